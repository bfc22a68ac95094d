"""The stage that logs what each receive beam receives and decodes.

A slot is logged once all that decides it is known: the rest of its frame, or the packets that can
overlap it. Until then its steps are kept, so no result depends on where a block ends.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np

from passsim.core.types import Array
from passsim.link.block import Block
from passsim.numerics.threads import in_order
from passsim.system.stage import BlockResults, Stage
from passsim.system.world import World
from passsim.uplink.arq import ArqState, initial_arq_state
from passsim.uplink.batching import Batching
from passsim.uplink.build import build_receiver
from passsim.uplink.distant_interference import MeanField
from passsim.uplink.kernels.rows import SlotRows
from passsim.uplink.kernels.statistics import HISTORY
from passsim.uplink.large_scale import LargeScaleModel, LargeScaleState
from passsim.uplink.packet_summary import PacketSummary
from passsim.uplink.receiver import Reception
from passsim.uplink.setting_checks import setting_warnings
from passsim.uplink.settings import Uplink
from passsim.uplink.slots import Segment
from passsim.uplink.summary import UplinkSummary
from passsim.uplink.table import packet_columns, slot_columns, slot_rows, uplink_columns

# Fewer rows are not worth the Python that observers and the log spend on them.
_FEWEST_ROWS, _FEWEST_LAST_ROWS = 25_000, 10_000


class _Kept(NamedTuple):
    """What outlasts a reception, whose signals are kept only for a tap."""

    rows: SlotRows
    mean_fields: list[MeanField]
    packets: Array | None
    reception: Reception | None


class UplinkStage(Stage):
    """The uplink. Each of `taps` is called with every reception, in order for each satellite."""

    section = "uplink"
    carried = ("_next_slot_index", "_unfinished_steps", "_arq")

    def __init__(self, world: World, uplink: Uplink, earlier: Sequence[Stage]) -> None:
        super().__init__(world, uplink, earlier)
        self.settings = uplink
        self.receiver = receiver = build_receiver(world, uplink)
        for warning in setting_warnings(world, uplink, receiver):
            world.warn(warning)
        self.taps: list[Callable[[Reception, BlockResults], None]] = []
        self._batching = Batching(world, uplink, receiver)
        self._large_scale = LargeScaleModel(world, receiver.users)
        self.block_steps = self._batching.block_steps

        self._forwarding = None
        if world.gateways and uplink.traffic:
            from passsim.uplink.forwarding import Forwarding

            self._forwarding = Forwarding(world.gateways)

        slot_s = receiver.access.slot_s
        self._next_slot_index = 0  # the first that is not logged
        self._unfinished_steps: LargeScaleState | None = None
        self._arq: ArqState | None = None
        if receiver.users:
            period_s = receiver.access.frame_slots * slot_s
            self._arq = initial_arq_state(receiver.users, uplink.traffic, period_s)

        channels = int(receiver.rx_antennas.beams.sum()) * uplink.subchannels
        self.slot_summary = UplinkSummary(uplink, slot_s, channels)
        self.observers.append(self.slot_summary)
        if uplink.traffic:
            self.observers.append(PacketSummary(world, slot_s, self._progress))
        period = max(receiver.access.frame_slots, uplink.access.period_slots)
        slots = 2 * receiver.latency_slots + 3 * period + HISTORY + 1
        steps = math.ceil(slots * slot_s / world.clock.step_s)
        self.warm_up_steps = None if uplink.traffic else steps  # a queue may never empty

    def skip_to(self, step: int) -> None:
        receiver, period = self.receiver, self.receiver.access.frame_slots
        first = int(receiver.grid.first_slot_index(np.array(step))) + receiver.latency_slots
        self._next_slot_index = -(-first // period) * period

    def step(self, block: Block, results: BlockResults) -> None:
        grid, latency_slots = self.receiver.grid, self.receiver.latency_slots
        self.receiver.keeps_signals = bool(self.taps)
        large_scale = self._large_scale.of(block, results.served.serving)
        if self._unfinished_steps:
            large_scale = self._unfinished_steps.then(large_scale)
        known = int(grid.first_slot_index(np.array(block.steps.stop)))
        period, start = self.receiver.access.frame_slots, self._next_slot_index
        stop = max((known - latency_slots) // period * period, start)

        self._receive(large_scale, range(start, stop), results)

        self._next_slot_index, self._unfinished_steps = stop, None
        if (oldest := max(stop - latency_slots, 0)) < known:
            steps = range(large_scale.first_step, block.steps.stop)
            first = steps[grid.step_of(range(oldest, oldest + 1), steps)[0]]
            self._unfinished_steps = large_scale.during(first, steps.stop)

    def expected_rows(self) -> dict[str, float]:
        world, uplink, beams = self.world, self.settings, self.receiver.rx_antennas.beams
        in_use = beams.sum()
        if world.users.count:
            usage = world.usage
            in_use = usage.lit_beams if world.targets else usage.serving_satellites * beams.mean()
        rows = {"uplink": self.receiver.grid.slots.steps * float(in_use) * uplink.subchannels}
        if uplink.traffic:
            rows["packets"] = world.users.count * world.clock.duration_s / uplink.traffic.interval_s
        return rows

    def _receive(self, state: LargeScaleState, slot_indices: range, results: BlockResults) -> None:
        """The cores receive the next segments while this thread counts and logs the last ones."""
        segments = self._batching.segments(state, slot_indices)
        received = in_order(self._receive_segment, segments, self._batching.segments_at_once())
        waiting: list[SlotRows] = []
        rows = 0
        with closing(received):
            for done, parts in received:
                for part in parts:
                    self._pass_on(part, results)
                    waiting.append(part.rows)
                    rows += part.rows.time_s.size
                # What is left after the block's last segment is counted while other cores idle.
                ending = slot_indices.stop - done.stop < 2 * len(done)
                # Rows go out in order of time, so only once their slots have every satellite's.
                if done and rows >= (_FEWEST_LAST_ROWS if ending else _FEWEST_ROWS):
                    self._emit_slots(waiting, results)
                    waiting, rows = [], 0
        if waiting:
            self._emit_slots(waiting, results)

    def _pass_on(self, part: _Kept, results: BlockResults) -> None:
        self.slot_summary.add_mean_fields(part.mean_fields)
        if part.packets is not None:
            self._emit_packets(part.packets, results)
        if part.reception:
            for tap in self.taps:
                tap(part.reception, results)

    def _receive_segment(self, segment: Segment) -> tuple[range, list[_Kept]]:
        """The slots that it completes, if any, and what is kept of its receptions."""
        kept, signals = [], self._batching.expected_signals(segment)
        for reception in self.receiver.receive(segment, self._arq, signals):
            packets = None
            if self.settings.traffic and reception.arq:
                self._arq, packets = reception.arq, reception.arq.queues.packets
            rows = slot_rows(reception, self.receiver)
            tapped = reception if self.taps else None
            kept.append(_Kept(rows, reception.mean_fields, packets, tapped))
        return segment.slot_indices if segment.is_last else range(0), kept

    def _emit_slots(self, parts: list[SlotRows], results: BlockResults) -> None:
        rows = slot_columns(parts, self.receiver, self.settings.cancels)
        results.observe("uplink", {**rows})
        results.log("uplink", lambda: uplink_columns(rows, self.world.users.names))

    def _emit_packets(self, packets: Array, results: BlockResults) -> None:
        if self._forwarding:
            packets = self._forwarding.forwarded(packets)
        results.observe("packets", {name: packets[name] for name in packets.dtype.names or ()})
        results.log("packets", lambda: packet_columns(packets, self.world.users.names))

    def _progress(self) -> tuple[ArqState, int]:
        assert self._arq
        return self._arq, self._next_slot_index
