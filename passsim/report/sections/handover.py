"""Who serves whom, and when."""

from collections import Counter
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from passsim.answers.causes import CAUSE_WORDS
from passsim.core import formatting
from passsim.report import style
from passsim.report.page import Item, Listing, Picture
from passsim.report.run_view import MOST_STAYS, NothingToShow, RunView, TableHead, stretches
from passsim.results.summary_text import TextTable

_MOST_USERS, _MOST_NUMBERS, _MOST_MARKS = 8, 60, 400
_FILLS = "#77aadd", "#eedd88", "#44bb99", "#ffaabb", "#99ddff", "#ee8866", "#bbcc33"  # Paul Tol's
_MOST_CHANGES = 500_000
_KINDS = {
    "satellite": "Handover to another satellite",
    "beam": "Handover to another beam",
    "gateway": "Change of gateway",
    "loss": "Loss of service",
    "failure": "Failure",
}


class SatelliteStay(NamedTuple):
    """The time that a user spends with one serving satellite."""

    satellite: int
    start_s: float
    stop_s: float


def stays(changes: TableHead, user: str) -> list[SatelliteStay]:
    """The log of handovers, replayed. One more than fits a time axis, if there are so many."""
    of_user = changes.columns["user"] == user
    satellite = changes.columns["to_satellite"][of_user]
    time_s = np.append(changes.columns["time"][of_user], changes.until_s)
    return [
        SatelliteStay(int(satellite[part.start]), time_s[part.start], time_s[part.stop])
        for part in stretches(satellite)[: MOST_STAYS + 1]
    ]


def timeline(run: RunView) -> Picture:
    if run.steps == 1:
        raise NothingToShow("this run has one step, and so no timeline")
    everyone = run.users["user"] if "users" in run.tables else np.array([run.user])
    spaced = everyone[np.linspace(0, everyone.size - 1, _MOST_USERS).astype(int)].tolist()
    chosen = list(dict.fromkeys([run.user, *spaced]))[:_MOST_USERS]
    changes = run.changes(chosen)
    alike = _alike(changes, chosen)
    names = list(alike)
    each = [stays(changes, name) for name in names]
    until_s = min(
        [changes.until_s, *(of_user[-1].start_s for of_user in each if len(of_user) > MOST_STAYS)]
    )
    bars = [
        (row, stay)
        for row, of_user in enumerate(each)
        for stay in of_user
        if stay.start_s < until_s
    ]
    if not bars:
        raise NothingToShow("nobody is served in this run's log of handovers")

    figure, (axes,) = style.stack(style.WIDE_IN, [0.42 * len(names)])
    box = axes.get_position()
    axes.set_position((0.012, box.y0, box.x1 - 0.012, box.height))
    style.title(figure, "Serving satellites")
    unit_s = style.time_axis(axes, 0, until_s)
    axes.set(ylim=(len(names), 0), yticks=[])
    axes.grid(False)
    axes.spines["left"].set_visible(False)
    for row, (first, more) in enumerate(alike.items()):
        name = style.short(first) + (f", and {more} more with the same satellites" if more else "")
        axes.text(0, row + 0.35, name, size=style.FONT_PT, c=style.INK, **style.verbatim(name))

    def bar(row: int, start_s: float, stop_s: float) -> list[tuple[float, float]]:
        left, right, top, bottom = start_s / unit_s, stop_s / unit_s, row + 0.47, row + 0.92
        return [(left, top), (right, top), (right, bottom), (left, bottom)]

    grounds = [bar(row, 0, until_s) for row in range(len(names))]
    axes.add_collection(PolyCollection(grounds, facecolors=style.FAINT), autolim=False)
    fill = _fills(each)
    shapes = [bar(row, stay.start_s, stay.stop_s) for row, stay in bars]
    colours = [fill[stay.satellite] for _, stay in bars]
    axes.add_collection(PolyCollection(shapes, facecolors=colours, linewidths=0), autolim=False)
    numbered = 0
    for row, (satellite, start_s, stop_s) in bars:
        stop_s = min(stop_s, until_s)
        room_in = (stop_s - start_s) / until_s * style.WIDE_IN
        if room_in > 0.075 * len(str(satellite)) + 0.05 and numbered < _MOST_NUMBERS:
            middle, numbered = (start_s + stop_s) / 2 / unit_s, numbered + 1
            axes.text(middle, row + 0.71, str(satellite), size=7.5, ha="center", va="center")

    entries: dict[str, Any] = {}
    served_s = sum(min(stay.stop_s, until_s) - stay.start_s for _, stay in bars)
    if served_s < 0.999999 * until_s * len(names):
        entries["no service"] = Patch(color=style.FAINT)
    caption = "Each bar is the time that one satellite serves a user, with its catalogue number "
    caption += "where there is room. Several satellites may share a colour."
    rows = changes.columns
    for kind, text, marker in (("beam", "beam change", "|"), ("failure", "failure", "x")):
        at = np.flatnonzero((rows["kind"] == kind) & (rows["time"] <= until_s))
        at = at[np.isin(rows["user"][at], names)]
        if at.size > _MOST_MARKS * len(names):
            caption += f" The {at.size:,} {text}s are too many to mark."
        elif at.size:
            y = [names.index(name) + 0.87 for name in rows["user"][at]]
            x = rows["time"][at] / unit_s
            (entries[text],) = axes.plot(x, y, marker, color=style.INK, markersize=4, mew=0.8)
    style.legend(figure, entries)
    if len(chosen) < everyone.size:
        caption += f" These are {len(chosen)} of the {everyone.size:,} users."
    return Picture(figure, f"{caption} {run.part_shown(until_s)}".strip())


def _alike(changes: TableHead, names: list[str]) -> dict[str, int]:
    """The first user with each history, and how many more have the same."""
    rows, histories = changes.columns, dict[bytes, list[str]]()
    for name in names:
        of_user = rows["user"] == name
        history = rows["time"][of_user].tobytes() + rows["to_satellite"][of_user].tobytes()
        histories.setdefault(history, []).append(name)
    return {first: len(others) for first, *others in histories.values()}


def _fills(each: list[list[SatelliteStay]]) -> dict[int, str]:
    """A colour for each satellite, unlike those of its neighbours in any row where possible."""
    beside: dict[int, set[int]] = {stay.satellite: set() for of_user in each for stay in of_user}
    for of_user in each:
        for before, after in pairwise(of_user):
            beside[before.satellite].add(after.satellite)
            beside[after.satellite].add(before.satellite)
    fill: dict[int, str] = {}
    for turn, (satellite, others) in enumerate(beside.items()):
        order = [_FILLS[(turn + k) % len(_FILLS)] for k in range(len(_FILLS))]
        taken = {fill.get(other) for other in others}
        fill[satellite] = next((colour for colour in order if colour not in taken), order[0])
    return fill


def listing(run: RunView) -> Item:
    of_user = stays(run.changes([run.user]), run.user)[:MOST_STAYS]
    if not of_user or run.steps == 1:
        raise NothingToShow(f"{run.user!r} has no stay to list")
    lines = [f"{'from (s)':>12}{'to (s)':>12}{'satellite':>12}"]
    lines += [f"{stay.start_s:12.9g}{stay.stop_s:12.9g}{stay.satellite:12}" for stay in of_user]
    first = f"first {MOST_STAYS} " if len(of_user) == MOST_STAYS else ""
    return Listing(f"The {first}stays of {style.short(run.user)}, as a table", "\n".join(lines))


def causes(run: RunView) -> list[Item]:
    """How often each kind of change had each cause."""
    rows, until_s = run.rows("handovers", ("time", "kind", "cause"), most=_MOST_CHANGES)
    counts = Counter(zip(rows["kind"].tolist(), rows["cause"].tolist(), strict=True))
    table = [
        [_KINDS[kind], CAUSE_WORDS.get(cause, cause), f"{count:,}"]
        for (kind, cause), count in counts.most_common()
        if kind in _KINDS
    ]
    if not table:
        raise NothingToShow("no user changes satellite or beam in this run")
    shown = [f"Counted in the first {formatting.duration(until_s)}."] * (until_s < run.end_s)
    return [TextTable(["Change", "Because", "Count"], table), *shown]


TITLE = "Who serves whom"
PARTS = [timeline, causes, listing]
