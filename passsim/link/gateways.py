"""The feeder links, which are geometry only."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from passsim.core.errors import Warn
from passsim.core.types import FloatArray, IndexArray
from passsim.geometry.visibility import SLACK
from passsim.ground.gateways import GatewayEntry, placed
from passsim.link.block import Feeders
from passsim.link.kernels.feeders import NONE, UNKNOWN, follow_gateways
from passsim.numerics.threads import parallel_for
from passsim.orbits.ephemeris import Ephemeris
from passsim.orbits.states import SatelliteStates

_STATES_AT_ONCE = 1 << 17


class Gateways:
    """Which gateway a satellite has at any step. That depends on nothing but the orbits.

    Through a `bent_pipe`, a satellite without a gateway neither sends nor receives.
    """

    def __init__(
        self, entries: Sequence[GatewayEntry], ephemeris: Ephemeris, bent_pipe: bool, warn: Warn
    ) -> None:
        self.names, self.sites = placed(entries, ephemeris.earth, warn)
        self.ephemeris, self.bent_pipe = ephemeris, bent_pipe
        # Only to save work: the gateways of all satellites just before some recent steps.
        self._recent: deque[tuple[int, IndexArray]] = deque(maxlen=32)

    def feeders(self, satellites: SatelliteStates, steps: range) -> Feeders:
        """Of these satellites, whose states are at these steps."""
        before = self._before(satellites.index, steps.start)
        found = self._follow(satellites, before)
        after = np.full(self.ephemeris.number.size, UNKNOWN, dtype=np.int32)
        after[satellites.index] = found.gateway[-1]
        self._recent.append((steps.stop, after))
        return found

    def over(self, index: IndexArray, steps: range) -> tuple[SatelliteStates, Feeders]:
        """Any satellites, by rising index, at any steps."""
        satellites = self.ephemeris.at(self.ephemeris.clock.times_s(steps), index)
        return satellites, self.feeders(satellites, steps)

    def silence(self, satellites: SatelliteStates) -> None:
        """Take bent pipes out of the states, at the times when they see no gateway."""
        if self.bent_pipe:
            none = np.full(satellites.index.size, NONE, dtype=np.int32)
            satellites.states.position_km[self._follow(satellites, none).gateway < 0] = np.nan

    def range_km(self, position_km: FloatArray, gateway: IndexArray) -> FloatArray:
        """NaN where there is no gateway."""
        length_km = np.linalg.norm(position_km - self.sites.position_km[gateway], axis=-1)
        return np.where(gateway >= 0, length_km, np.nan)

    def clearance(self, position_km: FloatArray) -> FloatArray:
        """`[time, gateway]`: the sine of the elevation less the mask's; at least 0 in view."""
        sight = position_km[:, None] - self.sites.position_km
        sine = (sight * self.sites.up).sum(axis=-1) / np.linalg.norm(sight, axis=-1)
        return np.asarray(np.nan_to_num(sine - self.sites.sin_mask + SLACK, nan=-2.0))

    def _follow(self, satellites: SatelliteStates, before: IndexArray) -> Feeders:
        position_km = satellites.states.position_km
        steps, count = shape = position_km.shape[:2]
        out = np.empty(shape, dtype=np.int32), np.empty(shape)
        weight = steps * len(self.names) / 4
        parallel_for(follow_gateways, count, weight, position_km, *self.sites, before, *out)
        return Feeders(self.names, before, *out)

    def _before(self, index: IndexArray, step: int) -> IndexArray:
        """At the step before this one, by looking back to where the choice is known or forced."""
        held, span = self._known(index, step), 8
        while (rest := np.flatnonzero(held == UNKNOWN)).size:
            first = max(step - span, 0)
            first = min((at for at, _ in [*self._recent] if first <= at < step), default=first)
            own, at_once = self._known(index[rest], first), max(1, _STATES_AT_ONCE // rest.size)
            if (own == UNKNOWN).any() and first > max(step - span, 0):
                first = max(step - span, 0)
                own = self._known(index[rest], first)
            for start in range(first, step, at_once):
                times_s = self.ephemeris.clock.times_s(range(start, min(start + at_once, step)))
                own = self._follow(self.ephemeris.at(times_s, index[rest]), own).gateway[-1].copy()
            held[rest], span = own, 4 * span
        return held

    def _known(self, index: IndexArray, step: int) -> IndexArray:
        held = np.full(index.size, UNKNOWN if step else NONE, dtype=np.int32)
        for at, gateway in [*self._recent]:  # a copy, since another thread may add to it
            if at == step:
                held = np.maximum(held, gateway[index])
        return held
