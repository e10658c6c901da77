"""The commands: what each does, and which config keys it reads."""

from typing import NamedTuple


class Command(NamedTuple):
    summary: str
    example: str
    keys: tuple[str, ...]


_FILES = "data=files data.gauges=rlr_monthly.zip data.altimetry=duacs.nc"
_EVERY_RUN = ("data", "corrections", "experiment", "tracking", "output")
_LEARNING = ("region", "baseline", "k", "time_limit_seconds", *_EVERY_RUN)

COMMANDS = {
    "demo": Command(
        "train, register, reconstruct and sweep on a synthetic North Sea",
        "",
        ("data.seed", "tracking", "output"),
    ),
    "train": Command(
        "learn a model from gauges and altimetry, and log it to MLflow",
        f"{_FILES} epoch=2015-06 k=2 register=north-sea alias=champion",
        ("epoch", "method", "register", "alias", "period", "holdout_months", *_LEARNING),
    ),
    "reconstruct": Command(
        "draw monthly maps from gauges alone",
        "model=models:/north-sea@champion data=files data.gauges=rlr_monthly.zip period=1965-01:1992-12",
        ("model", "period", *_EVERY_RUN),
    ),
    "evaluate": Command(
        "score triangulations against Delaunay: q by span, or a trained model by month",
        f"-m {_FILES} k=1,2,3,inf period=1993-01:2015-12",
        ("period", "pairs", "model", "method", "workers", *_LEARNING),
    ),
    "compare": Command(
        "score every method and baseline on held-out months",
        f"{_FILES} epoch=2005-01:2015-12 period=1993-01:2004-12",
        ("epoch", "period", *_LEARNING),
    ),
    "paper": Command(
        "run the experiments of Nitzke et al. (2021)",
        _FILES,
        ("paper", "epoch", "period", "method", "pairs", "workers", *_LEARNING),
    ),
    "fetch": Command(
        "download PSMSL's gauges and ESA CCI altimetry", "period=2013:2015", ("period", "fetch")
    ),
    "ui": Command("open the MLflow UI on the tracking store", "ui.port=5000", ("tracking", "ui")),
}

KEYS = {
    "data": "demo (default, synthetic), or files with data.gauges=FILE data.altimetry=FILE",
    "data.seed": "the seed of the synthetic sea",
    "region": "north_sea (default), baltic, mediterranean, global, or custom with region.stations=[IDS],\n"
    "region.box=[WEST,EAST,SOUTH,NORTH] or region.polygon=FILE",
    "baseline": "the months that fix the datum and choose the stations",
    "epoch": "the months to train on: 2015-06, 2015 or 1993-01:2015-12",
    "period": "the months to reconstruct, score or fetch",
    "method": "paper (default), similar, pooled or calibrated",
    "k": "the order: 0 (Delaunay), 1, 2 (default), ... or inf",
    "pairs": "all (default) or climatological",
    "corrections": "corrections.dac=FILES, corrections.pressure=FILES, corrections.gia=FILE",
    "model": "a model folder, or an MLflow URI such as models:/NAME@ALIAS",
    "register": "the registry name for the model; in a sweep, for the best model",
    "alias": "the alias to point at the registered model",
    "holdout_months": "the most months on which to score held-out skill (default 60)",
    "time_limit_seconds": "for each solve; a result that hits it is marked unproven",
    "workers": "the processes that score pairs (default: all cores, if that pays)",
    "experiment": "a preset: stations, reconstructions, quality, area_mean, or your own",
    "paper": "paper.targets, paper.orders and paper.epochs, as the presets set them",
    "tracking": "tracking.uri (default: MLFLOW_TRACKING_URI, else ./mlflow.db), tracking.experiment",
    "output": "the folder for the files (default: a new one under outputs/ or multirun/)",
    "fetch": "fetch.cache, fetch.gauges_url, fetch.altimetry_url, fetch.retries, fetch.refresh",
    "ui": "ui.port (default 5000)",
}
