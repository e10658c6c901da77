"""Readings kept on disk and handed back by record and month, so that memory does not grow with the rows."""

from collections.abc import Iterator
from typing import IO

import numpy as np
import pandas as pd

from seatri import months as calendar

BATCH_ROWS = 250_000
_MONTHS = 1 << 15  # More than the number of any month.
_ROW = np.dtype(
    [("key", "i8"), ("time", "i8"), ("written", "f8"), ("to_m", "f8"), ("line", "i8"), ("flags", "i4")]
)


class Spool:
    """An external merge sort: each block is written in order, and a batch takes a slice of each."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._blocks: list[tuple[int, int]] = []  # First row and number of rows.
        self._rows_of_key = pd.Series(dtype=float)

    def add(self, readings: pd.DataFrame) -> None:
        """`readings` has record, time, written, to_m, line and flags."""
        times = readings["time"].to_numpy("datetime64[s]")
        rows = np.empty(len(readings), _ROW)
        rows["key"] = readings["record"].to_numpy(np.int64) * _MONTHS + calendar.from_dates(times)
        rows["time"] = times.astype(np.int64)
        for name in ("written", "to_m", "line", "flags"):
            rows[name] = readings[name]
        self._blocks.append((self._file.tell() // _ROW.itemsize, len(rows)))
        self._file.write(rows.take(np.argsort(rows["key"], kind="stable")).tobytes())
        keys, counts = np.unique(rows["key"], return_counts=True)
        self._rows_of_key = self._rows_of_key.add(pd.Series(counts, keys), fill_value=0)

    def cuts(self) -> np.ndarray:
        """The keys between batches. Only a record longer than a batch is cut, and into equal parts."""
        counts = self._rows_of_key.sort_index()
        keys = counts.index.to_numpy(np.int64)
        by_record = counts.groupby(keys // _MONTHS)
        total, before = by_record.transform("sum"), by_record.cumsum() - counts
        part = before * np.ceil(total / BATCH_ROWS) // total
        batch = (counts.cumsum() - counts - before) // BATCH_ROWS
        starts = (part.diff() != 0) | (batch.diff() != 0)
        return np.append(keys[starts.to_numpy()], keys[-1] + 1)

    def batches(self, cuts: np.ndarray) -> Iterator[pd.DataFrame]:
        edges = [
            start + np.searchsorted(self._read(start, size)["key"], cuts) for start, size in self._blocks
        ]
        for at in range(len(cuts) - 1):
            rows = np.concatenate([self._read(each[at], each[at + 1] - each[at]) for each in edges])
            yield pd.DataFrame(
                {name: rows[name] for name in ("written", "to_m", "flags")}
                | {"record": rows["key"] // _MONTHS, "time": rows["time"].astype("datetime64[s]")},
                rows["line"],
            )

    def _read(self, start: int, size: int) -> np.ndarray:
        self._file.seek(start * _ROW.itemsize)
        return np.frombuffer(self._file.read(size * _ROW.itemsize), _ROW)
