"""Jung et al. 2022: a terminal under satellites that are scattered at random."""

import math
from dataclasses import replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from passsim import theory
from passsim.theory._optimum import Optimum
from passsim.validation import kim, simulations
from passsim.validation.check import Checks, Finding, Value
from passsim.validation.references import (
    DRAWS,
    SHADOWING,
    Floats,
    generator,
    quadrature,
    sample_mean,
    shadowed_rician_draws,
    shadowed_rician_pdf,
)
from passsim.validation.simulations import BOLTZMANN_DB, LIGHT_KM_S, clustered_mean, grid

checks = Checks("jung")

RADIUS_KM = 6378.0
_LIGHT_KM_S = 3e5  # as the paper rounds it
_SKY = theory.RandomConstellation(100, 600, RADIUS_KM)
# Table I: frequency in Hz, EIRP density in dBW/MHz, and the terminal's gain in dBi.
_TERMINALS = {"vsat": (20e9, 4, 39.7), "handheld": (2e9, 34, 0)}


def downlink(
    terminal: str, shadowing: str, count: int = 100, altitude_km: float = 600
) -> theory.RandomDownlink:
    frequency_hz, eirp_dbw_mhz, gain_dbi = _TERMINALS[terminal]
    loss_db = 20 * math.log10(4 * math.pi * altitude_km * frequency_hz / _LIGHT_KM_S)
    snr_db = eirp_dbw_mhz - 60 + gain_dbi - loss_db + 204
    fading = theory.shadowed_rician(*SHADOWING[shadowing])
    sky = theory.RandomConstellation(count, altitude_km, RADIUS_KM)
    return theory.RandomDownlink(sky, fading, snr_db, beamwidth_deg=40, side_lobe_db=-10)


class NearestLinks(NamedTuple):
    """The loop's links, each `[step, user]`, and NaN where no satellite is above the horizon."""

    elevation_deg: Floats
    range_km: Floats
    tx_gain_dbi: Floats
    snr_db: Floats

    def case(self, name: str) -> Value:
        lobe = np.where(self.tx_gain_dbi > 25, "main_lobe", "side_lobe")
        return clustered_mean(np.where(self.elevation_deg >= 10, lobe, "invisible") == name)

    def visibility(self, mask_deg: float) -> Value:
        return clustered_mean(self.elevation_deg >= mask_deg)

    def _fails(self, rate: float) -> NDArray[np.bool_]:
        return np.log2(1 + 10 ** (self.snr_db / 10)) < rate

    def outage(self, rate: float, mask_deg: float = 10) -> Value:
        return clustered_mean(self._fails(rate), self.elevation_deg >= mask_deg)

    def throughput(self, rate: float, mask_deg: float = 10) -> Value:
        return clustered_mean(rate * (~self._fails(rate) & (self.elevation_deg >= mask_deg)))


def nearest_links(
    terminal: str, shadowing: str, count: int = 100, altitude_km: float = 600, rain_db: float = 0
) -> NearestLinks:
    """Many users under a new sky at each step. Masks are applied afterwards."""
    # With the defaults filled in, every way to ask for one run finds the same cached one.
    return _nearest_links(terminal, shadowing, count, altitude_km, rain_db)


@simulations.shared
def _nearest_links(
    terminal: str, shadowing: str, count: int, altitude_km: float, rain_db: float
) -> NearestLinks:
    frequency_hz, eirp_dbw_mhz, gain_dbi = _TERMINALS[terminal]
    lobes = {"beamwidth_deg": 40, "peak_gain_dbi": 30, "side_gain_dbi": 20}
    # This G/T gives the paper's SNR: its noise of −204 dBW/Hz, and its speed of light.
    g_over_t_db_k = gain_dbi + 204 + BOLTZMANN_DB + 20 * math.log10(_LIGHT_KM_S / LIGHT_KM_S)
    # In a crowded sky the nearest is always high; a mask and a small disc save listing the rest.
    crowded = count > 50_000
    steps = min(5000, 5_000_000 // count)
    result = simulations.simulate(
        RADIUS_KM,
        steps,
        satellites=[{"kind": "binomial", "count": count, "altitude_km": altitude_km}],
        users=simulations.disc_users(min(100_000 // steps, 100), 300 if crowded else 20_040),
        terminal={"min_elevation_deg": 45 if crowded else 0},
        beams={"layout": "satellite_fixed", "antenna": {"kind": "sectored", **lobes}},
        downlink=simulations.radio(frequency_hz, eirp_dbw_mhz, g_over_t_db_k),
        channel=simulations.fading(*SHADOWING[shadowing]) | {"extra_loss_db": rain_db},
        handover={"policy": "nearest"},
        output={"columns": NearestLinks._fields, "beams_every_steps": 0},
        intended="downlink.interference:",  # the paper's links are limited by noise alone
    )
    return NearestLinks(*(grid(result, name) for name in NearestLinks._fields))


def _nearest(sky: theory.RandomConstellation) -> tuple[Floats, Floats, Floats]:
    """Range, elevation and angle off nadir of the nearest satellite, in many constellations."""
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
    result = simulations.simulate(
        RADIUS_KM,
        satellites=simulations.static_satellite(600, 10),
        terminal={"min_elevation_deg": 0},
    )
    return Finding(
        theory.slant_range_km(10, 600, RADIUS_KM),
        disputed=theory.printed.slant_range_km(10, 600, RADIUS_KM),
        reference=Value(by_sines, 1e-8, "the law of sines"),
        simulated=Value(grid(result, "range_km").item(), 1e-3),
        note="As printed, the square root also covers the last term. The values are for 600 km "
        "and 10°.",
    )


@checks.add("erratum/heavy-shadowing-mean-power")
def heavy_omega() -> Finding:
    b, m, omega = SHADOWING["heavy"]
    return Finding(
        theory.shadowed_rician(b, m, omega).mean(),
        disputed=theory.shadowed_rician(b, m, 8.97e4).mean(),
        reference=quadrature(lambda y: y * shadowed_rician_pdf(y, b, m, omega), 0, 30),
        simulated=sample_mean(kim.powers("heavy")),
        note="Ω is printed as 8.97e4; Kim 2022 has 8.97e-4 for the same fit.",
    )


@checks.add("highest-mask-deg/{}km", (600, 7.7), (1200, 20.7))
def highest_mask(altitude_km: float, published: float) -> Finding:
    sky = replace(_SKY, altitude_km=altitude_km)
    run, exact = nearest_links("vsat", "average", 100, altitude_km), sky.highest_mask_deg(0.9)
    seen = np.quantile(np.nan_to_num(run.elevation_deg, nan=-1), 0.1)
    error = sky.highest_mask_deg(0.9 - run.visibility(exact).tolerance) - exact
    return Finding(exact, published=Value(published, 0.05), simulated=Value(seen, error))


@checks.add("visibility/{}km/mask={}deg", (600, 10), (300, 0))
def visibility(altitude_km: float, mask_deg: float) -> Finding:
    sky = replace(_SKY, altitude_km=altitude_km)
    return Finding(
        sky.visibility(mask_deg),
        reference=sample_mean(_nearest(sky)[1] > mask_deg),
        simulated=nearest_links("vsat", "average", 100, altitude_km).visibility(mask_deg),
        note=""
        if mask_deg
        else "This is below 0.9, so no mask meets the visibility constraint, as the paper says.",
    )


@checks.add("area-km2/{}", ("main_lobe", 1.82e5, 500), ("side_lobe", 1.14e7, 5e4))
def area(case: str, published: float, tolerance: float) -> Finding:
    return Finding(
        getattr(downlink("vsat", "average").areas_km2(10), case),
        published=Value(published, tolerance),
        note="At 600 km, although the paper quotes it beside a figure for 1200 km.",
    )


@checks.add("serving-case/{}", "main_lobe", "side_lobe", "invisible")
def serving_case(case: str) -> Finding:
    _, elevation_deg, off_nadir_deg = _nearest(_SKY)
    found = np.where(off_nadir_deg > 20, "side_lobe", "main_lobe")
    return Finding(
        getattr(downlink("vsat", "average").cases(10), case),
        reference=sample_mean(np.where(elevation_deg > 10, found, "invisible") == case),
        simulated=nearest_links("vsat", "average").case(case),
    )


@checks.add("nearest-cdf/{}/1500km", "binomial", "poisson")
def nearest(process: str) -> Finding:
    sky = replace(_SKY, poisson=process == "poisson")
    return Finding(
        sky.nearest_cdf(1500),
        reference=sample_mean(_nearest(sky)[0] < 1500),
        simulated=None
        if sky.poisson
        else clustered_mean(nearest_links("vsat", "average").range_km < 1500),
    )


@checks.add("outage/{}/{}/rate={}", *product(["handheld"], SHADOWING, (0.5, 1, 2)))
@checks.add("outage/{}/{}/rate={}", ("vsat", "average", 0.5))
def outage(terminal: str, shadowing: str, rate: float) -> Finding:
    link = downlink(terminal, shadowing)
    return Finding(
        link.outage(rate, 10),
        reference=_outages(link, shadowing, rate),
        simulated=nearest_links(terminal, shadowing).outage(rate),
    )


@checks.add("outage/{}/satellites={}", ("poisson", 100), ("binomial", 100_000))
def outage_by_count(process: str, count: int) -> Finding:
    sky = replace(_SKY, count=count, poisson=process == "poisson")
    link = replace(downlink("vsat", "average"), constellation=sky)
    return Finding(
        link.outage(2, 10),
        reference=_outages(link, "average", 2),
        simulated=None if sky.poisson else nearest_links("vsat", "average", count).outage(2),
    )


@checks.add("outage/limit-of-many-satellites")
def outage_limit() -> Finding:
    link = downlink("vsat", "light")
    crowded = replace(link, constellation=replace(_SKY, count=10**9))
    return Finding(
        link.outage_limit(1), reference=Value(crowded.outage(1, 10), 1e-8, "a billion satellites")
    )


@cache
def _best() -> Optimum:
    return downlink("vsat", "average").optimize(0.9, 0.1)


@cache
def _exhaustive_search() -> dict[str, float]:
    """Every mask in steps of 0.1°, each with rates up to the highest that it allows."""
    link, mask = downlink("vsat", "average"), np.arange(0, 90, 0.1)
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
    best = _best()
    seen = nearest_links("vsat", "average").throughput(best.rate_bps_hz, best.min_elevation_deg)
    return Finding(
        getattr(best, quantity),
        simulated=seen if quantity == "throughput_bps_hz" else None,
        reference=Value(_exhaustive_search()[quantity], grid_step, "exhaustive search"),
        note="VSAT, average shadowing, visibility at least 0.9, outage at most 0.1.",
    )


@checks.add("optimum/algorithm-1")
def alternating_search() -> Finding:
    link = downlink("vsat", "average")
    return Finding(
        link.optimize(0.9, 0.1, alternating=True).throughput_bps_hz,
        reference=Value(_exhaustive_search()["throughput_bps_hz"], 0.0005, "exhaustive search"),
        note="The algorithm's stopping condition is printed inverted; here it stops when "
        "throughput no longer rises.",
    )
