"""What the downlink's assumptions are worth in this run, with a warning where they decide it."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from passsim.channel.sky_noise import added_noise_k
from passsim.core.columns import Columns, values_of
from passsim.core.formatting import amount
from passsim.core.types import IntArray
from passsim.downlink.satellite_load import SatelliteLoad
from passsim.link.payloads import Payloads
from passsim.system.stage import BlockResults, Observer
from passsim.system.world import World

_SAMPLED_STEPS = 12


def sampled_steps(world: World) -> IntArray:
    """A few, spread evenly over the run."""
    middles = (np.arange(_SAMPLED_STEPS) + 0.5) / _SAMPLED_STEPS
    return np.unique((middles * world.clock.steps).astype(np.int64))


class UnlimitedBeams(Observer):
    """What a real satellite's few beams, none narrower than a town, would do to the rates."""

    _REAL_BEAMS = 48  # as on Iridium and, by its filings, Starlink
    _NARROWEST_BEAM_KM = 20.0
    _NOTABLE_RATE_LOSS = 0.2
    table = "downlink"
    totals = ("_rate_bps", "_limited_bps")

    def __init__(self, world: World, busiest: SatelliteLoad) -> None:
        self._busiest, self._due = busiest, sampled_steps(world)
        groups = world.payloads.groups
        self._beamed = world.payloads.beamed
        most_beams = max(item.count if item else math.inf for item in groups.items)
        limited = world.payloads.steered or most_beams <= self._REAL_BEAMS
        self._applies = world.users.count > 1 and not limited
        self._rate_bps = self._limited_bps = 0.0

    def add(self, rows: Columns, results: BlockResults) -> None:
        block, serving = results.block, results.served.serving
        due = self._due[(self._due >= block.steps.start) & (self._due < block.steps.stop)]
        for step in due - block.steps.start if self._applies else ():
            users = np.flatnonzero(serving.sat[step] >= 0)
            sat = serving.sat[step, users].astype(np.int64)
            rate_bps = values_of(rows["rate_bps"]).reshape(serving.sat.shape)[step, users]
            # Without [beams], users within one cube of this size would have to share a beam.
            position_km = block.ground.user_states.position_km
            cube = position_km[min(step, len(position_km) - 1), users] // self._NARROWEST_BEAM_KM
            beamed = self._beamed[block.satellites.index[sat]]
            beam = np.where(beamed, serving.beam[step, users], cube % 1024 @ [1, 1 << 10, 1 << 20])
            beams, of_user = np.unique(sat << 30 | beam.astype(np.int64), return_inverse=True)
            # The time that each beam's users take, in whole steps. With demand it may be little.
            if "time_share" in rows:
                time_share = values_of(rows["time_share"]).reshape(serving.sat.shape)[step, users]
                busy = np.bincount(of_user, time_share)
            else:
                busy = np.bincount(of_user, np.where(beamed, 1 / np.bincount(of_user)[of_user], 1))
            busy_beams = np.bincount(beams >> 30, np.minimum(busy, 1))[sat]
            shortage = np.maximum(busy_beams / self._REAL_BEAMS, 1) * np.maximum(busy[of_user], 1)
            self._rate_bps += float(rate_bps.sum(dtype=float))
            self._limited_bps += float((rate_bps / shortage).sum())

    def warnings(self) -> Iterator[str]:
        if self._limited_bps >= (1 - self._NOTABLE_RATE_LOSS) * self._rate_bps:
            return
        fix = "give fewer beams.rings" if self._beamed.all() else "add [beams], which users share"
        busiest_bps, beams = self._busiest.figures["rate_bps"], self._busiest.figures["beams"]
        yield (
            f"beams: a satellite's beams and power are unlimited, and one carries "
            f"{amount(busiest_bps, 'bit/s')} in {beams:,} beams; if users within about "
            f"{self._NARROWEST_BEAM_KM:g} km had to share one of at most {self._REAL_BEAMS} "
            f"beams, the mean rate would be about "
            f"{1 - self._limited_bps / self._rate_bps:.0%} lower; {fix}"
        )


class SkyNoise(Observer):
    """The noise that weather would add to terminals whose own temperature is not given."""

    _TYPICAL_K = 242.0  # TR 38.821's VSAT
    _NOTABLE_DB = 0.05
    table = "downlink"
    extremes: ClassVar = {"_most_k": max}

    def __init__(self) -> None:
        self._most_k = 0.0

    def add(self, rows: Columns, results: BlockResults) -> None:
        terms = results.served.sinr.terms
        if (terminals := terms.budget.terminals).has_weather:
            unknown = np.isinf(terminals.noise_temperature_k(terms.links.user))
            if unknown.any():
                self._most_k = max(self._most_k, added_noise_k(terms.losses_db)[unknown].max())

    def warnings(self) -> Iterator[str]:
        if (rise_db := 10 * math.log10(1 + self._most_k / self._TYPICAL_K)) >= self._NOTABLE_DB:
            yield (
                "terminal.noise_temperature_k: not given, so the sky noise of rain, cloud and fog "
                f"is left out; it reaches {self._most_k:.0f} K here, and would cost a terminal of "
                f"{self._TYPICAL_K:g} K {rise_db:.1f} dB of SNR"
            )


class BeyondBeams(Observer):
    """Counts the served steps that lie far outside every main lobe."""

    _FAR_BELOW_PEAK_DB, _NOTABLE_SHARE = 20, 0.05
    table = "downlink"
    totals = ("_weak", "_served")

    def __init__(self, payloads: Payloads) -> None:
        peaks_dbi = [item.peak_dbi if item else 0.0 for item in payloads.groups.items]
        self._fix = "put earth_fixed cells on the users, add rings, or raise the mask"
        if payloads.steered:
            peaks_dbi = payloads.steered.peak_dbi.tolist()
            self._fix = "the cells are far wider than a beam, so raise beams.h3_resolution"
        self._weak_dbi = min(peaks_dbi) - self._FAR_BELOW_PEAK_DB
        self._weak = self._served = 0

    def add(self, rows: Columns, results: BlockResults) -> None:
        self._served += results.served.serving.links.sat.size
        self._weak += int(np.count_nonzero(values_of(rows["tx_gain_dbi"]) < self._weak_dbi))

    def warnings(self) -> Iterator[str]:
        if self._weak > self._NOTABLE_SHARE * self._served:
            yield (
                f"beams: in {self._weak / self._served:.0%} of served steps the user is outside "
                f"every beam, {self._FAR_BELOW_PEAK_DB} dB or more below the peak, yet counts as "
                f"covered; {self._fix}"
            )
