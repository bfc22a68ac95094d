"""The stage that logs each user's link, and each lit beam."""

from collections.abc import Sequence

import numpy as np

from passsim.core.columns import Columns, in_time_order, take
from passsim.core.errors import InputError, suggest
from passsim.downlink.assumptions import BeyondBeams, SkyNoise, UnlimitedBeams
from passsim.downlink.contacts import Contacts
from passsim.downlink.network import NetworkSummary
from passsim.downlink.other_satellites import OtherSatellites
from passsim.downlink.residuals import ResidualSummary
from passsim.downlink.round_trip import RoundTrip
from passsim.downlink.satellite_load import SatelliteLoad, load_of, satellite_rows
from passsim.downlink.shaping import ShapedAperture
from passsim.downlink.summary import LinkSummary
from passsim.downlink.table import after_interruptions, beam_rows, link_rows, steered_beam_rows
from passsim.link.allocation import light_every_beam
from passsim.link.block import Block, Serving
from passsim.link.served import ServedLinks
from passsim.link.settings import Downlink
from passsim.system.stage import SERVED, BlockResults, Prepared, Stage
from passsim.system.world import EphemerisWindow, World


class DownlinkStage(Stage):
    """Turns the served links into rows. Without `[downlink]`, they hold geometry alone."""

    section = "downlink"

    def __init__(self, world: World, settings: Downlink | None, earlier: Sequence[Stage]) -> None:
        super().__init__(world, settings, earlier)
        self._output = output = world.scenario.output
        if world.users.count:
            threshold_db = settings.threshold_db if settings else None
            links = LinkSummary(world.users, threshold_db, world.clock.steps)
            self.observers.append(links)
            self.observers.append(Contacts(world))
            if world.gateways:
                self.observers.append(RoundTrip(world.gateways.bent_pipe))
            if world.scenario.shapes_beams:
                self.observers.append(ShapedAperture(world.scenario.frequency_hz))
        if budget := world.budget:
            busiest = SatelliteLoad(world)
            self.observers += [
                NetworkSummary(world.users, links),
                busiest,
                BeyondBeams(budget.payloads),
                OtherSatellites(world, budget),
                UnlimitedBeams(world, busiest),
                SkyNoise(),
            ]
            if budget.precompensator:
                self.observers.append(ResidualSummary(budget.settings))
        every = output.every_steps if output.beams_every_steps is None else output.beams_every_steps
        self._beams_every_steps = every if world.payloads.any else 0
        own = output.satellites_every_steps
        self._satellites_every_steps = output.every_steps if own is None else own
        if output.columns is not None:
            self._check_columns(output.columns)

    def _check_columns(self, names: Sequence[str]) -> None:
        """Against the rows of a step at which nobody is served, before anything is written."""
        world = self.world
        block = EphemerisWindow(world, 0).block(range(1))
        served = ServedLinks(block, Serving.of_nobody(block), world.payloads, world.budget)
        if world.scenario.has_other_systems:
            served = served.with_external(np.zeros(0))
        rows = link_rows(served, world.users.names, self._output.losses)
        for name in names:
            if name not in rows:
                raise InputError(f"output.columns: this run has no {name!r}; {suggest(name, rows)}")

    @classmethod
    def applies(cls, world: World, settings: Downlink | None) -> bool:
        return True

    def prepare(self, block: Block, prepared: Prepared) -> None:
        if served := prepared.get(SERVED):
            prepared["downlink"] = self._link_rows(served)
            if self._beams_every_steps and not self._output.summary_only:
                prepared["beams"] = self._beam_rows(served)

    def step(self, block: Block, results: BlockResults) -> None:
        served, prepared = results.served, results.prepared
        if block.users:
            whole = prepared.get("downlink") or self._link_rows(served)
            rows = after_interruptions(whole, served, results.airtime)
            results.log("downlink", lambda: self._chosen(rows, block))
            results.observe("downlink", rows)
            self._add_load(block, rows, results)
        if self._beams_every_steps:
            results.log("beams", lambda: prepared.get("beams") or self._beam_rows(served))

    def _link_rows(self, served: ServedLinks) -> Columns:
        return link_rows(served, self.world.users.names, self._output.losses)

    def _add_load(self, block: Block, rows: Columns, results: BlockResults) -> None:
        world, every_steps = self.world, self._satellites_every_steps
        load = load_of(results.served, rows) if world.budget else None
        if load:
            results.observe("satellites", load._asdict())
        if every_steps:
            results.log(
                "satellites",
                lambda: satellite_rows(
                    block, load or load_of(results.served, rows), world.earth, every_steps
                ),
            )

    def _beam_rows(self, served: ServedLinks) -> Columns:
        block, every_steps = served.block, self._beams_every_steps
        if block.users and (steered := served.allocation.steered):
            return steered_beam_rows(served, steered, every_steps)
        if block.users:
            allocations = served.allocation.beams
        else:
            allocations = light_every_beam(self.world.payloads, block)
        return in_time_order([beam_rows(block, beams, every_steps) for beams in allocations])

    def _chosen(self, rows: Columns, block: Block) -> Columns:
        """The columns and steps that `[output]` asks for."""
        if self._output.columns is not None:
            rows = {name: rows[name] for name in ("time", "user", *self._output.columns)}
        if self._output.every_steps == 1:
            return rows
        due = np.arange(block.steps.start, block.steps.stop) % self._output.every_steps == 0
        return take(rows, np.flatnonzero(due.repeat(block.users)))

    def expected_rows(self) -> dict[str, float]:
        world = self.world
        steps, users = world.clock.steps, world.users.count
        rows = {"downlink": -(-steps // self._output.every_steps) * float(users)}
        for table, every_steps, each in (
            ("satellites", self._satellites_every_steps, world.usage.serving_satellites),
            ("beams", self._beams_every_steps, world.usage.lit_beams),
        ):
            rows[table] = -(-steps // every_steps) * each if every_steps else 0.0
        return rows
