"""Telling a noisy track from a clean one, and making its velocity physical.

Receivers stamp positions late or to the second, and now and then report a wrong one. At 230 m/s,
a leg of one second turns that into errors as large as the speed itself.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from passsim.core.constants import MEAN_RADIUS_KM
from passsim.core.earth import local_axes
from passsim.core.types import BoolArray, FloatArray
from passsim.ground.files.providers import KNOT_M_S

_RADIUS_M = 1000 * MEAN_RADIUS_KM
_SPEED_UNITS_M_S = (1.0, KNOT_M_S, 1 / 3.6, 0.44704)
# The spectral density of the accelerations that smoothing expects, in m²/s³.
_MANOEUVRES, _CLIMBS = 1.0, 0.1
_HARD_M_S2 = 5.0
_POINTS_AT_ONCE = 2**14


class Smoothed(NamedTuple):
    """A track's positions without their measurement noise."""

    kept: BoolArray  # false for stray positions, which the other fields leave out
    lat_deg: FloatArray
    lon_deg: FloatArray
    alt_m: FloatArray
    velocity_m_s: FloatArray | None  # east and north, as reported; NaN where that is not trusted


def surface_m(lat_deg: FloatArray, lon_deg: FloatArray) -> FloatArray:
    at_m = np.empty((lat_deg.size, 3))
    for first in range(0, lat_deg.size, _POINTS_AT_ONCE):
        some = slice(first, first + _POINTS_AT_ONCE)
        at_m[some] = _RADIUS_M * local_axes(lat_deg[some], lon_deg[some])[2]
    return at_m


def _length(axes: Iterable[FloatArray]) -> FloatArray:
    """Of vectors that come one axis at a time, so that a long track needs little memory."""
    length: FloatArray = np.sqrt(sum(map(np.square, axes)))
    return length


def speeds_m_s(time_s: FloatArray, at_m: FloatArray, apart: int = 1) -> FloatArray:
    return _length(x[apart:] - x[:-apart] for x in at_m.T) / (time_s[apart:] - time_s[:-apart])


def far_strays(time_s: FloatArray, at_m: FloatArray, top_m_s: float) -> BoolArray:
    """Single positions that the vehicle could neither reach nor return from."""
    stray = np.zeros(time_s.size, dtype=bool)
    legs, bypasses = speeds_m_s(time_s, at_m), speeds_m_s(time_s, at_m, 2)
    jumps = (legs > top_m_s) & (legs * np.diff(time_s) > 2000)
    both = np.minimum(legs[:-1], legs[1:]) > 5 * bypasses
    stray[1:-1] = jumps[:-1] & jumps[1:] & (bypasses < top_m_s) & both
    for end, inner in ((0, slice(1, 4)), (-1, slice(-4, -1))) if legs.size > 3 else ():
        stray[end] = jumps[end] and legs[inner].max() < min(top_m_s, legs[end] / 5)
    return stray


def is_noisy(time_s: FloatArray, at_m: FloatArray) -> bool:
    """Whether the velocity changes and at once changes back, as no vehicle's does."""
    if time_s.size < 5:
        return False
    parts = (
        slice(at, at + _POINTS_AT_ONCE + 3) for at in range(0, time_s.size - 3, _POINTS_AT_ONCE)
    )
    violent, jittery, short = np.sum([_jolts(time_s[part], at_m[part]) for part in parts], axis=0)
    return bool(violent or jittery >= max(3, 0.1 * short))


def _jolts(time_s: FloatArray, at_m: FloatArray) -> list[int]:
    """Of the legs between two others, how many jolt violently, jitter, and are short enough to."""
    legs_s = np.diff(time_s)
    velocity = np.diff(at_m, axis=0) / legs_s[:, None]
    speed, leg_s = _length(velocity.T), legs_s[1:-1]
    changes, gains = np.diff(velocity, axis=0), np.diff(speed)
    sizes = _length(changes.T)
    opposed = np.einsum("ij,ij->i", changes[:-1], changes[1:]) < -0.5 * sizes[:-1] * sizes[1:]
    swerve = opposed * np.minimum(sizes[:-1], sizes[1:])
    surge = (gains[:-1] * gains[1:] < 0) * np.minimum(np.abs(gains[:-1]), np.abs(gains[1:]))
    # Over longer legs a zigzag may be meant, and a late stamp shows only in the speed.
    jolt = np.where(leg_s <= 5, swerve, surge)
    usual = np.minimum(speed[:-2], speed[2:])
    jitter = (jolt > np.maximum(2, 0.01 * usual)) & (leg_s <= 60)
    jitter &= (leg_s <= 5) | (jolt * leg_s < 4 * speed[1:-1])
    violent = (jolt > _HARD_M_S2 * np.maximum(leg_s, 1)) & (jolt > 0.05 * usual) & (leg_s <= 60)
    return [int(legs.sum()) for legs in (violent, jitter, leg_s <= 60)]


def smoothed(
    time_s: FloatArray,
    at_m: FloatArray,
    alt_m: FloatArray,
    reported: tuple[FloatArray, FloatArray, float | None] | None,
    top_m_s: float,
) -> Smoothed:
    """`reported` holds the file's speeds, its courses in degrees, and the speeds' unit if known."""
    usual = _usual_velocity(time_s, at_m)
    kept = ~_strays(time_s, at_m, usual, 50.0)
    kept |= kept.sum() < 4
    seen_m_s = usual[kept] if reported else usual[:0].copy()
    del usual
    if not kept.all():
        time_s, at_m, alt_m = time_s[kept], at_m[kept], alt_m[kept]
    alt_m = alt_m[:, None]
    # A jump is left for a warning, and not spread over its neighbours.
    joined = _length(map(np.diff, at_m.T)) < 2000 + 3 * top_m_s * np.diff(time_s)
    x, y, z = _spline(time_s, at_m, joined, _MANOEUVRES, 1.0).T
    lat_deg, lon_deg = np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))
    if np.ptp(alt_m):
        good = ~_strays(time_s, alt_m, _usual_velocity(time_s, alt_m), 50.0, 0.5)
        level_m = np.interp(time_s, time_s[good], alt_m[good, 0])[:, None]
        alt_m = np.clip(
            _spline(time_s, level_m, joined, _CLIMBS, 3.0), level_m.min(), level_m.max()
        )
    velocity_m_s = None
    if reported:
        speeds, course_rad = reported[0][kept], np.radians(reported[1][kept])
        stated = speeds[:, None] * np.column_stack([np.sin(course_rad), np.cos(course_rad)])
        axes = local_axes(lat_deg, lon_deg)[:2]
        seen = np.column_stack([np.einsum("ij,ij->i", seen_m_s, axis) for axis in axes])
        velocity_m_s = _trusted(stated, seen, reported[2])
    return Smoothed(kept, lat_deg, lon_deg, alt_m[:, 0], velocity_m_s)


def _trusted(stated: FloatArray, seen_m_s: FloatArray, unit_m_s: float | None) -> FloatArray | None:
    """The reported velocities, where the positions bear them out. Those also show the unit."""
    speed_m_s = _length(seen_m_s.T)
    if unit_m_s is None:
        moving = (speed_m_s > 1) & (_length(stated.T) > 0)
        ratio = np.median(speed_m_s[moving] / _length(stated[moving].T)) if moving.any() else np.inf
        unit_m_s = min(_SPEED_UNITS_M_S, key=lambda unit: abs(ratio / unit - 1))
        if not abs(ratio / unit_m_s - 1) < 0.06:
            return None
    agrees = _length((stated * unit_m_s - seen_m_s).T) < 3 + 0.3 * speed_m_s
    return np.where(agrees[:, None], stated * unit_m_s, np.nan) if agrees.mean() > 0.5 else None


def _running_median(values: FloatArray, size: int) -> FloatArray:
    from scipy.ndimage import median_filter

    size = min(size, len(values) - 1 + len(values) % 2)
    return np.asarray(median_filter(values, size, mode="mirror"))


def _usual_velocity(time_s: FloatArray, at_m: FloatArray) -> FloatArray:
    """Over four legs, which bridges repeated positions; the median then removes strays."""

    def across(values: FloatArray) -> FloatArray:
        padded = np.pad(values, 2, mode="edge")
        return padded[4:] - padded[:-4]

    usual, across_s = np.empty_like(at_m), across(time_s)
    for axis, along_m in enumerate(at_m.T):
        usual[:, axis] = _running_median(across(along_m) / across_s, 11)
    return usual


def _strays(
    time_s: FloatArray,
    at_m: FloatArray,
    usual: FloatArray,
    least_m: float,
    hard_m_s2: float = _HARD_M_S2,
) -> BoolArray:
    """Positions far from where dead reckoning between their neighbours puts them."""
    legs_s = np.diff(time_s)

    def miss_along_m(along_m: FloatArray, velocity: FloatArray) -> FloatArray:
        off_m: FloatArray = along_m - along_m[0]
        off_m[1:] -= np.cumsum((velocity[1:] + velocity[:-1]) / 2 * legs_s)
        return off_m - _running_median(off_m, 9)

    miss_m = _length(map(miss_along_m, at_m.T, usual.T))
    scatter_m = _running_median(miss_m, 61)
    gap_s = np.maximum(np.append(legs_s, 0), np.append(0, legs_s))
    stray: BoolArray = miss_m > least_m + 8 * scatter_m + hard_m_s2 * gap_s**2
    return stray


def _spline(
    time_s: FloatArray, at_m: FloatArray, joined: BoolArray, density: float, least_m: float
) -> FloatArray:
    """The likeliest path under white accelerations: Reinsch's smoothing spline (1967)."""
    from scipy.linalg import solveh_banded

    legs_s = np.maximum(np.diff(time_s), 1e-3)
    span_s = (legs_s[:-1] + legs_s[1:]) / 2
    per_s = np.reciprocal(legs_s, out=legs_s)
    # Each inner point's change of velocity is these weights on it and its two neighbours.
    a, c = back, on = per_s[:-1], per_s[1:]
    if not joined.all():
        a, c = (weights * (joined[:-1] & joined[1:]) for weights in (back, on))
    b, kinks = -a - c, np.empty((at_m.shape[1], a.size))
    for kink, x in zip(kinks, at_m.T, strict=True):
        kink[:] = a * x[:-2] + b * x[1:-1] + c * x[2:]
    variance = _variance_m2(kinks, back, on, span_s, least_m)
    bands = np.zeros((3, a.size), order="F")
    bands[0] = a**2 * variance[:-2] + b**2 * variance[1:-1] + c**2 * variance[2:]
    bands[0] = bands[0] * (1 + 1e-12) + density * span_s
    bands[1, :-1] = b[:-1] * a[1:] * variance[1:-2] + c[:-1] * b[1:] * variance[2:-1]
    bands[2, :-2] = c[:-2] * a[2:] * variance[2:-2]
    pulls = solveh_banded(bands, kinks.T, overwrite_ab=True, overwrite_b=True, lower=True)
    del bands
    path_m = at_m.copy()
    for along_m, pull in zip(path_m.T, pulls.T, strict=True):
        shift = np.zeros(time_s.size)
        for weights, rows in ((a, slice(0, -2)), (b, slice(1, -1)), (c, slice(2, None))):
            shift[rows] += weights * pull
        along_m -= variance * shift
    return path_m


def _variance_m2(
    kinks: FloatArray, back: FloatArray, on: FloatArray, span_s: FloatArray, least_m: float
) -> FloatArray:
    """Of each position, by how far it lies off the chord between its neighbours."""
    mean_span_s = _moving_mean(span_s, 5)
    # Steady turning and speeding up are no noise.
    unsteady = (x - _running_median(_moving_mean(x, 5) / mean_span_s, 5) * span_s for x in kinks)
    off_m = _length(unsteady) / np.sqrt(back**2 + (back + on) ** 2 + on**2)
    sigma_m = np.maximum(_running_median(_moving_mean(off_m, 9), 31) * 1.25, least_m)
    # Across a gap the vehicle manoeuvres unseen, which says nothing of the receiver.
    return np.pad(np.where(span_s > 90, least_m, sigma_m) ** 2, 1, mode="edge")


def _moving_mean(values: FloatArray, size: int) -> FloatArray:
    from scipy.ndimage import uniform_filter1d

    return np.asarray(uniform_filter1d(values, size, axis=0, mode="mirror"))
