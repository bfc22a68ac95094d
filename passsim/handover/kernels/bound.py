"""An upper bound on the demand that steered beams can carry, by Lagrangian duality.

The linear programme gives a target the time x on each satellite, and maximises the sum of r·x:
  a target's x add up to at most its beams, and its r·x to at most its demand;
  a satellite's x add up to at most its beams, and its x / need to at most its targets,
where need = min(1, demand / r) is all that one place on a beam can use.
Any prices on the satellites' two limits give a true bound. Good ones are found as in Sinkhorn's
algorithm, at a falling temperature.
"""

import math
from typing import NamedTuple

import numpy as np

from passsim.core.types import FloatArray, IndexArray, IntArray
from passsim.numerics.elementary import exp
from passsim.numerics.jit import helper, inlined, kernel

_ROUNDS, _COOLING, _FIRST_TEMPERATURE = 80, 0.935, 0.25
_MOMENTUM = 0.7
_NEGLIGIBLE = -15.0  # as an exponent
_IN_CACHE = 16  # targets


class BoundProblems(NamedTuple):
    """One programme for each of some steps. Each has its own targets and satellites."""

    first_target: IntArray  # [problem], and one more
    first_sat: IntArray  # [problem], and one more
    first_link: IntArray  # [target], and one more
    demand_bps: FloatArray  # [target]
    beams: FloatArray  # [target]
    sat: IndexArray  # [link]
    rate_bps: FloatArray  # [link], above 0
    limit: FloatArray  # [sat, 2]: beams and targets


class BoundScratch(NamedTuple):
    """The first four are zeros, `[sat, 2]` each."""

    price: FloatArray
    change: FloatArray
    use: FloatArray
    worth: FloatArray  # of all that is used
    time: FloatArray  # [link]: what the target would take of it alone
    weight: FloatArray  # [link]
    idle: FloatArray  # [target]: the weight of no satellite


@inlined
def _cost(problems: BoundProblems, price: FloatArray, target: int, link: int) -> float:
    """Of a whole beam's time."""
    sat, places = problems.sat[link], problems.rate_bps[link] / problems.demand_bps[target]
    return float(price[sat, 0] + price[sat, 1] * max(1.0, places))


@helper
def _surplus(problems: BoundProblems, price: FloatArray, target: int) -> float:
    """The most that a target gains at these prices, from above: its demand is priced as well."""
    demand, beams = problems.demand_bps[target], problems.beams[target]
    links = range(problems.first_link[target], problems.first_link[target + 1])
    low = high = 0.0
    for link in links:
        high = max(high, 1 - _cost(problems, price, target, link) / problems.rate_bps[link])
    least, share = high * demand if high > 0 else 0.0, 0.0
    for turn in range(12):
        margin = taken = 0.0
        for link in links:
            rate = problems.rate_bps[link]
            own = rate * (1 - share) - _cost(problems, price, target, link)
            if own > margin:
                margin, taken = own, rate * beams
        least = min(least, margin * beams + (share * demand if share > 0 else 0.0))
        low, high = (share, high) if taken > demand else (low, share)
        if high <= low or (turn == 1 and taken > demand):
            break
        share = high * (1 - 1e-9) if turn == 0 else (low + high) / 2
    return least


@helper
def _dual(problems: BoundProblems, price: FloatArray, problem: int) -> float:
    total = 0.0
    for sat in range(problems.first_sat[problem], problems.first_sat[problem + 1]):
        total += price[sat, 0] * problems.limit[sat, 0] + price[sat, 1] * problems.limit[sat, 1]
    for target in range(problems.first_target[problem], problems.first_target[problem + 1]):
        total += _surplus(problems, price, target)
    return total


@inlined
def _links(problems: BoundProblems, first: int, last: int) -> range:
    """Of some targets."""
    return range(np.uint64(problems.first_link[first]), np.uint64(problems.first_link[last]))


@helper
def _add_use(
    problems: BoundProblems, work: BoundScratch, first: int, last: int, temperature: float
) -> None:
    """Each of some targets spreads itself over its satellites, and none, by its gains' softmax."""
    for target in range(first, last):
        per_demand, best, most = 1 / problems.demand_bps[target], 0.0, 0.0
        for link in _links(problems, target, target + 1):
            sat, time = np.uint32(problems.sat[link]), work.time[link]
            carried = time * problems.rate_bps[link]
            places = max(time, carried * per_demand)
            gain = carried - time * work.price[sat, 0] - places * work.price[sat, 1]
            work.weight[link], best, most = gain, max(best, gain), max(most, carried)
        scale = 1 / (temperature * most)
        work.idle[target] = math.exp(-best * scale)
        for link in _links(problems, target, target + 1):
            work.weight[link] = (work.weight[link] - best) * scale
    for link in _links(problems, first, last):
        exponent = work.weight[link]
        work.weight[link] = exp(max(exponent, _NEGLIGIBLE)) * (exponent > _NEGLIGIBLE)
    for target in range(first, last):
        per_demand, total = 1 / problems.demand_bps[target], work.idle[target]
        for link in _links(problems, target, target + 1):
            total += work.weight[link]
        per_total = 1 / total
        for link in _links(problems, target, target + 1):
            sat, time = (
                np.uint32(problems.sat[link]),
                work.time[link] * work.weight[link] * per_total,
            )
            carried = time * problems.rate_bps[link]
            work.use[sat, 0] += time
            work.use[sat, 1] += max(time, carried * per_demand)
            work.worth[sat, 0] += carried


@kernel
def find_bounds(
    start: int, stop: int, problems: BoundProblems, work: BoundScratch, out: FloatArray
) -> None:
    for problem in range(start, stop):
        out[problem], temperature = _dual(problems, work.price, problem), _FIRST_TEMPERATURE
        first, last = problems.first_target[problem], problems.first_target[problem + 1]
        for target in range(first, last):
            for link in _links(problems, target, target + 1):
                need = problems.demand_bps[target] / problems.rate_bps[link]
                work.time[link] = min(problems.beams[target], need)
        for turn in range(_ROUNDS):
            for target in range(first, last, _IN_CACHE):
                _add_use(problems, work, target, min(target + _IN_CACHE, last), temperature)
            for sat in range(problems.first_sat[problem], problems.first_sat[problem + 1]):
                for kind in range(2):
                    use, price = work.use[sat, kind], work.price[sat, kind]
                    unit = work.worth[sat, 0] / use if use > 0 else price
                    excess = math.log(max(use / problems.limit[sat, kind], 0.1))
                    change = _MOMENTUM * work.change[sat, kind] + temperature * unit * excess / 2
                    work.price[sat, kind] = max(0.0, price + change)
                    work.change[sat, kind] = work.price[sat, kind] - price
                work.use[sat, 0] = work.use[sat, 1] = work.worth[sat, 0] = 0.0
            temperature *= _COOLING
            if turn % 20 == 19:
                out[problem] = min(out[problem], _dual(problems, work.price, problem))
