"""The drivers at places, as monthly anomalies: the barometer, and the columns that a regression takes."""

from typing import NamedTuple

import numpy as np

from seatri import months as calendar
from seatri.model.places.response import slow_terms
from seatri.study.atmosphere import PressureFiles, inverse_barometer_m
from seatri.study.drivers import WIND, Drivers

# Gradients are differences over so many degrees of arc to each side, which is the scale of a shelf sea.
_GRADIENT_REACH_DEGREES = 5.0
_LEAST_SHARE_OF_MONTHS = 0.99  # A side counts if the grids reach it in nearly all of the place's months.


class Forcing(NamedTuple):
    """One place's drivers. Each is NaN in the months that it lacks."""

    barometer_m: np.ndarray | None  # (months,) None without grids.
    # For each fitted cause, (months, columns): its series in the month, and then in the month before.
    columns: dict[str, np.ndarray]


def forcing_at(
    drivers: Drivers, months: np.ndarray, longitude: np.ndarray, latitude: np.ndarray
) -> list[Forcing]:
    """Return the drivers at each position, about their own seasons and their mean in these months."""
    needed = np.union1d(months, months - 1)
    now, before = np.searchsorted(needed, months), np.searchsorted(needed, months - 1)

    def with_month_before(values: np.ndarray) -> np.ndarray:
        anomalies = _anomalies(needed, values)
        return np.hstack([anomalies[now], np.nan_to_num(anomalies[before])])

    tables = {
        str(name): with_month_before(values.reindex(needed).to_numpy(dtype=float)[:, None])
        for name, values in drivers.tables.items()
    }
    if drivers.pressure is None:
        return [Forcing(None, tables)] * len(longitude)
    reference_hpa = drivers.pressure.reference_hpa(needed)
    forcings = []
    for cross_hpa in _crosses_hpa(drivers.pressure, needed, longitude, latitude):
        excess_hpa = cross_hpa[:, 0] - reference_hpa
        barometer_m = inverse_barometer_m(_anomalies(needed, excess_hpa[:, None])[now, 0], 0)
        wind = with_month_before(np.column_stack([excess_hpa, *_gradients_hpa(cross_hpa)]))
        forcings.append(Forcing(barometer_m, {WIND: wind, **tables}))
    return forcings


def _crosses_hpa(
    pressure: PressureFiles, months: np.ndarray, longitude: np.ndarray, latitude: np.ndarray
) -> np.ndarray:
    """Return the (places, months, 5) pressure at each place, and to its east, west, north and south."""
    eastward, northward = _GRADIENT_REACH_DEGREES * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])
    # Near a pole, the reach along the parallel is limited to a quarter of it.
    stretch = np.maximum(np.cos(np.radians(latitude)), _GRADIENT_REACH_DEGREES / 90)
    longitudes = longitude[:, None] + eastward / stretch[:, None]
    latitudes = np.clip(latitude[:, None] + northward, -90, 90)
    values_hpa = pressure.at(months, longitudes.ravel(), latitudes.ravel())
    return values_hpa.reshape(len(months), *longitudes.shape).transpose(1, 0, 2)


def _gradients_hpa(cross_hpa: np.ndarray) -> list[np.ndarray]:
    """Return the (months,) differences from a place to each side that the grids reach."""
    differences_hpa = cross_hpa[:, 1:] - cross_hpa[:, :1]
    least_months = _LEAST_SHARE_OF_MONTHS * np.isfinite(cross_hpa[:, 0]).sum()
    return [each for each in differences_hpa.T if np.isfinite(each).sum() >= least_months]


def _anomalies(months: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return (months, columns) values less their seasons and their mean. They keep their trends.

    A month that any column lacks is NaN in all, and under two years of values give no anomalies.
    """
    is_known = np.isfinite(values).all(axis=1)
    anomalies = np.full(values.shape, np.nan)
    if is_known.sum() >= calendar.LEAST_MONTHS:
        design, known = slow_terms(months[is_known]), values[is_known]
        seasons = design[:, -12:] @ np.linalg.lstsq(design, known, rcond=None)[0][-12:]
        anomalies[is_known] = known - seasons - (known - seasons).mean(axis=0)
    return anomalies
