"""Reaching a Dask cluster, for a sweep or for a split run."""

import logging
import pkgutil
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from passsim.core.errors import InputError, Warn, listing
from passsim.core.version import __version__
from passsim.results.folder import versions

CONNECT_TIMEOUT_S = 10.0
# Dask gives each of these a level of its own, and its other logs take theirs from the first.
_DASK_LOGS = ("distributed", "distributed.client", "tornado.application")


@contextmanager
def connected(address: str, warn: Warn, lost: str) -> Iterator[Any]:
    """A client of a scheduler whose workers have this version of passsim.

    `lost` is what to say if the scheduler is.
    """
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "scheduler: Dask is not installed; install it with pip install 'dask[distributed]'"
        ) from None
    # Given no address, Dask would start a cluster of its own.
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler: {address!r} is not an address; write tcp://HOST:8786")
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except OSError:
        raise InputError(
            f"scheduler: no answer from {address} in {CONNECT_TIMEOUT_S:g} s; "
            "give the address that `dask scheduler` prints when it starts"
        ) from None
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"scheduler: cannot use {address!r} ({error}); write tcp://HOST:8786"
        ) from None
    with _dask_unlogged():
        try:
            with watching(client, lost):
                _check_versions(client, warn)
            yield client
        finally:
            with suppress(Exception):  # there may be nobody left to say goodbye to
                client.close(timeout=2)


@contextmanager
def _dask_unlogged() -> Iterator[None]:
    """Dask logs a traceback for each thing that a lost scheduler breaks, from many modules."""
    levels = {log: log.level for log in map(logging.getLogger, _DASK_LOGS)}
    for log in levels:
        log.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for log, level in levels.items():
            log.setLevel(level)


@contextmanager
def watching(client: Any, lost: str) -> Iterator[None]:
    """A lost scheduler shows as a different error in each of Dask's calls."""
    try:
        yield
    except Exception as error:
        if isinstance(error, OSError | CancelledError) or client.status != "running":
            raise ConnectionError(lost) from None
        raise


def _check_versions(client: Any, warn: Warn) -> None:
    # By a function of Python's own, which a worker without passsim has too.
    try:  # it unpacks the runs that it hands out
        client.run_on_scheduler(pkgutil.resolve_name, "passsim:__version__")
    except ImportError:
        raise InputError(
            f"scheduler: it has no passsim; install passsim {__version__} there, as on the workers"
        ) from None
    found = client.run(pkgutil.resolve_name, "passsim:__version__", on_error="return")
    wrong = [
        f"{worker} has {'no passsim' if isinstance(version, ImportError) else version}"
        for worker, version in sorted(found.items())
        if isinstance(version, ImportError | str) and version != __version__
    ]
    if wrong:
        raise InputError(
            f"scheduler: the worker {listing(wrong, 3)}; install passsim {__version__} on each"
        )
    here = versions()
    theirs = client.run(versions, on_error="ignore").values()
    if differing := [name for name in here if any(item[name] != here[name] for item in theirs)]:
        warn(
            f"some workers have other versions of {listing(differing)} than this machine, "
            "so their results may differ from this machine's"
        )


def as_task(client: Any, content: bytes) -> Any:
    """A future of it. Scattered data would be lost with the worker that holds it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(bytes, content, pure=False)


def workers_of(client: Any) -> dict[str, dict[str, Any]]:
    """What the scheduler knows of each now, by its address."""
    found = client.sync(client.scheduler.identity, callback_timeout=6 * CONNECT_TIMEOUT_S)
    return dict(found["workers"])


def hindrance(workers: dict[str, dict[str, Any]]) -> str:
    """Why no task can start, if none can."""
    if not workers:
        return "the scheduler has no workers; waiting for one"
    if all(worker.get("status") == "paused" for worker in workers.values()):
        return (
            "all workers are paused, as they are near their memory limit; "
            "waiting for one with a higher --memory-limit"
        )
    return ""
