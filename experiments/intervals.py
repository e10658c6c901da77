"""Counts how often the 90% intervals of the error budget hold the truth, for the tables of docs/errors.md.

    python experiments/intervals.py DATA design|test [TWIN_FOLDER ...]

A twin's folder holds gauges.csv, altimetry.nc and truth.nc, which has `ssa(time, site)` of earlier years.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from common import data_folder, read_altimetry, read_gauges, show, with_rates
from scipy.spatial import cKDTree

import seatri
from seatri import months as calendar
from seatri.evaluation.scores import NORMAL_90
from seatri.evaluation.series import area_mean, trend_mm_per_year
from seatri.evaluation.trends import LEAST_SHARE
from seatri.model.model import hindcast_of

SEAS = {
    "north_sea": "north_sea",
    "baltic": "baltic",
    "mediterranean": "mediterranean",
    "japan": seatri.Region(box=[127, 147, 25, 45.5]),
    "us_east": seatri.Region(box=[-81.5, -61, 25, 45.5]),
    "us_west": seatri.Region(box=[-131, -115, 31, 51]),
    "gulf": seatri.Region(box=[-98.5, -80.5, 18, 30.9]),
    "australia": seatri.Region(box=[112, 156, -44, -10]),
}
# Each split has the years to learn on and the years to score on. Only the split "design" was in view when the
# error budget's constants were chosen.
SPLITS = {"design": ("2014:2022", "2005:2013"), "test": ("2008:2022", "1993:2007")}


def models(gauges, altimetry, region, baseline):
    """Yield the name and the model of three ways to train. k is 0, since it hardly bears on the errors.

    The first has an epoch of one month, so its errors come without cross-validation.
    """
    last = f"{baseline[-4:]}-06"
    for name, method, epoch in (
        ("paper, one month", "paper", last),
        ("pooled", "pooled", baseline),
        ("calibrated", "calibrated", baseline),
    ):
        model = seatri.fit(
            gauges, altimetry, region=region, baseline=baseline, epoch=epoch, method=method, k=0
        )
        yield name, model


def coverage(model, gauges, period, truth_of):
    """Return the miss of the mean trend in mm/yr, and how often each kind of 90% interval holds the truth.

    `truth_of` gives the true (months, cells) heights for a network and its months.
    """
    hindcast, surfaces = hindcast_of(model, gauges, period), []
    errors, months = hindcast.summary(surfaces.extend).errors, hindcast.months
    truth_m, latitude = truth_of(model.network, months), model.network.cell_latitude
    maps_m, errors_m = np.full((2, *truth_m.shape), np.nan)
    for row, surface in enumerate(surfaces):
        if surface is not None:
            maps_m[row], errors_m[row] = surface.values_m, surface.error_m
    drawn = np.isfinite(errors.area_mean_m)
    trend_weights = 1000 * calendar.trend_weights_per_year(months[drawn])
    misfit_m = maps_m - truth_m
    comparable_m = np.where(np.isfinite(truth_m), maps_m, np.nan)
    mean_misfit_m = area_mean(comparable_m, latitude) - area_mean(truth_m, latitude)
    site_misses = trend_weights @ misfit_m[drawn]
    # A cell with a few gaps gets a trend of its own months.
    has_enough_months = np.isfinite(misfit_m[drawn]).mean(axis=0) >= LEAST_SHARE
    for cell in np.flatnonzero(np.isnan(site_misses) & has_enough_months):
        site_misses[cell] = trend_mm_per_year(months, misfit_m[:, cell])
    miss = trend_weights @ mean_misfit_m[drawn]
    return {
        "mean_miss": miss,
        "half_width": NORMAL_90 * errors.mean_trend_mm_per_year,
        "mean_trend_%": inside_percent(np.array([miss]), errors.mean_trend_mm_per_year),
        "site_trends_%": inside_percent(site_misses, errors.cell_trend_mm_per_year),
        "monthly_mean_%": inside_percent(mean_misfit_m, errors.area_mean_m),
        "monthly_cells_%": inside_percent(misfit_m, errors_m),
    }


def inside_percent(misses, errors):
    """Return the percentage of the known misses that lie within the 90% interval of their standard errors."""
    if np.isnan(errors).all():  # A model of one month states no errors for its cells.
        return np.nan
    return 100 * pd.Series((np.abs(misses) <= NORMAL_90 * errors)[np.isfinite(misses)]).mean()


def real_cases(data, split):
    """Yield a case for each real sea and model: the two names, and then the arguments of `coverage`."""
    gauges = with_rates(data, read_gauges(data), gnss=False)
    learned, scored = SPLITS[split]
    for sea, region in SEAS.items():
        altimetry = read_altimetry(data, sea)
        if sea not in ("north_sea", "baltic", "us_west"):  # The larger seas are thinned, to save time.
            altimetry = altimetry.isel(longitude=slice(None, None, 2), latitude=slice(None, None, 2))
        altimetry = altimetry.load()
        for name, model in models(gauges, altimetry, region, learned):
            yield sea, name, model, gauges, scored, partial(read_truth, altimetry)


def newer_cases(data):
    """Yield cases that are trained on a gauge file that ends in 2019, and scored on the months after it."""
    gauges = with_rates(data, read_gauges(data), gnss=False)
    for sea in ("north_sea", "baltic", "mediterranean"):
        altimetry = read_altimetry(data, sea).load()
        for name, model in models(gauges.sel(time=slice("2019")), altimetry, sea, "2005:2019"):
            yield sea, name, model, gauges, "2020:2022", partial(read_truth, altimetry)


def read_truth(altimetry, network, months):
    return network.read_fields(altimetry, months)


def twin_cases(folders):
    """Yield a case for each twin's folder and model. A cell's truth is that of the twin's nearest site."""
    for folder in map(Path, folders):
        gauges, truth = seatri.read_gauges(folder / "gauges.csv"), xr.load_dataset(folder / "truth.nc")

        def truth_of(network, months, truth=truth):
            sites = cKDTree(np.column_stack([truth["longitude"], truth["latitude"]]))
            nearest = sites.query(np.column_stack([network.cell_longitude, network.cell_latitude]))[1]
            return truth["ssa"].sel(time=calendar.to_dates(months)).values[:, nearest]

        altimetry = seatri.read_altimetry(folder / "altimetry.nc").load()
        for name, model in models(gauges, altimetry, seatri.Region(), "1993:2022"):
            yield folder.name, name, model, gauges, "1958:1992", truth_of


def report(title, cases):
    """Print the coverage of each case, and the means for each kind of model."""
    table = pd.DataFrame({"sea": sea, "model": name, **coverage(*rest)} for sea, name, *rest in cases)
    show(title, table)
    means = table.drop(columns="sea").groupby("model", sort=False).mean()
    means["mean_miss"] = (table["mean_miss"] ** 2).groupby(table["model"]).mean() ** 0.5
    show(f"{title}: means, and the rms miss (mm/yr)", means.reset_index())


if __name__ == "__main__":
    data = data_folder()
    if len(sys.argv) < 3 or sys.argv[2] not in SPLITS:
        sys.exit(__doc__)
    report(
        "Real seas with GIA, learned on {}, scored on {}".format(*SPLITS[sys.argv[2]]),
        real_cases(data, sys.argv[2]),
    )
    report("Gauges newer than the training file, scored on 2020-2022", newer_cases(data))
    if sys.argv[3:]:
        report("Twins, scored on 1958-1992", twin_cases(sys.argv[3:]))
