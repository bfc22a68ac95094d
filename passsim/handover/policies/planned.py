"""Planning all targets of steered beams together, period by period."""

from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from passsim.core.errors import InputError, Warn
from passsim.core.types import BoolArray, FloatArray, IndexArray, IntArray
from passsim.geometry.look_angles import Links
from passsim.handover.candidates import CandidateLinks
from passsim.handover.context import CellBlock, HandoverContext
from passsim.handover.kernels.beam_members import BeamLimits
from passsim.handover.kernels.candidates import BEAMS
from passsim.handover.kernels.connections import LEFT_OUT
from passsim.handover.policies.base import PolicyScores, Timer
from passsim.handover.policies.geometric import PeriodicReassignment
from passsim.link.block import Block, subset
from passsim.numerics.indexing import gather
from passsim.numerics.threads import in_chunks

if TYPE_CHECKING:
    from passsim.handover.settings import Handover

# A link is judged at so many steps of the period, each time for another of its target's users.
_SAMPLES = 4
_MANY_LINKS = 2_000  # from here on, the rate is worked out at just one of them
_DEMAND_SAMPLES = 16
# What else makes a link's bits count for more, to break ties.
_LASTING, _HIGH = 0.004, 0.001
_LASTING_PERIODS = 3
# A target that has waited long counts for this much more, and is let off up to so much penalty.
_WAITING, _WAIVED = 0.015, 0.1
# Without hopping, a cell's further beams count for this much, so that others get their first.
_FURTHER_BEAM = 0.5


class Outlook(NamedTuple):
    """A period as a planner sees it: the links that are usable at its first step."""

    steps: range  # of the run
    first: IntArray  # [request], and one more
    satellite: IndexArray  # [sat]: the index of each that some request may take
    limits: BeamLimits  # of those
    sat: IndexArray  # [link]
    sin_elevation: FloatArray
    rate_bps: FloatArray  # while it is usable
    usable_share: FloatArray  # of the period
    lasts: BoolArray  # for some periods more
    demand_bps: FloatArray  # [request]
    held_link: IntArray  # [request], or -1
    held_beam: IntArray


class Planned(PeriodicReassignment):
    """A plan for all requests at each time of the grid. In between, any may take a free beam."""

    rule = "plans all targets together every {period_s:g} s, for the most served demand"
    timers: ClassVar = {"period_s": Timer("so every step is planned anew")}
    needs_downlink = True
    balances = True
    plans = True
    carried = ("_left_out_until", "_waited")

    def __init__(self, settings: "Handover", context: HandoverContext) -> None:
        super().__init__(settings, context)
        self._left_out_until = np.zeros(context.users.count, dtype=np.int64)  # a step of the run
        self._waited = np.zeros(context.users.count, dtype=np.int64)  # periods without a beam

    def check(self, warn: Warn) -> None:
        if not self.context.payloads.steered:
            raise InputError(
                f'handover.policy: "{self.settings.policy}" plans steered beams; set beams.layout '
                '= "steered", or use "scheduled"'
            )
        super().check(warn)

    def due(self, steps: range) -> BoolArray:
        due = super().due(steps)
        due[:1] |= steps.start == 0
        return due

    def assess(self, candidates: CandidateLinks) -> PolicyScores:
        block, candidates = candidates.block, self.requests.for_whole_cells(candidates)
        step_index = np.arange(block.steps.start, block.steps.stop)[:, None]
        wanted = np.where(step_index < self._left_out_until, LEFT_OUT, -1).ravel()
        return PolicyScores(candidates, candidates.sin_elevation, wanted)

    def asked(self, scores: PolicyScores) -> BoolArray:
        block = scores.candidates.block
        return self.due(block.steps) & (np.diff(scores.candidates.first[:: block.users]) > 0)

    def want(self, scores: PolicyScores, step: int, serving: IntArray) -> None:
        outlook = self._outlook(scores.candidates, step, serving)
        link, beam, stays_out = self.plan(outlook)
        left_out = (link < 0) & (np.diff(outlook.first) > 0)
        self._waited = np.where(left_out, self._waited + 1, 0)
        self._left_out_until = np.where(left_out & stays_out, outlook.steps.stop, 0)
        wanted = scores.wanted.reshape(-1, serving.size)[step : step + len(outlook.steps)]
        wanted[:] = np.where(left_out & stays_out, LEFT_OUT, -1)
        sat_beam = outlook.satellite[outlook.sat[link]] * np.int64(BEAMS) + beam
        wanted[0] = np.where(link >= 0, sat_beam, LEFT_OUT)

    def plan(self, outlook: Outlook) -> tuple[IntArray, IntArray, BoolArray]:
        """Each request's link and beam, or -1; and whether it then must wait for the next plan."""
        from passsim.handover.planning import PlanningProblem, best_plan

        requests, counts = self.requests, np.diff(outlook.first)
        further = np.arange(requests.count) >= requests.targets.count
        hops = requests.settings.targets_per_beam > 1
        penalty = self.settings.penalty_or_default_s / self.settings.period_s
        patience = self._waited / (self._waited + 1)
        weight = 1 + patience * (_WAITING + 1 / (1 - min(penalty, _WAIVED)) - 1)
        weight *= np.where(further & (not hops), _FURTHER_BEAM, 1)
        weight = weight.repeat(counts)

        def weigh(rows: slice) -> None:
            weight[rows] *= outlook.usable_share[rows]
            weight[rows] *= 1 + _LASTING * outlook.lasts[rows] + _HIGH * outlook.sin_elevation[rows]

        in_chunks(weigh, weight.size)
        has_choice = (outlook.held_link >= 0) | (self._waited > 0)
        problem = PlanningProblem(
            first=outlook.first,
            sat=outlook.sat,
            rate_bps=outlook.rate_bps,
            weight=weight,
            demand_bps=outlook.demand_bps,
            held_link=outlook.held_link,
            held_beam=outlook.held_beam,
            after_penalty=np.where(has_choice, max(1 - penalty, 1e-3), 1.0),
            comes_first=~further & hops & (outlook.demand_bps > 0),
            further=further,
            sibling=requests.sibling,
            limits=outlook.limits,
        )
        return *best_plan(problem), further

    def _period(self, step_index: int) -> range:
        """The steps from this one to the next plan."""
        ahead = self.context.whole_steps(self.settings.period_s) + 1
        later = range(step_index + 1, min(step_index + 1 + ahead, self.context.clock.steps))
        return range(step_index, later.start + int(np.append(self.due(later), True).argmax()))

    def _outlook(self, candidates: CandidateLinks, step: int, serving: IntArray) -> Outlook:
        requests, block = self.requests, candidates.block
        first = candidates.first[step * block.users : (step + 1) * block.users + 1]
        rows, steps = slice(first[0], first[-1]), self._period(block.steps[step])
        request, sat = candidates.links.user[rows], candidates.links.sat[rows]
        listed = np.zeros(block.satellites.index.size, dtype=bool)
        listed[sat] = True
        index, sat = block.satellites.index[listed], gather(listed.cumsum(dtype=np.int32) - 1, sat)
        held = np.flatnonzero(
            gather(index, sat) == gather((serving // BEAMS).astype(np.int32), request)
        )
        held_link = np.full(block.users, -1)
        held_link[request[held]] = held

        times_s = _spread(steps, min(len(steps), _DEMAND_SAMPLES)) * self.context.clock.step_s
        if not (self.requests.users_context.users.activity < 1).any():
            times_s = times_s[:1] if requests.targets.fixed_members else times_s
        demand_bps = sum(requests.demand_bps(time_s)[0] for time_s in times_s[:, None])
        sharing = np.bincount(requests.target, np.diff(first) > 0) * times_s.size
        users = block.of_users if isinstance(block, CellBlock) else block
        rate_bps, usable_share, lasts = self._judged(users, steps, index, request, sat)
        return Outlook(
            steps=steps,
            first=first - first[0],
            satellite=index,
            limits=BeamLimits(requests.limits.stride, *(x[index] for x in requests.limits[1:])),
            sat=sat,
            sin_elevation=candidates.sin_elevation[rows],
            rate_bps=rate_bps,
            usable_share=usable_share,
            lasts=lasts,
            demand_bps=(demand_bps / np.maximum(sharing, 1))[requests.target],
            held_link=held_link,
            held_beam=serving % BEAMS,
        )

    def _judged(
        self, block: Block, steps: range, index: IndexArray, request: IndexArray, sat: IndexArray
    ) -> tuple[FloatArray, FloatArray, BoolArray]:
        """Each link's rate, usable share and whether it lasts. Failures come unannounced."""
        requests, context = self.requests, self.requests.users_context
        members = requests.members(np.array([steps.start * context.clock.step_s]))
        later = context.whole_steps(_LASTING_PERIODS * self.settings.period_s)
        ahead = context.block_ahead(
            block, np.append(_spread(steps, _SAMPLES), steps.start + later), index
        )
        place = members.first[0] + members.size[0] * np.arange(_SAMPLES)[:, None] // _SAMPLES
        users = members.user.take(
            place.take(requests.target, axis=1), mode="clip"
        )  # [sample, request]
        rate_bps, usable_share = np.empty((2, sat.size))
        lasts = np.empty(sat.size, dtype=bool)

        def judge(rows: slice) -> None:
            own, user = sat[rows], [gather(of_sample, request[rows]) for of_sample in users]
            usable, rated, links = np.zeros(own.size, dtype=np.int8), [], []
            for sample in (*range(1, _SAMPLES), 0):  # from near the middle
                at = Links(np.full_like(own, sample), user[sample], own)
                clear = context.usable(ahead, at)
                rated.append(
                    np.flatnonzero(clear if sat.size < _MANY_LINKS else clear & (usable == 0))
                )
                links.append(subset(at, rated[-1]))
                usable += clear
            link, joined = (
                np.concatenate(rated),
                Links._make(map(np.concatenate, zip(*links, strict=True))),
            )
            sum_bps = np.bincount(link, requests.rate_bps(ahead, joined), own.size)
            rate_bps[rows] = sum_bps / np.maximum(np.bincount(link, minlength=own.size), 1)
            usable_share[rows] = usable / _SAMPLES
            lasts[rows] = context.usable(ahead, Links(np.full_like(own, _SAMPLES), user[0], own))

        # Bars are another system's, and keep to one thread.
        in_chunks(judge, sat.size, 0 if context.bars else 1)
        return rate_bps, usable_share, lasts


def _spread(steps: range, count: int) -> IntArray:
    """So many steps, evenly from the first to the last."""
    return np.rint(np.linspace(steps.start, steps.stop - 1, count)).astype(np.int64)
