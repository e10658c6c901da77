"""Known places, stations and rates, written in many layouts."""

import csv
import random
from pathlib import Path

import numpy as np
import pytest

from seatri.errors import InputError
from seatri.io.places import MOST_PLACES, read_places
from seatri.io.rates.land_motion import read_land_motion
from seatri.io.text.stations import read_station_table

# Each layout has its headings and its cells, for one axis.
LAYOUTS = [
    ("{axis}", "{decimal}"),
    ("port_{short}", "{decimal}"),
    ("stop_{short}", "{decimal}"),
    ("{spanish}", "{decimal}"),
    ("{axis}\n(deg)", "{decimal}"),
    ("{axis}", "{d}°{m}′{s}″{h}"),
    ("{axis}", "{d}° {m}' {s}\" {h}"),
    ("{axis}", "{h} {d} {m} {s}"),
    ("{axis}", "{sign}{d}:{m}:{s}"),
    ("{short}_deg|{short}_min|{short}_sec", "{sign}{d}|{m}|{s}"),
    ("{short}_d|{short}_m|{short}_s|{short}_h", "{d}|{m}|{s}|{h}"),
    ("{axis}_degrees|{axis}_minutes|{axis}_hemisphere", "{d}|{minutes}|{h}"),
    ("{axis}|{short}_deg|{short}_min|{short}_hemi", "{decimal}|{d}|{minutes}|{h}"),
    ("{axis}|min|sec|{letters}", "{d}|{m}|{s}|{h}"),
]
AXES = [
    dict(axis="Longitude", short="lon", spanish="longitud", letters="E/W"),
    dict(axis="Latitude", short="lat", spanish="latitud", letters="N/S"),
]


def written(text):
    Path("table.csv").write_text(text)
    return Path("table.csv")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("headings", "cells"), LAYOUTS)
def test_every_reader_finds_the_positions(headings, cells, seed):
    chance = random.Random(seed)
    rows = [["id", "Main Port Name", "uplift"]]
    rows += [[number, f"Quay\n{number}", number / 2] for number in range(1, 6)]
    expected = np.empty((5, 2))
    for column, axis in chance.sample(list(enumerate(AXES)), 2):
        rows[0] += headings.format(**axis).split("|")
        for at, row in enumerate(rows[1:]):
            d, m, s = chance.choice([0, 1, 54, 79]), chance.randrange(60), chance.randrange(60)
            sign = chance.choice(["", "-"])
            expected[at, column] = decimal = float(f"{sign}1") * (d + m / 60 + s / 3600)
            parts = dict(d=d, m=m, s=s, minutes=m + s / 60, h=axis["letters"][2 * len(sign)])
            row += cells.format(decimal=decimal, sign=sign, **parts).split("|")
    path = Path("table.csv")
    with path.open("w", newline="") as file:
        csv.writer(file, delimiter=chance.choice(",;\t")).writerows(rows)
    places, sites = read_places(path), read_land_motion(path)
    assert [place.name for place in places] == [f"Quay {number}" for number in range(1, 6)]
    np.testing.assert_allclose([(place.longitude, place.latitude) for place in places], expected, atol=1e-9)
    for table in (sites, read_station_table(path, None)):
        np.testing.assert_allclose(table[["longitude", "latitude"]], expected, atol=1e-9)
    assert sites["mm_per_year"].tolist() == [0.5, 1, 1.5, 2, 2.5]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("geometry", "POINT (-1.5 54.5)"), ("lat_lon", '"54.5, -1.5"'), ("Coordinates", "5430N 00130W")],
)
def test_one_column_may_hold_both_axes(heading, cell):
    (place,) = read_places(written(f"id,name,{heading}\n7,Alder,{cell}\n"))
    assert (place.name, place.longitude, place.latitude) == ("Alder", -1.5, 54.5)


@pytest.mark.parametrize("reader", [read_places, read_land_motion])
@pytest.mark.parametrize(("headings", "cells"), [("phi,lam", "54.5,1.5"), ("phi", "54°30'N 1°30'W")])
def test_an_id_is_no_station_beside_what_may_be_a_position(reader, headings, cells):
    with pytest.raises(InputError, match="headings: 'id', 'uplift', 'phi'"):
        reader(written(f"id,uplift,{headings}\n7,2,{cells}\n"))


def test_a_repeated_name_is_numbered():
    places = read_places(written("name,lon,lat\nA,1,2\nA,1,3\nA,1,2\n"))
    assert [(place.name, place.latitude) for place in places] == [("A", 2), ("A (2)", 3)]


def test_the_number_of_places_is_limited():
    assert len(read_places(written("lon,lat\n" + "1,2\n" * 10_000))) == 10_000
    with pytest.raises(InputError, match=r"table\.csv has more rows than the limit"):
        read_places(written("lon,lat\n" + "1,2\n" * 2 * MOST_PLACES))


@pytest.mark.parametrize(
    "text",
    [
        "* Long. Lat. E & N Rate E & N Adj. E & N +- RHO H Rate H adj. +- SITE\n* (deg) (deg) (mm/yr)\n"
        " 358.0 52.0 15.4 16.8 0.4 0.8 0.2 0.2 -0.02 -1.5 -0.3 0.4 ALDR_GPS\n",
        "*Dot# Name Ref_Nlat Ref_Elong Ref_Up dN/dt dU/dt SNd SUd first_epoch last_epoch\n"
        " ALDR Alder 52.0 358.0 12.5 0.016 -0.0015 0.0002 0.0004 20050101000000 20100101000000\n"
        " ALDR Alder 52.0 358.0 12.6 0.016 -0.0015 0.0002 0.0004 20100102000000 20200101000000\n",
    ],
)
def test_velocity_fields_give_the_upward_rate_once(text):
    (site,) = read_land_motion(written(text)).itertuples()
    found = (site.longitude, site.latitude, site.mm_per_year, site.error_mm_per_year)
    assert found == pytest.approx((358, 52, -1.5, 0.4))


@pytest.mark.parametrize("seed", range(40))
def test_known_rates_in_any_layout_are_right_or_refused(seed):
    chance = random.Random(seed)
    rates = [round(chance.uniform(-6, 6), 2) for _ in range(3)]
    heading, factor = chance.choice(
        [("uplift_mm_per_year", 1), ("subsidence_mm_per_year", -1), ("Vu (m/yr)", 0.001), ("V_up (mm/yr)", 1)]
    )
    east, north = chance.choice(
        [("lon", "lat"), ("longitud", "latitud"), ("site_lon", "site_lat"), ("c1", "c2")]
    )
    columns = {heading: [factor * rate for rate in rates], east: [2.5, 3.5, 4.5], north: [51.5, 52.5, 53.5]}
    decoys = {
        "id": [7, 9, 20],
        "Up": [41.3, 12.9, 55.1],
        "height_m": [3.1, 4.2, 1.3],
        "Ref_Up": [9.5, 8.5, 7.5],
    }
    columns |= dict(chance.sample(sorted(decoys.items()), 2))
    order, separator = chance.sample(list(columns), len(columns)), chance.choice(",;\t")
    rows = [order, *zip(*(columns[name] for name in order), strict=True)]
    text = "".join(separator.join(map(str, row)) + "\n" for row in rows)
    try:
        table = read_land_motion(written(text))
    except InputError:
        # The plainest layout must be read, so that refusing everything cannot pass.
        assert (heading, east) != ("uplift_mm_per_year", "lon") or "Up" in columns
        return
    assert table["mm_per_year"].tolist() == pytest.approx(rates)
    assert table["longitude"].tolist() == columns[east] and table["latitude"].tolist() == columns[north]


def test_of_several_ids_psmsl_s_is_the_station():
    (place,) = read_places(written("id,psmsl_id,name\n1,7,Quay\n"))
    assert (place.name, place.station) == ("Quay", "7")


def test_missing_minutes_are_not_taken_as_none():
    with pytest.raises(InputError, match="line 2: lat_min"):
        read_places(written("name,lat_deg,lat_min,lon\nAlder,54,,1.5\nBirch,53,30,2.5\n"))
