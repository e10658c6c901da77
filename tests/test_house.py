"""The floor plan, the public names and the config reference."""

import graphlib
import inspect
import re
import tomllib
from collections import Counter

import pytest
from support.shared import ROOT
from support.sources import imported

import seatri
from seatri.cli.help import reference_table
from seatri.options import declared_keys

# A module imports only from its own package or from a lower floor. Modules outside them are the ground.
FLOORS = {
    "triangulation": 1,
    "io": 2,
    "study": 3,
    "model": 4,
    "evaluation": 5,
    "tracking": 6,
    "plots": 6,
    "api": 7,
    "workflows": 8,
    "cli": 9,
}
ENTRIES = ("__init__", "__main__")
OWNERS = {
    "pyscipopt": "triangulation",
    "netCDF4": "io",
    "pyproj": "io study",
    "mlflow": "tracking",
    "matplotlib": "plots",
    "hydra": "cli",
    "omegaconf": "cli",
}


def wrong_imports(home, source):
    for name in imported(source):
        library, part, *_ = (*name.split("."), "")
        upwards = library == "seatri" and part != home and FLOORS.get(part, -1) >= FLOORS.get(home, 0)
        if (
            upwards
            or home not in OWNERS.get(library, home).split()
            or (library == "seatri" and part in seatri.__all__)
        ):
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
        ("study", "from seatri.model import fit"),
        ("plots", "import seatri.tracking"),
        ("files", "from seatri import io"),
        ("model", "import mlflow"),
    ],
)
def test_a_wrong_import_is_caught(home, line):
    assert list(wrong_imports(home, line))


def sources():
    """Each module's source by its full name."""
    return {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path.read_text()
        for path in (ROOT / "seatri").rglob("*.py")
    }


def circle_of_imports(modules):
    """Return modules that import each other in a circle, inside functions too, or None."""
    graph = {
        module: {name if name in modules else name.rpartition(".")[0] for name in imported(source)}
        - {"seatri"}
        for module, source in modules.items()
    }
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]


def test_there_is_no_circle_of_imports():
    assert circle_of_imports(sources()) is None
    assert circle_of_imports({"p.a": "from p.b import x", "p.b": "def f():\n    from p import a"})


def test_no_module_is_too_long_and_no_class_name_stands_twice():
    modules = sources()
    assert [module for module, source in modules.items() if source.count("\n") > 500] == []
    classes = Counter(re.findall(r"^class ([A-Z]\w+)", "\n".join(modules.values()), re.MULTILINE))
    assert [name for name, count in classes.items() if count > 1] == []


def private_names(source):
    """The private names of other libraries that the source imports."""
    for name in imported(source):
        library, *parts = name.split(".")
        is_private = any(part == "externals" or re.match(r"_[^_]", part) for part in parts)
        if is_private and library != "seatri":
            yield name


def test_only_one_file_imports_private_names():
    users = [path.name for path in (ROOT / "seatri").rglob("*.py") if any(private_names(path.read_text()))]
    assert users == ["hydra_private.py"]


def test_the_promised_names_and_arguments_stand():
    """These may grow. Nothing may leave them or move."""
    promised = {
        seatri.triangulate: "points heights reference_points reference_values k time_limit_seconds",
        seatri.read_gauges: "path stations unit date_order decimal encoding missing",
        seatri.read_altimetry: "path variable",
        seatri.correct_gauges: "gauges dac pressure gia land_motion nodal_tide",
        seatri.fit: "gauges altimetry epoch region baseline method k time_limit_seconds smoothing_km "
        "damping world",
        seatri.load_model: "location tracking_uri",
        seatri.Region: "name stations box polygon projection min_coverage exclude",
        seatri.Triangulation: "triangles cost delaunay_cost cells proven_optimal gap",
        seatri.Model.predict: "self gauges period members seed",
        seatri.Model.series: "self gauges places period gia land_motion members seed drivers projections",
        seatri.Model.save: "self folder",
        seatri.Model.triangles: "self gauges month",
        seatri.quality: "gauges altimetry period region baseline k pairs time_limit_seconds workers",
        seatri.leaderboard: "gauges altimetry epoch period region baseline k time_limit_seconds "
        "smoothing_km damping world",
        seatri.score: "model gauges altimetry period",
        seatri.Scores: "metrics table",
    }
    assert {each: " ".join(inspect.signature(each).parameters) for each in promised} == promised
    members = [name for name in dir(seatri.Model) if not name.startswith("_")]
    assert members == [
        "corrections",
        "description",
        "has_errors",
        "k",
        "method",
        "predict",
        "save",
        "series",
        "stations",
        "triangles",
    ]
    assert issubclass(seatri.InputError, ValueError)


def test_the_promised_config_keys_stand():
    promised = """
        data.seed data.gauges data.altimetry data.variable data.stations data.unit data.date_order
        data.decimal data.encoding data.missing region.name region.stations region.box region.polygon
        region.projection region.min_coverage corrections.dac corrections.pressure corrections.gia baseline
        epoch period method k pairs holdout_months time_limit_seconds workers model register alias output
        tracking.uri tracking.experiment fetch.cache fetch.gauges_url fetch.altimetry_url
        fetch.altimetry_period fetch.retries fetch.refresh ui.port paper.figure paper.targets paper.orders
        paper.epochs corrections.land_motion region.exclude members seed places
    """
    assert set(promised.split()) <= {name for name, _, _ in declared_keys(seatri.Config)}


def test_the_reference_is_that_of_the_declared_keys():
    assert reference_table() in (ROOT / "docs" / "configuration.md").read_text(), "run make docs"


def test_the_wheel_lists_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {".".join(path.parent.relative_to(ROOT).parts) for path in ROOT.glob("seatri/**/__init__.py")}
    assert set(listed) == {*found, "seatri.conf"}
