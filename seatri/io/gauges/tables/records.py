"""Assigning each row of a table to its record, which is one station on one datum."""

import logging
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from seatri.errors import InputError, name_some
from seatri.io.text.stations import (
    POSITION,
    SAME_AS_LISTED_KM,
    clean_id,
    first_apart,
    refuse_moved,
    refuse_unplaced,
)
from seatri.triangulation.candidates import MOST_POINTS

log = logging.getLogger(__name__)


class Records:
    """The records of one table, numbered in the order in which they are met.

    `listed` is the table of stations from the file `listed_in`, if the user gave one.
    """

    def __init__(self, path: Path, listed: pd.DataFrame | None, listed_in: Path | None) -> None:
        self.path, self.listed, self.listed_in = path, listed, listed_in
        self._numbers: dict[tuple[str, str], int] = {}
        self._spellings: dict[str, str] = {}
        self._last_datums: dict[str, str] = {}
        self._positions = pd.DataFrame(columns=POSITION, dtype=float)
        self._listed_ids: dict[str, str] = {}
        if listed is not None:
            names = Counter(name.casefold() for name in listed["name"])
            for station, name in listed["name"].items():
                if names[name.casefold()] == 1:
                    self._listed_ids[name.casefold()] = station
            self._listed_ids |= {station.casefold(): station for station in listed.index}

    def listed_id(self, text: str) -> str | None:
        """Return the listed station with this id, or else the only one with this name."""
        return self._listed_ids.get(clean_id(text).casefold())

    def number(self, rows: pd.DataFrame) -> np.ndarray:
        """Return each row's record. `rows` has station, datum, name and position, and is indexed by line."""
        ids = self._ids(rows["station"].tolist())
        numbers = np.empty(len(rows), np.int64)
        for at, (station, datum) in enumerate(zip(ids, rows["datum"].tolist(), strict=True)):
            # An empty cell continues the station's datum.
            datum = self._last_datums[station] = datum or self._last_datums.get(station, "")
            numbers[at] = self._numbers.setdefault((station, datum), len(self._numbers))
        if len(self._numbers) > MOST_POINTS:
            raise InputError(
                f"{self.path} has more than {MOST_POINTS:,} stations, which is the limit. "
                "Keep only those of your region."
            )
        new = rows[[*POSITION, "name"]].set_axis(numbers)
        self._positions = (
            pd.concat([self._positions, new] if len(self._positions) else [new]).groupby(level=0).first()
        )
        refuse_moved(rows, self._positions.loc[numbers], ids, self.path)
        far = None if self.listed is None else first_apart(rows, self.listed.loc[ids], SAME_AS_LISTED_KM)
        if far is not None:
            raise InputError(
                f"{self.path}, line {rows.index[far]}: station {ids[far]} lies over "
                f"{SAME_AS_LISTED_KM:g} km from its position in {self.listed_in}. "
                "Check that both files use the same ids."
            )
        return numbers

    def stations(self) -> pd.DataFrame:
        """Return one row for each record, indexed by its id: name, longitude, latitude, flagged, datum."""
        ids = [station for station, _ in self._numbers]
        stations = self._positions.set_axis(ids) if self.listed is None else self.listed.loc[ids]
        refuse_unplaced(stations, self.path)
        names = np.where(stations["name"].isna(), ids, stations["name"])
        counts = Counter(ids)
        own = [f"{each}-{datum or 'unstated'}" if counts[each] > 1 else each for each, datum in self._numbers]
        if len(set(own)) < len(own):
            raise InputError(f"{self.path} has stations on several datums. Give each record its own id.")
        if apart := [new for new, old in zip(own, ids, strict=True) if new != old]:
            log.warning(
                "%s: records of one station with another datum or version are kept apart, as %s.",
                *(self.path, name_some(apart)),
            )
        datums = [datum for _, datum in self._numbers]
        return stations.set_axis(own).assign(name=names, flagged=False, datum=datums)

    def _ids(self, texts: list[str]) -> list[str]:
        """Return each text's id as the table of stations spells it, or else as it was first spelled."""
        cleaned = {text: clean_id(text) for text in dict.fromkeys(texts)}
        if self.listed is None:
            ids = {text: self._spellings.setdefault(each.casefold(), each) for text, each in cleaned.items()}
        elif absent := [each for each in cleaned.values() if each.casefold() not in self._listed_ids]:
            raise InputError(f"{self.listed_in} lacks stations {name_some(absent)} of {self.path}. Add them.")
        else:
            ids = {text: self._listed_ids[each.casefold()] for text, each in cleaned.items()}
        return [ids[text] for text in texts]
