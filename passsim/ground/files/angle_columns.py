"""A table's latitudes and longitudes as text, from however many columns they take."""

import re
from collections.abc import Sequence

from passsim.core.errors import InputError
from passsim.core.io.column_roles import BLANKS, ColumnUse
from passsim.core.io.sheet import Z
from passsim.core.io.text_files import excerpt
from passsim.ground.position_text import parse_site

AXES = {"lat": ("lat", "latitude"), "lon": ("lon", "longitude", "long", "lng")}
_LETTERS = {"lat": "NS", "lon": "EW"}
_COMPASS = {word[:n]: word[0] for word in ("NORTHERN", "SOUTHERN") for n in (1, 5, 8)}
_COMPASS |= {word[:n]: word[0] for word in ("EASTERN", "WESTERN") for n in (1, 4, 7)}
PARTS = {
    "minutes": ("minutes", "min", "mins", "m", "mm"),
    "seconds": ("seconds", "sec", "secs", "s", "ss"),
}
_WKT = re.compile(r"(?:SRID=4326;)?POINT ?Z? ?\(([^()]*)\)", re.IGNORECASE)
_PLAIN_PAIR = re.compile(r"(-?\d+\.\d+)(?:, ?| )(-?\d+\.\d+)(?:(?:, ?| )(-?[\d.]+))?")
_WHOLE = re.compile(r"""(?<=\d)(?:[.,]0+|[°'′"″])(?= |$)""")


def angle_texts(table: ColumnUse) -> tuple[Sequence[str], Sequence[str], Sequence[str] | None]:
    """With their minutes, seconds and hemisphere; and the third coordinates, if there are any."""
    paired = [role for role in ("lat_lon", "lon_lat") if role in table]
    apart = "latitude" in table and "longitude" in table
    if paired and (not apart or paired[0] in table.named):
        return _pairs(table, paired[0])
    degrees = {"lat": table.column_of["latitude"], "lon": table.column_of["longitude"]}
    texts = {"lat": table.cells("latitude"), "lon": table.cells("longitude")}
    ends = {}
    for axis, at in degrees.items():
        texts[axis], ends[axis] = _with_minutes(table, axis, at, texts[axis])
    _find_hemispheres(table, ends)
    for axis, letters in _LETTERS.items():
        if (role := f"{axis}_hemisphere") in table:
            cells = table.cells(role, guessed=True)
            texts[axis] = [_signed(*pair, letters) for pair in zip(texts[axis], cells, strict=True)]
    return texts["lat"], texts["lon"], table.built_in(Z)


def _with_minutes(
    table: ColumnUse, axis: str, at: int, texts: Sequence[str]
) -> tuple[Sequence[str], int]:
    """Also gives the last column of the angle."""
    decimal = any(re.search(r"[.,]\d*[1-9]", cell) for cell in table.sample(at))
    for part, words in PARTS.items():
        role = f"{axis}_{part}"
        # A bare `Min` right after the degrees is theirs, and no part of a time.
        holder = next((x for x, column in table.column_of.items() if column == at + 1), "")
        spare = at + 1 in table.free() or (
            holder in ("minute", "second") and holder not in table.named
        )
        if role not in (*table.column_of, *table.named) and spare and not decimal:
            header = table.headers[at + 1]
            if re.sub(r"\d$", "", table.keys[at + 1]) in words or header in tuple("'′\"″"):
                table.release(holder)
                table.column_of[role] = at + 1
        if role not in table:
            break
        # Decimal degrees are whole without them: the minutes are a copy, or a minimum.
        others = [key for key in table.keys if re.fullmatch(rf"{axis}\w*(max|deg|degrees|d)", key)]
        spelled_out = part[:3] in table.keys[table.column_of[role]]
        if (
            decimal
            and role not in table.named
            and (set(others) - {table.keys[at]} or not spelled_out)
        ):
            break
        cells, at = table.cells(role, guessed=True), table.column_of[role]
        texts = [
            _WHOLE.sub("", f"{text} {cell or 0}") if text and (cell or not decimal) else text
            for text, cell in zip(texts, cells, strict=True)
        ]
    return texts, at


def _find_hemispheres(table: ColumnUse, ends: dict[str, int]) -> None:
    """By their header, or else as a pair of columns of letters beside the two angles."""
    beside = {}
    for axis, letters in _LETTERS.items():
        if (role := f"{axis}_hemisphere") in table.named or role in table:
            continue
        by_axis = (
            rf"(gps)?({'|'.join(AXES[axis])})(dir|direction|ref|h|hem\w*|sign|ind\w*|{letters})"
        )
        either = rf"{letters}(ind\w*|hem\w*)?|{letters[::-1]}|{letters[0]}or{letters[1]}"
        words = "northsouth" if axis == "lat" else "eastwest"
        for at in table.free():
            key, sample = table.keys[at], table.sample(at)
            lettered = bool(sample) and all(_COMPASS.get(x.upper(), "?") in letters for x in sample)
            if re.fullmatch(f"{by_axis}|{either}|{words}", key, re.IGNORECASE) and sample:
                if lettered or not all(
                    re.search(r"\d", cell) and cell.strip("+-") != "1" for cell in sample
                ):
                    table.column_of.setdefault(role, at)
            elif lettered and key.startswith(("hem", axis)):
                table.column_of.setdefault(role, at)
            elif lettered and at in (ends[axis] + 1, table.column_of[AXES[axis][1]] - 1):
                beside[role] = at
    if all(f"{axis}_hemisphere" in (*beside, *table.column_of) for axis in _LETTERS):
        table.column_of = beside | table.column_of
    for at in table.free():
        if (
            table.keys[at].startswith("hemis")
            and (sample := table.sample(at))
            and not ({"lat_hemisphere", "lon_hemisphere"} & table.named.keys())
        ):
            raise InputError(
                f"{table.source}: {excerpt(table.headers[at])} holds {excerpt(sample[0])}; give "
                'a column of N and S and one of E and W, or set columns.lat_hemisphere = ""'
            )


def _signed(text: str, hemisphere: str, letters: str) -> str:
    """A sign or a letter that the angle has already must agree with the column."""
    letter = _COMPASS.get(hemisphere.upper(), {"+": letters[0], "-": letters[1]}.get(hemisphere))
    if text.lower() in BLANKS or not hemisphere or (letter and letter in text.upper()):
        return text
    if letter == letters[1]:
        text = text.lstrip("-−–")
    return f"{text.lstrip('+')} {letter or f'({hemisphere})'}"


def _pairs(table: ColumnUse, role: str) -> tuple[list[str], list[str], list[str]]:
    """Both angles in one cell: `48.1,11.5`, or as well-known text, `POINT (11.5 48.1)`."""
    key = table.keys[table.column_of[role]]
    told = role in table.named or ("lat" in key and re.search("lon|lng", key))
    if not told and not any(
        re.search(r"\d.*[ ,;/].*\d", x) for x in table.sample(table.column_of[role])
    ):
        raise table.wanted.without(role).lacking(table.source, table.headers)
    lats, lons, third = [], [], []
    for row, cell in enumerate(table.cells(role, guessed=not told)):
        lon_first = role == "lon_lat"
        if point := _WKT.fullmatch(cell):
            cell, lon_first = point[1], True
        elif not told and (lon_first or cell[:1] == "[") and cell.lower() not in BLANKS:
            raise table.error(
                row,
                f"{excerpt(cell)} may have the latitude or the longitude first; name "
                f"{excerpt(table.header(role))} as lat_lon or lon_lat in columns",
            )
        if plain := _PLAIN_PAIR.fullmatch(cell.strip("[]() ")):
            parts = [part or "" for part in plain.groups()]
        elif lon_first:
            parts = [*re.split(r"\s*[;,]\s*|\s+", cell.strip("[]() "), maxsplit=2), ""]
        else:
            parts = _typed_pair(cell)
        lats.append(parts[lon_first])
        lons.append(parts[not lon_first])
        third.append("".join(parts[2:]))
    return lats, lons, third


def _typed_pair(cell: str) -> list[str]:
    """What is no position stays as it is, for the message about its row."""
    try:
        lat_deg, lon_deg, alt_m = parse_site(cell)
    except ValueError:
        return [cell, cell] if cell.lower() in BLANKS else [f"({cell})", "?"]
    return [repr(lat_deg), repr(lon_deg), repr(alt_m) if alt_m else ""]
