"""A scenario built into the arrays and models that the loop steps."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from passsim.channel.model import Channel
from passsim.core.clock import Clock
from passsim.core.errors import Warn
from passsim.core.lazy import lazy
from passsim.core.types import BoolArray, FloatArray
from passsim.geometry.look_angles import Cones
from passsim.geometry.masks import build_masks
from passsim.geometry.visibility import NO_CANDIDATES, Visibility
from passsim.ground.population import Population
from passsim.ground.tiles import Tiles
from passsim.link.block import Block, grouped
from passsim.link.downlink import DownlinkBudget
from passsim.link.payloads import Payloads
from passsim.link.precoding import Precoder
from passsim.link.precompensation import Precompensator
from passsim.link.site_masks import with_own_masks
from passsim.link.targets import BeamTargets
from passsim.link.terminals import Terminals
from passsim.orbits.ephemeris import Ephemeris, load_fleet
from passsim.system.sections import SharedSections
from passsim.system.usage import Usage, expected_usage

if TYPE_CHECKING:
    from passsim.link.gateways import Gateways

# A block has about this many rows: enough to hide Python, few enough to stay in cache.
BLOCK_ROWS = 1 << 17
_SATELLITES_IN_A_CHOICE = 4
# Up to so many users × satellites × steps, a window's arithmetic takes less time than its Python.
# Its knots cost as much as some more steps.
_LIGHT_WINDOW, _STEPS_FOR_KNOTS = 4e6, 400


class World:
    """The satellites, users and radios that every stage shares. Nothing here changes in a run.

    `scenario` has its start filled in. `custom_policy` is the caller's own handover policy.
    """

    def __init__(
        self, scenario: SharedSections, warn: Warn, custom_policy: object | None = None
    ) -> None:
        self.custom_policy = custom_policy
        fleet = load_fleet(scenario.satellites, warn)
        start = scenario.time.start or fleet.default_start()[0]
        time = scenario.time.model_copy(update={"start": start})
        self.scenario = scenario = scenario.model_copy(update={"time": time})
        self.warn, self.earth, self.seed = warn, scenario.earth, scenario.seed
        self.clock = Clock(start, time.duration_s, time.step_s)
        self.ephemeris = Ephemeris(fleet, self.earth, self.clock, self.seed, warn)
        self.users = Population(scenario.users, self.earth, self.clock, self.seed, warn)
        # A step that is larger than a block keeps all cores busy by itself, and fills memory.
        self.blocks_may_overlap = self.users.count <= BLOCK_ROWS
        self.gateways = self._gateways()
        if self.users.has_demand and not scenario.downlink:
            warn("users: the demand in their file has no effect without a link; add [downlink]")

        self.terminal_groups = with_own_masks(
            grouped(scenario.each("users", "terminal"), self.users.entry), self.users, warn
        )
        masks_deg = [terminal.min_elevation_deg for terminal in self.terminal_groups.items]
        horizons = [terminal.horizon for terminal in self.terminal_groups.items]
        radii_km = float(self.earth.equator_km), float(self.earth.pole_km)
        self.masks = build_masks(masks_deg, horizons, self.terminal_groups.of, radii_km)
        hears_all = scenario.downlink and scenario.downlink.interference == "all"
        self.lowest_deg = min([*masks_deg, self.users.lowest_horizon_deg if hears_all else 90.0])

        beams = grouped(scenario.each("satellites", "beams"), self.ephemeris.entry)
        self.targets = None
        if steered := scenario.steered:
            self.targets = BeamTargets(self.users, steered.h3_resolution, self.clock)
        self.payloads = Payloads(beams, self.earth, scenario.frequency_hz or np.nan, self.targets)
        self.budget = self._budget()
        self.beams_in_use = self._beams_in_use()
        self._still_tiles: Tiles | None = None
        self._unserved: list[Cones] = []
        if sites := scenario.unserved_sites:
            others = Population(sites, self.earth, self.clock, self.seed, warn)
            self._unserved.append(Tiles(others, 0.0, 0.0, 0.0).regions)
        self.is_light = self._is_light()
        if self.is_light:
            self.ephemeris.lengthen_windows()

    def _is_light(self) -> bool:
        """Whether this is a long run of so few users that longer windows make it faster."""
        steps, satellites = self.ephemeris.window_steps, self.ephemeris.number.size
        work = self.users.count * satellites * (steps + _STEPS_FOR_KNOTS)
        few = self.users.count * steps < BLOCK_ROWS / 4 and not self._unserved
        return few and 0 < work < _LIGHT_WINDOW and self.clock.steps > 8 * steps

    def _gateways(self) -> "Gateways | None":
        if not self.scenario.gateways:
            return None
        from passsim.link.gateways import Gateways

        bent_pipe = not self.scenario.stores_and_forwards
        return Gateways(self.scenario.gateways, self.ephemeris, bent_pipe, self.warn)

    def _beams_in_use(self) -> int:
        """About how many beams the satellites have that serve at one step; without users, all."""
        if steered := self.payloads.steered:
            on_targets = steered.targets.count * steered.settings.beams_per_target
            return min(self.users.count, on_targets)
        counts = np.array([item.count if item else 0 for item in self.payloads.groups.items])
        if not self.users.count:
            return int(counts[self.payloads.groups.of].sum())
        return int(self._serving_satellites() * counts.max())

    def _serving_satellites(self) -> int:
        """About how many serve at one step."""
        # Users within one satellite's share of the Earth mostly take the same one.
        satellites = self.ephemeris.number.size
        up = self.users.at(np.zeros(1)).user_states.up[0]
        cubes = np.rint((up - up[0]) / np.sqrt(4 * np.pi / satellites))
        serving = len(np.unique(cubes @ np.array([1, 1 << 12, 1 << 24])))
        serving *= int(min(self.scenario.satellites_of_neighbours, _SATELLITES_IN_A_CHOICE))
        return int(min(serving, satellites, self.users.count))

    @lazy
    def usage(self) -> Usage:
        return expected_usage(self)

    def terminals(
        self, link: str, channels: Sequence[Channel], bandwidth_hz: float = 0.0
    ) -> Terminals:
        """The users' end of the "downlink" or the "uplink", with a channel for each entry."""
        return Terminals(
            users=self.users,
            groups=self.terminal_groups,
            channels=grouped(channels, self.users.entry),
            link=link,
            frequency_hz=self.scenario.carriers_hz[link],
            seed=self.seed,
            earth=self.earth,
            warn=self.warn,
            bandwidth_hz=bandwidth_hz,
        )

    def _budget(self) -> DownlinkBudget | None:
        scenario = self.scenario
        if not (scenario.downlink and self.users.count):
            return None
        eirp = scenario.eirp_densities_dbw_mhz
        g_over_t = [own.g_over_t_db_k for own in scenario.each("users", "downlink")]
        precoder = Precoder(self.ephemeris, self.users, self.clock.step_s, self.seed)
        beam_hz = scenario.downlink.bandwidth_hz / int(self.payloads.frequencies.max(initial=1))
        precompensator = Precompensator(
            scenario.downlink, self.ephemeris, self.earth, self.clock.step_s, self.seed
        )
        return DownlinkBudget(
            direction="downlink",
            terminals=self.terminals("downlink", scenario.each("users", "channel"), beam_hz),
            payloads=self.payloads,
            eirp_dbw_mhz=np.array(eirp)[self.ephemeris.entry],
            g_over_t_db_k=np.array(g_over_t)[self.users.entry],
            settings=scenario.downlink,
            precoder=precoder if scenario.precodes else None,
            precompensator=None if scenario.downlink.precompensation == "none" else precompensator,
        )

    def tiles(self, times_s: FloatArray) -> Tiles | None:
        """The users, binned for these times."""
        if not self.users.count:
            return None
        if self.users.routes or not self._still_tiles:
            self._still_tiles = Tiles(self.users, self.lowest_deg, times_s[0], times_s[-1])
        return self._still_tiles

    def regions(self, tiles: Tiles) -> Cones:
        """Those of the users, and of all others who receive the downlink."""
        return Cones._make(map(np.concatenate, zip(tiles.regions, *self._unserved, strict=True)))


class EphemerisWindow:
    """One window of the ephemeris: the satellites that anyone might see in it."""

    def __init__(self, world: World, step: int, every_satellite: bool = False) -> None:
        self._world, length = world, world.ephemeris.window_steps
        first = step - step % length
        self.steps = range(first, first + length)
        # One step more, for what happens between the last step and the next.
        self._tiles = world.tiles(np.array([first, first + length]) * world.clock.step_s)
        self._visible = world.ephemeris.window(
            self.steps, world.regions(self._tiles) if self._tiles and not every_satellite else None
        )
        sats = self._visible.index.size // (4 if world.is_light else 2)
        per_step = max(world.users.count, sats, world.beams_in_use // 2, 1)
        self.block_steps = max(1, BLOCK_ROWS // per_step)

    def block(self, steps: range, failed: BoolArray | None = None) -> Block:
        """Some of the window's steps. `failed` marks satellites that are out of action."""
        world = self._world
        satellites = self._visible.at(world.clock.times_s(steps))
        feeders = None
        if world.gateways:
            feeders = world.gateways.feeders(satellites, steps)
            if world.gateways.bent_pipe:
                satellites.states.position_km[feeders.gateway < 0] = np.nan
        if failed is not None:
            satellites.states.position_km[:, failed[satellites.index]] = np.nan
        ground = world.users.at(satellites.times_s)
        candidates = NO_CANDIDATES
        if self._tiles:
            jumping = any(entry.kind == "binomial" for entry in world.scenario.satellites)
            candidates = self._tiles.candidates(satellites.states, world.clock.step_s, jumping)
        visibility = Visibility(satellites.states, ground.user_states, world.masks, candidates)
        return Block(steps, satellites, ground, visibility, failed, feeders=feeders)
