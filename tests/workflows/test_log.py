from pathlib import Path

import pytest
from support.programs import client

import seatri
from seatri.workflows.log import log_model


@pytest.fixture(scope="module")
def model(sea):
    return seatri.fit(*sea, region=seatri.Region(), epoch="2003-06")


def test_a_fitted_model_gets_the_score_that_train_gives(command, files, sea, model):
    command("train", *files, "region=custom", "epoch=2003-06", "register=sea")
    assert log_model(model, register="sea", alias="best", gauges=sea[0], altimetry=sea[1]) == "models:/sea/2"
    trained, logged = (client().get_model_version("sea", number).tags for number in "12")
    skill = "holdout_skill_percent"
    assert float(logged[skill]) == pytest.approx(float(trained[skill]), abs=0.01)
    assert seatri.load_model("models:/sea@best").stations == model.stations


def test_the_same_test_has_the_same_fingerprint_in_train_and_here(command):
    command("train", "epoch=2015-06", "register=sea")
    gauges, altimetry = seatri.synthetic_sea()
    model = seatri.fit(gauges, altimetry, epoch="2015-06", k=1)
    log_model(model, register="sea", gauges=gauges, altimetry=altimetry)
    trained, logged = (client().get_model_version("sea", number).tags for number in "12")
    assert trained["holdout"] == logged["holdout"] and logged["seatri.data"] == "synthetic"


def test_a_model_may_be_only_logged(command, model):
    uri = log_model(model, experiment="notebook")
    assert seatri.load_model(uri).k == 2
    (run,) = client().search_runs([client().get_experiment_by_name("notebook").experiment_id])
    assert (run.info.status, run.data.params["epoch"], run.data.metrics) == ("FINISHED", "2003-06", {})
    assert not client().search_model_versions()


def test_bad_arguments_leave_no_store(sea, model):
    gauges, altimetry = sea
    refusals = {
        "needs a model name": {"alias": "best"},
        "promote=never": {"promote": "never"},
        "both gauges and altimetry": {"gauges": gauges},
        "no month outside": {
            "gauges": gauges,
            "altimetry": altimetry.sel(time=["2003-06-01"], method="nearest"),
        },
    }
    for message, arguments in refusals.items():
        with pytest.raises(seatri.InputError, match=message):
            log_model(model, **arguments)
    with pytest.raises(seatri.InputError, match="model is a str"):
        log_model("out/model")
    assert not list(Path().iterdir())
