from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import seatri
from seatri.io.rates.gia import read_gia
from seatri.io.rates.land_motion import read_land_motion

MIDAS = "ALDR MIDAS5 2005.0 2020.0 15 5 4 9 .017 .016 -.0015 .0002 .0003 .0004" + " 0" * 10 + " 52 -362 5\n"
NGL = ">>    7  ALDER\n##   -2.000  52.000  -1.500  0.400  0.9 0.2 1.1\n   9 9 0.7 10 0.8 NaN 0.1 ALDR\n \n"
SONEL = "Site  DOMES  Lon  Lat  T_GPS  Data  V_GPS  S_GPS  MODEL\n"
ROW = "ALDR  99999X001  -2.0   52.0\t9.19\t99.64   -1.50\t0.40\tvw_pl\n"
DRSL = " Lat Long Location Rates of relative sealevel rise in mm/yr\n 53.8 8.7 7 140012 A -1.40 -1.60 -1.50\n"
CARON = "% colatitude longitude vlm std geoid std gravity std\n" + "".join(
    f"{colatitude} {longitude} {land} 0.1 0.2 0.1 9 9\n"
    for colatitude, land in ((30, 1.0), (40, 3.0))
    for longitude in (350, 0, 10)
)


def written(text):
    Path("rates.txt").write_text(text)
    return Path("rates.txt")


@pytest.mark.parametrize(
    "text",
    [
        MIDAS,
        NGL,
        f'Column "Lon", degrees, longitude.\n\n{"-" * 40}\n{SONEL}{"-" * 40}\n{ROW}',
        f"# Velocities\n# {SONEL}{ROW}",
        "lon,lat,uplift_mm_per_year,error_mm_per_year\n-2,52,-1.5,0.4\n3,52,-9999,\n",
        "Longitude;Latitude;Subsidence (cm/yr);sigma\n2W;52N;0,15;0,04\n",
        "lon,lat,east_velocity,east_sigma,up_velocity_m_per_year,up_sigma (mm/yr)\n-2,52,9,9,-0.0015,0.4\n",
        "lon,lat,height_m,velocity_up_mmyr,height_error_m,velocity_up_error_mmyr\n-2,52,44,-1.5,0.002,0.4\n",
        "lon lat Ve Vn Vu Se Sn Su\n-2 52 9 9 -1.5 8 8 0.4\n",
        "lon,lat,vel_e,vel_n,vel_u,sig_e,sig_n,sig_u\n-2,52,9,9,-1.5,8,8,0.4\n",
        "Site longitude,Site latitude,Up (m),Vertical error (m),Eastward velocity,Eastward velocity error,"
        "Vertical velocity (mm/yr),Vertical velocity uncertainty\n-2,52,44,0.002,9,8,-1.5,0.4\n",
        "lon,lat,GIA uplift,GIA error,RSL error,VLM,VLM 95% CI,VLM sigma\n-2,52,9,8,8,-1.5,0.8,0.4\n",
    ],
)
def test_velocities_by_position(text):
    (site,) = read_land_motion(written(text)).itertuples()
    found = (site.longitude % 360, site.latitude, site.mm_per_year, site.error_mm_per_year)
    assert found == pytest.approx((358, 52, -1.5, 0.4))


@pytest.mark.parametrize(
    ("heading", "uplift"),
    [
        ("uplift", 2),
        ("vlm_mm_per_year", 2),
        ("subsidence_mm_yr", -2),
        ("VLM (mm/yr, positive down)", -2),
        ("VLM (mm/yr, down positive)", -2),
        ("VLM (mm/yr, negative = subsidence)", 2),
        ("VLM (mm/yr, positive up, negative down)", 2),
        ("Subsidence (mm/yr, up positive)", 2),
        ("GIA (vertical land motion, mm/yr, up positive)", 2),
    ],
)
def test_the_heading_decides_the_sign(heading, uplift):
    path = written(f'station,"{heading}"\n7,2\n')
    assert read_land_motion(path)["mm_per_year"].item() == uplift
    assert read_gia(path)["mm_per_year"].item() == -uplift


def test_the_error_of_a_height_is_not_taken_for_that_of_the_rate():
    sites = read_land_motion(written("station,uplift,height_error_m\n7,2,0.002\n"))
    assert sites["error_mm_per_year"].isna().all()


def test_a_wordy_rate_of_gia_is_found_among_other_rates():
    headings = "Tide gauge ID,Sea level trend,GIA rate of relative sea level (mm/yr),GIA uncertainty (mm/yr)"
    (site,) = read_gia(written(f"{headings}\n7,3,-1.8,0.2\n")).itertuples()
    assert (site.station, site.mm_per_year) == ("7", -1.8)


def test_psmsl_ids_win_and_a_placed_site_needs_none():
    text = "Site ID,GLOSS ID,PSMSL ID,GNSS site,lon,lat,uplift\n1,284,7,ALDR,8,53,1\n2,,,BRCH,9,54,2\n"
    assert read_land_motion(written(text))["station"].fillna("").tolist() == ["7", ""]


def test_each_correction_takes_its_own_column():
    path = written("station,rsl,uplift\n7,-1.8,2\n")
    assert (read_gia(path)["mm_per_year"].item(), read_land_motion(path)["mm_per_year"].item()) == (-1.8, 2)


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_land_motion, "station,rsl\n7,2\n", "not a velocity of the land"),
        (read_land_motion, "station,uplift or subsidence\n7,2\n", "sign .* is unclear"),
        (read_land_motion, "station,uplift\n7,0.002\n", "seems to be in m/yr"),
        (read_land_motion, "station,uplift (in/yr)\n7,2\n", "unit .* is unknown"),
        (read_land_motion, "station,uplift\n7,2\n7,3\n", "two rates for station 7"),
        (read_land_motion, "station,uplift,error_95\n7,2,1\n", "not a standard error"),
        (read_land_motion, "station,uplift,error\n7,2,-1\n", "negative error"),
        (read_land_motion, "lon,lat,uplift\n50,140,2\n", "not swapped"),
        (read_land_motion, "lon,lat,uplift\n50,,2\n", "no longitude or no latitude"),
        (read_land_motion, MIDAS + MIDAS[:60], "cut short"),
        (read_land_motion, MIDAS.replace(" 52 -362 5", ""), "gives no positions"),
        (read_land_motion, MIDAS.replace(" 0" * 10 + " 52 -362 5", "") * 2, "gives no positions"),
        (read_land_motion, ">> 7 A\n## -1.5 0.4\n>> 8 B\n## 1.5 0.4\n", "gives no positions"),
        (read_land_motion, "Site DOMES V_GPS S_GPS\n-------\nALDR 9X1\t-1.5 0.4\n", "gives no positions"),
        (read_land_motion, "GNSS site,Vertical velocity\nALDR,2\n", "gives no positions"),
        (read_gia, "lat,rsl\n52,2\n", "gives no positions"),
        (read_gia, "station,GIA correction (mm/yr)\n7,2\n", "sign .* is unclear"),
        (read_gia, "station,GIA geoid rate (mm/yr)\n7,2\n", "no header"),
        (read_gia, "station,ICE-5G rate,ICE-6G rate\n7,2,3\n", "both 'ICE-5G rate' and 'ICE-6G rate'"),
        (read_land_motion, "station,uplift,Vertical error,Rate error\n7,2,1,3\n", "could be the error"),
        (read_land_motion, NGL + ">> 8 BIRCH\n", "no line ##"),
        (read_land_motion, DRSL, r"Give it as corrections\.gia"),
        (read_gia, NGL, r"Give it as corrections\.land_motion"),
        (read_gia, CARON.rsplit("40 10", 1)[0], "not a whole grid"),
    ],
)
def test_doubtful_tables_are_refused(reader, text, message):
    with pytest.raises(seatri.InputError, match=message):
        reader(written(text))


def test_carons_grid_is_the_geoid_less_the_land(sea):
    corrected = seatri.correct_gauges(sea[0], gia=written(CARON))
    np.testing.assert_allclose(corrected["gia_mm_per_year"], 0.2 - (3 - (sea[0]["latitude"] - 50) / 5))


def test_carons_global_grid_gains_the_fall_that_conserves_water(caplog):
    def uplift(colatitude, longitude):
        return 9 * (30 < colatitude < 55 and 60 < longitude < 120)  # Inner Asia has no part in the mean.

    cells = [(colatitude, longitude) for colatitude in range(0, 181, 10) for longitude in range(0, 361, 10)]
    rows = "".join(f"{each[0]} {each[1]} {uplift(*each)} 0.1 0.2 0.1 9 9\n" for each in cells)
    rates = read_gia(written(f"% Caron\n{rows}"))
    np.testing.assert_allclose([rates.max(), rates.min()], [0, -9], atol=1e-12)
    assert not caplog.text and "Caron" in rates.attrs["credit"]
    read_gia(written(CARON))
    assert "Give the global grid" in caplog.text


def write_grid(name, **attributes):
    latitude, longitude = np.arange(89.5, -90, -1), np.arange(360.0)
    rates = latitude[:, None] / 10 - (longitude + 180) % 360 / 100
    xr.Dataset({name: (("Lat", "Lon"), rates, attributes)}, {"Lat": latitude, "Lon": longitude}).to_netcdf(
        "g.nc"
    )
    return Path("g.nc")


@pytest.mark.parametrize(("name", "attributes"), [("Dsea_250", {}), ("rsl", {"units": "mm yr-1"})])
def test_a_netcdf_grid_is_sampled_across_its_seam(sea, name, attributes):
    gauges = sea[0].assign_coords(longitude=sea[0]["longitude"] - 5, latitude=sea[0]["latitude"] - 30)
    rates = seatri.correct_gauges(gauges, gia=write_grid(name, **attributes))["gia_mm_per_year"]
    expected = gauges["latitude"] / 10 - (gauges["longitude"] + 180) / 100
    np.testing.assert_allclose(rates, expected, atol=1e-6)


@pytest.mark.parametrize(("name", "message"), [("Drad_250", "not drad"), ("rsl", "no known unit")])
def test_a_grid_of_something_else_is_refused(name, message):
    with pytest.raises(seatri.InputError, match=message):
        read_gia(write_grid(name))
