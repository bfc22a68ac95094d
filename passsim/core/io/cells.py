"""A column of text that takes little more memory than its characters."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import overload

BATCH = 1024
_BETWEEN = "\0"


def batches(cells: Iterable[str]) -> Iterator[list[str]]:
    rest = iter(cells)
    while batch := list(islice(rest, BATCH)):
        yield batch


class Cells(Sequence[str]):
    """Strings, each batch of which is kept as one. They are quickest to read in order.

    A string of its own costs a short cell four times its size, and a large table more time in
    the system, for fresh memory, than in parsing.
    """

    def __init__(self, cells: Iterable[str] = ()) -> None:
        self._batches: list[str | list[str]] = []
        self._count = 0
        self._latest: tuple[int, list[str]] = -1, []
        for batch in batches(cells):
            self.add_batch(batch)

    def add_batch(self, cells: list[str]) -> None:
        """`BATCH` cells, or fewer if they are the last."""
        joined = _BETWEEN.join(cells)
        self._batches.append(joined if joined.count(_BETWEEN) == len(cells) - 1 else cells)
        self._count += len(cells)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(map(_apart, self._batches))

    @overload
    def __getitem__(self, row: int) -> str: ...

    @overload
    def __getitem__(self, row: slice) -> list[str]: ...

    def __getitem__(self, row: int | slice) -> str | list[str]:
        rows = range(self._count)[row]
        if isinstance(rows, range):
            return [self[one] for one in rows]
        batch, within = divmod(rows, BATCH)
        if self._latest[0] != batch:
            self._latest = batch, _apart(self._batches[batch])
        return self._latest[1][within]


def _apart(batch: str | list[str]) -> list[str]:
    return batch.split(_BETWEEN) if isinstance(batch, str) else batch
