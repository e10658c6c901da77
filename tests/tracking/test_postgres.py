import sys
from pathlib import Path

import pytest
from sqlalchemy import text
from support.postgres import PASSWORD, USER, postgres
from support.programs import free_port
from support.stores import plain_stations

import seatri
from seatri.tracking.connection import connected
from seatri.tracking.mlflow_private import schema_revisions
from seatri.tracking.registry import log_model, register
from seatri.tracking.runs import open_run
from seatri.tracking.store import Store, TrackingError


@pytest.fixture(scope="module")
def store():
    with postgres() as address:
        with pytest.raises(TrackingError, match="There is no tracking store"):
            Store(f"{address}/postgres")
        yield Store(f"{address}/postgres", create=True)


def test_a_sweep_with_a_long_name_registers_a_model_that_loads_anywhere(command, files, store, monkeypatch):
    # Two numbers of 150 digits make the sweep's name too long. The second epoch has no altimetry.
    uri = store.uri.replace("+psycopg2", "")
    sweep = ["-m", f"time_limit_seconds={'1' * 150},{'2' * 150}", "epoch=2005-12,2008-10"]
    others = [*files, "region=custom", "k=0", "holdout_months=2", "register=sea", "alias=best"]
    printed = command("train", *sweep, *others, f"tracking.uri={uri}", status=2)
    runs = store.client.search_runs([store.experiment_id("seatri")])
    assert sorted(run.info.status for run in runs) == ["FAILED"] * 3 + ["FINISHED"] * 2, printed.err
    (parent,) = [run for run in runs if "mlflow.parentRunId" not in run.data.tags]
    name = parent.info.run_name
    assert len(name) == 250 and "time_limit_seconds=111" in name and name.endswith("2008-10")
    assert len(list(Path("mlruns/models").iterdir())) == 2
    assert PASSWORD not in "".join(printed)
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert seatri.load_model("models:/sea@best", tracking_uri=uri).k == 0
    assert plain_stations("models:/sea@best", MLFLOW_TRACKING_URI=store.uri) == 10


def test_every_long_text_is_shortened_and_stays_distinct(store, model_folder, monkeypatch):
    monkeypatch.setenv("MLFLOW_DEFAULT_ARTIFACT_ROOT", "files")
    texts = [f"start{'x' * 9000}{middle}{'x' * 9000}end" for middle in "ab"]
    experiments = [store.experiment_id(each) for each in texts * 2]
    assert experiments[:2] == experiments[2:] and experiments[0] != experiments[1]
    names, long = set(), {each: each for each in texts}
    for each in texts:
        with open_run(store, experiments[0], each, long) as run:
            run.log_parameters(long)
            run.log_metrics(dict.fromkeys(texts, 1.0))
            run.tag("note", each)
            register(run, log_model(run, model_folder, long, long), "long", None, long)
        stored = store.client.get_run(run.id)
        assert len(set(stored.data.params.values())) == len(stored.data.metrics) == 2
        names.add(stored.info.run_name)
    assert [(name[:5], name[-3:], len(name)) for name in names] == [("start", "end", 250)] * 2
    assert len(list(Path("files/models").iterdir())) == 2


def test_an_artifact_folder_too_deep_for_the_database_is_refused(store, monkeypatch):
    monkeypatch.setenv("MLFLOW_DEFAULT_ARTIFACT_ROOT", "deep/" * 40)
    with pytest.raises(TrackingError, match="Set MLFLOW_DEFAULT_ARTIFACT_ROOT to a shorter"):
        store.experiment_id("deep")


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("{user}:{password} 2@{host}/postgres", "authentication failed.*Correct the user and password"),
        ("{user}:x@{password}@{host}/postgres", "Write it as %40"),
        ("{user}:{password}@{host}/absent", 'database "absent" does not exist.*createdb'),
        ("{user}:{password}@127.0.0.1:{closed}/postgres", "Connection refused.*Start the database"),
        ("{user}:{password}@127.0.0.1:port/postgres", "cannot read.*Set tracking.uri"),
    ],
)
def test_a_refusal_gives_the_reason_and_the_cure_without_credentials(store, address, message):
    host = store.shown_uri.split("/")[2]
    address = address.format(user=USER, password=PASSWORD, host=host, closed=free_port())
    with pytest.raises(seatri.InputError, match=message) as refusal:
        Store(f"postgresql://{address}", create=True)
    assert PASSWORD not in str(refusal.value) and USER not in str(refusal.value)


def test_a_constraint_is_named(store):
    with connected(store.uri) as connection:
        connection.execute(text("ALTER TABLE experiments ADD CONSTRAINT polite CHECK (name <> 'rude')"))
        connection.commit()
    with pytest.raises(TrackingError, match=r'violates check constraint "polite".*Change the value'):
        store.experiment_id("rude")


def test_loading_refuses_an_older_schema(store):
    def set_revision(revision):
        with connected(store.uri) as connection:
            connection.execute(text("UPDATE alembic_version SET version_num = :new"), {"new": revision})
            connection.commit()

    newest, previous = schema_revisions()[:2]
    set_revision(previous)
    try:
        with pytest.raises(TrackingError, match="written by an older MLflow"):
            seatri.load_model("models:/sea/1", tracking_uri=store.uri)
    finally:
        set_revision(newest)


def test_a_missing_driver_is_named(store, monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg2", None)
    with pytest.raises(TrackingError, match="pip install psycopg2-binary"):
        Store(store.uri)
