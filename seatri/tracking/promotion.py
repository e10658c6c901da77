"""Moving an alias to a new version, and saying what that changes."""

import logging
import math
from collections.abc import Callable, Mapping
from functools import partial

from mlflow.entities.model_registry import ModelVersion

from seatri.errors import InputError
from seatri.evaluation.contest import LEAST_MAPPED_SHARE, Contest
from seatri.evaluation.ranking import LEAST_TEST_MONTHS, describe_too_few
from seatri.model.model import Model
from seatri.notices import Log
from seatri.tracking.descriptions import SKILL, short_facts
from seatri.tracking.loading import load_logged_model
from seatri.tracking.store import Store
from seatri.tracking.versions import version_facts

log = Log(__name__)

Facts = Mapping[str, str]  # A version's settings and score, from `version_facts`.
# A referee ranks an alias's holder and its challenger, or says in an InputError why it cannot.
Referee = Callable[[Model, Model], Contest]


def move_alias(
    store: Store, version: ModelVersion, alias: str, promote: str, referee: Referee | None
) -> None:
    """Move an alias to a new version, and log what that changes.

    With `promote="if_better"`, an existing alias moves only if the new version clearly wins their contest.
    """
    name = version.name
    # If another process moves the alias during a contest, the contest is repeated with the new holder.
    while True:
        holder = _holder(store, name, alias)
        may_move, remark = True, ""
        if holder is not None and promote == "if_better":
            may_move, remark = _contest(store, holder, version, referee)
        if not may_move or _take_over(store, version, alias, holder):
            break
    if holder is None:
        return
    with store.explained():
        old, new = version_facts(store, holder), version_facts(store, version)
    before, after = _label(holder, old), _label(version, new)
    if not may_move:
        log.warning(
            "%s@%s stays at %s, and does not go to %s. %s Set promote=always to move it anyway.",
            name,
            alias,
            before,
            after,
            remark,
        )
        return
    is_worrying = False
    if promote != "if_better":
        is_worrying, remark = _compare_stored_skills(old, new)
    # Python shows only warnings unless logging is set up, and a move must not pass in silence.
    level = logging.INFO if log.isEnabledFor(logging.INFO) else logging.WARNING
    report = log.warning if is_worrying else partial(log.log, level)
    report("%s@%s moved from %s to %s. %s", name, alias, before, after, remark)


def _holder(store: Store, name: str, alias: str) -> ModelVersion | None:
    """Return the version that the alias points at, or None if the alias is not set."""
    client = store.registry.client
    with store.registry.explained():
        number = client.get_registered_model(name).aliases.get(alias)
        return None if number is None else client.get_model_version(name, number)


def _take_over(store: Store, version: ModelVersion, alias: str, holder: ModelVersion | None) -> bool:
    """Set the alias, unless it has left `holder` in the meantime. Return whether it was set."""
    registry = store.registry
    with registry.explained(), registry.lock():
        current = _holder(store, version.name, alias)
        current_number = None if current is None else current.version
        expected_number = None if holder is None else holder.version
        if current_number != expected_number:
            return False
        registry.client.set_registered_model_alias(version.name, alias, version.version)
    return True


def _contest(
    store: Store, holder: ModelVersion, challenger: ModelVersion, referee: Referee | None
) -> tuple[bool, str]:
    """Return whether the challenger wins, and why."""
    if referee is None:
        return False, "Without gauges and altimetry, they cannot be compared."
    try:
        uris = [f"models:/{each.name}/{each.version}" for each in (holder, challenger)]
        contest = referee(*(load_logged_model(uri, store.uri) for uri in uris))
    except InputError as error:
        return False, f"They cannot be compared. {error}"
    return contest.challenger_wins, _describe_contest(contest, holder.version, challenger.version)


def _describe_contest(contest: Contest, holder: str, challenger: str) -> str:
    """Give the skills of the two versions, and the reason for the outcome."""
    sentences = []
    if not contest.challenger_maps_the_sea:
        sentences.append(
            f"Version {challenger} maps only {math.floor(100 * contest.mapped_share)}% of the sea of version "
            f"{holder}, and it takes {LEAST_MAPPED_SHARE:.0%}. Where it maps nothing, Delaunay is scored."
        )
    month_count = min(ranking.month_count for ranking in contest.rankings)
    if month_count < LEAST_TEST_MONTHS:
        sentences.append(
            f"Neither is a clear winner: {describe_too_few(month_count)} "
            "Train on an epoch that leaves more months unseen by both."
        )
        return " ".join(sentences)
    for owner, ranking in zip((holder, challenger), contest.rankings, strict=False):
        where = "" if contest.on_challengers_sea is None else f", in the sea of version {owner}"
        old, new = (skill.value for skill in ranking.skills)
        sentences.append(
            f"On the {ranking.month_count} months that neither has seen{where}, version {holder} has a skill "
            f"of {old:.2f}% and version {challenger} of {new:.2f}%."
        )
        if ranking.clear_winner is None:
            sentences.append("The test cannot tell them apart, and a tie leaves the alias where it is.")
    if {ranking.clear_winner for ranking in contest.rankings} == {0, 1}:
        sentences.append("A new version has to win in both seas.")
    return " ".join(sentences)


def _compare_stored_skills(old: Facts, new: Facts) -> tuple[bool, str]:
    """Return whether a move without a contest deserves a warning, and what the logged skills say of it."""
    if SKILL not in old or SKILL not in new:
        return True, "Without a score for both, they cannot be compared."
    if old.get("region") != new.get("region"):
        return True, f"They were scored on different regions, {old.get('region')} and {new.get('region')}."
    if "holdout" not in old or old["holdout"] != new.get("holdout"):
        return True, (
            "They were not scored on one test, so their skills do not compare. promote=if_better would have "
            "scored both on the same months."
        )
    skills = (
        f"On their common test, the skill goes from {float(old[SKILL]):.2f}% to {float(new[SKILL]):.2f}%."
    )
    if float(new[SKILL]) < float(old[SKILL]):
        return True, f"{skills} The new model is worse; promote=if_better guards against that."
    return False, skills


def _label(version: ModelVersion, facts: Facts) -> str:
    return f"version {version.version} ({short_facts(facts) or 'not described'})"
