"""The interference from other satellites' steered beams, where only range sets the loss."""

import numpy as np

from passsim.antennas.kernels.gain import Pattern, is_round
from passsim.antennas.kernels.lit_beams import LitBeams
from passsim.antennas.kernels.other_satellites import Negligible, Victims, other_satellites_powers
from passsim.core.decibels import linear
from passsim.core.types import Array, FloatArray
from passsim.link.allocation import SteeredAllocation
from passsim.link.block import subset
from passsim.link.budget import LinkTerms
from passsim.link.emissions import Emissions
from passsim.numerics.indexing import by_group, gather
from passsim.numerics.threads import parallel_for

_ISOTROPIC = Pattern(np.empty(0), 0.0)
# With more users than this, the beams in view of each grow with their number. So a satellite is
# left out if its INR can reach neither this level, at which 1,000 would be 0.04 dB of SINR, nor
# this share of the serving satellite's own.
MANY_USERS, _NEGLIGIBLE_INR, _NEGLIGIBLE_SHARE = 50_000, 1e-5, 3e-3


def in_free_space(
    wanted: LinkTerms, steered: SteeredAllocation, lit: list[Emissions], own_inr: FloatArray
) -> Array:
    """The sum of `DownlinkBudget.interference` for each served link, with no list of links.

    An interferer's budget is the wanted link's, with its own EIRP, gains and range.
    `own_inr` is from the serving satellite's other beams.
    """
    block, budget, visibility = wanted.block, wanted.budget, wanted.block.down_to_horizon()
    eirp, channels = linear(budget.eirp_dbw_mhz[block.satellites.index]), len(lit[0].bands)
    tile, tiles = visibility.candidates.tile, visibility.candidates.lists.cones
    total, snr_at_1_km = np.zeros(steered.entry.size), wanted.peak_snr() * wanted.angles.range_km**2
    own_eirp = gather(eirp[steered.plan.sat] * linear(steered.power_control_db), steered.entry)

    def add(
        start: int, stop: int, beams: LitBeams, victims: Victims, weak: Negligible, out: FloatArray
    ) -> None:
        listed = np.zeros(eirp.size // 64 + 1, dtype=np.uint64)
        other_satellites_powers(start, stop, beams, eirp, visibility, victims, weak, listed, out)

    for (terminal, pattern), rows in budget.terminals.antennas.split(wanted.links.user):
        links, entry = subset(wanted.links, rows), steered.entry[rows]
        band = gather(steered.plan.channel, entry).astype(np.int32)
        batch = ((links.step * channels + band) * tiles + gather(tile, links.user)).astype(np.int32)
        # Neighbours in a batch then read neighbouring entries of the patterns' tables.
        order = by_group(entry, steered.users.size)
        order = gather(order, by_group(gather(batch, order), len(block.steps) * tiles * channels))
        pointing = budget.terminals.pointing(block, terminal, links.user, links.sat)
        victims = Victims(links, band, order, pattern or _ISOTROPIC, pointing)
        out, least = np.zeros(entry.size), np.empty(0)
        if block.users > MANY_USERS:
            least = np.minimum(_NEGLIGIBLE_INR, _NEGLIGIBLE_SHARE * own_inr[rows])
            least *= own_eirp[rows] / np.maximum(snr_at_1_km[rows], 1e-300)
        for kind in lit:
            weight = 5 + kind.lit.beam.size / len(block.steps) / channels / 4
            weak = _negligible(kind.lit.pattern, least)
            parallel_for(add, out.size, weight, kind.lit, victims, weak, out)
        total[rows] = out
    return total * snr_at_1_km / own_eirp


def _negligible(pattern: Pattern, power: FloatArray) -> Negligible:
    """Only a round beam's gain is bounded by the angle from its axis."""
    if not (power.size and is_round(pattern)):
        return Negligible(np.empty(0), pattern)
    gains = pattern.table[: int(2 * pattern.per_chord) + 2]
    envelope = np.append(np.maximum.accumulate(gains[::-1])[::-1], np.inf)
    return Negligible(power, pattern._replace(table=envelope))
