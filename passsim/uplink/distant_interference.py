"""Distant interference: which whole-Earth transmitters count one by one, and the rest's mean.

The rest are those outside a cone around the boresight. By Campbell's theorem their sum has the
mean ∫ λ E[P] dA and the variance ∫ λ E[P²] dA. The cone is the narrowest for which the deviation
is small beside the interference, and none of the first signals is likely to lie outside it.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from passsim.antennas.kernels.gain import Pattern
from passsim.channel.model import Propagation
from passsim.channel.paths import Paths
from passsim.core.decibels import linear
from passsim.core.earth import Earth
from passsim.core.types import FloatArray
from passsim.numerics.rng import folded, key_of, uniforms
from passsim.uplink.kernels.background import gains_toward
from passsim.uplink.kernels.sic import SicRules

_SAMPLES = 4096
_NARROWEST_RAD = 1e-6
_TURNS = np.arange(_SAMPLES) * math.pi * (3 - math.sqrt(5))  # the golden angle
_EVENLY = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
_ELEVATIONS_DEG = np.array([0.5, 1.5, 3, 5, 7.5, 10, 15, 20, 30, 40, 50, 60, 70, 80, 90])
_DRAWS = 8192
# A random gain is cut into strata, which are finer towards its upper tail.
_STRATA = np.array([0, 0.1, 0.25, *(1 - 0.5 ** np.arange(1, 13)), 1])
# The probability of missing one of the first signals, over the error allowed in the power.
_MISS_PER_ERROR = 0.01


class MeanField(NamedTuple):
    """The transmitters outside a cone around a boresight, which count by their mean power."""

    cos_cone: float
    power: float  # the mean from outside, in one subchannel and over its noise
    load: float  # the mean number of those signals that are inside the half-power contour
    signals: float  # the mean number from inside the cone
    share: float  # of the whole mean power that comes from outside
    error: float  # the deviation of the outside's sum, over the mean interference after cancelling
    missed: float  # the mean number of first signals that are outside
    amplitude: float  # the mean sum of the roots of the powers from outside
    intercell_power: float  # the part of `power` that is beyond the half-power contour too
    intercell_amplitude: float


class ChannelGains(NamedTuple):
    """The channel's gain over free space, by elevation."""

    mean: FloatArray
    square: FloatArray
    root: FloatArray
    ranked: FloatArray  # [stratum, elevation]: of the part that orders signals
    weight: FloatArray  # [stratum]
    unranked: FloatArray  # the mean of the other part


def channel_gains(
    channel: Propagation, earth: Earth, height_km: float, faded: bool
) -> ChannelGains:
    """Sampled over sites and times, at each of some elevations."""
    keys = folded(key_of("far field"), np.arange(_DRAWS))
    lat_deg, lon_deg = np.degrees(np.arcsin(2 * uniforms(keys, 0) - 1)), 360 * uniforms(keys, 1)
    rise_km = earth.equator_km * np.sin(np.radians(_ELEVATIONS_DEG))
    range_km = np.sqrt(rise_km**2 + height_km * (height_km + 2 * earth.equator_km)) - rise_km
    # All elevations have the same draws, so one stands for the rest if nothing depends on it.
    alike = is_free_space(channel) and len(channel.fading_distribution.bands) == 1
    sampled_deg = _ELEVATIONS_DEG[: 1 if alike else None]
    site = np.tile(np.arange(_DRAWS, dtype=np.int32), sampled_deg.size)
    paths = Paths(
        time_s=1e7 * uniforms(keys, 2)[site],
        time_index=site.astype(np.int64),
        key=keys[site],
        range_km=range_km[: sampled_deg.size].repeat(_DRAWS),
        elevation_deg=sampled_deg.repeat(_DRAWS),
        site=site,
        site_position_km=earth.position_km(lat_deg, lon_deg),
        site_alt_m=np.zeros(_DRAWS),
        site_lat_deg=lat_deg,
        site_lon_deg=lon_deg - 360 * (lon_deg > 180),
    )
    excess = excess_gain(channel, paths).reshape(-1, _DRAWS)
    fade = channel.fade_power(paths).reshape(-1, _DRAWS)
    mean_fade = channel.mean_fade_power(_ELEVATIONS_DEG)
    ranked = excess * fade if faded else excess
    if np.all(ranked == ranked[:, :1]):
        levels, weight = ranked[:, :1], np.ones(1)
    else:
        middles = ((_STRATA[:-1] + _STRATA[1:]) / 2 * _DRAWS).astype(int)
        levels, weight = np.sort(ranked, axis=1)[:, middles], np.diff(_STRATA)
    square = np.mean(excess**2, axis=1) * np.mean(fade**2, axis=1)
    unranked = np.ones_like(mean_fade) if faded else mean_fade
    root = np.mean(np.sqrt(excess), axis=1) * np.mean(np.sqrt(fade), axis=1)
    copies = _ELEVATIONS_DEG.size // sampled_deg.size
    square, root, levels = (item.repeat(copies, axis=0) for item in (square, root, levels))
    return ChannelGains(excess.mean(axis=1) * mean_fade, square, root, levels.T, weight, unranked)


def is_free_space(channel: Propagation) -> bool:
    return channel.loss_names == ("free_space_loss_db",)


def excess_gain(channel: Propagation, paths: Paths) -> FloatArray:
    """The paths' gain over that of free space, without small-scale fading."""
    losses_db = {} if is_free_space(channel) else channel.losses_db(paths)
    return gain_over_free_space(losses_db, paths.key.size)


def gain_over_free_space(losses_db: Mapping[str, FloatArray], count: int) -> FloatArray:
    """Of so many paths, from their losses by name."""
    excess_db = [loss_db for name, loss_db in losses_db.items() if name != "free_space_loss_db"]
    return linear(-sum(excess_db, np.zeros(count))) if excess_db else np.ones(count)


class GroundSamples(NamedTuple):
    """Points that stand for all the ground in view, from the furthest off the boresight in."""

    off_axis_rad: FloatArray
    area_km2: FloatArray
    range_km: FloatArray
    elevation_deg: FloatArray
    gain: FloatArray


def sample_ground(
    pattern: Pattern, radius_km: float, height_km: float, tilt_rad: float, turn_rad: float
) -> GroundSamples:
    """Two spirals: one resolves the beam, and the other the ground out to the horizon.

    They are weighted by the balance heuristic (Veach and Guibas, 1995).
    """
    orbit_km, horizon2 = radius_km + height_km, height_km * (height_km + 2 * radius_km)
    lean, down = np.array([math.cos(turn_rad), math.sin(turn_rad), 0]), np.array([0, 0, -1.0])
    axis = math.sin(tilt_rad) * lean + math.cos(tilt_rad) * down
    aside = np.cross(down, lean)

    def spiral(pole: FloatArray, angle: FloatArray) -> FloatArray:
        across = np.cos(_TURNS)[:, None] * aside + np.sin(_TURNS)[:, None] * np.cross(pole, aside)
        return np.asarray(np.cos(angle)[:, None] * pole + np.sin(angle)[:, None] * across)

    angles, ranges = math.log(math.pi / _NARROWEST_RAD), math.log(horizon2 / height_km**2)
    range_km = height_km * np.exp(ranges / 2 * _EVENLY)
    off_nadir = np.arccos(np.minimum((horizon2 + range_km**2) / (2 * orbit_km * range_km), 1))
    toward = np.concatenate(
        [spiral(axis, _NARROWEST_RAD * np.exp(angles * _EVENLY)), spiral(down, off_nadir)]
    )
    toward = toward[-toward[:, 2] * orbit_km > math.sqrt(horizon2)]
    off_axis = 2 * np.arcsin(np.minimum(np.linalg.norm(toward - axis, axis=1) / 2, 1))
    order = np.argsort(-off_axis, kind="stable")
    toward, off_axis = toward[order], np.maximum(off_axis[order], _NARROWEST_RAD)

    rise_km = np.sqrt(np.maximum((toward[:, 2] * orbit_km) ** 2 - horizon2, 0))
    range_km, sin_elevation = -toward[:, 2] * orbit_km - rise_km, np.minimum(rise_km / radius_km, 1)
    in_beam = sin_elevation / (2 * math.pi * angles * off_axis * np.sin(off_axis))
    on_ground = orbit_km / (math.pi * radius_km * ranges)
    area_km2 = range_km**2 / (_SAMPLES * (in_beam + on_ground))
    gain = np.empty(off_axis.size)
    gains_toward(pattern, (float(axis[0]), float(axis[1]), float(axis[2])), toward, gain)
    return GroundSamples(off_axis, area_km2, range_km, np.degrees(np.arcsin(sin_elevation)), gain)


def _at_most(count: int, mean: FloatArray) -> FloatArray:
    """The Poisson distribution function."""
    term, total = np.exp(-mean), np.zeros(mean.shape)
    for n in range(count + 1):
        total += term
        term *= mean / (n + 1)
    return total


def mean_field_outside_cone(
    ground: GroundSamples,
    gains: ChannelGains,
    per_km2: float,
    snr_at_1_km: float,
    sic: SicRules,
    cancelled: int,
    allowed: float,
    together: float = 1.0,
) -> MeanField:
    """`per_km2` counts signals in one subchannel and slot; `cancelled` of them may be removed.

    A signal's cluster holds `together` of them on average. They are taken to stand on one spot,
    which is the worst case for both the variance and the gaps.
    """

    def along(by_elevation: FloatArray) -> FloatArray:
        logarithm = np.log(np.maximum(by_elevation, 1e-300))
        return np.asarray(np.exp(np.interp(ground.elevation_deg, _ELEVATIONS_DEG, logarithm)))

    count, snr = per_km2 * ground.area_km2, snr_at_1_km * ground.gain / ground.range_km**2
    level = np.stack([snr * along(stratum) for stratum in gains.ranked])
    counts = gains.weight[:, None] * count
    order, stronger = np.argsort(-level, axis=None, kind="stable"), np.empty(level.shape)
    stronger.flat[order] = np.cumsum(counts.flat[order]) - counts.flat[order]
    stronger /= together
    kept = counts * level * (1 - _at_most(cancelled - 1, stronger))
    interference = max(float(kept.sum(axis=0) @ along(gains.unranked)), 1e-300)
    matters = _at_most(cancelled, stronger) * (level > 0)
    if sic.collision:
        matters[level > sic.threshold] = 1

    def outside(values: FloatArray) -> FloatArray:
        """The sum over the first n points, for every n."""
        return np.concatenate([[0], np.cumsum(values)])

    power = outside(count * snr * along(gains.mean))
    error = np.sqrt(outside(together * count * snr**2 * along(gains.square))) / interference
    missed = outside((counts * matters).sum(axis=0))
    fits = (error <= allowed) & (missed <= allowed * _MISS_PER_ERROR)
    n = int(np.count_nonzero(fits)) - 1 if allowed else 0
    amplitude, beyond = count * np.sqrt(snr) * along(gains.root), ground.gain < 0.5
    return MeanField(
        cos_cone=math.cos(ground.off_axis_rad[n - 1]) if n else -1.0,
        power=power[n],
        load=float(count[:n] @ (ground.gain[:n] >= 0.5)),
        signals=float(count[n:].sum()),
        share=power[n] / power[-1] if power[-1] else 0.0,
        error=error[n],
        missed=missed[n],
        amplitude=outside(amplitude)[n],
        intercell_power=outside(count * snr * along(gains.mean) * beyond)[n],
        intercell_amplitude=outside(amplitude * beyond)[n],
    )
