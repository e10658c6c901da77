"""What seatri takes from MLflow beyond its public interface is in one file, and MLflow still has it."""

import ast
import sqlite3
from contextlib import closing
from pathlib import Path

import mlflow
import pytest
from support.shared import ROOT
from support.sources import imported

from seatri.tracking import connection, mlflow_private

CHANGED = f"MLflow {mlflow.__version__} has changed what seatri/tracking/mlflow_private.py relies on"
# MLflow's API reference documents these modules.
PUBLIC_MODULES = {"artifacts", "entities", "exceptions", "models", "pyfunc", "types"}
PUBLIC_SUBMODULES = {"entities.model_registry", "types.schema"}


def dotted_names(source):
    """Yield the full name of each import, and of each attribute such as `mlflow.pyfunc.load_model`."""
    yield from imported(source)
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute):
            yield ast.unparse(node)


def is_private(name):
    parts = name.split(".")
    has_underscore = parts[-1].startswith("_") and not parts[-1].endswith("__")
    if parts[0] != "mlflow":
        return "client" in parts and has_underscore
    module = ".".join(parts[1:-1])
    return has_underscore or module not in {"", *PUBLIC_MODULES, *PUBLIC_SUBMODULES}


def test_no_other_module_uses_a_private_name():
    found = [
        f"{path.relative_to(ROOT)}: {name}"
        for path in (ROOT / "seatri").rglob("*.py")
        if path.name != "mlflow_private.py"
        for name in dotted_names(path.read_text(encoding="utf-8"))
        if is_private(name)
    ]
    assert found == [], "Use MLflow's public interface, or move these to mlflow_private.py."


@pytest.mark.parametrize(
    "line",
    [
        "from mlflow.store.artifact.utils.models import get_model_name_and_version",
        "from mlflow.models import _save_example",
        "import mlflow.utils.environment",
        "mlflow.models.utils.ModelInputExample",
        "store.client._tracking_client",
    ],
)
def test_a_private_name_is_noticed(line):
    assert any(map(is_private, dotted_names(line)))


def test_mlflow_keeps_its_migrations_where_seatri_reads_them(empty_store):
    revisions = mlflow_private.schema_revisions()
    assert revisions, f"{CHANGED}: its migrations have moved."
    assert revisions[0] == connection.schema_revision(f"sqlite:///{empty_store}"), (
        f"{CHANGED}: a new store does not have the newest of those migrations."
    )


def test_mlflow_records_locations_in_the_known_columns_and_no_others(run, tmp_path):
    columns, with_location = set(), set()
    with closing(sqlite3.connect("first/mlflow.db")) as db:
        for (table,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
            for (column,) in db.execute("SELECT name FROM pragma_table_info(?)", [table]).fetchall():
                columns.add((table, column))
                if db.execute(
                    f'SELECT 1 FROM "{table}" WHERE instr("{column}", ?)', [str(tmp_path)]
                ).fetchall():
                    with_location.add((table, column))
        known = {*mlflow_private.ALL_LOCATIONS, *mlflow_private.VERSION_TEXTS}
        assert known <= columns, f"{CHANGED}: it lacks {known - columns}."
        assert with_location <= known, f"{CHANGED}: it also keeps locations in {with_location - known}."
        assert mlflow_private.MODEL_LOCATIONS in with_location, f"{CHANGED}: a model's location has moved."
        assert mlflow_private.run_locations(db, int(run.experiment_id)) == [run.artifact_folder.as_uri()], (
            CHANGED
        )


def test_mlflows_ui_reads_the_tags_that_seatri_sets():
    scripts = b"".join(path.read_bytes() for path in Path(mlflow.__file__).parent.glob("server/js/**/*.js"))
    (layout,) = mlflow_private.TRAINING_LAYOUT_TAGS.items()
    texts = [*layout, mlflow_private.SAVED_VIEW_TAG_PREFIX, mlflow_private.MODEL_VERSIONS_TAG]
    texts += mlflow_private.TRAINING_LAYOUT_QUERY.split("=")
    unknown = [text for text in texts if text.encode() not in scripts]
    assert not unknown, f"{CHANGED}: its UI does not know {unknown}."
