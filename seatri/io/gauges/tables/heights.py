"""A table's heights: which column holds them, their numbers and unit, and which of them cannot be used.

Those are the readings that a quality flag marks as bad, codes such as -999 that stand for a missing height,
and tables that hold no record of sea level, namely constants and climatologies.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from seatri.errors import InputError, name_some
from seatri.io.gauges.records import GaugeOptions
from seatri.io.gauges.tables.height_headings import height_unit, names_height
from seatri.io.text.headings import (
    METRES_PER_UNIT,
    columns_of,
    find_column,
    role_of,
    unit_named,
    words_before_brackets,
)
from seatri.io.text.numbers import decimal_mark, is_missing_code, read_numbers
from seatri.io.text.table import Table, distinct, distinct_rows
from seatri.notices import Log

log = Log(__name__)

_LEAST_MARGIN_M = 0.3  # Even a calm record may have a real height this far outside its usual range.
_LEAST_EQUAL_READINGS = 6  # Fewer readings may be equal by chance.
_CLIMATOLOGY = re.compile(
    r"climatolog|(seasonal|annual)[ _-]cycle|long[ _-]term[ _-](monthly[ _-])?mean", re.I
)
_STAND_IN_YEARS = (1900, 1904, 1970)  # Programs give these years to a date that has none.

_LEAST_SURE_CODE = 9000  # A smaller code for a missing height, such as 999, may be a real height in mm.
# Words in a heading that mark a column of flags, and may say what a true value means.
_FLAG = {"flag", "flags", "qc", "qf", "qa", "quality", "qual", "qcflag", "qflag", "qualityflag"}
_TRUE_IS_GOOD = {"use", "useflag", "usable", "valid", "good", "ok", "keep"}
_TRUE_IS_BAD = {"bad", "flagged", "attention", "outlier", "suspect", "invalid", "reject", "rejected", "spike"}
_FILLERS = {"is", "for", "in", "analysis", "code", "control", "data", "status", "indicator", "primary", "agg"}
# The spellings of flags whose meaning is known.
_TRUE, _FALSE = {"1", "y", "yes", "t", "true"}, {"0", "n", "no", "f", "false"}
_GOOD_WORDS = re.compile(
    r"|-|na|nan|none|g|v|ok|(probably )?good( data| value)?|pass(ed)?|valid(ated)?|verified|correct|approved"
)
_BAD_WORDS = re.compile(
    r"[bmnsxf]|((probably|potentially) )?bad.*|fail.*|suspect.*|suspicious|doubtful|questionable|poor|invalid"
    r"|reject.*|missing.*|erro.*|spike|outlier|improbable|wrong"
)
# The scale of the IOC, SeaDataNet and Copernicus. QARTOD and GESLA agree with it on 1, 3 and 4.
_IOC_GOOD, _IOC_BAD = {"0", "1", "2", "5", "8"}, {"3", "4", "9"}


def height_candidates(headings: list[str]) -> list[int]:
    """Return all columns that could hold the heights, in the order of the table."""
    return [at for at, each in enumerate(headings) if columns_of([each], "height") or names_height(each)]


def height_column(table: Table, station_column: int | None) -> int:
    """Return the column of heights. Among several, it is the only one whose values change at a station.

    A plain heading goes before one with a datum or a sensor, and a warning then names both.
    """
    headings = table.headings
    candidates, plainest = height_candidates(headings), columns_of(headings, "height")
    if len(candidates) == 1:
        return candidates[0]
    stations = np.zeros(len(table.cells)) if station_column is None else table.cells[station_column]
    filled = table.cells[candidates].where(table.cells[candidates] != "")
    counts = {at: filled[at].groupby(stations).nunique().max() for at in candidates}
    changing = [at for at in candidates if counts[at] > 1]
    chosen = [at for at in plainest if at in changing] or changing or plainest or candidates
    if len(plainest) > 1 and role_of(headings[plainest[0]]) == role_of(headings[plainest[1]]):
        chosen = plainest
    if len(chosen) > 1:
        first, second, *further = (f"'{headings[at]}'" for at in chosen)
        raise InputError(
            f"{table.path}: both {first} and {second} could be the height"
            f"{f', as could {name_some(further)}' if further else ''}. Remove or rename all but one."
        )
    # A column that is empty here may have values further down.
    if others := [f"'{headings[at]}'" for at in candidates if at not in chosen and counts[at] != 1]:
        log.warning(
            "%s: the heights are read from '%s', and not from %s. To read another, keep only that column.",
            *(table.path, headings[chosen[0]], name_some(others)),
        )
    return chosen[0]


def settled_unit(table: Table, column: int, unit: str | None, options: GaugeOptions) -> str:
    """Return the table's own `unit`, or else data.unit. It is an error if they differ or both are missing."""
    heading = table.headings[column]
    if unit and options.unit and METRES_PER_UNIT[unit] != METRES_PER_UNIT[options.unit]:
        raise InputError(
            f"{table.path}: '{heading}' is in {unit}, but data.unit={options.unit}. Correct one."
        )
    unit = unit or options.unit
    if unit is None:
        raise InputError(f"{table.path}: '{heading}' has no unit. Set data.unit=m, cm or mm.")
    return unit


class HeightReader:
    """A reader of one table's heights, which remembers the decimal mark that an earlier block settled."""

    def __init__(self, options: GaugeOptions) -> None:
        self._options, self._mark = options, options.decimal

    def column(self, table: Table, column: int, commented_unit: str | None) -> tuple[np.ndarray, np.ndarray]:
        """Return the numbers as written, and their factors to metres, which a column of units may give."""
        unit = height_unit(table.headings[column])
        units = find_column(table.headings, "unit", table.path)
        codes, texts = (np.zeros(len(table.cells)), [""]) if units is None else distinct(table.cells[units])
        written, to_m = np.full(len(codes), np.nan), np.ones(len(codes))
        for code, text in enumerate(texts):
            rows, own = codes == code, unit_named(text)
            if (
                units is not None
                and text
                and (own is None or METRES_PER_UNIT[own] != METRES_PER_UNIT[unit or own])
            ):
                raise table.error(units, rows, "which is no unit or not the heading's. Correct it.")
            part = table if len(texts) == 1 else replace(table, cells=table.cells[rows])
            if text or (part.cells[column] != "").any():
                settled = settled_unit(table, column, own or unit or commented_unit, self._options)
                written[rows], to_m[rows] = self._numbers(part, column, settled), METRES_PER_UNIT[settled]
        return written, to_m

    def columns(self, table: Table, columns: list[int], unit: str) -> np.ndarray:
        """Return the numbers as written, (rows, columns). Thousands of columns parse faster as one."""
        stacked = pd.DataFrame({0: table.cells[columns].to_numpy(object).ravel()}, dtype=object)
        try:
            numbers = self._numbers(replace(table, headings=[""], cells=stacked), 0, unit)
        except InputError:  # Parse each column alone, so that the error names its column and line.
            numbers = np.column_stack([self._numbers(table, column, unit) for column in columns])
        return numbers.reshape(-1, len(columns))

    def _numbers(self, table: Table, column: int, unit: str) -> np.ndarray:
        """Return a column's numbers, which may be followed by their unit, as in `7.01 m`."""
        texts, own = table.cells[column], table
        if pd.Series(texts.unique()).str.endswith(unit).any():
            without_unit = texts.str.replace(rf"(\d) ?{unit}$", r"\1", regex=True)
            own = replace(table, cells=without_unit.to_frame(column))
        large = METRES_PER_UNIT[unit] <= METRES_PER_UNIT["cm"]  # Heights in m or ft stay below 1,000.
        if large and self._mark is None:
            positions = columns_of(table.headings, "longitude") + columns_of(table.headings, "latitude")
            self._mark = decimal_mark(own, [column]) or decimal_mark(table, positions)
        mark = self._mark or ("." if table.separator == "," else None)
        return read_numbers(own, column, large, mark).to_numpy()


def flagged_subject(heading: str) -> str | None:
    """Return what a column of flags is about: `sea level` for `sea_level_qc`, and nothing for `QC flag`.

    The result is None if the column holds no flags.
    """
    words, marks = words_before_brackets(heading), _FLAG | _TRUE_IS_GOOD | _TRUE_IS_BAD
    subject = " ".join(word for word in words if word not in marks | _FILLERS)
    return subject if set(words) & _FLAG or (set(words) & marks and not subject) else None


class Flags:
    """The flags of one table, whose meaning is settled only when all of its rows have been seen."""

    def __init__(self) -> None:
        self._numbers: dict[tuple[tuple[str, str], ...], int] = {(): 0}
        self._counts: dict[str, Counter[str]] = defaultdict(Counter)

    def number(self, table: Table, columns: list[int], written: np.ndarray) -> np.ndarray:
        """Return a number for each row's combination of flags, and count how often each flag occurs."""
        if not columns:
            return np.zeros(len(written), np.int64)
        groups, firsts = distinct_rows(table, columns)
        # The flag of a missing height says nothing of the convention for the others.
        is_missing = np.isnan(written) | (is_missing_code(written) & (abs(written) > _LEAST_SURE_CODE))
        counts = np.bincount(groups, ~is_missing)
        headings, numbers = [_with_legend(table.headings[at], table.headings) for at in columns], []
        for texts, count in zip(firsts[columns].to_numpy(), counts, strict=True):
            combination = tuple(zip(headings, texts, strict=True))
            numbers.append(self._numbers.setdefault(combination, len(self._numbers)))
            if count:
                for heading, text in combination:
                    self._counts[heading][text] += int(count)
        return np.array(numbers)[groups]

    def are_bad(self, path: object) -> np.ndarray:
        """Tell, for each combination that `number` has numbered, whether it marks a reading as bad."""
        bad = {heading: _bad_flags(heading, counts, path) for heading, counts in self._counts.items()}

        def is_bad(heading: str, text: str) -> bool:  # A flag that only missing heights carry is bad too.
            return text in bad.get(heading, ()) or not self._counts[heading][text]

        return np.array([any(is_bad(*flag) for flag in combination) for combination in self._numbers])


def _with_legend(heading: str, headings: list[str]) -> str:
    """Return a flag's heading, with its legend if the table is the Irish Marine Institute's.

    There 0 marks a reading that has not been checked yet, which is kept as the IOC's 0 is.
    """
    is_irish = any(re.match("Water_Level_(OD_Malin|LAT)", each) for each in headings)
    return f"{heading} (0=ok, 1=good, 9=missing)" if is_irish and heading == "QC_Flag" else heading


def _bad_flags(heading: str, counts: Counter[str], path: object) -> set[str]:
    """Return the flags that mark bad readings, given how many readings carry each."""
    plain = {text: re.sub(r"(?<=\d)\.0+$", "", text.lower().replace("_", " ")) for text in counts}
    seen: Counter[str] = Counter()
    for text, count in counts.items():
        seen[plain[text]] += count
    bad, known = _convention(heading, seen, path)
    unknown = sorted(flag for flag in set(seen) - bad - known if not _GOOD_WORDS.fullmatch(flag))
    if unknown:
        log.warning(
            "%s: the meaning of %s in '%s' is not known, so those %d readings are KEPT. "
            "If they are bad, write the flag as 'bad'.",
            *(path, name_some(unknown), heading, sum(seen[flag] for flag in unknown)),
        )
    if dropped := sorted(bad & set(seen)):
        log.warning(
            "%s: %d of %d readings are left out, since the flag '%s' is %s.",
            *(path, sum(seen[flag] for flag in dropped), seen.total(), heading, name_some(dropped)),
        )
    return {text for text in counts if plain[text] in bad}


def _convention(heading: str, seen: Counter[str], path: object) -> tuple[set[str], set[str]]:
    """Guess the producer's convention. Return the flags that are surely bad, and those surely good."""
    words, flags = set(words_before_brackets(heading)), set(seen)
    named_bad = {flag for flag in flags if _BAD_WORDS.fullmatch(flag)}
    numbers = {flag for flag in flags if re.fullmatch(r"-?\d+", flag)}
    if numbers and numbers <= {"000", "001", "010", "011"}:  # In PSMSL's flags, a final 1 means "attention".
        return named_bad | {"001", "011"}, numbers
    # The heading may have a legend, such as (0=good, 1=bad).
    legend = dict(re.findall(r"(\w+) ?[=:] ?([a-z]+(?: good| bad)?)", heading.lower()))
    bad = {flag for flag, meaning in legend.items() if _BAD_WORDS.fullmatch(meaning)}
    good = {flag for flag, meaning in legend.items() if _GOOD_WORDS.fullmatch(meaning)}
    if bad or good:
        return bad or flags - good, good
    if words & _TRUE_IS_GOOD:
        return _FALSE | named_bad, _TRUE
    if words & _TRUE_IS_BAD:
        return _TRUE | (numbers - {"0"}) | (named_bad - _FALSE), _FALSE
    unmarked = seen["0"] + seen[""]
    is_ioc = bool(flags & _IOC_BAD) and seen["1"] > unmarked
    says_yes_and_no = (flags & (_TRUE - {"1", "t"}) and len(flags) > 1) or flags == {"t", "f"}
    if (seen["1"] and unmarked and not is_ioc) or says_yes_and_no:
        raise InputError(
            f"{path}: the flag '{heading}' holds {name_some(repr(flag) for flag in sorted(flags))}, and "
            "producers differ on which is good. Name the column use_flag if 1 or yes marks the good "
            "readings, or bad_flag if 0 or no does. Remove it to keep them all."
        )
    if flags == {"n"}:
        return set(), set()
    if seen["0"] and not seen["1"] and not any(seen[flag] > seen["0"] for flag in numbers):
        return named_bad | (numbers - {"0"}), {"0"}
    # Unless a 3, 4 or 9 shows that the scale is the IOC's, a 2 may be the bad one of two flags.
    return named_bad | _IOC_BAD, _IOC_GOOD if is_ioc else {"1"}


def mask_missing_codes(
    batch: np.ndarray, ids: list[str], path: object, missing: Sequence[float] | None
) -> np.ndarray:
    """Return a spooled batch's heights in metres, with NaN for the codes in `missing` and other usual codes.

    A usual code is a real height if it lies near the station's other heights. If it is also more than twice
    as frequent as any of them, the user must decide.
    """
    written = np.where(np.isin(batch["written"], missing or []), np.nan, batch["written"])
    heights_m, is_code = written * batch["to_m"], is_missing_code(written)
    for record, rows in pd.Series(written).groupby(batch["record"]).indices.items():
        codes = rows[is_code[rows]]
        if len(codes) == 0:
            continue
        others_m = heights_m[rows[~is_code[rows] & ~np.isnan(written[rows])]]
        if len(others_m):
            low_m, high_m = np.quantile(others_m, [0.01, 0.99])
            margin_m = max((high_m - low_m) / 2, _LEAST_MARGIN_M)
            plausible = (heights_m[codes] > low_m - margin_m) & (heights_m[codes] < high_m + margin_m)
            commonest = np.unique(others_m, return_counts=True)[1].max()
            for code, count in zip(*np.unique(written[codes[plausible]], return_counts=True), strict=True):
                if missing is None and count > 2 * commonest:
                    raise InputError(
                        f"{path}: station {ids[record]} has {code:g} {count} times, which may be a height "
                        f"or a code. Set data.missing=[{code:g}] if it is a code, or data.missing=[] if not."
                    )
            codes = codes[~plausible]
        heights_m[codes] = np.nan
    return heights_m.round(9)  # Rounding to a nanometre removes the error of converting the unit.


class HeightRanges:
    """The lowest and highest reading of each station, gathered batch by batch to find constant records."""

    def __init__(self, ids: list[str]) -> None:
        self._ids, self._counts = np.array(ids, object), np.zeros(len(ids))
        self._lowest_m, self._highest_m = np.full((2, len(ids)), np.nan)

    def add(self, stations: np.ndarray, heights_m: np.ndarray) -> None:
        """Add readings, whose `stations` are indices into the ids."""
        np.fmin.at(self._lowest_m, stations, heights_m)
        np.fmax.at(self._highest_m, stations, heights_m)
        self._counts += np.bincount(stations, ~np.isnan(heights_m), len(self._ids))

    def without_constants(self, means: pd.DataFrame, path: object) -> pd.DataFrame:
        """Drop the stations whose height never changes. It is an error if no station's does."""
        constant = self._ids[(self._lowest_m == self._highest_m) & (self._counts >= _LEAST_EQUAL_READINGS)]
        if len(constant) == 0:
            return means
        if not (self._lowest_m < self._highest_m).any():
            raise InputError(
                f"{path}: the height never changes at station {name_some(constant)}, so it is no sea level. "
                "Name the column of sea levels height_m, and remove the constant one."
            )
        log.warning("%s: the height never changes at station %s; left out.", path, name_some(constant))
        return means[~means["station"].isin(constant)]


def refuse_climatology(means: pd.DataFrame, description: str, path: object) -> None:
    """Refuse a mean seasonal cycle. `description` is the file's name, titles and headings."""
    months = means["month"].unique()
    cure = "A climatology cannot be used: give the monthly means of each year."
    if len(months) == 12 and months.max() - months.min() == 11:
        if said := _CLIMATOLOGY.search(description):
            raise InputError(f"{path} has twelve months and says '{said[0]}'. {cure}")
        if months.min() % 12 == 0 and months.min() // 12 in _STAND_IN_YEARS:
            log.warning(
                "%s has only the year %d, as a climatology might. Check it.", path, months.min() // 12
            )
    # Two years or more with at most twelve different heights may be one year repeated.
    if len(months) < 24:
        return
    by_station = means.groupby("station")["height_m"]
    distinct_heights = by_station.nunique()
    for station in distinct_heights.index[distinct_heights.between(7, 12) & (by_station.size() >= 24)]:
        own = by_station.get_group(station)
        if own.groupby(means["month"][own.index] % 12).nunique().max() == 1:
            raise InputError(f"{path}: station {station} has the same heights every year. {cure}")
