from pathlib import Path

import pandas as pd
import pytest
from support.programs import client, stored_runs, summary
from support.shared import REAL_FILES, expected, needs_real_data


def test_one_command_runs_every_preset_and_logs_its_figures(command, quick_rates):
    command("paper", "period=2013:2015", "paper.orders=[1,2]", "pairs=climatological", "output=out")
    figures = {
        name: {
            artifact.path
            for artifact in client().list_artifacts(run.info.run_id)
            if artifact.path.endswith("png")
        }
        for name, run in stored_runs().items()
        if name.startswith("experiment=")
    }
    assert figures == {
        "experiment=stations (synthetic)": {"stations.png"},
        "experiment=reconstructions (synthetic)": {"reconstructions.png", "misfits.png"},
        "experiment=quality (synthetic)": {"q.png"},
        "experiment=area_mean (synthetic)": {"area_mean.png"},
    }
    assert pd.read_csv(Path("out/2/q.csv"))["k"].tolist() == [1, 1, 1, 2, 2, 2]
    metrics = summary("out/3")["metrics"]
    trends = [name for name in metrics if name.endswith("trend_mm_per_year")]
    assert len(trends) == 5
    for name in trends:
        low, high = (metrics[name.replace("trend", f"trend_{end}")] for end in ("low", "high"))
        assert low < metrics[name] < high
    parameters = stored_runs()["experiment=area_mean (synthetic)"].data.params
    frames = {"gauges": "relative", "altimetry": "geocentric", "reconstruction": "relative"}
    assert [parameters[key] for key in ("gauges_frame", "altimetry_frame", "frame")] == list(frames.values())
    for paragraph, (name, frame) in zip(
        summary("out/3")["finding"].split("\n\n"), frames.items(), strict=True
    ):
        assert f"the {name} has a trend" in paragraph and paragraph.endswith(f"in the frame '{frame}'.")


@needs_real_data
def test_the_real_trends(command):
    command("paper", *REAL_FILES, "experiment=area_mean", "output=out")
    metrics = summary("out")["metrics"]
    measured = {
        "reconstruction_1965-2015": metrics["reconstruction_trend_mm_per_year"],
        "reconstruction_1993-2015": metrics["reconstruction_baseline_trend_mm_per_year"],
        "altimetry_1993-2015": metrics["altimetry_baseline_trend_mm_per_year"],
    }
    assert measured == pytest.approx(expected("north-sea.json")["trend_mm_per_year"], abs=0.02)
