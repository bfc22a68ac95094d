"""A slot's reliability under Nakagami-m fading (Angervuori, Publication III)."""

import math

from passsim.core.types import FloatArray
from passsim.numerics.jit import kernel
from passsim.uplink.kernels.sic import RELIABILITY, DecodeResults
from passsim.uplink.kernels.signals import SignalBuffer


@kernel
def nakagami_reliability(
    buffer: SignalBuffer,
    subchannels: int,
    threshold: float,
    scratch: FloatArray,
    out: DecodeResults,
) -> None:
    """P(SIR > threshold) of the wanted signal with most mean power. `scratch` is `[2, m]`.

    A gamma signal of shape m succeeds when a count stays below m. Each interferer adds a negative
    binomial to that count, and the mean field a Poisson; Panjer's recursion gives their sum.
    """
    m = scratch.shape[1]
    for line in range(out.values.shape[0]):
        slot = out.first + line
        for column in range(out.values.shape[1]):
            first, most, i = -1, 0.0, int(buffer.head[slot, column])
            while i >= 0:
                if buffer.signals[i]["wanted"] and buffer.signals[i]["mean"] > most:
                    first, most = i, buffer.signals[i]["mean"]
                i = int(buffer.signals[i]["next"])
            if first < 0:
                continue
            exponent = threshold * buffer.distant_inr[slot, column // subchannels] / most
            for j in range(m):
                scratch[0, j] = exponent if j == 0 else 0.0
            i = int(buffer.head[slot, column])
            while i >= 0:
                if i != first:
                    x, term = threshold * buffer.signals[i]["mean"] / most, 1.0
                    exponent += math.log1p(x)
                    for j in range(m - 1):
                        term *= x / (1 + x)
                        scratch[0, j] += term
                i = int(buffer.signals[i]["next"])
            total = scratch[1, 0] = math.exp(-m * exponent)
            for k in range(1, m):
                scratch[1, k] = 0.0
                for j in range(k):
                    scratch[1, k] += m * scratch[0, j] * scratch[1, k - 1 - j] / k
                total += scratch[1, k]
            out.values[line, column, RELIABILITY] = min(total, 1.0)
