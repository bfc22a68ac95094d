"""The rows of the `uplink` and `packets` tables."""

from collections.abc import Sequence

import numpy as np

from passsim.core.columns import Columns, Labels, Numbers
from passsim.core.types import Array
from passsim.uplink.kernels import rows as layout
from passsim.uplink.kernels import sic as decoding
from passsim.uplink.kernels.rows import SlotRows
from passsim.uplink.receiver import Reception, UplinkReceiver

SlotColumns = dict[str, Array]
_OUTCOMES = ("delivered", "dropped", "queued")
_CAUSES = ("queue_full", "no_retry_left")
# By outcome: delivered, dropped for either cause, or queued.
_OUTCOME, _CAUSE = np.array([0, 1, 1, 2]), np.array([-1, 0, 1, -1])
_UNLOGGED = ("slot_index", "channel", "total_inr", "load", "recovered")


def stage_names(stage: int) -> tuple[str, str]:
    """The columns of a stage's SINR with cancellation and without; the first stage is 1."""
    return f"stage{stage}_sinr_db", f"stage{stage}_uncancelled_sinr_db"


def slot_rows(reception: Reception, receiver: UplinkReceiver) -> SlotRows:
    """A row for each slot and subchannel of each beam that is on."""
    rx_beams, out, access = reception.rx_beams, reception.decode_results, receiver.access
    on, rx_antennas = rx_beams.on[out.first :][: len(reception.slot_indices)], receiver.rx_antennas
    count = int(np.count_nonzero(on)) * access.subchannels
    rows = SlotRows(
        values=np.empty((out.values.shape[2] + 1, count), np.float32),
        wide=np.empty((4, count), np.int64),
        narrow=np.empty((4, count), np.int32),
        time_s=np.empty(count),
    )
    if count:
        index = reception.satellites[rx_beams.sat]
        beam = np.arange(index.size) - rx_beams.first_beam[rx_beams.sat]
        labels = layout.BeamLabels(
            satellite=rx_beams.number[rx_beams.sat],
            beam=beam,
            place=rx_antennas.first_beam[index] + beam,
            peak_dbi=rx_antennas.peak_dbi[rx_antennas.kind[index]],
        )
        first, scratch = reception.slot_indices.start, np.empty(count, np.int64)
        layout.fill_rows(on, first, access.slot_s, labels, out, scratch, rows)
    return rows


def slot_columns(parts: Sequence[SlotRows], receiver: UplinkReceiver, cancels: bool) -> SlotColumns:
    """Some receptions' rows in order of time, by name. A few columns are only for the summary."""
    whole = parts[0]
    if len(parts) > 1:
        whole = SlotRows._make(np.concatenate(same, axis=-1) for same in zip(*parts, strict=True))
    slot_index = whole.wide[layout.SLOT_INDEX]
    if np.any(slot_index[1:] < slot_index[:-1]):
        order = np.argsort(slot_index, kind="stable")
        whole = SlotRows._make(part.take(order, axis=-1) for part in whole)
    values, wide, narrow, time_s = whole
    rows: SlotColumns = {
        "slot_index": wide[layout.SLOT_INDEX],
        "channel": wide[layout.CHANNEL],
        "total_inr": values[decoding.TOTAL],
        "load": values[decoding.LOAD],
        "recovered": values[decoding.RECOVERED],
        "time": time_s,
        "satellite": wide[layout.SATELLITE],
        "beam": narrow[layout.BEAM],
        "subchannel": narrow[layout.SUBCHANNEL],
        "total_inr_db": values[layout.TOTAL_DB],
        "user": narrow[layout.USER],
        "transmitter": wide[layout.TRANSMITTER],
        "rx_gain_dbi": values[decoding.GAIN],
        "path_loss_db": values[decoding.PATH_GAIN],
        "fading_gain_db": values[decoding.FADE],
        "snr_db": values[decoding.SNR],
        "sir_db": values[decoding.SIR],
        "sinr_db": values[decoding.STAGES + 1],
        "decoded": narrow[layout.DECODED_COUNT],
        "sum_rate_bps_hz": values[decoding.SUM_RATE],
    }
    if receiver.sic.rayleigh or receiver.nakagami_m:
        rows["reliability"] = values[decoding.RELIABILITY]
    for stage in range(receiver.sic.stages if cancels else 0):
        for n, name in enumerate(stage_names(stage + 1)):
            rows[name] = values[decoding.STAGES + 2 * stage + n]
    return rows


def uplink_columns(rows: SlotColumns, names: Sequence[str]) -> Columns:
    columns: Columns = {name: values for name, values in rows.items() if name not in _UNLOGGED}
    columns["user"] = Labels(rows["user"], names)
    columns["transmitter"] = Numbers(rows["transmitter"])
    return columns


def packet_columns(packets: Array, names: Sequence[str]) -> Columns:
    return {
        "time": packets["created_s"].copy(),
        "user": Labels(packets["user"].copy(), names),
        "outcome": Labels(_OUTCOME[packets["outcome"]], _OUTCOMES),
        "cause": Labels(_CAUSE[packets["outcome"]], _CAUSES),
        "attempts": packets["attempts"].copy(),
        "delay_s": packets["delay_s"].copy(),
        "satellite": Numbers(packets["satellite"].copy()),
    }
