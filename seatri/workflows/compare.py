"""`seatri compare`: every method beside the baselines, learned on one period and scored on another."""

from functools import partial

from seatri import months as calendar
from seatri.cli.launch import launch
from seatri.cli.printing import print_table
from seatri.cli.request import Request
from seatri.errors import InputError
from seatri.evaluation.leaderboard import HeldOutTest, check_apart, leaderboard, skill_maps_percent
from seatri.io.altimetry import altimetry_months
from seatri.io.tables import write_csv
from seatri.model.methods.calibrated.tuning import check_calibratable
from seatri.plots.curves import plot_bars
from seatri.plots.maps import plot_skill
from seatri.study.study import Study
from seatri.workflows.config import Settings
from seatri.workflows.inputs import altimetry_of, study_of
from seatri.workflows.plan import Output, Plan, Result, study_parameters


def main(request: Request) -> dict:
    return launch(request, plan)


def plan(settings: Settings) -> Plan:
    if settings.epoch is None or settings.period is None:
        raise InputError("compare needs epoch and period. Add epoch=2005-01:2015-12 period=1993-01:2004-12.")
    for key, learned in (("epoch", settings.epoch), ("baseline", settings.baseline or settings.epoch)):
        check_apart(
            key, calendar.parse_months(key, learned), calendar.parse_months("period", settings.period)
        )
    period = altimetry_months(altimetry_of(settings), "period", settings.period)
    study = study_of(settings, "epoch", settings.epoch, settings.order, baseline=settings.epoch)
    check_calibratable(study.overlap)
    test = HeldOutTest(study, study.read(period, "period"))
    parameters = {"epoch": settings.epoch, "period": settings.period, **study_parameters(study)}
    name = f"compare {study.region} epoch={settings.epoch} period={settings.period}"
    work = partial(_compare, settings, study, test, parameters)
    return Plan(name, parameters | {"k": "auto" if settings.k is None else settings.k}, work)


def _compare(settings: Settings, study: Study, test: HeldOutTest, parameters: dict, output: Output) -> Result:
    entries = test.run(settings.k, settings.time_limit_seconds)
    table = leaderboard(entries)
    write_csv(output.file("leaderboard.csv"), table)
    print_table(table.drop(columns="filled_by_delaunay_percent"))
    scores = table.set_index("method").drop(columns="settings")
    title = f"Learned on {settings.epoch}, scored on {settings.period}"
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
    children = {
        str(name): Result(
            row.to_dict(), parameters={"method": name, **entries[str(name)].settings, **parameters}
        )
        for name, row in scores.iterrows()
    }
    metrics = {f"{name}_variance_cm2": value for name, value in scores["variance_cm2"].items()}
    return Result({"best_variance_cm2": scores["variance_cm2"].min(), **metrics}, children=children)
