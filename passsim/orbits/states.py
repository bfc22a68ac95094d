"""What the ephemeris hands to the rest of the loop."""

from dataclasses import dataclass

import numpy as np

from passsim.core.constants import LIGHT_KM_S
from passsim.core.types import Array, FloatArray, IndexArray, IntArray
from passsim.geometry.look_angles import LookAngles, StateVectors


@dataclass(frozen=True)
class SatelliteStates:
    """Some satellites over some steps. A satellite's column in these arrays is its `sat`."""

    times_s: FloatArray  # [step]
    index: IndexArray  # [sat], rising: the satellite's index among all of the run's
    number: IntArray  # [sat]: its catalogue number
    states: StateVectors


def geometry_columns(angles: LookAngles, frequency_hz: float | None) -> dict[str, Array]:
    """Look angles as tables hold them. Doppler is positive while the satellite approaches."""
    columns: dict[str, Array] = {
        "elevation_deg": angles.elevation_deg.astype(np.float32),
        "azimuth_deg": angles.azimuth_deg.astype(np.float32),
        # Single precision would round a geostationary range to 4 m. A view would keep all the
        # angles in memory until the rows are written.
        "range_km": angles.range_km.copy(),
        "range_rate_m_s": _single(angles.range_rate_km_s, 1000),
        "delay_s": angles.range_km * (1 / LIGHT_KM_S),
    }
    columns["azimuth_deg"][columns["azimuth_deg"] == 360] = 0
    if frequency_hz:
        hz_per_km_s = -frequency_hz / LIGHT_KM_S
        columns["doppler_hz"] = _single(angles.range_rate_km_s, hz_per_km_s)
        columns["doppler_rate_hz_s"] = _single(angles.range_acceleration_km_s2, hz_per_km_s)
    return columns


def _single(values: FloatArray, factor: float) -> Array:
    return np.multiply(values, factor, out=np.empty(values.size, np.float32))
