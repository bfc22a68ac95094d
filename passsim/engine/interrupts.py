"""Ctrl-C that lets the block in hand finish, so that tables and summary agree."""

import _thread
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_GRACE_S = 1.0


@contextmanager
def deferred_interrupt(asked: threading.Event) -> Iterator[None]:
    """Ctrl-C sets `asked`. A second one, or a block that takes too long, interrupts at once."""
    ours = threading.current_thread() is threading.main_thread()
    if not ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    timer = threading.Timer(_GRACE_S, _thread.interrupt_main)
    timer.daemon = True

    def ask(*_: object) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()
        timer.start()

    signal.signal(signal.SIGINT, ask)
    try:
        yield
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, signal.default_int_handler)
