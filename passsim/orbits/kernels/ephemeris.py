"""Satellite states: from inertial to Earth-fixed axes, between knots, and who may be in view."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from passsim.core.constants import EARTH_MU_KM3_S2
from passsim.core.types import BoolArray, FloatArray, IndexArray, KeyArray
from passsim.geometry.look_angles import Cones, StateVectors, reach_rad
from passsim.numerics.jit import helper, inlined, kernel, lanes
from passsim.numerics.rng import fold, uniform
from passsim.numerics.vectors import Vector, cross, dot, norm, plus, row, scaled, vec_at

KNOT_STEP_S = 240.0
POINTS = 12
# An interval is interpolated from 5 knots before its start to 6 after, and checked with one more
# on each side.
KNOTS_BEFORE, KNOTS_AFTER = POINTS // 2, POINTS // 2 + 1
# A low orbit's first three harmonics, in radians from knot to knot: the circle, its eccentricity
# and J2's short-period terms. The weights are exact for these, and for polynomials of degree 5.
# That leaves a tenth of the error of the polynomial through the same knots.
_HARMONICS_RAD = (0.27, 0.6, 0.82)
# Bounds on the knots' difference. The error between them is 1/18,000 of it on a smooth orbit,
# and at most about 1/700 of it across a jump or a kink.
_ROUGH_KM, _ROUGH_KM_S = 0.2, 1e-3
_TILE = 256  # coordinates whose knots stay in the nearest cache
# What the screen allows for an orbit's departure from its osculating ellipse.
_RADIUS_MARGIN, _RATE_MARGIN, _ANGLE_MARGIN_RAD = 1.005, 1.03, 0.005


def _lagrange_basis() -> FloatArray:
    """`[power, knot]`: each knot's weight, as a Taylor series about the interval's middle."""
    powers, degrees = np.arange(POINTS), POINTS - 2 * len(_HARMONICS_RAD)
    nodes, rates = powers - (POINTS - 1) / 2, 1j * np.array(_HARMONICS_RAD)[:, None]
    waves, series = np.exp(rates * nodes), rates**powers / np.cumprod(np.maximum(powers, 1))
    at_knots = np.vstack([nodes ** powers[:degrees, None], waves.real, waves.imag])
    at_middle = np.vstack([np.eye(degrees, POINTS), series.real, series.imag])
    return np.ascontiguousarray(np.linalg.solve(at_knots, at_middle).T)


def _difference() -> FloatArray:
    """Like a twelfth difference, but zero for just those functions that the weights give."""
    turns = np.exp(1j * np.array(_HARMONICS_RAD))
    ones = np.ones(POINTS - 2 * turns.size)
    return np.array(np.poly([*ones, *turns, *turns.conj()]).real, dtype=np.float64)


_WEIGHT, _DIFFERENCE = _lagrange_basis(), _difference()
_SLOPE = np.pad(_WEIGHT[1:] * np.arange(1, POINTS)[:, None], ((0, 1), (0, 0)))


class EarthAngles(NamedTuple):
    """The angle from inertial to Earth-fixed axes at some times, and its rate."""

    cos: FloatArray
    sin: FloatArray
    spin_rad_s: float


class Knots(NamedTuple):
    """Earth-fixed states at even steps, each `[knot, sat, xyz]`."""

    position_km: FloatArray
    velocity_km_s: FloatArray


class Interpolation(NamedTuple):
    """Where some steps lie among the knots, and where their states go."""

    knot: IndexArray  # [step]: the last before it
    weights: FloatArray  # from `lagrange_weights`
    first_sat: int


@inlined
def _put(vectors: FloatArray, step: int, sat: int, value: Vector) -> None:
    vectors[step, sat, 0], vectors[step, sat, 1], vectors[step, sat, 2] = value


@inlined
def _rotated(a: Vector, angles: EarthAngles, i: int) -> Vector:
    cos, sin = angles.cos[i], angles.sin[i]
    return cos * a[0] + sin * a[1], cos * a[1] - sin * a[0], a[2]


@inlined
def _store(
    r: Vector, v: Vector, a: Vector, spin: float, out: StateVectors, step: int, sat: int
) -> None:
    """Store an inertial state, given on the Earth's axes, as the turning Earth sees it."""
    relative = v[0] + spin * r[1], v[1] - spin * r[0], v[2]
    _put(out.position_km, step, sat, r)
    _put(out.velocity_km_s, step, sat, relative)
    if out.acceleration_km_s2.size:
        apparent = (
            spin * (spin * r[0] + 2.0 * relative[1]),
            spin * (spin * r[1] - 2.0 * relative[0]),
            0.0,
        )
        _put(out.acceleration_km_s2, step, sat, plus(a, apparent))


@kernel
def fix_to_earth(
    start: int,
    stop: int,
    inertial: StateVectors,
    angles: EarthAngles,
    steps: IndexArray,
    sats: IndexArray,
    out: StateVectors,
) -> None:
    """Store inertial states, `[satellite, time, xyz]`, at the given steps and `sats` of `out`."""
    for k in range(start, stop):
        for i in range(steps.size):
            r = _rotated(vec_at(inertial.position_km, k, i), angles, i)
            v = _rotated(vec_at(inertial.velocity_km_s, k, i), angles, i)
            a = 0.0, 0.0, 0.0
            if inertial.acceleration_km_s2.size:
                a = _rotated(vec_at(inertial.acceleration_km_s2, k, i), angles, i)
            _store(r, v, a, angles.spin_rad_s, out, steps[i], sats[k])


@kernel
def circle(
    start: int,
    stop: int,
    first_km: FloatArray,
    quarter_km: FloatArray,
    rate_rad_s: float,
    times_s: FloatArray,
    angles: EarthAngles,
    first_sat: int,
    out: StateVectors,
) -> None:
    """Two-body circles through `first_km` at time 0 and `quarter_km` a quarter turn later."""
    for step in range(start, stop):
        cos, sin = math.cos(rate_rad_s * times_s[step]), math.sin(rate_rad_s * times_s[step])
        for k in range(first_km.shape[0]):
            a = _rotated(row(first_km, k), angles, step)
            b = _rotated(row(quarter_km, k), angles, step)
            r = plus(scaled(a, cos), scaled(b, sin))
            v = plus(scaled(a, -rate_rad_s * sin), scaled(b, rate_rad_s * cos))
            _store(r, v, scaled(r, -(rate_rad_s**2)), angles.spin_rad_s, out, step, first_sat + k)


@kernel
def scatter(
    start: int,
    stop: int,
    keys: KeyArray,
    steps: KeyArray,
    radius_km: float,
    first_sat: int,
    position_km: FloatArray,
) -> None:
    """Points uniform on a sphere, where height along an axis is uniform (Archimedes)."""
    for i in range(start, stop):
        for k in range(keys.size):
            key = fold(keys[k], steps[i])
            z, longitude = 2.0 * uniform(key, 0) - 1.0, 2.0 * math.pi * uniform(key, 1)
            level = math.sqrt(1.0 - z * z)
            point = level * math.cos(longitude), level * math.sin(longitude), z
            _put(position_km, i, first_sat + k, scaled(point, radius_km))


@inlined
def _difference_from(vectors: FloatArray, first: int, sat: int) -> Vector:
    total = 0.0, 0.0, 0.0
    for m in range(POINTS + 1):
        total = plus(total, scaled(vec_at(vectors, first + m, sat), _DIFFERENCE[m]))
    return total


@kernel
def mark_rough(start: int, stop: int, knots: Knots, rough: BoolArray) -> None:
    """Set `rough[knot, sat]` where the interval from that knot must not be interpolated.

    Each interval answers to two differences, since a kink can hide in a zero of one.
    """
    for sat in range(start, stop):
        was_smooth = True
        for first in range(rough.shape[0] - POINTS):
            r = _difference_from(knots.position_km, first, sat)
            v = _difference_from(knots.velocity_km_s, first, sat)
            smooth = (dot(r, r) < _ROUGH_KM**2) & (dot(v, v) < _ROUGH_KM_S**2)
            if first:
                rough[first + KNOTS_BEFORE - 1, sat] = not (smooth & was_smooth)
            was_smooth = smooth


@kernel
def lagrange_weights(fraction: FloatArray, out: FloatArray) -> None:
    """`out[0]` for a value and `out[1]` for its change over an interval, each `[step, knot]`."""
    for step in range(fraction.size):
        for knot in range(POINTS):
            value = slope = 0.0
            for power in range(POINTS - 1, -1, -1):
                value = value * (fraction[step] - 0.5) + _WEIGHT[power, knot]
                slope = slope * (fraction[step] - 0.5) + _SLOPE[power, knot]
            out[0, step, knot], out[1, step, knot] = value, slope


def _fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        kinds = [value.type for value in values]
        function = ir.FunctionType(kinds[0], kinds)
        return builder.call(
            builder.module.declare_intrinsic("llvm.fmuladd", kinds[:1], function), values
        )

    return a(a, b, c), build


_multiply_add: Callable[[float, float, float], float] = intrinsic(_fused)
"""a·b + c, in one instruction where the processor has it."""


@helper
def _blend(
    steps: tuple[int, int],
    weights: FloatArray,
    knots: FloatArray,
    at: Interpolation,
    out: FloatArray,
) -> None:
    """Weighted sums of rows of knots. Unsigned indices let the loop along them be vectorised.

    Two steps of one interval share each load of a knot.
    """
    width, shift = knots.shape[1], 3 * at.first_sat
    w, v = lanes(), lanes()  # copies, which no store to `out` can change
    for left in range(0, width, _TILE):
        step = steps[0]
        while step < steps[1]:
            other = step + (step + 1 < steps[1] and at.knot[step + 1] == at.knot[step])
            top = at.knot[step] - KNOTS_BEFORE + 1
            for m in range(POINTS):
                w[m], v[m] = weights[step, m], weights[other, m]
            for i in range(min(_TILE, width - left)):
                first = second = 0.0
                for m in range(POINTS):
                    value = knots[np.uint64(top + m), np.uint64(left + i)]
                    first = _multiply_add(w[m], value, first)
                    second = _multiply_add(v[m], value, second)
                out[step, np.uint64(shift + left + i)] = first
                if other != step:
                    out[other, np.uint64(shift + left + i)] = second
            step = other + 1


@kernel
def interpolate(start: int, stop: int, knots: Knots, at: Interpolation, out: StateVectors) -> None:
    """States between knots. All arrays come with satellite and xyz flattened into one axis.

    Position and velocity are interpolated apart, since SGP4's velocity is not quite the derivative
    of its position.
    """
    _blend((start, stop), at.weights[0], knots.position_km, at, out.position_km)
    _blend((start, stop), at.weights[0], knots.velocity_km_s, at, out.velocity_km_s)
    if out.acceleration_km_s2.size:
        _blend((start, stop), at.weights[1], knots.velocity_km_s, at, out.acceleration_km_s2)


@inlined
def _cos_from_arc(x: float, y: float, cos_arc: float, sin_arc: float) -> float:
    """The cosine of a unit vector's angle from an arc in the xy plane, centred on x."""
    in_plane = math.sqrt(x * x + y * y)
    return in_plane if x >= cos_arc * in_plane else x * cos_arc + abs(y) * sin_arc


@kernel
def screen(
    start: int,
    stop: int,
    position_km: FloatArray,
    velocity_km_s: FloatArray,
    angles: EarthAngles,
    half_span_s: float,
    cones: Cones,
    keep: BoolArray,
) -> None:
    """Keep whichever inertial state, `[satellite, xyz]`, a cone may see within `half_span_s`.

    A satellite stays on an arc of its orbit no longer than it would cover at perigee, and no
    higher than its apogee, while the Earth's turning moves each cone a little.
    """
    for k in range(start, stop):
        r, v = _rotated(row(position_km, k), angles, 0), _rotated(row(velocity_km_s, k), angles, 0)
        normal = cross(r, v)
        radius_km, momentum = norm(r), norm(normal)
        latus_km = momentum * momentum / EARTH_MU_KM3_S2
        inverse_axis = 2.0 / radius_km - dot(v, v) / EARTH_MU_KM3_S2
        eccentricity = math.sqrt(max(0.0, 1.0 - latus_km * inverse_axis))
        keep[k] = not (radius_km > 0.0 and eccentricity < 0.9)
        apogee_km = _RADIUS_MARGIN * latus_km / (1.0 - eccentricity)
        fastest_rad_s = _RATE_MARGIN * momentum * ((1.0 + eccentricity) / latus_km) ** 2
        arc_rad = min(math.pi, fastest_rad_s * half_span_s)
        cos_arc, sin_arc = math.cos(arc_rad), math.sin(arc_rad)
        outward = scaled(r, 1.0 / radius_km)
        ahead = scaled(cross(normal, outward), 1.0 / momentum)
        for cone in range(cones.axis.shape[0]):
            if keep[k]:
                break
            axis = row(cones.axis, cone)
            drift_rad = angles.spin_rad_s * half_span_s * math.sqrt(axis[0] ** 2 + axis[1] ** 2)
            reach = reach_rad(apogee_km, cones.radius_km[cone], cones.mask_rad[cone])
            within_rad = reach + cones.half_angle_rad[cone] + drift_rad + _ANGLE_MARGIN_RAD
            nearest = _cos_from_arc(dot(axis, outward), dot(axis, ahead), cos_arc, sin_arc)
            keep[k] = within_rad >= math.pi or nearest >= math.cos(within_rad)
