"""The CSV files of Rijkswaterstaat's Waterinfo, which may hold several stations and quantities.

The full layout has columns such as MEETPUNT_IDENTIFICATIE (the station), WAARNEMINGDATUM (the date) and
NUMERIEKEWAARDE (the value). Each row gives its unit, datum and position, which may be projected. Only
measured water levels are read, and only those whose quality is normal or interpolated. Astronomical tides
and forecasts come in the same layout, and in newer exports under the same quantity, so every column that
can mark them is looked at. Some exports have the clock under REFERENTIE, and leave WAARNEMINGTIJD empty.

The short layout, which is the download from a chart, has the columns Datum, Tijd, Parameter, Locatie, Meting
and Eenheid. Only Meting (the measurement) of water levels is read. This layout gives no position.

In both layouts, dates have the day first, and 999999999 of either sign is missing.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyproj

from seatri.io.gauges.file import GaugeFile, Rows
from seatri.io.gauges.records import Readings, Series

CREDIT = "Rijkswaterstaat, Waterinfo"
_HEADER = r"^(?=.*MEETPUNT_IDENTIFICATIE).*WAARNEMINGDATUM"
_GOOD = r"normale waarde|.*nterpol.*|0?0|10|20|25|30|40|"  # The codes are those that Waterinfo itself shows.
_SHORT_HEADER = r'^[ "]*Datum\W+Tijd.*Parameter.*Locatie.*Meting'
_PROJECTIONS = ("25831", "25832", "32631", "28992")  # EPSG codes of UTM zones and the Dutch grid.
_DEGREES = ("4258", "4326", "")
_SERIES_COLUMNS = (
    "meetpunt_identificatie",
    "hoedanigheid_ ?code",
    "eenheid_ ?code",
    "epsg",
    "x|lon",
    "y|lat",
)
_METHOD = "waardebepalings?methode.*|proces_?type"
_DESCRIPTION = f"{_METHOD}|(grootheid|parameter|typering|groepering|waardebewerkings?methode).*"
# The methods F012 and F227 are harmonic analyses, and F232 is the forecast. GETET... are high and low waters.
_NOT_MEASURED = re.compile(
    r"astro|harmonisch|verwacht|voorspel|hoogte berekend|brkd|getet|extre[e]?m|\bf(012|227|232)\b"
)
_TIMES = ("%d-%m-%Y %H:%M:%S", "%d-%m-%Y %H:%M")
_MISSING = [999999999, -999999999]


def recognises(file: GaugeFile) -> bool:
    return file.has(_HEADER) or file.has(_SHORT_HEADER)


def read(file: GaugeFile) -> Iterator[Readings]:
    return _read_full(file) if file.has(_HEADER) else _read_short(file)


def _read_short(file: GaugeFile) -> Iterator[Readings]:
    for everything in file.rows(_SHORT_HEADER):
        for (station, quantity, unit), rows in everything.grouped("locatie", "parameter", "eenheid"):
            if re.match(r"(?i)waterhoogte(?!.*(berekend|verwacht|astronom))", quantity):
                datum = re.search(r"t\.o\.v\. (.+?)(?: in \w+)?$", quantity)
                series = Series(station, datum=datum[1] if datum else "", product="short")
                times = rows.times(rows.joined(0, 1), *_TIMES)
                yield rows.readings(series, times, "meting", unit, missing=_MISSING)


def _read_full(file: GaugeFile) -> Iterator[Readings]:
    for everything in file.rows(_HEADER):
        measured = everything.where(_are_measured_levels(everything))
        for (station, datum, unit, epsg, x, y), rows in measured.grouped(*_SERIES_COLUMNS):
            series = Series(station, "", *_position(epsg, file.degrees(x), file.degrees(y)), datum=datum)
            clocks = rows.text("waarnemingtijd.*")
            clocks = clocks.where(clocks != "", rows.text("referentie"))
            times = rows.times(rows.text("waarnemingdatum") + " " + clocks, *_TIMES)
            flags = rows.lowercase("kwaliteitsoordeel_ ?code")
            good = flags.isin([flag for flag in flags.unique() if re.fullmatch(_GOOD, flag)])
            yield rows.readings(series, times, "numeriekewaarde", unit, missing=_MISSING, good=good)


def _are_measured_levels(rows: Rows) -> pd.Series:
    """Mark the measured water levels. Warn of computed ones, and of a file that cannot tell them apart."""
    quantities, codes = rows.lowercase("grootheid_ ?omschrijving"), rows.lowercase("grootheid_ ?code")
    is_level = (quantities == "waterhoogte") | ((quantities == "") & (codes == "wathte"))
    is_other = ~rows.lowercase("proces_?type").isin(["", "meting"])
    is_other |= ~rows.lowercase("groepering_ ?code").isin(["", "nvt"])
    for column, heading in enumerate(rows.table.headings):
        if re.fullmatch(_DESCRIPTION, heading):
            texts = rows.lowercase(column)
            is_other |= texts.isin(list(filter(_NOT_MEASURED.search, texts.unique())))
    if is_other.any():
        rows.file.warn("has astronomical tides, forecasts or high and low waters. They are left out.")
    if is_level.any() and not rows.heading(_METHOD):
        rows.file.warn(
            "lacks the columns WAARDEBEPALINGSMETHODE_OMSCHRIJVING and _CODE, which tell measurements from "
            "astronomical tides and forecasts. Check that it holds only measurements."
        )
    return is_level & ~is_other


def _position(epsg: str, x: float, y: float) -> tuple[float, float]:
    """Return the longitude and latitude in degrees, or NaN for an unknown coordinate system."""
    if epsg in _PROJECTIONS:
        longitude, latitude = pyproj.Proj(f"EPSG:{epsg}")(x, y, inverse=True)
        return round(longitude, 6), round(latitude, 6)
    if epsg in _DEGREES and max(x, y) <= 90:
        return min(x, y), max(x, y)  # Either may come first, but Dutch latitudes exceed Dutch longitudes.
    return np.nan, np.nan
