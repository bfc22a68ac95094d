"""The share of demand that is met, cell by cell, within the borders of the users' regions."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize

from passsim.answers import demand
from passsim.core import formatting
from passsim.core.earth import local_axes
from passsim.core.types import Array, FloatArray
from passsim.ground.users import Region
from passsim.report import basemap, style
from passsim.report.page import Picture
from passsim.report.run_view import NothingToShow, RunView

_MOST_DOTS = 1000  # drawn one by one
_WIDEST_KM = 6000  # from the middle; beyond it, the whole Earth is shown
_SMALLEST_CELL = 0.004  # of the map's width; a smaller one becomes a dot


def places(run: RunView) -> demand.DemandMet:
    if not demand.with_demand(run.summary):
        raise NothingToShow("this plot needs users with a demand_bps")
    if (found := demand.places(run.result)) is None:
        raise NothingToShow("a map of the demand needs more than one user with a demand_bps")
    return found


def _what_is_shown(run: RunView, found: demand.DemandMet) -> str:
    if not found.cells:
        return "Each dot is a user."
    cells = f"{formatting.count(len(found.cells), 'cell')} of H3 resolution {found.resolution}"
    if run.scenario.steered and run.scenario.steered.h3_resolution == found.resolution:
        return f"The {cells} that have demand."
    return f"For the map only, users are gathered into {cells}."


class _EqualArea:
    """Lambert's azimuthal projection, in kilometres east and north of a point."""

    def __init__(self, radius_km: float, lat_deg: float, lon_deg: float) -> None:
        self._radius_km, self._axes = radius_km, np.stack(local_axes(lat_deg, lon_deg))

    def __call__(self, lat_deg: Array, lon_deg: Array) -> FloatArray:
        """NaN on the far side."""
        local = local_axes(lat_deg, lon_deg)[2] @ self._axes.T
        up = np.where(local[:, 2:] > -0.5, local[:, 2:], np.nan)
        return np.asarray(self._radius_km * np.sqrt(2 / (1 + up)) * local[:, :2])


def _borders(run: RunView) -> tuple[list[FloatArray], list[FloatArray]]:
    """Lines of latitude and longitude: of every country, and of the users' regions."""
    import shapely

    from passsim.ground.countries import every_outline

    regions = [x.outline(lambda _: None) for x in run.scenario.users if isinstance(x, Region)]
    # Where the map is cut, at the date line and the poles, is no border.
    uncut = shapely.box(-179.999, -89.999, 179.999, 89.999)

    def lines(outlines: Array) -> list[FloatArray]:
        edges = shapely.intersection(shapely.boundary(outlines), uncut)
        parts = shapely.get_parts(shapely.segmentize(edges, 1.0))
        return [shapely.get_coordinates(part)[:, ::-1] for part in parts]

    return lines(np.array(every_outline())), lines(np.array(regions, dtype=object))


def _draw_lines(axes: Axes, lines: list[FloatArray], colour: str, width: float) -> None:
    half_km = axes.get_xlim()[1]
    near = [line for line in lines if (np.abs(line) < 2 * half_km).all(axis=1).any()]
    axes.add_collection(LineCollection(near, colors=colour, lw=width, zorder=3), autolim=False)


def demand_map(run: RunView) -> Picture:
    found, heading = places(run), "Demand that is met"
    middle = basemap.middle_deg(found.lat_deg, found.lon_deg)
    project = _EqualArea(run.scenario.earth.equator_km, *middle)
    countries, regions = _borders(run)
    centres, corners = project(found.lat_deg, found.lon_deg), []
    caption = _what_is_shown(run, found)
    if np.abs(centres).max() < _WIDEST_KM:
        from h3.api import basic_int as h3

        corners = [project(*np.transpose(h3.cell_to_boundary(cell))) for cell in found.cells]
        regions = [project(*line.T) for line in regions]
        reach_km = np.nanmax(np.abs(np.concatenate([centres, *corners, *regions])))
        half_km = 1.05 * np.clip(reach_km, 0.1, _WIDEST_KM)
        figure = style.canvas(style.HALF_IN, 3.85)
        style.title(figure, heading)
        limits = -half_km, half_km
        axes = style.place(figure, (0.8, 0.52, 2.95, 2.95), xlim=limits, ylim=limits)
        axes.grid(False)
        style.label(axes, "East (km)", "North (km)")
        _draw_lines(axes, [project(*line.T) for line in countries], style.RULE, 0.5)
        if corners and np.ptp(corners[0][:, 0]) < _SMALLEST_CELL * 2 * half_km:
            corners = []
        bar_in = 3.9, 0.52, 0.12, 2.95
        caption += f" The middle is {formatting.place(*middle)}."
    else:
        figure, axes = basemap.world_map(heading, bar=True)
        basemap.draw_land(axes)
        regions = [line[:, ::-1] for line in regions]
        centres, bar_in = np.column_stack([found.lon_deg, found.lat_deg]), (1.2, 0.45, 2.8, 0.1)
    _draw_lines(axes, regions, style.INK, 0.9)

    percent, scale = 100 * found.met, Normalize(0, 100)
    if corners:
        shown = PolyCollection(corners, array=percent, norm=scale, cmap="viridis", rasterized=True)
        shown.set(edgecolor="face", linewidth=0.2)
        axes.add_collection(shown, autolim=False)
        style.colour_bar(figure, shown, bar_in, "Demand met (%)")
    else:
        size = np.clip(6000 / percent.size, 3, 36)
        x, y = centres.T
        dots = axes.scatter(x, y, s=size, c=percent, norm=scale, cmap="viridis", lw=0)
        dots.set_rasterized(percent.size > _MOST_DOTS)
        style.colour_bar(figure, dots, bar_in, "Demand met (%)")
    least, usual = (formatting.percent(float(x)) for x in np.percentile(found.met, [0, 50]))
    caption += f" The worst served gets {least} of its demand, and the median {usual}."
    if any(entry.kind == "track" for entry in run.scenario.users):
        caption += " Users who move count where they start."
    return Picture(figure, f"{caption} Borders: Natural Earth.")
