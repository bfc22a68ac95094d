"""Writing a run folder. Only what a run put there is ever deleted or replaced."""

import hashlib
import os
import platform
import shutil
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from passsim.core.errors import InputError
from passsim.core.io.atomic import EXPORT, is_temporary, json_bytes, within, write_bytes, write_json
from passsim.core.version import __version__
from passsim.results.checkpoints import Checkpoint, own_files
from passsim.results.export_names import OEM_FILES, every_export
from passsim.results.record import (
    INPUTS,
    LOCK,
    RECORD,
    REPORT,
    SUMMARY,
    Record,
    own_tables,
    parts_in,
    read_record,
)
from passsim.scenario.model import Scenario
from passsim.system.overrides import with_files

_LIBRARIES = ("numba", "numpy", "pyarrow", "scipy", "sgp4", "simpy", "skyfield")
# Room for the last record is taken at the start, since by then the disk may be full.
_SPARE, _SPARE_BYTES = f".{RECORD}.spare.tmp", 16_384


@cache
def _library_version(name: str) -> str:
    """Reading it means parsing all of the package's description."""
    return metadata.version(name)


def versions() -> dict[str, str]:
    libraries = {name: _library_version(name) for name in _LIBRARIES}
    return {"passsim": __version__, "python": platform.python_version()} | libraries


def read_input(path: str) -> tuple[str, bytes]:
    """A file's place in a run folder, and its content."""
    content = Path(path).read_bytes()
    # Unnamed sites are called after their file, so the name has to stay.
    return f"{INPUTS}/{hashlib.sha256(content).hexdigest()[:12]}/{Path(path).name}", content


def packed(
    scenario: Scenario, read: Callable[[str], tuple[str, bytes]] = read_input
) -> tuple[dict[str, Any], dict[str, bytes]]:
    """A scenario as tables whose paths lead into `inputs/`, and those files' contents."""
    files = {}

    def bring_along(key: str, path: str) -> str:
        place, files[place] = read(path)
        return place

    return with_files(scenario.model_dump(mode="json", exclude_none=True), bring_along), files


def check_writable(folder: Path, what: str) -> None:
    existing = next(place for place in (folder, *folder.parents) if os.path.lexists(place))
    if not existing.is_dir():
        raise InputError(f"{existing}: is a file; give a folder for the {what}")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{existing}: may not be written to; give another folder for the {what}")
    within(folder, LOCK)


def is_unused(folder: Path, record: str) -> bool:
    """It holds at most what is there just before the first record is."""
    items = folder.iterdir() if folder.exists() else ()
    return all(item.name == LOCK or is_temporary(item, record) for item in items)


class RunFolder:
    """The folder that one run writes, and its lock. Nothing is written until `open`."""

    def __init__(self, path: Path, overwrite: bool) -> None:
        try:
            str(path).encode()
        except UnicodeEncodeError:  # Arrow opens no such path
            raise InputError(f"{str(path)!r}: not UTF-8; give the run another folder") from None
        self.path, self._overwrite = path, overwrite
        self._lock = FileLock(path / LOCK, timeout=0, thread_local=False)
        self.is_open = False
        self._made: list[Path] = []
        self._earlier_files()

    def _earlier_files(self, kept: Checkpoint | None = None) -> list[Path]:
        """Those of the run that is to be replaced, but for its record. Anything else stays.

        With `kept`, the run goes on from there, and only what came after is replaced.
        """
        check_writable(self.path, "run")
        if is_unused(self.path, RECORD):
            return []
        if not (self.path / RECORD).is_file():
            raise InputError(f"{self.path}: not empty, and not a run; give a new or empty folder")
        if not self._overwrite:
            raise InputError(
                f"{self.path}: holds a run; give another folder, --overwrite to replace it, "
                "or --resume if it was cut short"
            )
        record = read_record(self.path)
        tables = [within(self.path, name) for name in own_tables(record)]
        exports = within(self.path, EXPORT)
        within(self.path, INPUTS)
        parts, hidden = kept.parts if kept else {}, self.path.glob(".*")
        return [
            *own_files(self.path, kept.step if kept else -1),
            *(self.path / name for name in (SUMMARY, REPORT)),
            *(p for p in hidden if is_temporary(p, RECORD) or is_temporary(p, SUMMARY)),
            *(within(self.path, place) for place in record.get("inputs", ())),
            *(part for table in tables for part in parts_in(table)[parts.get(table.name, 0) :]),
            *(p for table in tables for p in table.glob(".*") if is_temporary(p, "part-*")),
            *(exports / name for name in every_export(own_tables(record))),
            *exports.glob(OEM_FILES),
        ]

    def room_bytes(self, kept: Checkpoint | None) -> int:
        """What will be free on its disk once `open` has removed the files that it replaces."""
        room = free_bytes(self.path)
        for path in self._earlier_files(kept):
            with suppress(FileNotFoundError):
                room += path.lstat().st_size
        return room

    def lock(self) -> None:
        try:
            if not self._lock.is_locked:
                self._lock.acquire()
        except Timeout:
            raise InputError(
                f"{self.path}: another run is writing here; let it end, or give another folder"
            ) from None

    def unlock(self) -> None:
        self.is_open = False
        self._lock.release()

    def open(self, record: Record, files: dict[str, bytes], kept: Checkpoint | None) -> None:
        self._made = [place for place in (self.path, *self.path.parents) if not place.exists()]
        self.path.mkdir(parents=True, exist_ok=True)
        self.lock()
        try:
            earlier = self._earlier_files(kept)
            inputs = {within(self.path, place): content for place, content in files.items()}
            # The old record goes last: after a kill, it still says which files are left to remove.
            self.remove([path for path in earlier if path not in inputs])
            self.write(RECORD, record)
        except BaseException:
            self.unlock()
            raise
        self.is_open = True
        write_bytes(self.path / _SPARE, bytes(len(json_bytes(record)) + _SPARE_BYTES))
        for path, content in inputs.items():
            if not (kept and path.is_file()):
                write_bytes(path, content)

    def discard(self) -> None:
        """Leave an unused folder as it was before `open`."""
        self._overwrite = True
        self.remove([*self._earlier_files(), self.path / RECORD])
        self.unlock()
        self.remove([self.path / LOCK])
        for place in self.path / INPUTS, *self._made:
            with suppress(OSError):
                place.rmdir()

    def remove(self, paths: list[Path]) -> None:
        present = [path for path in paths if path.is_symlink() or path.is_file()]
        for path in present:
            path.unlink()
        for parent in {path.parent for path in present} - {self.path}:
            with suppress(OSError):  # it holds something else
                parent.rmdir()

    def claim_table(self, name: str) -> None:
        path = within(self.path, name)
        if path.is_file() or parts_in(path):
            raise InputError(f"{path}: not this run's, and in the way of its table; move it away")

    def write(self, name: str, content: Any) -> None:
        # Indenting takes the slow encoder, which a summary of many users would feel.
        write_json(self.path / name, content, 2 if len(content.get("users", ())) <= 100 else None)

    def close(self, record: Record) -> None:
        spare = self.path / _SPARE
        try:
            self.write(RECORD, record)
        except OSError:
            if not spare.is_file():
                raise
            with spare.open("r+b") as file:
                file.truncate(file.write(json_bytes(record)))
            spare.replace(self.path / RECORD)
        finally:
            with suppress(OSError):
                spare.unlink()
            self.unlock()


def free_bytes(path: Path) -> int:
    return shutil.disk_usage(next(place for place in (path, *path.parents) if place.exists())).free
