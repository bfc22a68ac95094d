"""Distributions of a channel's power gain, as frozen `scipy.stats` distributions."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from passsim.theory._numerics import (
    NEPER_PER_DB,
    Distribution,
    Floats,
    floats,
    in_blocks,
    number,
    positive,
    solve_rising,
    within,
)
from passsim.theory._series import MOST_RICE_FACTOR
from passsim.theory._shadowed_rician import ShadowedRicianFamily

_SHADOWED_RICIAN = ShadowedRicianFamily(a=0, name="shadowed_rician", shapes="b, m, omega")


def _check_shadowed_rician(b: float, m: float, omega: float) -> None:
    positive(b=b, m=m)
    number("omega", omega, 0, math.inf, "[)")
    if m > 1e9:
        raise ValueError(f"m is {m:g}; above 1e9 the line of sight is steady, so use rician()")
    if omega > MOST_RICE_FACTOR * 2 * b:
        raise ValueError(f"b is {b:g}, under 5e-9 of omega; without scatter, use nakagami()")


def shadowed_rician(b: float, m: float, omega: float) -> Distribution:
    """Power of a gamma line of sight (shape m, mean omega) plus scatter of power 2b.

    The mean is 2b + omega. Scaling the power by k gives (kb, m, k omega).
    """
    _check_shadowed_rician(b, m, omega)
    return _SHADOWED_RICIAN(b=float(b), m=float(m), omega=float(omega))


def rayleigh() -> Distribution:
    """Power under Rayleigh fading, with mean 1."""
    return stats.expon()


def rician(k_db: float) -> Distribution:
    """Power under Rician fading, with mean 1."""
    number("k_db", k_db, -100, 80)
    k = 10 ** (k_db / 10)
    return stats.ncx2(2, 2 * k, scale=0.5 / (k + 1))


def nakagami(m: float) -> Distribution:
    """Power under Nakagami fading, with mean 1."""
    number("m", m, 0.5, math.inf, "[)")
    return stats.gamma(m, scale=1 / m)


@dataclass(frozen=True)
class RoundedShadowedRician:
    """Kim's finite sums, for m rounded to an integer of at least 1 (Kim 2022, Theorem 2)."""

    b: float
    m: float
    omega: float

    def __post_init__(self) -> None:
        _check_shadowed_rician(self.b, self.m, self.omega)

    @property
    def order(self) -> int:
        """m, rounded to an integer of at least 1."""
        return max(1, math.floor(self.m + 0.5))

    def _mix(self, law: Any, power: ArrayLike) -> Floats:
        scale = 2 * self.b + self.omega / self.order
        counts = stats.binom(self.order - 1, self.omega / self.order / scale)
        k = np.arange(min(self.order, counts.mean() + 40 * counts.std() + 40))
        weights = counts.pmf(k)
        return in_blocks(
            lambda y: law(y[:, None], k + 1, scale=scale) @ weights,
            within("power", power, -math.inf, math.inf),
            size=max(1, 100_000 // k.size),
        )

    def pdf(self, power: ArrayLike) -> Floats:
        """The density of the power."""
        return self._mix(stats.gamma.pdf, power)

    def cdf(self, power: ArrayLike) -> Floats:
        """The CDF of the power."""
        return self._mix(stats.gamma.cdf, power)

    @cached_property
    def largest_cdf_error(self) -> float:
        """The most by which the rounding moves the CDF."""
        probability = np.linspace(0, 1, 1001)[1:-1]
        power = shadowed_rician(self.b, self.m, self.omega).ppf(probability)
        return float(abs(self.cdf(power) - probability).max())


class _LogNormalMixtureFamily(stats.rv_continuous):  # type: ignore[misc]
    """Two log-normals. Their means and deviations are in nepers of power."""

    def _argcheck(self, share: Floats, *_: Floats) -> Any:
        return (share >= 0) & (share <= 1)

    @staticmethod
    def _mix(law: Any, x: Any, share: Floats, *normals: Floats) -> Floats:
        return floats(share * law(x, *normals[:2]) + (1 - share) * law(x, *normals[2:]))

    def _pdf(self, x: Floats, *shapes: Floats) -> Floats:
        x = np.maximum(x, 1e-300)
        return self._mix(stats.norm.pdf, np.log(x), *shapes) / x

    def _cdf(self, x: Floats, *shapes: Floats) -> Floats:
        return self._mix(stats.norm.cdf, np.log(x), *shapes)

    def _sf(self, x: Floats, *shapes: Floats) -> Floats:
        return self._mix(stats.norm.sf, np.log(x), *shapes)

    def _munp(self, order: float, *shapes: Floats) -> Floats:
        return self._mix(lambda n, mean, sd: np.exp(n * mean + (n * sd) ** 2 / 2), order, *shapes)

    def _quantile(self, tail: Floats, sign: int, *shapes: Floats) -> Floats:
        law = stats.norm.cdf if sign > 0 else stats.norm.sf
        z = sign * special.ndtri(tail)
        ends = np.array([shapes[1] + shapes[2] * z, shapes[3] + shapes[4] * z])

        def miss(x: Floats) -> tuple[Floats, Floats]:
            return sign * (self._mix(law, x, *shapes) - tail), self._mix(stats.norm.pdf, x, *shapes)

        return np.exp(solve_rising(miss, ends.min(axis=0), ends.max(axis=0)))

    def _ppf(self, tail: Floats, *shapes: Floats) -> Floats:
        return self._quantile(tail, 1, *shapes)

    def _isf(self, tail: Floats, *shapes: Floats) -> Floats:
        return self._quantile(tail, -1, *shapes)

    def _rvs(self, share: Floats, *normals: Floats, size: Any, random_state: Any) -> Floats:
        clear = random_state.uniform(size=size) < share
        mean, sd = (np.where(clear, normals[i], normals[i + 2]) for i in range(2))
        return floats(random_state.lognormal(mean, sd, size))


_MIXTURE = _LogNormalMixtureFamily(
    a=0, name="lognormal_mixture", shapes="share, mean1, sd1, mean2, sd2"
)


def lognormal_mixture(
    los_probability: float,
    los_mean_db: float = 0.0,
    los_sigma_db: float = 4.0,
    blocked_mean_db: float = -26.0,
    blocked_sigma_db: float = 6.0,
) -> Distribution:
    """Power gain of a link that is either in line of sight or blocked. The defaults are urban."""
    number("los_probability", los_probability, 0, 1)
    number("los_mean_db", los_mean_db, -200, 200)
    number("blocked_mean_db", blocked_mean_db, -200, 200)
    number("los_sigma_db", los_sigma_db, 0, 30, "(]")
    number("blocked_sigma_db", blocked_sigma_db, 0, 30, "(]")
    normals = (los_mean_db, los_sigma_db, blocked_mean_db, blocked_sigma_db)
    return _MIXTURE(los_probability, *(value * NEPER_PER_DB for value in normals))


class StandIn(NamedTuple):
    """P(H > t) = share · exp(−t/scale)."""

    share: float
    scale: float


def exponential_stand_in(fading: Distribution) -> StandIn:
    """The defective exponential with the same two moments (Angervuori's ν and s).

    It turns Rayleigh results into approximations for shadowing: multiply κ̃ by the share. A share
    above 1 is no probability, and means that the gain varies less than under Rayleigh fading.
    """
    mean = float(fading.mean())
    share = 2 * mean**2 / float(fading.moment(2))
    return StandIn(share, mean / share)
