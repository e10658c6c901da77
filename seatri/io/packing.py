"""Reading an input's bytes from a plain file, a compressed file, or a file inside a zip or tar archive.

A file's first bytes decide what it is, and not its name: browsers decompress files and keep their names, and
the Climate Data Store may name a zip `.nc`.
"""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import tarfile
import tempfile
import threading
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from seatri.errors import InputError, first_line

ARCHIVE_SUFFIXES = (".zip", ".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")
ZIP_STARTS = (b"PK\3\4", b"PK\5\6")
NETCDF_STARTS = (b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF")
_START_BYTES = 16_384  # The longest header of any format fits in this many bytes.
_DEEPEST_PACKING = 6  # Nesting needs a limit, because an archive can be made to hold itself.
_COMPRESSED_START = re.compile(rb"(?P<gzip>\x1f\x8b)|(?P<bzip2>BZh\d(1AY&SY|\x17rE8P))|(?P<xz>\xfd7zXZ)")
_DECOMPRESSORS: dict[str | None, Callable[[Any], Any]] = {
    "gzip": gzip.open,
    "bzip2": bz2.open,
    "xz": lzma.open,
}
_DAMAGE_ERRORS = (OSError, EOFError, zipfile.BadZipFile, tarfile.TarError, lzma.LZMAError, zlib.error)


class Unpacker(threading.local):
    """The archives that the reading of one input has open, and the last file that it has unpacked.

    Without it, an archive would be listed again for each of its thousands of files, and a compressed grid
    would be unpacked again for each batch of months. An open archive has one position in its file, so each
    thread and each process opens its own.
    """

    def __init__(self) -> None:
        self._archives: dict[tuple, dict[str, Callable[[], Any]]] = {}  # The one that was used last is last.
        self._contents: dict[tuple, bytes] = {}

    def __reduce__(self) -> tuple:
        return Unpacker, ()  # Open files cannot be pickled.

    def __deepcopy__(self, memo: dict) -> "Unpacker":
        return self  # xarray copies lazy grids deeply, and the copies read the same files.

    def openers(self, archive: "Source") -> dict[str, Callable[[], Any]]:
        """Return a function that opens each file of the archive, by the file's name."""
        key = _identity(archive)
        self._archives[key] = self._archives.pop(key) if key in self._archives else _open_archive(archive)
        if len(self._archives) > _DEEPEST_PACKING:  # A glob may name more archives than can be open at once.
            del self._archives[next(iter(self._archives))]
        return self._archives[key]

    def content(self, source: "Source") -> bytes:
        """Return all the bytes of a packed file."""
        key = _identity(source)
        if key not in self._contents:
            self._contents = {key: source.content()}
        return self._contents[key]

    def close(self) -> None:
        """Let go of the archives and the bytes now, which otherwise happens when the last `Source` goes."""
        self._archives, self._contents = {}, {}


@dataclass(frozen=True)
class Source:
    """One input file, on disk or inside an archive. It prints as the name that the user knows it by."""

    path: Path
    inner_names: tuple[str, ...] = ()  # The names that lead from the archive at `path` to a file inside it.
    key: str = ""  # The config key that gave the file, for error messages.
    # Shared by the sources of one input, which `replace` derives from each other.
    unpacker: Unpacker = field(default_factory=Unpacker, compare=False, repr=False)

    def __str__(self) -> str:
        return "/".join([str(self.path), *self.inner_names])

    @cached_property
    def name(self) -> str:
        """The file's own name, without its folders or the suffix of a compression."""
        name = self.inner_names[-1].rpartition("/")[2] if self.inner_names else self.path.name
        return re.sub(r"(?i)(?<=.)\.(gz|bz2|xz)$", "", name)

    @contextmanager
    def opened(self) -> Iterator[io.BufferedReader]:
        """Yield a stream of the decompressed content, whose `peek` gives the same bytes as `start`."""
        with _explaining_errors(self), ExitStack() as stack:
            if self.inner_names:
                archive = replace(self, inner_names=self.inner_names[:-1])
                stream = self.unpacker.openers(archive)[self.inner_names[-1]]()
            else:
                stream = self.path.open("rb", buffering=0)
            for _ in range(_DEEPEST_PACKING - len(self.inner_names)):
                stream = stack.enter_context(io.BufferedReader(stream, _START_BYTES))
                compression = _COMPRESSED_START.match(stream.peek())
                if compression is None:
                    yield stream
                    return
                stream = _DECOMPRESSORS[compression.lastgroup](stream)
            raise InputError(f"{self} is packed too many times over. Unpack it, and give the folder.")

    def start(self) -> bytes:
        """Return the first bytes of the decompressed content, which are enough to tell its format."""
        with self.opened() as stream:
            return stream.peek()

    def content(self) -> bytes:
        with self.opened() as stream:
            return stream.read()

    def unpacked(self) -> bytes | None:
        """Return the decompressed content if the file is packed, or None if it can be opened by its path."""
        return self.unpacker.content(self) if self.is_packed() else None

    def is_packed(self) -> bool:
        """Say whether the file is compressed or in an archive, so that no library can open it by its path."""
        with _explaining_errors(self), self.path.open("rb") as file:
            return bool(self.inner_names or _COMPRESSED_START.match(file.peek()))

    def is_archive(self) -> bool:
        """Say whether the file is a zip or a tar. A tar has its signature at byte 257."""
        start = self.start()
        return start.startswith(ZIP_STARTS) or start.startswith(b"ustar", 257)

    def files_inside(self) -> list["Source"]:
        """Return the files in this archive, in the order of their names."""
        names = sorted(self.unpacker.openers(self))
        return [replace(self, inner_names=(*self.inner_names, name)) for name in names]


def _identity(source: Source) -> tuple:
    """Return a key that changes if the file is replaced, or if a forked process asks for it."""
    with _explaining_errors(source):
        status = source.path.stat()
    return source.path, source.inner_names, status.st_ino, status.st_size, status.st_mtime_ns, os.getpid()


def _open_archive(source: Source) -> dict[str, Callable[[], Any]]:
    """Open a zip or tar, and return a function that opens each of its regular files, by the file's name."""
    with _explaining_errors(source):
        file: Any = tempfile.TemporaryFile() if source.is_packed() else source.path.open("rb")  # noqa: SIM115
        if source.is_packed():  # A compressed stream cannot seek, so it is copied to a temporary file.
            with source.opened() as stream:
                shutil.copyfileobj(stream, file)
            file.seek(0)
        if source.start().startswith(ZIP_STARTS):
            zipped = zipfile.ZipFile(file)
            found = {
                each.filename: partial(zipped.open, each) for each in zipped.filelist if not each.is_dir()
            }
        else:
            tar: Any = tarfile.TarFile(fileobj=file)
            found = {each.name: partial(tar.extractfile, each) for each in tar if each.isfile()}
    return {name.replace("\\", "/").removeprefix("./"): opener for name, opener in found.items()}


@contextmanager
def _explaining_errors(source: Source) -> Iterator[None]:
    """Turn the errors of the system and of the unpacking libraries into an InputError with a cure."""
    try:
        yield
    except RuntimeError:
        raise InputError(
            f"{source} has a password or an unusual compression. Unpack it, and give the folder."
        ) from None
    except _DAMAGE_ERRORS as error:
        if not isinstance(error, OSError) or not error.errno:  # bz2 reports damage without an error number.
            message = f"{source} is damaged or cut short ({first_line(error)}). Download it again."
        elif error.filename is None:
            message = f"Cannot unpack {source} ({error.strerror}). Set TMPDIR to a folder with room for it."
        else:
            message = (
                f"{source.key}: cannot read {source} ({error.strerror}). Check the path and permissions."
            )
        raise InputError(message) from None
