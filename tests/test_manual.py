"""The manual's examples run, its links lead somewhere, and the code cites its equations."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support.seas import psmsl_members, small_sea, write_zip
from support.shared import ROOT

from seatri.evaluation.series import trend_mm_per_year

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
GAUGES = "data=files data.gauges=rlr_monthly.zip"
RISE_M_PER_YEAR = 0.003


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def run_python(page):
    """Run a page's Python blocks as one program, and return its variables."""
    variables = {}
    exec("\n".join(blocks(page, "python")), variables)
    return variables


def run_commands(command, block):
    """Run the seatri commands of a shell block, except `seatri ui`, which serves until it is stopped."""
    block = block.replace("$D", f"{GAUGES} data.altimetry=duacs-north-sea.nc").replace("$GAUGES", GAUGES)
    for line in block.replace("\\\n", "").splitlines():
        if line != "seatri ui":
            command(*shlex.split(line)[1:])


@pytest.fixture
def heights_m(command):
    """Write a small rising sea under the manual's file names, and return its gauges' heights."""
    gauges, truth = small_sea(years=(1960, 2020))
    rise_m = xr.DataArray(RISE_M_PER_YEAR / 12 * np.arange(truth.sizes["time"]), dims="time")
    truth = (truth + rise_m).assign_attrs(units="m").rename("sla")
    gauges = gauges.assign(height=gauges["height"] + rise_m)
    write_zip("rlr_monthly.zip", psmsl_members(gauges))
    truth.sel(time=slice("2010", None)).to_netcdf("duacs-north-sea.nc")
    return gauges["height"]


def test_the_examples_of_series_find_the_truth(command, heights_m):
    page = ROOT / "docs" / "series.md"
    Path("seatri.yaml").write_text("data:\n  gauges: rlr_monthly.zip\n  altimetry: duacs-north-sea.nc\n")
    run_commands(command, blocks(page, "sh")[0])
    variables = run_python(page)

    own_m = heights_m.sel(station=["7", "9"])
    decades_m = [own_m.sel(time=slice(str(year), str(year + 9))).mean("time") for year in (1960, 2010)]
    np.testing.assert_allclose(variables["rise_m"].mean("member"), decades_m[1] - decades_m[0], atol=0.003)
    faster = trend_mm_per_year(np.arange(12 * 1960, 12 * 2021), (own_m[:, 0] - own_m[:, 1]).values)
    assert variables["faster_mm_per_year"].mean() == pytest.approx(faster, abs=0.06)
    assert 0 < variables["faster_mm_per_year"].std() < 0.3


def test_the_readme_s_sweep_registers_a_triangulation_that_loads(command, heights_m):
    page = ROOT / "README.md"
    (sweep,) = (block for block in blocks(page, "sh") if "train -m" in block)
    # Two jobs are enough here, and the small sea lacks most of the default region's stations.
    smaller = sweep.replace("k=0,1,2,inf epoch=2013,2014,2015", "k=0,inf epoch=2015 region=custom")
    run_commands(command, smaller)
    mesh = run_python(page)["mesh"]
    assert mesh.sizes["triangle"] > 0
    assert set(mesh["station"].values) <= set(heights_m["station"].values)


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
