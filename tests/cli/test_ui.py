import json
import re
import socket
import sys
from pathlib import Path

import pytest
import requests
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException
from support.browser import chromium, without_assistant
from support.programs import SEATRI, client, free_port, serving, stored_runs, summary, wait_until

from seatri.cli import ui
from seatri.errors import InputError
from seatri.tracking.descriptions import describe_run, short_facts
from seatri.tracking.store import Store
from seatri.tracking.views import save_views

Q = ("evaluate", "region=custom", "period=2002:2003", "pairs=climatological")
# The title of the x axis, and the x values, of each of Plotly's charts.
AXES = """return [...document.querySelectorAll('.js-plotly-plot')].map(plot => [
    plot.querySelector('.xtitle')?.textContent, plot.data.map(trace => trace.x),
    [...plot.querySelectorAll('.xtick')].map(tick => tick.textContent)])"""


def click(driver, text):
    """Follow the link with this text, once the page has it. A description's links would open a new tab."""
    script = """const link = [...document.links].find(each => each.textContent.startsWith(arguments[0]));
        link?.removeAttribute('target'); link?.click(); return Boolean(link)"""
    wait_until(lambda: driver.execute_script(script, text), 60)


def wait_for_text(driver, text):
    wait_until(lambda: text in driver.execute_script("return document.body.textContent"), 60)


def chart_along(driver, title):
    """The x values of each trace, and the labels of the ticks, of the chart whose x axis has this title."""

    def charts():
        return [
            rest for name, *rest in driver.execute_script(AXES) if name == title and all(rest[0]) and rest[0]
        ]

    wait_until(charts, 60)
    return charts()[0]


def browse(driver, pages, winner):
    without_assistant(driver)
    driver.get(pages["Reconstructions, newest first"])
    click(driver, "reconstruct custom")
    wait_for_text(driver, "Monthly maps drawn from tide gauges")
    click(driver, "sea v1")
    wait_for_text(driver, 'seatri.load_model("models:/sea/1"')
    driver.back()
    wait_for_text(driver, "trained it")
    click(driver, winner.info.run_name)
    wait_for_text(driver, "negative is a gain")
    assert winner.info.run_id in driver.current_url

    click(driver, "train k=0,inf")
    wait_for_text(driver, f"Open the leading run {winner.info.run_name}, registered as sea v1.")
    driver.get(next(page for title, page in pages.items() if re.match("Models, best.*charts", title)))
    assert sorted(chart_along(driver, "k_label")[1]) == ["k=0", "k=inf"]
    driver.get(next(page for title, page in pages.items() if re.match("Mean q.*charts", title)))
    traces = chart_along(driver, "span_months")[0]
    assert len(traces) >= 2 and all(months == [0, 12] for months in traces)


def test_a_browser_goes_from_a_result_to_its_model_and_training_and_sees_q_against_months(command, files):
    sweep = ["-m", "region=custom", "epoch=2003-06", "k=0,inf", "holdout_months=3", "register=sea"]
    with chromium() as driver:
        command("train", *files, *sweep)
        command("reconstruct", *files, "model=models:/sea/1", "period=2001", "report=false")
        command(*Q, *files, "-m", "k=1,2")
        winner = client().get_run(client().get_model_version("sea", "1").run_id)
        port = free_port()
        with (
            Path("terminal.txt").open("w") as terminal,
            serving([*SEATRI, "ui", f"ui.port={port}"], port, stdout=terminal, stderr=terminal) as address,
        ):
            pages = dict(re.findall(r"  (.*):\n    (http.*)", Path("terminal.txt").read_text()))
            browse(driver, pages, winner)
            figure = requests.get(
                f"{address}/get-artifact", {"run_id": winner.info.run_id, "path": "triangles.png"}
            )
            printed = command("ui", f"tracking.uri={address}").out
    assert all(page in printed for page in pages.values())
    assert figure.content.startswith(b"\x89PNG")
    assert Path("terminal.txt").read_text().endswith("Stop with Ctrl-C.\n")


def test_the_messages_of_a_server_that_fails_are_shown(capsys):
    with pytest.raises(InputError, match="status 1"):
        ui._serve([sys.executable, "-c", "raise SystemExit('no http://ann:secret@host')"], None)
    assert capsys.readouterr().err == "no http://host\n"


def test_a_mistyped_experiment_is_refused_and_none_is_created(command, monkeypatch):
    client().create_experiment("baltic")
    assert "baltic" in command("ui", "tracking.experiment=blatic", status=2).err
    monkeypatch.setattr(ui, "_serve", lambda *_: None)
    assert "baltic" in command("ui", f"ui.port={free_port()}").out
    assert sorted(each.name for each in client().search_experiments()) == ["Default", "baltic"]


def test_a_missing_store_and_a_taken_port_are_named(command):
    assert "no tracking store at" in command("ui", "tracking.uri=sqlite:///absent.db", status=2).err
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "is taken" in command("ui", f"ui.port={taken.getsockname()[1]}", status=2).err


def first_view():
    """The columns and the rows of the view at the first address, as the UI would fetch them."""
    return saved_view(first_page())


def first_page():
    return next(iter(save_views(Store(None), "1").values()))


def saved_view(page):
    key = re.search(r"viewStateShareKey=([\w-]+)", page)[1]
    state = json.loads(
        json.loads(client().get_experiment("1").tags[f"mlflow.sharedViewState.{key}"])["state"]
    )
    order = f"{state['orderByKey']} {'ASC' if state['orderByAsc'] else 'DESC'}"
    return state["selectedColumns"], client().search_runs(["1"], state["searchFilter"], order_by=[order])


def test_the_first_view_ranks_the_latest_kind_of_run(command, files):
    command("train", "-m", *files, "region=custom", "epoch=2003-06", "k=0,2", "holdout_months=3")
    columns, runs = first_view()
    assert columns[0] == "metrics.`holdout_skill_percent`" and "params.`k`" in columns
    assert [run.data.tags.get("seatri.winner_of") for run in runs] == ["train k=0,2", None]
    printed, sweep = first_page(), stored_runs()["train k=0,2"].data
    assert printed in sweep.tags["mlflow.note.content"]
    for name in ("holdout_slope_ratio", "holdout_damped_skill_percent"):
        assert f"metrics.`{name}`" in columns and sweep.metrics[name] == runs[0].data.metrics[name]
    skills = [run.data.metrics["holdout_skill_percent"] for run in runs]
    assert len(skills) == 2 and skills[0] > skills[1]

    # A run on another test gets a ranking of its own, also in a UI that is open already.
    command("train", *files, "region=custom", "epoch=2004-06", "holdout_months=4", "output=out")
    assert len([tag for tag in client().get_experiment("1").tags if "seatri-models-" in tag]) == 2
    assert [run.data.params["epoch"] for run in first_view()[1]] == ["2004-06"]
    assert len(saved_view(printed)[1]) == 2

    command("reconstruct", *files, "model=out/model", "period=2001", "report=false")
    columns, (run,) = first_view()
    assert columns[:2] == ["params.`frame`", "metrics.`trend_mm_per_year`"]
    # A model that was given as a folder is linked too.
    assert [f"models:/{each.model_id}" for each in client().get_run(run.info.run_id).inputs.model_inputs] == [
        summary("out")["model_uri"]
    ]
    description = run.data.tags["mlflow.note.content"]
    assert f"/runs/{summary('out')['run_id']}" in description
    assert summary(run.data.tags["seatri.output"])["finding"] in description

    command(*Q, *files, "-m", "k=0,2")
    columns, runs = first_view()
    assert columns[0] == "metrics.`q_climatological_mean_cm2`" and "metrics.`q_cm2`" not in columns
    means = [run.data.metrics["q_climatological_mean_cm2"] for run in runs if "seatri.job" in run.data.tags]
    assert len(means) == 2 and means[0] < means[1]
    assert "mean of q over whole-year spans" in runs[0].data.tags["mlflow.note.content"]


def test_q_on_other_gauges_or_months_is_ranked_apart_also_in_an_earlier_store(command, files):
    for other in ("k=1", "k=2", "region.exclude=[3]", "period=2002:2004"):
        command(*Q, *files, other)

    def sizes():
        pages = save_views(Store(None), "1")
        return [len(saved_view(page)[1]) for title, page in pages.items() if re.match(r"Mean q.*\)$", title)]

    assert sizes() == [1, 1, 2]
    # Earlier releases did not tag a run with its test, and saved the latest ranking under a plain key.
    for run in client().search_runs(["1"]):
        client().delete_tag(run.info.run_id, "seatri.test")
    client().set_experiment_tag("1", "mlflow.sharedViewState.seatri-q", "as it was")
    assert sizes() == [1, 1, 2]
    assert client().get_experiment("1").tags["mlflow.sharedViewState.seatri-q"] == "as it was"


@pytest.mark.parametrize("prefix", ["holdout_", ""])
def test_a_description_explains_the_control_the_slope_ratio_and_the_sign(prefix):
    scores = {"damped_skill_percent": 42, "slope_ratio": 3.3, "variance_reduction_cm2": -5}
    text = describe_run("train", {}, {prefix + name: value for name, value in scores.items()})
    assert "damping, removes 42.00%" in text and "is 3.30; above 1.5" in text and "negative is a gain" in text


def test_smoothing_and_damping_are_named_only_where_they_are_on():
    assert short_facts({"k": 2, "smoothing_km": "0.0", "damping": "False"}) == "k=2"
    assert short_facts({"k": 2, "smoothing_km": 30.0, "damping": True}) == "k=2 smoothing_km=30 damping=true"


def test_a_store_that_refuses_views_gets_a_sorted_address(command, monkeypatch):
    def refuse(*_):
        raise MlflowException("Permission denied")

    monkeypatch.setattr(MlflowClient, "set_experiment_tag", refuse)
    (page,) = save_views(Store(None), "0").values()
    assert "orderByKey=attributes.start_time&orderByAsc=false" in page
