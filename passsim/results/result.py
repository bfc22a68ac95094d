"""A run's outcome, in a folder or in memory."""

import json
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from passsim.core.errors import InputError, listing
from passsim.results.folder import RECORD, SUMMARY, Record, read_record
from passsim.results.summary import Summary
from passsim.results.summary_text import summary_html, summary_text
from passsim.scenario.file import build
from passsim.scenario.model import Scenario

if TYPE_CHECKING:
    import pandas as pd


class Result:
    """Each table is an attribute, such as `result.downlink`, that is read when first used.

    `summary` is a dict, empty while the run has none. `status` is `running`, `complete`,
    `interrupted` or `failed`. `folder` is None for a run in memory. `outside_scenario` names
    what was done from Python, such as a policy passed in, that `scenario` would not repeat.
    """

    def __init__(
        self,
        record: Record,
        summary: Summary,
        source: Path | dict[str, pa.Table],
        scenario: Scenario | None = None,
    ) -> None:
        self.status: str = record["status"]
        self.warnings: list[str] = record["warnings"]
        self.outside_scenario: list[str] = record.get("outside_scenario", [])
        self.summary = summary
        self.folder = source if isinstance(source, Path) else None
        self._record, self._source, self._scenario = record, source, scenario

    @cached_property
    def scenario(self) -> Scenario:
        """As it was run, with its start and defaults filled in."""
        return self._scenario or build(
            self._record["scenario"], Path(self.folder or "", RECORD), {}
        )

    @property
    def tables(self) -> list[str]:
        """The names of the tables that this run has."""
        if isinstance(self._source, dict):
            return sorted(self._source)
        return sorted(
            item.name for item in self._source.iterdir() if any(item.glob("part-*.parquet"))
        )

    def table(self, name: str, columns: Sequence[str] | None = None) -> "pd.DataFrame":
        """A whole table, or some of its columns."""
        frame: pd.DataFrame = pa.concat_tables(self.parts(name, columns)).to_pandas()
        return frame

    def parts(self, name: str, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
        """A table piece by piece and in order, as Arrow tables, for one too large to hold."""
        if name not in self.tables:
            raise InputError(f"this run has no table {name!r}; it has {listing(self.tables, 20)}")
        if isinstance(self._source, dict):
            whole = self._source[name]
            yield whole.select(_among(whole.column_names, columns, name))
            return
        for path in sorted((self._source / name).glob("part-*.parquet")):
            try:
                with pq.ParquetFile(path) as part:
                    rows = part.read(_among(part.schema_arrow.names, columns, name))
            except (pa.ArrowException, OSError) as error:
                raise InputError(f"{path}: damaged ({error}); run the scenario again") from None
            yield rows

    def __getattr__(self, name: str) -> "pd.DataFrame":
        if name.startswith("_") or name in dir(type(self)):
            raise AttributeError(name)
        if name not in self.tables:
            raise AttributeError(
                f"this run has no table {name!r}; it has {listing(self.tables, 20)}"
            )
        frame = self.__dict__[name] = self.table(name)
        return frame

    def __dir__(self) -> list[Any]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        return summary_text(self.summary, self.status)

    def _repr_html_(self) -> str:
        return summary_html(self.summary, self.status)


def _among(present: list[str], wanted: Sequence[str] | None, table: str) -> list[str]:
    for name in wanted or ():
        if name not in present:
            raise InputError(f"{table} has no column {name!r}; it has {listing(present, 40)}")
    return list(wanted or present)


def open_run(folder: str | Path) -> Result:
    """Open a run folder, whether its run is complete, still going, or was cut short."""
    folder = Path(folder)
    record, path = read_record(folder), folder / SUMMARY
    try:
        summary = json.loads(path.read_bytes()) if path.exists() else {}
    except ValueError:
        raise InputError(f"{path}: damaged; run the scenario again") from None
    return Result(record, summary, folder)
