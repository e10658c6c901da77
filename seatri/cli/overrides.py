"""Overrides, with their values quoted so that Hydra's grammar reads them as the user meant them."""

import re
from collections.abc import Sequence
from pathlib import Path

from hydra.core.override_parser.types import Quote, QuotedString

from seatri.errors import InputError
from seatri.tracking.address import redact

# Keys that take text. Hydra would trip over a path's brackets, and read the month 2015.10 as 2015.1.
_TEXT_KEY = re.compile(
    r"data\.(gauges|altimetry|stations|variable)|corrections\.(?!topex_a|nodal_tide)\w+"
    r"|region\.(polygon|projection)|tracking\.\w+|fetch\.(cache|\w+_url)"
    r"|model|places|drivers|projections|output|register|alias|baseline|epoch|period"
)
_KEYS_OF_SOURCES = ("data.gauges", "corrections.pressure", "places", "drivers", "projections")
# A value that starts like this is in Hydra's grammar already: null, a quoted text, or a sweep's function.
_MEANT_FOR_HYDRA = re.compile(r"null$|['\"]|(range|choice|sort|shuffle|interval|int|tag)\(")
_IN_QUOTES = re.compile(r"'[^']*'|\"[^\"]*\"")

# A list's item: in group 1 if it is quoted, and in group 2 if it is bare and no plain id.
# A bare item needs quotes, since Hydra would read the id 1e3 as a number.
_ITEM = re.compile(
    r"""('[^']*'|"[^"]*")|(?<=[\[,]) *(?![1-9][\d:-]* *[,\]])([^\[\],'"$ ][^\[\],'"]*?) *(?=[,\]])"""
)

_LONGEST_PATH = 250  # The system may refuse to look up a longer name.


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def normalise(override: str, sweeping: bool) -> str:
    """Return the override with the quotes that Hydra needs. In a sweep, commas separate the jobs' values."""
    key, equals, value = override.partition("=")
    if not equals or not key_of(override):
        raise InputError(
            f"'{override}' is not an option. Write key=value, and quote a path with spaces or a *."
        )
    if key == "+experiment":
        return override.removeprefix("+")
    if key_of(override) in ("region.exclude", "holdout_without") and value.startswith("["):
        return f"{key}={_ITEM.sub(lambda item: item[1] or quoted(item[2]), value)}"
    if not _TEXT_KEY.fullmatch(key_of(override)) or _MEANT_FOR_HYDRA.match(value):
        return override
    if key_of(override) in _KEYS_OF_SOURCES and not _exists(value):
        of_each_job = _split_outside_brackets(value) if sweeping else [value]
        return f"{key}={','.join(map(_sources, of_each_job))}"
    is_list = sweeping or key_of(override) in ("baseline", "epoch", "period")
    parts = value.split(",") if is_list and not _exists(value) else [value]
    return f"{key}={','.join(part if part == 'null' else quoted(part) for part in parts)}"


def _exists(value: str) -> bool:
    return len(value) < _LONGEST_PATH and Path(value).exists()


def _sources(value: str) -> str:
    """Quote one job's value of a key in `_KEYS_OF_SOURCES`: a single entry, or a list of them in brackets."""
    if not (value.startswith("[") and value.endswith("]")) or _exists(value):
        return value if value == "null" else quoted(value)
    items = [item.strip() for item in _split_outside_brackets(value[1:-1])]
    return f"[{','.join(item if _IN_QUOTES.fullmatch(item) else quoted(item) for item in items)}]"


def _split_outside_brackets(value: str) -> list[str]:
    """Split the value at the commas that neither brackets nor quotes enclose."""
    parts, depth = [""], 0
    for token in re.findall(rf"(?<![^\[, ])(?:{_IN_QUOTES.pattern})|.", value):
        if token == "[":
            depth += 1
        elif token == "]":
            depth -= 1
        if token == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += token
    return parts


def quoted(text: object) -> str:
    return QuotedString(str(text), Quote.single).with_quotes()


def values_of(overrides: Sequence[str]) -> dict[str, str]:
    return {key_of(override): override.partition("=")[2].strip("'") for override in overrides}


def describe_values(jobs: Sequence[Sequence[str]], keys: Sequence[str]) -> str:
    """Return the values that the jobs' overrides give these keys, as in `k=1,2 epoch=2015`."""
    given = [values_of(job) for job in jobs]
    return redact(" ".join(f"{key}={','.join(dict.fromkeys(job[key] for job in given))}" for key in keys))
