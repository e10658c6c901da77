"""The results that are checked, computed through seatri's public interface alone.

Each case runs in a folder that holds the made-up sea, and returns its results as arrays by name.
"""

import base64
import json
import re
import zlib
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from support import shared

import seatri
from check_values.sea import YEARS

MODELS = Path(__file__).with_name("models")
RATES = {"gia": "gia.csv", "land_motion": "gnss.csv"}
# The options and the corrections of each model.
RECIPES = {
    "historical": ({"method": "historical"}, RATES),
    "pooled": ({"method": "pooled", "k": 1, "epoch": "2002:2009"}, RATES),
    "calibrated": ({"method": "calibrated", "k": 1, "epoch": "2000:2009"}, {"gia": "gia.csv"}),
    "paper": ({"method": "paper", "epoch": "2008:2009"}, {}),
}
PERIOD = "1945:2009"
DATA = {"gauges": "gauges.csv", "altimetry": "sla.nc"}
NUMBER = re.compile(r"-?\d+\.\d+")


def train(name):
    options, corrections = RECIPES[name]
    gauges = seatri.correct_gauges(seatri.read_gauges("gauges.csv"), **corrections)
    return seatri.fit(gauges, seatri.read_altimetry("sla.nc"), region=seatri.Region(), **options)


def answers(model):
    """Return a model's maps and series, with their errors."""
    gauges = seatri.read_gauges("gauges.csv")
    members = 3 if model.method == "historical" else 0
    maps = model.predict(gauges, PERIOD, members=members, seed=1)
    series = model.series(gauges, "places.geojson", PERIOD, members=members, seed=1)
    return _of_dataset("predict", maps) | _of_dataset("series", series)


def stored_answers(name):
    model = seatri.load_model(MODELS / name)
    gauges, altimetry = seatri.read_gauges("gauges.csv"), seatri.read_altimetry("sla.nc")
    return answers(model) | _of_scores("score", seatri.score(model, gauges, altimetry, "1993:1997"))


def stored_reconstruct(name):
    return _of_job(seatri.reconstruct, model=str(MODELS / name), period=PERIOD, data={"gauges": "gauges.csv"})


def stored_series(name, places):
    options = {"places": places, "period": "1960:2009", "data": {"gauges": "gauges.csv"}}
    return _of_job(seatri.series, model=str(MODELS / name), **options)


def stored_lone_gauge():
    """Return the maps of years with one noisy gauge, whose jumps have no neighbour to show against."""
    gauges = seatri.read_gauges("gauges.csv")
    heights_m = gauges["height"].sel(time=slice(None, "1989"))
    lone_m = 7 + np.random.RandomState(4).normal(0, 0.1, len(heights_m))
    lone_m += 0.055 * np.cos(2 * np.pi * (YEARS[: len(lone_m)] - 0.8))
    for number, size_m in enumerate(np.linspace(0.14, 0.26, 5)):
        lone_m[110 * (number + 1) :] += size_m * (-1) ** number
    gauges["height"].loc[:"1989"] = np.nan
    gauges["height"].loc[:"1989", "1"] = lone_m
    return _of_dataset("predict", seatri.load_model(MODELS / "historical").predict(gauges, "1935:1989"))


def corrections():
    gauges = seatri.read_gauges("gauges.csv")
    choices = {"none": {}, "gia": {"gia": "gia.csv"}, "both": RATES, "pressure": {"pressure": "pressure.nc"}}
    results = {}
    for label, files in choices.items():
        corrected = seatri.correct_gauges(gauges, **files)
        results[f"{label}/removed"] = (gauges["height"] - corrected["height"]).values
    altimetry = seatri.read_altimetry("sla.nc")
    results["topex_a/added"] = (seatri.correct_altimetry(altimetry, topex_a=True) - altimetry).values
    return results | {"gauges": gauges["height"].values - 7, "altimetry": altimetry.values}


def fresh_answers(name):
    return answers(train(name))


def fresh_train(name):
    """Return what the job `train` writes, which holds the land's motion, and its model's answers."""
    options, corrections = RECIPES[name]
    results = _of_job(seatri.train, data=DATA, region=seatri.Region(), corrections=corrections, **options)
    return results | answers(seatri.load_model("out/model"))


def fresh_quality():
    gauges, altimetry = seatri.read_gauges("gauges.csv"), seatri.read_altimetry("sla.nc")
    scores = seatri.quality(gauges, altimetry, period="2008:2009", region=seatri.Region(), k=1, workers=1)
    return _of_scores("quality", scores)


def fresh_validate(method):
    options = {"method": method, "k": 0, "folds": 2, "period": "1960:2009", "corrections": RATES}
    return _of_job(seatri.validate, data=DATA, region=seatri.Region(), **options)


def fresh_compare():
    options = {"k": 0, "epoch": "2004:2009", "period": "1993:2003", "corrections": RATES}
    results = _of_job(seatri.compare, data=DATA, region=seatri.Region(), **options)
    metrics = {name: values for name, values in results.items() if name.startswith("metrics/")}
    # The errors of `historical` are random draws, which are compared less strictly than the other rows.
    table = pd.read_csv("out/leaderboard.csv", index_col=0)
    return (
        metrics
        | _of_table("historical", table.loc[["historical"]])
        | _of_table("others", table.drop("historical").sort_index())
    )


def north_sea():
    """Return the results of the README's century and of its harbour."""
    gnss = next((shared.DATA / "corrections").glob("GPS_VLM_*.txt"))
    gauges = seatri.read_gauges(shared.GAUGES)
    corrected = seatri.correct_gauges(gauges, gia=shared.GIA, land_motion=gnss)
    model = seatri.fit(corrected, seatri.read_altimetry(shared.NORTH_SEA), method="historical")
    results = {}
    for label, places in {"sea": None, "harbours": [7, 9]}.items():
        series = model.series(gauges, places, "1900:2020")
        results |= _of_dataset(label, series[["trend", "trend_error", "acceleration", "acceleration_error"]])
    return results


STORED_CASES = {
    "corrections": corrections,
    **{f"{name}-answers": partial(stored_answers, name) for name in RECIPES},
    **{f"{name}-reconstruct": partial(stored_reconstruct, name) for name in RECIPES},
    "historical-lone-gauge": stored_lone_gauge,
    "historical-series": partial(stored_series, "historical", "places.geojson"),
    "pooled-series": partial(stored_series, "pooled", None),
}
FRESH_CASES = {
    **{f"{name}-train": partial(fresh_train, name) for name in ("historical", "pooled")},
    **{f"{name}-answers": partial(fresh_answers, name) for name in ("calibrated", "paper")},
    **{f"{name}-validate": partial(fresh_validate, name) for name in ("historical", "pooled")},
    "quality": fresh_quality,
    "compare": fresh_compare,
    "historical-north-sea": north_sea,
}


def _of_job(job, **keys):
    """Run a job, and return its metrics and the numbers in its files."""
    result = job(seatri.Config(output="out", **keys))
    results = {f"metrics/{name}": np.array(value) for name, value in result.metrics.items()}
    for path in result.folder.glob("*.csv"):
        results |= _of_table(path.name, pd.read_csv(path, comment="#"))
    for path in result.folder.glob("*.nc"):
        results |= _of_dataset(path.name, xr.load_dataset(path))
    if (result.folder / "reconstruction.nc").exists() and (result.folder / "report.html").exists():
        results |= _of_report((result.folder / "report.html").read_text("utf-8"))
    return results


def _of_scores(label, scores):
    metrics = {f"{label}/{name}": np.array(value) for name, value in scores.metrics.items()}
    return metrics | _of_table(f"{label}/table", scores.table)


def _of_table(label, table):
    numbers = table.select_dtypes(["number", "bool"])
    return {f"{label}/{name}": column.to_numpy(float) for name, column in numbers.items()}


def _of_dataset(label, dataset):
    """Return the numeric variables. Each frame stands apart, so that a failure names it."""
    results = {}
    for name, variable in dataset.data_vars.items():
        if variable.dtype.kind not in "fiub":
            continue
        if "frame" in variable.dims:
            for frame in variable["frame"].values:
                results[f"{label}/{name}/{frame}"] = variable.sel(frame=frame).values
        else:
            results[f"{label}/{name}"] = variable.values
    return results


def _of_report(page):
    """Return the maps and the area mean that the report draws, and the trends that it prints."""
    numbers = json.loads(re.search(r'<script id="numbers"[^>]*>(.*?)</script>', page, re.DOTALL)[1])
    results = {f"report/mean/{name}": np.array(values, float) for name, values in numbers["mean"].items()}
    gauges = pd.DataFrame(numbers["gauges"]["table"])
    printed = NUMBER.findall(" ".join(gauges["relative_trend"]))
    in_table = NUMBER.findall(" ".join(re.findall(r"<td>([^<]* mm/yr [^<]*)</td>", page)))
    return results | {
        "report/maps/ssa_m": _unpacked(numbers["maps"]["ssa_m"]),
        "report/maps/errors_m": _unpacked(numbers["maps"]["errors_m"]),
        "report/trend_map": _unpacked(numbers["trend_map"]["trends"]),
        "report/table_of_gauges": np.array(in_table, float),
        "report/relative_trends": np.array(printed, float),
        "report/month_counts": gauges["months"].to_numpy(),
        "report/normal_90": np.array(numbers["normal_90"]),
    }


def _unpacked(packed):
    """Decode a table of the report as its scripts do: byte planes, zigzag, and differences on both axes."""
    planes = np.frombuffer(zlib.decompress(base64.b64decode(packed["deflated"])), np.uint8).reshape(4, -1)
    zigzag = planes.T.copy().view("<u4").reshape(packed["rows"], packed["columns"])
    differences = ((zigzag >> 1) ^ -(zigzag & 1)).astype(np.int32)
    steps = differences.cumsum(axis=1, dtype=np.int32)
    for row in range(packed["lag"], len(steps)):
        steps[row] += steps[row - packed["lag"]]
    return np.where(steps == np.iinfo(np.int32).min, np.nan, steps / packed["steps_per_unit"])
