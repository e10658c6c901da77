"""The manual's examples run, its links lead somewhere, and the code cites its equations."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from support.seas import psmsl_members, small_sea, write_zip
from support.shared import ROOT

import seatri
from seatri.evaluation.series import trend_mm_per_year
from seatri.study.regions import as_region

README, TUTORIAL = ROOT / "README.md", ROOT / "docs" / "tutorial.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
RISE_M_PER_YEAR = 0.003


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def run_python(page):
    """Run a page's Python blocks as one program, and return its variables."""
    variables = {}
    exec("\n".join(blocks(page, "python")), variables)
    return variables


def commands(page):
    """Return a page's commands, except `ui`, which never ends, and `demo`, which reads no file."""
    lines = "".join(blocks(page, "sh")).splitlines()
    return [each for each in lines if each.startswith("seatri") and each not in ("seatri ui", "seatri demo")]


def run(command, line):
    """Run a line of the manual, and return what it printed."""
    printed = command(*shlex.split(line)[1:])
    assert "Starting from seatri.yaml" in printed.err
    return printed.out


def write_study(years, first_of_altimetry):
    """Write a small rising sea as the four public files, with the README's seatri.yaml.

    Its gauges have the first ids of the default region. Return their heights.
    """
    gauges, truth = small_sea(west=-1, south=51, years=years)
    rise_m = xr.DataArray(RISE_M_PER_YEAR / 12 * np.arange(truth.sizes["time"]), dims="time")
    truth = (truth + rise_m).assign_attrs(units="m").rename("sla")
    ids = [str(each) for each in as_region("north_sea").stations[:10]]
    gauges = gauges.assign(height=gauges["height"] + rise_m).assign_coords(station=ids)
    write_zip("rlr_monthly.zip", psmsl_members(gauges))
    truth.sel(time=slice(str(first_of_altimetry), None)).to_netcdf("duacs-north-sea.nc")

    places = list(zip(ids, gauges["longitude"].values, gauges["latitude"].values, strict=True))
    Path("ice5g.txt").write_text(
        "   Lat    Long        Location          Rates of relative sealevel rise in mm/yr\n"
        + "".join(f"{y:8.3f}{x:8.3f}{id_:>5} 140012 PORT {0:9.2f}{0:9.2f}{0:9.2f}\n" for id_, x, y in places)
    )
    Path("gnss.txt").write_text(
        "".join(f">> {id_} PORT\n## {x:.3f} {y:.3f} 0.000 0.300 0.9 0.2 1.1\n \n" for id_, x, y in places)
    )
    Path("seatri.yaml").write_text(blocks(README, "yaml")[0])
    return gauges["height"]


@pytest.fixture
def heights_m(command):
    return write_study((1960, 2020), first_of_altimetry=2010)


def test_the_examples_of_series_find_the_truth(command, heights_m):
    page = ROOT / "docs" / "series.md"
    run(command, commands(page)[0])
    variables = run_python(page)

    own_m = heights_m.sel(station=["7", "9"])
    decades_m = [own_m.sel(time=slice(str(year), str(year + 9))).mean("time") for year in (1960, 2010)]
    np.testing.assert_allclose(variables["rise_m"].mean("member"), decades_m[1] - decades_m[0], atol=0.003)
    faster = trend_mm_per_year(np.arange(12 * 1960, 12 * 2021), (own_m[:, 0] - own_m[:, 1]).values)
    assert variables["faster_mm_per_year"].mean() == pytest.approx(faster, abs=0.06)
    assert 0 < variables["faster_mm_per_year"].std() < 0.3


def test_the_readme_s_sweep_registers_a_triangulation_that_loads(command, heights_m):
    assert "The winner is" in run(command, commands(README)[0])
    mesh = run_python(README)["mesh"]
    assert mesh.sizes["triangle"] > 0
    assert set(mesh["station"].values) <= set(heights_m["station"].values)


def test_the_readme_s_other_steps_are_the_tutorial_s():
    assert yaml.safe_load(blocks(README, "yaml")[0]) == yaml.safe_load(blocks(TUTORIAL, "yaml")[0])
    assert set(commands(README)[1:]) < set(commands(TUTORIAL))


def test_the_tutorial_runs_as_written_and_finds_the_rise(command, monkeypatch):
    # Fewer draws make the errors coarser, and the test much quicker.
    monkeypatch.setattr("seatri.model.methods.historical.constants.DRAWS", 80)
    heights_m = write_study((1900, 2022), first_of_altimetry=1993)
    *_, held_out = [run(command, line) for line in commands(TUTORIAL)]

    rise = pytest.approx(1000 * RISE_M_PER_YEAR, abs=0.2)
    assert json.loads(Path("century/summary.json").read_text())["metrics"]["trend_mm_per_year"] == rise
    assert list(pd.read_csv("cuxhaven/rates.csv")["trend_mm_per_year"]) == [rise] * 2
    (variants,) = Path("multirun").glob("*/*/variants.csv")
    assert list(pd.read_csv(variants)["trend_mm_per_year"]) == [rise] * 8
    for name in ("area_mean.png", "reconstruction.nc", "report.html", "methods.md", "references.bib"):
        assert Path("century", name).exists()
    quoted = re.findall(r"^> (.*)", TUTORIAL.read_text(), re.MULTILINE)[-1]
    assert quoted in Path("century/methods.md").read_text()

    # Gauges that feel the air's pressure give the same maps once the tutorial's line removes it.
    pressure_hpa = np.random.default_rng(0).normal(0, 8, (heights_m.sizes["time"], 2, 2))
    axes = {"time": heights_m["time"].values, "lat": [45.0, 65], "lon": [-5.0, 15]}
    grid = xr.DataArray(1013.3 + pressure_hpa, axes, name="slp", attrs={"units": "hPa"})
    grid.to_netcdf("slp.mon.mean.nc")
    gauges = seatri.read_gauges("rlr_monthly.zip")
    at_gauges_hpa = grid.interp(lat=gauges["latitude"], lon=gauges["longitude"]).drop_vars(["lat", "lon"])
    pressed = gauges.assign(height=gauges["height"] - 0.009948 * (at_gauges_hpa - 1013.3))
    write_zip("rlr_monthly.zip", psmsl_members(pressed))
    Path("seatri.yaml").write_text("".join(blocks(TUTORIAL, "yaml")))
    corrected = run(command, commands(TUTORIAL)[-1])
    assert misfit_cm2(corrected) == pytest.approx(misfit_cm2(held_out), rel=0.05)


def misfit_cm2(printed):
    return float(re.search(r"holdout_variance_cm2 +(\S+)", printed)[1])


def test_the_python_page_s_examples_draw_the_same_maps_directly_and_through_mlflow(heights_m):
    variables = run_python(ROOT / "docs" / "python.md")
    ssa_m, rows = variables["maps"]["ssa"], variables["rows"]
    assert len(rows) == ssa_m.count()
    assert rows["ssa"].mean() == pytest.approx(float(ssa_m.mean()), abs=1e-6)
    assert (rows["ssa_error"] > 0).all()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    text = re.sub(r"```.*?```|\$\$.*?\$\$", "", page.read_text(), flags=re.DOTALL)
    broken = []
    for link in re.findall(r'(?:\]\(|src=")(?!https?:)([^)"]+)', text):
        name, _, anchor = link.partition("#")
        target = Path(page.parent, name or page.name)
        headings = (
            re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor and target.exists() else []
        )
        anchors = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
        if not target.exists() or anchor not in ["", *anchors]:
            broken.append(link)
    assert not broken


def test_the_code_cites_every_equation_and_no_other():
    numbered = set(re.findall(r"\\tag\{([\d.]+)\}", (ROOT / "docs" / "equations.md").read_text()))
    cited = set()
    for path in ROOT.glob("seatri/**/*.py"):
        pattern = r"equations\.md,\s+(\d+)\.(\d+)(?:\s+(?:and|to)\s+\1\.(\d+))?"
        for section, first, last in re.findall(pattern, path.read_text()):
            cited |= {f"{section}.{number}" for number in range(int(first), int(last or first) + 1)}
    assert cited == numbered
