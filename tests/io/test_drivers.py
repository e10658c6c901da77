import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.shared import DATA, needs_real_data

from seatri import months as calendar
from seatri.errors import InputError
from seatri.study.drivers import read_drivers

VALUES = np.round(np.sin(np.arange(36.0)), 2)
MONTHS = 12 * 1950 + np.arange(36)
NAMES = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"


def years(separator=" ", end="", values=VALUES):
    rows = (separator.join([str(1950 + at), *map(str, row)]) for at, row in enumerate(values.reshape(3, 12)))
    return "".join(f"{row}{end}\n" for row in rows)


def months(pattern):
    rows = zip(MONTHS, VALUES, strict=True)
    return "".join(pattern.format(y=month // 12, m=month % 12 + 1, v=value) + "\n" for month, value in rows)


def read(tmp_path, text, name="nao.long.txt"):
    (tmp_path / name).write_text(text)
    return read_drivers(tmp_path / name).tables


def write_grids(path, first, last, level_hpa):
    dates = pd.date_range(first, last, freq="MS")
    axes = {"time": dates, "lat": [50.0, 55, 60], "lon": [0.0, 5, 10]}
    values = level_hpa + np.random.default_rng(0).normal(0, 0.01, (len(dates), 3, 3))
    xr.DataArray(values, axes, name="slp", attrs={"units": "hPa"}).to_netcdf(path)


@pytest.mark.parametrize(
    "text",
    [
        years(),
        years(end=" 7.7"),
        f'The "index, of a sea\nYear {NAMES}\n{years()}\nSource: 2021\n',
        f" 1950 1953\n{years()}1953{' -9.9' * 12}\n -9.9\n a footer\n",
        f"{years()}1953{'-99.99' * 12}\n",
        f"{years()}1953{' -999.' * 12}\n",
        f"{NAMES}\n{years()}",
        f"Year;{NAMES.replace(' ', ';')};DJF;MAM\n" + years(";", ";5;6").replace(".", ","),
        "date,value\n" + months("{y}-{m:02}-15,{v}"),
        "date,value\n" + months("01/{m:02}/{y},{v}"),
        "date,value\n" + months("{m:02}/01/{y},{v}"),
        ",height,value\n" + months("{y}-{m:02}-01,70{m}0,{v}"),
        months(" {y}  {m}  {v}"),
    ],
)
def test_every_layout_gives_the_same_series(tmp_path, text):
    table = read(tmp_path, text).dropna()
    assert list(table) == ["nao"]
    np.testing.assert_array_equal(table.index, MONTHS)
    np.testing.assert_array_equal(table["nao"], VALUES)


def test_a_year_under_way_may_be_short(tmp_path):
    assert read(tmp_path, f"{years()}1953 0.5 0.25\n")["nao"].dropna().loc[12 * 1953 :].tolist() == [
        0.5,
        0.25,
    ]


def test_nines_among_the_other_values_are_no_code(tmp_path):
    values = 1000 + VALUES
    values[[3, 4]] = 999.9, -999.9
    assert read(tmp_path, years(values=values))["nao"].iloc[3:5].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header"),
        (years() + "STANDARDIZED\n" + years(), "came before"),
        (years().replace(" 0.84", "", 1), "not twelve"),
        (years().replace("0.84", "high", 1), "not a number"),
        (years().replace("0.84", "-888"), "write NaN"),
        ("Year Jul Aug Sep Oct Nov Dec Jan Feb Mar Apr May Jun\n" + years(), "not January to December"),
        ("year,nao\n1950,1\n1951,2\n", "Annual means"),
        ("date,nao\n1950-01-01,1\n1950-01-02,2\n", "one row for each month"),
        ("date,sea level\n" + months("{y}-{m:02},{v}"), "the sea level itself"),
        (years(values=np.ones(36)), "no values that vary"),
    ],
)
def test_a_bad_table_is_refused_with_the_key(tmp_path, text, message):
    with pytest.raises(InputError, match=f"^drivers: .*{message}"):
        read(tmp_path, text)


def test_causes_get_names_of_their_own(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text(f"date,flow,{name}2,wind\n" + months("{y}-{m:02},{v},{v},{v}"))
    (tmp_path / "README.md").write_text("No table.")
    drivers = read_drivers([tmp_path, tmp_path / "a.csv"])
    assert list(drivers.tables) == ["a:flow", "a2", "a:wind", "b:flow", "b2", "b:wind"]
    before = drivers.provenance()
    (tmp_path / "b.csv").rename(tmp_path / "c.csv")
    after = read_drivers(tmp_path).provenance()
    assert before["sha256"] == after["sha256"]
    assert before["names_sha256"] != after["names_sha256"]


def test_grids_are_told_by_content_and_joined(tmp_path):
    write_grids(tmp_path / "new.txt", "1951", "1955", 1010)
    write_grids(tmp_path / "old.nc", "1948", "1953", 1015)
    (tmp_path / "nao.txt").write_text(years())
    drivers = read_drivers([tmp_path / "*.txt", tmp_path / "old.nc"])
    assert list(drivers.tables) == ["nao"]
    pressure_hpa = drivers.pressure.at(MONTHS, np.array([5.0]), np.array([55.0]))
    np.testing.assert_allclose(pressure_hpa, 1010, atol=0.1)
    write_grids(tmp_path / "apart.nc", "1900", "1903", 1015)
    with pytest.raises(InputError, match=r"^drivers .* share no month"):
        read_drivers([tmp_path / "old.nc", tmp_path / "apart.nc"])
    with pytest.raises(InputError, match=r"^drivers: there is no file"):
        read_drivers(tmp_path / "absent.nc")


@needs_real_data
@pytest.mark.parametrize(
    ("name", "columns", "first", "last", "last_value"),
    [
        ("nao-cru.dat", ["nao-cru"], "1821-07", "2022-09", -3.73),
        ("nao_pc_monthly.txt", ["nao_pc_monthly"], "1899-01", "2021-07", 0.22),
        ("nino34.long.data", ["nino34"], "1870-01", "2021-07", 27.03),
        ("pdo.txt", ["pdo"], "1854-01", "2021-08", -0.98),
        ("north-sea-weather/7.csv", ["pres", "u2", "v2", "u_s", "v_s"], "1836-01", "2019-11", 6.290228),
    ],
)
def test_the_agencies_files_are_read_as_delivered(name, columns, first, last, last_value):
    table = read_drivers(DATA / "drivers" / name).tables.dropna()
    assert list(table) == columns
    assert calendar.describe_span(table.index.to_numpy()) == f"{first}:{last}"
    assert table.iloc[-1, -1] == pytest.approx(last_value)
