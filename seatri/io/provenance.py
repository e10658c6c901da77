"""Where a dataset came from."""

from typing import Any

import xarray as xr


def provenance(data: xr.Dataset | xr.DataArray) -> dict[str, Any]:
    """The attributes that a model and its maps keep of an input."""
    keys = ("source", "sha256", "credit", "synthetic")
    return {key: str(data.attrs[key]) for key in keys if data.attrs.get(key)}
