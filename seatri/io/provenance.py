"""The attributes that say where a dataset came from."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from seatri.files import sha256_of_names


def provenance(data: xr.Dataset | xr.DataArray) -> dict[str, Any]:
    """Return the attributes of an input that a model and its maps keep."""
    keys = (
        "source",
        "sha256",
        "names_sha256",
        "products_sha256",
        "reference_pressure",
        "credit",
        "product_version",
        "synthetic",
    )
    return {key: str(data.attrs[key]) for key in keys if data.attrs.get(key)}


def names_attribute(names: Sequence[str]) -> dict[str, str]:
    """Return the checksum of those names of an input's files that give stations or dates, if there are any.

    It stands beside `sha256`, which covers only the bytes, and which stored models and runs hold.
    """
    return {"names_sha256": sha256_of_names(names)} if names else {}
