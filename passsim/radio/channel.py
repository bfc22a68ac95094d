"""The `[channel]` section: everything between the two antennas."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from passsim.core.constants import LIGHT_KM_S
from passsim.core.earth import Earth
from passsim.core.errors import Warn
from passsim.core.model import Model
from passsim.core.threads import spread
from passsim.core.types import FloatArray
from passsim.kernels.fading import FadingLaw, Moments, drawn_powers, fade_powers
from passsim.kernels.keys import key_of
from passsim.radio.fading import Fading, NoFading
from passsim.radio.paths import Paths

Loss = Callable[[Paths], FloatArray]


class Channel(Model):
    """Loss and fading. There is none beyond free space unless it is asked for."""

    zenith_loss_db: float = Field(
        0.0, ge=0, le=300, description="Gas loss at the zenith; it grows as 1/sin(elevation)."
    )
    extra_loss_db: float = Field(0.0, ge=0, le=300, description="A fixed loss on every path.")
    fading: Fading | None = Field(None, description="Small-scale fading.")

    def bind(
        self, seed: int, link: str, frequency_hz: float, earth: Earth, warn: Warn
    ) -> "Propagation":
        """The channel of the "downlink" or the "uplink": two fades under one sky."""
        return Propagation(self, seed, link, frequency_hz, earth, warn)


class Propagation:
    """A channel at one frequency and seed. Each answer depends on its own path alone."""

    def __init__(
        self, channel: Channel, seed: int, link: str, frequency_hz: float, earth: Earth, warn: Warn
    ) -> None:
        fading = channel.fading or NoFading()
        self._bands = fading.bands()
        self.fading_law: FadingLaw = fading.law(key_of(seed, "fading", link))
        self.fades: bool = self.fading_law.fades
        self._losses: dict[str, Loss] = {
            "free_space_loss_db": partial(_free_space_db, frequency_hz)
        }
        if channel.zenith_loss_db:
            self._losses["gas_loss_db"] = lambda paths: (
                channel.zenith_loss_db / np.sin(np.radians(np.maximum(paths.elevation_deg, 1.5)))
            )
        if channel.extra_loss_db:
            self._losses["extra_loss_db"] = lambda paths: np.full(
                paths.range_km.size, channel.extra_loss_db
            )
        self.loss_names: tuple[str, ...] = tuple(self._losses)

    def losses_db(self, paths: Paths) -> dict[str, FloatArray]:
        """The losses that are on, by column name. Their sum is `path_loss_db`."""
        return {name: loss(paths) for name, loss in self._losses.items()}

    def fade_power(self, paths: Paths) -> FloatArray:
        """|h|² of each path."""
        law, count = self.fading_law, paths.key.size
        if not self.fades:
            return np.ones(count)
        at = Moments(
            np.require(paths.key, np.uint64, "CW"),
            np.require(paths.time_s, np.float64, "CW"),
            np.require(paths.tick, np.int64, "CW"),
            np.require(paths.elevation_deg, np.float64, "CW"),
        )
        power = np.empty(count)
        if law.doppler_spread_hz or law.correlation_time_s:
            spread(fade_powers, count, 50, law, at, power)
        else:
            spread(drawn_powers, count, 2, law, at, power)
        return power

    def mean_fade_power(self, elevation_deg: ArrayLike) -> FloatArray:
        """E|h|² at each elevation."""
        edges_deg = [band.from_deg for band in self._bands[1:]]
        means = np.array([2 * band.b + band.omega for band in self._bands])
        return np.asarray(means[np.searchsorted(edges_deg, np.asarray(elevation_deg), "right")])

    def bending(self, paths: Paths) -> tuple[FloatArray, FloatArray] | None:
        """Apparent elevation in degrees and extra path in metres; None without refraction."""
        return None


def _free_space_db(frequency_hz: float, paths: Paths) -> FloatArray:
    loss: FloatArray = 20 * np.log10(4 * math.pi * frequency_hz / LIGHT_KM_S * paths.range_km)
    return loss
