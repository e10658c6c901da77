"""The facts that the registry keeps of each version: its settings, its inputs and its score."""

from collections.abc import Mapping
from functools import partial

import pandas as pd
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException

from seatri.tracking.connection import Connection, all_pages
from seatri.tracking.descriptions import INPUT_ROLES, SKILL
from seatri.tracking.store import open_store_and_registry

DATA_TAG = "seatri.data"
_TEST_CHARACTERS = 6  # Enough of a held-out test's checksum to tell tests apart.
_VERSIONS_PER_PAGE = 1000
_KEPT_PARAMETERS = ("method", "k", "epoch", "smoothing_km", "damping", "region", "area", "holdout")
_LISTED_PARAMETERS = ("method", "k", "epoch", "smoothing_km", "damping")


def facts_of(parameters: Mapping[str, str], metrics: Mapping[str, float]) -> dict[str, str]:
    """Return the facts that a version carries as tags, because a separate registry has no runs."""
    # An input is known by its checksum, and by its name only if it has none.
    inputs = (f"{role}_sha256" if f"{role}_sha256" in parameters else role for role in INPUT_ROLES)
    facts = {key: parameters[key] for key in (*_KEPT_PARAMETERS, *inputs) if key in parameters}
    if SKILL in metrics:
        facts[SKILL] = repr(float(metrics[SKILL]))
    return facts


def version_facts(store: Connection, version: ModelVersion) -> dict[str, str]:
    """Return a version's facts. The first release and plain MLflow set no such tags, so the run is read."""
    if "method" in version.tags or not version.run_id:
        return dict(version.tags)
    try:
        run = store.client.get_run(version.run_id).data
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
        return dict(version.tags)
    return facts_of(run.params, run.metrics) | version.tags


def list_versions(tracking_uri: str | None) -> tuple[pd.DataFrame, str]:
    """Return a table with one row for each version, and the address of the registry."""
    store, registry = open_store_and_registry(tracking_uri)
    rows = []
    with registry.explained():
        aliases = {model.name: model.aliases for model in all_pages(registry.client.search_registered_models)}
        search_versions = partial(registry.client.search_model_versions, max_results=_VERSIONS_PER_PAGE)
        for version in all_pages(search_versions):
            facts, number = version_facts(store, version), int(version.version)
            targets = aliases.get(version.name, {})
            own_aliases = [alias for alias, target in targets.items() if int(target) == number]
            rows.append(
                {
                    "name": version.name,
                    "version": number,
                    "aliases": ",".join(sorted(own_aliases)),
                    **{key: facts.get(key, "") for key in _LISTED_PARAMETERS},
                    "region": facts.get("area", facts.get("region", "")),
                    "data": facts.get(DATA_TAG, ""),
                    SKILL: float(facts.get(SKILL, "nan")),
                    "test": facts.get("holdout", "")[:_TEST_CHARACTERS],
                }
            )
    return pd.DataFrame(sorted(rows, key=lambda row: (row["name"], row["version"]))), registry.shown_uri
