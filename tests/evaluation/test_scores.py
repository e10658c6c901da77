import math

import numpy as np
import pandas as pd
import pytest
from support.seas import small_sea, write_sea

import seatri
from seatri.evaluation.scores import describe_control, describe_stripes, variance_cm2

WHOLE = seatri.Region()


def test_variance_keeps_the_mean_misfit():
    assert variance_cm2(np.full(3, 0.02)) == pytest.approx(3 * 4 / 2)


@pytest.fixture(scope="module")
def noisy():
    return small_sea(noise_m=0.05)


def misfits_m(noisy, **options):
    model = seatri.fit(*noisy, epoch="2003", region=WHOLE, method="pooled", **options)
    return model, model.predict(noisy[0], "2000:2002")["ssa"] - noisy[1]


def test_the_slope_ratio_the_control_and_the_seasons_are_those_of_the_maps(noisy):
    model, own_m = misfits_m(noisy, k=math.inf)
    delaunay_m, damped_m = misfits_m(noisy, k=0)[1], misfits_m(noisy, k=0, damping=True)[1]
    metrics = seatri.score(model, *noisy, "2000:2002").metrics

    def slopes(misfit_m):
        return sum(float((misfit_m.diff(axis) ** 2).sum()) for axis in ("latitude", "longitude"))

    def skill(misfit_m, months=range(1, 13)):
        own, reference = (each[each["time"].dt.month.isin(months)] ** 2 for each in (misfit_m, delaunay_m))
        return 100 * (1 - float(own.sum() / reference.sum()))

    assert metrics["slope_ratio"] == pytest.approx(slopes(own_m) / slopes(delaunay_m), rel=1e-5)
    assert metrics["damped_skill_percent"] == pytest.approx(skill(damped_m), abs=1e-3)
    assert metrics["lead_over_damped_percent"] == pytest.approx(skill(own_m) - skill(damped_m), abs=1e-3)
    assert metrics["skill_djf_percent"] == pytest.approx(skill(own_m, [12, 1, 2]), abs=1e-3)
    assert metrics["skill_son_percent"] == pytest.approx(skill(own_m, [9, 10, 11]), abs=1e-3)


def test_train_and_evaluate_agree_and_evaluate_maps_the_gain(noisy, tmp_path, default_store):
    data = dict(
        each.removeprefix("data.").split("=") for each in write_sea(tmp_path, *noisy) if "data." in each
    )
    config = {"data": data, "period": "2000:2002"}
    trained = seatri.train(seatri.Config(**config, region={}, epoch="2003", method="pooled", k=math.inf))
    scored = seatri.evaluate(seatri.Config(**config, model=trained.folder / "model"))
    for name in ("slope_ratio", "damped_skill_percent", "lead_over_damped_low_percent"):
        assert trained.metrics[f"holdout_{name}"] == pytest.approx(scored.metrics[name], rel=1e-5)
    assert "The control wins" in trained.finding and "The control wins" in scored.finding

    own_m, delaunay_m = (misfits_m(noisy, k=k)[1] for k in (math.inf, 0))
    expected = 100 * (1 - (own_m**2).sum("time") / (delaunay_m**2).sum("time"))
    gain = pd.read_csv(scored.folder / "gain.csv").dropna().iloc[::17]
    at_cells = expected.to_series().loc[list(zip(gain["latitude"], gain["longitude"], strict=True))]
    np.testing.assert_allclose(gain["skill_all_percent"], at_cells, atol=0.01, rtol=1e-3)
    assert (scored.folder / "gain.png").exists()


@pytest.mark.parametrize(
    ("lead", "low", "words"), [(3, 1, "beats it by 3.0"), (3, -1, "no clear gain"), (-3, -5, "control wins")]
)
def test_the_control_is_put_in_words(lead, low, words):
    metrics = {"damped_skill_percent": 40, "lead_over_damped_percent": lead}
    metrics |= {"lead_over_damped_low_percent": low, "lead_over_damped_high_percent": 2 * lead - low}
    assert words in describe_control(metrics)
    assert describe_control({"skill_percent": 80}) is None


def test_stripes_are_warned_of_above_the_limit():
    assert describe_stripes({"slope_ratio": 1.49, "damped_skill_percent": 40}) is None
    assert "smoothing_km" in describe_stripes({"slope_ratio": 1.51, "damped_skill_percent": 40})
