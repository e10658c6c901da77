"""Checks of the simple options that Python callers and the commands share."""

import math
import numbers
from collections.abc import Sequence
from typing import NamedTuple

from seatri.errors import InputError

DEFAULT_ORDER = 2
_LONGEST_SMOOTHING_KM = 10_000


class Restraints(NamedTuple):
    """The two options that keep learned triangles from following the gauges' noise."""

    smoothing_km: float = 0
    damping: bool = False

    def given(self) -> dict[str, float | bool]:
        """Return those that are not at their defaults, by their config keys."""
        return {key: value for key, value in self._asdict().items() if value}


NO_RESTRAINTS = Restraints()


def parse_restraints(smoothing_km: object, damping: object) -> Restraints:
    return Restraints(parse_smoothing(smoothing_km), parse_switch("damping", damping))


def parse_order(k: object) -> float:
    """Return the order `k` as a whole number or `math.inf`."""
    if str(k).lower() in ("inf", "infinity"):
        return math.inf
    if isinstance(k, str) and k.isdecimal():
        return int(k)
    if isinstance(k, numbers.Real) and not isinstance(k, bool) and float(k) >= 0 and float(k).is_integer():
        return int(float(k))
    raise InputError(f"k={k} is not an order. Use a whole number from 0 up, or inf.")


def parse_time_limit(seconds: object) -> float | None:
    """Return the time limit in seconds, or None if there is no limit."""
    if seconds is None or seconds == math.inf:
        return None
    if isinstance(seconds, numbers.Real) and not isinstance(seconds, bool) and float(seconds) >= 0:
        return float(seconds)
    raise InputError(f"time_limit_seconds={seconds} is not a duration. Give seconds, or leave it out.")


def parse_smoothing(smoothing_km: object) -> float:
    """Return the smoothing length in km, which is at most a quarter of the way round the Earth."""
    if isinstance(smoothing_km, numbers.Real) and not isinstance(smoothing_km, bool):
        length_km = float(smoothing_km)
        if 0 <= length_km <= _LONGEST_SMOOTHING_KM:
            return int(length_km) if length_km.is_integer() else length_km
    raise InputError(
        f"smoothing_km={smoothing_km} is not a smoothing length. Give kilometres from 0 to "
        f"{_LONGEST_SMOOTHING_KM}, such as 30."
    )


def parse_switch(key: str, value: object) -> bool:
    """Return `value` if it is true or false. None counts as false, and the error names `key`."""
    if not isinstance(value, bool | None):
        raise InputError(f"{key}={value} is not a switch. Write true or false.")
    return bool(value)


def parse_choice(key: str, value: object, choices: Sequence[str]) -> str:
    """Return `value` if it is one of the `choices`. The error names `key`."""
    if value not in choices:
        raise InputError(f"{key}={value} is unknown. Use one of {', '.join(choices)}.")
    return str(value)


def parse_count(key: str, value: object, least: int) -> int:
    """Return `value` if it is a whole number of at least `least`. The error names `key`."""
    if not isinstance(value, int) or isinstance(value, bool) or value < least:
        raise InputError(f"{key}={value} must be a whole number from {least} up.")
    return value
