import numpy as np
import pytest
import xarray as xr
from support import shared
from support.century import BOX, SINKING, fit, fitted_model, heights_only, rising_sea
from support.seas import without

import seatri
from seatri import months as calendar
from seatri.evaluation.series import trend_mm_per_year
from seatri.model.methods.historical import constants
from seatri.model.methods.historical.learned import Slow
from seatri.model.model import hindcast_of
from seatri.study.exclusions import exclude

PAST = "1960:1995"
PAST_MONTHS = np.arange(12 * 1960, 12 * 1996)


@pytest.fixture(scope="module")
def century():
    return rising_sea()


@pytest.fixture(scope="module")
def model():
    return fitted_model()


@pytest.fixture(scope="module")
def maps(century, model):
    return model.predict(century[0], PAST)


def rms_m(field):
    return float(np.sqrt((field**2).mean()))


def trend_at(field, **place):
    return trend_mm_per_year(PAST_MONTHS, field.sel(time=slice("1960", "1995"), **place).values)


def test_all_the_sea_is_mapped_well_and_its_errors_cover(century, maps):
    misfit_m = maps["ssa"] - century[1]
    assert misfit_m.count() == century[1].sel(time=maps["time"]).count()
    assert rms_m(misfit_m) < 0.015
    assert (abs(misfit_m) < 1.645 * maps["ssa_error"]).sum() > 0.85 * misfit_m.count()


def test_trends_vary_over_the_map_and_leave_out_the_sinking_of_a_gauge(century, maps):
    for longitude in (0.75, 9.25):
        place = {"longitude": longitude, "latitude": 55.25}
        assert trend_at(maps["ssa"], **place) == pytest.approx(trend_at(century[1], **place), abs=0.5)


def test_gauges_that_ended_before_the_altimetry_are_used(century):
    """Only they report in the 1960s, and those that overlap the altimetry tie them."""
    gauges = without(
        without(century[0], [1, 3, 5, 7, 9], slice("1986", None)), [2, 4, 6, 8, 10], slice("1970")
    )
    early = heights_only(fit(gauges, century[1]), gauges, "1960:1969")
    assert (early["gauge_count"] == 5).all()
    misfit_m = early["ssa"] - century[1]
    assert rms_m(misfit_m) < 0.03 and abs(misfit_m.mean()) < 0.02


def test_a_jump_starts_a_datum_and_a_wild_value_has_no_weight(century, model, maps, caplog):
    gauges = century[0].copy(deep=True)
    gauges["height"].loc[{"station": "2", "time": slice("1974")}] += 0.3
    gauges["height"].loc[{"station": "6", "time": "1980-05"}] += 0.9
    spoiled = heights_only(model, gauges, PAST)
    assert abs(spoiled["ssa"] - maps["ssa"]).max() < 0.025
    assert "2 (PORT 2) in 1975-01 (-0.3" in caplog.text and "1 wild values of stations 6" in caplog.text
    assert spoiled["gauge_count"].sel(time="1980-05").item() == 9


def test_one_gauge_gives_a_map_with_a_larger_error_and_none_gives_none(century, model, maps, caplog):
    gauges = without(without(century[0], range(2, 11), slice("1970", "1970")), [1], "1970-12")
    few = model.predict(gauges, 1970)
    assert few["gauge_count"].values.tolist() == [1] * 11 + [0]
    assert few["ssa"][0].count() == maps["ssa"][0].count() and few["ssa"][-1].count() == 0
    assert few["ssa_error"].mean() > 2 * maps["ssa_error"].sel(time="1970").mean()
    assert "empty for want of gauges: 1970-12" in caplog.text


def test_a_region_with_one_gauge_trains(century):
    gauges = century[0].isel(station=[8])
    alone = fit(gauges, century[1]).predict(gauges, PAST)
    misfit_m = alone["ssa"] - century[1]
    assert rms_m(misfit_m) < 0.8 * rms_m(century[1] - century[1].mean("time"))
    assert (abs(misfit_m) < 1.645 * alone["ssa_error"]).sum() > 0.8 * misfit_m.count()


def test_a_crowded_coast_does_not_outweigh_the_rest(century, maps):
    """Twelve more gauges stand in one port, which sinks by 2 mm a year until the altimetry starts."""
    crowd = century[0].isel(station=[0] * 12).assign_coords(station=[str(20 + at) for at in range(12)])
    crowd = crowd.assign_coords(longitude=crowd["longitude"] + 0.03 * np.arange(1, 13))
    years = (calendar.to_years(calendar.from_dates(crowd["time"].values)) - 1996).clip(None, 0)
    noise_m = np.random.default_rng(1).normal(0, 0.01, crowd["height"].shape)
    gauges = xr.concat(
        [century[0], crowd.assign(height=crowd["height"] + noise_m + 0.002 * years[:, None])], "station"
    )
    change_m = (heights_only(fit(gauges, century[1]), gauges, PAST)["ssa"] - maps["ssa"]).mean(
        ["latitude", "longitude"]
    )
    # The mean of the gauges would change by 12 / 22 of that rate.
    assert abs(trend_at(change_m)) < 0.5 * 2 * 12 / 22


def test_the_ensemble_has_the_stated_errors(century, model):
    drawn = model.predict(century[0], "1970:1979", members=150)
    members = drawn["ssa_members"]
    assert members.dims == ("member", "time", "latitude", "longitude")
    assert (members.std("member") / drawn["ssa_error"]).median() == pytest.approx(1, abs=0.1)
    assert rms_m(members.mean("member") - drawn["ssa"]) < 0.2 * rms_m(drawn["ssa_error"])
    hindcast = hindcast_of(model, century[0], "1970:1979")
    means_m = members.weighted(np.cos(np.radians(drawn["latitude"]))).mean(["latitude", "longitude"])
    spread = np.std([trend_mm_per_year(hindcast.months, each) for each in means_m.values])
    stated = hindcast.summary().errors.mean_trend_mm_per_year
    assert spread == pytest.approx(stated, rel=0.2)
    fewer = model.predict(century[0], 1975, members=2)["ssa_members"]
    np.testing.assert_allclose(fewer, members.sel(time="1975", member=[0, 1]), atol=1e-5)


def test_only_historical_gives_an_ensemble(sea):
    with pytest.raises(seatri.InputError, match="members=3 needs a model of method=historical"):
        seatri.fit(*sea, region=BOX, epoch="2005-06").predict(sea[0], members=3)


def test_its_triangles_are_proven_and_cost_no_more_than_delaunays(century):
    (learned,) = fit(*century, k=2).estimator.training_fits()
    assert learned.triangulation.proven_optimal
    assert learned.triangulation.cost < learned.triangulation.delaunay_cost


def test_water_that_no_gauge_stands_beside_is_left_out(sea):
    gauges, altimetry = sea
    ring = (abs(altimetry["longitude"] - 6.5) < 1.5) & (abs(altimetry["latitude"] - 53) < 1.5)
    lake = (abs(altimetry["longitude"] - 6.5) < 1) & (abs(altimetry["latitude"] - 53) < 1)
    altimetry = altimetry.where(lake | ~ring)
    drawn = seatri.fit(gauges, altimetry, region=BOX, epoch="2003:2005", method="historical", k=0).predict(
        gauges, 2000
    )
    mapped = drawn["ssa"][0].notnull()
    assert not mapped.where(lake, False).any() and mapped.sum() == altimetry[0].where(~lake).count()


def test_too_short_an_epoch_is_refused(sea):
    with pytest.raises(seatri.InputError, match="needs 24 months of altimetry, and the epoch has 12"):
        seatri.fit(*sea, region=BOX, epoch=2005, method="historical")


@shared.needs_real_data
def test_the_mediterranean_is_mapped_from_1900_without_biscay(real_gauges, monkeypatch):
    """The model has the gauges that report in 1900 and a tenth of the others, which keeps it small."""
    monkeypatch.setattr(constants, "LEARNING_ROUNDS", 1)  # The learned scales do not decide what is mapped.
    in_1900 = real_gauges["height"].sel(time="1900").notnull().any("time").values
    gauges = real_gauges.isel(station=in_1900 | (np.arange(len(in_1900)) % 10 == 0))
    in_biscay = (abs(gauges["longitude"] + 3) < 3) & (abs(gauges["latitude"] - 44.5) < 1.5)
    assert in_biscay.any()
    altimetry = seatri.read_altimetry(shared.DATA / "altimetry" / "duacs-global-1deg.nc")
    model = seatri.fit(gauges, altimetry, region="mediterranean", epoch="2018:2022", method="historical", k=0)
    drawn = model.predict(gauges, "1900:1909")
    assert (drawn["gauge_count"] > 0).all()
    mapped = drawn["ssa"][0].stack(cell=["latitude", "longitude"]).dropna("cell")
    assert not ((mapped["longitude"] < 0) & (mapped["latitude"] > 42)).any()
    assert mapped["longitude"].max() > 34 and mapped["latitude"].min() < 32


def test_a_lasting_mean_pattern_is_kept_and_a_passing_one_is_not(century, maps):
    gauges, truth = century
    bump_m = 0.5 * np.exp(-((truth["longitude"] - 6.25) ** 2) - (truth["latitude"] - 53.25) ** 2)
    for years, kept in ((slice(None), 1), (slice("2002", "2003"), 0)):
        added_m = bump_m * truth["time"].isin(truth["time"].sel(time=years))
        drawn = heights_only(fit(gauges, (truth + added_m).assign_attrs(units="m")), gauges, 1975)
        change_m = (drawn["ssa"] - maps["ssa"]).mean("time").sel(longitude=6.25, latitude=53.25)
        assert change_m == pytest.approx(0.5 * kept, abs=0.02)


def sea_mean(maps):
    return maps["ssa"].mean(["latitude", "longitude"])


def years_of(gauges):
    return xr.DataArray(calendar.to_years(calendar.from_dates(gauges["time"].values)), dims="time")


def test_a_change_that_all_gauges_show_reaches_the_maps(century, model, maps):
    gauges = century[0].assign(height=century[0]["height"] - 0.03 * (years_of(century[0]) < 1993))
    for each in (model, fit(gauges, century[1])):
        change_m = sea_mean(heights_only(each, gauges, "1981:1992")) - sea_mean(maps)
        assert -0.031 < change_m.mean() < -0.9 * 0.03


def test_the_altimetry_gives_the_trend_of_the_epoch_and_not_that_of_other_decades(century, maps, tmp_path):
    """The altimetry drifts by 2 mm a year, which no gauge shows, and GNSS vouches for the land."""
    rates = [f"{5 * (gauge == SINKING)},0.3" for gauge in range(10)]
    table = write_rates(tmp_path / "gnss.csv", "subsidence_mm_per_year,error_mm_per_year", rates)
    gauges, truth = seatri.correct_gauges(century[0], land_motion=table), century[1]
    drifting = (truth + 0.002 * (years_of(gauges) - 2003.5)).assign_attrs(units="m")
    drawn = heights_only(fit(gauges, drifting), gauges, None)
    misfit_m = (drawn["ssa"] - drifting).sel(time=slice("1996", None)).mean(["latitude", "longitude"])
    assert trend_mm_per_year(np.arange(12 * 1996, 12 * 2011), misfit_m.values) == pytest.approx(0, abs=0.15)
    change_m = (sea_mean(drawn) - sea_mean(maps)).sel(time=slice("1985"))
    assert abs(trend_mm_per_year(PAST_MONTHS[: len(change_m)], change_m.values)) < 0.5


def write_rates(path, heading, rates):
    path.write_text("\n".join([f"station,{heading}", *(f"{at + 1},{rate}" for at, rate in enumerate(rates))]))
    return path


def test_the_geoids_part_of_gia_stays_in_the_sea(century, maps, tmp_path):
    """The land stands still, so the table's rate of relative sea level is the geoid's alone."""
    table = write_rates(tmp_path / "gia.csv", "rate_mm_per_year", [-0.3 / 1.1] * 10)
    gauges = seatri.correct_gauges(century[0], gia=table)
    drawn = heights_only(fit(gauges, century[1]), gauges, PAST)
    assert drawn.attrs["reference_frame"] == "geocentric"
    assert trend_at(sea_mean(drawn) - sea_mean(maps)) == pytest.approx(0, abs=0.03)


def test_a_gnss_rate_is_not_carried_back_to_decades_that_contradict_it(century, maps, tmp_path):
    """Four gauges have sunk by 4 mm a year since 2000, as GNSS says. Before that they stood still."""
    rates = 4.0 * np.isin(np.arange(10), [0, 2, 5, 8])
    sinking_m = 1e-3 * (years_of(century[0]) - 2000).clip(0) * xr.DataArray(rates, dims="station")
    rates[SINKING] = 5
    table = write_rates(tmp_path / "gnss.csv", "subsidence_mm_per_year", rates)
    gauges = seatri.correct_gauges(
        century[0].assign(height=century[0]["height"] + sinking_m), land_motion=table
    )
    change_m = sea_mean(heights_only(fit(gauges, century[1]), gauges, PAST)) - sea_mean(maps)
    # Steady rates would take 1.6 mm/yr from the mean of the gauges.
    assert abs(trend_at(change_m)) < 1.6 / 2


def test_a_map_does_not_depend_on_which_other_months_are_sent(century, model, maps, caplog):
    for times in (["1975-06-01"], ["1961-01-01", "1975-06-01", "2009-03-01"]):
        some = model.predict(century[0].sel(time=times), "1975-06")
        for name in ("ssa", "ssa_error"):
            np.testing.assert_allclose(some[name], maps[name].sel(time=["1975-06-01"]), atol=1e-6)
    assert "Give all such months at once" not in caplog.text


def test_part_of_a_changed_record_is_warned_of(century, model, caplog):
    part = century[0].sel(time="1975")
    model.predict(part.assign(height=part["height"] + 0.005))
    assert "heights of 1975-01:1975-12 are not those that the model has stored" in caplog.text


def test_excluded_months_are_forgotten_even_where_no_other_gauge_reports(century):
    gauges = without(century[0], range(2, 11), slice("1969"))
    record = hindcast_of(fit(gauges, century[1]), exclude(gauges, ["1::1969"])).estimator.record
    assert record.months[np.isfinite(record.heights_m).any(axis=1)][0] == 12 * 1970


def test_the_baseline_is_the_epoch_and_another_is_warned_of(sea, caplog):
    options = {"region": BOX, "epoch": "2003:2005", "method": "historical", "k": 0}
    assert seatri.fit(*sea, **options).description["baseline"] == "2003-01:2005-12"
    assert "baseline" not in caplog.text
    assert seatri.fit(*sea, **options, baseline="2000:2001").description["baseline"] == "2003-01:2005-12"
    assert "baseline=2000:2001 does not shape" in caplog.text


def test_errors_grow_where_ice_hides_the_sea(century):
    """The north is seen in one month of six, and has no gauge."""
    gauges, truth = century
    is_hidden = (truth["latitude"] > 57) & (truth["time"].dt.month % 6 > 0)
    gauges = gauges.isel(station=gauges["latitude"].values < 57)
    model = fit(gauges, truth.where(~is_hidden).assign_attrs(units="m"))
    errors = hindcast_of(model, gauges, PAST).summary().errors.cell_trend_mm_per_year
    is_north = model.network.cell_latitude > 58
    assert np.median(errors[is_north]) > 1.1 * np.median(errors[~is_north])


def test_a_hindcast_solves_once_and_answers_alike_in_any_order(century, model, monkeypatch):
    alone = hindcast_of(model, century[0], "1970:1974").summary(with_relative=True).errors
    solves, solve = [], Slow.solve
    monkeypatch.setattr(Slow, "solve", lambda *arguments: solves.append(1) or solve(*arguments))
    hindcast, batches = hindcast_of(model, century[0], "1970:1974"), []
    maps = hindcast.maps()
    hindcast.at(hindcast.months[:30]).summary()
    written = hindcast.write_maps(batches.extend, with_relative=True).errors
    xr.testing.assert_identical(batches[0], maps)
    assert len(solves) == 1
    assert written.relative.jumps == alone.relative.jumps
    shared, own = ([*each[:3], *each.relative[:-1], *each[4:]] for each in (written, alone))
    for shared_part, own_part in zip(shared, own, strict=True):
        np.testing.assert_allclose(shared_part, own_part, rtol=1e-6)


def test_a_seed_gives_another_ensemble_of_the_same_maps(century, model):
    first, again, other = (model.predict(century[0], 1970, members=20, seed=seed) for seed in (0, 0, 1))
    xr.testing.assert_identical(first, again)
    xr.testing.assert_identical(first["ssa"], other["ssa"])
    departures_m = [(each["ssa_members"] - each["ssa"]).to_series().dropna() for each in (first, other)]
    assert abs(departures_m[0].corr(departures_m[1])) < 0.3
    assert other["ssa_error"].mean().item() == pytest.approx(first["ssa_error"].mean().item(), rel=0.1)
