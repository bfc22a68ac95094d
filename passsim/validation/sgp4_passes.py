"""SGP4 through the loop, against Vallado's published states and against skyfield."""

import math
import tempfile
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from passsim.api import run
from passsim.engine.loading import load
from passsim.results.result import Result
from passsim.scenario.model import Scenario
from passsim.validation.check import Checks, Finding, Value
from passsim.validation.references import Floats
from passsim.validation.simulations import LIGHT_KM_S, grid, shared

checks = Checks("sgp4")

STEP_S, MASK_DEG, _FREQUENCY_HZ = 10, 10, 11.7e9
# Vallado et al., "Revisiting Spacetrack Report #3" (AIAA 2006-6753): a test case, and its position
# in TEME 120 minutes after the epoch.
_TEST_CASE = """\
1 28057U 03049A   06177.78615833  .00000060  00000-0  35940-4 0  1836
2 28057  98.4283 247.6961 0000884  88.1964 271.9322 14.35478080140550
"""
_THEN = datetime(2006, 6, 26, 20, 52, 4, 79709, UTC)
_POSITION_KM = -1816.87920942, -1835.78762132, 6661.07926465
_POLE_KM = 6356.752314
_TOLERANCES = {"elevation_deg": 0.001, "range_km": 0.002}


@checks.add("vallado/{}", *_TOLERANCES)
def vallado(quantity: str) -> Finding:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "case.tle")).write_text(_TEST_CASE, encoding="ascii")
        scenario = {
            "time": {"start": _THEN, "duration_s": 1},
            "satellites": [{"kind": "elements", "file": path}],
            "users": [{"kind": "site", "lat_deg": 90, "lon_deg": 0}],
            "terminal": {"min_elevation_deg": 0},
        }
        seen = grid(run(Scenario.model_validate(scenario)), quantity).item()
    aside_km, up_km = math.hypot(*_POSITION_KM[:2]), _POSITION_KM[2] - _POLE_KM
    published = {
        "elevation_deg": math.degrees(math.atan2(up_km, aside_km)),
        "range_km": math.hypot(aside_km, up_km),
    }
    return Finding(
        None,
        published=Value(published[quantity], 1e-6),
        simulated=Value(seen, _TOLERANCES[quantity]),
        note="Satellite 28057 of AIAA 2006-6753 after 120 minutes, seen from the North Pole, "
        "where the Earth's rotation drops out.",
    )


@shared
def replay(policy: str) -> Result:
    """The example `tle_replay`."""
    changes = {"time.step_s": STEP_S, "terminal.min_elevation_deg": MASK_DEG}
    return run(load("tle_replay", changes | {"handover.policy": policy}))


class Sky(NamedTuple):
    """Every satellite of `replay` by skyfield. Each quantity is `[step, user, satellite]`."""

    number: list[int]
    quantities: dict[str, Floats]


@shared
def sky() -> Sky:
    from skyfield import api, framelib

    scenario = load("tle_replay")
    lines = scenario.satellites[0].model_dump()["file"].read_text("ascii").splitlines()
    scale, start = api.load.timescale(builtin=True), scenario.time.start
    assert start
    seconds = np.arange(0, scenario.time.duration_s, STEP_S)
    times = scale.utc(*start.timetuple()[:5], start.second + seconds)
    satellites = [api.EarthSatellite(*lines[n : n + 2], ts=scale) for n in range(1, len(lines), 3)]
    states = [item.at(times).frame_xyz_and_velocity(framelib.itrs) for item in satellites]
    position_km = np.transpose([state[0].km for state in states], (2, 0, 1))[:, None]
    velocity_km_s = np.transpose([state[1].km_per_s for state in states], (2, 0, 1))[:, None]
    sites = [user.model_dump() for user in scenario.users]
    lat_deg, lon_deg, alt_m = ([s[key] for s in sites] for key in ("lat_deg", "lon_deg", "alt_m"))
    ground_km, above_km = (
        api.wgs84.latlon(np.array(lat_deg), np.array(lon_deg), np.add(alt_m, up_m)).itrs_xyz.km.T
        for up_m in (0, 1000)
    )
    sight_km = position_km - ground_km[:, None]
    range_km = np.linalg.norm(sight_km, axis=-1)
    rise_km = np.sum(sight_km * (above_km - ground_km)[:, None], axis=-1)
    rate_km_s = np.sum(sight_km * velocity_km_s, axis=-1) / range_km
    quantities = {
        "elevation_deg": np.degrees(np.arcsin(rise_km / range_km)),
        "range_km": range_km,
        "doppler_hz": -_FREQUENCY_HZ * rate_km_s / LIGHT_KM_S,
    }
    return Sky([item.model.satnum for item in satellites], quantities)


@checks.add("skyfield/{}", *_TOLERANCES, "doppler_hz")
def against_skyfield(quantity: str) -> Finding:
    result, (numbers, quantities) = replay("highest_elevation"), sky()
    serving = grid(result, "satellite")
    step, user = np.nonzero(~np.isnan(serving))
    exact = quantities[quantity][step, user, [numbers.index(n) for n in serving[step, user]]]
    seen = grid(result, quantity)[step, user]
    worst = np.argmax(abs(seen - exact))
    tolerance = _TOLERANCES.get(quantity, 0.02e-3 / LIGHT_KM_S * _FREQUENCY_HZ)
    return Finding(
        exact[worst],
        simulated=Value(seen[worst], tolerance),
        note="The worst row of the example tle_replay: 216 satellites, three cities, one hour.",
    )
