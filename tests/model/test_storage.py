import json
import shutil
from pathlib import Path

import mlflow.pyfunc
import numpy as np
import pytest
import xarray as xr

import seatri
from seatri.model.methods import METHODS
from seatri.model.storage import FORMAT_VERSION
from seatri.tracking.pyfunc import save_pyfunc

# Synthetic models as each format was released, with gauges and the maps they gave. Never write them anew.
RELEASED = Path(__file__).parent / "released"


@pytest.mark.parametrize(
    "folder", sorted(RELEASED.glob("format-*/*/")), ids=lambda path: f"{path.parent.name}/{path.name}"
)
def test_a_released_model_loads_whole(folder):
    gauges = seatri.read_gauges(folder.parent / "gauges.csv")
    known = xr.load_dataset(folder.with_suffix(".nc"), decode_coords="all")
    maps = seatri.load_model(folder).predict(gauges)
    if folder.parent.name == "format-1" and "ssa_error" in known:
        # Those errors left out the drift of gauges.
        growth = maps["ssa_error"] / known["ssa_error"]
        assert growth.count() == known["ssa_error"].count() and growth.min() > 1 - 1e-6
        maps["ssa_error"] = known["ssa_error"]
    xr.testing.assert_allclose(maps, known, atol=1e-7)
    rows = mlflow.pyfunc.load_model(str(folder)).predict(gauges["height"].to_pandas().reset_index())
    np.testing.assert_allclose(rows["ssa"], known["ssa"].to_series().dropna(), atol=1e-7)


@pytest.mark.parametrize("folder", sorted(RELEASED.glob("format-1/*/")), ids=lambda path: path.name)
def test_the_names_of_the_arrays_are_those_released(folder):
    seatri.load_model(folder).save("again")
    with np.load("again/arrays.npz") as now, np.load(folder / "data/seatri/arrays.npz") as released:
        assert set(released) <= set(now)
        for name in released:
            np.testing.assert_array_equal(now[name], released[name])


def test_the_current_format_has_a_released_model_of_each_method():
    assert {path.name for path in RELEASED.glob(f"format-{FORMAT_VERSION}/*/")} == set(METHODS)


@pytest.fixture
def copy():
    """The files that seatri reads, in a copy of an MLflow model at ./model."""
    return shutil.copytree(RELEASED / "format-1" / "paper", Path("model")) / "data" / "seatri"


def edit(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda home: edit(home / "seatri-model.json", format_version=99), "json has format 99.*Upgrade"),
        (lambda home: edit(home / "seatri-model.json", k="3"), "json is damaged"),
        (lambda home: (home / "seatri-model.json").write_text("{"), "json is damaged"),
        (lambda home: (home / "seatri-model.json").unlink(), "model is not a seatri model"),
        (lambda home: (home / "arrays.npz").unlink(), "npz is damaged"),
        (
            lambda home: (home / "arrays.npz").write_bytes((home / "arrays.npz").read_bytes()[:-1]),
            "npz is damaged",
        ),
    ],
)
def test_a_damaged_or_newer_model_is_refused_by_name(copy, harm, message):
    harm(copy)
    with pytest.raises(seatri.InputError, match=message):
        seatri.load_model("model")


def test_loading_runs_no_code_from_the_folder(copy):
    Path("model/code").mkdir()
    Path("model/code/own_loader.py").write_text("open('ran', 'w')")
    description = Path("model/MLmodel")
    description.write_text(
        description.read_text().replace("seatri.tracking.pyfunc", "own_loader\n    code: code")
    )
    for location in ("model", Path("model").absolute().as_uri()):
        assert seatri.load_model(location).method == "paper"
    assert not Path("ran").exists()


def test_saving_replaces_a_model_but_no_other_files(copy):
    model = seatri.load_model("model")
    for _ in range(2):
        model.save("saved")
    assert seatri.load_model("saved").description == model.description
    Path("saved/notes.txt").touch()
    with pytest.raises(seatri.InputError, match=r"holds notes\.txt"):
        model.save("saved")


@pytest.mark.parametrize("save", [seatri.Model.save, save_pyfunc])
@pytest.mark.parametrize("has_own_model", [True, False])
@pytest.mark.parametrize(
    "other", ["variant", "data", "data/seatri/variant", "code/requirements.txt", "my_input_example.json"]
)
def test_saving_deletes_nothing_in_a_subfolder_or_of_a_like_name(copy, save, has_own_model, other):
    model, path = seatri.load_model("model"), Path("a", other)
    if has_own_model:
        save(model, Path("a"))
    if path.suffix:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    else:
        shutil.copytree(copy, path, dirs_exist_ok=True)
    before = sorted(Path("a").rglob("*"))
    with pytest.raises(seatri.InputError, match="Choose another folder"):
        save(model, Path("a"))
    assert sorted(Path("a").rglob("*")) == before


@pytest.mark.parametrize("has_own_model", [True, False])
def test_a_plain_model_where_mlflow_keeps_its_own_is_not_replaced(copy, has_own_model):
    model = seatri.load_model("model")
    if has_own_model:
        model.save("a")
    model.save("a/data/seatri")
    with pytest.raises(seatri.InputError, match="holds data besides"):
        model.save("a")
