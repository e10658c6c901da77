import numpy as np
import pytest
import xarray as xr
from support.seas import small_sea
from support.shared import DATA, needs_real_data

import seatri
from seatri.io.rates.gia import read_gia
from seatri.study.areas import in_box
from seatri.study.gia import count_in_areas, warn_of_uncorrected_gia
from seatri.study.regions import as_region


@pytest.mark.parametrize("turn", [0, -360])
@pytest.mark.parametrize("corrections", [[], ["dac"], ["gia"], ["dac", "land_motion"]])
def test_only_a_correction_of_the_land_silences_the_warning(caplog, corrections, turn):
    warn_of_uncorrected_gia(np.array([18.1, 21.6, 8.7]) + turn, np.array([59.3, 63.1, 53.9]), corrections)
    if corrections in ([], ["dac"]):
        assert caplog.messages[0].startswith("2 of the 3 gauges") and "2 in Fennoscandia" in caplog.text
        assert "corrections.gia or corrections.land_motion" in caplog.text
    else:
        assert not caplog.text


def test_a_model_keeps_the_warning_unless_its_sea_is_synthetic():
    baltic = seatri.fit(*small_sea(west=15, south=56), region=seatri.Region(), epoch="2005-06", k=0)
    synthetic = seatri.fit(*seatri.synthetic_sea(), epoch="2015-06", k=0)
    assert "Fennoscandia" in " ".join(baltic.description["warnings"])
    assert "GIA" not in " ".join(synthetic.description["warnings"])


@needs_real_data
@pytest.mark.parametrize(
    ("sea", "area"),
    [
        ("baltic", "Fennoscandia"),
        ("north_sea", "Fennoscandia"),
        ("global", "Fennoscandia"),
        ([-81.5, -61, 25, 45.5], "the east coast of the United States"),
        ([-96, -75, 51, 65], "Hudson Bay"),
        ("mediterranean", None),
        ([127, 147, 25, 45.5], None),
        ([112, 156, -44, -10], None),
    ],
)
def test_the_real_seas(real_gauges, caplog, sea, area):
    region = as_region(sea) if isinstance(sea, str) else seatri.Region(box=sea)
    longitude, latitude = real_gauges["longitude"].values, real_gauges["latitude"].values
    chosen = in_box(region, longitude, latitude)
    if region.stations is not None:
        chosen &= np.isin(real_gauges["station"].values, list(map(str, region.stations)))
    warn_of_uncorrected_gia(longitude[chosen], latitude[chosen], [])
    assert chosen.any()
    assert not caplog.text if area is None else area in caplog.text


@needs_real_data
def test_the_areas_agree_with_ice_6g_at_the_gauges(real_gauges):
    longitude, latitude = real_gauges["longitude"].values, real_gauges["latitude"].values
    grid = read_gia(DATA / "corrections" / "dsea.1grid_O512.nc")
    rates = grid.interp(longitude=xr.DataArray(longitude), latitude=xr.DataArray(latitude)).values
    is_strong = np.abs(rates) > 1
    found = sum(count_in_areas(longitude[is_strong], latitude[is_strong]).values())
    assert found > 0.85 * is_strong.sum()
    assert found > 0.85 * sum(count_in_areas(longitude, latitude).values())
