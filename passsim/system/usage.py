"""How many links, satellites and beams a run will use, counted for some users at some times."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from passsim.core.types import Array, FloatArray
from passsim.geometry.look_angles import Links, StateVectors, UserStates

if TYPE_CHECKING:
    from passsim.system.world import World

_MOST_USERS, _MOST_TIMES, _MOST_STATES = 200, 256, 4_000
_GOLDEN = (5**0.5 - 1) / 2  # spreads the times so that they fall in step with no orbit


class Usage(NamedTuple):
    """Means over the run's steps.

    Users stand where they start. Horizons, gateways, outages and the GSO arc are left out.
    """

    covered_users: float  # who see a satellite
    satellites_a_user: float  # in view
    serving_satellites: float
    lit_beams: float  # of those satellites; a hopping beam counts once for each target


def expected_usage(world: "World") -> Usage:
    clock, count = world.clock, world.users.count
    if not count:
        return Usage(0.0, 0.0, 0.0, world.beams_in_use)
    times = int(np.clip(_MOST_STATES // world.ephemeris.number.size, 1, _MOST_TIMES))
    steps = np.unique(np.floor((0.5 + _GOLDEN * np.arange(times)) % 1 * clock.steps))
    states = world.ephemeris.sample(steps * clock.step_s)
    ground = world.users.at(np.zeros(1)).user_states
    users = np.unique(np.linspace(0, count - 1, _MOST_USERS).astype(np.int32))
    sin_elevation = _sin_elevation(states, ground, users)
    seen = sin_elevation >= world.masks.sin_floor[world.masks.group[users], None] - 1e-9
    step, user = np.nonzero(seen.any(axis=2))
    highest = np.where(seen, sin_elevation, -2).argmax(axis=2)[step, user]
    links = Links(step.astype(np.int32), users[user], highest.astype(np.int32))

    def distinct(*columns: Array) -> float:
        key = np.ravel_multi_index(columns, [int(x.max(initial=0)) + 1 for x in columns])
        return _in_all(np.unique(key, return_counts=True)[1], users.size / count) / steps.size

    covered = step.size / steps.size / users.size * count
    in_view = min(distinct(*np.nonzero(seen)[::2]), world.ephemeris.number.size)
    least = min(distinct(step, highest), in_view)
    serving = min(covered, in_view, least * world.scenario.satellites_of_neighbours)
    if steered := world.payloads.steered:
        room = steered.count.mean() * steered.settings.targets_per_beam
        asked = min(steered.targets.count * steered.settings.beams_per_target, count)
        lit = min(asked * covered / count, in_view * room)
        serving = min(max(serving, lit / room), lit)
    else:
        lit = 0.0
        for payload, rows in world.payloads.groups.split(links.sat):
            own = Links(*(part[rows] for part in links))
            if payload and payload.beams.lit == "all":
                lit += payload.count * serving * own.sat.size / max(step.size, 1)
            elif payload and own.sat.size:
                beams = distinct(own.step, own.sat, payload.home_beam(states, ground, own))
                lit += min(beams * serving / least, payload.count * serving, covered)
    return Usage(covered, seen.sum() / steps.size / users.size, serving, lit)


def _sin_elevation(states: StateVectors, ground: UserStates, users: Array) -> FloatArray:
    """`[step, user, sat]`"""
    sat_km = np.ascontiguousarray(states.position_km.swapaxes(1, 2))
    user_km, up = ground.position_km[0, users], ground.up[0, users]
    # Not matrix products, which would set BLAS's threads spinning against ours.
    rise_km, range_km2 = (np.einsum("ux,txs->tus", axis, sat_km) for axis in (up, -2 * user_km))
    rise_km -= (user_km * up).sum(axis=1, keepdims=True)
    range_km2 += (user_km**2).sum(axis=1, keepdims=True)
    range_km2 += (sat_km**2).sum(axis=1, keepdims=True)
    return np.asarray(np.divide(rise_km, np.sqrt(range_km2, out=range_km2), out=rise_km))


def _in_all(users_of_each: Array, sampled_share: float) -> float:
    """How many things all users have, from how many of a sample have each.

    Those that nobody in it has follow from those that one or two have, as in Chao's estimator.
    """
    once, twice = (np.count_nonzero(users_of_each == n) for n in (1, 2))
    if sampled_share >= 1 or not once:
        return float(users_of_each.size)
    return float(users_of_each.size + once**2 / (2 * twice + once / (1 / sampled_share - 1)))
