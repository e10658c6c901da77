"""The CSV files of Rijkswaterstaat's Waterinfo, which may hold several stations and quantities."""

import re
from collections.abc import Iterator

import numpy as np

from seatri.io.gauges.file import GaugeFile
from seatri.io.gauges.records import Readings, Series
from seatri.io.gauges.utm import utm_to_degrees

CREDIT = "Rijkswaterstaat, Waterinfo"
_HEADER = r"^(?=.*MEETPUNT_IDENTIFICATIE).*WAARNEMINGDATUM"
_GOOD = r"normale waarde|.*nterpol.*|0?0|10|20|25|30|40|"  # The codes are those that Waterinfo itself shows.
_UTM_ZONES = {"25831": 31, "25832": 32, "32631": 31}
_DEGREES = ("4258", "4326", "")


def recognises(file: GaugeFile) -> bool:
    return file.has(_HEADER)


def read(file: GaugeFile) -> Iterator[Readings]:
    for everything in file.rows(_HEADER):
        # Forecasts, astronomical tides and tables of high and low waters come in the same layout.
        measured = everything.where(
            (everything.words("grootheid_ ?omschrijving") == "waterhoogte")
            & everything.words("proces_?type").isin(["", "meting"])
            & everything.words("groepering_ ?code").isin(["", "nvt"])
        )
        columns = (
            "meetpunt_identificatie",
            "hoedanigheid_ ?code",
            "eenheid_ ?code",
            "epsg",
            "x|lon",
            "y|lat",
        )
        for (station, datum, unit, epsg, x, y), rows in measured.grouped(*columns):
            series = Series(station, "", *_position(epsg, file.degrees(x), file.degrees(y)), datum=datum)
            texts = rows.joined("waarnemingdatum", "waarnemingtijd.*")
            times = rows.times(texts, "%d-%m-%Y %H:%M:%S", "%d-%m-%Y %H:%M")
            flags = rows.words("kwaliteitsoordeel_ ?code")
            good = flags.isin([flag for flag in flags.unique() if re.fullmatch(_GOOD, flag)])
            missing = [999999999, -999999999]
            yield rows.readings(series, times, "numeriekewaarde", unit, missing=missing, good=good)


def _position(epsg: str, x: float, y: float) -> tuple[float, float]:
    if epsg in _UTM_ZONES:
        return utm_to_degrees(x, y, _UTM_ZONES[epsg])
    if epsg in _DEGREES and max(x, y) <= 90:
        return min(x, y), max(x, y)  # In either order: Dutch latitudes exceed Dutch longitudes.
    return np.nan, np.nan
