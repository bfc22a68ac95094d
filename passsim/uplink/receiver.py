"""The satellites' receivers: everything that arrives in a segment of slots, and what is decoded."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from passsim.core.errors import InputError
from passsim.core.types import Array, FloatArray, IndexArray, IntArray
from passsim.uplink.aims import aimed_at, by_rx_beam
from passsim.uplink.arq import ArqState
from passsim.uplink.background import MOST_AT_ONCE, BackgroundTransmitters
from passsim.uplink.distant_interference import MeanField, is_free_space
from passsim.uplink.kernels.reliability import nakagami_reliability
from passsim.uplink.kernels.sic import LOAD, DecodeResults, SicRules, decode, empty_results
from passsim.uplink.kernels.signals import (
    PACKETS,
    POINTS,
    SIGNALS,
    TRANSMISSIONS,
    AccessRules,
    RxBeams,
    SignalBuffer,
    empty_buffer,
)
from passsim.uplink.mac import Mac
from passsim.uplink.rx_beams import RxAntennas
from passsim.uplink.slots import Segment, SlotGrid

_WORTH_HALVING = 600_000


class Reception(NamedTuple):
    """What some satellites received and decoded in consecutive slots."""

    satellites: IndexArray  # by their indices in the run
    slot_indices: range
    rx_beams: RxBeams
    buffer: SignalBuffer  # whole only if the receiver `keeps_signals`
    decode_results: DecodeResults
    mean_fields: list[MeanField]
    arq: ArqState | None  # after these slots

    def signals(self, rx_beam: int) -> Array:
        """A beam's signals, as SIGNAL, by slot. Slots count from `rx_beams.first_slot_index`."""
        signals = self.buffer.signals[: self.buffer.needed[SIGNALS]]
        subchannels = self.buffer.head.shape[1] // self.rx_beams.on.shape[1]
        signals = signals[signals["column"] // subchannels == rx_beam]
        slot = signals["slot"] - self.decode_results.first
        signals = signals[(slot >= 0) & (slot < len(self.slot_indices))]
        return np.asarray(signals[np.argsort(signals["slot"], kind="stable")])


class UplinkReceiver:
    """The receivers of all satellites. There is no `mac` if no user transmits.

    Set `keeps_signals` to read the signals of its receptions.
    """

    def __init__(
        self,
        grid: SlotGrid,
        access: AccessRules,
        sic: SicRules,
        rx_antennas: RxAntennas,
        backgrounds: Sequence[BackgroundTransmitters],
        mac: Mac | None,
        nakagami_m: int = 0,
    ) -> None:
        self.nakagami_m = nakagami_m  # of every signal, if `reliability` is to be logged for it
        self.grid, self.access, self.sic, self.rx_antennas = grid, access, sic, rx_antennas
        self.backgrounds, self._mac = backgrounds, mac
        self.users = mac.users if mac else None
        # So many slots after its own can still decide a packet's outcome.
        self.latency_slots = sic.stages * sic.overlap_slots
        self.keeps_signals = False
        self._capacity = np.full(4, 1024)  # grows to what segments have needed

    @property
    def decodes_at_once(self) -> bool:
        """Whether a slot is done with as soon as the last entry's signals are in it."""
        plain = self.access.frame_slots == 1 and not self.latency_slots
        read_again = self._mac or self.nakagami_m or self.keeps_signals
        if not plain or read_again or not self.backgrounds:
            return False
        return is_free_space(self.backgrounds[-1].channel)  # other losses come after the kernel

    @property
    def holds_one_batch(self) -> bool:
        """Whether no signal outlasts its batch, so that a segment's length costs no memory."""
        return self.decodes_at_once and len(self.backgrounds) == 1

    def receive(
        self, segment: Segment, arq: ArqState | None, signals: float
    ) -> Iterator[Reception]:
        """In one part, or more if it is too full. `signals` is a guess at their number."""
        rx_beams = self.rx_antennas.steer(
            segment.span.start, segment.satellites, segment.large_scale.receives[segment.step]
        )
        if self.rx_antennas.steered:
            state = segment.large_scale
            steps = range(state.first_step, state.first_step + len(state.receives))
            target_km, channel = by_rx_beam(
                state.aims, steps, state.satellites, rx_beams.first_beam
            )
            rx_beams = aimed_at(rx_beams, target_km[segment.step], channel[segment.step])
        capacity = self._capacity.copy()
        if not self.holds_one_batch:
            capacity[SIGNALS] = max(capacity[SIGNALS], min(1.2 * signals, _WORTH_HALVING))
        while True:
            reception = self._try_receive(segment, rx_beams, arq, capacity)
            needed = reception.buffer.needed
            if np.all(needed <= capacity):
                break
            held = max(needed[SIGNALS], needed[TRANSMISSIONS], needed[PACKETS])
            if held > _WORTH_HALVING and len(segment.slot_indices) > self.access.frame_slots:
                yield from self._receive_in_halves(segment, arq, held)
                return
            if held > MOST_AT_ONCE:
                raise InputError(
                    f"uplink: more than {MOST_AT_ONCE:,} signals or packets would be held at once; "
                    "give fewer transmitters, a lower probability or shorter frames"
                )
            larger = needed + np.minimum(3 * needed, _WORTH_HALVING)
            capacity = np.where(needed > capacity, larger, capacity)
        self._capacity = np.maximum(self._capacity, needed * 5 // 4)
        yield reception

    def _receive_in_halves(
        self, segment: Segment, arq: ArqState | None, signals: float
    ) -> Iterator[Reception]:
        whole, period = segment.slot_indices, self.access.frame_slots
        middle = len(whole) // period // 2 * period
        for half in (whole[:middle], whole[middle:]):
            for reception in self.receive(segment.part(half, self.latency_slots), arq, signals / 2):
                arq = reception.arq
                yield reception

    def _try_receive(
        self, segment: Segment, rx_beams: RxBeams, arq: ArqState | None, capacity: IntArray
    ) -> Reception:
        """The result holds only if its buffer needed no more than `capacity`."""
        access, at_once = self.access, self.decodes_at_once
        buffer = empty_buffer(rx_beams, access.subchannels, int(capacity[SIGNALS]))
        first, slots = segment.slot_indices.start - segment.span.start, len(segment.slot_indices)
        out = empty_results(first, slots, buffer.head.shape[1], self.sic.stages)
        kind = self.rx_antennas.kind[segment.satellites.index][rx_beams.sat].astype(np.int64)
        mean_fields: list[MeanField] = []
        distant_loads: list[FloatArray] = []

        def fits() -> bool:
            return bool((buffer.needed <= capacity).all())

        for background in self.backgrounds:
            last = at_once and background is self.backgrounds[-1] and fits()
            used, load = background.receive(
                rx_beams, kind, buffer, int(capacity[POINTS]), out if last else None
            )
            mean_fields += used
            distant_loads.append(load)
        if fits() and not at_once:
            if self._mac and arq:
                arq = self._mac.run(segment, rx_beams, buffer, out, arq, capacity)
            else:
                decode(rx_beams, access, self.sic, buffer, out)
            if self.nakagami_m and fits():
                scratch = np.empty((2, self.nakagami_m))
                nakagami_reliability(buffer, access.subchannels, self.sic.threshold, scratch, out)
        if any(item.load for item in mean_fields):
            distant_load = np.sum(distant_loads, axis=0)[first:][:slots]
            out.values[..., LOAD] += distant_load.repeat(access.subchannels, axis=1)
        return Reception(
            segment.satellites.index, segment.slot_indices, rx_beams, buffer, out, mean_fields, arq
        )
