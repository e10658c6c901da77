import sys
from pathlib import Path

import seatri
from seatri.io.gauges import formats
from seatri.io.gauges.read import gauge_files

NEW_FORMAT = """
import seatri

QUALITY_CONTROLLED = True
recognises = lambda path: (path / "index.tides").exists()
read = lambda path, **options: seatri.synthetic_sea()[0].assign_attrs(source=path.name)
files = lambda path, stations: [path / "index.tides"]
"""


def touch(*names):
    for name in names:
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).touch()
    return [Path(name) for name in names]


def test_a_new_format_is_one_module_and_is_asked_before_psmsl_and_csv(tmp_path, monkeypatch):
    Path("tides.py").write_text(NEW_FORMAT)
    monkeypatch.setattr(formats, "__path__", [*formats.__path__, str(tmp_path)])
    index = touch("harbour/index.tides")
    try:
        assert seatri.read_gauges("harbour").attrs["source"] == "harbour"
        assert gauge_files("harbour") == index
    finally:
        sys.modules.pop(f"{formats.__name__}.tides", None)


def test_a_station_table_counts_among_the_files_of_a_csv_file_only():
    heights, stations, zipped = touch("heights.csv", "stations.csv", "rlr.zip")
    *archive, _ = touch("rlr/1.rlrdata", "rlr/filelist.txt", "rlr/notes.txt")
    assert gauge_files(heights) == [heights]
    assert gauge_files(heights, "stations.csv") == [heights, stations]
    assert gauge_files(zipped, stations) == [zipped]
    assert gauge_files("rlr", stations) == archive
