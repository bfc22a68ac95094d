"""Rows on their way to a table: named arrays of one length."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from passsim.core.types import Array


class Labels(NamedTuple):
    """Text, as indices into a list of names; a negative index is null."""

    codes: Array
    names: Sequence[str]


class Numbers(NamedTuple):
    """Integers of which the negative ones are null."""

    values: Array


Column = Array | Labels | Numbers
Columns = dict[str, Column]
"""The column `time` holds seconds after the start; it is stored as a UTC timestamp."""


def values_of(column: Column) -> Array:
    return column[0] if isinstance(column, tuple) else column


def with_values(column: Column, values: Array) -> Column:
    """A column of the same sort that holds other values."""
    if isinstance(column, Labels):
        return Labels(values, column.names)
    return Numbers(values) if isinstance(column, Numbers) else values


def take(columns: Columns, rows: Array | slice) -> Columns:
    return {name: with_values(column, values_of(column)[rows]) for name, column in columns.items()}


def in_time_order(parts: Sequence[Columns]) -> Columns:
    """Parts with the same columns and labels, each in order of time, as one."""
    if len(parts) == 1:
        return parts[0]
    joined = {
        name: with_values(column, np.concatenate([values_of(part[name]) for part in parts]))
        for name, column in parts[0].items()
    }
    return take(joined, np.argsort(values_of(joined["time"]), kind="stable"))
