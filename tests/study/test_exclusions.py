import re
import shlex

import numpy as np
import pytest
import xarray as xr

import seatri
from seatri import months as calendar
from seatri.cli.request import read_request
from seatri.study.exclusions import exclude
from seatri.study.screening import screen_gauges


def from_command_line(*words):
    return read_request("train", words).jobs[0].region.exclude


@pytest.mark.parametrize(
    ("entry", "dropped"),
    [
        ("3", "2000-01:2005-12"),
        ("3:2002-09", "2002-09"),
        ("3:2002", "2002-01:2002-12"),
        ("3:2001-12:2002-06", "2001-12:2002-06"),
        ("3:2001:2002", "2001-01:2002-12"),
        ("3::2001", "2000-01:2001-12"),
        ("3:2004-03:", "2004-03:2005-12"),
    ],
)
def test_an_entry_drops_its_months(sea, entry, dropped):
    gone = exclude(sea[0], from_command_line(f"region.exclude=[{entry}]"))["height"].isnull()
    assert calendar.describe(calendar.from_dates(gone["time"][gone.sel(station="3")].values)) == dropped
    assert not gone.drop_sel(station="3").any()


def test_ids_pass_the_command_line_as_they_are_written():
    found = from_command_line("region.exclude=[7, 007,1e3,1_0,Den Helder:2001:,'a,b',Å (2)]")
    assert found == ("7", "007", "1e3", "1_0", "Den Helder:2001:", "a,b", "Å (2)")
    jobs = read_request("train", ["region.exclude=[],[7,S1],[8::1950]"], sweeping=True).jobs
    assert [job.region.exclude for job in jobs] == [(), ("7", "S1"), ("8::1950",)]


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ([77], "has no station 77"),
        (["77:2001"], "has no station 77"),
        (["3:2001-13"], "not a span"),
        (["3:2003:2001"], "not a span"),
        (3.5, "not a list"),
    ],
)
def test_a_wrong_entry_is_refused(sea, entries, message):
    with pytest.raises(seatri.InputError, match=rf"region\.exclude.*{message}"):
        seatri.fit(*sea, region=seatri.Region(exclude=entries), epoch=2005)


@pytest.mark.parametrize("method", ["paper", "historical"])
def test_what_is_excluded_reaches_neither_training_nor_maps(sea, method):
    spoiled = sea[0].copy(deep=True)
    spoiled["height"].loc["2001", "9"] += 0.1
    region = seatri.Region(stations=list(range(1, 11)), exclude=[3, "9:2001"])
    options = {"epoch": "2002:2005", "method": method, "k": 0}
    seatri.fit(spoiled, sea[1], region=region, **options).save("model")
    model = seatri.load_model("model")
    assert "3" not in model.stations and model.description["exclude"] == ["3", "9:2001"]
    cut = sea[0].drop_sel(station="3").copy(deep=True)
    cut["height"].loc["2001", "9"] = np.nan
    expected = seatri.fit(cut, sea[1], region=seatri.Region(stations=model.stations), **options).predict(cut)
    xr.testing.assert_allclose(model.predict(spoiled), expected, atol=1e-6)


def test_the_warnings_give_overrides_that_remove_the_faults(sea, caplog):
    gauges = sea[0].copy(deep=True)
    gauges["height"].loc["2002-09-01", "2"] += 3
    gauges["height"].loc["2002-03":"2003-08", "3"] += 0.5
    screen_gauges(exclude(gauges, ["7:2000"]))
    overrides = [shlex.split(re.search('".*"', message)[0])[0] for message in caplog.messages]
    assert overrides == ["region.exclude=[7:2000,2:2002-09]", "region.exclude=[7:2000,3:2002-03:2003-08]"]


def test_a_trained_model_takes_further_entries(sea, command):
    seatri.fit(*sea, region=seatri.Region(), epoch=2005).save("model")
    spoiled = sea[0].copy(deep=True)
    spoiled["height"].loc["2002-09-01", "9"] += 3
    spoiled["height"].drop_vars(["name", "flagged"], errors="ignore").to_dataframe("height_m").to_csv(
        "gauges.csv"
    )
    sea[1].to_netcdf("sla.nc")
    files = ["data=files", "data.gauges=gauges.csv", "data.altimetry=sla.nc"]
    given = [*files, "model=model", "region.exclude=[9:2002-09]"]
    printed = command("reconstruct", *given, "period=2002", "output=maps")
    assert "impossible" not in printed.err and "no effect" not in printed.err
    expected = seatri.load_model("model").predict(sea[0].drop_sel(station="9"), "2002-09")["ssa"]
    found = xr.load_dataset("maps/reconstruction.nc")["ssa"].sel(time="2002-09")
    np.testing.assert_allclose(found, expected, atol=6e-5)
    assert "no effect" not in command("evaluate", *given, "period=2002").err
    assert "no station 77" in command("reconstruct", *given[:-1], "region.exclude=[77]", status=2).err
