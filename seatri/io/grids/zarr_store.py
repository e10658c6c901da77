"""A Zarr store of format 2 or 3, behind the part of netCDF4's interface that the readers of grids use."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seatri.errors import InputError, first_line

ROOT_FILES = (".zgroup", ".zarray", "zarr.json")
_MOST_VALUES_READ_AHEAD = 8_000_000


@contextmanager
def open_zarr(path: Path, group_in_zip: str | None) -> Iterator["_Dataset"]:
    try:
        import zarr
    except ImportError:
        raise InputError(f"{path} is a Zarr store. To read it, run: pip install 'seatri[zarr]'") from None
    with ExitStack() as stack:
        with _reading(path):
            store = path if path.is_dir() else stack.enter_context(zarr.storage.ZipStore(path, mode="r"))
            dataset = xr.open_dataset(
                store,  # type: ignore[arg-type]
                engine="zarr",
                group=group_in_zip or None,
                decode_cf=False,
                consolidated=False,
                cache=False,
            )
        yield _Dataset(stack.enter_context(dataset), path)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Each codec has errors of its own.
        raise InputError(
            f"Cannot read the Zarr store {path} ({first_line(error)}). "
            "Give the top folder of a whole store that names its dimensions, as xarray writes it."
        ) from None


class _Attributes:
    def __init__(self, attributes: dict) -> None:
        self._attributes = {name: value for name, value in attributes.items() if value is not None}

    def ncattrs(self) -> list[str]:
        return list(self._attributes)

    def getncattr(self, name: str) -> Any:
        return self._attributes[name]


class _Variable(_Attributes):
    def __init__(self, name: str, variable: xr.Variable, path: Path) -> None:
        super().__init__(variable.attrs)
        self.name, self.dimensions, self.dtype = name, variable.dims, variable.dtype
        self.shape, self.ndim, self.size = variable.shape, variable.ndim, variable.size
        self._variable, self._path = variable, path
        self._blocks: dict[str, tuple[int, np.ndarray]] = {}

    def __getitem__(self, key: Any) -> np.ndarray:
        with _reading(self._path):
            if isinstance(key, tuple) and isinstance(key[0], int | np.integer):
                return self._read_ahead(int(key[0]), key[1:])
            return self._variable[key].values

    def _read_ahead(self, step: int, window: tuple) -> np.ndarray:
        """A chunk may span years, and would else be unpacked again for each of its steps."""
        first, block = self._blocks.get(repr(window), (0, np.empty(0)))
        if not first <= step < first + len(block):
            chunk_steps = self._variable.encoding["chunks"][0]
            most_steps = max(1, _MOST_VALUES_READ_AHEAD // self._variable[(step, *window)].size)
            end = min(step + most_steps, (step // chunk_steps + 1) * chunk_steps)
            first, block = step, self._variable[(slice(step, end), *window)].values
            self._blocks[repr(window)] = first, block
        return block[step - first]


class _Dataset(_Attributes):
    def __init__(self, dataset: xr.Dataset, path: Path) -> None:
        super().__init__(dataset.attrs)
        self.variables = {name: _Variable(str(name), each, path) for name, each in dataset.variables.items()}
