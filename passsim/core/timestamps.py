"""Times as providers, loggers, spreadsheets and people write them."""

import calendar
import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import Literal

from passsim.core.io.text_files import excerpt
from passsim.core.zones import local_to_utc, parse_zone

DateOrder = Literal["dmy", "mdy", "ymd"]

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    word: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for word in (name, name[:3], name[:4])
}
_USUAL = re.compile(r"(?:\d{4}-\d\d-\d\d[T ]\d\d:\d\d:[0-5]\d|\d{8}T\d{6})(?:\.\d{1,6})?Z?")
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?(?P<date>"
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}(?!\d)|\d{4}-\d{3}(?!\d)|\d{8}|\d{4}-?w\d\d(?:-?\d)?"
    r"|\d\d?(?:st|nd|rd|th|\.)?[- /]?[a-z]{3,9}\.?,?[- /]?\d{4}|\d\d?-[a-z]{3}-\d\d(?!\d)"
    r"|\d{4}[- /][a-z]{3,9}[- /]\d\d?(?!\d)|[a-z]{3,9}\.? \d\d?(?:st|nd|rd|th)?,? \d{4})"
)
_SECOND = r"(?P<second>(?:[0-5]\d|60)(?:[.,]\d*)?)"
_ZONE = r"(?P<zone>[-+−a-z][-+−\w:/ ]*?)?(?: ?(?:\[[-+\w/]+\]|\([a-z ]+\)))?"
_HALF = r" ?(?:(?P<half>[ap])\.?m(?:\b|(?=z|utc|gmt))\.?)? ?"
_BETWEEN = r"(?P<between>[-t_/@:]|,? | at )"
_FORMS = [
    re.compile(_DATE + clock + _ZONE)
    for clock in (
        rf"{_BETWEEN}(?P<hour>\d\d?):(?P<minute>\d\d)(?::{_SECOND})?{_HALF}",
        # After a T, ISO 8601 would read 12.30 as 12:18.
        rf",? (?P<hour>\d\d?)[.h](?P<minute>\d\d)(?:\.{_SECOND})?{_HALF}",
        rf"(?P<between>[-t_ ]|(?=\d{{6}}))(?P<hour>\d\d)(?P<minute>\d\d){_SECOND}? ?",
        rf"(?P<between>[-t_ ])(?P<hour>\d\d?){_HALF}",
        " ?",
    )
]
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_DAY_OF_YEAR = re.compile(r"(\d{4})-(\d{3})")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})")
_SHORT_YEAR = re.compile(r"(\d\d?)([-/.])(\d\d?|[a-z]{3})\2(\d\d?)")
UNIX_RANGE_S = (631_152_000, 4_102_444_800)  # 1990 to 2100: no count from zero gets here


class _UnclearError(ValueError):
    """A time of day or a zone that is incomplete, or can be read in more than one way."""


class _OrderError(ValueError):
    """A date whose order of day, month and year is unknown, or not the one given."""


def day_comes_first(texts: Iterable[str]) -> bool | None:
    """Whether 01/02/2026 is in February, if another date of the file settles it."""
    dates = [match for text in texts if (match := _YEAR_LAST.match(text))]
    day_first = any(int(match[1]) > 12 for match in dates)
    month_first = any(int(match[3]) > 12 for match in dates)
    return None if day_first == month_first else day_first


def parse_time(
    text: str,
    day_first: bool | None = None,
    need_seconds: bool = False,
    *,
    date_order: DateOrder | None = None,
    zone: tzinfo | None = None,
) -> datetime:
    """A file's date and time, in UTC. A ValueError says what is wrong.

    `date_order` is the user's word, and overrules `day_first`, which the file's other dates gave.
    `zone` holds for a time that names none of its own; without it, that is UTC.
    """
    order = date_order or (None if day_first is None else "dmy" if day_first else "mdy")
    needs = "second" if need_seconds else "minute"
    return _parsed(text, order, date_order is not None, zone or UTC, needs)


def parse_typed_time(text: str) -> datetime:
    """As in a file, but a date alone is its midnight, and Unix seconds or milliseconds do too."""
    text = text.strip()
    if re.fullmatch(r"\d{9,10}(\.\d*)?|\d{13}", text, re.ASCII):
        if re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d", text):
            raise ValueError(f"{text} may be a date or Unix time; write 2026-07-24T12:00:00Z")
        for time_s in (float(text), float(text) / 1000):
            if UNIX_RANGE_S[0] <= time_s <= UNIX_RANGE_S[1]:
                return datetime.fromtimestamp(time_s, UTC)
    day_first = day_comes_first([text])
    order: DateOrder | None = None if day_first is None else "dmy" if day_first else "mdy"
    return _parsed(text, order, False, UTC, "date")


def _parsed(text: str, order: DateOrder | None, told: bool, zone: tzinfo, needs: str) -> datetime:
    problem = "is not a time" if needs == "date" else "is not a date and time"
    fix = "write 2026-07-24T12:00:00Z"
    try:
        if zone is UTC and _USUAL.fullmatch(text):
            instant = datetime.fromisoformat(text if text[-1] == "Z" else f"{text}Z")
        else:
            instant = _spelled_time(" ".join(text.lower().split())[:200], order, told, zone, needs)
        if 1900 <= instant.year <= 2150:
            return instant
        problem = "is outside the years 1900 to 2150"
    except _OrderError as error:
        problem = str(error)
        if needs == "minute":  # only tables of positions have the key
            fix = f'set date_order to "dmy", "mdy" or "ymd", or {fix}'
    except _UnclearError as error:
        problem, _, own_fix = str(error).partition("; ")
        fix = own_fix or fix
    except (ValueError, KeyError, OverflowError):
        pass
    raise ValueError(f"{excerpt(text)} {problem}; {fix}")


def _spelled_time(
    text: str, order: DateOrder | None, told: bool, zone: tzinfo, needs: str
) -> datetime:
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    parts = {key: part for key, part in match.groupdict().items() if part} if match else {}
    if needs == "second" and "minute" in parts and "second" not in parts:
        raise _UnclearError("has lost its seconds")
    if needs not in parts or (text.endswith((")", "]")) and "zone" not in parts):
        raise ValueError
    hour = int(parts.get("hour", 0))
    dashed = parts.get("between") == "-" and parts.keys().isdisjoint(("second", "zone", "half"))
    if dashed and hour <= 12:
        raise _UnclearError("may end in a time of day or in an offset")
    if "half" in parts:
        if not 1 <= hour <= 12:
            raise ValueError
        hour = hour % 12 + 12 * (parts["half"] == "p")
    day = _date(parts["date"], order, told)
    local = datetime.combine(day, time(hour, int(parts.get("minute", 0))))
    seconds = timedelta(seconds=float(parts.get("second", "0").replace(",", ".")))
    try:
        zone = _own_zone(parts["zone"]) if "zone" in parts else zone
    except ValueError as error:
        raise _UnclearError(f"ends in no clear zone: {error}") from None
    try:
        return local_to_utc(local, zone) + seconds
    except ValueError as error:
        raise _UnclearError(f"{error}; give its offset, such as +02:00") from None


def _own_zone(text: str) -> tzinfo:
    """Loggers write `+0000 UTC` and `Z+00:00`; in a time, -500 is never a count of minutes."""
    if match := re.fullmatch(r"(?:z ?)?([-+][\d:]+)(?: [a-z]{3,4})?", text):
        text = f"UTC{match[1]}"
    return parse_zone(text)


def _date(text: str, order: DateOrder | None, told: bool) -> date:
    if match := _YEAR_FIRST.fullmatch(text):
        return date(int(match[1]), int(match[2]), int(match[3]))
    if match := _DAY_OF_YEAR.fullmatch(text):
        year, day = int(match[1]), int(match[2])
        if 1 <= day <= 365 + calendar.isleap(year):
            return date(year, 1, 1) + timedelta(days=day - 1)
    if match := _YEAR_LAST.fullmatch(text) or _SHORT_YEAR.fullmatch(text):
        return _ordered_date(match, order, told)
    if named := re.search(r"[a-z]{3,}", re.sub(r"(?<=\d)(st|nd|rd|th)", " ", text)):
        day_text, year_text = sorted(re.findall(r"\d+", text), key=len)
        return date(int(year_text), _MONTH_NUMBERS[named[0]], int(day_text))
    return date.fromisoformat(text.upper())


def _ordered_date(match: re.Match[str], order: DateOrder | None, told: bool) -> date:
    numbers = [int(_MONTH_NUMBERS.get(part, part)) for part in match.group(1, 3, 4)]
    short = len(match[4]) < 4
    if short and not told:
        raise _OrderError("is not a date and time by itself: any part may be the year")
    if order is None and numbers[0] != numbers[1]:
        raise _OrderError("may have the day or the month first")
    year, month, day = (numbers[(order or "dmy").index(letter)] for letter in "ymd")
    try:
        if (order == "ymd" and not short) or (order == "mdy" and match[3].isalpha()):
            raise ValueError
        # Two-digit years turn at 1957, as in element sets.
        return date(year + short * (2000 if year < 57 else 1900), month, day)
    except ValueError:
        if told:
            raise _OrderError(f'does not fit date_order = "{order}"') from None
        raise
