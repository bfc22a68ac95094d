"""Jung et al. 2022: a terminal under satellites that are scattered at random."""

import math
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from passsim import theory
from passsim.studies.validation.check import Checks, Finding, Value
from passsim.studies.validation.references import (
    DRAWS,
    SHADOWING,
    Floats,
    generator,
    quadrature,
    sample_mean,
    shadowed_rician_draws,
    shadowed_rician_pdf,
)

checks = Checks("jung")

RADIUS_KM = 6378.0
_SKY = theory.RandomConstellation(100, 600, RADIUS_KM)
# Table I: frequency in Hz, EIRP density in dBW/MHz, and the terminal's gain in dBi.
_TERMINALS = {"vsat": (20e9, 4, 39.7), "handheld": (2e9, 34, 0)}


def _downlink(terminal: str, shadowing: str) -> theory.RandomDownlink:
    frequency_hz, eirp_dbw_mhz, gain_dbi = _TERMINALS[terminal]
    loss_db = 20 * math.log10(4 * math.pi * 600e3 * frequency_hz / 3e8)
    snr_db = eirp_dbw_mhz - 60 + gain_dbi - loss_db + 204
    fading = theory.shadowed_rician(*SHADOWING[shadowing])
    return theory.RandomDownlink(_SKY, fading, snr_db, beamwidth_deg=40, side_lobe_db=-10)


def _nearest(sky: theory.RandomConstellation) -> tuple[Floats, Floats, Floats]:
    """Range, elevation and angle off nadir of the nearest satellite, in many skies."""
    random, orbit_km = generator(), RADIUS_KM + sky.altitude_km
    count = np.maximum(random.poisson(sky.count, DRAWS), 1) if sky.poisson else sky.count
    # Heights along the user's axis are uniform, and the nearest satellite is the highest.
    height = orbit_km * (2 * random.beta(count, 1, DRAWS) - 1)
    aside = np.sqrt(orbit_km**2 - height**2)
    elevation = np.arctan2(height - RADIUS_KM, aside)
    off_nadir = np.arctan2(height, aside) - elevation
    return np.hypot(aside, height - RADIUS_KM), np.degrees(elevation), np.degrees(off_nadir)


def _outages(link: theory.RandomDownlink, shadowing: str, rate: float) -> Value:
    range_km, elevation_deg, off_nadir_deg = _nearest(link.constellation)
    snr_db = link.zenith_snr_db - 20 * np.log10(range_km / 600) - 10 * (off_nadir_deg > 20)
    snr = 10 ** (snr_db / 10) * shadowed_rician_draws(*SHADOWING[shadowing])
    return sample_mean(np.log2(1 + snr[elevation_deg > 10]) < rate)


@checks.add("erratum/slant-range-km")
def slant_range() -> Finding:
    elevation = math.radians(10)
    central = math.acos(RADIUS_KM * math.cos(elevation) / (RADIUS_KM + 600)) - elevation
    by_sines = (RADIUS_KM + 600) * math.sin(central) / math.cos(elevation)
    return Finding(
        theory.slant_range_km(10, 600, RADIUS_KM),
        disputed=theory.printed.slant_range_km(10, 600, RADIUS_KM),
        reference=Value(by_sines, 1e-8, "the law of sines"),
        note="The printed root covers the last term too. 600 km, 10°.",
    )


@checks.add("erratum/heavy-shadowing-mean-power")
def heavy_omega() -> Finding:
    b, m, omega = SHADOWING["heavy"]
    return Finding(
        theory.shadowed_rician(b, m, omega).mean(),
        disputed=theory.shadowed_rician(b, m, 8.97e4).mean(),
        reference=quadrature(lambda y: y * shadowed_rician_pdf(y, b, m, omega), 0, 30),
        note="Ω is printed as 8.97e4; Kim 2022 has 8.97e-4 for the same fit.",
    )


@checks.add("highest-mask-deg/{}km", (600, 7.7), (1200, 20.7))
def highest_mask(altitude_km: float, published: float) -> Finding:
    sky = replace(_SKY, altitude_km=altitude_km)
    return Finding(sky.highest_mask_deg(0.9), published=Value(published, 0.05))


@checks.add("visibility/{}km/mask={}deg", (600, 10), (300, 0))
def visibility(altitude_km: float, mask_deg: float) -> Finding:
    sky = replace(_SKY, altitude_km=altitude_km)
    return Finding(
        sky.visibility(mask_deg),
        reference=sample_mean(_nearest(sky)[1] > mask_deg),
        note="" if mask_deg else "Below 0.9, so no mask serves, as the paper says.",
    )


@checks.add("area-km2/{}", ("main_lobe", 1.82e5, 500), ("side_lobe", 1.14e7, 5e4))
def area(case: str, published: float, tolerance: float) -> Finding:
    return Finding(
        getattr(_downlink("vsat", "average").areas_km2(10), case),
        published=Value(published, tolerance),
        note="At 600 km, although the paper quotes it beside a figure for 1200 km.",
    )


@checks.add("serving-case/{}", "main_lobe", "side_lobe", "invisible")
def serving_case(case: str) -> Finding:
    _, elevation_deg, off_nadir_deg = _nearest(_SKY)
    found = np.where(off_nadir_deg > 20, "side_lobe", "main_lobe")
    return Finding(
        getattr(_downlink("vsat", "average").cases(10), case),
        reference=sample_mean(np.where(elevation_deg > 10, found, "invisible") == case),
    )


@checks.add("nearest-cdf/{}/1500km", "binomial", "poisson")
def nearest(process: str) -> Finding:
    sky = replace(_SKY, poisson=process == "poisson")
    return Finding(sky.nearest_cdf(1500), reference=sample_mean(_nearest(sky)[0] < 1500))


@checks.add("outage/{}/{}/rate={}", *product(["handheld"], SHADOWING, (0.5, 1, 2)))
@checks.add("outage/{}/{}/rate={}", ("vsat", "average", 0.5))
def outage(terminal: str, shadowing: str, rate: float) -> Finding:
    link = _downlink(terminal, shadowing)
    return Finding(link.outage(rate, 10), reference=_outages(link, shadowing, rate))


@checks.add("outage/{}/satellites={}", ("poisson", 100), ("binomial", 100_000))
def outage_by_count(process: str, count: int) -> Finding:
    sky = replace(_SKY, count=count, poisson=process == "poisson")
    link = replace(_downlink("vsat", "average"), constellation=sky)
    return Finding(link.outage(2, 10), reference=_outages(link, "average", 2))


@checks.add("outage/limit-of-many-satellites")
def outage_limit() -> Finding:
    link = _downlink("vsat", "light")
    crowded = replace(link, constellation=replace(_SKY, count=10**9))
    return Finding(
        link.outage_limit(1), reference=Value(crowded.outage(1, 10), 1e-8, "a billion satellites")
    )


@cache
def _exhaustive_search() -> dict[str, float]:
    """Every mask in steps of 0.1°, each with rates up to the highest that it allows."""
    link, mask = _downlink("vsat", "average"), np.arange(0, 90, 0.1)
    mask = mask[_SKY.visibility(mask) >= 0.9]
    limit = np.zeros_like(mask)
    for step in 0.5 ** np.arange(15):
        limit += step * (link.outage(limit + step, mask) <= 0.1)
    rate = limit[:, None] * np.linspace(0.2, 1, 5)
    throughput = link.throughput_bps_hz(rate, mask[:, None])
    best = np.unravel_index(throughput.argmax(), rate.shape)
    return {
        "rate_bps_hz": float(rate[best]),
        "min_elevation_deg": float(mask[best[0]]),
        "throughput_bps_hz": float(throughput[best]),
    }


@checks.add(
    "optimum/{}", ("rate_bps_hz", 0.001), ("min_elevation_deg", 0.1), ("throughput_bps_hz", 0.0005)
)
def optimum(quantity: str, grid_step: float) -> Finding:
    return Finding(
        getattr(_downlink("vsat", "average").optimize(0.9, 0.1), quantity),
        reference=Value(_exhaustive_search()[quantity], grid_step, "exhaustive search"),
        note="VSAT, average shadowing, visibility at least 0.9, outage at most 0.1.",
    )


@checks.add("optimum/algorithm-1")
def alternating_search() -> Finding:
    link = _downlink("vsat", "average")
    return Finding(
        link.optimize(0.9, 0.1, alternating=True).throughput_bps_hz,
        reference=Value(_exhaustive_search()["throughput_bps_hz"], 0.0005, "exhaustive search"),
        note="Its stop test is printed inverted; here it stops when throughput no longer rises.",
    )
