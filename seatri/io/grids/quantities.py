"""The quantities that a series of grids may hold, and how each of them is recognised and checked."""

from dataclasses import dataclass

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

TOPEX_A = "topex_a"  # The coordinate that marks altimetry which seatri has corrected.
TOPEX_A_REMARK = "topex_a_remark"  # The attribute that quotes a file's own claim of such a correction.
VERSION = "product_version"  # The attribute with the versions that the files state.


@dataclass(frozen=True)
class Quantity:
    """A gridded quantity. Its ranges `plausible`, `common` and `ordinary` are in `unit`."""

    key: str  # The config key that names the quantity's files.
    description: str
    names: tuple[str, ...]  # Names that identify a variable. The CF standard names are tried next.
    standard_names: tuple[str, ...]
    unit: str
    factors: dict[str, float]  # From each spelling of a unit to `unit`.
    plausible: tuple[float, float]  # The range outside which a value is an error.
    cure_for_variable: str  # The advice for a file in which no single variable is recognised.
    common: tuple[float, float] = (-1.0, 1.0)  # What a file's valid range is expected to include.
    ordinary: tuple[float, float] = (-0.02, 0.02)  # What a valid range must include, or be ignored.
    snapshot_days: float = 7.0  # The most days that a grid of one instant stands for.
    stray_cells: int = 0  # So many implausible values in a step are left out, and not refused.
    cure_for_grids: str = "Give files of one product and one region."  # The advice for unlike grids.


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
    stray_cells=3,  # Old analyses have slips of the pen, and one should not cost a century.
    cure_for_grids="To join several products, list them: corrections.pressure=[first,second].",
)
