"""The hourly text files of the Japan Meteorological Agency (JMA), such as hry201506TK.txt.

There is no header and no position. A line is a day: 24 heights in cm of three characters each, then two
characters each for the year, the month, the day and the station's code. The high and low waters that may
follow are ignored. A blank or 999 is missing.

The century is taken to be the latest that the year in the file's name allows, or else that today's date does.
Predicted tides have the same layout, so a file that is not named as observations are is warned of.

Files named org... are the paper ledgers as they were copied. JMA has corrected changes of datum and bad
values only in the files named hry..., so the ledgers are warned of, and never joined to those.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import date

import numpy as np

from seatri.errors import InputError
from seatri.io.gauges.file import AS_DELIVERED, GaugeFile, usable_m
from seatri.io.gauges.records import Readings, Series

CREDIT = "Japan Meteorological Agency"
_LEDGER_DATUM = "unknown: JMA's uncorrected ledger, whose corrected copy is named hry..."
_DAY = r"([-\d ]{72})([ \d]\d)([ \d]\d)([ \d]\d)([A-Z][A-Z\d]|\d[A-Z])[-\d ]*$"


def recognises(file: GaugeFile) -> bool:
    return file.has(rf"\A\n*{_DAY}")


def read(file: GaugeFile) -> Iterator[Readings]:
    named = re.search(r"(?i)(?<![a-z])(?:hry|org)[_ -]?(\d{4})", file.stem)
    is_ledger = re.search(r"(?i)(?<![a-z])org(?![a-z])", file.stem)
    if not named and not is_ledger:
        file.warn(
            "is not named hry..., as JMA's corrected observations are. Check that it holds neither predicted "
            "tides nor an uncorrected ledger (org...), whose datum may change."
        )
    datum = _LEDGER_DATUM if is_ledger else ""
    last_year = int(named[1]) + 1 if named else date.today().year
    for lines_above, piece in file.pieces():
        days = defaultdict(list)
        for number, line in enumerate(piece.split("\n"), lines_above + 1):
            if not line.strip():
                continue
            try:
                heights, year, month, day, station = re.findall(f"^{_DAY}", line)[0]
                when = date(last_year - (last_year - int(year)) % 100, int(month), int(day))
                written = [float(heights[at : at + 3].strip() or "nan") for at in range(0, 72, 3)]
            except (IndexError, ValueError):
                raise InputError(f"{file.label}, line {number}, is no day of JMA's. {AS_DELIVERED}") from None
            days[station].append((np.datetime64(when, "h") + np.arange(24), written, [number] * 24))
        for station, columns in days.items():
            times, heights_cm, numbers = map(np.concatenate, zip(*columns, strict=True))
            yield Readings(
                Series(station, datum=datum), times, usable_m(file, heights_cm, "cm", [999]), numbers
            )
