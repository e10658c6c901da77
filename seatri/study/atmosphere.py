"""The sea's response to the atmosphere, at the stations or at any other positions.

The response comes from grids of the dynamic atmospheric correction (DAC), or of sea level pressure. Several
products are joined by their overlap: the first gives the level, and each further one fills what is lacking.
"""

from collections.abc import Callable, Sequence
from functools import partial
from math import ceil
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seatri import months as calendar
from seatri import sphere
from seatri.errors import InputError, name_some
from seatri.files import sha256
from seatri.io.altimetry import grid_months, read_months
from seatri.io.gauges.dataset import labels_of
from seatri.io.grids.ocean import ocean_weights, spans_ocean
from seatri.io.grids.opening import find_files
from seatri.io.grids.quantities import PRESSURE, Quantity
from seatri.io.grids.series import open_series
from seatri.io.provenance import names_attribute, provenance
from seatri.notices import Log
from seatri.study.network import circles_globe

log = Log(__name__)

Locations = str | PathLike | Sequence[str | PathLike]

# The barometer's reference, as the provenance of corrections.pressure names it.
OCEAN_MEAN, CONSTANT = "the ocean's mean", "constant"
# The inverse barometer of the Aviso and PO.DAAC handbooks, and the reference for a grid that is not global.
_METRES_PER_HECTOPASCAL = -0.009948
CONSTANT_REFERENCE_HPA = 1013.3
REGIONAL_LIMIT = (
    "The pressure grid is not global, so the barometer's reference is constant. The ocean's mean pressure, "
    "which moves no water, is then removed too; its seasons amount to about 6 mm."
)
_MOST_COLUMNS_OF_A_MEAN = 200  # Monthly pressure is smooth, so a finer grid is thinned for the ocean's mean.
_LEAST_OCEAN_SHARE = 0.9  # A month whose values cover less of the ocean gives no mean.
_LEAST_SHARED_MONTHS = 12  # With less than a year, the seasons bias the shift from one product to another.
# A station is sampled from these rows and columns around it, because some grids have no values on land.
_STENCIL = np.arange(-2, 4)
# Beyond the four cells of bilinear interpolation, weights start this small and fall by e² with each cell.
_OUTER_WEIGHT = 1e-9


def inverse_barometer_m(pressure_hpa: np.ndarray, reference_hpa: np.ndarray | float) -> np.ndarray:
    """Return the static response of the sea's height to the air pressure's excess over a reference."""
    return _METRES_PER_HECTOPASCAL * (pressure_hpa - reference_hpa)


class _Product(NamedTuple):
    """One source of monthly values at some places."""

    name: str  # As a message calls it.
    months: np.ndarray
    read: Callable[[np.ndarray], np.ndarray]  # From some of its months to their (months, places) values.

    def at(self, months: np.ndarray, place_count: int) -> np.ndarray:
        """Return the (months, places) values, with NaN in the months that the product lacks."""
        values, held = np.full((len(months), place_count), np.nan), np.isin(months, self.months)
        if held.any():
            values[held] = self.read(months[held])
        return values


class PressureFiles:
    """The grids of `corrections.pressure`: one product, or several that are joined by their overlap.

    Each location is a file, a folder or a glob. The first has precedence and gives the level. `quantity`
    names the config key, if that is another one.
    """

    def __init__(self, locations: Locations, quantity: Quantity = PRESSURE) -> None:
        self._key = quantity.key
        self._locations = [locations] if isinstance(locations, str | PathLike) else list(locations)
        if not self._locations:
            raise InputError(f"{self._key} is an empty list. Give a file, a folder or a glob.")
        self._grids = [open_series(location, quantity) for location in self._locations]
        self._oceans = [_ocean_of(grids) for grids in self._grids]
        self.months = np.unique(np.concatenate([grid_months(grids) for grids in self._grids]))
        self.reference = CONSTANT if self._oceans[0] is None else OCEAN_MEAN

    def at(self, months: np.ndarray, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
        """Return the (months, places) pressure in hPa, with NaN where no product has any."""
        readers = [
            partial(sample_grids, grids, longitude=longitude, latitude=latitude) for grids in self._grids
        ]
        return self._joined(readers, months, len(longitude))

    def reference_hpa(self, months: np.ndarray) -> np.ndarray:
        """Return the (months,) mean pressure over the ocean (Dorandeu and Le Traon 1999).

        A regional grid cannot give it, so it is constant in the months of such a grid.
        """
        readers = [partial(_reference_hpa, ocean) for ocean in self._oceans]
        return self._joined(readers, months, 1, warns=False)[:, 0]

    def files(self) -> list[Path]:
        """Return every file of the products."""
        return [path for location in self._locations for path in find_files(location, self._key)]

    def provenance(self) -> dict[str, Any]:
        """Return the products' names, checksums and credits, and the barometer's reference."""
        files = [find_files(location, self._key) for location in self._locations]
        sources = [provenance(grids) for grids in self._grids]
        record = {
            "sha256": sha256(self.files()),
            "reference_pressure": self.reference,
        }
        if len(sources) == 1:
            return sources[0] | record
        return record | {
            "source": f"[{','.join(source['source'] for source in sources)}]",
            "credit": ". ".join(dict.fromkeys(source["credit"] for source in sources if "credit" in source)),
            "products_sha256": " ".join(map(sha256, files)),
            **names_attribute([source["names_sha256"] for source in sources if "names_sha256" in source]),
        }

    def _joined(
        self, readers: Sequence[Callable], months: np.ndarray, place_count: int, warns: bool = True
    ) -> np.ndarray:
        """Return the (months, places) values that one reader for each product gives, joined."""
        joined, *waiting = (
            _Product(f"{self._key} {grids.attrs['source']}", grid_months(grids), read)
            for grids, read in zip(self._grids, readers, strict=True)
        )
        while waiting:
            # A product may overlap only one that is listed after it, and then it waits for that one.
            overlaps = [np.isin(each.months, joined.months).any() for each in waiting]
            further = waiting.pop(int(np.argmax(overlaps)))
            shift = _mean_difference(joined, further, place_count, warns)
            # A place that the earlier products do not reach has no level to be matched to.
            joined = _filled(joined, further, np.nan_to_num(shift))
        return joined.at(months, place_count)


class _Ocean(NamedTuple):
    """A global product's cells for the ocean's mean."""

    grids: xr.DataArray
    weights: np.ndarray  # (cells,) They add up to one.


def _ocean_of(grids: xr.DataArray) -> _Ocean | None:
    """Return the cells of the ocean's mean, or None if the grids are regional."""
    if not spans_ocean(grids["longitude"].values, grids["latitude"].values):
        return None
    thinned = slice(None, None, ceil(grids.sizes["longitude"] / _MOST_COLUMNS_OF_A_MEAN))
    cells = grids.isel(longitude=thinned, latitude=thinned)
    ocean = _Ocean(cells, ocean_weights(cells["longitude"].values, cells["latitude"].values).ravel())
    # A region may have been cut out by masking the rest of the globe.
    ends = np.unique(grid_months(grids)[[0, -1]])
    return ocean if np.isfinite(_reference_hpa(ocean, ends)).any() else None


def _reference_hpa(ocean: _Ocean | None, months: np.ndarray) -> np.ndarray:
    """Return one product's (months, 1) reference pressure."""
    if ocean is None:
        return np.full((len(months), 1), CONSTANT_REFERENCE_HPA)
    means_hpa = np.full((len(months), 1), np.nan)
    for step, values in enumerate(read_months(ocean.grids, months, "Averaging the ocean's pressure")):
        share = ocean.weights[np.isfinite(values)].sum()
        if share >= _LEAST_OCEAN_SHARE:
            means_hpa[step] = np.nansum(ocean.weights * values) / share
    return means_hpa


def dac_response_m(
    dac: xr.DataArray, pressure: PressureFiles | None, months: np.ndarray, gauges: xr.Dataset
) -> np.ndarray:
    """Return the (months, stations) DAC, for which the inverse barometer stands in; NaN for neither."""
    longitude, latitude = gauges["longitude"].values, gauges["latitude"].values
    read = partial(sample_grids, dac, longitude=longitude, latitude=latitude)
    first = _Product("corrections.dac", grid_months(dac), read)
    dac_m = first.at(months, len(longitude))
    if pressure is None:
        return dac_m
    lacking = np.isnan(dac_m).any(axis=1) & np.isin(months, pressure.months)
    if not lacking.any():
        return dac_m

    # The DAC comes in many large files, so no month of it is read twice.
    others = np.setdiff1d(np.intersect1d(first.months, pressure.months), months)
    sampled = np.concatenate([months, others])
    order = np.argsort(sampled)
    sampled_m = np.vstack([dac_m, first.at(others, len(longitude))])[order]
    first = first._replace(read=lambda wanted: sampled_m[np.searchsorted(sampled[order], wanted)])
    needed = np.union1d(months[lacking], np.intersect1d(first.months, pressure.months))
    reference_hpa = pressure.reference_hpa(needed)[:, None]
    barometer_m = inverse_barometer_m(pressure.at(needed, longitude, latitude), reference_hpa)
    barometer = _Product(
        PRESSURE.key, pressure.months, lambda wanted: barometer_m[np.searchsorted(needed, wanted)]
    )
    shift_m = _mean_difference(first, barometer, len(longitude))
    unmatched = np.isnan(shift_m) & np.isfinite(sampled_m).any(axis=0)
    if unmatched.any():
        ids = name_some(labels_of(gauges)[unmatched])
        log.warning("corrections.pressure does not cover stations %s, so it cannot stand in there.", ids)
    return _filled(first, barometer, shift_m).at(months, len(longitude))


def _mean_difference(first: _Product, second: _Product, place_count: int, warns: bool = True) -> np.ndarray:
    """Return the (places,) shift from the second product to the first, or NaN where they share no value.

    It comes from all months that the two share, so it does not depend on the months that are asked for.
    """
    shared = np.intersect1d(first.months, second.months)
    if len(shared) == 0:
        raise InputError(
            f"{first.name} ({calendar.describe(first.months)}) and {second.name} "
            f"({calendar.describe(second.months)}) share no month, so they cannot be joined without a step. "
            "Give products that overlap, by a year or more if you can, and each as one file, folder or glob."
        )
    if len(shared) < _LEAST_SHARED_MONTHS and warns:
        log.warning(
            "%s and %s share only %s, so a step may remain where they join. Give products that overlap by "
            "a year or more.",
            first.name,
            second.name,
            calendar.describe(shared),
        )
    difference = first.at(shared, place_count) - second.at(shared, place_count)
    counts = np.isfinite(difference).sum(axis=0)
    return np.where(counts > 0, np.nansum(difference, axis=0) / np.maximum(counts, 1), np.nan)


def _filled(first: _Product, second: _Product, shift: np.ndarray) -> _Product:
    """Return the first product with its gaps filled from the second plus a (places,) shift."""

    def read(months: np.ndarray) -> np.ndarray:
        values = first.at(months, len(shift))
        lacking = np.isnan(values).any(axis=1)
        stand_in = second.at(months[lacking], len(shift)) + shift
        values[lacking] = np.where(np.isnan(values[lacking]), stand_in, values[lacking])
        return values

    return _Product(first.name, np.union1d(first.months, second.months), read)


def sample_grids(
    grids: xr.DataArray, months: np.ndarray, longitude: np.ndarray, latitude: np.ndarray
) -> np.ndarray:
    """Return the grids' (months, stations) values by bilinear interpolation, or NaN off the grid.

    Where the four cells around a station are masked as land, the cells just beyond them are used.
    """
    axis = grids["longitude"].values
    step = np.diff(axis).max(initial=0)
    is_closed = circles_globe(axis)
    eastward = sphere.eastward_from(axis[0] - (0 if is_closed else step / 2), longitude)
    columns, column_weights = _neighbours(
        np.append(axis, axis[0] + 360) if is_closed else axis, eastward, is_closed
    )
    rows, row_weights = _neighbours(grids["latitude"].values, latitude, False)
    inside = np.flatnonzero(column_weights.any(axis=1) & row_weights.any(axis=1))
    samples = np.full((len(months), len(longitude)), np.nan)
    if len(inside) == 0:
        return samples
    weights = row_weights[inside, :, None] * column_weights[inside, None, :]
    rows, columns = rows[inside], columns[inside]
    used_rows, used_columns = np.unique(rows), np.unique(columns)
    cells = (
        np.searchsorted(used_rows, rows)[:, :, None] * len(used_columns)
        + np.searchsorted(used_columns, columns)[:, None]
    )
    window = grids.isel(latitude=used_rows, longitude=used_columns)
    for step_number, values in enumerate(read_months(window, months, "Reading the atmosphere")):
        near = values[cells]  # (stations, stencil rows, stencil columns)
        total_weights = (np.isfinite(near) * weights).sum((1, 2))
        with np.errstate(invalid="ignore"):
            samples[step_number, inside] = np.nansum(near * weights, (1, 2)) / total_weights
    return samples


def _neighbours(axis: np.ndarray, places: np.ndarray, is_closed: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the (places, stencil) indices and weights of linear interpolation along one axis.

    The outer weights are tiny, so they matter only where the inner cells are land. A closed axis goes round
    the globe, and repeats its first value at its end.
    """
    position = np.interp(places, axis, np.arange(len(axis)))
    indices = np.floor(position).astype(int)[:, None] + _STENCIL
    distance = np.abs(indices - position[:, None])
    weights = np.maximum(1 - distance, _OUTER_WEIGHT * np.exp(-2 * distance))
    if is_closed:
        return indices % (len(axis) - 1), weights
    margin = np.diff(axis).max(initial=0) / 2
    on_grid = ((places >= axis[0] - margin) & (places <= axis[-1] + margin))[:, None]
    return indices.clip(0, len(axis) - 1), weights * (on_grid & (indices >= 0) & (indices < len(axis)))
