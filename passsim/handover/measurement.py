"""What a terminal would get from a link if it pointed at that satellite."""

from collections.abc import Callable

import numpy as np

from passsim.antennas.kernels.gain import Pattern, is_round
from passsim.core.types import Float32Array, FloatArray
from passsim.geometry.look_angles import Sight
from passsim.handover.candidates import (
    CandidateLinks,
    list_sat_beams,
    list_with_levels,
    room_for_levels,
)
from passsim.handover.context import CellBlock, HandoverContext
from passsim.handover.kernels.candidates import add_noise
from passsim.handover.kernels.measuring import FLOOR_DB, PlainBudget
from passsim.link.block import Block, every_row, subset
from passsim.link.downlink import DownlinkBudget
from passsim.link.served import ServedLinks
from passsim.numerics.decibels import fill_db, logged_db
from passsim.numerics.indexing import gather
from passsim.numerics.rng import folded, key_of
from passsim.numerics.threads import in_chunks, parallel_for

_USERS_A_TILE = 8  # one vector
_NO_PATTERN = Pattern(np.empty(0), 0.0)


def finite_db(ratio: FloatArray) -> Float32Array:
    """As tables hold a level that the terminal may measure."""
    return logged_db(ratio, FLOOR_DB)


def candidate_snr(budget: DownlinkBudget, candidates: CandidateLinks, faded: bool) -> FloatArray:
    """The SNR of each candidate; that of a whole satellite is on the user's home beam.

    A cell has that of one of its users, as if at its centre.
    """
    snr = np.empty(candidates.range_km.size)
    _in_chunks_of_snr(budget, candidates, faded, snr.__setitem__)
    return snr


def fill_snr_db(budget: DownlinkBudget, candidates: CandidateLinks, out: FloatArray) -> None:
    """`candidate_snr` with its fade, as a terminal measures it."""
    _in_chunks_of_snr(budget, candidates, True, lambda rows, snr: fill_db(snr, out[rows], FLOOR_DB))


def _in_chunks_of_snr(
    budget: DownlinkBudget,
    candidates: CandidateLinks,
    faded: bool,
    take: Callable[[slice, FloatArray], object],
) -> None:
    """Each chunk goes from its ranges to `take` on one thread, while it is in cache."""
    block, links, payloads = candidates.block, candidates.links, budget.payloads
    if isinstance(block, CellBlock):
        links = links._replace(user=block.member[links.step, links.user])
        block = block.of_users

    def of_beams(rows: slice) -> None:
        own = subset(links, rows)
        if candidates.satellites:
            snr = gather(of_satellites, candidates.satellites[1][rows])
        else:
            sight = Sight(candidates.range_km[rows], candidates.sin_elevation[rows])
            snr = budget.terms(block, own, angles=sight).boresight_snr(faded)
        if payloads.any and not payloads.steered:
            beams = candidates.beam
            beam = payloads.home_beam(block, own) if beams is None else beams[rows]
            snr *= payloads.beam_gain(block, own, beam)
        take(rows, snr)

    def of_paths(rows: slice) -> None:
        sight = Sight(whole.range_km[rows], whole.sin_elevation[rows])
        terms = budget.terms(block, subset(whole.links, rows), angles=sight)
        of_satellites[rows] = terms.boresight_snr(faded)

    if candidates.satellites:  # all beams of a satellite share its path
        whole = candidates.satellites[0]
        of_satellites = np.empty(whole.range_km.size)
        in_chunks(of_paths, of_satellites.size)
    in_chunks(of_beams, links.sat.size, 0.17)  # few chunks, since each takes much Python


def measured(
    context: HandoverContext, block: Block, error_db: float, period_s: float
) -> CandidateLinks:
    """The candidates and their faded SNR, with a normal error that is drawn once a period."""
    assert context.budget
    if plain := _plain_budget(context, context.budget, block):
        candidates = list_with_levels(block, plain)
    else:
        candidates = list_sat_beams(context, block)
        candidates.level_db = room_for_levels(block, candidates.first)
        fill_snr_db(context.budget, candidates, candidates.level_db[: candidates.sat.size])
    if error_db:
        assert candidates.beam is not None
        assert candidates.level_db is not None
        links = candidates.links
        key = folded(key_of(context.seed, "measurement"), context.users.key)[links.user]
        sample = context.periods(block.steps, period_s)[links.step]
        for part in block.satellites.number[links.sat], candidates.beam, sample:
            key = folded(key, part)
        parallel_for(add_noise, key.size, 1, key, error_db, candidates.level_db)
    return candidates


def _plain_budget(
    context: HandoverContext, budget: DownlinkBudget, block: Block
) -> PlainBudget | None:
    """None unless `measure_in_view` knows every term, and users are close enough for it to gain."""
    terminals, payloads = budget.terminals, budget.payloads
    masks, shortlists = block.visibility.masks, block.visibility.candidates
    if context.bars or context.arc_rad or masks.azimuth_rad.size or masks.sin_floor.min() < 0:
        return None
    if block.users < _USERS_A_TILE * shortlists.lists.cones:
        return None
    (channel, *channels), (payload, *others) = terminals.channels.items, payloads.groups.items
    if channels or others or payloads.steered or not terminals.always_at_peak:
        return None
    if channel.has_other_losses or not channel.fades_plainly:
        return None
    pattern, beam, centre_km = _NO_PATTERN, np.zeros(block.users, np.int32), np.empty((0, 3))
    if payload:
        pattern, centre_km = payload.pattern, payload.lattice
        if context.users.routes or not (payload.earth_fixed and is_round(pattern)):
            return None
        beam = payloads.home_beam(block, every_row(beam[None]))
    air, fading = channel.clear_air, channel.fading_distribution
    return PlainBudget(budget.ends(block), air, fading, pattern, beam, centre_km)


def served_sinr_db(served: ServedLinks) -> FloatArray:
    """The SINR of the served rows, as the `downlink` table has it."""
    return finite_db(served.sinr.sinr).astype(np.float64)
