"""A sweep's folder: who may write there, and the runs that it remembers."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock, Timeout

from passsim.core.errors import InputError
from passsim.core.files import replacing, write_json
from passsim.results.folder import LOCK, REPORT, SUMMARY
from passsim.studies.sweep.job import Job, Outcome

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
RECORD, RUNS, COMPARISON, KEPT = "sweep.json", "runs.csv", "comparison.csv", "runs"


class SweepFolder:
    """Nothing is written until it is `claimed`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._check()

    def _check(self) -> None:
        existing = next(place for place in (self.path, *self.path.parents) if place.exists())
        if not existing.is_dir():
            raise InputError(f"{existing}: is a file; give a folder for the sweep")
        self._is_new = existing != self.path or all(
            item.name == LOCK or item.match(f".{RECORD}.*.tmp") for item in self.path.iterdir()
        )
        if self._is_new:
            return
        try:
            version = int(json.loads((self.path / RECORD).read_bytes())["sweep_format_version"])
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            raise InputError(
                f"{self.path}: not empty, and not a sweep; give a new or empty folder"
            ) from None
        if version > FORMAT_VERSION:
            raise InputError(f"{self.path}: written by a newer passsim; upgrade passsim")

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Bad input that shows only in the runs leaves a new folder as it was found."""
        made = not self.path.exists()
        self.path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.path / LOCK, timeout=0, thread_local=False)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"{self.path}: another sweep is writing here; wait for it, or give another folder"
            ) from None
        useless = False
        try:
            self._check()
            try:
                yield
            except InputError:
                useless = self._is_new and not any(self.path.glob(f"{KEPT}/*.json"))
                raise
        finally:
            lock.release()
            if useless:
                shutil.rmtree(self.path / KEPT, ignore_errors=True)
                for name in RECORD, LOCK:
                    (self.path / name).unlink(missing_ok=True)
                if made and not any(self.path.iterdir()):
                    self.path.rmdir()

    def record(self, content: dict[str, Any]) -> None:
        write_json(self.path / RECORD, {"sweep_format_version": FORMAT_VERSION} | content)

    def begin(self, content: dict[str, Any]) -> None:
        """The earlier tables go, lest a sweep that is killed leave them to pass for its own."""
        self.record(content)
        (self.path / KEPT).mkdir(exist_ok=True)
        for name in RUNS, COMPARISON, REPORT:
            (self.path / name).unlink(missing_ok=True)

    def recall(self, job: Job) -> Outcome | None:
        if job.out and not Path(job.out, SUMMARY).is_file():
            return None
        try:
            kept = json.loads((self.path / KEPT / f"{job.key}.json").read_bytes())
            return Outcome(dict(kept["summary"]), list(kept["warnings"]))
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def remember(self, job: Job, outcome: Outcome) -> None:
        """A failed run is not remembered, so it is tried again."""
        if not outcome.error:
            kept = {"summary": outcome.summary, "warnings": outcome.warnings}
            write_json(self.path / KEPT / f"{job.key}.json", kept | {"scenario": job.tables}, None)

    def write_table(self, name: str, frame: "pd.DataFrame") -> None:
        from passsim.core.csv_out import write_csv

        with (
            replacing(self.path / name) as temporary,
            temporary.open("w", encoding="utf-8", newline="") as stream,
        ):
            write_csv(frame, stream)
