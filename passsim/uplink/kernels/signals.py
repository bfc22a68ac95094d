"""What the uplink's kernels share: the receive beams, and the signals that reach them.

An `rx_beam` is one beam of one satellite, and a column is one subchannel of it. Powers are over the
noise of a subchannel. A `slot` counts from the first of the segment in hand, and a `slot_index`
from the first of the run.
"""

import math
from typing import NamedTuple

import numpy as np

from passsim.antennas.kernels.gain import Pattern
from passsim.core.constants import LIGHT_KM_S
from passsim.core.types import Array, BoolArray, FloatArray, IndexArray, IntArray, KeyArray
from passsim.numerics.jit import helper, inlined
from passsim.numerics.rng import Key, fold, uniform
from passsim.numerics.vectors import Vector

MOST_REPLICAS = 32
SIGNAL = np.dtype(
    [
        ("power", np.float64),
        ("mean", np.float64),  # without small-scale fading
        ("key", np.uint64),  # the transmitter's
        ("next", np.int32),  # in the same slot and column, or -1
        ("stage", np.int16),  # from when on it is cancelled; 0 is never
        ("wanted", np.bool_),
        ("logged", np.bool_),
        ("decoded", np.bool_),
        ("replicas", np.int8),
        ("passes", np.int8),  # of the receiver over an unslotted packet, so far
        ("recovered", np.bool_),  # some replica of its packet was decoded
        ("sender", np.int32),  # a user, or -1 less the number of a background entry
        ("slot", np.int32),
        ("column", np.int32),
        ("gain", np.float64),  # the beam's, relative to its peak
        ("path_gain", np.float64),
        ("start", np.float64),  # of an unslotted packet at the satellite, in slots after its own
        ("sinr", np.float64),  # after cancellation
        ("x_km", np.float64),
        ("y_km", np.float64),
        ("z_km", np.float64),
    ],
    align=True,
)
# What `SignalBuffer.needed` counts. If one exceeds its capacity, the segment is done again.
SIGNALS, POINTS, TRANSMISSIONS, PACKETS = range(4)
MEAN, POWER, OFFERED = range(3)


class AccessRules(NamedTuple):
    """The access scheme, as the kernels take it."""

    key: Key
    slot_s: float
    subchannels: int
    colours: int
    frame_slots: int  # 1 without frames
    replicas_cdf: FloatArray  # [n]: the probability of at most n + 1 replicas
    unslotted: bool
    scheduled: bool
    path_gain_at_1_km: float


class RxBeams(NamedTuple):
    """Some satellites' receive beams, and where they point in each slot of a segment."""

    first_slot_index: int
    on: BoolArray  # [slot, rx_beam]
    position_km: FloatArray  # [slot, satellite, xyz]
    nadir: FloatArray  # [slot, satellite, xyz]
    along: FloatArray  # [slot, satellite, xyz]
    boresight: FloatArray  # [slot, rx_beam, xyz]
    number: IntArray  # [sat]
    first_beam: IntArray  # [sat + 1]
    sat: IntArray  # [rx_beam]
    colour: IntArray  # [slot, rx_beam]
    pattern: FloatArray  # [rx_beam, 9]: where its table starts, and a `Pattern` up to its scales
    tables: FloatArray


class SignalBuffer(NamedTuple):
    """The signals of a segment, in a linked list for each slot and column."""

    signals: Array  # of SIGNAL
    head: IndexArray  # [slot, column]: the signal that was added last, or -1
    distant_inr: FloatArray  # [slot, rx_beam]: in each subchannel, from the mean fields
    # Those of one beam that the receiver will never try, and so needs only the sums of.
    untried: FloatArray  # [MEAN, POWER or OFFERED, signal]; OFFERED is 1 if it counts as load
    untried_span: KeyArray  # [slot, 2]: where a slot's start and stop
    needed: IntArray
    replica_slots: IntArray  # scratch


def empty_buffer(rx_beams: RxBeams, subchannels: int, signals: int) -> SignalBuffer:
    slots, beams = rx_beams.on.shape
    return SignalBuffer(
        signals=np.empty(signals, SIGNAL),
        head=np.full((slots, beams * subchannels), -1, dtype=np.int32),
        distant_inr=np.zeros((slots, beams)),
        untried=np.empty((3, 0)),
        untried_span=np.zeros((slots, 2), dtype=np.uint64),
        needed=np.zeros(4, dtype=np.int64),
        replica_slots=np.empty(MOST_REPLICAS, dtype=np.int64),
    )


@inlined
def pattern_of(rx_beams: RxBeams, rx_beam: int) -> Pattern:
    own = rx_beams.pattern[rx_beam]
    table, form, columns, rows = (
        rx_beams.tables[int(own[0]) :],
        int(own[2]),
        int(own[3]),
        int(own[4]),
    )
    return Pattern(
        table, own[1], form, columns, rows, own[5], own[6], own[7], own[8], False, (0.0, 0.0)
    )


@inlined
def period_key(access: AccessRules, slot_index: int) -> Key:
    """Folded into a transmitter's key, it gives the draw of all that it does in a slot or frame."""
    period = slot_index // access.frame_slots if access.frame_slots > 1 else slot_index
    return fold(access.key, period)


@inlined
def is_active(draw: Key, probability: float) -> bool:
    return bool(np.int64(draw >> np.uint64(11)) < np.int64(probability * 2.0**53))


@inlined
def subchannel_of(access: AccessRules, draw: Key, place: int) -> int:
    """Of what is sent at a place in the frame."""
    if access.subchannels == 1:
        return 0
    return int(uniform(fold(draw, 0), place) * access.subchannels)


@inlined
def colour_of(access: AccessRules, draw: Key) -> int:
    """Of a transmitter that knows nothing of the beams."""
    return int(uniform(draw, 1) * access.colours) if access.colours > 1 else 0


@inlined
def offset_of(access: AccessRules, draw: Key) -> float:
    """How far into its slot a packet is sent, as a share of the slot."""
    return uniform(draw, 2) if access.unslotted else 0.0


@inlined
def start_of(access: AccessRules, offset: float, range_km: float) -> float:
    return offset + range_km / (LIGHT_KM_S * access.slot_s) if access.unslotted else 0.0


@helper
def draw_replicas(access: AccessRules, draw: Key, places: IntArray) -> int:
    """How many replicas a packet has; their distinct places in the frame go to `places`."""
    count, share = 1, uniform(draw, 3)
    while share > access.replicas_cdf[count - 1]:
        count += 1
    found, attempt = 0, 4
    while found < count:
        places[found] = int(uniform(draw, attempt) * access.frame_slots)
        attempt += 1
        fresh = True
        for earlier in range(found):
            fresh &= places[earlier] != places[found]
        found += fresh
    return count


@inlined
def elevation_deg(sin_elevation: float) -> float:
    return math.degrees(math.asin(max(-1.0, min(sin_elevation, 1.0))))


class Emitter(NamedTuple):
    """The transmitter of a signal."""

    sender: int
    key: Key
    position_km: Vector
    wanted: bool
    replicas: int


@inlined
def add_signal(
    buffer: SignalBuffer,
    slot: int,
    column: int,
    emitter: Emitter,
    start: float,
    budget: tuple[float, float, float, float],
) -> None:
    """`budget`: the SNR before any loss, the path's gain, the beam's gain, and the fade."""
    i = buffer.needed[SIGNALS]
    buffer.needed[SIGNALS] = i + 1
    if i >= buffer.signals.size:
        return
    lossless_snr, path_gain, gain, fade = budget
    at = np.uint64(slot), np.uint64(column)
    signal, mean = buffer.signals[np.uint64(i)], lossless_snr * path_gain * gain
    signal["power"], signal["mean"], signal["key"] = mean * fade, mean, emitter.key
    signal["next"], signal["stage"], signal["wanted"] = buffer.head[at], 0, emitter.wanted
    signal["logged"], signal["decoded"], signal["replicas"] = False, False, emitter.replicas
    signal["passes"], signal["recovered"] = 0, False
    signal["sender"], signal["slot"], signal["column"] = emitter.sender, slot, column
    signal["gain"], signal["path_gain"], signal["start"] = gain, path_gain, start
    signal["x_km"], signal["y_km"], signal["z_km"] = emitter.position_km
    buffer.head[at] = i
