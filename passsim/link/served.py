"""The links that serve users in a block, for all who need their geometry or their budget."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from passsim.core.columns import Columns
from passsim.core.lazy import lazy
from passsim.core.types import FloatArray, IndexArray
from passsim.geometry.look_angles import LookAngles
from passsim.link.allocation import Allocation, allocate_lattices, allocate_steered
from passsim.link.block import Block, Rows, Serving
from passsim.link.downlink import DownlinkBudget, Sinr
from passsim.link.payloads import Payloads
from passsim.link.precompensation import Residuals
from passsim.link.scheduler import time_shares
from passsim.numerics.indexing import gather
from passsim.numerics.threads import each


class Rates(NamedTuple):
    """What each served link carries, before any interruption."""

    rate_bps: FloatArray
    explanation: Columns  # from the rate's model
    # These are None where a beam's users simply have equal parts.
    time_share: FloatArray | None = None
    full_rate_bps: FloatArray | None = None  # with the channel to itself


@dataclass(eq=False)
class ServedLinks:
    """A block's served links. Each part is worked out once, when first read, unless it is set."""

    block: Block
    serving: Serving
    payloads: Payloads
    budget: DownlinkBudget | None
    external_inr: FloatArray | None = None  # from other systems; `sinr` includes it

    def with_external(self, external_inr: FloatArray) -> "ServedLinks":
        """The same links, with other systems' interference."""
        served = ServedLinks(self.block, self.serving, self.payloads, self.budget, external_inr)
        served.angles, served.allocation = self.angles, self.allocation
        terms, snr, inr, sir, _ = self.sinr
        inr = inr + external_inr
        sir = np.divide(snr, inr, out=sir.copy(), where=external_inr > 0)
        served.sinr = Sinr(terms, snr, inr, sir, snr / (1 + inr))
        return served

    def work_out(self) -> None:
        """Now, rather than when first read."""
        _ = self.sinr if self.budget else self.angles

    @lazy
    def angles(self) -> LookAngles:
        return self.block.look_angles(self.serving.links)

    @lazy
    def allocation(self) -> Allocation:
        bandwidth_hz = self.budget.settings.bandwidth_hz if self.budget else math.nan
        if steered := self.payloads.steered:
            eirp_dbw_mhz = self.budget.eirp_dbw_mhz if self.budget else None
            return allocate_steered(steered, self.block, self.serving, bandwidth_hz, eirp_dbw_mhz)
        return allocate_lattices(self.payloads, self.block, self.serving, bandwidth_hz)

    @lazy
    def sinr(self) -> Sinr:
        """Only with a `[downlink]`."""
        assert self.budget
        return self.budget.sinr(self.block, self.serving, self.allocation, self.angles)

    @lazy
    def residuals(self) -> Residuals | None:
        """None without precompensation."""
        precompensator = self.budget.precompensator if self.budget else None
        return precompensator.residuals(self.sinr.terms) if precompensator else None

    def residual_hz(self, links: Rows = slice(None)) -> FloatArray | float:
        """What precompensation adds to the frequency error of some of the links."""
        return self.residuals.doppler_hz[links] if self.residuals else 0.0

    @lazy
    def effective_sinr(self) -> FloatArray:
        """What the frequency error leaves of the SINR. Only with a `[downlink]`."""
        assert self.budget
        return self.budget.settings.effective_sinr(self.sinr.sinr, self.residual_hz())

    @lazy
    def demand_bps(self) -> FloatArray:
        """Of every row, served or not. Only with a `[downlink]`."""
        assert self.budget
        return self.budget.terminals.users.demand_at(self.block.satellites.times_s).ravel()

    @property
    def scheduled(self) -> bool:
        """Whether a beam's users may get anything but equal parts of a whole step."""
        assert self.budget
        has_demand = self.budget.terminals.users.has_demand
        unequal = has_demand or self.budget.settings.scheduler != "equal_time"
        return unequal or self.payloads.steered is not None

    @lazy
    def rates(self) -> Rates:
        """Only with a `[downlink]`."""
        assert self.budget
        settings = self.budget.settings
        efficiency, explanation = settings.rate.efficiency(self.effective_sinr)
        if not self.scheduled:
            efficiency *= self.allocation.bandwidth_hz
            return Rates(efficiency, explanation)
        group, duty, channel_hz = self.allocation.beam_time()
        full_bps, demand_bps = efficiency * channel_hz, self.demand_bps[self.serving.rows]
        share = time_shares(settings.scheduler, group, duty, full_bps, demand_bps)
        # Rounding must not take a rate past its demand.
        return Rates(np.minimum(share * full_bps, demand_bps), explanation, share, full_bps)


# What `DownlinkBudget.sinr` works out of each link, besides its angles and losses.
_TERMS = (
    "beam_gain",
    "fade_power",
    "terminal_gain",
    "noise_rise",
    "precoding_gain",
)
_RATIOS = ("snr", "inr", "sir", "sinr")


class ServedLinksInParts:
    """The budgets of a block's served links, collected from those of some steps and users."""

    def __init__(self, block: Block) -> None:
        self._block = block
        self._parts: list[dict[str, FloatArray]] = []
        self._links = 0  # in all parts
        self._place = np.zeros(len(block.steps) * block.users, dtype=np.int32)  # among those

    def add(self, part: ServedLinks) -> None:
        """A row that was added before is replaced."""
        block, terms, count = self._block, part.sinr.terms, part.serving.links.sat.size
        first_row = (part.block.steps.start - block.steps.start) * block.users
        values = part.angles._asdict() | {name: getattr(terms, name) for name in _TERMS}
        values |= {name: getattr(part.sinr, name) for name in _RATIOS}
        if terms.budget.terminals.has_other_losses:
            values |= terms.losses_db
        self._parts.append({name: value for name, value in values.items() if value is not None})
        rows = self._place[first_row : first_row + part.serving.sat.size]
        rows[part.serving.rows] = np.arange(self._links, self._links + count, dtype=np.int32)
        self._links += count
        if self._links > 3 * self._place.size:  # most have been replaced
            self._parts, self._links = [self._at(self._place)], self._place.size
            self._place = np.arange(self._links, dtype=np.int32)

    def _at(self, places: IndexArray) -> dict[str, FloatArray]:
        def collect(name: str) -> FloatArray:
            return gather(np.concatenate([part[name] for part in self._parts]), places)

        names = list(self._parts[0])
        return dict(zip(names, each(collect, names, places.size / 8), strict=True))

    def fill(self, whole: ServedLinks) -> None:
        """Set its angles and SINR, if any part was added. The parts must cover all its links."""
        if not (self._parts and whole.budget):
            return
        serving = whole.serving
        known = self._at(self._place[serving.rows])
        whole.angles = LookAngles._make(known[name] for name in LookAngles._fields)
        beam = serving.beam.ravel()[serving.rows]
        terms = whole.budget.terms(whole.block, serving.links, beam=beam, angles=whole.angles)
        if whole.budget.terminals.has_other_losses:
            terms.losses_db = {name: known[name] for name in whole.budget.terminals.loss_names}
        for name in _TERMS:
            setattr(terms, name, known.get(name))
        whole.sinr = Sinr(terms, **{name: known[name] for name in _RATIOS})
