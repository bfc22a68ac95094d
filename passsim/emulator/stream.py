"""The emulator: it reads what it needs of the samples, and gives the received ones in order."""

import math
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from passsim.core.errors import InputError, Warn, warn_caller
from passsim.core.types import Array, Float32Array
from passsim.emulator.kernels.delay_line import (
    HELD,
    WORK_SHAPE,
    Noise,
    Segments,
    Signal,
    through_link,
)
from passsim.emulator.kernels.fir import FILTER_LENGTH
from passsim.emulator.segments import Segmenter
from passsim.engine.user_and_time import TypedTime
from passsim.engine.user_link import UserLink
from passsim.numerics.rng import key_of
from passsim.numerics.threads import ahead, parallel_for
from passsim.results.result import Result
from passsim.waveform.kernels.symbols import GAUSSIAN

Samples = NDArray[np.complex64]
Read = Callable[[int, int], Array]
"""Gives the samples from one number up to another."""

BATCH_SAMPLES = 1 << 21
_FRACTIONS, _KAISER_BETA = 256, 7.0


@cache
def _filters() -> Float32Array:
    """Windowed sincs that read between samples, within 0.001 up to 0.45 of the rate."""
    half = FILTER_LENGTH // 2
    offset = np.arange(1 - half, half + 1) - np.linspace(0, 1, _FRACTIONS + 1)[:, None]
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (offset / half) ** 2)) / np.i0(_KAISER_BETA)
    # Rounded, so that a whole delay moves the samples and changes none.
    return np.asarray(np.round(np.sinc(offset) * window, 12), dtype=np.float32)


class Emulator:
    """So many samples through one user's link, from a time on."""

    def __init__(
        self, result: Result, user: str, time: TypedTime, rate_hz: float, count: int, warn: Warn
    ) -> None:
        if not 0 < rate_hz < math.inf:
            raise InputError(f"sample rate: {rate_hz:g} Hz is out of range; give more than 0")
        self.link, self._count = UserLink(result, user, time, count / rate_hz), count
        self.link.require_service()
        self._segmenter = Segmenter(self.link, rate_hz, count)
        self.snr = self._segmenter.snr  # of the unfaded signal at the start
        if gaps := self.link.gaps():
            warn(f"{gaps}; no signal comes through then")
        if feeder := self.link.feeder_link_left_out():
            warn(feeder)

    def received(
        self, read: Read, source: str, noise: bool, out: Samples | None = None
    ) -> Iterator[Samples]:
        """Batch by batch, as parts of `out` if it is given. `source` names the samples."""
        link = self.link
        key = key_of(link.world.seed, "emulated noise", link.name, round(link.start_s * 1e9))
        keyed = Noise(GAUSSIAN if noise else -1, key)
        for segments in ahead(self._segmenter.batches(BATCH_SAMPLES)):
            first, stop = int(segments.first[0]), int(segments.first[-1])
            batch = np.empty(stop - first, np.complex64) if out is None else out[first:stop]
            sent, received = self._sent(segments, read), Signal(first, batch.view(np.float32))
            count = len(segments.delay)
            parallel_for(_fill, count, batch.size / count, segments, sent, keyed, received)
            if not np.isfinite(received.parts.max()):
                _refuse(sent, source)
            yield batch

    def _sent(self, segments: Segments, read: Read) -> Signal:
        """All that the filters reach, with silence before the first sample and after the last."""
        edges, delay = segments.first, segments.delay
        length = np.diff(edges)
        drift = np.abs(delay[:, 1]) * length + np.abs(delay[:, 2]) * length**2
        earliest = edges[:-1] - delay[:, 0] - drift - segments.tap_delay.max(axis=1)
        first = math.floor(earliest.min()) - FILTER_LENGTH
        stop = math.ceil((edges[1:] - delay[:, 0] + drift).max()) + FILTER_LENGTH + HELD
        low, high = (min(max(end, 0), self._count) for end in (first, stop))
        if (low, high) == (first, stop):
            samples = np.require(read(low, high), np.complex64, ("C", "W", "A"))
        else:
            samples = np.zeros(stop - first, np.complex64)
            if low < high:
                samples[low - first : high - first] = read(low, high)
        return Signal(first, samples.view(np.float32))


def _fill(
    start: int, stop: int, segments: Segments, sent: Signal, noise: Noise, out: Signal
) -> None:
    through_link(
        start, stop, segments, _filters(), sent, noise, np.empty(WORK_SHAPE, np.float32), out
    )


def _refuse(sent: Signal, source: str) -> None:
    worst = int(np.argmax(np.nan_to_num(np.abs(sent.parts), nan=np.inf))) // 2
    value = sent.parts.view(np.complex64)[worst]
    raise InputError(
        f"{source}: sample {sent.first + worst:,} is {value:.3g}; give finite samples, of a power "
        "near 1"
    )


def emulate(
    result: Result,
    samples: ArrayLike,
    sample_rate_hz: float,
    user: str,
    time: TypedTime = 0.0,
    noise: bool = True,
) -> Samples:
    """Pass complex samples through one user's downlink, and return as many received samples.

    If Δτ is the change in delay since `time`, the samples are delayed by Δτ, shifted by the link's
    Doppler shift, and faded.

    Args:
        result: A run with a downlink.
        samples: The transmitted samples. A power of 1 stands for the unfaded signal at `time`.
        sample_rate_hz: Complex samples a second.
        user: The user's name.
        time: The first sample's time: a date and time, or the time since the run's start.
        noise: Add white noise and interference, at the run's ratios to a signal of power 1.
    """
    sent = np.asarray(samples)
    if sent.ndim != 1 or sent.dtype.kind not in "iufc":
        raise InputError(
            f"samples: an array of {sent.dtype} with shape {sent.shape} is not a signal; give "
            "one row of complex numbers"
        )
    emulator = Emulator(result, user, time, float(sample_rate_hz), sent.size, warn_caller)
    out = np.empty(sent.size, np.complex64)
    for _ in emulator.received(lambda first, stop: sent[first:stop], "samples", noise, out):
        pass
    return out
