"""The one rule by which a sweep, a promotion and a comparison rank models."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seatri.errors import name_some
from seatri.evaluation.paired import Percentage, share_removed

# The intervals take blocks of months to be independent. With under two years they are not.
LEAST_TEST_MONTHS = 24
# A difference in skill below this many percentage points is of no use to anyone.
NEGLIGIBLE_POINTS = 0.1
_TIES_NAMED = 3  # The verdict names at most this many entrants that tie with the winner.


class Entrant(NamedTuple):
    """One model's results in a test that it shares with the other entrants."""

    name: str
    k: float  # The Delaunay order is NaN for a baseline that has no triangles.
    variances_cm2: np.ndarray  # (months,) Each month has its misfit variance.


@dataclass(frozen=True)
class Ranking:
    """The outcome of a test among several entrants.

    Every list but `order` has an item for each entrant, in the order in which they were given.
    """

    names: list[str]
    skills: list[Percentage]
    is_tied: list[bool]  # The test cannot tell this entrant from the winner, or it is the winner.
    order: list[int]  # These are the entrants' indices, with the winner first.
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
