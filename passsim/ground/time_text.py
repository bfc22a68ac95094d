"""The times of a track, as loggers and spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from passsim.core.reading import excerpt

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    word: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for word in (name, name[:3], name[:4])
}
_USUAL = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:[0-5]\d(\.\d+)?Z?|\d{8}T\d{6}(\.\d+)?Z?")
_TIME = re.compile(
    r"(?P<date>.{6,30}?)(?:t|,? )(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>(?:[0-5]\d|60)(?:[.,]\d+)?))? ?(?P<half>[ap]m)? ?(?:z|utc|gmt)? ?"
    r"(?:(?P<sign>[-+])(?P<zone_h>[01]?\d)(?::?(?P<zone_min>[0-5]\d))?)?"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})")
_DAY_MONTH = re.compile(r"(\d\d?)[- ]([a-z]+)\.?[- ](\d{4})")
_MONTH_DAY = re.compile(r"([a-z]+)\.? (\d\d?),? (\d{4})")
_POSIX_RANGE_S = (631_152_000, 4_102_444_800)  # 1990 to 2100: no count from zero gets here


def day_comes_first(texts: Iterable[str]) -> bool | None:
    """Whether 01/02/2026 is in February, if another date of the file settles it."""
    dates = [match for text in texts if (match := _YEAR_LAST.match(text))]
    day_first = any(int(date[1]) > 12 for date in dates)
    month_first = any(int(date[3]) > 12 for date in dates)
    return None if day_first == month_first else day_first


def posix_s(text: str, day_first: bool | None) -> float:
    """Seconds after 1970. A time without an offset is UTC. A ValueError says what is wrong."""
    if re.fullmatch(r"\d{9,13}([.,]\d*)?", text):
        count = float(text.replace(",", "."))
        for time_s in (count, count / 1000):
            if _POSIX_RANGE_S[0] <= time_s <= _POSIX_RANGE_S[1]:
                return time_s
    try:
        if _USUAL.fullmatch(text):
            time = datetime.fromisoformat(text).replace(tzinfo=UTC)
        else:
            time = _spelled_time(" ".join(text.lower().split()), day_first)
        if 1900 <= time.year <= 2150:
            return time.timestamp()
    except _AmbiguousError:
        raise ValueError(
            f"{excerpt(text)} may have the day or the month first; write 2026-07-24T12:00:00Z"
        ) from None
    except (ValueError, KeyError, OverflowError):
        pass
    problem = f"{excerpt(text)} is not a date and time" if text else "the time is missing"
    raise ValueError(f"{problem}; write 2026-07-24T12:00:00Z, or seconds since 1970")


class _AmbiguousError(ValueError):
    pass


def _spelled_time(text: str, day_first: bool | None) -> datetime:
    match = _TIME.fullmatch(text)
    if not match:
        raise ValueError
    hour = int(match["hour"])
    if match["half"]:
        if not 1 <= hour <= 12:
            raise ValueError
        hour = hour % 12 + 12 * (match["half"] == "pm")
    time = datetime(*_date(match["date"], day_first), hour, int(match["minute"]), tzinfo=UTC)
    time += timedelta(seconds=float((match["second"] or "0").replace(",", ".")))
    offset = timedelta(hours=int(match["zone_h"] or 0), minutes=int(match["zone_min"] or 0))
    return time + offset if match["sign"] == "-" else time - offset


def _date(text: str, day_first: bool | None) -> tuple[int, int, int]:
    if match := _YEAR_FIRST.fullmatch(text):
        return int(match[1]), int(match[2]), int(match[3])
    if match := _DAY_MONTH.fullmatch(text):
        return int(match[3]), _MONTH_NUMBERS[match[2]], int(match[1])
    if match := _MONTH_DAY.fullmatch(text):
        return int(match[3]), _MONTH_NUMBERS[match[1]], int(match[2])
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        if day_first is None and first != second:
            raise _AmbiguousError
        return (year, second, first) if day_first else (year, first, second)
    raise ValueError
