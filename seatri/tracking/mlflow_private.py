"""Everything that seatri takes from MLflow beyond its public interface. No other module may do so.

seatri imports no private name of MLflow. It does rely on three things that MLflow does not document: the
place of its database migrations, some of its tables, and some tags that its UI reads.
`tests/tracking/test_mlflow_private.py` fails when MLflow changes any of them.
"""

import sqlite3
from functools import cache
from importlib.resources import files

# The tag that makes the UI show an experiment as model training. The default layout is for chatbots.
TRAINING_LAYOUT_TAGS = {"mlflow.experimentKind": "custom_model_development"}
TRAINING_LAYOUT_QUERY = "workflowType=machine_learning"  # An address asks for that layout with this.
# The UI keeps each saved view in an experiment's tag, whose name is this prefix and the view's key.
SAVED_VIEW_TAG_PREFIX = "mlflow.sharedViewState."
# The UI links a logged model to the registered versions that this tag lists.
MODEL_VERSIONS_TAG = "mlflow.modelVersions"

SCHEMA_REVISION_QUERY = "SELECT version_num FROM alembic_version"

# MLflow has no way to change a location, so a moved store needs SQL. Each pair names a table and its column.
RUN_LOCATIONS = ("runs", "artifact_uri")
MODEL_LOCATIONS = ("logged_models", "artifact_location")
VERSION_LOCATIONS = [("model_versions", "storage_location"), ("model_versions", "source")]
# The columns with the lines that load a version, which name the store's own address.
VERSION_TEXTS = [("model_versions", "description"), ("model_version_tags", "value")]
TAG_VALUES = [
    ("experiment_tags", "value"),
    ("tags", "value"),
    ("trace_tags", "value"),
    ("registered_model_tags", "value"),
    ("model_version_tags", "value"),
    ("logged_model_tags", "tag_value"),
]
ALL_LOCATIONS = [
    ("experiments", "artifact_location"),
    RUN_LOCATIONS,
    MODEL_LOCATIONS,
    *VERSION_LOCATIONS,
    *TAG_VALUES,
]


def experiment_locations(db: sqlite3.Connection) -> dict[int, str]:
    """Return the artifact location of each experiment, by its id."""
    return dict(db.execute("SELECT experiment_id, IFNULL(artifact_location, '') FROM experiments"))


def set_experiment_location(db: sqlite3.Connection, experiment_id: int, location: str) -> None:
    db.execute(
        "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", [location, experiment_id]
    )


def run_locations(db: sqlite3.Connection, experiment_id: int) -> list[str]:
    """Return the artifact location of each run of an experiment."""
    rows = db.execute("SELECT artifact_uri FROM runs WHERE experiment_id = ?", [experiment_id])
    return [location for (location,) in rows]


@cache
def schema_revisions() -> list[str]:
    """Return the revisions of the database schema that the installed MLflow knows, the newest first.

    The list is empty if MLflow has moved its migrations. Models then still load.
    """
    from alembic.script import ScriptDirectory  # Alembic is slow to import, and only this function needs it.

    folder = files("mlflow") / "store" / "db_migrations"
    if not folder.is_dir():
        return []
    return [migration.revision for migration in ScriptDirectory(str(folder)).walk_revisions()]
