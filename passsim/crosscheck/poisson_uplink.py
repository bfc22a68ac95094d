"""Poisson transmitters under a narrow Gaussian beam, or an isotropic one (Angervuori)."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from passsim import theory
from passsim.antennas.patterns import Gaussian
from passsim.channel.fading import Fading, NoFading
from passsim.core.clock import Clock
from passsim.core.columns import Columns
from passsim.core.constants import LIGHT_KM_S
from passsim.core.types import Array
from passsim.crosscheck.batch_means import FEWEST_DRAWS, draws_for_share
from passsim.crosscheck.comparison import Figures, curve
from passsim.crosscheck.fading import memory_s
from passsim.crosscheck.slot_means import MovingBeam, SlotComparison, SlotMeans
from passsim.theory.geometry import Footprint, slant_range_km
from passsim.theory.power import PowerLaw
from passsim.uplink.settings import reliability_order
from passsim.uplink.summary import UplinkSummary
from passsim.uplink.table import SlotColumns

# The square of the angle within which the ground must look flat. κ̃ is then good to about 1%.
_NARROW = 0.005
_AT_REST_RADII, _NO_NOISE = 0.05, 2e-4
_LN2 = math.log(2)
_FADE_TIMES = "coherence_time_s", "doppler_spread_hz", "correlation_time_s"


class TransmitterClass(NamedTuple):
    """Background transmitters as one subchannel sees them. `snr` is unfaded, on boresight."""

    density_per_km2: float
    activity: float
    snr: float
    fading: Fading

    @property
    def power(self) -> PowerLaw:
        return PowerLaw(*self.fading.bands()[0][:3])


def _classes(moving_beam: MovingBeam, elevation_deg: float) -> Iterator[TransmitterClass]:
    uplink, beam = moving_beam.scenario.uplink, moving_beam.beam
    assert uplink
    range_km = float(
        slant_range_km(elevation_deg, moving_beam.orbit.altitude_km, moving_beam.radius_km)
    )
    snr_db = uplink.lossless_snr_db(beam.frequencies)
    snr_db -= 20 * math.log10(4 * math.pi * range_km * uplink.frequency_hz / LIGHT_KM_S)
    footprint = _footprint(moving_beam, 1)
    area_km2 = footprint.area_km2 if footprint else math.nan  # then no closed form needs it
    channels = moving_beam.scenario.uplink_channels("fields")
    for entry, channel in zip(uplink.transmitters, channels, strict=True):
        assert entry.kind == "poisson"
        activity = (entry.probability or uplink.probability) / beam.reuse / uplink.subchannels
        snr = 10 ** ((snr_db + entry.eirp_dbw - channel.extra_loss_db) / 10)
        density = entry.density_per_km2 or (entry.per_footprint or 0) / area_km2
        yield TransmitterClass(density, activity, snr, channel.fading or NoFading())


def _footprint(moving_beam: MovingBeam, radii: float) -> Footprint | None:
    """If the beam is Gaussian, and the ground is as good as flat out to so many −3 dB radii."""
    antenna, elevation_deg = moving_beam.antenna, moving_beam.beam.centre_elevation_deg
    if not isinstance(antenna, Gaussian):
        return None
    angle = radii * math.radians(antenna.beamwidth_deg / 2) / math.sin(math.radians(elevation_deg))
    if (angle * (1 + moving_beam.orbit.altitude_km / moving_beam.radius_km)) ** 2 > _NARROW:
        return None
    return Footprint(
        moving_beam.orbit.altitude_km, antenna.beamwidth_deg, elevation_deg, moving_beam.radius_km
    )


def _horizon_km(moving_beam: MovingBeam) -> float:
    radius_km = moving_beam.radius_km
    return radius_km * math.acos(radius_km / (radius_km + moving_beam.orbit.altitude_km))


def audible_km(moving_beam: MovingBeam) -> float:
    """About how far from the boresight a signal can exceed the threshold."""
    assert moving_beam.scenario.uplink
    if not (footprint := _footprint(moving_beam, 1)):
        return _horizon_km(moving_beam)
    snr = max(group.snr for group in _classes(moving_beam, footprint.elevation_deg))
    halvings = math.log2(snr) - moving_beam.scenario.uplink.threshold_db / 3
    return footprint.half_axes_km[1] * math.sqrt(max(halvings, 1))


class TotalPower(SlotComparison):
    """Campbell's moments, over classes of transmitters (Publications I and II).

    `areas_km2` are the integrals of the gain, and of its square, over the ground.
    """

    def __init__(
        self, groups: list[TransmitterClass], areas_km2: tuple[float, float], means: SlotMeans
    ):
        self.means, self._mean, self._variance = means, 0.0, 0.0
        means.declare(["power", "spread"])
        for group in groups:
            density, power = group.density_per_km2 * group.activity, group.power
            self._mean += density * areas_km2[0] * group.snr * power.mean
            self._variance += (
                density * areas_km2[1] * group.snr**2 * (power.variance + power.mean**2)
            )

    def _quantities(self, rows: SlotColumns) -> dict[str, Array]:
        power = rows["total_inr"] / np.float64(self._mean)
        return {"power": power, "spread": (power - 1) ** 2 * (self._mean**2 / self._variance)}

    def add(self, rows: SlotColumns) -> None:
        self.means.add(rows["slot_index"], self._quantities(rows))

    def figures(self) -> Figures:
        if not self.means:
            return {}
        draws = FEWEST_DRAWS * max(1, self._variance / self._mean**2)
        return {
            "mean_total_inr": self.means.figure("power", 1, draws, self._mean),
            "total_inr_variance": self.means.figure("spread", 1, 10 * draws, self._variance),
        }

    def curves(self, seen: UplinkSummary) -> Iterator[Columns]:
        yield from ()


class NarrowBeamComparison(TotalPower):
    """Closed forms for one class of wanted transmitters (Publications III to V)."""

    def __init__(
        self,
        moving_beam: MovingBeam,
        group: TransmitterClass,
        footprint: Footprint,
        means: SlotMeans,
    ):
        area_km2 = footprint.area_km2 / _LN2
        super().__init__([group], (area_km2, area_km2 / 2), means)
        assert moving_beam.scenario.uplink
        self._uplink, self._group, power = moving_beam.scenario.uplink, group, group.power
        self._kappa_tilde = footprint.kappa_tilde(group.density_per_km2)
        self._rayleigh = power.omega == 0 or (power.b, power.m) == (0, 1)
        self._strongest = self._uplink.serve == "strongest"
        self._nearest = not self._strongest and (
            self._rayleigh or (power.b == 0 and power.m <= 100 and float(power.m).is_integer())
        )
        means.declare(["mean_squared_reliability", "sum_rate_bps_hz"])
        stages = [f"decoded_stage{n}" for n in range(2, self._uplink.cancellation.stages + 1)]
        means.declare(["outage", "sir_above_threshold", *stages], highest=1)
        # Over a turning Earth the footprint's speed varies, and fades that last add correlation.
        lasts = any(getattr(group.fading, key, None) for key in _FADE_TIMES)
        redrawn = getattr(self._uplink.transmitters[0], "redraw", False)
        self._moves_simply = not (moving_beam.scenario.earth.rotating or lasts or redrawn)
        self._radii_per_s = moving_beam.speed_km_s / footprint.half_axes_km[1]

    @cached_property
    def _beam(self) -> "theory.NarrowBeam":
        group = self._group
        fading = group.power.distribution()
        return theory.NarrowBeam(self._kappa_tilde, group.activity, 1 / group.snr, fading)

    @property
    def _noiseless(self) -> bool:
        """Whether the noise is hardly ever felt beside what the last stage leaves."""
        active = self._kappa_tilde * self._group.activity
        left = self._uplink.cancellation.stages / active - math.log(self._mean / active)
        return left * min(active, 1) < math.log(_NO_NOISE)

    def _quantities(self, rows: SlotColumns) -> dict[str, Array]:
        found, decoded = super()._quantities(rows), rows["decoded"]
        if self._nearest or self._strongest:
            found["outage"] = decoded == 0
        if self._nearest:
            found["sir_above_threshold"] = rows["sir_db"] > self._uplink.threshold_db
        if self._nearest and "reliability" in rows:
            found["mean_squared_reliability"] = np.fmax(rows["reliability"], 0) ** 2
        if self._strongest:
            stages = range(2, self._uplink.cancellation.stages + 1)
            found |= {f"decoded_stage{stage}": decoded >= stage for stage in stages}
            found["sum_rate_bps_hz"] = rows["sum_rate_bps_hz"]
        return found

    @cached_property
    def _exact(self) -> dict[str, float]:
        beam, threshold_db = self._beam, self._uplink.threshold_db
        quiet, exact = replace(beam, noise=0), {}
        if self._nearest:
            exact["outage"] = 1 - float(beam.coverage(threshold_db))
            exact["sir_above_threshold"] = float(quiet.coverage(threshold_db))
        if self._nearest and (m := reliability_order(self._group.fading)):
            from passsim.theory.meta import nakagami_moments

            active = self._kappa_tilde * self._group.activity
            exact["mean_squared_reliability"] = nakagami_moments(active, threshold_db, m)[1]
        if self._strongest:
            exact["outage"] = 1 - self._receiver.decoding[0]
            for stage, share in enumerate(self._receiver.decoding[1:], 2):
                exact[f"decoded_stage{stage}"] = share
            exact["sum_rate_bps_hz"] = self._receiver.sum_rate_bps_hz
        return exact

    @cached_property
    def _receiver(self) -> "theory.SuccessiveCancellation":
        beam = replace(self._beam, noise=0) if self._noiseless else self._beam
        own = self._uplink.cancellation
        return theory.SuccessiveCancellation(
            beam, self._uplink.threshold_db, own.stages, own.residual
        )

    def figures(self) -> Figures:
        figures = super().figures()
        for name, exact in self._exact.items() if figures else ():
            share = 1 - self._exact["outage"] if name == "sum_rate_bps_hz" else exact
            draws = draws_for_share(max(share * (1 - share), 1e-300))
            figures[name] = self.means.figure(name, exact, draws)
        return figures

    def curves(self, seen: UplinkSummary) -> Iterator[Columns]:
        beam, quiet = self._beam, replace(self._beam, noise=0)
        for name, own in (("sir_db", quiet), ("sinr_db", beam)) if self._nearest else ():
            x, share = seen.quantiles(name)
            yield curve(f"cdf.uplink.{name}", x, 1 - own.coverage(x), share)
        if self._rayleigh:
            x, share = seen.quantiles("total_inr_db")
            exact = beam.total_power().cdf(10 ** (x / 10) * beam.noise)
            yield curve("cdf.uplink.total_inr_db", x, exact, share)
        if self._exact.get("mean_squared_reliability", 0) > 1e-100:
            from passsim.theory.meta import beta_with_moments

            x, share = seen.quantiles("reliability")
            moments = self._exact["sir_above_threshold"], self._exact["mean_squared_reliability"]
            fit = beta_with_moments(*moments)
            yield curve("beta_fit.uplink.reliability", x, fit.cdf(x), share)
        if self._strongest:
            stages = seen.stages()
            yield curve(
                "uplink.decoded", stages["stage"], self._receiver.decoding, stages["decoded"]
            )
        if self._moves_simply:
            yield from self._in_time(seen)

    def _in_time(self, seen: UplinkSummary) -> Iterator[Columns]:
        lags, beam = seen.in_time(), self._beam
        lag_s, known = lags["lag_s"], lags["pairs"] > 0
        radii = lag_s * self._radii_per_s
        if not known.any():
            return
        exact = beam.power_correlation(radii[known])
        yield curve("uplink.correlation", lag_s[known], exact, lags["correlation"][known])
        if not self._strongest:
            same = _same_nearest(self._kappa_tilde * _LN2, beam.activity, radii[0])
            yield curve("uplink.changes", lag_s[:1], [1 - same], [seen.changes_per_slot])
        near = known & (radii <= _AT_REST_RADII)
        if self._nearest and self._rayleigh and self._noiseless and near.any():
            again = replace(beam, noise=0).outage_given_outage(self._uplink.threshold_db)
            exact, measured = np.full(near.sum(), again), lags["outage_given_outage"][near]
            yield curve("uplink.outage_given_outage", lag_s[near], exact, measured)


def _same_nearest(kappa: float, activity: float, shift_radii: float) -> float:
    """P(one transmitter is the nearest active one to two boresights, each in a slot of its own).

    By Mecke's formula: it sends in both slots, and both discs through it hold no one who sends.
    """
    d = shift_radii * math.sqrt(kappa * activity / math.pi)  # active transmitters have density 1
    step = 0.02
    x, y = np.arange(-3 + step / 2, 3, step)[:, None], np.arange(step / 2, 3, step)
    first, second = x**2 + y**2, (x - d) ** 2 + y**2
    shared = first * np.arctan2(y, x) + second * np.arctan2(y, d - x) - d * y
    empty = np.exp(-math.pi * (first + second) + activity * shared)
    return float(2 * activity * step**2 * empty.sum())


def poisson_comparison(moving_beam: MovingBeam, slots: Clock) -> SlotComparison | None:
    uplink, isotropic = moving_beam.scenario.uplink, moving_beam.antenna.kind == "isotropic"
    assert uplink
    groups = list(_classes(moving_beam, 90 if isotropic else moving_beam.beam.centre_elevation_deg))
    lasting_s = max(memory_s(group.fading, slots.step_s) for group in groups)

    def means(reach_km: float) -> SlotMeans:
        crossing_s = 2 * reach_km / moving_beam.speed_km_s
        return SlotMeans(slots, max(crossing_s, lasting_s), moving_beam.revisit_s(reach_km))

    if isotropic and not moving_beam.shares_tracks(reach_km := _horizon_km(moving_beam)):
        radius_km, altitude_km = moving_beam.radius_km, moving_beam.orbit.altitude_km
        one = theory.WideBeam(theory.RandomConstellation(1, altitude_km, radius_km), in_view=1)
        view_km2 = math.tau * radius_km**2 * altitude_km / (radius_km + altitude_km)
        areas_km2 = view_km2 * one.power_mean, view_km2 * one.power_variance
        return TotalPower(groups, areas_km2, means(reach_km))
    if not (footprint := _footprint(moving_beam, 1)) or moving_beam.shares_tracks(
        footprint.half_axes_km[1]
    ):
        return None
    # Among sparse transmitters, the signals that are tried lie outside the footprint.
    count = groups[0].density_per_km2 * groups[0].activity * footprint.area_km2
    radii = math.sqrt(max(1, uplink.cancellation.stages / count))
    served = [entry.role for entry in uplink.transmitters] == ["wanted"]
    if served and _footprint(moving_beam, radii) and abs(uplink.threshold_db) <= 60:
        return NarrowBeamComparison(
            moving_beam, groups[0], footprint, means(radii * footprint.half_axes_km[1])
        )
    area_km2 = footprint.area_km2 / _LN2
    return TotalPower(groups, (area_km2, area_km2 / 2), means(footprint.half_axes_km[1]))
