"""`seatri series`: the sea level and its rates at gauges, points and areas."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.evaluation.place_rates import (
    annual_table,
    describe_altimetry_years,
    describe_place,
    frames_of,
    influence_table,
    label_of_place,
    months_of,
    rates_table,
    stations_table,
)
from seatri.files import sha256
from seatri.io.places import read_places
from seatri.io.provenance import provenance
from seatri.io.writers import write_csv, write_dataset
from seatri.model.estimator import Ensemble
from seatri.model.hindcast import Hindcast
from seatri.model.model import hindcast_of
from seatri.model.places.series import FRAMES_DIFFER, compute_series, find_sites
from seatri.model.places.sites import Sites
from seatri.plots.page import subject
from seatri.plots.places import MOST_PANELS, plot_places, plot_running_rates
from seatri.study.corrections import corrections_of
from seatri.study.joining import RateFiles
from seatri.tracking.descriptions import ANNUAL_MEAN
from seatri.workflows.config import Config, place_files
from seatri.workflows.running.inputs import Reader
from seatri.workflows.running.job import run_alone
from seatri.workflows.running.output import Output
from seatri.workflows.running.plan import Measurements, Plan, Result, input_parameters, model_parameters
from seatri.workflows.running.record import name_of_result, result_attributes

_TABLES = ("rates.csv", "annual_means.csv", "influence.csv", "stations.csv")
_MOST_PLACES_IN_WORDS = 5
_LONGEST_FILE_STEM = 60


def series(config: Config) -> Result:
    """Give the sea level, its trend and its acceleration at places, and log them as a run.

    The job writes what `Model.series` returns as files and figures. It draws no maps.

    Parameters
    ----------
    config
        It needs `model`, and the gauges in `data`. `places` and `period` say what is asked for.
        `corrections.gia` and `corrections.land_motion` give the land's motion at points without a gauge.

    Returns
    -------
    Result
        Its `table` is rates.csv. Its `metrics` are the rates of the first place.

    Examples
    --------
    >>> seatri.fit(*seatri.synthetic_sea(), epoch=2015).save("model")
    >>> result = seatri.series(seatri.Config(model="model", period="1970:1979"))
    >>> result.table[["place", "frame", "months"]].values.tolist()
    [['north_sea', 'relative', 120]]
    """
    return run_alone("series", plan, config)


def plan(reader: Reader, config: Config, sweep: Sequence[Config] = ()) -> Plan:
    places = None if config.places is None else read_places(config.places, config.data.encoding)
    model = reader.model(config)
    rate_files = RateFiles(config.corrections.gia, config.corrections.land_motion)
    # The model holds the rates of its own gauges, so the files of rates serve only the points.
    without_rates = replace(config, corrections=replace(config.corrections, gia=None, land_motion=None))
    named_stations = [place.station for place in places or () if place.station]
    gauges = reader.gauges_for(without_rates, model, named_stations)
    hindcast = hindcast_of(model, gauges, config.period, ensemble=Ensemble(config.members, config.seed))
    sites = find_sites(hindcast, places)

    inputs = {**corrections_of(gauges), **rate_files.provenance(), "gauges": provenance(gauges)}
    parameters = model_parameters(reader, config) | input_parameters(inputs)
    parameters["period"] = calendar.describe(hindcast.months)
    if files := place_files(config):
        parameters["places_sha256"] = sha256(files)
    names = sites.table.index.tolist()
    name = name_of_result("series", config, parameters, hindcast.months, hindcast.heights_m)
    if places is not None:
        name += f" at {names[0]}" if len(names) == 1 else f" at {names[0]} and {len(names) - 1} more"
    figures = _figure_files(names)
    attributes = result_attributes("series", config, parameters)
    work = partial(_series, hindcast, sites, rate_files, attributes, figures, bool(sweep))
    return Plan(name, parameters, ("series.nc", *_TABLES, "running_rates.png", *figures), work)


def _series(
    hindcast: Hindcast,
    sites: Sites,
    rate_files: RateFiles,
    attributes: dict[str, str],
    figures: list[str],
    in_sweep: bool,
    output: Output,
) -> Measurements:
    dataset = compute_series(hindcast, sites, rate_files).assign_attrs(attributes)
    write_dataset(output.file("series.nc"), dataset)
    rates = rates_table(dataset)
    write_csv(output.file("rates.csv"), rates)
    write_csv(output.file("annual_means.csv"), annual_table(dataset))
    if "influence_weight" in dataset:
        write_csv(output.file("influence.csv"), influence_table(dataset))
    land_motion = None
    if "land_motion" in dataset:
        land_motion = np.array([dataset["land_motion"], dataset["land_motion_error"]])
    write_csv(output.file("stations.csv"), stations_table(hindcast.network, land_motion))

    is_quick = in_sweep or len(figures) > MOST_PANELS
    about = subject(hindcast.area, hindcast.method)
    plot_places((replace(output.page(name), quick=is_quick) for name in figures), dataset, about)
    if dataset["running_rate"].notnull().any():
        plot_running_rates(replace(output.page("running_rates.png"), quick=is_quick), dataset, about)

    measured = _measure_first_place(dataset, rates)
    return replace(measured, table=rates, finding=_describe(dataset))


def _measure_first_place(dataset: xr.Dataset, rates: pd.DataFrame) -> Measurements:
    """Return the first place's rates as the run's metrics. Those of a second frame start with its name."""
    metrics: dict[str, float] = {"places": dataset.sizes["place"], "months": dataset.sizes["time"]}
    if rates.empty:
        return Measurements(metrics)
    place = dataset.sel(place=rates["place"].iloc[0])
    columns = rates.filter(regex="^(trend|acceleration).*mm_per_year")
    curves = {}
    for row, frame in enumerate(frames_of(place)):
        prefix = f"{frame}_" if row else ""
        metrics |= {f"{prefix}{name}": value for name, value in columns.iloc[row].items()}
        curves[prefix + ANNUAL_MEAN] = place["annual_height"].sel(frame=frame).to_series()
    first = rates.iloc[0]
    months = calendar.parse_months("period", f"{first['first_month']}:{first['last_month']}")
    parameters = {
        "place": label_of_place(place),
        "frame": first["frame"],
        "series_period": calendar.describe_span(months),
    }
    return Measurements(metrics, curves, parameters)


def _describe(dataset: xr.Dataset) -> str:
    count = dataset.sizes["place"]
    if not any(calendar.gives_a_rate(months_of(dataset.isel(place=row))) for row in range(count)):
        return calendar.NO_RATE
    paragraphs = [describe_place(dataset.isel(place=row)) for row in range(count)[:_MOST_PLACES_IN_WORDS]]
    if count > _MOST_PLACES_IN_WORDS:
        doubted = int((dataset["doubts"] != "").any("frame").sum())
        paragraphs.append(f"rates.csv has all {count} places, with doubts about {doubted} of them.")
    if "land_height" in dataset and dataset["land_height"].notnull().any():
        paragraphs.append(FRAMES_DIFFER)
    if (altimetry_note := describe_altimetry_years(dataset)) is not None:
        paragraphs.append(altimetry_note)
    return "\n\n".join(paragraphs)


def _figure_files(places: list[str]) -> list[str]:
    """Return a file for each place, with names that differ even on a disk that ignores case."""
    files: list[str] = []
    for place in places:
        stem = re.sub(r"\W+", "-", place.casefold()).strip("-")[:_LONGEST_FILE_STEM]
        name, number = f"place_{stem}.png", 1
        while name in files:
            number += 1
            name = f"place_{stem}-{number}.png"
        files.append(name)
    return files
