"""Array aliases."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
Float32Array = NDArray[np.float32]
IntArray = NDArray[np.int64]
IndexArray = NDArray[np.int32]
KeyArray = NDArray[np.uint64]
BoolArray = NDArray[np.bool_]
Array = NDArray[Any]


def records(at_start: Mapping[str, float], count: int) -> Array:
    """A structured array, whose fields take their types from their first values."""
    fields = [(name, type(value)) for name, value in at_start.items()]
    return np.array([tuple(at_start.values())], dtype=fields).repeat(count)
