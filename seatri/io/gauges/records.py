"""What the reader of a format takes and returns: the user's options, and each record with its readings."""

import numbers
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from seatri import sphere
from seatri.errors import InputError
from seatri.io.text.dates import DATE_ORDERS
from seatri.io.text.decoding import check_encoding
from seatri.options import parse_choice

# The datum of heights that a file marks as having none.
NO_DATUM = "none"
_NO_DATUM = re.compile(
    r"(?i)\b(none|unknown|unspecified|undefined|unreferenced|arbitrary|inconnue?|onbekend|ukjent|no datum"
    r"|not (known|specified|defined|available|referenced))\b"
)
_DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class GaugeOptions:
    """The keywords of `seatri.read_gauges`, after checking. Each is None if it was not given."""

    stations: Path | None
    unit: str | None
    date_order: str | None
    decimal: str | None  # The mark itself, "." or ",".
    encoding: str | None
    missing: Sequence[float] | None


def parse_options(keywords: dict[str, Any]) -> GaugeOptions:
    """Check the keywords of `seatri.read_gauges`. An error names the config key of a wrong one."""

    def parsed(key: str, parse: Callable[[Any], Any]) -> Any:
        return None if keywords.get(key) is None else parse(keywords[key])

    def decimal_mark(name: object) -> str:
        return _DECIMAL_MARKS[parse_choice("data.decimal", name, list(_DECIMAL_MARKS))]

    missing = keywords.get("missing")
    are_numbers = isinstance(missing, list | tuple) and all(
        isinstance(code, numbers.Real) for code in missing
    )
    if missing is not None and not are_numbers:
        raise InputError(f"data.missing={missing} is not a list of numbers. Write it as [-99].")
    return GaugeOptions(
        stations=parsed("stations", lambda path: Path(path).expanduser()),
        unit=parsed("unit", lambda unit: parse_choice("data.unit", unit, ("m", "cm", "mm", "ft"))),
        date_order=parsed("date_order", lambda order: parse_choice("data.date_order", order, DATE_ORDERS)),
        decimal=parsed("decimal", decimal_mark),
        encoding=parsed("encoding", check_encoding),
        missing=missing,
    )


@dataclass(frozen=True)
class Series:
    """One gauge on one datum, as a file describes it."""

    station: str
    name: str = ""
    longitude: float = np.nan  # Degrees, like the latitude. Both are NaN if the file has no position.
    latitude: float = np.nan
    datum: str = ""  # Empty if the file does not state its datum.
    product: str = ""  # One of a format's products, such as hourly or daily. Two are never joined.
    monthly: bool = False  # Whether the readings are monthly means already.
    version: str = ""  # The letter that UHSLC puts after the id of a record with a datum of its own.
    aliases: tuple[str, ...] = ()  # Other names that the table in data.stations may give the station.
    flagged: bool = False  # Whether PSMSL flags the whole record as needing attention.

    def distance_km(self, other: "Series") -> float:
        longitude, latitude = np.array([[self.longitude, other.longitude], [self.latitude, other.latitude]])
        return float(sphere.distance_km(*sphere.unit_vectors(longitude, latitude)))


@dataclass(frozen=True)
class Readings:
    """A block of one series' readings. Each array has the shape (readings,)."""

    series: Series
    times: np.ndarray
    heights_m: np.ndarray  # NaN where a height is missing or flagged as bad.
    lines: np.ndarray | int = 0  # Line numbers, for messages.
    ranks: np.ndarray | int = 0  # Within a month, only the readings of the lowest rank are used.


def lacks_datum(datum: str) -> bool:
    """Say whether a file that gives this as its datum marks its heights as having none."""
    return bool(_NO_DATUM.search(datum))
