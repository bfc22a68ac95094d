"""The 3GPP policies: what they measure, and the events that they wait for."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from passsim.core.constants import LIGHT_KM_S
from passsim.core.errors import InputError, Warn
from passsim.core.types import BoolArray, IndexArray
from passsim.handover.candidates import CandidateHistory, CandidateLinks, list_sat_beams, most_beams
from passsim.handover.context import HandoverContext
from passsim.handover.kernels.events import EventState, EventTriggers
from passsim.handover.measurement import measured
from passsim.handover.policies.base import (
    NO_EVENTS,
    WHOLE_STEPS,
    HandoverPolicy,
    PolicyScores,
    StepEvidence,
    Timer,
)
from passsim.handover.prediction import lasting
from passsim.link.block import Block

if TYPE_CHECKING:
    from passsim.handover.settings import Handover

_FILTER_PERIOD_S = 0.2
_USUAL_RANGE_KM = 1000
_SIGNAL_KEYS = {"a3": "offset_db", "a4": "threshold_db"}
TRIGGER_TIMER = {
    "time_to_trigger_s": Timer("so one measurement is enough to trigger", may_be_zero=True)
}


class EventPolicy(HandoverPolicy):
    """A policy that hands over once its measurement events (TS 38.331, 5.5.4) are fulfilled.

    Unless it is `reported`, the handover is conditional: prepared ahead, and executed at once.
    """

    follows_3gpp = True
    serves_cells = False
    carried = ("_history",)
    reported: ClassVar[bool] = False
    timed: ClassVar[bool] = False

    def __init__(self, settings: "Handover", context: HandoverContext) -> None:
        super().__init__(settings, context)
        self.beams, self._signal = most_beams(context), self.signal_event(settings)
        self._history = CandidateHistory(context.users.count)
        step_s = context.clock.step_s
        period_s = max(settings.measurement_period_s, step_s)
        # TS 38.331, 5.5.3.2, at the same time constant whatever the period.
        self._weight = 1 - (1 - 2 ** (-settings.filter_k / 4)) ** (period_s / _FILTER_PERIOD_S)
        # Events are evaluated at each measurement; those that need none, at each step.
        self._every_s = period_s if self._signal else step_s
        hold_s = settings.time_to_trigger_s if "time_to_trigger_s" in self.keys_read() else 0.0
        every_steps = context.in_steps(self._every_s)
        hold = context.in_steps(hold_s / every_steps)
        self.triggers = EventTriggers(
            a3=self._signal == "a3",
            a4=self._signal == "a4",
            distance=self.uses_cell_edges,
            timed=self.timed,
            offset_db=settings.offset_db,
            threshold_db=settings.threshold_db,
            hysteresis_db=settings.hysteresis_db,
            hysteresis_km=settings.hysteresis_km,
            hold=math.floor(hold),
            window_steps=context.whole_steps(settings.window_s),
            quiet_steps=context.whole_steps(settings.interruption_s),
            lag_steps=hold % 1 * every_steps + self.reported * settings.preparation_s / step_s,
            steps_per_km=self.reported * 2 / LIGHT_KM_S / step_s,
        )

    @classmethod
    def signal_event(cls, settings: "Handover") -> str | None:
        return settings.signal_event

    def keys_read(self) -> set[str]:
        keys = super().keys_read()
        if self._signal:
            keys |= {_SIGNAL_KEYS[self._signal], "hysteresis_db", "time_to_trigger_s"}
        if self.context.budget:
            keys |= {"filter_k", "measurement_period_s", "measurement_error_db"}
        return keys

    def check(self, warn: Warn) -> None:
        super().check(warn)
        settings, context = self.settings, self.context
        if self._signal and not context.budget:
            raise InputError(
                f'handover.signal_event: "{self._signal}" needs signal levels; add [downlink]'
            )
        period_s = settings.measurement_period_s
        asked = settings.changed("measurement_period_s", "measurement_error_db")
        if asked and context.budget and context.in_steps(period_s) < 1:
            warn(
                f"handover.measurement_period_s: {period_s:g} s is shorter than the step of "
                f"{context.clock.step_s:g} s, so there are too few measurements for the filter "
                "to average, and handovers depend on the step; lower time.step_s to "
                f"{period_s:g} s"
            )

    @property
    def shortest_stay_steps(self) -> int:
        triggers, every_steps = self.triggers, self.context.in_steps(self._every_s)
        assert triggers
        lag_steps = triggers.lag_steps + triggers.steps_per_km * _USUAL_RANGE_KM

        def stay(dead_steps: float, period_steps: float) -> float:
            """From one handover to the next, if the first evaluation after it triggers."""
            periods = math.ceil(dead_steps / period_steps - 1e-9)
            return periods * period_steps + triggers.hold * every_steps

        stepped = stay(math.ceil(lag_steps - 1e-9) + triggers.quiet_steps, every_steps)
        period_s = self.settings.measurement_period_s if self._signal else 1e-6
        dead_steps = lag_steps + self.context.in_steps(self.settings.interruption_s)
        exact = stay(dead_steps, self.context.in_steps(period_s))
        return math.ceil(stepped) if stepped > 1.1 * exact else 0

    def due(self, steps: range) -> BoolArray:
        return self.context.sampled(steps, self._every_s)

    def candidates(self, block: Block) -> CandidateLinks:
        if not self.context.budget:
            return list_sat_beams(self.context, block)
        settings = self.settings
        return measured(
            self.context, block, settings.measurement_error_db, settings.measurement_period_s
        )

    def assess(self, candidates: CandidateLinks) -> PolicyScores:
        block, previous = candidates.block, self._history.advance_to(candidates.sat_beams)
        events = self._event_state(candidates, previous)
        if candidates.level_db is not None:  # through the layer-3 filter
            level_db = self._history.adopt("level", candidates.level_db)
            measures = self.context.sampled(block.steps, self.settings.measurement_period_s)
            candidates.filter(level_db, previous, weights=self._weight * measures)
            return PolicyScores(candidates, level_db, events=events)
        # With nothing to measure: the highest satellite, and of its beams the user's home beam.
        at_home = self.context.payloads.home_beam(block, candidates.links) == candidates.beam
        return PolicyScores(candidates, candidates.sin_elevation + 2 * at_home, events=events)

    def _event_state(self, candidates: CandidateLinks, previous: IndexArray) -> EventState:
        events = NO_EVENTS._replace(previous=previous)
        if self._signal:
            return events._replace(signal=self._history.array("signal", np.int32))
        return events

    def step_warnings(self, evidence: StepEvidence) -> Iterator[str]:
        period_s, step_s = self.settings.measurement_period_s, self.context.clock.step_s
        if not (evidence.handovers and self._signal and (quick := evidence.unresolved)):
            return
        if not quick.step_s:
            yield (
                f'{quick.section}: it is drawn afresh at each step, so "{self._signal}" '
                "reacts to fades that are over before the handover happens, and the rate of "
                f"handovers depends on how often it measures; {quick.remedy}, and a time.step_s "
                f"of {period_s:g} s or less"
            )
        elif self.context.in_steps(period_s) < 1:
            yield (
                f"time.step_s: {quick.section} changes within a step of {step_s:g} s, so the "
                f'rate of "{self._signal}" handovers depends on the step; lower it to '
                f"handover.measurement_period_s, {period_s:g} s"
            )


class ReportedEvent(EventPolicy):
    """An event on measured levels that the terminal reports, and the network then acts on."""

    keys = ("preparation_s",)
    timers: ClassVar = TRIGGER_TIMER | {
        "preparation_s": Timer("so a handover waits for the next step", may_be_zero=True)
    }
    needs_downlink = True
    reported = True

    @classmethod
    def signal_event(cls, settings: "Handover") -> str:
        return cls.cause


class EventA3(ReportedEvent):
    """A neighbour becomes better than the serving beam by an offset."""

    cause = "a3"
    rule = (
        "moves once a neighbour has measured over {offset_db:g} + {hysteresis_db:g} dB better "
        "for {time_to_trigger_s:g} s"
    )


class EventA4(ReportedEvent):
    """A neighbour becomes better than a threshold."""

    cause = "a4"
    rule = (
        "moves once a neighbour has measured over {threshold_db:g} + {hysteresis_db:g} dB "
        "for {time_to_trigger_s:g} s"
    )


class EventT1(EventPolicy):
    """A window of time opens, shortly before the serving satellite or beam is lost."""

    cause = "t1"
    rule = "moves from {lead_s:g} s before the serving satellite sets or its beam leaves"
    keys = ("signal_event", "lead_s", "window_s")
    timers: ClassVar = TRIGGER_TIMER | {"lead_s": WHOLE_STEPS, "window_s": WHOLE_STEPS}
    timed = True

    def _event_state(self, candidates: CandidateLinks, previous: IndexArray) -> EventState:
        lasts = lasting(self.context, candidates, self.context.whole_steps(self.settings.lead_s))
        return super()._event_state(candidates, previous)._replace(lasting=lasts)
