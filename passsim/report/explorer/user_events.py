"""The handovers and packets of the users who have curves."""

import numpy as np

from passsim.answers.causes import CAUSE_WORDS
from passsim.core.types import Array, BoolArray, IntArray
from passsim.report.curves import Events, events
from passsim.report.explorer.frames import packed_satellites
from passsim.report.explorer.limits import MOST_EVENTS
from passsim.report.explorer.packing import Json, packed
from passsim.report.log_parts import spread
from passsim.report.run_view import RunView

KINDS = {
    "acquire": "Service begins",
    "satellite": "Handover",
    "beam": "Beam change",
    "gateway": "Gateway change",
    "loss": "Service ends",
    "failure": "Failure",
}


def _kept(user: Array, users: int, urgent: BoolArray) -> IntArray:
    """Rows that fit, user by user. The first user may take a third of the room.

    Of a user with too many, the urgent ones come first, and others are spread over the run.
    """
    order = np.argsort(user, kind="stable")
    if user.size <= MOST_EVENTS:
        return order
    each = np.split(order, np.searchsorted(user[order], np.arange(1, users)))
    room, kept = MOST_EVENTS, []
    for place, rows in enumerate(each):
        most = room // (users - place if place else min(users, 3))
        first, others = rows[urgent[rows]], rows[~urgent[rows]]
        first = first[spread(first.size, max(most // 2, most - others.size))]
        kept.append(np.union1d(first, others[spread(others.size, most - first.size)]))
        room -= kept[-1].size
    return np.concatenate(kept)


def _shared(rows: dict[str, Array], kept: IntArray, users: int) -> Json:
    return {
        "starts": packed(np.searchsorted(rows["user"][kept], np.arange(users + 1)), "u4"),
        "totals": packed(np.bincount(rows["user"], minlength=users), "u4"),
        "timeS": packed(rows["time"][kept], "f8"),
    }


def _coded(values: Array, words: dict[str, str]) -> Json:
    keys, codes = np.unique(values.astype(str), return_inverse=True)
    listed = keys.tolist()
    return {"keys": listed, "words": [words.get(k, k) for k in listed], "of": packed(codes, "u1")}


def _note(what: str, whole: bool, kept: int, total: int, urgent: str) -> list[str]:
    notes = [] if whole else [f"The {what} were read from some stretches of the run only."]
    if kept < total:
        notes.append(
            f"{kept:,} of these users' {total:,} {what} are marked: {urgent} first, and others "
            "from all over the run."
        )
    return notes


def read_changes(run: RunView, users: list[str]) -> Events | None:
    if not (users and "handovers" in run.tables):
        return None
    return events(run, "handovers", ("kind", "cause", "from_satellite", "to_satellite"), users)


def handovers(run: RunView, changes: Events, users: int, notes: list[str]) -> Json:
    rows, whole = changes
    kept = _kept(rows["user"], users, rows["kind"] == "failure")
    notes += _note("changes of link", whole, kept.size, rows["user"].size, "failures")
    return _shared(rows, kept, users) | {
        "whole": whole and bool(run.summary),  # a killed run's tables end at different times
        "kind": _coded(rows["kind"][kept], KINDS),
        "cause": _coded(rows["cause"][kept], CAUSE_WORDS),
        "from": packed_satellites(run, rows["from_satellite"][kept].astype(float)),
        "to": packed_satellites(run, rows["to_satellite"][kept].astype(float)),
    }


def packets(run: RunView, users: list[str], notes: list[str]) -> Json:
    rows, whole = events(run, "packets", ("outcome", "delay_s"), users)
    kept = _kept(rows["user"], len(users), rows["outcome"] == "dropped")
    notes += _note("packets", whole, kept.size, rows["user"].size, "dropped ones")
    return _shared(rows, kept, len(users)) | {
        "outcome": _coded(rows["outcome"][kept], {"queued": "still queued"}),
        "delayS": packed(rows["delay_s"][kept]),
    }
