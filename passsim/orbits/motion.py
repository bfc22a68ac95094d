"""The ways in which a group of satellites moves, each giving Earth-fixed states."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from passsim.core.constants import EARTH_MU_KM3_S2
from passsim.core.types import BoolArray, FloatArray, IndexArray, KeyArray
from passsim.geometry.look_angles import Cones, StateVectors
from passsim.numerics.aligned import aligned_empty
from passsim.numerics.threads import parallel_for
from passsim.orbits.kernels import ephemeris as kernels
from passsim.orbits.rotation import Rotation

Fill = Callable[[FloatArray, int, StateVectors], None]
"""Writes some satellites' states at some times into the columns from a given `sat` on."""

# Beyond this the screen's margins do not cover an orbit's precession, and it would keep most.
_LONGEST_SCREEN_S = 2000.0


def empty_states(steps: int, sats: int, acceleration: bool = True) -> StateVectors:
    return StateVectors(
        aligned_empty(steps, sats, 3),
        aligned_empty(steps, sats, 3),
        aligned_empty(steps, sats, 3) if acceleration else np.empty((0, 0, 3)),
    )


def circular_rate_rad_s(radius_km: float) -> float:
    return float(np.sqrt(EARTH_MU_KM3_S2 / radius_km**3))


class Motion(ABC):
    """How a group of satellites moves. They are known by their indices in it, from 0."""

    @abstractmethod
    def fill(
        self, index: IndexArray, times_s: FloatArray, first_sat: int, out: StateVectors
    ) -> None:
        """Write the states of these satellites into the columns from `first_sat` on."""

    def follow(self, index: IndexArray, first_s: float, last_s: float) -> Fill:
        """`fill` for these satellites, with whatever the times of a span share done once."""
        return partial(self.fill, index)

    def sample(
        self, index: IndexArray, times_s: FloatArray, first_sat: int, out: StateVectors
    ) -> None:
        """`fill` for times far apart. It may be millimetres from what a run sees at them."""
        self.fill(index, times_s, first_sat, out)

    def may_be_seen(self, first_s: float, last_s: float, cones: Cones) -> BoolArray | bool:
        """False only for satellites that no cone sees at any time of a span."""
        return True

    def breaks_s(self, index: int) -> FloatArray:
        """The times at which a satellite's motion is known to jump, begin or end."""
        return np.empty(0)


@dataclass
class Part(Motion):
    """Some of another motion's satellites, on a clock that starts `later_s` after its own."""

    whole: Motion
    index: IndexArray
    later_s: float

    def fill(
        self, index: IndexArray, times_s: FloatArray, first_sat: int, out: StateVectors
    ) -> None:
        self.whole.fill(self.index[index], times_s + self.later_s, first_sat, out)

    def sample(
        self, index: IndexArray, times_s: FloatArray, first_sat: int, out: StateVectors
    ) -> None:
        self.whole.sample(self.index[index], times_s + self.later_s, first_sat, out)

    def follow(self, index: IndexArray, first_s: float, last_s: float) -> Fill:
        fill = self.whole.follow(self.index[index], first_s + self.later_s, last_s + self.later_s)
        return lambda times_s, first_sat, out: fill(times_s + self.later_s, first_sat, out)

    def may_be_seen(self, first_s: float, last_s: float, cones: Cones) -> BoolArray | bool:
        seen = self.whole.may_be_seen(first_s + self.later_s, last_s + self.later_s, cones)
        return seen if isinstance(seen, bool) else seen[self.index]


class Orbiting(Motion):
    """A motion on inertial orbits, under which the Earth turns."""

    rotation: Rotation

    @abstractmethod
    def inertial(self, time_s: float) -> tuple[FloatArray, FloatArray]:
        """Every satellite's position and velocity, `[satellite, xyz]`."""

    def may_be_seen(self, first_s: float, last_s: float, cones: Cones) -> BoolArray | bool:
        if last_s - first_s > _LONGEST_SCREEN_S:
            return True
        half_s = (last_s - first_s) / 2
        r, v = self.inertial(first_s + half_s)
        angles = self.rotation.at(np.array([first_s + half_s]))
        keep = np.empty(len(r), dtype=bool)
        parallel_for(kernels.screen, len(r), 2 * len(cones.axis), r, v, angles, half_s, cones, keep)
        return keep


@dataclass
class KeplerianMotion(Orbiting):
    """Two-body circles of one radius, in closed form."""

    first_km: FloatArray  # [satellite, xyz]: the inertial position at `epoch_s`
    quarter_km: FloatArray  # and a quarter of a turn later
    rate_rad_s: float
    epoch_s: float
    rotation: Rotation

    def inertial(self, time_s: float) -> tuple[FloatArray, FloatArray]:
        angle_rad = self.rate_rad_s * (time_s - self.epoch_s)
        cos, sin = np.cos(angle_rad), np.sin(angle_rad)
        ahead_km = cos * self.quarter_km - sin * self.first_km
        return cos * self.first_km + sin * self.quarter_km, self.rate_rad_s * ahead_km

    def fill(
        self, index: IndexArray, times_s: FloatArray, first_sat: int, out: StateVectors
    ) -> None:
        parallel_for(
            kernels.circle,
            times_s.size,
            index.size + 2,
            self.first_km[index],
            self.quarter_km[index],
            self.rate_rad_s,
            times_s - self.epoch_s,
            self.rotation.at(times_s),
            first_sat,
            out,
        )


def _stand_still(sats: slice, out: StateVectors) -> None:
    out.velocity_km_s[:, sats] = 0.0
    out.acceleration_km_s2[:, sats] = 0.0


@dataclass
class StaticMotion(Motion):
    """One satellite that stays where it is over the ground."""

    position_km: FloatArray

    def fill(
        self, index: IndexArray, times_s: FloatArray, first_sat: int, out: StateVectors
    ) -> None:
        sats = slice(first_sat, first_sat + index.size)
        out.position_km[:, sats] = self.position_km
        _stand_still(sats, out)


@dataclass
class BinomialMotion(Motion):
    """Satellites drawn anew on a sphere at each step, and still until the next."""

    keys: KeyArray
    radius_km: float
    step_s: float

    def fill(
        self, index: IndexArray, times_s: FloatArray, first_sat: int, out: StateVectors
    ) -> None:
        steps = times_s / self.step_s
        # A step's own time may round to just before it.
        steps = np.floor(steps + 1e-9 + 1e-15 * np.abs(steps)).astype(np.int64)
        parallel_for(
            kernels.scatter,
            times_s.size,
            3 * index.size,
            self.keys[index],
            steps.view(np.uint64),
            self.radius_km,
            first_sat,
            out.position_km,
        )
        _stand_still(slice(first_sat, first_sat + index.size), out)
