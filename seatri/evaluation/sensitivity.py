"""A sensitivity study: how the rates at places differ between variants of one reconstruction.

Its table has the rows of each variant's rates.csv, with the variant's label in the column `variant`. Rates
are compared only if they are of one place, one frame and one span of months.

The variants share their gauges, so their errors are correlated to an unknown degree. A difference between two
of them therefore gets no interval, and is set beside the intervals of the rates themselves.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from seatri import months as calendar
from seatri.errors import name_some
from seatri.evaluation.place_rates import frame_in_words, place_in_words
from seatri.model.frame import RELATIVE

_ALIKE = ["place", "frame", "first_month", "last_month"]
_MOST_COMPARISONS_IN_WORDS = 4
_MOST_NAMED = 3
_DECIMALS_OF_EFFECTS = 9  # A key without any effect then shows zero, and no rounding error.


class Rate(NamedTuple):
    """A kind of rate, with its columns in rates.csv."""

    name: str
    unit_in_columns: str
    unit: str
    decimals: int

    def column(self, part: str = "") -> str:
        """Return the name of a column, such as `trend_low_mm_per_year` for the part `low`."""
        return "_".join(filter(None, [self.name, part, self.unit_in_columns]))

    def of(self, rows: pd.DataFrame) -> np.ndarray:
        """Return the (3, rows) values, low ends and high ends."""
        return rows[[self.column(part) for part in ("", "low", "high")]].to_numpy(dtype=float).T

    def number(self, value: float, sign: str = "") -> str:
        return f"{value:{sign}z.{self.decimals}f}"


TREND = Rate("trend", "mm_per_year", "mm/yr", 2)
ACCELERATION = Rate("acceleration", "mm_per_year2", "mm/yr²", 3)
RATES = (TREND, ACCELERATION)


class Block(NamedTuple):
    """The rows of one place in one frame, as a table or a figure shows them."""

    title: str
    rows: pd.DataFrame
    spans: pd.Series | None  # Each row's months, or None if the title has them since they are the same.


def quotable(rates: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that have a trend, over enough months for it to be quoted."""
    is_long = [calendar.gives_a_rate(calendar.parse_described(span)) for span in _spans(rates)]
    return rates[np.array(is_long, dtype=bool) & rates[TREND.column()].notna()]


def blocks_of(rates: pd.DataFrame) -> list[Block]:
    """Split the table by place, and then by frame."""
    blocks = []
    for _, of_place in rates.groupby("place", sort=False):
        for _, rows in of_place.groupby("frame", sort=False):
            spans = _spans(rows)
            if spans.nunique() == 1:
                blocks.append(Block(f"{_subject(rows)}, {spans.iloc[0]}", rows, None))
            else:
                blocks.append(Block(f"{_subject(rows)}, in different months", rows, spans))
    return blocks


def key_effects(rates: pd.DataFrame, settings: pd.DataFrame) -> pd.DataFrame:
    """Return how each value of each key changes the rates, against the key's first value.

    `settings` has the index of `rates`, and a column for each swept key. A change is the mean over the
    `pairs` of variants that differ in nothing else, so a missing variant cannot lend its own effect to
    another key. The least and the most show how far the change depends on the other keys.
    """
    effects = []
    for alike, rows in rates.groupby(_ALIKE, sort=False):
        for key in map(str, settings):
            for value, reference, changed, unchanged in _pairs(settings.loc[rows.index], key):
                effect = dict(zip(_ALIKE, alike, strict=True))
                effect |= {"key": key, "value": value, "reference": reference, "pairs": len(changed)}
                paired = rows.loc[[*changed, *unchanged]]
                for rate in RATES:
                    changes = pd.Series(rate.of(rows.loc[changed])[0] - rate.of(rows.loc[unchanged])[0])
                    effect[rate.column("change")] = changes.mean()
                    effect[rate.column("least_change")] = changes.min()
                    effect[rate.column("most_change")] = changes.max()
                    effect[rate.column("half_interval")] = _half_interval(paired, rate)
                effects.append(effect | {"in_doubt": paired["doubts"].notna().any()})
    return pd.DataFrame(effects).round(_DECIMALS_OF_EFFECTS)


def _pairs(settings: pd.DataFrame, key: str) -> Iterator[tuple[str, str, list[int], list[int]]]:
    """Yield each value of the key, its first value, and the rows with each that agree in the other keys."""
    reference, *values = settings[key].unique()
    rows: dict[str, dict[tuple[str, ...], int]] = {value: {} for value in (reference, *values)}
    for row, setting in zip(settings.index, settings.to_dict("records"), strict=True):
        value = setting.pop(key)
        rows[value][tuple(setting.values())] = row
    for value in values:
        if shared := [others for others in rows[value] if others in rows[reference]]:
            changed, unchanged = ([rows[each][others] for others in shared] for each in (value, reference))
            yield value, reference, changed, unchanged


def _half_interval(rows: pd.DataFrame, rate: Rate) -> float:
    """Return the median half-width of the rows' 90% intervals, or NaN if none has one."""
    _, low, high = rate.of(rows)
    return pd.Series((high - low) / 2).dropna().median()


def describe_sensitivity(rates: pd.DataFrame, settings: pd.DataFrame) -> list[str]:
    """Return paragraphs on the spread between the variants, on the keys' effects, and on what is unlike."""
    compared = [rows for block in blocks_of(rates) for _, rows in block.rows.groupby(_ALIKE) if len(rows) > 1]
    paragraphs = [_describe_comparison(rows, settings) for rows in compared[:_MOST_COMPARISONS_IN_WORDS]]
    if len(compared) > len(paragraphs):
        wide = sum(_strays(rows, TREND).any() for rows in compared) or "none"
        paragraphs.append(
            f"effects.csv has all {len(compared)} comparisons. In {wide} of them, a variant's trend lies "
            "outside another's interval."
        )
    if compared:
        paragraphs.append("The variants share their data, so their agreement is no independent check.")
    return paragraphs + _describe_unlike(rates, settings)


def _describe_comparison(rows: pd.DataFrame, settings: pd.DataFrame) -> str:
    """Describe rows of one place, frame and span."""
    sentences = [f"{_subject(rows)}, {_spans(rows).iloc[0]}.", _describe_spread(rows, TREND)]
    effects = key_effects(rows, settings)
    if not effects.empty and not _agree(rows, TREND):
        change = TREND.column("change")
        largest = effects.sort_values(change, key=abs, ascending=False, kind="stable").drop_duplicates("key")
        clauses = [
            f"{TREND.number(effect[change], '+')} with {effect['key']}={effect['value']} instead of "
            f"{effect['reference']}"
            for _, effect in largest.iterrows()
        ]
        on_average = " on average" if largest["pairs"].max() > 1 else ""
        sentences.append(f"The trend changes{on_average} by {', and by '.join(clauses)}.")
    with_acceleration = rows.dropna(subset=ACCELERATION.column())
    if len(with_acceleration) > 1:
        sentences.append(_describe_spread(with_acceleration, ACCELERATION))
        sentences.append(_describe_swings(with_acceleration))
    if rows["frame"].iloc[0] == RELATIVE and _agree(rows, TREND) and rows["observed_months"].all():
        sentences.append("In the months that its gauge saw, this series follows the gauge's own record.")
    if doubted := rows["doubts"].notna().sum():
        sentences.append(f"variants.csv gives doubts about {doubted} of the {len(rows)} variants.")
    return " ".join(sentences)


def _describe_spread(rows: pd.DataFrame, rate: Rate) -> str:
    """Set the range of the variants' rates beside their intervals."""
    values, low, high = rate.of(rows)
    if _agree(rows, rate):
        return f"Each variant's {rate.name} is {rate.number(values[0])} {rate.unit}."
    spread = (
        f"The {len(rows)} {rate.name}s run from {rate.number(values.min())} to {rate.number(values.max())} "
        f"{rate.unit}, a spread of {rate.number(np.ptp(values))}"
    )
    has_interval = np.isfinite(low)
    if not has_interval.any():
        return f"{spread}, and have no intervals."
    if np.nanmax(low) > np.nanmin(high):
        verdict = "Some intervals do not even overlap, so no single one covers these choices."
    elif _strays(rows, rate).any():
        verdict = "Some lie outside another's interval, so quote the spread too."
    elif has_interval.all():
        verdict = "Each lies within every other's interval."
    else:
        verdict = "All lie within the intervals of those that have one."
    return f"{spread} beside a typical 90% interval of ±{rate.number(_half_interval(rows, rate))}. {verdict}"


def _describe_swings(rows: pd.DataFrame) -> str:
    """Count the accelerations that may be claimed, for which an interval without zero is not enough."""
    verdicts = rows["acceleration_exceeds_swings"].dropna()
    if verdicts.empty:
        return "These accelerations cannot be told from the sea's own swings."
    return f"The acceleration stands out from the sea's own swings in {verdicts.sum() or 'none'} of them."


def _agree(rows: pd.DataFrame, rate: Rate) -> bool:
    """Say whether the rates are the same in all the digits that are printed."""
    return len(set(map(rate.number, rate.of(rows)[0]))) == 1


def _strays(rows: pd.DataFrame, rate: Rate) -> np.ndarray:
    """Mark the (rows, rows) pairs in which the first one's rate lies outside the second one's interval."""
    values, low, high = rate.of(rows)
    return (values[:, None] < low) | (values[:, None] > high)


def _describe_unlike(rates: pd.DataFrame, settings: pd.DataFrame) -> list[str]:
    """Say in a paragraph, if need be, which rates were not compared and why."""
    sentences, by_place = [], [rows for _, rows in rates.groupby("place", sort=False)]
    if any(rows.groupby("variant")["frame"].agg(frozenset).nunique() > 1 for rows in by_place):
        frames = ", ".join(f"'{frame}'" for frame in rates["frame"].unique())
        sentences.append(f"The variants differ in their frames ({frames}), and each frame is compared apart.")
    if any(_spans(rows).nunique() > 1 for rows in by_place):
        spans = name_some(_spans(rates).unique(), _MOST_NAMED)
        sentences.append(f"The variants cover different months ({spans}), and each span is compared apart.")
        if "period" not in settings:
            sentences.append("To compare them all, give a period that all of them cover.")
    if (rates.groupby(_ALIKE)["months"].nunique() > 1).any():
        sentences.append("Some variants have gaps that others lack, which adds to their spread.")
    if any(rows["variant"].nunique() < rates["variant"].nunique() for rows in by_place):
        sentences.append("Not every variant has every place.")
    measured = set(key_effects(rates, settings).get("key", ()))
    if unmeasured := [str(key) for key in settings if key not in measured]:
        sentences.append(
            f"No effect is given for {' or '.join(unmeasured)}, which takes two variants that differ in that "
            "key alone, with the same place, frame and months."
        )
    return [" ".join(sentences)] if sentences else []


def _spans(rates: pd.DataFrame) -> pd.Series:
    return rates["first_month"] + ":" + rates["last_month"]


def _subject(rows: pd.DataFrame) -> str:
    first = rows[["place", "station", "station_name"]].iloc[0].fillna("")
    return f"{place_in_words(*first)}, {frame_in_words(rows['frame'].iloc[0])}"
