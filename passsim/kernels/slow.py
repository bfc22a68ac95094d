"""Gaussian processes that are a function of a key and the time, with no state."""

import math

import numpy as np

from passsim.core.types import FloatArray, KeyArray
from passsim.kernels.draws import normal
from passsim.kernels.jit import helper, kernel
from passsim.kernels.keys import Key, fold

_SPAN = 16.0  # correlation times between the knots that are drawn independently
_HALVINGS = 18
# The correlation between a midpoint and either end, halving by halving; then the midpoint's
# conditional mean per sum of the ends, and its conditional deviation.
_RHO = np.exp(-_SPAN / 2.0 ** np.arange(1, _HALVINGS + 1))
_PULL = _RHO / (1 + _RHO**2)
_SPREAD = np.sqrt((1 - _RHO**2) / (1 + _RHO**2))


@helper
def gauss_markov(key: Key, time: float) -> float:
    """A unit normal with autocorrelation exp(−|lag|); `time` is in correlation times.

    Lévy's construction of the Ornstein-Uhlenbeck process: only the midpoints on the way down
    to `time` are drawn, each given its two ends. Below 2⁻¹⁴ of a correlation time it is linear.
    """
    span = math.floor(time / _SPAN)
    place = time / _SPAN - span
    own = fold(key, span)
    left, right = normal(own, 0), normal(fold(key, span + 1), 0)
    node = np.int64(1)
    for level in range(_HALVINGS):
        middle = _PULL[level] * (left + right) + _SPREAD[level] * normal(own, int(node))
        later = place >= 0.5
        left = middle if later else left
        right = right if later else middle
        place, node = 2 * place - later, 2 * node + later
    variance = 1 - 2 * place * (1 - place) * (1 - _RHO[_HALVINGS - 1])
    return (left + place * (right - left)) / math.sqrt(variance)


@kernel
def gauss_markovs(
    start: int, stop: int, keys: KeyArray, times: FloatArray, out: FloatArray
) -> None:
    for i in range(start, stop):
        out[i] = gauss_markov(keys[i], times[i])
