"""The stage that decides who serves whom, and logs each change."""

import numpy as np

from passsim.core.columns import Columns, Labels, Numbers
from passsim.core.threads import spread
from passsim.engine.stage import Log, Stage
from passsim.engine.world import World
from passsim.kernels.selection import pick_best
from passsim.radio.scene import Scene, Serving
from passsim.results.summary import Summary

_KINDS = ("acquire", "satellite", "beam", "loss")


class Service(Stage):
    def __init__(self, world: World, policy: object | None) -> None:
        self._world, self._steps = world, 0
        self._last = np.full((2, 1, world.users.count), -1)
        self._changes = np.zeros(world.users.count, dtype=np.int64)

    def step(self, scene: Scene, log: Log) -> Serving:
        slot = np.empty((len(scene.steps), scene.users), dtype=np.int32)
        nearest = self._world.scenario.handover.policy == "nearest"
        spread(pick_best, slot.size, 4, scene.view, nearest, slot.ravel())
        serving = Serving(slot, np.full_like(slot, -1))
        serving.beam.ravel()[serving.rows] = self._world.payloads.home_beam(scene, serving.links)

        number = np.concatenate([self._last[0], np.append(scene.sky.number, -1)[slot]])
        beam = np.concatenate([self._last[1], serving.beam])
        self._last, self._steps = np.stack([number[-1:], beam[-1:]]), self._steps + len(slot)
        step, user = np.nonzero((number[1:] != number[:-1]) | (beam[1:] != beam[:-1]))
        before, after = number[step, user], number[step + 1, user]
        kind = np.select([before < 0, after < 0, before != after], [0, 3, 1], 2)
        self._changes += np.bincount(user[(kind == 1) | (kind == 2)], minlength=scene.users)
        rows: Columns = {
            "time": scene.sky.times_s[step],
            "user": Labels(user, self._world.users.names),
            "kind": Labels(kind, _KINDS),
            "from_satellite": Numbers(before),
            "from_beam": Numbers(beam[step, user]),
            "to_satellite": Numbers(after),
            "to_beam": Numbers(beam[step + 1, user]),
        }
        log("handovers", rows)
        return serving

    def summary(self) -> Summary:
        per_hour = self.each_user()["handovers_per_hour"].mean()
        return {"handovers": {"count": self._changes.sum(), "per_user_hour": per_hour}}

    def each_user(self) -> Summary:
        hours = self._steps * self._world.clock.step_s / 3600
        return {"handovers_per_hour": self._changes / (hours or np.nan)}
