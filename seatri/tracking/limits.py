"""The longest texts that MLflow's tables hold, in characters. Only PostgreSQL enforces the limits."""

import hashlib
from collections.abc import Mapping
from typing import Any

RUN_NAME = KEY = 250
EXPERIMENT_NAME = 256
VALUE = 6000  # The limit for a parameter's value, which is lower than that for a tag's.
VERSION_TEXT = 5000
ARTIFACT_ROOT = 200 - len(f"/{'0' * 32}/artifacts")  # A run adds this to the root, and holds 200.
_DIGEST_CHARACTERS = 8  # With 32 bits, two shortened texts of one store will hardly ever be the same.


def shorten(text: str, most: int) -> str:
    """Shorten a text to `most` characters by cutting out its middle.

    A digest of the whole text fills the gap, so texts that differ only in the middle stay distinct.
    """
    if len(text) <= most:
        return text
    gap = f"...{hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_CHARACTERS]}..."
    tail = (most - len(gap)) // 3  # The beginning tells more, so it gets two thirds.
    return f"{text[: most - len(gap) - tail]}{gap}{text[-tail:]}"


def fitted(values: Mapping[str, Any]) -> dict[str, str]:
    """Return tags or parameters as texts that are short enough for every store."""
    return {shorten(key, KEY): shorten(str(value), VALUE) for key, value in values.items()}
