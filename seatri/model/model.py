"""A trained model: what users ask of it, how it is given its gauges, and how it is saved and loaded."""

import copy
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seatri import months as calendar
from seatri.errors import InputError
from seatri.io.gauges.dataset import gauge_months
from seatri.io.places import read_places
from seatri.model.error_budget.misfit import UNCERTAINTY, Uncertainty
from seatri.model.estimator import NO_ENSEMBLE, Ensemble, Estimator
from seatri.model.gauge_checks.changes import warn_of_changes, warn_of_new_stations
from seatri.model.gauge_checks.heights import as_in_training, check_same_rates, tie_gauges
from seatri.model.hindcast import MOST_VALUES_IN_MEMORY, Hindcast
from seatri.model.maps import triangles_dataset
from seatri.model.methods import METHODS, estimator_of
from seatri.model.places.series import compute_series, find_sites, read_context
from seatri.model.storage import NETWORK, TRAINING, read_folder, write_folder
from seatri.options import parse_count
from seatri.study.areas import area_label
from seatri.study.atmosphere import Locations
from seatri.study.corrections import KINDS
from seatri.study.exclusions import without
from seatri.study.gia import warn_of_uncorrected_gia
from seatri.study.joining import RateFiles
from seatri.system import threads_for


class Model:
    """A trained reconstruction: it draws monthly sea surface maps from tide gauges, and needs no altimetry.

    Get one from `seatri.fit` or `seatri.load_model`; the constructor is not for users.

    To judge a model, use `seatri.score`, which compares its maps with altimetry in memory and writes nothing.
    `seatri.evaluate` does the same from files, and logs the scores to MLflow. `seatri.quality` takes no
    model: it measures the paper's q, which says how long one month's triangles stay better than Delaunay's.

    Examples
    --------
    >>> gauges, altimetry = seatri.synthetic_sea()
    >>> seatri.fit(gauges, altimetry, epoch="2015-06")
    <seatri.Model paper, k=2, 38 stations, epoch 2015-06>
    """

    def __init__(
        self,
        estimator: Estimator,
        description: dict[str, Any],
        uncertainty: Uncertainty | None,
        sha256: str | None = None,
    ) -> None:
        self.estimator = estimator
        self.network = estimator.network
        self.uncertainty = uncertainty
        self._description = description
        self.sha256 = sha256  # None for a model that was just fitted, and not loaded.

    @property
    def method(self) -> str:
        """The name of the method, such as `paper`."""
        return self._description["method"]

    @property
    def k(self) -> float:
        """The order of the triangulation: 0 is Delaunay's, and `math.inf` allows any triangle."""
        return self.estimator.k

    @property
    def stations(self) -> list[str]:
        """The ids of the gauges that the model can use."""
        return self.network.ids.tolist()

    @property
    def corrections(self) -> list[str]:
        """The corrections of the training, among `dac`, `pressure`, `gia`, `land_motion` and `topex_a`."""
        return [kind for kind in KINDS if kind in self._description["inputs"]]

    @property
    def has_errors(self) -> bool:
        """Whether the model's maps come with standard errors, which takes 24 training months."""
        return self.uncertainty is not None or self.estimator.models_records

    @property
    def description(self) -> dict[str, Any]:
        """A copy of the record of training, with `region`, `epoch`, `baseline`, `inputs` and `warnings`."""
        return copy.deepcopy(self._description)

    def __repr__(self) -> str:
        epoch = self._description["epoch"]
        return f"<seatri.Model {self.method}, k={self.k}, {len(self.stations)} stations, epoch {epoch}>"

    def predict(
        self, gauges: xr.Dataset, period: str | int | None = None, *, members: int = 0, seed: int = 0
    ) -> xr.Dataset:
        """Draw a map of sea surface anomaly for each month.

        Parameters
        ----------
        gauges
            Heights as `seatri.read_gauges` gives them, on the datums that the model was trained with. If it
            was trained with `dac` or `pressure`, correct them in the same way first. The model removes its
            own rates of land motion and GIA, and leaves out what `Region.exclude` did in training.
        period
            A month ("1976-01"), a year or a range ("1965:1992"). The default is every month from the first to
            the last height of the model's stations.
        members
            For a "historical" model: the size of an ensemble of equally likely reconstructions. Compute
            anything from each member, and the spread of the results is its error.
        seed
            Each seed gives another ensemble. The standard errors come from random draws too, and change with
            it by a few per cent. The estimates do not.

        Returns
        -------
        xarray.Dataset
            `ssa(time, latitude, longitude)` is the anomaly in metres; a month with too few gauges is all NaN.
            A model with 24 training months or more adds the standard error `ssa_error`, which has the same
            dimensions and unit. The ensemble is `ssa_members(member, time, latitude, longitude)`, in metres.
            `gauge_count(time)` counts the gauges that each map uses.

        Examples
        --------
        >>> gauges, altimetry = seatri.synthetic_sea()
        >>> maps = seatri.fit(gauges, altimetry, epoch=2015).predict(gauges, period=1976)
        >>> maps["ssa"].sizes["time"]
        12
        """
        hindcast = hindcast_of(self, gauges, period, ensemble=_parse_ensemble(members, seed))
        cell_count, map_count = self.network.sea.size, len(hindcast.months) * (1 + members)
        if map_count * cell_count > MOST_VALUES_IN_MEMORY:
            raise InputError(
                f"{map_count} maps of {cell_count} cells are too many to hold in memory. "
                "Ask for a shorter period, or use seatri reconstruct, which writes them as it goes."
            )
        with threads_for(len(self.stations)):
            return hindcast.maps()

    def series(
        self,
        gauges: xr.Dataset,
        places: Any = None,
        period: str | int | None = None,
        *,
        gia: str | PathLike | None = None,
        land_motion: str | PathLike | None = None,
        members: int = 0,
        seed: int = 0,
        drivers: Locations | None = None,
        projections: Locations | None = None,
    ) -> xr.Dataset:
        """Give the sea level and its rates at gauges, points and areas, without drawing maps.

        A "historical" model gives all that is described here. The other methods give series and trends in
        the frame of their maps.

        Parameters
        ----------
        gauges
            Heights as `predict` takes them. Give the whole record.
        places
            Station ids such as `[7, 78]`; a table of name, longitude and latitude, as a file or a DataFrame;
            a mapping from names to (longitude, latitude); or a GeoJSON file of named points and polygons.
            The default is the whole region. A place that the model does not reach is left out with a warning.
        period
            A year or a range ("1900:2020"). The default is every month of the model's stations.
        gia, land_motion
            Files as `seatri.correct_gauges` takes them, for the land at points without a gauge. Without
            them, its motion comes from the neighbouring gauges alone.
        members
            The size of the ensemble. The default, 0, stands for 80, or for fewer if very many places leave no
            room for those.
        seed
            Each seed gives another ensemble. The standard errors come from random draws too, and change with
            it by a few per cent. The estimates do not.
        drivers
            Files that may explain the relative series: grids of sea level pressure, and tables of monthly
            values such as climate indices. Give one path, or a list.
        projections
            IPCC AR6's files of total relative sea level, one for each scenario.

        Returns
        -------
        xarray.Dataset
            `height(place, frame, time)` is in metres, like its standard error `height_error` and the ensemble
            `height_members(member, place, frame, time)`. The frames are "geocentric" and "relative" to the
            land; an area has only the first. `trend(place, frame)` and `running_rate(place, frame, year)` are
            in mm/yr, and `acceleration(place, frame)` is in mm/yr². Each has a standard error whose name ends
            in `_error`. Read a rate's `doubts` before you quote it. `observed_months(place)` counts the
            months that the place's own gauge saw, and `land_height(place, time)` is the land's uplift in
            metres. `cause_height(place, cause, time)` splits the relative series into its causes, whose
            trends are `cause_trend`. `outlook_height(place, source, outlook_year, percentile)` has the
            extrapolated trajectory and the projections. Each variable's `long_name` explains it.

        Examples
        --------
        >>> gauges, altimetry = seatri.synthetic_sea()
        >>> model = seatri.fit(gauges, altimetry, epoch="2014:2015", method="historical", k=0)
        >>> series = model.series(gauges, places=["S03"], period="1970:1979")
        >>> series["trend"].sel(place="S03").notnull().to_series().to_dict()
        {'geocentric': True, 'relative': True}
        """
        asked = None if places is None else read_places(places)
        files, context = RateFiles(gia, land_motion), read_context(self.estimator, drivers, projections)
        hindcast = hindcast_of(self, gauges, period, ensemble=_parse_ensemble(members, seed))
        return compute_series(hindcast, find_sites(hindcast, asked), files, context)

    def triangles(self, gauges: xr.Dataset, month: str) -> xr.Dataset:
        """Give the triangulation in which one month's map is drawn.

        Parameters
        ----------
        gauges
            Heights as `predict` takes them. With "paper", "similar" and "pooled", the triangles depend on
            which gauges report in the month. "calibrated" and "historical" keep one triangulation.
        month
            One month, such as "1976-01".

        Returns
        -------
        xarray.Dataset
            `triangles(triangle, corner)` indexes `node`, which has a `station`, and a `longitude` and
            `latitude` in degrees. Every node is a corner. A "historical" model also has nodes at sea, whose
            station is "". Edges are straight in the attribute `projection`, or great circles on the sphere.

        Examples
        --------
        >>> gauges, altimetry = seatri.synthetic_sea()
        >>> mesh = seatri.fit(gauges, altimetry, epoch="2015-06").triangles(gauges, "1976-01")
        >>> mesh["station"][mesh["triangles"]].dims
        ('triangle', 'corner')
        """
        asked = calendar.parse_months("month", month)
        label = calendar.label(asked[0])
        if len(asked) > 1:
            raise InputError(f"month={month} is {len(asked)} months. Give one, such as {label}.")
        available = np.sort(gauge_months(gauges))
        calendar.select_months("month", month, available, gauges.attrs.get("source", "the gauges"))
        hindcast = hindcast_of(self, gauges, label)
        (heights_m,), surface = hindcast.heights_m, hindcast.surface(0)
        if surface is None or not np.isfinite(surface.values_m).any():
            raise InputError(
                f"month={month} has no map, with heights from {np.isfinite(heights_m).sum()} of the model's "
                f"{len(heights_m)} stations. Choose a month in which more of them report."
            )
        return triangles_dataset(hindcast.estimator.nodes, surface, int(asked[0]))

    def save(self, folder: str | PathLike) -> None:
        """Write the model as a folder that `seatri.load_model` reads.

        Parameters
        ----------
        folder
            It must be new, empty, or hold nothing but an earlier model, which is then replaced.

        Returns
        -------
        None
            The folder then holds `seatri-model.json` and `arrays.npz`.

        Examples
        --------
        >>> seatri.fit(*seatri.synthetic_sea(), epoch="2015-06").save("my-model")
        >>> seatri.load_model("my-model").method
        'paper'
        """
        arrays = NETWORK.arrays(self.network) | UNCERTAINTY.arrays(self.uncertainty) | self.estimator.arrays()
        write_folder(Path(folder).expanduser(), self._description, arrays)


def hindcast_of(
    model: Model,
    gauges: xr.Dataset,
    period: object = None,
    *,
    within: np.ndarray | None = None,
    ensemble: Ensemble = NO_ENSEMBLE,
    withheld: Sequence[str] = (),
    screens: bool = True,
) -> Hindcast:
    """Give a model its gauges: refuse those that do not suit it, tie the others, and warn of their faults.

    The hindcast has the months of `period`, or only those that are `within` some others too. The model
    forgets what it stored of the `withheld` stations. A caller whose gauges have been screened already may
    turn `screens` off.
    """
    estimator, description = model.estimator, model.description
    gauges = as_in_training(model.network, description["inputs"], gauges)
    own = without_excluded(model, gauges)
    record, months = tie_gauges(model.network, model.corrections, own, period, within)
    check_same_rates(model.network, description["inputs"], gauges)
    if screens:
        warn_of_changes(estimator, own, record)
        warn_of_new_stations(estimator, description, own)
        if not description["inputs"]["gauges"].get("synthetic"):
            warn_of_uncorrected_gia(model.network.longitude, model.network.latitude, model.corrections)
    excluded = [*withheld, *np.atleast_1d(gauges.attrs.get("excluded", []))]
    estimator = estimator.given(record, ensemble, excluded).given_outside(own, excluded)
    return Hindcast(estimator, description, model.uncertainty, label_of_area(model), gauges, record, months)


def without_excluded(model: Model, gauges: xr.Dataset) -> xr.Dataset:
    """Return the gauges without the heights that were excluded from the model's training."""
    gauge_months(gauges)  # Refuses anything but a dataset of gauges.
    return without(gauges, model.description.get("exclude", []))


def _parse_ensemble(members: object, seed: object) -> Ensemble:
    return Ensemble(parse_count("members", members, least=0), parse_count("seed", seed, least=0))


def load_folder(folder: Path) -> Model:
    """Return the `Model` that a folder holds, in any released format. No stored code is run."""
    description, arrays = read_folder(folder)
    if description.get("method") not in METHODS:
        raise InputError(
            f"{folder} has the method {description.get('method')}, which is unknown. Upgrade seatri."
        )
    try:
        network, training = NETWORK.read(arrays), TRAINING.read(arrays)
        estimator = estimator_of(description["method"]).restore(network, training, description, arrays)
        uncertainty = UNCERTAINTY.read(arrays) if UNCERTAINTY.is_in(arrays) else None
    except (KeyError, TypeError) as error:
        raise InputError(f"{folder} is damaged ({error}). Copy the model again, or train it again.") from None
    del description["format_version"], description["arrays_sha256"]
    checksum = description.pop("description_sha256")
    return Model(estimator, description, uncertainty, checksum)


def label_of_area(model: Model) -> str:
    """Return the name of the model's region, or its extent if it has no name."""
    description = model.description
    return area_label(
        description["region"], description.get("box"), description.get("polygon"), model.network
    )
