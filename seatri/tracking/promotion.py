"""Moving an alias to a new version, and saying what that changes."""

import logging
from collections.abc import Mapping

from mlflow.entities.model_registry import ModelVersion

from seatri.tracking.datasets import INPUT_ROLES
from seatri.tracking.descriptions import SKILL, short_facts
from seatri.tracking.store import Store
from seatri.tracking.versions import DATA_TAG, version_facts

log = logging.getLogger(__name__)

Facts = Mapping[str, str]


def move_alias(store: Store, version: ModelVersion, alias: str, promote: str) -> None:
    """With `promote="if_better"`, an alias that exists moves only to a higher skill on the same sea."""
    client, name = store.registry.client, version.name
    holder = client.get_registered_model(name).aliases.get(alias)
    if holder is None:
        client.set_registered_model_alias(name, alias, version.version)
        return
    old, new = (version_facts(store, each) for each in (client.get_model_version(name, holder), version))
    before, after = _label(holder, old), _label(version.version, new)
    gain = float(new[SKILL]) - float(old[SKILL]) if SKILL in old and SKILL in new else None
    caveat = _caveat(old, new)
    if promote == "if_better" and (gain is None or gain <= 0 or _are_of_other_seas(old, new)):
        verdict = "is not better" if gain is not None and gain <= 0 else "is not known to be better"
        kept = f"{name}@{alias} stays at {before}, since {after} {verdict}."
        log.warning(" ".join(filter(None, [kept, caveat, "Set promote=always to move it anyway."])))
        return
    client.set_registered_model_alias(name, alias, version.version)
    sentences = [f"{name}@{alias} moved from {before} to {after}."]
    if gain is not None and gain < 0:
        sentences.append("The new model is worse; promote=if_better would have kept the alias.")
    sentences += filter(None, [caveat])
    # Python shows only warnings unless logging is set up, and a move must not pass in silence.
    is_plain_news = len(sentences) == 1 and log.isEnabledFor(logging.INFO)
    log.log(logging.INFO if is_plain_news else logging.WARNING, " ".join(sentences))


def _label(number: str, facts: Facts) -> str:
    score = f"skill {float(facts[SKILL]):.2f}%" if SKILL in facts else "no held-out score"
    return f"version {number} ({', '.join(filter(None, [short_facts(facts), score]))})"


def _caveat(old: Facts, new: Facts) -> str | None:
    """Why the two skills may not be comparable."""
    if SKILL not in old or SKILL not in new:
        return "Without a score for both, they cannot be compared."
    data_keys = (DATA_TAG, *INPUT_ROLES, *(f"{role}_sha256" for role in INPUT_ROLES))
    if _differ(old, new, "region"):
        return f"They were scored on different regions, {old['region']} and {new['region']}."
    if any(_differ(old, new, key) for key in data_keys):
        return "They were scored on different data, so the comparison is rough."
    if "holdout" not in old or "holdout" not in new:
        return "They may have been scored on different months or against another Delaunay: one does not say."
    if _differ(old, new, "holdout"):
        is_certain = ("altimetry_sha256" in old) == ("altimetry_sha256" in new)
        verb = "were" if is_certain else "may have been"
        return f"They {verb} scored on different months or gauges, so the comparison is rough."
    return None


def _are_of_other_seas(old: Facts, new: Facts) -> bool:
    return _differ(old, new, "region") or _differ(old, new, DATA_TAG)


def _differ(old: Facts, new: Facts, key: str) -> bool:
    return key in old and key in new and old[key] != new[key]
