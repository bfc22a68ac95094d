"""Kim et al. 2021 and 2022: shadowed-Rician fading shared by all beams of a satellite."""

from itertools import product

import numpy as np

from passsim import theory
from passsim.studies.validation.check import Checks, Finding, Value
from passsim.studies.validation.references import (
    SHADOWING,
    integral,
    quadrature,
    sample_mean,
    shadowed_rician_draws,
    shadowed_rician_pdf,
)

checks = Checks("kim")


@checks.add("cdf/{}/power={}", *product(SHADOWING, (0.01, 0.1, 0.5, 1, 2)))
def cdf(shadowing: str, power: float) -> Finding:
    fit = SHADOWING[shadowing]
    return Finding(
        theory.shadowed_rician(*fit).cdf(power),
        reference=quadrature(lambda y: shadowed_rician_pdf(y, *fit), 0, power),
    )


@checks.add("mean-power/{}", *SHADOWING)
def mean_power(shadowing: str) -> Finding:
    fit = SHADOWING[shadowing]
    return Finding(
        theory.shadowed_rician(*fit).mean(),
        reference=quadrature(lambda y: y * shadowed_rician_pdf(y, *fit), 0, 30),
        note="Kim 2022 (45) proves 2b + Ω for whole m; it holds for any m.",
    )


@checks.add("rounded-m/largest-cdf-error/{}", *SHADOWING)
def rounding_error(shadowing: str) -> Finding:
    b, m, omega = SHADOWING[shadowing]

    def gap(y: float) -> float:
        return shadowed_rician_pdf(y, b, m, omega) - shadowed_rician_pdf(y, b, round(m), omega)

    edges = np.linspace(0, 4 * (2 * b + omega), 161)
    largest = abs(np.cumsum([integral(gap, a, a + edges[1]) for a in edges])).max()
    return Finding(
        theory.RoundedShadowedRician(b, m, omega).largest_cdf_error,
        reference=Value(largest, 0.01 * largest, "quadrature"),
    )


@checks.add("erratum/integer-m-cdf")
def integer_cdf() -> Finding:
    b, m, omega = SHADOWING["average"]
    return Finding(
        theory.RoundedShadowedRician(b, m, omega).cdf(0.5),
        disputed=theory.printed.integer_cdf(0.5, b, m, omega),
        reference=quadrature(lambda y: shadowed_rician_pdf(y, b, round(m), omega), 0, 0.5),
        note="Kim 2022 (37) and Kim 2021 (25) give 1 − CDF. Average shadowing, power 0.5.",
    )


@checks.add("sinr-cdf/light/snr=0dB/inr={}dB/at={}dB", (-15, 0), (0, -3), (15, -15.2))
def sinr_cdf(inr_db: float, threshold_db: float) -> Finding:
    fit = SHADOWING["light"]
    power = shadowed_rician_draws(*fit)
    sinr = power / (1 + 10 ** (inr_db / 10) * power)
    return Finding(
        theory.FadedLink(theory.shadowed_rician(*fit), 0, inr_db).outage(threshold_db),
        reference=sample_mean(10 * np.log10(sinr) <= threshold_db),
    )


@checks.add("median-snr/light-over-heavy-db")
def median_shift() -> Finding:
    light, heavy = (
        theory.FadedLink(theory.shadowed_rician(*SHADOWING[name]), 0).sinr_quantile_db(0.5)
        for name in ("light", "heavy")
    )
    return Finding(light - heavy, published=Value(12, 0.5))
