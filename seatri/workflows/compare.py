"""`seatri compare`: every method beside the baselines, learned on one period and scored on another."""

from collections.abc import Sequence
from functools import partial

from seatri import months as calendar
from seatri.errors import InputError
from seatri.evaluation.leaderboard import (
    Comparison,
    leaderboard_table,
    prepare_comparison,
    rank_entries,
    skill_maps_percent,
)
from seatri.io.writers import write_csv
from seatri.model.frame import GEOCENTRIC, frame_of_gauges, frame_of_method
from seatri.model.methods import METHODS
from seatri.notices import Log
from seatri.plots.curves import plot_bars
from seatri.plots.maps import plot_skill
from seatri.plots.page import subject
from seatri.study.study import Study
from seatri.workflows.config import Config
from seatri.workflows.running.inputs import Reader
from seatri.workflows.running.job import run_alone
from seatri.workflows.running.output import Output
from seatri.workflows.running.plan import Measurements, Plan, Result, study_parameters

log = Log(__name__)


def compare(config: Config) -> Result:
    """Score every method and baseline on held-out months.

    Parameters
    ----------
    config
        It needs `epoch` and `period`, which must not overlap.

    Returns
    -------
    Result
        Its `table` is the leaderboard, with a row for each method, and its `finding` names the winner.

    Examples
    --------
    >>> south = {"box": [-2, 9, 50, 55]}
    >>> result = seatri.compare(seatri.Config(region=south, epoch="2014:2015", period="2013", k=1))
    >>> "delaunay" in result.table["method"].tolist()
    True
    """
    return run_alone("compare", plan, config)


def plan(reader: Reader, config: Config, sweep: Sequence[Config] = ()) -> Plan:
    if config.epoch is None or config.period is None:
        raise InputError("compare needs epoch and period. Add epoch=2005-01:2015-12 period=1993-01:2004-12.")
    study, test = prepare_comparison(
        reader.gauges(config),
        reader.altimetry(config),
        config.region,
        config.baseline,
        config.epoch,
        config.period,
        config.k,
        config.world,
    )
    parameters = {"epoch": config.epoch, "period": config.period, **study_parameters(study)}
    name = f"compare {study.label} epoch={config.epoch} period={config.period}"
    work = partial(_compare, config, study, test, parameters)
    files = ("leaderboard.csv", "leaderboard.png", "skill.png")
    settings = {"k": "auto" if config.k is None else config.k, "world": config.world}
    return Plan(name, parameters | settings, files, work)


def _compare(
    config: Config, study: Study, test: Comparison, parameters: dict, output: Output
) -> Measurements:
    """Rank the methods and draw them. Each method's scores become a nested run."""
    entries = test.run(config.k, config.time_limit_seconds, config.restraints)
    table, ranking = leaderboard_table(entries), rank_entries(entries)
    verdict = ranking.describe("Give a longer period.")
    if not ranking.has_enough_months:
        log.warning("%s", verdict)
    write_csv(output.file("leaderboard.csv"), table)
    scores = table.set_index("method").drop(columns="settings")
    title = f"{subject(study.region)}\nMethods learned on {config.epoch}, scored on {config.period}"
    plot_bars(
        output.page("leaderboard.png"), scores["variance_cm2"], title, "Mean monthly misfit variance (cm²)"
    )
    skill = skill_maps_percent(entries)
    plot_skill(
        output.page("skill.png"),
        study.network,
        {name: skill[name] for name in scores.index if name in skill},
        title,
    )
    frames = {name: _frame_of_entry(name, study) for name in scores.index}
    children = {
        name: Measurements(
            scores.loc[name].to_dict(),
            parameters={"method": name, "frame": frame, **entries[name].settings, **parameters},
        )
        for name, frame in frames.items()
    }
    metrics = {f"{name}_variance_cm2": value for name, value in scores["variance_cm2"].items()}
    metrics = {"best_variance_cm2": scores["variance_cm2"].min(), **metrics}
    finding = f"{verdict}\n\n{_describe_frames(frames)}"
    if not calendar.gives_a_rate(calendar.parse_months("period", config.period)):
        finding += f" {calendar.TOO_SHORT}, so the miss here is that of the weather."
    return Measurements(metrics, children=children, table=table, finding=finding)


def _frame_of_entry(name: str, study: Study) -> str:
    """Return an entry's frame. The climatology is altimetry alone, and other baselines follow the gauges."""
    if name in METHODS:
        return frame_of_method(name, study.inputs)
    return GEOCENTRIC if name == "climatology" else frame_of_gauges(study.inputs)


def _describe_frames(frames: dict[str, str]) -> str:
    """Say which frames each method's trend miss compares."""
    meaning = f"A trend miss is the maps' trend less the altimetry's, whose frame is '{GEOCENTRIC}'."
    alike = sorted(name for name, frame in frames.items() if frame == GEOCENTRIC)
    if len(alike) == len(frames):
        return f"{meaning} All maps are in that frame too."
    # All the others share the frame of the gauges.
    (other,) = set(frames.values()) - {GEOCENTRIC}
    return (
        f"{meaning} The maps of {' and '.join(alike)} are in that frame too. The others are in the frame "
        f"'{other}', so their misses include the land motion that is left in the gauges."
    )
