"""The summary's `network.bound_bps`: what no policy could pass with these steered beams."""

from itertools import pairwise

import numpy as np

from passsim.core.columns import Columns
from passsim.core.summary import Summary
from passsim.core.types import BoolArray, FloatArray
from passsim.geometry.look_angles import Links
from passsim.handover.accounting import USER_STEPS
from passsim.handover.candidates import list_satellites, part_of, steps_at_once
from passsim.handover.context import HandoverContext
from passsim.handover.kernels.bound import BoundProblems, BoundScratch, find_bounds
from passsim.handover.kernels.cells import nearest_users
from passsim.handover.requests import BeamRequests
from passsim.link.block import Block, subset
from passsim.link.steered_beams import at_links
from passsim.numerics.threads import parallel_for
from passsim.system.stage import BlockResults, Observer

# The work that the bound may take, in users' links: so much, and so much more for each user and
# step. A target's link is as much work as several of those.
_WORK, _WORK_A_ROW, _WORK_A_TARGET = 4_000_000, 1.8, 12
_IN_VIEW = 0.006  # about this share of a low constellation
_LINKS_AT_ONCE = 1 << 20


class ServedRate(Observer):
    """The sum of all rates. It waits for the downlink's rows, so that deciding need not."""

    table = "downlink"
    totals = ("sum_bps",)
    sum_bps = 0.0

    def add(self, rows: Columns, results: BlockResults) -> None:
        served, airtime = results.served, results.airtime
        assert airtime is not None
        rate_bps = served.rates.rate_bps * airtime.ravel()[served.serving.rows]
        each_step = np.bincount(served.serving.links.step, rate_bps)
        self.sum_bps = float(np.cumsum(np.append(self.sum_bps, each_step))[-1])


class ServedBound(Observer):
    """The mean of each step's bound: over all steps, or in a large run over evenly spaced ones."""

    table = USER_STEPS
    totals = ("_steps", "_sampled", "_sums_bps")

    def __init__(self, requests: BeamRequests, served: ServedRate) -> None:
        self._requests, self._served, context = requests, served, requests.users_context
        steps, users = context.clock.steps, context.users.count
        in_view = max(1.0, _IN_VIEW * context.ephemeris.number.size)
        work = in_view * (users + _WORK_A_TARGET * requests.targets.count)
        self._samples = int(np.clip((_WORK + _WORK_A_ROW * users * steps) / work, 1, steps))
        self._steps = self._sampled = 0
        self._sums_bps = np.zeros(3)  # the samples' bound and demand; all steps' demand

    def add(self, rows: Columns, results: BlockResults) -> None:
        block, context = results.block, self._requests.users_context
        edges = np.arange(block.steps.start, block.steps.stop + 1) * self._samples
        sampled = np.diff((edges + context.clock.steps // 2) // context.clock.steps) > 0
        each = np.zeros((len(block.steps), 3))
        done, most = 0, steps_at_once(block, 1)
        while sampled[done:].any():
            done += int(sampled[done:].argmax())
            part = part_of(block, done, most)
            own = slice(done, done + len(part.steps))
            each[own, 0], done = self._bounds_bps(part, sampled[own]), own.stop
        if self._samples < context.clock.steps:
            each[:, 2] = results.served.demand_bps.reshape(len(each), -1).sum(axis=1)
            each[sampled, 1] = each[sampled, 2]
        # Summed step by step, so that where blocks are cut leaves no trace.
        self._sums_bps = np.cumsum(np.vstack([self._sums_bps, each]), axis=0)[-1].copy()
        self._steps += len(each)
        self._sampled += int(np.count_nonzero(sampled))

    def summary(self) -> Summary:
        sum_bps, sampled_demand_bps, demand_bps = self._sums_bps
        bound_bps = sum_bps / self._sampled if self._sampled else np.nan
        if 0 < sampled_demand_bps < np.inf and demand_bps < np.inf:
            bound_bps = sum_bps / sampled_demand_bps * demand_bps / self._steps
        if self._samples < self._requests.users_context.clock.steps:
            # A sample can fall short of the run's mean, which is at least what was carried.
            bound_bps = np.maximum(bound_bps, self._served.sum_bps / max(self._steps, 1))
        return {"network": {"bound_bps": bound_bps, "bound_steps": self._sampled}}

    def _bounds_bps(self, block: Block, sampled: BoolArray) -> FloatArray:
        requests, steps = self._requests, len(block.steps)
        targets, sats = requests.targets.count, block.satellites.index.size
        demand_bps = requests.demand_bps(block.satellites.times_s).ravel()
        asks = sampled[:, None] & (np.arange(requests.count) < targets)
        aims = list_satellites(requests.context, requests.centres(block), asks).links
        rate_bps = self._best_rates_bps(block, aims)
        row = aims.step * np.int64(targets) + aims.user
        wanted = (rate_bps > 0) & (demand_bps > 0)[row]
        if not wanted.any():
            return np.zeros(steps)
        counts = np.bincount(row[wanted])
        row, rate_bps = np.flatnonzero(counts), rate_bps[wanted]
        sat_step = (aims.step * np.int32(sats) + aims.sat)[wanted]
        del aims
        is_used = np.bincount(sat_step) > 0
        used = np.flatnonzero(is_used)
        index, limits = block.satellites.index[used % sats], requests.limits
        problems = BoundProblems(
            first_target=np.searchsorted(row, np.arange(steps + 1) * targets),
            first_sat=np.searchsorted(used, np.arange(steps + 1) * sats),
            first_link=np.append(0, counts[row].cumsum()),
            demand_bps=demand_bps[row],
            beams=(requests.of_target[row % targets] >= 0).sum(axis=1, dtype=np.float64),
            sat=(is_used.cumsum(dtype=np.int32) - 1).take(sat_step),
            rate_bps=rate_bps,
            limit=np.stack([limits.beams[index], limits.targets[index]], axis=1, dtype=np.float64),
        )
        price, change, use, worth = np.zeros((4, used.size, 2))
        time, weight = np.empty((2, rate_bps.size))
        work, out = (
            BoundScratch(price, change, use, worth, time, weight, np.empty(row.size)),
            np.empty(steps),
        )
        parallel_for(find_bounds, steps, 40 * rate_bps.size / steps, problems, work, out)
        return out

    def _best_rates_bps(self, block: Block, aims: Links) -> FloatArray:
        """For each target's link, the highest rate of the users who can use it, or 0.

        Each has the step's own fade, and the beam's peak gain.
        """
        requests, context = self._requests, self._requests.users_context
        if requests.targets.are_users:
            return requests.rate_bps(block, aims, on_axis=True, faded=True)
        members, best_bps = requests.members(block.satellites.times_s), np.zeros(aims.sat.size)
        if _nearest_is_best(context):
            user, given = np.empty_like(aims.user), (block.visibility, context.arc_rad, members)
            parallel_for(nearest_users, user.size, 5, *given, aims, user)
            found = user >= 0
            links = Links(aims.step[found], user[found], aims.sat[found])
            best_bps[found] = requests.rate_bps(block, links, on_axis=True)
            return best_bps
        ends = at_links(members.size, aims).cumsum()
        cuts = np.searchsorted(ends, np.arange(0, ends[-1:].sum(), _LINKS_AT_ONCE))
        for low, high in pairwise([*cuts, ends.size]):
            own = subset(aims, slice(low, high))
            count = at_links(members.size, own)
            aim = np.arange(count.size).repeat(count)
            place = (
                np.arange(aim.size) + (at_links(members.first, own) - count.cumsum() + count)[aim]
            )
            links = Links(own.step[aim], members.user[place], own.sat[aim])
            usable = np.flatnonzero(context.usable(block, links))
            rate_bps = requests.rate_bps(block, subset(links, usable), on_axis=True, faded=True)
            np.maximum.at(best_bps, low + aim[usable], rate_bps)
        return best_bps


def _nearest_is_best(context: HandoverContext) -> bool:
    """Whether the links of two users to one satellite differ by their ranges alone."""
    budget = context.budget
    assert budget
    alike = len(budget.terminals.channels.items) == 1 and not np.ptp(budget.g_over_t_db_k)
    return (
        alike and budget.free_space_alone and budget.terminals.always_at_peak and not context.bars
    )
