"""The keywords of an Orbit Mean-Elements Message (CCSDS 502.0), whatever carries them."""

import calendar
import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta

from passsim.core.csv_in import parse_number
from passsim.core.reading import excerpt
from passsim.orbits.element_set import ElementSet
from passsim.orbits.files.checks import catalogue_number, check_ephemeris_type, checked

# In the order of ElementSet's fields, with the unit that the standard fixes for each.
_UNITS = {
    "MEAN_MOTION": "rev/day",
    "ECCENTRICITY": "",
    "INCLINATION": "deg",
    "RA_OF_ASC_NODE": "deg",
    "ARG_OF_PERICENTER": "deg",
    "MEAN_ANOMALY": "deg",
    "BSTAR": "1/er",
    "MEAN_MOTION_DOT": "rev/day**2",
    "MEAN_MOTION_DDOT": "rev/day**3",
}
CONVENTIONS = {
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SDP4", "SGP4/SDP4", "TLE"),
}
REQUIRED = ("NORAD_CAT_ID", "EPOCH", *list(_UNITS)[:7])
KEYWORDS = (
    *("OBJECT_NAME", "OBJECT_ID", "NORAD_CAT_ID", "EPOCH", "EPHEMERIS_TYPE"),
    *("CLASSIFICATION_TYPE", "ELEMENT_SET_NO", "REV_AT_EPOCH", *_UNITS, *CONVENTIONS),
)
_EPOCH = re.compile(
    r"(\d{4})(?:[-/](\d\d?)[-/](\d\d?)|-(\d{3}))[T\s]+(\d\d?):(\d\d):([0-5]\d|60)(?:[.,](\d*))?"
    r"\s*(?:Z|UTC|([-+])([01]\d)(?::?([0-5]\d))?)?",
    re.ASCII | re.IGNORECASE,
)
_USUAL_EPOCH = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}")


def from_keywords(values: Mapping[str, str], decimal_mark: str = ".") -> ElementSet:
    """One record. A ValueError says what is wrong with it."""
    get = values.get
    for key, allowed in CONVENTIONS.items():
        if (value := get(key)) and value.upper() not in allowed:
            raise ValueError(f"{key} is {excerpt(value)}; only {allowed[0]} can be replayed")
    if (kind := get("EPHEMERIS_TYPE", "0")) != "0":
        check_ephemeris_type(re.sub(r"[.,]0*$", "", kind))
    if not all(map(get, REQUIRED)):
        missing = ", ".join(key for key in REQUIRED if not get(key))
        raise ValueError(f"no value for {missing}; SGP4 elements need one")
    numbers = []
    for key, unit in _UNITS.items():
        text = get(key) or "0"
        try:
            bare = _without_unit(text, unit) if text[-1] == "]" else text
            numbers.append(parse_number(bare, decimal_mark))
        except ValueError as error:
            raise ValueError(f"{key} {error}") from None
    elements = (
        catalogue_number(values["NORAD_CAT_ID"]),
        get("OBJECT_NAME", "").replace("\xa0", " "),
        _epoch(values["EPOCH"]),
        *numbers,
        get("OBJECT_ID", ""),
        get("CLASSIFICATION_TYPE") or "U",
        _count("ELEMENT_SET_NO", get("ELEMENT_SET_NO") or "999", decimal_mark),
        _count("REV_AT_EPOCH", get("REV_AT_EPOCH") or "0", decimal_mark),
    )
    return checked(ElementSet._make(elements))


def to_keywords(elements: ElementSet) -> dict[str, str | int | float]:
    """One record, in the order of CelesTrak's columns."""
    return {
        "OBJECT_NAME": elements.name,
        "OBJECT_ID": elements.object_id,
        "EPOCH": f"{elements.epoch.astimezone(UTC):%Y-%m-%dT%H:%M:%S.%f}",
        "MEAN_MOTION": float(elements.mean_motion_rev_day),
        "ECCENTRICITY": float(elements.eccentricity),
        "INCLINATION": float(elements.inclination_deg),
        "RA_OF_ASC_NODE": float(elements.node_deg),
        "ARG_OF_PERICENTER": float(elements.perigee_deg),
        "MEAN_ANOMALY": float(elements.anomaly_deg),
        "EPHEMERIS_TYPE": 0,
        "CLASSIFICATION_TYPE": elements.classification,
        "NORAD_CAT_ID": int(elements.number),
        "ELEMENT_SET_NO": int(elements.set_number),
        "REV_AT_EPOCH": int(elements.revolution),
        "BSTAR": float(elements.bstar),
        "MEAN_MOTION_DOT": float(elements.mean_motion_dot),
        "MEAN_MOTION_DDOT": float(elements.mean_motion_ddot),
    }


def _without_unit(text: str, unit: str) -> str:
    number, _, written = text[:-1].partition("[")
    if written.strip().lower().replace("^", "**") not in (unit, "", "n/a"):
        raise ValueError(f"is in {excerpt(written)}; give it in {unit or 'no unit'}")
    return number


def _count(key: str, text: str, decimal_mark: str) -> int:
    if len(text) < 10 and text.isdecimal():
        return int(text)
    try:
        value = parse_number(text, decimal_mark)
        if value.is_integer() and 0 <= value < 1e9:
            return int(value)
    except ValueError:
        pass
    raise ValueError(f"{key} {excerpt(text)} is not a count; give a whole number")


def _epoch(text: str) -> datetime:
    """A time to the second or better. A satellite moves 450 km in the minute that others hide."""
    try:
        if _USUAL_EPOCH.fullmatch(text) and text[17] != "6":
            return datetime.fromisoformat(f"{text}Z")
        if match := _EPOCH.fullmatch(text):
            year, month, day, ordinal, hour, minute, second, fraction, sign, *zone = match.groups()
            time = datetime(
                int(year), int(month or 1), int(day or 1), int(hour), int(minute), tzinfo=UTC
            )
            days = int(ordinal or 1) - 1
            offset = timedelta(hours=int(zone[0] or 0), minutes=int(zone[1] or 0))
            if 0 <= days < 365 + calendar.isleap(time.year):
                time += timedelta(days, float(f"{second}.{fraction or 0}"))
                return time + offset if sign == "-" else time - offset
    except (ValueError, OverflowError):
        pass
    raise ValueError(
        f"EPOCH {excerpt(text)} is not a full time such as 2026-04-27T10:38:42.298368; "
        "if a spreadsheet rewrote it, use the original file"
    )
