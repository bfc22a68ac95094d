"""Tables as streams of Parquet parts, on disk or in memory."""

import io
import threading
from collections import defaultdict, deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from passsim.core.clock import Clock
from passsim.core.columns import Column, Columns, Labels, Numbers
from passsim.core.io.atomic import replacing
from passsim.core.types import Array, BoolArray
from passsim.results.disk import CACHED_BYTES, Disk
from passsim.results.record import part_name

# A part is cut by rows or by blocks, never by the wall clock, so that files repeat bit for bit.
_PART_ROWS = 200_000
_PART_BLOCKS = 100
_TIME_COLUMNS = ("time", "start", "end")  # seconds after the start, stored as UTC
_RANDOM_COLUMNS = ("beam", "transmitter")  # numbers in no order, which compress slowly and little


class Tables:
    """A run's tables, as their rows come. With a folder, they are written in the background."""

    def __init__(self, clock: Clock, folder: Path | None, threads: int) -> None:
        self._clock, self._folder = clock, folder
        self._pending: dict[str, list[pa.Table]] = {}
        self._parts: dict[str, int] = defaultdict(int)
        self._names: dict[int, tuple[object, pa.Array]] = {}
        self._writers = max(1, threads // 2)
        self._pool = ThreadPoolExecutor(self._writers) if folder and threads > 1 else None
        self._writing: deque[Future[None]] = deque()
        self._counting, self._disk = threading.Lock(), Disk(CACHED_BYTES)
        self.rows: dict[str, int] = defaultdict(int)  # with a folder, those that are on disk

    def append(self, name: str, columns: Columns) -> None:
        """The arrays are not copied: the caller must leave them alone."""
        arrays = [self._arrow(key, column) for key, column in columns.items()]
        # A column that cannot be null is written a quarter faster.
        fields = [
            pa.field(key, array.type, nullable=isinstance(column, tuple))
            for (key, column), array in zip(columns.items(), arrays, strict=True)
        ]
        block = pa.Table.from_arrays(arrays, schema=pa.schema(fields))
        pending = self._pending.setdefault(name, [])
        # An empty table keeps one empty block, so that it still has its columns.
        if block.num_rows or not (pending or self._parts[name]):
            pending.append(block)
        with self._counting:
            self.rows[name] += 0 if self._folder else block.num_rows
        if self._folder and (
            len(pending) >= _PART_BLOCKS or sum(part.num_rows for part in pending) >= _PART_ROWS
        ):
            self._cut(self._folder, name)
            self._wait(2 * self._writers)

    def adopt(self, name: str, path: Path, rows: int) -> None:
        """Take over, as the table's next rows, a part that was written elsewhere on this disk."""
        pending = self._pending.setdefault(name, [])
        if not (self._folder and rows):
            if rows or not (pending or self._parts[name]):
                pending.append(read_part(path).combine_chunks())
                self.rows[name] += rows
            path.unlink()
            return
        if any(block.num_rows for block in pending):
            self._cut(self._folder, name)
            self._wait(2 * self._writers)
        self._pending[name] = []
        (self._folder / name).mkdir(exist_ok=True)
        path.replace(self._folder / name / part_name(self._parts[name]))
        self._parts[name] += 1
        with self._counting:
            self.rows[name] += rows

    def mend(self, path: Path, places: Array, values: Columns) -> None:
        """In some rows of a part, put other values into some columns."""
        import pyarrow.compute as pc

        part = read_part(path)
        mended = np.zeros(part.num_rows, dtype=bool)
        mended[places] = True
        for key, column in values.items():
            own = part[key].combine_chunks()
            whole = pc.replace_with_mask(own, _numbers(mended), self._arrow(key, column))
            part = part.set_column(part.column_names.index(key), part.field(key), whole)
        write_part(part, path, self._disk)

    def in_memory(self) -> dict[str, pa.Table]:
        return {name: pa.concat_tables(blocks) for name, blocks in self._pending.items() if blocks}

    def begin_flush(self, fewest_rows: int = 0) -> None:
        """Hand the writers what is pending of each table, if that has so many rows."""
        for name, pending in self._pending.items():
            if pending and self._folder and sum(map(len, pending)) >= fewest_rows:
                self._cut(self._folder, name)

    def flush(self) -> None:
        """Write all that is pending, and wait for it."""
        self.begin_flush()
        self._wait(0)

    def saved(self) -> tuple[dict[str, int], dict[str, bytes]]:
        """Each table's number of parts, all on disk by now, and the rows that are in none yet.

        Those are not cut into a part, which would make the files depend on the wall clock.
        """
        self._wait(0)
        unwritten = {name: _packed(blocks) for name, blocks in self._pending.items() if blocks}
        return {name: count for name, count in self._parts.items() if count}, unwritten

    def restore(
        self, rows: dict[str, int], parts: dict[str, int], unwritten: dict[str, bytes]
    ) -> None:
        self.rows.update(rows)
        self._parts.update(parts)
        self._pending = {name: _unpacked(content) for name, content in unwritten.items()}

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown()

    def _cut(self, folder: Path, name: str) -> None:
        part, self._pending[name] = pa.concat_tables(self._pending[name]), []
        path = folder / name / part_name(self._parts[name])
        self._parts[name] += 1
        if self._pool:
            self._writing.append(self._pool.submit(self._write, name, part, path))
        else:
            self._write(name, part, path)

    def _write(self, name: str, part: pa.Table, path: Path) -> None:
        write_part(part, path, self._disk)
        with self._counting:
            self.rows[name] += len(part)

    def _wait(self, most: int) -> None:
        while len(self._writing) > most:
            self._writing.popleft().result()

    def _arrow(self, key: str, column: Column) -> pa.Array:
        if isinstance(column, Labels):
            if id(column.names) not in self._names:
                if len(self._names) > 32:
                    self._names.clear()
                self._names[id(column.names)] = column.names, text_array(column.names)
            codes = self._arrow("", Numbers(column.codes.astype(np.int32, copy=False)))
            return pa.DictionaryArray.from_arrays(
                codes, self._names[id(column.names)][1], safe=False
            )
        if isinstance(column, Numbers):
            values = column.values
            return _numbers(values, values >= 0 if values.min(initial=0) < 0 else None)
        if key in _TIME_COLUMNS:
            # Most rows have the time of the row before.
            new = np.flatnonzero(np.append(column.size > 0, column[1:] != column[:-1]))
            distinct = self._clock.timestamps(column[new]).view(np.int64)
            stamps = _numbers(distinct.repeat(np.diff(new, append=column.size)))
            return stamps.view(pa.timestamp("ns", "UTC"))
        return _numbers(column)


def _packed(blocks: list[pa.Table]) -> bytes:
    """With one copy, and none in Arrow's own memory, which would add to the run's peak."""
    sink = io.BytesIO()
    with pa.ipc.new_stream(sink, blocks[0].schema) as stream:
        for block in blocks:
            arrays = [_whole(column) for column in block.columns]
            stream.write_batch(pa.RecordBatch.from_arrays(arrays, schema=block.schema))
    return sink.getvalue()


def _whole(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _unpacked(content: bytes) -> list[pa.Table]:
    blocks = [pa.Table.from_batches([batch]) for batch in pa.ipc.open_stream(content)]
    for block in blocks:
        block.validate(full=True)
    return blocks


def _numbers(values: Array, valid: BoolArray | None = None) -> pa.Array:
    """`pyarrow.array` would import pandas, which takes longer than a small run."""
    content = _bits(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    buffers = [None if valid is None else _bits(valid), content]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def _bits(flags: BoolArray) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def text_array(names: Sequence[str]) -> pa.Array:
    """Unlike `pa.array`, this does not import pandas."""
    encoded = [name.encode() for name in names]
    ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.StringArray.from_buffers(len(names), *map(pa.py_buffer, (ends, b"".join(encoded))))


def read_part(path: Path) -> pa.Table:
    with pq.ParquetFile(path) as file:
        return file.read()


def write_part(part: pa.Table, path: Path, disk: Disk) -> None:
    path.parent.mkdir(exist_ok=True)
    with replacing(path) as temporary, disk.create(temporary) as stream:
        encode_part(part, stream)


def encode_part(part: pa.Table, where: pa.NativeFile) -> None:
    """Floats shrink by only a quarter, so they go as they are: quickly, and fit for any reader."""
    codecs = {
        field.name: "none"
        if pa.types.is_floating(field.type) or field.name in _RANDOM_COLUMNS
        else "snappy"
        for field in part.schema
    }
    texts = [field.name for field in part.schema if pa.types.is_dictionary(field.type)]
    pq.write_table(
        part,
        where,
        compression=codecs,
        use_dictionary=texts,
        write_statistics=["time"],
        write_batch_size=16_384,
        memory_pool=pa.system_memory_pool(),  # Arrow's own soon gives freed pages back
    )
