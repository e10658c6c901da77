"""The British Oceanographic Data Centre's files of the UK tide gauge network (NTSLF format)."""

from collections.abc import Iterator

from seatri.errors import InputError
from seatri.io.gauges.file import GaugeFile, each_spelling
from seatri.io.gauges.records import Readings, Series

CREDIT = "British Oceanographic Data Centre, UK National Tide Gauge Network"
_HEADER = r"^ *Cycle +Date +Time +ASLV.*\n *Number +yyyy"


def recognises(file: GaugeFile) -> bool:
    return file.has(r"^Port:.*\n+Site:")


def read(file: GaugeFile) -> Iterator[Readings]:
    if not file.has(_HEADER):
        raise InputError(f"{file.label} is not BODC's file of observed values. Give that one instead.")
    series = Series(
        file.field("Port:", "port"),
        file.field("Site:"),
        file.degrees(file.field("Longitude:")),
        file.degrees(file.field("Latitude:")),
        datum=file.field("Datum information:"),
    )
    for rows in file.rows(_HEADER, width=4):
        # A letter after a value is its flag: M improbable, N null, T interpolated.
        clocks, values = (
            each_spelling(
                rows.text(column), lambda texts: texts.str.replace(r"(?<=\d)[A-Z]$", "", regex=True)
            )
            for column in (2, 3)
        )
        good = (clocks == rows.text(2)) & ((values == rows.text(3)) | (values + "T" == rows.text(3)))
        times = rows.times(rows.text(1) + " " + clocks, "%Y/%m/%d %H:%M:%S", "%Y/%m/%d %H.%M.%S")
        yield rows.readings(series, times, values, "m", missing=[-99], good=good)
