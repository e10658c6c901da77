"""The summary of a sweep of `series`: variants.csv, effects.csv, forest.png, and what they show in words."""

import io
from typing import NamedTuple

import pandas as pd

from seatri.evaluation.sensitivity import blocks_of, describe_sensitivity, key_effects, quotable
from seatri.io.writers import write_csv
from seatri.model.methods import estimator_of
from seatri.model.places.sites import AREA, REGION
from seatri.plots.forest import plot_forest
from seatri.tracking.runs import StoredRun, logged_text
from seatri.tracking.store import Store
from seatri.workflows.config import TRAINING_KEYS, is_among
from seatri.workflows.running.job import JOB_TAG
from seatri.workflows.running.output import Output
from seatri.workflows.sweeps.variants import Variants

VARIANTS_FILE, EFFECTS_FILE, FOREST_FILE = "variants.csv", "effects.csv", "forest.png"

_TEXT_COLUMNS = ("place", "station", "station_name", "doubts")
# A trained model holds the rates of its own gauges, and what it learned from the altimetry.
_FIXED_BY_A_MODEL = (*TRAINING_KEYS, "corrections.gia", "corrections.land_motion", "data.altimetry")


class Sensitivity(NamedTuple):
    rates: pd.DataFrame  # The rows of variants.csv that may be quoted, without the swept keys.
    paragraphs: list[str]


def write_sensitivity(store: Store, jobs: list[StoredRun], variants: Variants, output: Output) -> Sensitivity:
    """Gather the rates of the finished jobs, of which there must be one, and write the study's files."""
    finished = {row: job for row, job in enumerate(jobs) if job.info.status == "FINISHED"}
    rates = pd.concat({row: _logged_rates(store, job) for row, job in finished.items()})
    job_rows, rates = rates.index.get_level_values(0), rates.reset_index(drop=True)
    settings, short = (
        each.loc[job_rows].set_axis(rates.index) for each in (variants.settings, variants.short)
    )
    numbers = [int(jobs[row].data.tags[JOB_TAG]) for row in job_rows]
    names = pd.DataFrame({"variant": variants.labels[job_rows].to_numpy(), "job": numbers})
    write_csv(output.file(VARIANTS_FILE), pd.concat([names, settings, rates], axis=1))

    rates = quotable(names.join(rates))
    if rates.empty:
        return Sensitivity(rates, [])
    effects = key_effects(rates, short)
    if not effects.empty:
        write_csv(output.file(EFFECTS_FILE), variants.spelled_out(effects, ("value", "reference")))
    plot_forest(output.page(FOREST_FILE), blocks_of(rates))
    cautions = _cautions(list(finished.values()), variants, rates)
    if unfinished := len(jobs) - len(finished):
        cautions.append(f"This leaves out {unfinished} of {len(jobs)} variants, whose jobs did not finish.")
    return Sensitivity(rates, [*describe_sensitivity(rates, short), *cautions])


def _logged_rates(store: Store, job: StoredRun) -> pd.DataFrame:
    """Return a job's rates.csv. A place may be named `007` or `NA`, so only an empty field is missing."""
    return pd.read_csv(
        io.StringIO(logged_text(store, job, "rates.csv")),
        dtype=dict.fromkeys(_TEXT_COLUMNS, str),
        keep_default_na=False,
        na_values=[""],
    )


def _cautions(jobs: list[StoredRun], variants: Variants, rates: pd.DataFrame) -> list[str]:
    """Name what makes the variants more alike, or less so, than their labels suggest."""
    cautions = []
    fixed = [str(key) for key in variants.settings if is_among(str(key), _FIXED_BY_A_MODEL)]
    fixed = [key for key in fixed if key != "region.exclude"]
    if fixed and any("model" in job.data.params for job in jobs):
        cautions.append(
            f"A given model is not trained again, so this does not show how it depends on "
            f"{' or '.join(fixed)}. For that, sweep with model=null."
        )
    maps_whole_sea = all(estimator_of(job.data.params["method"]).takes_every_gauge for job in jobs)
    if len(jobs) > 1 and not maps_whole_sea and rates["kind"].isin([REGION, AREA]).any():
        cautions.append(
            "Except with method=historical, an area's mean is of the sea between the gauges, which may "
            "differ from one variant to the next."
        )
    return cautions
