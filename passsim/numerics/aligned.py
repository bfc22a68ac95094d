"""Arrays that start at a round address."""

import math

import numpy as np

from passsim.core.types import Array, FloatArray

_LINE_BYTES = 64


def aligned_bytes(size: int, multiple: int) -> Array:
    room = np.empty(size + multiple, np.uint8)
    return room[-room.ctypes.data % multiple :][:size]


def aligned_empty(*shape: int) -> FloatArray:
    """On a cache line, since a vector that straddles two takes twice as long."""
    return aligned_bytes(8 * math.prod(shape), _LINE_BYTES).view(np.float64).reshape(shape)
