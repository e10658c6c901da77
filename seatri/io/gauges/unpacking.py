"""Compressed files and archives, unpacked into a temporary folder one file at a time."""

import bz2
import gzip
import logging
import lzma
import re
import shutil
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from seatri.errors import InputError, first_line
from seatri.io.gauges.sources import is_aside

Opener = Callable[[], Any]  # Gives a binary stream.

_COMPRESSIONS: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, gzip.BadGzipFile, lzma.LZMAError, zlib.error, EOFError)
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".ods")


def first_bytes(path: Path, count: int = 512) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"Cannot read {path} ({error.strerror}). Check the file's permissions.") from None


def plain_name(name: str) -> str:
    return re.sub(r"(?<=.)\.(gz|bz2|xz)$", "", name, flags=re.IGNORECASE)


def decompressor(path: Path) -> Opener | None:
    """Found from the content, since browsers decompress files and keep their names."""
    start = first_bytes(path)
    return next((partial(how, path) for mark, how in _COMPRESSIONS.items() if re.match(mark, start)), None)


def is_archive(path: Path) -> bool:
    start = first_bytes(path)
    if start[257:262] == b"ustar":
        return True
    if path.suffix.lower() in _WORKBOOK_SUFFIXES:
        return False
    if not start.startswith((b"PK\3\4", b"PK\5\6")):
        return path.suffix.lower() == ".zip"
    return not _WORKBOOK_MEMBERS & zip_names(path)


def zip_names(path: Path) -> set[str]:
    """Empty for any file that is not a sound zip."""
    try:
        with zipfile.ZipFile(path) as archive:
            return set(archive.namelist())
    except (zipfile.BadZipFile, OSError):
        return set()


@contextmanager
def members(path: Path, label: str) -> Iterator[dict[PurePosixPath, Opener]]:
    """The regular files of a zip or tar, by names that cannot lead out of a folder."""
    is_tar = first_bytes(path)[257:262] == b"ustar"
    with _damage_named(label):
        archive = tarfile.TarFile(path) if is_tar else zipfile.ZipFile(path)
    with archive:
        found: dict[str, Opener]
        if isinstance(archive, tarfile.TarFile):
            with _damage_named(label):
                found = {each.name: partial(archive.extractfile, each) for each in archive if each.isfile()}
        else:
            found = {name: partial(archive.open, name) for name in archive.namelist() if name[-1:] != "/"}
        inside = {
            PurePosixPath(*(part for part in re.split(r"[/\\:]", name) if part.strip("."))): opener
            for name, opener in sorted(found.items())
        }
        yield {name: opener for name, opener in inside.items() if name.name and not is_aside(name)}


def unpack(opener: Opener, target: Path, label: str) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    with _damage_named(label), opener() as source, target.open("wb") as file:
        shutil.copyfileobj(source, file)
    return target


@contextmanager
def called(path: Path, label: str) -> Iterator[None]:
    """Errors and warnings about a temporary file name the user's own file instead."""

    def rename(record: logging.LogRecord) -> bool:
        record.msg, record.args = record.getMessage().replace(str(path), label), ()
        return True

    names = [name for name in logging.root.manager.loggerDict if name.startswith("seatri.io.")]
    loggers = [logging.getLogger(name) for name in names if str(path) != label]
    for logger in loggers:
        logger.addFilter(rename)
    try:
        yield
    except InputError as error:
        raise InputError(str(error).replace(str(path), label)) from None
    finally:
        for logger in loggers:
            logger.removeFilter(rename)


@contextmanager
def _damage_named(label: str) -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, OSError) as error:
        if isinstance(error, OSError) and error.errno:  # Damaged data, as bz2 reports it, has no number.
            raise InputError(
                f"Cannot unpack {label} ({error.strerror}). Set TMPDIR to a folder with room for it."
            ) from None
        raise InputError(
            f"{label} is damaged or cut short ({first_line(error)}). Download it again."
        ) from None
    except RuntimeError:
        raise InputError(
            f"{label} has a password or an unusual compression. Unpack it, and give the folder."
        ) from None
