"""`seatri train`: fit a model, score it on held-out months, and log it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from seatri import months as calendar
from seatri.errors import InputError
from seatri.evaluation.holdout import Holdout
from seatri.evaluation.place_rates import stations_table
from seatri.evaluation.scores import CM2_PER_M2, describe_control, describe_stripes, summarise
from seatri.files import write_json
from seatri.io.writers import write_csv
from seatri.model.estimator import TrainingFit
from seatri.model.fit import takes_restraints
from seatri.model.methods import estimator_of
from seatri.model.model import Model
from seatri.notices import Log
from seatri.plots.kept_sheet import KeptSheets
from seatri.plots.maps import Mesh, plot_triangles
from seatri.plots.page import subject
from seatri.study.outlines import triangles_geojson
from seatri.system import threads_for
from seatri.tracking.pyfunc import save_pyfunc
from seatri.workflows.config import Config
from seatri.workflows.results.writeup.files import WRITEUP_FILES, write_up_training
from seatri.workflows.running.holdout import holdout_of, referee_of, warn_of_short_test
from seatri.workflows.running.inputs import Reader
from seatri.workflows.running.job import MODEL_FOLDER, run_alone
from seatri.workflows.running.output import Output
from seatri.workflows.running.plan import Measurements, Plan, Result
from seatri.workflows.running.training import Training, chosen_parameters, prepare_training

log = Log(__name__)


def train(config: Config) -> Result:
    """Learn a model, score it on held-out months, log it to MLflow, and register it if `register` is set.

    Use `seatri.fit` instead to learn from data in memory, without files or a run.

    Parameters
    ----------
    config
        `data`, `region`, `method`, `k`, `epoch` and `baseline` say what is learned.

    Returns
    -------
    Result
        Its `model_uri` and `registered_uri` locate the model, and its `metrics` hold the held-out skill.

    Examples
    --------
    >>> result = seatri.train(seatri.Config(epoch="2015-06", holdout_months=6, register="sea"))
    >>> result.registered_uri
    'models:/sea/1'
    """
    return run_alone("train", plan, config)


def plan(reader: Reader, config: Config, sweep: Sequence[Config] = ()) -> Plan:
    """Read and check the input. `sweep` holds the configs of all jobs that this one is ranked against."""
    training = prepare_training(reader, config, sweep)
    study, parameters = training.study, training.parameters
    holdout = holdout_of(reader, config, study, sweep)
    if sweep and config.register is not None and holdout is None:
        raise InputError(
            f"register={config.register} needs held-out months to tell the best model. "
            "Leave some months out of every epoch, and keep holdout_months above 0."
        )
    restraints = config.restraints.given() if takes_restraints(config.method) else {}
    if holdout is not None:
        parameters |= holdout.parameters()
    name = f"train {study.label} {config.method} k={parameters.get('k', 'auto')} epoch={training.epoch}"
    name += "".join(f" {key}={str(value).lower()}" for key, value in restraints.items())
    name += " world=false" if estimator_of(config.method).models_records and not config.world else ""
    files = (
        MODEL_FOLDER,
        "triangles.geojson",
        "triangles.png",
        "stations.csv",
        "holdout.csv",
        *WRITEUP_FILES,
    )
    work = partial(_train, training, holdout, bool(sweep), reader.sheets)
    return Plan(name, parameters, files, work, referee=referee_of(reader, [config]))


def _train(
    training: Training, holdout: Holdout | None, in_sweep: bool, sheets: KeptSheets, output: Output
) -> Measurements:
    """Fit the model, write it with its triangles, and score it on the held-out months."""
    study, model = training.study, training.fit()
    fits = model.estimator.training_fits()
    save_pyfunc(model, output.file(MODEL_FOLDER))
    # A method may have several triangulations. The latest of those with the most stations is shown.
    shown = max(reversed(fits), key=lambda fit: len(np.unique(fit.triangulation.triangles)))
    _write_triangles(model, shown, output, in_sweep, sheets)
    gap = max(fit.triangulation.gap for fit in fits)
    proven = all(fit.triangulation.proven_optimal for fit in fits)
    if not proven:
        log.warning("The time limit left the triangles unproven, with a gap of up to %.2g%%.", 100 * gap)
    stations = (
        study.network.ids if model.estimator.takes_every_gauge else np.unique(shown.triangulation.triangles)
    )
    metrics = {
        "stations": len(stations),
        "triangles": len(shown.triangulation.triangles),
        "cells": shown.triangulation.cells,
        "cost_cm2": CM2_PER_M2 * sum(fit.triangulation.cost for fit in fits),
        "delaunay_cost_cm2": CM2_PER_M2 * sum(fit.triangulation.delaunay_cost for fit in fits),
        "training_months": len(study.overlap.months),
        "proven_optimal": int(proven),
        "optimality_gap": gap,
    }
    finding, scores = None, None
    if holdout is not None:
        with threads_for(len(study.network.ids)):
            scores = holdout.score(model.estimator.given(study.record()), study.heights(holdout.months))
        write_csv(output.file("holdout.csv"), scores)
        metrics |= {f"holdout_{name}": value for name, value in summarise(scores).items()}
        stripes = describe_stripes(metrics, "holdout_")
        finding = describe_control(metrics, "holdout_")
        if not in_sweep:  # A sweep's verdict warns once, of its winner.
            warn_of_short_test(int(metrics["holdout_months"]))
            if stripes:
                log.warning("%s", stripes)
        elif stripes:
            finding = f"{finding} {stripes}"
    elif training.config.holdout_months != 0:
        log.warning("No month of the altimetry is left over, so the model has no held-out score.")
    write_up_training(output, model, holdout, scores)
    return Measurements(metrics, parameters=chosen_parameters(model), finding=finding)


def _write_triangles(model: Model, fit: TrainingFit, output: Output, quick: bool, sheets: KeptSheets) -> None:
    training, triangles = model.estimator.training, fit.triangulation.triangles
    nodes = model.estimator.nodes
    about = {
        "name": "SYNTHETIC triangles" if output.synthetic else "triangles",
        "months": calendar.describe(fit.months),
    }
    write_json(output.file("triangles.geojson"), triangles_geojson(nodes, triangles, about), indent=None)
    write_csv(
        output.file("stations.csv"), stations_table(model.network, model.estimator.land_motion_mm_per_year())
    )
    last = fit.months[-1]
    title = (
        f"{subject(model.description['region'], model.method)}, k = {model.k}\n"
        f"Triangles over the altimetry of {calendar.label(last)}"
    )
    field_m = training.fields_m[np.searchsorted(training.months, last)]
    page = replace(output.page("triangles.png"), quick=quick)
    plot_triangles(page, Mesh(nodes, triangles), field_m, title, sheets)
