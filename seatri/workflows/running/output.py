"""A run's output folder. seatri replaces and removes only files that it wrote and that are unchanged.

A hidden subfolder holds a lock, the manifest of those files, and the drafts of the current run.
"""

import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout

from seatri.errors import InputError
from seatri.plots.page import Page
from seatri.workflows.running.manifest import (
    ANY_CONTENT,
    HIDDEN_FOLDER,
    Manifest,
    checksum,
    is_listed_job,
    list_jobs_of_earlier_release,
    listed_jobs,
    read_manifest,
    run_id_of,
    unlist_job,
)


@dataclass
class Output:
    """A run's files, written as drafts that replace an earlier run's files only when the work is done."""

    folder: Path
    names: Collection[str]  # The only files that the run may write.
    inputs: Collection[Path]  # Files that are never replaced or removed.
    synthetic: bool
    sweep_id: str | None = None  # In a subfolder of a sweep's folder, the id of the parent run.
    written: list[str] = field(default_factory=list)

    @property
    def drafts(self) -> Path:
        return self.folder / HIDDEN_FOLDER / "drafts"

    def file(self, name: str) -> Path:
        """Return the path at which to write the draft of this file."""
        assert name in self.names, f"{name} was not checked before the work"
        if name not in self.written:
            self.written.append(name)
        return self.drafts / name

    def page(self, name: str) -> Page:
        """Return the page on which to draw the draft of this figure."""
        return Page(self.file(name), self.synthetic)

    def check(self) -> None:
        """Refuse if the run would replace one of its inputs, or a file that is not seatri's."""
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"output={self.folder} is a file. Give a folder.")
        if self.sweep_id is not None and run_id_of(self.folder) and not is_listed_job(self.folder):
            raise InputError(
                f"The job would replace the results in {self.folder}, which no sweep wrote there. "
                "Set output to another folder, or move them away."
            )
        manifest = read_manifest(self.folder)
        for path in (self.folder / name for name in self.names):
            if self._is_input(path):
                raise InputError(f"The run would replace its own input {path}. Set output to another folder.")
            if path.name == "model" and path.is_dir() and not path.is_symlink() and not any(path.iterdir()):
                continue
            if (path.exists() or path.is_symlink()) and not manifest.owns(path):
                raise InputError(
                    f"The run would replace {path}, which seatri did not write or which was changed since. "
                    "Set output to another folder, or move it away."
                )

    def expect_in_place(self, names: Iterable[str]) -> None:
        """Count as this run's the files that Hydra will write straight into the folder, without a draft."""
        manifest = read_manifest(self.folder)
        for name in names:
            (self.folder / name).unlink(missing_ok=True)
            self.written.append(name)
            manifest.checksums[name] = [ANY_CONTENT]
        manifest.write(self.folder)

    def publish(self, kept_jobs: Collection[str] = ()) -> None:
        """Move the drafts into place, and remove what earlier runs left. It may be called again.

        A sweep gives the ids of its jobs' runs as `kept_jobs`, so that their subfolders stay.
        """
        try:
            self.check()
        except InputError as error:
            kept = self.drafts.rename(self.folder / f"results-{self.drafts.stat().st_mtime_ns}")
            raise InputError(f"{error} The results are in {kept}.") from None
        old = read_manifest(self.folder).checksums
        new = {path.name: [checksum(path)] for path in sorted(self.drafts.iterdir())}
        # Both versions are listed while the files move, so that a kill leaves none of them unknown.
        both = {name: old.get(name, []) + new.get(name, []) for name in old | new}
        Manifest(both, self.sweep_id).write(self.folder)
        self._remove_jobs(kept_jobs)
        self._remove_files(self.folder, kept=self.written)
        for name in new:
            self._move_into_place(name)
        present = {}
        for name, accepted in (old | new).items():
            if (self.folder / name).exists():
                present[name] = [checksum(self.folder / name)] if ANY_CONTENT in accepted else accepted
        Manifest(present, self.sweep_id).write(self.folder)

    def _move_into_place(self, name: str) -> None:
        """Move a draft. A folder cannot replace another in one step, so the old one is first moved aside."""
        target, set_aside = self.folder / name, self.drafts / f".{name}"
        if target.is_dir():
            target.rename(set_aside)
        (self.drafts / name).replace(target)
        shutil.rmtree(set_aside, ignore_errors=True)

    def _remove_jobs(self, kept: Collection[str]) -> None:
        """Clear the subfolders of earlier sweeps' jobs, if they still hold those jobs' results."""
        for run_id, subfolder in listed_jobs(self.folder).items():
            if run_id in kept:
                continue
            if run_id_of(subfolder) == run_id and not subfolder.is_symlink():
                self._remove_files(subfolder)
                if all(path.name == HIDDEN_FOLDER for path in subfolder.iterdir()):
                    shutil.rmtree(subfolder)
            unlist_job(subfolder, run_id)

    def _remove_files(self, folder: Path, kept: Collection[str] = ()) -> None:
        """Remove the unchanged files that the folder's own manifest lists."""
        manifest = read_manifest(folder)
        for path in (folder / name for name in manifest.checksums if name not in kept):
            if not manifest.owns(path) or self._is_input(path):
                continue
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()

    def _is_input(self, path: Path) -> bool:
        """Say whether the path is an input, or a folder that holds one."""
        return any(each.is_relative_to(path.resolve()) for each in self.inputs)


@contextmanager
def claimed(output: Output) -> Iterator[Output]:
    """Lock the folder for one run, so that no other run mixes its files in."""
    output.check()
    hidden = output.folder / HIDDEN_FOLDER
    hidden.mkdir(parents=True, exist_ok=True)
    lock = FileLock(hidden / "lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"output={output.folder} is in use by another run. Give each run its own folder."
        ) from None
    try:
        shutil.rmtree(output.drafts, ignore_errors=True)
        output.drafts.mkdir()
        list_jobs_of_earlier_release(output.folder)
        yield output
    finally:
        shutil.rmtree(output.drafts, ignore_errors=True)
        lock.release()
