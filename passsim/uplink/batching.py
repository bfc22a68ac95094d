"""How the uplink's work is cut up, so that memory is bounded and every core is busy.

A block's slots are cut into segments, each for one core. No result depends on these cuts.
"""

import math
from collections.abc import Iterator

import numpy as np

from passsim.core.errors import InputError
from passsim.numerics.threads import thread_count
from passsim.system.world import World
from passsim.uplink.large_scale import LargeScaleState
from passsim.uplink.receiver import UplinkReceiver
from passsim.uplink.settings import Uplink
from passsim.uplink.slots import Segment, span_of

# Work is counted in signals, of which each takes about as long as this many idle transmitters.
_IDLE_PER_SIGNAL = 20
SEGMENT_WORK, _WORK_AT_ONCE, _BLOCK_WORK = 200_000, 1_000_000, 4_000_000
_BLOCK_ROWS, _BLOCK_LINKS = 1 << 17, 1 << 21
_MOST_ROWS_AT_ONCE = 8_000_000
# A beam's tiles last for several slots, so a segment takes fewer satellites rather than slots.
_FEWEST_SLOTS = 64
# Where signals are not kept, longer segments spare Python's work and the threads' turns at the GIL.
_LONGER = 3


def _cut(slot_indices: range, longest: int, shortest: int) -> Iterator[range]:
    """The parts get shorter towards the end, so that the cores finish together."""
    while slot_indices:
        length = min(longest, max(len(slot_indices) // 3, shortest))
        yield slot_indices[:length]
        slot_indices = slot_indices[length:]


class Batching:
    """Estimates of a run's work, and the cuts that follow. It refuses what cannot be cut to fit."""

    def __init__(self, world: World, uplink: Uplink, receiver: UplinkReceiver) -> None:
        self._world, self._uplink, self._receiver = world, uplink, receiver
        self._period, self._beams = receiver.access.frame_slots, receiver.rx_antennas.beams
        self._slots_a_step = world.clock.step_s / receiver.access.slot_s
        self._signals_per_beam, self._work_per_beam = self._background_load()
        most_satellites = min(world.users.count or self._beams.size, self._beams.size)
        most_beams = float(np.sort(self._beams)[-most_satellites:].sum())
        self._check_size(most_beams)
        # Cores idle between blocks. Signals that are not kept are quicker, so more fit in one.
        block_work = _BLOCK_WORK * (4 if receiver.decodes_at_once else 1)
        slots = min(
            4 * _BLOCK_ROWS / (most_beams * uplink.subchannels),  # they are logged as they come
            block_work / self._work_a_slot(most_beams),
        )
        most_links = world.users.count * most_satellites * bool(receiver.users)
        steps = min(slots / self._slots_a_step, _BLOCK_LINKS / (most_links + 1))
        self.block_steps = max(1, int(steps))

    def expected_signals(self, segment: Segment) -> float:
        """From the background transmitters."""
        beams = int(self._beams[segment.satellites.index].sum())
        return self._signals_per_beam * beams * len(segment.span)

    def segments(self, large_scale: LargeScaleState, slot_indices: range) -> Iterator[Segment]:
        """In order of time, and then of satellites."""
        has_users, overlap = bool(self._receiver.users), 2 * self._receiver.latency_slots
        beams = self._beams[large_scale.satellites]
        all_beams = max(float(beams.sum()), 1)
        rows_a_slot = all_beams * self._uplink.subchannels
        longer = _LONGER if self._receiver.holds_one_batch else 1
        slots_for_all = longer * SEGMENT_WORK / self._work_a_slot(all_beams)
        slots_for_one = longer * SEGMENT_WORK / self._work_a_slot(beams.max(initial=1))
        length = max(slots_for_all, overlap, 1 if has_users else min(slots_for_one, _FEWEST_SLOTS))
        length = min(length, max(_BLOCK_ROWS / rows_a_slot, overlap, 1))
        length = math.ceil(length / self._period) * self._period
        # A user's signal reaches many satellites, so with users they stay together.
        groups = 1 if has_users else math.ceil(min(length, len(slot_indices)) / slots_for_all - 0.5)
        grid = self._receiver.grid
        steps = range(large_scale.first_step, large_scale.first_step + len(large_scale.receives))
        for part in _cut(slot_indices, length, length if groups > 1 else -(-length // longer)):
            span = span_of(part, self._receiver.latency_slots)
            step, times_s = grid.step_of(span, steps), grid.slots.times_s(span)
            state = large_scale.during(steps[step[0]], steps[step[-1]] + 1)
            count = max(min(groups, state.satellites.size), 1)
            for group, index in enumerate(np.array_split(state.satellites, count), 1):
                satellites = self._world.ephemeris.at(times_s, index, acceleration=False)
                own = state.over(index)
                yield Segment(part, span, satellites, own, step - step[0], group == count)

    def segments_at_once(self) -> int:
        """How many may be under way, or be waiting for their rows to be logged."""
        if self._uplink.traffic:  # with queues, each segment needs the one before
            return 1
        least_work = self._work_a_slot(self._beams.max()) * self._period
        if least_work < SEGMENT_WORK / 10 and not self._receiver.keeps_signals:
            return 4 * thread_count()
        # Segments that cannot be cut small must not each hold a core's worth of memory.
        return int(min(thread_count() + 1, _WORK_AT_ONCE / least_work))

    def _background_load(self) -> tuple[float, float]:
        """About how many background signals a beam has in a slot, and the work of that slot."""
        world, receiver = self._world, self._receiver
        signals, work = 0.0, float(self._uplink.subchannels)
        if receiver.backgrounds:
            states = world.ephemeris.at(np.zeros(1), np.zeros(1)).states
            height_km = np.linalg.norm(states.position_km) - world.earth.pole_km
            height_km = max(np.nan_to_num(height_km, nan=600), 100)
            kind = int(receiver.rx_antennas.kind[0])
            for background in receiver.backgrounds:
                received, scanned = background.signals_per_slot(kind, float(height_km))
                signals += received
                work += received + scanned / _IDLE_PER_SIGNAL
        return signals, work * max(1, receiver.latency_slots / 4)

    def _work_a_slot(self, beams: float) -> float:
        uplink, access = self._uplink, self._receiver.access
        users = self._world.users.count * bool(self._receiver.users)
        sending = users * uplink.probability / self._period
        if uplink.traffic:
            tries = min(uplink.traffic.retries + 1, 4) * access.slot_s / uplink.traffic.interval_s
            sending = users * min(tries, 1 / self._period)
            users += int(users * _IDLE_PER_SIGNAL * access.slot_s / uplink.traffic.interval_s)
        if access.scheduled:
            sending = min(sending, beams * access.subchannels)
        signals = sending * access.replicas_cdf.size * beams / access.colours
        return beams * self._work_per_beam + signals + users / _IDLE_PER_SIGNAL + 1

    def _check_size(self, most_beams: float) -> None:
        world, uplink, receiver = self._world, self._uplink, self._receiver
        slots, latency_slots = receiver.grid.slots.steps, receiver.latency_slots
        if slots < self._period + latency_slots:
            raise InputError(
                f"uplink: the run has {slots:,} slots, and the first packets take "
                f"{self._period + latency_slots:,} to decode; lengthen time.duration_s"
            )
        traffic, period_s = uplink.traffic, self._period * receiver.access.slot_s
        if traffic and world.users.count * period_s / traffic.interval_s > _BLOCK_LINKS:
            raise InputError(
                f"uplink.traffic: more than {_BLOCK_LINKS:,} packets would come in one slot or "
                "frame; raise interval_s"
            )
        logged = 0 if world.scenario.output.summary_only else min(self._slots_a_step, slots)
        at_once = max(logged, self._period + 2 * latency_slots)
        rows = max(at_once * most_beams, 2 * int(self._beams.sum())) * uplink.subchannels
        if rows > _MOST_ROWS_AT_ONCE:
            raise InputError(
                f"uplink: up to {rows:,.0f} rows would be held at once, and the limit is "
                f"{_MOST_ROWS_AT_ONCE:,}; shorten time.step_s, raise uplink.slot_s, or give fewer "
                "beams or subchannels"
            )
