"""The lines that load a registered model. They name its store and its gauges, so they work in any folder."""

import json
import re
from collections.abc import Mapping
from typing import Any

from seatri.options import escaped
from seatri.study.corrections import ATMOSPHERIC
from seatri.system import command_line

LOAD_TAG = "load"  # A version's tag with the line that loads it in Python.
# A model holds all else that its training read.
_NEEDED_TO_DRAW = re.compile(rf"data(\.(?!altimetry$|variable$).+)?|corrections\.({'|'.join(ATMOSPHERIC)})")


def python_line(uri: str, address: str) -> str:
    """Return the call that loads the model at `uri` from the store at `address`."""
    return f'seatri.load_model("{uri}", tracking_uri={_literal(address)})'


def how_to_load(uri: str, address: str, description: Mapping[str, Any], registry: str | None) -> str:
    """Return, in Markdown, the ways to use the model with this `description`.

    `registry` is the registry's address, if that is not the store's.
    """
    settings = description.get("settings", {})
    advice = "This draws maps from the gauges that it was trained on:"
    if "data" not in settings:  # The model was fitted in Python, or by an early release.
        advice = "This draws maps, once you have put in your files:"
        settings = {"data": "files", "data.gauges": "FILE"}
        settings |= {f"corrections.{kind}": "FILE" for kind in ATMOSPHERIC if kind in description["inputs"]}
    inputs = {key: value for key, value in settings.items() if _NEEDED_TO_DRAW.fullmatch(key)}
    paragraphs = [
        "Load it in Python:",
        f"```python\nimport seatri\nmodel = {python_line(uri, address)}\n```",
        advice,
        f"```sh\nseatri reconstruct {overrides({'model': uri, **inputs, 'tracking.uri': address})}\n```",
        "Load it as an MLflow model:",
        f"```python\nimport mlflow\nmlflow.set_tracking_uri({_literal(address)})\n"
        f'model = mlflow.pyfunc.load_model("{uri}")\n```',
    ]
    if registry is not None:
        paragraphs.insert(0, f"First set the environment variable MLFLOW_REGISTRY_URI to `{registry}`.")
    return "\n\n".join(paragraphs)


def with_address(text: str, address: str) -> str:
    """Point the lines that `how_to_load` wrote for a SQLite store at its new address."""
    text = re.sub(r'(?<=tracking_uri[=(])"sqlite:.*"(?=\))', lambda _: _literal(address), text)
    in_shell = overrides({"tracking.uri": address})
    return re.sub(r"""(?<= )['"]?tracking\.uri=['"]*sqlite:.*""", lambda _: in_shell, text)


def overrides(settings: Mapping[str, Any]) -> str:
    """Return the settings as words of a command, which both the shell and Hydra read back unchanged."""
    return command_line(f"{key}={_as_override(value)}" for key, value in settings.items())


def _as_override(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_as_override, value))}]"
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    # A text such as 007 or 1e3 needs quotes, or it would be read as a number.
    if not isinstance(value, str) or re.fullmatch(r"[1-9][\d:-]*|0|[A-Za-z/][\w/.:-]*", value, re.ASCII):
        return str(value)
    # Hydra's grammar takes a backslash for an escape only before a quote.
    in_quotes = re.sub(r"(\\+)(?='|$)", r"\1\1", escaped(value)).replace("'", r"\'")
    return f"'{in_quotes}'"


def _literal(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
