"""Antenna gain between unit vectors, relative to the peak."""

import math
from typing import NamedTuple

import numpy as np

from passsim.core.types import FloatArray
from passsim.numerics.indexing import one_at_a_time
from passsim.numerics.jit import formula, helper, inlined
from passsim.numerics.vectors import Vector, cross, dot, minus, norm, perpendicular, plus, scaled

ROUND, PLANAR, ELLIPTICAL, PRODUCT = range(4)
# At the limb a constant footprint would take an endless aperture; it stops growing at 1°.
_LEAST_SIN_ELEVATION = math.sin(math.radians(1))


class Pattern(NamedTuple):
    """An antenna as kernels take it: a table of one cut through its axis, or an array's sizes.

    `table` has `2 * per_chord + 2` gains, by the chord between two unit vectors from 0 to just past
    2. The positions at which the gain jumps follow, in rising order, and infinity ends them.
    """

    table: FloatArray
    per_chord: float
    form: int = ROUND
    columns: int = 0  # this and the next three are a planar array's
    rows: int = 0
    spacing_wavelengths: float = 0.0
    scan_exponent: float = 0.0
    along_scale: float = 1.0  # an elliptical beam's: the table's width over that along the track
    across_scale: float = 1.0
    signed_field: bool = False  # it gives the field with its sign, in place of the power
    shaping_radii_km: tuple[float, float] = (0.0, 0.0)  # the Earth's, if footprints are constant


class Widening(NamedTuple):
    """By how much a shaped beam's aperture is wider than at nadir, along two unit vectors."""

    in_tilt: float
    across: float
    tilt_axis: Vector
    across_axis: Vector


@formula
def is_round(pattern: Pattern) -> bool:
    """Whether `table_gain` of the angle from boresight is all there is to a beam's gain."""
    return pattern.form == ROUND and not pattern.shaping_radii_km[0]


def gain_arguments(pattern: Pattern) -> tuple[Pattern, bool | None]:
    """With None for a round pattern, by which a kernel does not even compile the other forms."""
    return pattern, None if is_round(pattern) else True


@inlined
def table_position(pattern: Pattern, cos_off_axis: float) -> float:
    return math.sqrt(abs(2.0 - 2.0 * cos_off_axis)) * pattern.per_chord


@inlined
def table_gain(pattern: Pattern, position: float) -> float:
    i, jump = int(position), np.uint64(2 * pattern.per_chord + 2)
    while pattern.table[jump] < i + 1:
        if pattern.table[jump] >= i:  # carry on the line from this side, not one across the jump
            i += 1 if position >= pattern.table[jump] else -1
            break
        jump += np.uint64(1)
    low: float = pattern.table[np.uint64(i)]
    high: float = pattern.table[np.uint64(i + 1)]
    return low + (position - i) * (high - low)


@inlined
def table_gains(pattern: Pattern, levels: FloatArray, count: int) -> None:
    """`table_gain` of each position, in place, and without a branch unless one is at a jump."""
    table, jump, at_jump = pattern.table, np.uint64(2 * pattern.per_chord + 2), 0
    while table[jump] < math.inf:
        for n in range(count):
            at_jump += abs(levels[n] - table[jump]) < 1
        jump += np.uint64(1)
    if at_jump:
        for n in range(count):
            levels[n] = table_gain(pattern, levels[n])
        return
    for n in range(count):
        one_at_a_time()
        whole = int(levels[n])
        low, high = table[np.uint64(whole)], table[np.uint64(whole + 1)]
        levels[n] = low + (levels[n] - whole) * (high - low)


@inlined
def _array_field(elements: int, half_phase_rad: float) -> float:
    sin = math.sin(half_phase_rad)
    if abs(sin) > 1e-9:
        return math.sin(elements * half_phase_rad) / (elements * sin)
    return math.cos(elements * half_phase_rad) / math.cos(half_phase_rad)


@inlined
def _planar_gain(
    pattern: Pattern, boresight: Vector, toward: Vector, normal: Vector, along: Vector
) -> float:
    facing = dot(toward, normal)
    if facing <= 0:
        return 0.0
    offset, phase = minus(toward, boresight), math.pi * pattern.spacing_wavelengths
    scan = math.pow(facing, pattern.scan_exponent)
    columns = _array_field(pattern.columns, phase * dot(offset, along))
    rows = _array_field(pattern.rows, phase * dot(offset, cross(normal, along)))
    if pattern.signed_field:
        return math.sqrt(scan) * columns * rows
    return scan * columns**2 * rows**2


@helper
def _oriented_gain(
    pattern: Pattern, boresight: Vector, toward: Vector, normal: Vector, along: Vector
) -> float:
    if pattern.form == PLANAR:
        return _planar_gain(pattern, boresight, toward, normal, along)
    ahead = perpendicular(boresight, along, normal)
    x, y, z = dot(toward, ahead), dot(toward, cross(boresight, ahead)), dot(toward, boresight)
    if pattern.form == PRODUCT:
        cos_elevation = math.sqrt(x * x + z * z)
        cos_azimuth = z / cos_elevation if cos_elevation else 1.0
        in_azimuth = table_gain(pattern, table_position(pattern, cos_azimuth))
        return in_azimuth * table_gain(pattern, table_position(pattern, cos_elevation))
    sin = math.sqrt(x * x + y * y)
    scale = math.hypot(x * pattern.along_scale, y * pattern.across_scale) / sin if sin else 1.0
    return table_gain(pattern, 2 * math.sin(scale * math.atan2(sin, z) / 2) * pattern.per_chord)


@inlined
def gain(
    pattern: Pattern, boresight: Vector, toward: Vector, normal: Vector, along: Vector
) -> float:
    """`normal` and `along` are the mount's axes, which a round pattern does not mind.

    The vectors must be finite: the table is read without a check of its bounds.
    """
    if pattern.form != ROUND:
        return _oriented_gain(pattern, boresight, toward, normal, along)
    return table_gain(pattern, table_position(pattern, dot(boresight, toward)))


@inlined
def widening(
    radii_km: tuple[float, float],
    position_km: Vector,
    boresight: Vector,
    nadir: Vector,
    along: Vector,
) -> Widening:
    """d/(h sin ε) and d/h, at range d and elevation ε from height h."""
    ground_km = radii_km[0] - (radii_km[0] - radii_km[1]) * nadir[2] * nadir[2]
    orbit, cos_tilt = norm(position_km) / ground_km, dot(boresight, nadir)
    sin_elevation = math.sqrt(max(1 - orbit * orbit * (1 - cos_tilt * cos_tilt), 0.0))
    across = max((orbit * cos_tilt - sin_elevation) / (orbit - 1), 1.0)
    tilt_axis = perpendicular(boresight, nadir, along)
    in_tilt = across / max(sin_elevation, _LEAST_SIN_ELEVATION)
    return Widening(in_tilt, across, tilt_axis, cross(boresight, tilt_axis))


@inlined
def stretched(wider: Widening, boresight: Vector, toward: Vector) -> Vector:
    """Where the plain aperture has the gain that the wider one has `toward`; at most 90° off."""
    if dot(toward, boresight) <= 0:
        return toward
    u = wider.in_tilt * dot(toward, wider.tilt_axis)
    v = wider.across * dot(toward, wider.across_axis)
    sin2 = u * u + v * v
    aside = plus(scaled(wider.tilt_axis, u), scaled(wider.across_axis, v))
    if sin2 >= 1:
        return scaled(aside, 1 / math.sqrt(sin2))
    return plus(aside, scaled(boresight, math.sqrt(1 - sin2)))


@helper
def beam_gain(
    pattern: Pattern,
    position_km: Vector,
    boresight: Vector,
    toward: Vector,
    nadir: Vector,
    along: Vector,
) -> float:
    """`gain` of the beam of a satellite at this position, with its shaping if it has any."""
    if pattern.shaping_radii_km[0]:
        wider = widening(pattern.shaping_radii_km, position_km, boresight, nadir, along)
        toward = stretched(wider, boresight, toward)
    return gain(pattern, boresight, toward, nadir, along)
