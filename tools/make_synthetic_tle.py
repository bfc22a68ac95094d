"""Write data/synthetic.tle: a made-up constellation with the untidiness of a real one."""

import math
import random
from datetime import UTC, datetime, timedelta
from pathlib import Path

from passsim.core.constants import EARTH_MU_KM3_S2, WGS84_RADIUS_KM
from passsim.orbits.element_set import ElementSet
from passsim.orbits.files import write_elements

TARGET = Path(__file__).parent.parent / "data" / "synthetic.tle"
EPOCH = datetime(2026, 6, 1, tzinfo=UTC)
PLANES, EACH, ALTITUDE_KM, INCLINATION_DEG = 12, 18, 1100, 80


def synthetic_tle() -> str:
    draw = random.Random(1).uniform  # unlike NumPy's streams, this one is promised not to change
    sets = []
    for index in range(PLANES * EACH):
        plane, slot = divmod(index, EACH)
        climbing = index % 31 == 30
        radius_km = WGS84_RADIUS_KM + (draw(500, 900) if climbing else ALTITUDE_KM + draw(-1, 1))
        rev_day = math.sqrt(EARTH_MU_KM3_S2 / radius_km**3) * 86_400 / math.tau
        age_days, perigee_deg = draw(0, 0.6), draw(0, 360)
        turns = (slot + plane / 2) / EACH - rev_day * age_days
        sets.append(
            ElementSet(
                number=90_001 + index,
                name=f"SYNTHETIC-{index + 1:03d}",
                epoch=EPOCH - timedelta(days=age_days),
                mean_motion_rev_day=rev_day,
                eccentricity=draw(1e-4, 4e-4),
                inclination_deg=INCLINATION_DEG + draw(-0.01, 0.01),
                node_deg=(180 * plane / PLANES + draw(-0.1, 0.1)) % 360,
                perigee_deg=perigee_deg,
                anomaly_deg=(360 * turns - perigee_deg) % 360,
                bstar=draw(1e-5, 3e-4),
            )
        )
    return write_elements(sets, "tle")


if __name__ == "__main__":
    TARGET.write_text(synthetic_tle(), encoding="ascii", newline="\n")
