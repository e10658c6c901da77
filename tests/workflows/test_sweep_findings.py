"""What a sweep says of its jobs, and of what their triangles did."""

import json
from itertools import combinations
from pathlib import Path

import pandas as pd
from support.programs import stored_runs
from support.seas import small_sea, write_sea


def edges_of(job):
    features = json.loads(Path(f"sweep/{job}/triangles.geojson").read_text())["features"]
    return {pair for each in features for pair in combinations(sorted(each["properties"]["stations"]), 2)}


def test_a_sweep_counts_the_edges_of_the_winner_s_kind_and_judges_its_maps(command, tmp_path, monkeypatch):
    monkeypatch.setattr("seatri.evaluation.scores.STRIPED_SLOPE_RATIO", 0.5)
    files = write_sea(tmp_path, *small_sea(noise_m=0.05))
    printed = command(
        "train", "-m", *files, "region=custom", "k=0,inf", "epoch=2003-01,2003-06", "output=sweep"
    )
    assert "The control, Delaunay's triangles with damping, has a skill of" in " ".join(printed.out.split())
    assert "Raise smoothing_km" in " ".join(Path("sweep/warnings.txt").read_text().split())

    is_delaunay = "k=0" in json.loads(Path("sweep/summary.json").read_text())["best"]
    first, second = map(edges_of, (0, 1) if is_delaunay else (2, 3))
    table = pd.read_csv("sweep/edges.csv", dtype=str)
    counts = {(row.from_station, row.to_station): int(row.epochs) for row in table.itertuples()}
    assert counts == {edge: (edge in first) + (edge in second) for edge in first | second}
    assert Path("sweep/edges.png").exists()


def test_a_sweep_over_methods_gives_the_restraints_to_those_that_take_them(command, files):
    options = ["region=custom", "epoch=2003:2004", "k=0", "damping=true", "holdout_months=2"]
    assert "damping would do nothing" in command("train", *files, *options, "method=calibrated", status=2).err
    command("train", "-m", *files, *options, "method=pooled,calibrated", "output=sweep")
    table = pd.read_csv("sweep/children.csv")
    assert table["holdout_damped_skill_percent"].notna().tolist() == [True, False]
    assert table["holdout_skill_percent"][0] == table["holdout_damped_skill_percent"][0]


def test_q_of_different_periods_is_not_ranked(command, files):
    command("evaluate", "-m", *files, "region=custom", "k=1", "period=2000:2001,2004:2005", "output=sweep")
    description = stored_runs()["evaluate period=2000:2001,2004:2005"].data.tags["mlflow.note.content"]
    assert "none is the best" in description and "The best is" not in description
