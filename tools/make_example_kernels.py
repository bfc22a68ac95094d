"""Rewrite the list of the examples' kernels, which a cold start compiles on the spare cores."""

import json
import multiprocessing
import pkgutil
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import passsim
from passsim.engine.precompile import EXAMPLE_KERNELS, traits
from passsim.numerics.kernel_cache import KernelCache
from passsim.numerics.signatures import describe, numba_type

EXAMPLES = (
    "quickstart",
    "country",
    "cubesat_data",
    "direct_to_cell",
    "flight",
    "gso_dish",
    "handover_policies",
    "iot_revisit",
    "kim2022_snapshot",
    "neighbour_operator",
    "nr_test_bench",
    "regional_multibeam",
    "sensors",
    "tle_replay",
    "uplink_aloha_study",
    "waveform_spectrum",
)


def record(name: str) -> dict:
    warnings.simplefilter("ignore")
    used, load = [], KernelCache.load_overload

    def note(cache, signature, context):
        described, function = list(map(describe, signature)), cache._py_func
        assert [*map(numba_type, json.loads(json.dumps(described)))] == [*signature], function
        used.append([f"{function.__module__}:{function.__name__}", *described])
        return load(cache, signature, context)

    KernelCache.load_overload = note
    scenario = passsim.load(name)
    with tempfile.TemporaryDirectory() as folder:
        result = passsim.Simulation(scenario, folder).run()
        count = len(used)
        from passsim.report import write_report

        write_report(result)
    return {"traits": sorted(traits(scenario)), "run": used[:count], "report": used[count:]}


def _cached_bytes(name: str) -> int:
    """A kernel's size stands for the time that it takes to compile."""
    kernel = pkgutil.resolve_name(name)
    files = Path(kernel._cache.cache_path).glob(f"*.{kernel.py_func.__qualname__}-*.nbc")
    return max(file.stat().st_size for file in files)


def listing() -> str:
    """Each example runs in a process of its own, which has loaded no kernel yet."""
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        examples = dict(zip(EXAMPLES, pool.map(record, EXAMPLES), strict=True))
    parts = [(example, part) for example in examples.values() for part in ("run", "report")]
    kernels = sorted({json.dumps(kernel) for example, part in parts for kernel in example[part]})
    kernels.sort(key=lambda kernel: -_cached_bytes(json.loads(kernel)[0]))
    for example, part in parts:
        example[part] = [kernels.index(json.dumps(kernel)) for kernel in example[part]]
    lines = [f'"{name}": {json.dumps(example)}' for name, example in examples.items()]
    return (
        '{"kernels": [\n'
        + ",\n".join(kernels)
        + '\n], "examples": {\n'
        + ",\n".join(lines)
        + "\n}}\n"
    )


if __name__ == "__main__":
    EXAMPLE_KERNELS.write_text(listing(), encoding="utf-8")
