"""The loop.

    orbits, ground ─► block ─► handover ─► downlink ─► uplink ─► waveform ─► tables, summary

SimPy owns the clock. One process steps the links, a block at a time, up to the next thing that
happens: an outage, or a caller's own event. At equal times the step comes last, so it sees what
all the others did.
"""

from collections.abc import Callable

import numpy as np
import simpy
from simpy.events import NORMAL, EventPriority, ProcessGenerator

from passsim.core.types import BoolArray
from passsim.engine.blocks import Blocks, Prepare
from passsim.link.block import Block
from passsim.numerics.threads import using_threads
from passsim.system.outage_events import Outage
from passsim.system.outages import Announced
from passsim.system.stage import Prepared
from passsim.system.world import World


class _AfterTheRest(simpy.Event):
    """A timeout that fires after all the ordinary events of its time."""

    def __init__(self, env: simpy.Environment, delay_s: float) -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        env.schedule(self, EventPriority(NORMAL + 1), max(delay_s, 0.0))


class Loop:
    """The SimPy processes that hand some of a run's steps to `take`, in blocks.

    The clock starts at 0 wherever the steps do, so earlier events have all happened by then.
    `goes_on` is asked after each block. What `prepare` has made of the block in hand is `prepared`.
    `on_error` is told what a block raises, since a caller who steps `env` by hand bypasses `run`.
    """

    def __init__(
        self,
        world: World,
        steps: range,
        take: Callable[[Block], None],
        most_block_steps: int,
        threads: int | None = None,
        goes_on: Callable[[], bool] = lambda: True,
        prepare: Prepare | None = None,
        on_error: Callable[[Exception], None] = lambda _: None,
    ) -> None:
        self._world, self._steps, self._take, self._goes_on = world, steps, take, goes_on
        self._blocks, self._threads = Blocks(world, steps.stop, most_block_steps, prepare), threads
        self._on_error = on_error
        self.prepared: Prepared = {}
        self.done = steps.start
        self.in_hand: range | None = None  # the steps of a block that is begun and not finished
        self.failures = np.zeros(world.ephemeris.number.size, dtype=np.int64)  # of each satellite
        self.env = simpy.Environment()
        outages = zip(world.scenario.events, Announced(world).satellites, strict=True)
        for outage, satellites in outages:
            self.env.process(self._outage(outage, satellites))
        self._stepping = self.env.process(self._step_links())

    def run(self) -> None:
        try:
            self.env.run(self._stepping)
        finally:
            self._blocks.drop()

    def _outage(self, outage: Outage, satellites: BoolArray) -> ProcessGenerator:
        yield self.env.timeout(outage.start_s)
        self.failures += satellites
        if outage.duration_s is not None:
            yield self.env.timeout(outage.duration_s)
            self.failures = np.maximum(self.failures - satellites, 0)

    def _step_links(self) -> ProcessGenerator:
        while self.done < self._steps.stop:
            yield _AfterTheRest(self.env, self.done * self._world.clock.step_s - self.env.now)
            # What rounding has put a hair after this step still comes before it.
            while self._next_event_step() <= self.done:
                yield _AfterTheRest(self.env, self.env.peek() - self.env.now)
            failed = self.failures > 0 if self.failures.any() else None
            until = self._next_event_step()
            try:
                with using_threads(self._threads):
                    block, self.prepared = self._blocks.take(self.done, until, failed)
                    self.in_hand = block.steps
                    self._take(block)
            except Exception as error:
                self._on_error(error)
                raise
            self.done, self.in_hand, self.prepared = block.steps.stop, None, {}
            del block
            if not self._goes_on():
                return

    def _next_event_step(self) -> int:
        clock = self._world.clock
        return clock.first_step_from(min(self.env.peek(), clock.duration_s + clock.step_s))
