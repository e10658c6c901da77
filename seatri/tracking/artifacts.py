"""Hard links into an artifact store on this machine, so that a large file is on the disk only once."""

import os
import shutil
from pathlib import Path

# A smaller file is copied, so that editing it in the output folder cannot change the store.
LARGE_BYTES = 4_000_000


def is_large(path: Path) -> bool:
    return path.stat().st_size > LARGE_BYTES


def put_file(source: Path, target: Path, *, link: bool = False) -> None:
    """The target appears whole or not at all. It is a link if the file is large, or if `link` says so."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".partial-{target.name}")
    try:
        draft.unlink(missing_ok=True)  # Copying onto a link that a kill left would change its twin.
        (_link_or_copy if link or is_large(source) else shutil.copyfile)(source, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def put_folder(source: Path, target: Path, *, link: bool = False) -> None:
    for path in filter(Path.is_file, source.rglob("*")):
        put_file(path, target / path.relative_to(source), link=link)


def _link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # Another disk, or a file system without links.
        shutil.copyfile(source, target)
