"""Listing and measuring candidates in one pass: from geometry to a level in dB, all in cache."""

import math
from typing import NamedTuple

import numpy as np

from passsim.antennas.kernels.gain import Pattern, table_gains, table_position
from passsim.channel.kernels.clear_air import ClearAir, free_space_loss, gas_loss_db
from passsim.channel.kernels.fading import FadingDistribution, draw_key, draw_powers
from passsim.core.types import FloatArray, IndexArray, IntArray
from passsim.geometry.look_angles import user_step
from passsim.geometry.visibility import SLACK, Visibility, candidate_range, neighbours
from passsim.handover.kernels.candidates import BEAMS
from passsim.link.kernels.budget import Ends
from passsim.numerics.elementary import to_db
from passsim.numerics.indexing import one_at_a_time, unsigned
from passsim.numerics.jit import int_lanes, kernel, key_lanes, lanes
from passsim.numerics.rng import fold
from passsim.numerics.vectors import dot, lane, minus, norm, put, row, vec_at, vectors

FLOOR_DB = -300.0  # so that a level in a null can be filtered


class PlainBudget(NamedTuple):
    """A budget of clear air, one fade a step, and round beams on cells that no user leaves."""

    ends: Ends
    air: ClearAir
    fading: FadingDistribution
    pattern: Pattern
    home_beam: IndexArray  # [user]
    centre_km: FloatArray  # [beam, xyz]; empty without beams


class Measured(NamedTuple):
    """The candidates, by row and then by `sat`."""

    first: IntArray  # [row], and one more
    sat: IndexArray
    beam: IndexArray
    sat_beam: IntArray
    level_db: FloatArray


class Room(NamedTuple):
    """Scratch space for the satellites that some neighbours see, as long as any shortlist."""

    sat: IndexArray
    first_sat_beam: IntArray
    level_db: FloatArray  # [sat, lane]; minus infinity where it is not in view


@kernel
def measure_in_view(
    start: int,
    stop: int,
    visibility: Visibility,
    index: IndexArray,
    budget: PlainBudget,
    room: Room,
    out: Measured,
) -> None:
    """For masks that are the same all round, and not below the horizontal.

    The lanes hold neighbours, who meet one satellite after another. So all is arithmetic on
    vectors, but for the tables of the pattern and the fade. With no room in `out`, it only counts
    each row's candidates, into `first[1:]`.
    """
    ends, air, fading, pattern, home_beam, centre_km = budget
    user_states, masks = visibility.user_states, visibility.masks
    users_km, ups, centres_km = vectors(), vectors(), vectors()
    sin_floor, user_db, range_km, sin_elevation = lanes(), lanes(), lanes(), lanes()
    gain, fade_power = lanes(), lanes()
    keys, draws, sats = key_lanes(), key_lanes(), room.sat
    counts, counting = int_lanes(), out.sat.size == 0
    while start < stop:
        step, users = neighbours(visibility.candidates, start, stop)
        start += users.size
        # The last user fills the vector, which is quicker than a remainder.
        at, count = user_step(user_states, step), (users.size + 7) & ~7
        for n in range(count):
            one_at_a_time()
            user = users[min(n, users.size - 1)]
            put(users_km, n, vec_at(user_states.position_km, at, user))
            put(ups, n, vec_at(user_states.up, at, user))
            if centre_km.size:
                put(centres_km, n, row(centre_km, home_beam[user]))
            sin_floor[n], user_db[n] = masks.sin_floor[masks.group[user]], ends.user_db[user]
            keys[n], gain[n], fade_power[n], counts[n] = ends.user_key[user], 1.0, 1.0, 0
        time_s, run_step, found = ends.time_s[step], ends.run_step[step], 0
        low, high = candidate_range(visibility.candidates, step, users[0])
        for sat in visibility.candidates.lists.sat[low:high]:
            satellite_km, seen = vec_at(visibility.states.position_km, step, sat), 0
            for n in range(count):
                sight = minus(satellite_km, lane(users_km, n))
                range_km[n] = norm(sight)
                sin_elevation[n] = dot(sight, lane(ups, n)) / range_km[n]
                sees = sin_elevation[n] - sin_floor[n] >= -SLACK
                seen, counts[n] = seen + sees, counts[n] + sees
            if counting or not seen:
                continue
            sat_db, number = ends.sat_db[sat], ends.sat_number[sat]
            if fading.fades:
                for n in range(count):
                    draws[n] = draw_key(fading, fold(keys[n], number), time_s, run_step)
                draw_powers(fading, draws, count, fade_power)
            if centre_km.size:
                for n in range(count):
                    aim = minus(satellite_km, lane(centres_km, n))
                    along_km2 = dot(aim, minus(satellite_km, lane(users_km, n)))
                    gain[n] = table_position(pattern, along_km2 / (norm(aim) * range_km[n]))
                table_gains(pattern, gain, count)
            sats[found], room.first_sat_beam[found] = sat, index[sat] * BEAMS
            levels_db, found = room.level_db[found], found + 1
            for n in range(count):
                own_db = to_db(fade_power[n] * gain[n] / free_space_loss(air, range_km[n]))
                own_db += sat_db + user_db[n] - gas_loss_db(air, sin_elevation[n])
                own_db = FLOOR_DB if own_db < FLOOR_DB else own_db
                levels_db[n] = own_db if sin_elevation[n] - sin_floor[n] >= -SLACK else -math.inf
        # User by user, since writing to 64 rows in turn would take a third of the time.
        for n in unsigned(0, users.size):
            item = step * home_beam.size + users[n]
            if counting:
                out.first[item + 1] = counts[n]
                continue
            beam, i = home_beam[users[n]], np.uint64(out.first[item])
            for k in unsigned(0, found):
                one_at_a_time()
                if room.level_db[k, n] != -math.inf:
                    out.sat[i], out.beam[i], out.level_db[i] = sats[k], beam, room.level_db[k, n]
                    out.sat_beam[i] = room.first_sat_beam[k] + beam
                    i += np.uint64(1)
