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
import weakref
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from seatri.errors import InputError, first_line
from seatri.io import limits

ARCHIVE_SUFFIXES = (".zip", ".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")
ZIP_STARTS = (b"PK\3\4", b"PK\5\6")
NETCDF_STARTS = (b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF")
_START_BYTES = 16_384  # The longest header of any format fits in this many bytes.
_DEEPEST_PACKING = 6  # Nesting needs a limit, because an archive can be made to hold itself.
_MOST_BYTES_IN_MEMORY = 200_000_000  # A larger file is unpacked into a temporary one.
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
        self._contents: dict[tuple, bytes | _TemporaryCopy] = {}
        self._counts: Counter[tuple] = Counter()  # See `total`.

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

    def content(self, source: "Source") -> bytes | Path:
        """Return all the bytes of a packed file, or the path of an unpacked copy if they are many."""
        key = _identity(source)
        if key not in self._contents:
            self._contents = {}
            with source.opened() as stream:
                start = _read_up_to(stream, _MOST_BYTES_IN_MEMORY)
                self._contents = {key: _TemporaryCopy(start, stream) if stream.peek() else start}
        content = self._contents[key]
        return content if isinstance(content, bytes) else content.path

    def total(self, source: "Source", what: str, count: int) -> int:
        """Note that a file has at least `count` of `what`. Return the sum over all that is packed as deep.

        Limits hold for that sum, or many small members and nested archives would get round them.
        """
        own, summed = (what, source.path, source.inner_names), (what, source.path, len(source.inner_names))
        added = max(count - self._counts[own], 0)
        self._counts.update({own: added, summed: added})
        return self._counts[summed]

    def close(self) -> None:
        """Let go of the archives and the bytes now, which otherwise happens when the last `Source` goes."""
        self._archives, self._contents = {}, {}


class _TemporaryCopy:
    """An unpacked file on disk, which is removed with this object, though not by a forked process."""

    def __init__(self, start: bytes, rest: io.BufferedReader) -> None:
        descriptor, name = tempfile.mkstemp(prefix="seatri-")
        self.path = Path(name)
        weakref.finalize(self, _remove_own, self.path, os.getpid())
        with os.fdopen(descriptor, "wb") as file:
            file.write(start)
            shutil.copyfileobj(rest, file)


def _remove_own(path: Path, process_id: int) -> None:
    if os.getpid() == process_id:
        with suppress(OSError):
            path.unlink()


class _CountedStream(io.RawIOBase):
    """A stream of unpacked bytes that counts them as they come, since a header may misstate their number."""

    def __init__(self, stream: io.BufferedReader, source: "Source") -> None:
        self._stream, self._source, self._count = stream, source, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._stream.readinto(buffer)
        self._count += count
        _refuse_swollen(self._source, self._source.unpacker.total(self._source, "bytes", self._count))
        return count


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
            for depth in range(len(self.inner_names), _DEEPEST_PACKING):
                stream = stack.enter_context(io.BufferedReader(stream, _START_BYTES))
                compression = _COMPRESSED_START.match(stream.peek())
                if compression is None:
                    yield io.BufferedReader(_CountedStream(stream, self), _START_BYTES) if depth else stream
                    return
                stream = _DECOMPRESSORS[compression.lastgroup](stream)
            raise InputError(f"{self} is packed too many times over. Unpack it, and give the folder.")

    def start(self) -> bytes:
        """Return the first bytes of the decompressed content, which are enough to tell its format."""
        with self.opened() as stream:
            return stream.peek()

    def content(self) -> bytes:
        """Return all the bytes of a workbook or a document, which a library then reads whole."""
        with self.opened() as stream:
            content = _read_up_to(stream, limits.MOST_WORKBOOK_BYTES)
            if stream.peek():
                cure = "Keep only what your region needs, or save it as CSV."
                raise limits.over_limit(self, limits.MOST_WORKBOOK_BYTES / 1e6, "MB", cure)
            if zipfile.is_zipfile(io.BytesIO(content)):
                limits.refuse_large_workbook(self, zipfile.ZipFile(io.BytesIO(content)))
        return content

    def unpacked(self) -> bytes | Path:
        """Return the decompressed content, or a path at which a library can open it."""
        return self.unpacker.content(self) if self.is_packed() else self.path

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


def _read_up_to(stream: io.BufferedReader, most_bytes: int) -> bytes:
    """Read at most so many bytes. Unlike `read`, this sets no memory aside for those that do not come."""
    content = io.BytesIO()
    while block := stream.read(min(most_bytes - content.tell(), 1 << 20)):
        content.write(block)
    return content.getvalue()


def _refuse_swollen(source: Source, unpacked_bytes: int) -> None:
    """Refuse a packed input that holds so many bytes, if no real data would shrink as much."""
    if unpacked_bytes <= limits.UNPACKED_BYTES_AT_ANY_RATIO:
        return
    if unpacked_bytes > limits.MOST_PACKING_RATIO * source.path.stat().st_size:
        raise InputError(
            f"{source.path} unpacks to over {limits.UNPACKED_BYTES_AT_ANY_RATIO / 1e6:g} MB and over "
            f"{limits.MOST_PACKING_RATIO} times its size, which is the limit. If it is the file you meant, "
            "unpack it, and give what it holds."
        )


def _refuse_crowded(source: Source, file_count: int) -> None:
    if source.unpacker.total(source, "files", file_count) > limits.MOST_FILES_IN_ARCHIVE:
        cure = "Unpack it, and give only the files of your region."
        raise limits.over_limit(source.path, limits.MOST_FILES_IN_ARCHIVE, "files", cure)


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
            _refuse_crowded(source, len(zipped.filelist))
            stated_bytes = sum(each.file_size for each in zipped.filelist)
            _refuse_swollen(source, source.unpacker.total(source, "stated bytes", stated_bytes))
            found = {
                each.filename: partial(zipped.open, each) for each in zipped.filelist if not each.is_dir()
            }
        else:
            tar: Any = tarfile.TarFile(fileobj=file)
            found = {}
            for count, each in enumerate(tar, start=1):
                _refuse_crowded(source, count)
                if each.isfile():
                    found[each.name] = partial(tar.extractfile, each)
    return {name.replace("\\", "/").removeprefix("./"): opener for name, opener in found.items()}


@contextmanager
def _explaining_errors(source: Source) -> Iterator[None]:
    """Turn the errors of the system and of the unpacking libraries into an InputError with a cure."""
    try:
        yield
    except MemoryError:  # The header of an xz stream or of a tar's member can ask for any amount.
        raise InputError(
            f"{source} does not fit in memory. Unpack it, and give only what you need."
        ) from None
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
