"""Radio link monitoring, and radio link failure or RLF (TS 38.331, 5.3.10)."""

from passsim.handover.kernels.causes import (
    ACCESS_FAILED,
    COMMAND_LOST,
    NOTHING,
    RLF,
)
from passsim.handover.kernels.connections import (
    NEVER,
    Connection,
    ProcedureRules,
)
from passsim.numerics.jit import inlined


@inlined
def link_failure(connection: Connection, step_index: int, conditional: bool) -> int:
    """Why the connection fails at this step index, if it does."""
    if connection["ready"] <= step_index and conditional:
        return NOTHING
    if min(connection["t310"], connection["t304"]) <= step_index:
        if connection["t304"] < NEVER:
            return ACCESS_FAILED
        return COMMAND_LOST if connection["target"] >= 0 and not conditional else RLF
    return (
        COMMAND_LOST
        if connection["ready"] <= step_index and connection["t310"] < NEVER
        else NOTHING
    )


@inlined
def monitor(connection: Connection, rules: ProcedureRules, sinr_db: float, step_index: int) -> None:
    """One indication from radio link monitoring.

    T310 does not start while T304 runs. Between Q_out and Q_in there is no indication, so the
    counts stand.
    """
    out_of_sync, running = sinr_db < rules.q_out_db, connection["t310"] < NEVER
    connection["out_of_sync"] += out_of_sync
    if connection["t304"] < NEVER or not (out_of_sync or sinr_db > rules.q_in_db):
        return
    connection["streak"] = connection["streak"] + 1 if out_of_sync != running else 0
    if connection["streak"] >= (rules.n311 if running else rules.n310):
        connection["streak"], connection["t310"] = (
            0,
            NEVER if running else step_index + rules.t310_steps,
        )
