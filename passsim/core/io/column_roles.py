"""Which of a table's columns and rows a reader uses, and telling the user of the rest."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np

from passsim.core.errors import InputError, Warn, listing, suggest
from passsim.core.io.cells import Cells, batches
from passsim.core.io.headers import WantedColumns, header_key
from passsim.core.io.number_text import decimal_mark_of, parse_number
from passsim.core.io.sheet import Sheet
from passsim.core.io.text_files import excerpt
from passsim.core.types import FloatArray

BLANKS = frozenset(("", "nan", "null", "none", "n/a", "#n/a", "na", "-", "--", "\\n", "unknown"))
NAME_IT = "rename one, or say which it is in columns (--columns)"
# More unreadable rows than this share mean that the file is not understood.
_MOST_DAMAGED = 0.05
_UNIT = re.compile(
    r"[(\[]?(deg\.?|degrees?(_\w+)?|°[NE]?|rad(ians?)?|k?m|ft|feet|dbi?|utc)[)\]]?", re.I
)


def with_named(
    wanted: WantedColumns, columns: Mapping[str, str] | None, source: str
) -> WantedColumns:
    """With the user's `columns`, whose keys are roles or their aliases."""
    named = {}
    for key, header in (columns or {}).items():
        word = header_key(key)
        roles = [role for role in wanted.aliases if header_key(role) == word]
        if not (roles := roles or [role for role in wanted.aliases if word in wanted.ranks[role]]):
            raise InputError(
                f"{source}: columns: {excerpt(key)} is not a known kind of column; "
                f"{suggest(key, wanted.aliases)}"
            )
        named[roles[0]] = header.strip()
    return replace(wanted, named=named) if named else wanted


def plain_numbers(cells: Iterable[str]) -> FloatArray:
    """NaN for each cell that is not a finite number as Python writes one."""

    def number(cell: str) -> float:
        try:
            return float(cell) if cell and "_" not in cell else math.nan
        except ValueError:
            return math.nan

    def numbers(batch: list[str]) -> FloatArray:
        try:
            return np.array(["_"] if "_" in "".join(batch) else batch, dtype=np.float64)
        except ValueError:
            return np.fromiter(map(number, batch), np.float64, len(batch))

    values = np.concatenate([np.empty(0), *map(numbers, batches(cells))])
    return np.where(np.isfinite(values), values, np.nan)


def _take_units_row(sheet: Sheet, wanted: WantedColumns) -> None:
    """A first row of units, as loggers and ERDDAP write it, becomes part of the headers."""
    units = [column[0] for column in sheet.columns] if sheet.lines else []
    if not any(map(_UNIT.fullmatch, units)) or any(re.match(r"[-+−.\d]*\d", x) for x in units):
        return
    before = wanted.match(sheet.headers)
    if any(re.search(r"\d", units[before[role]]) for role in wanted.required if role in before):
        return
    for role, at in before.items():
        header, unit = sheet.headers[at], units[at].strip("()[] ")
        if (
            role in wanted.named
            or unit.lower() in BLANKS
            or (header_key(unit) or "°") in re.findall("[a-z]+|°", header.lower())
        ):
            continue
        if wanted.match([f"{header} ({unit})"]):
            sheet.headers[at] = f"{header} ({unit})"
        elif re.fullmatch(r"rad\w*|ft|feet|km|linear", unit, re.IGNORECASE):
            raise InputError(
                f"{sheet.source}, {sheet.row_word} {sheet.lines[0]}: {excerpt(header)} cannot be "
                f"in {excerpt(unit)}; convert it, or name the unit in the header alone"
            )
    del sheet.lines[0]
    sheet.columns = [Cells(islice(column, 1, None)) for column in sheet.columns]


class ColumnUse:
    """A sheet with its columns found by role, which keeps count of what a reader uses and skips.

    `column_of` gives each role's column. A column counts as used once `cells` has given it out.
    """

    def __init__(self, sheet: Sheet, wanted: WantedColumns, literal: Sequence[str] = ()) -> None:
        """For the roles in `literal`, the user may give a value in place of a header."""
        _take_units_row(sheet, wanted)
        self.sheet, self.source, self.named = sheet, sheet.source, wanted.named
        self.wanted = wanted
        self.count, self.remarks = len(sheet.lines), list(sheet.remarks)
        self.headers = ["" if name[:1] == "\0" else name for name in sheet.headers]
        self.keys = [header_key(name) for name in self.headers]
        self.column_of = wanted.match(self.headers)
        for role, header in self.named.items():
            if header and self.count and role not in (*self.column_of, *literal):
                shown = listing([excerpt(name) for name in self.headers if name], most=20)
                raise InputError(
                    f"{self.source}: columns.{role}: no column {excerpt(header)}; "
                    f"name one of {shown}"
                )
        self._used: dict[int, str] = {}
        self._guessed = False
        self._damaged = list(sheet.damaged)
        self._useless = list(sheet.useless)

    def __contains__(self, role: str) -> bool:
        return role in self.column_of

    def header(self, role: str) -> str:
        return self.headers[self.column_of[role]]

    def cells(self, role: str, guessed: bool = False) -> Sequence[str]:
        """`guessed` says that the user should be told of this use."""
        at = self.column_of[role]
        if not guessed and role not in self.named and self.keys.count(self.keys[at]) > 1:
            twins = [
                x for x, key in zip(self.headers, self.keys, strict=True) if key == self.keys[at]
            ]
            if len({"°" in twin for twin in twins}) == 1:
                raise InputError(
                    f"{self.source}: two columns are called {excerpt(twins[0])}; remove one"
                )
        self._used[at] = role.replace("_", " ") if guessed else role
        self._guessed |= guessed and role not in self.named
        return self.sheet.columns[at]

    def release(self, role: str) -> None:
        """Count a column as unused after all."""
        self._used.pop(self.column_of.pop(role, -1), None)

    def built_in(self, header: str) -> Sequence[str] | None:
        headers = self.sheet.headers
        return self.sheet.columns[headers.index(header)] if header in headers else None

    def sample(self, at: int) -> list[str]:
        """Some of a column's cells that are not blank, from all over the table."""
        column = self.sheet.columns[at]
        for cells in (column[:: 1 + self.count // 300], column):
            if some := [cell for cell in cells if cell and cell.lower() not in BLANKS]:
                return some[:600]
        return []

    def free(self) -> list[int]:
        """The columns that have no role."""
        taken = set(self.column_of.values())
        return [
            at for at, name in enumerate(self.sheet.headers) if at not in taken and name[:1] != "\0"
        ]

    @cached_property
    def decimal_mark(self) -> str:
        if self.sheet.row_word != "line":  # workbooks and JSON have points, wherever they were made
            return "."
        cells = [cell for at in self.column_of.values() for cell in self.sample(at)]
        return decimal_mark_of(cells, self.sheet.delimiter)

    def numbers(self, role: str) -> FloatArray:
        """A column of finite numbers, or an error with its line."""
        values = np.empty(self.count)
        for row, cell in enumerate(self.cells(role)):
            try:
                values[row] = parse_number(cell.removesuffix("°"), self.decimal_mark)
            except ValueError as error:
                raise self.error(row, f"{self.header(role)} {error}") from None
        return values

    def require_unit(self, pattern: str, units: str) -> None:
        """Refuse a column of units that names any but those which the reader expects."""
        for row, cell in enumerate(self.cells("unit") if "unit" in self else ()):
            if cell and not re.fullmatch(pattern, cell, re.IGNORECASE):
                raise self.error(row, f"the unit is {excerpt(cell)}; give {units}")

    def where(self, row: int) -> str:
        return f"{self.sheet.row_word} {self.sheet.lines[row]}"

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.source}, {self.where(row)}: {problem}")

    def skip(self, row: int, problem: str, damaged: bool = False) -> None:
        """A useless row says nothing, such as a report without a fix. A damaged one is unclear."""
        (self._damaged if damaged else self._useless).append((self.sheet.lines[row], problem))

    def refuse_damage(self, strict: bool, any_left: bool = True) -> None:
        too_many = len(self._damaged) > _MOST_DAMAGED * (self.count + len(self.sheet.damaged))
        if (too_many or strict or not any_left) and (rows := self._damaged or self._useless):
            line, problem = min(rows)
            raise InputError(f"{self.source}, {self.sheet.row_word} {line}: {problem}")

    def tell(self, warn: Warn) -> None:
        """One warning for the columns, unless all were obvious, and one for the skipped rows."""
        left = [
            excerpt(name) if name else f"column {at + 1}"
            for at, name in enumerate(self.sheet.headers)
            if at not in self._used and name[:1] != "\0" and name not in self.sheet.standard
            if any(self.sheet.columns[at])
        ]
        if left or self._guessed or self.remarks:
            took = [
                f"{excerpt(self.headers[at]) if self.headers[at] else f'column {at + 1}'} as {role}"
                for at, role in sorted(self._used.items())
            ]
            parts = [f"took {listing(took, most=20)}", *self.remarks]
            parts += [f"did not use {listing(left, most=30)}"] if left else []
            warn(f"{self.source}: {'; '.join(parts)}; to change that, set columns")
        if skipped := sorted(self._damaged + self._useless):
            causes: dict[str, list[tuple[int, str]]] = {}
            for line, problem in skipped:
                causes.setdefault(problem.rpartition(";")[2], []).append((line, problem))
            shown = []
            for (line, problem), *alike in causes.values():
                more = f" and {len(alike):,} more" if alike else ""
                shown.append(f"{self.sheet.row_word} {line}{more}: {problem.rpartition(';')[0]}")
            warn(
                f"{self.source}: skipped {len(skipped):,} useless "
                f"row{'s' * (len(skipped) > 1)} ({'; '.join(shown[:6])}); with strict, this is "
                "an error"
            )
