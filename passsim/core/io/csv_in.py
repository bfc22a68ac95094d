"""Reading a table as people type it and spreadsheets save it."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice, tee
from typing import NamedTuple

from passsim.core.errors import InputError, listing
from passsim.core.io.headers import WantedColumns, header_key
from passsim.core.io.number_text import decimal_mark_of, parse_number
from passsim.core.io.text_files import excerpt, lines_of, what_it_holds

HEADER_WITHIN_LINES = 200
_LONGEST_HEADER = 20_000
_DELIMITERS = (",", ";", "\t", "|", " ")
_GUARDED = re.compile(r"""'('*[-=+@].*)|="(.*)\"""", re.DOTALL)


class CsvRow(NamedTuple):
    """One row of a `CsvTable`, with its line in the file."""

    line: int
    cells: dict[str, str]  # trimmed, by column name; empty where the row ends early
    short: bool = False  # it ends before the last column that was asked for


@dataclass(frozen=True)
class CsvTable:
    """The wanted columns of a CSV file, row by row."""

    source: str
    headers: dict[str, str]  # the columns that were found, and how the file spells them
    rows: list[CsvRow]
    delimiter: str

    def number(self, row: CsvRow, column: str) -> float:
        """A cell as a finite number, or an error with its line."""
        try:
            return parse_number(row.cells[column], self.decimal_mark)
        except ValueError as error:
            where = f"{self.source}, line {row.line}"
            raise InputError(f"{where}: {self.headers[column]} {error}") from None

    def numbers(self, column: str) -> list[float]:
        return [self.number(row, column) for row in self.rows]

    @cached_property
    def decimal_mark(self) -> str:
        rows = self.rows[:: 1 + len(self.rows) // 300]
        return decimal_mark_of([x for row in rows for x in row.cells.values()], self.delimiter)


def read_table(
    text: str,
    source: str,
    columns: Mapping[str, Sequence[str]],
    required: Sequence[str] = (),
    damaged: Callable[[int, str], None] | None = None,
) -> CsvTable:
    """The rows below the first line that names the required columns.

    `columns` maps each name to its aliases. A row that cannot be split into the header's
    columns is an error, unless `damaged` takes its line and the reason.
    """

    def refuse(line: int, reason: str) -> None:
        raise InputError(f"{source}, line {line}: {reason}")

    wanted = WantedColumns(columns, required)
    at, delimiter, headers = find_header(text, source, wanted)
    indices = wanted.match(headers)
    keys = [header_key(header) for header in headers]
    for index in indices.values():
        if keys.count(keys[index]) > 1:
            refuse(at + 1, f"two columns are called {excerpt(headers[index])}; remove one")
    needed, rows = max(indices.values()) + 1, []
    for line, cells in rows_below(text, at, delimiter, headers, damaged or refuse):
        if short := len(cells) < needed:
            cells += [""] * (needed - len(cells))
        rows.append(CsvRow(line, {name: cells[index] for name, index in indices.items()}, short))
    return CsvTable(source, {name: headers[at] for name, at in indices.items()}, rows, delimiter)


def rows_below(
    text: str,
    at: int,
    delimiter: str,
    headers: list[str],
    damaged: Callable[[int, str], None],
) -> Iterator[tuple[int, list[str]]]:
    """The rows after the header, whose index among the lines is `at`, each with its line."""
    width = len(headers)
    guarded = "'" in text or '="' in text
    for line, cells in _split_rows(text, at + 1, delimiter, damaged):
        if not any(cells) or cells == headers:
            continue
        if cells[0][:1] == "#" and (delimiter == " " or not any(cells[1:])):
            continue  # a comment, whereas a full row may be that of a site called #1
        if any(cells[width:]):
            damaged(
                line,
                f"{len(cells)} cells under {width} headers; put quotes around "
                f"any cell that holds {delimiter!r}",
            )
            continue
        yield line, [_unguarded(cell) for cell in cells] if guarded else cells


def find_header(text: str, source: str, wanted: WantedColumns) -> tuple[int, str, list[str]]:
    """The header's index among the lines, the delimiter, and the headers."""
    lines = list(islice(lines_of(text), HEADER_WITHIN_LINES))
    tried: list[tuple[int, str, list[str]]] = []

    def candidates() -> Iterator[list[str]]:
        delimiters: Sequence[str] = _DELIMITERS
        for at, line in enumerate(lines):
            if declared := re.match(r'"?sep=([^\w"])', line, re.IGNORECASE):
                delimiters = (declared[1],)
                continue
            for delimiter in delimiters if 0 < len(line) < _LONGEST_HEADER else ():
                if delimiter == " " and re.search(r"[,;|\t]", line):
                    continue
                headers = _split_line(line, delimiter)
                # A title may mention the columns too, but among more words than names.
                if delimiter != " " or 2 * len(wanted.match(headers)) > len(headers):
                    tried.append((at, delimiter, headers))
                    yield headers

    number, found = wanted.best(candidates())
    if not found:
        head = "\n".join(lines)
        names = listing(wanted.required or list(wanted.aliases))
        raise InputError(
            f"{source}: no header row ({what_it_holds(head)}); add one that names {names}"
        )
    if wanted.missing(found):
        raise wanted.lacking(f"{source}, line {tried[number][0] + 1}", tried[number][2])
    return tried[number]


def _split_line(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter == " " else list(map(str.strip, line.split(delimiter)))
    cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    return list(map(str.strip, cells))


def _split_rows(
    text: str, at: int, delimiter: str, damaged: Callable[[int, str], None]
) -> Iterator[tuple[int, list[str]]]:
    """Rows with their first line. A stray quote costs its own row, not those that follow."""
    (lines,) = tee(islice(lines_of(text), at, None), 1)
    for line in lines:
        at += 1
        try:
            if line.count('"') % 2 == 0:
                if line:
                    yield at, _split_line(line, delimiter)
                continue
            # A second iterator looks ahead, and leaves `lines` where it is.
            cells, more = _long_row(chain([line], tee(lines)[1]), delimiter)
            yield at, cells
            at += len(list(islice(lines, more)))
        except csv.Error:
            damaged(at, "a quoted cell does not end; close or remove its quote")


def _long_row(lines: Iterator[str], delimiter: str) -> tuple[list[str], int]:
    """A row with line breaks in a quoted cell, and how many."""
    ended = (f"{line}\n" for line in lines)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=True)
    return list(map(str.strip, next(reader))), reader.line_num - 1


def _unguarded(cell: str) -> str:
    """A cell without what keeps a spreadsheet from evaluating it."""
    match = _GUARDED.fullmatch(cell)
    return (match[1] or match[2]) if match else cell
