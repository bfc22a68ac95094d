"""Users on the uplink, slot after slot: who sends, what arrives, and what they hear back."""

import math
from typing import NamedTuple

import numpy as np

from passsim.core.constants import LIGHT_KM_S
from passsim.core.types import Array, BoolArray, Float32Array, FloatArray, IndexArray, KeyArray
from passsim.kernels.air import (
    SENDS,
    SIGNALS,
    Access,
    Air,
    Ears,
    Source,
    add_signal,
    draw_replicas,
    elevation_deg,
    is_active,
    offset_of,
    pattern_of,
    period_key,
    start_of,
    subchannel_of,
)
from passsim.kernels.decoding import Receiver, Verdicts, decode_period
from passsim.kernels.fading import fade_power
from passsim.kernels.jit import helper, inlined, kernel
from passsim.kernels.keys import Key, fold, uniform
from passsim.kernels.laws import Laws, law_of
from passsim.kernels.patterns import gain
from passsim.kernels.queues import Queues, acknowledge, attempt, has_packet_due
from passsim.kernels.vectors import Vector, cell, dot, minus, norm, scaled

SEND = np.dtype([("tick", "i8"), ("delay_s", "f8"), ("user", "i4"), ("subchannel", "i4")])


class Senders(NamedTuple):
    """The users, as they are in the steps that the slots fall in."""

    step: IndexArray  # [slot]
    step_ends_s: FloatArray  # [step]: half a slot before the next step's first slot
    server: IndexArray  # [step, user]: among the ears' satellites, or -1
    beam: IndexArray  # [step, user]
    position_km: FloatArray  # [step, user, xyz]
    up: FloatArray  # [step, user, xyz]
    strength: Float32Array  # [step, user, satellite]: the SNR before any loss; 0 out of sight
    excess: Float32Array  # [step, user, satellite]: the path's gain over that of free space
    key: KeyArray  # [user]
    channel: IndexArray  # [user]
    transmits: BoolArray  # [user]
    horizon_deg: float  # 0, or the lowest mask if that is less
    probability: float
    target_snr: float
    compensation: float  # 0 without power control


class Roster(NamedTuple):
    sends: Array  # of SEND, in order of time; it starts with those already decided
    first_open: int  # the first slot for which they are not
    holder: IndexArray  # [ear, subchannel]: scratch for the scheduler
    ticket: FloatArray  # [ear, subchannel]


@inlined
def _sight(ears: Ears, users: Senders, slot: int, user: int, to: int) -> tuple[Vector, float]:
    sight = minus(cell(users.position_km, users.step[slot], user), cell(ears.position_km, slot, to))
    return scaled(sight, 1 / norm(sight)), norm(sight)


@helper
def _beam_gain(ears: Ears, slot: int, ear: int, toward: Vector) -> float:
    satellite = ears.satellite[ear]
    nadir, along = cell(ears.nadir, slot, satellite), cell(ears.along, slot, satellite)
    return gain(pattern_of(ears, ear), cell(ears.boresight, slot, ear), toward, nadir, along)


@inlined
def _home(ears: Ears, users: Senders, slot: int, user: int) -> int:
    """The ear that serves a user, or -1."""
    step = users.step[slot]
    if users.server[step, user] < 0:
        return -1
    ear = int(ears.first_ear[users.server[step, user]] + users.beam[step, user])
    return ear if ears.on[slot, ear] else -1


@helper
def _radiate(
    ears: Ears,
    access: Access,
    users: Senders,
    laws: Laws,
    air: Air,
    sent: tuple[int, int, int, int],
) -> None:
    """A user's signal at every beam of its colour. Only its own beam wants it."""
    user, slot, subchannel, replicas = sent
    home, step, tick = _home(ears, users, slot, user), users.step[slot], ears.first_tick + slot
    if home < 0:
        return
    key, law, turned_down = users.key[user], law_of(laws, users.channel[user]), 1.0
    if users.compensation:
        server = ears.satellite[home]
        toward, range_km = _sight(ears, users, slot, user, server)
        snr = access.path_gain_at_1_km / range_km**2 * _beam_gain(ears, slot, home, toward)
        snr *= float(users.strength[step, user, server]) * users.excess[step, user, server]
        turned_down = min(1.0, (users.target_snr / snr) ** users.compensation)
    for satellite in range(ears.number.size):
        strength = turned_down * users.strength[step, user, satellite]
        if not (strength > 0 and math.isfinite(ears.position_km[slot, satellite, 0])):
            continue
        toward, range_km = _sight(ears, users, slot, user, satellite)
        elevation = elevation_deg(-dot(toward, cell(users.up, step, user)))
        if elevation < users.horizon_deg:  # it has set since the step began
            continue
        pair = fold(key, ears.number[satellite])
        fade = fade_power(law, pair, tick * access.slot_s, tick, elevation)
        path_gain = access.path_gain_at_1_km / range_km**2 * users.excess[step, user, satellite]
        start = start_of(access, fold(key, period_key(access, tick)), range_km)
        for ear in range(ears.first_ear[satellite], ears.first_ear[satellite + 1]):
            if ears.on[slot, ear] and ears.colour[ear] == ears.colour[home]:
                source = Source(
                    user, key, cell(users.position_km, step, user), ear == home, replicas
                )
                budget = strength, path_gain, _beam_gain(ears, slot, ear, toward), fade
                add_signal(air, slot, ear * access.subchannels + subchannel, source, start, budget)


@inlined
def _compete(roster: Roster, ear: int, user: int, ticket: float) -> None:
    """An ear's subchannels go to the users with the lowest tickets."""
    seat = roster.holder.shape[1]
    while seat > 0 and ticket < roster.ticket[ear, seat - 1]:
        seat -= 1
        if seat + 1 < roster.holder.shape[1]:
            roster.holder[ear, seat + 1] = roster.holder[ear, seat]
            roster.ticket[ear, seat + 1] = roster.ticket[ear, seat]
        roster.holder[ear, seat], roster.ticket[ear, seat] = user, ticket


@inlined
def _shuffle(holders: IndexArray, key: Key) -> None:
    """Or else every beam would fill the same subchannels first (Fisher and Yates)."""
    for seat in range(1, holders.size if holders[0] >= 0 else 0):
        other = int(uniform(key, seat) * (seat + 1))
        holders[seat], holders[other] = holders[other], holders[seat]


@inlined
def _enrol(roster: Roster, air: Air, tick: int, user: int, subchannel: int) -> None:
    i = air.needed[SENDS]
    air.needed[SENDS] = i + 1
    if i < roster.sends.size:
        send = roster.sends[i]
        send["tick"], send["user"], send["subchannel"] = tick, user, subchannel


@helper
def _choose(
    ears: Ears, access: Access, users: Senders, queues: Queues, roster: Roster, air: Air, slot: int
) -> float:
    """Enrol those who send from this slot on. Returns the next time at which any user may."""
    tick, soonest_s = ears.first_tick + slot, math.inf
    period, now_s = period_key(access, tick), tick * access.slot_s
    for ear in range(roster.holder.shape[0]):
        for seat in range(roster.holder.shape[1]):
            roster.holder[ear, seat], roster.ticket[ear, seat] = -1, 2.0
    for user in range(users.key.size):
        if queues.interval_s:
            due = queues.users[user]["wake_s"] <= now_s
            if due:
                served = _home(ears, users, slot, user) >= 0
                until_s = users.step_ends_s[users.step[slot]]
                due = has_packet_due(queues, air.needed, user, now_s, served, until_s)
            soonest_s = min(soonest_s, queues.users[user]["wake_s"])
        else:
            due = is_active(fold(users.key[user], period), users.probability)
        home = _home(ears, users, slot, user) if due and users.transmits[user] else -1
        if home >= 0 and access.scheduled:
            _compete(roster, home, user, uniform(fold(users.key[user], period), 2))
        elif home >= 0:
            _enrol(roster, air, tick, user, -1)
    for ear in range(roster.holder.shape[0]):
        satellite = ears.satellite[ear]
        beam_key = fold(fold(period, ears.number[satellite]), ear - ears.first_ear[satellite])
        _shuffle(roster.holder[ear], beam_key)
        for seat in range(roster.holder.shape[1]):
            if roster.holder[ear, seat] >= 0:
                _enrol(roster, air, tick, roster.holder[ear, seat], seat)
    return soonest_s if queues.interval_s else 0.0


@kernel
def exchange(
    ears: Ears,
    access: Access,
    rx: Receiver,
    users: Senders,
    laws: Laws,
    queues: Queues,
    roster: Roster,
    air: Air,
    out: Verdicts,
) -> None:
    """Send, decode and acknowledge. It gives up when it runs out of room."""
    sent, answered, soonest_s = 0, 0, 0.0
    for first in range(0, ears.on.shape[0], access.frame_slots):
        tick = ears.first_tick + first
        if first >= roster.first_open and soonest_s <= tick * access.slot_s:
            soonest_s = _choose(ears, access, users, queues, roster, air, first)
        if air.needed[SENDS] > roster.sends.size:
            return
        while sent < air.needed[SENDS] and roster.sends[sent]["tick"] == tick:
            send = roster.sends[sent]
            user, sent = int(send["user"]), sent + 1
            server = users.server[users.step[first], user]
            send["delay_s"] = _sight(ears, users, first, user, server)[1] / LIGHT_KM_S
            if queues.interval_s and first >= roster.first_open:
                attempt(queues, user)
            draw = fold(users.key[user], period_key(access, tick))
            replicas = draw_replicas(access, draw, air.replica_slots)
            for place in air.replica_slots[:replicas]:
                own = send["subchannel"] if access.scheduled else subchannel_of(access, draw, place)
                what = user, first + place, int(own), replicas
                _radiate(ears, access, users, laws, air, what)
        if air.needed[SIGNALS] > air.signals.size:
            return
        for ear in range(ears.on.shape[1]):
            decode_period(ears, ear, access, rx, air, first, out)

        judged = tick - rx.stages * rx.reach
        while queues.interval_s and answered < sent and roster.sends[answered]["tick"] <= judged:
            send, answered = roster.sends[answered], answered + 1
            if send["tick"] < ears.first_tick + out.first:
                continue  # answered in the stretch before
            user = int(send["user"])
            offset = offset_of(access, fold(users.key[user], period_key(access, send["tick"])))
            ended_s = (send["tick"] + access.frame_slots + offset) * access.slot_s
            by = ears.number[ears.satellite[out.heard[user]]] if out.heard[user] >= 0 else -1
            acknowledge(queues, air.needed, user, by, ended_s, send["delay_s"])
            out.heard[user], soonest_s = -1, min(soonest_s, queues.users[user]["wake_s"])
