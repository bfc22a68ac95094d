import csv
import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats
from support import dkw_bound, reference

from passsim import theory

DRAWS = 30_000


def field(random, kappa_tilde):
    """Gains of transmitters that are dropped on a disc of four −3 dB radii, nearest first."""
    counts = random.poisson(16 * kappa_tilde * math.log(2), DRAWS)
    squares = random.uniform(0, 16, (DRAWS, counts.max()))
    squares[np.arange(counts.max()) >= counts[:, None]] = 200
    return np.exp2(-np.sort(squares))


def assert_mean(exact, samples, slack=0):
    error = 5 * samples.std() / len(samples) ** 0.5 + slack
    assert exact == pytest.approx(samples.mean(), abs=error)


@pytest.mark.parametrize("m", [1, 5])
def test_nearest_transmitter_matches_brute_force(m):
    random = np.random.default_rng(0)
    gains = field(random, 1.2)
    power = gains * random.gamma(m, 2 / m, gains.shape)
    sinr = power[:, 0] / (power[:, 1:].sum(axis=1) + 0.3)
    beam = theory.NarrowBeam(4, 0.3, noise=0.3, fading=stats.gamma(m, scale=2 / m))
    for threshold_db in -8, 0, 6:
        assert_mean(beam.coverage(threshold_db), sinr > 10 ** (threshold_db / 10))
    assert_mean(beam.mean_rate_bps_hz(), np.log2(1 + sinr))
    assert_mean(beam.power_variance, (power.sum(axis=1) - beam.power_mean) ** 2)


@pytest.mark.parametrize("kappa", [1, 3, 60])
def test_noise_enters_through_scipys_exponential_integral(kappa):
    threshold_db = np.array([-60, -20, 0, 12])
    theta = 10 ** (threshold_db / 10)
    exact = (1 + theta) ** -kappa * kappa * special.expn(kappa + 1, 0.7 * theta)
    coverage = theory.NarrowBeam(kappa, noise=0.7).coverage(threshold_db)
    assert coverage == pytest.approx(exact, rel=1e-8, abs=0)


@pytest.mark.parametrize("kappa", [0.01, 1, 1000])
def test_noiseless_rate_is_one_over_kappa(kappa):
    assert theory.NarrowBeam(kappa).mean_rate_bps_hz() == pytest.approx(1 / (kappa * math.log(2)))


@pytest.mark.parametrize("noise", [1e-4, 1e3])
def test_the_best_density_beats_its_neighbours(noise):
    best = theory.NarrowBeam(1, noise=noise).best_kappa_tilde()
    rates = [theory.NarrowBeam(best * x, noise=noise).mean_rate_bps_hz() for x in (0.97, 1, 1.03)]
    assert np.argmax(rates) == 1


def test_two_slots_match_brute_force():
    random, beam = np.random.default_rng(0), theory.NarrowBeam(4, activity=0.3)
    gains, failed, totals = field(random, 4), [], []
    for _ in range(2):
        active = random.random(gains.shape) < 0.3
        power = gains * active * random.exponential(size=gains.shape)
        served = power[np.arange(DRAWS), active.argmax(axis=1)]
        totals.append(power.sum(axis=1))
        failed.append(served < 2 * (totals[-1] - served))
    assert_mean(beam.two_slot_success(3.0103), ~failed[0] & ~failed[1])
    assert_mean(beam.outage_given_outage(3.0103), failed[1][failed[0]])
    assert_mean(beam.power_correlation(0) * 1.2, (totals[0] - 1.2) * (totals[1] - 1.2))


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_chebyshev_markov_bounds_match_a_linear_program(order):
    meta, x = theory.NarrowBeam(1.5).meta_distribution(-2), np.linspace(0, 1, 401)
    powers = np.arange(order + 1)
    moments = {"A_eq": x ** powers[:, None], "b_eq": meta.moment(powers)}
    for y in x[[60, 200, 330]]:
        least = optimize.linprog(1.0 * (x > y), **moments).fun
        most = -optimize.linprog(-1.0 * (x >= y), **moments).fun
        assert meta.bounds(y, order) == pytest.approx((least, most), abs=5e-4)


@pytest.mark.parametrize(("kappa", "threshold_db"), [(1, -10), (1, 10), (10, -20), (10, -3)])
def test_meta_distribution_lies_within_its_bounds(kappa, threshold_db):
    gains = field(np.random.default_rng(0), kappa)[:5000]
    reliability = 1 / (1 + 10 ** (threshold_db / 10) * gains[:, 1:] / gains[:, :1]).prod(axis=1)
    meta, share = theory.NarrowBeam(kappa).meta_distribution(threshold_db), np.arange(1, 10) / 10
    levels = np.quantile(reliability, 1 - share)
    (lower, upper), (wide_lower, wide_upper) = meta.bounds(levels, 15), meta.bounds(levels, 14)
    assert (lower - dkw_bound(5000) < share).all()
    assert (share < upper + dkw_bound(5000)).all()
    assert (wide_lower <= lower + 1e-9).all()
    assert (upper <= wide_upper + 1e-9).all()
    assert [meta.beta_fit().moment(n) for n in (1, 2)] == pytest.approx(meta.moment([1, 2]))


@pytest.mark.parametrize(("kappa", "threshold_db"), [(0.05, 3), (6, -13), (40, -12)])
def test_the_cancellation_recursion_agrees_with_the_integral(kappa, threshold_db):
    beam = theory.NarrowBeam(kappa)
    exact = theory.SuccessiveCancellation(beam, threshold_db, 5)
    # Any noise at all, however weak, selects the other method.
    other = theory.SuccessiveCancellation(theory.NarrowBeam(kappa, noise=1e-300), threshold_db, 5)
    assert exact.decoding == pytest.approx(other.decoding, abs=0.002)
    assert exact.sum_rate_bps_hz == pytest.approx(other.sum_rate_bps_hz, rel=0.005)
    first = theory.SuccessiveCancellation(beam, 1).decoding[0]
    assert first == pytest.approx(beam.strongest_coverage(1), abs=1e-6)


@pytest.mark.parametrize("faded", [False, True])
def test_cancellation_with_noise_and_residual_matches_brute_force(faded):
    random = np.random.default_rng(0)
    gains = field(random, 3)
    power = -np.sort(-gains * (random.gamma(2, 0.5, gains.shape) if faded else 1))
    done = power.cumsum(axis=1)
    sinr = (power / (done[:, -1:] - done + 0.1 * (done - power) + 0.2))[:, :4]
    decoded = np.logical_and.accumulate(sinr > 10**-0.6, axis=1)
    beam = theory.NarrowBeam(3, noise=0.2, fading=theory.nakagami(2) if faded else None)
    receiver = theory.SuccessiveCancellation(beam, -6, stages=4, residual=0.1)
    for stage in range(4):
        assert_mean(receiver.decoding[stage], decoded[:, stage], 0.002)
    assert_mean(receiver.sum_rate_bps_hz, (decoded * np.log2(1 + sinr)).sum(axis=1))


@pytest.mark.parametrize(("in_view", "k_db"), [(2, math.inf), (3, -math.inf), (60, 5)])
def test_wide_beam_interference_matches_brute_force(in_view, k_db):
    random, sky = np.random.default_rng(0), theory.RandomConstellation(300, 900)
    slot = np.repeat(np.arange(DRAWS), random.poisson(in_view, DRAWS))

    def gain(cosine):
        return 900**2 / (6371**2 + 7271**2 - 2 * 6371 * 7271 * cosine)

    each = gain(random.uniform(6371 / 7271, 1, slot.size))
    if k_db < math.inf:
        each *= theory.rician(max(k_db, -90)).rvs(slot.size, random_state=1)
    total, beam = np.bincount(slot, each, DRAWS), theory.WideBeam(sky, in_view, k_db)
    levels = np.quantile(total, np.linspace(0.15, 0.99, 12))
    shares = (total[:, None] <= levels).mean(axis=0)
    assert abs(beam.power_cdf(levels) - shares).max() < dkw_bound(DRAWS)
    assert_mean(beam.laplace(0.3), np.exp(-0.3 * total))
    assert_mean(beam.power_variance, (total - beam.power_mean) ** 2)
    cosine = 2 * random.random(DRAWS) ** (1 / 300) - 1
    wanted = 10 * gain(cosine) * random.exponential(size=DRAWS) * (cosine > 6371 / 7271)
    assert_mean(beam.coverage(3, 13, theory.rayleigh()), wanted > total)


def test_a_crowd_of_interferers_is_normal():
    beam, z = theory.WideBeam(theory.RandomConstellation(1, 550), 1e7), np.linspace(-20, 20, 41)
    cdf = beam.power_cdf(beam.power_mean + z * beam.power_variance**0.5)
    assert cdf == pytest.approx(special.ndtr(z), abs=2e-4)


def test_publication_2_has_the_moments_of_a_lognormal_ratio():
    classes = theory.InterfererClasses([20, 5], [1, 3], [10, -math.inf])
    assert classes.power_mean == 1.5 * 35
    spread = math.log1p(classes.power_variance / classes.power_mean**2)
    inverse = stats.lognorm(spread**0.5, scale=math.exp(spread / 2) / classes.power_mean)
    sir = classes.sir(7, theory.rayleigh())
    assert (sir.mean(), sir.moment(2)) == pytest.approx(
        (7 * inverse.mean(), 98 * inverse.moment(2))
    )


def test_replicas_match_a_long_frame():
    random, slots, load = np.random.default_rng(0), 50_000, 0.7
    packets = random.integers(slots, size=(int(load * slots), 2))
    while (alone := (np.bincount(packets.ravel())[packets] == 1).any(axis=1)).any():
        packets = packets[~alone]
    # Losses come in clusters, so the error is a few times the binomial one.
    lost = len(packets) / (load * slots)
    assert theory.ReplicaAloha({2: 1}).loss(load) == pytest.approx(lost, abs=5 / slots**0.5)
    loads = np.array([0, 0.3, 1, 4])
    assert theory.ReplicaAloha({1: 1}).throughput(loads) == pytest.approx(loads * np.exp(-loads))


def test_replica_thresholds_match_the_reference_table():
    with reference("standards/random_access.csv").open() as stream:
        rows = [row for row in csv.DictReader(stream) if row["threshold_load"]]
    assert len(rows) == 4
    for row in rows:
        terms = (term.split("x^") for term in row["degree_distribution"].split("+"))
        scheme = theory.ReplicaAloha({int(degree): float(share) for share, degree in terms})
        assert scheme.threshold_load == pytest.approx(float(row["threshold_load"]), abs=1e-4)
        peak = float(row["load_at_peak"]), float(row["asymptotic_peak_throughput"])
        assert scheme.peak == pytest.approx(peak, abs=1e-3)


@pytest.mark.parametrize("intercell", [False, True])
def test_autocovariance_with_long_fades_matches_a_moving_beam(intercell):
    random, n, shift = np.random.default_rng(0), 100_000, 1.5
    slot = np.repeat(np.arange(n), random.poisson(0.3 * math.log(2) / math.pi * 132, n))
    x, y = random.uniform(-5.25, 6.75, slot.size), random.uniform(-5.5, 5.5, slot.size)
    first, fresh = random.rayleigh(1, (2, slot.size))
    second = np.where(random.random(slot.size) < shift / 10, fresh, first)
    envelope, sums = theory.Envelope(0.3, stats.expon(scale=2), intercell), []
    for centre, fade in (0, first), (shift, second):
        square = (x - centre) ** 2 + y**2
        amplitude = fade * np.exp2(-square / 2) * (square > intercell)
        sums.append(envelope.scale * np.bincount(slot, amplitude, n))
    products = (sums[0] - envelope.mean) * (sums[1] - envelope.mean)
    assert_mean(envelope.power, sums[0] ** 2)
    assert_mean(envelope.autocovariance(shift, 1, 10).total, products)
    assert envelope.autocovariance(shift, 1, 10, short_fades=True).total > 1.05 * products.mean()


@pytest.mark.parametrize("intercell", [False, True])
def test_spectra_are_transforms_of_the_autocovariances(intercell):
    envelope, lag = theory.Envelope(2, theory.rician(0), intercell), np.linspace(0, 25, 10_001)
    f = np.array([0, 0.1, 0.6, 3])
    waves = 2 * np.cos(2 * np.pi * f[:, None] * lag)
    for covariance, psd in [
        (envelope.autocovariance(lag, 0.74, 0.2), envelope.psd(f, 0.74, 0.2)),
        (
            theory.printed.autocovariance(envelope, lag, 0.74, 0.2, 3.2),
            theory.printed.psd(envelope, f, 0.74, 0.2, 3.2),
        ),
    ]:
        assert psd.total == pytest.approx(integrate.simpson(waves * covariance.total, x=lag), 2e-3)
    assert envelope.mean**2 + envelope.variance == pytest.approx(envelope.power)


def test_cancellation_under_fades_so_deep_that_their_quantiles_underflow():
    random, kappa, m, draws = np.random.default_rng(1), 30, 0.01, 20_000
    gains = np.exp(-np.cumsum(random.exponential(size=(draws, 400)), axis=1) / kappa)
    power = gains * random.gamma(m, 1 / m, gains.shape)
    seen = np.mean(2 * power.max(axis=1) > power.sum(axis=1) + 0.1)
    beam = theory.NarrowBeam(kappa, noise=0.1, fading=stats.gamma(m, scale=1 / m))
    (exact,) = theory.SuccessiveCancellation(beam, threshold_db=0).decoding
    assert abs(exact - seen) < 4.5 * np.sqrt(seen * (1 - seen) / draws) + 0.002
