"""A table's times. A column that qualifies them is used or refused, never dropped."""

import re
from collections.abc import Sequence
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np

from passsim.core.errors import InputError
from passsim.core.io.cells import batches
from passsim.core.io.column_roles import BLANKS, ColumnUse, plain_numbers
from passsim.core.io.text_files import excerpt
from passsim.core.timestamps import UNIX_RANGE_S, DateOrder, day_comes_first, parse_time
from passsim.core.types import FloatArray
from passsim.core.zones import parse_zone

_TIMES = ("time", "timestamp", "datetime", "basedatetime", "epoch", "unix time", "t")
COLUMNS: dict[str, list[str]] = {
    "time": [
        *(form.format(word) for word in _TIMES for form in ("{}utc", "utc{}", "{}", "{}s", "{}ms")),
        *("utc", "unix timestamp", "ts", "position time", "time position", "fix time"),
        *("recorded at", "when", "date", "date utc"),
    ],
    "date": ["date utc", "utc date", "date", "local date", "date local"],
    "time_zone": [
        *("tz", "tz name", "utc offset", "gmt offset", "tz offset", "time offset"),
        *("time zone offset", "utc offset h", "utc offset hours"),
        *(
            f"{word} offset {unit}"
            for word in ("utc", "tz", "time zone")
            for unit in ("min", "minutes", "s", "seconds")
        ),
    ],
    "time_scale": ["time system", "time standard"],
    "am_pm": ["meridiem"],
    "year": ["yyyy", "yr"],
    "month": ["mon"],
    "day": ["dd"],
    "hour": ["hh", "hr"],
    "minute": ["min"],
    "second": ["sec", "ss"],
    "millisecond": ["milliseconds", "ms", "msec", "millis"],
}
_HEADER = (
    r"(local[ _]?)?(?:date[ _/&]*time|time ?stamp|time)"
    r"(?:[ _]?(local)|\s*[(\[](.+)[)\]]|[ _]((?!zone)[a-z]{3,4}(?:[-+][\d:]+)?))?"
)
PATTERNS = {"time": _HEADER}
STAND_INS = {"time": ("hour",)}
LITERAL = ("date", "time_zone")
_COUNT = re.compile(r"\d{9,13}(?:[.,]\d*)?|\d{16}|\d{19}")
_ISO = re.compile(r"(?:19|20)\d\d-\d\d-\d\d[T ](?:[01]\d|2[0-3]):\d\d:\d\d(?:\.\d{1,6})?Z?", re.A)
_CLOCK = re.compile(r"(?:[A-Z][a-z]{2} )?(\d\d?:.*)")
_ELSEWHERE = timezone(timedelta(hours=1))


def times_s(table: ColumnUse, date_order: DateOrder | None, wanted: FloatArray) -> FloatArray:
    """POSIX seconds. NaN where `wanted` is, and for the rows that are skipped here."""
    texts = _texts(table)
    zones, unknown = _zones(table)
    found_s = _all_at_once(texts) if zones is None and not unknown else None
    if found_s is None:
        day_first = day_comes_first(texts)
        found_s, known = np.full(table.count, np.nan), dict[tuple[str, str], float]()
        for row in np.flatnonzero(~np.isnan(wanted)).tolist():
            key = texts[row], zones[row] if zones else ""
            if key[0].lower() in BLANKS:
                table.skip(row, "the time is missing; write 2026-07-24T12:00:00Z")
                continue
            try:
                if key not in known:
                    known[key] = _posix_s(*key, unknown, day_first, date_order)
                found_s[row] = known[key]
            except ValueError as error:
                if "day or the month first" in str(error):
                    raise table.error(row, str(error)) from None
                table.skip(row, str(error), damaged=True)
    if (
        "millisecond" in table
        and "/" not in table.header("millisecond")
        and not (np.nan_to_num(found_s) % 1).any()
    ):
        parts_ms = np.nan_to_num(plain_numbers(table.sheet.columns[table.column_of["millisecond"]]))
        if ((parts_ms >= 0) & (parts_ms < 1000)).all():  # or else they count from a start
            table.cells("millisecond", guessed=True)
            found_s += parts_ms / 1000
    if table.named.get("date") and "date" not in table:
        timed = ~np.isnan(found_s)  # the date is the first row's, so midnight may pass
        found_s[timed] = np.unwrap(found_s[timed], period=86_400)
    return np.where(np.isnan(wanted), np.nan, found_s)


def _all_at_once(texts: Sequence[str]) -> FloatArray | None:
    """The two commonest forms, where a whole column has one."""
    if all(map(_COUNT.fullmatch, texts)):
        found_s = plain_numbers(texts)
        found_s /= 1000 if (found_s > UNIX_RANGE_S[1]).all() else 1
        within = (found_s >= UNIX_RANGE_S[0]) & (found_s <= UNIX_RANGE_S[1])
        return found_s if within.all() else None
    if all(map(_ISO.fullmatch, texts)):
        try:
            parts = [np.array([x.rstrip("Z") for x in xs], "M8[us]") for xs in batches(texts)]
            return np.concatenate(parts).astype(np.int64) / 1e6
        except ValueError:
            return None
    return None


def _posix_s(
    text: str, zone_name: str, unknown: str, day_first: bool | None, date_order: DateOrder | None
) -> float:
    """`unknown` says what is wrong with a time that has no zone, if that is not to be UTC."""
    if _COUNT.fullmatch(text):
        for per_second in (1, 1e3, 1e6, 1e9):
            time_s = float(text.replace(",", ".")) / per_second
            if UNIX_RANGE_S[0] <= time_s <= UNIX_RANGE_S[1]:
                return time_s
    if re.fullmatch(r"\d\d?:[\d:.,]+( ?[AP]M)?", text, re.IGNORECASE):
        raise ValueError(
            f"{excerpt(text)} is not a date and time; add a date column, or set "
            'columns.date = "2026-07-24"'
        )
    zone: tzinfo = UTC
    try:
        zone, unknown = (parse_zone(zone_name), "") if zone_name else (UTC, unknown)
    except ValueError as error:
        unknown = f"has no clear zone: {error}, in the file or as columns.time_zone"
    time = parse_time(text, day_first, date_order=date_order, zone=zone)
    if unknown and time != parse_time(text, day_first, date_order=date_order, zone=_ELSEWHERE):
        raise ValueError(f"{excerpt(text)} {unknown}")
    return time.timestamp()


def _texts(table: ColumnUse) -> Sequence[str]:
    """Each row's time, with the parts that have columns of their own."""
    texts: Sequence[str]
    if "time" in table:
        _prefer_utc(table)
    dated = "time" in table and table.keys[table.column_of["time"]] in ("date", "dateutc")
    if dated and "hour" in table:
        dated = not any(
            re.search(r"[1-9]\d?:|:\d?[1-9]", x) for x in table.sample(table.column_of["time"])
        )
    if "hour" in table and ("time" not in table or dated):
        if dated:
            table.column_of["date"] = table.column_of.pop("time")
        roles = [role for role in ("hour", "minute", "second") if role in table]
        clocks = zip(*(table.cells(role, guessed=True) for role in roles), strict=True)
        texts = [
            ":".join(
                re.sub(r"^\d(?!\d)", r"0\g<0>", x) for x in (*parts, "0")[: max(2, len(parts))]
            )
            for parts in clocks
        ]
    else:
        texts = table.cells("time")
    if "am_pm" in table:
        texts = list(map("{} {}".format, texts, table.cells("am_pm", guessed=True)))
    if not any(map(_CLOCK.match, texts[:: 1 + table.count // 300])):
        if table.named.get("date") and "date" not in table:
            raise InputError(f"{table.source}: columns.date: the times have dates; remove it")
        return texts
    dates: Sequence[str]
    if "date" in table:
        # A spreadsheet's date may bring its midnight along.
        dates = [re.sub(r"[T ]00:00(:00(\.0+)?)?$", "", x) for x in table.cells("date")]
    elif table.named.get("date"):
        dates = [table.named["date"]] * table.count
    elif all(role in table for role in ("year", "month", "day")):
        parts = (table.cells(role, guessed=True) for role in ("year", "month", "day"))
        dates = list(map("{}-{}-{}".format, *parts))
    else:
        dates = table.cells("day") if "day" in table else [""] * table.count
    return [
        f"{date} {clock[1]}".strip() if (clock := _CLOCK.match(text)) else text
        for date, text in zip(dates, texts, strict=True)
    ]


def _prefer_utc(table: ColumnUse) -> None:
    """A time without a zone, beside a column of times called `UTC`, is a local one."""
    at = table.column_of["time"]
    for other in table.free():
        if table.keys[other] == "utc" and "time" not in table.named:
            ours, theirs = ("".join(table.sample(x)[:1]) for x in (at, other))
            if ":" in ours and re.search(r"\d:\d\d:\d|\d[ T]\d\d?:", theirs):
                table.column_of["time"] = other


def _zones(table: ColumnUse) -> tuple[Sequence[str] | None, str]:
    """Each row's zone if any is given, and what is wrong with a time that has none."""
    if "time_scale" in table:
        for row, cell in enumerate(table.cells("time_scale")):
            if cell.upper() not in ("", "UTC", "UT", "UT1", "GMT", "Z"):
                raise table.error(
                    row,
                    f"the time scale is {excerpt(cell)}; give times in UTC, or set "
                    'columns.time_scale = "" to ignore that column',
                )
    header = table.header("time") if "time" in table else ""
    parts = re.fullmatch(_HEADER, header, re.IGNORECASE)
    suffix = (parts[3] or parts[4] or "") if parts else ""
    if "time_zone" not in table and table.named.get("time_zone"):
        return [table.named["time_zone"]] * table.count, ""
    if "time_zone" not in table.named:
        if re.search(r"(utc|gmt|zulu)(?!.*[-+−\d])", header, re.IGNORECASE):
            return None, ""
        for at in table.free():
            sample = table.sample(at) if table.keys[at] in ("zone", "offset", "utc", "gmt") else ()
            if sample and all(
                re.match(r"[-+]\d\d?(:?\d\d)?$|UTC|GMT|\w+/\w|[A-Z]{1,3}[SD]T$|[CEW]ET$", x)
                for x in sample
            ):
                table.column_of.setdefault("time_zone", at)
    if "time_zone" in table:
        cells = table.cells("time_zone", guessed=True)
        if unit := re.search("offset(min|s)", table.keys[table.column_of["time_zone"]]):
            minutes = plain_numbers(cells) / (60 if unit[1] == "s" else 1)
            cells = [
                cell if np.isnan(x) else f"{'-+'[x >= 0]}{abs(x) // 60:02.0f}:{abs(x) % 60:02.0f}"
                for cell, x in zip(cells, minutes.tolist(), strict=True)
            ]
        return cells, "has no time zone; fill in its zone"
    if suffix and not re.search(r"^(m?s|sec\w*|local.*)$|iso|unix|epoch|yy|hh", suffix, re.I):
        table.remarks.append(f"the times are in {excerpt(suffix)}")
        return [suffix] * table.count, ""
    if "local" in header.lower():
        return None, 'is a local time; set columns.time_zone to its zone, such as "Europe/Helsinki"'
    return None, ""
