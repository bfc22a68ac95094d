"""Long runs: what checkpoints cost, and one run split over two workers."""

import time
from functools import partial

import passsim
from bench.loop import REGIONAL
from bench.timing import fresh, interleaved, turns_s

HOURS = 8  # 2 GB of log


def _regional(**overrides):
    return passsim.load(REGIONAL, {"time.duration_s": HOURS * 3600} | overrides)


def checkpoints(_):
    """Timed within each run, since the cost is less than two runs differ by."""

    def share(scenario):
        simulation, start = passsim.Simulation(scenario, fresh()), time.perf_counter()
        simulation.run()
        assert simulation._pacing.spent_s, "the run is too short for a checkpoint"
        return 100 * simulation._pacing.spent_s / (time.perf_counter() - start)

    scenarios = {
        f"{REGIONAL} for 18 hours, with 5 GB of log": _regional(**{"time.duration_s": 64_800}),
        "two users for 14 days": passsim.load(
            "quickstart", {"time.duration_s": 14 * 86_400, "users.1.count": 1}
        ),
    }
    passsim.run(_regional(**{"time.duration_s": 10}))
    shares = interleaved(*(partial(share, scenario) for scenario in scenarios.values()))
    for name, percent in zip(scenarios, shares, strict=True):
        yield name, f"{percent:.1f}% of the run"


def two_workers(_):
    """The scheduler and the client share the workers' machine."""
    from distributed import LocalCluster

    loopback = {"processes": True, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    scenarios = {
        f"{REGIONAL} for {HOURS} hours, log included": _regional(),
        "the same, summary only": _regional(**{"output.summary_only": True}),
        "for one hour, log included": passsim.load(REGIONAL),
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        for name, scenario in scenarios.items():
            one_s, two_s = turns_s(
                partial(passsim.run, scenario, threads=1),
                partial(passsim.run, scenario, scheduler=cluster.scheduler_address),
            )
            yield f"{name}: one core", f"{one_s:.1f} s"
            yield "  two workers", f"{two_s:.1f} s, {one_s / two_s:.2f} times as fast"
