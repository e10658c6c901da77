"""`seatri train`: fit a model, score it on held-out months, and log it."""

import logging
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from seatri import months as calendar
from seatri.cli.launch import launch
from seatri.cli.request import Request
from seatri.errors import InputError
from seatri.evaluation.scores import CM2_PER_M2, score_months, summarise
from seatri.files import write_json
from seatri.io.altimetry import altimetry_months
from seatri.io.tables import write_csv
from seatri.model.estimator import TrainingFit
from seatri.model.fit import fit_study
from seatri.model.folds import spread_evenly
from seatri.model.methods.calibrated.tuning import check_calibratable
from seatri.model.model import Model
from seatri.model.storage import check_replaceable
from seatri.plots.maps import plot_triangles
from seatri.study.corrections import check_corrected
from seatri.study.outlines import triangles_geojson
from seatri.study.study import Study, baseline_months
from seatri.tracking.pyfunc import save_pyfunc
from seatri.workflows.config import Settings, Training
from seatri.workflows.inputs import altimetry_of, gauges_of, study_of
from seatri.workflows.plan import Output, Plan, Result, study_parameters

log = logging.getLogger(__name__)


def main(request: Request) -> dict:
    if len({(job.register, job.alias) for job in request.jobs}) > 1:
        raise InputError("A sweep registers its best model under one name. Give one register and one alias.")
    if (
        request.sweep
        and request.jobs[0].register
        and len({(job.region, job.data) for job in request.jobs}) > 1
    ):
        raise InputError("Models of different regions or data have no best. Sweep without register.")
    return launch(request, plan)


def plan(settings: Settings) -> Plan:
    epoch = _epoch(settings, settings.training)
    study = study_of(settings, "epoch", epoch, settings.order)
    if settings.method == "calibrated":
        check_calibratable(study.overlap)
    held_out = _held_out_months(settings, study)
    if settings.rivals and settings.register is not None and len(held_out) == 0:
        raise InputError(
            f"register={settings.register} needs held-out months to tell the best model. "
            "Leave some months out of every epoch, and keep holdout_months above 0."
        )
    if settings.output is not None:
        check_replaceable(Path(settings.output).expanduser() / "model")
    parameters = {"method": settings.method, "epoch": epoch, **study_parameters(study)}
    if settings.k is not None or settings.method != "calibrated":
        parameters["k"] = settings.order
    name = f"train {study.region} {settings.method} k={parameters.get('k', 'auto')} epoch={epoch}"
    return Plan(name, parameters, partial(_train, settings, study, held_out))


def _epoch(settings: Settings, training: Training) -> str:
    """By default the paper's method takes the baseline's last year, and the others take all of it."""
    if training.epoch is not None:
        return training.epoch
    months = baseline_months(gauges_of(settings), altimetry_of(settings), training.baseline)
    months = months[-12:] if training.method == "paper" else months
    return f"{calendar.label(months[0])}:{calendar.label(months[-1])}"


def _held_out_months(settings: Settings, study: Study) -> np.ndarray:
    """Months that no job of the sweep trains on, so that all are scored on the same ones."""
    trainings = {settings.training, *settings.rivals}
    trained = []
    for training in trainings:
        with suppress(InputError):  # That job fails by itself.
            trained += list(calendar.parse_months("epoch", _epoch(settings, training)))
    months = np.setdiff1d(altimetry_months(study.altimetry, "period", settings.period), trained)
    if settings.period is not None and len(months) == 0:
        raise InputError(
            f"period={settings.period} has no month outside the epoch to score on. Choose other months."
        )
    if settings.period is not None:
        check_corrected(study.stations, months, "period")
    months = months[np.isfinite(study.heights(months)).sum(axis=1) >= 3]
    return months if settings.period is not None else spread_evenly(months, settings.holdout_months)


def _train(settings: Settings, study: Study, held_out: np.ndarray, output: Output) -> Result:
    model = fit_study(study, settings.method, settings.k, settings.time_limit_seconds)
    lessons = model.estimator.training_fits()
    save_pyfunc(model, output.folder / "model")
    shown = max(reversed(lessons), key=lambda lesson: len(np.unique(lesson.triangulation.triangles)))
    _write_triangles(model, shown, output)
    gap = max(lesson.triangulation.gap for lesson in lessons)
    proven = all(lesson.triangulation.proven_optimal for lesson in lessons)
    if not proven:
        log.warning("The time limit left the triangles unproven, with a gap of up to %.2g%%.", 100 * gap)
    metrics = {
        "stations": len(np.unique(shown.triangulation.triangles)),
        "triangles": len(shown.triangulation.triangles),
        "cells": shown.triangulation.cells,
        "cost_cm2": CM2_PER_M2 * sum(lesson.triangulation.cost for lesson in lessons),
        "delaunay_cost_cm2": CM2_PER_M2 * sum(lesson.triangulation.delaunay_cost for lesson in lessons),
        "training_months": len(study.overlap.months),
        "proven_optimal": int(proven),
        "optimality_gap": gap,
    }
    if len(held_out):
        scores = score_months(model, held_out, study.heights(held_out), study.altimetry)
        write_csv(output.file("holdout.csv"), scores)
        metrics |= {f"holdout_{name}": value for name, value in summarise(scores).items()}
    elif settings.holdout_months:
        log.warning("No month of the altimetry is left over, so the model has no held-out score.")
    return Result(
        metrics, parameters={"k": model.k, **model.description["tuned"]}, model_folder=output.folder / "model"
    )


def _write_triangles(model: Model, lesson: TrainingFit, output: Output) -> None:
    network, training, triangles = model.network, model.estimator.training, lesson.triangulation.triangles
    about = {
        "name": f"{'SYNTHETIC ' * output.synthetic}triangles",
        "months": calendar.describe(lesson.months),
    }
    write_json(output.file("triangles.geojson"), triangles_geojson(network, triangles, about), indent=None)
    stations = {
        "station": network.ids,
        "name": network.names,
        "longitude": network.longitude,
        "latitude": network.latitude,
        "datum_offset_m": network.offsets_m,
    }
    write_csv(output.file("stations.csv"), pd.DataFrame(stations))
    last = lesson.months[-1]
    title = f"Triangles of method {model.method}, k = {model.k}, over the altimetry of {calendar.label(last)}"
    field_m = training.fields_m[np.searchsorted(training.months, last)]
    plot_triangles(output.page("triangles.png"), network, field_m, triangles, title)
