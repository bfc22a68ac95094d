"""Which users a satellite precodes together, and what it knows of their channels."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from passsim.antennas.kernels.beam_gains import Steering
from passsim.antennas.kernels.precoding import Geometry, Knowledge, Scratch, Turns, precoded_gains
from passsim.antennas.multibeam import BeamAntenna
from passsim.antennas.precoding import Precoding
from passsim.core.types import Array, FloatArray, IntArray, KeyArray
from passsim.geometry.look_angles import Links, StateVectors
from passsim.ground.population import Population
from passsim.link.allocation import Allocation, BeamAllocation
from passsim.link.block import Block, Rows, subset
from passsim.link.budget import LinkTerms
from passsim.numerics.aligned import aligned_empty
from passsim.numerics.indexing import by_group
from passsim.numerics.jit import LANES
from passsim.numerics.rng import folded, key_of, uniforms
from passsim.numerics.threads import parallel_for
from passsim.orbits.ephemeris import Ephemeris

_MOST_MATRIX_ENTRIES = 1 << 18  # in a batch of turns


class _PrecodedBeams(NamedTuple):
    """Beams of one antenna, in the order of their boresights in `steering`."""

    settings: Precoding
    antenna: BeamAntenna
    steering: Steering
    steering_in: Callable[[Block], Steering]  # the same beams, at the times of another block
    group: Array  # equal for those of one step, satellite and channel
    number: Array  # on the satellite
    rows: Rows  # their links, among the served
    of_link: Array


@dataclass(frozen=True)
class Precoder:
    """Precodes the beams that have users. It remembers nothing: the past is worked out anew."""

    ephemeris: Ephemeris
    users: Population
    step_s: float
    seed: int

    def gains(self, terms: LinkTerms, allocation: Allocation) -> FloatArray:
        """For each served link: `[0]` its own stream's gain, and `[1]` the sum of the others'."""
        gains = np.stack([terms.beam_gain, np.zeros(terms.beam_gain.size)])
        for beams in _precoded(terms.block, terms.links, allocation):
            if beams.of_link.size:
                own = np.ascontiguousarray(gains[:, beams.rows])
                self._precode(terms, beams, own)
                gains[:, beams.rows] = own
        return gains

    def _precode(self, terms: LinkTerms, beams: _PrecodedBeams, out: FloatArray) -> None:
        block, links, field = terms.block, subset(terms.links, beams.rows), beams.antenna.field
        now = Geometry(beams.steering, block.ground.user_states)
        knowledge = self._knowledge(terms, beams, links, now)

        def fill(start: int, stop: int, turns: Turns) -> None:
            room = _scratch(turns.beams.shape[1], stop - start, 2 if knowledge.error_power else 1)
            precoded_gains(start, stop, field, now, knowledge, links, turns, room, out)

        for turns in self._turns(block, links, beams):
            size = turns.beams.shape[1]
            parallel_for(fill, turns.group.size, size**2 * (1 + size / 20), turns)

    def _keys(self, purpose: str, block: Block, links: Links) -> KeyArray:
        steps = folded(key_of(self.seed, purpose), links.step + np.int64(block.steps.start))
        return folded(steps, block.satellites.number[links.sat])

    def _turns(self, block: Block, links: Links, beams: _PrecodedBeams) -> Iterator[Turns]:
        """Each beam starts at a random user in each step, so that all meet all in time."""
        users = np.bincount(beams.of_link, minlength=beams.group.size)
        order, first = by_group(beams.of_link.astype(np.int32), users.size), users.cumsum() - users
        used, shift = np.flatnonzero(users), np.zeros(users.size, dtype=np.int64)
        keys = self._keys("precoding turns", block, subset(links, order[first[used]]))
        shift[used] = uniforms(folded(keys, beams.number[used])) * users[used]
        used = used[np.argsort(beams.group[used], kind="stable")]
        _, starts, sizes = np.unique(beams.group[used], return_index=True, return_counts=True)
        for size in np.unique(sizes[sizes > 1]):
            members: IntArray = used[starts[sizes == size, None] + np.arange(size)]
            counts = users[members].max(axis=1)
            group = np.arange(counts.size).repeat(counts)
            number = np.arange(group.size) - (counts.cumsum() - counts)[group]
            yield Turns(members, group, number, order, first, users, shift)

    def _knowledge(
        self, terms: LinkTerms, beams: _PrecodedBeams, links: Links, now: Geometry
    ) -> Knowledge:
        settings, block, geometry, rows = beams.settings, terms.block, now, beams.rows
        if settings.csi_age_s:
            earlier = self._earlier(block, links, settings.csi_age_s)
            geometry = Geometry(beams.steering_in(earlier), earlier.ground.user_states)
            terms, rows = terms.budget.terms(earlier, links), slice(None)
        regularised = settings.kind == "rzf"
        # Zero forcing comes out the same whatever each user's SNR.
        amplitude = np.sqrt(terms.boresight_snr()[rows]) if regularised else np.ones(links.sat.size)
        error_power, key = 0.0, np.empty(0, dtype=np.uint64)
        if settings.csi_error_db is not None:
            error_power = 10 ** (settings.csi_error_db / 10)
            key = folded(self._keys("channel estimate", block, links), self.users.key[links.user])
        stale = bool(settings.csi_age_s)
        return Knowledge(geometry, stale, amplitude, float(regularised), error_power, key)

    def _earlier(self, block: Block, links: Links, age_s: float) -> Block:
        """The users, and these links' satellites, so long before. One not yet there is as now."""
        times_s, used = block.satellites.times_s - age_s, np.unique(links.sat)
        then = self.ephemeris.at(times_s, block.satellites.index[used]).states
        states = StateVectors._make(part.copy() for part in block.satellites.states)
        for part, past in zip(states, then, strict=True):
            part[:, used] = np.where(np.isfinite(then.position_km), past, part[:, used])
        back = math.ceil(age_s / self.step_s * (1 - 1e-12))
        return replace(
            block,
            steps=range(block.steps.start - back, block.steps.stop - back),
            satellites=replace(block.satellites, times_s=times_s, states=states),
            ground=self.users.at(times_s),
        )


def _precoded(block: Block, links: Links, allocation: Allocation) -> Iterator[_PrecodedBeams]:
    for own in allocation.beams:
        payload, sat_step = own.payload, np.arange(own.sat_steps.step.size)
        if payload.beams.precodes:
            yield _PrecodedBeams(
                settings=payload.beams.precoding,
                antenna=payload,
                steering=own.sat_steps.steering,
                steering_in=partial(_lattice_steering, own),
                group=(sat_step[:, None] * payload.beams.reuse + payload.colour).ravel(),
                number=np.tile(np.arange(payload.count), sat_step.size),
                rows=own.rows,
                of_link=own.sat_steps.of_link * payload.count + own.beam,
            )
    if steered := allocation.steered:
        plan, settings = steered.plan, steered.beams.settings
        sat_step = plan.step * np.int64(block.satellites.index.size) + plan.sat
        for antenna, rows in steered.beams.antennas.split(links.sat, block.satellites.index):
            yield _PrecodedBeams(
                settings=settings.precoding,
                antenna=antenna,
                steering=steered.steering,
                steering_in=partial(steered.beams.steering, aims=plan.aims),
                group=sat_step * settings.channels + plan.channel,
                number=plan.beam,
                rows=rows,
                of_link=steered.entry[rows],
            )


def _lattice_steering(own: BeamAllocation, block: Block) -> Steering:
    states, at = block.satellites.states, (own.sat_steps.step, own.sat_steps.sat)
    return own.payload.steer(states.position_km[at], states.velocity_km_s[at])


def _scratch(size: int, turns: int, parts: int) -> Scratch:
    width = max(1, min(LANES, turns, _MOST_MATRIX_ENTRIES // size**2))
    known, factor, weights, adjoint = aligned_empty(4, size, size, parts, width)
    link, vectors = np.empty((size, width), dtype=np.int64), np.empty((2, size, 3, width))
    return Scratch(
        link, vectors, aligned_empty(size, size, 1, width), known, factor, weights, adjoint
    )
