"""What the reader of a format returns: a description of each record, and blocks of its readings.

The options of `read_gauges`, which say what a gauge file leaves open.
"""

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

# A reader gives this as the datum of heights that a file marks as having none.
NO_DATUM = "none"
_NO_DATUM = re.compile(
    r"(?i)\b(none|unknown|unspecified|undefined|unreferenced|arbitrary|inconnue?|onbekend|ukjent|no datum"
    r"|not (known|specified|defined|available|referenced))\b"
)

_MARKS = {"point": ".", "comma": ","}


def lacks_datum(datum: str) -> bool:
    """Say whether a file that gives this as its datum marks its heights as having none."""
    return bool(_NO_DATUM.search(datum))


@dataclass(frozen=True)
class Series:
    """One gauge on one datum, as a file describes it."""

    station: str
    name: str = ""
    longitude: float = np.nan  # Both are in degrees, and are NaN if the file has no position.
    latitude: float = np.nan
    datum: str = ""  # This is empty if the file does not state its datum.
    product: str = ""  # A format may have several products, such as hourly and daily. They are never joined.
    monthly: bool = False  # This says that the readings are monthly means already.
    version: str = ""  # UHSLC puts a letter after the id for each record that has a datum of its own.
    aliases: tuple[str, ...] = ()  # The table in data.stations may call the station by one of these names.
    flagged: bool = False  # PSMSL flags stations whose whole record needs attention.

    def distance_km(self, other: "Series") -> float:
        longitude, latitude = np.array([[self.longitude, other.longitude], [self.latitude, other.latitude]])
        return float(sphere.distance_km(*sphere.unit_vectors(longitude, latitude)))


@dataclass(frozen=True)
class Readings:
    """A block of one series' readings. Each array has the shape (readings,)."""

    series: Series
    times: np.ndarray
    heights_m: np.ndarray  # A height is NaN if it is missing or flagged as bad.
    lines: np.ndarray | int = 0  # Messages name these line numbers.
    ranks: np.ndarray | int = 0  # Within a month, only the readings of the lowest rank are used.


@dataclass(frozen=True)
class GaugeOptions:
    """The keywords of `seatri.read_gauges`, after checking. Each is None if it was not given."""

    stations: Path | None
    unit: str | None
    date_order: str | None
    decimal: str | None  # This is the mark itself, "." or ",".
    encoding: str | None
    missing: Sequence[float] | None


def parse_options(keywords: dict[str, Any]) -> GaugeOptions:
    """Check the keywords of `seatri.read_gauges`. An error names the config key of a wrong one."""

    def parsed(key: str, parse: Callable[[Any], Any]) -> Any:
        return None if keywords.get(key) is None else parse(keywords[key])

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
        decimal=parsed("decimal", lambda name: _MARKS[parse_choice("data.decimal", name, list(_MARKS))]),
        encoding=parsed("encoding", check_encoding),
        missing=missing,
    )
