"""Two made-up element sets."""

from datetime import UTC, datetime, timedelta

from passsim.orbits.element_set import ElementSet
from passsim.orbits.files import write_elements

EPOCH = datetime(2026, 4, 27, 10, 38, 42, 298368, tzinfo=UTC)
ONE = ElementSet(
    69792, "DEMO 1", EPOCH, 15.10203045, 0.0012305, 53.0501, 105.0203, 7.4005, 300.1002,
    -1.234e-4, 2.05e-5, 1.5e-6, "2025-010AB", "U", 12, 10203,
)  # fmt: skip
TWO = ONE._replace(
    number=270288, name="DEMO 2 [DTC]", epoch=EPOCH + timedelta(1, 0, 864), bstar=2.0301e-5,
    mean_motion_rev_day=13.16594537, inclination_deg=87.9, object_id="", revolution=7,
)  # fmt: skip
SETS = [ONE, TWO]
TLE = write_elements(SETS, "tle")
