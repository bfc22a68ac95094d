"""A user's table as columns of text, whatever format it came in."""

from array import array
from collections.abc import Iterable, Mapping, MutableSequence, Sequence
from dataclasses import dataclass, field
from itertools import islice

from passsim.core.errors import InputError
from passsim.core.io.cells import BATCH, Cells
from passsim.core.io.headers import header_key

MOST_CELLS = 60_000_000
"""Empty ones included: a small file of ragged rows could otherwise fill the memory."""

Z, PART, GROUP = "\0z", "\0part", "\0group"
"""Headers for what map formats give besides columns: a point's third coordinate, its number
within a feature, and the name of the track that it belongs to."""


@dataclass
class Sheet:
    """A table of text cells, by column, with the line that each row came from."""

    source: str
    row_word: str = "line"  # what `lines` counts, as messages call it
    delimiter: str = ""
    headers: list[str] = field(default_factory=list)
    columns: list[Sequence[str]] = field(default_factory=list)
    lines: MutableSequence[int] = field(default_factory=lambda: array("q"))
    damaged: list[tuple[int, str]] = field(default_factory=list)  # lines that gave no row, and why
    useless: list[tuple[int, str]] = field(default_factory=list)  # whole, but of another kind
    remarks: list[str] = field(default_factory=list)
    standard: Sequence[str] = ()  # headers that the format itself defines
    _column_of: dict[str, int] = field(default_factory=dict)
    _added: list[list[str]] = field(default_factory=list)  # the columns that `add` fills

    def fill(self, headers: Sequence[str], rows: Iterable[tuple[int, list[str]]]) -> "Sheet":
        """From rows under a header. Those that end early are padded."""
        width, columns, rest = len(headers), [Cells() for _ in headers], iter(rows)
        while True:
            cells: list[str] = []
            room = MOST_CELLS - width * len(self.lines)
            for line, row in islice(rest, BATCH):
                self.lines.append(line)
                cells += row if len(row) == width else (row + [""] * width)[:width]
                if len(cells) > room:
                    raise self.too_many_cells()
            if not cells:
                break
            for at, column in enumerate(columns):
                column.add_batch(cells[at::width])
        self.headers, self.columns = list(headers), list(columns)
        return self

    def add(self, line: int, record: Mapping[str, str]) -> None:
        """A row whose keys may differ from the others'. `close` must follow the last."""
        count = len(self.lines)
        for key, cell in record.items():
            if (at := self._column_of.get(key)) is None:
                at = self._column_of[key] = self._column_for(key)
            column = self._added[at]
            if len(column) < count:
                column += [""] * (count - len(column))
            if len(column) == count:
                column.append(cell)
            elif cell and cell != column[-1]:  # neither may be read by chance
                column[-1] = f"{column[-1]} and also {cell}" if column[-1] else cell
        self.lines.append(line)
        if count * len(self._added) > MOST_CELLS:
            raise self.too_many_cells()

    def _column_for(self, key: str) -> int:
        """`Name` and `NAME` are one column."""
        spelling = key if key[:1] == "\0" else f"\1{header_key(key) or key}{'°' in key}"
        if spelling not in self._column_of:
            self._column_of[spelling] = len(self.headers)
            self.headers.append(key)
            self._added.append([])
        return self._column_of[spelling]

    def close(self) -> "Sheet":
        for column in self._added:
            column += [""] * (len(self.lines) - len(column))
        self.columns = list(self._added)
        return self

    def too_many_cells(self) -> InputError:
        return InputError(
            f"{self.source}: more than the limit of {MOST_CELLS:,} cells; "
            "split it, or keep only what you need"
        )
