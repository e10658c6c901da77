"""Options: the parsers that Python callers and the commands share, and the declaration of config keys.

Each key is declared once, as a field of a dataclass. Hydra's defaults, the help, the docstrings and the
manual's reference are generated from that declaration.
"""

import inspect
import math
import numbers
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import MISSING, Field, field, fields
from os import PathLike, fspath
from typing import Any, ClassVar, NamedTuple, TypeVar

from seatri.errors import InputError

DEFAULT_ORDER = 2
_LONGEST_SMOOTHING_KM = 10_000
_DOCSTRING_COLUMNS = 100

# A parser takes a key's name and the user's value. It returns the checked value, or raises InputError.
Parser = Callable[[str, Any], Any]
Kind = TypeVar("Kind", bound=type)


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


def text(name: str, value: object) -> str | None:
    """Parse one value or path as text. An empty text becomes None."""
    if isinstance(value, dict | list | tuple):
        raise InputError(
            f"{name}={value} is not one value. Give one, and put a name with brackets in quotes."
        )
    if isinstance(value, PathLike):
        return fspath(value)
    return str(value) or None


def paths(name: str, value: object) -> str | tuple[str, ...] | None:
    """Parse one path, or a list of paths. A list of one becomes that path."""
    if not isinstance(value, list | tuple):
        return text(name, value)
    several = tuple(filter(None, (text(name, each) for each in value if each is not None)))
    if not several or len(several) < len(value):
        raise InputError(f"{name} is an empty list, or has an empty entry. Write it as [first,second].")
    return several if len(several) > 1 else several[0]


def escaped(value: Any) -> Any:
    """Escape the texts in a config's value, so that Hydra takes no `${...}` for an interpolation."""
    return _with_texts(value, lambda each: re.sub(r"(\\*)\$\{", r"\1\1\\${", each))


def unescaped(value: Any) -> Any:
    """Undo `escaped`. A text that was never escaped stays as it is."""
    return _with_texts(value, lambda each: re.sub(r"(?<!\\)(\\*)\1\\\$\{", r"\1${", each))


def _with_texts(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {name: _with_texts(each, change) for name, each in value.items()}
    if isinstance(value, list):
        return [_with_texts(each, change) for each in value]
    return change(value) if isinstance(value, str) else value


def as_given(_: str, value: Any) -> Any:
    """Accept any value, for a key that is checked later, where it is used."""
    return value


def key(default: Any, meaning: str, parse: Parser = text, *, auto: bool = False) -> Any:
    """Declare a key as a field of a `Section`. With `auto`, None is spelled `auto` on the command line."""
    return field(default=default, metadata={"meaning": meaning, "parse": parse, "auto": auto})


def section(default: Callable[[], "Section"], meaning: str, parse: Parser | None = None) -> Any:
    """Declare a field that holds a nested section of keys. `parse` first converts the user's value."""

    def from_mapping(name: str, value: Any) -> Section:
        kind = type(default())
        if isinstance(value, kind):
            value = {each.name: getattr(value, each.name) for each in fields(value)}  # type: ignore[arg-type]
        if not isinstance(value, dict):
            raise InputError(f"{name}={value} is not an option. Set its keys: {name}.KEY=VALUE.")
        known = inspect.signature(kind).parameters
        if unknown := [inner for inner in value if inner not in known]:
            raise InputError(f"{name}.{unknown[0]} is not a key. See help(seatri.Config).")
        return kind(**{inner: _hashable(each) for inner, each in value.items()})

    def parse_section(name: str, value: Any) -> Section:
        return from_mapping(name, value if parse is None else parse(name, value))

    return field(
        default_factory=default, metadata={"meaning": meaning, "parse": parse_section, "auto": False}
    )


class Section:
    """The base of frozen dataclasses whose fields are config keys. Values are checked on construction."""

    prefix: ClassVar[str] = ""
    __dataclass_fields__: ClassVar[dict[str, Field]]

    def __post_init__(self) -> None:
        for each in fields(self):
            value = getattr(self, each.name)
            if each.metadata["auto"] and isinstance(value, str) and value == "auto":
                value = None
            is_unset = value is None and each.default is None
            if not is_unset:
                value = each.metadata["parse"](self.prefix + each.name, value)
            object.__setattr__(self, each.name, value)


def as_mapping(values: Section) -> dict[str, Any]:
    """Return a section as nested dicts, lists and scalars that can be written to YAML."""

    def plain(value: Any) -> Any:
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, list | tuple):
            return list(map(plain, value))
        if isinstance(value, Section):
            return as_mapping(value)
        return "inf" if value == float("inf") else value

    return {each.name: plain(_spelled(each, getattr(values, each.name))) for each in fields(values)}


def defaults_of(kind: type[Section]) -> dict[str, Any]:
    """Return the defaults of a section's keys as nested dicts."""
    defaults = {}
    for each in fields(kind):
        inner = _section_in(each)
        defaults[each.name] = _spelled(each, each.default) if inner is None else defaults_of(inner)
    return defaults


def declared_keys(kind: type[Section]) -> Iterator[tuple[str, Any, str]]:
    """Yield the dotted name, the default and the meaning of each section and key."""
    for each in fields(kind):
        default = None if each.default is MISSING else _spelled(each, each.default)
        yield kind.prefix + each.name, default, each.metadata["meaning"]
        if inner := _section_in(each):
            yield from declared_keys(inner)


def documented(kind: Kind) -> Kind:
    """Put the keys of a section into its docstring, as its parameters."""
    prefix = getattr(kind, "prefix", "")
    entries = []
    for name, _, meaning in declared_keys(kind):
        description = textwrap.indent(textwrap.fill(meaning, _DOCSTRING_COLUMNS), "    ")
        entries += [name.removeprefix(prefix), description]
    summary, heading, examples = inspect.cleandoc(kind.__doc__ or "").partition("Examples\n")
    kind.__doc__ = "\n".join([summary + "Parameters", "----------", *entries, "", heading + examples])
    return kind


def _section_in(each: Field) -> type[Section] | None:
    """Return the class of the section that a field holds, or None if the field is a plain key."""
    return None if each.default_factory is MISSING else type(each.default_factory())


def _spelled(each: Field, value: Any) -> Any:
    """Return the value as the command line spells it, where "auto" may stand for None."""
    return "auto" if value is None and each.metadata["auto"] else value


def _hashable(value: Any) -> Any:
    """Turn arrays and lists into tuples, and dicts into text, so that a section can key a cache."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return tuple(map(_hashable, value))
    return str(value) if isinstance(value, dict) else value
