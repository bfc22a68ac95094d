"""Writing files so that a reader never sees half of one."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

EXPORT = "export"  # the folder within a run's


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A hidden path to write, which takes the place of `path` once it is whole."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_json(path: Path, content: Any, indent: int | None = 2) -> None:
    write_whole(path, json.dumps(content, indent=indent, allow_nan=False) + "\n")


def write_whole(path: Path, text: str) -> None:
    """A full disk or a kill leaves the earlier file as it was."""
    if path.exists() and not path.is_file():  # a pipe or a device is written to, not replaced
        path.write_bytes(text.encode())
        return
    path.resolve().parent.mkdir(parents=True, exist_ok=True)
    with replacing(path.resolve()) as temporary:
        temporary.write_bytes(text.encode())
