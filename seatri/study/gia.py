"""What is known of glacial isostatic adjustment (GIA) without a file: where it is strong, and its geoid."""

from collections.abc import Collection

import numpy as np

from seatri import sphere
from seatri.errors import name_some
from seatri.notices import Log

log = Log(__name__)

# Each circle is a longitude, a latitude and a radius in km. They roughly cover the coasts on which GIA moves
# relative sea level by more than 1 mm/yr, either way, in ICE-6G_C (Peltier et al. 2015).
_AREAS = {
    "Fennoscandia": ((23, 65, 650), (14, 60, 450)),
    "Scotland": ((-5, 56.5, 230),),
    "Iceland": ((-19, 65, 250),),
    "Svalbard and the Russian Arctic": ((35, 78, 520), (65, 77, 600), (90, 78, 250)),
    "Hudson Bay, Quebec and Labrador": ((-88, 60, 1400), (-62, 55, 550), (-74, 48, 300)),
    "Greenland and Arctic Canada": ((-90, 76, 1000), (-45, 75, 1000), (-128, 71, 350)),
    "Atlantic Canada": ((-62, 46, 330),),
    "the east coast of the United States": ((-73, 38.5, 430),),
    "the Pacific Northwest and southeast Alaska": ((-126, 45.5, 280), (-134, 56, 430)),
    "Patagonia": ((-72, -53, 300),),
    "Antarctica": ((0, -90, 2700), (-61, -65, 350)),
}
# A global trend is known to need the correction, and a sixth of the world's gauges lie in these areas. So the
# warning starts at a smaller share than that.
_LARGEST_HARMLESS_SHARE = 0.1
_CURES = ("gia", "land_motion")  # Either of these corrections removes GIA.
_AREAS_NAMED = 3

# The ocean basins are still deepening after the last ice age. That lowers the geoid over the ocean, and with
# it the geocentric sea surface, at this mean rate (Peltier 2001, 2009). Published global trends subtract it.
MEAN_GEOID_MM_PER_YEAR = -0.3
# Where the land rebounds, the mantle that flows in raises the geoid by this share of the fall of relative sea
# level. At PSMSL's stations, ICE-6G_D gives 0.10 and Caron et al. (2018) give 0.12.
_GEOID_PER_EMERGENCE = 0.1


def warn_of_uncorrected_gia(
    longitude: np.ndarray, latitude: np.ndarray, corrections: Collection[str]
) -> None:
    """Warn if many of these gauges lie where GIA is strong, and none of the `corrections` removes it."""
    if any(cure in corrections for cure in _CURES):
        return
    counts = count_in_areas(longitude, latitude)
    count = sum(counts.values())
    if count > _LARGEST_HARMLESS_SHARE * len(longitude):
        log.warning(
            "%d of the %d gauges lie where glacial isostatic adjustment (GIA) moves the land by about "
            "1 mm/yr or more: %s. No correction is given for it, so trends may take the land's motion for "
            "the sea's. Train with corrections.gia or corrections.land_motion.",
            count,
            len(longitude),
            name_some((f"{each} in {name}" for name, each in counts.items()), _AREAS_NAMED),
        )


def count_in_areas(longitude: np.ndarray, latitude: np.ndarray) -> dict[str, int]:
    """Return the number of gauges in each area of strong GIA that has any, with the largest number first."""
    gauges = sphere.unit_vectors(np.asarray(longitude), np.asarray(latitude))
    counts, is_counted = {}, np.zeros(len(gauges), dtype=bool)
    for name, circles in _AREAS.items():
        centre_longitude, centre_latitude, radius_km = np.array(circles, dtype=float).T
        centres = sphere.unit_vectors(centre_longitude, centre_latitude)
        is_inside = (sphere.distance_km(gauges[:, None], centres) <= radius_km).any(axis=1) & ~is_counted
        is_counted |= is_inside
        if is_inside.any():
            counts[name] = int(is_inside.sum())
    return dict(sorted(counts.items(), key=lambda item: -item[1]))


def geoid_rate_mm_per_year(relative_mm_per_year: np.ndarray) -> np.ndarray:
    """Estimate the geoid's rate from GIA's rate of relative sea level, which is all that most tables give.

    At PSMSL's stations this is within 0.16 mm/yr (rms) of ICE-6G_D and of Caron et al. (2018).
    """
    return MEAN_GEOID_MM_PER_YEAR - _GEOID_PER_EMERGENCE * relative_mm_per_year
