"""A table's positions. A column that qualifies them is used or refused, never dropped."""

import re
from collections.abc import Sequence

import numpy as np

from passsim.core.errors import InputError
from passsim.core.io.column_roles import BLANKS, ColumnUse, plain_numbers
from passsim.core.io.headers import header_key
from passsim.core.io.number_text import has_thousands
from passsim.core.io.text_files import excerpt
from passsim.core.types import FloatArray
from passsim.ground.files.angle_columns import AXES, PARTS, angle_texts
from passsim.ground.position_text import HIGHEST_M, LOWEST_M, POSITION_COLUMNS, position

ALTITUDES_M = {"alt_m": 1.0, "alt_ft": 0.3048, "alt_km": 1000.0, "alt": 1.0}
_HEIGHTS = ("alt", "altitude", "height", "elev", "elevation", "z", "vertical")
_PAIRS = ("position", "coordinates", "coords", "location", "gps", "geolocation", "geo point 2d")

COLUMNS: dict[str, list[str]] = {
    **POSITION_COLUMNS,
    "latitude": [*POSITION_COLUMNS["latitude"], "lat d", "latitude d", "position lat"],
    "longitude": [*POSITION_COLUMNS["longitude"], "lon d", "long d", "longitude d", "position lon"],
    "lat_lon": ["lat long", "lat lng", "latitude longitude", *_PAIRS],
    "lon_lat": ["long lat", "lng lat", "longitude latitude", "wkt", "geometry", "geom", "the geom"],
    **{
        f"{axis}_{part}": [f"{word}{end}" for word in words for end in ends]
        for axis, words in AXES.items()
        for part, ends in PARTS.items()
    },
    "lat_hemisphere": [],
    "lon_hemisphere": [],
    "alt_unit": [f"{word} {end}" for word in _HEIGHTS for end in ("unit", "units", "uom")],
    "alt_datum": [
        f"{word} {end}"
        for word in _HEIGHTS
        for end in ("datum", "mode", "ref", "reference", "type")
    ],
    "datum": [
        "crs",
        "srs",
        "srid",
        "epsg",
        "geodetic datum",
        "horizontal datum",
        "coordinate system",
    ],
    "unit": ["units", "uom"],
}
STAND_INS = dict.fromkeys(("latitude", "longitude"), ("lat_lon", "lon_lat"))
# Datums within a few metres of WGS 84; a bare `datum` may also be a vertical one, or a date.
_NEAR_WGS84 = re.compile(
    r"wgs(19)?84|crs84|4326|4979|4269|4258|nad(19)?83|etrs|itrf|gda|sirgas|nzgd2000|jgd20|grs80"
    r"|msl|sealevel|navd|ngvd|egm|ellipsoid|^\d{6,}$|^\d{8}t|^\d\d?[a-z]+\d{4}"
)
_LENGTH = re.compile(r"k?m|ft|f(ee|oo)t|(kilo)?met(er|re)s?|yd|yards?|mi|miles?|[cn]m|fl", re.I)
_NO_POSITION = "no position; give a latitude and a longitude"


def positions(table: ColumnUse, timed: bool) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Latitudes, longitudes and altitudes in metres. Skipped rows and blank altitudes are NaN."""
    _check_frame(table)
    lats, lons, third = angle_texts(table)
    # An angle has no thousands, so its mark is the decimal one.
    mark = table.decimal_mark or "." * any("." in text for text in lats[:300])
    heights = _altitude_texts(table, third, mark)
    lat_deg, lon_deg = (plain_numbers(x.replace(",", ".") for x in xs) for xs in (lats, lons))
    alt_m, odd = np.full(table.count, np.nan), np.zeros(table.count, dtype=bool)
    for role, cells in reversed(heights.items()):
        given = np.fromiter(map(bool, cells), bool, table.count)
        values = plain_numbers(cells) * (np.nan if mark == "," else ALTITUDES_M[role])
        alt_m = np.where(given, values, alt_m)
        odd |= given & ~((values >= LOWEST_M) & (values <= HIGHEST_M))
    odd |= ~((np.abs(lat_deg) <= 90) & (lon_deg >= -180) & (lon_deg <= 360))
    for row in np.flatnonzero(odd).tolist():
        blank = [text.lower() in BLANKS for text in (lats[row], lons[row])]
        # AIS reports 91, 181 where it has no position.
        absent = (any if timed else all)(blank) or (
            lat_deg[row] == 91 and (timed or lon_deg[row] == 181)
        )
        lat_deg[row] = np.nan
        if absent:
            table.skip(row, _NO_POSITION)
            continue
        texts = {role: cells[row] for role, cells in heights.items()}
        try:
            *angles, height_m = position(
                texts | {"latitude": lats[row], "longitude": lons[row]}, mark
            )
        except ValueError as error:
            table.skip(row, str(error), damaged=True)
            continue
        lat_deg[row], lon_deg[row] = angles
        alt_m[row] = np.nan if height_m is None else height_m
    if "alt_datum" in table and np.nan_to_num(alt_m).any():
        _refuse_any(table, "alt_datum", "relative|agl|above.?ground", "heights above sea level")
    return lat_deg, lon_deg, alt_m


def _refusal(table: ColumnUse, role: str, cell: str, instead: str) -> InputError:
    return table.error(
        table.sheet.columns[table.column_of[role]].index(cell),
        f"{excerpt(table.header(role))} is {excerpt(cell)}; give {instead}, or set "
        f'columns.{role} = "" to ignore that column',
    )


def _refuse_any(table: ColumnUse, role: str, pattern: str, instead: str) -> None:
    for cell in dict.fromkeys(table.sheet.columns[table.column_of[role]]):
        if re.search(pattern, cell, re.IGNORECASE):
            raise _refusal(table, role, cell, instead)


def _check_frame(table: ColumnUse) -> None:
    if "latitude" in table.sheet.standard:  # a map format's geometry is in WGS 84
        return
    if "datum" in table:
        for cell in dict.fromkeys(table.sheet.columns[table.column_of["datum"]]):
            if cell.lower() not in BLANKS and not _NEAR_WGS84.search(header_key(cell)):
                raise _refusal(table, "datum", cell, "positions in WGS 84")
    if "unit" in table:
        _refuse_any(table, "unit", r"^(rad(ians?)?|gons?|grad(ian)?s|semicircles?)$", "degrees")


def _altitude_texts(
    table: ColumnUse, third: Sequence[str] | None, mark: str
) -> dict[str, Sequence[str]]:
    """By role, in the order in which they count."""
    roles = [role for role in ALTITUDES_M if role in table]
    if not table.named.keys().isdisjoint(ALTITUDES_M):
        roles, third = [role for role in roles if role in table.named], None
    units = None
    if roles and "alt_unit" in table:
        units = table.cells("alt_unit", guessed=True)
    elif (
        roles
        and "unit" in table
        and any(map(_LENGTH.fullmatch, table.sample(table.column_of["unit"])))
    ):
        table.column_of["alt_unit"] = table.column_of.pop("unit")
        units = table.cells("alt_unit", guessed=True)
    heights: dict[str, Sequence[str]] = {}
    for role in roles:
        cells = table.cells(role)
        spelled = {cell: cell for cell in cells}
        for cell in spelled:
            if cell.lower() in BLANKS or cell.lower() == "ground":
                spelled[cell] = ""
            elif role != "alt_km" and has_thousands(number := cell.rstrip("ftm "), mark):
                spelled[cell] = cell.replace(number[-4], "")
        if grouped := sorted(cell for cell, plain in spelled.items() if plain not in ("", cell)):
            table.remarks.append(f"read {excerpt(grouped[0])} as {spelled[grouped[0]]}")
        marked = sorted(cell for cell in spelled if mark and mark in cell)
        if (
            role == "alt_ft"
            and marked
            and all(re.fullmatch(r"[1-9]\d?[.,]\d00", x) for x in marked)
        ):
            table.remarks.append(f"read {excerpt(marked[0])} as a decimal, like the other numbers")
        cells = list(map(spelled.__getitem__, cells))
        if units:
            cells = [
                f"{cell} {unit}".strip() if cell[-1:].isdigit() else cell
                for cell, unit in zip(cells, units, strict=True)
            ]
        heights[role] = cells
    if third and any(third):
        # Exporters fill the third coordinate with 0 where the altitude has a column.
        metres = heights.pop("alt_m", [""] * table.count)
        first = [
            z if z.strip("0.") or not any(others) else others[0]
            for z, *others in zip(third, metres, *heights.values(), strict=True)
        ]
        heights = {"alt_m": first} | heights
    return heights
