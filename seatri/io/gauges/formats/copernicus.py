"""The tide gauges of the Copernicus Marine In Situ centre: its netCDF files, and CSV from its toolbox.

A netCDF file has one platform, with the variables SLEV, TIME, LONGITUDE and LATITUDE, and flags in SLEV_QC
and TIME_QC. Its attributes give the id, name, unit and datum. Each sensor becomes a record of its own.

A CSV file has a row for each measurement, with the columns `variable`, `platform_id`, `time`, `longitude`,
`latitude`, `value` and `value_qc`. Only the rows of SLEV are read, and are taken to be in metres.

A reading is kept if it has no flag, or one of 0, 1, 2, 5 and 8.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from seatri.io.gauges import netcdf
from seatri.io.gauges.file import GaugeFile, usable_m
from seatri.io.gauges.records import Readings, Series

CREDIT = "E.U. Copernicus Marine Service Information, In Situ Thematic Assembly Centre"
_HEADER = r"^(?!.*\bstation\b)(?=.*\bvariable\b)(?=.*\bplatform_id\b).*\bvalue_qc\b"
_GOOD = [0, 1, 2, 5, 8]  # Unchecked, good, probably good, changed and interpolated.


def recognises(file: GaugeFile) -> bool:
    return netcdf.has_variables(file, "SLEV", "TIME") or (not netcdf.is_netcdf(file) and file.has(_HEADER))


def read(file: GaugeFile) -> Iterator[Readings]:
    return _read_netcdf(file) if netcdf.is_netcdf(file) else _read_csv(file)


def _read_csv(file: GaugeFile) -> Iterator[Readings]:
    for everything in file.rows(_HEADER):
        sea_levels = everything.where(everything.lowercase("variable") == "slev")
        for (station,), rows in sea_levels.grouped("platform_id"):
            longitude, latitude = rows.numbers("longitude").median(), rows.numbers("latitude").median()
            series = Series(station, longitude=longitude, latitude=latitude)
            times = rows.times(rows.text("time").str[:19], "%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S")
            good = rows.numbers("value_qc").fillna(0).isin(_GOOD)
            yield rows.readings(series, times, "value", "m", good=good)


def _read_netcdf(file: GaugeFile) -> Iterator[Readings]:
    dataset = netcdf.load(file, "SLEV", "SLEV_QC", "TIME", "TIME_QC", "LONGITUDE", "LATITUDE")
    level, times = dataset["SLEV"], netcdf.times_of(file, dataset["TIME"])
    attributes = {key: str(value).strip() for key, value in (dataset.attrs | level.attrs).items()}
    series = Series(
        attributes.get("platform_code") or file.stem,
        attributes.get("platform_name", ""),
        netcdf.degrees_of(dataset, "LONGITUDE"),
        netcdf.degrees_of(dataset, "LATITUDE"),
        datum=attributes.get("sea_level_datum", ""),
    )
    good = xr.ones_like(level, bool)
    for flags in (dataset[name] for name in ("SLEV_QC", "TIME_QC") if name in dataset.variables):
        good = good & flags.fillna(0).isin(_GOOD)
    # Both arrays are (times, sensors).
    written, passed = (
        each.transpose(*dataset["TIME"].dims, ...).values.reshape(len(times), -1) for each in (level, good)
    )
    sensors = np.flatnonzero(np.isfinite(written).any(axis=0))
    for at in sensors:
        heights_m = usable_m(file, written[:, at].astype(float), attributes.get("units"), good=passed[:, at])
        own = replace(series, product=f"sensor {at}") if len(sensors) > 1 else series
        yield Readings(own, times, heights_m, np.arange(1, len(times) + 1))
