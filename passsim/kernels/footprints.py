"""The ellipse that a beam's half-power contour draws on the ground."""

import math
from typing import NamedTuple

from passsim.core.types import FloatArray, IndexArray
from passsim.kernels.beams import Aim
from passsim.kernels.jit import helper, inlined, kernel
from passsim.kernels.vectors import (
    Vector,
    cell,
    cross,
    dot,
    minus,
    norm,
    normalised,
    perpendicular,
    plus,
    row,
    scaled,
)


class Contour(NamedTuple):
    """The half-power angle; for a planar array, its two half-widths in direction sines."""

    planar: bool
    first: float
    second: float


@helper
def _ground_km(origin_km: Vector, ray: Vector, axes_km: Vector) -> Vector:
    """Where a ray meets the ellipsoid; NaN if it misses."""
    start = origin_km[0] / axes_km[0], origin_km[1] / axes_km[1], origin_km[2] / axes_km[2]
    way = ray[0] / axes_km[0], ray[1] / axes_km[1], ray[2] / axes_km[2]
    a, b = dot(way, way), dot(start, way)
    discriminant = b * b - a * (dot(start, start) - 1)
    distance = (-b - math.sqrt(discriminant)) / a if b < 0 <= discriminant else math.nan
    return plus(origin_km, scaled(ray, distance))


@helper
def _edge_ray(
    contour: Contour, boresight: Vector, nadir: Vector, along: Vector, axis: int, sign: float
) -> Vector:
    if contour.planar:
        across = cross(nadir, along)
        u = dot(boresight, along) + (sign * contour.first if axis == 0 else 0.0)
        v = dot(boresight, across) + (sign * contour.second if axis == 1 else 0.0)
        w = math.sqrt(1 - u * u - v * v) if u * u + v * v <= 1 else math.nan
        return plus(plus(scaled(along, u), scaled(across, v)), scaled(nadir, w))
    side = perpendicular(boresight, nadir, along)
    if axis == 1:
        side = cross(boresight, side)
    return plus(
        scaled(boresight, math.cos(contour.first)), scaled(side, sign * math.sin(contour.first))
    )


@inlined
def _mapped_km(offset_km: Vector, east: Vector, north: Vector) -> complex:
    """On Lambert's equal-area map about the beam's centre, as north + j·east."""
    level = complex(dot(offset_km, north), dot(offset_km, east))
    return level * (norm(offset_km) / math.sqrt(level.real**2 + level.imag**2))


@inlined
def _widening(out_km: complex, back_km: complex) -> float:
    """The boresight lies off the middle of this diameter, so the other chord is short by this."""
    middle, half = out_km + back_km, out_km - back_km
    return 1 / math.sqrt(1 - (middle.real**2 + middle.imag**2) / (half.real**2 + half.imag**2))


@kernel
def trace_footprints(
    start: int,
    stop: int,
    aim: Aim,
    poses: IndexArray,
    beams: IndexArray,
    contour: Contour,
    axes_km: Vector,
    out: FloatArray,
) -> None:
    """`out[:, i]`: centre x, y, z, sine of its elevation, both half-axes, and the orientation.

    Four rays on the contour give two conjugate diameters of the ellipse.
    """
    for i in range(start, stop):
        pose = poses[i]
        origin, boresight = row(aim.position_km, pose), cell(aim.boresight, pose, beams[i])
        nadir, along = row(aim.nadir, pose), row(aim.along, pose)
        centre = _ground_km(origin, boresight, axes_km)
        up = normalised((centre[0], centre[1], centre[2] * (axes_km[0] / axes_km[2]) ** 2))
        north = perpendicular(up, (0.0, 0.0, 1.0), (-1.0, 0.0, 0.0))
        east = cross(north, up)
        near = far = left = right = 0j
        for edge in range(4):
            ray = _edge_ray(contour, boresight, nadir, along, edge // 2, 1.0 - 2 * (edge % 2))
            point = _mapped_km(minus(_ground_km(origin, ray, axes_km), centre), east, north)
            near, far, left, right = far, left, right, point
        first = (near - far) * (_widening(left, right) / 2)
        second = (left - right) * (_widening(near, far) / 2)
        # first·cos t + second·sin t is two circles that turn against each other.
        forward, backward = (first - 1j * second) / 2, (first + 1j * second) / 2
        turn = forward * backward
        out[0, i], out[1, i], out[2, i] = centre
        out[3, i] = -dot(boresight, up)
        out[4, i] = abs(forward) + abs(backward)
        out[5, i] = abs(abs(forward) - abs(backward))
        out[6, i] = math.atan2(turn.imag, turn.real) / 2
