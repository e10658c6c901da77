"""Scores method=historical on twin experiments, in 1958-1992.

A twin is an ocean model's sea as made-up gauges and altimetry would see it, so its true past is known.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from common import data_folder, quiet, reference_tool, show
from joblib import Parallel, delayed

import seatri
from seatri.evaluation.scores import NORMAL_90
from seatri.model.model import hindcast_of

# Each box is (west, east, south, north).
BOXES = {
    "Europe": (-12, 32, 30, 66),
    "West Pacific": (100, 150, 5, 50),
    "West Atlantic": (-100, -50, 20, 52),
    "East Pacific": (-170, -105, 20, 62),
    "Australia": (110, 180, -48, -8),
    "South America": (-90, -30, -56, 15),
}
SEEDS = range(1, 5)
PAST = "1958:1992"  # The ocean model starts in 1958, and the altimetry in 1993.


def trial(data, name, seed):
    """Make one twin, reconstruct its past, and return the scores and how often the 90% intervals hold."""
    quiet()
    twin = reference_tool(data, "twin")
    west, east, south, north = BOXES[name]
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        twin.make(folder, BOXES[name], seed)
        gauges = seatri.read_gauges(folder / "gauges.csv")
        region = seatri.Region(box=[west - 1, east + 1, south - 1, north + 1])
        altimetry = seatri.read_altimetry(folder / "altimetry.nc")
        model = seatri.fit(gauges, altimetry, region=region, epoch="1993:2022", method="historical")
        maps, truth = model.predict(gauges, PAST), xr.load_dataset(folder / "truth.nc")["ssa"]
        # Scattered rows and columns are slow to read from a file, so only those with a site are written.
        at_sites = maps.sel({axis: np.unique(truth[axis]) for axis in ("longitude", "latitude")})
        at_sites.to_netcdf(folder / "maps.nc")
        scores = twin.score(folder, folder / "maps.nc")
    errors = hindcast_of(model, gauges, PAST).summary().errors
    trend_errors = (
        maps["ssa"].isel(time=0, drop=True).copy(data=model.network.to_grid(errors.cell_trend_mm_per_year))
    )
    misses = twin.slopes_mm_per_year(twin.at_sites(maps["ssa"], truth) - truth.values)
    half_width = NORMAL_90 * errors.mean_trend_mm_per_year
    site_half_widths = NORMAL_90 * twin.at_sites(trend_errors, truth)
    is_mean_covered = abs(scores["mean_trend_miss_mm_per_year"]) < half_width
    return {
        "box": name,
        "seed": seed,
        **scores,
        "half_width_mm_per_year": half_width,
        "mean_covered_percent": 100 if is_mean_covered else 0,
        "sites_covered_percent": 100 * np.mean(abs(misses) < site_half_widths),
    }


if __name__ == "__main__":
    folder = data_folder()
    table = pd.DataFrame(Parallel(-1)(delayed(trial)(folder, name, seed) for name in BOXES for seed in SEEDS))
    show("Seed 1", table[table["seed"] == 1])
    show(f"Means over {len(SEEDS)} seeds", table.drop(columns="seed").groupby("box").mean().reset_index())
    show("All twins", [table.drop(columns=["box", "seed"]).mean().to_dict()])
