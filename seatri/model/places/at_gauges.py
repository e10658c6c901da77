"""The series at a reconstruction's gauges, as `compute_series` gives them, from the maps' own draws."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from seatri import months as calendar
from seatri.io.places import Place
from seatri.model.estimator import RelativeSeries
from seatri.model.frame import RELATIVE, reference_frame
from seatri.model.hindcast import Hindcast
from seatri.model.places.doubts import find_doubts
from seatri.model.places.ensemble import weather_at_sites_m
from seatri.model.places.series import gauge_heights_m, own_records
from seatri.model.places.sites import Sites, locate
from seatri.study.corrections import with_weather
from seatri.units import MM_PER_M


class Heights(NamedTuple):
    """Monthly series at some places, with the standard errors that the method has."""

    values_m: np.ndarray  # (months, places)
    errors_m: np.ndarray | None  # (months, places)
    annual_errors_m: np.ndarray | None = None  # (years, places)

    def at(self, places: np.ndarray | slice) -> "Heights":
        """Return the series of only some of the places."""
        errors_m = (None if each is None else each[:, places] for each in self[1:])
        return Heights(self.values_m[:, places], *errors_m)


class GaugeSeries(NamedTuple):
    """The gauges' relative series, or those of their sea cells if the method has none."""

    heights: Heights
    own_m: np.ndarray  # (months, gauges) What the gauges measured, on the zero of their series.
    relative_trends_mm_per_year: np.ndarray | None  # (2, gauges) The trends and their standard errors.
    doubts: np.ndarray  # (gauges, frames) In words. The maps' frame is the first, and the series' the last.


def gauge_sites(hindcast: Hindcast, stations: np.ndarray) -> Sites:
    """Return the sites of the model's gauges of these indices, of which there must be at least one."""
    places = [Place(station, station) for station in hindcast.network.ids[stations].tolist()]
    return locate(places, hindcast.network, hindcast.gauges, np.isfinite(hindcast.heights_m).sum(axis=0))


def gauge_series(
    hindcast: Hindcast, sites: Sites, sea: Heights, relative: RelativeSeries | None, few_gauges: np.ndarray
) -> GaugeSeries:
    """Add the weather, the gauges' own values and the doubts to what a run of maps has left.

    `sea` has the maps' values at the sites' cells. `few_gauges` marks the months that rest on one or two.
    """
    stations = sites.table["gauge"].to_numpy()
    frames_m = {reference_frame(hindcast.description): sea.values_m}
    if relative is None:
        heights, trends_mm_per_year = sea, None
        gauges, datums_m = hindcast.gauges, np.full(len(sites), np.nan)
        observed, jumps = own_records(hindcast, sites)
    else:
        weather_m, weather_levels_m = weather_at_sites_m(hindcast, sites)
        frames_m[RELATIVE] = relative.heights_m[:, stations] + weather_m
        errors_m = relative.errors_m[:, stations], relative.annual_errors_m[:, stations]
        heights = Heights(frames_m[RELATIVE], *errors_m)
        has_map = np.isfinite(relative.heights_m).any(axis=1)
        slopes_per_year = calendar.trend_weights_per_year(hindcast.months[has_map])
        trends = MM_PER_M * slopes_per_year @ heights.values_m[has_map]
        trends_mm_per_year = np.array([trends, relative.trend_errors_mm_per_year[stations]])
        gauges, datums_m = with_weather(hindcast.gauges), relative.datums_m[stations] + weather_levels_m
        observed, jumps = relative.observed[:, stations], [relative.jumps[each] for each in stations]

    series = xr.Dataset(
        {
            "height": (("place", "frame", "time"), np.stack([each.T for each in frames_m.values()], axis=1)),
            "observed": (("place", "time"), (observed & np.isfinite(heights.values_m)).T),
            "few_gauges": ("time", few_gauges),
        },
        coords={"frame": list(frames_m), "time": calendar.to_dates(hindcast.months)},
    )
    own_m = gauge_heights_m(gauges, sites, series, datums_m).T
    return GaugeSeries(heights, own_m, trends_mm_per_year, find_doubts(series, hindcast, sites, jumps).values)
