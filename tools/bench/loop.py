"""The whole loop: against NumPy, from a cold start, and as it grows."""

import os
import shutil
import subprocess
import sys
import tomllib
from functools import partial
from pathlib import Path

import numpy as np

import passsim
from bench.baselines import regional_numpy
from bench.timing import SCRATCH, alone, command, fresh, interleaved, turns_s, versus
from passsim.results.disk import CACHED_BYTES, Disk
from passsim.results.parquet import write_part
from passsim.scenario.shipped import examples

REGIONAL = "regional_multibeam"


def _run(name: str, overrides: dict | None = None):
    return partial(passsim.run, passsim.load(name, overrides))


def regional(_):
    result = passsim.run(REGIONAL, SCRATCH / "kept")
    table, medians = tomllib.loads(examples()[REGIONAL].path.read_text()), []
    ours_s, theirs_s, a3_s, summary_s = turns_s(
        _run(REGIONAL),
        lambda out: medians.append(regional_numpy(table, result.users, out)),
        _run(REGIONAL, {"handover.policy": "a3"}),
        _run(REGIONAL, {"output.summary_only": True}),
    )
    yield "passsim, warm, log included", f"{ours_s:.2f} s"
    yield "culled sgp4 + NumPy script", versus(ours_s, theirs_s)
    ours_db = result.summary["downlink"]["sinr_db"]["p50"]
    yield "median SINR, passsim and script", f"{ours_db:.2f} and {medians[0]:.2f} dB"
    yield "under a3", f"{a3_s:.2f} s, {a3_s / ours_s:.1f} times as long"
    yield "summary only", f"{summary_s:.2f} s"
    parts = list(result.parts("downlink"))
    floor_s, whole_s = turns_s(
        lambda out: [
            write_part(part, out / f"{i}", Disk(CACHED_BYTES)) for i, part in enumerate(parts)
        ],
        lambda out: command("run", REGIONAL, "--no-report", "--out", out),
    )
    yield "writing the Parquet alone, one thread", f"{floor_s:.2f} s"
    yield "whole process, no report", f"{whole_s:.2f} s"
    yield "peak memory", f"{alone(REGIONAL, {})[1]:.0f} MB"


def precoding(_):
    size = {"users.0.count": 1000, "time.step_s": 0.1}
    variants = {
        "without": {"beams.precoding.kind": "none"},
        "with rzf": {},
        "with stale knowledge": {"beams.precoding.csi_age_s": 1},
        "with noisy knowledge": {"beams.precoding.csi_error_db": -20},
    }
    plain_s, *others_s = turns_s(*(_run("kim2022_remedies", size | v) for v in variants.values()))
    yield "19 beams, 1,000 users, 2,600 steps, log included", f"{plain_s:.2f} s"
    for name, own_s in zip(list(variants)[1:], others_s, strict=True):
        yield name, f"{own_s:.2f} s, {own_s / plain_s:.1f} times as long"


def startup(_):
    """Beside an earlier version, if PASSSIM_EARLIER names a checkout of it."""
    trees = [Path(passsim.__file__).parents[1]]
    if earlier := os.environ.get("PASSSIM_EARLIER"):
        trees.append(Path(earlier).resolve())

    def first_example(tree: Path, cold: bool, out: Path) -> None:
        caches = SCRATCH / f"caches-{hash(tree)}"
        if cold:
            shutil.rmtree(caches, ignore_errors=True)
        places = {"NUMBA_CACHE_DIR": caches / "numba", "MPLCONFIGDIR": caches / "fonts"}
        places |= {"PYTHONPATH": tree, "PYTHONSAFEPATH": 1}
        command("run", "quickstart", "--out", out, **{k: str(v) for k, v in places.items()})

    for what, cold in ("with cold caches", True), ("warm", False):
        jobs = (partial(first_example, tree, cold) for tree in trees)
        ours_s, *others_s = turns_s(*jobs, warm=False)
        yield f"first example with its report, {what}", f"{ours_s:.1f} s"
        for theirs_s in others_s:
            yield "the earlier version", f"{theirs_s:.1f} s; this takes {ours_s / theirs_s:.0%}"
    yield "passsim --help", f"{turns_s(lambda _: command('--help'))[0]:.2f} s"


def sweep(_):
    grid = "--vary", "beams.reuse=1,3", "--seeds", 8, "--no-report"
    for users in (400, 1000):
        line = "sweep", "quickstart", "--set", f"users.1.count={users - 1}", *grid, "--out"
        one_s, two_s = turns_s(*(partial(command, *line, cores=n) for n in (1, 2)))
        yield f"16 runs of {users:,} users for half an hour, one core", f"{one_s:.1f} s"
        yield "on two workers", f"{two_s:.1f} s, {one_s / two_s:.2f} times faster"
    alone_s, both_s = turns_s(*(lambda _, n=n: _side_by_side(n) for n in (1, 2)), warm=False)
    yield "what the second core gives a plain loop", f"{2 * alone_s / both_s:.2f} times"


def _side_by_side(count: int) -> None:
    line = [sys.executable, "-c", "for i in range(40_000_000): pass"]
    for process in [subprocess.Popen(line) for _ in range(count)]:
        process.wait()


def _worldwide(count: int) -> dict:
    disc = {"kind": "disc", "lat_deg": 0, "lon_deg": 0, "radius_km": 20_040, "count": count}
    return {"users": [disc], "beams": None}


def week(_):
    size = {"time.duration_s": 604_800, "users.0.count": 1}
    variants = {"no beams": {"beams": None}, "19 beams, each logged": {}}
    times_s = turns_s(*(_run(REGIONAL, size | more) for more in variants.values()))
    for what, week_s in zip(variants, times_s, strict=True):
        yield f"one user for a week at 1 s, {what}", f"{604_800 / week_s:,.0f} steps/s"


def reach(elements: Path | None):
    fleet = {"time.start": None, "satellites": [{"kind": "elements", "file": str(elements)}]}
    for mask_deg in (25, 40, 55) if elements else ():
        mask = {"terminal.min_elevation_deg": mask_deg}
        [world_s] = turns_s(_run(REGIONAL, _worldwide(1000) | fleet | mask))
        yield f"1,000 users worldwide under the file, an hour, mask {mask_deg}°", f"{world_s:.2f} s"
    crowd = {"satellites.0.total": 40_000, "satellites.0.planes": 200, "time.duration_s": 60}
    [(took_s, peak_mb)] = interleaved(lambda: alone(REGIONAL, _worldwide(100_000) | crowd))
    yield "100,000 users under 40,000 satellites, a minute", f"{took_s:.1f} s, {peak_mb:,.0f} MB"


def scaling(_):
    """Also draws docs/scaling.png."""
    from matplotlib.figure import Figure

    curves = {
        "users": ("users.0.count", (10, 100, 1000, 10_000)),
        "satellites": ("satellites.0.total", (432, 1584, 4320, 15_840)),
        "duration (s)": ("time.duration_s", (360, 3600, 36_000)),
    }
    figure = Figure(figsize=(9, 4.6), layout="constrained")
    grid = figure.subplots(2, 3, sharex="col", sharey="row")
    for (name, (key, values)), (above, below) in zip(curves.items(), grid.T, strict=True):
        times_s = turns_s(*(_run(REGIONAL, {key: value}) for value in values))
        peaks_mb = [alone(REGIONAL, {key: value})[1] for value in values]
        for value, took_s, peak_mb in zip(values, times_s, peaks_mb, strict=True):
            yield f"{name}: {value:,}", f"{took_s:.2f} s, {peak_mb:.0f} MB"
        above.loglog(values, np.median(np.asarray(times_s), axis=1), "o-", color="#0072b2")
        below.semilogx(values, peaks_mb, "o-", color="#0072b2")
        below.set_xlabel(name)
        above.grid(alpha=0.3)
        below.grid(alpha=0.3)
    grid[0, 0].set_ylabel("run time (s)")
    grid[1, 0].set(ylabel="peak memory (MB)", ylim=(0, 1.2 * grid[1, 0].get_ylim()[1]))
    figure.savefig(Path(__file__).parents[2] / "docs" / "scaling.png", dpi=90)
    fresh()
