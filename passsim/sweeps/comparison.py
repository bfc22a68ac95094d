"""A sweep's tables, and what a reader should see of them first."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from passsim.answers.handover import studies_handover
from passsim.core.errors import InputError, suggest
from passsim.core.text import printable
from passsim.downlink.contacts import LONG_WAIT_S
from passsim.handover.policies import BUILT_IN
from passsim.results.summary_text import TextTable, notebook_html, table_lines
from passsim.scenario.model import Scenario
from passsim.sweeps.answer import answer_of_sweep
from passsim.sweeps.metrics import Scale, label_of, result_scale

if TYPE_CHECKING:
    import pandas as pd

_WITH_DEMAND = ("network.demand_met_share", "network.served_bps", "network.jain_fairness")
_WITH_LONG_WAITS = (
    "contacts.volume_bits_per_day",
    "contacts.mean_wait_s",
    "contacts.longest_wait_s",
)
_WITH_PACKETS = ("packets.settled_delivery_ratio", "packets.delay_s.p50")
_WITH_FAILURES = (
    "handovers.handover_failures",
    "handovers.radio_link_failures",
    "handovers.ping_pong_share",
    "downlink.outage",
)
_WITH_POLICIES = ("downlink.rate_bps.mean", "handovers.per_user_hour")
_WITH_RESIDUALS = ("precompensation.frequency_error_max_hz", "precompensation.timing_error_max_s")
# The worst user's first: the total can even rise, where a weak user drops out and frees its time.
_WITH_OTHER_SYSTEMS = (
    "coexistence.throughput.worst",
    "coexistence.throughput_loss",
    "coexistence.others_served_bps",
)
_HEADLINES = (
    "downlink.availability",
    "downlink.rate_bps.mean",
    "downlink.outage",
    "downlink.sinr_db.p50",
    "downlink.sinr_db.p5",
    "uplink.outage_when_occupied",
    "uplink.throughput_per_slot",
    "uplink.outage",
    "uplink.sum_rate_bps_hz",
    "handovers.per_user_hour",
    "downlink.coverage",
)
_KNOWN_SECTIONS = (
    "coexistence", "contacts", "downlink", "handovers", "network", "packets", "precompensation",
    "uplink", "victims",
)  # fmt: skip
_FROM_ANOTHER_SECTION = 3
_VARIANTS_SHOWN, _VARIANTS_ABREAST, _DIFFERENCES_SHOWN = 24, 6, 4


class MetricEstimate(NamedTuple):
    """The mean and paired difference of one metric in one variant. What is unknown is NaN."""

    seeds: int
    mean: float
    mean_low: float
    mean_high: float
    pairs: int
    difference: float
    difference_low: float
    difference_high: float

    @property
    def differs(self) -> bool:
        """Whether the interval of the difference excludes zero."""
        return self.difference_low > 0 or self.difference_high < 0


@dataclass(frozen=True, repr=False, eq=False)
class SweepTables:
    """A sweep's table of runs and its comparison of variants, and their text."""

    varied: list[str]
    runs: "pd.DataFrame"
    comparison: "pd.DataFrame"
    warnings: list[str]
    scenario: Scenario
    folder: Path | None

    @cached_property
    def _estimates(self) -> dict[str, list[MetricEstimate]]:
        found: dict[str, list[MetricEstimate]] = {}
        columns = (self.comparison[name].tolist() for name in ("metric", *MetricEstimate._fields))
        for metric, *numbers in zip(*columns, strict=True):
            found.setdefault(metric, []).append(MetricEstimate(*numbers))
        return found

    @property
    def metrics(self) -> list[str]:
        """Those for which some run has a value."""
        return [name for name, items in self._estimates.items() if any(e.seeds for e in items)]

    def estimates(self, metric: str) -> list[MetricEstimate]:
        """For each variant in turn."""
        if metric not in self._estimates:
            raise InputError(f"this sweep has no {metric!r}; {suggest(metric, self.metrics)}")
        return self._estimates[metric]

    @cached_property
    def variants(self) -> "pd.DataFrame":
        """A row for each variant, a column for each varied key."""
        return self.runs.loc[:: self.runs["seed"].nunique(), self.varied].reset_index(drop=True)

    def labels(self, keys: list[str] | None = None) -> list[str]:
        """Each variant's values of some keys, by default of all."""
        columns = [self.variants[key].tolist() for key in (self.varied if keys is None else keys)]
        texts = [[f"{v:.10g}" if isinstance(v, float) else str(v) for v in c] for c in columns]
        rows = [printable(", ".join(row)) for row in zip(*texts, strict=True)]
        return rows or [""] * len(self.variants)

    def moves(self, metric: str) -> bool:
        """Whether the variants' means are not all the same."""
        return len({item.mean for item in self.estimates(metric) if item.seeds}) > 1

    @property
    def margins(self) -> list[str]:
        """The metrics that are the first few victims' margins to their limits."""
        names = (f"victims.{victim.name}.margin_db" for victim in self.scenario.victims)
        return [name for name in names if name in self.metrics][:_FROM_ANOTHER_SECTION]

    def verdicts(self, column: str) -> list[set[str]]:
        """For each variant, the different verdicts of its runs."""
        each = self.runs[column].astype(str).to_numpy().reshape(len(self.variants), -1)
        return list(map(set, each))

    def _studies_handover(self) -> bool:
        """Whether links can fail in some variant."""
        handover, varied = self.scenario.handover, self.variants
        if self.scenario.downlink is None:
            return False
        if "handover.link_failure" in varied or studies_handover(self.scenario):
            return True
        policies = varied.get("handover.policy", ())
        by_policy = any(name in BUILT_IN and BUILT_IN[name].follows_3gpp for name in policies)
        return handover.link_failure is None and by_policy

    def _waits_long(self) -> bool:
        wait = "contacts.mean_wait_s"
        return wait in self.metrics and bool(self.runs[wait].max() >= LONG_WAIT_S)

    @cached_property
    def asked(self) -> list[str]:
        """The metrics that answer the scenario's own question, in the order of a run's answer."""
        questions = (
            (*self.margins, "network.served_bps") if self.margins else (),
            _WITH_OTHER_SYSTEMS,
            (*_WITH_PACKETS, *_WITH_LONG_WAITS[1:] * self._waits_long())
            if _WITH_PACKETS[0] in self.metrics
            else (),
            _WITH_FAILURES if self._studies_handover() else (),
            _WITH_DEMAND[:1],
            _WITH_LONG_WAITS[:2] if self._waits_long() else (),
            _WITH_POLICIES if "handover.policy" in self.varied else (),
        )
        found = ([name for name in names if name in self.metrics] for names in questions)
        return next(filter(None, found), [])

    @cached_property
    def headlines(self) -> list[str]:
        """What is asked, then what most studies are about; of those, first what differs."""
        metrics = self.metrics
        usual = (
            *(_WITH_FAILURES if self._studies_handover() else ()),
            *(_WITH_DEMAND if _WITH_DEMAND[0] in metrics else ()),
            *_WITH_PACKETS,
            *(_WITH_LONG_WAITS if self._waits_long() else ()),
            *_HEADLINES,
            *_WITH_RESIDUALS,
        )
        chosen = [name for name in dict.fromkeys(usual) if name in metrics]
        for section in dict.fromkeys(name.partition(".")[0] for name in metrics):
            if section not in _KNOWN_SECTIONS:
                of_section = [name for name in metrics if name.startswith(f"{section}.")]
                of_section = [name for name in of_section if name not in chosen]
                # Counts say how much was simulated, not how well it went.
                of_section.sort(
                    key=lambda name: (self.runs[name].dtype.kind == "i", not self.moves(name))
                )
                chosen += of_section[:_FROM_ANOTHER_SECTION]
        chosen.sort(key=lambda name: not self.moves(name))
        return list(dict.fromkeys([*self.asked, *chosen]))

    def scale(self, metric: str) -> Scale:
        """One unit for all variants."""
        return result_scale(metric, [item.mean for item in self.estimates(metric)])

    @property
    def headline(self) -> str:
        seeds, variants = self.runs["seed"].nunique(), len(self.variants)
        states = ", ".join(
            f"{n:,} {name}" for name, n in self.runs["status"].value_counts().items()
        )
        return (
            f"{variants:,} variant{'s' * (variants != 1)} × {seeds:,} seed{'s' * (seeds != 1)}: "
            f"{states}"
        )

    @property
    def footnote(self) -> str:
        if self.runs["seed"].nunique() == 1:
            return "One seed gives no interval; run more to tell a difference from chance."
        return (
            "± is half the 95% interval. Differences are from the first variant, on the same "
            "seeds; * marks those whose interval excludes zero."
        )

    def side_by_side(self) -> TextTable | None:
        """The main metrics, with a column for each variant. None for one variant, or too many."""
        if not (self.headlines and 1 < len(self.variants) <= _VARIANTS_ABREAST):
            return None
        rows = [[label_of(metric), *self._means(metric)] for metric in self.headlines]
        return TextTable([printable(", ".join(self.varied)), *self.labels()], rows)

    def _means(self, metric: str) -> list[str]:
        seeds, scale = self.runs["seed"].nunique(), self.scale(metric)
        return [
            scale.text(item.mean, item.mean_high - item.mean)
            + f" ({item.seeds} of {seeds} seeds)" * (0 < item.seeds < seeds)
            for item in self.estimates(metric)
        ]

    def block(self, metric: str, most: int = _VARIANTS_SHOWN) -> TextTable:
        items, rows = self.estimates(metric), []
        scale = result_scale(metric, [item.difference for item in items])
        scale = scale._replace(unit="points") if scale.unit == "%" else scale
        for label, mean, item in zip(
            self.labels()[:most], self._means(metric), items, strict=False
        ):
            margin = item.difference_high - item.difference
            difference = scale.text(item.difference, margin) if item.pairs else ""
            sign, star = "+" * (item.difference > 0), " *" if item.differs else "  "
            rows.append([label or "all seeds", mean, f"{sign}{difference}{star}"])
        if (more := len(self.variants) - most) > 0:
            rows.append([f"and {more:,} more", "", ""])
        return TextTable([label_of(metric), "mean", "difference  "], rows)

    def _tables(self) -> list[TextTable]:
        """Differences are worth their room only if they have intervals."""
        if not (abreast := self.side_by_side()):
            return [self.block(metric) for metric in self.headlines]
        tested = filter(self.moves, self.headlines if self.runs["seed"].nunique() > 1 else [])
        return [abreast, *map(self.block, list(tested)[:_DIFFERENCES_SHOWN])]

    def __repr__(self) -> str:
        lines = [self.headline, *([f"by {printable(', '.join(self.varied))}"] * bool(self.varied))]
        lines += ["", answer_of_sweep(self)._replace(figures=[]).text()]
        for table in self._tables():
            lines += ["", *table_lines(table)]
        return "\n".join([*lines, "", self.footnote])

    def _repr_html_(self) -> str:
        top = " by ".join([self.headline, *[", ".join(self.varied)] * bool(self.varied)])
        top += f". {answer_of_sweep(self).paragraph}"
        return notebook_html(top, self._tables(), self.footnote)
