"""Held-out tests on a job's files: the one that a sweep's jobs share, and that of `promote=if_better`."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from seatri import months as calendar
from seatri.errors import InputError
from seatri.evaluation.contest import Contest, Contestant, contest
from seatri.evaluation.holdout import Holdout, months_to_score
from seatri.evaluation.ranking import LEAST_TEST_MONTHS, describe_too_few
from seatri.io.altimetry import altimetry_months
from seatri.model.delaunay import Delaunay
from seatri.model.fit import default_epoch
from seatri.model.model import Model
from seatri.model.surface import LEAST_GAUGES
from seatri.notices import Log
from seatri.study.corrections import ATMOSPHERIC, check_corrected
from seatri.study.study import Inputs, Study, baseline_months
from seatri.tracking.promotion import Referee
from seatri.workflows.config import Config
from seatri.workflows.running.inputs import Reader
from seatri.workflows.sections import Corrections

log = Log(__name__)

_MONTHS_OF_A_REFERENCE_STUDY = 12

MORE_MONTHS_CURE = (
    "Leave more of the altimetry out of every epoch, as with epoch=1993:2002,2003:2012, and do not cut the "
    "test short with period or holdout_months."
)


def epoch_of(reader: Reader, config: Config, data_of: Config | None = None) -> str:
    """Return the job's epoch, or its method's default for the files of `data_of` or else of the job."""
    if config.epoch is not None:
        return config.epoch
    files = data_of or config
    inputs = Inputs(reader.gauges(files), reader.altimetry(files), config.region, config.baseline)
    return default_epoch(config.method, inputs)


def holdout_of(reader: Reader, config: Config, study: Study, sweep: Sequence[Config]) -> Holdout | None:
    """Return the test on the months that no job of the sweep trains on, or None if there are none.

    All jobs of one sea and one altimetry meet the same reference: Delaunay's triangles on the paper's network
    of the first such job that has one. If none has, this job's own `study` gives the reference.
    """
    free = _free_months(reader, config, sweep)
    if config.period is not None:
        check_corrected(study.stations, free, "period")
    if len(free) == 0 or (config.period is None and config.holdout_months == 0):
        return None
    if shared := _shared_test(reader, config, sweep, free):
        return shared.holdout
    return _holdout(config, study, Delaunay.of_tied(study.network, study.overlap), free)


def with_test_of_sweep(reader: Reader, config: Config, sweep: Sequence[Config]) -> Config:
    """Return the config with which a job that has a held-out test gets that same test without its sweep."""
    without = list(dict.fromkeys([*(config.holdout_without or ()), *_epochs(reader, config, sweep)]))
    shared = _shared_test(reader, config, sweep, _free_months(reader, config, sweep))
    reference = config.holdout_reference
    if shared and (shared.job.corrections, shared.job.baseline) != (config.corrections, config.baseline):
        files = (f"corrections.{kind}={path}" for kind, path in shared.job.corrections.files)
        tide = ["corrections.nodal_tide=true"] if shared.job.corrections.nodal_tide else []
        reference = (f"baseline={shared.job.baseline or 'null'}", *files, *tide)
    if without == [epoch_of(reader, config)]:
        return replace(config, holdout_reference=reference)
    return replace(config, holdout_without=without, holdout_reference=reference)


class _SharedTest(NamedTuple):
    job: Config  # The job whose gauges and baseline give the reference.
    holdout: Holdout | None


def _shared_test(
    reader: Reader, config: Config, sweep: Sequence[Config], free: np.ndarray
) -> _SharedTest | None:
    """Return the test against the reference that `holdout_reference` names, or else that of the first job."""
    if config.holdout_reference is not None:
        try:
            return _test_against(reader, _named_reference(config), config, free)
        except InputError as error:
            raise InputError(
                f"The reference of holdout_reference cannot be drawn: {error} "
                "Set holdout_reference=null to score against the job's own, in another test."
            ) from None
    sea = config.data, config.region, config.corrections.topex_a
    peers = (job for job in (*sweep, config) if (job.data, job.region, job.corrections.topex_a) == sea)
    for first in {(job.corrections, job.baseline): job for job in peers}.values():
        with suppress(InputError):
            return _test_against(reader, first, config, free)
    return None


def _named_reference(config: Config) -> Config:
    entries = [entry.removeprefix("corrections.").split("=", 1) for entry in config.holdout_reference or ()]
    values: dict[str, Any] = {key: value for key, value in entries if value != "null"}
    if "pressure" in values:  # Each product has an entry of its own.
        values["pressure"] = [value for key, value in entries if key == "pressure"]
    baseline, nodal_tide = values.pop("baseline", None), bool(values.pop("nodal_tide", False))
    corrections = Corrections(**values, nodal_tide=nodal_tide, topex_a=config.corrections.topex_a)
    return replace(config, baseline=baseline, corrections=corrections)


def _test_against(reader: Reader, job: Config, config: Config, free: np.ndarray) -> _SharedTest:
    shared, test = reader.sea(job), (free.tobytes(), config.period, config.holdout_months)
    if test not in shared.holdouts:
        reference = shared.network_study or _reference_study(reader, job)
        shared.holdouts[test] = _holdout(config, reference, Delaunay(reference.network), free)
    return _SharedTest(job, shared.holdouts[test])


def warn_of_short_test(month_count: int) -> None:
    if month_count < LEAST_TEST_MONTHS:
        log.warning(
            "The held-out skill and its interval say little: %s %s",
            describe_too_few(month_count),
            MORE_MONTHS_CURE,
        )


def _reference_study(reader: Reader, config: Config) -> Study:
    """Return a study with the paper's network. Any months of the baseline give that, so few are read."""
    baseline = baseline_months(reader.gauges(config), reader.altimetry(config), config.baseline)
    middle = baseline[len(baseline) // 2 :][:_MONTHS_OF_A_REFERENCE_STUDY]
    return reader.new_study(config, "epoch", f"{calendar.label(middle[0])}:{calendar.label(middle[-1])}", 0)


def _holdout(config: Config, study: Study, delaunay: Delaunay, free: np.ndarray) -> Holdout | None:
    months = free[np.isfinite(study.heights(free)).sum(axis=1) >= LEAST_GAUGES]
    if config.period is None:
        months = months_to_score(months, len(study.network.cells), config.holdout_months)
    if len(months) == 0:
        return None
    return Holdout(study.network, study.altimetry, delaunay, months, study.heights(months))


def _epochs(reader: Reader, config: Config, sweep: Sequence[Config]) -> list[str]:
    """Return the epochs of the job and of its sweep."""
    epochs = []
    for job in {(job.epoch, job.baseline, job.method): job for job in (*sweep, config)}.values():
        with suppress(InputError):  # A job without a default epoch reports that itself.
            epochs.append(epoch_of(reader, job, config))
    return epochs


def _free_months(reader: Reader, config: Config, sweep: Sequence[Config]) -> np.ndarray:
    """Return the months of `period` that are in no job's epoch, nor in `holdout_without`."""
    spans = (*_epochs(reader, config, sweep), *(config.holdout_without or ()))
    unscored = [month for span in spans for month in calendar.parse_months("epoch", span)]
    months = np.setdiff1d(altimetry_months(reader.altimetry(config), "period", config.period), unscored)
    if config.period is not None and len(months) == 0:
        besides = " and holdout_without" if config.holdout_without else ""
        raise InputError(
            f"period={config.period} has no month outside the epoch{besides} to score on. "
            "Choose other months."
        )
    return months


def referee_of(reader: Reader, configs: Sequence[Config]) -> Referee:
    """Return the referee for one job, or for a sweep whose jobs share their data and their region."""

    def config_for(model: Model) -> Config:
        """Return a config with the model's corrections, apart from land motion, whose rates it holds."""
        files = {kind: path for config in configs for kind, path in config.corrections.given.items()}
        atmospheric: dict[str, Any] = {
            kind: files.get(kind) for kind in ATMOSPHERIC if kind in model.corrections
        }
        corrections = Corrections(**atmospheric, topex_a="topex_a" in model.corrections)
        return replace(configs[0], corrections=corrections)

    def referee(holder: Model, challenger: Model) -> Contest:
        contestants = [Contestant(model, reader.gauges(config_for(model))) for model in (holder, challenger)]
        return contest(
            contestants[0], contestants[1], reader.altimetry(config_for(challenger)), configs[0].period
        )

    return referee
