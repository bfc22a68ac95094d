"""Picking the best satellite in view."""

import math

from passsim.core.types import IndexArray
from passsim.geometry.look_angles import line_of_sight_km, user_step
from passsim.geometry.visibility import Visibility, candidate_range, in_view, neighbours
from passsim.numerics.indexing import one_at_a_time
from passsim.numerics.jit import helper, inlined, kernel, lanes
from passsim.numerics.vectors import Vector, dot, lane, minus, put, vec_at, vectors

_WORTH_A_BATCH = 4


@inlined
def _score(sight: Vector, up: Vector, nearest: bool) -> float:
    height_km, range_km2 = dot(sight, up), dot(sight, sight)
    return -range_km2 if nearest else height_km * abs(height_km) / range_km2


@helper
def _best_in_view(visibility: Visibility, step: int, user: int, nearest: bool) -> int:
    up = vec_at(visibility.user_states.up, user_step(visibility.user_states, step), user)
    best, best_score = -1, -math.inf
    first, last = candidate_range(visibility.candidates, step, user)
    for sat in visibility.candidates.lists.sat[first:last]:
        sight = line_of_sight_km(visibility.states, visibility.user_states, step, user, sat)
        if _score(sight, up, nearest) > best_score and in_view(visibility, step, user, sight):
            best, best_score = sat, _score(sight, up, nearest)
    return best


@kernel
def pick_best(
    start: int, stop: int, visibility: Visibility, nearest: bool, out: IndexArray
) -> None:
    """Into `out[step, user]`, the `sat` of the highest or nearest satellite, or -1.

    The items are each step's users, tile by tile, so that a batch shares its candidates.
    """
    user_states = visibility.user_states
    users_km, ups, best, best_score = vectors(), vectors(), lanes(), lanes()
    while start < stop:
        step, users = neighbours(visibility.candidates, start, stop)
        at, count = user_step(user_states, step), users.size
        start += count
        if count < _WORTH_A_BATCH:
            for user in users:
                out[step, user] = _best_in_view(visibility, step, user, nearest)
            continue
        for n in range(count):
            one_at_a_time()
            put(users_km, n, vec_at(user_states.position_km, at, users[n]))
            put(ups, n, vec_at(user_states.up, at, users[n]))
            best[n], best_score[n] = -1.0, -math.inf
        first, last = candidate_range(visibility.candidates, step, users[0])
        for sat in visibility.candidates.lists.sat[first:last]:
            satellite_km = vec_at(visibility.states.position_km, step, sat)
            for n in range(count):
                sight = minus(satellite_km, lane(users_km, n))
                score = _score(sight, lane(ups, n), nearest)
                best[n] = sat if score > best_score[n] else best[n]
                best_score[n] = score if score > best_score[n] else best_score[n]
        # The best of all is nearly always in view, so the mask is asked only now.
        for n in range(count):
            user, sat = users[n], int(best[n])
            if sat >= 0:
                sight = line_of_sight_km(visibility.states, user_states, step, user, sat)
                if not in_view(visibility, step, user, sight):
                    sat = _best_in_view(visibility, step, user, nearest)
            out[step, user] = sat
