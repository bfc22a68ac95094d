"""Arrays that start on a cache line, since a vector that straddles two takes twice as long."""

import math

import numpy as np

from passsim.core.types import FloatArray

_LINE_BYTES = 64


def aligned_empty(*shape: int) -> FloatArray:
    size = math.prod(shape)
    room = np.empty(size + _LINE_BYTES // 8)
    first = -room.ctypes.data % _LINE_BYTES // 8
    return room[first : first + size].reshape(shape)
