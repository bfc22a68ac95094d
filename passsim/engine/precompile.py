"""On a cold cache, the other cores compile the kernels that a run is about to need.

Numba compiles on one thread, and learns a kernel's types only at its first call. So
`example_kernels.json` lists the kernels of some examples, and other processes work through
those of the example most like the run. They take the largest first, so that the run does not end up
waiting for one. A wrong guess changes no result.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from passsim.numerics.kernel_cache import KernelCache
from passsim.numerics.signatures import Signature, never_compiled
from passsim.numerics.threads import thread_count
from passsim.scenario.model import Scenario

EXAMPLE_KERNELS = Path(__file__).with_name("example_kernels.json")
_CHOICES = ("kind", "layout", "policy")
_KERNELS_A_PROCESS = 4  # fewer do not repay its start


def traits(section: Any, path: str = "") -> set[str]:
    """The sections that a scenario has, and the models that it chooses in them."""
    if isinstance(section, list | tuple):
        return {trait for item in section for trait in traits(item, path)}
    if not isinstance(section, BaseModel):
        return set()
    found = {path} if path else set()
    for key, value in section:
        inner = f"{path}.{key}".lstrip(".")
        found |= {f"{inner}={value}"} if key in _CHOICES else traits(value, inner)
    return found


def likely_kernels(scenario: Scenario, report: bool) -> list[Signature]:
    """The largest first, as the file has them."""
    listed, own = json.loads(EXAMPLE_KERNELS.read_bytes()), traits(scenario)
    nearest = min(listed["examples"].values(), key=lambda item: len(own ^ set(item["traits"])))
    numbers = nearest["run"] + (nearest["report"] if report else [])
    return [listed["kernels"][number] for number in sorted(numbers)]


@contextmanager
def precompiling(
    scenario: Scenario, import_report: Callable[[], object] | None, threads: int | None
) -> Iterator[None]:
    """Processes start only if a kernel has to be compiled, and do not outlive the block.

    If a report follows, it is imported once they are at work, not later with the other cores idle.
    """
    processes: list[subprocess.Popen[bytes]] = []
    spare_cores = (threads or thread_count()) - 1

    def start() -> None:
        KernelCache.on_miss = None
        likely = likely_kernels(scenario, import_report is not None)
        kernels = [item for item in likely if never_compiled(item[0])]
        with suppress(OSError):  # the run can do without
            for _ in range(min(spare_cores, len(kernels) // _KERNELS_A_PROCESS)):
                processes.append(_compiler(kernels))
        if processes and import_report:
            with suppress(Exception):  # it will fail again in its turn
                import_report()

    KernelCache.on_miss = start
    try:
        yield
    finally:
        KernelCache.on_miss = None
        for process in processes:
            process.kill()
            process.wait()


def _compiler(kernels: list[Signature]) -> "subprocess.Popen[bytes]":
    # It must import this very package, and nothing from the user's working folder.
    places = [str(Path(__file__).parents[2]), *filter(os.path.isabs, sys.path)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(places), "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryFile() as listing:  # a pipe could fill, and hold up the run
        listing.write(json.dumps(kernels).encode())
        listing.seek(0)
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "passsim.numerics.signatures"],
            stdin=listing,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=environment,
        )
