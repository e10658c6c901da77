"""Scores method=historical on real decades that it has not seen, with the reference data's tools/decades.py.

usage: python experiments/real_decades.py DATA_FOLDER [seen] [unseen] [step]

Each sea is learned on 15 years of the altimetry and scored on the other 15, in both directions. Without a
part it runs all three, which takes about ten minutes of two cores.
"""

import sys

import pandas as pd
from common import data_folder, decades_and_inputs, reference_tool, show
from joblib import Parallel, delayed

import seatri
from seatri.evaluation.scores import NORMAL_90
from seatri.model.model import hindcast_of

# Boxes are (west, east, south, north). These seas were in view when the method was designed, as were the
# tool's own fourteen.
MORE_SEAS = {
    "iberia": (-12, 0, 36, 50),
    "norway": (0, 30, 60, 72),
    "british-west": (-14, -3, 49, 60),
    "yellow": (118, 130, 31, 41),
    "philippines": (117, 132, 4, 20),
    "new-zealand": (165, 180, -48, -33),
    "hawaii": (-163, -152, 17, 24),
    "alaska": (-160, -131, 52, 61),
    "caribbean": (-85, -60, 9, 21),
    "chile": (-82, -69, -45, -17),
}
# No choice in the method's design rests on these seas. If one comes to, move that sea to MORE_SEAS.
UNSEEN_SEAS = {
    "micronesia": (130, 175, 0, 16),
    "melanesia": (158, 180, -23, -3),
    "bengal": (78, 97, 5, 23),
    "arabian": (50, 77, 5, 26),
    "west-indian": (38, 75, -26, 0),
    "south-africa": (12, 35, -38, -24),
    "iceland": (-28, -5, 60, 68),
    "aleutians": (-180, -160, 50, 60),
    "east-pacific": (-92, -76, -15, 8),
    "patagonia": (-62, -38, -53, -20),
}
# The part "step" lowers every gauge by this much before this year.
STEP_M = 0.03
STEP_YEAR = 2005


def score_split(data, sea, box, learns_early):
    """Learn one sea on the early or the late 15 years, and return its scores on the other 15."""
    tool, gauges, altimetry = decades_and_inputs(data)
    epoch, period = (tool.EARLY, tool.LATE) if learns_early else (tool.LATE, tool.EARLY)
    return {"sea": sea, "epoch": epoch, **tool.score(gauges, altimetry, box, epoch, period, "historical")}


def score_seas(data, title, seas):
    """Print the scores of these seas in both directions, and their summary."""
    jobs = (
        delayed(score_split)(data, sea, box, early) for sea, box in seas.items() for early in (True, False)
    )
    rows = pd.DataFrame(Parallel(-1)(jobs))
    show(title, rows)
    mean_errors = rows.filter(like="_error").mean().add_prefix("mean_")
    show(f"{title}: summary", [pd.concat([reference_tool(data, "decades").summary(rows), mean_errors])])


def step(data, sea, box):
    """Return the share of a step in all gauges that reaches the maps, and how well their bands cover."""
    tool, gauges, altimetry = decades_and_inputs(data)
    is_early = gauges["time"].dt.year < STEP_YEAR
    lowered = gauges.assign(height=gauges["height"] - STEP_M * is_early)
    region, period = seatri.Region(box=list(box)), f"1993:{STEP_YEAR - 1}"
    model, retrained = (
        seatri.fit(each, altimetry, region=region, epoch=tool.LATE, method="historical", k=0)
        for each in (gauges, lowered)
    )
    maps = model.predict(gauges, period)
    misfit_m = maps["ssa"] - tool.on_grid_of(maps, altimetry)
    cells = misfit_m.notnull().all("time")
    row = {"sea": sea}
    for name, each in (("same_model", model), ("retrained", retrained)):
        change_m = tool.area_mean(maps["ssa"] - each.predict(lowered, period)["ssa"], cells)
        row[f"{name}_percent"] = 100 * float(change_m.mean()) / STEP_M
    errors_m = hindcast_of(model, gauges, period).summary().errors.area_mean_m
    means_in_band = abs(tool.area_mean(misfit_m, cells).values) < NORMAL_90 * errors_m
    cells_in_band = (abs(misfit_m) < NORMAL_90 * maps["ssa_error"]).values[:, cells]
    return row | {
        "means_in_band_percent": 100 * means_in_band.mean(),
        "cells_in_band_percent": 100 * cells_in_band.mean(),
    }


if __name__ == "__main__":
    folder = data_folder()
    design_seas = reference_tool(folder, "decades").SEAS
    parts = sys.argv[2:] or ["seen", "unseen", "step"]
    for part, boxes in (("seen", design_seas | MORE_SEAS), ("unseen", UNSEEN_SEAS)):
        if part in parts:
            score_seas(folder, f"Seas: {part}", boxes)
    if "step" in parts:
        steps = pd.DataFrame(Parallel(-1)(delayed(step)(folder, *each) for each in design_seas.items()))
        show(f"Every gauge lowered by {100 * STEP_M:g} cm before {STEP_YEAR}", steps)
        show("Their range", steps.drop(columns="sea").agg(["min", "mean", "max"]).reset_index())
