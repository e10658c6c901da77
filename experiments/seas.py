"""method=historical against real altimetry that it has not seen: decadal change, and monthly variance."""

import numpy as np
import pandas as pd
from common import data_folder, quiet, read_altimetry, read_gauges, show, with_rates
from joblib import Parallel, delayed

import seatri
from seatri.evaluation.leaderboard import HeldOutTest, OnOtherCells
from seatri.evaluation.series import area_mean, trend_mm_per_year
from seatri.model.fit import fit_study
from seatri.model.model import tied_heights
from seatri.months import parse_months
from seatri.study.study import prepare_study

PRESETS = ("north_sea", "baltic", "mediterranean")
BOXES = {
    "japan": [127, 147, 25, 45.5],
    "us_east": [-81.5, -61, 25, 45.5],
    "us_west": [-131, -115, 31, 51],
    "gulf": [-98.5, -80.5, 18, 30.9],
    "australia": [112, 156, -44, -10],
}


def decadal_miss(data, gauges, sea, epoch="2008:2022", period="1993:2007", years_between=15):
    """The area mean's miss over the years between, on the cells that have altimetry in every month.

    `in_hull` is historical's miss on the cells that calibrated maps.
    """
    quiet()
    altimetry, row = read_altimetry(data, sea), {"sea": sea}
    region = seatri.Region(box=BOXES[sea]) if sea in BOXES else sea
    hull = None
    for method in ("calibrated", "historical"):
        model = seatri.fit(gauges, altimetry, region=region, epoch=epoch, baseline=epoch, method=method)
        maps, (months, heights_m), network = (
            model.predict(gauges, period),
            tied_heights(model, gauges, period),
            model.network,
        )
        values_m, errors_m = (
            maps[name].values.reshape(len(months), -1)[:, network.cells] for name in ("ssa", "ssa_error")
        )
        misfits_m = values_m - network.read_fields(altimetry, months)
        complete = np.isfinite(misfits_m).all(axis=0)
        misses_m = area_mean(misfits_m[:, complete], network.cell_latitude[complete])
        row[f"{method}_mm_per_year"] = 1000 * misses_m.mean() / years_between
        places = list(zip(network.cell_longitude, network.cell_latitude, strict=True))
        hull = hull or set(places)
    same = complete & [place in hull for place in places]
    row["in_hull_mm_per_year"] = (
        1000 * area_mean(misfits_m[:, same], network.cell_latitude[same]).mean() / years_between
    )
    errors = model.estimator.series_errors(months, heights_m)
    bands_m = 1.645 * errors.area_mean_m
    return row | {
        "trend_miss": trend_mm_per_year(months, misses_m),
        "trend_half_width": 1.645 * errors.mean_trend_mm_per_year,
        "mean_covered_percent": 100 * np.mean(abs(misses_m) < bands_m),
        "cells_covered_percent": 100 * np.mean((abs(misfits_m) < 1.645 * errors_m)[:, complete]),
    }


def monthly_variance(data, gauges, sea, epoch="2005:2015", period="1993:2004"):
    """On the cells of the other methods, with the triangles learned and with Delaunay's on the same nodes."""
    quiet()
    gauges = with_rates(data, gauges, gnss=False) if sea == "baltic" else gauges
    given = gauges, read_altimetry(data, sea), sea, epoch, epoch, "epoch", 2
    study = prepare_study(*given)
    test = HeldOutTest(study, study.read(parse_months("period", period), "period"))
    whole_sea, row = prepare_study(*given, whole_sea=True, also=study.network), {"sea": sea}
    for label, k in (("learned", None), ("delaunay", 0)):
        model = fit_study(whole_sea, "historical", k, None)
        metrics = test.score(OnOtherCells(model.estimator, whole_sea, study.network), {}).metrics
        row |= {f"{label}_cm2": metrics["variance_cm2"], f"{label}_k": model.k}
    return row | {"gauges": len(model.stations), "sea_nodes": model.description["tuned"]["sea_nodes"]}


if __name__ == "__main__":
    folder = data_folder()
    archive = read_gauges(folder)
    corrected = with_rates(folder, archive)
    table = pd.DataFrame(
        Parallel(-1)(delayed(decadal_miss)(folder, corrected, sea) for sea in (*PRESETS, *BOXES))
    )
    show("Learned on 2008-2022 with GNSS and GIA, scored on 1993-2007", table)
    show("Root mean square", [np.sqrt(np.square(table.filter(like="mm_per_year")).mean()).to_dict()])
    rows = Parallel(-1)(delayed(monthly_variance)(folder, archive, sea) for sea in PRESETS)
    show("Learned on 2005-2015, scored on 1993-2004", rows)
