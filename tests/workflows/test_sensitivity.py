"""A sweep of `series` finds the effects that were put into its data, and compares only like with like."""

from pathlib import Path

import pandas as pd
import pytest
import yaml
from support.programs import client, summary

import seatri

CHANGE = "trend_change_mm_per_year"
pytestmark = pytest.mark.usefixtures("quick_rates")


@pytest.fixture
def study(files):
    """A study's folder. Its files of rates let all land rise by 0, 2 and 5 mm/yr."""
    keys = dict(word.split("=") for word in files[1:]) | {"region": "custom", "k": 0, "epoch": "2004-06"}
    Path("seatri.yaml").write_text(yaml.safe_dump(keys | {"register": "sea", "alias": "best"}))
    for uplift in (0, 2, 5):
        rates = pd.DataFrame({"station": range(1, 11), "uplift_mm_per_year": uplift, "error_mm_per_year": 1})
        rates.to_csv(f"up{uplift}.csv", index=False)


@pytest.mark.usefixtures("study")
def test_the_land_s_uplift_is_the_effect_of_its_file_even_if_jobs_fail(command, saved_figures):
    sweep = ["series", "-m", "corrections.land_motion=up2.csv,up5.csv", "epoch=2003-06,2004-06", "output=out"]
    Path("up5.csv").rename("later.csv")
    assert "leaves out 2 of 4 variants" in " ".join(command(*sweep, status=2).out.split())
    assert pd.read_csv("out/effects.csv")["key"].tolist() == ["epoch"]

    Path("later.csv").rename("up5.csv")
    printed = " ".join(command(*sweep, "resume=true").out.split())
    assert summary("out")["metrics"]["resumed_jobs"] == 2
    effects = pd.read_csv("out/effects.csv").set_index(["key", "value", "reference", "frame", "pairs"])
    assert effects[CHANGE].to_dict() == {
        ("corrections.land_motion", "up5.csv", "up2.csv", "geocentric", 2): pytest.approx(3, abs=0.01),
        ("epoch", "2004-06", "2003-06", "geocentric", 2): pytest.approx(0, abs=0.01),
    }
    assert "+3.00 with land_motion=up5.csv instead of up2.csv" in printed

    variants = pd.read_csv("out/variants.csv")
    own = pd.read_csv("out/3/rates.csv")
    pd.testing.assert_frame_equal(variants.query("job == 3")[own.columns].reset_index(drop=True), own)
    trend, low, high = own.filter(regex="^trend").iloc[0]
    assert f"land_motion=up5.csv epoch=2004-06 {trend:.2f} ({low:.2f} to {high:.2f})" in printed

    forest = [each for each in saved_figures if "Rates by variant" in each.get_suptitle()][-1].axes[0]
    assert [label.get_text() for label in forest.get_yticklabels()] == variants["variant"].tolist()
    assert forest.collections[0].get_segments()[3].tolist() == [pytest.approx([x, 3]) for x in (low, high)]
    logged = {artifact.path for artifact in client().list_artifacts(summary("out")["run_id"])}
    assert logged >= {"variants.csv", "effects.csv", "forest.png"}
    name = client().get_run(summary("out/3")["run_id"]).info.run_name
    assert name == "corrections.land_motion=up5.csv epoch=2004-06"
    assert not client().search_registered_models()


@pytest.mark.usefixtures("study")
def test_frames_and_periods_are_not_mixed(command):
    sweep = ["corrections.land_motion=null,up2.csv", "period=2000:2005,2002:2005", "output=out"]
    printed = " ".join(command("series", "-m", *sweep).out.split())
    assert "differ in their frames" in printed and "cover different months" in printed
    assert "No effect is given for land_motion or period" in printed
    assert not Path("out/effects.csv").exists()
    assert pd.read_csv("out/variants.csv").groupby(["frame", "first_month"]).ngroups == 4


@pytest.mark.usefixtures("study")
def test_given_models_are_compared_and_the_file_s_training_keys_are_passed_over(command, sea):
    for uplift in (0, 5):
        gauges = seatri.correct_gauges(sea[0], land_motion=f"up{uplift}.csv")
        seatri.fit(gauges, sea[1], region=seatri.Region(), epoch="2003-06", k=0).save(f"model{uplift}")
    printed = command("series", "-m", "model=model0,model5", "places=[9,10]", "output=out")
    effects = pd.read_csv("out/effects.csv")
    assert effects["place"].tolist() == [9, 10]
    assert effects[CHANGE].tolist() == pytest.approx([5, 5], abs=0.01)

    Path("seatri.yaml").write_text(Path("seatri.yaml").read_text().replace("register: sea", ""))
    alone = command("series", "model=model0", "report=false")
    assert "no effect" not in printed.err + alone.err
    assert not client().search_registered_models()


@pytest.mark.usefixtures("study")
def test_models_that_no_month_tests_are_sent_to_series(command):
    sweep = ["epoch=2003-06,2004-06", "holdout_months=0", "register=null", "alias=null", "output=out"]
    printed = " ".join(command("train", "-m", *sweep).out.split())
    assert "seatri series -m" in printed and "cost_cm2" not in printed
    assert not Path("out/sweep.png").exists()
