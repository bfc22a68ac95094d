"""A cold start compiles on the spare cores, and a run loads only the kernels that it needs."""

import json
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from support import scenario

import passsim
from passsim.engine import precompile
from passsim.numerics.kernel_cache import KernelCache
from passsim.numerics.signatures import describe, never_compiled, numba_type
from passsim.orbits.motion import empty_states
from passsim.waveform.kernels.baseband import BURST

LOADED = """
import json, runpy, sys
used = runpy.run_path(sys.argv[1])["record"]("quickstart")
print(json.dumps(used["run"] + used["report"]))
"""
TOOL = Path(__file__).parents[2] / "tools" / "make_example_kernels.py"


@pytest.mark.parametrize(
    "value",
    [
        (1, 2.5, None, True, np.uint64(1)),
        np.zeros((3, 4), np.float32)[:, ::2],
        np.broadcast_to(np.zeros(1, bool), 3),
        np.zeros(2, BURST),
        empty_states(2, 3, False),
    ],
)
def test_a_type_comes_back_from_json(value):
    kind = numba.typeof(value)
    assert numba_type(json.loads(json.dumps(describe(kind)))) == kind


def test_the_first_example_loads_its_listed_kernels_and_none_of_another_stage():
    used = json.loads(subprocess.check_output([sys.executable, "-c", LOADED, TOOL]))
    listed = precompile.likely_kernels(passsim.load("quickstart"), report=True)
    assert [kernel for kernel in listed if kernel not in used] == [], (
        "run tools/make_example_kernels.py"
    )
    assert not any(never_compiled(name) for name, *_ in listed)
    assert not {name.split(".")[1] for name, *_ in used} & {"uplink", "waveform", "coexistence"}


def test_a_users_own_uplink_study_is_taken_for_an_uplink_example():
    changed = passsim.load("sensors", {"channel.fading": {"kind": "rayleigh"}, "seed": 5})
    packages = {name.split(".")[1] for name, *_ in precompile.likely_kernels(changed, False)}
    assert "uplink" in packages


def test_a_run_finds_in_the_cache_what_another_process_compiled(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    arrays = "np.ones(2), np.zeros(2, int), np.ones(2)"
    kernel = ["passsim.numerics.indexing:_gather", *map(describe, numba.typeof(eval(arrays)))]
    assert precompile._compiler([["passsim.gone:kernel"], kernel]).wait(120) == 0
    code = (
        "import numpy as np; from passsim.numerics.indexing import _gather; "
        f"_gather({arrays}); print(len(_gather.stats.cache_hits), len(_gather.stats.cache_misses))"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).split() == [b"1", b"0"]


@pytest.mark.parametrize(
    ("threads", "cold", "started"), [(3, True, 2), (1, True, 0), (3, False, 0)]
)
def test_processes_start_only_on_a_cold_cache_and_spare_cores(monkeypatch, threads, cold, started):
    processes, imports = [], []

    def idle(_):
        processes.append(subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"]))
        return processes[-1]

    monkeypatch.setattr(precompile, "_compiler", idle)
    monkeypatch.setattr(precompile, "never_compiled", lambda _: cold)
    with precompile.precompiling(scenario(), lambda: imports.append(len(processes)), threads):
        KernelCache.on_miss()
    assert imports == [started] * (started > 0)
    assert [process.poll() is None for process in processes] == [False] * started
    assert KernelCache.on_miss is None
