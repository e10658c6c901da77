import csv
import io
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seatri
from seatri.io.gauges import collection
from seatri.io.gauges.tables import layouts
from seatri.io.rates.land_motion import read_land_motion
from seatri.io.text import decoding, rows, table

MONTHS = pd.date_range("2001-01-01", periods=6, freq="MS")
HEIGHTS_M = [7.01, 7.05, 6.98, 7.12, 7.03, 6.94]
HOURS = pd.date_range("2001-01-01", "2001-03-31 23:00", freq="h")
TIDE = np.sin(2 * np.pi * np.arange(len(HOURS)) / 12.42)


def frame(**columns):
    return pd.DataFrame(
        {"station": "7", "lon": 3.5, "lat": 52, "time": MONTHS, "height_m": HEIGHTS_M} | columns
    )


def read(content, name="g.csv", **options):
    Path(name).write_text(content if isinstance(content, str) else content.to_csv(index=False))
    return seatri.read_gauges(name, **options)


def series(gauges, station="7"):
    values = gauges["height"].sel(station=station).to_series().dropna()
    return {f"{time:%Y-%m}": round(value, 6) for time, value in values.items()}


def expected(*left_out):
    return {f"{MONTHS[at]:%Y-%m}": value for at, value in enumerate(HEIGHTS_M) if at not in left_out}


def workbook(name, **sheets):
    book = openpyxl.Workbook()
    for title, lines in sheets.items():
        sheet = book.create_sheet(title)
        for line in lines:
            sheet.append(line)
    book.save(name)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(decoding, "PIECE_CHARACTERS", 30_000)
    monkeypatch.setattr(rows, "LEAST_CHARACTERS_FOR_ARROW", 0)
    monkeypatch.setattr(collection, "BATCH_ROWS", 1000)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (frame(ID=20), "both 'station' and 'ID'"),
        (frame(value=np.arange(6)), "both 'height_m' and 'value'"),
        (frame().rename(columns={"lon": "lon (°W)"}), "east and north must be positive"),
        (frame(height_m=4.2), "never changes"),
        (frame(flag=[0, 0, 1, 0, 0, 0]), "use_flag.*bad_flag"),
        (frame(qc=list("YYNYYY")), "use_flag.*bad_flag"),
        (frame(time=pd.date_range("1990", periods=6, freq="YS")), "line 3.*annual"),
        (frame(time=[f"{year}-07-02" for year in (1990, 1992, 1993, 1997, 1999, 2004)]), "annual"),
        (frame(time=range(1, 7)).rename(columns={"time": "month"}), "climatology"),
        (frame(time=pd.date_range("2000", periods=36, freq="MS"), height_m=[*range(12)] * 3), "every year"),
        (frame(time=pd.date_range("2000", periods=12, freq="QS"), height_m=range(12)), "seasonal"),
        ('{"data": [{"time": 1, "v": 2}]}', "JSON"),
        ("<!DOCTYPE html>\n<p>Not found</p>", "web page"),
    ],
)
def test_what_would_be_a_guess_is_refused(content, message):
    with pytest.raises(seatri.InputError, match=f"g.csv.*{message}"):
        read(content)


def test_columns_that_cannot_be_the_id_or_the_height_are_passed_over():
    assert series(read(frame(id=range(6), height_m=4.2, value_m=HEIGHTS_M))) == expected()


def test_psmsl_catalogue_gives_the_id_and_positions_are_checked():
    Path("s.csv").write_text("Station Name;ID;Lat.;Lon.;GLOSS ID;Coastline;Station\nA;7;52;3.5;;150;101\n")
    assert series(read(frame(), stations="s.csv")) == expected()
    with pytest.raises(seatri.InputError, match=r"line 2: station 7 lies over 10 km .* s\.csv"):
        read(frame(lat=54), stations="s.csv")


@pytest.mark.parametrize("heading", ["datum", "version", "record_id"])
def test_datums_are_kept_apart(heading, caplog):
    gauges = read(frame(**{heading: list("AAABBB")}))
    assert [series(gauges, "7-A"), series(gauges, "7-B")] == [expected(3, 4, 5), expected(0, 1, 2)]
    assert "kept apart" in caplog.text
    assert series(read(frame(**{heading: ["A", "", "", "", "", ""]}))) == expected()


@pytest.mark.parametrize(
    ("heading", "flags"),
    [
        ("QC_flag", [1, 1, 4, 1, 2, 1]),
        ("sea_level_qc", [1, 0, 3, 1, 1, 1]),
        ("flag", [0, 0, 9, 0, 0, 0]),
        ("flag", ["000", "010", "001", "000", "000", "000"]),
        ("flag", ["", "T", "M", "", "", ""]),
        ("Quality", ["good", "good", "Suspect", "good", "good", "good"]),
        ("flag (0=good, 1=bad)", [0, 0, 1, 0, 0, 0]),
        ("use flag", [1, 1, 0, 1, 1, 1]),
        ("is_valid", [True, True, False, True, True, True]),
        ("bad_flag", list("NNYNNN")),
    ],
)
def test_flags_are_obeyed(heading, flags):
    assert series(read(frame(**{heading: flags}))) == expected(2)


def test_a_saved_dataset_keeps_its_flagged_stations():
    assert series(read(frame(flagged=True))) == expected()


def test_an_unknown_flag_is_named(caplog):
    assert series(read(frame(flag=list("GGQGGG")))) == expected()
    assert "meaning of q in 'flag' is not known" in caplog.text


def test_a_wide_table_has_flags_for_each_station():
    Path("s.csv").write_text("id,lon,lat\n7,3,52\n8,4,53\n")
    wide = pd.DataFrame({"time": MONTHS, "7": HEIGHTS_M, "7_qc": [1, 1, 4, 1, 1, 1], "8": HEIGHTS_M})
    gauges = read(wide, stations="s.csv", unit="m")
    assert [series(gauges), series(gauges, "8")] == [expected(2), expected()]


@pytest.mark.parametrize(("hours", "wild_m"), [(1, 88.88), (1, 9.0), (3, 11.5), (100, 0.0), (200, 88.88)])
def test_wild_readings_count_as_missing(hours, wild_m, caplog):
    is_wild = (np.arange(len(HOURS)) >= 100) & (np.arange(len(HOURS)) < 100 + hours)
    gappy, wild = (
        read(frame(time=HOURS, height_m=np.where(is_wild, each, 7 + TIDE / 3))) for each in (np.nan, wild_m)
    )
    assert series(wild) == series(gappy)
    assert f"{hours} wild readings" in caplog.text and "line 102" in caplog.text


@pytest.mark.parametrize(
    ("tide_m", "surge_m", "width_hours"), [(8, 2, 6), (0.15, 8, 3), (0.05, 3, 2), (1, -3, 5)]
)
def test_tides_and_surges_are_kept(tide_m, surge_m, width_hours, caplog):
    heights_m = tide_m * TIDE + surge_m * np.exp(-(((np.arange(len(HOURS)) - 300) / width_hours) ** 2))
    assert series(read(frame(time=HOURS, height_m=heights_m)))["2001-01"] == round(heights_m[:744].mean(), 6)
    assert "wild" not in caplog.text


def test_means_stamped_at_their_end_keep_their_months():
    ends = frame(time=MONTHS.shift(1))
    for content in (
        frame(time=MONTHS.shift(1) - pd.Timedelta(days=1)),
        frame(time=(MONTHS.shift(1) - pd.Timedelta(days=1)).strftime("%Y-%m-%d 24:00")),
        ends.rename(columns={"time": "period_end"}),
        ends.rename(columns={"time": "end"}).assign(start=MONTHS),
        "# Time marks the end of the averaging period\n" + ends.to_csv(index=False),
    ):
        assert series(read(content)) == expected()


@pytest.mark.parametrize("days", [31, 400])
def test_monthly_values_are_kept_when_daily_ones_follow(days):
    old = frame(time=pd.date_range("1990-01-01", periods=60, freq="MS"), height_m=HEIGHTS_M * 10)
    new = frame(time=pd.date_range("1995-01-01", periods=days), height_m=7.5)
    found = series(read(pd.concat([old, new])))
    assert list(found.values())[:61] == [*HEIGHTS_M * 10, 7.5]


def test_end_stamps_are_read_beside_daily_values():
    days = frame(time=pd.date_range("2001-07-02", periods=25), height_m=7.5)
    both = pd.concat([frame(time=MONTHS.shift(1)), days]).rename(columns={"time": "period_end"})
    assert series(read(both)) == expected() | {"2001-07": 7.5}


def test_two_stray_hours_are_no_monthly_means():
    strays = frame(time=pd.to_datetime(["2001-04-10", "2001-05-10"]), height_m=9.0)
    assert max(series(read(pd.concat([frame(time=HOURS, height_m=7 + TIDE), strays])))) == "2001-03"


def test_one_station_is_named_by_its_file_or_a_comment():
    lone, bare = frame().drop(columns="station"), frame()[["time", "height_m"]].to_csv(index=False)
    Path("s.csv").write_text("id,name,lon,lat\n7,Alder,3.5,52\n")
    for gauges in (
        read(lone, "7.csv"),
        read(bare, "alder.csv", stations="s.csv"),
        read("# Station: 7\n# Latitude: 52.0 N, Longitude: 3.5\n" + bare),
        read("Station ID,7\nlat,52\nlon,3.5\nStart date,2001-01-01\nProducer,us\n" + bare),
    ):
        assert series(gauges) == expected()
        assert (gauges["longitude"].item(), gauges["latitude"].item()) == (3.5, 52)


def test_a_workbook_with_a_sheet_for_each_station():
    lines = [["date", "height_m"], *zip(MONTHS.to_pydatetime(), HEIGHTS_M, strict=True)]
    places = [["id", "name", "lon", "lat"], [7, "Alder", 3.5, 52], [8, "Birch", 4, 53]]
    workbook("g.xlsx", Notes=[["Made up"]], Alder=lines, Birch=lines[:-1], Places=places)
    for options in ({}, {"stations": "g.xlsx"}):
        gauges = seatri.read_gauges("g.xlsx", **options)
        assert [series(gauges), series(gauges, "8")] == [expected(), expected(5)]


def test_a_workbook_of_rates():
    workbook("r.xlsx", Notes=[["Made up"]], Rates=[["station", "uplift_mm_per_year"], [7, 2.5]])
    assert read_land_motion(Path("r.xlsx"))["mm_per_year"].tolist() == [2.5]


def test_half_converted_dates_in_a_workbook_are_refused():
    dates = [datetime(2001, 11, 1), datetime(2001, 12, 1), "13/01/2001"]
    workbook("g.xlsx", Data=[["date", "height_m"], *zip(dates, HEIGHTS_M, strict=False)])
    with pytest.raises(seatri.InputError, match=r"sheet Data\), line 4.*swapped"):
        seatri.read_gauges("g.xlsx")


@pytest.fixture(scope="module")
def two_stations():
    """Return the hourly readings of two stations, and their monthly means."""
    hourly = pd.concat(frame(station=each, time=HOURS, height_m=int(each) + TIDE) for each in "78")
    return hourly, hourly.groupby(["station", hourly["time"].dt.strftime("%Y-%m")])["height_m"].mean().round(
        6
    )


@pytest.mark.parametrize(("separator", "dates"), [(",", None), (";", "%d/%m/%Y %H:%M"), (" ", "%Y%m%d%H")])
@pytest.mark.parametrize("shuffled", [False, True])
def test_blocks_and_order_change_nothing(separator, dates, shuffled, small_blocks, two_stations):
    whole, wanted = two_stations
    whole = whole.sample(frac=1, random_state=0) if shuffled else whole
    gauges = read(whole.to_csv(index=False, sep=separator, date_format=dates))
    assert [series(gauges, each) for each in "78"] == [wanted[each].to_dict() for each in "78"]


def test_an_error_in_a_late_block_names_its_line(small_blocks):
    lines = frame(time=HOURS, height_m=TIDE).to_csv(index=False).split("\n")
    lines[500], lines[900], lines[1999] = "", "# A remark", lines[1999] + "x"
    with pytest.raises(seatri.InputError, match="line 2000: height_m"):
        read("\n".join(lines))


def test_too_many_stations_are_refused(monkeypatch):
    for module in (layouts, table):
        monkeypatch.setattr(module, "MOST_POINTS", 5)
    for content in (frame(station=range(6)), pd.DataFrame([range(12)]).assign(time="2001-01")):
        with pytest.raises(seatri.InputError, match="limit"):
            read(content)


def test_a_trailing_minus_and_a_total_row():
    text = "time,lon,lat,height_mm\n2001-01,3,52,12-\n2001-02,3,52,30\nTotal,,,18\n"
    assert series(read(text, "7.csv")) == {"2001-01": -0.012, "2001-02": 0.03}


def tide_by_minute(semidiurnal_m, diurnal_m):
    minutes = pd.date_range("2001-01-01", "2001-02-28 23:54", freq="6min")
    turns = 2 * np.pi * np.arange(len(minutes)) / 10
    heights_m = semidiurnal_m * (np.cos(turns / 12.42) + 0.3 * np.cos(turns / 12))
    return pd.Series(heights_m + diurnal_m * (np.cos(turns / 23.93) + 0.6 * np.cos(turns / 25.82)), minutes)


@pytest.mark.parametrize(
    ("amplitudes_m", "turns"), [((1, 0), [-2, 2]), ((1, 0), [-2]), ((0.5, 0.6), [-2, 2]), ((0, 1), [-2, 2])]
)
def test_high_and_low_waters_are_not_averaged(amplitudes_m, turns, caplog):
    tide_m = tide_by_minute(*amplitudes_m)
    extremes_m = tide_m[np.sign(tide_m.diff()).diff().shift(-1).isin(turns)]
    extremes = frame(time=extremes_m.index, height_m=extremes_m.to_numpy())
    with pytest.raises(seatri.InputError, match=r"g\.csv has only high and low waters"):
        read(extremes)
    hourly = frame(time=HOURS, height_m=TIDE)[HOURS.month == 3]
    assert list(series(read(pd.concat([extremes, hourly])))) == ["2001-03"]
    assert "high and low waters at station 7 (2001-01:2001-02)" in caplog.text


@pytest.mark.parametrize("hours", [3, 6, 8, 12, 24])
def test_regular_readings_are_no_high_and_low_waters(hours):
    tide_m = tide_by_minute(1, 0.1)[:: 10 * hours]
    assert len(series(read(frame(time=tide_m.index, height_m=tide_m.to_numpy())))) == 2


@given(
    st.lists(st.lists(st.text('ab ,"\n', max_size=4), min_size=1, max_size=5), max_size=8),
    st.integers(1, 5),
)
def test_ragged_and_quoted_rows_are_split_as_pythons_csv_splits_them(lines, width):
    # A space before a quote is dropped even inside quotes, so none is written.
    lines = [[field.replace(' "', '"') for field in fields] for fields in lines]
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(lines)
    cells, _ = rows.split_lines(text.getvalue(), ",", width, 0)
    stripped = [[field.strip() for field in fields] for fields in lines]
    assert cells.to_numpy().tolist() == [(each + [""] * width)[:width] for each in stripped if any(each)]


def test_a_row_of_descriptions_does_not_displace_the_header():
    header, body = frame().to_csv(index=False).split("\n", 1)
    assert series(read(f"{header}\nGauge,Degrees,Degrees,Date of measurement,Level\n{body}")) == expected()
