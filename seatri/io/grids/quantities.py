"""The quantities that a series of grids may hold, and how each of them is recognised and checked.

Reading what a grid file says about a correction for the drift of the altimeter TOPEX-A.
"""

import re
from dataclasses import dataclass

import xarray as xr

from seatri.io.grids.opening import attribute

# Each spelling of a unit maps to its size in metres, or in hectopascals.
METRES = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("cm", "centimeter", "centimeters", "centimetre", "centimetres"), 0.01),
    **dict.fromkeys(("mm", "millimeter", "millimeters", "millimetre", "millimetres"), 0.001),
}
_HECTOPASCALS = {
    **dict.fromkeys(("hpa", "hectopascal", "hectopascals", "mb", "mbar", "millibar", "millibars"), 1.0),
    **dict.fromkeys(("pa", "pascal", "pascals"), 0.01),
}

TOPEX_A = "topex_a"  # This coordinate marks altimetry that seatri has corrected.
TOPEX_A_REMARK = "topex_a_remark"  # This attribute quotes a file that claims such a correction of its own.

_SUBJECT = re.compile(r"(?i)(?<![a-z])(topex[-_ ]?(side[-_ ])?a|tpa)(?![a-z])|(?<![a-z])tpa_?corr")
_DONE = re.compile(r"(?i)corrected|applied|removed|added|included|tpa_?corr(?![a-z])")
_NOT_DONE = re.compile(r"(?i)(?<![a-z])(not?|without|uncorrected|be)(?![a-z])")


@dataclass(frozen=True)
class Quantity:
    """A gridded quantity. Its ranges `plausible`, `common` and `ordinary` are in `unit`."""

    key: str  # This config key names the quantity's files.
    description: str
    names: tuple[str, ...]  # A variable is recognised by its name, or else by its CF standard name.
    standard_names: tuple[str, ...]
    unit: str
    factors: dict[str, float]  # These convert from each spelling of a unit to `unit`.
    plausible: tuple[float, float]  # A value outside this range is an error.
    cure_for_variable: str  # This advice is given if no single variable is recognised.
    common: tuple[float, float] = (-1.0, 1.0)  # A file's valid range is expected to include this range.
    ordinary: tuple[float, float] = (-0.02, 0.02)  # A valid range that does not include this one is ignored.
    snapshot_days: float = 7.0  # A grid of one instant stands for at most this many days.


SEA_LEVEL = Quantity(
    "data.altimetry",
    "sea level anomaly",
    ("sla", "ssha", "ssa", "msla", "sea_level_anomaly", "sea_surface_height_anomaly"),
    ("sea_surface_height_above_sea_level", "sea_surface_height_above_mean_sea_level"),
    "m",
    METRES,
    (-5.0, 5.0),
    "Name the variable with data.variable=NAME.",
)
DAC = Quantity(
    "corrections.dac",
    "dynamic atmospheric correction",
    ("dac", "dynamic_atmospheric_correction"),
    (),
    "m",
    METRES,
    (-9.0, 9.0),
    "Give files with a variable named dac.",
    snapshot_days=0.25,
)
PRESSURE = Quantity(
    "corrections.pressure",
    "sea level pressure",
    ("slp", "msl", "mslp", "prmsl", "psl"),
    ("air_pressure_at_mean_sea_level", "air_pressure_at_sea_level"),
    "hPa",
    _HECTOPASCALS,
    (850.0, 1150.0),
    "Give sea level pressure (slp or msl), not surface pressure.",
    common=(960.0, 1050.0),
    ordinary=(1010.0, 1015.0),
    snapshot_days=1.0,
)


def read_mark(dataset: xr.Dataset) -> str:
    """Return the source of the correction if seatri applied it before the file was saved, or else ""."""
    if TOPEX_A not in dataset.variables:
        return ""
    variable = dataset[TOPEX_A]
    if variable.dtype.kind in "OU" and variable.ndim == 0:
        return str(variable.item())
    return "marked in the file"


def read_remark(dataset: xr.Dataset, grid: xr.DataArray) -> str:
    """Return the first sentence of the attributes that says that the drift is corrected, or else "".

    Copernicus's variable `tpa_correction` is no such claim, because its users have to add it themselves.
    """
    texts = [
        str(grid.name),
        *(attribute(grid, key) for key in ("long_name", "comment")),
        *(attribute(dataset, key) for key in ("title", "summary", "comment", "history")),
    ]
    for sentence in re.split(r"[.;]\s|\n", "\n".join(texts)):
        if _SUBJECT.search(sentence) and _DONE.search(sentence) and not _NOT_DONE.search(sentence):
            return sentence.strip()
    return ""
