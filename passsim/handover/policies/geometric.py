"""The policies that go by where satellites are, or by their mean signal, without measuring."""

from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from passsim.core.types import BoolArray, FloatArray, IndexArray
from passsim.handover.candidates import CandidateHistory, CandidateLinks
from passsim.handover.context import HandoverContext
from passsim.handover.kernels.best_satellite import pick_best
from passsim.handover.measurement import candidate_snr
from passsim.handover.policies.base import HandoverPolicy, StepEvidence, Timer
from passsim.handover.prediction import ends
from passsim.link.block import Block, subset
from passsim.numerics.threads import parallel_for

if TYPE_CHECKING:
    from passsim.handover.settings import Handover


def _best_in_view(block: Block, nearest: bool) -> IndexArray:
    sat = np.empty((len(block.steps), block.users), dtype=np.int32)
    parallel_for(pick_best, sat.size, 4, block.visibility, nearest, sat)
    return sat


class HighestElevation(HandoverPolicy):
    """The highest satellite, at every step."""

    rule = "takes the highest satellite at every step"
    follows_satellites = False
    by_geometry_alone = True

    def pick_directly(self, block: Block) -> IndexArray:
        return _best_in_view(block, nearest=False)


class Nearest(HandoverPolicy):
    """The nearest satellite, at every step."""

    cause = "nearer"
    rule = "takes the nearest satellite at every step"
    follows_satellites = False
    by_geometry_alone = True

    def score(self, candidates: CandidateLinks) -> FloatArray:
        return -candidates.range_km

    def pick_directly(self, block: Block) -> IndexArray:
        return _best_in_view(block, nearest=True)


class Strongest(HandoverPolicy):
    """The satellite with the highest unfaded SNR, at every step."""

    cause = "stronger"
    rule = "takes the satellite with the highest unfaded SNR at every step"
    needs_downlink = True
    follows_satellites = False

    def score(self, candidates: CandidateLinks) -> FloatArray:
        assert self.context.budget
        return candidate_snr(self.context.budget, candidates, faded=False)

    def step_warnings(self, evidence: StepEvidence) -> Iterator[str]:
        remedy = 'use handover.policy = "a3", whose hysteresis_db and time_to_trigger_s'
        return self._follows_shadowing(evidence, remedy)


class Sticky(HandoverPolicy):
    """The highest satellite, kept for as long as it can serve."""

    rule = "keeps a satellite for as long as it can serve"

    def due(self, steps: range) -> BoolArray:
        return np.zeros(len(steps), dtype=bool)


class LeastLoaded(Sticky):
    """The satellite with the fewest users, kept for as long as it can serve."""

    rule = "takes the satellite with the fewest users, and keeps it"
    balances = True


class LongestVisible(Sticky):
    """The satellite that will set last, kept until it does."""

    rule = "takes the satellite that will stay longest, and keeps it"
    carried = ("_history",)

    def __init__(self, settings: "Handover", context: HandoverContext) -> None:
        super().__init__(settings, context)
        self._history = CandidateHistory(context.users.count)

    def score(self, candidates: CandidateLinks) -> FloatArray:
        """The step at which each sets, found once a pass. The higher wins a tie."""
        block, previous = candidates.block, self._history.advance_to(candidates.sat_beams)
        end = self._history.array("end", np.float64)
        end[: previous.size] = 0
        risen = np.flatnonzero(previous < 0).astype(np.int32)
        end[risen] = ends(self.context, block, subset(candidates.links, risen))
        # With no weight on new values, the filter hands each pass's first value on.
        candidates.filter(end, previous, weights=np.zeros(len(block.steps)))
        score: FloatArray = end[: previous.size] + candidates.sin_elevation / 4
        return score


class PeriodicReassignment(HandoverPolicy):
    """The highest satellite at each time of a grid in UTC, kept in between."""

    cause = "schedule"
    rule = "takes the highest satellite every {period_s:g} s, and keeps it in between"
    keys = ("period_s", "phase_s")
    timers: ClassVar = {"period_s": Timer("so users are reassigned at every step")}
    keeps_timetable = True

    def due(self, steps: range) -> BoolArray:
        """The first step at or after each time of the grid."""
        clock, period_s = self.context.clock, self.settings.period_s
        start_s = int(clock.start.replace(microsecond=0).timestamp())
        since_s = start_s + Fraction(clock.start.microsecond, 10**6)
        # In decimals: a double holds a period of 0.1 s too coarsely for the years since 1970.
        into_s = (since_s - Fraction(str(self.settings.phase_s))) % Fraction(str(period_s))
        periods = (float(into_s) + clock.times_s(range(steps.start - 1, steps.stop))) / period_s
        return np.diff(np.floor(periods + 1e-9 + 1e-15 * periods)) > 0
