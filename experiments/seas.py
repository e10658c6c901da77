"""Scores method=historical on real months of the altimetry that it has not seen, in the three preset seas.

It also measures what the correction for air pressure gains.
"""

from common import data_folder, quiet, rate_files, read_altimetry, read_gauges, show, with_rates
from joblib import Parallel, delayed

import seatri
from seatri.evaluation.leaderboard import Comparison
from seatri.model.fit import fit_study, study_for
from seatri.months import parse_months
from seatri.study.study import Inputs, prepare_whole_sea_study

PRESETS = ("north_sea", "baltic", "mediterranean")
PRESSURE_FILES = ("pressure-europe-smoothed.nc", "pressure-north-atlantic-1873-1998-smoothed.nc")


def monthly_variance(data, gauges, sea, epoch="2005:2015", period="1993:2004"):
    """Return one sea's misfit variance with learned triangles, and with Delaunay's on the same nodes.

    Both are scored on the cells on which the leaderboard scores the other methods.
    """
    quiet()
    inputs = Inputs(gauges, read_altimetry(data, sea), sea, epoch)
    study = study_for("paper", inputs, epoch, "epoch", 2)
    test = Comparison(study, study.read(parse_months("period", period), "period"))
    whole_sea = prepare_whole_sea_study(inputs, epoch, "epoch", lambda count: None, also=study.network)
    row = {"sea": sea}
    for label, k in (("learned", None), ("delaunay", 0)):
        model = fit_study(whole_sea, "historical", k, None)
        metrics = test.score_model(model, whole_sea.stations).metrics
        row |= {f"{label}_cm2": metrics["variance_cm2"], f"{label}_k": model.k}
    return row | {"gauges": len(model.stations), "sea_nodes": model.description["tuned"]["sea_nodes"]}


if __name__ == "__main__":
    folder = data_folder()
    archive = read_gauges(folder)
    of_sea = dict.fromkeys(PRESETS, archive) | {"baltic": with_rates(folder, archive, gnss=False)}
    rows = Parallel(-1)(delayed(monthly_variance)(folder, of_sea[sea], sea) for sea in PRESETS)
    show("Learned on 2005-2015, scored on 1993-2004", rows)

    grids = [folder / "corrections" / name for name in PRESSURE_FILES]
    for title, pressure in (("Without", None), ("With", grids)):
        corrected = seatri.correct_gauges(archive, pressure=pressure, **rate_files(folder))
        jobs = (
            delayed(monthly_variance)(folder, corrected, sea, "2001:2012", "1993:2000") for sea in PRESETS[:2]
        )
        show(f"{title} air pressure removed: learned on 2001-2012, scored on 1993-2000", Parallel(-1)(jobs))
