"""Describing one grid file: its variable, axes, time steps and unit. No values of the grid are read."""

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

from seatri.errors import InputError, name_some
from seatri.io.grids.axes import (
    REGRID,
    ROLES,
    ascending_longitudes,
    grids_on,
    has_cell_positions,
    in_degrees,
    misplaced_cells,
    read_axes,
)
from seatri.io.grids.opening import attribute, joined_attributes, open_checked
from seatri.io.grids.quantities import DAC, TOPEX_A, Quantity
from seatri.io.grids.times import Steps, read_steps
from seatri.io.packing import Source

# Words which show that one of Aviso's files holds sea level, and not the dynamic atmospheric correction.
_NOT_DAC = re.compile(r"(?i)(?<![a-z])(m?sla|m?adt|sea level anomal|dynamic topography)")
# Words by which a sentence claims that the drift of the altimeter TOPEX-A is corrected.
_TOPEX_A_NAMED = re.compile(r"(?i)(?<![a-z])(topex[-_ ]?(side[-_ ])?a|tpa)(?![a-z])|(?<![a-z])tpa_?corr")
_CORRECTED = re.compile(r"(?i)corrected|applied|removed|added|included|tpa_?corr(?![a-z])")
# DUACS's versions are written vDec2021 or vDT2018, and at the end of Copernicus's dataset ids as 202112.
_DUACS_VERSION = re.compile(r"\bv(?:[A-Z][a-z]{2}|DT)20\d\d\b|(?<=_P1[DM]_)20\d{4}|(?<=_P1M-m_)20\d{4}")
_NEGATED = re.compile(r"(?i)(?<![a-z])(not?|without|uncorrected|be)(?![a-z])")


class OtherContentError(InputError):
    """The error for a sound file that does not hold the quantity that was asked for."""


@dataclass(frozen=True)
class GridFile:
    """All that must be known of a file to read its values later."""

    source: Source
    variable: str
    attributes: dict  # The variable's attributes, which say how its values are packed and masked.
    roles: tuple[str, ...]  # For each dimension: "time", "latitude", "longitude", "expver" or "single".
    unit_factor: float  # From the file's unit to the quantity's.
    longitude: np.ndarray  # Ascending, like the latitude, whatever the order in the file.
    latitude: np.ndarray
    columns: np.ndarray  # The file's own index of each longitude. `rows` has those of the latitudes.
    rows: np.ndarray
    steps: Steps
    credit: str
    versions: tuple[int, ...]  # The indices of ERA5's versions along "expver", the final one first.
    misplaced: np.ndarray | None  # (rows, columns) The mask of `misplaced_cells`, in the file's order.
    topex_a_mark: str  # The correction for TOPEX-A that seatri has applied, or "".
    topex_a_remark: str  # The file's own claim of such a correction, or "".
    product_version: str  # The version that the file states, or "".


def describe_file(source: Source, quantity: Quantity, name: str | None) -> GridFile:
    """Describe the variable `name` of a file, or else the variable that holds the quantity."""
    with open_checked(source) as dataset:
        axes = {role: read_axes(dataset, role, source) for role in ROLES}
        grids = grids_on(dataset, *axes.values())
        if not grids and has_cell_positions(dataset):
            raise InputError(f"{source} is on a curvilinear grid, with a position for each cell. {REGRID}")
        variable = _choose_variable(dataset, grids, source, quantity, name)
        dimensions = {role: next(str(each) for each in variable.dims if each in axes[role]) for role in ROLES}
        misplaced = misplaced_cells(dataset, variable, dimensions, source)
        longitude, latitude = (
            in_degrees(axes[role][dimensions[role]], dimensions[role], source) for role in ROLES
        )
        steps, time_dimension = read_steps(dataset, variable, source, quantity.snapshot_days)
        role_of = {"expver": "expver", time_dimension: "time"}
        role_of |= {dimension: role for role, dimension in dimensions.items()}
        for dimension, size in variable.sizes.items():
            if dimension not in role_of and size != 1:
                raise InputError(
                    f"{source}: {variable.name} has a dimension '{dimension}' of length {size} that is not "
                    "time, latitude or longitude. If it counts hours, days or forecast steps, merge it with "
                    "the time, since one of those is no monthly mean. Otherwise select one entry."
                )
        if np.abs(latitude).max() > 90:
            raise InputError(
                f"{source} has latitudes beyond 90 degrees. Check that its axes are not swapped."
            )
        longitude, columns = ascending_longitudes(longitude)
        latitude, rows = np.unique(latitude, return_index=True)
        return GridFile(
            source=source,
            variable=str(variable.name),
            attributes={key: value for key, value in variable.attrs.items() if value is not None},
            roles=tuple(role_of.get(str(dimension), "single") for dimension in variable.dims),
            unit_factor=_unit_factor(variable, source, quantity),
            longitude=longitude,
            latitude=latitude,
            columns=columns,
            rows=rows,
            steps=steps,
            credit=joined_attributes(dataset, "title", "institution", "source"),
            versions=_versions(dataset, variable),
            misplaced=misplaced,
            topex_a_mark=_topex_a_mark(dataset),
            topex_a_remark=_topex_a_remark(dataset, variable),
            product_version=_product_version(dataset),
        )


def _product_version(dataset: xr.Dataset) -> str:
    """Return the version that the file states, or else "". A subset may name DUACS's only in passing."""
    named = _DUACS_VERSION.search(joined_attributes(dataset, "title", "source", "subset:datasetId"))
    return attribute(dataset, "product_version") or (named[0] if named else "")


def _versions(dataset: xr.Dataset, grid: xr.DataArray) -> tuple[int, ...]:
    """Return the indices along `expver`, with the final ERA5 (1) before the preliminary ERA5T (5)."""
    if "expver" not in grid.dims:
        return (0,)
    count = grid.sizes["expver"]
    labels = dataset["expver"].values if "expver" in dataset.variables else range(count)
    return tuple(sorted(range(count), key=lambda at: str(labels[at]).lstrip("0")))


def _choose_variable(
    dataset: xr.Dataset, grids: list, source: Source, quantity: Quantity, name: str | None
) -> xr.DataArray:
    """Return the one grid that has the given `name`, or else a name or standard name of the quantity."""
    if not grids:
        raise OtherContentError(
            f"{source} holds no variable on a longitude-latitude grid. Give gridded {quantity.description} "
            f"in {quantity.key}."
        )
    if name is not None:
        found = [grid for grid in grids if grid.name == name]
    else:
        found = [grid for grid in grids if grid.name.lower() in quantity.names] or [
            grid for grid in grids if attribute(grid, "standard_name") in quantity.standard_names
        ]
    if not found and quantity is DAC:
        # Aviso's older files call their first grid Grid_0001, whatever it holds.
        titles = " ".join(attribute(dataset, key) for key in ("title", "OriginalName"))
        found = [
            grid
            for grid in grids
            if grid.name == "Grid_0001" and not _NOT_DAC.search(f"{attribute(grid, 'long_name')} {titles}")
        ]
    if len(found) != 1:
        wanted = f"variable '{name}'" if name else f"single {quantity.description}"
        error = InputError if found else OtherContentError
        raise error(
            f"{source} has no {wanted}; its grids are {name_some(grid.name for grid in grids)}. "
            f"{quantity.cure_for_variable}"
        )
    return found[0]


def _unit_factor(variable: xr.DataArray, source: Source, quantity: Quantity) -> float:
    unit = attribute(variable, "units")
    if unit.lower() not in quantity.factors:
        stated = f"the unit {unit!r}" if unit else "no unit"
        raise InputError(
            f"{source}: {variable.name} has {stated}. "
            f"Set its units attribute, for example to {quantity.unit}."
        )
    return quantity.factors[unit.lower()]


def _topex_a_mark(dataset: xr.Dataset) -> str:
    """Return the source of the correction for TOPEX-A if seatri applied it to this file, or else ""."""
    if TOPEX_A not in dataset.variables:
        return ""
    variable = dataset[TOPEX_A]
    if variable.dtype.kind in "OU" and variable.ndim == 0:
        return str(variable.item())
    return "marked in the file"


def _topex_a_remark(dataset: xr.Dataset, grid: xr.DataArray) -> str:
    """Return the first sentence of the attributes that says that the drift is corrected, or else "".

    Copernicus's variable `tpa_correction` is no such claim, because its users have to add it themselves.
    """
    texts = [
        str(grid.name),
        *(attribute(grid, key) for key in ("long_name", "comment")),
        *(attribute(dataset, key) for key in ("title", "summary", "comment", "history")),
    ]
    for sentence in re.split(r"[.;]\s|\n", "\n".join(texts)):
        if _TOPEX_A_NAMED.search(sentence) and _CORRECTED.search(sentence) and not _NEGATED.search(sentence):
            return sentence.strip()
    return ""
