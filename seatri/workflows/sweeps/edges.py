"""How often each edge is chosen in the epochs of a sweep, which shows what in a triangulation is lasting."""

import json
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from seatri.io.tables import write_csv
from seatri.plots.maps import plot_edges
from seatri.plots.page import subject
from seatri.study.network import Network
from seatri.tracking.earlier import logged_text
from seatri.tracking.loading import load_logged_model
from seatri.tracking.registry import MODEL_URI_TAG
from seatri.tracking.runs import StoredRun
from seatri.tracking.store import Store
from seatri.workflows.running.output import Output
from seatri.workflows.sweeps.child import label_of
from seatri.workflows.sweeps.standings import swept_values

_ENDS = ("from", "to")
_OF_AN_END = ("station", "longitude", "latitude")  # A node at sea has no station, so its position counts too.


def draw_edges(store: Store, jobs: list[StoredRun], winner: int | None, output: Output) -> None:
    """Write edges.csv and edges.png for the models that differ from the winner only in their epoch.

    Without a winner, the last model stands in for it. Nothing is written unless the sweep has several epochs.
    """
    swept = swept_values(jobs)
    trained = [row for row, job in enumerate(jobs) if MODEL_URI_TAG in job.data.tags]
    if "epoch" not in swept or not trained:
        return
    shown = trained[-1] if winner is None else winner
    settings = swept.drop(columns="epoch")
    alike = [jobs[row] for row in trained if settings.loc[row].equals(settings.loc[shown])]
    if len(alike) < 2:
        return
    edges = count_edges([json.loads(logged_text(store, job, "triangles.geojson")) for job in alike])
    write_csv(output.file("edges.csv"), edges)

    model = load_logged_model(jobs[shown].data.tags[MODEL_URI_TAG], store.uri)
    # An edge that is chosen n times is in n of the triangulations.
    common_percent = 100 * edges["epochs"][edges["epochs"] == len(alike)].sum() / edges["epochs"].sum()
    title = (
        f"{subject(model.description['region'], model.method)} {label_of(settings.loc[shown].to_dict())}\n"
        f"{common_percent:.0f}% of a triangulation's edges are common to all {len(alike)} epochs"
    )
    page, ends = output.page("edges.png"), _ends_as_nodes(edges, model.network)
    plot_edges(page, model.network, ends, edges["epochs"].to_numpy(), len(alike), title)


def count_edges(triangulations: list[dict]) -> pd.DataFrame:
    """Return a row for each edge of several triangles.geojson, with the number of `epochs` that have it."""
    rows = []
    for triangulation in triangulations:
        edges = set()
        for triangle in (feature["properties"] for feature in triangulation["features"]):
            stations = zip(triangle["stations"], triangle["corners"], strict=True)
            corners = sorted((station, *position) for station, position in stations)
            edges |= {(*first, *second) for first, second in combinations(corners, 2)}
        rows += sorted(edges)
    columns = [f"{end}_{name}" for end in _ENDS for name in _OF_AN_END]
    return pd.DataFrame(rows, columns=columns).value_counts().reset_index(name="epochs")


def _ends_as_nodes(edges: pd.DataFrame, network: Network) -> Network:
    """Return nodes in the network's projection, of which numbers 2i and 2i + 1 are the ends of edge i."""
    ids, longitude, latitude = (np.ravel(edges[[f"{end}_{name}" for end in _ENDS]]) for name in _OF_AN_END)
    return replace(network, ids=ids, names=ids, longitude=longitude, latitude=latitude)
