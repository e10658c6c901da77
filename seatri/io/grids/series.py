"""A file, a folder or a glob of grids as a monthly array that reads only what is asked of it.

Each time step is masked, unpacked, converted to the quantity's unit and checked as it is read.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from os import PathLike
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from seatri import months as calendar
from seatri.errors import InputError
from seatri.io.grids.axes import SAME_POSITION_DEGREES
from seatri.io.grids.file import GridFile, OtherContentError, describe_file
from seatri.io.grids.opening import find_sources, open_variable
from seatri.io.grids.quantities import TOPEX_A, TOPEX_A_REMARK, VERSION, Quantity
from seatri.io.grids.times import LEAST_SHARE_OF_MONTH, date_in_name, group_by_month
from seatri.io.packing import Source
from seatri.io.provenance import names_attribute
from seatri.notices import Log
from seatri.progress import progress

log = Log(__name__)

_AXES = ("time", "latitude", "longitude")
_USUAL_FILLS = (0, -99, -999, 999, -9999, 9999, -32768, -32767, 32767)
_MOST_VALUES_AT_ONCE = 4_000_000  # A bound on the memory that one read takes.
# A limit beyond ten times the plausible range suggests the wrong interpretation. The 0.01 is for rounding.
_FARTHEST_LIMIT_IN_PLAUSIBLE_SPANS = 10.01
_NO_LIMITS = (-np.inf, np.inf)
# A valid range is wrong if it rules out common values in over this share of the cells, and they are too
# varied to be fill codes.
_MOST_SHARE_RULED_OUT, _MOST_FILL_CODES = 0.1, 10
# An undeclared fill code is sought in a sample of the cells. It must be several times as frequent as any
# other value, and must exceed both a share of the sample and a count that chance could give.
_SAMPLED_CELLS = 5000
_FILL_EXCESS, _LEAST_FILL_SHARE, _CHANCE_COUNT = 5, 0.02, 20
_MOST_VALUES_OF_FLAT_FIELD = 20  # In a field with so few distinct values, any of them may dominate.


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
    if any(file.attributes.get("synthetic") for file in files):
        grids.attrs["synthetic"] = 1
    dates = [date for file in files if (date := date_in_name(file.source))]
    return _with_topex_marks(grids.assign_attrs(names_attribute(dates)), files)


def _with_topex_marks(grids: xr.DataArray, files: list[GridFile]) -> xr.DataArray:
    """Note what the files say of TOPEX-A. One marked file is enough, since only the 1990s are corrected."""
    if mark := max(file.topex_a_mark for file in files):
        grids = grids.assign_coords({TOPEX_A: mark})
    if remark := max(file.topex_a_remark for file in files):
        grids = grids.assign_attrs({TOPEX_A_REMARK: remark})
    if versions := sorted({file.product_version for file in files} - {""}):
        grids = grids.assign_attrs({VERSION: ", ".join(versions)})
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
            files.append(_on_grid_of(files[0], file, quantity) if files else file)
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


def _on_grid_of(first: GridFile, file: GridFile, quantity: Quantity) -> GridFile:
    """Check that the grid is the first file's, and share that file's axes to save memory."""
    for mine, theirs in ((file.longitude, first.longitude), (file.latitude, first.latitude)):
        if mine.shape != theirs.shape or not np.allclose(mine, theirs, rtol=0, atol=SAME_POSITION_DEGREES):
            raise InputError(f"{file.source} has another grid than {first.source}. {quantity.cure_for_grids}")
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


def read_values(
    file: GridFile, quantity: Quantity, steps: list[int], rows: np.ndarray, columns: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield each step's (rows, columns) values in the quantity's unit, with NaN where there is no value.

    Several steps are read at once, since a stored chunk may span years.
    """
    rows, columns = file.rows[rows], file.columns[columns]
    misplaced = False if file.misplaced is None else file.misplaced[np.ix_(rows, columns)]
    steps_per_read = max(1, _MOST_VALUES_AT_ONCE // ((np.ptp(rows) + 1) * (np.ptp(columns) + 1)))
    with open_variable(file.source, file.variable) as variable:
        for start in range(0, len(steps), steps_per_read):
            some = steps[start : start + steps_per_read]
            blocks = [_read_window(variable, file.roles, some, each, rows, columns) for each in file.versions]
            for final, *preliminary in zip(*blocks, strict=True):
                values = _physical(final, misplaced, file, quantity)
                for raw in preliminary:  # ERA5T fills the months that the final ERA5 lacks.
                    values = np.where(np.isnan(values), _physical(raw, misplaced, file, quantity), values)
                yield values


def _read_window(
    variable: xr.Variable | netCDF4.Variable,
    roles: tuple[str, ...],
    steps: list[int],
    version: int,
    rows: np.ndarray,
    columns: np.ndarray,
) -> np.ndarray:
    """Return the stored (steps, rows, columns). A window across the longitude axis's ends takes two reads."""
    ordered = np.unique(columns)
    gaps = np.diff(ordered)
    runs = np.split(ordered, [gaps.argmax() + 1]) if len(gaps) and gaps.max() > 1 else [ordered]
    distinct_steps, step_at = np.unique(steps, return_inverse=True)
    index_of = {"time": distinct_steps, "expver": version, "latitude": slice(rows.min(), rows.max() + 1)}
    if (np.diff(distinct_steps) == 1).all():  # A slice is read faster than a list.
        index_of["time"] = slice(distinct_steps[0], distinct_steps[-1] + 1)
    axes = [role for role in roles if role in _AXES]
    pieces = []
    for run in runs:
        index_of["longitude"] = slice(run[0], run[-1] + 1)
        piece = np.asarray(variable[tuple(index_of.get(role, 0) for role in roles)])
        piece = piece.transpose([axes.index(role) for role in _AXES if role in axes])
        pieces.append(piece if "time" in axes else piece[None])
    columns_read = np.concatenate([np.arange(run[0], run[-1] + 1) for run in runs])
    window = np.dstack(pieces).take(rows - rows.min(), axis=1)
    return window.take(np.searchsorted(columns_read, columns), axis=2)[step_at]


def _physical(
    raw: np.ndarray, misplaced: np.ndarray | bool, file: GridFile, quantity: Quantity
) -> np.ndarray:
    """Convert one step's stored numbers to the quantity's unit, and refuse values that it cannot have."""
    attributes = file.attributes
    missing = _missing(raw, attributes) | misplaced
    if str(attributes.get("_Unsigned", "")).lower() == "true":
        raw = raw.astype(raw.dtype.str.replace("i", "u"))
    scale, offset = _decimal(attributes.get("scale_factor", 1)), _decimal(attributes.get("add_offset", 0))
    values = (raw.astype(float) * scale + offset) * file.unit_factor
    least, greatest = _stored_limits(attributes, raw.dtype, scale, offset, file.unit_factor, quantity)
    invalid = ((raw < least) | (raw > greatest)) & ~missing
    everyday = raw[invalid & (values > quantity.common[0]) & (values < quantity.common[1])]
    if (
        len(everyday) > _MOST_SHARE_RULED_OUT * (~missing).sum()
        and len(np.unique(everyday)) > _MOST_FILL_CODES
    ):
        raise InputError(
            f"{file.source}: the valid range of {file.variable} rules out {len(everyday)} cells with "
            "everyday values. Correct or remove valid_range, valid_min and valid_max."
        )
    missing |= invalid
    values[missing] = np.nan
    low, high = quantity.plausible
    suspect = (values < low) | (values > high)
    # A stray value is of the right size, whereas a fill code or a wrong unit is far off.
    is_near = ((values[suspect] > low / 2) & (values[suspect] < 2 * high)).all()
    if 0 < suspect.sum() <= quantity.stray_cells and is_near:
        log.warning(
            "%s: %s is %.6g %s in %d of a step's cells, which cannot be %s; left out.",
            file.source,
            file.variable,
            values[suspect][0],
            quantity.unit,
            suspect.sum(),
            quantity.description,
        )
        return np.where(suspect, np.nan, values)
    if not suspect.any():
        suspect = _undeclared_fill(raw, missing)
    if suspect.any():
        raise InputError(
            f"{file.source}: {file.variable} is {values[suspect][0]:.6g} {quantity.unit} in "
            f"{suspect.sum()} cells, which cannot be {quantity.description}. If that marks missing data, "
            "declare it as _FillValue; otherwise correct the units attribute."
        )
    return values


def _decimal(number: object) -> float:
    """Convert through text, so that a single-precision 0.0001 becomes exactly the double 0.0001."""
    return float(str(np.ravel(number)[0]))  # type: ignore[call-overload]


def _missing(raw: np.ndarray, attributes: dict) -> np.ndarray:
    """Mark the stored numbers that are not finite, or are the variable's fill value or missing value."""
    default_fill: object = netCDF4.default_fillvals[raw.dtype.str[1:]] if raw.dtype.itemsize > 1 else []
    missing = ~np.isfinite(raw)
    for fill in (attributes.get("_FillValue", default_fill), attributes.get("missing_value", [])):
        for code in np.ravel(fill).astype(float):
            missing |= raw == (raw.dtype.type(code) if raw.dtype.kind == "f" else code)
    return missing


def _stored_limits(
    attributes: dict, stored: np.dtype, scale: float, offset: float, factor: float, quantity: Quantity
) -> tuple[float, float]:
    """Return the least and greatest valid number as stored. `factor` converts to the quantity's unit.

    CF wants the limits packed like the data, but NCEP and others give them unpacked, and tools that unpack
    data leave them packed. The interpretation that makes sense for the quantity is taken. If both do, the
    limits' type decides. A range that would rule out ordinary values in both interpretations is ignored.
    """
    given = np.ravel(attributes.get("valid_range", []))
    ends = list(given) if len(given) == 2 else [attributes.get("valid_min"), attributes.get("valid_max")]
    numbers = [np.ravel(end)[0] if isinstance(end, int | float | np.number) else None for end in ends]
    limits = np.array([_NO_LIMITS[at] if end is None else float(end) for at, end in enumerate(numbers)])
    if scale == 0 or not np.isfinite(limits).any():
        return _NO_LIMITS
    are_integers = all(end.dtype.kind in "iu" for end in numbers if end is not None)
    as_packed = limits.copy()
    if stored.kind == "u" and are_integers and "_Unsigned" in attributes:
        as_packed[limits < 0] += 2.0 ** (8 * stored.itemsize)
    candidates = [as_packed]
    if (scale, offset) != (1, 0):
        rounding = np.array([-0.5, 0.5]) if stored.kind in "iu" else 0
        candidates.append(np.sort((limits - offset) / scale) + rounding)
        if not (are_integers and stored.kind in "iu"):  # Only integer limits of integers are likely packed.
            candidates.reverse()
    physical = [np.sort((candidate * scale + offset) * factor) for candidate in candidates]
    farthest = _FARTHEST_LIMIT_IN_PLAUSIBLE_SPANS * np.ptp(quantity.plausible)
    for span, reach in ((quantity.common, farthest), (quantity.ordinary, np.inf)):
        for candidate, ends_in_unit in zip(candidates, physical, strict=True):
            holds_span = ends_in_unit[0] <= span[0] and span[1] <= ends_in_unit[1]
            if holds_span and (np.abs(ends_in_unit[np.isfinite(ends_in_unit)]) <= reach).all():
                return candidate[0], candidate[1]
    return _NO_LIMITS


def _undeclared_fill(raw: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Mark the cells that hold a usual fill code far more often than the field holds any other value."""
    present = raw[~missing]
    sample = present[:: max(1, len(present) // _SAMPLED_CELLS)]
    codes, counts = np.unique(sample, return_counts=True)
    if len(codes) > _MOST_VALUES_OF_FLAT_FIELD:
        runner_up, top = np.argsort(counts)[-2:]
        threshold = max(_FILL_EXCESS * counts[runner_up], _LEAST_FILL_SHARE * len(sample), _CHANCE_COUNT)
        if float(codes[top]) in _USUAL_FILLS and counts[top] > threshold:
            return (raw == codes[top]) & ~missing
    return np.zeros(raw.shape, dtype=bool)
