"""Each user's connection, step by step: choice, admission, preparation and failure."""

import math

from passsim.core.types import Array, IndexArray
from passsim.geometry.look_angles import line_of_sight_km
from passsim.handover.kernels.candidates import BEAMS
from passsim.handover.kernels.causes import (
    ADMITTED,
    BLOCKED,
    NOTHING,
    RECOVERING,
    REESTABLISHED,
    RISE,
    SET,
)
from passsim.handover.kernels.connections import (
    LEFT_OUT,
    NEVER,
    Connection,
    ProcedureRules,
    ScoredCandidates,
    Selections,
    Signalling,
)
from passsim.handover.kernels.events import EventState, EventTriggers, evaluate, fulfilled
from passsim.handover.kernels.monitoring import link_failure, monitor
from passsim.numerics.indexing import signed, unsigned
from passsim.numerics.jit import helper, inlined, kernel
from passsim.numerics.vectors import norm


@inlined
def _find(candidates: ScoredCandidates, row: int, sat_beam: int) -> int:
    found = -1
    for i in unsigned(candidates.first[row], candidates.first[row + 1]):
        found = max(found, signed(i) if candidates.sat_beam[i] == sat_beam else -1)
    return found


@inlined
def _has_room(candidates: ScoredCandidates, out: Selections, i: int, held: int) -> bool:
    if not candidates.cap.size or (held >= 0 and candidates.sat[i] == candidates.sat[held]):
        return True
    return bool(out.load[candidates.sat[i]] < candidates.cap[candidates.sat[i]])


@helper
def _choose(candidates: ScoredCandidates, rules: ProcedureRules, out: Selections, row: int) -> int:
    """The best candidate that has room, or -1."""
    held = int(out.pick[row])
    if rules.plans:
        wanted = candidates.wanted[row]
        if wanted != -1:
            return -1 if wanted == LEFT_OUT else _find(candidates, row, wanted - wanted % BEAMS)
    elif candidates.wanted.size:
        i = _find(candidates, row, candidates.wanted[row])
        if candidates.wanted[row] < 0 and rules.insists:
            return -1
        if i >= 0 and _has_room(candidates, out, i, held):
            return i
        if held >= 0 or rules.insists:
            return held
    best, best_load = -1, 0
    for i in range(candidates.first[row], candidates.first[row + 1]):
        load = out.load[candidates.sat[i]] if rules.balances else 0
        if _has_room(candidates, out, i, held) and (
            best < 0
            or load < best_load
            or (load == best_load and candidates.score[i] > candidates.score[best])
        ):
            best, best_load = i, load
    return best


@inlined
def _pick(candidates: ScoredCandidates, out: Selections, row: int, i: int) -> None:
    out.pick[row], out.sat[row] = i, candidates.sat[i] if i >= 0 else -1
    out.beam[row] = candidates.sat_beam[i] % BEAMS if i >= 0 else -1


@inlined
def _move(
    connection: Connection,
    candidates: ScoredCandidates,
    out: Selections,
    row: int,
    i: int,
    cause: int,
) -> None:
    """To candidate `i`, or with -1 out of service. All timers stop."""
    if out.load.size and out.pick[row] >= 0:
        out.load[candidates.sat[out.pick[row]]] -= 1
    if out.load.size and i >= 0:
        out.load[candidates.sat[i]] += 1
    _pick(candidates, out, row, i)
    out.cause[row] = cause
    connection["serving"] = candidates.sat_beam[i] if i >= 0 else -1
    connection["t310"] = connection["t304"] = connection["ready"] = connection["evaluates_from"] = (
        NEVER
    )
    connection["streak"], connection["target"] = 0, -1


@inlined
def _carry_on(
    connection: Connection,
    candidates: ScoredCandidates,
    rules: ProcedureRules,
    out: Selections,
    row: int,
    failure: int,
    step_index: int,
) -> None:
    """Keep the serving satellite if that is possible."""
    held = _find(candidates, row, connection["serving"])
    if failure != NOTHING:
        _move(connection, candidates, out, row, -1, failure)
        connection["resume"], connection["next_cause"] = (
            step_index + rules.recovery_steps,
            REESTABLISHED,
        )
    elif held < 0:
        _move(connection, candidates, out, row, -1, SET)
    else:
        _pick(candidates, out, row, held)
        if out.load.size:
            out.load[candidates.sat[held]] += 1


@helper
def _attach(
    connection: Connection,
    candidates: ScoredCandidates,
    rules: ProcedureRules,
    out: Selections,
    row: int,
    step_index: int,
) -> None:
    """Find a serving satellite for a user who has none, or has just lost it."""
    forced, none_in_view = out.cause[row] == SET, candidates.first[row] == candidates.first[row + 1]
    if step_index < connection["resume"] and out.cause[row] == NOTHING:
        out.cause[row] = RECOVERING
    if none_in_view:
        connection["next_cause"] = RISE
    if none_in_view or step_index < connection["resume"]:
        return
    i = _choose(candidates, rules, out, row)
    if i >= 0:
        _move(connection, candidates, out, row, i, SET if forced else connection["next_cause"])
        connection["t304"] = step_index + rules.t304_steps if forced and rules.monitors else NEVER
    elif rules.insists and candidates.wanted[row] < 0:
        connection["next_cause"] = rules.cause
    else:
        out.cause[row], connection["next_cause"] = BLOCKED, ADMITTED


@inlined
def _hand_over(
    connection: Connection,
    candidates: ScoredCandidates,
    rules: ProcedureRules,
    out: Selections,
    row: int,
    i: int,
    step_index: int,
) -> None:
    _move(connection, candidates, out, row, i, rules.cause)
    connection["next_cause"] = rules.cause
    connection["t304"] = step_index + rules.t304_steps if i >= 0 and rules.monitors else NEVER


@inlined
def _signalling_km(signalling: Signalling, step: int, user: int, sat: int) -> float:
    range_km = norm(line_of_sight_km(signalling.states, signalling.user_states, step, user, sat))
    return range_km + signalling.feeder_km[step, sat] if signalling.feeder_km.size else range_km


@inlined
def _follow_events(
    connection: Connection,
    candidates: ScoredCandidates,
    rules: ProcedureRules,
    triggers: EventTriggers,
    events: EventState,
    signalling: Signalling,
    out: Selections,
    row: int,
    step: int,
    user: int,
) -> None:
    """Evaluate the events, start preparing a handover, and execute one that is ready."""
    held, due, step_index = int(out.pick[row]), candidates.due[step], candidates.first_step + step
    if connection["evaluates_from"] == NEVER:  # the serving satellite is a step old
        connection["evaluates_from"] = step_index - 1 + triggers.quiet_steps
    if (
        connection["t304"] < NEVER
    ):  # a user who has not reached the serving satellite can neither report nor leave
        connection["evaluates_from"] = max(connection["evaluates_from"], step_index + 1)
    if connection["target"] < 0 and step_index >= connection["evaluates_from"]:
        afresh, best = step_index == connection["evaluates_from"], -1
        if triggers.timed:
            if afresh:
                connection["window"] = connection["ending"] = 0
            if not (events.lasting[held] or connection["ending"]):
                connection["window"] = step_index + triggers.window_steps
            connection["ending"] = not events.lasting[held]
        span, best_db = (candidates.first[row], candidates.first[row + 1]), -math.inf
        evaluate(triggers, events, candidates.score, held, span, afresh, due)
        for i in unsigned(span[0], span[1] if due else span[0]):
            if (
                candidates.score[i] > best_db
                and fulfilled(triggers, events, i)
                and signed(i) != held
                and _has_room(candidates, out, i, held)
            ):
                best, best_db = signed(i), candidates.score[i]
        if best >= 0 and (not triggers.timed or step_index < connection["window"]):
            path_km = _signalling_km(signalling, step, user, out.sat[row])
            lag_steps = triggers.lag_steps + triggers.steps_per_km * path_km
            connection["target"], connection["ready"] = (
                candidates.sat_beam[best],
                step_index + math.ceil(lag_steps - 1e-9),
            )
            connection["serving_db"], connection["target_db"] = (
                candidates.score[held],
                candidates.score[best],
            )
    if connection["ready"] <= step_index:
        i = _find(candidates, row, connection["target"])
        if i >= 0 and _has_room(candidates, out, i, held):
            out.measured_db[row, 0], out.measured_db[row, 1] = (
                connection["serving_db"],
                connection["target_db"],
            )
            _hand_over(connection, candidates, rules, out, row, i, step_index)
        else:
            connection["target"], connection["ready"], connection["evaluates_from"] = (
                -1,
                NEVER,
                step_index + 1,
            )


@kernel
def decide(
    start: int,
    stop: int,
    steps: tuple[int, int],
    users: IndexArray,
    connections: Array,
    candidates: ScoredCandidates,
    rules: ProcedureRules,
    triggers: EventTriggers | None,
    events: EventState,
    signalling: Signalling,
    out: Selections,
) -> None:
    """Take some of `users` through some steps; all users at once if they compete for satellites.

    In a step, those who are served choose first, then those who have just lost their satellite,
    then the rest. Where the SINR of a pick is not known yet it is guessed, and the caller must
    come again.
    """
    conditional = False
    if triggers is not None:
        conditional = triggers.steps_per_km == 0
    for step in range(steps[0], steps[1]):
        step_index, first_row = candidates.first_step + step, step * connections.size
        for sat in range(out.load.size):
            out.load[sat] = 0
        for user in users[start:stop]:
            connection, row = connections[user], first_row + user
            out.pick[row] = out.sat[row] = out.beam[row] = -1
            out.cause[row] = NOTHING
            if connection["serving"] >= 0:
                _carry_on(
                    connection,
                    candidates,
                    rules,
                    out,
                    row,
                    link_failure(connection, step_index, conditional),
                    step_index,
                )
        for user in users[start:stop]:
            connection, row = connections[user], first_row + user
            if connection["serving"] < 0:
                continue
            if triggers is not None:
                _follow_events(
                    connection,
                    candidates,
                    rules,
                    triggers,
                    events,
                    signalling,
                    out,
                    row,
                    step,
                    user,
                )
            elif candidates.due[step]:
                i = _choose(candidates, rules, out, row)
                if i != out.pick[row]:
                    _hand_over(connection, candidates, rules, out, row, i, step_index)
        for turn in range(2):
            for user in users[start:stop]:
                row = first_row + user
                if out.pick[row] < 0 and (out.cause[row] == SET) == (turn == 0):
                    _attach(connections[user], candidates, rules, out, row, step_index)
        for user in users[start : stop if rules.monitors else start]:
            connection, row = connections[user], first_row + user
            if out.pick[row] < 0:
                continue
            if out.evaluated[row] != out.pick[row]:
                out.sinr_db[row] = math.inf if triggers is None else candidates.score[out.pick[row]]
            out.q_in_matters[row] = connection["t310"] < NEVER or connection["streak"] > 0
            tries_access = candidates.indicates[step] or out.cause[row] != NOTHING
            if tries_access and out.sinr_db[row] >= rules.q_out_db:
                connection["t304"] = NEVER
            if candidates.indicates[step]:
                monitor(connection, rules, out.sinr_db[row], step_index)
