"""The sections of the config, such as `data` and `corrections`, with their keys."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from seatri.errors import InputError
from seatri.months import parse_months
from seatri.options import Parser, Section, as_given, key, parse_count, parse_switch, paths, text

_CCI_FOLDER = "https://dap.ceda.ac.uk/neodc/esacci/sea_level/data/L4/MSLA/v2.0"


def months_text(name: str, value: object) -> str:
    """Check a key's months, and keep them as text."""
    parse_months(name, value)
    return str(value)


def count_from(least: int) -> Parser:
    """Return the parser of a whole number that is at least `least`."""
    return partial(parse_count, least=least)


def _text_or_none(name: str, value: object) -> str | None:
    return None if value is None else text(name, value)


@dataclass(frozen=True, kw_only=True)
class Data(Section):
    prefix: ClassVar[str] = "data."

    name: str | None = key(
        None, "`demo` or `files`, as `data=` sets it. In Python it follows from the keys given."
    )
    seed: int = key(0, "The seed of the synthetic sea.", count_from(0))
    first_year: int = key(
        1965, "The year in which the synthetic gauges begin, from 1800 to 1965.", count_from(1800)
    )
    gauges: str | Sequence[str] | None = key(
        None,
        "PSMSL's monthly archive, an agency's files or CSV: a file, a folder, a quoted glob, a zip or a tar. "
        "Several are written `[first,second]`.",
        paths,
    )
    altimetry: str | None = key(None, "A netCDF file, a folder or a quoted glob.")
    variable: str | None = key(None, "The altimetry's variable, if it is not found by its name.")
    stations: str | None = key(
        None, "For gauge files without positions: a table of station, longitude and latitude."
    )
    unit: str | None = key(None, "For gauge files that state no unit: `m`, `cm`, `mm` or `ft`.")
    date_order: str | None = key(None, "For CSV gauges: `day_first` or `month_first`.")
    decimal: str | None = key(None, "For CSV gauges: `point` or `comma`.")
    encoding: str | None = key(None, "For gauge files: the name of a text encoding.")
    missing: Sequence[float] | None = key(
        None, "For gauge files: codes for missing values besides the usual ones, such as `[-1]`.", as_given
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        given = [
            name
            for name, value in vars(self).items()
            if name not in ("name", "seed", "first_year") and value is not None
        ]
        object.__setattr__(self, "name", self.name or ("files" if given else "demo"))
        if self.name == "demo" and given:
            raise InputError(f"data.{given[0]} belongs to data=files. Add data=files.")
        for name, is_set in (("seed", self.seed), ("first_year", self.first_year != Data.first_year)):
            if self.name != "demo" and is_set:
                raise InputError(f"data.{name} belongs to data=demo. Add data=demo.")


@dataclass(frozen=True, kw_only=True)
class Corrections(Section):
    prefix: ClassVar[str] = "corrections."

    dac: str | None = key(None, "Grids of the dynamic atmospheric correction.")
    pressure: str | Sequence[str] | None = key(
        None,
        "Grids of sea level pressure, for the inverse barometer. Several products are written "
        "`[first,second]`, and each stands in where those before it, and `corrections.dac`, end.",
        paths,
    )
    gia: str | None = key(
        None, "A table or grid of rates of relative sea level change from glacial isostatic adjustment."
    )
    land_motion: str | None = key(
        None,
        "A table of vertical land velocities from GNSS, up positive. `corrections.gia` then serves only the "
        "stations that have no usable rate.",
    )
    nodal_tide: bool = key(False, "Removes the 18.6-year equilibrium tide from the gauges.", parse_switch)
    topex_a: bool = key(
        False,
        "Applies a correction for the drift of TOPEX-A (1993 to 1999) to the altimetry. It is known to suit "
        "DUACS vDec2021; leave it off for a product that is corrected already.",
        parse_switch,
    )

    @property
    def given(self) -> dict[str, Any]:
        """The files that correct the gauges, by their key."""
        return {kind: files for kind, files in vars(self).items() if files and not isinstance(files, bool)}

    @property
    def of_gauges(self) -> dict[str, Any]:
        """The arguments of `correct_gauges` that are set."""
        return self.given | ({"nodal_tide": True} if self.nodal_tide else {})

    @property
    def files(self) -> list[tuple[str, str]]:
        """Each file, folder or glob that corrects the gauges, after its key."""
        listed = {kind: [files] if isinstance(files, str) else files for kind, files in self.given.items()}
        return [(kind, path) for kind, files in listed.items() for path in files]


@dataclass(frozen=True, kw_only=True)
class Tracking(Section):
    prefix: ClassVar[str] = "tracking."

    uri: str | None = key(
        None, "The MLflow store. The default is `MLFLOW_TRACKING_URI`, else `sqlite:///mlflow.db`."
    )
    experiment: str = key(
        "seatri", "The MLflow experiment.", lambda name, value: _text_or_none(name, value) or "seatri"
    )


@dataclass(frozen=True, kw_only=True)
class PaperExperiment(Section):
    prefix: ClassVar[str] = "paper."

    figure: str | None = key(None, "Which of the paper's experiments to run; `experiment=` sets it.")
    targets: Sequence[str] | None = key(None, "The months that `reconstructions` draws.", as_given)
    orders: Sequence[float] | None = key(None, "The values of k that `quality` compares.", as_given)
    epochs: Sequence[str] | None = key(
        None,
        "The two epochs of `area_mean`: for the months before the baseline, and for the others.",
        as_given,
    )


@dataclass(frozen=True, kw_only=True)
class Fetch(Section):
    prefix: ClassVar[str] = "fetch."

    cache: str | None = key(None, "The folder for the downloads. The default is `~/.cache/seatri`.")
    gauges_url: str | None = key(
        "https://psmsl.org/data/obtaining/rlr.monthly.data/rlr_monthly.zip",
        "The address of PSMSL's archive; `null` skips it.",
        _text_or_none,
    )
    altimetry_url: str | None = key(
        _CCI_FOLDER + "/{year}/ESACCI-SEALEVEL-L4-MSLA-MERGED-{year}{month}15000000-fv02.nc",
        "The address of one month's grid, with `{year}` and `{month}` to fill in; `null` skips them.",
        _text_or_none,
    )
    altimetry_period: str = key(
        "1993-01:2015-12", "The months that the altimetry's address offers.", months_text
    )
    retries: int = key(3, "How often a failed download is tried again.", count_from(0))
    refresh: bool = key(False, "Whether files that are in the cache are downloaded again.", parse_switch)


@dataclass(frozen=True, kw_only=True)
class Ui(Section):
    prefix: ClassVar[str] = "ui."

    port: int = key(5000, "The port on which the UI is served.", count_from(1))
