"""One run: its loop and its stages, and the folder and checkpoints that keep what they give."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from contextlib import suppress
from pathlib import Path

import numpy as np
import simpy

from passsim.core.errors import warn_caller
from passsim.core.garbage import no_garbage_collection
from passsim.core.summary import Summary
from passsim.engine import resuming
from passsim.engine.interrupts import Interrupts
from passsim.engine.loading import Source, load
from passsim.engine.loop import Loop
from passsim.engine.pacing import Pacing
from passsim.engine.pipeline import Pipeline
from passsim.engine.resources import Estimate, check_declared, check_fits, keep_freed_memory
from passsim.link.block import Block
from passsim.numerics.threads import in_background, thread_count, using_threads
from passsim.results.folder import RunFolder
from passsim.results.recorder import Recorder
from passsim.results.result import Result
from passsim.scenario.model import Scenario
from passsim.scenario.setting_checks import check_settings
from passsim.system.outages import Announced, marked
from passsim.system.world import World

Progress = Callable[[int, int], None]
"""Takes the steps that are done, and the steps in all."""
_GRACE_S = 1.0  # for the block in hand to finish after Ctrl-C, so that tables and summary agree


class Simulation:
    """A run that has not started. Its SimPy `env` counts seconds from the scenario's start.

    Add processes to `env`, or step it by hand; then call `run` to finish. See `passsim.run` for
    the arguments.
    """

    env: simpy.Environment
    """The SimPy environment that drives the run."""
    scenario: Scenario
    """The scenario, with its start filled in."""
    estimate: Estimate
    """The `rows`, `disk_bytes` and `memory_bytes` that the run is expected to need."""
    first_step: int
    """The step at which it starts: 0, or with `resume` that of a checkpoint."""

    def __init__(
        self,
        scenario: Source,
        out: str | Path | None = None,
        *,
        threads: int | None = None,
        overwrite: bool = False,
        policy: object | None = None,
        resume: bool = False,
    ) -> None:
        if resume:
            out, scenario = resuming.to_resume(scenario, out, overwrite)
        scenario = load(scenario)
        self._folder = RunFolder(Path(out), overwrite or resume) if out is not None else None
        check_declared(scenario)
        keep_freed_memory()
        self._threads = threads
        self._warnings: list[str] = []
        self._final: Result | None = None
        self._progress: Progress | None = None
        self._behind: Future[None] | None = None
        self._interrupts = Interrupts(_GRACE_S)
        try:
            with using_threads(threads), no_garbage_collection():
                self._build(scenario, policy, resume)
        except BaseException:
            if self._folder:
                self._folder.unlock()
            raise

    def _build(self, scenario: Scenario, policy: object | None, resume: bool) -> None:
        folder, checkpoint, outside = self._folder, None, []
        if policy is not None:
            outside.append(f"the policy {getattr(policy, '__name__', type(policy).__name__)}")
        if folder and resume:
            checkpoint = resuming.take_up(folder, scenario, outside)
        self.first_step = first = checkpoint.step if checkpoint else 0

        self._world = world = World(scenario, self._warn, policy)
        self.scenario = scenario.model_copy(update={"time": world.scenario.time})
        check_settings(self.scenario, world)
        Announced(world)  # for its errors and warnings
        self._pipeline = pipeline = Pipeline(world, self.scenario)
        left = 1 - first / world.clock.steps
        rows = {table: left * count for table, count in pipeline.expected_rows().items()}
        room_bytes = folder.room_bytes(checkpoint) if folder else None
        self.estimate = check_fits(world, pipeline.stages, rows, room_bytes)
        self._recorder = Recorder(self.scenario, world.clock, folder, self._warnings)
        for what in outside:
            self._recorder.note_outside_scenario(what)
        if folder and checkpoint:
            if first:
                resuming.restore(pipeline, world, checkpoint, folder.path)
            self._recorder.resume(checkpoint)

        self._pacing = Pacing(sum(item.nbytes for item in pipeline.state(copy=False).values()))
        steps = range(first, world.clock.steps)
        prepare = pipeline.prepare if any(stage.prepares for stage in pipeline.stages) else None
        self._loop = Loop(
            world,
            steps,
            self._step,
            pipeline.block_steps,
            self._threads,
            self._after_block,
            prepare,
            self._fail,
        )
        self.env = self._loop.env

    def _step(self, block: Block) -> None:
        finish = self._pipeline.begin(block, self._recorder.log, self._loop.prepared)
        self._catch_up()
        # The first block may have to compile, and Ctrl-C must stop that.
        if self._pipeline.overlaps and thread_count() > 1 and block.steps.start > self.first_step:
            self._behind = in_background(finish, "behind")
            return
        finish()
        if block.steps.start == 0:
            self._recorder.log("users", self._pipeline.user_rows())

    def _catch_up(self) -> None:
        """Wait for the rest of the last block's work, before anything else reads or logs."""
        if self._behind and (error := self._behind.exception()):
            self._fail(error)
            raise error

    def _fail(self, error: BaseException) -> None:
        if self._behind:
            wait([self._behind])
        self._recorder.fail(error)

    def _after_block(self) -> bool:
        self._checkpoint_if_due()
        if self._progress:
            self._progress(self._loop.done, self._world.clock.steps)
        return not self._interrupts.asked

    def _checkpoint_if_due(self) -> None:
        if self._folder and self._loop.done < self._world.clock.steps and self._pacing.due():
            self._catch_up()
            with self._pacing.timed():
                self._checkpoint()

    def _checkpoint(self) -> None:
        pipeline, world = self._pipeline, self._world
        # Only a step that the log lacks is ever replayed.
        replays = world.scenario.output.thinned and not pipeline.custom_policies
        association = pipeline.association() if replays else None
        self._recorder.checkpoint(self._loop.done, pipeline.state(copy=False), association)

    def fail(self, satellites: Iterable[int]) -> None:
        """Take satellites, by number, out of action from now on."""
        self._loop.failures += marked(self._world, satellites, "fail")
        self._catch_up()
        self._recorder.note_outside_scenario("Simulation.fail")

    def restore(self, satellites: Iterable[int]) -> None:
        """Undo one `fail` of these satellites."""
        restored = marked(self._world, satellites, "restore")
        self._loop.failures = np.maximum(self._loop.failures - restored, 0)
        self._catch_up()
        self._recorder.note_outside_scenario("Simulation.restore")

    def result(self) -> Result:
        """What has been computed so far."""
        self._catch_up()
        return self._final or self._recorder.result(self._summary())

    def run(self, progress: Progress | None = None) -> Result:
        """Run to the end. Ctrl-C, SIGTERM or SIGHUP keeps what was computed, as interrupted."""
        if self._final:
            return self._final
        self._progress = progress
        with self._interrupts:
            try:
                with suppress(KeyboardInterrupt):
                    self._step_to_the_end()
                self._interrupts.hold()
                result = self._finish()
            except BaseException as error:
                if not self._final:
                    self._fail(error)
                raise
        if self._interrupts.asked or result.status != "complete":
            raise KeyboardInterrupt
        return result

    def _step_to_the_end(self) -> None:
        self._recorder.begin()
        self._loop.run()

    def _finish(self) -> Result:
        self._catch_up()
        done, complete = self._loop.done, self._loop.done == self._world.clock.steps
        if steps := self._loop.in_hand:
            self._warn(
                f"stopped in the middle of steps {steps.start:,} to {steps.stop - 1:,}, of which "
                "each table and each figure of the summary may hold some, all or none"
            )
        elif self._folder and done > self.first_step and not complete:
            self._checkpoint()
        self._recorder.write_large_remainders()
        with using_threads(self._threads), no_garbage_collection():
            for message in self._pipeline.warnings() if done else ():
                self._warn(message)
            self._recorder.log_last(list(self._pipeline.closing_rows()) if done else [])
            status = "complete" if complete else "interrupted"
            self._final = self._recorder.finish(status, self._summary())
        return self._final

    def _summary(self) -> Summary:
        return self._pipeline.summary() if self._loop.done else {}

    def _warn(self, message: str) -> None:
        if message not in self._warnings:
            self._warnings.append(message)
            warn_caller(message)
