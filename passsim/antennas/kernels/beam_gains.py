"""The gains of satellites' beams and of terminals along links.

`oriented` comes from `gain_arguments`.
"""

import math
from typing import NamedTuple

import numpy as np

from passsim.antennas.kernels.gain import (
    Pattern,
    beam_gain,
    gain,
    table_gain,
    table_gains,
    table_position,
)
from passsim.core.types import BoolArray, FloatArray, IndexArray, KeyArray
from passsim.geometry.look_angles import (
    Links,
    StateVectors,
    UserStates,
    line_of_sight_km,
    user_step,
)
from passsim.numerics.indexing import one_at_a_time
from passsim.numerics.jit import LANES, inlined, kernel, lanes
from passsim.numerics.rng import uniform
from passsim.numerics.vectors import (
    Vector,
    cross,
    dot,
    lane,
    minus,
    normalised,
    perpendicular,
    plus,
    put,
    row,
    scaled,
    vec_at,
    vectors,
)


class Steering(NamedTuple):
    """Where beams point, at some `sat_step`s: each is one satellite at one step."""

    position_km: FloatArray  # [sat_step, xyz]
    nadir: FloatArray  # [sat_step, xyz]
    along: FloatArray  # [sat_step, xyz]: level, and towards the motion over the ground
    boresight: FloatArray  # [sat_step, beam, xyz]


class Illumination(NamedTuple):
    """Which beams interfere with whom."""

    lit: BoolArray  # [sat_step, beam]
    overlap: FloatArray  # [a victim's colour, beam]: the share of its band that the beam covers


class Targets(NamedTuple):
    """For each link, the satellite and beam that are wanted, and the colour that is received."""

    sat_step: IndexArray
    beam: IndexArray  # the wanted one, or -1
    colour: IndexArray  # the victim's


@inlined
def _to_user_km(
    steering: Steering, user_states: UserStates, links: Links, i: int, sat_step: int
) -> Vector:
    at = np.uint64(i)
    user_km = vec_at(
        user_states.position_km, user_step(user_states, links.step[at]), links.user[at]
    )
    return minus(user_km, row(steering.position_km, sat_step))


@kernel
def beam_gains(
    start: int,
    stop: int,
    pattern: Pattern,
    oriented: bool | None,
    steering: Steering,
    illumination: Illumination,
    user_states: UserStates,
    links: Links,
    targets: Targets,
    by_sat_step: IndexArray,
    out: FloatArray,
) -> None:
    """`out[0]`: the wanted beam's gain. `out[1]`: the sum over the other lit co-channel beams."""
    towards, wanted, colours = vectors(), lanes(), lanes()
    levels, wanted_gain, co_channel_gain = lanes(), lanes(), lanes()
    while start < stop:
        # A batch is some links with one `sat_step`.
        batch = by_sat_step[start : min(start + LANES, stop)]
        sat_step, count = targets.sat_step[batch[0]], 1
        while count < batch.size and targets.sat_step[batch[count]] == sat_step:
            count += 1
        nadir, along = row(steering.nadir, sat_step), row(steering.along, sat_step)
        for n in range(count):
            one_at_a_time()
            i = np.uint32(batch[n])
            put(towards, n, _to_user_km(steering, user_states, links, batch[n], sat_step))
            wanted[n], colours[n] = targets.beam[i], targets.colour[i]
        for n in range(count):
            put(towards, n, normalised(lane(towards, n)))
            wanted_gain[n] = co_channel_gain[n] = 0.0
        colour, one_colour = int(colours[0]), True
        for n in range(count):
            one_colour &= colours[n] == colours[0]
        for beam in range(illumination.overlap.shape[1]):
            shares = illumination.overlap[:, beam]
            boresight = vec_at(steering.boresight, sat_step, beam)
            needed = illumination.lit[sat_step, beam] and (shares[colour] > 0 or not one_colour)
            for n in range(0 if needed else count):
                needed |= wanted[n] == beam
            if not needed:
                continue
            if oriented is not None:
                at_km = row(steering.position_km, sat_step)
                for n in range(count):
                    levels[n] = beam_gain(pattern, at_km, boresight, lane(towards, n), nadir, along)
            else:
                for n in range(count):
                    levels[n] = table_position(pattern, dot(boresight, lane(towards, n)))
                table_gains(pattern, levels, count)
            for n in range(count):
                wanted_gain[n] = levels[n] if wanted[n] == beam else wanted_gain[n]
                levels[n] = 0.0 if wanted[n] == beam else levels[n]
            if illumination.lit[sat_step, beam] and one_colour:
                for n in range(count):
                    co_channel_gain[n] += shares[colour] * levels[n]
            elif illumination.lit[sat_step, beam]:
                for n in range(count):
                    co_channel_gain[n] += shares[np.uint32(colours[n])] * levels[n]
        for n in range(count):
            one_at_a_time()
            i = np.uint32(batch[n])
            out[0, i], out[1, i] = wanted_gain[n], co_channel_gain[n]
        start += count


@kernel
def wanted_gains(
    start: int,
    stop: int,
    pattern: Pattern,
    oriented: bool | None,
    steering: Steering,
    user_states: UserStates,
    links: Links,
    sat_step: IndexArray,
    beam: IndexArray,
    out: FloatArray,
) -> None:
    """`beam_gains`' first row alone, for links in any order."""
    sights, boresights, levels = vectors(), vectors(), lanes()
    for first in range(start, stop, LANES):
        sat_steps, beams = sat_step[first : min(first + LANES, stop)], beam[first:]
        for n in range(sat_steps.size):
            one_at_a_time()
            put(sights, n, _to_user_km(steering, user_states, links, first + n, sat_steps[n]))
            put(boresights, n, vec_at(steering.boresight, sat_steps[n], beams[n]))
        if oriented is not None:
            for n in range(sat_steps.size):
                nadir, along = row(steering.nadir, sat_steps[n]), row(steering.along, sat_steps[n])
                at_km, boresight = row(steering.position_km, sat_steps[n]), lane(boresights, n)
                toward = normalised(lane(sights, n))
                out[first + n] = beam_gain(pattern, at_km, boresight, toward, nadir, along)
            continue
        for n in range(sat_steps.size):
            levels[n] = table_position(
                pattern, dot(lane(boresights, n), normalised(lane(sights, n)))
            )
        table_gains(pattern, levels, sat_steps.size)
        for n in range(sat_steps.size):
            out[np.uint64(first + n)] = levels[n]


@kernel
def number_sat_steps(links: Links, number: IndexArray, of_link: IndexArray) -> None:
    """Number the `[step, sat]` of the links from 1 up, in `number`, which comes as zeros.

    `of_link` takes each link's, from 0 up.
    """
    for i in range(links.step.size):
        one_at_a_time()
        number[np.uint32(links.step[i]), np.uint32(links.sat[i])] = 1
    count = 0
    for step in range(number.shape[0]):
        for sat in range(number.shape[1]):
            count += number[step, sat]
            number[step, sat] *= count
    for i in range(links.step.size):
        one_at_a_time()
        of_link[i] = number[np.uint32(links.step[i]), np.uint32(links.sat[i])] - 1


@kernel
def strongest_beams(
    start: int,
    stop: int,
    pattern: Pattern,
    steering: Steering,
    user_states: UserStates,
    links: Links,
    sat_steps: IndexArray,
    out: IndexArray,
) -> None:
    """Among equally strong beams, as on a flat lobe, the one that points nearest."""
    for i in range(start, stop):
        sat_step = sat_steps[i]
        toward = normalised(_to_user_km(steering, user_states, links, i, sat_step))
        nadir, along = row(steering.nadir, sat_step), row(steering.along, sat_step)
        best_gain, best_cos = -1.0, -1.0
        for beam in range(steering.boresight.shape[1]):
            boresight = vec_at(steering.boresight, sat_step, beam)
            level, cos = gain(pattern, boresight, toward, nadir, along), dot(boresight, toward)
            if level > best_gain or (level == best_gain and cos > best_cos):
                out[i], best_gain, best_cos = beam, level, cos


@kernel
def nearest_centres(
    start: int, stop: int, position_km: FloatArray, centre_km: FloatArray, out: IndexArray
) -> None:
    for i in range(start, stop):
        least_km2 = math.inf
        for beam in range(centre_km.shape[0]):
            offset = minus(row(position_km, i), row(centre_km, beam))
            if dot(offset, offset) < least_km2:
                out[i], least_km2 = beam, dot(offset, offset)


class Pointing(NamedTuple):
    """Where terminals point, for each link."""

    sat: IndexArray  # the satellite that is tracked
    key: KeyArray  # decides to which side the terminal is off
    error_rad: float


@inlined
def terminal_boresight(
    states: StateVectors, user_states: UserStates, links: Links, pointing: Pointing, i: int
) -> Vector:
    step, user = links.step[i], links.user[i]
    boresight = normalised(line_of_sight_km(states, user_states, step, user, pointing.sat[i]))
    if not pointing.error_rad:
        return boresight
    at, turn = user_step(user_states, step), 2 * math.pi * uniform(pointing.key[i], 0)
    up, east = vec_at(user_states.up, at, user), vec_at(user_states.east, at, user)
    side = perpendicular(boresight, up, east)
    aside = plus(scaled(side, math.cos(turn)), scaled(cross(boresight, side), math.sin(turn)))
    ahead = scaled(boresight, math.cos(pointing.error_rad))
    return plus(ahead, scaled(aside, math.sin(pointing.error_rad)))


@kernel
def terminal_gains(
    start: int,
    stop: int,
    pattern: Pattern,
    oriented: bool | None,
    states: StateVectors,
    user_states: UserStates,
    links: Links,
    pointing: Pointing,
    out: FloatArray,
) -> None:
    """The gain towards each link's satellite of a terminal that tracks the same or another."""
    for i in range(start, stop):
        step, user = links.step[i], links.user[i]
        at = user_step(user_states, step)
        up, east = vec_at(user_states.up, at, user), vec_at(user_states.east, at, user)
        boresight = terminal_boresight(states, user_states, links, pointing, i)
        toward = normalised(line_of_sight_km(states, user_states, step, user, links.sat[i]))
        if oriented is not None:
            out[i] = gain(pattern, boresight, toward, up, east)
        else:
            out[i] = table_gain(pattern, table_position(pattern, dot(boresight, toward)))
