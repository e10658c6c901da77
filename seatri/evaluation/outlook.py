"""The table and the sentences about the outlook that `Model.series` gives."""

import numpy as np
import pandas as pd
import xarray as xr

from seatri.io.projections import scenario_in_words
from seatri.model.frame import RELATIVE
from seatri.model.places.outlook import BASELINE, FIRST_YEAR, LAST_YEAR, TRAJECTORY
from seatri.units import CM_PER_M

_BOUNDS = ["low_m", "median_m", "high_m"]
_YEARS_IN_WORDS = (LAST_YEAR, 2100)


def outlook_table(series: xr.Dataset) -> pd.DataFrame:
    """Return outlook.csv, which has a row for each place, source and year with a value.

    Subtracting `baseline_m` from a relative height in annual_means.csv puts it on the outlook's zero.
    """
    if "outlook_height" not in series:
        return pd.DataFrame(columns=["place", "source", "year", *_BOUNDS, "baseline_m", "note"])
    heights_m = series["outlook_height"].reset_coords(drop=True).rename(outlook_year="year")
    bounds_m = heights_m.assign_coords(percentile=_BOUNDS).to_dataset("percentile")
    bounds_m["baseline_m"] = series["outlook_baseline"].reset_coords(drop=True)
    rows = bounds_m.to_dataframe(["place", "source", "year"]).dropna(subset=_BOUNDS).round(4).reset_index()
    is_trajectory = rows["source"] == TRAJECTORY
    return rows.assign(
        note=np.where(is_trajectory, "extrapolation of a quadratic fit", "IPCC AR6 projection")
    )


def sources_of(place: xr.Dataset) -> dict[str, xr.DataArray]:
    """Return one place's (outlook_year, percentile) heights in metres, for each source that has any."""
    if "outlook_height" not in place:
        return {}
    heights_m = place["outlook_height"].transpose("source", "outlook_year", "percentile")
    known_m = {str(each["source"].item()): each.dropna("outlook_year") for each in heights_m}
    return {source: each for source, each in known_m.items() if each.size}


def fitted_years(place: xr.Dataset) -> tuple[int, int]:
    """Return the first and the last year to which one place's trajectory is fitted."""
    annual_m = place["annual_height"].sel(frame=RELATIVE, year=slice(FIRST_YEAR, None))
    years = annual_m.dropna("year")["year"].values
    return int(years[0]), int(years[-1])


def describe_outlook(place: xr.Dataset) -> list[str]:
    """Return sentences on one place's trajectory and projections, or on why it has none."""
    if "outlook_height" not in place:
        return []
    heights_m, sentences = sources_of(place), []
    if TRAJECTORY in heights_m:
        first, last = fitted_years(place)
        sentences.append(
            f"The trajectory, an extrapolation of the quadratic fit to {first}-{last}, puts the mean of the "
            f"year {LAST_YEAR} at {_describe_height(heights_m.pop(TRAJECTORY), LAST_YEAR)}, relative to the "
            f"land and to the mean of {BASELINE}. It is no projection, and ends there."
        )
    all_years = {int(year) for each in heights_m.values() for year in each["outlook_year"].values}
    for year in [year for year in _YEARS_IN_WORDS if year in all_years] or sorted(all_years)[-1:]:
        scenarios = [
            f"{_describe_height(each, year)} under {scenario_in_words(source)}"
            for source, each in heights_m.items()
            if year in each["outlook_year"]
        ]
        zero = "" if sentences else f", relative to the land and to the mean of {BASELINE}"
        sentences.append(f"For {year}, IPCC AR6 projects {', '.join(scenarios)}{zero}.")
    return [*sentences, *filter(None, [str(place["outlook_notes"].item())])]


def _describe_height(heights_m: xr.DataArray, year: int) -> str:
    low_cm, median_cm, high_cm = CM_PER_M * heights_m.sel(outlook_year=year).values
    return f"{median_cm:+z.0f} cm (90%: {low_cm:z.0f} to {high_cm:z.0f})"
