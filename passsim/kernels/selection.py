"""Picking the best satellite in view."""

import math

from passsim.core.types import IndexArray
from passsim.kernels.geometry import place_step
from passsim.kernels.jit import kernel
from passsim.kernels.vectors import cell, dot, minus
from passsim.kernels.visibility import View, candidate_range, in_view


@kernel
def pick_best(start: int, stop: int, view: View, nearest: bool, out: IndexArray) -> None:
    """For rows `step * users + user`, the slot of the highest or nearest satellite, or -1."""
    users, places = view.candidates.tile.size, view.places
    for item in range(start, stop):
        step, user = item // users, item % users
        at = place_step(places, step)
        position_km, up = cell(places.position_km, at, user), cell(places.up, at, user)
        best, best_score = -1, -math.inf
        first, last = candidate_range(view.candidates, step, user)
        for i in range(first, last):
            slot = view.candidates.lists.slot[i]
            sight = minus(cell(view.states.position_km, step, slot), position_km)
            height_km, range_km2 = dot(sight, up), dot(sight, sight)
            score = -range_km2 if nearest else height_km * abs(height_km) / range_km2
            if score > best_score and in_view(view, step, user, sight):
                best, best_score = slot, score
        out[item] = best
