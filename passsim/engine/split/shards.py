"""Carrying out an order on a worker: reaching the state at a shard's start, and running it."""

import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from passsim.core.clock import Clock
from passsim.core.columns import Columns, values_of
from passsim.core.state import State, narrowed
from passsim.engine.loop import Loop
from passsim.engine.pipeline import Pipeline
from passsim.engine.resources import keep_freed_memory
from passsim.engine.split.orders import Association, Order, Shard, Unsure
from passsim.link.block import Block
from passsim.numerics.threads import using_threads
from passsim.results.parquet import Tables, encode_part
from passsim.scenario.model import Scenario
from passsim.system.world import World

Send = Callable[[str, pa.Buffer], None]
"""Takes a label that no other part has, and the part as Parquet."""
# A stay's record tells of the two stays before it, and the first change seen is only the look's.
_CHANGES_TO_SEE = 4
_FIRST_LOOK_S, _LOOK_FURTHER = 600.0, 3


def warm_up_steps(pipeline: Pipeline) -> int:
    return max(stage.warm_up_steps or 0 for stage in pipeline.stages)


class _SentTables(Tables):
    """Tables whose parts are encoded here, and written by whoever gets them."""

    def __init__(self, clock: Clock, send: Send) -> None:
        super().__init__(clock, Path(), threads=1)
        self._send, self._attempt = send, os.urandom(8).hex()
        self.sent: list[tuple[str, str, int]] = []

    def _write(self, name: str, part: pa.Table, path: Path) -> None:
        sink = pa.BufferOutputStream(pa.system_memory_pool())
        encode_part(part, sink)
        self.sent.append((name, label := f"{self._attempt}-{len(self.sent)}", part.num_rows))
        self._send(label, sink.getvalue())


class ShardRunner:
    """A scenario's world, for one order at a time, on one thread."""

    def __init__(self, scenario: Scenario) -> None:
        keep_freed_memory()
        self._scenario = scenario
        self._warnings: list[str] = []
        self._progress: Callable[[int], None] = lambda _: None
        with using_threads(1):
            self._world = World(scenario, self._warnings.append)

    def carry_out(
        self, order: Order, send: Send, progress: Callable[[int], None]
    ) -> Shard | Association | Unsure:
        """`progress` is told after each block how many of the shard's steps are done."""
        self._progress, begun_s = progress, time.monotonic()
        with using_threads(1):
            if order.associate_only:
                assert order.association
                scout = self._associated(order.association, order.steps.stop)
                return Association(order.steps.stop, scout.association())
            if (state := order.state or self._state_before(order)) is None:
                return Unsure()
            return self._shard(order.steps, state, send, begun_s)

    def _shard(self, steps: range, state: State, send: Send, begun_s: float) -> Shard:
        pipeline, tables = self._pipeline(), _SentTables(self._world.clock, send)
        pipeline.restore_whole(state, totals=False)
        seam = pipeline.seam()

        def step(block: Block) -> None:
            pipeline.step(block, tables.append)
            self._progress(block.steps.stop - steps.start)

        loop = Loop(self._world, steps, step, pipeline.block_steps)
        self._warnings.clear()  # the client has given those from before the first step
        started_s = time.monotonic()
        loop.run()
        tables.flush()
        times_s = started_s - begun_s, time.monotonic() - started_s
        state = narrowed(pipeline.state(copy=False))
        return Shard(seam, state, tables.sent, [*self._warnings], *times_s)

    def _state_before(self, order: Order) -> State | None:
        """The client checks it against the end of the shard before."""
        start, scout = order.steps.start, self._pipeline()
        warm_up = range(max(start - warm_up_steps(scout), 0), start)
        if order.association:
            self._associated(order.association, warm_up.start, scout)
        elif not self._looked_back(scout, warm_up.start, len(order.steps)):
            return None
        for stage in scout.stages if warm_up.start else ():
            stage.skip_to(warm_up.start)
        self._go(scout, warm_up, partial(scout.associate, warm_up=True))
        if any(observer.remembers_first_step for observer in scout.observers):
            first = self._pipeline()
            self._go(first, range(1), partial(first.step, log=lambda *_: None))
            for observer, shown in zip(scout.observers, first.observers, strict=True):
                if observer.remembers_first_step:
                    observer.restore(shown.state(totals=False))
        for observer in scout.observers:
            observer.skip_to(start)
        return scout.state(totals=False)

    def _associated(self, known: Association, stop: int, scout: Pipeline | None = None) -> Pipeline:
        scout = scout or self._pipeline()
        scout.restore_association(known.state)
        self._go(scout, range(known.step, stop), scout.associate)
        return scout

    def _looked_back(self, scout: Pipeline, stop: int, most_steps: int) -> bool:
        """Associate from far enough back for each user's stay to be as in the whole run."""
        changes, at_first = np.zeros(self._world.users.count, dtype=np.int64), scout.association()

        def count(table: str, rows: Columns) -> None:
            if table == "handovers":
                changes[:] += np.bincount(values_of(rows["user"]), minlength=changes.size)

        length = max(round(_FIRST_LOOK_S / self._world.clock.step_s), 2 * _CHANGES_TO_SEE)
        while changes.size:
            first, changes[:] = max(stop - length, 0), 0
            scout.restore_association(at_first)
            self._go(scout, range(first, stop), partial(scout.associate, log=count))
            if not first or changes.min() >= _CHANGES_TO_SEE:
                break
            if (length := length * _LOOK_FURTHER) > most_steps:
                return False
        return True

    def _go(self, scout: Pipeline, steps: range, take: Callable[[Block], None]) -> None:
        def step(block: Block) -> None:
            take(block)
            self._progress(0)

        Loop(self._world, steps, step, scout.block_steps).run()

    def _pipeline(self) -> Pipeline:
        return Pipeline(self._world, self._scenario)
