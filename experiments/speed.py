"""Times single solves and all pairs, beside the textbook way in the same run. Takes about five minutes."""

import math
import time
from functools import partial

import numpy as np
import textbook
from common import BASELINE, data_folder, read_altimetry, read_gauges, show

import seatri
from seatri.evaluation.pairs import score_pairs
from seatri.study.study import prepare_study

TEXTBOOK_PAIRS = 20


def timed(work, repeats=1):
    """The median seconds, and the result."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - started)
    return float(np.median(seconds)), result


def single_solves(data):
    for name, orders, repeats in (("north-sea", (1, 2, 3, math.inf), 51), ("global", (2, 7, 8, 15, 30), 5)):
        instance = dict(np.load(data / "instances" / f"{name}-2015-06.npz"))
        for k in orders:
            seconds, result = timed(partial(seatri.triangulate, **instance, k=k), repeats)
            row = {"instance": name, "k": k, "ms": 1000 * seconds, "proven": result.proven_optimal}
            if name == "north-sea":
                plain_seconds, cost = timed(partial(textbook.least_cost, **instance, k=k), 3)
                assert math.isclose(cost, result.cost, rel_tol=1e-7)
                row |= {"textbook_ms": 1000 * plain_seconds, "ratio": plain_seconds / seconds}
            yield row


def all_pairs(data):
    study = prepare_study(
        read_gauges(data), read_altimetry(data, "north_sea"), "north_sea", BASELINE, BASELINE, "period", 2
    )
    network, overlap = study.network, study.overlap
    sample = np.random.default_rng(0).integers(len(overlap.months), size=(TEXTBOOK_PAIRS, 2))

    def textbook_pairs(k):
        for i, j in sample:
            both = np.isfinite(overlap.heights_m[[i, j]]).all(axis=0)
            textbook.least_cost(
                network.points[both], overlap.heights_m[i, both], network.cell_points, overlap.fields_m[i], k
            )

    for k, workers in ((2, 1), (math.inf, 2)):
        seconds, pairs = timed(partial(score_pairs, network, overlap, k, workers=workers))
        count = int(pairs["variance_cm2"].count())
        plain_seconds = timed(partial(textbook_pairs, k))[0] * count / TEXTBOOK_PAIRS / workers
        yield {
            "pairs": count,
            "k": k,
            "cores": workers,
            "seconds": seconds,
            "textbook_seconds": plain_seconds,
            "ratio": plain_seconds / seconds,
        }


if __name__ == "__main__":
    folder = data_folder()
    show("Candidates, costs and solve (median)", list(single_solves(folder)))
    show(
        f"All North Sea pairs (the textbook's time is scaled up from {TEXTBOOK_PAIRS})",
        list(all_pairs(folder)),
    )
