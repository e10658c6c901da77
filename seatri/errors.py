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
    """A text whose lists are cut short. As an argument of a warning, it is written to a file `whole`."""

    whole: str

    @classmethod
    def of(cls, short: str, whole: str) -> "Listing":
        listing = cls(short)
        listing.whole = whole
        return listing


def name_some(names: Iterable[object], most: int = 8) -> Listing:
    """List names for a message without flooding it."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return Listing.of(", ".join(texts[:most]) + rest, ", ".join(texts))


def first_line(error: BaseException, most: int = 200) -> str:
    """What another library's error says, short enough for one line."""
    line = (str(error).strip() or type(error).__name__).splitlines()[0]
    return line if len(line) <= most else f"{line[:most]}..."
