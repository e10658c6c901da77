"""Sets the trajectories beside those of Sweet et al. (2022), and tests them on thirty years that are known.

Usage: python experiments/outlook.py DATA_FOLDER [us] [past]
"""

import sys
from functools import cache

import coast
import numpy as np
import pandas as pd
import xarray as xr
from common import data_folder, show
from scipy import stats

import seatri
from seatri.model.places.outlook import (
    BASELINE_YEARS,
    FIRST_YEAR,
    LAST_YEAR,
    TRAJECTORY,
    extrapolate,
    with_outlook,
)

MORE_US_SEAS = {
    "Alaska": seatri.Region(box=[-179, -130, 51, 62]),
    "Hawaii": seatri.Region(box=[-162, -153, 17, 24]),
    "Puerto Rico": seatri.Region(box=[-69, -63, 16, 20]),
}
US_SEAS = ("US east", "Gulf", "US west", *MORE_US_SEAS)
US_PERIOD, US_ZERO_YEAR = "1970:2020", 2000  # These are the published fit's years, and its zero.
SHIFT_YEARS = 30  # Moved on by this much, 1940-1990 becomes 1970-2020, and 2020 becomes 2050.
PAST_FIT, PAST_TARGET = range(1940, 1991), 2020
LEAST_SHARE = 0.7  # A long gauge has this share of the fitted months.
LEAST_MONTHS_OF_A_YEAR = 11


@cache
def train(data, sea):
    if sea in coast.REGIONS:
        return coast.train(data, sea)
    _, corrected, altimetry = coast.inputs(data)
    return seatri.fit(
        corrected, altimetry, region=MORE_US_SEAS[sea], epoch=coast.EPOCH, method="historical", k=0
    )


def trajectories_cm(series):
    """Return the (place, outlook_year, percentile) trajectories of a dataset that has an outlook."""
    return 100 * series["outlook_height"].sel(source=TRAJECTORY)


def us_rows(data, sea, published):
    """Yield the rise from 2000 to 2050 at each published gauge that a sea's model has."""
    model = train(data, sea)
    stations = [each for each in model.stations if int(each) in published["PSMSL_id"]]
    series = with_outlook(coast.series_of(model, coast.inputs(data)[0], stations, US_PERIOD), None)
    # The published ranges run from 17% to 83%, so ours are narrowed to match.
    narrowing = stats.norm.ppf(0.83) / stats.norm.ppf(0.95)
    for station, ours_cm in zip(stations, trajectories_cm(series), strict=True):
        theirs = published.isel(tg=(published["PSMSL_id"].values == int(station)).argmax())
        theirs_cm = theirs["rsl_trajectory"] / 10
        rises_cm = {
            "ours": ours_cm.sel(outlook_year=LAST_YEAR)
            - ours_cm.sel(outlook_year=US_ZERO_YEAR, percentile=50),
            "sweet": theirs_cm.sel(years=LAST_YEAR) - theirs_cm.sel(years=US_ZERO_YEAR, percentiles=50),
        }
        row = {"sea": sea, "station": station, "name": theirs["tg"].item()[:18]}
        for (label, rise_cm), factor in zip(rises_cm.items(), (narrowing, 1), strict=True):
            low_cm, median_cm, high_cm = rise_cm.values
            row |= {f"{label}_cm": median_cm, f"{label}_half_width_cm": factor * (high_cm - low_cm) / 2}
        yield row | {"withheld": series["doubts"].sel(place=station, frame="relative").item()[:45]}


def us(data):
    """Print the trajectories of the US gauges side by side."""
    published = xr.load_dataset(data / "published" / "sweet-2022-us-gauges.nc")
    table = pd.DataFrame([row for sea in US_SEAS for row in us_rows(data, sea, published)])
    table = table.drop_duplicates("station").assign(difference_cm=lambda each: each.ours_cm - each.sweet_cm)
    show(f"Rise from {US_ZERO_YEAR} to {LAST_YEAR}, with half of the range from 17% to 83%", table)
    rows = []
    for sea, part in coast.by_sea(table):
        both = part.dropna(subset="difference_cm")
        rows.append(
            {
                "sea": sea,
                "gauges": len(part),
                "withheld": part["ours_cm"].isna().sum(),
                "compared": len(both),
                **both[["ours_cm", "sweet_cm", "ours_half_width_cm", "sweet_half_width_cm"]].median(),
                "median_difference_cm": both["difference_cm"].abs().median(),
                "rms_difference_cm": coast.rms(both["difference_cm"]),
                "in_their_range": (both["difference_cm"].abs() <= both["sweet_half_width_cm"]).sum(),
            }
        )
    show(f"Medians, at those of the {published.sizes['tg']} published gauges that the models have", rows)
    show("The largest differences", table.sort_values("difference_cm", key=abs, ascending=False).head(5))


def moved_on(series):
    """Return a dataset with all its dates `SHIFT_YEARS` later."""
    times = pd.DatetimeIndex(series["time"].values) + pd.DateOffset(years=SHIFT_YEARS)
    return series.assign_coords(time=times, year=series["year"] + SHIFT_YEARS)


def past_rows(data, sea):
    """Yield how the quadratic and a line, fitted to 1940-1990, miss each long gauge's own mean of 2020."""
    model, gauges = train(data, sea), coast.inputs(data)[0]
    heights_m = gauges["height"].sel(station=model.stations)
    fitted_m = heights_m.sel(time=slice(str(PAST_FIT[0]), str(PAST_FIT[-1])))
    target_m = heights_m.sel(time=str(PAST_TARGET))
    is_long = (fitted_m.notnull().mean("time") >= LEAST_SHARE) & (
        target_m.count("time") >= LEAST_MONTHS_OF_A_YEAR
    )
    stations = heights_m["station"].values[is_long.values].tolist()
    series = coast.series_of(model, gauges, stations, f"{PAST_FIT[0]}:{PAST_FIT[-1]}")
    series = with_outlook(moved_on(series), None)
    assert series["year"][0] == FIRST_YEAR
    years, end = series["year"].values, np.array([PAST_TARGET + SHIFT_YEARS])
    for station in stations:
        place = series.sel(place=station, frame="relative")
        annual_m, baseline_m = place["annual_height"].values, place["outlook_baseline"].item()
        # The gauge is tied to its series in the baseline, and its later years are taken as PSMSL has them.
        offsets_m = fitted_m.sel(station=station).values - place["height"].values
        datum_m = np.nanmean(offsets_m[np.isin(place["time"].dt.year, BASELINE_YEARS)])
        true_cm = 100 * (target_m.sel(station=station).mean().item() - datum_m - baseline_m)
        low_cm, median_cm, high_cm = trajectories_cm(place).sel(outlook_year=end[0]).values
        line_m, line_m2 = extrapolate(years, annual_m[:, None], end, degree=1)
        yield {
            "sea": sea,
            "station": station,
            "name": place["station_name"].item()[:18],
            "quadratic_miss_cm": median_cm - true_cm,
            "quadratic_half_width_cm": (high_cm - low_cm) / 2,
            "line_miss_cm": 100 * (line_m.item() - baseline_m) - true_cm,
            "line_half_width_cm": 100 * stats.t.ppf(0.95, len(years) - 2) * np.sqrt(line_m2.item()),
        }


def past(data):
    """Print how often the 90% interval holds a gauge's mean of 2020, beside a straight line's."""
    table = pd.DataFrame([row for sea in coast.REGIONS for row in past_rows(data, sea)])
    rows = []
    for sea, part in coast.by_sea(table):
        given = part.dropna(subset="quadratic_miss_cm")
        rows.append({"sea": sea, "gauges": len(given), "withheld": len(part) - len(given)})
        for fit in ("quadratic", "line"):
            misses_cm, half_widths_cm = given[f"{fit}_miss_cm"], given[f"{fit}_half_width_cm"]
            rows[-1] |= {
                f"{fit}_held_percent": 100 * (misses_cm.abs() <= half_widths_cm).mean(),
                f"{fit}_too_low": (misses_cm < -half_widths_cm).sum(),
                f"{fit}_mean_cm": misses_cm.mean(),
                f"{fit}_rms_cm": coast.rms(misses_cm),
                f"{fit}_half_width_cm": half_widths_cm.median(),
            }
    show(f"Fits to {PAST_FIT[0]}-{PAST_FIT[-1]}, less the gauges' means of {PAST_TARGET}", rows)
    worst = table.drop_duplicates("station").sort_values("quadratic_miss_cm", key=abs, ascending=False)
    show("The largest misses", worst.head(8))


PARTS = {part.__name__: part for part in (us, past)}

if __name__ == "__main__":
    folder = data_folder()
    if not set(sys.argv[2:]) <= set(PARTS):
        sys.exit(f"usage: python {sys.argv[0]} DATA_FOLDER [{' '.join(PARTS)}]")
    for name in sys.argv[2:] or PARTS:
        PARTS[name](folder)
