"""The writing of `methods.md` and `references.bib`, with a function for each kind of result."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from seatri import __version__
from seatri.evaluation.holdout import Holdout
from seatri.files import write_text
from seatri.io.projections import ACKNOWLEDGEMENT
from seatri.io.provenance import provenance
from seatri.model.hindcast import Hindcast
from seatri.model.model import Model
from seatri.model.places.sites import POINT
from seatri.study.study import Study
from seatri.workflows.results.writeup import analyses
from seatri.workflows.results.writeup.data import (
    describe_corrections,
    describe_data,
    describe_reference_frame,
    list_files,
)
from seatri.workflows.results.writeup.facts import Facts
from seatri.workflows.results.writeup.markup import bibliography, cited_keys
from seatri.workflows.results.writeup.method import describe_method, describe_method_of_pairs
from seatri.workflows.results.writeup.producers import Provenance, psmsl_date
from seatri.workflows.running.output import Output

METHODS_FILE, REFERENCES_FILE = WRITEUP_FILES = ("methods.md", "references.bib")

_SYNTHETIC = "**SYNTHETIC: this result rests on made-up data, and says nothing about a real sea.**"
_POINT_RATES = {"gia": "GIA at points", "land_motion": "GNSS at points"}


def write_up_training(
    output: Output, model: Model, holdout: Holdout | None, scores: pd.DataFrame | None
) -> None:
    """Describe a training, and its scores on held-out months if it has any."""
    facts, test = Facts.of(model.estimator, model.description), []
    if holdout is not None and scores is not None:
        test.append(analyses.describe_scores(facts, holdout.months, scores))
    _write(output, facts, test)


def write_up_scores(
    output: Output, hindcast: Hindcast, altimetry: xr.DataArray, scores: pd.DataFrame
) -> None:
    """Describe a model's monthly scores against the altimetry."""
    facts = _facts_of(hindcast).reading(altimetry=provenance(altimetry))
    _write(output, facts, [analyses.describe_scores(facts, hindcast.months, scores)])


def write_up_pairs(
    output: Output, study: Study, k: float, time_limit_seconds: float | None, is_climatological: bool
) -> None:
    """Describe the measure q over the pairs of the study's months."""
    facts = Facts.of_pairs(study, k, time_limit_seconds)
    test = analyses.describe_pairs(study.overlap.months, is_climatological)
    _write(output, facts, [test], method=describe_method_of_pairs)


def write_up_maps(output: Output, hindcast: Hindcast, used: np.ndarray, metrics: dict[str, float]) -> None:
    """Describe a reconstruction with these metrics, whose maps `used` the (months, stations) gauges."""
    maps = analyses.describe_maps(hindcast, used, metrics.get("gia_correction_mm_per_year"))
    facts = _facts_of(hindcast)
    _write(output, facts, [maps, analyses.describe_intervals(facts, hindcast)])


def write_up_series(
    output: Output, hindcast: Hindcast, series: xr.Dataset, inputs: dict[str, Provenance]
) -> None:
    """Describe series at places. `inputs` has the job's rates, drivers and projections, by config key."""
    used = {role: source for role, source in inputs.items() if role not in _POINT_RATES}
    if hindcast.estimator.models_records and POINT in series["kind"].values:
        used |= {label: inputs[role] for role, label in _POINT_RATES.items() if role in inputs}
    facts = _facts_of(hindcast).reading(**used)
    paragraphs = [
        analyses.describe_places(facts, hindcast, series),
        analyses.describe_intervals(facts, hindcast),
        analyses.describe_causes(series, inputs.get("drivers")),
        analyses.describe_outlook(series),
    ]
    _write(output, facts, paragraphs, ACKNOWLEDGEMENT if analyses.scenarios_of(series) else "")


def write_up_validation(output: Output, last_fold: Hindcast, fold_count: int, study: Study | None) -> None:
    """Describe a test on withheld gauges. It has a `study` of all gauges if each fold had its own model."""
    facts = _facts_of(last_fold) if study is None else _facts_of(last_fold).of_every_fold(study)
    _write(output, facts, [analyses.describe_validation(last_fold.months, fold_count, study is not None)])


def _facts_of(hindcast: Hindcast) -> Facts:
    return Facts.of(hindcast.estimator, hindcast.description).given(hindcast.gauges)


def _write(
    output: Output,
    facts: Facts,
    analysis: Sequence[str],
    acknowledgement: str = "",
    method: Callable[[Facts], list[str]] = describe_method,
) -> None:
    """Write both files. The references are exactly those that the text cites."""
    sections = {
        "Data": [describe_data(facts), describe_corrections(facts)],
        "Reconstruction": [*method(facts), describe_reference_frame(facts)],
        "Analysis": analysis,
        "Acknowledgements": [acknowledgement],
        "Input files": [list_files(facts)],
    }
    blocks = ["# Methods", *([_SYNTHETIC] if facts.is_synthetic else [])]
    for heading, paragraphs in sections.items():
        if any(paragraphs):
            blocks += [f"## {heading}", *filter(None, paragraphs)]
    text = "\n\n".join(blocks) + "\n"
    write_text(output.file(METHODS_FILE), text)
    fields = {"seatri": {"howpublished": f"Version {__version__}"}, "psmsl": _psmsl_fields(facts)}
    write_text(output.file(REFERENCES_FILE), bibliography(cited_keys(text), fields))


def _psmsl_fields(facts: Facts) -> dict[str, str]:
    """Return the fields that date PSMSL's archive. One that was given after the training has precedence."""
    date = psmsl_date(facts.later_inputs.get("gauges", {})) or psmsl_date(facts.inputs["gauges"])
    # Common styles leave out the field `note`, so `howpublished` holds the dates and versions.
    if date is None:
        return {"howpublished": "Retrieved [date]"}
    return {"year": date[-4:], "howpublished": f"Retrieved {date}"}
