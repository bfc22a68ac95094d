"""The page of maps that `passsim coverage` writes."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.colors import LinearSegmentedColormap

from passsim.answers.answer import KeyFigure
from passsim.core import formatting
from passsim.core.clock import Clock
from passsim.core.io.atomic import write_whole
from passsim.core.text import printable
from passsim.core.types import Array
from passsim.engine.source import Orbits
from passsim.report import basemap, style
from passsim.report.page import (
    LONGEST_TEXT,
    MOST_WARNINGS,
    Page,
    Picture,
    Section,
    default_style,
)
from passsim.report.visibility_map import visibility_map
from passsim.results.summary_text import TextTable
from passsim.revisit.tally import Tally

_MOST_SITES = 200
_WARM = LinearSegmentedColormap.from_list("warm", ["#fff3d6", "#fdb863", "#c8501e"])


def write_coverage_page(path: Path, tally: Tally, orbits: Orbits, clock: Clock) -> None:
    points, each = tally.points, tally.columns()
    where = (
        formatting.count(points.lat_deg.size, "site")
        if points.grid_deg is None
        else f"{formatting.count(points.lat_deg.size, 'point')} on a {points.grid_deg:g}° grid"
    )
    masks = " to ".join(dict.fromkeys(f"{x:g}°" for x in np.sort(points.mask_deg)[[0, -1]]))
    when = f"{formatting.duration(clock.duration_s)} from {clock.start:%Y-%m-%d %H:%M:%S} UTC"
    facts = formatting.count(orbits.fleet.size, "satellite"), where, f"above {masks}", when
    with default_style():
        sections = [Section("Maps", list(_maps(tally, each)))]
        if points.names:
            sections.insert(0, Section("Sites", _site_table(points.names, each)))
        elif np.ptp(points.lat_deg):
            sections.append(Section("By latitude", [_by_latitude(tally)]))
        page = Page(
            title=printable(f"Coverage of {points.place} by {Path(orbits.name).name}")[
                :LONGEST_TEXT
            ],
            subtitle=" · ".join([*facts, f"steps of {clock.step_s:g} s"]),
            headline=_sentence(tally, each),
            key_figures=list(_key_figures(tally, each)),
            warnings=[text[:LONGEST_TEXT] for text in tally.warnings[:MOST_WARNINGS]],
            sections=sections,
        )
        write_whole(path, page.html())


def _share(tally: Tally, values: Array) -> str:
    """The mean by area, in which rounding makes no less of all."""
    return formatting.percent(1.0 if values.min() == 1 else float(tally.points.weights @ values))


def _sentence(tally: Tally, each: dict[str, Array]) -> str:
    share, whole = each["covered_share"], "the sites" if tally.points.names else "the area"
    if not share.any():
        return "No satellite was in view of any point at any step."
    if share.min() == 1:
        fewest = formatting.count(int(each["min_in_view"].min()), "satellite")
        return f"Every point had at least {fewest} in view at every step."
    text = f"On average over {whole}, a satellite was in view {_share(tally, share)} of the time."
    for which, how in ((share == 1, "always"), (share == 0, "never")):
        if which.any():
            text += f" {_share(tally, which)} of {whole} {how} had one."
    return f"{text} {_waits(tally, each)}"


def _mean_gap_s(tally: Tally) -> float | None:
    gaps, total_s = (float(tally.points.weights @ values) for values in tally.gaps())
    return total_s / gaps if gaps else None


def _longest_gap(tally: Tally, each: dict[str, Array]) -> tuple[float, str]:
    """Among the points that are ever covered, and where it is."""
    points = tally.points
    gaps_s = np.where(each["covered_share"] > 0, each["max_gap_s"], 0)
    worst = int(gaps_s.argmax())
    where = formatting.place(points.lat_deg[worst], points.lon_deg[worst])
    return float(gaps_s[worst]), style.short(points.names[worst]) if points.names else where


def _waits(tally: Tally, each: dict[str, Array]) -> str:
    longest_s, where = _longest_gap(tally, each)
    if not longest_s:
        return "The covered points never waited."
    longest = f"{formatting.rough_duration(longest_s)}, at {where}"
    start = "The" if each["covered_share"].all() else "Elsewhere, the"
    if (mean_s := _mean_gap_s(tally)) is None:
        return f"{start} longest wait for a satellite was {longest}."
    mean = formatting.rough_duration(mean_s)
    return f"{start} wait between passes was {mean} on average, and the longest wait was {longest}."


def _key_figures(tally: Tally, each: dict[str, Array]) -> Iterator[KeyFigure]:
    points, seen = tally.points, each["covered_share"] > 0
    covered = _share(tally, each["covered_share"])
    yield KeyFigure("Coverage", covered, "of the time, with a satellite")
    in_view = f"{points.weights @ each['mean_in_view']:.3g}"
    yield KeyFigure("In view", in_view, "satellites, on average")
    if mean_s := _mean_gap_s(tally):
        yield KeyFigure("Mean gap", formatting.rough_duration(mean_s), "between passes")
    longest_s, where = _longest_gap(tally, each)
    if longest_s:
        label = "Longest gap" if seen.all() else "Longest gap where covered"
        yield KeyFigure(label, formatting.rough_duration(longest_s), f"at {where}")


def _maps(tally: Tally, each: dict[str, Array]) -> Iterator[Picture]:
    seen = each["covered_share"] > 0
    white = "" if seen.all() else " White areas were never covered."

    def picture(values: Array, heading: str, name: str, caption: str, gap: bool = False) -> Picture:
        shown, colours = np.where(seen, values, np.nan), _WARM if gap else style.WASH
        if gap:
            unit_s, unit = formatting.time_unit(np.fmax.reduce(shown, initial=0))
            shown, name = shown / unit_s, f"{name} ({unit})"
        figure, _ = visibility_map(tally.points, shown, heading, name, colours)
        return Picture(figure, f"{caption}{white} {basemap.CREDIT}")

    yield picture(
        100 * each["covered_share"],
        "Coverage",
        "Time with a satellite in view (%)",
        "A satellite counts whenever it is above the mask, whatever the link budget.",
    )
    yield picture(
        each["mean_in_view"], "In view", "Satellites, on average", "How many are above the mask."
    )
    if each["min_in_view"].any():
        yield picture(
            each["min_in_view"],
            "Fewest in view",
            "Satellites",
            "How many are above the mask at each point's worst step.",
        )
    if each["max_gap_s"][seen].any():
        caption = "A gap is a time with no satellite, also at the start or the end of the study."
        yield picture(each["max_gap_s"], "Longest gap", "Gap", caption, gap=True)
    if tally.gaps()[0].any():
        caption = (
            "The mean time between two passes. It is blank where the study holds no whole gap."
        )
        yield picture(each["mean_gap_s"], "Mean gap", "Gap", caption, gap=True)


def _by_latitude(tally: Tally) -> Picture:
    rows = tally.by_latitude()
    lat_deg, seen = rows["lat_deg"], rows["covered_share"] > 0
    unit_s, unit = formatting.time_unit(rows["max_gap_s"][seen].max(initial=0))
    figure, (share, in_view, gap) = style.stack(style.WIDE_IN, [1.1, 1.1, 1.1])
    style.title(figure, "Coverage by latitude")
    share.plot(lat_deg, 100 * rows["covered_share"], color=style.BLUE)
    (mean,) = in_view.plot(lat_deg, rows["mean_in_view"], color=style.BLUE)
    (worst,) = in_view.plot(lat_deg, rows["min_in_view"], color=style.RED)
    for name, colour in (("mean_gap_s", style.BLUE), ("max_gap_s", style.RED)):
        gap.plot(lat_deg, np.where(seen, rows[name] / unit_s, np.nan), color=colour)
    for axes, name in ((share, "Coverage (%)"), (in_view, "In view"), (gap, f"Gap ({unit})")):
        axes.set(xlim=(lat_deg[0], lat_deg[-1]), ylim=(0, 1.05 * axes.get_ylim()[1]))
        style.label(axes, "Latitude (° north)" if axes is gap else "", name)
    style.legend(figure, {"mean": mean, "worst": worst})
    return Picture(
        figure,
        "Blue is the mean over all longitudes. Red is the worst of them: the fewest satellites "
        "in view, or the longest gap.",
    )


def _site_table(names: list[str], each: dict[str, Array]) -> list[TextTable | str]:
    heading = ["Site", "Place", "Coverage", "Mean in view", "Fewest", "Mean gap", "Longest gap"]
    columns = (values[:_MOST_SITES].tolist() for values in each.values())
    rows = [
        [
            style.short(name),
            formatting.place(lat_deg, lon_deg),
            formatting.percent(share),
            f"{mean:.3g}",
            str(fewest),
            *("-" if np.isnan(gap_s) else formatting.rough_duration(gap_s) for gap_s in gaps_s),
        ]
        for name, lat_deg, lon_deg, share, mean, fewest, *gaps_s in zip(
            names, *columns, strict=False
        )
    ]
    more = [f"These are the first {len(rows)} of {len(names):,}."] * (len(names) > len(rows))
    return [TextTable(heading, rows), *more]
