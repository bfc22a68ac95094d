"""The motion of element sets: SGP4 at knots, and polynomials between them."""

from dataclasses import dataclass

import numpy as np

from passsim.core.types import Array, BoolArray, FloatArray, IndexArray, IntArray
from passsim.geometry.look_angles import Cones, StateVectors
from passsim.numerics.threads import parallel_for
from passsim.orbits.kernels import ephemeris as kernels
from passsim.orbits.kernels.ephemeris import (
    KNOT_STEP_S,
    KNOTS_AFTER,
    KNOTS_BEFORE,
    POINTS,
    EarthAngles,
    Interpolation,
    Knots,
)
from passsim.orbits.motion import Fill, Orbiting, empty_states
from passsim.orbits.propagator import Propagator
from passsim.orbits.rotation import Rotation

# A difference over this span is within about 0.1 mm/s² of the derivative.
_INSTANT_S = 0.005
# With steps as long as this, or as long as the finer knots', knots would save little.
_EXACT_STEP_S, _FINER_KNOT_STEP_S = 120.0, 30.0


@dataclass
class Propagated(Orbiting):
    """SGP4, interpolated between knots wherever that is as good.

    The knots lie on a grid fixed to the start, and each interval is judged by the knots around it
    alone, so a state does not depend on what else is asked. A change of element set, a decay and
    a leap second all show as roughness, as does the perigee of an eccentric orbit. A rough
    interval takes finer knots, and where those are rough too, SGP4 at every step.

    Several threads may fill at once.
    """

    propagator: Propagator
    rotation: Rotation
    _latest: "_Interpolant | None" = None  # most of a window's knots are the window's before

    @property
    def _interpolates(self) -> bool:
        return self.propagator.clock.step_s < _EXACT_STEP_S

    def inertial(self, time_s: float) -> tuple[FloatArray, FloatArray]:
        r, v = self.propagator.states(np.arange(self.propagator.size), np.array([time_s]))
        return r.reshape(-1, 3), v.reshape(-1, 3)

    def may_be_seen(self, first_s: float, last_s: float, cones: Cones) -> BoolArray:
        changing, absent = self.propagator.changing_and_absent(first_s, last_s)
        return (super().may_be_seen(first_s, last_s, cones) | changing) & ~absent

    def breaks_s(self, index: int) -> FloatArray:
        return self.propagator.switches_s(index)

    def fill(
        self, index: IndexArray, times_s: FloatArray, first_sat: int, out: StateVectors
    ) -> None:
        if self._interpolates:
            knots = _Interpolant(self, index, KNOT_STEP_S, np.unique(times_s // KNOT_STEP_S))
            knots.fill(times_s, first_sat, out)
        else:
            self.sample(index, times_s, first_sat, out)

    def sample(
        self, index: IndexArray, times_s: FloatArray, first_sat: int, out: StateVectors
    ) -> None:
        sats = first_sat + _indices(index.size)
        self.fill_exactly(index, times_s, _indices(times_s.size), sats, out)

    def follow(self, index: IndexArray, first_s: float, last_s: float) -> Fill:
        if not self._interpolates:
            return super().follow(index, first_s, last_s)
        first, stop = first_s // KNOT_STEP_S, np.ceil(last_s / KNOT_STEP_S)
        interpolant = _Interpolant(self, index, KNOT_STEP_S, np.arange(first, stop), self._latest)
        self._latest = interpolant

        def fill(times_s: FloatArray, first_sat: int, out: StateVectors) -> None:
            if first * KNOT_STEP_S <= times_s.min() and times_s.max() < stop * KNOT_STEP_S:
                interpolant.fill(times_s, first_sat, out)
            else:
                self.fill(index, times_s, first_sat, out)

        return fill

    def fill_exactly(
        self,
        index: IndexArray,
        times_s: FloatArray,
        steps: IndexArray,
        sats: IndexArray,
        out: StateVectors,
        angles: EarthAngles | None = None,
    ) -> None:
        r, v = self.propagator.states(index, times_s)
        a = out.acceleration_km_s2
        if a.size:
            # Gravity would not do: near an eccentric perigee SGP4 departs from it by 1 cm/s².
            a = (self.propagator.states(index, times_s, _INSTANT_S)[1] - v) / _INSTANT_S
        inertial, angles = StateVectors(r, v, a), angles or self.rotation.at(times_s)
        parallel_for(
            kernels.fix_to_earth, index.size, steps.size / 2, inertial, angles, steps, sats, out
        )


def _indices(count: int) -> IndexArray:
    return np.arange(count, dtype=np.int32)


def _places(rising: Array, wanted: Array) -> tuple[IntArray, BoolArray]:
    """Where each wanted value is, and whether it is there at all; if not, any valid place."""
    place = np.minimum(np.searchsorted(rising, wanted), rising.size - 1)
    return place, rising[place] == wanted


def _flat(vectors: FloatArray) -> FloatArray:
    return vectors.reshape(vectors.shape[0], 3 * vectors.shape[1])


class _Interpolant:
    """Some satellites' knots around some intervals of a grid. Once made, it does not change."""

    def __init__(
        self,
        motion: Propagated,
        index: IndexArray,
        step_s: float,
        intervals: FloatArray,
        earlier: "_Interpolant | None" = None,
    ) -> None:
        self._motion, self._index, self._step_s = motion, index, step_s
        self._grid = np.unique(intervals[:, None] + np.arange(-KNOTS_BEFORE, KNOTS_AFTER + 1))
        count = self._grid.size
        exact = empty_states(count, index.size, acceleration=False)
        self._exact: StateVectors = exact
        has_knot, has_sat = np.zeros(count, dtype=bool), np.zeros(index.size, dtype=bool)
        self._angles = motion.rotation.at(self._grid * step_s)
        if earlier and earlier._exact.position_km.size:
            old_knots, has_knot = _places(earlier._grid, self._grid)
            old_sats, has_sat = _places(earlier._index, index)
            for now, then in zip(exact[:2], earlier._exact[:2], strict=True):
                for knot in np.flatnonzero(has_knot).tolist():
                    # In its default mode, `take` writes to a copy first.
                    then[old_knots[knot]].take(old_sats, axis=0, out=now[knot], mode="clip")
        self._propagate(np.flatnonzero(~has_knot), np.flatnonzero(has_sat))
        self._propagate(np.arange(count), np.flatnonzero(~has_sat))
        self._rough = np.zeros((count, index.size), dtype=bool)
        at_knots = Knots(exact.position_km, exact.velocity_km_s)
        parallel_for(kernels.mark_rough, index.size, 2 * (count - POINTS), at_knots, self._rough)
        self._rough_knots = np.flatnonzero(self._rough.any(axis=1))
        self._knots = Knots(_flat(exact.position_km), _flat(exact.velocity_km_s))

    def _propagate(self, knots: IntArray, sats: IntArray) -> None:
        if knots.size and sats.size:
            cos, sin, spin_rad_s = self._angles
            self._motion.fill_exactly(
                index=self._index[sats],
                times_s=self._grid[knots] * self._step_s,
                steps=knots.astype(np.int32),
                sats=sats.astype(np.int32),
                out=self._exact,
                angles=EarthAngles(cos[knots], sin[knots], spin_rad_s),
            )

    def fill(self, times_s: FloatArray, first_sat: int, out: StateVectors) -> None:
        interval, into_s = np.divmod(times_s, self._step_s)
        knot = np.searchsorted(self._grid, interval).astype(np.int32)
        flat = StateVectors(*map(_flat, out))
        at = Interpolation(knot, np.empty((2, knot.size, POINTS)), first_sat)
        kernels.lagrange_weights(into_s / self._step_s, at.weights)
        at.weights[1] /= self._step_s
        weight = self._index.size * (0.6 if out.acceleration_km_s2.size else 0.4)
        parallel_for(kernels.interpolate, times_s.size, weight, self._knots, at, flat)
        if self._rough_knots.size:
            self._replace_rough(times_s, knot, first_sat, out)

    def _replace_rough(
        self, times_s: FloatArray, knot: IndexArray, first_sat: int, out: StateVectors
    ) -> None:
        """Overwrite the rough intervals with states from finer knots, or SGP4's own."""
        alike: dict[bytes, list[int]] = {}
        for one in np.intersect1d(knot, self._rough_knots):
            alike.setdefault(self._rough[one].tobytes(), []).append(one)
        for knots in alike.values():
            steps = np.flatnonzero(np.isin(knot, knots)).astype(np.int32)
            sats = np.flatnonzero(self._rough[knots[0]]).astype(np.int32)
            index = self._index[sats]
            if not self._motion.propagator.clock.step_s < _FINER_KNOT_STEP_S < self._step_s:
                self._motion.fill_exactly(index, times_s[steps], steps, first_sat + sats, out)
                continue
            intervals = np.unique(times_s[steps] // _FINER_KNOT_STEP_S)
            finer = _Interpolant(self._motion, index, _FINER_KNOT_STEP_S, intervals)
            states = empty_states(steps.size, sats.size, bool(out.acceleration_km_s2.size))
            finer.fill(times_s[steps], 0, states)
            for whole, part in zip(out, states, strict=True):
                if part.size:
                    whole[steps[:, None], first_sat + sats] = part
