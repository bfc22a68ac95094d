"""A split run's side of a Dask cluster: giving orders, and fetching parts as they are made."""

import os
import pickle
import queue
import threading
import time
import warnings
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from passsim.core.errors import InputError, warn_caller
from passsim.core.version import __version__
from passsim.engine import cluster
from passsim.engine.split.dispatch import Piece
from passsim.engine.split.orders import Order, Reply
from passsim.engine.split.outbox import add_handlers, shard_task
from passsim.results.checkpoints import incoming_name
from passsim.results.disk import Disk

LOST = "lost the scheduler"
WITHOUT_WORKERS_S = 120.0  # once the run has begun, for lost ones to be started again
_CENSUS_S, _MOMENT_S, _REACH_S = 1.0, 0.1, 2.0
_FETCHES_AT_ONCE = 4


def wait_for_a_worker(client: Any) -> None:
    deadline_s = time.monotonic() + cluster.CONNECT_TIMEOUT_S
    while not cluster.workers_of(client):
        if time.monotonic() > deadline_s:
            raise InputError(
                f"scheduler: it has had no workers for {cluster.CONNECT_TIMEOUT_S:g} s; start "
                "some with `dask worker ADDRESS`"
            )
        time.sleep(_MOMENT_S)


class DaskWorkers:
    """The `Workers` of a scheduler, which gives a lost one's task to another.

    One thread keeps count of them, and one for each fetches its parts.
    """

    def __init__(
        self, client: Any, tables: dict[str, Any], files: dict[str, bytes], incoming: Path
    ) -> None:
        self._client, self._incoming, self._run = client, incoming, os.urandom(8).hex()
        self._given: dict[Any, tuple[Piece, str]] = {}  # by future, with the worker proposed
        self._threads: Counter[str] = Counter()  # of each worker
        self._events: queue.Queue[Any] = queue.Queue()  # futures that are done, notes and errors
        self._steps_done: dict[int, int] = {}
        self._closing, self._fetching = threading.Event(), threading.Semaphore(_FETCHES_AT_ONCE)
        # The workers go on while a part is written, so the cache would save nothing.
        self._writing, self._disk = threading.Lock(), Disk(cached_bytes=0)
        self._fetchers: dict[str, threading.Thread] = {}
        self._hindrance, self._seen_s, self.count = "", time.monotonic(), 0
        with cluster.watching(client, LOST):
            self._job = cluster.as_task(client, pickle.dumps((tables, files)))
            self._take_census()
        threading.Thread(target=self._keep_count, daemon=True).start()

    @property
    def busy(self) -> int:
        return len(self._given)

    def give(self, piece: Piece, order: Order) -> None:
        # Left to itself, Dask queues all behind the worker that has the job, for a second or more.
        free = self._threads - Counter(address for _, address in self._given.values())
        address = next(iter(free), "")
        with cluster.watching(self._client, LOST), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            future = self._client.submit(
                shard_task,
                self._run,
                __version__,
                self._job,
                pickle.dumps(order),
                pure=False,
                priority=-piece.steps.start,
                workers=[address] if address else None,
                allow_other_workers=bool(address),
            )
        self._given[future] = piece, address
        future.add_done_callback(self._events.put)

    def answer(self) -> tuple[Piece, Reply] | None:
        from distributed import KilledWorker

        try:
            event = self._events.get(timeout=_MOMENT_S)
        except queue.Empty:
            return None
        if isinstance(event, Exception):
            raise event
        if isinstance(event, str):
            warn_caller(event)
            return None
        piece, _ = self._given.pop(event)
        try:
            answer: Reply = event.result()
        except KilledWorker:
            raise ConnectionError(
                f"scheduler: each worker that took steps {piece.steps.start:,} to "
                f"{piece.steps.stop - 1:,} died; they may need more memory"
            ) from None
        except Exception as error:
            failed = f"scheduler: a worker failed ({type(error).__name__}: {error})"
            raise ConnectionError(failed if event.status == "error" else LOST) from None
        event.release()
        return piece, answer

    def steps_done(self, after: int) -> int:
        return sum(steps for start, steps in self._steps_done.copy().items() if start >= after)

    def close(self) -> None:
        with self._writing:  # no part is written after this
            self._closing.set()
        deadline_s = time.monotonic() + _REACH_S
        for address in list(self._fetchers):
            with suppress(Exception):  # a worker that is not told gives up by itself
                self._ask(
                    address, False, "close", timeout_s=max(deadline_s - time.monotonic(), 1e-3)
                )

    def _keep_count(self) -> None:
        try:
            while not self._closing.wait(_CENSUS_S):
                with cluster.watching(self._client, LOST):
                    self._take_census()
                if time.monotonic() - self._seen_s > WITHOUT_WORKERS_S:
                    raise ConnectionError(
                        f"scheduler: it has had no workers for {WITHOUT_WORKERS_S:g} s"
                    )
        except Exception as error:
            self._events.put(error)

    def _take_census(self) -> None:
        workers = cluster.workers_of(self._client)
        self._threads = Counter({key: worker["nthreads"] for key, worker in workers.items()})
        self.count = self._threads.total()
        self._seen_s = time.monotonic() if workers else self._seen_s
        before, self._hindrance = self._hindrance, cluster.hindrance(workers)
        if self._hindrance not in ("", before):
            self._events.put(self._hindrance)
        self._fetchers = {key: item for key, item in self._fetchers.items() if item.is_alive()}
        for address in workers.keys() - self._fetchers.keys():
            fetcher = threading.Thread(target=self._fetch_from, args=[address], daemon=True)
            self._fetchers[address] = fetcher
            fetcher.start()

    def _fetch_from(self, address: str) -> None:
        """Until anything goes wrong. If the worker is still there, the next census starts anew."""
        with suppress(Exception):
            self._client.run(add_handlers, workers=[address])
            ask, written = partial(self._ask, address, self._in_reach(address)), list[str]()
            while not self._closing.is_set():
                news, written = ask("poll", written=written), []
                self._steps_done.update(news["steps_done"])
                if news["waiting"]:
                    with self._fetching:
                        written = self._write(ask("fetch")["parts"])

    def _in_reach(self, address: str) -> bool:
        """Whether it answers directly. Behind a tunnel only the scheduler does."""
        try:
            self._client.sync(self._client.rpc(address).identity, callback_timeout=_REACH_S)
        except OSError:
            return False
        return True

    def _ask(
        self, address: str, direct: bool, what: str, timeout_s: float | None = None, **more: Any
    ) -> Any:
        client, name, more = self._client, f"passsim_{what}", more | {"run": self._run}
        if direct:
            call = partial(getattr(client.rpc(address), name), **more)
        else:
            call = partial(client.scheduler.proxy, msg={"op": name, **more}, worker=address)
        return client.sync(call, callback_timeout=timeout_s or 60 * cluster.CONNECT_TIMEOUT_S)

    def _write(self, parts: dict[str, Any]) -> list[str]:
        with self._writing:
            for label, content in () if self._closing.is_set() else parts.items():
                path = self._incoming / incoming_name(label)
                try:
                    with self._disk.create(path) as file:
                        file.write(content)
                except OSError as error:
                    self._events.put(OSError(error.errno, error.strerror, str(self._incoming)))
                    self._closing.set()
                    raise
        return list(parts)
