"""Series at many places: batches change nothing, and what would not fit in memory is refused."""

import pytest
import xarray as xr
from support.century import fitted_model, rising_sea

import seatri
from seatri.model.places import ensemble


def series(tmp_path, **options):
    gauges, path = rising_sea()[0], tmp_path / "places.csv"
    longitude, latitude = gauges["longitude"].values[0], gauges["latitude"].values[0]
    rows = ["bay,2.25,53.25", f"gauge,{longitude},{latitude}", f"quay,{longitude},{latitude + 0.05}"]
    path.write_text("\n".join(["name,longitude,latitude", *rows]))
    rates = tmp_path / "gnss.csv"
    rates.write_text(f"longitude,latitude,uplift_mm_per_year,error_mm_per_year\n{rows[2][5:]},-4,0.3\n")
    return fitted_model().series(gauges, places=path, period="1980:1984", land_motion=rates, **options)


def test_batches_give_the_same_series(tmp_path, monkeypatch):
    whole = series(tmp_path)
    monkeypatch.setattr(ensemble, "_SITE_YEARS_IN_BATCH", 1)
    assert whole["kind"].values.tolist() == ["point", "gauge", "point"]
    xr.testing.assert_allclose(series(tmp_path), whole, rtol=1e-4, atol=1e-5)


def test_only_the_default_ensemble_shrinks_to_fit(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(ensemble, "MOST_SERIES_VALUES", 3 * 60 * (12 + 5))
    assert series(tmp_path).sizes["member"] == 5
    assert "room for 5 members" in caplog.text
    assert series(tmp_path, members=6).sizes["member"] == 6
    monkeypatch.setattr(ensemble, "_MOST_ASKED_VALUES", 0)
    with pytest.raises(seatri.InputError, match=r"at most 2 places.*members=5"):
        series(tmp_path, members=6)
    monkeypatch.setattr(ensemble, "MOST_PLACES", 2)
    with pytest.raises(seatri.InputError, match="limit is 2"):
        series(tmp_path)
