"""Monthly sea surface maps from tide gauges, by triangulations learned from altimetry.

Quick start
-----------
The synthetic sea stands in here for `seatri.read_gauges` and `seatri.read_altimetry` on your own files.

>>> import seatri
>>> gauges, altimetry = seatri.synthetic_sea()
>>> model = seatri.fit(gauges, altimetry, epoch="2014:2015", method="historical", k=0)
>>> maps = model.predict(gauges, period=1976)  # The maps are an xarray.Dataset of `ssa` and `ssa_error`.
>>> series = model.series(gauges, places=["S03"], period="1970:1979")  # The series have heights and rates.
>>> model.save("my-model")  # seatri.load_model reads it again.

Which function to reach for
---------------------------
In a notebook or your own program, use the functions under "In memory". They take xarray objects and write
nothing. For a recorded run, use those under "As a job". They take a `Config` that names files, write an
output folder and log an MLflow run, as the commands of the same names do.

==============================================  =================  ============================
To                                              In memory          As a job
==============================================  =================  ============================
learn a model                                   `fit`              `train`
draw maps                                       `Model.predict`    `reconstruct`
get series and rates at places                  `Model.series`     `series`
score one model against Delaunay                `score`            `evaluate` with `model`
see how long the paper's triangles stay good    `quality`          `evaluate` without `model`
rank all methods and baselines                  `leaderboard`      `compare`
check a model against withheld gauges                              `validate`
==============================================  =================  ============================

`log_model` puts a model from `fit` into MLflow. Bad input raises `InputError`, and warnings go to the logger
"seatri". Each function's own help, such as `help(seatri.fit)`, describes every parameter.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

# Arrow's allocator would reserve 1 GB of addresses at once, which counts against a cluster's `ulimit -v`.
os.environ.setdefault("MIMALLOC_ARENA_RESERVE", "64MiB")

if TYPE_CHECKING:
    from seatri.api import load_model as load_model
    from seatri.api import read_gauges as read_gauges
    from seatri.errors import InputError as InputError
    from seatri.evaluation.leaderboard import leaderboard as leaderboard
    from seatri.evaluation.model_scores import score as score
    from seatri.evaluation.quality import quality as quality
    from seatri.evaluation.scores import Scores as Scores
    from seatri.io.altimetry import read_altimetry as read_altimetry
    from seatri.model.fit import fit as fit
    from seatri.model.model import Model as Model
    from seatri.study.corrections import correct_gauges as correct_gauges
    from seatri.study.regions import Region as Region
    from seatri.study.synthetic import synthetic_sea as synthetic_sea
    from seatri.study.topex import correct_altimetry as correct_altimetry
    from seatri.triangulation.triangulate import Triangulation as Triangulation
    from seatri.triangulation.triangulate import triangulate as triangulate
    from seatri.workflows.compare import compare as compare
    from seatri.workflows.config import Config as Config
    from seatri.workflows.evaluate import evaluate as evaluate
    from seatri.workflows.log import log_model as log_model
    from seatri.workflows.paper import paper as paper
    from seatri.workflows.reconstruct import reconstruct as reconstruct
    from seatri.workflows.running.plan import Result as Result
    from seatri.workflows.series import series as series
    from seatri.workflows.train import train as train
    from seatri.workflows.validate import validate as validate

__version__ = "0.3.0"

# Each public name is imported from its module on first use, so that `seatri --help` does not wait for the
# numerical libraries.
_HOMES = {
    "Config": "workflows.config",
    "InputError": "errors",
    "Model": "model.model",
    "Region": "study.regions",
    "Result": "workflows.running.plan",
    "Scores": "evaluation.scores",
    "Triangulation": "triangulation.triangulate",
    "compare": "workflows.compare",
    "correct_altimetry": "study.topex",
    "correct_gauges": "study.corrections",
    "evaluate": "workflows.evaluate",
    "fit": "model.fit",
    "leaderboard": "evaluation.leaderboard",
    "load_model": "api",
    "log_model": "workflows.log",
    "paper": "workflows.paper",
    "quality": "evaluation.quality",
    "read_altimetry": "io.altimetry",
    "read_gauges": "api",
    "reconstruct": "workflows.reconstruct",
    "score": "evaluation.model_scores",
    "series": "workflows.series",
    "synthetic_sea": "study.synthetic",
    "train": "workflows.train",
    "triangulate": "triangulation.triangulate",
    "validate": "workflows.validate",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'seatri' has no attribute '{name}'")
    return getattr(import_module(f"seatri.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
