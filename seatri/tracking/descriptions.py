"""What the UI says of a run or model: descriptions and datasets, made from its parameters and metrics."""

import json
import re
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from mlflow.entities import Dataset, DatasetInput, InputTag

from seatri import months as calendar
from seatri.evaluation.scores import STRIPED_SLOPE_RATIO
from seatri.evaluation.trends import describe_gia_correction
from seatri.study.corrections import GAUGE_KINDS
from seatri.tracking.limits import KEY, RUN_NAME, VALUE, shorten

INPUT_ROLES = ("gauges", "altimetry", *GAUGE_KINDS, "drivers", "projections")
_DIGEST_LENGTH = 12  # The UI shows the digest after each name, so it is kept short.

DESCRIPTION_TAG = "mlflow.note.content"
SKILL = "holdout_skill_percent"
SLOPE_RATIO = "holdout_slope_ratio"
CONTROL = "holdout_damped_skill_percent"
Q_MEAN = "q_climatological_mean_cm2"
ANNUAL_MEAN = "annual_mean_m"  # A curve whose step is the year.

_SUBJECTS = {
    "train": "A sea level model",
    "reconstruct": "Monthly maps drawn from tide gauges",
    "series": "Sea level and its rates at places",
    "evaluate": "Scores against Delaunay's triangulation",
    "compare": "A comparison of methods on held-out months",
    "validate": "Scores against withheld tide gauges",
    "paper": "The experiments of Nitzke et al. (2021)",
}
_SETTINGS = {
    "area": "region {}",
    "method": "method {}",
    "k": "k = {}",
    "smoothing_km": "smoothed over {} km",
    "damping": "with damping",
    "epoch": "trained on {}",
    "period": "period {}",
    "region.exclude": "without {}",
    "model": "model `{}`",
}
# Settings that are named only where they are switched on.
_SWITCHES, _OFF = ("smoothing_km", "damping"), ("0", "0.0", "false")
# A training logs these scores with the prefix `holdout_`, and `evaluate` without it.
_SCORES = (
    "The control, which is Delaunay's triangles with damping, removes {PREFIXdamped_skill_percent:.2f}%; a "
    "model should beat that.",
    "The slope ratio, which is the misfit of the map's slopes over Delaunay's, is {PREFIXslope_ratio:.2f}; "
    f"above {STRIPED_SLOPE_RATIO} a map is striped.",
    "`PREFIXvariance_reduction_cm2` is {PREFIXvariance_reduction_cm2:.2f}. As in the paper, it is the "
    "model's misfit variance less Delaunay's, so negative is a gain.",
)
# A description includes each sentence for which the run has all the metrics and parameters.
_FINDINGS = (
    "Before the training, its 90% band holds {early_years_in_band_percent:.0f}% of the withheld gauges' "
    "years, whose median detrended correlation with the maps is {median_early_detrended_correlation:.2f}.",
    "Its 90% interval holds {early_trends_in_interval_percent:.0f}% of the trends of {early_long_gauges:.0f} "
    "gauges with twenty such years.",
    "On {holdout_months:.0f} held-out months it removes {holdout_skill_percent:.2f}% of Delaunay's misfit "
    "variance, which leaves {holdout_variance_cm2:.1f} cm².",
    "Its 90% interval is {holdout_skill_low_percent:.1f}% to {holdout_skill_high_percent:.1f}%.",
    *(sentence.replace("PREFIX", "holdout_") for sentence in _SCORES),
    "The mean of q over whole-year spans is {q_climatological_mean_cm2:.2f} cm²; negative is better. "
    "Tables show only the last step of the curve `q_cm2`, so choose by this mean.",
    "The horizon, the span up to which q stays below zero, is {horizon_months:.0f} months; the data end "
    "there if `horizon_is_lower_bound` is 1.",
    "The span up to which q's 90% band stays below zero, so that the gain is clear, is "
    "{band_horizon_months:.0f} months.",
    "It removes {skill_percent:.2f}% of Delaunay's misfit variance.",
    *(sentence.replace("PREFIX", "") for sentence in _SCORES),
    "The best method leaves a misfit variance of {best_variance_cm2:.1f} cm².",
    "In {series_period}, {place} has a trend of {trend_mm_per_year:.2f} mm/yr, with a 90% interval from "
    "{trend_low_mm_per_year:.2f} to {trend_high_mm_per_year:.2f}, in the frame '{frame}'.",
    "Relative to the land it is {relative_trend_mm_per_year:.2f} mm/yr, from "
    "{relative_trend_low_mm_per_year:.2f} to {relative_trend_high_mm_per_year:.2f}.",
)


def describe_run(
    command: str,
    parameters: Mapping[str, Any],
    metrics: Mapping[str, float],
    finding: str | None = None,
    links: str = "",
) -> str:
    """Describe what a run did, what it found, and which inputs it read. `links` lead to its model."""
    subject = _SUBJECTS.get(command, f"A run of seatri {command}")
    settings = ", ".join(_in_words(_SETTINGS, parameters))
    sentences = [f"{subject}: {settings}." if settings else f"{subject}."]
    if is_too_short_for_a_rate(parameters):
        metrics = {name: value for name, value in metrics.items() if "trend" not in name}
        if calendar.NO_RATE not in (finding or ""):
            sentences.append(calendar.NO_RATE)
    known = {**parameters, **metrics}
    sentences += [
        sentence.format_map(known)
        for sentence in _FINDINGS
        if known.keys() >= set(re.findall(r"{(\w+)", sentence))
    ]
    gia_note = describe_gia_correction(metrics)
    if gia_note is not None and gia_note not in (finding or ""):
        sentences.append(gia_note)
    inputs = [
        f"{role} `{PurePath(str(parameters[role])).name}`" for role in INPUT_ROLES if role in parameters
    ]
    if inputs:
        sentences.append(f"Its inputs are {', '.join(inputs)}.")
    # The UI folds a description after four lines, so the links and the finding come first.
    return "\n\n".join(filter(None, [links, finding, " ".join(sentences)]))


def is_too_short_for_a_rate(parameters: Mapping[str, Any]) -> bool:
    """Say whether a run has trends whose period is too short for them to be quoted."""
    period = parameters.get("trend_period") or parameters.get("series_period")
    return period is not None and not calendar.gives_a_rate(calendar.parse_described(period))


def describe_version(name: str, parameters: Mapping[str, Any], metrics: Mapping[str, float]) -> str:
    """Describe a registered model. The score comes first, since the UI's table cuts the text short."""
    score = f"Skill {metrics[SKILL]:.2f}%" if SKILL in metrics else "No held-out score"
    return f"{score}, {short_facts(parameters) or name}.\n\n{describe_run('train', parameters, metrics)}"


def short_facts(parameters: Mapping[str, Any]) -> str:
    """Return the main settings of a model, such as `paper k=2 epoch=2015-06`."""
    words = {key: f"{key}={{}}" for key in ("k", "epoch", "smoothing_km")}
    return " ".join(_in_words({"method": "{}", **words, "damping": "damping=true"}, parameters))


def is_off(value: Any) -> bool:
    """Say whether `smoothing_km` or `damping` is at its default, given as a value or as a stored text."""
    return str(value).lower() in _OFF


def _in_words(words: Mapping[str, str], parameters: Mapping[str, Any]) -> list[str]:
    return [
        text.format(str(parameters[key]).removesuffix(".0") if key in _SWITCHES else parameters[key])
        for key, text in words.items()
        if key in parameters and not (key in _SWITCHES and is_off(parameters[key]))
    ]


def model_name(parameters: Mapping[str, Any]) -> str:
    """Return `short_facts` as a logged model's name, without the characters that MLflow refuses."""
    name = short_facts(parameters).replace(":", " to ")
    return re.sub(r"""[/:.%"']""", "_", shorten(name, RUN_NAME)) or "model"


def datasets_of(parameters: Mapping[str, Any]) -> list[DatasetInput]:
    """Return a dataset for each input that the parameters name. Data made in memory has no checksum."""
    return [
        DatasetInput(
            Dataset(
                name=shorten(PurePath(str(parameters[role])).name or role, KEY),
                digest=parameters.get(f"{role}_sha256", "none")[:_DIGEST_LENGTH],
                source_type="local",
                source=json.dumps({"uri": shorten(str(parameters[role]), VALUE)}),
            ),
            [InputTag("mlflow.data.context", role)],
        )
        for role in INPUT_ROLES
        if role in parameters
    ]
