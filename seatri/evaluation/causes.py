"""Tables and sentences about the causes of places' relative series."""

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.evaluation.place_rates import describe_acceleration, months_of, with_interval
from seatri.evaluation.scores import NORMAL_90
from seatri.evaluation.trends import Trend
from seatri.model.frame import RELATIVE
from seatri.study.drivers import BAROMETER, DRIVERS, LAND, REST, WIND
from seatri.study.nodal_tide import NODAL_TIDE

_IN_WORDS = {
    LAND: "the land's motion",
    NODAL_TIDE: "the nodal tide",
    BAROMETER: "the barometer",
    WIND: "the wind",
    REST: "the rest",
    DRIVERS: "the drivers",
}


def cause_in_words(cause: str) -> str:
    return _IN_WORDS.get(cause, cause)


def causes_of(place: xr.Dataset) -> list[str]:
    """Return the causes that one place has a part of. An area, or a method without land, has none."""
    if "cause_height" not in place:
        return []
    return place["cause"].values[place["cause_height"].notnull().any("time").values].tolist()


def cause_trend(place: xr.Dataset, cause: str) -> Trend:
    return Trend(*(place[name].sel(cause=cause).item() for name in ("cause_trend", "cause_trend_error")))


def causes_table(series: xr.Dataset) -> pd.DataFrame:
    """Return causes.csv, which has a row for each cause of each place with a relative series.

    The row of a cause that cannot be estimated at the place is empty.
    """
    names = ["cause_trend", "cause_trend_error", "cause_annual_variance_percent"]
    is_split = series["cause_height"].notnull().any(("cause", "time")).values
    rows = series[names].isel(place=is_split).to_dataframe(["place", "cause"]).reset_index()
    return rows[["place", "cause"]].assign(
        **with_interval("trend", "mm_per_year", rows["cause_trend"], rows["cause_trend_error"]),
        annual_variance_percent=rows["cause_annual_variance_percent"],
    )


def weather_free_table(series: xr.Dataset) -> pd.DataFrame:
    """Return each place's relative trend and acceleration without weather; NaN without drivers."""
    trend, acceleration = "trend_without_weather", "acceleration_without_weather"
    names = [trend, f"{trend}_error", acceleration, f"{acceleration}_error", f"{acceleration}_swings"]
    rows = series[names].to_dataframe().reset_index()
    values, errors, swings = (rows[name] for name in names[2:])
    is_doubted = series["doubts"].sel(frame=RELATIVE).values != ""
    exceeds = (values.abs() > NORMAL_90 * np.hypot(errors, swings)) & ~is_doubted
    return rows[["place"]].assign(
        **with_interval(trend, "mm_per_year", rows[trend], rows[f"{trend}_error"]),
        **with_interval(acceleration, "mm_per_year2", values, errors),
        swings_without_weather_mm_per_year2=NORMAL_90 * swings,
        acceleration_without_weather_exceeds_swings=exceeds.astype("boolean").where(swings.notna()),
    )


def describe_causes(place: xr.Dataset) -> list[str]:
    """Return sentences on one place's causes, its rates without weather, and its notes."""
    causes = causes_of(place)
    if not causes:
        return []
    gives_rates = calendar.gives_a_rate(months_of(place))
    sentences = []
    if gives_rates:
        leading = [cause for cause in (LAND, NODAL_TIDE, DRIVERS, REST) if cause in causes]
        trends = [f"{cause_trend(place, cause).describe()} from {cause_in_words(cause)}" for cause in leading]
        sentences.append(
            f"The relative trend has {', '.join(trends[:-1])}, and {trends[-1]} of the sea's change."
        )
    shares = place["cause_annual_variance_percent"].to_series().dropna()
    if DRIVERS in shares:
        own = shares.drop([LAND, NODAL_TIDE, REST, DRIVERS])
        each = ", ".join(
            f"{cause_in_words(str(cause))} {share:z.0f}%" for cause, share in own.items() if share
        )
        sentences.append(
            f"In years left out of the fit, drivers explain {shares[DRIVERS]:z.0f}% of the annual variance"
            + (f": {each}." if len(own) > 1 and each else ".")
        )
    if DRIVERS in causes and gives_rates:
        trend = Trend(place["trend_without_weather"].item(), place["trend_without_weather_error"].item())
        sentences.append(f"Without the drivers and the nodal tide, the relative trend is {trend.describe()}.")
        if np.isfinite(place["acceleration_without_weather"]):
            rates = {
                f"acceleration{end}": place[f"acceleration_without_weather{end}"]
                for end in ("", "_error", "_swings")
            }
            remaining = xr.Dataset(rates | {"doubts": place["doubts"].sel(frame=RELATIVE)})
            sentences.append(describe_acceleration(remaining, "remaining"))
    return [*sentences, *filter(None, [place["cause_notes"].item()])]
