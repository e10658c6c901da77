"""Reading data.gauges, whose entries are files, archives, folders or globs.

Each file goes to the module of `formats` that recognises it. A series that has no position in its own file
takes one from a table of stations.
"""

import glob
import pkgutil
import re
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cached_property
from importlib import import_module
from os import PathLike, fspath
from pathlib import Path
from typing import Any, NamedTuple, Protocol, cast

import numpy as np
import pandas as pd
import xarray as xr

from seatri.errors import InputError, name_some
from seatri.io.gauges import formats
from seatri.io.gauges.collection import PSMSL, SPOOLED_COLUMNS, Collection, Origin, spooling
from seatri.io.gauges.file import GaugeFile
from seatri.io.gauges.formats import csv, psmsl
from seatri.io.gauges.formats.psmsl import read_station_list
from seatri.io.gauges.netcdf import is_netcdf
from seatri.io.gauges.records import GaugeOptions, Readings, Series, lacks_datum, parse_options
from seatri.io.packing import ARCHIVE_SUFFIXES, Source, Unpacker
from seatri.io.text.stations import SAME_AS_LISTED_KM, read_station_table
from seatri.io.text.table import workbook_engine
from seatri.notices import Log
from seatri.progress import progress

log = Log(__name__)

KEY = "data.gauges"
GaugePaths = str | PathLike | Sequence[str | PathLike]

# Files with these names are documentation or clutter, and are passed over.
_NOTES = re.compile(
    r"(read_?me|licen[cs]e|lisez_?moi|citation)\b.*|thumbs\.db|desktop\.ini|~\$.*"
    r"|.*\.(md|rst|pdf|html?|xml|json|ya?ml|docx?|png|jpe?g|kml|py|ipynb|m|r|sh|log|fmt|md5|sha256)",
    re.IGNORECASE,
)
_HIDDEN = re.compile(r"(^|/)(\.+[^./]|__MACOSX(/|$))")

_FILELIST_LINE = r"\A\s*\d+; *-?[\d.]+; *-?[\d.]+;.*;.*;.*; *[YN] *$"


class Format(Protocol):
    """The names that each module of `formats` defines, except `csv`, which reads all other files."""

    CREDIT: str

    def recognises(self, file: GaugeFile) -> bool: ...

    def read(self, file: GaugeFile) -> Iterable[Readings]: ...


class Gauges(NamedTuple):
    dataset: xr.Dataset
    unchecked: list[str]  # The stations whose datums and spikes PSMSL has not checked.


def read_sources(sources: GaugePaths, **keywords: Any) -> Gauges:
    """Read the files that `sources` names. `keywords` are those of `seatri.read_gauges`."""
    paths = as_paths(sources)
    found = [_existing_matches(path) for path in paths]
    with closing(Unpacker()) as unpacker, spooling(**SPOOLED_COLUMNS) as spool:
        reader = _Reader(Collection(spool), parse_options(keywords))
        for number, path in enumerate(paths):
            reader.entry_number, before = number, reader.files_read
            entries = [Source(entry, key=KEY, unpacker=unpacker) for entry in found[number]]
            reader.visit_all(entries, alone=path.exists())
            if reader.files_read == before:
                raise InputError(f"{path} holds no file of gauge heights. Check the path in {KEY}.")
        return reader.result(name_some(path.name or path.resolve().name for path in paths))


def gauge_files(sources: GaugePaths, stations: str | PathLike | None = None) -> list[Path]:
    """Return the files that `seatri.read_gauges` reads for these arguments, in a fixed order."""
    files: list[Path] = []
    uses_table = False
    for entry in (Source(path, key=KEY) for pattern in as_paths(sources) for path in matches(pattern)):
        # A zip is looked into only to learn whether it is PSMSL's archive, which needs no table of stations.
        is_listed = entry.path.is_dir() or (stations is not None and entry.path.suffix.lower() == ".zip")
        inside = (_files_in(entry) or []) if is_listed else [entry]
        if psmsl.is_archive(inside):
            files += [file.path for file in inside if psmsl.is_member(file)]
            continue
        lists = (psmsl.station_list_near(file, []) for file in inside)
        files += [file.path for file in (*inside, *filter(None, lists))]
        uses_table = True
    if stations and uses_table:
        files.append(Path(stations).expanduser())
    return list(dict.fromkeys(files))


def telling_names(files: Iterable[Path], stations: str | PathLike | None = None) -> list[str]:
    """Return the names of those `gauge_files` that may take a station's id, a year or a unit from their name.

    That is all but the table of `stations`, and archives, whose bytes hold the names of their members.
    """
    table = Path(stations).expanduser() if stations else None
    return [file.name for file in files if file != table and not file.name.lower().endswith(ARCHIVE_SUFFIXES)]


def as_paths(sources: GaugePaths) -> list[Path]:
    """Return the value of data.gauges as a list of distinct paths, which may be globs."""
    several = [sources] if isinstance(sources, str | PathLike) else sources
    if not isinstance(several, list | tuple) or not all(isinstance(each, str | PathLike) for each in several):
        raise InputError("data.gauges is neither a path nor a list of paths. Give one of these.")
    if not several or not all(map(fspath, several)):
        raise InputError("data.gauges is empty. Give a file, a folder or a quoted glob.")
    return list(dict.fromkeys(Path(each).expanduser() for each in several))


def matches(pattern: Path) -> list[Path]:
    """Return the files and folders that a path or glob names. A path that exists is never taken as a glob."""
    if pattern.exists():
        return [pattern]
    found = [Path(name) for name in sorted(glob.glob(str(pattern), recursive=True))]  # noqa: PTH207
    if "**" in str(pattern):  # Folders are left out, since the pattern matches their files too.
        found = [path for path in found if path.is_file()]
    return [path for path in found if not _is_hidden_or_note(path.name)]


def _existing_matches(pattern: Path) -> list[Path]:
    """Return what `matches` does. If that is nothing, raise an error that names the likely cause."""
    if found := matches(pattern):
        return found
    if "," in str(pattern) and Path(str(pattern).split(",")[0]).exists():
        raise InputError(f'{pattern} does not exist. Write several sources as "data.gauges=[{pattern}]".')
    if glob.escape(str(pattern)) != str(pattern):
        raise InputError(f"No gauge file matches {pattern}. Check the pattern in data.gauges.")
    raise InputError(f"The gauge file {pattern} does not exist. Check the path in data.gauges.")


def _files_in(source: Source) -> list[Source] | None:
    """Return the files in a folder or an archive, or None if the source is neither."""
    if not source.inner_names and source.path.is_dir():
        names = (path.relative_to(source.path) for path in sorted(source.path.rglob("*")) if path.is_file())
        return [
            replace(source, path=source.path / name)
            for name in names
            if not _is_hidden_or_note(name.as_posix())
        ]
    if workbook_engine(source):
        return None
    if source.is_archive():
        return [file for file in source.files_inside() if not _is_hidden_or_note(file.inner_names[-1])]
    if source.name.lower().endswith(".zip"):
        raise InputError(f"{source} is damaged, or is no zip. Download it again.")
    return None


def _is_hidden_or_note(path: str) -> bool:
    return bool(_HIDDEN.search(path) or _NOTES.fullmatch(path.rpartition("/")[2]))


class _StationTable:
    """A table of stations, or PSMSL's station list. The file is read only when it is first needed."""

    def __init__(self, source: Source, options: GaugeOptions) -> None:
        self.label, self._source, self._options = str(source), source, options

    @cached_property
    def _file(self) -> GaugeFile:
        return GaugeFile(self._source, self._options)

    @cached_property
    def has_psmsl_ids(self) -> bool:
        return self._file.has(_FILELIST_LINE) or self._file.has(r"gloss id.*coastline")

    @cached_property
    def _stations(self) -> pd.DataFrame:
        if self._file.has(_FILELIST_LINE):
            return read_station_list(self._source)
        return read_station_table(self._source.path, self._options.encoding)

    @cached_property
    def _ids_and_names(self) -> tuple[np.ndarray, np.ndarray]:
        ids, names = self._stations.index, self._stations["name"]
        return np.array([_normalised(each) for each in ids]), np.array([_normalised(each) for each in names])

    def entry(self, series: Series, by_id: bool = True) -> Series | None:
        """Return the series with the id, name and position of its row, or None if no single row matches."""
        ids, names = self._ids_and_names
        for called in (series.station + series.version, series.station, *series.aliases):
            for column in (ids, names) if by_id else (names,):
                matching = np.flatnonzero(column == _normalised(called))
                if called and len(matching) == 1:
                    row = self._stations.iloc[matching[0]]
                    station = row.name  # The row's label is the id, which is also its name if it has none.
                    return replace(
                        series,
                        station=series.station if series.version else str(station),
                        name=series.name if series.name and row["name"] == station else row["name"],
                        longitude=row["longitude"],
                        latitude=row["latitude"],
                        flagged=bool(row["flagged"]),
                    )
        return None


def _normalised(text: str) -> str:
    """Return an id or name without letter case, underscores and leading zeros, for comparing it."""
    return re.sub(r"^0+(?=\d)", "", " ".join(text.casefold().replace("_", " ").split()))


def _placed(series: Series, table: _StationTable | None, label: str, is_psmsl: bool) -> Series:
    """Return the series with a position. That of its own file, `label`, is preferred to the table's."""
    # Other agencies number their stations too, and PSMSL's station of the same number is another one.
    by_id = is_psmsl or table is None or not table.has_psmsl_ids
    entry = table.entry(series, by_id) if table else None
    if np.isfinite([series.longitude, series.latitude]).all():
        if table and entry and series.distance_km(entry) > SAME_AS_LISTED_KM:
            log.warning(
                "%s puts station %s %.0f km from its position in %s, which is used. Check the table's ids.",
                table.label,
                series.station,
                series.distance_km(entry),
                label,
            )
        return series
    if entry:
        return entry
    if table and by_id:
        raise InputError(
            f"{table.label} lacks station {series.station}, and {label} has no position. Add a row for it."
        )
    tables = "PSMSL's filelist.txt or catalogue" if is_psmsl else "a table of station, longitude and latitude"
    raise InputError(
        f"{label} has no position. In data.stations, give {tables} with a row for {series.station}."
        + ("" if by_id else " PSMSL's ids are not this agency's.")
    )


class _Reader:
    """A walk through files, folders and archives that gathers their gauges, credits and warnings."""

    def __init__(self, collection: Collection, options: GaugeOptions) -> None:
        self.entry_number, self.files_read = 0, 0
        self._collection, self._options = collection, options
        self._stations = Source(options.stations, key="data.stations") if options.stations else None
        self._lone_dataset: tuple[xr.Dataset, Origin] | None = None
        self._credits: dict[str, None] = {}  # A dict of None serves as a set that keeps its order.
        self._passed_over: list[str] = []
        self._without_datum: dict[str, str] = {}  # What each file gives as its datum.
        self._seen: set[Path] = set()
        self._tables: dict[Source, _StationTable] = {}
        names = [module.name for module in pkgutil.iter_modules(formats.__path__) if module.name != "csv"]
        self._formats = {name: cast(Format, import_module(f"{formats.__name__}.{name}")) for name in names}

    def result(self, name: str) -> Gauges:
        """Give the gathered warnings, and return the gauges, with `name` as their source."""
        if self._passed_over:
            log.warning(
                "These files hold no gauge heights, and are left out: %s.", name_some(self._passed_over)
            )
        if self._without_datum:
            log.warning(
                "These files mark their heights as having no known datum, so a station's zero may jump or "
                "drift: %s. Do not trust trends from them. Their datum is given as %s.",
                name_some(self._without_datum),
                name_some(f"'{datum}'" for datum in dict.fromkeys(self._without_datum.values())),
            )
        if self._lone_dataset:
            dataset, origin = self._lone_dataset
            unchecked = [] if origin.format == PSMSL else dataset["station"].values.tolist()
            return Gauges(dataset.assign_attrs(source=name), unchecked)
        return Gauges(*self._collection.gauges(name, "; ".join(filter(None, self._credits))))

    def visit_all(self, sources: list[Source], alone: bool = False) -> None:
        """Read each file, folder or archive once. A file that the user named `alone` must hold heights."""
        lists = [source for source in sources if source.name == psmsl.STATION_LIST]
        for source in progress(sources, "Reading gauge files", len(sources)):
            if not source.inner_names:
                path = source.path.resolve()
                if not alone and self._stations and path == self._stations.path.resolve():
                    continue
                if path in self._seen:
                    self.files_read += 1
                    continue
                self._seen.add(path)
            inside = _files_in(source)
            if inside is None:
                station_list = psmsl.station_list_near(source, lists)
                self._read_file(GaugeFile(source, self._options), station_list, alone)
            elif psmsl.is_archive(inside):
                origin = Origin(str(source), PSMSL, self.entry_number)
                self._add_dataset(psmsl.read_archive(source, inside), origin)
            else:
                self.visit_all(inside)

    def _read_file(self, file: GaugeFile, station_list: Source | None, alone: bool) -> None:
        """Read a file in the format that recognises it, or else as a plain table, or pass it over."""
        name = next((name for name, module in self._formats.items() if module.recognises(file)), None)
        if name is not None:
            self._read_format(file, name, station_list)
        elif file.source.name == psmsl.STATION_LIST:
            if alone:
                raise InputError(f"{file.label} only lists PSMSL's stations. Give the folder that holds it.")
        elif is_netcdf(file):
            raise InputError(
                f"{file.label} is netCDF, but no gauge file of UHSLC or Copernicus. "
                "Give grids in data.altimetry, and other gauges as CSV."
            )
        elif not alone and self._holds_no_heights(file):
            self._passed_over.append(file.label)
        else:
            self._read_csv(file, alone)

    def _holds_no_heights(self, file: GaugeFile) -> bool:
        """Say whether the file is a copy of the station table, or text without two numbers in a row."""
        if self._stations and self._stations.path.is_file() and self._stations.start() == file.start:
            return True
        return b"\0" not in file.start and not re.search(r"\d\"?[ \t,;|]+\"?[-+.]?\d", file.head)

    def _read_csv(self, file: GaugeFile, alone: bool) -> None:
        table, name = self._table(self._stations), Path(file.source.name).stem
        # A file's name may stand for its station, so alder_2001.csv is read as alder if only that is listed.
        short = file.station_in_name
        if table and short != file.stem and not table.entry(Series(file.stem)) and table.entry(Series(short)):
            name = short
        try:
            dataset, datums = csv.read(file, name)
        except InputError as error:
            if alone:
                raise
            raise InputError(f"{error} If this is no gauge file, choose the others with a glob.") from None
        for datum in filter(lacks_datum, datums):
            self._without_datum[file.label] = datum
        if not alone and table is None:
            dataset = _without_year_in_id(file, dataset)
        self._add_dataset(dataset, Origin(file.label, "csv", self.entry_number, datums))

    def _read_format(self, file: GaugeFile, name: str, station_list: Source | None) -> None:
        """Read a file with the module `name` of `formats`, and give each of its series a position."""
        self._collect_lone_dataset()
        origin = Origin(file.label, name, self.entry_number)
        known: dict[str, Series] = {}
        for readings in self._formats[name].read(file):
            key = repr(readings.series)  # Series without a position are never equal, since NaN is not.
            if key not in known:
                series, beside = readings.series, self._table(station_list)
                if beside:
                    series = beside.entry(series) or series
                known[key] = _placed(series, self._table(self._stations) or beside, file.label, name == PSMSL)
                if lacks_datum(series.datum):
                    self._without_datum[file.label] = series.datum
            self._collection.add(replace(readings, series=known[key]), origin)
        if known:
            self.files_read += 1
            self._credits[self._formats[name].CREDIT] = None
        else:
            self._passed_over.append(file.label)

    def _add_dataset(self, dataset: xr.Dataset, origin: Origin) -> None:
        """Add a whole dataset. While it is the only input it is held apart, since it needs no joining."""
        self.files_read += 1
        self._credits[dataset.attrs.get("credit", "")] = None
        self._collect_lone_dataset()
        self._lone_dataset = (dataset, origin)
        if self._collection:
            self._collect_lone_dataset()

    def _collect_lone_dataset(self) -> None:
        if self._lone_dataset:
            self._collection.add_dataset(*self._lone_dataset)
        self._lone_dataset = None

    def _table(self, source: Source | None) -> _StationTable | None:
        return self._tables.setdefault(source, _StationTable(source, self._options)) if source else None


def _without_year_in_id(file: GaugeFile, gauges: xr.Dataset) -> xr.Dataset:
    """Rename the station of a file such as alder_2001.csv to alder, if the file holds that year."""
    years = set(gauges["time"].dt.year.values.astype(str))
    # A number in the name that is not the year of the readings may be part of an id.
    is_of_year = len(years) <= 2 and any(year in file.stem for year in years)
    if gauges["station"].values.tolist() != [file.stem] or not is_of_year:
        return gauges
    names = gauges["name"].where(gauges["name"] != file.stem, file.station_in_name).values
    return gauges.assign_coords(station=[file.station_in_name], name=("station", names))
