"""Formulas as the papers print them, where that is a misprint or a rough approximation.

They are here for comparison only. Each names what to use instead.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from passsim.theory._numerics import (
    EARTH_RADIUS_KM,
    LN2,
    Floats,
    finite,
    floats,
    number,
    positive,
    ratio,
    whole,
    within,
)
from passsim.theory.cancellation import SuccessiveCancellation
from passsim.theory.envelope import Envelope, Parts
from passsim.theory.fading import RoundedShadowedRician
from passsim.theory.geometry import Footprint
from passsim.theory.meta import interference_exponent
from passsim.theory.wide_beam import WideBeam

__all__ = [
    "absorption",
    "autocovariance",
    "ber",
    "ergodic_rate_bps_hz",
    "footprint_area_km2",
    "integer_cdf",
    "nakagami_coverage",
    "power_correlation",
    "psd",
    "slant_range_km",
    "sum_rate_bps_hz",
    "wide_beam_power_mean",
]


def slant_range_km(
    elevation_deg: ArrayLike, altitude_km: float, earth_radius_km: float = EARTH_RADIUS_KM
) -> Floats:
    """Jung's range, whose root covers the last term too. Use `theory.slant_range_km`."""
    positive(altitude_km=altitude_km, earth_radius_km=earth_radius_km)
    rise = earth_radius_km * np.sin(np.radians(within("elevation_deg", elevation_deg, 0, 90)))
    return floats(np.sqrt(rise**2 + altitude_km**2 + 2 * altitude_km * earth_radius_km - rise))


def footprint_area_km2(footprint: Footprint) -> float:
    """Angervuori's circle of radius hφ/sin²ε. Use `Footprint.area_km2`."""
    sine = math.sin(math.radians(footprint.elevation_deg))
    return (
        math.pi * (footprint.altitude_km * math.radians(footprint.beamwidth_deg / 2) / sine**2) ** 2
    )


def integer_cdf(power: ArrayLike, b: float, m: float, omega: float) -> Floats:
    """Kim 2022 (37) and Kim 2021 (25), which are 1 − CDF. Use `RoundedShadowedRician.cdf`."""
    return 1 - RoundedShadowedRician(b, m, omega).cdf(power)


def absorption(optical_depth: ArrayLike) -> Floats:
    """Zhang (23), which lacks the minus. The power that gets through is exp(−optical depth)."""
    return floats(np.exp(within("optical_depth", optical_depth, 0, 700)))


def ergodic_rate_bps_hz(snr_db: ArrayLike, b: float, m: int, omega: float) -> Floats:
    """Zhang (42), with (K_Sct + K_LoS)^p in the numerator. Use `FadedLink.ergodic_rate_bps_hz`."""
    positive(b=b, omega=omega)
    whole("m", m, 1, 100)
    snr, width = ratio("snr_db", snr_db)[..., None], 2 * b + omega / m
    p = np.arange(m)
    terms = (width / snr) ** p * special.hyperu(p + 1, p + 1, 1 / (snr * width))
    return floats(terms @ stats.binom.sf(p - 1, m - 1, omega / m / width) / LN2)


def ber(mean_snr_db: ArrayLike, order: int = 4) -> Floats:
    """Zhang (37), which is no bound under fading. Use `FadedLink.ber`."""
    whole("order", order, 4)
    return floats(0.2 * np.exp(-1.5 * ratio("mean_snr_db", mean_snr_db) / (order - 1)))


def nakagami_coverage(threshold_db: ArrayLike, kappa_tilde: float, m: int) -> Floats:
    """Publication III (29), an approximation. Use `NarrowBeam.coverage`."""
    positive(kappa_tilde=kappa_tilde)
    whole("m", m, 1, 30)
    n = np.arange(1, m + 1)
    nats = np.log1p(
        ratio("threshold_db", threshold_db)[..., None] * n / math.factorial(m) ** (1 / m)
    )
    signs = special.comb(m, n) * (-1.0) ** (n + 1)
    return floats(np.exp(-kappa_tilde * interference_exponent(nats, m)) @ signs)


def power_correlation(shift_radii: ArrayLike, at_no_shift: float = 1.0) -> Floats:
    """Angervuori (4.1), without the exponent's ½. Use `NarrowBeam.power_correlation`."""
    number("at_no_shift", at_no_shift, 0, 1)
    return floats(at_no_shift * np.exp2(-(finite("shift_radii", shift_radii) ** 2)))


def sum_rate_bps_hz(receiver: SuccessiveCancellation) -> float:
    """Angervuori (3.74), which drops log₂(1 + τ) per signal. Use the receiver's own sum rate."""
    dropped = math.log2(1 + 10 ** (receiver.threshold_db / 10))
    return receiver.sum_rate_bps_hz - dropped * float(receiver.decoding.sum())


def wide_beam_power_mean(beam: WideBeam) -> float:
    """The mean that Publication I (12) implies, with γ for sin γ. Use `WideBeam.power_mean`."""
    radius, h = beam.constellation.earth_radius_km, beam.constellation.altitude_km
    angle = (np.arange(20_000) + 0.5) / 20_000 * math.acos(radius / (radius + h))
    gain = h**2 / (h**2 + 2 * radius * (radius + h) * (1 - np.cos(angle)))
    return float(beam.in_view * (radius + h) / h * (gain @ angle) * (angle[1] - angle[0]))


def _decay_per_s(envelope: Envelope, crossing_time_s: float, beamwidth_deg: float | None) -> float:
    positive(crossing_time_s=crossing_time_s)
    if not envelope.intercell:
        return 0.5 / crossing_time_s
    if beamwidth_deg is None:
        raise ValueError("the intercell fit depends on the beam; give beamwidth_deg")
    positive(beamwidth_deg=beamwidth_deg)
    return 1 / (50 * math.radians(beamwidth_deg / 2) * crossing_time_s)


def autocovariance(
    envelope: Envelope,
    lag_s: ArrayLike,
    crossing_time_s: float,
    coherence_time_s: float,
    beamwidth_deg: float | None = None,
) -> Parts:
    """Angervuori (4.9), with e for 2, or the intercell fit (4.10) for a nadir beam of this width.

    Use `Envelope.autocovariance`.
    """
    decayed = _decay_per_s(envelope, crossing_time_s, beamwidth_deg) * abs(finite("lag_s", lag_s))
    times = crossing_time_s, coherence_time_s
    shape = np.exp(-decayed if envelope.intercell else -(decayed**2))
    antenna = envelope.autocovariance(0, *times).antenna * shape
    multipath = envelope.autocovariance(lag_s, *times, short_fades=True).multipath
    return Parts(antenna, multipath, antenna + multipath)


def psd(
    envelope: Envelope,
    frequency_hz: ArrayLike,
    crossing_time_s: float,
    coherence_time_s: float,
    beamwidth_deg: float | None = None,
) -> Parts:
    """Angervuori (4.14) and (4.15), the transforms of `autocovariance`. Use `Envelope.psd`."""
    decay = _decay_per_s(envelope, crossing_time_s, beamwidth_deg)
    x, times = (
        math.pi * finite("frequency_hz", frequency_hz) / decay,
        (crossing_time_s, coherence_time_s),
    )
    shape = 2 / (1 + 4 * x**2) if envelope.intercell else math.sqrt(math.pi) * np.exp(-(x**2))
    antenna = envelope.autocovariance(0, *times).antenna * shape / decay
    multipath = envelope.psd(frequency_hz, *times, short_fades=True).multipath
    return Parts(antenna, multipath, antenna + multipath)
