"""Histograms that fill as a run goes."""

from typing import NamedTuple

import numpy as np

from passsim.core.types import Array, Float32Array, FloatArray
from passsim.numerics.jit import LANES, int_lanes, kernel, lanes


class Bins(NamedTuple):
    """A histogram's arrays, for some groups that share their bin edges."""

    low: float
    per_unit: float  # bins
    counts: Array  # [group, bin]; the first and last bins take all that is out of range
    extremes: FloatArray  # [group, 2]: the least and the greatest


@kernel
def count_values(start: int, stop: int, values: Float32Array, bins: Bins) -> None:
    """Add `values[:, group]` for some groups; NaN is no value."""
    last = float(bins.counts.shape[1] - 1)
    own, places = lanes(), int_lanes()
    for group in range(start, stop):
        counts, (least, greatest) = bins.counts[group], bins.extremes[group]
        for first in range(0, len(values), LANES):
            count = min(LANES, len(values) - first)
            for n in range(count):
                own[n] = values[np.uint64(first + n), np.uint64(group)]
            beyond = 0
            for n in range(count):
                position = (own[n] - bins.low) * bins.per_unit + 1
                position = position if position > 0 else 0.0
                places[n] = int(position if position < last else last)
                beyond += (own[n] < least) | (own[n] > greatest)
            for n in range(count):
                counts[np.uint64(places[n])] += own[n] == own[n]
            for n in range(count if beyond else 0):
                least = own[n] if own[n] < least else least
                greatest = own[n] if own[n] > greatest else greatest
        bins.extremes[group, 0], bins.extremes[group, 1] = least, greatest
