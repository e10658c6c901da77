import os
from pathlib import Path

import pytest

from seatri.files import write_text
from seatri.tracking.registry import log_model
from seatri.tracking.relocation import local_path
from seatri.tracking.runs import LARGE_BYTES, open_run
from seatri.tracking.store import Store


@pytest.fixture
def run(command):
    """An open run. The folder `out` holds a large file and a small one."""
    Path("out").mkdir()
    Path("out/large").write_bytes(bytes(LARGE_BYTES + 1))
    Path("out/small").write_text("small")
    store = Store(None, create=True)
    with open_run(store, store.experiment_id("seatri"), "train", {}) as run:
        yield run


def test_a_large_file_is_linked_and_outlives_its_replacement(run):
    for path in Path("out").iterdir():
        run.log_file(path)
    assert (run.artifact_folder / "large").samefile("out/large")
    assert not (run.artifact_folder / "small").samefile("out/small")
    write_text(Path("out/large"), "a later run")
    sizes = {file.path: file.file_size for file in run.store.client.list_artifacts(run.id)}
    assert sizes == {"large": LARGE_BYTES + 1, "small": 5}


def test_another_disk_gets_a_copy(run, monkeypatch):
    def refuse(*_):
        raise OSError(18, "Invalid cross-device link")

    monkeypatch.setattr(os, "link", refuse)
    run.log_file(Path("out/large"))
    assert (run.artifact_folder / "large").read_bytes() == Path("out/large").read_bytes()


def test_a_model_is_in_the_store_once_under_two_names(run):
    uri = log_model(run, Path("out"), {"method": "pooled", "k": 2, "epoch": "2001:2003"}, {})
    model = run.store.client.get_logged_model(uri.removeprefix("models:/"))
    assert model.name == "pooled k=2 epoch=2001 to 2003"
    stored = local_path(model.artifact_location)
    assert (stored / "large").samefile("out/large")
    assert all((run.artifact_folder / "model" / name).samefile(stored / name) for name in ("large", "small"))
