"""What other satellites' steered beams put into served terminals, where only range sets the loss.

A batch is some neighbouring users on one band, so each beam is read once for all of them.
"""

import math
from typing import NamedTuple

import numpy as np

from passsim.antennas.kernels.beam_gains import Pointing, terminal_boresight
from passsim.antennas.kernels.gain import (
    ROUND,
    Pattern,
    beam_gain,
    gain,
    is_round,
    table_gains,
    table_position,
)
from passsim.antennas.kernels.lit_beams import LitBeams
from passsim.core.types import FloatArray, IndexArray, KeyArray
from passsim.geometry.look_angles import Links, user_step
from passsim.geometry.visibility import Visibility, candidate_range, in_view
from passsim.numerics.elementary import lowest_bit
from passsim.numerics.jit import LANES, helper, inlined, kernel, lanes
from passsim.numerics.vectors import (
    Batch,
    Vector,
    dot,
    lane,
    minus,
    put,
    row,
    scaled,
    vec_at,
    vectors,
)

# A batch takes in further tiles until its satellites are this many times those of its first.
_WIDEST = 1.7
_ONE = np.uint64(1)


class Victims(NamedTuple):
    """Served links whose terminals have one pattern."""

    links: Links
    band: IndexArray
    order: IndexArray  # the links, by step, band and tile
    pattern: Pattern
    pointing: Pointing


class Negligible(NamedTuple):
    """What decides that a satellite is too weak to sum. Without `power`, none is."""

    power: FloatArray  # [link]: in the units of the sum
    envelope: Pattern  # the beams' most gain at an angle or any wider one


@helper
def _take_batch(
    visibility: Visibility, victims: Victims, waiting: IndexArray, listed: KeyArray
) -> int:
    """How many of the first links make a batch. Sets a bit for each satellite they might see."""
    links, shortlists, first = victims.links, visibility.candidates, waiting[0]
    tile, room = -1, math.inf
    for count, link in enumerate(waiting):
        if links.step[link] != links.step[first] or victims.band[link] != victims.band[first]:
            return count
        if shortlists.tile[links.user[link]] == tile:
            continue
        tile = shortlists.tile[links.user[link]]
        low, high = candidate_range(shortlists, links.step[link], links.user[link])
        sats, room = shortlists.lists.sat[low:high], room if count else _WIDEST * (high - low)
        for sat in sats:
            room -= not listed[np.uint32(sat >> 6)] >> np.uint64(sat & 63) & _ONE
        if room < 0:
            return count
        for sat in sats:
            listed[np.uint32(sat >> 6)] |= _ONE << np.uint64(sat & 63)
    return waiting.size


@inlined
def _sin_hidden(radii_km: tuple[float, float], place_km: Vector) -> float:
    """The sine of a dip past which the Earth surely hides a satellite: about √(2h/R)."""
    if not radii_km[0]:
        return 2.0
    x, y, z = place_km[0] / radii_km[0], place_km[1] / radii_km[0], place_km[2] / radii_km[1]
    return 1.1 * math.sqrt(max(x * x + y * y + z * z - 1, 0.0)) + 1e-6


@inlined
def _add_beams(
    lit: LitBeams, first: int, last: int, towards: Batch, count: int, out: FloatArray
) -> None:
    pattern, steering, positions = lit.pattern, lit.steering, lanes()
    for at in range(first, last):
        boresight, power = vec_at(steering.boresight, at, 0), lit.power[at]
        if not is_round(pattern):
            nadir, along = row(steering.nadir, at), row(steering.along, at)
            sat_km = row(steering.position_km, at)
            for n in range(count):
                out[n] += power * beam_gain(
                    pattern, sat_km, boresight, lane(towards, n), nadir, along
                )
            continue
        for n in range(count):
            positions[n] = table_position(pattern, dot(boresight, lane(towards, n)))
        table_gains(pattern, positions, count)
        for n in range(count):
            out[n] += power * positions[n]


@inlined
def _most_from(
    lit: LitBeams,
    first: int,
    last: int,
    envelope: Pattern,
    towards: Batch,
    count: int,
    out: FloatArray,
) -> None:
    """No less than `_add_beams` gives: all their power, as near as any could come to each user."""
    nadir, power, widest = row(lit.steering.nadir, first), 0.0, 1.0
    for at in range(first, last):
        power += lit.power[at]
        widest = min(widest, dot(nadir, vec_at(lit.steering.boresight, at, 0)))
    reach = table_position(envelope, widest)
    for n in range(count):  # chords keep to the triangle inequality
        out[n] = max(table_position(envelope, dot(nadir, lane(towards, n))) - reach, 0.0)
    table_gains(envelope, out, count)
    for n in range(count):
        out[n] *= power


@kernel
def other_satellites_powers(
    start: int,
    stop: int,
    lit: LitBeams,
    eirp: FloatArray,
    visibility: Visibility,
    victims: Victims,
    negligible: Negligible,
    listed: KeyArray,
    out: FloatArray,
) -> None:
    """Add, for each other satellite in view, its `eirp[sat]` times `powers_towards` the victim,
    times the terminal's gain, over the square of the range in km.

    `listed` is scratch space of this call's own: a bit for each satellite, all 0.
    """
    states, user_states, masks = visibility.states, visibility.user_states, visibility.masks
    links, pattern = victims.links, victims.pattern
    places, ups, easts, boresights, towards = vectors(), vectors(), vectors(), vectors(), vectors()
    tracked, weights, levels, sums, totals = lanes(), lanes(), lanes(), lanes(), lanes()
    sin_hidden, least, most = lanes(), lanes(), lanes()
    while start < stop:
        batch = victims.order[start : min(start + LANES, stop)]
        size = _take_batch(visibility, victims, batch, listed)
        step, band, skyline = links.step[batch[0]], victims.band[batch[0]], False
        count = (size + 7) & ~7  # a whole number of vectors is quicker than a remainder
        for n in range(count):
            link, at = batch[min(n, size - 1)], user_step(user_states, step)
            user = links.user[link]
            put(places, n, vec_at(user_states.position_km, at, user))
            put(ups, n, vec_at(user_states.up, at, user))
            put(easts, n, vec_at(user_states.east, at, user))
            put(
                boresights,
                n,
                terminal_boresight(states, user_states, links, victims.pointing, link),
            )
            tracked[n], totals[n], levels[n] = links.sat[link], 0.0, 1.0
            sin_hidden[n] = _sin_hidden(masks.earth_radii_km, lane(places, n))
            least[n] = negligible.power[link] if negligible.power.size else 0.0
            skyline |= masks.first[masks.group[user] + 1] > masks.first[masks.group[user]]
        word = 0
        while word < listed.size:
            if not listed[word]:
                word += 1
                continue
            sat: int = 64 * word + np.int64(lowest_bit(listed[word]))  # type: ignore[assignment]
            listed[word] &= listed[word] - _ONE
            group = lit.sat_step[step, sat] * lit.bands + band
            if group < 0 or lit.first[group] == lit.first[group + 1]:
                continue
            sat_km, seen, unsure = vec_at(states.position_km, step, sat), 0, 0
            for n in range(count):
                offset_km = minus(lane(places, n), sat_km)
                per_km = 1 / math.sqrt(dot(offset_km, offset_km))
                put(towards, n, scaled(offset_km, per_km))
                sin_dip = dot(lane(towards, n), lane(ups, n))
                heard = (tracked[n] != sat) & (sin_dip < sin_hidden[n])
                weights[n], sums[n] = per_km * per_km if heard else 0.0, 0.0
                seen, unsure = seen + heard, unsure + (heard & (sin_dip > 0))
            if not seen:
                continue
            for n in range(size if unsure or skyline else 0):
                sight = minus(sat_km, lane(places, n))
                if weights[n] and not in_view(visibility, step, links.user[batch[n]], sight):
                    weights[n] = 0.0
            if pattern.form != ROUND:
                for n in range(count):
                    back = scaled(lane(towards, n), -1.0)
                    levels[n] = gain(
                        pattern, lane(boresights, n), back, lane(ups, n), lane(easts, n)
                    )
            elif pattern.table.size:
                for n in range(count):
                    levels[n] = table_position(pattern, -dot(lane(boresights, n), lane(towards, n)))
                table_gains(pattern, levels, count)
            first, last, own_eirp = lit.first[group], lit.first[group + 1], eirp[np.uint64(sat)]
            if negligible.power.size:
                _most_from(lit, first, last, negligible.envelope, towards, count, most)
                seen = 0
                for n in range(count):
                    heard = own_eirp * weights[n] * most[n] * levels[n] > least[n]
                    weights[n], seen = weights[n] if heard else 0.0, seen + heard
                if not seen:
                    continue
            _add_beams(lit, first, last, towards, count, sums)
            for n in range(count):
                totals[n] += own_eirp * weights[n] * (sums[n] * levels[n])
        for n in range(size):
            out[batch[n]] += totals[n]
        start += size
