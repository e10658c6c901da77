"""`seatri reconstruct`: maps from gauges alone, their area mean and its trend."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.evaluation.scores import NORMAL_90
from seatri.evaluation.series import annual_means, map_means, trend_mm_per_year
from seatri.evaluation.trends import Trend, TrendMap, describe_gia_correction, gia_metrics
from seatri.io.provenance import provenance
from seatri.io.writers import write_batches, write_csv, write_dataset
from seatri.model.estimator import Ensemble
from seatri.model.frame import reference_frame
from seatri.model.gauge_checks.ports import count_ports
from seatri.model.hindcast import Hindcast
from seatri.model.model import hindcast_of
from seatri.notices import Log
from seatri.study.corrections import corrections_of
from seatri.system import threads_for
from seatri.tracking.descriptions import ANNUAL_MEAN
from seatri.workflows.config import Config
from seatri.workflows.results.figures import Reconstruction, draw_figures, figure_files
from seatri.workflows.results.report import REPORT_FILE, wants_report, write_report
from seatri.workflows.results.writeup.files import WRITEUP_FILES, write_up_maps
from seatri.workflows.running.inputs import Reader
from seatri.workflows.running.job import run_alone
from seatri.workflows.running.output import Output
from seatri.workflows.running.plan import Measurements, Plan, Result, input_parameters, model_parameters
from seatri.workflows.running.record import name_of_result, result_attributes

log = Log(__name__)


def reconstruct(config: Config) -> Result:
    """Draw monthly maps from gauges alone, with their area mean, their trends, and the errors of those.

    If the maps cover most of the ocean, and the model corrects for land motion or GIA, the metrics also give
    the trend as global trends are published: `gia_corrected_trend_mm_per_year`.

    Parameters
    ----------
    config
        It needs `model`, and the gauges in `data`. `period` chooses the months.

    Returns
    -------
    Result
        Its `metrics` hold the trend of the area mean with its 90% interval, and its `folder` holds the maps.

    Examples
    --------
    >>> seatri.fit(*seatri.synthetic_sea(), epoch=2015).save("model")
    >>> seatri.reconstruct(seatri.Config(model="model", period="1970:1979")).metrics["months"]
    120
    """
    return run_alone("reconstruct", plan, config)


def plan(reader: Reader, config: Config, sweep: Sequence[Config] = ()) -> Plan:
    model = reader.model(config)
    gauges = reader.gauges_for(config, model)
    hindcast = hindcast_of(model, gauges, config.period, ensemble=Ensemble(config.members, config.seed))
    months, heights_m = hindcast.months, hindcast.heights_m
    parameters = model_parameters(reader, config) | {"period": calendar.describe(months)}
    parameters |= {"frame": reference_frame(model.description)}
    parameters |= input_parameters({**corrections_of(gauges), "gauges": provenance(gauges)})
    attributes = result_attributes("reconstruct", config, parameters)
    work = partial(_reconstruct, config, hindcast, attributes, bool(sweep))
    files = ("reconstruction.nc", "area_mean.csv", "trend.nc", *WRITEUP_FILES, *figure_files(config, months))
    if wants_report(config, bool(sweep)):
        files += (REPORT_FILE,)
    return Plan(name_of_result("reconstruct", config, parameters, months, heights_m), parameters, files, work)


def _reconstruct(
    config: Config, hindcast: Hindcast, attributes: dict[str, str], in_sweep: bool, output: Output
) -> Measurements:
    """Write the maps, then their area mean and trends with the errors of those, and last the figures."""
    network, months, maps_file = hindcast.network, hindcast.months, output.file("reconstruction.nc")
    batch_means, trends = [], TrendMap(network, months)

    def summed_up(maps: xr.Dataset) -> xr.Dataset:
        """Sum up a batch on its way to the file, since memory never holds all the maps."""
        batch = maps.assign_attrs(attributes)
        batch_means.append(map_means(batch))
        trends.add(batch)
        return batch

    with threads_for(len(network.ids)):
        used, _, errors = hindcast.write_maps(
            lambda batches: write_batches(maps_file, map(summed_up, batches)),
            with_relative=wants_report(config, in_sweep),
        )
    trend_map = trends.dataset(errors.cell_trend_mm_per_year)
    write_dataset(output.file("trend.nc"), trend_map)

    means, half_width_m = pd.concat(batch_means, ignore_index=True), NORMAL_90 * errors.area_mean_m
    means = means.assign(ssa_low_m=means["ssa_m"] - half_width_m, ssa_high_m=means["ssa_m"] + half_width_m)
    counts = count_ports(network, months, used)
    means = means.assign(ports=counts.ports, few_gauges=counts.few_gauges)
    means_m = pd.Series(means["ssa_m"].to_numpy(), months)
    annual_m = annual_means(means_m.to_frame("mean"))["mean"]
    if errors.annual_area_mean_m is not None:
        of_year_m = annual_m.loc[months // 12].to_numpy()
        half_width_m = NORMAL_90 * errors.annual_area_mean_m[months // 12 - months[0] // 12]
        means = means.assign(annual_low_m=of_year_m - half_width_m, annual_high_m=of_year_m + half_width_m)
    write_csv(output.file("area_mean.csv"), means)

    trend = Trend(trend_mm_per_year(months, means_m.to_numpy()), errors.mean_trend_mm_per_year)
    drawn = means_m.notna().to_numpy()
    if not calendar.gives_a_rate(months[drawn]):
        log.warning(calendar.NO_RATE)
    if drawn.any():
        _warn_of_changing_area(means["cells"].to_numpy()[drawn], months[drawn])
    metrics = {"months": len(months), "empty_months": int((~drawn).sum()), **trend.metrics()}
    metrics |= gia_metrics(trend, trend_map)
    write_up_maps(output, hindcast, used, metrics)

    result = Reconstruction(
        hindcast,
        used,
        maps_file,
        means,
        trend,
        trend_map,
        describe_gia_correction(metrics) if calendar.gives_a_rate(months[drawn]) else None,
        errors.relative,
        errors.annual_cells_m,
    )
    draw_figures(result, config, output, in_sweep)
    if wants_report(config, in_sweep):  # The report comes last, so that it holds every warning.
        write_report(output.file(REPORT_FILE), result, output.synthetic)
    return Measurements(
        metrics,
        curves={ANNUAL_MEAN: annual_m},
        parameters={"trend_period": calendar.describe_span(months[drawn])} if drawn.any() else {},
        finding=result.describe_trend(),
    )


def _warn_of_changing_area(cells: np.ndarray, months: np.ndarray) -> None:
    small = cells < cells.max() / 2
    if small.any():
        log.warning(
            "The maps of %s cover under half the area of the widest, so the area mean and its trend mix "
            "different areas. See the column cells of area_mean.csv.",
            calendar.describe(months[small], 4),
        )
