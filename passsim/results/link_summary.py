"""The summary of the `downlink` table, kept up as its rows go by."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from passsim.core.columns import Columns, values_of
from passsim.core.types import Array
from passsim.results.histogram import Histogram

_BOUNDS = {
    "elevation_deg": (-10.0, 90.005),
    "snr_db": (-200.0, 200.0),
    "inr_db": (-200.0, 200.0),
    "sir_db": (-200.0, 200.0),
    "sinr_db": (-200.0, 200.0),
    "rate_bps": (-60.0, 140.0),
}
_BOUNDS_FOR_EACH_USER = {"sinr_db": (-80.0, 80.0), "rate_bps": (-10.0, 120.0)}
_EXTREMES = ("delay_s", "doppler_hz", "doppler_rate_hz_s")


class LinkSummary:
    """Percentiles are over served steps, but the rate's are over all steps."""

    def __init__(self, users: int, threshold_db: float | None) -> None:
        self._users, self._threshold_db, self._steps = users, threshold_db, 0
        radio = threshold_db is not None
        self._served, self._good = np.zeros((2, users), dtype=np.int64)
        self._rate_sum_bps = np.zeros(users)
        self._overall = {
            name: Histogram(*bounds, logarithmic=name == "rate_bps")
            for name, bounds in _BOUNDS.items()
            if radio or name == "elevation_deg"
        }
        self._each = {
            name: Histogram(*bounds, groups=users, logarithmic=name == "rate_bps")
            for name, bounds in _BOUNDS_FOR_EACH_USER.items()
            if radio
        }
        self._extremes = {
            name: np.full((2, users), np.nan) for name in _EXTREMES[: 3 if radio else 1]
        }

    def add(self, columns: Columns) -> None:
        def grid(name: str) -> Array:
            return values_of(columns[name]).reshape(-1, self._users)

        self._steps += len(grid("time"))
        self._served += np.count_nonzero(grid("satellite") >= 0, axis=0)
        for name, histogram in (*self._overall.items(), *self._each.items()):
            histogram.add(grid(name))
        for name, (least, greatest) in self._extremes.items():
            np.fmin(least, np.fmin.reduce(grid(name)), out=least)
            np.fmax(greatest, np.fmax.reduce(grid(name)), out=greatest)
        if self._threshold_db is not None:
            self._good += np.count_nonzero(grid("sinr_db") >= self._threshold_db, axis=0)
            self._rate_sum_bps += grid("rate_bps").sum(axis=0, dtype=np.float64)

    def overall(self) -> dict[str, Any]:
        summary = self._shares(self._served.sum(), self._good.sum(), self._steps * self._users)
        summary |= {name: histogram.summary() for name, histogram in self._overall.items()}
        if "rate_bps" in summary and self._steps:
            summary["rate_bps"]["mean"] = self._rate_sum_bps.mean() / self._steps
        for name, (least, greatest) in self._extremes.items():
            summary[name] = {"min": np.fmin.reduce(least), "max": np.fmax.reduce(greatest)}
        return summary

    def each_user(self) -> dict[str, Any]:
        """Nested like `overall`, with an array over the users in place of each number."""
        summary = self._shares(self._served, self._good, self._steps)
        summary |= {name: histogram.percentiles() for name, histogram in self._each.items()}
        if "rate_bps" in summary and self._steps:
            summary["rate_bps"]["mean"] = self._rate_sum_bps / self._steps
        for name, (least, greatest) in self._extremes.items():
            summary[name] = {"min": least, "max": greatest}
        return summary

    def distributions(self) -> Iterator[Columns]:
        for name, histogram in self._overall.items():
            yield histogram.distribution(f"downlink.{name}")

    def _shares(self, served: Array, good: Array, steps: int) -> dict[str, Any]:
        with np.errstate(invalid="ignore", divide="ignore"):
            shares = {"coverage": served / steps}
            if self._threshold_db is not None:
                shares["outage"] = (steps - good) / steps
                shares["outage_when_served"] = (served - good) / served
        return shares
