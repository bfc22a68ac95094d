"""Successive interference cancellation under a narrow beam (Angervuori, Publication IV)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import integrate, special, stats

from passsim.theory._numerics import LN2, NEPER_PER_DB, Floats, floats, number, whole
from passsim.theory.narrow_beam import NarrowBeam

_LOWEST_RECURSION_DB = -13
"""Below this the recursion subtracts large numbers, and its errors grow from stage to stage."""
_BLOCKS, _BLOCK_POINTS = 8, 2**14
_FURTHER_SIGNALS = 16


def _running(values: Floats, grid: Floats) -> Floats:
    return floats(integrate.cumulative_trapezoid(values, grid, initial=0))


def _by_recursion(
    kappa: float, threshold: float, stages: int, last: float
) -> tuple[Floats, Floats]:
    """Each stage's success and mean rate, when the shares of power are Poisson-Dirichlet.

    Taking the largest share away leaves the same distribution, cut off at that share. So the stages
    form a Markov chain in v = ln(1 + SIR), and each is one integral over the one after it.
    A stage's success holds its own SIR to `last`, and those before it to `threshold`.
    """
    start = math.log1p(threshold)
    v = start + np.append(0, np.geomspace(1e-5 * min(start, 1 / kappa), 40 / kappa + 1, 30_000))
    intensity = kappa * np.exp(-kappa * v) / -np.expm1(-v)
    next_limit = -np.log(np.maximum(2 - np.exp(np.minimum(v, 1)), 1e-300))
    next_limit[v >= LN2] = np.inf

    def precede(later: Floats) -> Floats:
        return _running(intensity * np.interp(next_limit, v, later), v)

    strongest_below = np.ones_like(v)
    for _ in range(math.ceil(1 / threshold) + 1):
        running = precede(strongest_below)
        strongest_below = np.clip(1 - (running[-1] - running), 0, 1)
    below = precede(strongest_below)
    success = [np.maximum(below - np.interp(math.log1p(last), v, below), 0)]
    rate = [_running(intensity * np.interp(next_limit, v, strongest_below) * v / LN2, v)]
    for _ in range(stages - 1):
        success.append(precede(success[-1]))
        rate.append(precede(rate[-1]))
    return np.minimum([s[-1] for s in success], 1), np.array([r[-1] for r in rate])


@dataclass(frozen=True)
class SuccessiveCancellation:
    """Decode the strongest signal, subtract it, and go on until one fails or `stages` are done.

    `residual` is the share of a decoded signal's power that stays; 1 is no cancellation at all.
    With Rayleigh fading, no noise, no residual and a threshold from −13 dB up, results are exact
    to about 1e-5. Otherwise they are quasi-Monte Carlo integrals over fixed points, and
    probabilities are good to about 0.002.
    """

    beam: NarrowBeam
    threshold_db: float
    stages: int = 1
    residual: float = 0.0

    def __post_init__(self) -> None:
        number("threshold_db", self.threshold_db, -60, 60)
        whole("stages", self.stages, 1, 100)
        number("residual", self.residual, 0, 1)

    @property
    def decoding(self) -> Floats:
        """P(at least 1, 2, ... `stages` signals decode)."""
        return self._solution[0].copy()

    @property
    def sum_rate_bps_hz(self) -> float:
        """The mean of Σ log₂(1 + SINR) over the decoded signals."""
        return float(self._solution[1].sum())

    def coverage(self, threshold_db: float) -> Floats:
        """For each stage, P(the earlier ones decode, and its own SINR exceeds this) (eq. 25)."""
        number("threshold_db", threshold_db, self.threshold_db, 60)
        return self._solved(threshold_db)[0]

    @property
    def combined(self) -> Floats:
        """P(the 1, 2, ... strongest signals together, over all the rest, exceed the threshold)."""
        needed = math.log1p(10 ** (self.threshold_db / 10))
        blocks = replace(self, residual=0)._log_sinr_blocks()
        shares = [(np.logaddexp(0, own).cumsum(axis=1) > needed).mean(axis=0) for own in blocks]
        return floats(np.mean(shares, axis=0))

    @cached_property
    def _solution(self) -> tuple[Floats, Floats]:
        return self._solved(self.threshold_db)

    def _solved(self, last_db: float) -> tuple[Floats, Floats]:
        beam = self.beam
        ideal = beam._fade.nakagami_order == 1 and not beam.noise and not self.residual
        if ideal and self.threshold_db >= _LOWEST_RECURSION_DB:
            threshold, last = 10 ** (self.threshold_db / 10), 10 ** (last_db / 10)
            return _by_recursion(beam._active, threshold, self.stages, last)
        success, rate = np.zeros(self.stages), np.zeros(self.stages)
        for log_sinr in self._log_sinr_blocks():
            passed = np.logical_and.accumulate(log_sinr > self.threshold_db * NEPER_PER_DB, axis=1)
            success += (passed & (log_sinr > last_db * NEPER_PER_DB)).mean(axis=0) / _BLOCKS
            rate += (passed * np.logaddexp(0, log_sinr)).mean(axis=0) / (_BLOCKS * LN2)
        return success, rate

    def _log_sinr_blocks(self) -> Iterator[Floats]:
        # A Sobol sequence is scrambled once, with a constant, to keep its points off the faces.
        points = stats.qmc.Sobol(self.stages + _FURTHER_SIGNALS + 1, seed=0)
        for _ in range(_BLOCKS):
            yield self._log_sinr(np.clip(points.random(_BLOCK_POINTS), 1e-12, 1 - 1e-12))

    @cached_property
    def _tables(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Received powers u are Poisson with density κ̃ P(H > u)/u.

        For each ln u, falling: the mean count above u, then the mean and the variance of the sum
        below u, in units of u.
        """
        fade, kappa = self.beam._fade, self.beam._active
        marks = np.log(np.maximum(fade.landmarks, 1e-100))
        log_u = np.unique(np.append(np.linspace(marks[0] - 20, marks[-1], 8000), marks - 1e-9))
        u = np.exp(log_u)
        density = kappa * fade.sf(u)
        count = -_running(density[::-1], log_u[::-1])
        mean, variance = (
            (kappa * u[0] ** n / n + _running(density * u**n, log_u)) / u**n for n in (1, 2)
        )
        return log_u[::-1], count, mean[::-1], variance[::-1]

    def _log_sinr(self, uniform: Floats) -> Floats:
        log_u, count, means, variances = self._tables
        arrivals = np.cumsum(-np.log(uniform[:, :-1]), axis=1)
        beyond = np.maximum(arrivals - count[-1], 0) / self.beam._active
        log_power = np.interp(arrivals, count, log_u) - beyond
        # The weaker signals together are taken as gamma, with their own mean and variance.
        mean, variance = (np.interp(arrivals[:, -1], count, table) for table in (means, variances))
        rest = special.gammaincinv(mean**2 / variance, uniform[:, -1]) * variance / mean
        first = log_power[:, self.stages]
        others = np.exp(log_power[:, self.stages :] - first[:, None])
        weaker = first + np.log(others.sum(axis=1) + rest * others[:, -1])
        if self.beam.noise:
            weaker = np.logaddexp(weaker, math.log(self.beam.noise))
        signals = log_power[:, : self.stages]
        against = np.logaddexp.accumulate(np.column_stack([weaker, signals[:, :0:-1]]), axis=1)
        against = against[:, ::-1]
        if self.residual:
            left = np.logaddexp.accumulate(signals[:, :-1], axis=1) + math.log(self.residual)
            against[:, 1:] = np.logaddexp(against[:, 1:], left)
        return floats(signals - against)
