"""What tells whether plain CSV files are parts of one station's record."""

import re

import xarray as xr

from seatri.errors import InputError
from seatri.io.gauges.file import GaugeFile
from seatri.io.text.dates import has_time
from seatri.io.text.headings import columns_of, roles_in
from seatri.io.text.table import parse_table


def stated_datum(file: GaugeFile, gauges: xr.Dataset) -> str:
    """The datum or version in a comment, or in a column that the first rows agree on."""
    stated = [file.field(r"# *(?:vertical[ _])?datum *[:=]")]
    try:
        lines = file.head.rpartition("\n")[0]
        table = parse_table(lines, file.path, lambda headings: has_time(roles_in(headings)), "times")
    except InputError:  # Such as a workbook.
        return stated[0]
    for column in columns_of(table.headings, "record") if gauges.sizes["station"] == 1 else []:
        texts = set(table.cells[column]) - {""}
        stated += [text for text in texts if len(texts) == 1 and not re.match(r"\d+[-./]\d", text)]
    return " ".join(filter(None, stated))


def without_year_in_id(file: GaugeFile, gauges: xr.Dataset) -> xr.Dataset:
    """The station of alder_2001.csv is alder, if the file holds that year and names no station."""
    years = set(gauges["time"].dt.year.values.astype(str))
    is_of_year = len(years) <= 2 and any(year in file.stem for year in years)  # Else the number may be an id.
    if gauges["station"].values.tolist() != [file.stem] or not is_of_year:
        return gauges
    names = gauges["name"].where(gauges["name"] != file.stem, file.station_in_name).values
    return gauges.assign_coords(station=[file.station_in_name], name=("station", names))
