"""The error that users are meant to see."""

from collections.abc import Iterable


class InputError(ValueError):
    """A file, option or array cannot be used. The message names it and says what to change.

    Examples
    --------
    >>> try:
    ...     seatri.read_gauges("absent.csv")
    ... except seatri.InputError as error:
    ...     print(error)
    The gauge file absent.csv does not exist. Check the path in data.gauges.
    """


class Listing(str):
    """A list for a message. As an argument of a warning, it goes to the job's file of warnings `whole`."""

    whole: str
    brief: str  # For a terminal, where that file is at hand.

    def __new__(cls, text: str, whole: str | None = None, brief: str | None = None) -> "Listing":
        listing = super().__new__(cls, text)
        listing.whole, listing.brief = whole or text, brief or text
        return listing


def name_some(names: Iterable[object], most: int = 8) -> Listing:
    """List names for a message without flooding it."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return Listing(", ".join(texts[:most]) + rest, ", ".join(texts))


def station_labels(ids: Iterable[object], names: Iterable[object]) -> list[str]:
    """Each id, with its station's name if that says more."""
    pairs = zip(map(str, ids), map(str, names), strict=True)
    return [station if name in ("", station) else f"{station} ({name})" for station, name in pairs]


def first_line(error: BaseException, most: int = 200) -> str:
    """What another library's error says, short enough for one line."""
    line = (str(error).strip() or type(error).__name__).splitlines()[0]
    return line if len(line) <= most else f"{line[:most]}..."
