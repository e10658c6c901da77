"""Today's results are those of release 9d2f03f. `freeze.py` says which of them may be renewed."""

import shutil

import pytest
from support.shared import needs_real_data

from check_values import frozen
from check_values.results import FRESH_CASES, STORED_CASES
from check_values.sea import write_sea


@pytest.fixture(scope="module")
def sea_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("check_values")
    write_sea(folder)
    return folder


@pytest.fixture(autouse=True)
def _beside_the_sea(sea_folder, tmp_path, default_store):
    shutil.copytree(sea_folder, tmp_path, dirs_exist_ok=True)


@pytest.mark.parametrize("case", STORED_CASES)
def test_a_stored_model_gives_the_results_of_its_release(case):
    departures = frozen.departures("stored", case, STORED_CASES[case]())
    assert not departures, "\n".join(departures)


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=needs_real_data if "north-sea" in case else ()) for case in FRESH_CASES]
)
def test_a_fresh_training_gives_the_frozen_results(case):
    departures = frozen.departures("fresh", case, FRESH_CASES[case]())
    assert not departures, "\n".join(departures)
