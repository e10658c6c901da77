"""The floor plan, the public names and the config reference."""

import ast
import inspect

import pytest
import yaml
from support.shared import ROOT

import seatri

# A module imports only from its own package or from a lower floor. Modules outside them are the ground.
FLOORS = {
    "triangulation": 1,
    "data": 2,
    "model": 3,
    "evaluation": 4,
    "tracking": 5,
    "plots": 5,
    "api": 6,
    "commands": 7,
}
ENTRIES = ("__init__", "__main__")
OWNERS = {
    "pyscipopt": "triangulation",
    "netCDF4": "data",
    "pyproj": "data",
    "mlflow": "tracking",
    "matplotlib": "plots",
    "hydra": "commands",
    "omegaconf": "commands",
}


def imported(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "write imports in full"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def wrong_imports(home, source):
    for name in imported(source):
        library, part, *_ = (*name.split("."), "")
        upwards = library == "seatri" and part != home and FLOORS.get(part, -1) >= FLOORS.get(home, 0)
        if upwards or OWNERS.get(library, home) != home or (library == "seatri" and part in seatri.__all__):
            yield name


def test_imports_run_one_way():
    homes = {
        path: path.relative_to(ROOT / "seatri").with_suffix("").parts[0]
        for path in (ROOT / "seatri").rglob("*.py")
    }
    assert {home for path, home in homes.items() if path.parent.name != "seatri"} == FLOORS.keys() - {"api"}
    found = {
        str(path): list(wrong_imports(home, path.read_text()))
        for path, home in homes.items()
        if home not in ENTRIES
    }
    assert {path: names for path, names in found.items() if names} == {}


@pytest.mark.parametrize(
    ("home", "line"),
    [
        ("data", "from seatri.model import fit"),
        ("plots", "import seatri.tracking"),
        ("files", "from seatri import data"),
        ("model", "import mlflow"),
    ],
)
def test_a_wrong_import_is_caught(home, line):
    assert list(wrong_imports(home, line))


def test_the_promised_names_and_arguments_stand():
    """These may grow. Nothing may leave them or move."""
    promised = {
        seatri.triangulate: "points heights reference_points reference_values k time_limit_seconds",
        seatri.read_gauges: "path stations unit date_order decimal encoding missing",
        seatri.read_altimetry: "path variable",
        seatri.correct_gauges: "gauges dac pressure gia",
        seatri.fit: "gauges altimetry epoch region baseline method k time_limit_seconds",
        seatri.load_model: "location tracking_uri",
        seatri.Region: "name stations box polygon projection min_coverage",
        seatri.Triangulation: "triangles cost delaunay_cost cells proven_optimal gap",
        seatri.Model.predict: "self gauges period",
        seatri.Model.save: "self folder",
    }
    assert {each: " ".join(inspect.signature(each).parameters) for each in promised} == promised
    members = [name for name in dir(seatri.Model) if not name.startswith("_")]
    assert members == ["corrections", "description", "k", "method", "predict", "save", "stations"]
    assert issubclass(seatri.InputError, ValueError)


def test_every_config_key_is_in_the_reference():
    def read(name):
        return yaml.safe_load((ROOT / "conf" / name).read_text())

    config = read("config.yaml") | {"data": read("data/files.yaml") | read("data/demo.yaml")}
    keys = {f"{key}.{inner}" for key, part in config.items() if isinstance(part, dict) for inner in part}
    keys |= {key for key, part in config.items() if not isinstance(part, dict)}
    reference = (ROOT / "docs" / "configuration.md").read_text()
    assert [
        key for key in keys - {"defaults", "data.name"} if f"`{key}`" not in reference and "hydra" not in key
    ] == []
