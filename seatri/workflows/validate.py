"""`seatri validate`: maps against the tide gauges that were withheld from them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.errors import InputError
from seatri.evaluation.validation import (
    LEAST_MONTHS_OF_A_YEAR,
    LEAST_YEARS,
    gauge_folds,
    maps_beside,
    score_gauge,
    summarise_gauges,
)
from seatri.io.provenance import provenance
from seatri.io.writers import write_csv
from seatri.model.fit import fit_study, study_for
from seatri.model.frame import frame_of_gauges, reference_frame
from seatri.model.methods import estimator_of
from seatri.model.model import Model, hindcast_of
from seatri.plots.maps import plot_validation
from seatri.plots.page import subject
from seatri.progress import progress
from seatri.study.corrections import corrections_of
from seatri.study.exclusions import without
from seatri.study.network import Network
from seatri.study.study import Inputs, Study
from seatri.workflows.config import Config
from seatri.workflows.results.writeup.files import WRITEUP_FILES, write_up_validation
from seatri.workflows.running.inputs import Reader
from seatri.workflows.running.job import run_alone
from seatri.workflows.running.output import Output
from seatri.workflows.running.plan import (
    Measurements,
    Plan,
    Result,
    input_parameters,
    model_parameters,
    study_parameters,
)
from seatri.workflows.running.training import prepare_training


def validate(config: Config) -> Result:
    """Withhold tide gauges in folds, and test the maps of the others, and their errors, on the annual means.

    Parameters
    ----------
    config
        With `model`, that model maps without each fold's gauges. Otherwise a model is trained without each
        fold, as `train` would train it. `folds` is their number, and `period` chooses the years.

    Returns
    -------
    Result
        Its `metrics` say how often the errors held, and how well the maps follow the withheld gauges. Its
        `folder` holds validation.csv, with a row for each gauge.

    Examples
    --------
    >>> seatri.fit(*seatri.synthetic_sea(), epoch=2015, k=0).save("model")
    >>> result = seatri.validate(seatri.Config(model="model", period="1980:1989", folds=3))
    >>> result.metrics["median_correlation"] > 0.5
    True
    """
    return run_alone("validate", plan, config)


def plan(reader: Reader, config: Config, sweep: Sequence[Config] = ()) -> Plan:
    """Read and check the input. A given model serves every fold; otherwise each fold gets a new one."""
    model_without: Callable[[list[str]], Model]
    study = None
    if config.model is not None:
        model = reader.model(config)
        gauges, network, training = reader.gauges_for(config, model), model.network, model.estimator.training
        hindcast = hindcast_of(model, gauges, config.period)
        months, heights_m = hindcast.months, hindcast.heights_m
        parameters = model_parameters(reader, config)
        parameters |= input_parameters({**corrections_of(gauges), "gauges": provenance(gauges)})
        model_without = lambda _: model  # noqa: E731
    else:
        prepared = prepare_training(reader, config, sweep)
        study, epoch = prepared.study, prepared.epoch
        gauges, network, training = study.stations, study.network, study.overlap
        months = calendar.select_months("period", config.period, study.record().months, "the gauges")
        heights_m = study.heights(months)
        parameters = {"method": config.method, "epoch": epoch, **study_parameters(study)}
        if estimator_of(config.method).models_records:
            parameters["world"] = config.world
        model_without = partial(_train_without, reader, config, epoch)
    is_long_enough = np.isfinite(heights_m).sum(axis=0) >= LEAST_MONTHS_OF_A_YEAR * LEAST_YEARS
    if not is_long_enough.any() or len(network.ids) < 2:
        raise InputError(
            f"validate needs two gauges, and {LEAST_YEARS} years of one in {calendar.describe(months)}. "
            "Give a longer period, or a wider region."
        )
    parameters |= {"period": calendar.describe(months), "folds": config.folds}
    withheld = pd.DataFrame(heights_m, months)
    work = partial(
        _validate, config, model_without, gauges, network, withheld, int(training.months[0]), study
    )
    name = f"validate {parameters['area']} {parameters['method']}"
    return Plan(name, parameters, ("validation.csv", "validation.png", *WRITEUP_FILES), work)


def _train_without(reader: Reader, config: Config, epoch: str, stations: list[str]) -> Model:
    region = replace(config.region, exclude=[*(config.region.exclude or ()), *stations])
    inputs = Inputs(reader.gauges(config), reader.altimetry(config), region, config.baseline, config.world)
    study = study_for(config.method, inputs, epoch, "epoch", config.k)
    return fit_study(study, config.method, config.k, config.time_limit_seconds, config.restraints)


def _validate(
    config: Config,
    model_without: Callable[[list[str]], Model],
    gauges: xr.Dataset,
    network: Network,
    heights_m: pd.DataFrame,
    trained_from: int,
    study: Study | None,
    output: Output,
) -> Measurements:
    """Score each gauge against the maps of `model_without` its fold.

    `heights_m` is (months, stations). There is a `study`, of all gauges, if each fold trains its own model.
    """
    months, rows = heights_m.index.to_numpy(), {}
    folds = list(gauge_folds(network, config.folds))
    for fold, stations in enumerate(progress(folds, "Withholding gauges", len(folds))):
        ids = network.ids[stations].tolist()
        model, others = model_without(ids), without(gauges, ids)
        hindcast = hindcast_of(model, others, within=months, withheld=ids, screens=False).at(months)
        maps_m, cells = maps_beside(hindcast, network.vectors[stations])
        # The gauge file may lack stations of a stored model, so their positions come from the network.
        places = {"longitude": network.longitude[stations], "latitude": network.latitude[stations]}
        withheld = gauges.drop_dims("time").reindex(station=ids)
        withheld = withheld.assign_coords({name: ("station", values) for name, values in places.items()})
        years, expected_m, covariances_m2 = hindcast.gauge_forecast(withheld, cells)
        for column, station in enumerate(stations):
            scores = score_gauge(
                months,
                heights_m[station].to_numpy(),
                maps_m[:, column],
                pd.Series(expected_m[column], years),
                pd.DataFrame(covariances_m2[column], years, years),
                trained_from,
            )
            rows[station] = {"fold": fold, **scores}
    columns = {
        "station": network.ids,
        "name": network.names,
        "longitude": network.longitude,
        "latitude": network.latitude,
    }
    table = pd.DataFrame(columns).join(pd.DataFrame.from_dict(rows, orient="index"))
    table["removed_mm_per_year"] = network.removed_mm_per_year
    write_csv(output.file("validation.csv"), table)
    write_up_validation(output, hindcast, len(folds), study)
    about = subject(model.description["region"], model.method)
    title = f"{about}\nAnnual means of withheld gauges against the maps, {calendar.describe(months)}"
    frame = frame_of_gauges(model.description["inputs"])
    finding = _describe_frames(frame, model)
    if not calendar.gives_a_rate(months):
        finding += f" {calendar.NO_RATE}"
        title += f"\n{calendar.TOO_SHORT}."
    plot_validation(output.page("validation.png"), network, table, title, frame)
    return Measurements(summarise_gauges(table), parameters={"frame": frame}, finding=finding)


def _describe_frames(gauge_frame: str, model: Model) -> str:
    """Say which frames a trend difference compares."""
    sentence = f"A trend difference is the maps' trend less a withheld gauge's, in the frame '{gauge_frame}'."
    if (map_frame := reference_frame(model.description)) == gauge_frame:
        return sentence
    return (
        f"{sentence} The maps themselves are in the frame '{map_frame}', so the land motion that the model "
        "expects at each gauge is added to them first."
    )
