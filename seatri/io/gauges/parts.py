"""What tells whether plain CSV files are parts of one station's record."""

import xarray as xr

from seatri.io.gauges.file import GaugeFile


def stated_datum(file: GaugeFile) -> str:
    """The datum that a comment names."""
    return file.field(r"# *(?:vertical[ _])?datum *[:=]")


def without_year_in_id(file: GaugeFile, gauges: xr.Dataset) -> xr.Dataset:
    """The station of alder_2001.csv is alder, if the file holds that year and names no station."""
    years = set(gauges["time"].dt.year.values.astype(str))
    is_of_year = len(years) <= 2 and any(year in file.stem for year in years)  # Else the number may be an id.
    if gauges["station"].values.tolist() != [file.stem] or not is_of_year:
        return gauges
    names = gauges["name"].where(gauges["name"] != file.stem, file.station_in_name).values
    return gauges.assign_coords(station=[file.station_in_name], name=("station", names))
