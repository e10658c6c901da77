"""The one rule by which sweeps, promotions and comparisons rank models, and the main effects of a sweep.

Both rest on `share_removed`, the paired 90% interval of a difference between monthly variances. A main effect
is what one swept config key does to the skill, averaged over the other keys.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from seatri.errors import name_some

_BLOCK_COUNT = 10  # With few blocks, each is long enough to be nearly independent of the next.
_TAIL_PROBABILITY = 0.05  # A 90% interval leaves this much on each side.

# The intervals take blocks of months to be independent. With under two years they are not.
LEAST_TEST_MONTHS = 24
# A difference in skill below this many percentage points is of no use to anyone.
NEGLIGIBLE_POINTS = 0.1
_TIES_NAMED = 3  # The verdict names at most this many entrants that tie with the winner.

# A key makes no difference if changing it alone never moves the skill by this many percentage points.
_IDLE_POINTS = 0.5


class Percentage(NamedTuple):
    """A value in percent, and the two ends of its 90% interval."""

    value: float
    low: float
    high: float


def share_removed(
    variances: np.ndarray, others: np.ndarray, reference: np.ndarray, comparisons: int = 1
) -> Percentage:
    """Return by how much `variances` lie under `others`, in percent of the `reference` variance.

    All three are (months,). Neighbouring months err alike, so the interval is Student's t interval over
    blocks of consecutive months (batch means). If the difference is the largest of several `comparisons`, the
    interval is widened to hold for them all (Bonferroni's correction).
    """
    is_scored = np.isfinite(variances + others + reference)
    gains, reference = (others - variances)[is_scored], reference[is_scored]
    if not reference.sum() > 0:
        return Percentage(np.nan, np.nan, np.nan)
    share = gains.sum() / reference.sum()
    count = min(_BLOCK_COUNT, len(gains))
    half_width = np.nan
    if count > 1:
        blocks = [block.sum() for block in np.array_split(gains - share * reference, count)]
        quantile = stdtrit(count - 1, 1 - _TAIL_PROBABILITY / comparisons)
        half_width = quantile * np.std(blocks, ddof=1) * np.sqrt(count) / reference.sum()
    return Percentage(*(100 * float(each) for each in (share, share - half_width, share + half_width)))


class Entrant(NamedTuple):
    """One model's results in a test that it shares with the other entrants."""

    name: str
    k: float  # The Delaunay order, or NaN for a baseline that has no triangles.
    variances_cm2: np.ndarray  # (months,) Misfit variances.


@dataclass(frozen=True)
class Ranking:
    """The outcome of a test among several entrants.

    Every list but `order` has an item for each entrant, in the order in which they were given.
    """

    names: list[str]
    skills: list[Percentage]
    is_tied: list[bool]  # True for the winner, and for those that the test cannot tell from it.
    order: list[int]  # The entrants' indices, with the winner first.
    month_count: int

    @property
    def winner(self) -> int:
        return self.order[0]

    @property
    def clear_winner(self) -> int | None:
        """The winner, or None if the test cannot tell it from some other entrant."""
        return None if any(self.is_tied[entrant] for entrant in self.order[1:]) else self.winner

    @property
    def has_enough_months(self) -> bool:
        return self.month_count >= LEAST_TEST_MONTHS

    @property
    def places(self) -> list[int]:
        """Each entrant's place in the ranking, where the winner has place 1."""
        return (1 + np.argsort(self.order)).tolist()

    def describe(self, cure: str) -> str:
        """Name the winner and its ties. `cure` tells the user how to get more months, if they are too few."""
        name, skill = self.names[self.winner], self.skills[self.winner]
        if not self.has_enough_months:
            return (
                f"There is no clear winner: {describe_too_few(self.month_count)} "
                f"On these months {name} leads, with a skill of {skill.value:.2f}%. {cure}"
            )
        sentences = [
            f"The winner is {name}. On {self.month_count} held-out months it removes {skill.value:.2f}% "
            f"(90%: {skill.low:.1f} to {skill.high:.1f}) of Delaunay's variance."
        ]
        highest = max(self.order, key=lambda entrant: self.skills[entrant].value)
        lead = self.skills[highest].value - skill.value
        if lead > 0:
            sentences.append(
                f"{self.names[highest]} scores a negligible {lead:.2f} points more, so the smaller k wins."
            )
        ties = [self.names[entrant] for entrant in self.order[1:] if self.is_tied[entrant]]
        if ties:
            sentences.append(
                f"By a paired 90% interval, it cannot be told apart from {name_some(ties, _TIES_NAMED)}."
            )
        elif len(self.order) > 1:
            sentences.append("It clearly beats every other, by a paired 90% interval.")
        return " ".join(sentences)


def rank(entrants: Sequence[Entrant], delaunay_cm2: np.ndarray) -> Ranking:
    """Rank the entrants by skill, except that a smaller k wins if it scores negligibly less than the best.

    Among entrants that score the same, the first one given wins. `delaunay_cm2` is Delaunay's misfit
    variance, (months,). Only the months that all entrants have count.
    """
    variances_cm2 = np.array([entrant.variances_cm2 for entrant in entrants])
    is_scored = np.isfinite(variances_cm2).all(axis=0) & np.isfinite(delaunay_cm2)
    variances_cm2, delaunay_cm2 = variances_cm2[:, is_scored], delaunay_cm2[is_scored]
    skills = [share_removed(each, delaunay_cm2, delaunay_cm2) for each in variances_cm2]
    by_skill = sorted(range(len(entrants)), key=lambda entrant: -skills[entrant].value)

    winner = by_skill[0]
    for entrant in by_skill[1:]:
        is_as_good = skills[by_skill[0]].value - skills[entrant].value < NEGLIGIBLE_POINTS
        if is_as_good and entrants[entrant].k < entrants[winner].k:
            winner = entrant

    month_count = int(is_scored.sum())
    leads = [share_removed(variances_cm2[winner], each, delaunay_cm2) for each in variances_cm2]
    is_tied = [
        month_count < LEAST_TEST_MONTHS or lead.value < NEGLIGIBLE_POINTS or lead.low <= 0 for lead in leads
    ]
    order = [winner, *(entrant for entrant in by_skill if entrant != winner)]
    return Ranking([entrant.name for entrant in entrants], skills, is_tied, order, month_count)


def describe_too_few(month_count: int) -> str:
    """Say why a test of so few months cannot be trusted."""
    months = "1 held-out month" if month_count == 1 else f"{month_count} held-out months"
    return f"the test has only {months}, and it takes {LEAST_TEST_MONTHS} to judge a model."


@dataclass(frozen=True)
class Effect:
    """The main effect of one config key. Points are percentage points of skill."""

    key: str
    # A row for each value of the key, with `skill_percent` and, counted from the mean skill of all values,
    # `effect_points`, `effect_low_points` and `effect_high_points`.
    table: pd.DataFrame
    gain: Percentage  # The best value's skill less the worst value's.
    others: list[str]  # The keys over which the effect is averaged.
    largest_change_points: float  # The most that this key alone moves the skill; NaN if unknown.
    idle_for: list[str]  # Settings of others, such as "k=0", at which the key makes no difference.

    @property
    def is_idle(self) -> bool:
        """Whether the key makes no difference to the skill."""
        return self.largest_change_points < _IDLE_POINTS

    def describe(self) -> str:
        """Return the effect in a few sentences."""
        if self.is_idle:
            return (
                f"{self.key} makes no difference: it never changes the skill by more than "
                f"{self.largest_change_points:.2f} points."
            )
        skills_percent, gain = self.table["skill_percent"], self.gain
        worst = f"{skills_percent.min():.1f}% at {self.key}={skills_percent.idxmin()}"
        best = f"{skills_percent.max():.1f}% at {self.key}={skills_percent.idxmax()}"
        averaged = f", averaged over {' and '.join(self.others)}," if self.others else ""
        sentences = [
            f"The skill{averaged} runs from {worst} to {best}, a gain of {gain.value:.1f} points "
            f"(90%: {gain.low:z.1f} to {gain.high:z.1f})."
        ]
        if gain.low <= 0:
            sentences.append(f"So the effect of {self.key} is not clear.")
        if self.idle_for:
            sentences.append(f"{self.key} makes no difference for {name_some(self.idle_for, 3)}.")
        return " ".join(sentences)


def main_effects(settings: pd.DataFrame, variances_cm2: np.ndarray, delaunay_cm2: np.ndarray) -> list[Effect]:
    """Fit each month's variances as a sum of one effect for each key, by least squares.

    `settings` has a row for each job and a column for each key. `variances_cm2` is (jobs, months), and
    `delaunay_cm2` is (months,). On a full grid the result is the plain mean over the other keys. The fit also
    serves where jobs failed or a search chose them. A key that varies only together with another is left out.
    """
    is_scored = np.isfinite(variances_cm2).all(axis=0) & np.isfinite(delaunay_cm2)
    variances_cm2, delaunay_cm2 = variances_cm2[:, is_scored], delaunay_cm2[is_scored]
    skills_percent = pd.Series(100 * (1 - variances_cm2.sum(axis=1) / delaunay_cm2.sum()), settings.index)
    settings = settings.loc[:, settings.nunique() > 1]
    values = {str(key): np.asarray(settings[key].unique()) for key in settings}
    if not values:
        return []
    # The one-hot design matrix is (jobs, columns), with a column for each value of each key.
    design = np.hstack([settings[[key]].to_numpy() == values[key] for key in values]).astype(float)
    to_coefficients = np.linalg.pinv(design)
    key_of_column = np.repeat(list(values), [len(each) for each in values.values()])
    even_weights = np.concatenate([np.full(len(each), 1 / len(each)) for each in values.values()])
    effects = []
    for key, own_values in values.items():
        # Each row, (columns,), picks one value of this key and weighs the values of every other key evenly.
        weights = np.tile(even_weights, (len(own_values), 1))
        weights[:, key_of_column == key] = np.eye(len(own_values))
        is_estimable = np.allclose(weights @ to_coefficients @ design, weights)
        if is_estimable:
            means_cm2 = pd.DataFrame(weights @ to_coefficients @ variances_cm2, own_values)
            effects.append(_effect(key, means_cm2, delaunay_cm2, settings, skills_percent))
    return effects


def effects_table(effects: list[Effect]) -> pd.DataFrame:
    """Return a row for each value of each key."""
    return pd.concat({effect.key: effect.table for effect in effects}, names=["key", "value"]).reset_index()


def _effect(
    key: str,
    means_cm2: pd.DataFrame,
    delaunay_cm2: np.ndarray,
    settings: pd.DataFrame,
    skills_percent: pd.Series,
) -> Effect:
    """Return one key's effect, with its intervals.

    `means_cm2` is (values, months), and holds the variances at each value of the key, averaged over the other
    keys.
    """
    by_value_cm2 = means_cm2.to_numpy()
    overall_cm2 = by_value_cm2.mean(axis=0)
    table = pd.DataFrame(
        [share_removed(each, overall_cm2, delaunay_cm2) for each in by_value_cm2],
        means_cm2.index,
        ["effect_points", "effect_low_points", "effect_high_points"],
    )
    table.insert(0, "skill_percent", 100 * (1 - by_value_cm2.sum(axis=1) / delaunay_cm2.sum()))
    best, worst = table["skill_percent"].argmax(), table["skill_percent"].argmin()
    pair_count = len(table) * (len(table) - 1) // 2
    gain = share_removed(by_value_cm2[best], by_value_cm2[worst], delaunay_cm2, comparisons=pair_count)
    others = [str(other) for other in settings if other != key]
    idle_for = [
        f"{other}={value}"
        for other in others
        for value, jobs in settings.groupby(other, sort=False)
        if _largest_change_points(jobs[others], skills_percent) < _IDLE_POINTS
    ]
    return Effect(
        key, table, gain, others, _largest_change_points(settings[others], skills_percent), idle_for
    )


def _largest_change_points(others: pd.DataFrame, skills_percent: pd.Series) -> float:
    """Return the widest range of skill among jobs that agree in the `others` keys; NaN if no two agree."""
    labels = np.array([repr(row) for row in others.to_numpy().tolist()])
    groups = skills_percent[others.index].groupby(labels)
    return float((groups.max() - groups.min())[groups.size() > 1].max())
