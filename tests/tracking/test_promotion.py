import pytest

from seatri.tracking.registry import log_model, register
from seatri.tracking.runs import open_run
from seatri.tracking.store import Store

FACTS = {"method": "paper", "k": 2, "epoch": "2003-06", "region": "sea", "gauges_sha256": "a", "holdout": "h"}


def add(folder, skill, promote, **changes):
    """Registers a model as sea@best, and returns the version that then has the alias."""
    store = Store(None, create=True)
    facts = {key: value for key, value in (FACTS | changes).items() if value is not None}
    with open_run(store, store.experiment_id("seatri"), "train", {}) as run:
        uri = log_model(run, folder, facts, {}, {} if skill is None else {"holdout_skill_percent": skill})
        register(run, uri, "sea", "best", {}, promote)
    return int(store.client.get_model_version_by_alias("sea", "best").version)


@pytest.mark.parametrize(
    ("old", "new", "promote", "changes", "holder", "said"),
    [
        (
            10,
            20,
            "always",
            {},
            2,
            "moved from version 1 (paper k=2 epoch=2003-06, skill 10.00%) to version 2",
        ),
        (77, 12, "always", {}, 2, "The new model is worse"),
        (77, None, "always", {}, 2, "cannot be compared"),
        (77, 12, "if_better", {}, 1, "stays at version 1"),
        (12, 12, "if_better", {}, 1, "is not better"),
        (None, 12, "if_better", {}, 1, "is not known to be better"),
        (10, 20, "if_better", {"region": "bay"}, 1, "different regions, sea and bay"),
        (10, 20, "if_better", {"gauges_sha256": "b"}, 2, "different data"),
        (10, 20, "if_better", {"holdout": "other"}, 2, "were scored on different months"),
        (10, 20, "if_better", {"holdout": None}, 2, "may have been scored on different months"),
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


def test_train_passes_promote_on(command, files):
    train = [
        "train",
        *files,
        "region=custom",
        "epoch=2003-06",
        "holdout_months=3",
        "register=sea",
        "alias=best",
    ]
    command(*train, "k=2")
    assert "sea@best stays at version 1" in command(*train, "k=0", "promote=if_better").err
    assert "warning: sea@best moved from version 1" in command(*train, "k=0").err
