"""Running a kernel on all the cores.

Kernels release the GIL and take the slice of the work that is theirs, so plain threads do.
Beside numba's own `parallel`, this compiles several times faster, does not spin against the
Parquet writer, and is safe under fork and in the threads of a cluster's worker.
"""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import islice, pairwise
from typing import Concatenate, ParamSpec, TypeVar

from passsim.core.errors import InputError

P = ParamSpec("P")
T = TypeVar("T")
R = TypeVar("R")
# Waking a thread costs about as much as this many cheap items.
_WORTH_A_THREAD = 16_384
# When background work fills the cores, a thread that takes a slice may have to wait its turn.
_WORTH_A_BUSY_THREAD = 1 << 20
_SLICES_A_THREAD = 4
_CHUNK = 1 << 17
_threads: ContextVar[int | None] = ContextVar("threads", default=None)
_in_background: set[object] = set()  # the jobs that are not done


def core_count() -> int:
    """The cores that this process may use, or `NUMBA_NUM_THREADS` if that is set."""
    asked = os.environ.get("NUMBA_NUM_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    return _threads.get() or core_count()


@contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    """Kernels called inside use this many threads; None leaves the count as it is."""
    if count is not None and not 1 <= count <= 1024:
        raise InputError(f"threads: {count} is out of range; give a number from 1 to 1024")
    token = _threads.set(count or thread_count())
    try:
        yield
    finally:
        _threads.reset(token)


@cache
def _pool(workers: int, process: int, name: str = "passsim") -> ThreadPoolExecutor:
    """Keyed by the process, since a forked child inherits a pool but not its threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix=name)


def in_background(work: Callable[[], R], name: str, at_once: int = 1) -> Future[R]:
    """Begin some work on one of so many threads of this name, with their share of the cores."""
    threads = max(1, thread_count() // at_once)

    def work_on_share() -> R:
        with using_threads(threads):
            return work()

    job = _pool(at_once, os.getpid(), f"passsim-{name}").submit(work_on_share)
    _in_background.add(job)
    job.add_done_callback(_in_background.discard)
    return job


def ahead(items: Iterator[T]) -> Iterator[T]:
    """The same items, each made on another thread while the caller works on the one before."""
    if thread_count() < 2:
        yield from items
        return

    def make() -> list[T]:
        with using_threads(1):
            return list(islice(items, 1))

    with ThreadPoolExecutor(1, thread_name_prefix="passsim-ahead") as pool:
        coming = pool.submit(make)
        while made := coming.result():
            coming = pool.submit(make)
            yield made.pop()


def in_order(work: Callable[[T], R], items: Iterable[T], at_once: int) -> Generator[R, None, None]:
    """`map`, with up to `at_once` items begun on other threads while the caller takes results."""
    if thread_count() < 2 or at_once < 2:
        yield from map(work, items)
        return

    def work_alone(item: T) -> R:
        with using_threads(1):
            return work(item)

    pool, jobs = _pool(thread_count(), os.getpid()), deque[Future[R]]()
    try:
        for item in items:
            jobs.append(pool.submit(work_alone, item))
            if len(jobs) >= at_once:
                yield jobs.popleft().result()
        while jobs:
            yield jobs.popleft().result()
    finally:
        wait([job for job in jobs if not job.cancel()])


def parallel_for(
    kernel: Callable[Concatenate[int, int, P], object],
    count: int,
    weight: float,
    /,
    *args: P.args,
    **kwargs: P.kwargs,
) -> None:
    """Call `kernel(start, stop, *args)` on slices that together make `range(count)`.

    `weight` is the rough cost of an item, in tens of nanoseconds: small jobs stay on this
    thread. No item's result may depend on which slice it is in.
    """
    threads = thread_count()
    least = _WORTH_A_BUSY_THREAD if len(_in_background) + 1 >= threads else _WORTH_A_THREAD
    slices = int(min(_SLICES_A_THREAD * threads, count, count * weight / least))
    if threads < 2 or slices < 2:
        kernel(0, count, *args, **kwargs)
        return
    # Each thread takes the next slice, so one that loses its core to the writer holds up little.
    waiting = deque(pairwise(count * part // slices for part in range(slices + 1)))

    def work() -> None:
        while True:
            try:
                start, stop = waiting.popleft()
            except IndexError:
                return
            kernel(start, stop, *args, **kwargs)

    pool = _pool(threads - 1, os.getpid())
    jobs = [pool.submit(work) for _ in range(min(threads, slices) - 1)]
    try:
        work()
    finally:
        waiting.clear()
        begun = [job for job in jobs if not job.cancel()]
        wait(begun)
    for job in begun:
        job.result()


def in_chunks(fill: Callable[[slice], object], count: int, weight: float = 0.25) -> None:
    """Share NumPy's work among the cores, in pieces that stay in cache."""

    def run(start: int, stop: int) -> None:
        with using_threads(1):
            for first in range(start, stop, _CHUNK):
                fill(slice(first, min(stop, first + _CHUNK)))

    parallel_for(run, count, weight)


def each(job: Callable[[T], R], items: Iterable[T], weight: float) -> list[R]:
    """`job` of each item, shared among the cores. `weight` is as for `parallel_for`."""
    given, done = list(items), {}

    def run(start: int, stop: int) -> None:
        with using_threads(1):
            for place in range(start, stop):
                done[place] = job(given[place])

    parallel_for(run, len(given), weight)
    return [done[place] for place in range(len(given))]
