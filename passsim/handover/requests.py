"""What asks for steered beams. A request is one beam that a target asks for.

The policies and the state machine take requests for their users. Where users are the targets, the
two are the same. A cell's requests stand at its centre, with the lowest mask of its users.
"""

import numpy as np

from passsim.core.earth import Earth
from passsim.core.types import BoolArray, FloatArray, IndexArray
from passsim.geometry.look_angles import Links, Sight, UserStates
from passsim.geometry.visibility import Visibility
from passsim.ground.population import Ground, Population
from passsim.ground.tiles import Tiles
from passsim.handover.candidates import CandidateLinks
from passsim.handover.context import CellBlock, HandoverContext
from passsim.handover.kernels.beam_members import BeamLimits
from passsim.handover.kernels.best_satellite import pick_best
from passsim.handover.kernels.candidates import BEAMS
from passsim.handover.kernels.cells import (
    CellLinks,
    CellMasks,
    TargetUsers,
    drop_marked,
    mark_partial,
)
from passsim.link.block import Block, grouped, subset
from passsim.numerics.threads import in_chunks, parallel_for
from passsim.system.world import World

# A cell asks for one more beam once its demand would fill this share of those that it has, on the
# highest satellite and without interference.
_BUSY = 0.7
_WIDEST_CELL_KM = 1500.0  # from centre to corner, at resolution 0


class _CellCentres(Population):
    """Points at rest, which stand in for users."""

    def __init__(self, earth: Earth, ground: Ground) -> None:
        self.earth, self.routes, self._at_rest = earth, {}, ground
        self.count = ground.lat_deg.shape[1]


class BeamRequests:
    """A run's requests: first one for each target, then the further ones of cells.

    `of_target` is `[target, n]`, padded with -1. `context` is what a policy gets.
    """

    def __init__(self, world: World, users: HandoverContext, most_users: int | None) -> None:
        assert world.targets
        assert world.payloads.steered
        self._world, self.users_context = world, users
        self.targets, self.settings = world.targets, world.payloads.steered.settings
        self.antennas = grouped(
            [beams.antenna for beams in world.scenario.each("satellites", "beams")],
            world.ephemeris.entry,
        )
        self._fixed_members: TargetUsers | None = None
        start = self.members(np.zeros(1))
        most = np.minimum(start.size[0] + len(world.users.routes), self.settings.beams_per_target)
        asks = np.arange(most.max())[:, None] < most
        number, target = np.nonzero(asks)
        self.target, self._number, self.count = target.astype(np.int32), number, target.size
        self.of_target = np.full(asks.T.shape, -1, dtype=np.int32)
        self.of_target[target, number] = np.arange(self.count)
        self.sibling: IndexArray = self.of_target[target, (number + 1) % most[target]]
        self.users: FloatArray = np.maximum(start.size[0] // most, 1.0)[target]
        self.limits = self._limits(world.payloads.steered.count, most_users)
        self.context = users
        if not self.targets.are_users:
            self._stand_at_centres(start)

    def _limits(self, count: IndexArray, most_users: int | None) -> BeamLimits:
        beams = np.minimum(count, min(self.count, BEAMS)).astype(np.int32)
        each = np.full_like(beams, self.settings.targets_per_beam)
        targets = np.minimum(beams * each, most_users or self.count).astype(np.int32)
        channels = np.full_like(beams, self.settings.channels)
        return BeamLimits(int(beams.max()), beams, each, channels, targets)

    def _stand_at_centres(self, start: TargetUsers) -> None:
        world, masks = self._world, self._world.masks
        at_start = world.users.at(np.zeros(1))
        states, *coordinates = self.targets.points(at_start)
        ground = Ground(
            UserStates(*(part.take(self.target, axis=1) for part in states)),
            *(part.take(self.target, axis=1) for part in coordinates),
        )
        centres = _CellCentres(world.earth, ground)
        self.context = self.users_context.of_places(centres)
        # A horizon is one site's own, so a cell has only the mask that holds at every azimuth.
        order = np.argsort(masks.sin_floor).astype(np.int32)
        height = np.argsort(order)[masks.group]
        lowest = np.full(
            self.targets.count, height[list(world.users.routes)].min(initial=order.size)
        )
        np.minimum.at(lowest, start.target[0], height)
        self._masks = masks._replace(
            group=order[lowest[self.target]], first=np.zeros_like(masks.first)
        )
        lowest_deg = float(np.degrees(np.arcsin(masks.sin_floor.min())))
        self._tiles = Tiles(centres, lowest_deg, 0.0, 0.0)
        reach_km = _WIDEST_CELL_KM / 7 ** ((self.settings.h3_resolution or 0) / 2)
        heights_m = [at_start.alt_m, *(route.alt_m for route in world.users.routes.values())]
        highest_km = max(float(item.max(initial=0)) for item in heights_m) / 1000
        floor = masks.sin_floor[self._masks.group]
        lever_km = float(reach_km * (abs(floor).max() + 0.1) + highest_km)
        self._cell_masks = CellMasks(self.target, floor, reach_km / world.earth.pole_km, lever_km)

    def members(self, times_s: FloatArray) -> TargetUsers:
        if self._fixed_members:
            return self._fixed_members
        target = self.targets.of_users(times_s)
        (steps, users), targets = target.shape, self.targets.count
        key = (np.arange(steps)[:, None] * targets + target).ravel()
        order, count = np.argsort(key, kind="stable"), np.bincount(key, minlength=steps * targets)
        first, rank = np.cumsum(count) - count, np.empty(key.size, dtype=np.int32)
        rank[order] = np.arange(key.size) - first[key[order]]
        found = TargetUsers(
            target,
            (order % users).astype(np.int32),
            first.reshape(steps, -1),
            count.reshape(steps, -1),
            rank.reshape(steps, -1),
        )
        if self.targets.fixed_members:
            self._fixed_members = found
        return found

    def demand_bps(self, times_s: FloatArray) -> FloatArray:
        """`[step, target]`"""
        steps, targets = times_s.size, self.targets.count
        key = np.arange(steps)[:, None] * targets + self.targets.of_users(times_s)
        demand_bps = self._world.users.demand_at(times_s)
        sum_bps = np.bincount(key.ravel(), demand_bps.ravel(), steps * targets)
        return np.asarray(sum_bps, dtype=np.float64).reshape(steps, -1)

    def centres(self, block: Block) -> Block:
        """A block of users, with the requests in their place."""
        if self.targets.are_users:
            return block
        world, satellites = self._world, block.satellites
        ground = self.context.users.at(satellites.times_s)
        jumping = any(entry.kind == "binomial" for entry in world.scenario.satellites)
        lists = self._tiles.candidates(satellites.states, world.clock.step_s, jumping)
        visibility = Visibility(satellites.states, ground.user_states, self._masks, lists)
        return Block(block.steps, satellites, ground, visibility, block.failed)

    def asking(self, block: Block) -> Block:
        """`centres`, where a cell asks only while it holds users, and for more only while busy."""
        if self.targets.are_users:
            return block
        own, times_s = self.centres(block), block.satellites.times_s
        members, shape = self.members(times_s), (times_s.size, self.count)
        asks = np.broadcast_to(members.size[:, self.target] > self._number, shape).copy()
        member = members.user.take(members.first[:, self.target], mode="clip")
        member = np.broadcast_to(member, shape)
        if self.count > self.targets.count and self._world.budget:
            self._drop_idle(block, own, member, asks)
        return CellBlock(
            own.steps, own.satellites, own.ground, own.visibility, own.failed, block, asks, member
        )

    def _drop_idle(self, block: Block, own: Block, member: IndexArray, asks: BoolArray) -> None:
        highest = np.empty(asks.shape, dtype=np.int32)
        parallel_for(pick_best, highest.size, 4, own.visibility, False, highest)
        at = np.nonzero(asks & (self._number > 0) & (highest >= 0))
        step, request = at
        links = Links(step.astype(np.int32), member[at], highest[at])
        rate_bps = self.rate_bps(block, links, on_axis=True)
        demand_bps = self.demand_bps(block.satellites.times_s)[step, self.target[request]]
        asks[at] = demand_bps > _BUSY * self._number[request] * rate_bps

    def rate_bps(
        self, block: Block, links: Links, on_axis: bool = False, faded: bool = False
    ) -> FloatArray:
        """Of users alone on a beam on their target, without interference.

        With `on_axis`, each gets the beam's peak gain.
        """
        budget, rate_bps = self._world.budget, np.empty(links.sat.size)
        assert budget

        def fill(rows: slice) -> None:
            own = subset(links, rows)
            beam = None if on_axis or self.targets.are_users else np.zeros_like(own.sat)
            rate_bps[rows] = self._on_a_channel_bps(budget.terms(block, own, beam=beam).snr(faded))

        in_chunks(fill, rate_bps.size, 10)
        return rate_bps

    def _on_a_channel_bps(self, snr: FloatArray) -> FloatArray:
        assert self._world.budget
        link = self._world.budget.settings
        return link.rate.efficiency(link.effective_sinr(snr))[0] * (
            link.bandwidth_hz / self.settings.channels
        )

    def for_whole_cells(self, candidates: CandidateLinks) -> CandidateLinks:
        """Without the links that are below some users' mask, where a cell has any other.

        Users whose mask is higher than their cell's do not count. `candidates` is used up.
        """
        block, first = candidates.block, candidates.first
        if not (isinstance(block, CellBlock) and first[-1]):
            return candidates
        listed = CellLinks(first, candidates.links, candidates.range_km, candidates.sin_elevation)
        users, arc_rad = block.of_users.visibility, self.users_context.arc_rad
        members = self.members(block.satellites.times_s)
        parallel_for(
            mark_partial, first.size - 1, 40, users, arc_rad, members, self._cell_masks, listed
        )
        drop_marked(listed)
        kept = slice(first[-1])
        links = subset(listed.links, kept)
        return CandidateLinks.of(
            block, first, links, Sight(listed.range_km[kept], listed.sin_elevation[kept])
        )
