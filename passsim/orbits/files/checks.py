"""What any element set must satisfy, whatever its format."""

import re
from collections.abc import Callable

from passsim.core.reading import excerpt
from passsim.orbits.element_set import ElementSet

Damaged = Callable[[int, str], None]
"""Takes the line of a record that cannot be read, and the reason."""

ALPHA5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"  # 10 to 33: no I or O
_NUMBER = re.compile(rf"(\d{{1,9}})(?:[.,]0*)?|([{ALPHA5}])(\d{{4}})", re.ASCII)
# 0 is the usual mark; 2 and 3 name SGP4 and its deep-space half. 4 is SGP4-XP, another theory.
_SGP4_TYPES = ("0", "", "2", "3")


def catalogue_number(text: str) -> int:
    """A number written in digits or in Alpha-5, where A0000 is 100000."""
    match = _NUMBER.fullmatch(text.strip().upper())
    if not match:
        raise ValueError(f"{excerpt(text)} is not a catalogue number; give up to nine digits")
    return int(match[1]) if match[1] else (10 + ALPHA5.index(match[2])) * 10_000 + int(match[3])


def check_ephemeris_type(kind: str) -> None:
    if kind not in _SGP4_TYPES:
        theory = "SGP4-XP" if kind == "4" else "another theory"
        raise ValueError(f"ephemeris type {excerpt(kind)} is for {theory}; get SGP4 elements")


def checked(elements: ElementSet) -> ElementSet:
    """The set, if an Earth satellite could have it."""
    if not 1e-3 <= elements.mean_motion_rev_day <= 18:
        raise _outside("mean motion", elements.mean_motion_rev_day, "0.001 to 18 rev/day")
    if not 0 <= elements.eccentricity < 1:
        raise _outside("eccentricity", elements.eccentricity, "0 to below 1")
    if not 0 <= elements.inclination_deg <= 180:
        raise _outside("inclination", elements.inclination_deg, "0° to 180°")
    for angle_deg in (elements.node_deg, elements.perigee_deg, elements.anomaly_deg):
        if not -360 <= angle_deg <= 360:
            raise _outside("the angle", angle_deg, "-360° to 360°")
    if not -1000 <= elements.bstar <= 1000:
        raise _outside("BSTAR", elements.bstar, "-1000 to 1000")
    if not 1957 <= elements.epoch.year <= 2150:
        raise _outside("the epoch's year", elements.epoch.year, "1957 to 2150")
    return elements


def _outside(what: str, value: float, span: str) -> ValueError:
    return ValueError(f"{what} {value:.10g} is out of range; give {span}")
