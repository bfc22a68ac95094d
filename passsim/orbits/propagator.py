"""SGP4 for many satellites, each at each moment on the element set nearest in epoch."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from threading import Lock

import numpy as np
from sgp4.api import WGS72, Satrec, SatrecArray

from passsim.core.clock import DAY_S, Clock
from passsim.core.errors import Warn, listing
from passsim.core.types import Array, BoolArray, FloatArray, IntArray
from passsim.orbits.decay import Decay
from passsim.orbits.element_set import ElementSet

History = Sequence[ElementSet]
"""One satellite's sets, by rising epoch."""

_SGP4_DAY_ZERO, _SGP4_DAY_ZERO_JD = datetime(1949, 12, 31, tzinfo=UTC), 2433281.5
_FOREVER_S = 1e18


def sgp4_record(elements: ElementSet) -> Satrec:
    """The record carries no catalogue number, since sgp4 refuses those over 339999."""
    since = elements.epoch - _SGP4_DAY_ZERO
    fraction = (since.seconds + since.microseconds / 1e6) / DAY_S
    record = Satrec()
    record.sgp4init(
        WGS72,
        "i",
        0,
        since.days + fraction,
        elements.bstar,
        0.0,  # SGP4 does not use the mean motion's derivatives
        0.0,
        elements.eccentricity,
        math.radians(elements.perigee_deg),
        math.radians(elements.inclination_deg),
        math.radians(elements.anomaly_deg),
        elements.mean_motion_rev_day * math.tau / 1440,
        math.radians(elements.node_deg),
    )
    record.jdsatepoch, record.jdsatepochF = _SGP4_DAY_ZERO_JD + since.days, fraction
    return record


def label(elements: ElementSet) -> str:
    return f"{elements.number} ({elements.name})" if elements.name else str(elements.number)


class Propagator:
    """SGP4 for many satellites, on its inertial TEME axes; NaN where a set decays or diverges.

    A satellite is known here by its index in `histories`, and a set by its index among all sets.
    Threads take turns at it, since it learns of the sets as they are asked for.
    """

    def __init__(self, histories: Sequence[History], clock: Clock) -> None:
        self.clock = clock
        self.size = len(histories)
        self._sets = [elements for history in histories for elements in history]
        self._owner = np.repeat(np.arange(self.size), [len(history) for history in histories])
        self._epoch_s = np.array([clock.seconds_to(elements.epoch) for elements in self._sets])
        same_owner = self._owner[1:] == self._owner[:-1]
        switch_s = (self._epoch_s[1:] + self._epoch_s[:-1]) / 2
        self._from_s = np.append(-_FOREVER_S, np.where(same_owner, switch_s, -_FOREVER_S))
        self._until_s = np.append(np.where(same_owner, switch_s, _FOREVER_S), _FOREVER_S)
        # Complex numbers sort by real part, then imaginary: by satellite, then time.
        self._order = self._owner + 1j * self._from_s
        self._records: list[Satrec] = [None] * len(self._sets)  # each made when first needed
        self._made = np.zeros(len(self._sets), dtype=bool)
        self._after, self._before = Decay(len(self._sets), 1), Decay(len(self._sets), -1)
        self._all_satellites: tuple[IntArray, SatrecArray] | None = None
        self._lock = Lock()

    def states(
        self, satellites: Array, times_s: FloatArray, later_s: float = 0.0
    ) -> tuple[FloatArray, FloatArray]:
        """Position in km and velocity in km/s, each `[satellite, time, xyz]`.

        With `later_s`, the states are those of a moment later, on the same element sets.
        """
        first_s, last_s = times_s.min(), times_s.max()
        sets = self._nearest(satellites, first_s)
        valid_from_s, valid_until_s = self._validity_s(sets, first_s, last_s)
        day, fraction = self._julian(times_s, later_s)
        with self._lock:  # sgp4 writes to the records
            error, r, v = self._array(sets).sgp4(day, fraction)
        if error.any() or valid_from_s.max() >= first_s or valid_until_s.min() <= last_s:
            gone = (
                (error != 0)
                | (times_s <= valid_from_s[:, None])
                | (times_s >= valid_until_s[:, None])
            )
            r[gone] = v[gone] = np.nan
        changing = np.flatnonzero(self._until_s[sets] <= last_s)
        if changing.size:
            paired_r, paired_v = self._paired_states(
                np.repeat(satellites[changing], times_s.size),
                np.tile(times_s, changing.size),
                later_s,
            )
            r[changing] = paired_r.reshape(changing.size, -1, 3)
            v[changing] = paired_v.reshape(changing.size, -1, 3)
        return r, v

    def _paired_states(
        self, satellites: Array, times_s: FloatArray, later_s: float
    ) -> tuple[FloatArray, FloatArray]:
        """Each satellite at its own time, `[pair, xyz]`; best grouped by satellite."""
        sets = self._nearest(satellites, times_s)
        starts = np.flatnonzero(np.diff(sets, prepend=-1))
        valid_from_s, valid_until_s = (
            np.repeat(limit_s, np.diff(starts, append=sets.size))
            for limit_s in self._validity_s(
                sets[starts],
                np.minimum.reduceat(times_s, starts),
                np.maximum.reduceat(times_s, starts),
            )
        )
        day, fraction = self._julian(times_s, later_s)
        runs = zip(sets[starts].tolist(), pairwise([*starts.tolist(), sets.size]), strict=True)
        with self._lock:
            parts = [self._records[one].sgp4_array(day[a:b], fraction[a:b]) for one, (a, b) in runs]
        error, r, v = (np.concatenate(part) for part in zip(*parts, strict=True))
        gone = (error != 0) | (times_s <= valid_from_s) | (times_s >= valid_until_s)
        r[gone] = v[gone] = np.nan
        return r, v

    def changing_and_absent(self, first_s: float, last_s: float) -> tuple[BoolArray, BoolArray]:
        """Which satellites change their set within a span, and which are absent all through it."""
        sets = self._nearest(np.arange(self.size), first_s)
        valid_from_s, valid_until_s = self._validity_s(sets, first_s, last_s)
        changing = self._until_s[sets] <= last_s
        return changing, ~changing & ((valid_until_s <= first_s) | (valid_from_s >= last_s))

    def switches_s(self, satellite: int) -> FloatArray:
        """When it goes from one set to the next."""
        from_s: FloatArray = self._from_s[self._owner == satellite]
        return from_s[1:]

    def warn_of_stale(self, most_days: float, source: str, warn: Warn) -> None:
        sets, first_s, last_s = self._used()
        epoch_s = self._epoch_s[sets]
        age_days = np.maximum(epoch_s - first_s, last_s - epoch_s) / DAY_S
        stale = np.unique(self._owner[sets[age_days > most_days]]).size
        if stale:
            oldest = self._sets[sets[age_days.argmax()]]
            warn(
                f"{source}: stale elements for {stale:,} of {self.size:,} satellites, used up to "
                f"{age_days.max():,.1f} days from their epoch ({label(oldest)}, of "
                f"{oldest.epoch:%Y-%m-%d}); errors grow by kilometres a day, so use elements "
                "nearer in time"
            )

    def warn_of_lost(self, source: str, warn: Warn) -> None:
        sets, first_s, last_s = self._used()
        valid_from_s, valid_until_s = self._validity_s(sets, first_s, last_s)
        lost: dict[int, str] = {}
        for i in np.flatnonzero((valid_from_s >= first_s) | (valid_until_s <= last_s)):
            when = ""
            if first_s[i] < valid_until_s[i] <= last_s[i]:
                when = f" from {self._time_text(valid_until_s[i])}"
            elif first_s[i] <= valid_from_s[i] < last_s[i]:
                when = f" until {self._time_text(valid_from_s[i])}"
            lost.setdefault(self._owner[sets[i]], label(self._sets[sets[i]]) + when)
        if lost:
            warn(
                f"{source}: {len(lost):,} of {self.size:,} satellites decayed or diverged under "
                f"SGP4, and are left out: {listing(list(lost.values()), most=100)}"
            )

    def _julian(self, times_s: FloatArray, later_s: float) -> tuple[FloatArray, FloatArray]:
        day, fraction = self.clock.julian(times_s)
        return day, fraction + later_s / DAY_S

    def _time_text(self, time_s: float) -> str:
        return f"{self.clock.start + timedelta(seconds=time_s):%Y-%m-%dT%H:%M:%SZ}"

    def _used(self) -> tuple[IntArray, FloatArray, FloatArray]:
        """The sets that the run uses, and from when to when."""
        first_s = np.maximum(self._from_s, 0.0)
        last_s = np.minimum(self._until_s, self.clock.duration_s)
        sets = np.flatnonzero(first_s < last_s)
        return sets, first_s[sets], last_s[sets]

    def _nearest(self, satellites: Array, times_s: FloatArray | float) -> IntArray:
        if len(self._sets) == self.size:
            return satellites.astype(np.int64)
        return np.searchsorted(self._order, satellites + 1j * times_s, side="right") - 1

    def _validity_s(
        self, sets: IntArray, first_s: FloatArray | float, last_s: FloatArray | float
    ) -> tuple[FloatArray, FloatArray]:
        """The times between which sets hold, exact wherever they fall within the given span."""
        epoch_s = self._epoch_s[sets]
        with self._lock:
            new = sets[~self._made[sets]]
            if new.size:
                self._make(np.unique(new))
            self._after.settle(self._records, sets, first_s - epoch_s, last_s - epoch_s)
            self._before.settle(self._records, sets, epoch_s - last_s, epoch_s - first_s)
            return epoch_s - self._before.end_s[sets], epoch_s + self._after.end_s[sets]

    def _make(self, sets: IntArray) -> None:
        lasting = []
        for one in sets.tolist():
            record = self._records[one] = sgp4_record(self._sets[one])
            # Without drag, the Sun or the Moon, an orbit clear of the ground stays as it is.
            if not (record.bstar or record.error) and record.method == "n" and record.altp > 0.01:
                lasting.append(one)
        self._made[sets] = True
        for side in (self._after, self._before):
            side.exempt(np.array(lasting, dtype=np.int64))

    def _array(self, sets: IntArray) -> SatrecArray:
        """sgp4 copies the records, so the array of all satellites is kept for the next screen."""
        if (kept := self._all_satellites) and np.array_equal(kept[0], sets):
            return kept[1]
        array = SatrecArray([self._records[one] for one in sets.tolist()])
        if sets.size == self.size:
            self._all_satellites = sets, array
        return array
