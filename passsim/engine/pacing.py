"""When a checkpoint is due."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

SHARE = 0.015  # of the run's time
LEAST_S = 1.0
# However cheap they are, they need be no closer than this share of the time so far, or this time.
_SHARE_AT_RISK, _SECONDS_AT_RISK = 0.01, 60.0
# On the slow side, for the first one. Later ones are judged by those before.
_FIRST_S, _FIRST_BYTES_PER_S = 0.02, 2e8


class Pacing:
    """Spaces checkpoints by their measured cost, so that they take `SHARE` of the time.

    Each is earned by the work before it, so a run that ends just after one has kept to the share.
    """

    def __init__(self, state_bytes: int) -> None:
        self._start_s = self._last_s = time.monotonic()
        self._cost_s = _FIRST_S + state_bytes / _FIRST_BYTES_PER_S
        self.spent_s = 0.0

    def due(self) -> bool:
        now_s = time.monotonic()
        so_far_s = now_s - self._start_s
        apart_s = max(LEAST_S, min(_SHARE_AT_RISK * so_far_s, _SECONDS_AT_RISK))
        if now_s - self._last_s < max(apart_s, self._cost_s / SHARE):
            return False
        return self.spent_s + self._cost_s <= SHARE * so_far_s

    @contextmanager
    def timed(self) -> Iterator[None]:
        begun_s = time.monotonic()
        yield
        self._last_s = time.monotonic()
        self._cost_s = self._last_s - begun_s
        self.spent_s += self._cost_s
