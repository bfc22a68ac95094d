"""Timed positions of vehicles, from CSV or GPX."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from passsim.core.csv_in import Row, read_table
from passsim.core.errors import InputError, Warn
from passsim.core.nested_in import gather, walk_xml
from passsim.core.reading import excerpt, one_line, read_text, what_it_holds
from passsim.core.time_in import day_comes_first, parse_time
from passsim.core.types import FloatArray
from passsim.ground.position_text import (
    POSITION_COLUMNS,
    file_stem,
    position,
    warn_of_altitude_headers,
    warn_of_feet,
)

_TIMES = ("time", "timestamp", "datetime", "basedatetime", "epoch", "unix time", "t")
_COLUMNS = {
    "vehicle": (
        *("user", "vehicle name", "vehicle id", "mmsi", "icao24", "callsign", "flight"),
        *("aircraft", "ship", "vessel", "vessel name", "track name", "track id", "name", "id"),
    ),
    "time": (
        *(form.format(word) for word in _TIMES for form in ("{}utc", "utc{}", "{}", "{}s", "{}ms")),
        *("utc", "date", "date utc"),
    ),
    "date": ("date utc", "utc date", "day"),
    **POSITION_COLUMNS,
}
_HIGHEST_AIRLINER_M = 16_000
_POSIX_RANGE_S = (631_152_000, 4_102_444_800)  # 1990 to 2100: no count from zero gets here


class Waypoints(NamedTuple):
    name: str
    time_s: FloatArray  # POSIX seconds, strictly rising, at least two
    lat_deg: FloatArray
    lon_deg: FloatArray
    alt_m: FloatArray


def read_tracks(path: str | Path, warn: Warn) -> list[Waypoints]:
    """The vehicles in a file. One without a name is called after the file."""
    text, source, stem = read_text(path, warn), str(path), file_stem(path)
    headers: dict[str, str] = {}
    if re.match(r"\s*<", text):
        vehicles, decimal_mark = _gpx_vehicles(text, source, stem), "."
    else:
        table = read_table(text, source, _COLUMNS, ("time", "latitude", "longitude"))
        warn_of_altitude_headers(table.headers, table.others, source, warn)
        headers, decimal_mark = table.headers, table.decimal_mark
        vehicles = _csv_vehicles(table.rows, source, stem)
    if not vehicles:
        raise InputError(f"{source}: no track here; give at least two timed positions")
    day_first = day_comes_first(_time_text(row) for rows in vehicles.values() for row in rows)
    tracks = []
    for name, rows in vehicles.items():
        points = []
        for row in rows:
            try:
                time_s = _posix_s(_time_text(row), day_first)
                points.append((row.line, time_s, *position(row.cells, decimal_mark)))
            except ValueError as error:
                raise InputError(f"{source}, line {row.line}: {error}") from None
        tracks.append(_in_order(name, np.array(points, dtype=np.float64), source, warn))
    highest_m = max(track.alt_m.max() for track in tracks)
    warn_of_feet(headers, highest_m, _HIGHEST_AIRLINER_M, source, warn)
    return tracks


def _time_text(row: Row) -> str:
    """The time, with the date in front where that has a column of its own."""
    time = row.cells.get("time", "")
    if "date" in row.cells and re.match(r"\d\d?:", time):
        return f"{row.cells['date']} {time}"
    return time


def _posix_s(text: str, day_first: bool | None) -> float:
    if not text:
        raise ValueError("the time is missing; write 2026-07-24T12:00:00Z")
    if re.fullmatch(r"\d{9,13}([.,]\d*)?", text):
        count = float(text.replace(",", "."))
        for time_s in (count, count / 1000):
            if _POSIX_RANGE_S[0] <= time_s <= _POSIX_RANGE_S[1]:
                return time_s
    return parse_time(text, day_first).timestamp()


def _csv_vehicles(rows: list[Row], source: str, stem: str) -> dict[str, list[Row]]:
    vehicles: dict[str, list[Row]] = {}
    for row in rows:
        vehicles.setdefault(one_line(row.cells.get("vehicle", "")), []).append(row)
    if "" in vehicles and len(vehicles) > 1:
        line = vehicles[""][0].line
        raise InputError(f"{source}, line {line}: the vehicle has no name; name it on every row")
    return {name or stem: rows for name, rows in vehicles.items()}


def _gpx_vehicles(text: str, source: str, stem: str) -> dict[str, list[Row]]:
    """A vehicle for each track, with its segments joined, and for each route that has times."""
    found: list[tuple[int, str, list[Row]]] = []
    names: list[str] = []
    rows: list[Row] = []
    pairs: list[tuple[str, str]] = []

    def visit(tags: list[str], attributes: dict[str, str], value: str, line: int) -> None:
        match tags:
            case ["gpx", *_, "trkpt" | "rtept", "time" | "ele" as tag]:
                pairs.append(("time" if tag == "time" else "alt_m", value))
            case ["gpx", *_, "trkpt" | "rtept"]:
                at = {"latitude": attributes.get("lat", ""), "longitude": attributes.get("lon", "")}
                rows.append(Row(line, gather(pairs) | at))
                pairs.clear()
            case ["gpx", "trk" | "rte", "name"]:
                names.append(one_line(value))
            case ["gpx", "trk" | "rte" as tag]:
                if any(tag == "trk" or "time" in row.cells for row in rows):
                    found.append((line, names[0] if names else "", rows.copy()))
                names.clear()
                rows.clear()

    if not re.search(r"<(\w+:)?gpx\b", text[: 2**16]):
        raise InputError(f"{source}: not GPX ({what_it_holds(text)}); give a GPX or CSV file")
    walk_xml(text, source, visit)
    vehicles: dict[str, list[Row]] = {}
    for count, (line, given, points) in enumerate(found, 1):
        name = given or (stem if len(found) == 1 else f"{stem}-{count}")
        if vehicles.setdefault(name, points) is not points:
            raise InputError(
                f"{source}, line {line}: two tracks are called {excerpt(name)}; rename one"
            )
    return vehicles


def _in_order(name: str, points: FloatArray, source: str, warn: Warn) -> Waypoints:
    """Rows of line, time and position, sorted by time and without repeats."""
    steps_s = np.diff(points[:, 1])
    if (steps_s > 0).any() and (steps_s < 0).any():  # newest first is an order too
        warn(
            f"{source}, line {points[1 + np.argmax(steps_s < 0), 0]:.0f}: time goes back, so "
            f"the positions of {excerpt(name)} were sorted; check for a mistyped time"
        )
    points = points[np.argsort(points[:, 1], kind="stable")]
    repeated = np.diff(points[:, 1]) == 0
    moved = (np.abs(np.diff(points[:, 2:], axis=0)) > 0).any(axis=1)
    for at in np.flatnonzero(repeated & moved)[:1]:
        raise InputError(
            f"{source}, line {points[at + 1, 0]:.0f}: {excerpt(name)} is elsewhere at the same "
            f"time on line {points[at, 0]:.0f}; give the seconds, or name each vehicle"
        )
    lines, time_s, lat_deg, lon_deg, alt_m = points[np.append(True, ~repeated)].T.copy()
    if len(time_s) < 2:
        raise InputError(
            f"{source}, line {lines[0]:.0f}: {excerpt(name)} has only one position; "
            "give each vehicle at least two, under the same name or id"
        )
    blank = np.isnan(alt_m)
    if blank.any() and not blank.all():
        alt_m = np.interp(time_s, time_s[~blank], alt_m[~blank])
        warn(
            f"{source}, line {lines[blank][0]:.0f}: {excerpt(name)} has no altitude at "
            f"{blank.sum():,} of its positions; they take it from their neighbours in time"
        )
    return Waypoints(name, time_s, lat_deg, lon_deg, np.nan_to_num(alt_m))
