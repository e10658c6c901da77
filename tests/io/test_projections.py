import shutil
from pathlib import Path

import numpy as np
import pytest
from support.outlooks import ar6, write
from support.shared import DATA, needs_real_data

from seatri import InputError
from seatri.io.projections import read_projections, scenario_in_words

TOTAL = "total_ssp245_medium_confidence_values.nc"


def without_land_motion():
    return ar6(more_mm_per_year=9)


def changed(units="mm", factor=1):
    dataset = ar6()
    return dataset.assign(sea_level_change=(factor * dataset["sea_level_change"]).assign_attrs(units=units))


@pytest.mark.parametrize(
    "dataset",
    [
        ar6(),
        ar6().transpose("locations", "quantiles", "years"),
        ar6().isel(years=slice(None, None, -1), quantiles=slice(None, None, -1)),
        ar6().set_coords(["lon", "lat"]),
        changed("m", 0.001),
        changed().fillna(-32768),
    ],
    ids=["release", "transposed", "reversed", "coordinates", "metres", "unmarked fill"],
)
def test_a_file_gives_three_percentiles_in_metres_where_it_has_values(dataset):
    heights_m = read_projections(write(TOTAL, dataset)).heights_m
    assert heights_m["locations"].values.tolist() == [7, 203, 1003600080, 1003603590]
    assert heights_m["years"].values.tolist() == list(range(2020, 2151, 10))
    np.testing.assert_allclose(heights_m.sel(source="ssp245", locations=7, years=2050), [0.225, 0.27, 0.315])


@pytest.mark.parametrize(
    ("path", "scenario", "words"),
    [
        ("ar6-total-ssp126.nc", "ssp126", "SSP1-2.6"),
        ("ssp585/SSP3-7.0.nc", "ssp370", "SSP3-7.0"),
        ("pb_1f/ssp119/total-workflow.nc", "ssp119", "SSP1-1.9"),
        ("total_ssp585_low_confidence_values.nc", "ssp585_low_confidence", "SSP5-8.5 (low confidence)"),
        ("low_confidence/ssp585/total.nc", "ssp585_low_confidence", "SSP5-8.5 (low confidence)"),
        ("total_tlim2.0win0.25_medium_confidence_values.nc", "tlim2.0win0.25", "2.0 °C of warming"),
    ],
)
def test_the_scenario_comes_from_the_name(path, scenario, words):
    assert read_projections(write(path)).heights_m["source"].values.tolist() == [scenario]
    assert scenario_in_words(scenario) == words


@pytest.mark.parametrize("location", ["release", "release/**/*.nc", "release.zip"])
def test_the_release_gives_its_totals_and_nothing_else(location, caplog):
    write(f"release/medium_confidence/ssp245/{TOTAL}")
    write("release/medium_confidence/ssp245/glaciers_ssp245_medium_confidence_values.nc", changed(factor=0.2))
    write("release/medium_confidence/ssp245/total_ssp245_medium_confidence_rates.nc", changed(factor=0.1))
    write("release/low_confidence/ssp245/total_ssp245_low_confidence_values.nc", ar6(2300, 1))
    shutil.make_archive("release", "zip", "release")
    medians_m = read_projections(location).heights_m.sel(locations=7, percentile=50, years=[2100, 2300])
    np.testing.assert_allclose(medians_m, [[0.57, np.nan], [0.665, 2.065]])
    assert "passed over: glaciers_ssp245" in caplog.text


@pytest.mark.parametrize(
    ("path", "dataset", "message"),
    [
        ("total.nc", ar6(), "does not say which scenario"),
        ("ssp126_or_ssp585.nc", ar6(), "does not say which scenario"),
        ("AIS_ssp245_medium_confidence_values.nc", ar6(), "only the component AIS"),
        (TOTAL, ar6().assign_attrs(source="Generated with files: glaciers-ipccar6.nc"), "component glaciers"),
        (TOTAL, ar6().rename(sea_level_change="sea_level_change_rate"), "holds rates"),
        (f"regional_novlm/{TOTAL}", ar6().drop_sel(locations=203), "leaves out the land's motion"),
        (TOTAL, without_land_motion(), "leaves out the land's motion"),
        (TOTAL, ar6().rename(quantiles="samples"), "samples of one workflow"),
        (TOTAL, ar6().isel(locations=[0]).assign(locations=[-1], lat=("locations", [np.inf])), "global mean"),
        (TOTAL, ar6().isel(quantiles=[5, 6, 7]), "0.95, but has 0.17, 0.5, 0.83"),
        (TOTAL, ar6().rename(sea_level_change="sla"), "no variable sea_level_change"),
        (TOTAL, ar6().drop_vars("lon"), "lon and lat for each location"),
        (TOTAL, ar6().isel(years=0), "must have sea_level_change"),
        (TOTAL, ar6().assign_coords(years=np.arange(14)), "not distinct years"),
        (TOTAL, ar6().isel(locations=[-1]), "has no values"),
        (TOTAL, changed("mm per year"), "units 'mm per year'"),
        (TOTAL, changed("m"), "Check its units"),
    ],
)
def test_a_file_of_another_kind_is_refused(path, dataset, message):
    with pytest.raises(InputError, match=f"^projections: .*{message}"):
        read_projections([write("total_ssp119.nc"), write(path, dataset)])


@pytest.mark.parametrize("locations", ["absent.nc", "text_ssp245.nc", "cut_ssp245.nc", [], "", [3], 3])
def test_what_is_no_file_of_projections_is_refused(locations):
    Path("text_ssp245.nc").write_text("year,height\n")
    Path("cut_ssp245.nc").write_bytes(Path(write(TOTAL)).read_bytes()[:3000])
    with pytest.raises(InputError, match=r"^projections: "):
        read_projections(locations)


def test_a_file_that_was_cut_to_one_harbour_is_read():
    heights_m = read_projections(write(TOTAL, ar6().sel(locations=7))).heights_m
    assert heights_m.sel(locations=7, years=2100, percentile=50).item() == pytest.approx(0.57)


def test_two_files_of_one_scenario_must_agree():
    assert read_projections([write(TOTAL), write("copy_ssp245.nc")]).heights_m.sizes["source"] == 1
    with pytest.raises(InputError, match=r"both hold SSP2-4\.5"):
        read_projections([TOTAL, write("other_ssp245.nc", ar6(more_mm_per_year=1))])


def test_scenarios_are_joined_by_id_and_not_by_row():
    write("ssp585.nc", ar6(more_mm_per_year=1).isel(locations=[2, 0]))
    medians_m = read_projections([write(TOTAL), "ssp585.nc"]).heights_m.sel(years=2100, percentile=50)
    np.testing.assert_allclose(medians_m.sel(locations=[7, 1003600080]), [[0.57, 0.475], [0.665, 0.57]])
    with pytest.raises(InputError, match="no location in common"):
        read_projections(["ssp585.nc", write("ssp126.nc", ar6().isel(locations=[1]))])


def test_the_provenance_tells_a_renamed_file():
    before = read_projections(write("ssp245.nc")).provenance()
    after = read_projections(Path("ssp245.nc").rename("ssp585.nc")).provenance()
    assert before["sha256"] == after["sha256"]
    assert before["names_sha256"] != after["names_sha256"]
    assert after["source"] == "ssp585.nc"
    assert "Garner" in after["credit"]


@needs_real_data
def test_the_real_files_give_cuxhaven_its_published_heights():
    heights_m = read_projections(DATA / "projections").heights_m
    assert heights_m["source"].values.tolist() == ["ssp126", "ssp245", "ssp585"]
    np.testing.assert_allclose(heights_m.sel(source="ssp245", locations=7, years=2100), [0.356, 0.638, 1.076])
