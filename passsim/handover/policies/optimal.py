"""The policy that maximises the objective by which policies are compared."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from passsim.core.errors import InputError, Warn
from passsim.core.memory import free_memory_bytes, size_text
from passsim.core.types import IntArray
from passsim.handover.candidates import (
    CandidateHistory,
    CandidateLinks,
    list_sat_beams,
    most_beams,
    part_of,
    steps_at_once,
)
from passsim.handover.context import HandoverContext
from passsim.handover.kernels.viterbi import BestPaths, Survivors, extend_paths, trace_back
from passsim.handover.measurement import candidate_snr
from passsim.handover.policies.base import HandoverPolicy, PolicyScores, StepEvidence
from passsim.handover.variation import STEPS_A_BLOCK
from passsim.link.block import Block
from passsim.numerics.threads import parallel_for

if TYPE_CHECKING:
    from passsim.handover.settings import Handover

_PLAN_BYTES_A_ROW = 12
# One for each world, which the parts of a split run share.
_PLANS: WeakKeyDictionary[object, IntArray] = WeakKeyDictionary()


class OptimalPath(HandoverPolicy):
    """Each user's best path through the whole run, which is planned before the first step.

    The plan follows from the scenario, so it is made anew rather than saved with the state.
    """

    cause = "plan"
    rule = "follows the path that is best over the whole run"
    needs_downlink = True
    maximises_objective = True
    serves_cells = False

    def __init__(self, settings: "Handover", context: HandoverContext) -> None:
        super().__init__(settings, context)
        self.beams = most_beams(context)

    def check(self, warn: Warn) -> None:
        super().check(warn)
        needed = _PLAN_BYTES_A_ROW * self.context.clock.steps * self.context.users.count
        # The other half is for the run itself.
        if needed > (free := free_memory_bytes()) / 2:
            raise InputError(
                f'handover.policy: "optimal" keeps {_PLAN_BYTES_A_ROW} bytes for each user and '
                f"step, {size_text(needed)} in all, and may take half of the {size_text(free)} "
                "that is free; shorten time.duration_s, raise time.step_s, or give fewer users"
            )

    def candidates(self, block: Block) -> CandidateLinks:
        return list_sat_beams(self.context, block)

    def assess(self, candidates: CandidateLinks) -> PolicyScores:
        """Where the plan cannot be followed, a user stays, or else takes the highest."""
        block, score = candidates.block, candidates.sin_elevation
        if candidates.satellites:
            satellites, of = candidates.satellites
            home_beam = self.context.payloads.home_beam(block, satellites.links)
            score = score + 2 * (home_beam[of] == candidates.beam)
        wanted = self._plan[block.steps.start : block.steps.stop].ravel()
        return PolicyScores(candidates, score, wanted)

    def step_warnings(self, evidence: StepEvidence) -> Iterator[str]:
        penalty_s, step_s = self.settings.penalty_or_default_s, self.context.clock.step_s
        if penalty_s == 0:
            yield from self._follows_shadowing(evidence, "give handover.penalty_s above 0 to")
        elif evidence.handovers and evidence.shadowing:
            # A turn of the shadowing that is over sooner than the penalty is not worth following.
            needed_s = max(evidence.shadowing.step_s, penalty_s / STEPS_A_BLOCK)
            if not evidence.shadowing.step_s:
                yield (
                    "channel.shadowing: it is drawn afresh at each step, so the handovers of "
                    '"optimal" depend on time.step_s; give it a correlation_time_s above 0'
                )
            elif needed_s < step_s * (1 - 1e-9):
                yield (
                    f"time.step_s: channel.shadowing changes within a step of {step_s:g} s, so "
                    'the handovers of "optimal" depend on the step; lower it to '
                    f"{needed_s:.3g} s, or raise handover.penalty_s"
                )

    @cached_property
    def _plan(self) -> IntArray:
        """The `sat_beam` for each `[step, user]` of the run."""
        if (ephemeris := self.context.ephemeris) not in _PLANS:
            _PLANS[ephemeris] = self._best_paths()
        return _PLANS[ephemeris]

    def _best_paths(self) -> IntArray:
        steps, users = self.context.clock.steps, self.context.users.count
        history = CandidateHistory(users)
        best_paths = BestPaths(
            sat_beam=np.empty((steps, users), np.int64),
            entered=np.empty((steps, users), np.int32),
            value=np.zeros(users),
        )
        for whole in self.context.whole_run():
            done, most = 0, steps_at_once(whole, self.beams)
            while done < len(whole.steps):
                block = part_of(whole, done, most)
                self._extend(best_paths, history, block)
                done += len(block.steps)
        parallel_for(trace_back, users, steps / 2, best_paths)
        return best_paths.sat_beam

    def _extend(self, best_paths: BestPaths, history: CandidateHistory, block: Block) -> None:
        budget, candidates = self.context.budget, list_sat_beams(self.context, block)
        assert budget
        snr = candidate_snr(budget, candidates, faded=False)
        previous = history.advance_to(candidates.sat_beams)
        parallel_for(
            extend_paths,
            block.users,
            snr.size / block.users,
            first_step=block.steps.start,
            sat_beams=candidates.sat_beams,
            previous=previous,
            rate=budget.rate_alone_bps(block, candidates.links, snr),
            penalty_steps=self.settings.penalty_or_default_s / self.context.clock.step_s,
            survivors=Survivors(
                history.array("value", np.float64), history.array("entered", np.int32)
            ),
            best_paths=best_paths,
        )
