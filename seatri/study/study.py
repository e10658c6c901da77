"""The `Study`: everything that training and evaluation need of the inputs, checked and read.

There are two kinds. A hull study has the paper's network, of the well-covered gauges and the sea between
them. A whole-sea study has every gauge of the region and all its sea.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from seatri import months as calendar
from seatri.io.altimetry import altimetry_months
from seatri.io.gauges.dataset import gauge_months
from seatri.io.provenance import provenance
from seatri.notices import Log, keeping_warnings
from seatri.study.areas import area_label, check_polygon, describe_polygon, select_stations
from seatri.study.corrections import check_corrected, corrections_of, describe_uncorrected, uncorrected_months
from seatri.study.exclusions import exclude
from seatri.study.network import Network, Overlap, Record
from seatri.study.prepare import build_network, read_overlap
from seatri.study.rates import warn_of_rates
from seatri.study.regions import Region, as_region, region_settings
from seatri.study.screening import screen_gauges
from seatri.study.topex import altimetry_corrections
from seatri.study.whole_sea import outside_stations, read_and_tie, whole_sea_network

log = Log(__name__)


@dataclass(frozen=True, eq=False)
class Study:
    """A region's network with its gauges and altimetry, and a record of where they came from."""

    region: str  # The region's name.
    baseline: np.ndarray  # The months over which the gauges are tied to the altimetry's datum.
    network: Network
    overlap: Overlap  # The months to train or evaluate on, with their heights and altimetry.
    stations: xr.Dataset  # The whole records of the network's gauges.
    altimetry: xr.DataArray
    # The provenance, such as a file and a checksum, of the gauges, the altimetry and each correction.
    inputs: dict[str, dict[str, Any]]
    outside: xr.Dataset | None = None  # The gauges outside the region, if a method is to learn from them.
    excluded: tuple[str, ...] = ()  # The stations or spans that `region.exclude` leaves out.
    left_out: tuple[str, ...] = ()  # The ids of the gauges that were given, but are not in the network.
    box: tuple[float, ...] | None = None  # The region's west, east, south and north, if it has a box.
    polygon: dict[str, str] | None = None  # The file, hash and outline of the region's polygon, if any.
    # The config keys that would prepare the study again.
    settings: dict[str, Any] = field(default_factory=dict)
    # The warnings of the preparation are kept, so that a job that reuses the study can repeat them.
    network_warnings: tuple[str, ...] = ()  # About the inputs, the stations and their datums.
    month_warnings: tuple[str, ...] = ()  # About the months of `overlap`.

    @property
    def label(self) -> str:
        """The region's name, or its extent if it has no name."""
        return area_label(self.region, self.box, self.polygon, self.network)

    @property
    def warnings(self) -> list[str]:
        """All warnings of the preparation, each once."""
        return list(dict.fromkeys([*self.network_warnings, *self.month_warnings]))

    @cached_property
    def learned(self) -> dict[str, Any]:
        """What each method has learned here that no k changes, for the jobs of a sweep to share."""
        return {}

    def heights(self, months: np.ndarray) -> np.ndarray:
        """Return the gauges' (months, stations) heights in metres, on the altimetry's datum."""
        return self.network.tie(self.stations, months)

    def record(self) -> Record:
        """Return the gauges' records, from the first month with a height or with training to the last."""
        months = gauge_months(self.stations)
        months = np.append(months[np.isfinite(self.heights(months)).any(axis=1)], self.overlap.months)
        months = np.arange(months.min(), months.max() + 1)
        return Record(months, self.heights(months))

    def read(self, months: np.ndarray, key: str) -> Overlap:
        """Read the heights and altimetry of other months, which the config key `key` named."""
        check_corrected(self.stations, months, key)
        return read_overlap(self.network, self.stations, self.altimetry, months, key)

    def of_months(self, months: np.ndarray, key: str) -> "Study":
        """Return the study with other months to train on.

        They must lie within the baseline, so that preparing them anew would give the same network.
        """
        with keeping_warnings(passing_on=True) as warnings:
            overlap = self.read(months, key)
        return replace(self, overlap=overlap, month_warnings=tuple(warnings))


@dataclass(frozen=True, eq=False)
class Inputs:
    """The data and options from which a study is prepared.

    `baseline` names months as the user wrote them, such as "1993:2015", or is None for the default.
    """

    gauges: xr.Dataset
    altimetry: xr.DataArray
    region: Region | str
    baseline: object = None
    world: bool = True  # Whether a whole-sea study also holds the gauges outside the region.


# A method's check raises InputError if it cannot take so many stations. It is called before any grid is read.
CountCheck = Callable[[int], None]


def prepare_hull_study(inputs: Inputs, months: object, key: str, check_count: CountCheck) -> Study:
    """Prepare the paper's network: the gauges that cover the baseline, and the sea within their hull.

    `months` names the months to read, as the user wrote them for the config key `key`.
    """
    region, altimetry = as_region(inputs.region), inputs.altimetry
    with keeping_warnings(passing_on=True) as month_warnings:
        asked = altimetry_months(altimetry, key, months)
    with keeping_warnings(passing_on=True) as warnings:
        check_polygon(region, inputs.gauges, altimetry, least_stations=3)
        gauges, baseline, used = _check_inputs(inputs, asked, key, is_default=months is None)
        stations = select_stations(gauges, region, baseline)
        check_count(stations.sizes["station"])
        network = build_network(stations, altimetry, region, baseline, used)
        with keeping_warnings(passing_on=True) as overlap_warnings:
            overlap = read_overlap(network, stations, altimetry, used, key)
        screen_gauges(stations)
        warn_of_rates(stations)
    month_warnings += overlap_warnings
    study = _make_study(inputs, gauges, stations, network, overlap)
    baseline_setting = {} if inputs.baseline is None else {"baseline": str(inputs.baseline)}
    return replace(
        study,
        baseline=baseline,
        settings=study.settings | baseline_setting,
        network_warnings=tuple(warning for warning in warnings if warning not in month_warnings),
        month_warnings=tuple(month_warnings),
    )


def prepare_whole_sea_study(
    inputs: Inputs, months: object, key: str, check_count: CountCheck, also: Network | None = None
) -> Study:
    """Prepare a network of every gauge of the region and all its sea, with any further cells of `also`.

    `months` names the months to read, as the user wrote them for the config key `key`. They also serve as
    the baseline.
    """
    region, altimetry = as_region(inputs.region), inputs.altimetry
    with keeping_warnings(passing_on=True) as warnings:
        asked = altimetry_months(altimetry, key, months)
        check_polygon(region, inputs.gauges, altimetry, least_stations=1)
        gauges, baseline, used = _check_inputs(inputs, asked, key, is_default=months is None)
        stations, network = whole_sea_network(gauges, altimetry, region, used, check_count, also)
        network, overlap = read_and_tie(network, stations, altimetry, used, key)
        if inputs.baseline is not None and not np.array_equal(baseline, used):
            _warn_of_idle_baseline(inputs.baseline, overlap.months)
        warn_of_rates(stations)
    study = _make_study(inputs, gauges, stations, network, overlap)
    return replace(
        study,
        outside=outside_stations(gauges, region, network) if inputs.world else None,
        settings=study.settings | ({} if inputs.world else {"world": False}),
        network_warnings=tuple(warnings),
    )


def _check_inputs(
    inputs: Inputs, months: np.ndarray, key: str, is_default: bool
) -> tuple[xr.Dataset, np.ndarray, np.ndarray]:
    """Return the gauges without what the region excludes, the baseline's months, and the months to read.

    If the user named no months (`is_default`), those that the corrections lack are dropped. Otherwise they
    are an error.
    """
    region, gauges = as_region(inputs.region), inputs.gauges
    baseline = baseline_months(gauges, inputs.altimetry, inputs.baseline)
    if is_default:
        months = np.setdiff1d(months, uncorrected_months(gauges, months))
    check_corrected(gauges, months, key)
    return exclude(gauges, region.exclude), baseline, months


def _make_study(
    inputs: Inputs, gauges: xr.Dataset, stations: xr.Dataset, network: Network, overlap: Overlap
) -> Study:
    """Make the study, with a record of where it came from. `stations` were chosen among the `gauges`."""
    region, altimetry = as_region(inputs.region), inputs.altimetry
    sources = {"gauges": provenance(gauges), "altimetry": provenance(altimetry), **corrections_of(gauges)}
    return Study(
        region=region.name,
        baseline=overlap.months,
        network=network,
        overlap=overlap,
        stations=stations,
        altimetry=altimetry,
        inputs=sources | altimetry_corrections(altimetry),
        excluded=tuple(map(str, region.exclude or ())),
        left_out=tuple(np.setdiff1d(gauges["station"].values.astype(str), network.ids).tolist()),
        box=None if region.box is None else tuple(map(float, region.box)),
        polygon=describe_polygon(region),
        settings=region_settings(region),
    )


def _warn_of_idle_baseline(baseline: object, epoch_months: np.ndarray) -> None:
    log.warning(
        "baseline=%s does not shape a model of method=historical, which takes every gauge and is tied to the "
        "altimetry over its epoch, %s. To tie it over other months, change epoch.",
        baseline,
        calendar.describe(epoch_months),
    )


def baseline_months(gauges: xr.Dataset, altimetry: xr.DataArray, baseline: object) -> np.ndarray:
    """Return the baseline's months. The default is all of the altimetry that the corrections cover."""
    months = altimetry_months(altimetry, "baseline", baseline)
    lacking = uncorrected_months(gauges, months)
    if baseline is None and 0 < len(lacking) < len(months):
        log.warning("%s; those months are left out.", describe_uncorrected(gauges, lacking))
        return np.setdiff1d(months, lacking)
    check_corrected(gauges, months, "baseline")
    return months
