"""Scores the methods on held-out months, for the tables of docs/methods.md.

It covers the three preset seas, the gain from the triangles, the corrections, other periods and regions, and
the globe.
"""

import itertools
import math

import numpy as np
import pandas as pd
from common import data_folder, rate_files, read_altimetry, read_gauges, show, with_rates

import seatri
from seatri.evaluation.leaderboard import Comparison, leaderboard_table
from seatri.model.fit import fit_study, study_for
from seatri.months import parse_months
from seatri.study.study import Inputs

SEAS = ("north_sea", "baltic", "mediterranean")
EPOCH, PERIOD = "2005:2015", "1993:2004"
OTHER_COASTS = {"japan": [125, 148, 25, 46], "us_east": [-98, -60, 24, 47], "australia": [110, 180, -47, -10]}
# A plane must tear the globe somewhere. This one does so in central Asia, far from the sea.
PACIFIC_PLANE = "+proj=laea +lon_0=-100 +lat_0=-40 +datum=WGS84 +units=km"


def held_out_test(data, gauges, name, epoch=EPOCH, period=PERIOD):
    """Return the study and the held-out test of a region. Only the Baltic is corrected for GIA."""
    if name == "baltic":
        gauges = with_rates(data, gauges, gnss=False)
    altimetry = read_altimetry(data, name if name in SEAS else "global-1deg")
    region = seatri.Region(box=OTHER_COASTS[name]) if name in OTHER_COASTS else name
    study = study_for("paper", Inputs(gauges, altimetry, region, epoch), epoch, "epoch", 2)
    return study, Comparison(study, study.read(parse_months("period", period), "period"))


def three_seas(data, gauges):
    """Print each preset sea's leaderboard, and what the calibration and the learned triangles each add."""
    rows = []
    for sea in SEAS:
        study, test = held_out_test(data, gauges, sea)
        show(f"{sea}: learned on {EPOCH}, scored on {PERIOD}", leaderboard_table(test.run(None, None)))
        row = {"sea": sea}
        for method, k in (("pooled", 0), ("pooled", math.inf), ("calibrated", 0), ("calibrated", None)):
            model = fit_study(study, method, k, None)
            label = f"{method} k={'auto' if k is None else k}"
            row[label] = test.score_model(model, study.stations).metrics["variance_cm2"]
        rows.append(row)
    show("Calibration and triangles (cm²)", rows)


def corrections(data, gauges):
    """Yield the misfit variances with and without the inverse barometer, and with and without GIA."""
    files = {"pressure": data / "corrections" / "pressure-europe-smoothed.nc", "gia": rate_files(data)["gia"]}
    cases = [("north_sea", "pressure", "2003:2012", "1993:2002"), ("baltic", "gia", EPOCH, PERIOD)]
    for (sea, kind, epoch, period), corrected in itertools.product(cases, (False, True)):
        given = seatri.correct_gauges(gauges, **{kind: files[kind]}) if corrected else gauges
        study = study_for("paper", Inputs(given, read_altimetry(data, sea), sea, epoch), epoch, "epoch", 2)
        entries = Comparison(study, study.read(parse_months("period", period), "period")).run(None, None)
        variances = {
            name: entries[name].metrics["variance_cm2"] for name in ("delaunay", "paper", "calibrated")
        }
        yield {"sea": sea, "correction": kind if corrected else "none", **variances}


def elsewhere(data, gauges):
    """Yield the variances of the preset seas with the periods reversed, of other coasts, and of the globe."""
    cases = [(sea, "1993:2003", "2004:2015") for sea in SEAS]
    cases += [(name, EPOCH, PERIOD) for name in (*OTHER_COASTS, "global")]
    for name, epoch, period in cases:
        _, test = held_out_test(data, gauges, name, epoch, period)
        table = leaderboard_table(test.run(None, None)).set_index("method")
        coverage = table["error_coverage_percent"]
        yield {
            "region": name,
            "epoch": epoch,
            **table["variance_cm2"],
            "least_covered": coverage.min(),
            "most_covered": coverage.max(),
        }


def sphere_and_plane(data, gauges):
    """Compare global triangulations on the sphere and in a plane, on the cells that all four maps have."""
    altimetry = read_altimetry(data, "global-1deg")
    truth = altimetry.sel(time=slice("2000", "2004")).compute()
    truth = truth.assign_coords(longitude=truth["longitude"] % 360)
    maps = {}
    for name, projection in (("sphere", "sphere"), ("plane", PACIFIC_PLANE)):
        for k in (0, 2):
            region = seatri.Region(projection=projection)
            model = seatri.fit(gauges, altimetry, region=region, epoch=2015, baseline=EPOCH, k=k)
            ssa = model.predict(gauges, "2000:2004")["ssa"]
            maps[name, k] = ssa.assign_coords(longitude=ssa["longitude"] % 360).reindex_like(truth)
    squares = {key: (100 * (each - truth).values) ** 2 for key, each in maps.items()}
    common = np.isfinite(sum(squares.values()))
    for (name, k), each in squares.items():
        variances = np.sum(each, axis=(1, 2), where=common) / (common.sum(axis=(1, 2)) - 1)
        covered = 100 * np.isfinite(each).sum() / int(truth.count())
        yield {"surface": name, "k": k, "variance_cm2": variances.mean(), "sea_covered_percent": covered}


if __name__ == "__main__":
    folder = data_folder()
    archive = read_gauges(folder)
    three_seas(folder, archive)
    show("Corrections (cm²)", list(corrections(folder, archive)))
    show("Other periods and regions (cm²)", pd.DataFrame(elsewhere(folder, archive)))
    show(
        "The globe: method paper, trained on 2015, scored on 2000-2004",
        list(sphere_and_plane(folder, archive)),
    )
