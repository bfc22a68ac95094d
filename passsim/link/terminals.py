"""The users' end of a link, in either direction: their channel and their antenna."""

import math

import numpy as np

from passsim.antennas.kernels.beam_gains import Pointing, terminal_gains
from passsim.antennas.kernels.gain import ROUND, gain_arguments
from passsim.channel.model import Channel
from passsim.channel.paths import Paths
from passsim.channel.sky_noise import WEATHER_LOSSES
from passsim.core.earth import Earth
from passsim.core.errors import Warn
from passsim.core.types import FloatArray, IndexArray
from passsim.geometry.look_angles import Links, LookAngles
from passsim.ground.population import Population
from passsim.link.block import Block, Groups, Rows, subset
from passsim.link.terminal import Terminal
from passsim.numerics.indexing import gather
from passsim.numerics.rng import folded, key_of
from passsim.numerics.threads import parallel_for


class Terminals:
    """All users' terminals and channels, at one carrier. `link` keys their random draws."""

    def __init__(
        self,
        users: Population,
        groups: Groups[Terminal],
        channels: Groups[Channel],
        link: str,
        frequency_hz: float,
        seed: int,
        earth: Earth,
        warn: Warn,
        bandwidth_hz: float = 0.0,
    ) -> None:
        self.users, self.seed = users, seed
        bound = [
            item.bind(seed, link, frequency_hz, earth, warn, bandwidth_hz)
            for item in channels.items
        ]
        self.channels = Groups(bound, channels.of)
        self.loss_names = tuple(dict.fromkeys(name for item in bound for name in item.loss_names))
        antennas = [
            (item, None if item.antenna.kind == "isotropic" else item.antenna.pattern(frequency_hz))
            for item in groups.items
        ]
        self.antennas = Groups(antennas, groups.of)
        self.always_at_peak = all(item.always_at_peak for item in groups.items)
        self.has_other_losses = any(item.has_other_losses for item in bound)  # than clear air's
        self.has_weather = any(name in self.loss_names for name in WEATHER_LOSSES)
        self._frequency_hz = frequency_hz
        known_k = [item.noise_temperature_k or np.inf for item in groups.items]
        self._noise_k = Groups(known_k, groups.of)
        self.noise_may_rise = self.has_weather and min(known_k) < np.inf

    def noise_temperature_k(self, users: IndexArray) -> FloatArray:
        """In clear sky; infinite where it is not given, so that weather adds no share to it."""
        return np.array(self._noise_k.items)[self._noise_k.of[users]]

    def paths(
        self, block: Block, links: Links, angles: LookAngles, rows: Rows = slice(None)
    ) -> Paths:
        ground, links = block.ground, subset(links, rows)
        steps = len(ground.lat_deg)
        pair_key = folded(
            gather(self.users.key, links.user), gather(block.satellites.number, links.sat)
        )
        return Paths(
            time_s=gather(block.satellites.times_s, links.step),
            time_index=block.run_steps(links),
            key=pair_key,
            range_km=angles.range_km[rows],
            elevation_deg=angles.elevation_deg[rows],
            site=links.step * np.int32(block.users) + links.user if steps > 1 else links.user,
            site_position_km=ground.user_states.position_km.reshape(-1, 3),
            site_alt_m=ground.alt_m.ravel(),
            site_lat_deg=ground.lat_deg.ravel(),
            site_lon_deg=ground.lon_deg.ravel(),
            routes=list(self.users.routes.values()),
            site_route=np.tile(self.users.route, steps) if self.users.routes else None,
        )

    def pointing(
        self, block: Block, terminal: Terminal, user: IndexArray, tracked_sat: IndexArray
    ) -> Pointing:
        """Of these users, who all have this terminal."""
        key = np.empty(0, dtype=np.uint64)
        if terminal.pointing_error_deg:
            user_key = folded(key_of(self.seed, "pointing"), self.users.key)
            key = folded(user_key[user], block.satellites.number[tracked_sat])
        return Pointing(tracked_sat, key, math.radians(terminal.pointing_error_deg))

    def antenna_gain(self, block: Block, links: Links, tracked_sat: IndexArray) -> FloatArray:
        """Towards each link's satellite, relative to the peak, while tracking some satellite."""
        gain = np.ones(links.user.size)
        for (terminal, pattern), rows in self.antennas.split(links.user):
            if pattern is None:
                continue
            own, sat = subset(links, rows), tracked_sat[rows]
            pointing = self.pointing(block, terminal, own.user, sat)
            states, user_states = block.satellites.states, block.ground.user_states
            out = np.empty(sat.size)
            parallel_for(
                terminal_gains,
                out.size,
                3,
                *gain_arguments(pattern),
                states,
                user_states,
                own,
                pointing,
                out,
            )
            if pattern.form == ROUND:  # the tracked satellite is off axis by exactly the error
                error_rad = np.array([pointing.error_rad])
                out[sat == own.sat] = terminal.antenna.relative_gain(error_rad, self._frequency_hz)
            gain[rows] = out
        return gain
