"""What victims receive, against their limits."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from passsim.answers.answer import named
from passsim.coexistence.limit_tables import SKY_RINGS_DEG
from passsim.coexistence.limits import LOST_PERCENT, EpfdCurve
from passsim.coexistence.settings import Victim
from passsim.coexistence.throughput import MOST_THROUGHPUT_LOSS, MOST_UNAVAILABILITY_RISE
from passsim.core import formatting
from passsim.core.summary import Summary
from passsim.core.types import Array
from passsim.report import style
from passsim.report.page import Item, Picture
from passsim.report.run_view import NothingToShow, RunView
from passsim.report.sections.criteria import Criterion, criteria_table, share_of_time_plot, signed

_MOST_SHOWN, _MOST_ROWS = 6, 10_000_000
_ESTIMATE = (
    "A positive margin is within the limit. This estimates EPFD from this network's simulated "
    "beams, at these places only. It is not the ITU's examination, which takes a filed mask and "
    "searches for the worst place. The FCC's limits are those of its order 26-26. All limits come "
    "from public copies, and † marks those that rest on one source. So do the BO.1443 pattern, "
    "the rule for the step, and the sky's cells."
)


def _worst_first(run: RunView) -> list[tuple[Victim, Summary]]:
    known = run.summary.get("victims", {})
    found = [(item, known[item.name]) for item in run.scenario.victims if item.name in known]
    found.sort(key=lambda pair: np.inf if pair[1]["margin_db"] is None else pair[1]["margin_db"])
    return found


def _level(value: float | None, unit: str = " dB(W/m²)") -> str:
    return "nothing" if value is None else formatting.number(value) + unit


def _margin(figures: Summary) -> str:
    return "-" if figures.get("margin_db") is None else signed(figures["margin_db"], " dB")


def _curve(victim: Victim) -> EpfdCurve | None:
    if not (table := victim.article_22):
        return None
    return EpfdCurve(table, victim.diameter_m, victim.lat_deg, victim.reference_bandwidth_hz == 1e6)


def _epfd(victim: Victim, figures: Summary) -> Criterion:
    """At the share of the time that has the least margin."""
    curve, found = _curve(victim), "-"
    limit = f"Table {victim.limit}" if curve else "RA.769" if victim.limit else "none set"
    if figures["margin_db"] is not None:
        percent = figures["exceeded_percent"]
        level = float(curve.level_dbw_m2(percent)) if curve else figures["threshold_dbw_m2"]
        limit += f": {_level(level)}"
        found = f"{_level(level - figures['margin_db'], '')}, for {percent:.3g}% of the "
        found += "time" if curve else "averages"
    elif levels := figures.get("epfd_dbw_m2") or figures.get("mean_epfd_dbw_m2"):
        found = f"at most {_level(levels['max'])}"
    return Criterion("EPFD", limit, found, _margin(figures), figures)


def _of_link(link: Summary) -> Iterator[Criterion]:
    most_loss, most_rise = MOST_THROUGHPUT_LOSS, MOST_UNAVAILABILITY_RISE["gso"]
    for name, most, key, unit, decimals in (
        ("Throughput lost", most_loss, "throughput_loss", "%", 2),
        ("Rise in unavailability", most_rise, "unavailability_rise", " points", 3),
    ):
        margin_key = f"{key.partition('_')[0]}_margin"
        found, margin, own = "-", "-", link
        if key in link:
            found = f"{100 * link[key]:z.{decimals}f}{unit}"
            margin = signed(100 * link[margin_key], " points", decimals)
        if link["verdict"] and link[margin_key] >= 0:  # the link's verdict is of both together
            own = link | {"verdict": "meets"}
        yield Criterion(name, f"FCC: {100 * most:g}{unit}", found, margin, own)


def _criteria(victim: Victim, figures: Summary) -> Iterator[Criterion]:
    yield _epfd(victim, figures)
    if (flux := figures.get("article_21", {})).get("verdict"):
        limit = f"Article 21: {_level(flux['limit_dbw_m2_mhz'])} in 1 MHz"
        found = f"{_level(flux['pfd_dbw_m2_mhz'], '')}, from satellite {flux['satellite']}"
        found += f" at {flux['elevation_deg']:.0f}° elevation"
        yield Criterion("One satellite's flux", limit, found, _margin(flux), flux)
    if "least_deg" in (arc := figures.get("arc_angle", {})):
        found = f"{arc['least_deg']:.1f}°{' or more' * (arc['least_deg'] >= 60)}"
        margin = signed(arc["margin_deg"], "°")
        yield Criterion("Links' angle to the GSO arc", "FCC: at least 3°", found, margin, arc)
    if inr := figures.get("inr"):
        found, limit = _level(inr["p80_db"], " dB"), "FCC: −10.5 dB for 80% of the time"
        yield Criterion("I/N", limit, found, _margin(inr), inr)
    if link := figures.get("link"):
        yield from _of_link(link)


def verdicts(run: RunView) -> list[Item]:
    if not (found := _worst_first(run)):
        raise NothingToShow("this needs [[victims]]")
    items: list[Item] = []
    for victim, figures in found[:_MOST_SHOWN]:
        items += criteria_table(f"At “{named(victim.name)}”", _criteria(victim, figures))
    if len(found) > _MOST_SHOWN:
        items.append(
            f"Shown: the {_MOST_SHOWN} of {len(found):,} victims with the least margin. "
            "summary.json has all."
        )
    return [*items, _ESTIMATE]


def _own_rows(run: RunView, table: str, victim: Victim, *columns: str) -> list[Array]:
    rows, _ = run.rows(table, ("victim", *columns), most=_MOST_ROWS)
    return [rows[name][rows["victim"] == victim.name] for name in columns]


def _distribution(run: RunView, victim: Victim, figures: Summary) -> Iterator[Picture]:
    columns = _own_rows(
        run, "epfd_distribution", victim, "epfd_dbw_m2", "reached_percent", "channel"
    )
    level, percent, channel = (column[np.isfinite(columns[0])] for column in columns)
    if not level.size:
        return
    least, curve, lines = percent.min() / 2, _curve(victim), {}
    if curve:
        least = min(least, curve.shortest_percent / 2)
    figure, axes = share_of_time_plot(f"EPFD at {named(victim.name)}", least)
    channels = np.unique(channel).tolist()
    for number in sorted(channels, key=lambda number: number != figures["channel"]):
        own, worst = np.flatnonzero(channel == number), number == figures["channel"]
        x, y = level[np.append(own[0], own)], np.append(least, percent[own])
        colour, width, order = (style.BLUE, 1.5, 3) if worst else (style.RULE, 0.8, 2)
        (line,) = axes.step(x, y, where="pre", color=colour, linewidth=width, zorder=order)
        name = f"channel {number}" if len(channels) > 1 else "simulated"
        lines[name if worst else "other channels"] = line
    caption = "How often each level is reached."
    if curve:
        times = np.geomspace(least, 100, 2000)
        (lines["limit"],) = axes.plot(curve.level_dbw_m2(times), times, color=style.RED)
        caption += f" It must stay left of the red line, Table {victim.limit}."
    elif victim.limit:
        threshold = [figures["threshold_dbw_m2"]] * 2
        (lines["limit"],) = axes.plot(threshold, [LOST_PERCENT, 100], color=style.RED)
        caption += " It must stay left of the red line: 2% may pass RA.769's threshold."
    if len(channels) > 1:
        caption += " The blue channel has the " + ("least margin." if curve else "highest level.")
    axes.set_xlim(left=max(axes.get_xlim()[0], level.max() - 70))
    style.legend(figure, lines)
    band = formatting.amount(figures["reference_bandwidth_hz"], "Hz")
    what = "2,000 s averages" if "mean_epfd_dbw_m2" in figures else "Time"
    style.label(axes, f"EPFD in {band} (dB(W/m²))", f"{what} at or above this level (%)")
    yield Picture(figure, caption)


def distributions(run: RunView) -> list[Item]:
    lit = [pair for pair in _worst_first(run)[:_MOST_SHOWN] if "channel" in pair[1]]
    if not (pictures := [item for pair in lit for item in _distribution(run, *pair)]):
        raise NothingToShow("this plot needs [[victims]] with a lit beam in view")
    return list(pictures)


def _sky(run: RunView, victim: Victim) -> Picture:
    (level,) = _own_rows(run, "epfd_sky", victim, "mean_epfd_dbw_m2")
    figure = style.canvas(style.HALF_IN, 3.85)
    style.title(figure, f"EPFD by pointing direction at {named(victim.name)}")
    axes = style.place(figure, (0.6, 0.52, 3.1, 2.95))
    widths = [width for width in SKY_RINGS_DEG for _ in range(360 // width)]
    look: dict[str, Any] = {"origin": "lower", "aspect": "auto", "interpolation": "nearest"}
    shown = axes.imshow(level.repeat(widths).reshape(-1, 360), extent=(0, 360, 0, 90), **look)
    axes.set_xticks(range(0, 361, 90))
    axes.grid(False)
    style.label(axes, "Azimuth (°)", "Elevation (°)")
    style.colour_bar(figure, shown, (3.8, 0.52, 0.12, 2.95), "Mean EPFD (dB(W/m²))")
    return Picture(
        figure,
        "The mean over the run with the antenna held on each cell, on the worst channel.",
    )


def skies(run: RunView) -> list[Item]:
    found = [item for item, figures in _worst_first(run) if "channel" in figures]
    if not (found := [item for item in found if item.pointing.kind == "sky"]):
        raise NothingToShow('this plot needs a victim with pointing = { kind = "sky" }')
    return [_sky(run, victim) for victim in found[:_MOST_SHOWN]]


TITLE = "Victims"
PARTS = [verdicts, distributions, skies]
