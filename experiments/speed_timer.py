"""Times the version of seatri that is on PYTHONPATH, for speed.py.

Each line of input is a JSON list of a task's name and arguments, and gets one line of JSON in answer. The
script must also run against the release, so it uses only names that both versions have.
"""

import json
import os
import sys
import time
from functools import cache
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import numpy as np
from common import BASELINE, data_folder, read_altimetry, read_gauges

import seatri
from seatri.study.study import Inputs, prepare_hull_study


def solve(name, k, repeats):
    """Time the triangulation of one instance, and return the median processor time with the result."""
    instance = dict(np.load(data_folder() / "instances" / f"{name}-2015-06.npz"))
    seconds = []
    for _ in range(repeats):
        started = time.process_time()
        result = seatri.triangulate(**instance, k=k)
        seconds.append(time.process_time() - started)
    return {
        "seconds": np.median(seconds),
        "triangles": result.triangles.tolist(),
        "proven": result.proven_optimal,
    }


@cache
def gauges():
    return read_gauges(data_folder())


def triangles(region, epoch, method, k, months):
    """Train a model, and return the triangles of each of these months that has a map, as stations' ids."""
    altimetry = read_altimetry(data_folder(), region)
    model = seatri.fit(gauges(), altimetry, epoch=epoch, region=region, method=method, k=k)
    heights_m = model.network.tie(gauges(), np.array(months))
    surfaces = zip(months, map(model.estimator.surface, months, heights_m), strict=True)
    return {month: model.network.ids[surface.triangles].tolist() for month, surface in surfaces if surface}


@cache
def north_sea():
    """Return the study of the real North Sea over the paper's baseline."""
    inputs = Inputs(gauges(), read_altimetry(data_folder(), "north_sea"), "north_sea", BASELINE)
    return prepare_hull_study(inputs, BASELINE, "period", lambda count: None)


def station_sets(share):
    """Return the middle `share` of the sets of stations in the order of solving, as a worker would get it."""
    groups = import_module("seatri.evaluation.pairs")._group_pairs(north_sea().overlap, False)
    skipped = round(len(groups) * (1 - share) / 2)
    return {"sets": [group.stations.tolist() for group in groups[skipped : len(groups) - skipped]]}


def pairs(k, sets):
    """Time the scoring of the pairs of months that have these sets of stations, and return the variances."""
    module = import_module("seatri.evaluation.pairs")
    study = north_sea()
    wanted = set(map(tuple, sets))
    started = time.process_time()
    groups = module._group_pairs(study.overlap, False)
    groups = [group for group in groups if tuple(group.stations.tolist()) in wanted]
    with patch.object(module, "_group_pairs", return_value=groups):
        variances_cm2 = module.score_pairs(study.network, study.overlap, k)["variance_cm2"].values
    seconds = time.process_time() - started
    return {"seconds": seconds, "variances_cm2": variances_cm2[np.isfinite(variances_cm2)].tolist()}


if __name__ == "__main__":
    assert Path(seatri.__file__).is_relative_to(os.environ["PYTHONPATH"])
    tasks = {task.__name__: task for task in (triangles, solve, station_sets, pairs)}
    for line in sys.stdin:
        task, *arguments = json.loads(line)
        print(json.dumps(tasks[task](*arguments)), flush=True)
