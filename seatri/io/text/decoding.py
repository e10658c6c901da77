"""A file as text, piece by piece: its encoding is found, and look-alike characters are made plain."""

import codecs
import logging
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from seatri.errors import InputError

log = logging.getLogger(__name__)

PIECE_CHARACTERS = 6_000_000
_MOST_LINES_IN_QUOTES = 100
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (b"\xff\xfe", "utf-16"),
    (b"\xfe\xff", "utf-16"),
)
_OTHER_KINDS = (
    (rb"\x89HDF|CDF[\x01\x02\x05]", "a netCDF or HDF file. Export its values as CSV"),
    (rb"PK\x03\x04|\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a", "an archive. Unpack it"),
    (rb"PAR1|%PDF-|MATLAB \d|SQLite format", "in a binary format. Export its values as CSV"),
)
_TO_ASCII = dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060\x1a", "") | dict.fromkeys("\xa0\u202f\u2009", " ")
_TO_ASCII |= {chr(0xFF10 + digit): str(digit) for digit in range(10)} | {"\uff0e": ".", "\uff0d": "-"}
_LOOK_ALIKE = re.compile(f"[{''.join(_TO_ASCII)}]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def first_bytes(path: Path, key: str) -> bytes:
    """`key` is the option that names the file."""
    try:
        with path.open("rb") as file:
            return file.read(4096)
    except OSError as error:
        raise InputError(f"{key}: cannot read {path} ({error.strerror}). Check the path.") from None


def text_pieces(path: Path, key: str, encoding: str | None) -> Iterator[str]:
    """Whole lines, a few megabytes at a time."""
    start = first_bytes(path, key)
    for pattern, kind in _OTHER_KINDS:
        if re.match(pattern, start):
            raise InputError(f"{key}: {path} is not a text file, but {kind}.")
    stated = next((name for mark, name in _BYTE_ORDER_MARKS if start.startswith(mark)), None)
    if stated is None and start[:200].count(0) > len(start[:200]) / 3:
        stated = "utf-16-be" if start[0] == 0 else "utf-16-le"
    stated, warned = stated or encoding, False
    binary = InputError(f"{key}: {path} is not a text file. Export it as CSV, or unpack it.")
    try:
        for text in _raw_pieces(path, stated):
            if "\0" in (text := text.rstrip("\0")):
                raise binary
            if not text.isascii():
                # Byte by byte, since a UTF-8 file with one stray byte should keep its other letters.
                text, strays = _STRAY_BYTE.subn(_as_windows_1252, text)
                if strays and not warned:
                    warned = True
                    log.warning(
                        "%s is not UTF-8, and is read as Windows-1252. "
                        "If names look wrong, set data.encoding.",
                        path,
                    )
                text = _LOOK_ALIKE.sub(lambda match: _TO_ASCII[match[0]], unicodedata.normalize("NFC", text))
            text = text.replace("\x1a", "")
            if "\r\r" in text:
                text = re.sub(r"\r+", "\r", text)
            yield text.replace("\r\n", "\n").replace("\r", "\n")
    except (UnicodeError, LookupError) as error:
        if b"\0\0\0\0" in start:
            raise binary from None
        raise InputError(
            f"{path} cannot be decoded ({error}). Correct data.encoding, or save it as UTF-8."
        ) from None


def _raw_pieces(path: Path, encoding: str | None) -> Iterator[str]:
    errors = "strict" if encoding else "surrogateescape"
    with path.open(encoding=encoding or "utf-8", errors=errors, newline="") as file:
        while text := file.read(PIECE_CHARACTERS) + file.readline():
            quotes = text.count('"')
            for _ in range(_MOST_LINES_IN_QUOTES):
                if quotes % 2 == 0:
                    break
                text += (line := file.readline())
                quotes += line.count('"')
            yield text


def _as_windows_1252(stray: re.Match) -> str:
    return bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace")
