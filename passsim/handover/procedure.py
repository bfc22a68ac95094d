"""Carrying out a policy: who is served at each step, and why."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from passsim.core.state import Stateful
from passsim.core.types import Array, BoolArray, FloatArray, IndexArray
from passsim.handover.candidates import (
    CANDIDATES_A_BLOCK,
    CandidateLinks,
    candidates_a_step,
    part_of,
    part_stop,
    steps_at_once,
)
from passsim.handover.context import HandoverContext
from passsim.handover.kernels.connections import (
    ProcedureRules,
    ScoredCandidates,
    Selections,
    Signalling,
    new_connections,
)
from passsim.handover.kernels.state_machine import decide
from passsim.handover.measurement import served_sinr_db
from passsim.handover.policies import CAUSES
from passsim.handover.policies.base import HandoverPolicy, PolicyScores
from passsim.link.block import Block, Serving
from passsim.link.served import ServedLinks, ServedLinksInParts
from passsim.numerics.threads import parallel_for

if TYPE_CHECKING:
    from passsim.handover.steering import Assigned, BeamAssignment


class HandoverDecision(NamedTuple):
    """Who is served in a block, and why."""

    served: ServedLinks
    cause: IndexArray | None = None  # [row]; None if every user simply took the best
    measured_db: FloatArray | None = None  # [row, 2], where an event set off a handover


class HandoverProcedure(Stateful):
    """Each user's connection under a policy, with admission and radio link monitoring.

    Under steered beams the connections are the requests', and `steering` leads on to the users.
    """

    carried = ("policy", "_connections", "_steering")
    totals = ("out_of_sync",)

    def __init__(
        self,
        policy: HandoverPolicy,
        context: HandoverContext,
        steering: "BeamAssignment | None" = None,
    ) -> None:
        self.policy, self.context, self._steering = policy, context, steering
        settings, budget = policy.settings, context.budget
        self.rules = rules = ProcedureRules(
            cause=CAUSES.index(policy.cause),
            balances=policy.balances,
            insists=policy.insists,
            plans=policy.plans,
            monitors=settings.monitors(budget is not None),
            q_out_db=settings.q_out_db,
            q_in_db=settings.q_in_db,
            n310=settings.n310,
            n311=settings.n311,
            t310_steps=context.whole_steps(settings.t310_s),
            t304_steps=context.whole_steps(settings.t304_s),
            recovery_steps=context.whole_steps(settings.reestablishment_s),
        )
        self._cap: IndexArray | None = steering.requests.limits.targets if steering else None
        if settings.max_users_per_satellite and not steering:
            satellites = context.ephemeris.number.size
            self._cap = np.full(satellites, settings.max_users_per_satellite, dtype=np.int32)
        self._compete = rules.balances or self._cap is not None
        constrained = self._compete or rules.monitors or context.arc_rad or context.bars
        self.memoryless = policy.by_geometry_alone and not constrained
        # Whether a user's SINR depends on who else is served.
        self._coupled = (budget and budget.settings.interference == "all") or any(
            item and (item.beams.lit == "used" or item.beams.precodes)
            for item in context.payloads.groups.items
        )
        self._connections = new_connections(0 if self.memoryless else policy.context.users.count)
        self.out_of_sync = 0  # such indications so far
        # How many steps are decided at once changes the cost, never the result.
        self._most_steps = 64

    def picked(self, block: Block) -> ServedLinks:
        """Under a policy that is `memoryless`."""
        serving = self.context.on_home_beams(block, self.policy.pick_directly(block))
        return self.context.served_links(block, serving)

    def candidates_ahead(self, block: Block) -> CandidateLinks | None:
        """Those of the whole block, unless they are too many to hold. It changes nothing."""
        most = candidates_a_step(block, self.policy.beams) * len(block.steps)
        return self.policy.candidates(block) if most <= 2 * CANDIDATES_A_BLOCK else None

    def step(self, block: Block, listed: CandidateLinks | None = None) -> HandoverDecision:
        context = self.context
        if self.memoryless:
            return HandoverDecision(self.picked(block))
        steering, monitored = self._steering, ServedLinksInParts(block)
        places = steering.requests.centres(block) if steering else block
        parts: list[tuple[Array, ...]] = []
        for candidates in [listed] if listed else self._candidates(block, places):
            out, assigned = self._decide(self.policy.assess(candidates), monitored, block)
            if not steering:
                serving = self._serving(candidates, out.sat, out.beam, candidates.block)
                assigned = [(serving.sat, serving.beam)]
            parts.append((out.cause, out.measured_db, *_joined(assigned)))
        self.out_of_sync += int(self._connections["out_of_sync"].sum())
        self._connections["out_of_sync"] = 0
        cause, measured_db, *chosen = _joined(parts)
        if steering:
            serving, cause = steering.of_users(block, chosen, cause)
        else:
            serving = Serving(chosen[0], chosen[1])
        served = context.served_links(block, serving)
        monitored.fill(served)
        measures = self.policy.triggers and context.budget
        return HandoverDecision(served, cause, measured_db if measures else None)

    def _candidates(self, block: Block, places: Block) -> Iterator[CandidateLinks]:
        """For one part of the block after another."""
        steering, most, done = self._steering, steps_at_once(places, self.policy.beams), 0
        while done < len(block.steps):
            part = part_of(block, done, most)
            yield self.policy.candidates(steering.requests.asking(part) if steering else part)
            done += len(part.steps)

    def _decide(
        self, scores: PolicyScores, monitored: ServedLinksInParts, whole: Block
    ) -> tuple[Selections, list[tuple[Array, ...]]]:
        """And under steered beams, what is `Assigned` over one stretch of steps after another."""
        candidates, block = scores.candidates, scores.candidates.block
        rows, steps = candidates.first.size - 1, len(block.steps)
        scored = ScoredCandidates(
            first_step=block.steps.start,
            first=candidates.first,
            sat_beam=candidates.sat_beams.sat_beam,
            sat=candidates.sat,
            score=scores.score,
            due=self.policy.due(block.steps),
            indicates=self.context.sampled(block.steps, self.policy.settings.indication_period_s),
            wanted=scores.wanted,
            cap=np.empty(0, np.int32) if self._cap is None else self._cap[block.satellites.index],
        )
        out = Selections(
            pick=np.empty(rows, dtype=np.int32),
            sat=np.empty(rows, dtype=np.int32),
            beam=np.empty(rows, dtype=np.int32),
            cause=np.empty(rows, dtype=np.int32),
            measured_db=np.empty((rows if self.policy.triggers else 0, 2)),
            evaluated=np.full(rows, -1, dtype=np.int32),
            sinr_db=np.empty(rows),
            q_in_matters=np.empty(rows, dtype=bool),
            load=np.empty(block.satellites.index.size if self._compete else 0, dtype=np.int32),
        )
        signalling = self._signalling(block, whole)
        asked, steering = self.policy.asked(scores), self._steering
        assigned: list[tuple[Array, ...]] = []
        for own in self._stretches(block, asked):
            before = steering.sat_beams if steering else self._connections["serving"]
            if asked[own.start]:
                self.policy.want(scores, own.start, before)
            rounds = self._settle(scores, scored, signalling, out, own, monitored)
            if rounds > 8:
                self._most_steps = max(1, len(own) // 2)
            elif rounds <= 4:
                self._most_steps = max(self._most_steps, 2 * len(own))
            if steering:
                beams = self._assign(scores, out, own)
                cause = out.cause.reshape(steps, -1)[own.start : own.stop]
                steering.name_causes(block, own.start, before, beams, cause, self.rules.cause)
                assigned.append(beams)
        return out, assigned

    def _stretches(self, block: Block, asked: BoolArray) -> Iterator[range]:
        """The steps that are decided at once. The policy is asked only at the first of them."""
        start = 0
        for next_asked in [*(np.flatnonzero(asked[1:]) + 1).tolist(), asked.size]:
            while (stop := next_asked) > start:
                if self.rules.monitors:
                    stop = part_stop(block, start, min(self._most_steps, next_asked - start))
                yield range(start, stop)
                start = stop

    def _signalling(self, part: Block, whole: Block) -> Signalling:
        gateways, feeder_km = self.context.gateways, np.empty((0, 0))
        if whole.feeders and gateways and gateways.bent_pipe:
            feeder_km = whole.feeders.range_km[part.steps.start - whole.steps.start :]
        return Signalling(part.satellites.states, part.ground.user_states, feeder_km)

    def _assign(self, scores: PolicyScores, out: Selections, steps: range) -> "Assigned":
        """Give steered beams to the requests, for the satellites that they have picked."""
        assert self._steering
        block = scores.candidates.block
        sat = out.sat.reshape(-1, block.users)[steps.start : steps.stop].copy()
        planned = scores.wanted[steps.start * block.users :][: block.users * self.rules.plans]
        return self._steering.assign(block, steps, sat, planned)

    def _settle(
        self,
        scores: PolicyScores,
        scored: ScoredCandidates,
        signalling: Signalling,
        out: Selections,
        steps: range,
        monitored: ServedLinksInParts,
    ) -> int:
        """Decide some steps, and say how many rounds that took.

        Failures depend on the SINR, which depends on the decisions. So decide on a guess, work out
        the SINR of what was decided, and decide again for the users whom the guess misled. A step
        depends only on the SINR of earlier ones, so each round settles at least one more, and the
        end is exact.
        """
        connections, before, rounds = self._connections, self._connections.copy(), 0
        users = everyone = np.arange(connections.size, dtype=np.int32)
        # Users who compete must stay on one thread.
        weight = 0 if self._compete else len(steps) * 15
        while True:
            rounds += 1
            parallel_for(
                decide,
                users.size,
                weight,
                steps=(steps.start, steps.stop),
                users=users,
                connections=connections,
                candidates=scored,
                rules=self.rules,
                triggers=self.policy.triggers,
                events=scores.events,
                signalling=signalling,
                out=out,
            )
            users = self._misled(scores, out, steps, monitored)
            if not users.size:
                return rounds
            users = everyone if self._compete else users
            connections[users] = before[users]

    def _misled(
        self,
        scores: PolicyScores,
        out: Selections,
        steps: range,
        monitored: ServedLinksInParts,
    ) -> IndexArray:
        """Work out the SINR where it is not known. Gives those to whom it makes a difference."""
        candidates, steering = scores.candidates, self._steering
        rules, users = self.rules, candidates.block.users
        nobody, rows = np.empty(0, dtype=np.int32), slice(steps.start * users, steps.stop * users)
        if not rules.monitors:
            return nobody
        stale = (out.pick[rows] != out.evaluated[rows]).reshape(-1, users)
        out.evaluated[rows] = out.pick[rows]
        if self._coupled:
            stale |= stale.any(axis=1, keepdims=True)
        block = part_of(candidates.block, steps.start, len(steps))
        if steering and stale.any():  # beams and channels follow from all earlier steps
            state, assigned = steering.state(), self._assign(scores, out, steps)
            serving, _ = steering.of_users(block, assigned, out.cause[rows])
            steering.restore(state)
        else:
            sat, beam = (np.where(stale.ravel(), own[rows], -1) for own in (out.sat, out.beam))
            serving = self._serving(candidates, sat, beam, block)
        if not serving.links.sat.size:
            return nobody
        served = self.context.served_links(block, serving)
        true_db, used_db = served_sinr_db(served), out.sinr_db[rows][serving.rows]
        if not steering:
            monitored.add(served)
        differs = (true_db > rules.q_in_db) != (used_db > rules.q_in_db)
        differs &= out.q_in_matters[rows][serving.rows]
        differs |= (true_db < rules.q_out_db) != (used_db < rules.q_out_db)
        out.sinr_db[rows][serving.rows] = true_db
        return np.unique(serving.links.user[differs])

    def _serving(
        self, candidates: CandidateLinks, sat: IndexArray, beam: IndexArray, block: Block
    ) -> Serving:
        if candidates.beam is None:
            return self.context.on_home_beams(block, sat.reshape(-1, block.users))
        return Serving(sat.reshape(-1, block.users), beam.reshape(-1, block.users))


def _joined(parts: list[tuple[Array, ...]]) -> list[Array]:
    if len(parts) == 1:
        return list(parts[0])
    return [np.concatenate(pieces) for pieces in zip(*parts, strict=True)]
