"""The run folder: claiming it, and the record that says what it holds."""

import hashlib
import json
import os
import platform
import shutil
from importlib import metadata
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from passsim.core.errors import InputError
from passsim.core.files import EXPORT, write_json
from passsim.core.version import __version__
from passsim.scenario.model import Scenario
from passsim.scenario.tables import with_files

FORMAT_VERSION = 1
RECORD, SUMMARY, REPORT, INPUTS, LOCK = "run.json", "summary.json", "report.html", "inputs", ".lock"
_LIBRARIES = ("numba", "numpy", "pyarrow", "scipy", "sgp4", "simpy", "skyfield")
Record = dict[str, Any]


def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"passsim": __version__, "python": platform.python_version()} | libraries


def packed(scenario: Scenario) -> tuple[dict[str, Any], dict[str, bytes]]:
    """A scenario as tables whose paths lead into `inputs/`, and those files' contents."""
    files = {}

    def bring_along(key: str, path: str) -> str:
        content = Path(path).read_bytes()
        # Unnamed sites are called after their file, so the name has to stay.
        place = f"{INPUTS}/{hashlib.sha256(content).hexdigest()[:12]}/{Path(path).name}"
        files[place] = content
        return place

    return with_files(scenario.model_dump(mode="json", exclude_none=True), bring_along), files


def read_record(folder: Path) -> Record:
    path = folder / RECORD
    if not path.is_file():
        raise InputError(f"{folder}: not a run folder, for it has no {RECORD}; give a run's --out")
    try:
        record: Record = json.loads(path.read_bytes())
        version = int(record["format_version"])
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path}: damaged, or not passsim's; run the scenario again") from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: format version {version} is newer than this passsim's, {FORMAT_VERSION}; "
            "upgrade passsim"
        )
    if not {"status", "scenario", "warnings"} <= record.keys():
        raise InputError(f"{path}: incomplete; run the scenario again")
    return record


class RunFolder:
    """Nothing is written until `open`."""

    def __init__(self, path: Path, overwrite: bool) -> None:
        self.path, self._overwrite = path, overwrite
        self._lock = FileLock(path / LOCK, timeout=0, thread_local=False)
        self._check()

    @property
    def is_open(self) -> bool:
        return self._lock.is_locked

    def _check(self) -> None:
        existing = next(place for place in (self.path, *self.path.parents) if place.exists())
        if not existing.is_dir():
            raise InputError(f"{existing}: is a file; give a folder for the run")
        if not os.access(existing, os.W_OK | os.X_OK):
            raise InputError(f"{existing}: may not be written to; give another folder for the run")
        if existing != self.path or all(item.name == LOCK for item in self.path.iterdir()):
            return
        if not (self.path / RECORD).is_file():
            raise InputError(f"{self.path}: not empty, and not a run; give a new or empty folder")
        if not self._overwrite:
            raise InputError(f"{self.path}: holds a run; give another folder, or --overwrite")
        read_record(self.path)

    def open(self, record: Record, files: dict[str, bytes]) -> None:
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            self._lock.acquire()
        except Timeout:
            raise InputError(
                f"{self.path}: another run is writing here; give another folder"
            ) from None
        try:
            self._check()
        except InputError:
            self.close()
            raise
        old_inputs = (
            read_record(self.path).get("inputs", {}) if (self.path / RECORD).exists() else {}
        )
        self.write(RECORD, record)
        self._clear(old_inputs.keys() - files.keys())
        for place, content in files.items():
            (self.path / place).parent.mkdir(parents=True, exist_ok=True)
            (self.path / place).write_bytes(content)

    def _clear(self, old_inputs: set[str]) -> None:
        """Remove what an earlier run wrote, and leave whatever else has been put here."""
        inputs = [
            p
            for p in self.path.glob(f"{INPUTS}/*/*")
            if p.relative_to(self.path).as_posix() in old_inputs
        ]
        parts = list(self.path.glob("*/part-???????.parquet"))
        names = "run.czml", "waveform*.sigmf-*", *{f"{part.parent.name}.csv" for part in parts}
        exports = [path for name in names for path in (self.path / EXPORT).glob(name)]
        for path in (*parts, *inputs, *exports):
            path.unlink()
            if not any(path.parent.iterdir()):
                path.parent.rmdir()
        for name in (SUMMARY, REPORT):
            (self.path / name).unlink(missing_ok=True)

    def write(self, name: str, content: Any) -> None:
        # Indenting takes the slow encoder, which a summary of many users would feel.
        write_json(self.path / name, content, 2 if len(content.get("users", ())) <= 100 else None)

    def close(self) -> None:
        self._lock.release()


def free_bytes(path: Path) -> int:
    return shutil.disk_usage(next(place for place in (path, *path.parents) if place.exists())).free
