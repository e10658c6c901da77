"""`seatri series`: the sea level and its rates at gauges, points and areas."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.errors import InputError
from seatri.evaluation.causes import causes_of, causes_table, describe_causes, weather_free_table
from seatri.evaluation.outlook import describe_outlook, outlook_table, sources_of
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
from seatri.io.places import Place, read_places
from seatri.io.provenance import provenance
from seatri.io.writers import write_csv, write_dataset
from seatri.model.estimator import Ensemble
from seatri.model.frame import RELATIVE
from seatri.model.gauge_checks.heights import tie_gauges
from seatri.model.hindcast import Hindcast
from seatri.model.methods import estimator_of
from seatri.model.model import Model, hindcast_of, load_folder
from seatri.model.places.series import (
    FRAMES_DIFFER,
    Context,
    check_any_gauge_reports,
    compute_series,
    find_sites,
    read_context,
)
from seatri.model.places.sites import Sites, locate, whole_region
from seatri.plots.causes import plot_causes
from seatri.plots.outlook import plot_outlook
from seatri.plots.page import Page, subject
from seatri.plots.places import MOST_PANELS, plot_places, plot_running_rates
from seatri.plots.report.places import write_places_page
from seatri.study.corrections import corrections_of
from seatri.study.joining import RateFiles
from seatri.tracking.descriptions import ANNUAL_MEAN
from seatri.tracking.pyfunc import save_pyfunc
from seatri.workflows.config import Config, place_files
from seatri.workflows.results.report import REPORT_FILE, gather_about, wants_report
from seatri.workflows.results.writeup.files import WRITEUP_FILES, write_up_series
from seatri.workflows.running.holdout import referee_of
from seatri.workflows.running.inputs import Reader
from seatri.workflows.running.job import MODEL_FOLDER, run_alone
from seatri.workflows.running.output import Output
from seatri.workflows.running.plan import Measurements, Plan, Result, input_parameters, model_parameters
from seatri.workflows.running.record import name_of_result, result_attributes
from seatri.workflows.running.training import Training, chosen_parameters, prepare_training

_FILES = (
    "series.nc",
    "rates.csv",
    "annual_means.csv",
    "influence.csv",
    "stations.csv",
    "causes.csv",
    "outlook.csv",
    *WRITEUP_FILES,
)
_MOST_PLACES_IN_WORDS = 5
_LONGEST_FILE_STEM = 60
_MOST_BYTES_IN_A_STEM = 180  # A file's name may have 255 bytes, and a letter takes up to four.


def series(config: Config) -> Result:
    """Give the sea level, its trend and its acceleration at places, and log them as a run.

    The job writes what `Model.series` returns as files and figures. It draws no maps.

    Parameters
    ----------
    config
        `places` and `period` say what is asked for, and `data` holds the gauges. Without `model`, one is
        trained first as `train` would train it, and is logged and registered likewise, but not scored.
        `corrections.gia` and `corrections.land_motion` give the land's motion at points without a gauge.
        `drivers` and `projections` add to the causes and to the outlook.

    Returns
    -------
    Result
        Its `table` is rates.csv. Its `metrics` are the rates of the first place. Its `model_uri` locates a
        model that it trained.

    Examples
    --------
    >>> seatri.fit(*seatri.synthetic_sea(), epoch=2015).save("model")
    >>> result = seatri.series(seatri.Config(model="model", period="1970:1979"))
    >>> result.table[["place", "frame", "months"]].values.tolist()
    [['north_sea', 'relative', 120]]
    """
    return run_alone("series", plan, config)


@dataclass(frozen=True)
class _Presentation:
    """How a job shows its dataset."""

    subject: str  # The sea and the method, for the figures' titles.
    stems: list[str]  # For each place, the part of its figures' names that stands for it.
    in_sweep: bool
    has_report: bool
    synthetic: bool

    @property
    def files(self) -> list[str]:
        """The figures and the page that the job may write."""
        # Causes and outlook take a second each to draw, so only the first places get those figures.
        further = [
            f"{kind}_{stem}.png" for kind in ("causes", "outlook") for stem in self.stems[:MOST_PANELS]
        ]
        report = [REPORT_FILE] if self.has_report else []
        return [*(f"place_{stem}.png" for stem in self.stems), *further, "running_rates.png", *report]


@dataclass(frozen=True)
class _Question:
    """What a job asks of its model."""

    config: Config
    in_sweep: bool
    places: list[Place] | None  # None asks for the whole region.
    rate_files: RateFiles
    context: Context

    @property
    def parameters(self) -> dict[str, Any]:
        """The name and the checksum of each file of the question, as parameters of a run."""
        parameters = input_parameters(self.rate_files.provenance() | self.context.provenance())
        if files := place_files(self.config):
            parameters["places_sha256"] = sha256(files)
        return parameters

    def hindcast(self, reader: Reader, model: Model) -> Hindcast:
        config = self.config
        # The model holds the rates of its own gauges, so the files of rates serve only the points.
        without_rates = replace(config, corrections=replace(config.corrections, gia=None, land_motion=None))
        named_stations = [place.station for place in self.places or () if place.station]
        gauges = reader.gauges_for(without_rates, model, named_stations)
        return hindcast_of(model, gauges, config.period, ensemble=Ensemble(config.members, config.seed))

    def presentation(self, parameters: dict[str, Any], sites: Sites) -> _Presentation:
        return _Presentation(
            subject=subject(parameters["area"], parameters["method"]),
            stems=_file_stems(sites.table.index.tolist()),
            in_sweep=self.in_sweep,
            has_report=wants_report(self.config, self.in_sweep),
            synthetic=self.config.synthetic,
        )

    def run_name(
        self, parameters: dict[str, Any], sites: Sites, months: np.ndarray, heights_m: np.ndarray
    ) -> str:
        name = name_of_result("series", self.config, parameters, months, heights_m)
        if self.places is None:
            return name
        more = f" and {len(sites) - 1} more" if len(sites) > 1 else ""
        return f"{name} at {sites.table.index[0]}{more}"


def plan(reader: Reader, config: Config, sweep: Sequence[Config] = ()) -> Plan:
    """Read and check the input. Without `model`, the work starts with a training."""
    places = None if config.places is None else read_places(config.places, config.data.encoding)
    estimator = estimator_of(config.method) if config.model is None else reader.model(config).estimator
    rate_files = RateFiles(config.corrections.gia, config.corrections.land_motion)
    context = read_context(estimator, config.drivers, config.projections, config.data.encoding)
    question = _Question(config, bool(sweep), places, rate_files, context)
    if config.model is None:
        return _plan_with_training(reader, question, sweep)
    hindcast = question.hindcast(reader, reader.model(config))
    sites = find_sites(hindcast, places)
    inputs = corrections_of(hindcast.gauges) | {"gauges": provenance(hindcast.gauges)}
    parameters = model_parameters(reader, config) | input_parameters(inputs) | question.parameters
    parameters["period"] = calendar.describe(hindcast.months)
    name = question.run_name(parameters, sites, hindcast.months, hindcast.heights_m)
    files = (*_FILES, *question.presentation(parameters, sites).files)
    return Plan(name, parameters, files, partial(_series, question, hindcast, sites, parameters))


def _plan_with_training(reader: Reader, question: _Question, sweep: Sequence[Config]) -> Plan:
    """Check the period and the places against the network that the model will have, before it is trained."""
    config = question.config
    if not config.synthetic and config.data.altimetry is None:
        raise InputError(
            "series needs a model, or altimetry to train one on. Add model=models:/NAME@ALIAS, or the model/ "
            "folder that train wrote, or else data.altimetry=PATH."
        )
    training = prepare_training(reader, config, sweep)
    study = training.study
    corrections = list(corrections_of(study.stations))
    record, months = tie_gauges(study.network, corrections, study.stations, config.period, None)
    heights_m = pd.DataFrame(record.heights_m, record.months).reindex(months).to_numpy()
    check_any_gauge_reports(months, heights_m)
    if question.places is None:
        sites = whole_region(study.network, study.label)
    else:
        month_counts = np.isfinite(heights_m).sum(axis=0)
        sites = locate(question.places, study.network, reader.gauges(config), month_counts)
    parameters = question.parameters | training.parameters | {"period": calendar.describe(months)}
    name = question.run_name(parameters, sites, months, heights_m)
    files = (MODEL_FOLDER, *_FILES, *question.presentation(parameters, sites).files)
    work = partial(_train_and_answer, reader, question, training, parameters)
    # Here `period` names the months of the series, and not those of a contest for an alias.
    return Plan(name, parameters, files, work, referee=referee_of(reader, [replace(config, period=None)]))


def _train_and_answer(
    reader: Reader, question: _Question, training: Training, parameters: dict[str, Any], output: Output
) -> Measurements:
    """Train a model and write it. The stored model answers, so that it gives the same again later."""
    save_pyfunc(training.fit(), output.file(MODEL_FOLDER))
    model = load_folder(output.file(MODEL_FOLDER))
    hindcast, of_model = question.hindcast(reader, model), {"model_sha256": model.sha256}
    measured = _series(
        question, hindcast, find_sites(hindcast, question.places), parameters | of_model, output
    )
    return replace(measured, parameters=measured.parameters | chosen_parameters(model) | of_model)


def _series(
    question: _Question, hindcast: Hindcast, sites: Sites, parameters: dict[str, Any], output: Output
) -> Measurements:
    context, presentation = question.context, question.presentation(parameters, sites)
    attributes = result_attributes("series", question.config, parameters)
    dataset = compute_series(hindcast, sites, question.rate_files, context).assign_attrs(attributes)
    write_dataset(output.file("series.nc"), dataset)
    rates = rates_table(dataset)
    if context.drivers is not None:
        rates = rates.merge(weather_free_table(dataset).assign(frame=RELATIVE), "left", ["place", "frame"])
    write_csv(output.file("rates.csv"), rates)
    _write_other_tables(dataset, hindcast, output)
    write_up_series(output, hindcast, dataset, question.rate_files.provenance() | context.provenance())
    _draw(dataset, presentation, output)
    if presentation.has_report:
        about = gather_about(dataset.attrs, presentation.synthetic)
        write_places_page(output.file(REPORT_FILE), dataset, presentation.subject, about)
    return replace(_measure_first_place(dataset, rates), table=rates, finding=_describe(dataset))


def _write_other_tables(dataset: xr.Dataset, hindcast: Hindcast, output: Output) -> None:
    write_csv(output.file("annual_means.csv"), annual_table(dataset))
    if "influence_weight" in dataset:
        write_csv(output.file("influence.csv"), influence_table(dataset))
    land_motion = None
    if "land_motion" in dataset:
        land_motion = np.array([dataset["land_motion"], dataset["land_motion_error"]])
    write_csv(output.file("stations.csv"), stations_table(hindcast.network, land_motion))
    if "cause_height" in dataset and dataset["cause_height"].notnull().any():
        write_csv(output.file("causes.csv"), causes_table(dataset))
    if "outlook_height" in dataset:
        write_csv(output.file("outlook.csv"), outlook_table(dataset))


def _draw(dataset: xr.Dataset, presentation: _Presentation, output: Output) -> None:
    stems, about = presentation.stems, presentation.subject

    def page(name: str) -> Page:
        return replace(output.page(name), quick=presentation.in_sweep or len(stems) > MOST_PANELS)

    plot_places((page(f"place_{stem}.png") for stem in stems), dataset, about)
    if dataset["running_rate"].notnull().any():
        plot_running_rates(page("running_rates.png"), dataset, about)
    for row, stem in enumerate(stems[:MOST_PANELS]):
        place = dataset.isel(place=row)
        if causes_of(place):
            plot_causes(page(f"causes_{stem}.png"), place, about)
        if sources_of(place):
            plot_outlook(page(f"outlook_{stem}.png"), place, about)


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
    paragraphs = []
    for row in range(count)[:_MOST_PLACES_IN_WORDS]:
        place = dataset.isel(place=row)
        further = (" ".join(describe(place)) for describe in (describe_causes, describe_outlook))
        paragraphs += [describe_place(place), *filter(None, further)]
    if count > _MOST_PLACES_IN_WORDS:
        doubted = int((dataset["doubts"] != "").any("frame").sum())
        paragraphs.append(f"rates.csv has all {count} places, with doubts about {doubted} of them.")
    if "land_height" in dataset and dataset["land_height"].notnull().any():
        paragraphs.append(FRAMES_DIFFER)
    if (altimetry_note := describe_altimetry_years(dataset)) is not None:
        paragraphs.append(altimetry_note)
    return "\n\n".join(paragraphs)


def _file_stems(places: list[str]) -> list[str]:
    """Return a part of a file's name for each place. These differ even on a disk that ignores case."""
    stems: dict[str, None] = {}  # Unlike a set, this keeps their order.
    for place in places:
        plain = re.sub(r"\W+", "-", place.casefold()).strip("-")[:_LONGEST_FILE_STEM]
        plain = plain.encode()[:_MOST_BYTES_IN_A_STEM].decode(errors="ignore")
        stem, number = plain, 1
        while stem in stems:
            number += 1
            stem = f"{plain}-{number}"
        stems[stem] = None
    return list(stems)
