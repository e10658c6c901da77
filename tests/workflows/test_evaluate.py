import pandas as pd
import pytest
import xarray as xr
from support.programs import client, summary

import seatri


def test_q_is_written_and_logged_by_span(command, files):
    command("evaluate", *files, "region=custom", "period=2000-01:2002-03", "output=out")
    curve, written = pd.read_csv("out/q.csv"), summary("out")
    assert curve.columns[:3].tolist() == ["span_months", "pairs", "q_cm2"]
    history = client().get_metric_history(written["run_id"], "q_cm2")
    assert {point.step: point.value for point in history} == pytest.approx(curve["q_cm2"].to_dict())
    assert written["metrics"]["q_climatological_mean_cm2"] == pytest.approx(curve["q_cm2"][[12, 24]].mean())
    assert written["metrics"].keys() >= {"horizon_months", "compute_seconds"}
    reductions = xr.load_dataset("out/pairs.nc")["variance_reduction_cm2"]
    assert reductions.values.diagonal().mean() == pytest.approx(curve["q_cm2"][0])


def test_a_model_is_scored_on_the_months_it_was_not_trained_on(command, sea, files):
    model = seatri.fit(*sea, region=seatri.Region(), epoch="2001:2005")
    model.save("model")
    command("evaluate", *files, "model=model", "output=out")
    squares = (100 * (model.predict(sea[0], 2000)["ssa"] - sea[1])) ** 2
    variances = squares.sum(["latitude", "longitude"]) / (squares.count(["latitude", "longitude"]) - 1)
    assert pd.read_csv("out/scores.csv")["variance_cm2"].tolist() == pytest.approx(variances.values, rel=1e-6)
    assert summary("out")["metrics"]["variance_cm2"] == pytest.approx(variances.mean().item(), rel=1e-6)
    assert "flatter" in command("evaluate", *files, "model=model", "period=2000:2001").err
