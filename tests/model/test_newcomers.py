from pathlib import Path

import mlflow.pyfunc
import numpy as np
import pytest
import xarray as xr
from support.century import fit_without_errors, small_model
from support.seas import write_sea

import seatri
from seatri.model.gauge_checks.changes import warn_of_new_stations
from seatri.tracking.pyfunc import save_pyfunc

RELEASED = Path(__file__).parent / "released"
WARNING = "new since the model's training"


def with_copy(gauges, station, longitude, latitude, months=None):
    """The gauges and a copy of the first, which has another id and place, and only its last `months`."""
    copy = gauges.isel(station=[0], time=slice(-months if months else None, None))
    places = {"longitude": [longitude], "latitude": [latitude], "name": [station]}
    copy = copy.assign_coords(station=[station], **{name: ("station", each) for name, each in places.items()})
    return xr.concat([gauges, copy], "station", join="outer")


def warning_for(model, gauges, caplog):
    caplog.clear()
    warn_of_new_stations(model.estimator, model.description, gauges)
    return caplog.text


@pytest.mark.parametrize("method", ["pooled", "historical"])
def test_only_a_station_in_the_area_that_the_training_never_saw_is_named(sea, method, caplog):
    seen = with_copy(with_copy(sea[0], "short", 4, 54, months=5), "excluded", 6, 54)
    region = seatri.Region(box=[0, 10, 50, 60], exclude=["excluded"])
    fit_without_errors(seen, sea[1], region=region, epoch="2004:2005", method=method, k=0).save("model")
    model = seatri.load_model("model")
    later = with_copy(with_copy(seen, "abroad", 140, 35), "beyond the box", 10.2, 55)
    assert not warning_for(model, later, caplog)
    warning = warning_for(model, with_copy(later, "new", 5, 55, months=3), caplog)
    assert f"{WARNING}: new. The maps go without them. Train again" in warning


def test_one_month_without_a_time_axis_is_checked_too(sea, caplog):
    model = small_model()
    assert f"{WARNING}: new." in warning_for(model, with_copy(sea[0], "new", 5, 55).isel(time=0), caplog)


def test_a_renamed_station_is_not_also_called_new(sea, caplog):
    model = small_model()
    assert not warning_for(model, sea[0].assign_coords(station=[*"123456789", "ten"]), caplog)


@pytest.mark.parametrize("folder", ["format-1/pooled", "format-2/paper", "format-2/historical"])
def test_a_model_of_an_earlier_release_names_a_station_that_it_would_have_used(sea, folder, caplog):
    model = seatri.load_model(RELEASED / folder)
    later = with_copy(with_copy(sea[0], "short", 4, 54, months=5), "abroad", 140, 35)
    assert not warning_for(model, later, caplog)
    assert "unless its region left them out: new." in warning_for(
        model, with_copy(later, "new", 5, 55), caplog
    )


def test_predict_names_a_new_station(sea, caplog):
    model = small_model()
    model.predict(with_copy(sea[0], "new", 5, 55), "2001-01")
    assert f"{WARNING}: new." in caplog.text


def test_the_command_line_names_it_once_unless_it_is_excluded(command, sea, tmp_path):
    small_model().save("model")
    files = write_sea(tmp_path, with_copy(sea[0], "77", 5, 55), sea[1])[:2]
    options = *files, "model=model", "period=2001-01", "report=false"
    assert command("reconstruct", *options).err.count(f"{WARNING}: 77") == 1
    assert WARNING not in command("reconstruct", *options, "region.exclude=[77]").err


def test_mlflow_names_an_unknown_column_itself(sea, tmp_path, monkeypatch):
    """MLflow drops such a column before seatri sees it, so the manual relies on MLflow's own warning."""
    save_pyfunc(small_model(), tmp_path / "model")
    frame = sea[0]["height"][:1].to_pandas().reset_index().assign(newcomer=np.float64(7))
    warnings = []
    monkeypatch.setattr("mlflow.models.utils._logger.warning", warnings.append)
    mlflow.pyfunc.load_model("model").predict(frame)
    assert any("newcomer" in warning for warning in warnings)
