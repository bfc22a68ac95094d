"""Reading a table as people type it and spreadsheets save it."""

import csv
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from passsim.core.errors import InputError, listing
from passsim.core.reading import excerpt, what_it_holds

_HEADER_WITHIN_LINES = 200
_LONGEST_HEADER = 20_000
_DELIMITERS = (",", ";", "\t", "|", " ")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[,' ’]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[.' ’]\d{3})+(?:,\d*)?"),
}
_FRACTION = re.compile(r"[-+−]?\d*([.,])\d+(?:[eE][-+]?\d+)?[ °NSEW]*")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_GUARDED = re.compile(r"""'('*[-=+@].*)|="(.*)\"""", re.DOTALL)


class Row(NamedTuple):
    line: int
    cells: dict[str, str]  # trimmed, by column name; empty where the row ends early
    short: bool = False  # it ends before the last column that was asked for


@dataclass(frozen=True)
class Table:
    source: str
    headers: dict[str, str]  # the columns that were found, and how the file spells them
    others: list[str]  # the headers that nobody asked for
    rows: list[Row]
    delimiter: str

    def number(self, row: Row, column: str) -> float:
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
        """The mark that most of the unambiguous numbers use; empty if none tells."""
        marks = [
            match[1]
            for row in self.rows[:: 1 + len(self.rows) // 300]
            for cell in row.cells.values()
            if (match := _FRACTION.fullmatch(cell)) and not _EITHER_WAY.fullmatch(cell)
        ]
        if marks:
            return max(".,", key=marks.count)
        dotted = any("." in cell for row in self.rows for cell in row.cells.values())
        return "," if self.delimiter == ";" and not dotted else ""


def parse_number(text: str, decimal_mark: str = ".") -> float:
    """A finite number. `1,234` is read only where the file's decimal mark settles it."""
    if decimal_mark != "," and "_" not in text:
        try:
            if math.isfinite(value := float(text)):
                return value
        except ValueError:
            pass
    plain = text.translate(_PLAIN).strip()
    if not plain:
        raise ValueError("is empty; give a number")
    if (
        _EITHER_WAY.fullmatch(plain)
        and decimal_mark != plain[-4]
        and plain[-4] + decimal_mark != "."
    ):
        raise ValueError(
            f"{excerpt(text)} may hold a decimal mark or a thousands separator; "
            "use one decimal mark throughout, and no separators"
        )
    if _GROUPED[decimal_mark or "."].fullmatch(plain):
        plain = re.sub(r"[.' ’]" if decimal_mark == "," else r"[,' ’]", "", plain)
    try:
        if "_" not in plain and math.isfinite(value := float(plain.replace(",", "."))):
            return value
    except ValueError:
        pass
    raise ValueError(f"{excerpt(text)} is not a number; write one such as 12.5")


def header_key(header: str) -> str:
    """What is left of a header without case, spaces and punctuation: `Alt (m)` is `alt_m`."""
    return re.sub(r"[\W_º]+", "", header.casefold())


def match_headers(headers: Sequence[str], columns: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """Where each column is. Its own name wins, then its aliases in their order."""
    places = {header_key(header): place for place, header in enumerate(headers)}
    found = {}
    for name, aliases in columns.items():
        for key in map(header_key, (name, *aliases)):
            if key in places:
                found[name] = places[key]
                break
    return found


def read_table(
    text: str,
    source: str,
    columns: Mapping[str, Sequence[str]],
    required: Sequence[str] = (),
    damaged: Callable[[int, str], None] | None = None,
) -> Table:
    """The rows below the first line that names the required columns.

    `columns` maps each name to its aliases. A row that cannot be split into the header's
    columns is an error, unless `damaged` takes its line and the reason.
    """

    def refuse(line: int, reason: str) -> None:
        raise InputError(f"{source}, line {line}: {reason}")

    lines = text.split("\n")
    at, delimiter, headers = _find_header(lines, source, columns, required)
    places = match_headers(headers, columns)
    keys = [header_key(header) for header in headers]
    for place in places.values():
        if keys.count(keys[place]) > 1:
            refuse(at + 1, f"two columns are called {excerpt(headers[place])}; remove one")
    width, needed = len(headers), max(places.values()) + 1
    guarded = "'" in text or '="' in text
    rows = []
    for line, cells in _split_rows(lines, at + 1, delimiter, damaged or refuse):
        if not any(cells) or cells == headers:
            continue
        if cells[0][:1] == "#" and (delimiter == " " or not any(cells[1:])):
            continue  # a comment, whereas a full row may be that of a site called #1
        if any(cells[width:]):
            (damaged or refuse)(
                line,
                f"{len(cells)} cells under {width} headers; put quotes around "
                f"any cell that holds {delimiter!r}",
            )
            continue
        if short := len(cells) < needed:
            cells += [""] * (needed - len(cells))
        if guarded:
            cells = [_unguarded(cell) for cell in cells]
        rows.append(Row(line, {name: cells[place] for name, place in places.items()}, short))
    others = [name for place, name in enumerate(headers) if name and place not in places.values()]
    return Table(
        source, {name: headers[at] for name, at in places.items()}, others, rows, delimiter
    )


def _find_header(
    lines: list[str], source: str, columns: Mapping[str, Sequence[str]], required: Sequence[str]
) -> tuple[int, str, list[str]]:
    delimiters: Sequence[str] = _DELIMITERS
    nearest: tuple[int, list[str], dict[str, int]] = (0, [], {})
    for at, line in enumerate(lines[:_HEADER_WITHIN_LINES]):
        if declared := re.match(r'"?sep=([^\w"])', line, re.IGNORECASE):
            delimiters = (declared[1],)
            continue
        for delimiter in delimiters if 0 < len(line) < _LONGEST_HEADER else ():
            if delimiter == " " and re.search(r"[,;|\t]", line):
                continue
            headers = _split_line(line, delimiter)
            found = match_headers(headers, columns)
            # A title may mention the columns too, but among more words than names.
            prose = delimiter == " " and 2 * len(found) <= len(headers)
            if found and not prose and all(name in found for name in required):
                return at, delimiter, headers
            if len(found) > len(nearest[2]) and not prose:
                nearest = (at, headers, found)
    at, headers, found = nearest
    missing = listing([name for name in required or list(columns) if name not in found])
    if not found:
        holds = what_it_holds("\n".join(lines[:_HEADER_WITHIN_LINES]))
        raise InputError(f"{source}: no header row ({holds}); add one that names {missing}")
    raise InputError(
        f"{source}, line {at + 1}: no column for {missing} among "
        f"{listing([excerpt(name) for name in headers if name])}; add or rename one"
    )


def _split_line(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter == " " else list(map(str.strip, line.split(delimiter)))
    cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    return list(map(str.strip, cells))


def _split_rows(
    lines: list[str], at: int, delimiter: str, damaged: Callable[[int, str], None]
) -> Iterator[tuple[int, list[str]]]:
    """Rows with their first line. A stray quote costs its own row, not those that follow."""
    while at < len(lines):
        line, at = lines[at], at + 1
        try:
            if line.count('"') % 2 == 0:
                if line:
                    yield at, _split_line(line, delimiter)
                continue
            rest = (f"{lines[index]}\n" for index in range(at - 1, len(lines)))
            reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
            yield at, list(map(str.strip, next(reader)))
            at += reader.line_num - 1
        except csv.Error:
            damaged(at, "a quoted cell does not end; close or remove its quote")


def _unguarded(cell: str) -> str:
    """A cell without what keeps a spreadsheet from evaluating it."""
    match = _GUARDED.fullmatch(cell)
    return (match[1] or match[2]) if match else cell
