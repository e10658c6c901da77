"""The lengths that MLflow's tables hold. PostgreSQL enforces them, and SQLite does not."""

import hashlib
from collections.abc import Mapping
from typing import Any

RUN_NAME = KEY = 250
EXPERIMENT_NAME = 256
VALUE = 6000
VERSION_TEXT = 4000  # A description holds 5,000, and ends with how to load the version.
ARTIFACT_ROOT = 200 - len(f"/{'0' * 32}/artifacts")  # A run's location adds its id to the root.


def shorten(text: str, most: int) -> str:
    """Keep both ends, and add a digest so that texts which differ in the middle stay distinct."""
    if len(text) <= most:
        return text
    gap = f"...{hashlib.sha256(text.encode()).hexdigest()[:8]}..."
    tail = (most - len(gap)) // 3
    return f"{text[: most - len(gap) - tail]}{gap}{text[-tail:]}"


def fitted(values: Mapping[str, Any]) -> dict[str, str]:
    """Tags or parameters, as texts that every store accepts."""
    return {shorten(key, KEY): shorten(str(value), VALUE) for key, value in values.items()}
