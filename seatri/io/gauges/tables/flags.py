"""The quality flags of a table: which columns hold them, and which of their values mark a bad reading."""

import logging
import re
from collections import Counter, defaultdict

import numpy as np

from seatri.errors import InputError, name_some
from seatri.io.text.headings import words_before_brackets
from seatri.io.text.numbers import is_missing_code
from seatri.io.text.table import Table, distinct_rows

log = logging.getLogger(__name__)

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
        headings, numbers = [table.headings[at] for at in columns], []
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
