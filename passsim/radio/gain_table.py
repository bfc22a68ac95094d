"""Reading a user's own antenna pattern."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from passsim.core.csv_in import read_table
from passsim.core.errors import InputError, warn_caller
from passsim.core.reading import read_text
from passsim.core.types import FloatArray

_COLUMNS = {
    "angle_deg": ("off_axis_deg", "angle", "theta_deg", "theta", "off_axis"),
    "gain_dbi": ("gain_db", "gain"),
}


def read_gain_table(path: Path) -> tuple[FloatArray, FloatArray]:
    """Angles from boresight in degrees, and gains in dBi."""
    return _parse(read_text(path, warn_caller), str(path))


@lru_cache(maxsize=8)
def _parse(text: str, source: str) -> tuple[FloatArray, FloatArray]:
    table = read_table(text, source, _COLUMNS, required=list(_COLUMNS))
    angles_deg, gains_dbi = (np.array(table.numbers(name)) for name in _COLUMNS)
    if angles_deg.size < 2:
        raise InputError(f"{source}: a pattern needs at least two rows; add some")
    bad_angle = np.concatenate([angles_deg[:1] != 0, np.diff(angles_deg) <= 0]) | (angles_deg > 180)
    for bad, fix in (
        (bad_angle, "angles must start at 0 and rise, to 180 at most"),
        (np.abs(gains_dbi) > 300, "gains must be in dBi, within ±300"),
    ):
        if bad.any():
            raise InputError(f"{source}, line {table.rows[int(np.argmax(bad))].line}: {fix}")
    return angles_deg, gains_dbi
