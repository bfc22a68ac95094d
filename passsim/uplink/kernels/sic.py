"""Decoding: collisions, capture, and successive interference cancellation (SIC)."""

import math
from typing import NamedTuple

import numpy as np

from passsim.core.types import Array, Float32Array, IndexArray, IntArray
from passsim.numerics.elementary import log
from passsim.numerics.jit import helper, inlined, kernel
from passsim.numerics.rng import fold
from passsim.uplink.kernels.signals import (
    MEAN,
    OFFERED,
    POWER,
    AccessRules,
    RxBeams,
    SignalBuffer,
    draw_replicas,
    period_key,
    subchannel_of,
)

# The quantities of `DecodeResults.values`, all linear. From STAGES on, each stage has two: its SINR
# with cancellation, and without.
TOTAL, DECODED, RECOVERED, SUM_RATE, LOAD = range(5)
SNR, SIR, GAIN, PATH_GAIN, FADE, RELIABILITY, STAGES = range(5, 12)
_EVER = 1 << 14


class SicRules(NamedTuple):
    """The receiver's settings, as the kernels take them."""

    threshold: float
    stages: int
    residual: float
    by_faded_power: bool
    collision: bool
    overlap_slots: int  # how many slots apart two packets can overlap
    iterations: int  # over a frame
    rayleigh: bool  # whether `RELIABILITY` is wanted


class DecodeResults(NamedTuple):
    """What was decoded in the slots from `first` on. `sender` and `key` are the first signal's."""

    first: int
    values: Float32Array  # [slot, column, quantity]
    sender: IndexArray  # [slot, column]
    key: IntArray  # [slot, column]


def empty_results(first: int, slots: int, columns: int, stages: int) -> DecodeResults:
    return DecodeResults(
        first=first,
        values=np.zeros((slots, columns, STAGES + 2 * stages), dtype=np.float32),
        sender=np.empty((slots, columns), dtype=np.int32),
        key=np.empty((slots, columns), dtype=np.int64),
    )


@inlined
def _level(sic: SicRules, signal: Array) -> float:
    """Signals are tried in falling order of this. It is 0 for one that is never tried."""
    return float((signal["power"] if sic.by_faded_power else signal["mean"]) * signal["wanted"])


@inlined
def _next_in_order(
    buffer: SignalBuffer, sic: SicRules, slot: int, column: int, to_log: bool
) -> int:
    """The first wanted signal that is not yet logged, or not yet cancelled; -1 if none is."""
    best, most, i = -1, 0.0, int(buffer.head[slot, column])
    while i >= 0:
        signal = buffer.signals[np.uint64(i)]
        level = _level(sic, signal)
        done = signal["logged"] if to_log else signal["stage"] > 0
        better = (level > most) & (not done)
        best, most = (i if better else best), (level if better else most)
        i = int(signal["next"])
    return best


@inlined
def _sinr(
    buffer: SignalBuffer, sic: SicRules, summed: float, i: int, stage: int
) -> tuple[float, float, bool, float]:
    """A signal's interference, its SINR after the stages before one, and whether it decodes.

    Last come the odds against it under Rayleigh fading: Π (1 + threshold × mean ratio).
    `summed` is the power of all that is not in the lists.
    A packet that overlaps in part counts by the share of the time that it overlaps.
    """
    own = buffer.signals[i]
    slot, rivals, odds, per_mean = int(own["slot"]), 0, 1.0, sic.threshold / own["mean"]
    whole = left = summed
    for near in range(
        max(slot - sic.overlap_slots, 0), min(slot + sic.overlap_slots + 1, buffer.head.shape[0])
    ):
        j = int(buffer.head[near, own["column"]])
        while j >= 0:
            other = buffer.signals[np.uint64(j)]
            share = 1.0 * (other["key"] != own["key"])
            if sic.overlap_slots:
                share *= max(1 - abs(near - slot + other["start"] - own["start"]), 0.0)
            gone = 0 < other["stage"] < stage
            whole += share * other["power"]
            left += share * other["power"] * (sic.residual if gone else 1.0)
            rivals += (share > 0) & (not gone) & (other["power"] > sic.threshold)
            odds *= 1 + per_mean * other["mean"] * share
            j = int(other["next"])
    sinr = own["power"] / (1 + left)
    alone = rivals == 0 and own["power"] > sic.threshold
    return whole, sinr, alone if sic.collision else sinr > sic.threshold, odds


@helper
def _try_decode(buffer: SignalBuffer, sic: SicRules, rx_beam: int, i: int, stage: int) -> bool:
    signal = buffer.signals[i]
    _, sinr, decodes, _ = _sinr(buffer, sic, buffer.distant_inr[signal["slot"], rx_beam], i, stage)
    signal["sinr"], signal["decoded"] = sinr, decodes
    signal["stage"] = stage if decodes else 0
    return decodes


@inlined
def _pass_over(buffer: SignalBuffer, sic: SicRules, rx_beam: int, i: int, stage: int) -> None:
    signal = buffer.signals[i]
    if signal["wanted"] and not signal["decoded"] and signal["passes"] < stage:
        signal["passes"] = stage
        _try_decode(buffer, sic, rx_beam, i, stage)


@helper
def pass_now(buffer: SignalBuffer, sic: SicRules, rx_beam: int, i: int, stage: int) -> bool:
    """A pass over one unslotted packet, ahead of `decode_period`. Whether its outcome is now known.

    The pass depends on the one before it over the packets within one length, and so on outwards:
    on nothing that arrives more than `stage` - 1 lengths after this packet's end.
    """
    own = buffer.signals[i]
    slot, may_improve = int(own["slot"]), False
    for earlier in range(1, stage + 1):
        lengths = max(stage - earlier, 1)
        slots = sic.overlap_slots + lengths - 1
        for near in range(max(slot - slots, 0), min(slot + slots + 1, buffer.head.shape[0])):
            j = int(buffer.head[near, own["column"]])
            while j >= 0:
                other = buffer.signals[j]
                if abs(near - slot + other["start"] - own["start"]) < lengths:
                    if earlier < stage or j == i:
                        _pass_over(buffer, sic, rx_beam, j, earlier)
                    elif other["wanted"] and other["key"] != own["key"]:
                        may_improve |= not 0 < other["stage"] < stage  # it may yet be cancelled
                j = int(other["next"])
    return bool(0 < own["stage"] <= stage or stage == sic.stages or not may_improve)


@helper
def _cancel_replicas(
    buffer: SignalBuffer, access: AccessRules, slot_index: int, first: int, rx_beam: int, i: int
) -> None:
    key = buffer.signals[i]["key"]
    draw = fold(key, period_key(access, slot_index))
    for replica in range(draw_replicas(access, draw, buffer.replica_slots)):
        place = buffer.replica_slots[replica]
        j = buffer.head[
            first + place, rx_beam * access.subchannels + subchannel_of(access, draw, place)
        ]
        while j >= 0:
            if buffer.signals[j]["key"] == key:
                buffer.signals[j]["stage"], buffer.signals[j]["recovered"] = 1, True
            j = buffer.signals[j]["next"]


@helper
def peel_frame(
    buffer: SignalBuffer,
    access: AccessRules,
    sic: SicRules,
    slot_index: int,
    first: int,
    rx_beam: int,
) -> None:
    """SIC across a frame: go over its slots in order until an iteration decodes nothing."""
    for _ in range(sic.iterations):
        progress = False
        for slot in range(first, first + access.frame_slots):
            for column in range(rx_beam * access.subchannels, (rx_beam + 1) * access.subchannels):
                decoded, i = 0, int(buffer.head[slot, column])
                while i >= 0:
                    decoded += buffer.signals[i]["decoded"]
                    i = int(buffer.signals[i]["next"])
                for _ in range(sic.stages - decoded):
                    i = _next_in_order(buffer, sic, slot, column, False)
                    if i < 0 or not _try_decode(buffer, sic, rx_beam, i, sic.stages + 1):
                        break
                    _cancel_replicas(buffer, access, slot_index, first, rx_beam, i)
                    progress = True
        if not progress:
            return


@inlined
def _bits_per_hz(sinr: float) -> float:
    return float(log(1 + sinr)) * (1 / math.log(2))


@inlined
def _log(
    buffer: SignalBuffer, sic: SicRules, slot: int, at: tuple[int, int, bool], out: DecodeResults
) -> None:
    """One row. In a plain slot, this is also where signals are decoded."""
    rx_beam, column, plain = at
    line, lane = np.uint64(slot - out.first), np.uint64(column)
    values = out.values[line, lane]
    distant = buffer.distant_inr[slot, rx_beam]
    total, decoded, recovered, rate, load = distant, 0, False, 0.0, 0.0
    first, most, i = -1, 0.0, int(buffer.head[slot, column])
    while i >= 0:
        signal = buffer.signals[np.uint64(i)]
        level = _level(sic, signal)
        first, most = (i if level > most else first), (level if level > most else most)
        total += signal["power"]
        in_beam = (signal["sender"] >= 0) | (signal["gain"] >= 0.5)
        offered = signal["wanted"] & (signal["power"] > sic.threshold if sic.collision else in_beam)
        load += offered if plain else offered / signal["replicas"]
        if not plain:
            recovered |= signal["recovered"] & signal["wanted"]
            if signal["decoded"]:
                decoded, rate = decoded + 1, rate + _bits_per_hz(signal["sinr"])
        i = int(signal["next"])

    per_mean = sic.threshold / most  # without fading, wherever reliability is wanted
    untried, untried_odds, (start, stop) = 0.0, 1.0, buffer.untried_span[slot]
    for n in range(start, stop):
        untried, load = untried + buffer.untried[POWER, n], load + buffer.untried[OFFERED, n]
        untried_odds *= 1 + per_mean * buffer.untried[MEAN, n]

    going = True
    for stage in range(sic.stages):
        i = _next_in_order(buffer, sic, slot, column, True) if stage else first
        cancelled = uncancelled = math.nan
        if i >= 0:
            signal = buffer.signals[np.uint64(i)]
            whole, cancelled, decodes, odds = _sinr(buffer, sic, distant + untried, i, _EVER)
            uncancelled, signal["logged"] = signal["power"] / (1 + whole), True
            if plain:
                going &= decodes
                signal["sinr"], signal["decoded"], signal["stage"] = cancelled, going, 1
                decoded, rate = decoded + going, rate + going * _bits_per_hz(cancelled)
            elif signal["decoded"] or sic.overlap_slots:
                cancelled = signal["sinr"]
            if stage == 0:
                values[SIR] = signal["power"] / whole
                if sic.rayleigh:
                    clear = math.exp(-per_mean * distant)
                    values[RELIABILITY] = clear / (odds * untried_odds)
        values[STAGES + 2 * stage] = cancelled
        values[STAGES + 2 * stage + 1] = uncancelled

    values[TOTAL], values[DECODED] = total + untried, decoded
    values[SUM_RATE], values[LOAD] = rate, load
    values[RECOVERED] = recovered | (decoded > 0)
    if first < 0:
        for quantity in range(SNR, STAGES):
            values[quantity] = math.nan
        out.sender[line, lane], out.key[line, lane] = -1, -1
        return
    signal = buffer.signals[np.uint64(first)]
    values[SNR], values[GAIN] = signal["power"], signal["gain"]
    values[PATH_GAIN] = signal["path_gain"]
    values[FADE] = signal["power"] / signal["mean"]
    # 53 bits survive a table's conversion to floats.
    out.sender[line, lane], out.key[line, lane] = signal["sender"], signal["key"] >> np.uint64(11)


@inlined
def decode_slots(
    rx_beams: RxBeams,
    rx_beam: int,
    access: AccessRules,
    sic: SicRules,
    buffer: SignalBuffer,
    slots: tuple[int, int],
    out: DecodeResults,
) -> None:
    """The rows of a beam's slots, from the first up to the second. Plain ones are decoded here."""
    plain = access.frame_slots == 1 and not sic.overlap_slots
    lowest, beyond = rx_beam * access.subchannels, (rx_beam + 1) * access.subchannels
    for slot in range(slots[0], slots[1]):
        for column in range(lowest, beyond if rx_beams.on[slot, rx_beam] else 0):
            _log(buffer, sic, slot, (rx_beam, column, plain), out)


@helper
def decode_period(
    rx_beams: RxBeams,
    rx_beam: int,
    access: AccessRules,
    sic: SicRules,
    buffer: SignalBuffer,
    first: int,
    out: DecodeResults,
) -> None:
    """Decode what can be, once all the signals of the slot or frame from `first` on are there.

    An unslotted packet is judged when all that can overlap it is known, and again, `overlap_slots`
    later, at each further stage. A frame has been through `peel_frame`.
    """
    lowest, beyond = rx_beam * access.subchannels, (rx_beam + 1) * access.subchannels
    for stage in range(1, sic.stages + 1 if sic.overlap_slots else 0):
        slot = first - stage * sic.overlap_slots
        for column in range(lowest, beyond if slot >= 0 else 0):
            i = int(buffer.head[slot, column])
            while i >= 0:
                _pass_over(buffer, sic, rx_beam, i, stage)
                i = int(buffer.signals[i]["next"])
    done = first - sic.stages * sic.overlap_slots
    if done >= out.first:
        decode_slots(rx_beams, rx_beam, access, sic, buffer, (done, done + access.frame_slots), out)


@kernel
def decode(
    rx_beams: RxBeams, access: AccessRules, sic: SicRules, buffer: SignalBuffer, out: DecodeResults
) -> None:
    """Beam by beam, which is how background signals lie in memory."""
    for rx_beam in range(rx_beams.on.shape[1]):
        for first in range(0, rx_beams.on.shape[0], access.frame_slots):
            if access.frame_slots > 1:
                peel_frame(buffer, access, sic, rx_beams.first_slot_index + first, first, rx_beam)
            decode_period(rx_beams, rx_beam, access, sic, buffer, first, out)
