"""Timed positions of vehicles."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from passsim.core.errors import InputError, Warn, listing
from passsim.core.io.column_roles import NAME_IT, ColumnUse, plain_numbers, with_named
from passsim.core.io.headers import WantedColumns, header_key
from passsim.core.io.tables import read_sheet
from passsim.core.io.text_files import excerpt, read_bytes
from passsim.core.timestamps import DateOrder
from passsim.core.types import FloatArray, IntArray
from passsim.ground.files import position_columns, time_columns, track_noise, vehicle_columns
from passsim.ground.files.amounts import DEMAND_COLUMNS, demands_bps
from passsim.ground.files.providers import AIRCRAFT_M_S, FASTEST_M_S, KNOT_M_S, Provider, recognise
from passsim.ground.files.sites import distinct, warn_of_unit
from passsim.ground.position_text import file_stem

_SPEED_UNITS_M_S = {
    **dict.fromkeys(("kt", "kts", "kn", "knots"), KNOT_M_S),
    **dict.fromkeys(("ms", "mps"), 1.0),
    **dict.fromkeys(("kmh", "kph"), 1 / 3.6),
    "mph": 0.44704,
}
_SPEEDS = ("sog", "ground speed", "gspeed", "gs", "speed over ground", "speed", "velocity")
_COURSES = ("cog", "course", "true track", "track", "heading", "direction", "bearing")
_WANTED = WantedColumns(
    {
        **position_columns.COLUMNS,
        **time_columns.COLUMNS,
        **DEMAND_COLUMNS,
        "vehicle": vehicle_columns.ALIASES,
        "speed": [*(f"{x} {unit}" for x in _SPEEDS for unit in (*_SPEED_UNITS_M_S, "")), "kts"],
        "speed_unit": ["speed units"],
        "course": [f"{word} {unit}" for word in _COURSES for unit in ("", "deg", "degrees")],
    },
    ("time", "latitude", "longitude"),
    {**position_columns.STAND_INS, **time_columns.STAND_INS},
    time_columns.PATTERNS,
    fix=NAME_IT,
)
_HIGHEST_AIRLINER_M = 16_000


class Waypoints(NamedTuple):
    """One vehicle's timed positions."""

    name: str
    time_s: FloatArray  # POSIX seconds, strictly rising, at least two
    lat_deg: FloatArray
    lon_deg: FloatArray
    alt_m: FloatArray
    velocity_m_s: FloatArray | None = None  # [point, east and north] where reported, else NaN
    top_m_s: float = AIRCRAFT_M_S  # the fastest that such a vehicle goes
    demand_bps: float = np.nan  # if the file gives it


def read_tracks(
    path: str | Path,
    warn: Warn,
    columns: Mapping[str, str] | None = None,
    date_order: DateOrder | None = None,
    strict: bool = False,
) -> list[Waypoints]:
    """The vehicles in a file. One without a name is called after the file."""
    source = str(path)
    wanted = with_named(_WANTED, columns, source)
    sheet = read_sheet(read_bytes(Path(path)), source, wanted, warn)
    table = ColumnUse(sheet, wanted, time_columns.LITERAL)
    if not table.count:
        table.refuse_damage(strict, any_left=False)
        raise InputError(f"{source}: no track here; give at least two timed positions")
    reader = _Reader(table, recognise(table), date_order)
    table.refuse_damage(strict)
    usable = np.flatnonzero(~np.isnan(reader.time_s))
    one_flight = reader.provider.name == "Flightradar24"
    vehicles = vehicle_columns.vehicles(table, usable, file_stem(path), one_flight)
    found = [(x, rows) for name, rows in vehicles if (x := reader.track(name, rows))]
    tracks = _without_jumpers(found, table) if reader.provider.name else [x for x, _ in found]
    table.refuse_damage(strict, any_left=bool(tracks))
    table.tell(warn)
    for problem, cases in reader.warnings.items():
        who = listing([excerpt(name) for _, name in cases], most=4)
        warn(f"{source}, {table.where(cases[0][0])}: {problem.format(who)}")
    warn_of_unit(table, max(track.alt_m.max() for track in tracks), _HIGHEST_AIRLINER_M, warn)
    names = distinct([track.name for track in tracks], source, warn)
    return [track._replace(name=name) for track, name in zip(tracks, names, strict=True)]


def _without_jumpers(found: list[tuple[Waypoints, IntArray]], table: ColumnUse) -> list[Waypoints]:
    """In a provider's log, a number that two vehicles share should not stop the rest."""
    tracks, jumpers = [], []
    for track, rows in found:
        at_m = track_noise.surface_m(track.lat_deg, track.lon_deg)
        if track_noise.speeds_m_s(track.time_s, at_m).max() < 0.9 * FASTEST_M_S:
            tracks.append(track)
        else:
            jumpers += [(row, track.name) for row in rows.tolist()]
    for row, name in jumpers if tracks else ():
        table.skip(row, f"{excerpt(name)} jumps about; check that it is one vehicle")
    return tracks or [track for track, _ in found]


class _Reader:
    """A table's columns as arrays, from which each vehicle takes its rows."""

    def __init__(self, table: ColumnUse, provider: Provider, date_order: DateOrder | None) -> None:
        self.table, self.provider = table, provider
        self.warnings: dict[str, list[tuple[int, str]]] = {}  # each warning's rows and vehicles
        self.lat_deg, self.lon_deg, self.alt_m = position_columns.positions(table, timed=True)
        self.demand_bps = demands_bps(table, self.lat_deg)
        self.time_s = time_columns.times_s(table, date_order, self.lat_deg)
        self._pressure_m: FloatArray | None = None
        self._reported: tuple[FloatArray, FloatArray, float | None] | None = None
        if provider.name == "OpenSky":
            self._use_opensky_columns()

    def _use_opensky_columns(self) -> None:
        """Its rows repeat the last known position, whose own time is in `lastposupdate`."""
        table, free = self.table, {self.table.keys[at]: at for at in self.table.free()}
        if "lastposupdate" in free and "time" not in table.named:
            fixed_s = plain_numbers(table.sheet.columns[free["lastposupdate"]])
            age_s = self.time_s - fixed_s
            known = np.abs(age_s) < 3600
            if known.any() and (np.ptp(age_s[known]) > 0.01 or age_s[known].max() > 1):
                table.column_of["time_of_the_position"] = free["lastposupdate"]
                table.cells("time_of_the_position", guessed=True)
                self.time_s = np.where(known, fixed_s, self.time_s)
        if "baroaltitude" in free and table.named.keys().isdisjoint(position_columns.ALTITUDES_M):
            table.column_of["spare_altitude"] = free["baroaltitude"]
            self._pressure_m = plain_numbers(table.sheet.columns[free["baroaltitude"]])

    def track(self, name: str, rows: IntArray) -> Waypoints | None:
        table, top_m_s = self.table, self.provider.top_m_s
        steps_s = np.diff(self.time_s[rows])
        if (steps_s > 0).any() and (steps_s < 0).any():  # newest first is an order too
            self._doubt(
                rows[1 + np.argmax(steps_s < 0)],
                name,
                "time goes back, so the positions of {} were sorted; check for a mistyped time",
            )
        rows = self._once_each(name, rows[np.argsort(self.time_s[rows], kind="stable")])
        if rows.size < 2:
            fix = "give each vehicle at least two, under the same name or id"
            table.skip(rows[0], f"{excerpt(name)} has only one position; {fix}")
            return None
        at_m = track_noise.surface_m(self.lat_deg[rows], self.lon_deg[rows])
        kept = ~track_noise.far_strays(self.time_s[rows], at_m, top_m_s)
        kept |= kept.sum() < 2
        self._skip_strays(name, rows[~kept])
        if not kept.all():
            rows, at_m = rows[kept], at_m[kept]
        time_s, alt_m = self.time_s[rows], self._altitudes_m(name, rows)
        track = Waypoints(
            name, time_s, self.lat_deg[rows], self.lon_deg[rows], alt_m, None, top_m_s
        )
        if track_noise.is_noisy(time_s, at_m):
            track = self._smoothed(track, rows, at_m)
        given = rows[~np.isnan(self.demand_bps[rows])]
        if not given.size:
            return track
        if np.ptp(self.demand_bps[given]):
            problem = "the demand of {} varies, and its first value holds throughout; give each one"
            self._doubt(given[0], name, problem)
        return track._replace(demand_bps=self.demand_bps[given[0]])

    def _smoothed(self, track: Waypoints, rows: IntArray, at_m: FloatArray) -> Waypoints:
        table, name = self.table, track.name
        path = track_noise.smoothed(
            track.time_s, at_m, track.alt_m, self._speeds(rows), track.top_m_s
        )
        self._skip_strays(name, rows[~path.kept])
        track = Waypoints(
            name,
            track.time_s[path.kept],
            path.lat_deg,
            path.lon_deg,
            path.alt_m,
            path.velocity_m_s,
            track.top_m_s,
        )
        problem = "the positions of {} jitter, so they were smoothed"
        if track.velocity_m_s is None:
            problem += "; for a better velocity, add columns of speed and course"
        else:
            problem += "; the velocity is the file's own speed and course"
            for role in ("speed", "course", "speed_unit"):
                if role in table:
                    table.cells(role, guessed=True)
        self._doubt(rows[0], name, problem)
        return track

    def _doubt(self, row: int, name: str, problem: str) -> None:
        self.warnings.setdefault(problem, []).append((row, name))

    def _skip_strays(self, name: str, rows: IntArray) -> None:
        for row in rows.tolist():
            self.table.skip(
                row, f"{excerpt(name)} is far off its track; check the time and position"
            )

    def _once_each(self, name: str, rows: IntArray) -> IntArray:
        """The first row of each time. Others then should be within one time step's travel."""
        time_s = self.time_s[rows]
        first = np.append(True, np.diff(time_s) > 0)
        if first.all():
            return rows
        again, before = rows[~first], rows[first][np.cumsum(first)[~first] - 1]
        here, there = (
            track_noise.surface_m(self.lat_deg[x], self.lon_deg[x]) for x in (again, before)
        )
        apart_m = np.linalg.norm(here - there, axis=1)
        reach_m = self.provider.top_m_s * (2 if (time_s % 60).any() else 60)
        # In a provider's log it is a bad report; elsewhere, vehicles that are not told apart.
        named = "vehicle" in self.table
        crowded = not named and bool((time_s % 60).any()) and 2 * first.sum() <= rows.size
        mixed = crowded | ((apart_m > reach_m) & (not (named and self.provider.name)))
        for at in np.flatnonzero(apart_m > 0).tolist():
            self.table.skip(
                again[at],
                f"{excerpt(name)} is elsewhere at the same time on {self.table.where(before[at])}; "
                "give the seconds, or name the vehicle's column in columns",
                damaged=mixed[at],
            )
        return np.asarray(rows[first])

    def _altitudes_m(self, name: str, rows: IntArray) -> FloatArray:
        alt_m = self.alt_m[rows]
        if np.isnan(alt_m).all() and self._pressure_m is not None:
            self.table.cells("spare_altitude", guessed=True)
            alt_m = self._pressure_m[rows]
            alt_m[(alt_m < -1000) | (alt_m > 100_000)] = np.nan
        blank = np.isnan(alt_m)
        if blank.any() and not blank.all():
            time_s = self.time_s[rows]
            alt_m = np.interp(time_s, time_s[~blank], alt_m[~blank])
            self._doubt(
                rows[blank][0],
                name,
                "some positions of {} have no altitude; they take it from their neighbours in time",
            )
        return np.nan_to_num(alt_m)

    def _speeds(self, rows: IntArray) -> tuple[FloatArray, FloatArray, float | None] | None:
        table = self.table
        if "speed" not in table or "course" not in table:
            return None
        if self._reported is None:
            speeds, courses_deg = (
                plain_numbers(
                    re.sub(r"[^-\d.]", "", x.replace(",", "."))
                    for x in table.sheet.columns[table.column_of[role]]
                )
                for role in ("speed", "course")
            )
            words = table.sample(table.column_of["speed_unit"]) if "speed_unit" in table else []
            key = header_key(
                "".join(set(words))
                or table.header("speed").replace("sog", "kt").replace("SOG", "kt")
            )
            units = [size for unit, size in _SPEED_UNITS_M_S.items() if key.endswith(unit)]
            if self.provider.name == "AIS":  # "not available", and MarineCadastre's overflow
                courses_deg = np.where(courses_deg < 0, courses_deg + 409.6, courses_deg)
                speeds[(speeds > 102.2) | (courses_deg > 359.95)] = np.nan
            self._reported = speeds, courses_deg, units[0] if units else self.provider.speed_m_s
        return self._reported[0][rows], self._reported[1][rows], self._reported[2]
