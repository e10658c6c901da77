"""Decoding a file's bytes as text: the encoding is detected, and look-alike characters become ASCII."""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterator

from seatri.errors import InputError
from seatri.io import limits
from seatri.io.packing import Source
from seatri.notices import Log

log = Log(__name__)

PIECE_CHARACTERS = 6_000_000  # A long file is read in pieces of this size, which bounds the memory.
_MOST_LINES_IN_QUOTES = 100  # A quote that stays open for longer is taken to be a stray one.
_UTF16_SAMPLE_BYTES = 200  # In UTF-16, about half of the first bytes of a table are zero.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY_FORMATS = (
    (re.compile(rb"\x89HDF|CDF[\x01\x02\x05]"), "a netCDF or HDF file. Export its values as CSV"),
    (re.compile(rb"PK\x03\x04|7z\xbc\xaf|Rar!\x1a"), "an archive. Unpack it"),
    (re.compile(rb"PAR1|%PDF-|MATLAB \d|SQLite format"), "in a binary format. Export its values as CSV"),
)
# Invisible characters are dropped. Unusual spaces, and full-width digits and signs, become the usual ones.
_TO_ASCII = dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060", "") | dict.fromkeys("\xa0\u202f\u2009", " ")
_TO_ASCII |= {chr(0xFF10 + digit): str(digit) for digit in range(10)} | {"\uff0e": ".", "\uff0d": "-"}
_LOOK_ALIKE = re.compile(f"[{''.join(_TO_ASCII)}]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")  # Python's way of keeping a byte that is not UTF-8.


def check_encoding(name: object) -> str:
    """Return the value of data.encoding as text, after checking that Python knows such an encoding."""
    try:
        b" ".decode(str(name), "ignore")
    except (LookupError, ValueError):
        raise InputError(f"data.encoding={name} is unknown. Give one such as utf-8 or cp1252.") from None
    return str(name)


def start_as_text(start: bytes, encoding: str | None) -> str:
    """Decode a file's first bytes, whatever they hold, so that its format can be told."""
    codec = _codec(start, encoding)
    return _normalised(start.decode(codec or "utf-8", "replace" if codec else "surrogateescape"))


def text_pieces(
    source: Source, encoding: str | None = None, quiet: bool = False, streamed: bool = False
) -> Iterator[str]:
    """Yield the file's text in pieces of whole lines, a few megabytes at a time.

    Without an `encoding`, bytes that are not UTF-8 are read as Windows-1252, with a warning. `quiet` is for
    agencies' files: it omits that warning, and drops the single zero bytes that a data logger may leave.
    A text may be of any length only if it is `streamed`, which means that the caller keeps no piece.
    """
    with source.opened() as stream:
        start = stream.peek()
        for pattern, kind in _BINARY_FORMATS:
            if pattern.match(start):
                raise InputError(f"{source.key}: {source} is not a text file, but {kind}.")
        codec = _codec(start, encoding)
        file = io.TextIOWrapper(stream, codec or "utf-8", "strict" if codec else "surrogateescape", "")
        drops_zeros = quiet and b"\0\0" not in start
        size = limits.TextSize(source, streamed)
        longest_line = limits.LONGEST_LINE_CHARACTERS if streamed else limits.MOST_JSON_CHARACTERS
        try:
            while text := _next_piece(file, longest_line):
                text = text.replace("\0", "") if drops_zeros else text.rstrip("\0")
                if "\0" in text:
                    raise _not_text(source)
                if not quiet and not text.isascii() and _STRAY_BYTE.search(text):
                    quiet = True
                    log.warning(
                        "%s is not UTF-8, and is read as Windows-1252. "
                        "If names look wrong, set data.encoding.",
                        source,
                    )
                text = _normalised(text)
                size.add(text)
                yield text
        except UnicodeError as error:
            if b"\0\0\0\0" in start:
                raise _not_text(source) from None
            raise InputError(
                f"{source} cannot be decoded ({error}). Correct data.encoding, or save it as UTF-8."
            ) from None


def _not_text(source: Source) -> InputError:
    return InputError(f"{source.key}: {source} is not a text file. Export it as CSV, or unpack it.")


def _codec(start: bytes, encoding: str | None) -> str | None:
    """Return the codec for a file that starts with these bytes, or None for UTF-8 with stray bytes allowed.

    Evidence in the bytes overrides `encoding`, because the user gives that once for all files.
    """
    for mark, name in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return name
    sample = start[:_UTF16_SAMPLE_BYTES]
    if sample.count(0) > len(sample) / 3:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    if encoding is None or start.isascii():
        return encoding
    # Text in a one-byte encoding is hardly ever valid UTF-8, so valid UTF-8 overrides such an encoding.
    is_utf8 = not _STRAY_BYTE.search(codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(start))
    return None if is_utf8 and len(start.decode(encoding, "replace")) == len(start) else encoding


def _next_piece(file: io.TextIOWrapper, longest_line: int) -> str:
    """Read about PIECE_CHARACTERS, and go on to the end of a line that is not inside quotes.

    A line of over `longest_line` characters is cut, but stays long enough to be refused.
    """
    text = file.read(PIECE_CHARACTERS) + file.readline(longest_line + 1)
    quotes = text.count('"') if '"' in text else 0  # Searching is much faster than counting.
    for _ in range(_MOST_LINES_IN_QUOTES):
        if quotes % 2 == 0 or len(text) > PIECE_CHARACTERS + longest_line:
            break
        line = file.readline(longest_line + 1)
        text += line
        quotes += line.count('"')
    return text


def _normalised(text: str) -> str:
    """Return the text with Unix line ends, and without stray bytes, look-alikes or DOS's end-of-file mark."""
    if not text.isascii():
        # Stray bytes are converted one by one, so that a UTF-8 file with one of them keeps its other letters.
        text = _STRAY_BYTE.sub(lambda stray: bytes([ord(stray[0]) % 256]).decode("cp1252", "replace"), text)
        text = _LOOK_ALIKE.sub(lambda match: _TO_ASCII[match[0]], unicodedata.normalize("NFC", text))
    text = text.replace("\x1a", "")
    if "\r" not in text:
        return text
    if "\r\r" in text:
        text = re.sub(r"\r+", "\r", text)
    return text.replace("\r\n", "\n").replace("\r", "\n")
