"""The demand that is met, what limits it, and the satellites' load."""

import numpy as np

from passsim.answers.demand import CAUSES, meaning_of, with_demand
from passsim.answers.travellers import are_everyone
from passsim.core import formatting
from passsim.core.types import Array
from passsim.report import style
from passsim.report.demand_map import demand_map
from passsim.report.page import Item, Picture
from passsim.report.run_view import MOST_POINTS, NothingToShow, RunView
from passsim.report.sections.distributions import cdf_axes

_MOST_STEPS = 4_000_000


def limits(run: RunView) -> Picture:
    if not (network := with_demand(run.summary)):
        raise NothingToShow("this plot needs users with a demand_bps")
    shares = {"Met": network["demand_met_share"]}
    shares |= {CAUSES[cause][0]: share for cause, share in network["unmet_share"].items()}
    figure = style.canvas(style.HALF_IN, 3.85)
    style.title(figure, "What becomes of the demand")
    axes = style.place(figure, (1.05, 0.52, 3.4, 2.95), xlim=(0, 118))
    colours = [style.BLUE] + [style.ORANGE] * (len(shares) - 1)
    bars = axes.barh(range(len(shares)), [100 * share for share in shares.values()], color=colours)
    texts = [formatting.percent(share) for share in shares.values()]
    axes.bar_label(bars, texts, padding=3, fontsize=style.FONT_PT, color=style.INK)
    axes.set_yticks(range(len(shares)), list(shares))
    axes.set_xticks(range(0, 101, 25))
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    style.label(axes, "Share of the demand (%)")
    meanings = [
        f"{CAUSES[cause][0]}: {meaning_of(run.result, cause)}."
        for cause, share in network["unmet_share"].items()
        if share and cause != "beam_time"
    ]
    if network["unmet_share"]["beam_time"]:
        meanings.insert(
            0,
            "Beam time: the beams are busy all the time, and would not carry this even without "
            "interference.",
        )
    return Picture(figure, " ".join(meanings) or "All of it is met.")


def _load_rows(run: RunView) -> tuple[dict[str, Array], float]:
    if not (with_demand(run.summary) or run.scenario.steered):
        raise NothingToShow("this plot needs steered beams, or users with a demand_bps")
    rows, until_s = run.rows("satellites", ("time", "beams", "users", "rate_bps"))
    rows = {name: values[rows["time"] < until_s] for name, values in rows.items()}
    if "rate_bps" not in rows or not rows["rate_bps"].any():
        raise NothingToShow("no satellite carries anything at a logged step")
    return rows, until_s


def _thinned(values: Array) -> tuple[Array, Array]:
    """Indices and values. Of a long series, the least and the greatest of each stretch."""
    if values.size <= MOST_POINTS:
        return np.arange(values.size), values
    starts = np.linspace(0, values.size, MOST_POINTS // 8, endpoint=False).astype(np.int64)
    extremes = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    return starts.repeat(2), np.column_stack(extremes).ravel()


def over_time(run: RunView) -> Picture:
    rows, until_s = _load_rows(run)
    output = run.scenario.output
    every = output.satellites_every_steps or output.every_steps
    apart_s = every * run.clock.step_s
    logged = min(_MOST_STEPS, int(np.ceil(until_s / apart_s - 1e-9)))
    step = np.rint(rows["time"] / apart_s).astype(np.int64)
    served_bps, satellites = (
        np.bincount(step, weights, logged)[:logged] for weights in (rows["rate_bps"], None)
    )
    network = run.summary.get("network", {})
    levels = {
        name: (network[key], colour, dashes)
        for name, key, colour, dashes in (
            ("Mean demand", "demand_bps", style.INK, "--"),
            ("Bound on mean", "bound_bps", style.ORANGE, ":"),
        )
        if network.get(key)
    }
    most_bps = max([served_bps.max(), *(level[0] for level in levels.values())]) or 1.0
    factor, letter = formatting.prefix(most_bps)
    figure, (top, bottom) = style.stack(style.HALF_IN, [1.3, 0.72])
    style.title(figure, "The network over time")
    style.label(top, y=f"Rate ({letter}bit/s)")
    style.label(bottom, y="Satellites")
    unit_s = style.time_axis(bottom, 0, (logged - 1) * apart_s)
    (steps, served_bps), (_, satellites) = _thinned(served_bps), _thinned(satellites)
    time = steps * apart_s / unit_s
    marker = "o" if logged == 1 else ""
    lines = {"Served": top.plot(time, served_bps / factor, color=style.BLUE, marker=marker)[0]}
    for name, (level_bps, colour, dashes) in levels.items():
        lines[name] = top.axhline(level_bps / factor, color=colour, ls=dashes, linewidth=1.2)
    bottom.step(time, satellites, where="post", color=style.GREEN, marker=marker)
    top.set_ylim(0, 1.08 * most_bps / factor)
    bottom.set_ylim(0, 1.15 * max(satellites.max(), 3))
    style.legend(figure, lines)
    notes = ["The sum of all users' rates, and how many satellites serve them."]
    if "Bound on mean" in levels:
        notes.append(
            "No plan for these beams could carry more than the bound, on average over the run."
        )
    notes += ["The lines span the extremes of each short stretch."] * (logged > MOST_POINTS)
    notes += [f"One step in {every:,} was logged."] * (every > 1)
    return Picture(figure, " ".join([*notes, run.part_shown(logged * apart_s)]).strip())


def load(run: RunView) -> Picture:
    rows, until_s = _load_rows(run)
    percent = np.linspace(0, 100, 201)
    rate_bps = np.percentile(rows["rate_bps"], percent)
    factor, letter = formatting.prefix(rate_bps[-1])
    figure, axes = cdf_axes("The satellites' load", f"Rate of one satellite ({letter}bit/s)")
    axes.plot(rate_bps / factor, percent, color=style.BLUE, linewidth=1.6)
    axes.set_xlim(0, 1.05 * rate_bps[-1] / factor)
    caption = (
        f"The rate that a serving satellite carries, over all logged steps. On average it has "
        f"{formatting.number(rows['users'].mean())} users in "
        f"{formatting.number(rows['beams'].mean())} beams"
    )
    if (share := run.summary.get("network", {}).get("lit_beam_share")) is not None:
        caption += f", and so uses {formatting.percent(share)} of its beams"
    return Picture(figure, f"{caption}. {run.part_shown(until_s)}".strip())


def neighbours(run: RunView) -> Item:
    if not (
        with_demand(run.summary) and any(entry.kind == "region" for entry in run.scenario.users)
    ):
        raise NothingToShow("this run has no region with a demand")
    return (
        "The satellites give these users every beam in the scenario. Real ones over a country also "
        "serve its neighbours, whose beams take capacity and interfere."
    )


def where_met(run: RunView) -> Item:
    if are_everyone(run.result):
        raise NothingToShow("where travellers start says nothing of where their demand is met")
    return demand_map(run)


TITLE = "Demand and load"
PICTURES = [demand_map, limits, over_time, load]
PARTS = [neighbours, where_met, limits, over_time, load]
