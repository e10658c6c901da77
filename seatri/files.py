"""Atomic writes of files and folders, and checksums of inputs."""

import errno
import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any


@contextmanager
def whole(target: Path) -> Iterator[Path]:
    """Write a file or folder atomically.

    The caller builds it at the yielded path, which replaces `target` only if the block succeeds.
    """
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=target.parent))
    draft, previous = scratch / target.name, scratch / f"{target.name}.previous"
    try:
        yield draft
        _flush_to_disk(draft)
        if draft.is_dir() and target.is_dir():
            target.rename(previous)  # A rename cannot replace a folder that holds files.
        draft.replace(target)
    except OSError as error:
        # Name the target. The original error names the draft, or no file at all.
        if error.errno == errno.ENOSPC or os.strerror(errno.ENOSPC) in str(error):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(target)) from None
        raise
    finally:
        if previous.exists() and not target.exists():
            previous.rename(target)
        shutil.rmtree(scratch, ignore_errors=True)


def _flush_to_disk(draft: Path) -> None:
    """Sync a file, or all files in a folder, so that a crash after the rename cannot leave them empty."""
    paths = draft.rglob("*") if draft.is_dir() else [draft]
    for path in paths:
        if path.is_file():
            with path.open("rb+") as file:
                os.fsync(file.fileno())


def write_text(target: Path, text: str) -> None:
    with whole(target) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def write_json(target: Path, content: Any, indent: int | None = 2) -> None:
    write_text(target, json.dumps(content, indent=indent, ensure_ascii=False, allow_nan=False) + "\n")


def sha256_of_names(names: Iterable[str]) -> str:
    """Return the SHA-256 of names in their order, for inputs whose names mean something that bytes lack."""
    return hashlib.sha256(json.dumps(list(names)).encode()).hexdigest()


def sha256(paths: Sequence[Path]) -> str:
    """Return the SHA-256 of one file. For several files, return that of their joined digests."""
    digests = []
    for path in paths:
        with path.open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return digests[0] if len(digests) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest()
