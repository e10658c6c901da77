"""A change of the source's constants moves a new training's maps, and those of no stored model."""

import pkgutil
from dataclasses import fields, replace
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from check_values.sea import write_sea
from support.seas import small_sea

import seatri
import seatri.model
from seatri.model.methods.historical.world import WorldConstants
from seatri.model.stored_constants import StoredConstants

TESTS = Path(__file__).parents[1]
RELEASED = sorted(TESTS.glob("model/released/format-*/*/"))
WITH_MARGINAL_FAULTS = sorted(TESTS.glob("check_values/models/*/"))
MODULES = [
    import_module(module.name) for module in pkgutil.walk_packages(seatri.model.__path__, "seatri.model.")
]
GROUPS = StoredConstants.__subclasses__()
# A triangle's corners and the harmonics are counts of mathematics, and the rest is the formats' own history.
NOT_CHOSEN = {
    "LEAST_GAUGES",
    "_HARMONICS",
    "FORMAT_VERSION",
    "_RELEASED",
    "FORMAT_2_CONSTANTS",
    "FORMAT_2_SCALES",
}


def altered(value):
    """Return the value with its numbers halved. A count stays whole."""
    if isinstance(value, dict):
        return {key: altered(each) for key, each in value.items()}
    if type(value) is tuple:
        return tuple(map(altered, value))
    if type(value) is int:
        return (value + 1) // 2
    return value / 2 if isinstance(value, float | np.ndarray) else value


def alter_defaults(monkeypatch):
    for group in GROUPS:
        monkeypatch.setattr(group.__init__, "__defaults__", altered(group.__init__.__defaults__))
        for field in fields(group):
            monkeypatch.setattr(group, field.name, altered(field.default))


def alter_module_constants(monkeypatch):
    """Alter every number that a module of `seatri.model` names, except for units and the Earth's radius."""
    of_nature = {*vars(seatri.units), *vars(seatri.sphere)}
    for module in MODULES:
        for name, value in vars(module).items():
            if name.isupper() and name not in NOT_CHOSEN | of_nature:
                monkeypatch.setattr(module, name, altered(value))


@pytest.fixture(scope="module")
def gauges_of(tmp_path_factory):
    sea_folder = tmp_path_factory.mktemp("sea")
    write_sea(sea_folder)
    read = cache(seatri.read_gauges)
    return lambda folder: read((folder.parent if folder in RELEASED else sea_folder) / "gauges.csv")


def maps_m(model, gauges):
    """Return at most two years of maps from before the training. The whole record shapes them."""
    years = np.unique(gauges["time"].dt.year)
    return model.predict(gauges, "1989:1990" if 1989 in years else None)["ssa"].values


@pytest.mark.parametrize(
    "folder", RELEASED + WITH_MARGINAL_FAULTS, ids=lambda path: f"{path.parent.name}/{path.name}"
)
def test_a_stored_model_keeps_its_maps_and_does_so_when_saved_again(folder, gauges_of, monkeypatch):
    gauges = gauges_of(folder)
    known_m = maps_m(seatri.load_model(folder), gauges)
    assert np.isfinite(known_m).any()
    alter_defaults(monkeypatch)
    alter_module_constants(monkeypatch)
    model = seatri.load_model(folder)
    model.save("again")
    for each in (model, seatri.load_model("again")):
        np.testing.assert_allclose(maps_m(each, gauges), known_m, atol=1e-7, rtol=0)


# The prior of `pooled` matters only in an epoch so short that some triangles have no complete month.
@pytest.mark.parametrize(
    ("method", "epoch"),
    [
        ("historical", "2003:2005"),
        ("calibrated", "2003:2005"),
        ("pooled", "2005-01:2005-04"),
        ("similar", "2005"),
    ],
)
def test_a_new_training_takes_the_new_defaults_and_keeps_them(method, epoch, monkeypatch):
    gauges, altimetry = small_sea(noise_m=0.03)
    heights_m = gauges["height"].values
    heights_m[np.random.default_rng(0).random(heights_m.shape) < 0.3] = np.nan
    options = {"epoch": epoch, "region": seatri.Region(), "method": method, "k": 2}
    usual_m = maps_m(seatri.fit(gauges, altimetry, **options), gauges)
    with monkeypatch.context() as patch:
        alter_defaults(patch)
        model = seatri.fit(gauges, altimetry, **options)
        new_m = maps_m(model, gauges)
        model.save("new")
    assert np.nanmax(np.abs(new_m - usual_m)) > 1e-3
    np.testing.assert_allclose(maps_m(seatri.load_model("new"), gauges), new_m, atol=1e-7, rtol=0)


def as_arrays(constants):
    return {name: np.asarray(each) for name, each in constants.arrays().items()}


@pytest.mark.parametrize("group", GROUPS)
def test_each_constant_is_stored_and_has_a_released_value_of_its_own(group, monkeypatch):
    # No model has a world without its constants.
    least_stored = as_arrays(group()) if group is WorldConstants else {}
    released = group.read(least_stored)
    alter_defaults(monkeypatch)
    assert group.read(least_stored) == released != group()
    for field in fields(group):
        constants = replace(released, **{field.name: 77})
        assert group.read(as_arrays(constants)) == constants
