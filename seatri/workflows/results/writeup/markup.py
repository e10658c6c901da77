"""The Markdown of `methods.md`, which cites as Pandoc does, and the entries of BibTeX that it cites."""

import re
from collections.abc import Iterable, Mapping
from importlib import resources

import numpy as np

from seatri import months as calendar

_CODE = re.compile(r"(?<!\\)`[^`]*`")
_CITATION = re.compile(r"(?<!\\)@(\w+)")
_ENTRY = re.compile(r"^@\w+\{(\w+),$.*?,$(?=\n\})", re.MULTILINE | re.DOTALL)  # Without its closing brace.


def blank(request: str) -> str:
    """Mark something that seatri cannot know, for the author to fill in."""
    return f"**[{request}]**"


def literal(text: object) -> str:
    """Escape words from a user's file, so that they can be neither markup nor a citation."""
    return re.sub(r"[\\`\[\]@*<>$|]", r"\\\g<0>", " ".join(str(text).split()))


def code(text: object) -> str:
    """Set a file's name or a checksum as code."""
    return "`{}`".format(" ".join(str(text).replace("`", "'").split()))


def paragraph(*sentences: str) -> str:
    """Join the sentences that are not empty."""
    return " ".join(filter(None, sentences))


def listed(items: Iterable[str]) -> str:
    """Join items as `a, b and c`."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def counted(count: int, noun: str) -> str:
    """Return the count with its noun, as in `1 gauge` or `2 gauges`."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def in_words(ranges: str) -> str:
    """Turn ranges of months, such as `1993-01:1995-12`, into `1993-01 to 1995-12`."""
    return ranges.replace(":", " to ")


def months_in_words(months: np.ndarray) -> str:
    """Describe the months as ranges, such as `1993-01 to 1995-12`."""
    return in_words(calendar.describe(months))


def cited_keys(text: str) -> set[str]:
    """Return the keys that the Markdown cites. An `@` in code, or after a backslash, cites nothing."""
    return set(_CITATION.findall(_CODE.sub("", text)))


def bibliography(keys: Iterable[str], further_fields: Mapping[str, Mapping[str, str]]) -> str:
    """Return the entries with these keys. `further_fields` has those that depend on the result, by key."""
    known = (resources.files(__package__) / "references.bib").read_text(encoding="utf-8")
    entries = {match[1]: match[0] for match in _ENTRY.finditer(known)}
    written = []
    for key in sorted(keys):
        fields = [f"  {name} = {{{value}}}," for name, value in further_fields.get(key, {}).items()]
        written.append("\n".join([entries[key], *fields, "}\n"]))
    return "\n".join(written)
