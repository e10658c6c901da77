"""`methods.md` and `references.bib` say what shaped a result, and `CITATION.cff` names this version."""

import re
import shutil
import tomllib
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from support import century, outlooks, seas, shared

import seatri
from seatri.io import projections
from seatri.io.provenance import provenance
from seatri.model.model import hindcast_of
from seatri.model.places import causes, forcing
from seatri.study import atmosphere, rates
from seatri.study.corrections import corrections_of
from seatri.workflows.results.writeup import files as writeup
from seatri.workflows.results.writeup import markup, producers

ROOT = Path(__file__).parents[2]
RELEASED = ROOT / "tests" / "model" / "released"
PACKAGE = Path(writeup.__file__).parent
HERE = SimpleNamespace(file=Path)  # An output that writes into the test's folder.
REGION = ["region=custom", "region.box=[0,10,50,60]"]
THE_PAPERS_METHOD = "This is the method of @nitzke2021"


def keys_of(bibliography):
    return set(re.findall(r"^@\w+\{(\w+),", bibliography, re.MULTILINE))


def read(folder="."):
    """Return a result's text, once it is known to cite exactly the entries of its bibliography."""
    text, bibliography = (Path(folder, name).read_text(encoding="utf-8") for name in writeup.WRITEUP_FILES)
    assert set(re.findall(r"(?<!\\)@(\w+)", text)) == keys_of(bibliography) >= {"seatri"}
    assert bibliography.count("{") == bibliography.count("}")
    assert not re.search(r"\bNone\b|\bnan\b|[{}]", text)
    return text


def text_of_training(model):
    writeup.write_up_training(HERE, model, None, None)
    return read()


def text_of_maps(model, gauges):
    hindcast = hindcast_of(model, gauges, None)
    writeup.write_up_maps(HERE, hindcast, np.isfinite(hindcast.heights_m), {})
    return read()


def text_of_series(model, gauges, places, **options):
    series = model.series(gauges, places, **options)
    inputs = {"drivers": {"source": options["drivers"]}} if "drivers" in options else {}
    writeup.write_up_series(HERE, hindcast_of(model, gauges, None), series, inputs)
    return read()


def fit(gauges, altimetry, **options):
    return century.fit_without_errors(gauges, altimetry, region=seatri.Region(), epoch="2004-06", **options)


@cache
def released(version, method):
    folder = RELEASED / f"format-{version}"
    return seatri.load_model(folder / method), seatri.read_gauges(folder / "gauges.csv")


def test_a_registered_model_describes_its_own_training_in_every_command(command, files):
    Path("trained.csv").write_text("station,rate_mm_per_year\n" + "".join(f"{n},1\n" for n in range(1, 11)))
    shutil.copy("trained.csv", "ice5g.txt")
    training = ["epoch=2005", "k=1", "corrections.gia=trained.csv", "corrections.nodal_tide=true"]
    command("train", *files, *REGION, *training, "region.exclude=[5]", "register=sea", "output=train")
    Path("seatri.yaml").write_text("method: pooled\nk: 3\ncorrections:\n  gia: ice5g.txt\n")
    of_command = {
        "train": "against 60 months of altimetry (2000-01 to 2004-12), none of which the model was trained",
        "reconstruct": "The reconstruction covers 2000-01 to 2004-12. A map rests on 9 of",
        "series": "We took series for the whole region.",
        "validate": "It had been trained with the withheld gauges",
        "evaluate": "The baseline that sets the gauges' datum includes 60 of these months.",
    }
    for name, sentence in of_command.items():
        if name != "train":
            more = {"validate": ["folds=2"], "evaluate": []}.get(name, ["report=false"])
            command(name, *files, "model=models:/sea/1", "period=2000:2004", *more, f"output={name}")
        text = read(name)
        assert sentence in text
        assert "`paper` of seatri" in text and "with k = 1." in text and "12 months of altimetry" in text
        assert "`trained.csv` **[name and cite the source]**" in text and "ice5g" not in text
        assert "the GIA rate at 9 gauges" in text and "less the modelled effect of GIA" in text
        assert "[@woodworth2012]" in text and "We excluded station 5 **[give the reason]**" in text
        assert "SYNTHETIC" not in text


def test_commands_that_learn_for_themselves_describe_that(command, files):
    command("validate", *files, *REGION, "epoch=2005-06", "k=0", "folds=2", "output=folds")
    text = read("folds")
    assert "trained again without its gauges" in text and "has 10 gauges" in text and "excluded" not in text
    assert "the triangles are Delaunay's" in text and "SCIP" not in text

    command("evaluate", "period=2014-12:2015-12", "k=1", "pairs=climatological", "workers=1", "output=q")
    text = read("q")
    assert "pairs of months that lie whole years apart in 2014-12 to 2015-12" in text
    assert text.startswith("# Methods\n\n**SYNTHETIC") and "Permanent Service" not in text


@pytest.mark.parametrize(
    ("options", "sentence"),
    [
        ({}, THE_PAPERS_METHOD),
        ({"smoothing_km": 30}, "(30 km)² in each cell and month. This step is seatri's own"),
        ({"damping": True}, "slower changes pass. This step is seatri's own"),
        ({"method": "pooled"}, "is not described by them"),
        ({"method": "similar"}, "The measure is seatri's own"),
    ],
)
def test_only_the_papers_method_is_ascribed_to_it(sea, options, sentence):
    text = text_of_training(fit(*sea, k=1, **options))
    assert sentence in text
    assert (THE_PAPERS_METHOD in text) == (not options)


def test_the_sphere_and_a_time_limit_are_named():
    region = seatri.Region(projection="sphere")
    model = seatri.fit(*seas.small_globe(), region=region, epoch="2000-06", k=1, time_limit_seconds=9)
    text = text_of_training(model)
    assert "on the sphere, which is seatri's extension" in text and THE_PAPERS_METHOD not in text
    assert "limit of 9 s" in text and "to proven optimality" not in text


@pytest.mark.parametrize(
    "folder", sorted(RELEASED.glob("format-*/*/")), ids=lambda path: "/".join(path.parts[-2:])
)
def test_a_released_model_claims_only_what_it_records(folder):
    version, method = int(folder.parent.name[-1]), folder.name
    text = text_of_maps(*released(version, method))
    assert (THE_PAPERS_METHOD in text) == (method == "paper" and "For damping" not in text)
    assert ("only the idea of learning the triangles" in text) == (method in ("calibrated", "historical"))
    assert ("which this model does not record" in text) == (version == 1)
    assert ("SYNTHETIC" in text) == (version == 1)
    assert ("station 7 in 2000-02" in text) == (version > 1)
    assert ("earlier form" in text) == ((version, method) == (2, "historical"))
    assert ("[@wcrp2018]" in text) == (version == 3)
    if version < 4:
        assert "had been trained with seatri 0." in text
        assert not re.search("Cross-validation chose k|A GNSS rate was|of the baseline\\.|informed by", text)


def test_causes_and_outlook_are_described_only_if_they_were_computed():
    model, gauges = released(4, "historical")
    text = text_of_series(model, gauges, None)
    assert not re.search("We split|trajectory|IPCC|Acknowledgements|relative to the land", text)

    text = text_of_series(model, gauges, ["1"])
    assert "the land's estimated motion, the nodal tide, and a rest" in text
    assert not re.search("regression on|trajectory|IPCC|Acknowledgements", text)

    station = gauges.sel(station="1")
    near = outlooks.ar6()
    near["lon"][0], near["lat"][0] = station["longitude"].item(), station["latitude"].item()
    text = text_of_series(model, gauges, ["1"], projections=outlooks.write("total_ssp245.nc", near))
    assert "for SSP2-4.5" in text and "[@foxkemper2021; @garner2021; @kopp2023]" in text
    assert projections.ACKNOWLEDGEMENT in text and "The trajectory" not in text
    bibliography = Path("references.bib").read_text(encoding="utf-8")
    for reference in projections.REFERENCES:
        assert re.search(r"doi\.org/(\S+)", reference)[1] in bibliography


def test_a_long_record_has_a_trajectory_and_its_drivers():
    gauges, altimetry = seas.small_sea(years=(1970, 2014))
    model = seatri.fit(gauges, altimetry, region=century.BOX, epoch="2013:2014", method="historical", k=0)
    index = np.random.default_rng(0).normal(size=(45, 12))
    np.savetxt("index.txt", np.column_stack([np.arange(1970, 2015), index]), ["%d"] + 12 * ["%.2f"])
    text = text_of_series(model, gauges, ["1"], drivers="index.txt")
    assert 'The response to "index" was fitted' in text and "`index.txt` **[name and cite" in text
    assert "The trajectory is" in text and "IPCC" not in text and "barometer" not in text


def test_the_figures_in_the_text_are_those_of_the_code():
    source = " ".join(path.read_text(encoding="utf-8") for path in PACKAGE.glob("*.py"))
    for words in (
        f"exceeded {rates._WIDE_ERROR_MM_PER_YEAR:g} mm/yr",
        f"over {rates._FASTEST_REBOUND_MM_PER_YEAR:g} mm/yr",
        f"{1000 * atmosphere._METRES_PER_HECTOPASCAL:g} mm/hPa",
        f"assumed error of {causes._EQUILIBRIUM_ERROR:.0%}",
        f"differences over {forcing._GRADIENT_REACH_DEGREES:g}°",
    ):
        assert words in source


def test_psmsl_is_dated_by_its_archive_or_else_by_the_author(sea):
    gauges, altimetry = sea
    members = seas.psmsl_members(gauges)
    note = {"rlr_monthly/extracted_from_database": "Data extracted from the database on 05 Feb 2021\n"}
    dated = seatri.read_gauges(seas.write_zip(Path("a.zip"), members | note))
    assert "Revised Local Reference set" in (text := text_of_training(fit(dated, altimetry, k=0)))
    assert "extracted on 05 Feb 2021" in text
    assert "{2021},\n  howpublished = {Retrieved 05 Feb 2021}" in Path("references.bib").read_text("utf-8")

    metric = seatri.read_gauges(
        seas.write_zip(Path("rlr_monthly.zip"), seas.psmsl_members(gauges, "metdata"))
    )
    assert "the metric set" in (text := text_of_training(fit(metric, altimetry, k=0)))
    assert "extracted on **[date]**" in text


def test_altimetry_is_recognised_by_its_content(sea):
    def named(file, **attributes):
        sea[1].to_dataset().assign_attrs(attributes).to_netcdf(file)
        return producers.name_altimetry(provenance(seatri.read_altimetry(file)))

    product = "SEALEVEL_GLO_PHY_L4_MY_008_047"
    assert named(f"duacs_{product}_vDec2021.nc").endswith(".nc` **[name and cite the source]**")
    assert "version **[version]** [@duacs]" in named("a_vDec2021.nc", source=product)
    assert "version vNov2024 [@duacs]" in named("b.nc", source=product, product_version="vNov2024")
    assert markup.cited_keys(named("c@psmsl.nc", title="by @duacs")) == set()

    seatri.synthetic_sea()[1].sel(time="2015").to_netcdf("duacs.nc")
    assert producers.name_altimetry(provenance(seatri.read_altimetry("duacs.nc"))) == "seatri's synthetic sea"


@shared.needs_real_data
def test_the_public_files_are_recognised_under_any_name(real_gauges, real_north_sea):
    assert "extracted on 04 Mar 2024" in producers.name_gauges(provenance(real_gauges))
    assert "version vDec2021 [@duacs]" in producers.name_altimetry(provenance(real_north_sea))
    corrections = shared.DATA / "corrections"
    for kind, path, key in (
        ("gia", shared.GIA, "peltier2004"),
        ("gia", corrections / "dsea.1grid_O512.nc", "peltier2015"),
        ("land_motion", corrections / "GPS_VLM_at_TideGauges_LongTable.txt", "hammond2021"),
    ):
        renamed = shutil.copy(path, f"rates{path.suffix}")
        corrected = seatri.correct_gauges(real_gauges.sel(station=["7", "9"]), **{kind: renamed})
        assert key in markup.cited_keys(producers.name_rates(corrections_of(corrected)[kind]))


def test_every_reference_can_be_cited_and_ships_in_the_wheel():
    source = " ".join(path.read_text(encoding="utf-8") for path in PACKAGE.glob("*.py"))
    cited = set(re.findall(r"(?<!    )(?<!\n)@([a-z]\w+)", source))
    assert cited == keys_of((PACKAGE / "references.bib").read_text(encoding="utf-8"))
    assert keys_of(markup.bibliography(cited, {})) == cited
    build = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
    assert build["package-data"][writeup.__package__] == ["*.bib"]


def test_the_citation_file_has_this_version_and_chooses_no_licence():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == seatri.__version__
    assert {"cff-version", "message", "title", "authors"} <= citation.keys()
    assert citation.keys().isdisjoint({"license", "license-url", "url", "repository-code", "doi"})
