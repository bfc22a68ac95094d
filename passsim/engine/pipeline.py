"""The stages that a scenario asks for, in the order in which each block goes through them."""

from collections.abc import Callable, Container, Iterator
from typing import Any

import numpy as np

from passsim.coexistence.other_systems_stage import OtherSystemsStage
from passsim.coexistence.victims import VictimsStage
from passsim.core.columns import Columns, Labels
from passsim.core.state import State, Stateful
from passsim.core.summary import Summary, by_user, plain
from passsim.crosscheck.observers import add_closed_forms
from passsim.downlink.stage import DownlinkStage
from passsim.handover.settings import POLICIES
from passsim.handover.stage import HandoverStage
from passsim.link.block import Block
from passsim.orbits.keplerian import sun_synchronous_deg
from passsim.scenario.model import Scenario
from passsim.system.stage import BlockResults, Log, Observer, Prepared, Stage
from passsim.system.world import World
from passsim.uplink.stage import UplinkStage
from passsim.waveform.stage import WaveformStage

STAGES: list[type[Stage]] = [
    HandoverStage,
    OtherSystemsStage,
    DownlinkStage,
    UplinkStage,
    WaveformStage,
    VictimsStage,
]
ASSOCIATING = ("handover", "other_systems")


class _Association(Stateful):
    """The stages that decide who serves whom, in this system and in the others."""

    carried = ("stages",)

    def __init__(self, stages: list[Stage]) -> None:
        self.stages = [item for item in stages if item.section in ASSOCIATING]


class Pipeline(Stateful):
    """A run's stages and their observers: all that apply, or `only` those of some sections."""

    carried = ("stages",)
    totals = ("_steps",)

    def __init__(
        self, world: World, scenario: Scenario, only: Container[str] | None = None
    ) -> None:
        self._world, self._steps = world, 0
        self.stages: list[Stage] = []
        for kind in STAGES:
            settings = getattr(scenario, kind.section)
            if (only is None or kind.section in only) and kind.applies(world, settings):
                self.stages.append(kind(world, settings, tuple(self.stages)))
                add_closed_forms(self.stages[-1], scenario)
        self.block_steps = min(stage.block_steps for stage in self.stages)
        # Decisions that must come in order leave cores idle, and the downlink needs only them.
        first, kinds = self.stages[0], [type(stage) for stage in self.stages]
        decides = isinstance(first, HandoverStage) and not first.memoryless
        self.overlaps = decides and kinds[1:] == [DownlinkStage] and world.blocks_may_overlap
        self._association = _Association(self.stages)
        systems: dict[str, Any] = {"": scenario} | {
            f"other_systems.{place}.scenario: ": other
            for place, other in enumerate(scenario.other_systems)
        }
        self.custom_policies = [
            f"{key}handover.policy"
            for key, system in systems.items()
            if system.handover.policy not in POLICIES
        ] + ["policy"] * (world.custom_policy is not None)
        """The keys that name one. No state holds such an object's own attributes."""

    @property
    def observers(self) -> list[Observer]:
        return [observer for stage in self.stages for observer in stage.observers]

    def prepare(self, block: Block) -> Prepared:
        prepared: Prepared = {}
        for stage in self.stages:
            stage.prepare(block, prepared)
        return prepared

    def step(self, block: Block, log: Log) -> None:
        self.begin(block, log, {})()

    def begin(self, block: Block, log: Log, prepared: Prepared) -> Callable[[], None]:
        """Take a block through the first stage. Gives the rest of the work on it.

        If the pipeline `overlaps`, the next block may begin while that is done.
        """
        logs = not self._world.scenario.output.summary_only
        results = BlockResults(self._world, block, self.observers, log if logs else None)
        results.prepared = prepared
        first, *later = self.stages
        results.hold_log(self.overlaps)
        first.step(block, results)

        def finish() -> None:
            results.hold_log(False)
            for stage in later:
                stage.step(block, results)
            self._steps += len(block.steps)

        return finish

    def associate(self, block: Block, log: Log | None = None, warm_up: bool = False) -> None:
        """Step only the stages that `association` covers, and with `warm_up` those that need it.

        Totals mean nothing after this.
        """
        stages = self._association.stages
        stages = [
            item for item in self.stages if item in stages or (warm_up and item.warm_up_steps)
        ]
        remembering = [item for stage in stages for item in stage.observers if item.carried]
        results = BlockResults(self._world, block, remembering, log)
        for stage in stages:
            stage.associate(block, results)

    def association(self) -> State:
        """All that decides who is served from here on."""
        return self._association.state(totals=False)

    def restore_association(self, state: State) -> None:
        self._association.restore_whole(state, totals=False)

    def expected_rows(self) -> dict[str, float]:
        if self._world.scenario.output.summary_only:
            return {}
        return {name: rows for stage in self.stages for name, rows in stage.expected_rows().items()}

    def user_rows(self) -> Columns:
        users = self._world.users
        ground = users.at(np.zeros(1))
        return {
            "user": Labels(np.arange(users.count), users.names),
            "lat_deg": ground.lat_deg[0],
            "lon_deg": ground.lon_deg[0],
            "alt_m": ground.alt_m[0],
        }

    def closing_rows(self) -> Iterator[tuple[str, Columns]]:
        for observer in self.observers:
            yield from observer.closing_rows()

    def warnings(self) -> Iterator[str]:
        for observer in self.observers:
            yield from observer.warnings()

    def summary(self) -> Summary:
        world = self._world
        run = {
            "start": world.clock.start.isoformat().replace("+00:00", "Z"),
            "step_s": world.clock.step_s,
            "steps": self._steps,
            "satellites": world.ephemeris.number.size,
            "users": world.users.count,
        }
        summary: Summary = {"run": run}
        if tilts_deg := sun_synchronous_deg(world.scenario.satellites, world.earth):
            summary["sun_synchronous"] = {"inclination_deg": list(tilts_deg.values())}
        each_user: Summary = {}
        # The last stage comes first, since the others are there for its sake.
        for stage in reversed(self.stages):
            for observer in stage.observers:
                for section, figures in plain(observer.summary()).items():
                    summary[section] = summary.get(section, {}) | figures
                each_user |= observer.each_user()
        return summary | {"users": by_user(world.users.names, each_user)}
