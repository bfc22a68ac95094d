"""The shadowed-Rician distribution of power (Abdi et al. 2003), as sums of positive terms.

In units of the scatter's power 2b, the power is gamma with shape N + 1, where N is negative
binomial. Its density is therefore P(N = J) and its CDF is P(N < J), with J Poisson. Neither sum
cancels, so both tails keep their relative accuracy.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from passsim.theory._numerics import Floats, floats, solve_rising

MOST_RICE_FACTOR = 1e8
"""Above this Ω/2b, the scatter counts as none."""
_TERMS = 128
_LOG_UNDERFLOW = math.log(1e-300)
"""Below this a tail has lost terms to underflow, so it is given as 0."""


def _once_each(function: Callable[[Floats], Floats], counts: Floats) -> Floats:
    """A costly function of integers, looked up in a table when they repeat."""
    low, high = counts.min(), counts.max()
    if high - low >= counts.size or high > 2**50:
        return function(counts)
    return floats(function(np.arange(low, high + 1))[(counts - low).astype(np.intp)])


def _stirling_rest(j: Floats) -> Floats:
    """ln j! − j ln j + j."""
    large = np.maximum(j, 1000)
    series = np.log(2 * math.pi * large) / 2 + (1 - large**-2 / 30) / (12 * large)
    return floats(np.where(j < 1000, special.gammaln(j + 1) - special.xlogy(j, j) + j, series))


def _log_poisson_mean(log_term: Callable[[Floats], Floats], x: Floats, peak: Floats) -> Floats:
    """log E[exp(log_term(J))] for J Poisson with mean x, given where the terms peak.

    A wide peak is smooth, so every few terms are enough: the trapezoid rule's error is then
    below rounding. The work is the same for every x.
    """
    reach = 9 * np.sqrt(peak)
    first = np.floor(np.maximum(peak - reach - 3, 0))
    stride = np.ceil((peak + reach + 25 - first) / _TERMS)
    counts = first[:, None] + stride[:, None] * np.arange(_TERMS)
    mean = np.maximum(x, 1e-300)[:, None]
    with np.errstate(divide="ignore"):
        terms = _once_each(lambda j: log_term(j) - _stirling_rest(j), counts)
        # Taken from the excess over the mean, the Poisson weights keep their digits for large x.
        excess = counts - mean
        terms += excess - special.xlog1py(counts, np.maximum(excess / mean, 1e-16 - 1))
        top = np.maximum(terms.max(axis=1), -1e300)
        return floats(np.log(np.exp(terms - top[:, None]).sum(axis=1) * stride) + top)


@dataclass(frozen=True)
class Series:
    """The shadowed-Rician density, tails and quantiles. `scatter` is 2b."""

    scatter: float
    m: float
    odds: float
    """Ω/(2bm), which is (1 − q)/q."""

    def _peak(self, x: Floats) -> Floats:
        z = x * self.odds / (1 + self.odds)
        return floats(z / 2 + np.sqrt(z) * np.sqrt(z / 4 + self.m))

    def _scaled(self, power: Floats) -> Floats:
        return floats(np.minimum(power, 1e150 * self.scatter) / self.scatter)

    def logpdf(self, power: Floats) -> Floats:
        def log_weight(n: Floats) -> Floats:
            ways = -special.betaln(self.m, n + 1) - np.log(self.m + n)
            tail = special.xlogy(n, self.odds / (1 + self.odds))
            return floats(ways + tail - self.m * math.log1p(self.odds))

        x = self._scaled(power)
        return _log_poisson_mean(log_weight, x, self._peak(x)) - math.log(self.scatter)

    def _log_fewer(self, j: Floats) -> Floats:
        return floats(np.log(np.where(j > 0, special.betainc(self.m, j, 1 / (1 + self.odds)), 0)))

    def _log_at_least(self, j: Floats) -> Floats:
        share = self.odds / (1 + self.odds)
        return floats(np.log(np.where(j > 0, special.betainc(j, self.m, share), 1)))

    def _log_tail(self, power: Floats, upper: bool) -> Floats:
        """The tail on the far side of the mean is summed, and the other is its complement."""
        x = self._scaled(power)
        peak, above = self._peak(x), x > 1 + self.m * self.odds
        far = np.empty_like(x)
        if above.any():
            far[above] = _log_poisson_mean(self._log_at_least, x[above], np.minimum(x, peak)[above])
        if not above.all():
            far[~above] = _log_poisson_mean(self._log_fewer, x[~above], np.maximum(x, peak)[~above])
        far[far < _LOG_UNDERFLOW] = -np.inf
        with np.errstate(divide="ignore"):
            return np.where(above == upper, far, np.log1p(-np.exp(np.minimum(far, 0))))

    def logcdf(self, power: Floats) -> Floats:
        return self._log_tail(power, upper=False)

    def logsf(self, power: Floats) -> Floats:
        return self._log_tail(power, upper=True)

    def _quantile(self, tail: Floats, upper: bool) -> Floats:
        target, sign = np.log(tail), -1 if upper else 1

        def miss(log_power: Floats) -> tuple[Floats, Floats]:
            power = np.exp(log_power)
            log_tail = self._log_tail(power, upper)
            return sign * (log_tail - target), np.exp(self.logpdf(power) + log_power - log_tail)

        # The density is at most 1/2b, and Chernoff's bound holds the upper tail.
        below, beyond = (np.log1p(-tail), target) if upper else (target, np.log1p(-tail))
        high = np.log(2 * (1 + self.m * self.odds + (1 + self.odds) * (1 - beyond)) * 2)
        shift = math.log(self.scatter)
        return np.exp(solve_rising(miss, below + shift - 1, high + shift))

    def ppf(self, probability: Floats) -> Floats:
        result, low = np.empty_like(probability), probability <= 0.5
        result[low] = self._quantile(probability[low], upper=False) if low.any() else 0
        result[~low] = self._quantile(1 - probability[~low], upper=True) if not low.all() else 0
        return result

    def isf(self, probability: Floats) -> Floats:
        return self._quantile(probability, upper=True)
