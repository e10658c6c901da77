import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support.seas import without, write_sea

import seatri
from seatri.cli.launchers import Shared
from seatri.workflows import train
from seatri.workflows.running import inputs

QUICK = {"region": {}, "epoch": "2003-06", "holdout_months": 3}


@pytest.fixture
def readings(monkeypatch):
    """The gauge files that were read, in order."""
    paths, read = [], inputs.read_sources

    def note(path, **options):
        paths.append(path)
        return read(path, **options)

    monkeypatch.setattr(inputs, "read_sources", note)
    return paths


def test_a_sweep_reads_its_files_once_and_the_next_command_reads_them_again(command, files, readings):
    for count in (1, 2):
        command("train", "-m", *files, "region=custom", "epoch=2003-06", "holdout_months=3", "k=0,1")
        assert len(readings) == count


def test_trainings_in_threads_keep_their_own_inputs(sea, tmp_path, default_store, readings, monkeypatch):
    both_have_a_study, holdout_of = threading.Barrier(2, timeout=60), train.holdout_of

    def wait_and_go_on(*arguments):
        both_have_a_study.wait()
        return holdout_of(*arguments)

    def stations_of(name):
        data = {"gauges": f"{name}/gauges.zip", "altimetry": f"{name}/sla.nc"}
        return seatri.train(seatri.Config(data=data, output=f"{name}/out", **QUICK)).metrics["stations"]

    for name, gauges in {"all": sea[0], "fewer": without(sea[0], [4], "2003-06")}.items():
        Path(name).mkdir()
        write_sea(tmp_path / name, gauges, sea[1])
    monkeypatch.setattr(train, "holdout_of", wait_and_go_on)
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(stations_of, ["all", "fewer"])) == [10, 9]
    assert len(readings) == 2


def test_a_worker_keeps_what_one_sweep_shares_and_only_that(monkeypatch):
    monkeypatch.setattr("seatri.cli.process.collect_garbage_rarely", lambda: None)
    sweep, next_sweep = Shared(printed_warnings={"Mind this."}), Shared()
    first, second, later = (pickle.loads(pickle.dumps(each)) for each in (sweep, sweep, next_sweep))
    assert first is second and first.reader is not later.reader and not first.printed_warnings
