"""The paragraphs of `methods.md` on what a command made of the maps, and on what its intervals mean."""

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.evaluation.trends import LEAST_SHARE
from seatri.evaluation.validation import LEAST_MONTHS_OF_A_YEAR, LEAST_YEARS
from seatri.io.projections import scenario_in_words
from seatri.model.hindcast import Hindcast
from seatri.model.methods.historical.estimator import Historical
from seatri.model.methods.historical.posterior import error_draw_count
from seatri.model.places.outlook import BASELINE, FIRST_YEAR, LAST_YEAR, TRAJECTORY
from seatri.model.places.rates import RUNNING_YEARS
from seatri.model.places.sites import AREA, GAUGE, POINT, REGION
from seatri.study.corrections import ATMOSPHERIC
from seatri.study.drivers import BAROMETER, DRIVERS, LAND, REST, WIND
from seatri.study.nodal_tide import NODAL_TIDE
from seatri.workflows.results.writeup.facts import Facts
from seatri.workflows.results.writeup.markup import (
    blank,
    counted,
    listed,
    literal,
    months_in_words,
    paragraph,
)
from seatri.workflows.results.writeup.producers import Provenance, name_altimetry, name_file, name_rates

_MOST_PLACES_NAMED = 6
_TREND = (
    "Trends are least-squares slopes of the monthly values, fitted together with annual and semi-annual "
    "harmonics."
)
_AREA_MEAN = "Area means are weighted by the cosine of latitude."
_UNSTATED_BY_PROJECTIONS = "confirm the scenarios and the version, which the files' content does not state"
_SHARED_LAND_MOTION = (
    "Land motion that a whole coast shares cannot be seen before the altimetry, so its size is assumed."
)


def describe_maps(hindcast: Hindcast, used: np.ndarray, added_mm_per_year: float | None) -> str:
    """Describe `reconstruct`, whose maps `used` the (months, stations) gauges.

    `added_mm_per_year` is what it added to a global trend to correct that for GIA, if anything.
    """
    correction = ""
    if added_mm_per_year:
        correction = (
            f"The global trend that is corrected for GIA adds {added_mm_per_year:g} mm/yr for the fall of "
            "the geoid, which assumes that the altimetry was not corrected for it."
        )
    return paragraph(
        _describe_period(hindcast, used, "A map rests on"),
        _AREA_MEAN,
        _TREND,
        f"A cell has a trend if it has a value in {LEAST_SHARE:.0%} of the maps.",
        correction,
    )


def _describe_period(hindcast: Hindcast, gauges: np.ndarray, opening: str) -> str:
    """Say which months were reconstructed, with how many of the (months, stations) `gauges`."""
    counts, sentences = gauges.sum(axis=1), [f"The reconstruction covers {months_in_words(hindcast.months)}."]
    if counts.any():
        fewest, most = counts[counts > 0].min(), counts.max()
        span = f"{fewest} to {most}" if fewest < most else most
        sentences.append(f"{opening} {span} of the region's gauges.")
    if not counts.all():
        sentences.append(f"The result has no values in {counted((counts == 0).sum(), 'month')}.")
    if isinstance(hindcast.estimator, Historical):
        record = hindcast.estimator.cleaned
        faults = f"{counted(len(record.jumps), 'jump')} and {counted(record.wild.sum(), 'outlier')}"
        sentences.append(f"Their whole records were found to hold {faults}.")
    if not calendar.gives_a_rate(hindcast.months[counts > 0]):
        sentences.append(blank("the period is too short to quote a trend"))
    return paragraph(*sentences)


def describe_intervals(facts: Facts, hindcast: Hindcast) -> str:
    """Say what a 90% interval means, where it comes from, and what it leaves out."""
    meaning = (
        "Intervals are at 90%, or 1.645 standard errors to each side. They say how far a value may lie from "
        "that of the true sea in the same months. So unlike a regression's interval, they do not count "
        "the sea's own variability as error."
    )
    estimator = hindcast.estimator
    if estimator.models_records:
        return paragraph(
            meaning,
            f"The standard errors are the root mean square of {error_draw_count(len(hindcast.network.ids))} "
            f"random draws (seed {estimator.ensemble.seed}) of the errors of the slow change, of the land's "
            "motion and of the monthly anomaly, and of what no gauge sees. They assume that the covariances "
            "and seasons of the training months hold at other times.",
            "" if facts.has_earlier_slow_model else _SHARED_LAND_MOTION,
        )
    misfit = "the maps' cross-validated misfit to the altimetry"
    if hindcast.uncertainty is None:
        misfit = "a rough estimate of the maps' misfit to the altimetry, which was not cross-validated"
    return paragraph(
        meaning,
        f"The standard errors add up {misfit}, the land motion that is left in the gauges, an assumed random "
        "walk of their datums, and the sea that is not mapped. So they hold against the sea surface itself, "
        "and not against the land. They do not allow for jumps of a datum.",
        ""
        if estimator.follows_gauges
        else "The maps have nearly one trend, so a cell's interval is too narrow where true trends vary.",
    )


def describe_places(facts: Facts, hindcast: Hindcast, series: xr.Dataset) -> str:
    """Say where `series` answered, in which frames, and how it fitted its rates."""
    kinds = set(series["kind"].values)
    has_value = np.isfinite(series["height"].transpose("time", ...).values).any(axis=(1, 2))
    reporting = np.isfinite(hindcast.heights_m) & has_value[:, None]
    sentences = [
        _describe_period(hindcast, reporting, "A month has heights from"),
        f"We took series for {_name_places(series)}.",
        "A gauge or point takes the maps' values in a nearby sea cell." if kinds & {GAUGE, POINT} else "",
        _AREA_MEAN if kinds & {AREA, REGION} else "",
    ]
    if facts.estimator.models_records and kinds & {GAUGE, POINT}:
        sentences.append(_describe_relative_series(facts, kinds))
    sentences.append(_TREND)
    if series["acceleration"].notnull().any():
        sentences.append("An acceleration is twice the quadratic coefficient of such a fit with a parabola.")
    if series["acceleration_swings"].notnull().any():
        sentences.append(
            "It is also tested against what the sea's own swings could feign, which are modelled as white "
            "plus red noise in the annual means."
        )
    if series["running_rate"].notnull().any():
        sentences.append(f"Running trends are fitted to {RUNNING_YEARS} years of annual means.")
    if not facts.estimator.models_records:
        sentences.append(
            "The error of a year or of an outlined area is the mean of those of its months or cells, which "
            "is an upper bound."
        )
    if doubted := int((series["doubts"].values != "").any(axis=1).sum()):
        sentences.append(blank(f"address the doubts in rates.csv about {counted(doubted, 'place')}"))
    return paragraph(*sentences)


def _name_places(series: xr.Dataset) -> str:
    if series.sizes["place"] > _MOST_PLACES_NAMED:
        return counted(series.sizes["place"], "place")
    names = []
    columns = (series[name].values for name in ("place", "kind", "station", "station_name"))
    for place, kind, station, station_name in zip(*columns, strict=True):
        if kind == GAUGE:
            names.append(f"the gauge {literal(station_name or place)} (station {literal(station)})")
        else:
            names.append("the whole region" if kind == REGION else f"the {kind} {literal(place)}")
    return listed(names)


def _describe_relative_series(facts: Facts, kinds: set[str]) -> str:
    sentences = ["Each gauge or point also has a series relative to the land."]
    if GAUGE in kinds:
        sentences.append(
            "At a gauge, that is its own record, with any jumps kept, and with its gaps and outliers filled "
            "by the model. A record of under 30 years also draws on any much longer one nearby."
        )
    if POINT in kinds:
        sentences.append("At a point, the land's motion is interpolated from the gauges nearby.")
    if rates := [source for role, source in facts.later_inputs.items() if role.endswith("at points")]:
        sentences.append(f"The points also took rates from {listed(map(name_rates, rates))}.")
    sentences.append("The error of a relative series includes an assumed random walk of its datum.")
    is_corrected = not facts.inputs.keys().isdisjoint({*ATMOSPHERIC, NODAL_TIDE})
    sentences.append(
        "A relative series keeps the sea's response to air pressure and the nodal tide"
        f"{', since those corrections are undone for it' if is_corrected else ''}. The maps follow the "
        "altimetry, which lacks both, so the two series differ by more than the land's motion."
    )
    return paragraph(*sentences)


def describe_causes(series: xr.Dataset, drivers: Provenance | None) -> str:
    """Say how the relative series were split, naming only the causes that some place has."""
    causes = [str(name) for name in _present(series, "cause_height", "cause")]
    if not causes:
        return ""
    theory = ["the nodal tide [@woodworth2012]", *(["the inverse barometer"] if BAROMETER in causes else [])]
    fitted = [
        "the wind (as pressure and its differences over 5°)" if name == WIND else f'"{literal(name)}"'
        for name in causes
        if name not in (LAND, NODAL_TIDE, BAROMETER, REST, DRIVERS)
    ]
    regression = ""
    if fitted:
        regression = (
            f"The response to {listed(fitted)} was fitted by regression on the gauge's observed months, with "
            "lags of zero and one month, beside a quadratic and the seasons. A driver that failed a Wald "
            "test got no part. The drivers' shares of the variance of annual means were cross-validated in "
            "five blocks."
        )
    return paragraph(
        "We split each relative series into the land's estimated motion, "
        f"{'the parts below' if fitted or len(theory) > 1 else 'the nodal tide'}, and a rest.",
        f"We took {listed(theory)} from equilibrium theory, with an assumed error of 10%.",
        regression,
        f"The drivers came from {name_file(drivers)}, and no interval allows for a drift in them."
        if drivers
        else "",
    )


def describe_outlook(series: xr.Dataset) -> str:
    """Describe the trajectories and the projections, if some place has any."""
    sources, sentences = _present(series, "outlook_height", "source"), []
    if TRAJECTORY in sources:
        sentences.append(
            f"The trajectory is a quadratic fit of the relative annual means since {FIRST_YEAR}, carried on "
            f"to {LAST_YEAR}. It is no projection, and its 90% interval bounds a single year's mean, "
            "including the sea's own swings."
        )
    if scenarios := scenarios_of(series):
        sentences.append(
            f"Projections of relative sea level for {listed(scenarios)} are those of the IPCC's Sixth "
            "Assessment Report [@foxkemper2021; @garner2021; @kopp2023] "
            f"{blank(_UNSTATED_BY_PROJECTIONS)}, at the place's gauge or else at the nearest cell of their "
            "grid. They include the report's own estimate of land motion, and "
            "their 5th to 95th percentiles bound the long-term level."
        )
    if sentences:
        sentences.append(f"These heights count from the mean of {BASELINE}.")
    return paragraph(*sentences)


def scenarios_of(series: xr.Dataset) -> list[str]:
    """Return the names of the scenarios of which some place has a projection."""
    sources = _present(series, "outlook_height", "source")
    return [scenario_in_words(source) for source in sources if source != TRAJECTORY]


def _present(series: xr.Dataset, name: str, axis: str) -> list[str]:
    """Return the labels along the axis at which the variable, if it exists, has any value."""
    if name not in series:
        return []
    values = series[name].transpose(axis, ...).values
    return series[axis].values[np.isfinite(values).any(axis=tuple(range(1, values.ndim)))].tolist()


def describe_scores(facts: Facts, months: np.ndarray, scores: pd.DataFrame) -> str:
    """Say how the maps were scored against the altimetry. `scores` has a row for each of the months."""
    months = months[scores["variance_cm2"].notna().to_numpy()]
    if len(months) == 0:
        return "No month could be scored against the altimetry."
    trained = len(np.intersect1d(months, facts.estimator.training.months))
    tied = len(np.intersect1d(months, calendar.parse_described(facts.description["baseline"])))
    sentences = [
        f"We scored the maps inside the gauges' convex hull against {counted(len(months), 'month')} of "
        f"altimetry ({months_in_words(months)}), {trained or 'none'} of which the model was trained on."
    ]
    if tied > trained and not facts.estimator.models_records:
        sentences.append(f"The baseline that sets the gauges' datum includes {tied} of these months.")
    if "altimetry" in facts.later_inputs:
        sentences.append(f"This altimetry came from {name_altimetry(facts.later_inputs['altimetry'])}.")
    sentences.append(
        "The reference is linear interpolation in Delaunay's triangles, which also fills any gaps of a map. "
        "The skill is the share of its mean squared misfit that the model removes, and the skill's 90% "
        "interval is Student's over blocks of consecutive months."
    )
    if "damped_variance_cm2" in scores:
        sentences.append("The control is the skill of Delaunay's triangles with seatri's damping.")
    return paragraph(*sentences)


def describe_pairs(months: np.ndarray, is_climatological: bool) -> str:
    """Say how the measure q was computed from pairs of these months, and what its band means."""
    pairs = "that lie whole years apart " if is_climatological else ""
    return (
        f"We took the ordered pairs of months {pairs}in {months_in_words(months)}, learned the triangles on "
        "the first and mapped the second. The measure q is the map's misfit variance against the altimetry "
        "less that of Delaunay's triangles, averaged over the pairs with the same span. The horizon is the "
        "longest span up to which q is negative at every whole year. The 90% band of q is seatri's own. It "
        "is a Bayesian bootstrap of blocks of 12 months, and says how much q depends on the months at hand."
    )


def describe_validation(months: np.ndarray, fold_count: int, is_retrained: bool) -> str:
    """Say how the maps of these months were tested on withheld gauges."""
    training = (
        "For each fold, the model was trained again without its gauges."
        if is_retrained
        else "One model served all folds. It had been trained with the withheld gauges, which flatters it."
    )
    return (
        f"We withheld the gauges in {counted(fold_count, 'fold')}, keeping those of one port together, and "
        f"mapped {months_in_words(months)} from the others. {training} Each withheld gauge was compared with "
        "the nearest well-mapped sea cell, plus any land motion that the model expects there. The comparison "
        f"is of annual means without the seasonal cycle, in years with at least {LEAST_MONTHS_OF_A_YEAR} "
        f"months, at gauges with at least {LEAST_YEARS} such years. The 90% intervals that the test checks "
        "add to the maps' errors what a gauge adds to the sea, such as its unknown land motion."
    )
