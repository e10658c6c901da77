from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import seatri
from seatri.io.writers import write_batches


def maps_of(values_m):
    grid, ssa_m = ("time", "latitude", "longitude"), np.reshape(values_m, (1, 1, -1))
    variables = {
        "ssa": (grid, ssa_m),
        "ssa_error": (grid, np.abs(ssa_m).astype(np.float32)),
        "ssa_members": (("member", *grid), np.stack([ssa_m, -ssa_m]).astype(np.float32)),
    }
    return xr.Dataset(variables, {"time": np.array(["2000-01"], dtype="datetime64[ns]")})


def test_maps_are_rounded_to_a_tenth_of_a_millimetre_whatever_their_size():
    maps = maps_of([0.0, 0.12344, -0.12346, 3.3, -99.999, 199_999.0, np.nan])
    write_batches(Path("maps.nc"), [maps, maps])
    stored = xr.load_dataset("maps.nc")
    xr.testing.assert_allclose(stored, xr.concat([maps, maps], "time"), rtol=0, atol=0.5e-4)
    assert stored["ssa"][0, 0, 1:3].values == pytest.approx([0.1234, -0.1235], abs=1e-12)
    for variable in stored.data_vars.values():
        assert variable.encoding["dtype"] == np.int32 and variable.encoding["shuffle"]


@pytest.mark.parametrize("wild_m", [3e5, -3e5, np.inf])
def test_a_value_that_would_overflow_leaves_an_error_and_no_file(wild_m):
    with pytest.raises(seatri.InputError, match=r"ssa reaches .*region\.exclude"):
        write_batches(Path("maps.nc"), [maps_of([0.0, 0.1]), maps_of([np.nan, wild_m])])
    assert list(Path().iterdir()) == []
