"""A `Model` is a trained reconstruction. This module predicts with it, saves it and loads it."""

import copy
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seatri import months as calendar
from seatri.errors import InputError
from seatri.io.gauges.dataset import gauge_months
from seatri.io.places import read_places
from seatri.io.provenance import provenance
from seatri.model.error_budget.budget import Budget
from seatri.model.error_budget.misfit import UNCERTAINTY, Uncertainty
from seatri.model.estimator import Errors, Estimator
from seatri.model.gauge_checks.changes import warn_of_changes, warn_of_new_stations
from seatri.model.gauge_checks.heights import check_same_rates, tie_heights, tied_record
from seatri.model.maps import describe_maps, draw_maps, triangles_dataset
from seatri.model.methods import METHODS, estimator_of
from seatri.model.record_estimator import Ensemble, RecordEstimator
from seatri.model.storage import NETWORK, TRAINING, read_folder, write_folder
from seatri.options import parse_count
from seatri.study.areas import area_label
from seatri.study.corrections import KINDS, corrections_of
from seatri.study.exclusions import without
from seatri.study.gia import warn_of_uncorrected_gia
from seatri.study.joining import RateFiles
from seatri.system import threads_for

MOST_VALUES_IN_MEMORY = 400_000_000  # That many heights take 3.2 GB in double precision.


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
        self.sha256 = sha256  # This is the checksum of a stored model, and None for one just fitted.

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
        return self.uncertainty is not None or isinstance(self.estimator, RecordEstimator)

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
        months, heights_m = tied_heights(self, gauges, period)
        ensemble = _parse_ensemble(members, seed)
        cell_count = self.network.sea.size
        map_count = len(months) * (1 + ensemble.members)
        if map_count * cell_count > MOST_VALUES_IN_MEMORY:
            raise InputError(
                f"{map_count} maps of {cell_count} cells are too many to hold in memory. "
                "Ask for a shorter period, or use seatri reconstruct, which writes them as it goes."
            )
        check_gauges(self, gauges)
        with threads_for(len(self.stations)):
            model = informed(self, gauges, ensemble)
            (maps,) = map_batches(model, months, heights_m, source_of(gauges), len(months))
        return maps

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
            The size of the ensemble. The default, 0, stands for 80.
        seed
            Each seed gives another ensemble. The standard errors come from random draws too, and change with
            it by a few per cent. The estimates do not.

        Returns
        -------
        xarray.Dataset
            `height(place, frame, time)` is in metres, like its standard error `height_error` and the ensemble
            `height_members(member, place, frame, time)`. The frames are "geocentric" and "relative" to the
            land; an area has only the first. `trend(place, frame)` and `running_rate(place, frame, year)` are
            in mm/yr, and `acceleration(place, frame)` is in mm/yr². Each has a standard error whose name ends
            in `_error`. The manual's page on series lists the other variables.

        Examples
        --------
        >>> gauges, altimetry = seatri.synthetic_sea()
        >>> model = seatri.fit(gauges, altimetry, epoch="2014:2015", method="historical", k=0)
        >>> series = model.series(gauges, places=["S03"], period="1970:1979")
        >>> series["trend"].sel(place="S03").notnull().to_series().to_dict()
        {'geocentric': True, 'relative': True}
        """
        from seatri.model.places.series import compute_series, prepare_series  # That module imports this one.

        asked = None if places is None else read_places(places)
        files = RateFiles(gia, land_motion)
        ensemble = _parse_ensemble(members, seed)
        return compute_series(prepare_series(self, gauges, asked, period, files, ensemble))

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
        (heights_m,) = tied_heights(self, gauges, label)[1]
        check_gauges(self, gauges)
        estimator = informed(self, gauges).estimator
        surface = estimator.surface(int(asked[0]), heights_m)
        if surface is None or not np.isfinite(surface.values_m).any():
            raise InputError(
                f"month={month} has no map, with heights from {np.isfinite(heights_m).sum()} of the model's "
                f"{len(heights_m)} stations. Choose a month in which more of them report."
            )
        return triangles_dataset(estimator.nodes, surface, int(asked[0]))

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


def tied_heights(
    model: Model, gauges: xr.Dataset, period: object = None, within: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the period's months and their (months, stations) heights on the altimetry's datum.

    If `within` is given, only the months in it are returned.
    """
    tied = tie_heights(model.network, model.corrections, without_excluded(model, gauges), period, within)
    check_same_rates(model.network, model.description["inputs"], gauges)
    return tied


def check_gauges(model: Model, gauges: xr.Dataset) -> None:
    """Warn of changed, faulty, new or uncorrected gauges. Call `tied_heights` first, which refuses worse."""
    gauges = without_excluded(model, gauges)
    warn_of_changes(model.estimator, gauges)
    description = model.description
    warn_of_new_stations(model.estimator, description, gauges)
    if not description["inputs"]["gauges"].get("synthetic"):
        warn_of_uncorrected_gia(model.network.longitude, model.network.latitude, model.corrections)


def without_excluded(model: Model, gauges: xr.Dataset) -> xr.Dataset:
    """Return the gauges without the heights that were excluded from the model's training."""
    gauge_months(gauges)  # This raises InputError if the argument is not a dataset of gauges.
    return without(gauges, model.description.get("exclude", []))


def informed(
    model: Model, gauges: xr.Dataset, ensemble: Ensemble | None = None, withheld: Sequence[str] = ()
) -> Model:
    """Return a copy of the model that knows these gauges' whole record, apart from the `withheld` ones.

    `historical` fits its slow signal to that record. The other methods estimate the gauges' drift from it.
    """
    estimator = model.estimator
    if isinstance(estimator, RecordEstimator):
        estimator = estimator.forgetting([*withheld, *np.atleast_1d(gauges.attrs.get("excluded", []))])
        estimator = estimator.with_ensemble(ensemble or Ensemble())
    elif ensemble and ensemble.members:
        raise InputError(
            f"members={ensemble.members} needs a model of method=historical. Train one, or leave it out."
        )
    estimator = estimator.given(tied_record(model.network, without_excluded(model, gauges)))
    return Model(estimator, model.description, model.uncertainty, model.sha256)


def errors_of(model: Model) -> Errors:
    """Return the model's source of errors. Give an `informed` model, whose record shows how gauges drift."""
    if isinstance(model.estimator, RecordEstimator):
        return model.estimator
    return Budget(model.estimator, model.uncertainty, model.description)


def _parse_ensemble(members: object, seed: object) -> Ensemble:
    return Ensemble(parse_count("members", members, least=0), parse_count("seed", seed, least=0))


def map_batches(
    model: Model,
    months: np.ndarray,
    heights_m: np.ndarray,
    source: dict[str, Any],
    size: int | None = None,
    used: np.ndarray | None = None,
) -> Iterator[xr.Dataset]:
    """Yield the maps of (months, stations) heights, `size` months at a time, with their attributes.

    `source` is the provenance of the gauges. `used` is filled in as by `draw_maps`.
    """
    attributes = describe_maps(model.description, source, label_of_area(model))
    errors = errors_of(model) if model.has_errors else None
    for batch in draw_maps(model.estimator, errors, months, heights_m, size, used):
        yield batch.assign_attrs(attributes)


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


def source_of(gauges: xr.Dataset) -> dict[str, Any]:
    """Return what maps record of their gauges: the file, its corrections, and what was excluded from it."""
    source = provenance(gauges) | corrections_of(gauges)
    excluded = np.atleast_1d(gauges.attrs.get("excluded", [])).tolist()
    if excluded:
        source["excluded"] = excluded
    return source
