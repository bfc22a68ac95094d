"""Which satellites each user could see, and which of those are in view."""

import math
from typing import NamedTuple

import numpy as np

from passsim.core.types import FloatArray, IndexArray, IntArray, KeyArray
from passsim.geometry.look_angles import (
    Links,
    StateVectors,
    UserStates,
    line_of_sight_km,
    user_step,
)
from passsim.geometry.masks import Masks, behind_earth, clearance
from passsim.numerics.elementary import lowest_bit
from passsim.numerics.jit import LANES, inlined, kernel, lanes
from passsim.numerics.vectors import (
    Vector,
    dot,
    lane,
    minus,
    norm,
    put,
    row,
    scaled,
    vec_at,
    vectors,
)

SLACK = 1e-12  # keeps a satellite that is placed exactly at the mask


class Lists(NamedTuple):
    """For each span of steps and each cone, the satellites that it might see."""

    cones: int
    first: IntArray  # [span * cones + cone], and one more: where a list starts in `sat`
    sat: IndexArray


class Shortlists(NamedTuple):
    """For each user and span of steps, the few satellites worth testing against the mask."""

    span_steps: int
    tile: IndexArray  # [user]: the user's cone
    by_tile: IndexArray  # the users, in the order of their cones
    lists: Lists


_NONE = np.empty(0, dtype=np.int32)
NO_CANDIDATES = Shortlists(1, _NONE, _NONE, Lists(0, np.zeros(1, dtype=np.int64), _NONE))


class Visibility(NamedTuple):
    """All that decides who sees what over a block of steps."""

    states: StateVectors
    user_states: UserStates
    masks: Masks
    candidates: Shortlists


@kernel
def coverage_cones(
    start: int,
    stop: int,
    states: StateVectors,
    flat_km: FloatArray,
    span_steps: int,
    lowest: FloatArray,
    out: FloatArray,
) -> None:
    """For each span and satellite, a cone that holds all the ground from which it may be seen.

    `lowest` is the least radius and mask of any user. `out[span, sat]` is the cone's axis, and
    the cosine and sine of its half-angle. `flat_km` is the positions with satellite and xyz in one
    axis, whose known stride lets the loop over them be vectorised.
    """
    steps, sats = states.position_km.shape[:2]
    mask = complex(math.cos(lowest[1] - 1e-6), math.sin(lowest[1] - 1e-6))
    centres, stray_km2, radius_km2 = vectors(), lanes(), lanes()
    while start < stop:
        span, base = start // sats, start % sats
        count = min(LANES, stop - start, sats - base)
        first, last = span * span_steps, min(steps, (span + 1) * span_steps)
        for n in range(count):
            centre, step = vec_at(states.position_km, (first + last) // 2, base + n), first
            while math.isnan(centre[0]) and step < last:
                centre, step = vec_at(states.position_km, step, base + n), step + 1
            put(centres, n, centre)
            stray_km2[n] = radius_km2[n] = 0.0
        for step in range(first, last):
            xyz = flat_km[step, 3 * base :]
            for n in range(count):  # NaN is never the greater
                position = xyz[3 * n], xyz[3 * n + 1], xyz[3 * n + 2]
                offset = minus(position, lane(centres, n))
                stray, radius = dot(offset, offset), dot(position, position)
                stray_km2[n] = stray if stray > stray_km2[n] else stray_km2[n]
                radius_km2[n] = radius if radius > radius_km2[n] else radius_km2[n]
        for n in range(count):
            # `reach_rad` and the stray's angle are added as turns of a complex number.
            per_km, cone = 1 / norm(lane(centres, n)), out[span, base + n]
            cos = min(1.0, lowest[0] * mask.real / math.sqrt(radius_km2[n]))
            sin = math.sqrt(stray_km2[n]) * per_km
            turn = complex(cos, math.sqrt(1 - cos * cos)) * mask.conjugate()
            turn *= complex(math.sqrt(1 - sin * sin), sin)
            if sin >= 1 or (turn.imag < 0 and turn.real < 0):
                turn = complex(-1.0, 0.0)
            cone[0], cone[1], cone[2] = scaled(lane(centres, n), per_km)
            cone[3], cone[4] = turn.real, turn.imag
        start += count


class NestedCones(NamedTuple):
    """Cones of users, in the order of the wider cones that hold them."""

    cones: FloatArray  # [cone]: its axis, and the cosine and sine of its half-angle
    first: IntArray  # [parent], and one more


class OverlapBits(NamedTuple):
    """For each span and cone, a bit for each satellite in its parent's list."""

    first: IntArray  # [span * cones + cone], and one more: where its words start
    words: KeyArray


@kernel
def mark_overlaps(
    start: int,
    stop: int,
    coverage: FloatArray,
    nested: NestedCones,
    wider: Lists,
    overlaps: OverlapBits,
    counts: IntArray,
) -> None:
    """For some of the wider lists, mark and count the satellites whose coverage meets each cone."""
    centres, cos_coverage, sin_coverage = vectors(), lanes(), lanes()
    cones = nested.cones
    for source in range(start, stop):
        span, parent = source // wider.cones, source % wider.cones
        sats = wider.sat[wider.first[source] : wider.first[source + 1]]
        for word in range((sats.size + LANES - 1) // LANES):
            some = sats[word * LANES : (word + 1) * LANES]
            for n in range(some.size):
                put(centres, n, vec_at(coverage, span, some[n]))
                cos_coverage[n] = coverage[span, some[n], 3]
                sin_coverage[n] = coverage[span, some[n], 4]
            for cone in range(nested.first[parent], nested.first[parent + 1]):
                axis, cos, sin = row(cones, cone), cones[cone, 3], cones[cone, 4]
                bits, count = np.uint64(0), np.uint64(0)
                for n in range(some.size):
                    cos_sum = cos * cos_coverage[n] - sin * sin_coverage[n]
                    cos_sum = cos_sum if cos_coverage[n] > -cos else -2.0
                    meets = np.uint64(dot(axis, lane(centres, n)) >= cos_sum)
                    bits, count = bits | meets << np.uint64(n), count + meets
                item = span * len(cones) + cone
                overlaps.words[overlaps.first[item] + word] = bits
                counts[item] += np.int64(count)


@kernel
def list_overlaps(
    start: int, stop: int, nested: NestedCones, wider: Lists, overlaps: OverlapBits, out: Lists
) -> None:
    for source in range(start, stop):
        span, parent = source // wider.cones, source % wider.cones
        for cone in range(nested.first[parent], nested.first[parent + 1]):
            item = span * out.cones + cone
            at = out.first[item]
            for word in range(overlaps.first[item + 1] - overlaps.first[item]):
                bits, first = overlaps.words[overlaps.first[item] + word], wider.first[source]
                while bits:
                    out.sat[at] = wider.sat[first + word * LANES + np.int64(lowest_bit(bits))]
                    bits, at = bits & (bits - np.uint64(1)), at + 1


@inlined
def candidate_range(candidates: Shortlists, step: int, user: int) -> tuple[int, int]:
    """Where a user's candidates at a step are in `candidates.lists.sat`."""
    item = step // candidates.span_steps * candidates.lists.cones + candidates.tile[user]
    return candidates.lists.first[item], candidates.lists.first[item + 1]


@inlined
def neighbours(candidates: Shortlists, start: int, stop: int) -> tuple[int, IndexArray]:
    """The step of an item, and the users from it on who share a tile, as many as fill the lanes.

    The items are each step's users, tile by tile.
    """
    tile, count = candidates.tile, 1
    users = candidates.by_tile[start % tile.size :]
    while count < min(LANES, stop - start, users.size) and tile[users[count]] == tile[users[0]]:
        count += 1
    return start // tile.size, users[:count]


@inlined
def in_view(visibility: Visibility, step: int, user: int, sight: Vector) -> bool:
    user_states, at = visibility.user_states, user_step(visibility.user_states, step)
    east, north = vec_at(user_states.east, at, user), vec_at(user_states.north, at, user)
    up = vec_at(user_states.up, at, user)
    if not clearance(visibility.masks, user, sight, east, north, up) >= -SLACK:
        return False
    user_km = vec_at(user_states.position_km, at, user)
    return not behind_earth(visibility.masks.earth_radii_km, user_km, up, sight)


@kernel
def list_in_view(first_row: int, visibility: Visibility, out: Links) -> tuple[int, int]:
    """List the links in view, by step, user and satellite, from a row (step * users + user) on.

    Stops before a row that might not fit. Returns the next row and the number of links.
    """
    steps, users = visibility.states.position_km.shape[0], visibility.candidates.tile.size
    count = 0
    for item in range(first_row, steps * users):
        step, user = item // users, item % users
        first, last = candidate_range(visibility.candidates, step, user)
        if count + last - first > out.sat.size:
            return item, count
        for i in range(first, last):
            sat = visibility.candidates.lists.sat[i]
            sight = line_of_sight_km(visibility.states, visibility.user_states, step, user, sat)
            if in_view(visibility, step, user, sight):
                out.step[count], out.user[count], out.sat[count] = step, user, sat
                count += 1
    return steps * users, count
