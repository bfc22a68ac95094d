"""Motion along timed positions."""

from typing import NamedTuple

import numpy as np

from passsim.core.clock import Clock
from passsim.core.earth import Earth, local_axes
from passsim.core.errors import InputError
from passsim.core.types import FloatArray
from passsim.ground.track_files import Waypoints

# Half the stencil for velocity and acceleration, which are taken within one leg.
_NUDGE_S = 0.25
_FASTEST_M_S = 12_000.0


class Motion(NamedTuple):
    lat_deg: FloatArray
    lon_deg: FloatArray
    alt_m: FloatArray
    velocity_km_s: FloatArray
    acceleration_km_s2: FloatArray


class Route:
    """Great circles at a steady speed and climb: the short way over a pole or the date line."""

    def __init__(self, name: str, waypoints: Waypoints, earth: Earth, clock: Clock) -> None:
        self.earth = earth
        self.time_s = waypoints.time_s - clock.start.timestamp()
        self.alt_m = waypoints.alt_m
        self.up = local_axes(waypoints.lat_deg, waypoints.lon_deg)[2]
        here, there = self.up[:-1], self.up[1:]
        self.arc_rad = 2 * np.arctan2(
            np.linalg.norm(here - there, axis=1), np.linalg.norm(here + there, axis=1)
        )
        leg_m = np.hypot(self.arc_rad * 1000 * earth.equator_km, np.diff(self.alt_m))
        speed_m_s = leg_m / np.diff(self.time_s)
        impossible = (self.arc_rad > np.pi - 1e-6) | (speed_m_s > _FASTEST_M_S)
        if impossible.any():
            leg = int(np.argmax(impossible))
            raise InputError(
                f"track {name!r}: points {leg + 1} and {leg + 2} are {leg_m[leg] / 1000:,.0f} km "
                f"apart, at {speed_m_s[leg]:,.0f} m/s; check their times and positions, or add "
                "a point between them"
            )
        self.top_turn_rad_s = float(np.max(self.arc_rad / np.diff(self.time_s)))
        self._leg_m = leg_m

    def gained_s(self, pace_m_s: float, times_s: FloatArray) -> FloatArray:
        """The time gained so far on one who keeps a pace, on the legs that are faster."""
        gained_s = np.append(
            0, np.maximum(self._leg_m / pace_m_s - np.diff(self.time_s), 0).cumsum()
        )
        return np.asarray(
            np.interp(times_s, self.time_s, gained_s) - np.interp(0, self.time_s, gained_s)
        )

    def at(self, times_s: FloatArray) -> Motion:
        held_s = np.clip(times_s, self.time_s[0], self.time_s[-1])
        leg = np.minimum(np.searchsorted(self.time_s, held_s, "right") - 1, self.arc_rad.size - 1)
        stencil_s = held_s + np.array([[-_NUDGE_S], [0], [_NUDGE_S]])
        share = (stencil_s - self.time_s[leg]) / (self.time_s[leg + 1] - self.time_s[leg])
        turns = self.arc_rad[leg] / np.pi
        behind = (1 - share) * np.sinc((1 - share) * turns)
        ahead = share * np.sinc(share * turns)
        up = behind[..., None] * self.up[leg] + ahead[..., None] * self.up[leg + 1]
        lat_deg = np.degrees(np.arctan2(up[..., 2], np.hypot(up[..., 0], up[..., 1])))
        lon_deg = np.degrees(np.arctan2(up[..., 1], up[..., 0]))
        alt_m = self.alt_m[leg] + share * (self.alt_m[leg + 1] - self.alt_m[leg])
        before, now, after = self.earth.position_km(lat_deg, lon_deg, alt_m)
        moving = (held_s == times_s)[:, None]
        return Motion(
            lat_deg[1],
            lon_deg[1],
            alt_m[1],
            moving * (after - before) / (2 * _NUDGE_S),
            moving * (after - 2 * now + before) / _NUDGE_S**2,
        )
