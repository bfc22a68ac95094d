"""A sweep's answer on protection: each variant's margin to a limit, against the rate it leaves."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from passsim.answers.answer import named
from passsim.core.types import FloatArray
from passsim.report import style
from passsim.report.page import Item, Picture
from passsim.results.summary_text import TextTable
from passsim.sweeps import plots
from passsim.sweeps.comparison import SweepTables
from passsim.sweeps.metrics import Scale, label_of

_MET, _NOT_MET, _NO_VERDICT = "met", "NOT MET", "no verdict"
_LETTER_IN, _LINE_IN = 0.075, 0.13


class TradeOff(NamedTuple):
    """The metrics of a margin and of the rate that pays for it, and the column of its verdict."""

    title: str
    margin: str
    rate: str
    verdict: str


def trade_offs(sweep: SweepTables) -> Iterator[TradeOff]:
    rates = [x for x in ("network.served_bps", "downlink.rate_bps.mean") if x in sweep.metrics]
    for margin in sweep.margins if rates else ():
        verdict = margin.removesuffix("margin_db") + "verdict"
        yield TradeOff(label_of(margin), margin, rates[0], verdict)
    margin, rate = "coexistence.throughput.margin", "coexistence.others_served_bps"
    if {margin, rate} <= set(sweep.metrics):
        title = "Margin to a loss of 3% of our throughput"
        yield TradeOff(title, margin, rate, "coexistence.throughput.verdict")


def _values(sweep: SweepTables, metric: str) -> tuple[FloatArray, FloatArray, Scale]:
    """Each variant's mean, and half its interval."""
    mean, high = np.array([(item.mean, item.mean_high) for item in sweep.estimates(metric)]).T
    scale = Scale(0.01, "points") if metric.endswith(".margin") else sweep.scale(metric)
    if "margin" in metric:  # no margin is known to better than a hundredth of its unit
        mean, high = (np.round(value / scale.factor, 2) * scale.factor for value in (mean, high))
    return mean, high - mean, scale


def _verdicts(sweep: SweepTables, trade: TradeOff) -> list[str]:
    """A variant meets the limit only if it does on every seed."""
    return [
        _NOT_MET if "exceeds" in own else _MET if own == {"meets"} else _NO_VERDICT
        for own in sweep.verdicts(trade.verdict)
    ]


def margin_plot(sweep: SweepTables, trade: TradeOff) -> Figure:
    """A line joins the values of the numeric key, for each combination of the others."""
    (y, y_bar, y_scale), (x, x_bar, x_scale) = (_values(sweep, m) for m in trade[1:3])
    x, x_bar = x / x_scale.factor, x_bar / x_scale.factor
    y, y_bar = y / y_scale.factor, y_bar / y_scale.factor
    key = plots.along(sweep)
    others = [other for other in sweep.varied if other != key]
    labels = np.array(sweep.labels(others))
    series = list(dict.fromkeys(labels.tolist()))[: plots.MOST_SERIES]
    prefix = f"{others[0].rpartition('.')[2]} = " if len(others) == 1 else ""
    names = [style.short(prefix + name) for name in series] if others else []
    figure, axes, columns = plots.frame(trade.title, names)
    axes.axhline(0, color=style.RED, linewidth=1)
    withheld, artists = np.array(_verdicts(sweep, trade)) == _NO_VERDICT, []
    for number, name in enumerate(series):
        own, look = np.flatnonzero(labels == name), plots.look(number)
        own = own[np.argsort(sweep.variants[key].to_numpy(float)[own])] if key else own
        artists.append(axes.errorbar(x[own], y[own], y_bar[own], x_bar[own], lw=0.8, **look)[0])
        own = own[withheld[own]]
        axes.plot(x[own], y[own], look["marker"], ms=5, mec=look["color"], mfc="white", zorder=3)
    axes.margins(0.12)
    if key:
        shown = np.isin(labels, series) & np.isfinite(x + y)
        _name_points(axes, x[shown], y[shown], np.array(sweep.labels([key]))[shown].tolist())
    style.label(axes, x_scale.titled(label_of(trade.rate)), y_scale.titled("Margin"))
    plots.legend(figure, names, artists, columns)
    return figure


def _name_points(axes: Axes, x: FloatArray, y: FloatArray, names: list[str]) -> None:
    """Each to the right of its point, or else to the left; not at all if both are taken."""
    axes.autoscale_view()
    points_in = axes.transData.transform(np.column_stack([x, y])) / axes.figure.dpi
    taken = [(*point, 0.0) for point in points_in]  # centres and half widths
    for point, point_in, name in zip(zip(x, y, strict=True), points_in, names, strict=True):
        half_in = _LETTER_IN * len(name) / 2
        for side in 1, -1:
            at_in, up_in = point_in[0] + side * (half_in + 0.07), point_in[1]
            if all(
                abs(at_in - other_in) > half_in + wide_in or abs(up_in - high_in) > _LINE_IN
                for other_in, high_in, wide_in in taken
            ):
                taken.append((at_in, up_in, half_in))
                offset = 72 * (at_in - point_in[0]), 0
                label = axes.annotate(name, point, offset, textcoords="offset points")
                label.set(ha="center", va="center", fontsize=style.FONT_PT - 1, color=style.INK)
                break


def _items(sweep: SweepTables, trade: TradeOff) -> Iterator[Item]:
    (margin, margin_bar, in_margin), (rate, rate_bar, in_rate) = (
        _values(sweep, metric) for metric in trade[1:3]
    )
    verdicts, labels = _verdicts(sweep, trade), [named(label) for label in sweep.labels()]
    loss, keys = (
        1 - rate / (np.nanmax(rate) or np.nan),
        style.short(", ".join(key.rpartition(".")[2] for key in sweep.varied)),
    )
    if not (met := [place for place, verdict in enumerate(verdicts) if verdict == _MET]):
        why = " A warning says why a verdict is missing." * (_NO_VERDICT in verdicts)
        yield f"{trade.title}: no variant is shown to meet the limit.{why}"
    else:
        best = max(met, key=lambda place: rate[place])
        cost = f"{loss[best]:.1%} under the highest" if loss[best] > 0 else "the highest"
        yield (
            f"{trade.title}: the limit is met in {len(met)} of {len(verdicts)} variants. Of those, "
            f"“{labels[best]}” serves most: {in_rate.text(rate[best])}, {cost} of all, with a "
            f"margin of {in_margin.text(margin[best])}."
        )
    rows = [
        [
            labels[at],
            in_margin.text(margin[at], margin_bar[at]),
            verdicts[at],
            in_rate.text(rate[at], rate_bar[at]),
            "-" if np.isnan(loss[at]) else f"{loss[at]:.1%}",
        ]
        for at in range(min(len(labels), plots.MOST_ROWS))
    ]
    yield TextTable([keys, "Margin", "Verdict", label_of(trade.rate), "Under the highest"], rows)
    caption = "Above the red line, the margin is within the limit."
    if key := plots.along(sweep):
        caption += f" The numbers are values of {style.short(key)}."
    caption += " Hollow points have no verdict; a warning says why." * (_NO_VERDICT in verdicts)
    caption += " Bars are 95% intervals." * (sweep.runs["seed"].nunique() > 1)
    caption += " EPFD is estimated; this is not the ITU's examination." * (
        "victims" in trade.margin
    )
    if len(rows) < len(labels):
        caption += f" The table has the first {len(rows)} of {len(labels):,} variants."
    yield Picture(margin_plot(sweep, trade), caption)


def margins_section(sweep: SweepTables) -> list[Item]:
    if len(sweep.variants) < 2:
        return []
    return [item for trade in trade_offs(sweep) for item in _items(sweep, trade)]
