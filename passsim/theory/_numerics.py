"""Argument checks, quadrature and root finding that the closed forms share."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Distribution: TypeAlias = Any
"""A frozen `scipy.stats` distribution."""

LN2 = math.log(2)
NEPER_PER_DB = math.log(10) / 10
EARTH_RADIUS_KM = 6371.0

EXPONENTIAL_EDGES = np.array([0, 0.03, 0.1, 0.25, 0.5, 1, 2, 3, 5, 8, 12, 17, 23, 30, 40.0])
"""Panels that resolve the weight exp(-t)."""


def within(name: str, value: ArrayLike, low: float, high: float, ends: str = "[]") -> Floats:
    """The value as floats, if all of it lies in the interval; `ends` says which ends count."""
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} is {value!r}; give a number") from None
    good = (array >= low if ends[0] == "[" else array > low) & (
        array <= high if ends[1] == "]" else array < high
    )
    if not good.all():
        raise ValueError(
            f"{name} is {array[~good].flat[0]:g}; "
            f"give a number in {ends[0]}{low:g}, {high:g}{ends[1]}"
        )
    return array


def number(name: str, value: float, low: float, high: float, ends: str = "[]") -> None:
    """Check one parameter of a model."""
    if isinstance(value, str) or within(name, value, low, high, ends).ndim:
        raise ValueError(f"{name} is {value!r}; give a single number")


def positive(**values: float) -> None:
    for name, value in values.items():
        number(name, value, 0, math.inf, "()")


def whole(name: str, value: int, low: int, high: float = math.inf) -> None:
    if not isinstance(value, int | np.integer):
        raise ValueError(f"{name} is {value!r}; give an integer")
    number(name, value, low, high)


def finite(name: str, value: ArrayLike) -> Floats:
    return within(name, value, -math.inf, math.inf, "()")


def ratio(name: str, value_db: ArrayLike) -> Floats:
    """A power ratio from decibels."""
    return floats(10 ** (within(name, value_db, -1000, 1000) / 10))


def floats(value: Any) -> Floats:
    """An array of floats, or a NumPy float where the value has no dimensions."""
    result: Floats = np.asarray(value, dtype=float)[()]
    return result


@cache
def _legendre(order: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def panels(edges: ArrayLike, order: int = 10) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights between the edges, which lie along the last axis."""
    ordered = np.sort(np.asarray(edges, dtype=float), axis=-1)
    widths = np.diff(ordered, axis=-1)[..., None]
    nodes, weights = _legendre(order)
    shape = (*ordered.shape[:-1], (ordered.shape[-1] - 1) * order)
    return (ordered[..., :-1, None] + widths * nodes).reshape(shape), (widths * weights).reshape(
        shape
    )


def joined(*edges: ArrayLike) -> Floats:
    """Sets of edges side by side along the last axis, broadcast over the others."""
    arrays = [np.asarray(part, dtype=float) for part in edges]
    shape = np.broadcast_shapes(*(part.shape[:-1] for part in arrays))
    return np.concatenate([np.broadcast_to(a, (*shape, a.shape[-1])) for a in arrays], axis=-1)


def in_blocks(function: Callable[..., Floats], *arguments: ArrayLike, size: int = 512) -> Floats:
    """Apply a function of flat arrays a block at a time, so that its scratch stays small."""
    arrays = np.broadcast_arrays(*(np.asarray(a, dtype=float) for a in arguments))
    flat = [array.ravel() for array in arrays]
    result = np.empty(flat[0].size)
    for start in range(0, result.size, size):
        result[start : start + size] = function(*(a[start : start + size] for a in flat))
    return floats(result.reshape(arrays[0].shape))


def solve_rising(
    value_and_slope: Callable[[Floats], tuple[Floats, Floats]], low: Floats, high: Floats
) -> Floats:
    """Where rising functions cross zero: Newton's steps, or halving where those stall."""
    x, last_step = (low + high) / 2, high - low
    done = np.zeros(x.shape, dtype=bool)
    with np.errstate(all="ignore"):
        for _ in range(200):
            value, slope = value_and_slope(x)
            low, high = np.where(value < 0, x, low), np.where(value < 0, high, x)
            newton = x - value / slope
            useful = (newton >= low) & (newton <= high) & (abs(newton - x) <= last_step / 2)
            ahead = np.where(useful & np.isfinite(slope), newton, (low + high) / 2)
            last_step, x = abs(ahead - x), np.where(done, x, ahead)
            done |= last_step < 1e-12
            if done.all():
                break
    return x
