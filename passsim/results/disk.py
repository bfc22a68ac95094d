"""Writing a large log's parts straight to a fast disk.

Filling the system's page cache with gigabytes can take a quarter of a run.
"""

import errno
import io
import math
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from passsim.numerics.aligned import aligned_bytes

CHUNK_BYTES = 4 << 20
_SECTOR_BYTES = 4096  # a direct write's address, offset and length are multiples of it; open(2)
# A direct write waits for the disk. So the cache is better for a short log, and on a slow disk.
CACHED_BYTES = 512 << 20
_SLOWEST_BYTES_A_S, _FIRST_TRIAL_S, _TRIAL_S_A_BYTE = 600e6, 0.05, 1e-10


class Disk:
    """Past the cache after the first `cached_bytes`, unless it refuses that or proves slow."""

    def __init__(self, cached_bytes: int) -> None:
        self._cached_bytes = cached_bytes
        # How much more time direct writes may lose against the slowest pace.
        self._spare_s = _FIRST_TRIAL_S if hasattr(os, "O_DIRECT") else -math.inf

    @contextmanager
    def create(self, path: Path) -> Iterator[pa.NativeFile]:
        if self._cached_bytes > 0 or self._spare_s == -math.inf:
            with pa.OSFile(os.fspath(path), "wb") as stream:
                yield stream
                self._cached_bytes -= stream.tell()
            return
        with _ChunkedFile(path.open("wb", buffering=0), self) as file:
            # Each call of a Python file waits for the interpreter's lock, so they are made few.
            python_file, memory = pa.PythonFile(file, "w"), pa.system_memory_pool()
            with pa.BufferedOutputStream(python_file, CHUNK_BYTES, memory) as stream:
                yield stream

    def append(self, file: io.FileIO, chunk: memoryview) -> None:
        """`chunk` starts at a whole sector, in memory and in the file."""
        if self._spare_s > 0 and len(chunk) == CHUNK_BYTES:
            begun_s = time.monotonic()
            try:
                done = _write_directly(file, chunk)
            except OSError as error:
                if error.errno != errno.EINVAL:
                    raise
                done, self._spare_s = 0, -math.inf
            self._spare_s += done / _SLOWEST_BYTES_A_S - (time.monotonic() - begun_s)
            chunk = chunk[done:]
        self._spare_s += len(chunk) * _TRIAL_S_A_BYTE  # it may have been slow only for a moment
        while chunk:
            chunk = chunk[file.write(chunk) :]


def _write_directly(file: io.FileIO, chunk: memoryview) -> int:
    import fcntl

    fcntl.fcntl(file, fcntl.F_SETFL, os.O_DIRECT)
    try:
        return file.write(chunk)
    finally:
        fcntl.fcntl(file, fcntl.F_SETFL, 0)


class _ChunkedFile(io.RawIOBase):
    def __init__(self, file: io.FileIO, disk: Disk) -> None:
        self._file, self._disk, self._held = file, disk, 0
        self._chunk = aligned_bytes(CHUNK_BYTES, _SECTOR_BYTES)

    def writable(self) -> bool:
        return True

    def write(self, content: Any) -> int:
        rest = given = np.frombuffer(content, np.uint8)
        while size := min(rest.size, CHUNK_BYTES - self._held):
            self._chunk[self._held :][:size], rest = rest[:size], rest[size:]
            self._held += size
            if self._held == CHUNK_BYTES:
                self._empty()
        return given.size

    def close(self) -> None:
        super().close()
        if not self._file.closed:
            with self._file:
                self._empty()

    def _empty(self) -> None:
        held, self._held = self._held, 0
        self._disk.append(self._file, self._chunk[:held].data)
