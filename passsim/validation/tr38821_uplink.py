"""3GPP TR 38.821's uplink calibration and link budgets for LEO, as ordinary scenarios."""

import math
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from passsim.api import run
from passsim.core.constants import MEAN_RADIUS_KM
from passsim.results.result import Result
from passsim.scenario.model import Scenario
from passsim.system.presets import PRESETS
from passsim.validation.check import Checks, Finding, Value
from passsim.validation.simulations import shared
from passsim.validation.tr38821 import PERCENTS, TOLERANCE_DB

checks = Checks("tr38821")

Percentiles = tuple[float, float, float]
_INNER_BEAMS, _SUBCHANNELS, _HANDHELD_HZ, _VSAT_GAIN_DBI = 19, 10, 360e3, 43.2


class UplinkCase(NamedTuple):
    """A study case, and its published 5th, 50th and 95th percentiles."""

    payload: str
    colours: int
    coupling_loss_db: Percentiles
    sir_db: Percentiles
    sinr_db: Percentiles

    @property
    def vsat(self) -> bool:
        return self.payload.endswith("ka")

    @property
    def altitude_km(self) -> float:
        return 1200.0 if "1200" in self.payload else 600.0

    @property
    def frequencies(self) -> int:
        """Four colours are two frequencies in two polarisations."""
        return 2 if self.colours == 4 else self.colours


# Sections 6.1.1.1 and 6.1.1.2.
CASES = {
    6: UplinkCase("set1_leo600_ka", 1, (96.1, 97.4, 98.8), (-3.9, -1.1, 2.6), (-3.9, -1.1, 2.6)),
    7: UplinkCase("set1_leo600_ka", 3, (96.1, 97.4, 98.8), (6.1, 8.3, 10.4), (6.1, 8.3, 10.4)),
    8: UplinkCase("set1_leo600_ka", 4, (96.1, 97.4, 98.8), (6.9, 9.3, 11.6), (6.9, 9.3, 11.5)),
    9: UplinkCase("set1_leo600_s", 1, (123.7, 125.3, 127.1), (-4.0, -0.8, 3.2), (-4.1, -1.1, 2.7)),
    10: UplinkCase("set1_leo600_s", 3, (123.7, 125.4, 127.1), (6.9, 9.0, 11.1), (5.2, 7.1, 9.0)),
    11: UplinkCase(
        "set1_leo1200_ka", 1, (102.2, 103.4, 104.8), (-4.0, -1.1, 2.6), (-4.0, -1.2, 2.5)
    ),
    12: UplinkCase("set1_leo1200_ka", 3, (102.2, 103.4, 104.8), (5.9, 8.2, 10.4), (5.9, 8.2, 10.3)),
    13: UplinkCase("set1_leo1200_ka", 4, (102.2, 103.4, 104.8), (6.7, 9.2, 11.6), (6.7, 9.2, 11.5)),
    14: UplinkCase(
        "set1_leo1200_s", 1, (129.7, 131.4, 133.1), (-4.0, -0.8, 3.2), (-4.5, -1.7, 1.5)
    ),
    15: UplinkCase("set1_leo1200_s", 3, (129.7, 131.4, 133.1), (6.9, 9.0, 11.1), (2.3, 4.1, 5.8)),
    21: UplinkCase(
        "set2_leo600_ka", 1, (100.1, 105.4, 111.0), (-8.3, -1.6, 4.9), (-8.3, -1.6, 4.9)
    ),
    22: UplinkCase("set2_leo600_ka", 3, (100.1, 105.4, 111.0), (2.2, 8.0, 13.7), (2.1, 7.9, 13.7)),
    23: UplinkCase("set2_leo600_ka", 4, (100.1, 105.4, 111.0), (3.0, 9.0, 14.9), (3.0, 8.9, 14.8)),
    24: UplinkCase("set2_leo600_s", 1, (129.8, 131.5, 133.4), (-3.9, -0.7, 3.5), (-4.5, -1.6, 1.7)),
    25: UplinkCase("set2_leo600_s", 3, (129.8, 131.6, 133.4), (7.1, 9.3, 11.6), (2.1, 4.0, 5.9)),
    26: UplinkCase(
        "set2_leo1200_ka", 1, (106.0, 111.4, 117.1), (-8.5, -1.6, 5.0), (-8.5, -1.7, 4.9)
    ),
    27: UplinkCase("set2_leo1200_ka", 3, (106.0, 111.4, 117.1), (2.0, 8.0, 13.9), (1.9, 7.9, 13.8)),
    28: UplinkCase("set2_leo1200_ka", 4, (106.0, 111.4, 117.1), (2.9, 9.0, 15.1), (2.7, 8.7, 14.8)),
    29: UplinkCase(
        "set2_leo1200_s", 1, (135.8, 137.6, 139.5), (-4.0, -0.7, 3.5), (-6.0, -3.6, -1.2)
    ),
    30: UplinkCase("set2_leo1200_s", 3, (135.8, 137.6, 139.5), (7.2, 9.4, 11.7), (-2.8, -0.9, 0.9)),
}
# Table 6.1.3.3-1: the carrier-to-noise ratio at 30° of elevation.
BUDGET_CNR_DB = {
    6: 18.4, 9: 2.8, 10: 2.8, 14: -2.6, 15: -2.6, 24: -3.2, 25: -3.2, 29: -8.6, 30: -8.6,
}  # fmt: skip


def _common(case: UplinkCase, elevation_deg: float, subchannels: int) -> dict[str, Any]:
    """A handheld has 360 kHz, and a VSAT its share of the beam's band."""
    narrow = {"bandwidth_hz": _HANDHELD_HZ * subchannels * case.frequencies}
    place = {"lat_deg": 0, "lon_deg": 0, "elevation_deg": elevation_deg, "azimuth_deg": 90}
    return {
        "presets": [f"tr38821_{case.payload}", f"tr38821_{'vsat' if case.vsat else 'handheld'}"],
        "earth": {"shape": "sphere", "rotating": False},
        "satellites": [{"kind": "fixed", "altitude_km": case.altitude_km, **place}],
        "beams": {"reuse": case.colours, "polarisations": case.colours // case.frequencies},
        "uplink": {"access": {"kind": "scheduled"}, "subchannels": subchannels}
        | ({} if case.vsat else narrow),
        "output": {"beams_every_steps": 0},
    }


def _disc(case: UplinkCase, rings: int, count: int) -> dict[str, Any]:
    """Users over the area of so many rings of cells, or nearly to the horizon."""
    spacings = math.sqrt((1 + 3 * rings * (rings + 1)) * math.sqrt(3) / (2 * math.pi))
    sine = spacings * PRESETS[f"tr38821_{case.payload}"]["beams"]["spacing_uv"]
    widening = 1 + case.altitude_km / MEAN_RADIUS_KM
    sine = min(sine, 0.995 / widening)
    radius_km = MEAN_RADIUS_KM * (math.asin(sine * widening) - math.asin(sine))
    return {"kind": "disc", "lat_deg": 0, "lon_deg": 0, "radius_km": radius_km, "count": count}


def calibration_scenario(number: int, seed: int = 1, drops: int = 10) -> Scenario:
    """One random user at full power in each subchannel of each beam; shadowing anew each drop."""
    case = CASES[number]
    table, rings = _common(case, 90, _SUBCHANNELS), 4 if case.colours == 1 else 6
    table["beams"]["rings"] = rings
    table["uplink"]["slot_s"] = 0.5
    shadowing = {"kind": "tr38811", "environment": "rural", "line_of_sight": "always"}
    return Scenario(
        **table,
        seed=seed,
        time={"duration_s": drops},
        # The report spreads users evenly in direction sines, so more thickly near the nadir.
        users=[_disc(case, own, 3000) for own in sorted({4, rings})],
        terminal={"min_elevation_deg": 0},
        channel={
            "zenith_loss_db": 0.25 if case.vsat else 0.035,
            "scintillation": "tr38811" if case.vsat else "none",
            "shadowing": shadowing | {"correlation_time_s": 0},
        },
    )


def calibration_percentiles(number: int, result: Result) -> dict[str, list[float]]:
    """Over the inner beams, by the names of `UplinkCase`'s fields."""
    rows = result.uplink[result.uplink.beam < _INNER_BEAMS]
    coupling_db = rows.path_loss_db - rows.rx_gain_dbi - _VSAT_GAIN_DBI * CASES[number].vsat
    samples = {"coupling_loss_db": coupling_db, "sir_db": rows.sir_db, "sinr_db": rows.sinr_db}
    return {name: np.percentile(values, PERCENTS).tolist() for name, values in samples.items()}


def budget_scenario(number: int) -> Scenario:
    """One user on boresight. The only row's `snr_db` is the carrier-to-noise ratio."""
    case = CASES[number]
    table = _common(case, 30, 1)
    table["beams"] |= {"layout": "earth_fixed", "lat_deg": 0, "lon_deg": 0, "rings": 0}
    # The table's gas loss, shadowing margin and scintillation.
    margins_db = 0.5 + 0.3 if case.vsat else 0.1 + 3 + 2.2
    return Scenario(
        **table,
        time={"duration_s": 1},
        users=[{"kind": "site", "lat_deg": 0, "lon_deg": 0}],
        channel={"extra_loss_db": margins_db},
    )


@shared
def _percentiles(number: int) -> dict[str, list[float]]:
    return calibration_percentiles(number, run(calibration_scenario(number)))


@checks.add("uplink/case={}/{}/p{}", *product(CASES, UplinkCase._fields[2:], PERCENTS))
def calibration(number: int, quantity: str, percent: int) -> Finding:
    case, place = CASES[number], PERCENTS.index(percent)
    return Finding(
        None,
        published=Value(getattr(case, quantity)[place], 0.05),
        simulated=Value(_percentiles(number)[quantity][place], TOLERANCE_DB),
    )


@checks.add("uplink-budget/case={}/cnr_db", *BUDGET_CNR_DB)
def budget(number: int) -> Finding:
    (snr_db,) = run(budget_scenario(number)).uplink.snr_db
    return Finding(None, published=Value(BUDGET_CNR_DB[number], 0.05), simulated=Value(snr_db, 0.2))
