"""Lists of sites, from CSV or GeoJSON."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from passsim.core.csv_in import match_headers, read_table
from passsim.core.errors import InputError, Warn, listing
from passsim.core.nested_in import json_items
from passsim.core.reading import excerpt, one_line, read_text
from passsim.core.types import FloatArray
from passsim.ground.position_text import (
    POSITION_COLUMNS,
    file_stem,
    position,
    warn_of_altitude_headers,
    warn_of_feet,
)

_NAMERS = ("user", "site", "station", "terminal", "gateway", "ground station", "city", "location")
_COLUMNS = {
    "name": [
        *(f"{word} name" for word in _NAMERS),
        *_NAMERS,
        *("place", "label", "title", "id"),
        *(f"{word} id" for word in _NAMERS),
    ],
    **POSITION_COLUMNS,
}
_PROPERTIES = {name: x for name, x in _COLUMNS.items() if name not in ("latitude", "longitude")}
_SUMMARY_ROWS = ("total", "totals", "grand total", "sum", "average", "mean")
_HIGHEST_GROUND_M = 9_000


class SiteList(NamedTuple):
    names: list[str]
    lat_deg: FloatArray
    lon_deg: FloatArray
    alt_m: FloatArray


class _Entry(NamedTuple):
    place: str  # such as "line 3"
    cells: dict[str, str]
    decimal_mark: str = "."


def read_sites(path: str | Path, warn: Warn) -> SiteList:
    """The sites in a file. The nth, if it has no name, is called `<file stem>-<n>`."""
    text, source, stem = read_text(path, warn), str(path), file_stem(path)
    if re.match(r"\s*(\{|\[\s*[\[{\]])", text):
        headers: dict[str, str] = {}
        entries = _geojson_entries(text, source, warn)
    else:
        table = read_table(text, source, _COLUMNS, ("latitude", "longitude"))
        warn_of_altitude_headers(table.headers, table.others, source, warn)
        headers = table.headers
        entries = [_Entry(f"line {row.line}", row.cells, table.decimal_mark) for row in table.rows]
    if not entries:
        raise InputError(f"{source}: no sites here; add at least one")
    if entries[-1].cells.get("name", "").casefold() in _SUMMARY_ROWS:
        raise InputError(
            f"{source}, {entries[-1].place}: {excerpt(entries[-1].cells['name'])} looks like a "
            "spreadsheet's summary row; remove it, or rename the site"
        )
    places: dict[str, str] = {}
    positions = []
    for count, (place, cells, decimal_mark) in enumerate(entries, 1):
        name = one_line(cells.get("name", "")) or f"{stem}-{count}"
        if name in places:
            raise InputError(
                f"{source}, {place}: the name {excerpt(name)} is also that of {places[name]}; "
                "give each site its own"
            )
        places[name] = place
        try:
            positions.append(position(cells, decimal_mark))
        except ValueError as error:
            raise InputError(f"{source}, {place}: {error}") from None
    lat_deg, lon_deg, alt_m = np.array(positions, dtype=np.float64).T.copy()
    blank = [name for name, missing in zip(places, np.isnan(alt_m), strict=True) if missing]
    if 0 < len(blank) < len(places):
        warn(f"{source}: no altitude for {listing(blank)}, so it is 0 m; fill it in")
    alt_m = np.nan_to_num(alt_m)
    warn_of_feet(headers, alt_m.max(), _HIGHEST_GROUND_M, source, warn)
    return SiteList(list(places), lat_deg, lon_deg, alt_m)


def _geojson_entries(text: str, source: str, warn: Warn) -> list[_Entry]:
    entries: list[_Entry] = []
    # Features mostly share their keys, so each set of keys is matched once.
    columns: dict[tuple[str, ...], dict[str, str]] = {}
    for count, feature in enumerate(_features(text, source), 1):
        place = f"feature {count}"
        points = _points(feature, f"{source}, {place}")
        properties = feature.get("properties")
        properties = properties if isinstance(properties, dict) else {}
        if (keys := tuple(properties)) not in columns:
            found = {name: keys[at] for name, at in match_headers(keys, _PROPERTIES).items()}
            columns[keys] = found
            if len(points[0]) < 3:
                warn_of_altitude_headers(found, keys, f"{source}, {place}", warn)
        given = {name: _text(properties[key]) for name, key in columns[keys].items()}
        name = given.get("name") or _text(feature.get("id"))
        for index, point in enumerate(points, 1):
            cells = given | {"longitude": point[0], "latitude": point[1]}
            cells["name"] = f"{name}-{index}" if name and len(points) > 1 else name
            # Exporters fill the third coordinate with 0 where the altitude is a property.
            has_altitude = any(value for key, value in given.items() if key != "name")
            if len(point) > 2 and (point[2].strip("0.") or not has_altitude):
                cells["alt_m"] = point[2]
            entries.append(_Entry(place, cells))
    return entries


def _text(value: Any) -> str:
    return "" if value is None else str(value).strip()


def _features(text: str, source: str) -> Iterator[Any]:
    for line, item in json_items(text, source):
        if not isinstance(item, dict) or "type" not in item:
            raise InputError(
                f"{source}, line {line}: this JSON is not GeoJSON; "
                "give a FeatureCollection of points, or a CSV file"
            )
        if (crs := item.get("crs")) and not re.search(r"CRS84|\b(4326|4979)\b", str(crs)):
            raise InputError(
                f"{source}: the coordinate system is {excerpt(str(crs), 100)}; "
                "export the sites as WGS 84 (EPSG:4326)"
            )
        features = item.get("features")
        yield from features if isinstance(features, list) else [item]


def _points(feature: Any, where: str) -> list[list[str]]:
    geometry = feature.get("geometry", feature) if isinstance(feature, dict) else None
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    if not isinstance(geometry, dict) or kind not in ("Point", "MultiPoint"):
        what = excerpt(str(kind)) if kind else "missing"
        raise InputError(f"{where}: the geometry is {what}; a site needs a Point")
    points = [geometry.get("coordinates")] if kind == "Point" else geometry.get("coordinates")
    if (
        not isinstance(points, list)
        or not points
        or not all(isinstance(point, list) and 2 <= len(point) <= 4 for point in points)
    ):
        raise InputError(f"{where}: bad coordinates; write [longitude, latitude, altitude in m]")
    return [[_text(value) for value in point] for point in points]
