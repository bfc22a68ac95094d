"""Where every satellite of a run is, at any time, on Earth-fixed axes.

A state depends on the satellite and the time alone: not on the window, the users or the other
times asked.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from threading import Lock

import numpy as np
from numpy.typing import ArrayLike

from passsim.core.clock import Clock
from passsim.core.earth import Earth
from passsim.core.errors import InputError, Warn
from passsim.core.types import FloatArray, IndexArray, IntArray
from passsim.geometry.look_angles import Cones, StateVectors
from passsim.orbits.constellations import Elements, EphemerisFile
from passsim.orbits.fleet import Fleet, Group, load_fleet
from passsim.orbits.keplerian import Keplerian
from passsim.orbits.motion import Fill, Motion, Part, empty_states
from passsim.orbits.propagated import Propagated
from passsim.orbits.propagator import Propagator
from passsim.orbits.rotation import Rotation
from passsim.orbits.satellite_model import OrbitContext
from passsim.orbits.states import SatelliteStates
from passsim.orbits.tabulated.motion import TabulatedMotion

__all__ = ["Ephemeris", "Fleet", "VisibleSatellites", "load_fleet"]

# A longer window keeps more satellites; a shorter one screens all of them more often.
WINDOW_S = 960.0
# With steps so long that a window would hold only a few, the screen costs more than it saves.
_FEWEST_SCREENED_STEPS, _UNSCREENED_STEPS = 3, 32


class Ephemeris:
    """The states of all of a run's satellites.

    A satellite's index is its position in `number`, `name` and `entry`.
    """

    def __init__(self, fleet: Fleet, earth: Earth, clock: Clock, seed: int, warn: Warn) -> None:
        self.clock, self.earth = clock, earth
        sizes = [group.number.size for group in fleet.groups]
        self.number: IntArray = np.concatenate([group.number for group in fleet.groups])
        self.name = [name for group in fleet.groups for name in group.name]
        self.entry: IndexArray = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        steps = round(WINDOW_S / clock.step_s)
        self.window_steps = steps if steps >= _FEWEST_SCREENED_STEPS else _UNSCREENED_STEPS
        self._motions: list[tuple[int, int, Motion]] = []  # with the indices that each spans
        placed = replace(fleet.placed or clock, step_s=clock.step_s)
        context, stop = OrbitContext(earth, placed, seed), 0
        for entry_index, group in enumerate(fleet.groups):
            start, stop = stop, stop + group.number.size
            if start < stop:
                motion = _motion(entry_index, group, context, clock, warn)
                self._motions.append((start, stop, motion))
        _name_absences([motion for *_, motion in self._motions], warn)

    def lengthen_windows(self) -> None:
        """As long as the screen allows. Each then keeps more satellites, but there are fewer."""
        self.window_steps = max(self.window_steps, int(2 * WINDOW_S / self.clock.step_s))

    def breaks_s(self, index: int) -> FloatArray:
        """The times at which a satellite's motion is known to jump, begin or end."""
        ((_, motion, in_group),) = self.split(np.array([index], dtype=np.int32))
        return motion.breaks_s(int(in_group[0]))

    def window(self, steps: range, users: Cones | None) -> "VisibleSatellites":
        """The satellites that some cones of users may see during these steps; with None, all."""
        first_s, last_s = steps.start * self.clock.step_s, steps.stop * self.clock.step_s
        keep = np.ones(self.number.size, dtype=bool)
        if users is not None:
            for start, stop, motion in self._motions:
                keep[start:stop] = motion.may_be_seen(first_s, last_s, users)
        return VisibleSatellites(
            self, np.flatnonzero(keep).astype(np.int32), float(first_s), float(last_s)
        )

    def at(
        self, times_s: ArrayLike, index: ArrayLike | None = None, acceleration: bool = True
    ) -> SatelliteStates:
        """Any satellites, by rising index, at any times, within the run or not."""
        chosen = np.array(np.arange(self.number.size) if index is None else index, dtype=np.int32)
        if np.any(chosen[1:] < chosen[:-1]):
            raise ValueError("the satellites' indices must rise")
        times = np.array(times_s, dtype=np.float64)
        fills = [
            (sat, partial(motion.fill, in_group)) for sat, motion, in_group in self.split(chosen)
        ]
        states = _filled(fills, times, empty_states(times.size, chosen.size, acceleration))
        return SatelliteStates(times, chosen, self.number[chosen], states)

    def sample(self, times_s: FloatArray) -> StateVectors:
        """Every satellite at times far apart, for an estimate: without knots or acceleration."""
        groups = self.split(np.arange(self.number.size, dtype=np.int32))
        fills = [(sat, partial(motion.sample, in_group)) for sat, motion, in_group in groups]
        return _filled(fills, times_s, empty_states(times_s.size, self.number.size, False))

    def split(self, index: IndexArray) -> Iterator[tuple[int, Motion, IndexArray]]:
        """For each group among rising indices: its first `sat`, motion, and indices in it."""
        for start, stop, motion in self._motions:
            first, last = np.searchsorted(index, (start, stop))
            if first < last:
                yield int(first), motion, index[first:last] - np.int32(start)


class VisibleSatellites:
    """Some satellites over a span of time, for which the costly work is done once.

    Several threads may ask for states at once.
    """

    def __init__(self, ephemeris: Ephemeris, index: IndexArray, first_s: float, last_s: float):
        self.index = index
        self.number = ephemeris.number[index]
        self._ephemeris, self._span_s = ephemeris, (first_s, last_s)
        self._fills: list[tuple[int, Fill]] | None = None
        self._lock = Lock()

    def at(self, times_s: FloatArray) -> SatelliteStates:
        states = self.fill(times_s, empty_states(times_s.size, self.index.size))
        return SatelliteStates(times_s, self.index, self.number, states)

    def fill(self, times_s: FloatArray, out: StateVectors) -> StateVectors:
        """Write into arrays from `empty_states`, which may be reused and may lack acceleration."""
        if out.position_km.shape != (times_s.size, self.index.size, 3):
            raise ValueError("the states must have a row for each time and a column for each index")
        with self._lock:
            if self._fills is None:
                self._fills = [
                    (sat, motion.follow(in_group, *self._span_s))
                    for sat, motion, in_group in self._ephemeris.split(self.index)
                ]
        return _filled(self._fills, times_s, out)


def _motion(
    entry_index: int, group: Group, context: OrbitContext, clock: Clock, warn: Warn
) -> Motion:
    """The motion on `clock`. The context's clock is the one by which the scenario places it."""
    if isinstance(group.entry, Elements):
        propagator, source = Propagator(group.histories, clock), str(group.entry.file)
        propagator.warn_of_stale(group.entry.stale_after_days, source, warn)
        propagator.warn_of_lost(source, warn)
        rotation = Rotation.for_real_orbits(context.earth, context.clock)
        return Propagated(propagator, replace(rotation, clock=clock))
    if isinstance(group.entry, EphemerisFile):
        return TabulatedMotion(
            group.trajectories, clock, None if context.earth.rotating else context.clock
        )
    numbers = group.number if group.of_entry is None else group.of_entry
    try:
        motion = group.entry.motion(int(numbers[0]), context)
    except InputError as error:
        raise InputError(f"satellites.{entry_index}: {error}") from None
    if isinstance(group.entry, Keplerian) and isinstance(motion, Propagated):
        motion.propagator.warn_of_lost(f"satellites.{entry_index}", warn)
    later_s = context.clock.seconds_to(clock.start)
    if later_s or group.number.size < numbers.size:
        return Part(motion, (group.number - numbers[0]).astype(np.int32), later_s)
    return motion


def _name_absences(motions: Sequence[Motion], warn: Warn) -> None:
    absences = [motion.absences() for motion in motions if isinstance(motion, TabulatedMotion)]
    if absences and sum(wholly for _, wholly in absences) == len(motions):
        raise InputError(f"{absences[0][0]}; start within it")
    texts = [text for text, _ in absences if text]
    if texts:
        others = f", nor in {len(texts) - 1:,} more entries" * (len(texts) > 1)
        warn(
            f"{texts[0]}; nothing is extrapolated, so no satellite exists outside its span{others}"
        )


def _filled(
    fills: Sequence[tuple[int, Fill]], times_s: FloatArray, out: StateVectors
) -> StateVectors:
    for first_sat, fill in fills if times_s.size else ():
        fill(times_s, first_sat, out)
    return out
