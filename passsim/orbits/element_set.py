"""One set of SGP4 mean elements, whatever file it came from."""

from datetime import datetime
from typing import NamedTuple


class ElementSet(NamedTuple):
    number: int
    name: str  # empty if the file gives none
    epoch: datetime  # UTC
    mean_motion_rev_day: float
    eccentricity: float
    inclination_deg: float
    node_deg: float
    perigee_deg: float
    anomaly_deg: float
    bstar: float = 0.0  # per Earth radius
    mean_motion_dot: float = 0.0  # as TLE and OMM print it: rev/day², halved
    mean_motion_ddot: float = 0.0  # rev/day³, over six
    object_id: str = ""  # such as 1998-067A
    classification: str = "U"
    set_number: int = 999
    revolution: int = 0
