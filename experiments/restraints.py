"""Measures what smoothing and damping do to learned triangles, for the table of docs/methods.md.

usage: python experiments/restraints.py DATA_FOLDER [pooled] [paper] [trends] [sphere]

Every row is scored as `seatri train` scores it. The design of the damping saw the years 2002 to 2022 of the
North Sea, the Baltic, the Mediterranean, Japan and the US east coast.
"""

import itertools
import math
import sys
from functools import cache

from common import data_folder, read_altimetry, read_gauges, show, with_rates

import seatri
from seatri.evaluation.holdout import Holdout
from seatri.evaluation.scores import summarise
from seatri.evaluation.series import trend_mm_per_year
from seatri.model.delaunay import Delaunay
from seatri.model.fit import study_for
from seatri.model.methods import estimator_of
from seatri.months import parse_months
from seatri.options import Restraints
from seatri.study.study import Inputs

PRESETS = ("baltic", "north_sea", "mediterranean")
BOXES = {"gulf": [-98.5, -80.5, 18, 30.9], "australia": [112, 156, -44, -10], "us_west": [-131, -115, 31, 51]}
VARIANTS = (Restraints(), Restraints(30), Restraints(30, True))
cached_gauges = cache(read_gauges)


def inputs_of(data, sea):
    """Return a sea's inputs. Only the Baltic is corrected, for GIA."""
    gauges = with_rates(data, cached_gauges(data), gnss=False) if sea == "baltic" else cached_gauges(data)
    altimetry = read_altimetry(data, "global-1deg" if sea == "global" else sea)
    return Inputs(gauges, altimetry, seatri.Region(box=BOXES[sea]) if sea in BOXES else sea)


def held_out(data, sea, method, k, epoch, period, variants):
    """Yield each variant's skill and slope ratio, beside the control's skill."""
    study = study_for(method, inputs_of(data, sea), epoch, "epoch", k)
    months = parse_months("period", period)
    test = Holdout(study.network, study.altimetry, Delaunay(study.network), months, study.heights(months))
    for restraints in variants:
        learn, _ = estimator_of(method).tune(study, k, None, restraints)
        scores = summarise(test.score(learn(study.overlap).given(study.record()), study.heights(months)))
        row = {"sea": sea, "epoch": epoch, **restraints._asdict()}
        names = ("skill", "damped_skill", "lead_over_damped_low")
        yield (
            row | {"slope_ratio": scores["slope_ratio"]} | {name: scores[f"{name}_percent"] for name in names}
        )


def pooled(data):
    """`pooled` with k=inf"""
    for sea in (*PRESETS, *BOXES):
        for epoch, period in (("2002:2012", "1993:2001"), ("1993:2003", "2012:2020")):
            yield from held_out(data, sea, "pooled", math.inf, epoch, period, VARIANTS)


def paper(data):
    """`paper` with k=inf, trained on one year and on one month"""
    variants = (*VARIANTS, Restraints(100), Restraints(100, True))
    for sea in PRESETS:
        for epoch in ("2012", "2012-06"):
            yield from held_out(data, sea, "paper", math.inf, epoch, "1993:2001", variants)


def trends(data):
    """The trend of the cells' mean (mm/yr), by `pooled` with k=0"""
    for sea, period in itertools.product(PRESETS, ("1930:2020", "1993:2020")):
        inputs, row = inputs_of(data, sea), {"sea": sea, "period": period}
        for damping in (False, True):
            options = {"region": sea, "epoch": "2012", "method": "pooled", "k": 0, "damping": damping}
            model = seatri.fit(inputs.gauges, inputs.altimetry, **options)
            means_m = model.predict(inputs.gauges, period)["ssa"].mean(["latitude", "longitude"])
            trend = trend_mm_per_year(parse_months("period", period), means_m.to_numpy())
            row["damped" if damping else "undamped"] = trend
        yield row


def sphere(data):
    """`pooled` with k=7 on the globe at 1°"""
    variants = (*VARIANTS, Restraints(100, True))
    yield from held_out(data, "global", "pooled", 7, "2011:2012", "2001", variants)


if __name__ == "__main__":
    folder = data_folder()
    for part in (pooled, paper, trends, sphere):
        if part.__name__ in sys.argv[2:] or len(sys.argv) == 2:
            show(part.__doc__, list(part(folder)))
