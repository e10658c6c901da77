"""Scores the causes of `seatri series` at real harbours beside a plain regression, and on a synthetic sea."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import xarray as xr
from common import data_folder, read_altimetry, read_gauges, show, with_rates
from scipy.signal import lfilter

import seatri
from seatri import months as calendar
from seatri.evaluation.scores import NORMAL_90
from seatri.model.places.causes import with_causes
from seatri.study.drivers import Drivers, read_drivers
from seatri.study.nodal_tide import nodal_tide_m

REGIONS = {
    "north_sea": "north_sea",
    "baltic": "baltic",
    "mediterranean": "mediterranean",
    "australia": seatri.Region(box=[112, 156, -44, -10]),
    "us_west": seatri.Region(box=[-131, -115, 31, 51]),
}
PACIFIC = ("australia", "us_west")
NAMED = ("7", "78", "154", "111", "158")  # Cuxhaven, Stockholm, Trieste, Fremantle and San Diego.
LEAST_MONTHS = 720
WALKS = 100
SYNTHETIC_SEAS = 60


def long_series(data, gauges, sea):
    """Return the series of a sea's long gauges, in the years that its driver covers."""
    model = seatri.fit(gauges, read_altimetry(data, sea), region=REGIONS[sea], method="historical", k=0)
    counts = gauges["height"].sel(station=model.stations, time=slice("1900", "1998")).count("time")
    stations = counts["station"].values[counts.values >= LEAST_MONTHS].tolist()
    series = model.series(gauges, stations, "1900:2020" if sea in PACIFIC else "1900:1998", members=2)
    return series, model


def plain_percent(place, columns):
    """Return the annual variance that least squares explains, in its own years and in held-out blocks."""
    months = calendar.from_dates(place["time"].values)
    heights_m = place["gauge_height"].where(place["observed"] > 0).values
    table = np.column_stack([heights_m, columns[1:], columns[:-1]])
    is_known = np.isfinite(table).all(axis=1)
    months, table = months[is_known], table[is_known]
    design = np.column_stack([np.vander((months - months.mean()) / 1200, 3), np.eye(12)[months % 12]])
    table = table - design @ np.linalg.lstsq(design, table, rcond=None)[0]
    heights_m, columns = table[:, 0], table[:, 1:]
    own_m, held_m = columns @ np.linalg.lstsq(columns, heights_m, rcond=None)[0], np.zeros(len(months))
    for learned, held in calendar.blocked_folds(len(months)):
        held_m[held] = columns[held] @ np.linalg.lstsq(columns[learned], heights_m[learned], rcond=None)[0]
    by_year = pd.DataFrame([heights_m, heights_m - own_m, heights_m - held_m]).T.groupby(months // 12)
    annual = by_year.mean()[by_year.size() >= 10]
    years = annual.index.to_numpy() - annual.index.to_numpy().mean()
    total, *left = np.polyfit(years, annual.to_numpy(), 2, full=True)[1]
    return [100 * (1 - each / total) for each in left]


def against_plain(series, drivers):
    """Return a row for each place, with our share of its annual variance and the plain regression's."""
    series = with_causes(series, drivers)
    months = calendar.from_dates(series["time"].values)
    months, rows = np.append(months[0] - 1, months), []
    for name in series["place"].values:
        place = series.sel(place=name)
        if drivers.pressure is None:
            columns = drivers.tables.reindex(months).to_numpy()
        else:
            eastward, northward = 5.0 * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])
            position = place["longitude"].item() + eastward, place["latitude"].item() + northward
            here, east, west, north, south = drivers.pressure.at(months, *position).T
            columns = np.column_stack([here, east - west, north - south])
        if np.isfinite(columns).all(axis=1).any():
            own, held = plain_percent(place, columns)
            ours = place["cause_annual_variance_percent"].sel(cause="drivers").item()
            label = {"station": name, "name": place["station_name"].item()}
            rows.append(label | {"seatri": ours, "plain_held_out": held, "plain_own_years": own})
    return rows


def walks_percent(series, rng):
    """Return the shares that random walks get, each as the only driver, at the first three places."""
    months, series = calendar.from_dates(series["time"].values), series.isel(place=slice(3))
    walks = (pd.DataFrame({"walk": rng.normal(size=len(months)).cumsum()}, months) for _ in range(WALKS))
    shares = [with_causes(series, Drivers(None, walk))["cause_annual_variance_percent"] for walk in walks]
    return np.ravel([each.sel(cause="drivers") for each in shares])


def venice_less_trieste(model, gauges):
    """Return how much faster Venice's land sank than Trieste's. Its gauge ends in 2000."""
    sinking_mm = (
        1000 * with_causes(model.series(gauges, [168, 154], "1900:2020"), None)["annual_cause_height"]
    )
    faster_mm = sinking_mm.sel(cause="land", place="168") - sinking_mm.sel(cause="land", place="154")
    spans = [np.arange(first, last + 1) for first, last in ((1930, 1970), (1971, 2000), (1971, 2020))]
    return [
        {
            "years": f"{years[0]}-{years[-1]}",
            "mm_per_year": np.polyfit(years, faster_mm.sel(year=years), 1)[0],
        }
        for years in spans
    ]


def red_noise(rng, shape, memory_months):
    """Return noise of unit variance that is autoregressive along its first axis."""
    kept = np.exp(-1 / memory_months)
    shocks = np.sqrt(1 - kept**2) * rng.normal(size=shape)
    shocks[0] = rng.normal(size=shape[1:])
    return lfilter([1], [1, -kept], shocks, axis=0)


def synthetic_hits(seed, folder):
    """Say, for each cause at twelve synthetic gauges, whether its interval holds the true trend."""
    rng, months = np.random.default_rng(seed), np.arange(12 * 1950, 12 * 2011)
    dates, years, count = calendar.to_dates(months), calendar.to_years(months)[:, None] - 2000, 12
    angles = 2 * np.pi * (np.arange(count) + rng.uniform(-0.3, 0.3, count)) / count
    east, north = 4.5 * np.cos(angles), 4.5 * np.sin(angles)  # Degrees from the sea's centre.

    # The pressure is a plane, whose level and slopes have weather and trends.
    plane = red_noise(rng, (len(months), 3), 1) + years * rng.normal(0, 0.01, 3)
    level_hpa, slopes_hpa = 4 * plane[:, :1], 0.3 * plane[:, 1:]
    index = red_noise(rng, (len(months), 1), 12) + years * rng.normal(0, 0.02)
    modes_m = 0.03 * red_noise(rng, (len(months), 3), 2) + 0.01 * red_noise(rng, (len(months), 3), 60)
    modes_m[:, :1] += 0.002 * years

    def sea_m(east, north):
        return modes_m @ np.stack([np.ones(east.size), east.ravel() / 9, north.ravel() / 9])

    parts_m = {
        "land": years * rng.normal(0, 0.001, count),
        "nodal_tide": nodal_tide_m(55 + north, months),
        "barometer": -0.009948 * (level_hpa + slopes_hpa @ np.stack([east, north])),
        "wind": slopes_hpa @ rng.normal(0, 0.08, (2, count)),
        "index": index * rng.normal(0, 0.015, count),
        "rest": sea_m(east, north) + 0.015 * red_noise(rng, (len(months), count), 1),
    }
    heights_m = sum(parts_m.values())
    for gauge, start in enumerate(rng.integers(0, 400, count)):
        heights_m[start : start + rng.integers(0, 120), gauge] = np.nan
    ids = [str(number) for number in range(1, count + 1)]
    positions = {"longitude": ("station", 5 + east), "latitude": ("station", 55 + north)}
    gauges = xr.Dataset(
        {"height": (("time", "station"), heights_m, {"units": "m"})},
        {"time": dates, "station": ids, **positions},
    )

    def grids(name, unit, values, offsets):
        axes = {"time": dates, "latitude": 55 + offsets, "longitude": 5 + offsets}
        return xr.DataArray(
            values.reshape(len(months), len(offsets), -1), axes, name=name, attrs={"units": unit}
        )

    fine, coarse = np.arange(-4.75, 5, 0.5), np.arange(-20.0, 21, 5)
    altimetry = grids("sla", "m", sea_m(*np.meshgrid(fine, fine)), fine).sel(time=slice("1993", None))
    pressure_hpa = 1013 + level_hpa + slopes_hpa @ np.reshape(np.meshgrid(coarse, coarse), (2, -1))
    grids("slp", "hPa", pressure_hpa, coarse).to_netcdf(folder / "pressure.nc")
    pd.DataFrame(index, dates, ["index_value"]).to_csv(folder / "index.csv")
    parts_m["index_value"] = parts_m.pop("index")

    model = seatri.fit(gauges, altimetry, region=seatri.Region(box=[0, 10, 50, 60]), method="historical", k=0)
    series = with_causes(
        model.series(gauges, ids, members=2), read_drivers([folder / "pressure.nc", folder / "index.csv"])
    )
    parts_m["drivers"] = parts_m["barometer"] + parts_m["wind"] + parts_m["index_value"]
    to_trend = 1000 * calendar.trend_weights_per_year(months)
    return {
        cause: np.abs(series["cause_trend"].sel(cause=cause).values - to_trend @ part_m)
        <= NORMAL_90 * series["cause_trend_error"].sel(cause=cause).values
        for cause, part_m in parts_m.items()
    }


def show_synthetic():
    with TemporaryDirectory() as folder:
        hits = pd.concat(pd.DataFrame(synthetic_hits(seed, Path(folder))) for seed in range(SYNTHETIC_SEAS))
    show(
        f"Percent of {len(hits)} synthetic gauges with the true trend in the 90% interval",
        [100 * hits.mean()],
    )


def show_real(data, series_of_sea):
    pressure = read_drivers(next((data / "corrections").glob("pressure-north-atlantic-*")))
    nino = read_drivers(data / "drivers" / "nino34.long.data")
    rows, walks, rng = [], [], np.random.default_rng(0)
    for sea, series in series_of_sea.items():
        rows += [{"sea": sea} | row for row in against_plain(series, nino if sea in PACIFIC else pressure)]
        walks.append(walks_percent(series, rng))
    table = pd.DataFrame(rows).eval("gain = seatri - plain_held_out")
    show("Percent of the annual variance explained", table[table["station"].isin(NAMED)])
    by_sea = table.groupby("sea")["gain"].agg(["count", "mean", "min", "max"]).reset_index()
    show("Points gained on the plain regression's held-out years, at all long gauges", by_sea)
    shares = np.concatenate(walks)
    summary = {
        "trials": len(shares),
        "mean": shares.mean(),
        "most": shares.max(),
        "over_5": (shares > 5).sum(),
    }
    show("Percent that random walks explain", [summary])


if __name__ == "__main__":
    data = data_folder()
    gauges = with_rates(data, read_gauges(data))
    results = {sea: long_series(data, gauges, sea) for sea in REGIONS}
    show_real(data, {sea: series for sea, (series, _) in results.items()})
    show("Venice's sinking less Trieste's", venice_less_trieste(results["mediterranean"][1], gauges))
    show_synthetic()
