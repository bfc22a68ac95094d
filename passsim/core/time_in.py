"""Times in data files, as providers, loggers and spreadsheets write them."""

import calendar
import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta

from passsim.core.reading import excerpt

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    word: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for word in (name, name[:3], name[:4])
}
_USUAL = re.compile(r"(?:\d{4}-\d\d-\d\d[T ]\d\d:\d\d:[0-5]\d|\d{8}T\d{6})(?:\.\d{1,6})?Z?")
_TIME = re.compile(
    r"(?P<date>.{6,30}?)(?:t|,? )(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>(?:[0-5]\d|60)(?:[.,]\d*)?))? ?(?P<half>[ap]m)? ?(?:z|utc|gmt)? ?"
    r"(?:(?P<sign>[-+])(?P<zone_h>[01]?\d)(?::?(?P<zone_min>[0-5]\d))?)?"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_DAY_OF_YEAR = re.compile(r"(\d{4})-(\d{3})")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})")
_DAY_MONTH = re.compile(r"(\d\d?)[- ]([a-z]+)\.?[- ](\d{4})")
_MONTH_DAY = re.compile(r"([a-z]+)\.? (\d\d?),? (\d{4})")


class _UnclearError(ValueError):
    pass


def day_comes_first(texts: Iterable[str]) -> bool | None:
    """Whether 01/02/2026 is in February, if another date of the file settles it."""
    dates = [match for text in texts if (match := _YEAR_LAST.match(text))]
    day_first = any(int(match[1]) > 12 for match in dates)
    month_first = any(int(match[3]) > 12 for match in dates)
    return None if day_first == month_first else day_first


def parse_time(text: str, day_first: bool | None = None, need_seconds: bool = False) -> datetime:
    """A date and time, UTC unless it has an offset. A ValueError says what is wrong."""
    problem = "is not a date and time"
    try:
        if _USUAL.fullmatch(text):
            time = datetime.fromisoformat(text if text[-1] == "Z" else f"{text}Z")
        else:
            time = _spelled_time(" ".join(text.lower().split()), day_first, need_seconds)
        if 1900 <= time.year <= 2150:
            return time
        problem = "is outside the years 1900 to 2150"
    except _UnclearError as error:
        problem = str(error)
    except (ValueError, KeyError, OverflowError):
        pass
    raise ValueError(f"{excerpt(text)} {problem}; write 2026-07-24T12:00:00Z")


def _spelled_time(text: str, day_first: bool | None, need_seconds: bool) -> datetime:
    match = _TIME.fullmatch(text)
    if not match:
        raise ValueError
    if need_seconds and not match["second"]:
        raise _UnclearError("has lost its seconds")
    hour = int(match["hour"])
    if match["half"]:
        if not 1 <= hour <= 12:
            raise ValueError
        hour = hour % 12 + 12 * (match["half"] == "pm")
    day = _date(match["date"], day_first)
    time = datetime(day.year, day.month, day.day, hour, int(match["minute"]), tzinfo=UTC)
    time += timedelta(seconds=float((match["second"] or "0").replace(",", ".")))
    offset = timedelta(hours=int(match["zone_h"] or 0), minutes=int(match["zone_min"] or 0))
    return time + offset if match["sign"] == "-" else time - offset


def _date(text: str, day_first: bool | None) -> date:
    if match := _YEAR_FIRST.fullmatch(text):
        return date(int(match[1]), int(match[2]), int(match[3]))
    if match := _DAY_OF_YEAR.fullmatch(text):
        year, day = int(match[1]), int(match[2])
        if 1 <= day <= 365 + calendar.isleap(year):
            return date(year, 1, 1) + timedelta(days=day - 1)
    if match := _DAY_MONTH.fullmatch(text):
        return date(int(match[3]), _MONTH_NUMBERS[match[2]], int(match[1]))
    if match := _MONTH_DAY.fullmatch(text):
        return date(int(match[3]), _MONTH_NUMBERS[match[1]], int(match[2]))
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        if day_first is None and first != second:
            raise _UnclearError("may have the day or the month first")
        return date(year, second, first) if day_first else date(year, first, second)
    raise ValueError
