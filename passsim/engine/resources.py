"""Refusing, before it starts, a run that cannot fit."""

import ctypes
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from passsim.core.clock import DEFAULT_START, Clock
from passsim.core.errors import InputError
from passsim.core.memory import free_memory_bytes, size_text
from passsim.scenario.model import Scenario
from passsim.system.overrides import with_files
from passsim.system.sections import SharedSections
from passsim.system.stage import Stage
from passsim.system.world import BLOCK_ROWS, World

MOST_STEPS = 2**31 - 1
_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -2, -3, -8
# Measured on runs with a full downlink.
_BYTES_TO_START = 350e6
_BYTES_A_USER, _BYTES_A_USERS_ROW, _BYTES_A_USERS_SUMMARY = 1_500, 700, 4_200
_BYTES_A_SATELLITE = 4_000
_BYTES_A_BEAM = _BYTES_A_ROW_IN_HAND = 400
_ROW_BYTES = {
    "beams": 48,
    "contacts": 20,
    "epfd": 16,
    "handovers": 50,
    "packets": 22,
    "satellites": 25,
}
_USER_DISK_BYTES, _GEOMETRY_SHARE = 700, 0.4  # a user's summary and row; without a budget
_ROWS_AT_THE_END, _DISK_BYTES_AT_THE_END = 1_500, 50_000  # distributions and the like
_IN_MEMORY = 1.4  # a table's size, over that on disk
_SMALLER = {
    "downlink": "raise output.every_steps, choose output.columns",
    "beams": "raise output.beams_every_steps",
    "satellites": "raise output.satellites_every_steps",
    "uplink": "raise uplink.slot_s",
    "waveform": "shorten waveform.duration_s",
}


class Estimate(NamedTuple):
    rows: float
    disk_bytes: float
    memory_bytes: float


def check_declared(scenario: Scenario) -> None:
    """On the counts that the scenario states, before any array is made for them."""
    time = scenario.time
    steps = Clock(DEFAULT_START, time.duration_s, time.step_s).steps
    if steps > MOST_STEPS:
        raise InputError(
            f"time: {steps:,} steps are more than the limit of {MOST_STEPS:,}; "
            "raise time.step_s or shorten time.duration_s"
        )
    users = sum(getattr(entry, "count", 1) for entry in scenario.users)
    satellites = sum(getattr(e, "total", getattr(e, "count", 1)) for e in scenario.satellites)
    _working_bytes(users, satellites)
    for other in scenario.other_systems:
        check_declared(other.scenario.model_copy(update={"time": time}))


def _working_bytes(
    users: int, satellites: int, beams: int = 0, stages_bytes: float = 0.0, taken_bytes: float = 0.0
) -> float:
    """`taken_bytes` is the part of it that is in use already."""
    # The summary is made once the last block is gone.
    stepping = stages_bytes + users * _BYTES_A_USERS_ROW + beams * _BYTES_A_BEAM
    needed: float = users * _BYTES_A_USER + satellites * _BYTES_A_SATELLITE
    needed += max(stepping, users * _BYTES_A_USERS_SUMMARY)
    # Kernels and the report's libraries are still to be loaded.
    if (total := needed + _BYTES_TO_START) > (free := free_memory_bytes() + taken_bytes):
        fix = "a count in [[users]] or [[satellites]]" + (", or beams.rings" if beams else "")
        raise InputError(
            f"{users:,} users and {satellites:,} satellites need about {size_text(total)} of "
            f"memory, and {size_text(free)} is free; lower {fix}"
        )
    return needed


def _row_bytes(scenario: SharedSections, table: str) -> float:
    """On disk. Floats are stored as they are, so it follows the columns."""
    if table == "downlink" and scenario.output.columns is not None:
        return 4 + 4.5 * len(scenario.output.columns)
    if table == "downlink":
        return 80 if scenario.downlink else 34
    return _ROW_BYTES.get(table, 50)


def _input_bytes(scenario: SharedSections) -> int:
    """A run folder has a copy of each file that the scenario names."""
    paths: set[str] = set()

    def note(_: str, path: str) -> str:
        paths.add(path)
        return path

    with_files(scenario.model_dump(mode="json", exclude_none=True), note)
    return sum(Path(path).stat().st_size for path in paths if Path(path).is_file())


def check_fits(
    world: World, stages: Sequence[Stage], rows: dict[str, float], room_bytes: int | None
) -> Estimate:
    """`room_bytes` is on the output folder's disk, and None without a folder."""
    scenario, users = world.scenario, world.users.count
    stages_bytes = sum(stage.expected_bytes() for stage in stages)
    if world.blocks_may_overlap:
        stages_bytes += min(users * world.clock.steps, 3 * BLOCK_ROWS) * _BYTES_A_ROW_IN_HAND
    working = _working_bytes(
        users,
        world.ephemeris.number.size,
        world.beams_in_use,
        stages_bytes,
        users * _BYTES_A_USER / 2,
    )
    sizes = {table: count * _row_bytes(scenario, table) for table, count in rows.items()}
    disk = held = 0.0
    if out := room_bytes is not None:
        each_user = _USER_DISK_BYTES * (1 if world.budget else _GEOMETRY_SHARE)
        disk = sum(sizes.values()) + users * each_user + _DISK_BYTES_AT_THE_END
        disk += _input_bytes(scenario)
    else:
        held = sum(sizes.values()) * _IN_MEMORY
    free = free_memory_bytes() - working if room_bytes is None else room_bytes
    if disk + held > free:
        largest = max(sizes, key=sizes.__getitem__, default="")
        fixes = [_SMALLER.get(largest), None if out else "give an output folder"]
        raise InputError(
            f"the log would hold {sum(rows.values()):,.0f} rows, about {size_text(disk + held)}, "
            f"and {size_text(free)} of {'disk' if out else 'memory'} is free; "
            f"{', '.join(filter(None, fixes))}, shorten time.duration_s, or set output.summary_only"
        )
    all_rows = sum(rows.values()) + users + _ROWS_AT_THE_END
    return Estimate(all_rows, disk, _BYTES_TO_START + working + held)


def keep_freed_memory() -> None:
    """Have glibc keep freed arrays for reuse (see mallopt(3)).

    Otherwise each block's arrays come fresh from the system, which costs more than filling them.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 256 << 20)
        mallopt(_M_TOP_PAD, 64 << 20)  # the size of a thread's heap, which is then kept too
        # With a heap for each thread, what one has freed is of no use to the others.
        mallopt(_M_ARENA_MAX, max(1, (os.cpu_count() or 1) // 2))
