"""Every small-scale fading distribution, without the slow import of `scipy.stats`."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from passsim.theory._numerics import Distribution, Floats, floats, in_blocks
from passsim.theory._series import MOST_RICE_FACTOR, Series


class PowerLaw(NamedTuple):
    """A shadowed-Rician power, with its limits: b = 0 is Nakagami, and an infinite m is Rice."""

    b: float
    m: float
    omega: float

    @property
    def mean(self) -> float:
        return 2 * self.b + self.omega

    @property
    def variance(self) -> float:
        return 4 * self.b * (self.b + self.omega) + self.omega**2 / self.m

    def cdf(self, power: ArrayLike) -> Floats:
        b, m, omega = self
        if b == 0:
            return floats(special.gammainc(m, np.multiply(power, m / omega)))
        if math.isinf(m):
            return floats(special.chndtr(np.divide(power, b), 2, omega / b))
        return floats(np.exp(in_blocks(Series(2 * b, m, omega / (2 * b * m)).logcdf, power)))

    def distribution(self) -> Distribution | None:
        """As the closed forms take a `fading`: None if the power is steady."""
        from scipy import stats

        from passsim.theory.fading import shadowed_rician

        b, m, omega = self
        if omega > MOST_RICE_FACTOR * 2 * b:
            return None if math.isinf(m) else stats.gamma(m, scale=omega / m)
        if omega == 0:
            return stats.expon(scale=2 * b)
        return stats.ncx2(2, omega / b, scale=b) if math.isinf(m) else shadowed_rician(b, m, omega)
