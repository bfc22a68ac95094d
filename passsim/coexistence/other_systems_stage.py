"""The stage that adds other operators' interference to our served links."""

from collections.abc import Sequence

import numpy as np

from passsim.coexistence.interference_cost import InterferenceCost
from passsim.coexistence.other_system import Entry, OtherNetwork
from passsim.handover.stage import HandoverStage
from passsim.link.block import Block
from passsim.system.stage import SERVED, BlockResults, Prepared, Stage
from passsim.system.world import World


def other_networks(world: World, entries: Sequence[Entry]) -> list[OtherNetwork]:
    return [OtherNetwork(world, place, entry) for place, entry in enumerate(entries)]


class OtherSystemsStage(Stage):
    """Comes after handover, so that who serves whom is as in the same run without the others."""

    section = "other_systems"
    carried = ("_networks",)

    @classmethod
    def applies(cls, world: World, settings: Sequence[Entry]) -> bool:
        return bool(settings)

    def __init__(self, world: World, settings: Sequence[Entry], earlier: Sequence[Stage]) -> None:
        super().__init__(world, settings, earlier)
        self._networks = other_networks(world, settings)
        _warn_of_what_is_left_out(world, settings, earlier)
        self._cost = InterferenceCost(world, self._networks)
        self.observers.append(self._cost)

    def prepare(self, block: Block, prepared: Prepared) -> None:
        """The served links are not final without the others' interference."""
        if served := prepared.pop(SERVED, None):
            served.work_out()

    def associate(self, block: Block, results: BlockResults) -> None:
        for network in self._networks:
            network.run_to(block.steps.stop)

    def step(self, block: Block, results: BlockResults) -> None:
        alone = results.served
        each = np.zeros((len(self._networks), alone.serving.links.user.size))
        for inr, network in zip(each, self._networks, strict=True):
            for part in network.interference(alone):
                inr += np.bincount(part.victim, part.inr, inr.size)
        results.served = alone.with_external(each.sum(axis=0))
        self._cost.compare(alone, results, each)


def _warn_of_what_is_left_out(
    world: World, entries: Sequence[Entry], earlier: Sequence[Stage]
) -> None:
    if any(isinstance(stage, HandoverStage) and stage.hears_interference for stage in earlier):
        world.warn(
            "handover: its measurements and link failures do not hear other_systems, so "
            "only the links' SINR, rates and outage show their interference"
        )
    if "uplink" in world.scenario.carriers_hz:
        world.warn(
            "uplink: other_systems interfere only on the downlink; describe their terminals "
            "as [[uplink.transmitters]]"
        )
    for place, entry in enumerate(entries):
        where = f"other_systems.{place}.scenario"
        if entry.scenario.precodes:
            world.warn(
                f"{where}: beams.precoding is left out, so its beams interfere as plain ones"
            )
        if entry.scenario.unserved_sites:
            world.warn(f"{where}: its victims are not judged here; run that scenario by itself")
