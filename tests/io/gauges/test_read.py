"""Folders, globs, archives and several sources."""

import bz2
import gzip
import lzma
import shutil
import sys
from pathlib import Path

import pytest
from support.seas import write_zip

import seatri
from seatri.cli.overrides import normalise
from seatri.io.gauges import formats
from seatri.io.gauges.read import gauge_files
from seatri.workflows.config import config_yaml
from seatri.workflows.running.inputs import input_paths

NEW_FORMAT = """
import numpy as np
from seatri.io.gauges.records import Readings, Series

CREDIT = "The harbour master"
recognises = lambda file: file.has("^tides")
read = lambda file: [Readings(Series("A", "", 1, 2, monthly=True), np.array(["2000-01"], "M8[M]"), [3.0])]
"""
LISTING = "7; 53.87; 8.72; CUXHAVEN 2; 140; 012; N\n9; 51.92; 4.25; MAASSLUIS; 150; 061; Y\n"
RECORD = "2000.0417; 7001; 0;000\n2000.1250; 7002; 0;000\n2000.2083; 7003; 0;001\n"
PSMSL = {"filelist.txt": LISTING, "data/7.rlrdata": RECORD, "data/9.rlrdata": RECORD}


def own_csv(station, year=2000, height_m=1.5):
    return f"station,longitude,latitude,time,height_m\n{station},3,54,{year}-01,{height_m}\n"


def write(files, folder="."):
    paths = [Path(folder, name) for name in files]
    for path, content in zip(paths, files.values(), strict=True):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return paths


def months_of(*arguments, **options):
    return seatri.read_gauges(*arguments, **options)["height"].count("time").to_series().to_dict()


def test_a_new_format_is_one_module(tmp_path, monkeypatch):
    write({"tides.py": NEW_FORMAT, "harbour.txt": "tides"})
    monkeypatch.setattr(formats, "__path__", [*formats.__path__, str(tmp_path)])
    try:
        assert seatri.read_gauges("harbour.txt")["height"].item() == 3
    finally:
        sys.modules.pop(f"{formats.__name__}.tides", None)


@pytest.mark.parametrize("packing", [None, "zip", "tar", "gztar", "bztar", "xztar"])
def test_a_folder_of_compressed_files_packed_or_not(packing, caplog):
    files = {
        "a2000.csv.gz": gzip.compress(own_csv("A").encode()),
        "later/a2001.csv.bz2": bz2.compress(own_csv("A", 2001).encode()),
        "b.csv.xz": lzma.compress(own_csv("B").encode()),
        "README.txt": "1, 2",
        "about.txt": "Our gauges.",
        "._b.csv": b"\0\5",
    }
    write(files, "own")
    assert months_of(shutil.make_archive("own", packing, "own") if packing else "own") == {"A": 2, "B": 1}
    assert "about.txt" in caplog.text


@pytest.mark.parametrize("source", ["rlr/data/*.rlrdata", "rlr/**/*", "rlr/data", "rlr.tar.gz"])
def test_psmsl_files_find_their_station_list(source):
    write(PSMSL, "rlr")
    shutil.make_archive("rlr", "gztar", "rlr")
    gauges = seatri.read_gauges(source)
    assert gauges.equals(seatri.read_gauges("rlr"))
    assert "Permanent Service" in gauges.attrs["credit"]


def test_a_loose_psmsl_file_needs_a_position_and_months():
    write({"loose/7.rlrdata.gz": gzip.compress(RECORD.encode()), "loose/9.rlrdata": " 2000; 7001;N;000\n"})
    write({"list.txt": LISTING})
    assert months_of("loose/7*", stations="list.txt") == {"7": 2}
    with pytest.raises(seatri.InputError, match=r"7\.rlrdata\.gz has no position.*catalogue"):
        seatri.read_gauges("loose/7*")
    with pytest.raises(seatri.InputError, match=r"9\.rlrdata is of PSMSL's annual set"):
        seatri.read_gauges("loose", stations="list.txt")


def test_psmsl_keeps_its_id_beside_ones_own_gauge_which_alone_is_screened(caplog):
    rows = "".join(
        f"7,3,54,2001-{month:02},{5 if month == 6 else 1 + month / 100}\n" for month in range(1, 13)
    )
    write({"own.csv": own_csv(7, height_m=1) + rows})
    gauges = seatri.read_gauges(["own.csv", write_zip(Path("rlr.zip"), PSMSL)])
    assert gauges["longitude"].to_series().to_dict() == pytest.approx({"7": 8.72, "9": 4.25, "7-2": 3})
    assert gauges.attrs["source"] == "own.csv, rlr.zip"
    assert "Permanent Service" in gauges.attrs["credit"]
    assert "7 is now 7-2" in caplog.text
    assert "impossible heights" in caplog.text


@pytest.mark.parametrize("comments", ["", "# longitude: 3\n# latitude: 54\n"])
def test_files_named_for_a_station_and_a_year_are_one_record(comments):
    write({f"own/alder_{year}.csv": f"{comments}time,height_m\n{year}-01,1\n" for year in (2000, 2001)})
    write({} if comments else {"own/stations.csv": "station,longitude,latitude\nalder,3,54\n"})
    assert months_of("own", stations=None if comments else "own/stations.csv") == {"alder": 2}


@pytest.mark.parametrize("heading", ["datum", "version"])
def test_csv_files_that_state_two_datums_are_kept_apart(heading):
    header = f"station,longitude,latitude,time,height_m,{heading}\n"
    write({"a.csv": f"{header}X,3,54,2000-01,1,A\n", "b.csv": f"{header}X,3,54,2001-01,1,B\n"})
    assert months_of("?.csv") == {"X-1": 1, "X-2": 1}


def test_sources_that_state_no_datum_are_not_joined():
    paths = write({"a.csv": own_csv("A"), "b.csv": own_csv("A", 2001)})
    assert months_of(paths) == {"A": 1, "A-2": 1}
    assert months_of("?.csv") == {"A": 2}


@pytest.mark.parametrize(
    ("files", "source", "message"),
    [
        ({"a.csv.gz": gzip.compress(own_csv("A").encode())[:-9]}, "a.csv.gz", "a.csv.gz is damaged"),
        ({"a.gz": gzip.compress(own_csv("A", height_m="x").encode())}, "a.gz", "^a.gz, line 2"),
        ({"a.csv": own_csv("A"), "b.csv": own_csv("A", height_m=2)}, "*.csv", "a.csv and b.csv.*2000-01"),
        ({"a.csv": "", "b.csv": ""}, "a.csv,b.csv", r"data.gauges=\[a.csv,b.csv\]"),
        ({"own/README": ""}, "own", "own holds no file of gauge heights"),
        ({}, "*.txt", "No gauge file matches"),
        ({}, [], "data.gauges is empty"),
    ],
)
def test_a_fault_names_the_users_own_file(files, source, message):
    write(files)
    with pytest.raises(seatri.InputError, match=message):
        seatri.read_gauges(source)


def test_the_files_of_a_checksum():
    heights, stations, _ = write({"heights.csv": "", "stations.csv": "", "rlr/notes.txt": ""})
    listing, *records = write(PSMSL, "rlr")
    zipped = write_zip(Path("rlr.zip"), PSMSL)
    assert gauge_files(heights) == [heights]
    assert gauge_files(zipped, stations) == [zipped]
    assert gauge_files("rlr", stations) == [*records, listing]
    assert gauge_files([zipped, "h*.csv"], stations) == [zipped, heights, stations]
    assert gauge_files(records[0]) == [records[0], listing.absolute()]


def test_a_config_holds_a_list_and_protects_each_of_its_files():
    write({"a.csv": "", "own/area_mean.csv": ""})
    config = seatri.Config(data={"gauges": [Path("a.csv"), "own/*.csv"]})
    assert {"a.csv", str(Path("own/area_mean.csv"))} <= set(input_paths(config))
    assert "  - a.csv\n  - own/*.csv\n" in config_yaml(config)


@pytest.mark.parametrize(
    ("typed", "sweeping", "meant"),
    [
        ("[a.zip, my files/*.csv]", False, "['a.zip','my files/*.csv']"),
        ("[a.zip,'b,c.csv',d[12].csv]", False, "['a.zip','b,c.csv','d[12].csv']"),
        ("a.zip,[a.zip,b.csv]", True, "'a.zip',['a.zip','b.csv']"),
        ("[ab]*.csv", False, "'[ab]*.csv'"),
    ],
)
def test_brackets_make_a_list_and_commas_outside_them_a_sweep(typed, sweeping, meant):
    assert normalise(f"data.gauges={typed}", sweeping) == f"data.gauges={meant}"


def test_a_sweep_trains_on_one_source_and_on_two(command, files):
    write({"own.csv": own_csv("A")})
    first = next(word for word in files if word.startswith("data.gauges=")).partition("=")[2]
    others = [word for word in files if not word.startswith("data.gauges=")]
    gauges = f"data.gauges={first},[{first},own.csv]"
    command("train", "-m", *others, gauges, "region=custom", "holdout_months=0", "workers=1", "output=out")
    assert ["own.csv" in Path(f"out/{job}/config.yaml").read_text() for job in (0, 1)] == [False, True]


def test_files_of_several_stations_are_not_joined_across_datums(tmp_path, caplog):
    for year, datum in ((2001, "CD"), (2002, "MSL")):
        rows = [
            f"{port},{x},55,{year}-{month:02},1.{month},{datum if port == 'a' else 'CD'}"
            for port, x in (("a", 1), ("b", 2))
            for month in (1, 2, 3)
        ]
        (tmp_path / f"{year}.csv").write_text("\n".join(["station,lon,lat,time,height_m,datum", *rows]))
    counts = seatri.read_gauges(tmp_path / "*.csv")["height"].count("time")
    assert counts.to_series().to_dict() == {"a-1": 3, "a-2": 3, "b": 6} and "kept apart" in caplog.text
