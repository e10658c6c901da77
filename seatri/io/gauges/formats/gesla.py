"""The Global Extreme Sea Level Analysis, from version 2 on: one file for each record."""

from collections.abc import Iterator

from seatri.io.gauges.file import GaugeFile
from seatri.io.gauges.records import Readings, Series

CREDIT = "GESLA; Haigh et al. (2023), doi:10.1002/gdj3.174"
_HEADER = r"\A(?:[ \t]*\n|#.*\n)*#.*"
_GOOD = ["", "0", "1", "2"]  # Unchecked, correct, interpolated; not doubtful, wrong or missing.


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
    if (kind := file.field("# *GAUGE TYPE").lower()) in ("river", "lake"):
        file.warn(f"is from a {kind} gauge, which may not follow the sea.")
    null = [float(text) for text in [file.field(r"# *NULL VALUE(?= +-?\d+\.?\d* *$)")] if text]
    for rows in file.rows(_HEADER, width=5):
        times = rows.times(rows.joined(0, 1), "%Y/%m/%d %H:%M:%S")
        good = rows.text(3).isin(_GOOD) & rows.text(4).isin(["", "1"])
        yield rows.readings(series, times, 2, "m", missing=[-99.9999, *null], good=good)
