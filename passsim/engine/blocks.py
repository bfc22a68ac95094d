"""Cutting a run's steps into blocks, and preparing the next few on other threads."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import NamedTuple

import numpy as np

from passsim.core.types import BoolArray
from passsim.link.block import Block
from passsim.numerics.threads import in_background, thread_count
from passsim.system.stage import Prepared
from passsim.system.world import EphemerisWindow, World

Prepare = Callable[[Block], Prepared]
BLOCKS_AHEAD = 2


class _Coming(NamedTuple):
    block: Block
    prepared: Future[Prepared]


class Blocks:
    """The blocks of some steps. Where they are cut does not depend on the number of threads."""

    def __init__(
        self, world: World, stop: int, most_steps: int, prepare: Prepare | None = None
    ) -> None:
        self._world, self._stop, self._most_steps = world, stop, most_steps
        self._prepare = prepare if world.blocks_may_overlap else None
        self._window: EphemerisWindow | None = None
        self._coming: deque[_Coming] = deque()

    def take(
        self, start: int, next_event_step: int, failed: BoolArray | None
    ) -> tuple[Block, Prepared]:
        """The block from a step on. Those after it are begun, up to the next event."""
        if self._coming and not _holds(self._coming[-1].block, next_event_step, failed):
            self.drop()  # a caller has stepped in between two blocks
        if self._coming:
            block, coming = self._coming.popleft()
            self._begin_next(block.steps.stop, next_event_step, failed)
            return block, coming.result()
        is_first, block = not self._window, self._block(start, next_event_step, failed)
        # Not on another thread: the first may have to compile, and Ctrl-C must stop that.
        prepared = self._prepare(block) if self._prepare and is_first else {}
        self._begin_next(block.steps.stop, next_event_step, failed)
        return block, prepared

    def drop(self) -> None:
        while self._coming:
            self._coming.pop().prepared.cancel()

    def _begin_next(self, start: int, next_event_step: int, failed: BoolArray | None) -> None:
        while self._prepare and thread_count() > 1 and len(self._coming) < BLOCKS_AHEAD:
            start = self._coming[-1].block.steps.stop if self._coming else start
            if start >= min(self._stop, next_event_step):
                return
            block = self._block(start, next_event_step, failed)
            prepared = in_background(partial(self._prepare, block), "ahead", BLOCKS_AHEAD)
            self._coming.append(_Coming(block, prepared))

    def _block(self, start: int, next_event_step: int, failed: BoolArray | None) -> Block:
        if not (self._window and start in self._window.steps):
            self._window = EphemerisWindow(self._world, start)
        window, length = self._window, min(self._window.block_steps, self._most_steps)
        stop = start - (start - window.steps.start) % length + length
        stop = min(stop, window.steps.stop, self._stop, next_event_step)
        return window.block(range(start, stop), failed)


def _holds(block: Block, next_event_step: int, failed: BoolArray | None) -> bool:
    """Whether a block that was made early is as it would be made now."""
    if block.failed is None or failed is None:
        return block.steps.stop <= next_event_step and block.failed is failed
    return block.steps.stop <= next_event_step and np.array_equal(block.failed, failed)
