"""Checks the series and rates at places against the maps, the gauges, published US coasts and twins.

Usage: python experiments/coast.py DATA_FOLDER [region] [gauges] [doubts] [withheld] [us] [twins] [speed]
"""

import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import xarray as xr
from common import data_folder, rate_files, read_altimetry, read_gauges, reference_tool, show, with_rates
from twins import BOXES, PAST

import seatri
from seatri import months as calendar
from seatri import sphere
from seatri.evaluation.scores import NORMAL_90
from seatri.model.methods.historical.at_sites import AtSites
from seatri.model.model import hindcast_of
from seatri.model.places.rates import annual_means_m
from seatri.study.joining import RateFiles
from seatri.study.regions import as_region

EPOCH = "1993:2022"
PERIOD = "1900:2020"
US_PERIOD = "1920:2020"
MONTHS = calendar.parse_months("period", PERIOD)
SEAS = {
    "North Sea": "north_sea",
    "Baltic": "baltic",
    "Mediterranean": "mediterranean",
    "US east": seatri.Region(box=[-81.5, -61, 25, 45.5]),
    "US west": seatri.Region(box=[-131, -115, 31, 51]),
    "Australia": seatri.Region(box=[112, 156, -44, -10]),
    "Japan": seatri.Region(box=[127, 147, 25, 45.5]),
}
REGIONS = SEAS | {"Gulf": seatri.Region(box=[-98.5, -80.5, 18, 30.9])}
# Each coast has the sea of its model and a box of its gauges. The boxes are ours, as the file has none.
US_COASTS = {
    "NE": ("US east", (-77.5, -66.95, 36.55, 45)),
    "SE": ("US east", (-81.5, -75, 25, 36.55)),
    "EGOM": ("Gulf", (-89, -80.5, 24, 30.9)),
    "WGOM": ("Gulf", (-98.5, -89, 25.9, 30.9)),
    "SW": ("US west", (-125, -115, 32.5, 42)),
    "NW": ("US west", (-125, -122, 42, 48.4)),
}
LONG_MONTHS = 50 * 12  # Only gauges with at least this many months are scored.
FOLDS = 3  # The long gauges are withheld a third at a time.
SAME_HARBOUR_KM = 5.0  # Gauges this near to a withheld one are withheld with it.
MEMBERS = 400  # These are all the draws from which the series' own errors come.
TARGET_MM_PER_YEAR = 0.15  # A series' trend at a gauge should be this near to the gauge's own.
NAMED_GAUGES = ("7", "78")  # These are PSMSL's ids of Cuxhaven and Stockholm.
LEAST_TIE_YEARS = 10  # A withheld gauge's annual means are scored only if so many years fix its datum.
TWIN_SEEDS = (1, 2)
TIMED_PLACES = 100


@cache
def inputs(data):
    """Return the gauges as they were read, the corrected gauges, and the altimetry."""
    gauges = read_gauges(data)
    return gauges, with_rates(data, gauges), read_altimetry(data, "global_1deg")


@cache
def train(data, sea, excluded=()):
    """Return a sea's model of method=historical, trained without the `excluded` stations."""
    _, corrected, altimetry = inputs(data)
    region = replace(as_region(REGIONS[sea]), exclude=list(excluded) or None)
    return seatri.fit(corrected, altimetry, region=region, epoch=EPOCH, method="historical", k=0)


def series_of(model, gauges, places, period, **options):
    """Return `model.series` without the gauges' influence, which is slow and is not scored here."""
    with patch.object(AtSites, "influence", return_value=None):
        return model.series(gauges, places, period, **options)


def long_gauges(data, sea):
    """Return the uncorrected (station, time) heights of the model's long gauges in the period."""
    heights_m = inputs(data)[0]["height"].sel(station=train(data, sea).stations)
    heights_m = heights_m.sel(time=calendar.to_dates(MONTHS)).transpose("station", "time")
    return heights_m[heights_m.count("time").values >= LONG_MONTHS]


def trend_mm_per_year(heights_m, chosen, months=MONTHS):
    """Return the trends of (..., months) heights over the `chosen` months."""
    return 1000 * heights_m[..., chosen] @ calendar.trend_weights_per_year(months[chosen])


def acceleration_mm_per_year2(heights_m, chosen, months=MONTHS):
    return 1000 * heights_m[..., chosen] @ calendar.acceleration_weights_per_year2(months[chosen])


def relative_m(series, place):
    """Return a place's (months,) relative heights, and the (members, months) draws of their error."""
    own = series.sel(place=place, frame="relative")
    return own["height"].values, own["height_members"].values - own["height"].values


def rms(values, axis=None):
    return np.sqrt(np.mean(np.square(np.asarray(values)), axis=axis))


def held_percent(misses, errors):
    """Return the percentage of the misses that lie within the 90% interval of their standard errors."""
    return 100 * np.mean(np.abs(misses) < NORMAL_90 * errors)


def vectors_of(stations):
    return sphere.unit_vectors(stations["longitude"].values, stations["latitude"].values)


def region(data):
    """Check that the series of the whole North Sea agrees with the area mean of its maps."""
    model = train(data, "North Sea")
    with tempfile.TemporaryDirectory() as folder:
        model.save(f"{folder}/model")
        config = seatri.Config(
            data={"gauges": str(data / "gauges" / "rlr_monthly.zip")},
            model=f"{folder}/model",
            period=PERIOD,
            output=f"{folder}/output",
            tracking={"uri": f"sqlite:///{folder}/mlflow.db"},
        )
        metrics = seatri.reconstruct(config).metrics
        means_m = pd.read_csv(f"{folder}/output/area_mean.csv")["ssa_m"].to_numpy()
    series = series_of(model, inputs(data)[0], None, PERIOD).isel(place=0).sel(frame="geocentric")
    trend, half_width = series["trend"].item(), NORMAL_90 * series["trend_error"].item()
    names = ["trend_mm_per_year", "trend_low_mm_per_year", "trend_high_mm_per_year"]
    table = pd.DataFrame({"rate": names, "reconstruct": [metrics[name] for name in names]})
    table["series"] = trend, trend - half_width, trend + half_width
    show(f"North Sea, {PERIOD}, geocentric", table.assign(difference=table["series"] - table["reconstruct"]))
    print(f"The monthly means differ by at most {1000 * abs(series['height'] - means_m).max():.3g} mm.")


def own_gauge_rows(data, sea):
    """Yield, for each long gauge of a sea's model, how far the series' trend misses the gauge's own.

    The series is fitted once over all months of the gauge's span, and once over only the gauge's own months.
    """
    model, archive, long_m = train(data, sea), inputs(data)[0], long_gauges(data, sea)
    series = series_of(model, archive, long_m["station"].values.tolist(), PERIOD)
    record = hindcast_of(model, archive).estimator.cleaned
    for place, gauge in zip(series["place"].values, long_m, strict=True):
        own_m = gauge.values
        ours_m, draws_m = relative_m(series, place)
        has = np.isfinite(own_m)
        column = model.stations.index(gauge["station"].item())
        span = (MONTHS[has][0] <= MONTHS) & (MONTHS[has][-1] >= MONTHS) & np.isfinite(ours_m)
        own_mm_per_year = trend_mm_per_year(own_m, has)
        used_months = record.months[np.isfinite(record.anomalies_m[:, column])]
        yield {
            "sea": sea,
            "station": gauge["station"].item(),
            "name": gauge["name"].item()[:18],
            "own_mm_per_year": own_mm_per_year,
            "span_miss_mm_per_year": trend_mm_per_year(ours_m, span) - own_mm_per_year,
            "months_miss_mm_per_year": trend_mm_per_year(ours_m, has & span) - own_mm_per_year,
            "error_mm_per_year": rms(trend_mm_per_year(draws_m, span)),
            "gaps_percent": 100 * (1 - has.sum() / span.sum()),
            "unused_months": len(np.setdiff1d(MONTHS[has], used_months)),
            "jumps": sum(jump.gauge == column for jump in record.jumps),
        }


def gauges(data):
    """Print how well the series at the models' own gauges reproduce those gauges' trends."""
    table = pd.DataFrame([row for sea in SEAS for row in own_gauge_rows(data, sea)])
    misses = table[["span_miss_mm_per_year", "months_miss_mm_per_year"]].abs()
    rows = []
    for sea, part in by_sea(table):
        rows.append({"sea": sea, "gauges": len(part)})
        for label in ("span", "months"):
            own_misses = part[f"{label}_miss_mm_per_year"]
            rows[-1][f"{label}_within"] = (own_misses.abs() <= TARGET_MM_PER_YEAR).sum()
            rows[-1][f"{label}_rms_mm_per_year"] = rms(own_misses)
    show("Relative trends at the model's long gauges, over each one's span and on its own months", rows)
    show("Cuxhaven and Stockholm", table[table["station"].isin(NAMED_GAUGES)])
    show(f"Misses over {TARGET_MM_PER_YEAR} mm/yr", table[misses.max(axis=1) > TARGET_MM_PER_YEAR])
    return table


def by_sea(table):
    """Return the table's rows for each sea, and for all seas, in which a gauge of two seas counts once."""
    return [*table.groupby("sea", sort=False), ("all", table.drop_duplicates("station"))]


def score_point(series, place, own_m):
    """Score the series at a withheld gauge's position against that gauge, on the gauge's own months.

    The gauge's datum is unknown, so it is tied to the series in the years of the training.
    """
    ours_m, draws_m = relative_m(series, place)
    misses_m = ours_m - own_m
    has = np.isfinite(misses_m)
    annual_misses_m = annual_means_m(MONTHS, misses_m)
    span = (MONTHS[has][0] <= MONTHS) & (MONTHS[has][-1] >= MONTHS) & np.isfinite(ours_m)
    is_whole = np.isfinite(annual_misses_m)
    in_training = is_whole & (series["year"].values >= int(EPOCH[:4]))
    row = {
        "miss_mm_per_year": trend_mm_per_year(misses_m, has),
        "span_miss_mm_per_year": trend_mm_per_year(ours_m, span) - trend_mm_per_year(own_m, has),
        "error_mm_per_year": rms(trend_mm_per_year(draws_m, has)),
        "miss_mm_per_year2": acceleration_mm_per_year2(misses_m, has),
        "error_mm_per_year2": rms(acceleration_mm_per_year2(draws_m, has)),
        "years_held_percent": np.nan,
    }
    if in_training.sum() >= LEAST_TIE_YEARS:
        errors_m = series["annual_height_error"].sel(place=place, frame="relative").values
        tied_m = annual_misses_m - annual_misses_m[in_training].mean()
        row["years_held_percent"] = held_percent(tied_m[is_whole], errors_m[is_whole])
    return row


def guess_misses(data, long_m, is_kept):
    """Return the (long gauges,) misses of simple guesses from the trends of the gauges that were kept."""
    trends_mm_per_year = np.array([trend_mm_per_year(each, np.isfinite(each)) for each in long_m.values])
    vectors = vectors_of(long_m)
    nearest = (vectors @ vectors[is_kept].T).argmax(axis=1)
    rates = RateFiles(**rate_files(data)).at(long_m["longitude"].values, long_m["latitude"].values)
    uplifts_mm_per_year, gia_mm_per_year = rates.gnss.uplift_mm_per_year, rates.gia_mm_per_year
    gnss_mm_per_year = np.where(np.isfinite(uplifts_mm_per_year), -uplifts_mm_per_year, gia_mm_per_year)
    guesses = {"nearest": trends_mm_per_year[is_kept][nearest]}
    for label, land_mm_per_year in (("gia_and_mean", gia_mm_per_year), ("gnss_and_mean", gnss_mm_per_year)):
        guesses[label] = land_mm_per_year + (trends_mm_per_year - land_mm_per_year)[is_kept].mean()
    return {f"{label}_mm_per_year": guess - trends_mm_per_year for label, guess in guesses.items()}


def withheld_rows(data, sea):
    """Withhold a sea's long gauges fold by fold, and yield the scores of the series at their positions."""
    archive, long_m, files = inputs(data)[0], long_gauges(data, sea), rate_files(data)
    folds = np.random.default_rng(0).permutation(len(long_m)) % FOLDS
    for fold in range(FOLDS):
        asked = np.flatnonzero(folds == fold)
        apart_km = [sphere.distance_km(vectors_of(archive), each) for each in vectors_of(long_m[asked])]
        excluded = archive["station"].values[np.min(apart_km, axis=0) <= SAME_HARBOUR_KM].tolist()
        model = train(data, sea, tuple(excluded))
        assert not set(excluded) & set(model.stations)
        simple_misses = guess_misses(data, long_m, ~long_m["station"].isin(excluded).values)
        places = {f"p{at}": (long_m["longitude"].item(at), long_m["latitude"].item(at)) for at in asked}
        for label, given in (("GIA and GNSS", files), ("GIA alone", {"gia": files["gia"]})):
            series = series_of(model, archive, places, PERIOD, members=MEMBERS, **given)
            for at, place in zip(asked, places, strict=True):
                row = {"files": label, "sea": sea, "station": long_m["station"].item(at)}
                row["name"] = long_m["name"].item(at)[:18]
                if place in series["place"]:
                    row |= score_point(series, place, long_m.values[at])
                yield row | {name: misses[at] for name, misses in simple_misses.items()}


def summarise_withheld(table):
    answered = table.dropna(subset="miss_mm_per_year")
    misses, errors = answered["miss_mm_per_year"], answered["error_mm_per_year"]
    return {
        "gauges": len(answered),
        "refused": len(table) - len(answered),
        "rms_mm_per_year": rms(misses),
        "span_rms_mm_per_year": rms(answered["span_miss_mm_per_year"]),
        "median_mm_per_year": misses.abs().median(),
        "half_width_mm_per_year": NORMAL_90 * errors.median(),
        "trends_percent": held_percent(misses, errors),
        "years_percent": answered["years_held_percent"].mean(),
        "accelerations_percent": held_percent(answered["miss_mm_per_year2"], answered["error_mm_per_year2"]),
    }


def doubts(data):
    """Count the gauges with 70% of 1970-2022 whose relative rate is in doubt."""
    gauges, corrected, _ = inputs(data)
    rows = []
    for sea in ("North Sea", "Baltic", "US east", "Mediterranean", "Japan"):
        model = train(data, sea)
        heights_m = gauges["height"].sel(station=model.stations, time=slice("1970", "2022"))
        stations = heights_m["station"].values[heights_m.notnull().mean("time") >= 0.7].tolist()
        texts = series_of(model, corrected, stations, "1970:2022")["doubts"].sel(frame="relative")
        rows.append({"sea": sea, "gauges": len(texts), "in_doubt": int((texts != "").sum())})
    show("Relative rates of 1970-2022 that are in doubt", rows)


def withheld(data):
    """Print the scores of the withheld gauges, beside those of simple guesses."""
    table = pd.DataFrame([row for sea in SEAS for row in withheld_rows(data, sea)])
    for label, own in table.groupby("files", sort=False):
        rows = [{"sea": sea, **summarise_withheld(part)} for sea, part in by_sea(own)]
        show(f"Withheld long gauges by position, asked for with {label} (the training has both)", rows)
    answered = table[table["files"] == "GIA and GNSS"].dropna(subset="miss_mm_per_year")
    names = ["nearest_mm_per_year", "gia_and_mean_mm_per_year", "gnss_and_mean_mm_per_year"]
    rows = [{"sea": sea, **{name: rms(part[name]) for name in names}} for sea, part in by_sea(answered)]
    show("The rms misses of simple guesses", rows)
    worst = answered.sort_values("miss_mm_per_year", key=abs, ascending=False).head(12)
    show("The largest misses", worst[["sea", "station", "name", "miss_mm_per_year", "error_mm_per_year"]])
    return table


def annual_rates(years, annual_mm):
    """Return the trends in mm/yr and the accelerations in mm/yr² of (years, ...) annual means."""
    centred_years = years - years.mean()
    return np.polyfit(centred_years, annual_mm, 1)[0], 2 * np.polyfit(centred_years, annual_mm, 2)[0]


def us(data):
    """Compare the mean series of the US coasts with those of Sweet et al. (2022).

    The published rates describe a trajectory, so the published annual series is fitted anew, like ours.
    """
    published_mm = xr.load_dataset(data / "published" / "sweet-2022-us-regions.nc")["rsl_obs"]
    months, rows = calendar.parse_months("period", US_PERIOD), []
    for coast, (sea, (west, east, south, north)) in US_COASTS.items():
        long_m = long_gauges(data, sea)
        longitude, latitude = long_m["longitude"].values, long_m["latitude"].values
        is_inside = (west <= longitude) & (longitude < east) & (south <= latitude) & (latitude < north)
        stations = long_m["station"].values[is_inside].tolist()
        series = series_of(train(data, sea), inputs(data)[0], stations, US_PERIOD, members=MEMBERS)
        mean_m = series[["height", "height_members"]].sel(frame="relative").mean("place")
        ours_mm = 1000 * annual_means_m(months, np.vstack([mean_m["height"], mean_m["height_members"]]).T)
        years = series["year"].values
        theirs_mm = published_mm.sel(region=coast, years=years).values
        has = np.isfinite(theirs_mm) & np.isfinite(ours_mm[:, 0])
        row = {"coast": coast, "gauges": len(stations), "years": has.sum()}
        both = annual_rates(years[has], ours_mm[has]), annual_rates(years[has], theirs_mm[has])
        for unit, ours, theirs in zip(("mm_per_year", "mm_per_year2"), *both, strict=True):
            row |= {f"ours_{unit}": ours[0], f"half_width_{unit}": NORMAL_90 * rms(ours[1:] - ours[0])}
            row[f"sweet_{unit}"] = theirs
        rows.append(row | {"correlation": np.corrcoef(ours_mm[has, 0], theirs_mm[has])[0, 1]})
    show(f"US coasts, {US_PERIOD}: the mean relative series of long gauges, and Sweet et al. (2022)", rows)


def twin_rows(data, name, seed):
    """Yield tables of the misses and the errors of one twin's accelerations, for its region and its places.

    A twin's land moves steadily, so its true acceleration is the same in both frames.
    """
    west, east, south, north = BOXES[name]
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        reference_tool(data, "twin").make(folder, BOXES[name], seed)
        made = seatri.read_gauges(folder / "gauges.csv")
        truth_m = xr.load_dataset(folder / "truth.nc")["ssa"]
        box = seatri.Region(box=[west - 1, east + 1, south - 1, north + 1])
        altimetry = seatri.read_altimetry(folder / "altimetry.nc")
        model = seatri.fit(made, altimetry, region=box, epoch=EPOCH, method="historical", k=0)
    network, months = model.network, calendar.parse_months("period", PAST)
    true_mm_per_year2 = acceleration_mm_per_year2(truth_m.values.T, slice(None), months)

    def true_at(longitude, latitude):
        """Return the true accelerations in the twin's half-degree cells that hold these places."""
        centres = sphere.unit_vectors(np.floor(2 * longitude) / 2 + 0.25, np.floor(2 * latitude) / 2 + 0.25)
        return true_mm_per_year2[(centres @ vectors_of(truth_m).T).argmax(axis=1)]

    longitude = np.append(network.cell_longitude, network.longitude)
    latitude = np.append(network.cell_latitude, network.latitude)
    places = {f"p{at}": position for at, position in enumerate(zip(longitude, latitude, strict=True))}
    local, whole = series_of(model, made, places, PAST, members=1), series_of(model, made, None, PAST)
    local["truth"] = "place", true_at(local["longitude"].values, local["latitude"].values)
    in_cells = true_at(network.cell_longitude, network.cell_latitude)
    whole["truth"] = "place", [np.average(in_cells, weights=network.cell_areas)]
    for series in (whole, local):
        table = series[["acceleration", "acceleration_error", "truth"]].to_dataframe().reset_index()
        table = table.dropna(subset="acceleration").assign(box=name, seed=seed)
        table["miss_mm_per_year2"] = table["acceleration"] - table["truth"]
        table["error_mm_per_year2"] = table["acceleration_error"]
        yield table[["box", "seed", "kind", "frame", "miss_mm_per_year2", "error_mm_per_year2"]]


def twins(data):
    """Print how often the 90% intervals hold the twins' true accelerations."""
    table = pd.concat([part for name in BOXES for seed in TWIN_SEEDS for part in twin_rows(data, name, seed)])
    for keys in (["kind", "frame"], ["box", "kind", "frame"]):
        rows = [
            {
                **dict(zip(keys, labels, strict=True)),
                "count": len(part),
                "rms_miss_mm_per_year2": rms(part["miss_mm_per_year2"]),
                "rms_error_mm_per_year2": rms(part["error_mm_per_year2"]),
                "held_percent": held_percent(part["miss_mm_per_year2"], part["error_mm_per_year2"]),
            }
            for labels, part in table.groupby(keys)
        ]
        show(f"Twins, {PAST}: true accelerations inside the 90% interval", rows)
    return table


def timed(command, folder, *overrides):
    """Run a command in a process of its own, as a user would, and return its time and its output's size."""
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    arguments = [sys.executable, "-m", "seatri", command, *overrides, f"output={command}"]
    finished = subprocess.run(arguments, cwd=folder, capture_output=True, text=True, check=False)
    clock_seconds, after = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    if finished.returncode:
        sys.exit(finished.stderr)
    return {
        "command": command,
        "cpu_seconds": after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime,
        "clock_seconds": clock_seconds,
        "output_mb": sum(path.stat().st_size for path in (folder / command).rglob("*")) / 1e6,
    }


def coastal_places(network):
    """Return the centres of some of the model's cells that have land beside them."""
    rows, columns = np.divmod(network.cells, network.sea.shape[1])
    is_land = np.pad(~network.sea.astype(bool), 1)
    beside = [is_land[rows + 1 + up, columns + 1 + right] for up, right in ((0, 1), (0, -1), (1, 0), (-1, 0))]
    cells = np.random.default_rng(0).choice(np.flatnonzero(np.any(beside, axis=0)), TIMED_PLACES, False)
    positions = {"longitude": network.cell_longitude[cells], "latitude": network.cell_latitude[cells]}
    return pd.DataFrame({"name": [f"place {cell}" for cell in cells], **positions})


def speed(data):
    """Print the cost of series at many places, beside the cost of the maps."""
    given = "data=files", f"data.gauges={data / 'gauges' / 'rlr_monthly.zip'}"
    rates = [f"corrections.{kind}={path}" for kind, path in rate_files(data).items()]
    training = f"data.altimetry={data / 'altimetry' / 'duacs-north-sea.nc'}", "region=north_sea"
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        # The training also creates MLflow's store, so that neither of the timed commands pays for that.
        timed("train", folder, *given, *rates, *training, "method=historical", "k=0")
        network = seatri.load_model(folder / "train" / "model").network
        coastal_places(network).to_csv(folder / "places.csv", index=False)
        asked = *given, "model=train/model", f"period={PERIOD}"
        rows = [timed("reconstruct", folder, *asked)]
        rows.append(timed("series", folder, *asked, *rates, "places=places.csv"))
    rows.append({name: rows[1][name] / rows[0][name] for name in rows[0] if name != "command"})
    rows[-1]["command"] = "ratio"
    show(f"North Sea at 0.25 degrees, {PERIOD}: the maps, and series at {TIMED_PLACES} places", rows)


PARTS = {part.__name__: part for part in (region, gauges, doubts, withheld, us, twins, speed)}

if __name__ == "__main__":
    folder = data_folder()
    if not set(sys.argv[2:]) <= set(PARTS):
        sys.exit(f"usage: python {sys.argv[0]} DATA_FOLDER [{' '.join(PARTS)}]")
    for name in sys.argv[2:] or PARTS:
        PARTS[name](folder)
