from types import SimpleNamespace

import numpy as np
import pandas as pd
from support.seas import without, write_sea

from seatri.evaluation.paired import share_removed
from seatri.workflows.standings import SKILL, SKILLS, judge

RANDOM = np.random.default_rng(0)
DELAUNAY = RANDOM.gamma(4, 20, 60)


def verdict(variances):
    """`variances` maps each k to its monthly variances."""
    skills = [share_removed(each, DELAUNAY, DELAUNAY) for each in variances.values()]
    table = pd.DataFrame(skills, columns=SKILLS).assign(
        name=[f"k={k}" for k in variances], status="FINISHED", model_uri="uri"
    )
    jobs = [
        SimpleNamespace(data=SimpleNamespace(params={"k": str(k), "holdout": "same"}), variances=each)
        for k, each in variances.items()
    ]
    return judge(
        table,
        jobs,
        lambda job: pd.DataFrame({"variance_cm2": job.variances, "delaunay_variance_cm2": DELAUNAY}),
    )


def test_a_hair_does_not_decide_and_the_smaller_k_wins():
    noise = np.repeat([1, -1] * 5, 6) * 2.0
    result = verdict({np.inf: 0.879 * DELAUNAY + noise, 3: 0.88 * DELAUNAY, 1: 0.95 * DELAUNAY})
    assert result.table[SKILL].idxmax() == 0 and result.winner == 1
    assert result.table["tied"].tolist() == [True, True, False] and "cannot be told apart" in result.sentence


def test_an_erratic_leader_does_not_let_a_beaten_model_win():
    noise = np.repeat([1, -1] * 5, 6) * 30.0
    result = verdict({9: 0.84 * DELAUNAY + noise, 5: 0.86 * DELAUNAY, 1: 0.95 * DELAUNAY})
    assert result.winner == 1


def test_a_clear_lead_wins_whatever_its_k():
    result = verdict({1: 0.9 * DELAUNAY, np.inf: 0.8 * DELAUNAY})
    assert result.winner == 1 and result.table["rank"].tolist() == [2, 1]


def test_the_interval_of_skill_covers_nine_times_in_ten():
    random, inside = np.random.default_rng(1), 0
    for _ in range(500):
        reference = random.gamma(4, 20, 60)
        share = share_removed(
            reference * (0.8 + np.repeat(random.normal(0, 0.1, 20), 3)), reference, reference
        )
        inside += share.low < 20 < share.high
    assert 430 < inside < 470


def test_all_jobs_meet_one_delaunay_of_all_reporting_gauges(command, sea, tmp_path):
    files = write_sea(
        tmp_path, without(sea[0], [3], slice("2003", "2004")).pipe(without, [5], "2003-06"), sea[1]
    )
    sweep = [
        "method=paper,historical",
        "epoch=2003:2004,2004:2005",
        "k=0",
        "period=2000",
        "region.min_coverage=0.5",
    ]
    command("train", "-m", *files, "region=custom", *sweep, "output=out")
    tests = [pd.read_csv(f"out/{job}/holdout.csv") for job in range(4)]
    for test in tests[1:]:
        pd.testing.assert_frame_equal(
            *(each[["time", "cells", "delaunay_variance_cm2"]] for each in (test, tests[0]))
        )
    assert tests[0]["stations"].max() == 9 and not np.allclose(
        tests[0]["variance_cm2"], tests[0]["delaunay_variance_cm2"]
    )
