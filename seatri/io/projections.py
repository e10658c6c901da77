"""Reading the relative sea level projections of IPCC AR6, at PSMSL's stations and on their 1° grid.

The files name neither their scenario nor their baseline. The release keeps rates, single components and
totals without the land's motion in files of the same layout, and none of them may pass for a total.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import PurePath

import numpy as np
import xarray as xr

from seatri.errors import InputError, name_some
from seatri.files import sha256
from seatri.io import limits
from seatri.io.grids.opening import attribute, find_sources, open_checked
from seatri.io.packing import Source
from seatri.io.provenance import names_attribute, provenance
from seatri.notices import Log
from seatri.units import CM_PER_M, MM_PER_M

log = Log(__name__)

PERCENTILES = (5, 50, 95)
FIRST_GRID_ID = 1_000_000_000  # Lower ids are PSMSL's.
CREDIT = "Projections: IPCC AR6; Fox-Kemper et al. (2021), Garner et al. (2021), Kopp et al. (2023)"
# The licence obliges every user to cite these three works, and asks for the acknowledgement in these words.
REFERENCES = (
    "Fox-Kemper, B., H. T. Hewitt, C. Xiao, et al. (2021): Ocean, Cryosphere and Sea Level Change. In "
    "Climate Change 2021: The Physical Science Basis. Contribution of Working Group I to the Sixth "
    "Assessment Report of the Intergovernmental Panel on Climate Change. Cambridge University Press, "
    "1211-1362. https://doi.org/10.1017/9781009157896.011",
    "Kopp, R. E., G. G. Garner, T. H. J. Hermans, et al. (2023): The Framework for Assessing Changes To "
    "Sea-Level (FACTS) v1.0: A platform for characterizing parametric and structural uncertainty in future "
    "global, relative, and extreme sea-level change. Geoscientific Model Development 16, 7461-7489. "
    "https://doi.org/10.5194/gmd-16-7461-2023",
    "Garner, G. G., T. Hermans, R. E. Kopp, et al. (2021): IPCC AR6 Sea Level Projections. Version 20210809. "
    "https://doi.org/10.5281/zenodo.5914709 (add the date on which you accessed them)",
)
ACKNOWLEDGEMENT = (
    "We thank the projection authors for developing and making the sea-level rise projections available, "
    "multiple funding agencies for supporting the development of the projections, and the NASA Sea Level "
    "Change Team for developing and hosting the IPCC AR6 Sea Level Projection Tool."
)

_KEY, _VARIABLE, _AXES = "projections", "sea_level_change", ("locations", "years", "quantiles")
_CURE = "Give AR6's regional totals, such as total_ssp245_medium_confidence_values.nc."
_LOW_CONFIDENCE = "_low_confidence"
_PATHWAY = re.compile(r"(?i)ssp[-_ ]?(\d)[-_ ]?(\d)[._]?(\d)")
_WARMING_LEVEL = re.compile(r"tlim(\d\.\d)(?:win\d\.\d+)?")
_COMPONENT = re.compile(
    r"(?i)(?<![a-z])(AIS|GIS|icesheets|glaciers|landwaterstorage|oceandynamics|verticallandmotion)(?![a-z])"
)
_UNITS_PER_M = {"mm": MM_PER_M, "cm": CM_PER_M, "m": 1}
_LARGEST_M = 33.0  # The release's 16-bit millimetres end below this.
_QUANTILE_TOLERANCE = 1e-4
# The land at Ratan, Furuögrund and Churchill rises by about 1 cm a year, so in every scenario the sea there
# falls until 2050. A file in which it does not lacks the land's motion, whatever its name.
_RISING_STATIONS, _LAST_YEAR_OF_FALL = (88, 203, 447), 2050


@dataclass(frozen=True)
class Projections:
    """Projected sea level, relative to the land and above the mean of 1995-2014.

    `heights_m` is (source, locations, years, percentile), with each location's `longitude` and `latitude`.
    It has only the locations at which every scenario has values.
    """

    heights_m: xr.DataArray

    def provenance(self) -> dict[str, str]:
        """Return the files' names, checksums and credit."""
        return provenance(self.heights_m)


class _OtherKindError(InputError):
    """A sound file of another kind, which is passed over if it lies among files of the right kind."""

    def __init__(self, source: Source, reason: str) -> None:
        super().__init__(f"{_KEY}: {source} {reason}. {_CURE}")


def read_projections(locations: str | PathLike | Sequence[str | PathLike]) -> Projections:
    """Read one scenario from each of the files that the paths, folders or globs name."""
    given = [locations] if isinstance(locations, str) or not isinstance(locations, Iterable) else [*locations]
    if not given or not all(isinstance(each, str | PathLike) and str(each).strip() for each in given):
        raise InputError(f"{_KEY}: {locations!r} is not a path or a list of paths. {_CURE}")
    sources: dict[str, Source] = {}
    heights_m: dict[str, xr.DataArray] = {}
    for location in given:
        for source, scenario, own_m in _read_location(location):
            if scenario in sources and not own_m.equals(heights_m[scenario]):
                raise InputError(
                    f"{_KEY}: {sources[scenario]} and {source} both hold {scenario_in_words(scenario)}, "
                    "and differ. Give one file for each scenario."
                )
            sources.setdefault(scenario, source)
            heights_m[scenario] = own_m
    scenarios = sorted(sources)
    joined_m = _joined({scenario: heights_m[scenario] for scenario in scenarios})
    names = [sources[scenario].name for scenario in scenarios]
    joined_m.attrs = {
        "source": names[0] if len(names) == 1 else f"[{','.join(names)}]",
        "sha256": sha256(list(dict.fromkeys(sources[scenario].path for scenario in scenarios))),
        **names_attribute(scenarios),
        "credit": CREDIT,
    }
    return Projections(joined_m)


def scenario_in_words(scenario: str) -> str:
    """Return a scenario's name as the IPCC prints it, such as SSP2-4.5 for ssp245."""
    words = _WARMING_LEVEL.sub(r"\1 °C of warming", _PATHWAY.sub(r"SSP\1-\2.\3", scenario))
    return words.replace(_LOW_CONFIDENCE, " (low confidence)")


def _read_location(location: str | PathLike) -> list[tuple[Source, str, xr.DataArray]]:
    """Return each file of totals at a location, with its scenario and its heights."""
    found, passed_over = [], {}
    try:
        for source in find_sources(location, _KEY):
            try:
                _check_name(source)
                heights_m = _read_file(source)
                found.append((source, _scenario(source), heights_m))
            except _OtherKindError as error:
                passed_over[source] = error
    except InputError as error:
        if str(error).startswith(_KEY + ":"):
            raise
        raise InputError(f"{_KEY}: {error}") from None
    if not found:
        raise next(iter(passed_over.values()))
    if passed_over:
        names = name_some((source.name for source in passed_over), 3)
        log.warning("%s: these files are not AR6's regional totals, and are passed over: %s.", _KEY, names)
    return found


def _check_name(source: Source) -> None:
    if "regional_novlm" in str(source) or "novlm" in source.name.lower():
        raise _OtherKindError(source, "leaves out the land's motion, so it is not relative to the land")
    if component := _COMPONENT.search(source.name):
        raise _OtherKindError(source, f"holds only the component {component[0]}")
    if re.search(r"(?i)[-_]rates[-_.]", source.name):
        raise _OtherKindError(source, "holds rates, not heights")


def _scenario(source: Source) -> str:
    """Return the scenario that the file's name gives, or else the name of its folder."""
    folders = PurePath(str(source)).parent.parts
    for name in (source.name, folders[-1]):
        scenarios = {"ssp" + "".join(digits) for digits in _PATHWAY.findall(name)}
        scenarios |= {level[0] for level in _WARMING_LEVEL.finditer(name)}
        if len(scenarios) == 1:
            # The release has a folder for each level of confidence, and in that one for each scenario.
            levels = re.findall(r"(?i)(low|medium)[-_ ]?confidence", "/".join([*folders[-2:], source.name]))
            return scenarios.pop() + (_LOW_CONFIDENCE if levels and levels[-1].lower() == "low" else "")
    raise InputError(
        f"{_KEY}: the name of {source} does not say which scenario it holds, and AR6's files do not either. "
        "Put the scenario into its name, as in total_ssp245.nc."
    )


def _read_file(source: Source) -> xr.DataArray:
    """Return a file's (locations, years, percentile) heights in metres, at the locations that have any."""
    with open_checked(source) as opened:
        stored = _with_axis_of_locations(opened)
        _check_layout(stored, source)
        chosen = stored[[_VARIABLE, "lon", "lat"]].isel(quantiles=_quantile_rows(stored, source))
        if chosen[_VARIABLE].size > limits.MOST_VALUES_IN_MAP:
            raise limits.over_limit(source, limits.MOST_VALUES_IN_MAP, "heights", "Cut it to your region.")
        dataset = xr.decode_cf(chosen.load(), decode_times=False, decode_timedelta=False)
    units = attribute(dataset[_VARIABLE], "units")
    if units not in _UNITS_PER_M:
        raise InputError(f"{_KEY}: {source} has the units '{units}', but AR6's heights are in mm. {_CURE}")
    values_m = dataset[_VARIABLE].transpose(*_AXES).values.astype(np.float32) / _UNITS_PER_M[units]
    # A tool that rewrites a file may drop the attribute that marks its fill value.
    values_m[dataset[_VARIABLE].transpose(*_AXES).values == np.iinfo(np.int16).min] = np.nan
    values_m[np.isnan(values_m).any(axis=-1)] = np.nan
    heights_m = xr.DataArray(
        values_m,
        dims=("locations", "years", "percentile"),
        coords={
            "locations": dataset["locations"].values.astype(np.int64),
            "years": dataset["years"].values.astype(np.int32),
            "percentile": list(PERCENTILES),
            "longitude": ("locations", dataset["lon"].values.astype(float)),
            "latitude": ("locations", dataset["lat"].values.astype(float)),
        },
    )
    is_placed = np.isfinite(heights_m["longitude"].values) & (np.abs(heights_m["latitude"].values) <= 90)
    is_placed &= heights_m["locations"].values >= 0
    if not is_placed.any():
        raise _OtherKindError(source, "holds the global mean, which is no harbour's sea level")
    heights_m = heights_m[is_placed & np.isfinite(values_m).any(axis=(1, 2))].drop_duplicates("locations")
    _check_values(heights_m, source)
    return heights_m


def _with_axis_of_locations(stored: xr.Dataset) -> xr.Dataset:
    """Restore the axis that a file loses when it is cut to one harbour."""
    if "locations" not in stored.variables or stored["locations"].ndim > 0:
        return stored
    variables = dict(stored.variables)
    for name in variables.keys() & {_VARIABLE, "lon", "lat", "locations"}:
        variables[name] = variables[name].set_dims(["locations", *variables[name].dims])
    return xr.Dataset(variables, attrs=stored.attrs)


def _check_layout(stored: xr.Dataset, source: Source) -> None:
    if f"{_VARIABLE}_rate" in stored and _VARIABLE not in stored:
        raise _OtherKindError(source, "holds rates, not heights")
    if _VARIABLE not in stored:
        raise _OtherKindError(source, f"has no variable {_VARIABLE}, but {name_some(stored.data_vars, 4)}")
    if "samples" in stored[_VARIABLE].dims:
        raise _OtherKindError(
            source, "holds the samples of one workflow, not the quantiles that AR6 assessed"
        )
    # A file's attribute lists the files that it was made from, which tells a renamed component.
    origin = attribute(stored, "source")
    if "total" not in origin.lower() and (component := _COMPONENT.search(origin)):
        raise _OtherKindError(source, f"holds only the component {component[0]}")
    if (
        set(stored[_VARIABLE].dims) != set(_AXES)
        or any(name not in stored.variables or stored[name].dtype.kind not in "iuf" for name in _AXES)
        or any(name not in stored.variables or stored[name].dims != ("locations",) for name in ("lon", "lat"))
    ):
        raise InputError(
            f"{_KEY}: {source} must have {_VARIABLE}(quantiles, years, locations), these three axes as "
            f"numbers, and lon and lat for each location. {_CURE}"
        )
    years = stored["years"].values
    if not ((years % 1 == 0) & (years >= 2005) & (years <= 2500)).all() or len(set(years)) < len(years):
        raise InputError(f"{_KEY}: the years of {source} are not distinct years from 2005 on. {_CURE}")


def _quantile_rows(stored: xr.Dataset, source: Source) -> list[int]:
    quantiles = stored["quantiles"].values
    is_wanted = np.abs(quantiles - np.array(PERCENTILES)[:, None] / 100) < _QUANTILE_TOLERANCE
    if not is_wanted.any(axis=1).all():
        raise InputError(
            f"{_KEY}: {source} must have the quantiles 0.05, 0.5 and 0.95, but has "
            f"{name_some(f'{each:g}' for each in quantiles)}. {_CURE}"
        )
    return is_wanted.argmax(axis=1).tolist()


def _check_values(heights_m: xr.DataArray, source: Source) -> None:
    if heights_m.size == 0:
        raise InputError(f"{_KEY}: {source} has no values. Download it again.")
    if (np.abs(heights_m.values) > _LARGEST_M).any():
        raise InputError(f"{_KEY}: {source} has heights beyond {_LARGEST_M:.0f} m. Check its units.")
    rising_m = heights_m.sel(percentile=50).isel(
        locations=heights_m["locations"].isin(_RISING_STATIONS),
        years=heights_m["years"] <= _LAST_YEAR_OF_FALL,
    )
    if rising_m.count() and rising_m.min() > 0:
        raise _OtherKindError(
            source,
            "leaves out the land's motion, since its sea rises even in the Gulf of Bothnia or Hudson Bay",
        )


def _joined(heights_m: dict[str, xr.DataArray]) -> xr.DataArray:
    """Stack the scenarios on the locations that all have, and on the years that any has."""
    shared = xr.align(*heights_m.values(), join="inner", exclude=["years"])
    if shared[0].sizes["locations"] == 0:
        raise InputError(f"{_KEY}: the files have no location in common. Give files of the same locations.")
    joined_m = xr.concat(shared, "source", join="outer", coords="minimal", compat="override")
    return joined_m.assign_coords(source=list(heights_m)).sortby("years")
