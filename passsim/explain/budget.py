"""The user's link at that step: its budget, and what interferes with it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from passsim.coexistence.other_systems_stage import other_networks
from passsim.core.columns import Column, Labels, Numbers
from passsim.core.decibels import decibels, linear
from passsim.downlink.table import link_rows
from passsim.explain.beam_time import beam_time
from passsim.explain.replay import JsonObject, RecalledStep
from passsim.link.allocation import SteeredAllocation
from passsim.link.block import subset
from passsim.link.downlink import DownlinkBudget
from passsim.link.served import ServedLinks

_OWN_SATELLITE = {"interference": "own_satellite"}
Interferer = tuple[int, int | None, float]
"""A satellite's number, its beam if only one is meant, and the INR that it brings."""


def _value(column: Column, row: int) -> object:
    if not isinstance(column, Labels | Numbers):
        return column[row].item()
    if (code := int(column[0][row])) < 0:
        return None
    return column.names[code] if isinstance(column, Labels) else code


class ExplainedLink:
    """One user's link at one step. `row` is theirs in the `downlink` table, worked out anew."""

    def __init__(self, recalled: RecalledStep) -> None:
        world, block, serving = recalled.world, recalled.block, recalled.serving
        self._user = recalled.user
        served = ServedLinks(block, serving, world.payloads, world.budget)
        self._external = [
            (network.key, part)
            for network in other_networks(world, recalled.scenario.other_systems)
            for part in network.interference(served)
        ]
        if recalled.scenario.other_systems:
            inr = np.zeros(serving.links.user.size)
            for _, part in self._external:
                inr += np.bincount(part.victim, part.inr, inr.size)
            served = served.with_external(inr)
        self._served = served
        rows = link_rows(served, world.users.names, each_loss=True)
        del rows["time"], rows["user"]
        self.row: JsonObject = {
            name: _value(column, recalled.user) for name, column in rows.items()
        }
        if recalled.rate_bps is not None:
            self.row["rate_bps"] = recalled.rate_bps
        self.beam_time = beam_time(served, recalled.user)
        self.satellite_name: str | None = None
        self._budget: DownlinkBudget | None = None
        if (sat := serving.sat[0, recalled.user]) < 0:
            return
        self.satellite_name = world.ephemeris.name[block.satellites.index[sat]]
        self._place = int(np.searchsorted(serving.links.user, recalled.user))  # among the served
        self._budget = world.budget
        if world.budget:
            self.row["bandwidth_hz"] = float(served.allocation.bandwidth_hz[self._place])
        if self.beam_time:
            self.row["bandwidth_hz"] = self.beam_time["time_share"] * self.beam_time["channel_hz"]

    def lines(self) -> list[JsonObject]:
        """Terms in dB that add up to the SINR; the last is what interference costs."""
        if not self._budget:
            return []
        sinr = self._served.sinr
        terms = sinr.terms.in_db() | {"interference_db": -decibels(1 + sinr.inr)}
        return [
            {"name": name, "adds_db": float(db[self._place]) + 0.0} for name, db in terms.items()
        ]

    def interferers(self) -> list[JsonObject]:
        """All of them, the strongest first. The beams of another satellite count as one."""
        if not self._budget:
            return []
        found = [*self._co_channel_beams(self._budget), *self._other_satellites(self._budget)]
        total = self._served.sinr.inr[self._place]
        named: list[tuple[JsonObject, float]] = [
            ({"satellite": number, "beam": beam}, inr) for number, beam, inr in found
        ]
        for key, part in self._external:
            for link in np.flatnonzero(part.victim == self._place):
                who = {"system": key, "satellite": int(part.satellite[link]), "beam": None}
                named.append((who, float(part.inr[link])))
        return [
            who | {"inr_db": 10 * np.log10(inr), "share": inr / total}
            for who, inr in sorted(named, key=lambda item: -item[1])
            if inr > 0
        ]

    def _co_channel_beams(self, budget: DownlinkBudget) -> Iterator[Interferer]:
        if budget.precoder:  # each stream goes out on all beams, so no one beam is the interferer
            served = self._served
            alone = replace(budget, settings=budget.settings.model_copy(update=_OWN_SATELLITE))
            inr = alone.sinr(served.block, served.serving, served.allocation).inr
            yield self.row["satellite"], None, inr[self._place].item()
            return
        if steered := self._served.allocation.steered:
            yield from self._steered_beams(steered)
        for allocated in self._served.allocation.beams:
            for link in np.flatnonzero(allocated.links.user == self._user):
                payload, serving_beam = allocated.payload, allocated.beam[link]
                share = payload.overlap(payload.beams.bands())[payload.colour[serving_beam]]
                share *= allocated.lit[allocated.sat_steps.of_link[link]]
                share[serving_beam] = 0
                beams = np.flatnonzero(share).astype(np.int32)
                links = subset(allocated.links, np.full(beams.size, link))
                inr = share[beams] * budget.terms(self._served.block, links, beam=beams).snr()
                for beam, value in zip(beams.tolist(), inr.tolist(), strict=True):
                    yield self.row["satellite"], beam, value

    def _steered_beams(self, steered: SteeredAllocation) -> Iterator[Interferer]:
        """Each with all of its targets."""
        served, plan, own = self._served, steered.plan, steered.entry[self._place]
        co_channel = (plan.sat == plan.sat[own]) & (plan.channel == plan.channel[own])
        entries = np.flatnonzero(co_channel & (plan.beam != plan.beam[own])).astype(np.int32)
        links = subset(served.serving.links, np.full(entries.size, self._place))
        inr = steered.beams.gain(served.block, links, steered.steering, entries)
        control_db = steered.power_control_db[entries] - steered.power_control_db[own]
        inr *= plan.duty[entries] * linear(control_db)
        inr *= served.sinr.terms.boresight_snr()[self._place]
        for beam, value in enumerate(np.bincount(plan.beam[entries], inr).tolist()):
            yield self.row["satellite"], beam, value

    def _other_satellites(self, budget: DownlinkBudget) -> Iterator[Interferer]:
        if budget.settings.interference != "all":
            return
        served, rise = self._served, self._served.sinr.terms.noise_rise
        for part in budget.interference(served.block, served.serving, served.allocation):
            ours = part.victim == self._place
            numbers = served.block.satellites.number[part.terms.links.sat[ours]]
            inr = part.inr[ours] / (1 if rise is None else rise[self._place])
            for number, value in zip(numbers.tolist(), inr.tolist(), strict=True):
                yield number, None, value
