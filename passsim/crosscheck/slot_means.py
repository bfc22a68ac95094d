"""What the uplink's comparisons share: means over slots, and the geometry of a moving beam."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from passsim.antennas.beam_layout import SatelliteFixed
from passsim.antennas.patterns import Antenna, Isotropic
from passsim.channel.model import Channel
from passsim.core.clock import Clock
from passsim.core.columns import Columns
from passsim.core.constants import EARTH_SPIN_RAD_S
from passsim.core.state import Stateful
from passsim.core.types import Array, IntArray
from passsim.crosscheck.batch_means import Mean, Pace
from passsim.crosscheck.comparison import Figures
from passsim.orbits.constellations import Overpass, Walker
from passsim.orbits.motion import circular_rate_rad_s
from passsim.scenario.model import Scenario
from passsim.uplink.summary import UplinkSummary
from passsim.uplink.table import SlotColumns

_GRAIN = 2.0**16  # sums of its reciprocal's multiples are exact, in whatever order


class SlotComparison(Stateful):
    """Some closed forms, and the simulated means that they are set against."""

    totals = ("means",)
    means: "SlotMeans"

    def add(self, rows: SlotColumns) -> None:
        raise NotImplementedError

    def figures(self) -> Figures:
        raise NotImplementedError

    def curves(self, seen: UplinkSummary) -> Iterator[Columns]:
        raise NotImplementedError


class _SlotMean(Mean):
    """A mean over slots, whose exact value is given at the end."""

    def batch_of(self, slot_indices: IntArray) -> IntArray:
        steps = self._pace.clock.steps
        return slot_indices % steps * self._batches // steps

    def gather(self, batch: IntArray, sums: Array, counts: IntArray) -> None:
        self._sums[0] += np.bincount(batch, sums, self._batches)
        self._sums[2] += np.bincount(batch, counts, self._batches)

    @property
    def mean(self) -> float:
        return float(self._sums[0].sum() / self.samples)

    def beside(self, exact: float, draws_needed: float, unit: float) -> dict[str, Any]:
        self._sums[1] = exact * self._sums[2]
        entry = self.figure(draws_needed)
        scaled = "exact", "simulated", "ci95_low", "ci95_high"
        return entry | {key: entry[key] * unit for key in scaled}


class SlotMeans(Stateful):
    """Means of quantities of the order of 1, over all rows.

    Beams that cover the same ground again after `revisit_s` meet the same transmitters, so batches
    are then strips of ground: time is folded.
    """

    totals = ("_means",)

    def __init__(self, slots: Clock, memory_s: float, revisit_s: float = math.inf) -> None:
        span = Clock(slots.start, max(min(slots.duration_s, revisit_s), slots.step_s), slots.step_s)
        self._pace = Pace(span, memory_s, max(slots.steps // span.steps, 1))
        self._folded = span.steps < slots.steps
        self._means: dict[str, _SlotMean] = {}

    def __bool__(self) -> bool:
        return any(mean.samples for mean in self._means.values())

    def declare(self, names: Iterable[str], highest: float = math.inf) -> None:
        """Name the quantities that `add` may be given; `highest` is 1 for shares."""
        self._means |= {name: _SlotMean(self._pace, highest) for name in names}

    def add(self, slot_indices: IntArray, quantities: Mapping[str, Array]) -> None:
        """The rows are in order of time, so each batch's are summed in one go."""
        slots = np.arange(slot_indices[0], slot_indices[-1] + 1)
        batch = next(iter(self._means.values())).batch_of(slots)  # all have the same batches
        begins = np.flatnonzero(np.diff(batch, prepend=-1))
        edges = np.append(np.searchsorted(slot_indices, slots[begins]), slot_indices.size)
        used = np.flatnonzero(counts := np.diff(edges))
        batch, first, counts = batch[begins[used]], edges[used], counts[used]
        for name, values in quantities.items():
            share = values.dtype == bool
            whole = values if share else np.rint(values * _GRAIN)
            sums = np.add.reduceat(whole, first, dtype=np.int32 if share else np.float64)
            self._means[name].gather(batch, sums / (1 if share else _GRAIN), counts)

    def mean(self, name: str) -> float:
        return self._means[name].mean

    def figure(self, name: str, exact: float, draws: float, unit: float = 1.0) -> dict[str, Any]:
        entry = self._means[name].beside(exact, draws, unit)
        if self._folded and entry.get("note", "").startswith("too short"):
            entry["note"] = "no interval: the beams go over the same ground again and again"
        return entry


def is_plain(channel: Channel) -> bool:
    """Free space, a constant loss, and one fading distribution."""
    for key in channel.changed(*Channel.model_fields):
        off = getattr(getattr(channel, key), "kind", "") == "none"
        if not off and key not in ("fading", "extra_loss_db"):
            return False
    return not channel.fading or len(channel.fading.bands()) == 1


def only_beam(scenario: Scenario) -> SatelliteFixed | None:
    """The one receive beam that each satellite has, if that is so."""
    assert scenario.uplink
    first, *others = scenario.each("satellites", "beams")
    beams = first or SatelliteFixed(antenna=Isotropic())
    if any(other != first for other in others) or not isinstance(beams, SatelliteFixed):
        return None
    own = {"antenna": scenario.uplink.antenna or beams.antenna}
    return None if beams.rings else beams.model_copy(update=own)


class MovingBeam(NamedTuple):
    """Identical beams at one height over a sphere, above whole-Earth Poisson transmitters."""

    scenario: Scenario
    orbit: Walker | Overpass
    beam: SatelliteFixed

    @property
    def antenna(self) -> Antenna:
        return self.beam.antenna

    @property
    def radius_km(self) -> float:
        return self.scenario.earth.equator_km

    @property
    def _rate_rad_s(self) -> float:
        return float(circular_rate_rad_s(self.radius_km + self.orbit.altitude_km))

    @property
    def speed_km_s(self) -> float:
        """Of the footprint: exact on a still Earth, and otherwise the least."""
        return (self._rate_rad_s - EARTH_SPIN_RAD_S * self.scenario.earth.rotating) * self.radius_km

    def revisit_s(self, reach_km: float) -> float:
        """After how long a beam comes within reach of where one of its plane has been."""
        orbit = self.orbit
        in_plane = orbit.total // orbit.planes if isinstance(orbit, Walker) else 1
        gap_s = math.tau / self._rate_rad_s / in_plane
        drift_km = EARTH_SPIN_RAD_S * self.scenario.earth.rotating * gap_s * self.radius_km
        return gap_s if drift_km < 4 * reach_km else math.inf

    def shares_tracks(self, reach_km: float) -> bool:
        """Whether different planes run along the same ground, which batches cannot allow for."""
        orbit = self.orbit
        if not isinstance(orbit, Walker):
            return False
        tilt = math.radians(orbit.inclination_on(self.scenario.earth))
        near = reach_km / self.radius_km
        if self.scenario.earth.rotating:
            return math.sin(tilt) < near
        spread_deg = 360 if orbit.pattern == "delta" else 180
        apart_deg = orbit.plane_spacing_deg or spread_deg / orbit.planes
        nodes = np.radians(apart_deg * np.arange(1, orbit.planes))
        cosines = math.cos(tilt) ** 2 + math.sin(tilt) ** 2 * np.cos(nodes)
        return bool(np.any(np.abs(cosines) > math.cos(near)))


def moving_beam_of(scenario: Scenario) -> MovingBeam | None:
    assert scenario.uplink
    (orbit, *others), beam = scenario.satellites, only_beam(scenario)
    entries = scenario.uplink.transmitters
    endless = entries and all(
        f.kind == "poisson" and f.radius_km is None and not f.cluster for f in entries
    )
    if others or scenario.users or scenario.earth.shape != "sphere" or not (beam and endless):
        return None
    if not isinstance(orbit, Walker | Overpass) or getattr(orbit, "propagator", "") == "sgp4":
        return None
    moving_beam = MovingBeam(scenario, orbit, beam)
    return (
        moving_beam if moving_beam.speed_km_s > EARTH_SPIN_RAD_S * moving_beam.radius_km else None
    )
