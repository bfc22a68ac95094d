"""Zhang et al.: refraction, Doppler, and the rates of a shadowed-Rician link."""

import math

import numpy as np
from scipy import integrate, special

from passsim import theory
from passsim.studies.validation.check import Checks, Finding, Value
from passsim.studies.validation.references import Floats, quadrature, shadowed_rician_pdf

checks = Checks("zhang")

RADIUS_KM, ALTITUDE_KM = 6371.393, 300.0
CHANNEL = (0.1, 4, 0.8)
_ATMOSPHERE = theory.Refraction(ALTITUDE_KM, earth_radius_km=RADIUS_KM)


def _shoot(apparent_deg: float) -> dict[str, float]:
    """Integrate the ray equation d(n·tangent)/ds = ∇n in the plane, up to the orbit."""

    def slope(_: float, state: Floats) -> list[float]:
        r = math.hypot(state[0], state[1])
        excess = 315e-6 * math.exp((RADIUS_KM - r) / 7.5)
        return [*(state[2:4] / (1 + excess)), *(-excess / 7.5 * state[:2] / r), 1 + excess]

    def arrives(_: float, state: Floats) -> float:
        return math.hypot(state[0], state[1]) - RADIUS_KM - ALTITUDE_KM

    angle, index = math.radians(apparent_deg), 1 + 315e-6
    start = [0, RADIUS_KM, index * math.cos(angle), index * math.sin(angle), 0]
    path = integrate.solve_ivp(
        slope, (0, 2500), start, "DOP853", events=arrives, rtol=1e-12, atol=1e-12
    )
    x, y, _, _, optical_km = path.y_events[0][0]
    return {
        "optical_length_km": optical_km,
        "chord_km": math.hypot(x, y - RADIUS_KM),
        "true_elevation_deg": math.degrees(math.atan2(y - RADIUS_KM, x)),
    }


@checks.add(
    "ray/{}deg/{}",
    *(
        (elevation, quantity)
        for elevation in (2, 10, 60)
        for quantity in ("optical_length_km", "chord_km", "true_elevation_deg")
    ),
)
def ray(apparent_deg: float, quantity: str) -> Finding:
    return Finding(
        getattr(_ATMOSPHERE.trace(apparent_deg), quantity),
        reference=Value(_shoot(apparent_deg)[quantity], 1e-6, "the ray equation"),
    )


@checks.add("doppler-hz/peak={}deg/t={}s", (90, -120), (60, -30), (20, 100))
def doppler(peak_deg: float, time_s: float) -> Finding:
    orbit_km = RADIUS_KM + ALTITUDE_KM
    peak = math.radians(peak_deg)
    aside = math.pi / 2 - peak - math.asin(RADIUS_KM * math.cos(peak) / orbit_km)
    user = RADIUS_KM * np.array([math.cos(aside), 0, math.sin(aside)])
    spin = math.sqrt(398_600.4418 / orbit_km**3)
    cosine, sine = math.cos(spin * time_s), math.sin(spin * time_s)
    sight = orbit_km * np.array([cosine, sine, 0]) - user
    range_rate = orbit_km * spin * np.array([-sine, cosine, 0]) @ sight / np.linalg.norm(sight)
    orbit = theory.CircularPass(ALTITUDE_KM, peak_deg, earth_radius_km=RADIUS_KM)
    return Finding(
        orbit.doppler_hz(time_s, 2e9),
        reference=Value(-2e9 * range_rate / 299_792.458, 1e-4, "state vectors"),
    )


def _link(snr_db: float) -> theory.FadedLink:
    return theory.FadedLink(theory.shadowed_rician(*CHANNEL), snr_db)


def _pdf(power: float) -> float:
    return shadowed_rician_pdf(power, *CHANNEL)


def _rate(snr_db: float) -> Value:
    return quadrature(lambda y: math.log2(1 + 10 ** (snr_db / 10) * y) * _pdf(y), 0, 30)


def _qpsk_ber(snr_db: float) -> Value:
    return quadrature(lambda y: special.ndtr(-math.sqrt(10 ** (snr_db / 10) * y)) * _pdf(y), 0, 30)


@checks.add("outage/snr={}dB", 0, 10, 20)
def outage(snr_db: float) -> Finding:
    return Finding(
        _link(snr_db).outage(-10), reference=quadrature(_pdf, 0, 0.1 / 10 ** (snr_db / 10))
    )


@checks.add("erratum/ergodic-rate/snr={}dB", 0, 10)
def ergodic_rate(snr_db: float) -> Finding:
    return Finding(
        _link(snr_db).ergodic_rate_bps_hz(),
        disputed=theory.printed.ergodic_rate_bps_hz(snr_db, *CHANNEL),
        reference=_rate(snr_db),
        note="In (42), (K_Sct + K_LoS)^p belongs in the denominator.",
    )


@checks.add("erratum/ber/4-qam/snr=10dB")
def ber() -> Finding:
    return Finding(
        _link(10).ber(4),
        disputed=theory.printed.ber(10, 4),
        reference=_qpsk_ber(10),
        note="(37) is no upper bound: it takes the BER of the mean SNR, not the mean BER.",
    )


@checks.add("goodput/4-qam/snr=10dB")
def goodput() -> Finding:
    value = (1 - float(_qpsk_ber(10).value)) * float(_rate(10).value)
    return Finding(_link(10).goodput_bps_hz(4), reference=Value(value, 1e-8, "quadrature"))


@checks.add("erratum/absorption")
def absorption() -> Finding:
    return Finding(
        math.exp(-0.5),
        disputed=theory.printed.absorption(0.5),
        reference=Value((1 - 0.5e-6) ** 1_000_000, 1e-6, "a million thin layers"),
        note="(23) lacks the exponent's minus, and so amplifies. Optical depth 0.5.",
    )


@checks.add("erratum/noise-dbm")
def noise() -> Finding:
    return Finding(
        -170 + 10 * math.log10(1e6),
        disputed=-90,
        reference=Value(10 * math.log10(1e-17 * 1e6), 1e-9, "working in milliwatts"),
        note="The paper adds up −170 dBm/Hz over 1 MHz to −90 dBm.",
    )
