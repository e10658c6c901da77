"""Positions that a gauge file gives in the Universal Transverse Mercator projection."""

from math import asin, atan2, cos, cosh, degrees, sin, sinh

_N = 1 / (2 * 298.257222101 - 1)  # The third flattening of GRS 80.
_RADIUS_M = 0.9996 * 6378137 / (1 + _N) * (1 + _N**2 / 4)
_FALSE_EASTING_M = 500_000


def utm_to_degrees(easting_m: float, northing_m: float, zone: int) -> tuple[float, float]:
    """Longitude and latitude north of the equator, by Krüger's series to second order: within a metre."""
    north, east = northing_m / _RADIUS_M, (easting_m - _FALSE_EASTING_M) / _RADIUS_M
    terms = ((2, _N / 2 - 2 * _N**2 / 3), (4, _N**2 / 48))
    north, east = (
        north - sum(weight * sin(order * north) * cosh(order * east) for order, weight in terms),
        east - sum(weight * cos(order * north) * sinh(order * east) for order, weight in terms),
    )
    conformal = asin(sin(north) / cosh(east))
    latitude = conformal + (2 * _N - 2 * _N**2 / 3) * sin(2 * conformal) + 7 * _N**2 / 3 * sin(4 * conformal)
    return round(6 * zone - 183 + degrees(atan2(sinh(east), cos(north))), 6), round(degrees(latitude), 6)
