"""The files of the Global Extreme Sea Level Analysis (GESLA), from version 2 on. Each has one record.

Header lines such as `# SITE NAME Derby` give the name, position, datum and null value. A row has the date,
the time, the height in metres, a quality flag, and a flag that is 1 if the reading is fit for use:

    2015/06/01 00:00:00     2.1040 1 1

A reading is kept if it is fit for use and its quality flag is 0, 1 or 2. A river or lake gauge is warned of,
and so is a record that GESLA marks as having problems.
"""

from collections.abc import Iterator

from seatri.io.gauges.file import GaugeFile
from seatri.io.gauges.records import Readings, Series

CREDIT = "GESLA; Haigh et al. (2023), doi:10.1002/gdj3.174"
_HEADER = r"\A(?:[ \t]*\n|#.*\n)*#.*"
_GOOD = ["", "0", "1", "2"]  # Unchecked, correct and interpolated.


def recognises(file: GaugeFile) -> bool:
    return file.has(r"^# *FORMAT VERSION") and file.has(r"^# *SITE NAME") and file.has(r"^# *COLUMN 1")


def read(file: GaugeFile) -> Iterator[Readings]:
    # Site codes repeat between contributors, so GESLA itself goes by the file's name.
    series = Series(
        file.stem,
        file.field("# *SITE NAME"),
        file.degrees(file.field("# *LONGITUDE")),
        file.degrees(file.field("# *LATITUDE")),
        datum=file.field("# *DATUM INFORMATION"),
    )
    quality = file.field("# *OVERALL RECORD QUALITY")
    if quality and not quality.lower().startswith("no obvious"):
        file.warn(f"is marked '{quality}' by GESLA. Check the record before you use it.")
    kind = file.field("# *GAUGE TYPE").lower()
    if kind in ("river", "lake"):
        file.warn(f"is from a {kind} gauge, which may not follow the sea.")
    null_value = file.field(r"# *NULL VALUE(?= +-?\d+\.?\d* *$)")
    missing = [-99.9999, float(null_value)] if null_value else [-99.9999]
    for rows in file.rows(_HEADER, width=5):
        times = rows.times(rows.joined(0, 1), "%Y/%m/%d %H:%M:%S")
        good = rows.text(3).isin(_GOOD) & rows.text(4).isin(["", "1"])
        yield rows.readings(series, times, 2, "m", missing=missing, good=good)
