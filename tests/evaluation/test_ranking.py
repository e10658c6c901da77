import numpy as np
import pandas as pd
import pytest

from seatri.evaluation.ranking import Entrant, main_effects, rank, share_removed

DELAUNAY = np.random.default_rng(0).gamma(4, 20, 60)
ERRATIC = np.repeat([1, -1] * 5, 6)


def ranked(variances, months=slice(None)):
    """`variances` maps each k to its monthly variances."""
    return rank([Entrant(f"k={k}", k, each[months]) for k, each in variances.items()], DELAUNAY[months])


def test_the_highest_skill_wins_even_if_a_smaller_k_is_tied():
    ranking = ranked({0: 0.988 * DELAUNAY, 3: 0.947 * DELAUNAY + 15 * ERRATIC, 1: 1.5 * DELAUNAY})
    assert (ranking.order, ranking.is_tied, ranking.places) == ([1, 0, 2], [True, True, False], [2, 1, 3])
    verdict = ranking.describe("")
    assert "On 60 held-out months it removes 5.30%" in verdict and "told apart from k=0." in verdict


def test_a_smaller_k_wins_only_by_a_negligible_difference():
    ranking = ranked({np.inf: 0.8 * DELAUNAY, 2: 0.8005 * DELAUNAY, 0: 0.802 * DELAUNAY})
    assert ranking.order == [1, 0, 2] and "k=inf scores a negligible 0.05 points more" in ranking.describe("")


def test_of_equals_the_first_wins_and_a_baseline_has_no_k_to_win_by():
    same = Entrant("same", 2, 0.9 * DELAUNAY)
    assert rank([same, same], DELAUNAY).winner == 0
    assert rank([Entrant("ridge", np.nan, 0.9005 * DELAUNAY), same], DELAUNAY).winner == 1


def test_few_months_name_no_winner_and_give_the_cure():
    ranking = ranked({0: 0.9 * DELAUNAY, 2: 0.2 * DELAUNAY}, slice(5))
    verdict = ranking.describe("Do this.")
    assert verdict.startswith("There is no clear winner: the test has only 5 held-out months")
    assert verdict.endswith("Do this.") and "90%" not in verdict and all(ranking.is_tied)


def test_only_the_months_that_all_have_count():
    ranking = ranked({0: np.where(np.arange(60) < 10, np.nan, 0.5 * DELAUNAY), 2: 0.6 * DELAUNAY})
    assert ranking.month_count == 50 and [skill.value for skill in ranking.skills] == pytest.approx([50, 40])


def test_the_interval_of_skill_covers_nine_times_in_ten():
    random, inside = np.random.default_rng(1), 0
    for _ in range(500):
        reference = random.gamma(4, 20, 60)
        variances = reference * (0.8 + np.repeat(random.normal(0, 0.1, 20), 3))
        share = share_removed(variances, reference, reference)
        inside += share.low < 20 < share.high
    assert 430 < inside < 470


def effects_of(skills_percent, keys=("k", "epoch"), noise=0):
    """`skills_percent` maps each job's values to its skill."""
    variances = np.outer(1 - np.array(list(skills_percent.values())) / 100, DELAUNAY) + noise
    effects = main_effects(pd.DataFrame(list(skills_percent), columns=list(keys)), variances, DELAUNAY)
    return {effect.key: effect for effect in effects}


@pytest.mark.parametrize("failed_jobs", [0, 1])
def test_additive_effects_are_recovered_also_where_a_job_failed(failed_jobs):
    grid = {(k, e): a + b for k, a in (("0", 0), ("1", 3), ("2", 9)) for e, b in (("2013", 1), ("2014", 3))}
    effects = effects_of(dict(list(grid.items())[failed_jobs:]))
    assert effects["k"].table["effect_points"].to_dict() == pytest.approx({"0": -4, "1": -1, "2": 5})
    assert "from 2.0% at k=0 to 11.0% at k=2, a gain of 9.0 points" in effects["k"].describe()
    assert effects["epoch"].gain.value == pytest.approx(2)


def test_an_idle_key_is_named_and_effects_that_cancel_are_not_idle():
    methods = {("0", "paper"): 0, ("2", "paper"): 6, ("0", "historical"): 80, ("2", "historical"): 80.1}
    assert (
        "k makes no difference for method=historical." in effects_of(methods, ("k", "method"))["k"].describe()
    )
    idle = effects_of({("0", "a"): 70, ("2", "a"): 70.1, ("0", "b"): 80, ("2", "b"): 80})["k"]
    assert idle.describe() == "k makes no difference: it never changes the skill by more than 0.10 points."
    assert not effects_of({("0", "a"): 0, ("2", "a"): 5, ("0", "b"): 5, ("2", "b"): 0})["k"].is_idle


def test_keys_that_vary_only_together_get_no_effect():
    assert effects_of({("0", "a"): 1, ("2", "b"): 5}) == {}


def test_the_best_of_many_equal_values_is_rarely_called_a_gain():
    random, grid = np.random.default_rng(2), {(str(epoch),): 5 for epoch in range(20)}
    gains = [effects_of(grid, ("epoch",), random.normal(0, 8, (20, 60)))["epoch"].gain for _ in range(60)]
    assert sum(gain.low > 0 for gain in gains) <= 10
