"""The nodal tide: the sea's equilibrium response to the 18.61-year turn of the Moon's orbital plane."""

import numpy as np

from seatri import months as calendar

NODAL_TIDE = "nodal_tide"  # The name of the correction, and of the coordinate that records it.
NODAL_TIDE_SOURCE = "Woodworth (2012)"  # doi:10.2112/JCOASTRES-D-11A-00023.1

# The amplitude at the equator of a rigid Earth, from the line 055.565 of Cartwright and Edden (1973).
_RIGID_AMPLITUDE_M = 0.00881
_LOVE_FACTOR = 0.693  # 1 + k - h: the solid Earth yields to the tide too, and carries the gauge with it.
# The tide's water attracts itself and presses the floor down. This is 1.23 on an Earth without continents.
_LOADING_FACTOR = 1.2
# The mean longitude of the Moon's ascending node (Meeus 1998, equation 47.7).
_NODE_DEGREES_IN_2000 = 125.0445
_NODE_DEGREES_PER_YEAR = -19.34136


def nodal_tide_m(latitude: np.ndarray, months: np.ndarray) -> np.ndarray:
    """Return the (months, places) height of the equilibrium nodal tide against the land.

    The tide vanishes at 35.3° of latitude. Poleward of that it peaks when the node's longitude is zero, as in
    mid-2006, and towards the equator it is lowest then.
    """
    node_degrees = _NODE_DEGREES_IN_2000 + _NODE_DEGREES_PER_YEAR * (calendar.to_years(months) - 2000)
    shape = 3 * np.sin(np.radians(latitude)) ** 2 - 1
    return (
        _RIGID_AMPLITUDE_M
        * _LOVE_FACTOR
        * _LOADING_FACTOR
        * np.outer(np.cos(np.radians(node_degrees)), shape)
    )
