"""`seatri.Region`, which is a region as users describe it, and the preset regions.

Checking a config imports this module, so it imports no slow library.
"""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import yaml

from seatri.errors import InputError
from seatri.options import Section, as_mapping, documented, key
from seatri.study.exclusions import check_exclusions

PRESETS = ("north_sea", "baltic", "mediterranean", "global")


def _check_ids(name: str, ids: Any) -> Any:
    if not isinstance(ids, list | tuple | np.ndarray):
        raise InputError(f"{name}={ids} is not a list. Write it as [7,9,20].")
    return ids


def _check_box(name: str, box: Any) -> Any:
    try:
        west, east, south, north = box
        if -90 <= south < north <= 90 and west != east and max(abs(west), abs(east)) <= 360:
            return box
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"{name}={box} is not a box. Write [west,east,south,north] in degrees, with south below north."
    )


def _check_share(name: str, share: Any) -> Any:
    if not (isinstance(share, numbers.Real) and 0 <= float(share) < 1):
        raise InputError(f"{name}={share} must be at least 0 and below 1.")
    return share


@documented
@dataclass(frozen=True, kw_only=True)
class Region(Section):
    """Which tide gauges to use, and where to triangulate them.

    A station must meet every rule that is given. With no rule, all stations qualify.

    Examples
    --------
    >>> gauges, altimetry = seatri.synthetic_sea()
    >>> south = seatri.Region(name="southern bight", box=[-2, 9, 50, 55])
    >>> seatri.fit(gauges, altimetry, region=south, epoch="2015-06").description["region"]
    'southern bight'
    """

    prefix: ClassVar[str] = "region."

    name: str = key("custom", "The region's label in runs and files. A preset gives its own name.")
    stations: Sequence[int | str] | None = key(
        None,
        "Station ids, such as `[7,9,20]`. A listed station needs 12 months in the baseline, or one if the "
        "baseline is under two years.",
        _check_ids,
    )
    box: Sequence[float] | None = key(
        None, "`[west,east,south,north]` in degrees. West above east crosses the date line.", _check_box
    )
    polygon: str | PathLike | None = key(
        None, "A GeoJSON file, whose sides are straight in longitude and latitude. It also limits the maps."
    )
    projection: str = key(
        "auto",
        "`lcc`, `laea`, `sphere`, a PROJ string or an EPSG code. `auto` is `lcc`, or `laea` where no cone "
        "fits, or `sphere` if a station lies over 6000 km from the centre.",
    )
    min_coverage: float = key(
        0.7,
        "A station that is not listed by id needs values in more than this share of the baseline.",
        _check_share,
    )
    exclude: Sequence[int | str] | None = key(
        None,
        "Stations to leave out, or parts of their records: "
        "`[7,80:2014-12:2015-06,9:1916,20::1950,22:2019:]`. A model remembers them.",
        check_exclusions,
    )


def as_region(region: Region | str) -> Region:
    """Return the region itself, or the preset of this name."""
    if isinstance(region, Region):
        return region
    if region not in PRESETS:
        raise InputError(f"region={region} is unknown. Use one of {', '.join(PRESETS)}, or a seatri.Region.")
    preset = resources.files("seatri.conf") / "region" / f"{region}.yaml"
    return Region(name=region, **yaml.safe_load(preset.read_text(encoding="utf-8")))


def region_settings(region: Region) -> dict[str, Any]:
    """Return the fewest config keys that give this region: a preset or `custom`, and what differs from it."""
    start = as_region(region.name) if region.name in PRESETS else Region()
    usual, own = as_mapping(start), as_mapping(region)
    if region.polygon is not None:
        own["polygon"] = str(Path(region.polygon).expanduser().absolute())
    return {"region": start.name} | {f"region.{key}": each for key, each in own.items() if each != usual[key]}
