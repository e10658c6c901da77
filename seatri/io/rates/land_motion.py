"""Reading vertical land velocities from GNSS.

A file may be one of the Nevada Geodetic Laboratory (NGL), namely its table at the gauges or a MIDAS file, or
one of SONEL's tables, a velocity field in the layout of GLOBK or PBO, or any table with a header.
"""

import re
from pathlib import Path

import pandas as pd

from seatri.errors import InputError
from seatri.io.rates.gia import is_caron_grid, is_peltier_table
from seatri.io.rates.tables import (
    COLUMNS,
    FASTEST_MM_PER_YEAR,
    SPAN_COLUMNS,
    is_placed,
    no_positions,
    numbers_in,
    one_for_each_station,
    read_columns,
    read_rates_text,
    site_table,
)
from seatri.io.rates.velocities import GLOBK, PBO, parse_globk, parse_pbo

_KEY = "corrections.land_motion"
# Patterns that tell the producers' formats apart.
_AT_GAUGES = r"(?m)^\s*>>\s*\d"
_MIDAS = r"(?m)^[ \t]*\w+[ \t]+MIDAS\d*[ \t]+\d{4}\."
_SONEL = r"(?i)\b(Lon[ \t]+Lat|DOMES)[ \t].*\bV_GPS\b"
_CREDITS = {
    _AT_GAUGES: "GNSS rates: Nevada Geodetic Laboratory; Hammond et al. (2021)",
    _MIDAS: "GNSS rates: Nevada Geodetic Laboratory, MIDAS; Blewitt et al. (2016, 2018)",
    _SONEL: "GNSS rates: SONEL, University of La Rochelle",
}
# The fields of a MIDAS row that hold the longitude, the latitude, the upward velocity and its error in m/yr,
# and the first and last epoch, as NGL's midas.readme.txt orders them.
_MIDAS_COLUMNS, _MIDAS_WIDTH = [25, 24, 10, 13, 2, 3], 27
_OLDER_MIDAS_WIDTH = 24  # Older files end before the position.
_AT_GAUGES_WIDTH = 5  # A line that starts with ## has the position, the rate, its error and one more field.


def read_land_motion(path: Path) -> pd.DataFrame:
    """Return a table of sites, in mm/yr and up positive. Its attribute `credit` names any known producer."""
    text = read_rates_text(path, _KEY)
    sites = _parse(text, path)
    sites.attrs["credit"] = next((credit for mark, credit in _CREDITS.items() if re.search(mark, text)), "")
    return sites


def _parse(text: str, path: Path) -> pd.DataFrame:
    """Tell the file's format, and return its table of sites."""
    if is_peltier_table(text) or is_caron_grid(text):
        raise InputError(
            f"{_KEY}: {path} is a model of GIA, not GNSS velocities. Give it as corrections.gia."
        )
    if re.search(_AT_GAUGES, text):
        rows = _parse_at_gauges(text, path)
    elif first := re.search(_MIDAS, text):
        # The format fixes the unit, so the check for rates that are too fast is not needed.
        return site_table(_parse_midas(text[first.start() :], path), path)
    elif header := GLOBK.search(text):
        rows = parse_globk(text[header.end() :], path)
    elif PBO.search(text):
        rows = parse_pbo(text, path)
    else:
        rows = read_columns(_without_sonel_layout(text), path, of_land=True)
    sites = site_table(rows, path)
    # One site may move faster than the limit after an earthquake, but most sites do not.
    if len(sites) > 2 and sites["mm_per_year"].abs().median() > FASTEST_MM_PER_YEAR:
        raise InputError(f"{path}: the rates are too fast for land motion. Give them in mm/yr.")
    placed = is_placed(sites)
    return pd.concat([sites[placed], one_for_each_station(sites[~placed], path)], ignore_index=True)


def _parse_at_gauges(text: str, path: Path) -> pd.DataFrame:
    """Parse NGL's table, where a line `>>` has a gauge's id and a line `##` its rate. Others are skipped."""
    estimates = []
    for block in re.split(r"(?m)^\s*>>", text)[1:]:
        found = re.match(r"\s*(\d+).*\n\s*##(.*)", block)
        if found is None:
            title = block.partition("\n")[0].strip()
            raise InputError(f"{path} has no line ## under '>> {title}'. Download it again.")
        estimates.append((found[1], found[2]))
    # If all lines are short, the file lacks positions. A file that was cut has only one short line.
    if len(estimates) > 1 and all(len(line.split()) < _AT_GAUGES_WIDTH for _, line in estimates):
        raise no_positions(path, "a table in NGL's layout")
    rows = [[station, *numbers_in(line, [0, 1, 2, 3], _AT_GAUGES_WIDTH, path)] for station, line in estimates]
    return pd.DataFrame(rows, columns=COLUMNS)


def _parse_midas(text: str, path: Path) -> pd.DataFrame:
    lines = [line for line in text.split("\n") if line.strip() and not line.startswith("#")]
    width = max(len(line.split()) for line in lines)
    if width == _OLDER_MIDAS_WIDTH or (width < _MIDAS_WIDTH and len(lines) > 1):
        raise no_positions(
            path, f"a MIDAS file of {width} columns", f"a MIDAS file of {_MIDAS_WIDTH} columns"
        )
    rows = pd.DataFrame(
        [numbers_in(line, _MIDAS_COLUMNS, _MIDAS_WIDTH, path) for line in lines],
        columns=[*COLUMNS[1:], *SPAN_COLUMNS],
    )
    rows[["mm_per_year", "error_mm_per_year"]] *= 1000
    return rows


def _without_sonel_layout(text: str) -> str:
    """Return SONEL's table without the rules round its header, and with spaces for its tabs."""
    if not re.search(_SONEL, text):
        return text
    return re.sub(r"(?m)^[# ]*-{5,} *$", "", text.replace("\t", " "))
