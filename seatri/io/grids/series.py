"""Opening a file, a folder or a glob of grids as a monthly array that reads only what is asked of it."""

import logging
from dataclasses import replace
from itertools import groupby
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from seatri import months as calendar
from seatri.errors import InputError
from seatri.io.grids.axes import SAME_POSITION_DEGREES
from seatri.io.grids.file import GridFile, OtherContentError, describe_file
from seatri.io.grids.opening import find_files as find_files
from seatri.io.grids.opening import find_sources
from seatri.io.grids.quantities import TOPEX_A, TOPEX_A_REMARK, Quantity
from seatri.io.grids.times import LEAST_SHARE_OF_MONTH, date_in_name, group_by_month
from seatri.io.grids.values import read_values
from seatri.io.packing import Source
from seatri.io.provenance import names_attribute
from seatri.progress import progress

log = logging.getLogger(__name__)


def open_series(location: str | PathLike, quantity: Quantity, variable: str | None = None) -> xr.DataArray:
    """Return a lazy (time, latitude, longitude) array of monthly means, with ascending axes."""
    files = _describe_files(find_sources(location, quantity.key), quantity, variable)
    steps_by_month = group_by_month([file.source for file in files], [file.steps for file in files])
    first = files[0]
    _warn_of_misplaced_cells(files)
    values = indexing.LazilyIndexedArray(_MonthlyMeans(files, list(steps_by_month.values()), quantity))
    grids = xr.DataArray(
        xr.Variable(("time", "latitude", "longitude"), values),
        coords={
            "time": calendar.to_dates(np.array(list(steps_by_month))),
            "latitude": first.latitude,
            "longitude": first.longitude,
        },
        name=first.variable,
        attrs={"units": quantity.unit, "source": Path(location).name, "credit": first.credit},
    )
    dates = [date for file in files if (date := date_in_name(file.source))]
    return _with_topex_marks(grids.assign_attrs(names_attribute(dates)), files)


def _with_topex_marks(grids: xr.DataArray, files: list[GridFile]) -> xr.DataArray:
    """Note what the files say of TOPEX-A. One marked file is enough, since only the 1990s are corrected."""
    if mark := max(file.topex_a_mark for file in files):
        grids = grids.assign_coords({TOPEX_A: mark})
    if remark := max(file.topex_a_remark for file in files):
        grids = grids.assign_attrs({TOPEX_A_REMARK: remark})
    return grids


def _describe_files(sources: list[Source], quantity: Quantity, variable: str | None) -> list[GridFile]:
    """Describe the files. In an archive, those of other variables are skipped, as ERA5's zips require."""
    files: list[GridFile] = []
    refusals: dict[Path, InputError] = {}
    for source in progress(sources, f"Opening {quantity.key}", len(sources)):
        try:
            file = describe_file(source, quantity, variable)
        except OtherContentError as error:
            if not source.inner_names:
                raise
            refusals.setdefault(source.path, error)
        else:
            files.append(_on_grid_of(files[0], file) if files else file)
    archives_without_quantity = refusals.keys() - {file.source.path for file in files}
    if archives_without_quantity:
        raise refusals[min(archives_without_quantity)]
    return files


def _warn_of_misplaced_cells(files: list[GridFile]) -> None:
    for file in files:
        if file.misplaced is not None:
            log.warning(
                "%s is on a curvilinear grid: %d of its %d cells are not where its axes say; left out.",
                file.source,
                file.misplaced.sum(),
                file.misplaced.size,
            )
            return


def _on_grid_of(first: GridFile, file: GridFile) -> GridFile:
    """Check that the grid is the first file's, and share that file's axes to save memory."""
    for mine, theirs in ((file.longitude, first.longitude), (file.latitude, first.latitude)):
        if mine.shape != theirs.shape or not np.allclose(mine, theirs, rtol=0, atol=SAME_POSITION_DEGREES):
            raise InputError(
                f"{file.source} has another grid than {first.source}. "
                "Give files of one product and one region."
            )
    shared = [
        name
        for name in ("rows", "columns", "misplaced")
        if np.array_equal(getattr(file, name), getattr(first, name))
    ]
    return replace(file, **{name: getattr(first, name) for name in ("longitude", "latitude", *shared)})


class _MonthlyMeans(BackendArray):
    """An xarray backend array that averages the files' time steps to months when it is indexed."""

    def __init__(
        self, files: list[GridFile], steps_of_month: list[list[tuple[int, int]]], quantity: Quantity
    ) -> None:
        self._files, self._steps_of_month, self._quantity = files, steps_of_month, quantity
        self.shape = (len(steps_of_month), len(files[0].latitude), len(files[0].longitude))
        self.dtype = np.dtype(float)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple) -> np.ndarray:
        """Return the means at an outer index. A cell that is missing in too many of the steps is NaN."""
        picked = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        months, rows, columns = map(np.atleast_1d, picked)
        sums = np.zeros((len(months), len(rows), len(columns)))
        counts = np.zeros(sums.shape, dtype=np.int16)
        # A slot is a month's index in the result. The steps are sorted by file, so that each is opened once.
        wanted = [(*pair, slot) for slot, month in enumerate(months) for pair in self._steps_of_month[month]]
        for number, of_file in groupby(sorted(wanted) if sums.size else [], key=lambda each: each[0]):
            _, steps, slots = zip(*of_file, strict=True)
            grids = read_values(self._files[number], self._quantity, list(steps), rows, columns)
            for slot, values in zip(slots, grids, strict=True):
                present = np.isfinite(values)
                np.add(sums[slot], values, out=sums[slot], where=present)
                counts[slot] += present
        for slot, month in enumerate(months):
            enough = counts[slot] >= LEAST_SHARE_OF_MONTH * len(self._steps_of_month[month])
            sums[slot] = np.where(enough, sums[slot] / np.maximum(counts[slot], 1), np.nan)
        return sums.reshape([len(part) for part in picked if part.ndim])
