"""From what was decoded to the columns of the `uplink` table, in one pass."""

from typing import NamedTuple

import numpy as np

from passsim.core.types import BoolArray, Float32Array, FloatArray, IndexArray, IntArray
from passsim.numerics.elementary import to_db
from passsim.numerics.indexing import one_at_a_time, unsigned
from passsim.numerics.jit import kernel
from passsim.uplink.kernels.sic import (
    DECODED,
    GAIN,
    PATH_GAIN,
    RELIABILITY,
    SNR,
    TOTAL,
    DecodeResults,
)

SLOT_INDEX, CHANNEL, SATELLITE, TRANSMITTER = range(4)
BEAM, SUBCHANNEL, USER, DECODED_COUNT = range(4)
TOTAL_DB = -1
_IN_CACHE = 256  # rows


class SlotRows(NamedTuple):
    """Rows of the `uplink` table. Columns of one type share an array, `[column, row]`."""

    values: Float32Array  # as `DecodeResults.values`, and then TOTAL_DB; see `fill_rows`
    wide: IntArray  # from SLOT_INDEX to TRANSMITTER
    narrow: IndexArray  # from BEAM to DECODED_COUNT
    time_s: FloatArray  # [row]


class BeamLabels(NamedTuple):
    """What a row says of its receive beam, for each `rx_beam`."""

    satellite: IntArray
    beam: IntArray
    place: IntArray  # among all the run's receive beams
    peak_dbi: Float32Array


@kernel
def fill_rows(
    on: BoolArray,
    first_slot_index: int,
    slot_s: float,
    labels: BeamLabels,
    decoded: DecodeResults,
    cell: IntArray,
    out: SlotRows,
) -> None:
    """A row for each subchannel of each `[slot, rx_beam]` that is `on`. `cell` is scratch.

    The ratios from SNR on come out in dB, but for RELIABILITY; GAIN in dBi; PATH_GAIN as a loss.
    """
    _, columns, quantities = decoded.values.shape
    subchannels, rows = columns // on.shape[1], 0
    for slot in unsigned(0, on.shape[0]):
        slot_index = first_slot_index + np.int64(slot)
        for rx_beam in unsigned(0, on.shape[1]):
            for subchannel in range(subchannels if on[slot, rx_beam] else 0):
                one_at_a_time()
                at = np.uint64(rows)
                column = np.uint64(np.int64(rx_beam) * subchannels + subchannel)
                cell[at] = np.int64(slot) * columns + np.int64(column)
                out.time_s[at], out.wide[SLOT_INDEX, at] = slot_index * slot_s, slot_index
                out.wide[CHANNEL, at] = labels.place[rx_beam] * subchannels + subchannel
                out.wide[SATELLITE, at] = labels.satellite[rx_beam]
                out.narrow[BEAM, at], out.narrow[SUBCHANNEL, at] = labels.beam[rx_beam], subchannel
                out.wide[TRANSMITTER, at] = decoded.key[slot, column]
                out.narrow[USER, at] = max(decoded.sender[slot, column], -1)
                out.values[TOTAL_DB, at] = labels.peak_dbi[rx_beam]  # until its gain has it
                rows += 1

    values, last = out.values, out.values[TOTAL_DB]
    for start in range(0, rows, _IN_CACHE):
        stop = min(start + _IN_CACHE, rows)
        for quantity in range(quantities):
            own = values[quantity]
            for i in unsigned(start, stop):
                one_at_a_time()
                own[i] = decoded.values.flat[np.uint64(cell[i] * quantities + quantity)]
            for i in unsigned(start, stop if SNR <= quantity != RELIABILITY else start):
                own[i] = to_db(own[i])
        for i in unsigned(start, stop):
            values[GAIN, i] += last[i]
            values[PATH_GAIN, i] = -values[PATH_GAIN, i]
        for i in unsigned(start, stop):
            last[i], out.narrow[DECODED_COUNT, i] = to_db(values[TOTAL, i]), values[DECODED, i]
