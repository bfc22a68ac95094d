"""The loop.

    orbits, ground ─► scene ─► service ─► downlink, uplink ─► tables, summary

SimPy owns the clock. One process steps the links, a block at a time, up to the next thing that
happens: the end of the ephemeris window, an outage, or a caller's own event. At equal times the
step comes last, so it sees what all the others did.
"""

import threading
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import simpy
from simpy.events import NORMAL, EventPriority, ProcessGenerator

from passsim.core.columns import Columns, Labels
from passsim.core.errors import InputError, listing, warn_caller
from passsim.core.threads import using_threads
from passsim.core.types import BoolArray
from passsim.engine.downlink import DownlinkStage
from passsim.engine.interrupts import deferred_interrupt
from passsim.engine.limits import check_declared, check_fits
from passsim.engine.loading import Source, load
from passsim.engine.service import Service
from passsim.engine.stage import Stage
from passsim.engine.uplink import UplinkStage
from passsim.engine.world import Outlook, World
from passsim.handover.events import Outage
from passsim.radio.scene import Serving
from passsim.results.folder import RunFolder
from passsim.results.recorder import Recorder
from passsim.results.result import Result
from passsim.results.summary import Summary, by_user, plain

Progress = Callable[[int, int], None]
"""Takes the steps that are done, and the steps in all."""


class _AfterTheRest(simpy.Event):
    """A timeout that fires after all the ordinary events of its time."""

    def __init__(self, env: simpy.Environment, delay_s: float) -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        env.schedule(self, EventPriority(NORMAL + 1), max(delay_s, 0.0))


class Simulation:
    """A run that has not started. Its SimPy `env` counts seconds from the scenario's start.

    Add processes to `env`, or step it by hand; then call `run` to finish. See `passsim.run` for
    the arguments.
    """

    def __init__(
        self,
        scenario: Source,
        out: str | Path | None = None,
        *,
        threads: int | None = None,
        overwrite: bool = False,
        policy: object | None = None,
    ) -> None:
        scenario = load(scenario)
        folder = RunFolder(Path(out), overwrite) if out is not None else None
        check_declared(scenario)
        self._threads = threads
        self._warnings: list[str] = []
        with using_threads(threads):
            self._world = world = World(scenario, self._warn)
            self.scenario = world.scenario
            self._service = Service(world, policy) if world.users.count else None
            self._downlink = DownlinkStage(world)
            self._uplink = UplinkStage(world, scenario.uplink) if scenario.uplink else None
            stages = self._downlink, self._uplink, self._service
            self._stages: list[Stage] = [stage for stage in stages if stage]
            rows = {t: n for stage in self._stages for t, n in stage.expected_rows().items()}
            self.estimate = check_fits(
                scenario,
                world.users.count,
                world.ephemeris.number.size,
                {} if scenario.output.summary_only else rows,
                folder.path if folder else None,
            )
            self._recorder = Recorder(self.scenario, world.clock, folder, self._warnings)

        self._done = 0
        self._final: Result | None = None
        self._progress: Progress | None = None
        self._stop = threading.Event()
        self._failures = np.zeros(world.ephemeris.number.size, dtype=np.int64)
        self.env = simpy.Environment()
        self.env.process(self._refresh_ephemeris())
        for number, outage in enumerate(scenario.events):
            self._check_outage(outage, f"events.{number}")
            self.env.process(self._outage(outage))
        self._stepping = self.env.process(self._step_links())

    def _refresh_ephemeris(self) -> ProcessGenerator:
        clock = self._world.clock
        for step in range(0, clock.steps, self._world.ephemeris.window_steps):
            yield self.env.timeout(max(step * clock.step_s - self.env.now, 0))
            with using_threads(self._threads):
                self._outlook = Outlook(self._world, step)

    def _outage(self, outage: Outage) -> ProcessGenerator:
        yield self.env.timeout(outage.start_s)
        self.fail(outage.satellites)
        if outage.duration_s is not None:
            yield self.env.timeout(outage.duration_s)
            self.restore(outage.satellites)

    def _step_links(self) -> ProcessGenerator:
        clock = self._world.clock
        while self._done < clock.steps and not self._stop.is_set():
            yield _AfterTheRest(self.env, self._done * clock.step_s - self.env.now)
            # What rounding has put a hair after this step still comes before it.
            while (
                free := clock.first_step_from(min(self.env.peek(), clock.duration_s * 2))
            ) <= self._done:
                yield _AfterTheRest(self.env, self.env.peek() - self.env.now)
            length = self._outlook.block_steps
            if self._uplink:
                length = min(length, self._uplink.block_steps)
            stop = min(
                free, clock.steps, self._outlook.steps.stop, (self._done // length + 1) * length
            )
            try:
                with using_threads(self._threads):
                    self._step(range(self._done, stop))
            except Exception as error:
                self._recorder.fail(error)
                raise
            self._done = stop
            if self._progress:
                self._progress(stop, clock.steps)

    def _step(self, steps: range) -> None:
        scene = self._outlook.scene(steps, self._failures > 0 if self._failures.any() else None)
        rows: list[tuple[str, Columns]] = []

        def log(table: str, columns: Columns) -> None:
            rows.append((table, columns))

        nobody = np.empty((len(steps), 0), dtype=np.int32)
        serving = self._service.step(scene, log) if self._service else Serving(nobody, nobody)
        self._downlink.step(scene, serving, log)
        if self._uplink:
            self._uplink.step(scene, serving, log)
        if steps.start == 0:
            self._recorder.log("users", self._user_rows())
        for table, columns in () if self.scenario.output.summary_only else rows:
            self._recorder.log(table, columns)

    def fail(self, satellites: Iterable[int]) -> None:
        """Take satellites, by number, out of action from now on."""
        self._failures += self._marked(satellites, "fail")

    def restore(self, satellites: Iterable[int]) -> None:
        """Undo one `fail` of these satellites."""
        self._failures = np.maximum(self._failures - self._marked(satellites, "restore"), 0)

    def result(self) -> Result:
        """What has been computed so far."""
        return self._final or self._recorder.result(self._summary())

    def run(self, progress: Progress | None = None) -> Result:
        """Run to the end. Ctrl-C keeps what was computed, and marks the run interrupted."""
        if self._final:
            return self._final
        self._progress = progress
        try:
            with deferred_interrupt(self._stop):
                self.env.run(self._stepping)
            if self._done < self._world.clock.steps:
                raise KeyboardInterrupt
            return self._finish("complete")
        except KeyboardInterrupt:
            self._finish("interrupted")
            raise
        except Exception as error:
            self._recorder.fail(error)
            raise

    def _finish(self, status: str) -> Result:
        with using_threads(self._threads):
            for stage in self._stages if self._done else ():
                for table, columns in stage.closing_rows():
                    self._recorder.log(table, columns)
            self._final = self._recorder.finish(status, self._summary())
        return self._final

    def _summary(self) -> Summary:
        if not self._done:
            return {}
        world = self._world
        run = {
            "start": world.clock.start.isoformat().replace("+00:00", "Z"),
            "step_s": world.clock.step_s,
            "steps": self._done,
            "satellites": world.ephemeris.number.size,
            "users": world.users.count,
        }
        summary: Summary = {"run": run}
        each_user: Summary = {}
        for stage in self._stages:
            summary |= plain(stage.summary())
            each_user |= stage.each_user()
        return summary | {"users": by_user(world.users.names, each_user)}

    def _user_rows(self) -> Columns:
        users = self._world.users
        ground = users.at(np.zeros(1))
        return {
            "user": Labels(np.arange(users.count), users.names),
            "lat_deg": ground.lat_deg[0],
            "lon_deg": ground.lon_deg[0],
            "alt_m": ground.alt_m[0],
        }

    def _marked(self, satellites: Iterable[int], where: str) -> BoolArray:
        numbers, wanted = self._world.ephemeris.number, list(satellites)
        if absent := sorted(set(wanted) - set(numbers.tolist())):
            raise InputError(
                f"{where}: no satellite {listing(absent)}; "
                f"this run has {listing(numbers.tolist(), 3)}"
            )
        return np.isin(numbers, wanted)

    def _check_outage(self, outage: Outage, where: str) -> None:
        self._marked(outage.satellites, f"{where}.satellites")
        clock = self._world.clock
        first = clock.first_step_from(outage.start_s)
        after = clock.first_step_from(outage.start_s + (outage.duration_s or clock.duration_s))
        if first >= min(after, clock.steps):
            self._warn(f"{where}: no step falls within this outage, so it has no effect")

    def _warn(self, message: str) -> None:
        if message not in self._warnings:
            self._warnings.append(message)
            warn_caller(message)
