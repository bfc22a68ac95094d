"""What every handover policy is, and what the rest of the stage may ask of one."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from passsim.core.errors import InputError, Warn
from passsim.core.state import Stateful
from passsim.core.types import BoolArray, FloatArray, IndexArray, IntArray
from passsim.handover.candidates import CandidateLinks, list_satellites
from passsim.handover.context import HandoverContext
from passsim.handover.kernels.events import EventState, EventTriggers
from passsim.handover.variation import ChannelVariation
from passsim.link.block import Block

if TYPE_CHECKING:
    from passsim.handover.requests import BeamRequests
    from passsim.handover.settings import Handover

NO_EVENTS = EventState(
    previous=np.empty(0, np.int32),
    beyond_km=np.empty(0),
    within_km=np.empty(0),
    lasting=np.empty(0, bool),
    signal=np.empty(0, np.int32),
    distance=np.empty(0, np.int32),
)
NO_PLAN: IntArray = np.empty(0, dtype=np.int64)


class PolicyScores(NamedTuple):
    """What a policy makes of some steps."""

    candidates: CandidateLinks
    score: FloatArray  # the more the better
    wanted: IntArray = NO_PLAN  # [row]: the `sat_beam` that comes before any score, or -1
    events: EventState = NO_EVENTS


class Timer(NamedTuple):
    """How a key that is a time fares in whole steps."""

    when_short: str  # what follows if it is shorter than a step
    rounded_up: bool = False
    may_be_zero: bool = False  # whether 0 does give no wait


WHOLE_STEPS = Timer("so it lasts one whole step", rounded_up=True)


class StepEvidence(NamedTuple):
    """What a finished run shows of whether its step was short enough."""

    handovers: int  # that the policy chose
    chatters: bool  # whether many stays were as short as the step allows
    shadowing: ChannelVariation | None  # the quickest
    unresolved: ChannelVariation | None  # the quickest that is too quick for the step


class HandoverPolicy(Stateful):
    """A rule for choosing among candidates. By default, the highest satellite at every step.

    It scores candidates, and says when to choose again. Admission, timers and failures are the
    procedure's. A "user" is any place that needs a satellite: no policy asks who is there.
    """

    cause: ClassVar[str] = "higher"
    """Logged for a handover that it chose. `answers/causes.py` has its words."""
    rule: ClassVar[str]
    """What it does, as `explain` words it; with keys of `[handover]` in braces."""
    keys: ClassVar[tuple[str, ...]] = ()
    """Those of `[handover]` that it always reads, besides the procedure's."""
    timers: ClassVar[Mapping[str, Timer]] = {}
    """Those of its keys that the step may be too long for."""

    needs_downlink: ClassVar[bool] = False
    follows_3gpp: ClassVar[bool] = False
    """If so, radio links can fail by default, and ping-pongs are of interest."""
    follows_satellites: ClassVar[bool] = True
    """Whether it relies on one step's satellites leading to the next's."""
    by_geometry_alone: ClassVar[bool] = False
    """Whether each step's angles decide. Such a policy has `pick_directly`."""
    uses_cell_edges: ClassVar[bool] = False
    keeps_timetable: ClassVar[bool] = False
    """Whether its handovers come at set times, which are met however short the stays."""
    maximises_objective: ClassVar[bool] = False
    balances: ClassVar[bool] = False
    """Whether the least loaded satellite comes before the best score."""
    insists: ClassVar[bool] = False
    """Whether it is asked at each step, by `want`, and nothing will do in place of its answer."""
    plans: ClassVar[bool] = False
    """Whether `want` gives all requests their steered beams at once, within the limits."""
    serves_cells: ClassVar[bool] = True
    """Whether the targets of steered beams may be cells."""

    requests: "BeamRequests"  # given before the first step, where beams are steered
    beams = 1  # the most of one satellite's that are candidates for one user
    triggers: EventTriggers | None = None

    def __init__(self, settings: "Handover", context: HandoverContext) -> None:
        self.settings, self.context = settings, context

    @classmethod
    def signal_event(cls, settings: "Handover") -> str | None:
        """The event on measured levels that is in force, if any."""
        return None

    def keys_read(self) -> set[str]:
        """`keys`, and those that it reads only as it is set here."""
        return set(self.keys)

    def check(self, warn: Warn) -> None:
        """Refuse a scenario that it cannot work in, and warn of one that does not suit it."""
        if self.needs_downlink and not self.context.budget:
            raise InputError(
                f'handover.policy: "{self.settings.policy}" needs signal levels; add [downlink]'
            )
        steered = self.context.payloads.steered
        if steered and not (steered.targets.are_users or self.serves_cells):
            raise InputError(
                f'handover.policy: "{self.settings.policy}" chooses for single users, not for '
                'cells; remove beams.h3_resolution, or use "planned" or a Planner of your own'
            )

    def candidates(self, block: Block) -> CandidateLinks:
        """It may be called early and on another thread, so it must not touch the policy's state."""
        return list_satellites(self.context, block)

    def assess(self, candidates: CandidateLinks) -> PolicyScores:
        """Called once for each stretch of steps, in order."""
        return PolicyScores(candidates, self.score(candidates))

    def score(self, candidates: CandidateLinks) -> FloatArray:
        return candidates.sin_elevation

    def due(self, steps: range) -> BoolArray:
        """The steps at which users who are served choose again."""
        return np.ones(len(steps), dtype=bool)

    def pick_directly(self, block: Block) -> IndexArray:
        """The best `sat` for each `[step, user]`, or -1, without listing the candidates."""
        raise NotImplementedError

    def asked(self, scores: PolicyScores) -> BoolArray:
        """The steps at which `want` is called."""
        return np.full(len(scores.candidates.block.steps), self.insists)

    def want(self, scores: PolicyScores, step: int, serving: IntArray) -> None:
        """Fill in `scores.wanted` for a step, given each user's `sat_beam` at the one before."""
        raise NotImplementedError

    @property
    def shortest_stay_steps(self) -> int:
        """The shortest stay that the step allows; 0 if timers, not the step, set that limit."""
        return 1

    def step_warnings(self, evidence: StepEvidence) -> Iterator[str]:
        """If its handovers followed a random channel that the step does not resolve."""
        return iter(())

    def _follows_shadowing(self, evidence: StepEvidence, remedy: str) -> Iterator[str]:
        """For a policy that nothing keeps from changing at every step."""
        if evidence.shadowing and evidence.chatters:
            yield (
                f'handover.policy: "{self.settings.policy}" reacts to every fluctuation of '
                "channel.shadowing, so the rate of handovers grows without limit as time.step_s "
                f"shrinks; {remedy} make it converge"
            )
