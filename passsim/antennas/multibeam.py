"""A satellite's beams at work: where they point, and which one a user belongs to."""

import math
from typing import NamedTuple

import numpy as np

from passsim.antennas.beam_layout import EarthFixed, SatelliteFixed
from passsim.antennas.kernels.beam_gains import (
    Illumination,
    Steering,
    Targets,
    beam_gains,
    nearest_centres,
    number_sat_steps,
    strongest_beams,
    wanted_gains,
)
from passsim.antennas.kernels.footprints import trace_footprints
from passsim.antennas.kernels.gain import Pattern, gain_arguments
from passsim.antennas.kernels.steering import Layout, steer_beams
from passsim.antennas.patterns import Antenna
from passsim.core.columns import Columns
from passsim.core.earth import Earth
from passsim.core.errors import InputError
from passsim.core.lazy import lazy
from passsim.core.types import FloatArray, IndexArray
from passsim.geometry.look_angles import Links, StateVectors, UserStates
from passsim.numerics.indexing import by_group, gather
from passsim.numerics.threads import in_chunks, parallel_for

_DEGREES = 180 / math.pi
_FOOTPRINT_COLUMNS = (
    *("lat_deg", "lon_deg", "elevation_deg"),
    *("semi_major_km", "semi_minor_km", "orientation_deg", "area_km2"),
)


class SatSteps(NamedTuple):
    """The distinct (step, sat) pairs among some links, and the beams' steering at each."""

    step: IndexArray
    sat: IndexArray
    of_link: IndexArray
    steering: Steering


def _steer(layout: Layout, position_km: FloatArray, velocity_km_s: FloatArray) -> Steering:
    sat_steps, beams = len(position_km), len(layout.lattice)
    steering = Steering(
        position_km=np.ascontiguousarray(position_km),
        nadir=np.empty((sat_steps, 3)),
        along=np.empty((sat_steps, 3)),
        boresight=np.empty((sat_steps, beams, 3)),
    )
    velocity_km_s = np.ascontiguousarray(velocity_km_s)
    parallel_for(steer_beams, sat_steps, 3 + beams / 2, layout, velocity_km_s, steering)
    return steering


class BeamAntenna:
    """The pattern that a satellite's beams share, at one carrier."""

    def __init__(self, antenna: Antenna, shaped: bool, earth: Earth, frequency_hz: float) -> None:
        self.earth, self._antenna, self._frequency_hz = earth, antenna, frequency_hz
        radii_km = (float(earth.equator_km), float(earth.pole_km)) if shaped else (0.0, 0.0)
        self.pattern = antenna.pattern(frequency_hz)._replace(shaping_radii_km=radii_km)
        self.contour = antenna.contour(frequency_hz)._replace(shaped=shaped)
        self.peak_dbi = antenna.peak_dbi(frequency_hz)
        if shaped and math.isnan(self.contour.second):
            raise InputError(
                "beams.shaping: the antenna's gain never falls to half, so it has no footprint to "
                "keep; give a narrower antenna"
            )

    @lazy
    def field(self) -> Pattern:
        """The signed field, which a precoder needs."""
        field = self._antenna.pattern(self._frequency_hz, signed_field=True)
        return field._replace(shaping_radii_km=self.pattern.shaping_radii_km)

    def gain(
        self,
        steering: Steering,
        user_states: UserStates,
        links: Links,
        sat_step: IndexArray,
        beam: IndexArray,
    ) -> FloatArray:
        """Of one beam along each link, relative to the peak."""
        out, pattern = np.empty(beam.size), gain_arguments(self.pattern)
        parallel_for(
            wanted_gains, out.size, 0.7, *pattern, steering, user_states, links, sat_step, beam, out
        )
        return out

    def footprints(self, steering: Steering, sat_step: IndexArray, beam: IndexArray) -> Columns:
        """The half-power ellipses of some beams; NaN where a contour leaves the Earth."""
        centre_deg = np.empty((2, sat_step.size))
        shape = np.empty((5, sat_step.size), dtype=np.float32)
        radii_km = float(self.earth.equator_km), float(self.earth.pole_km)

        def trace(rows: slice) -> None:
            out = np.empty((8, rows.stop - rows.start))
            trace_footprints(steering, sat_step[rows], beam[rows], self.contour, radii_km, out)
            x, y, z, sin_elevation, major_km, minor_km, turn_north, turn_east = out
            centre_deg[0, rows] = np.arctan2(z, np.sqrt(x * x + y * y)) * _DEGREES
            centre_deg[1, rows] = np.arctan2(y, x) * _DEGREES
            shape[0, rows] = np.arcsin(np.minimum(sin_elevation, 1)) * _DEGREES
            shape[1, rows], shape[2, rows] = major_km, minor_km
            shape[3, rows] = np.arctan2(-turn_east, -turn_north) * (_DEGREES / 2) + 90
            shape[4, rows] = math.pi * major_km * minor_km

        in_chunks(trace, sat_step.size, 6)
        shape[3, shape[3] == 180] = 0
        return dict(zip(_FOOTPRINT_COLUMNS, (*centre_deg, *shape), strict=True))


class Payload(BeamAntenna):
    """A lattice of beams and their antenna, at one carrier."""

    def __init__(
        self, beams: EarthFixed | SatelliteFixed, earth: Earth, frequency_hz: float
    ) -> None:
        super().__init__(beams.antenna, beams.shaped, earth, frequency_hz)
        self.beams = beams
        self.colour = beams.colours()
        self.count = self.colour.size
        self.earth_fixed = isinstance(beams, EarthFixed)
        # A satellite turns its beams to cells on the ground only while it serves someone there.
        self.always_lit = beams.lit == "all" and not self.earth_fixed
        # Earth-fixed cell centres in km, or direction sines on the satellite.
        self.lattice = (
            beams.on_ground_km(earth, beams.offsets())
            if isinstance(beams, EarthFixed)
            else beams.sines(frequency_hz)
        )
        off_zenith_deg = 0 if isinstance(beams, EarthFixed) else 90 - beams.centre_elevation_deg
        tilt, shape = math.sin(math.radians(off_zenith_deg)), earth.eccentricity_squared
        self._layout = Layout(self.earth_fixed, self.lattice, tilt, earth.equator_km, shape)

    def steer(self, position_km: FloatArray, velocity_km_s: FloatArray) -> Steering:
        """The steering of satellites in these Earth-fixed states, each `[sat_step, xyz]`."""
        steering = _steer(self._layout, position_km, velocity_km_s)
        tilted = self._layout.cos_centre_elevation
        if tilted and np.isnan(steering.boresight[np.isfinite(steering.nadir[:, 0])]).any():
            raise InputError(
                "beams.centre_elevation_deg: the outer beams would point above the horizontal; "
                "raise it, or give fewer rings"
            )
        return steering

    def sat_steps(self, states: StateVectors, links: Links) -> SatSteps:
        number = np.zeros(states.position_km.shape[:2], dtype=np.int32)
        of_link = np.empty(links.sat.size, dtype=np.int32)
        number_sat_steps(links, number, of_link)
        pair, sats = np.flatnonzero(number > 0), np.int32(max(states.position_km.shape[1], 1))
        step, sat = np.divmod(pair.astype(np.int32), sats)
        position_km = states.position_km.reshape(-1, 3).take(pair, axis=0)
        velocity_km_s = states.velocity_km_s.reshape(-1, 3).take(pair, axis=0)
        return SatSteps(step, sat, of_link, self.steer(position_km, velocity_km_s))

    def home_beam(self, states: StateVectors, user_states: UserStates, links: Links) -> IndexArray:
        """The beam that each link's user belongs to: the nearest cell, or the strongest beam."""
        if self.count == 1:
            return np.zeros(links.user.size, dtype=np.int32)
        if self.earth_fixed:
            cell = np.empty(user_states.position_km.shape[:2], dtype=np.int32)
            users_km = user_states.position_km.reshape(-1, 3)
            parallel_for(
                nearest_centres, cell.size, self.count / 8, users_km, self.lattice, cell.ravel()
            )
            return cell[links.step, links.user] if len(cell) > 1 else gather(cell[0], links.user)
        sat_steps, beam = self.sat_steps(states, links), np.empty(links.user.size, dtype=np.int32)
        parallel_for(
            strongest_beams,
            beam.size,
            1 + self.count / 4,
            self.pattern,
            sat_steps.steering,
            user_states,
            links,
            sat_steps.of_link,
            beam,
        )
        return beam

    def gains(
        self,
        steering: Steering,
        illumination: Illumination,
        user_states: UserStates,
        links: Links,
        targets: Targets,
    ) -> FloatArray:
        """Relative to the peak: `[0]` the wanted beam's gain, `[1]` the interfering beams' sum."""
        out = np.empty((2, links.user.size))
        by_sat_step = by_group(targets.sat_step, len(steering.nadir))
        parallel_for(
            beam_gains,
            links.user.size,
            1 + self.count / 5,
            *gain_arguments(self.pattern),
            steering,
            illumination,
            user_states,
            links,
            targets,
            by_sat_step,
            out,
        )
        return out

    def beam_gain(
        self, states: StateVectors, user_states: UserStates, links: Links, beam: IndexArray
    ) -> FloatArray:
        """Of one beam along each link, relative to the peak."""
        sat_steps = self.sat_steps(states, links)
        return self.gain(sat_steps.steering, user_states, links, sat_steps.of_link, beam)

    def overlap(self, bands: FloatArray) -> FloatArray:
        """The share of each of some bands (see `Lattice.bands`) that each beam covers."""
        low, high, polarisation = bands.T[:, :, None]
        beam_low, beam_high, beam_polarisation = self.beams.bands()[self.colour].T
        shared = (np.minimum(high, beam_high) - np.maximum(low, beam_low)) / (high - low)
        return np.where((shared > 1e-9) & (polarisation == beam_polarisation), shared, 0.0)
