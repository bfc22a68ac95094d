"""The links that may serve each user over some steps."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from passsim.core.lazy import lazy
from passsim.core.state import Stateful
from passsim.core.types import Array, BoolArray, FloatArray, IndexArray, IntArray
from passsim.geometry.look_angles import Links, Sight, StateVectors, UserStates
from passsim.geometry.visibility import Visibility
from passsim.ground.population import Ground
from passsim.handover.context import CellBlock, HandoverContext
from passsim.handover.kernels.candidates import (
    SatBeams,
    list_usable,
    match_previous,
    number_sat_beams,
    smooth,
)
from passsim.handover.kernels.measuring import Measured, PlainBudget, Room, measure_in_view
from passsim.link.block import Block, every_row, subset
from passsim.link.payloads import Payloads
from passsim.numerics.jit import LANES
from passsim.numerics.threads import in_chunks, parallel_for

# About the most that are listed at once, so that memory does not follow the number of users.
_CANDIDATES_AT_ONCE = 1 << 20
CANDIDATES_A_BLOCK = 3_000_000  # about the most, so that a few blocks can be listed ahead


@dataclass(eq=False)
class CandidateLinks:
    """The links that may serve, by step, user, `sat` and beam.

    Without `beam`, each stands for a whole satellite. What was not found along with the list is
    worked out when first read.
    """

    block: Block
    first: IntArray  # [step * users + user], and one more
    sat: IndexArray
    beam: IndexArray | None = None
    # Where a satellite has several beams to choose from: the list of whole satellites, and each
    # candidate's place in it.
    satellites: tuple["CandidateLinks", IndexArray] | None = None
    level_db: FloatArray | None = None  # as measured, with room after it for `CandidateHistory`

    @classmethod
    def of(cls, block: Block, first: IntArray, links: Links, sight: Sight) -> Self:
        candidates = cls(block, first, links.sat)
        candidates.links, candidates.sight = links, sight
        return candidates

    @lazy
    def links(self) -> Links:
        rows = every_row(np.empty((len(self.block.steps), self.block.users), np.int32))
        count = np.diff(self.first)
        return Links(rows.step.repeat(count), rows.user.repeat(count), self.sat)

    @lazy
    def sight(self) -> Sight:
        angles = self.block.look_angles(self.links)
        return Sight(angles.range_km, angles.sin_elevation)

    @property
    def range_km(self) -> FloatArray:
        return self.sight.range_km

    @property
    def sin_elevation(self) -> FloatArray:
        return self.sight.sin_elevation

    @lazy
    def sat_beams(self) -> SatBeams:
        sat_beam, index = np.empty(self.sat.size, dtype=np.int64), self.block.satellites.index
        beam = np.empty(0, dtype=np.int32) if self.beam is None else self.beam
        parallel_for(number_sat_beams, sat_beam.size, 0.2, index, self.sat, beam, sat_beam)
        return SatBeams(self.first, sat_beam)

    def filter(self, values: FloatArray, previous: IndexArray, weights: FloatArray) -> None:
        """Smooth each candidate's values over the steps, in place, with a weight for each step."""
        users = self.block.users
        work = previous.size / users / 4
        parallel_for(smooth, users, work, users, self.first, previous, weights, values)


def _room_for(count: int) -> tuple[Links, FloatArray]:
    return Links._make(np.empty((3, count), dtype=np.int32)), np.empty((2, count))


def list_satellites(
    context: HandoverContext, block: Block, asks: BoolArray | None = None
) -> CandidateLinks:
    """Every satellite that may serve: counted in one pass, and listed in a second.

    `asks` marks the `[step, user]` for which any are wanted.
    """
    if asks is None:
        asks = block.asks if isinstance(block, CellBlock) else np.empty(0, dtype=bool)
    given = block.visibility, context.arc_rad, asks.ravel()
    rows = len(block.steps) * block.users
    first = np.zeros(rows + 1, dtype=np.int64)
    links, out = _room_for(0)
    parallel_for(list_usable, rows, 6, *given, first, links, out)
    np.cumsum(first, out=first)
    if first[-1]:
        links, out = _room_for(first[-1])
        parallel_for(list_usable, rows, 10, *given, first, links, out)
    if context.bars:
        kept = np.flatnonzero(~context.bars(block, links))
        first, links, out = np.searchsorted(kept, first), subset(links, kept), out.take(kept, 1)
    return CandidateLinks.of(block, first, links, Sight(out[0], out[1]))


def list_with_levels(block: Block, budget: PlainBudget) -> CandidateLinks:
    """`list_sat_beams` with each one's SNR, where plain masks alone say what may serve."""
    first = np.zeros(len(block.steps) * block.users + 1, dtype=np.int64)
    longest = np.diff(block.visibility.candidates.lists.first).max()

    def measure(start: int, stop: int, out: Measured) -> None:
        room = Room(
            np.empty(longest, np.int32), np.empty(longest, np.int64), np.empty((longest, LANES))
        )
        measure_in_view(start, stop, block.visibility, block.satellites.index, budget, room, out)

    def room_for(count: int) -> Measured:
        sat, beam = np.empty((2, count), dtype=np.int32)
        return Measured(first, sat, beam, np.empty(count, np.int64), room_for_levels(block, first))

    parallel_for(measure, first.size - 1, 2, room_for(0))
    out = room_for(np.cumsum(first, out=first)[-1])
    if out.sat.size:
        parallel_for(measure, first.size - 1, 30, out)
    candidates = CandidateLinks(block, first, out.sat, out.beam, level_db=out.level_db)
    candidates.sat_beams = SatBeams(first, out.sat_beam)
    return candidates


def room_for_levels(block: Block, first: IntArray) -> FloatArray:
    """For each candidate, and nearly always for those of the step before too."""
    return np.empty(first[-1] + first[block.users] * 5 // 4 + 8)


def list_sat_beams(context: HandoverContext, block: Block) -> CandidateLinks:
    """Every beam of every satellite; but a user at rest in a cell on the ground has only that."""
    candidates = list_satellites(context, block)
    if most_beams(context) == 1:
        candidates.beam = home_beams(context.payloads, candidates)
        return candidates
    moves = np.isin(np.arange(block.users), list(context.users.routes))
    count, lowest = (
        np.ones(candidates.range_km.size, np.int64),
        np.zeros(candidates.range_km.size, np.int32),
    )
    for payload, rows, links in context.payloads.split(block, candidates.links):
        count[rows] = payload.count
        if payload.earth_fixed:
            home = payload.home_beam(block.satellites.states, block.ground.user_states, links)
            count[rows] = np.where(moves[links.user], payload.count, 1)
            lowest[rows] = np.where(moves[links.user], 0, home)
    starts = np.concatenate([[0], np.cumsum(count)])
    of = np.arange(count.size, dtype=np.int32).repeat(count)
    beam = (np.arange(of.size) - (starts[:-1] - lowest)[of]).astype(np.int32)
    sight = Sight(candidates.range_km[of], candidates.sin_elevation[of])
    beams = CandidateLinks.of(block, starts[candidates.first], subset(candidates.links, of), sight)
    beams.beam, beams.satellites = beam, (candidates, of)
    return beams


def home_beams(payloads: Payloads, candidates: CandidateLinks) -> IndexArray:
    beam = (np.empty if payloads.any else np.zeros)(candidates.range_km.size, dtype=np.int32)

    def fill(rows: slice) -> None:
        beam[rows] = payloads.home_beam(candidates.block, subset(candidates.links, rows))

    if payloads.any:
        in_chunks(fill, beam.size)
    return beam


def most_beams(context: HandoverContext) -> int:
    """The most beams of one satellite that are candidates for one user."""
    return max(
        item.count if item and (context.users.routes or not item.earth_fixed) else 1
        for item in context.payloads.groups.items
    )


def candidates_a_step(block: Block, beams: int) -> int:
    """At most, if so many of each satellite's beams are candidates."""
    lists, tile = block.visibility.candidates.lists, block.visibility.candidates.tile
    satellites = np.diff(lists.first).reshape(-1, lists.cones).max(axis=0)[tile].sum()
    return int(satellites) * beams


def steps_at_once(block: Block, beams: int) -> int:
    return max(1, _CANDIDATES_AT_ONCE // max(candidates_a_step(block, beams), 1))


def part_stop(block: Block, start: int, most: int) -> int:
    """Where a part of a block that has so many steps or fewer can end."""
    span, stop = block.visibility.candidates.span_steps, min(start + most, len(block.steps))
    # The lists of candidates come by the span, so a part that starts within one ends with it.
    if start % span:
        stop = min(stop, start - start % span + span)
    elif most > span and stop < len(block.steps):
        stop -= stop % span
    return stop


def part_of(block: Block, start: int, most: int) -> Block:
    """The block from one of its steps on, for so many steps or fewer."""
    visibility, span = block.visibility, block.visibility.candidates.span_steps
    stop = part_stop(block, start, most)
    if stop - start == len(block.steps):
        return block

    def cut(array: Array) -> Array:
        return array[start:stop] if len(array) > 1 else array

    satellites = replace(
        block.satellites,
        times_s=cut(block.satellites.times_s),
        states=StateVectors(*map(cut, block.satellites.states)),
    )
    user_states, *coordinates = block.ground
    ground = Ground(UserStates(*map(cut, user_states)), *map(cut, coordinates))
    lists = visibility.candidates.lists
    lists = lists._replace(first=lists.first[start // span * lists.cones :])
    visibility = Visibility(
        satellites.states,
        ground.user_states,
        visibility.masks,
        visibility.candidates._replace(lists=lists),
    )
    return Block(block.steps[start:stop], satellites, ground, visibility)


class CandidateHistory(Stateful):
    """Values that follow each user's candidates from step to step, and from list to list."""

    carried = ("_carried", "_last_values")

    def __init__(self, users: int) -> None:
        self._users = users
        self._carried = SatBeams(np.zeros(users + 1, dtype=np.int64), np.empty(0, dtype=np.int64))
        self._arrays: dict[str, Array] = {}
        self._kept: dict[str, Array] = {}
        self._last_step = slice(0)
        self._count = 0

    @property
    def _last_values(self) -> dict[str, Array]:
        """What each array holds for the latest step."""
        return {name: array[self._last_step].copy() for name, array in self._arrays.items()}

    @_last_values.setter
    def _last_values(self, values: dict[str, Array]) -> None:
        self._arrays, self._last_step = values, slice(None)

    def advance_to(self, sat_beams: SatBeams) -> IndexArray:
        """Go on to the next list. Gives each candidate's place a step before, or -1."""
        self._kept = self._last_values
        self._arrays = {}
        self._count = sat_beams.sat_beam.size
        previous = np.empty(self._count, dtype=np.int32)
        parallel_for(
            match_previous, sat_beams.first.size - 1, 3, sat_beams, self._carried, previous
        )
        first = sat_beams.first[-self._users - 1 :]
        self._last_step = slice(first[0], first[-1])
        self._carried = SatBeams(first - first[0], sat_beams.sat_beam[self._last_step].copy())
        return previous

    def array(self, name: str, dtype: type) -> Array:
        """Room for a value for each candidate, and after it what the last list's last step held."""
        # Not every value is written, and two states must compare equal.
        return self.adopt(name, np.zeros(self._count + len(self._kept.get(name, ())), dtype))

    def adopt(self, name: str, array: Array) -> Array:
        """As `array`, in the caller's own if that has the room."""
        size = self._count + len(self._kept.get(name, ()))
        array = array[:size] if array.size >= size else np.resize(array, size)
        array[self._count :] = self._kept.get(name, 0)
        self._arrays[name] = array
        return array
