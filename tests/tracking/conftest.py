import pytest

import seatri
from seatri.tracking.pyfunc import save_pyfunc


@pytest.fixture(scope="session")
def model_folder(sea, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved") / "model"
    save_pyfunc(seatri.fit(*sea, region=seatri.Region(), epoch="2003-06"), folder)
    return folder
