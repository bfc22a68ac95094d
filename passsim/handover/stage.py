"""The stage that decides who serves whom, and logs each change."""

from collections.abc import Sequence

import numpy as np

from passsim.core.errors import InputError
from passsim.core.memory import free_memory_bytes, size_text
from passsim.core.types import IntArray
from passsim.handover.accounting import CHANGES, USER_STEPS, Accounting
from passsim.handover.candidates import CANDIDATES_A_BLOCK, candidates_a_step
from passsim.handover.checks import check_outages, check_redrawn, check_settings
from passsim.handover.context import Bars, HandoverContext
from passsim.handover.convergence import ConvergenceChecks
from passsim.handover.policies import policy_for
from passsim.handover.procedure import HandoverDecision, HandoverProcedure
from passsim.handover.settings import Handover
from passsim.handover.summary import Availability, HandoverCounts, Objective, TimeOfStay
from passsim.handover.table import handover_rows
from passsim.link.block import Block
from passsim.system.stage import SERVED, BlockResults, Prepared, Stage
from passsim.system.world import BLOCK_ROWS, World

# The objective takes a second rate for each row, which a larger run must ask for.
_ROWS_WITH_OBJECTIVE = 1_000_000
_BYTES_A_CANDIDATE, _BYTES_A_LINK = 150, 90  # with a choice of beams, and without
_BYTES_A_LISTED = 40  # in the block that is decided, and in the two after it
_PASS_S, _CHASING_STAY_S = 300.0, 1.0  # usual ones


class HandoverStage(Stage):
    """The stage that gives each user a serving satellite and beam, as `results.served`."""

    section = "handover"
    carried = ("_procedure", "_accounting")

    @classmethod
    def applies(cls, world: World, settings: Handover) -> bool:
        # The scenario refuses `[handover]` without users, but never sees the caller's policy.
        if world.custom_policy is not None and not world.users.count:
            world.warn("policy: has no effect without users; add [[users]]")
        return world.users.count > 0

    def __init__(
        self, world: World, settings: Handover, earlier: Sequence[Stage], bars: Bars | None = None
    ) -> None:
        super().__init__(world, settings, earlier)
        if (custom := world.custom_policy) is not None:
            name = getattr(custom, "__name__", type(custom).__name__)
            if settings.changed("policy"):
                world.warn(f'handover.policy: {name} is used in place of "{settings.policy}"')
            settings = settings.model_copy(update={"policy": f"class {name}"})
        context = HandoverContext(world, settings.geo_arc_avoidance_deg, bars)
        steering = None
        if world.targets:
            from passsim.handover.requests import BeamRequests
            from passsim.handover.steering import BeamAssignment

            requests = BeamRequests(world, context, settings.max_users_per_satellite)
            policy = policy_for(settings, requests.context)
            policy.requests, steering = requests, BeamAssignment(world, requests)
        else:
            policy = policy_for(settings, context)
        check_settings(policy, world.warn)
        check_outages(world.scenario.events, world.clock, world.warn)
        kinds = np.array([entry.kind for entry in world.scenario.satellites])
        redrawn = (kinds == "binomial")[world.ephemeris.entry]
        check_redrawn(policy, redrawn, world.warn)

        self._procedure = HandoverProcedure(policy, context, steering)
        self.memoryless = self._procedure.memoryless
        self.prepares = not steering
        if self.prepares and not self.memoryless:
            self.block_steps = max(1, int(CANDIDATES_A_BLOCK / max(self._candidates_a_step, 1)))
        self.hears_interference = settings.monitors(world.budget is not None)
        self._accounting = Accounting(self._procedure, redrawn)
        users, step_s = world.users.count, world.clock.step_s
        wants_objective = world.budget is not None and (
            world.clock.steps * users <= _ROWS_WITH_OBJECTIVE
            or settings.penalty_s is not None
            or policy.maximises_objective
        )
        sees_ping_pong = context.whole_steps(settings.ping_pong_s) > 1
        self.observers += [
            HandoverCounts(users, step_s, sees_ping_pong),
            Availability(self._accounting, users, step_s),
            Objective(users, settings.penalty_or_default_s / step_s, wants_objective),
            TimeOfStay(step_s),
            ConvergenceChecks(self._procedure, world.scenario.each("users", "channel")),
        ]
        if world.gateways:
            from passsim.handover.switchovers import SwitchoverCount

            self.observers.append(SwitchoverCount())
        if steering and world.budget:
            from passsim.handover.bound import ServedBound, ServedRate

            rate = ServedRate()
            self.observers += [ServedBound(steering.requests, rate), rate]

    def prepare(self, block: Block, prepared: Prepared) -> None:
        if self.memoryless:
            prepared[SERVED] = prepared["picked"] = self._procedure.picked(block)
        elif self.prepares:
            prepared["candidates"] = self._procedure.candidates_ahead(block)

    def step(self, block: Block, results: BlockResults) -> None:
        if self._procedure.policy.beams > 1:
            _check_candidates_fit(candidates_a_step(block, self._procedure.policy.beams))
        if picked := results.prepared.get("picked"):
            decision = HandoverDecision(picked)
        else:
            decision = self._procedure.step(block, results.prepared.pop("candidates", None))
        changes, airtime = self._accounting.step(block, decision)
        results.served, results.airtime = decision.served, airtime
        results.log("handovers", lambda: handover_rows(self._procedure, decision, changes))
        results.observe(CHANGES, changes._asdict())
        results.observe(USER_STEPS, {} if decision.cause is None else {"cause": decision.cause})

    @property
    def last_change_steps(self) -> IntArray:
        """The step at which each user's satellite or beam last changed."""
        return self._accounting.since

    def expected_rows(self) -> dict[str, float]:
        world, policy = self.world, self._procedure.policy
        in_view = world.usage.satellites_a_user
        stay_s = _PASS_S / max(in_view, 1) ** 0.5
        if policy.keeps_timetable and in_view > 1:
            stay_s = min(2 * policy.settings.period_s, stay_s)
        stay_steps = max(1, stay_s / world.clock.step_s)
        # Measured events chase the fades, and hand over at a good share of all steps.
        channels = world.budget.terminals.channels.items if world.budget else []
        if policy.settings.signal and any(channel.fades for channel in channels):
            stay_steps = max(3, _CHASING_STAY_S / world.clock.step_s)
        stays = world.usage.covered_users * (1 + (world.clock.steps - 1) / stay_steps)
        return {"handovers": stays, "contacts": stays}

    @property
    def _candidates_a_step(self) -> float:
        policy = self._procedure.policy
        return self.world.usage.satellites_a_user * policy.context.users.count * policy.beams

    def expected_bytes(self) -> float:
        policy, world = self._procedure.policy, self.world
        if self.memoryless and not world.targets:
            return 0.0
        a_step = self._candidates_a_step
        needed = a_step * (_BYTES_A_CANDIDATE if policy.beams > 1 else _BYTES_A_LINK)
        if self.prepares and a_step <= CANDIDATES_A_BLOCK:
            steps = min(BLOCK_ROWS / world.users.count, self.block_steps)
            needed += min(3 * steps, world.clock.steps) * a_step * _BYTES_A_LISTED
        return needed


def _check_candidates_fit(candidates: int) -> None:
    if (needed := candidates * _BYTES_A_CANDIDATE) > (free := free_memory_bytes()):
        raise InputError(
            f"handover.policy: it evaluates every beam in view, {candidates:,} in one step, "
            f"which needs about {size_text(needed)} of memory, and {size_text(free)} is free; "
            "give fewer users or beams.rings"
        )
