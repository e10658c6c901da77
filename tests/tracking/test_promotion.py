import re

import numpy as np
import pytest
from support.programs import client
from support.seas import small_sea, write_sea

import seatri
from seatri.evaluation.contest import Contest
from seatri.evaluation.ranking import Entrant, rank
from seatri.tracking.registry import log_model, register
from seatri.tracking.runs import open_run
from seatri.tracking.store import Store

FACTS = {"method": "paper", "k": 2, "epoch": "2003-06", "region": "sea", "gauges_sha256": "a", "holdout": "h"}


def add(folder, skill, promote, referee=None, **changes):
    """Registers a model as sea@best, and returns the version that then has the alias."""
    store = Store(None, create=True)
    facts = {key: value for key, value in (FACTS | changes).items() if value is not None}
    with open_run(store, store.experiment_id("seatri"), "train", {}) as run:
        uri = log_model(run, folder, facts, {}, {} if skill is None else {"holdout_skill_percent": skill})
        register(run, uri, "sea", "best", {}, promote, referee)
    return int(store.client.get_model_version_by_alias("sea", "best").version)


@pytest.mark.parametrize(
    ("old", "new", "promote", "changes", "holder", "said"),
    [
        (10, 20, "always", {}, 2, "On their common test, the skill goes from 10.00% to 20.00%."),
        (77, 12, "always", {}, 2, "The new model is worse"),
        (77, None, "always", {}, 2, "cannot be compared"),
        (77, 12, "always", {"holdout": "other"}, 2, "their skills do not compare"),
        (77, 12, "always", {"holdout": None}, 2, "their skills do not compare"),
        (10, 20, "always", {"region": "bay"}, 2, "different regions, sea and bay"),
        (10, 20, "if_better", {}, 1, "Without gauges and altimetry, they cannot be compared."),
    ],
)
def test_an_alias_never_moves_in_silence(
    command, model_folder, caplog, old, new, promote, changes, holder, said
):
    assert add(model_folder, old, "if_better") == 1
    assert add(model_folder, new, promote, **changes) == holder
    (message,) = [record.getMessage() for record in caplog.records if record.name.startswith("seatri")]
    assert said in message
    assert ("worse" in message) == ("worse" in said)
    assert len(Store(None).client.search_model_versions()) == 2


def holder():
    return int(client().get_model_version_by_alias("sea", "best").version)


def skills_in(message):
    return [float(each) for each in re.search(r"skill of (\S+)% and version \d of (\S+)%", message).groups()]


@pytest.fixture
def train(command, files):
    usual = [*files, "region=custom", "register=sea", "alias=best", "promote=if_better", "output=out"]
    return lambda *options: command("train", *usual, *options).err


def test_a_model_cannot_beat_itself_on_another_test(train):
    train("epoch=2003-06", "period=2000-01")
    message = train("epoch=2003-06", "holdout_months=30")
    old, new = skills_in(message)
    assert holder() == 1 and old == new and "On the 71 months that neither has seen" in message


def test_the_contest_is_on_the_months_that_neither_has_seen(train, sea):
    train("epoch=2000:2001", "method=pooled", "k=0", "holdout_months=0")
    message = train("-m", "epoch=2004:2005", "method=calibrated", "k=0,1")
    assert holder() == 2 and "On the 24 months that neither has seen" in message
    alone = seatri.score(seatri.load_model("models:/sea/2"), *sea, period="2002:2003").metrics[
        "skill_percent"
    ]
    assert skills_in(message) == pytest.approx([0, alone], abs=0.02)
    assert "stays at version 2" in train("epoch=2004", "k=0") and holder() == 2
    assert "only 12 held-out months" in train("epoch=2000:2002", "method=historical", "k=0") and holder() == 2


def test_another_sea_of_the_same_name_leaves_the_alias(train, tmp_path):
    train("epoch=2003-06", "k=0")
    message = train(*write_sea(tmp_path, *small_sea(west=40))[1:], "epoch=2003-06", "k=inf")
    assert holder() == 1 and "different regions, custom [1,9,51,59] and custom [41,49,51,59]" in message


def test_python_holds_the_same_contest(command, sea):
    for k, expected in ((0, 1), (0, 1), (float("inf"), 3)):
        model = seatri.fit(*sea, region=seatri.Region(), epoch="2003:2004", method="pooled", k=k)
        seatri.log_model(
            model, register="sea", alias="best", promote="if_better", gauges=sea[0], altimetry=sea[1]
        )
        assert holder() == expected


WEST = "region.stations=[1,2,6,7,8,9,10]"


def test_a_model_of_a_part_of_the_sea_leaves_the_alias_however_good_it_is(train):
    train("epoch=2004", "k=0", "holdout_months=0")
    message = train("epoch=2004:2005", "method=calibrated", "k=0", WEST, "holdout_months=0")
    old, new = skills_in(message)
    assert new > old + 10 and "in the sea of version 1" in message and "in the sea of version 2" in message
    assert holder() == 1 and re.search(r"Version 2 maps only [56]\d% of the sea of version 1", message)


def test_a_model_of_the_whole_sea_must_be_better_in_the_holders_part(train):
    train("epoch=2004", "k=0", WEST, "holdout_months=0")
    train("epoch=2004:2005", "method=calibrated", "k=0", "holdout_months=0")
    assert holder() == 2
    train("epoch=2004:2005", "method=calibrated", "k=0", WEST, "holdout_months=0", "promote=always")
    message = train("epoch=2004:2005", "method=pooled", "k=0", "holdout_months=0")
    assert holder() == 3 and "in the sea of version 3" in message and "maps only" not in message


def ranked(share, k=2, scatter=0.0):
    """The holder has k=2 and half of Delaunay's variance, and the challenger has this `share` of it."""
    delaunay = np.ones(60)
    challenger = share + scatter * np.repeat([1, -1] * 5, 6)
    return rank([Entrant("holder", 2, 0.5 * delaunay), Entrant("challenger", k, challenger)], delaunay)


@pytest.mark.parametrize(
    ("contest", "moves", "said"),
    [
        (Contest(ranked(0.4), None, 1), True, "a skill of 50.00% and version 2 of 60.00%."),
        (Contest(ranked(0.45, scatter=0.3), None, 1), False, "a tie leaves the alias"),
        (Contest(ranked(0.5, k=0), None, 1), False, "a tie leaves the alias"),
        (Contest(ranked(0.5005, k=0), None, 1), False, "a tie leaves the alias"),
        (Contest(ranked(0.4), ranked(0.4), 0.95), True, "in the sea of version 2"),
        (Contest(ranked(0.6), ranked(0.4), 1), False, "has to win in both seas"),
        (Contest(ranked(0.4), ranked(0.6), 1), False, "has to win in both seas"),
        (Contest(ranked(0.4), ranked(0.4), 0.899), False, "maps only 89%"),
    ],
)
def test_only_a_clear_win_in_both_seas_moves_the_alias(command, model_folder, caplog, contest, moves, said):
    add(model_folder, 10, "always")
    assert add(model_folder, 10, "if_better", lambda *models: contest) == (2 if moves else 1)
    assert said in caplog.text
