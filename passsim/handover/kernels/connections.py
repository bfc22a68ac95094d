"""What the state machine holds of each user, what it is given, and what it decides.

`step_index` counts from the run's start, and timers hold the one at which they expire.
"""

import math
from typing import Any, NamedTuple

from passsim.core.types import Array, BoolArray, FloatArray, IndexArray, IntArray, records
from passsim.geometry.look_angles import StateVectors, UserStates
from passsim.handover.kernels.causes import (
    START,
)

NEVER = 1 << 62
LEFT_OUT = -2  # in place of a `sat_beam` that a joint plan wants
Connection = Any  # one record of `new_connections`
_AT_START = {
    "serving": -1,  # a `sat_beam`
    "next_cause": START,  # of the next acquisition
    "resume": 0,  # the step index from which a user may acquire
    "streak": 0,  # indications in a row that count towards N310 or N311
    "out_of_sync": 0,  # such indications since the caller last took the count
    "t310": NEVER,
    "t304": NEVER,
    "target": -1,  # the `sat_beam` of a handover that is being prepared
    "ready": NEVER,  # and its step index
    "evaluates_from": 0,  # the step index from which events are evaluated
    "window": 0,  # the step index at which T1's window closes
    "ending": 0,  # whether T1's lead time had begun at the last step
    "serving_db": math.nan,  # the measurements that set off the handover
    "target_db": math.nan,
}


def new_connections(users: int) -> Array:
    return records(_AT_START, users)


class Signalling(NamedTuple):
    """The path of reports and commands. A bent pipe's base station is at the gateway."""

    states: StateVectors
    user_states: UserStates
    feeder_km: FloatArray  # [step, sat]; empty if the base station is on board


class ScoredCandidates(NamedTuple):
    """The candidates of each row, `step * users + user`, with what the policy makes of them."""

    first_step: int  # the `step_index` of step 0
    first: IntArray  # [row], and one more
    sat_beam: IntArray
    sat: IndexArray
    score: FloatArray  # the more the better
    due: BoolArray  # [step]: whether users who are served choose again, or evaluate events
    indicates: BoolArray  # [step]: whether the SINR gives an in-sync or out-of-sync indication
    wanted: IntArray  # [row]: the `sat_beam` that a plan asks for, or -1; empty without a plan
    cap: IndexArray  # [sat]: the most users; empty without a cap


class ProcedureRules(NamedTuple):
    """The settings of admission and of radio link monitoring, with times in steps."""

    cause: int  # of a handover by choice
    balances: bool  # the least loaded satellite comes before the best score
    insists: bool  # nothing will do in place of the `sat_beam` that is wanted
    plans: bool  # what is wanted is within the caps, once all have moved
    monitors: bool
    q_out_db: float
    q_in_db: float
    n310: int
    n311: int
    t310_steps: int
    t304_steps: int
    recovery_steps: int


class Selections(NamedTuple):
    """What the state machine decides for each row, and the SINR that it went by."""

    pick: IndexArray  # among the candidates, or -1
    sat: IndexArray  # the pick's, or -1
    beam: IndexArray
    cause: IndexArray
    measured_db: FloatArray  # [row, 2]: serving and target, where an event acted
    evaluated: IndexArray  # the pick for which `sinr_db` is known
    sinr_db: FloatArray  # or else the guess that was used
    q_in_matters: BoolArray  # whether being in sync could have made a difference
    load: IndexArray  # [sat]: scratch; empty unless users compete
