"""Reading the velocity fields of geodetic software: the layouts of GAMIT/GLOBK and of PBO.

The layout of the Plate Boundary Observatory (PBO) is also that of EarthScope and EPOS. The names in these
files are those of GNSS sites, and are never taken for the ids of gauges.
"""

import re
from pathlib import Path

import pandas as pd

from seatri.errors import InputError
from seatri.io.rates.tables import COLUMNS, FASTEST_MM_PER_YEAR, numbers_in
from seatri.io.text.numbers import read_numbers
from seatri.io.text.table import Table, parse_table
from seatri.units import MM_PER_M

# GLOBK's file is told by its header, or else by a row of twelve numbers and a name such as ALDR_GPS.
GLOBK = re.compile(r"(?m)^.*E ?& ?N +Rate.*H +Rate.*$|^(?=(?:[ \t]*-?\d+\.\d+[ \t]){12}[ \t]*\w{4}_\w{3}\b)")
PBO = re.compile(r"(?im)^.*\bRef_Nlat\b.*\bdU/dt\b")
# A row has the longitude, the latitude, seven numbers on horizontal motion, the upward rate, its adjustment,
# its error and the site.
_GLOBK_COLUMNS, _GLOBK_SITE = [0, 1, 9, 11], 12
_PBO_HEADINGS = ["ref_elong", "ref_nlat", "du/dt", "sud"]  # The last two are in m/yr.
_PBO_EPOCHS = {"first_year": "first_epoch", "last_year": "last_epoch"}


def parse_globk(text: str, path: Path) -> pd.DataFrame:
    """Parse the rows below GLOBK's header, in mm/yr. Lines that start with no number are comments."""
    lines = re.findall(r"(?m)^[ \t]*-?\d+\.\d+.*", text)
    if re.search(r"\((m|cm)/y", text):
        raise InputError(f"{path} has GLOBK's layout, but not its unit. Give the rates in mm/yr.")
    numbers = [numbers_in(line, _GLOBK_COLUMNS, _GLOBK_SITE + 1, path) for line in lines]
    rows = pd.DataFrame(numbers, columns=COLUMNS[1:])
    if len(rows) > 1 and (rows["mm_per_year"] == 0).all():
        raise InputError(f"{path} has only horizontal velocities: every H Rate is 0. Give vertical ones.")
    return _merge_repeats(rows, [line.split()[_GLOBK_SITE][:4] for line in lines])


def parse_pbo(text: str, path: Path) -> pd.DataFrame:
    """Parse PBO's table into mm/yr. Its column `Ref_Up` is the site's height, and is not read."""

    def is_header(headings: list[str]) -> bool:
        return set(_PBO_HEADINGS) <= {heading.lower() for heading in headings}

    table = parse_table(text, path, is_header, "Ref_Nlat, Ref_Elong, dU/dt and SUd")
    headings = [heading.lower() for heading in table.headings]
    pairs = zip(COLUMNS[1:], _PBO_HEADINGS, strict=True)
    rows = pd.DataFrame({name: read_numbers(table, headings.index(heading)) for name, heading in pairs})
    rows[["mm_per_year", "error_mm_per_year"]] *= MM_PER_M
    if min(rows["mm_per_year"].abs().median(), rows["error_mm_per_year"].median() * 10) > FASTEST_MM_PER_YEAR:
        raise InputError(
            f"{path}: dU/dt is too fast for m/yr, the unit of PBO's layout. If it is in mm/yr, "
            "head it uplift_mm_per_year, and SUd error_mm_per_year."
        )
    for name, heading in _PBO_EPOCHS.items():
        if heading in headings:
            rows[name] = _decimal_years(table, headings.index(heading))
    return _merge_repeats(rows, table.cells[0].tolist())


def _decimal_years(table: Table, column: int) -> pd.Series:
    """Read epochs such as 20050131120000, with NaN for any others."""
    dates = pd.to_datetime(table.cells[column].astype(object).str[:8], format="%Y%m%d", errors="coerce")
    return dates.dt.year + (dates.dt.day_of_year - 0.5) / 365.25


def _merge_repeats(rows: pd.DataFrame, sites: list[str]) -> pd.DataFrame:
    """Return one row for each site and rate.

    A site has a row for each stretch between its offsets, all with one rate. Counted as separate
    measurements, they would make that rate seem more precise than it is.
    """
    rules = {name: {"first_year": "min", "last_year": "max"}.get(name, "first") for name in rows.columns}
    keys = [
        pd.Series(sites, rows.index),
        rows["mm_per_year"].rename("rate"),
        rows["latitude"].round().rename("band"),
    ]
    return rows.groupby(keys, sort=False).agg(rules).reset_index(drop=True)
