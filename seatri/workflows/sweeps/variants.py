"""The variants that a sweep's jobs try, and their short labels for figures and printed tables."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import takewhile

import pandas as pd

from seatri.tracking.runs import StoredRun
from seatri.workflows.running.job import JOB_TAG
from seatri.workflows.sweeps.child import SWEPT_TAG, label_of

LONGEST_LABEL = 60  # In characters.
_LONGEST_VALUES = (24, 16)  # The second limit serves if the first leaves a label too long.
_FOLDERS = re.compile(r"[^,\[\]]*[/\\](?=[^,\[\]])")  # Those of a path, which may be an item of a list.
_OUTER_FOLDERS = re.compile(r"[^,\[\]]*[/\\](?=[^,\[\]/\\]+[/\\][^,\[\]])")  # All but the last.
_WORD_OR_SIGN = re.compile(r"[^\W_]+|.")
_GAP = "…"


@dataclass(frozen=True)
class Variants:
    """The jobs' values of the swept keys. Each table has a row for each job, and a column for each key."""

    settings: pd.DataFrame  # As they were typed.
    short: pd.DataFrame  # With shortened keys and values, which still differ wherever those do.
    labels: pd.Series
    legend: str | None = None  # A sentence that names the keys, if the labels have no room for them.

    def spelled_out(self, table: pd.DataFrame, value_columns: Sequence[str] = ("value",)) -> pd.DataFrame:
        """Return a table whose column `key` and `value_columns` are as typed, and no longer short."""
        keys = dict(zip(self.short, self.settings, strict=True))
        typed = {key: dict(zip(self.short[key], self.settings[keys[key]], strict=True)) for key in keys}
        values = {
            column: [typed[key][value] for key, value in zip(table["key"], table[column], strict=True)]
            for column in value_columns
        }
        return table.assign(key=table["key"].map(keys), **values)


def variants_of(jobs: Sequence[StoredRun]) -> Variants:
    """Return the variants of a sweep's jobs. If nothing is swept, the one job's label is its run's name."""
    settings = pd.DataFrame([json.loads(job.data.tags[SWEPT_TAG]) for job in jobs])
    if settings.columns.empty:
        return Variants(settings, settings, pd.Series([job.data.tags["mlflow.runName"] for job in jobs]))
    return labelled(settings, [job.data.tags[JOB_TAG] for job in jobs])


def labelled(settings: pd.DataFrame, job_numbers: Sequence[str]) -> Variants:
    """Label the jobs like `k=2 epoch=2015`. If any such label is too long, all are like `job 3: 2, 2015`."""
    for most_characters in _LONGEST_VALUES:
        short = _shortened(settings, most_characters)
        labels = [label_of(row.to_dict()) for _, row in short.iterrows()]
        if max(map(len, labels)) <= LONGEST_LABEL:
            return Variants(settings, short, pd.Series(labels))
    labels = [
        _without_end(f"job {number}: {', '.join(values)}", LONGEST_LABEL)
        for number, values in zip(job_numbers, short.to_numpy(), strict=True)
    ]
    legend = f"After its job's number, a label gives the values of {', '.join(settings)}."
    return Variants(settings, short, pd.Series(labels), legend)


def _shortened(settings: pd.DataFrame, most_characters: int) -> pd.DataFrame:
    """Drop each key's section unless two keys would then be alike, and shorten its long values."""
    names = [str(key).rpartition(".")[2] for key in settings]
    columns = {}
    for name, (key, values) in zip(names, settings.items(), strict=True):
        distinct = values.unique().tolist()
        short = dict(zip(distinct, _short_values(distinct, most_characters), strict=True))
        columns[name if names.count(name) == 1 else key] = values.map(short)
    return pd.DataFrame(columns, settings.index)


def _short_values(values: list[str], most_characters: int) -> list[str]:
    """Shorten one key's distinct values step by step, until they are short enough. They stay distinct."""
    steps: list[Callable[[list[str]], list[str]]] = [
        _without_quotes,
        partial(_without_folders, folders=_FOLDERS),
        partial(_without_folders, folders=_OUTER_FOLDERS),
        partial(_without_common_ends, most_characters=most_characters),
    ]
    for shorten in steps:
        shorter = shorten(values)
        if len(set(shorter)) == len(values):
            values = shorter
        if max(map(len, values)) <= most_characters:
            return values
    cut = [_without_end(value, most_characters) for value in values]
    return cut if len(set(cut)) == len(cut) else [f"{value} #{place}" for place, value in enumerate(cut, 1)]


def _without_quotes(values: list[str]) -> list[str]:
    return [re.sub("['\"]", "", value) for value in values]


def _without_folders(values: list[str], folders: re.Pattern[str]) -> list[str]:
    """Drop these folders of paths. A model's URI stays whole, since its end may be a bare number."""
    return [value if value.startswith(("models:", "runs:")) else folders.sub("", value) for value in values]


def _without_common_ends(values: list[str], most_characters: int) -> list[str]:
    """Drop the words with which all long values begin and end, but leave each of them at least one."""
    words = {value: _WORD_OR_SIGN.findall(value) for value in values if len(value) > most_characters}
    if len(words) < 2:
        return values
    spare = min(map(len, words.values())) - 1
    start = min(_count_common(list(words.values())), spare)
    end = min(_count_common([each[::-1] for each in words.values()]), spare - start)
    middles = {
        value: _GAP * bool(start) + "".join(each[start : len(each) - end]) + _GAP * bool(end)
        for value, each in words.items()
    }
    return [middles.get(value, value) for value in values]


def _count_common(texts: list[list[str]]) -> int:
    """Count the words with which all texts begin."""
    return len(list(takewhile(lambda words: len(set(words)) == 1, zip(*texts, strict=False))))


def _without_end(text: str, most_characters: int) -> str:
    return text if len(text) <= most_characters else text[: most_characters - len(_GAP)] + _GAP
