"""Hard links into an artifact store on this machine, so that a large file is on the disk only once."""

import os
import shutil
from pathlib import Path

from seatri.files import whole

# A smaller file is copied, so that editing it in the output folder cannot change the store.
LARGE_BYTES = 4_000_000


def is_large(path: Path) -> bool:
    return path.stat().st_size > LARGE_BYTES


def link_file(source: Path, target: Path) -> None:
    with whole(target) as draft:
        _link_or_copy(source, draft)


def mirror_folder(source: Path, target: Path, *, link_all: bool = False) -> None:
    """Fill a new folder with links to the large files, and copies of the others unless `link_all`."""
    for path in filter(Path.is_file, source.rglob("*")):
        twin = target / path.relative_to(source)
        twin.parent.mkdir(parents=True, exist_ok=True)
        if link_all or is_large(path):
            _link_or_copy(path, twin)
        else:
            shutil.copyfile(path, twin)


def _link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # Another disk, or a file system without links.
        shutil.copyfile(source, target)
