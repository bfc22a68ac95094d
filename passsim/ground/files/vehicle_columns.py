"""Which rows of a table belong to which vehicle."""

import operator
from collections import Counter
from collections.abc import Sequence
from itertools import compress, pairwise, starmap

import numpy as np

from passsim.core.io.cells import Cells
from passsim.core.io.column_roles import ColumnUse
from passsim.core.io.headers import header_key
from passsim.core.io.sheet import GROUP
from passsim.core.io.text_files import one_line
from passsim.core.types import IntArray

ALIASES = [
    *("vehicle", "user", "vehicle name", "vehicle id", "mmsi", "icao24", "callsign", "flight"),
    *("aircraft", "ship", "vessel", "vessel name", "track name", "track id", "name", "id"),
    *(f"{x} id" for x in ("flight", "trajectory", "traj", "trip", "device", "user")),
    *(f"{x} id" for x in ("aircraft", "ship", "vessel", "fr24", "fa flight", "object")),
    *("flight number", "ident", "registration", "tail number", "hex", "icao", "imo"),
    *("ship name", "individual local identifier", "track fid", "folder"),
]
_RANKS = {header_key(alias): rank for rank, alias in enumerate(ALIASES)}


def vehicles(
    table: ColumnUse, usable: IntArray, stem: str, one_flight: bool
) -> list[tuple[str, IntArray]]:
    """Each one's name and its rows among the usable, in the order in which they first appear."""
    if "vehicle" not in table.named:
        _choose_column(table)
    labels = table.cells("vehicle") if "vehicle" in table else [""] * table.count
    groups = None if "vehicle" in table.named else table.built_in(GROUP)
    if groups:  # the format's own tracks stay apart, each as `<number>:<name>`
        labels = [
            (group or ":") + label * (group[-1:] in ":")
            for group, label in zip(groups, labels, strict=True)
        ]
    elif one_flight and any(labels):
        labels = _steadied(labels)
    numbers: dict[str, int] = {}
    used = np.zeros(table.count, dtype=bool)
    used[usable] = True
    each = (numbers.setdefault(label, len(numbers)) for label in compress(labels, used))
    number = np.fromiter(each, np.int64, usable.size)
    order = np.argsort(number, kind="stable")
    rows = np.split(usable[order], np.flatnonzero(np.diff(number[order])) + 1)
    found = []
    for count, (label, vehicle_rows) in enumerate(zip(numbers, rows, strict=False), 1):
        name = one_line(label.partition(":")[2] if groups else label)
        if name or groups or len(numbers) == 1:
            found.append((name or (stem if len(numbers) == 1 else f"{stem}-{count}"), vehicle_rows))
            continue
        for row in vehicle_rows.tolist():
            table.skip(row, "the vehicle has no name; name it on every row", damaged=True)
    return found


def _choose_column(table: ColumnUse) -> None:
    """Pass over a column that is empty, and a `name` or `id` that belongs to the row."""
    columns = table.sheet.columns
    table.release("vehicle")
    ranked = sorted((_RANKS[table.keys[at]], at) for at in table.free() if table.keys[at] in _RANKS)
    filled = [at for _, at in ranked if any(columns[at])]
    for place, at in enumerate(filled):
        if table.keys[at] in ("name", "id"):
            cells = Cells(filter(None, columns[at]))
            if len(set(cells)) > max(1, 0.75 * len(cells)):
                continue
            # Numbers that start again with each vehicle.
            others = [_changes(columns[other]) for other in filled[place + 1 :]]
            if table.keys[at] == "id" and any(0 < 2 * x < _changes(cells) for x in others):
                continue
        table.column_of["vehicle"] = at
        return


def _changes(cells: Sequence[str]) -> int:
    return sum(starmap(operator.ne, pairwise(cells)))


def _steadied(labels: Sequence[str]) -> list[str]:
    """A flight's callsign may be blank for a while, or garbled for a few reports."""
    counts = Counter(filter(None, labels))
    most = max(counts.values())
    steady = {x for x, count in counts.items() if count > min(5, 1 + most / 20) or count == most}
    last = next(label for label in labels if label in steady)
    return [last := label if label in steady else last for label in labels]
