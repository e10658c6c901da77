"""Tables and sentences about places and stations, such as the rates that `Model.series` gives."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.evaluation.scores import NORMAL_90
from seatri.evaluation.trends import Trend
from seatri.model.frame import RELATIVE
from seatri.model.gauge_checks.ports import year_spans
from seatri.model.places.doubts import OWN_MONTHS
from seatri.model.places.sites import GAUGE, POINT
from seatri.study.network import Network

_SITE_COLUMNS = ("kind", "station", "station_name", "longitude", "latitude", "sea_distance_km")
# influence.csv lists a gauge if it carries this much of a trend, or if leaving it out moves the trend so far.
_LEAST_WEIGHT = 0.001
_LEAST_CHANGE_MM_PER_YEAR = 0.001
# The sentences name at most so many gauges, and none whose weight would be rounded to 0%.
_GAUGES_IN_WORDS = 3
_LEAST_WEIGHT_IN_WORDS = 0.005
_MOST_SPANS_IN_WORDS = 4
_ROMAN_NUMERAL = re.compile(r"\b(Ii|Iii|Iv|Vi|Vii|Viii|Ix)\b")


def frames_of(place: xr.Dataset) -> list[str]:
    """Return the frames in which one place has a series."""
    return place["frame"].values[place["height"].notnull().any("time").values].tolist()


def frame_in_words(frame: str) -> str:
    return "relative to the land" if frame == RELATIVE else frame


def name_in_words(name: str) -> str:
    """Return a gauge's name for a sentence. One in capitals, as PSMSL's are, keeps only its initials."""
    if not name.isupper():
        return name
    name = _ROMAN_NUMERAL.sub(lambda numeral: numeral[0].upper(), name.title())
    return re.sub(r"(?<=\w')S\b", "s", name)  # As in St. John's.


def label_of_place(place: xr.Dataset) -> str:
    """Return the label of one place of a dataset."""
    return place_in_words(*(str(place[key].item()) for key in ("place", "station", "station_name")))


def place_in_words(name: str, station: str, station_name: str) -> str:
    """Return a place's label. A gauge's label has its station id, and its name if it was asked for by id."""
    if not station:
        return name
    if name == station and station_name not in ("", station):
        name = name_in_words(station_name)
    return f"Station {station}" if name == station else f"{name} (station {station})"


def rates_table(series: xr.Dataset) -> pd.DataFrame:
    """Return rates.csv, which has a row for each place and each frame in which it has a series."""
    has_value = series["height"].notnull()
    names = ["trend", "trend_error", "acceleration", "acceleration_error", "acceleration_swings"]
    rates = series[[*names, "observed_months", "doubts"]].assign(
        months=has_value.sum("time"),
        first_month=series["time"].where(has_value).min("time", skipna=True),
        last_month=series["time"].where(has_value).max("time", skipna=True),
    )
    rows = rates.to_dataframe(["place", "frame"]).reset_index().query("months > 0").reset_index(drop=True)
    acceleration, error, swings = (rows[name] for name in names[2:])
    exceeds_swings, is_doubted = _exceeds(acceleration, np.hypot(error, swings)), rows["doubts"] != ""
    return pd.DataFrame(
        {
            "place": rows["place"],
            "frame": rows["frame"],
            **with_interval("trend", "mm_per_year", rows["trend"], rows["trend_error"]),
            **with_interval("acceleration", "mm_per_year2", acceleration, error),
            "swings_mm_per_year2": NORMAL_90 * swings,
            "acceleration_exceeds_error": _exceeds(acceleration, error),
            "acceleration_exceeds_swings": exceeds_swings.mask(exceeds_swings.notna() & is_doubted, False),
            "first_month": rows["first_month"].dt.strftime("%Y-%m"),
            "last_month": rows["last_month"].dt.strftime("%Y-%m"),
            **{name: rows[name] for name in ("months", *_SITE_COLUMNS, "observed_months", "doubts")},
        }
    )


def with_interval(name: str, unit: str, values: pd.Series, errors: pd.Series) -> dict[str, pd.Series]:
    """Return three columns: the values, and the ends of their 90% interval from their standard errors."""
    return {
        f"{name}_{unit}": values,
        f"{name}_low_{unit}": values - NORMAL_90 * errors,
        f"{name}_high_{unit}": values + NORMAL_90 * errors,
    }


def _exceeds(values: pd.Series, errors: pd.Series) -> pd.Series:
    """Mark the values whose 90% interval excludes zero. Where the error is unknown, the mark is missing."""
    return (values.abs() > NORMAL_90 * errors).astype("boolean").where(errors.notna())


def annual_table(series: xr.Dataset) -> pd.DataFrame:
    """Return annual_means.csv, which has the annual means and running rates of each place and frame.

    If the method knows the land's uplift, that stands beside both frames.
    """
    land = [name for name in ("annual_land_height", "annual_land_height_error") if name in series]
    names = ["annual_height", "annual_height_error", "running_rate", "running_rate_error", *land]
    rows = series[names].reset_coords(drop=True).to_dataframe(["place", "frame", "year"]).reset_index()
    rows = rows.dropna(subset=["annual_height", "running_rate"], how="all")
    heights = with_interval("height", "m", rows["annual_height"], rows["annual_height_error"])
    rates = with_interval("running_rate", "mm_per_year", rows["running_rate"], rows["running_rate_error"])
    uplift = with_interval("land", "m", *(rows[name].astype(float) for name in land)) if land else {}
    return rows[["place", "frame", "year"]].assign(**heights, **rates, **uplift).round(5)


def influence_table(series: xr.Dataset) -> pd.DataFrame:
    """Return influence.csv, in which each place and frame has its gauges by falling weight."""
    names = ["influence_weight", "influence_change", "trend"]
    rows = series[names].to_dataframe(["place", "frame", "gauge"]).reset_index()
    weight, change = rows["influence_weight"], rows["influence_change"]
    table = pd.DataFrame(
        {
            "place": rows["place"],
            "frame": rows["frame"],
            "station": rows["gauge"],
            "station_name": rows["gauge_name"],
            "weight": weight,
            "change_without_mm_per_year": change,
            "trend_without_mm_per_year": rows["trend"] + change,
        }
    )
    table = table[(weight.abs() >= _LEAST_WEIGHT) | (change.abs() >= _LEAST_CHANGE_MM_PER_YEAR)]
    series_number = table.index // series.sizes["gauge"]
    return table.iloc[np.lexsort((-table["weight"].abs(), series_number))].round(4)


def describe_place(place: xr.Dataset) -> str:
    """Return one place's trends, its acceleration and the gauges behind them, in sentences."""
    frames, months = frames_of(place), months_of(place)
    if not calendar.gives_a_rate(months):
        when = f"only {calendar.describe_span(months)}" if len(months) else "no month"
        return f"{label_of_place(place)} has {when}. {calendar.NO_RATE}"
    if np.isnan(place["trend"]).all():
        return f"{label_of_place(place)} has too few months for a trend."
    # The relative frame comes first, since flooding depends on the sea's height against the land.
    frames.sort(key=lambda frame: frame != RELATIVE)
    trends = [f"{trend_of(place, frame).describe()} {frame_in_words(frame)}" for frame in frames]
    leading = place.sel(frame=frames[0])
    sentences = [
        f"{label_of_place(place)}, {calendar.describe_span(months)}: the trend is {', and '.join(trends)}."
    ]
    sentences += [*describe_doubts(place), *filter(None, [describe_observed(place)])]
    if np.isfinite(place.get("land_trend", np.nan)):
        uplift = Trend(place["land_trend"].item(), place["land_trend_error"].item())
        sentences.append(f"Its land's uplift is {uplift.describe()}.")
    distance_km = place["sea_distance_km"].item()
    if np.isfinite(distance_km):
        sentences.append(f"Its sea is the cell {distance_km:.0f} km away.")
    if np.isfinite(leading["acceleration"]):
        sentences.append(describe_acceleration(leading, frames[0]))
    if "influence_weight" in place:
        sentences.append(_describe_influence(leading, frames[0]))
    return " ".join(sentences)


def months_of(place: xr.Dataset) -> np.ndarray:
    """Return the months in which one place has a value."""
    return calendar.from_dates(place["time"].values[place["height"].notnull().any("frame").values])


def describe_doubts(place: xr.Dataset) -> list[str]:
    """Return a sentence for each frame whose rates are in doubt, or one for all if their doubts agree."""
    doubts = {frame: text for frame in frames_of(place) if (text := place["doubts"].sel(frame=frame).item())}
    if len(doubts) == len(frames_of(place)) and len(set(doubts.values())) == 1:
        return [f"The rates are in doubt: {doubts.popitem()[1]}."]
    return [f"The {frame} rates are in doubt: {text}." for frame, text in reversed(doubts.items())]


def describe_observed(place: xr.Dataset) -> str | None:
    """Say how many months a place's own gauge saw, or return None for an area, or if a doubt says so."""
    if any(OWN_MONTHS in text for text in place["doubts"].values):
        return None
    if place["kind"].item() == GAUGE:
        return f"Its gauge saw {place['observed_months'].item()} of {len(months_of(place))} months."
    return "The model has no gauge there." if place["kind"].item() == POINT else None


def trend_of(place: xr.Dataset, frame: str) -> Trend:
    return Trend(*(place[name].sel(frame=frame).item() for name in ("trend", "trend_error")))


def describe_acceleration(series: xr.Dataset, frame: str) -> str:
    """Say whether one series' acceleration stands out from its error and from the sea's natural swings."""
    value, error, swings = (series[f"acceleration{end}"].item() for end in ("", "_error", "_swings"))
    low, high = value - NORMAL_90 * error, value + NORMAL_90 * error
    swings_text = f"the sea's own swings, which could feign {NORMAL_90 * swings:.3f} either way"
    if low <= 0 <= high:
        verdict = "does not stand out from the error"
    elif series["doubts"].item():
        verdict = "stands out from the error, but the doubts forbid claiming it"
    elif np.isnan(swings):
        verdict = "stands out from the error, but the period is too short to tell it from the sea's swings"
    elif abs(value) > NORMAL_90 * np.hypot(error, swings):
        verdict = f"stands out both from the error and from {swings_text}"
    else:
        verdict = f"stands out from the error, but not together with {swings_text}"
    return f"The {frame} acceleration is {value:z.3f} mm/yr² (90%: {low:z.3f} to {high:z.3f}). It {verdict}."


def _describe_influence(series: xr.Dataset, frame: str) -> str:
    """Name the gauges with most weight in one series' trend, and the one whose absence would move it most."""
    weights, changes = series["influence_weight"].values, series["influence_change"].values
    names = [
        f"{name_in_words(name)} ({station})"
        for name, station in zip(series["gauge_name"].values, series["gauge"].values, strict=True)
    ]
    heaviest = np.argsort(-weights)[:_GAUGES_IN_WORDS]
    leading = [each for each in heaviest if weights[each] >= _LEAST_WEIGHT_IN_WORDS]
    shares = ", ".join(f"{names[gauge]} {weights[gauge]:.0%}" for gauge in leading)
    sentence = f"The gauges with most weight in the {frame} trend are {shares}."
    if not leading:
        sentence = f"No gauge has much weight in the {frame} trend."
    if np.isfinite(changes).any():
        gauge = int(np.nanargmax(np.abs(changes)))
        sentence += f" Leaving out {names[gauge]} would move it most, by {changes[gauge]:+z.2f} mm/yr."
    return sentence


def altimetry_years(series: xr.Dataset) -> list[tuple[int, int]]:
    """Return the first and last year of each span whose slow signal is the altimetry's own."""
    return year_spans(calendar.from_dates(series["time"].values[series["from_altimetry"].values > 0]))


def few_gauge_years(series: xr.Dataset) -> list[tuple[int, int]]:
    """Return the first and last year of each span that the series flag as having few gauges."""
    return year_spans(calendar.from_dates(series["time"].values[series["few_gauges"].values > 0]))


def describe_altimetry_years(series: xr.Dataset) -> str | None:
    """Return a caution about the months that follow the training altimetry; None if there are none."""
    months = calendar.from_dates(series["time"].values[series["from_altimetry"].values > 0])
    if len(months) == 0:
        return None
    when = calendar.describe(months, _MOST_SPANS_IN_WORDS)
    return (
        f"In {when} the geocentric series follow the altimetry that the model was "
        "trained on. Rates that reach into those months are no independent check of it."
    )


def stations_table(network: Network, land_motion: np.ndarray | None) -> pd.DataFrame:
    """Return the table of stations.csv, with any (2, stations) uplift and its error, in mm/yr."""
    columns = {
        "station": network.ids,
        "name": network.names,
        "longitude": network.longitude,
        "latitude": network.latitude,
        "datum_offset_m": network.offsets_m,
    }
    if land_motion is not None:
        columns["land_motion_mm_per_year"], columns["land_motion_error_mm_per_year"] = land_motion
    return pd.DataFrame(columns)
