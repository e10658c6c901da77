"""The manifest of an output folder, which tells seatri's own files from those of the user.

A sweep's manifest also lists the subfolders of its jobs, each with the run that wrote it. So a job's folder
that was copied or renamed is the user's, although it has a manifest of its own.
"""

import csv
import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from seatri.files import sha256, write_json, write_text

HIDDEN_FOLDER = ".seatri"
SUMMARY_FILE, JOBS_FILE = "summary.json", "children.csv"
ANY_CONTENT = "*"  # In place of the checksum of a file that Hydra has yet to write.

_MANIFEST_FILE = "files.json"
# Each job writes a file of its own here, so parallel jobs need no lock, and a killed sweep's list is whole.
_JOB_LIST = Path(HIDDEN_FOLDER, "jobs")
_RUN_ID_CHARACTERS = 32
_COPY_SLACK_SECONDS = 1  # The files of a copied folder get their dates in any order.
# Folders of version 0.1.0 have no manifest. A metric in their summary tells which job wrote them, and so
# which files they have. A key that starts with "_" is the end of a metric's name.
_FIRST_RELEASE_FILES = {
    "training_months": "model triangles.geojson triangles.png stations.csv holdout.csv config.yaml",
    "empty_months": "reconstruction.nc reconstruction.png area_mean.csv area_mean.png config.yaml",
    "horizon_months": "q.csv q.png pairs.nc config.yaml",
    "skill_percent": "scores.csv scores.png config.yaml",
    "best_variance_cm2": "leaderboard.csv leaderboard.png skill.png config.yaml",
    "missing_stations": "stations.png config.yaml",
    "_delaunay_variance_cm2": "reconstructions.png misfits.png scores.csv config.yaml",
    "_horizon_months": "q.csv q.png config.yaml",
    "reconstruction_trend_mm_per_year": "area_mean.csv area_mean.png config.yaml",
    "finished_jobs": "children.csv sweep.png multirun.yaml",
}


@dataclass(frozen=True)
class Manifest:
    """The files that seatri wrote into one folder."""

    checksums: dict[str, list[str]]  # A file has two checksums while a new version replaces it.
    sweep_id: str | None = None  # In the folder of a sweep's job, the id of the parent run.

    def owns(self, path: Path) -> bool:
        """Say whether seatri wrote this file or folder, and nobody has changed it since."""
        # The command line reads manifests before it has checked its keys, and must not wait for pandas.
        from seatri.model.storage import besides_model

        accepted = self.checksums.get(path.name)
        if not accepted or not path.exists() or path.is_symlink():
            return False
        if path.is_dir() and besides_model(path):  # A model is the only folder that a run writes.
            return False
        return ANY_CONTENT in accepted or checksum(path) in accepted

    def write(self, folder: Path) -> None:
        write_json(
            folder / HIDDEN_FOLDER / _MANIFEST_FILE, {"sha256": self.checksums, "sweep": self.sweep_id}
        )


def read_manifest(folder: Path) -> Manifest:
    """Return the folder's manifest. It is empty if the folder has none that can be read or inferred."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads((folder / HIDDEN_FOLDER / _MANIFEST_FILE).read_bytes())
        inside = filter(_stays_inside, stored["sha256"])
        return Manifest({name: stored["sha256"][name] for name in inside}, stored["sweep"])
    with suppress(OSError, ValueError, KeyError, TypeError):
        return _infer_manifest(folder)
    return Manifest({})


def checksum(path: Path) -> str:
    """Return the SHA-256 of a file, or of all files in a folder."""
    return sha256(sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path])


def run_id_of(folder: Path) -> str | None:
    """Return the id of the run whose results the folder holds, if it holds any."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        return str(json.loads((folder / SUMMARY_FILE).read_bytes())["run_id"])
    return None


def list_job(folder: Path, run_id: str) -> None:
    """Note in the manifest of the sweep around `folder` that this run writes there."""
    write_text(folder.parent / _JOB_LIST / run_id, folder.name)


def unlist_job(folder: Path, run_id: str) -> None:
    (folder.parent / _JOB_LIST / run_id).unlink(missing_ok=True)


def is_listed_job(folder: Path) -> bool:
    """Say whether a job of the sweep around `folder` wrote the results that it holds, and under this name."""
    run_id = run_id_of(folder)
    if run_id is None or not run_id.isalnum() or folder.is_symlink():
        return False
    return _listed_name(folder.parent / _JOB_LIST / run_id) == folder.name


def listed_jobs(sweep_folder: Path) -> dict[str, Path]:
    """Return the subfolders that the jobs of this folder's sweeps wrote, by the ids of their runs."""
    names = {entry.name: _listed_name(entry) for entry in (sweep_folder / _JOB_LIST).glob("*")}
    return {run_id: sweep_folder / name for run_id, name in names.items() if _stays_inside(name)}


def list_jobs_of_earlier_release(sweep_folder: Path) -> None:
    """List the jobs of a sweep of version 0.3.0 or before, which only its table names."""
    table = sweep_folder / JOBS_FILE
    if (sweep_folder / _JOB_LIST).exists() or not read_manifest(sweep_folder).owns(table):
        return
    for row in csv.DictReader(table.read_text(encoding="utf-8-sig", errors="replace").splitlines()):
        name = PureWindowsPath(row.get("output") or "").name  # It takes the separators of every system.
        if _stays_inside(name) and (row.get("run_id") or "").isalnum():
            list_job(sweep_folder / name, row["run_id"])


def _listed_name(entry: Path) -> str:
    with suppress(OSError, ValueError):
        return entry.read_text(encoding="utf-8")
    return ""


def _stays_inside(name: str) -> bool:
    """Say whether a listed name is one within the folder. Others are dropped, as what is listed may go."""
    return Path(name).name == name and name not in ("", "..")


def _infer_manifest(folder: Path) -> Manifest:
    """List the files of version 0.1.0. It wrote the summary last, so a newer file has been changed."""
    summary = json.loads((folder / SUMMARY_FILE).read_bytes())
    if len(summary["run_id"]) != _RUN_ID_CHARACTERS:
        return Manifest({})
    ended = (folder / SUMMARY_FILE).stat().st_mtime + _COPY_SLACK_SECONDS
    checksums = {}
    for name in _first_release_files(list(summary["metrics"])):
        path = folder / name
        if path.exists() and all(each.stat().st_mtime <= ended for each in (path, *path.rglob("*"))):
            checksums[name] = [checksum(path)]
    return Manifest(checksums)


def _first_release_files(metrics: list[str]) -> list[str]:
    for key, names in _FIRST_RELEASE_FILES.items():
        if key in metrics or (key.startswith("_") and any(metric.endswith(key) for metric in metrics)):
            return [*names.split(), SUMMARY_FILE]
    return []
