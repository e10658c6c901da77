"""The input `drivers`: grids of sea level pressure and tables of monthly values, told apart by content."""

import glob
import re
from collections import Counter
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from seatri.errors import InputError
from seatri.files import sha256
from seatri.io.drivers import KEY, UNNAMED, read_monthly_table
from seatri.io.grids.opening import is_store
from seatri.io.grids.quantities import PRESSURE
from seatri.io.packing import NETCDF_STARTS, Source
from seatri.io.provenance import names_attribute
from seatri.io.text.table import workbook_engine
from seatri.study.atmosphere import Locations, PressureFiles
from seatri.study.nodal_tide import NODAL_TIDE

# The causes that are not named by a table. DRIVERS is the sum of the barometer, the wind and the tables.
LAND, BAROMETER, WIND, REST, DRIVERS = "land", "barometer", "wind", "rest", "drivers"
_RESERVED = (LAND, NODAL_TIDE, BAROMETER, WIND, REST, DRIVERS)
_PRESSURE = replace(
    PRESSURE, key=KEY, cure_for_grids=f"To join several products, list them: {KEY}=[first,second]."
)
_NO_DATA = re.compile(r"(?i)\.|readme|licen[cs]e|.*\.(md|pdf)$")  # Such files in a folder are passed over.


@dataclass(frozen=True)
class Drivers:
    """The series that may explain a place's sea level."""

    pressure: PressureFiles | None
    tables: pd.DataFrame  # A column for each cause, indexed by month, with NaN where it has no value.
    sources: tuple[str, ...] = ()  # The names of the locations that were given.
    table_files: tuple[Path, ...] = ()

    def provenance(self) -> dict[str, Any]:
        """Return the files' names and checksum, the checksum of the causes' names, and the grids' credit."""
        grids = self.pressure.provenance() if self.pressure else {}
        files = [*(self.pressure.files() if self.pressure else []), *self.table_files]
        names = [*filter(None, [grids.get("names_sha256")]), *self.tables.columns]
        return {
            "source": self.sources[0] if len(self.sources) == 1 else f"[{','.join(self.sources)}]",
            "sha256": sha256(files),
            **names_attribute(names),
            **{key: grids[key] for key in ("credit", "reference_pressure") if grids.get(key)},
        }


def read_drivers(locations: Locations, encoding: str | None = None) -> Drivers:
    """Read files, folders or globs of drivers. Grids are joined as those of `corrections.pressure` are."""
    given = [locations] if isinstance(locations, str | PathLike) else list(locations)
    try:
        return _read(list(dict.fromkeys(Path(str(each)).expanduser() for each in given)), encoding)
    except InputError as error:
        if str(error).startswith(KEY):
            raise
        raise InputError(f"{KEY}: {error}") from None


def _read(locations: list[Path], encoding: str | None) -> Drivers:
    if not locations:
        raise InputError(f"{KEY} is an empty list. Give a file, a folder or a glob.")
    products: list[Path] = []
    table_files: dict[Path, Path] = {}  # By their resolved paths, so that each is read once.
    for location in locations:
        files = _files_at(location)
        grids = [file for file in files if _holds_grids(file)]
        if grids:
            # A glob that also matches tables cannot be opened as one product.
            products += [location] if location.is_dir() or grids == files else grids
        table_files |= {file.resolve(): file for file in files if file not in grids}
    pressure = PressureFiles(products, _PRESSURE) if products else None
    if pressure is not None:
        pressure.reference_hpa(pressure.months[:1])  # This refuses products that cannot be joined.
    tables = {path: read_monthly_table(path, encoding) for path in table_files.values()}
    return Drivers(pressure, _named(tables), tuple(each.name for each in locations), tuple(tables))


def _files_at(location: Path) -> list[Path]:
    """Return the files and Zarr stores that a path or a glob names, with those in its folders."""
    if location.is_file() or is_store(location):
        return [location]

    def within(paths: list[Path]) -> list[Path]:
        found = []
        for path in sorted(each for each in paths if not _NO_DATA.match(each.name)):
            found += within(list(path.iterdir())) if path.is_dir() and not is_store(path) else [path]
        return found

    matches = location.iterdir() if location.is_dir() else glob.glob(str(location), recursive=True)  # noqa: PTH207
    files = list(dict.fromkeys(within([Path(each) for each in matches])))
    if not files:
        raise InputError(f"{KEY}: there is no file at {location}. Give a file, a folder or a quoted glob.")
    return files


def _holds_grids(path: Path) -> bool:
    if path.is_dir():
        return True
    source = Source(path, key=KEY)
    is_archive = source.is_archive() and not workbook_engine(source)
    return is_archive or source.start().startswith((*NETCDF_STARTS, b"GRIB"))


def _named(tables: dict[Path, pd.DataFrame]) -> pd.DataFrame:
    """Join the tables, with the shortest name for each series that no other cause has.

    That is its heading or its file's stem. A heading gains the stem, a stem its suffix, and then its folder.
    """
    choices, series = [], []
    for path, table in tables.items():
        for heading, values in table.items():
            files = [path.name.partition(".")[0], path.name, f"{path.absolute().parent.name}/{path.name}"]
            named = [heading, *(f"{file}:{heading}" for file in files)]
            choices.append(files if heading == UNNAMED else named)
            series.append(values)
    counts = Counter([*_RESERVED, *(name for names in choices for name in set(names))])
    names = [next((name for name in each if counts[name] == 1), None) for each in choices]
    if None in names:
        raise InputError(f"{KEY}: two files are called {choices[names.index(None)][-1]}. Rename one.")
    return pd.DataFrame(dict(zip(names, series, strict=True))).sort_index()
