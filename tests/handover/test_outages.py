"""Satellites that fail and return."""

import numpy as np
import pytest
from handover_support import assert_log_replays, grid, logged, run, simulation, study

PLACE = {"lat_deg": 40, "lon_deg": 10}
HIGH, LOW = 1000001, 2000001


def pair(events=(), **handover):
    satellites = [
        {"kind": "fixed", "altitude_km": 1000, "elevation_deg": e, **PLACE} for e in (90, 40)
    ]
    users = [{"kind": "site", **PLACE}]
    return study(30, 1, satellites=satellites, users=users, events=events, handover=handover)


def story(result):
    assert_log_replays(result)
    log = logged(result)
    return list(zip(log.step, log.kind, log.cause, strict=True))[1:]


@pytest.mark.parametrize(
    ("policy", "back"),
    [
        ("highest_elevation", [(20, "satellite", "satellite_return")]),
        ("strongest", [(20, "satellite", "satellite_return")]),
        ("optimal", [(20, "satellite", "satellite_return")]),
        ("scheduled", [(27, "satellite", "schedule")]),
        ("a3", [(21, "satellite", "a3")]),
        ("sticky", []),
        ("longest_visible", []),
    ],
)
def test_a_user_is_moved_at_once_and_comes_back_as_the_policy_has_it(policy, back):
    outage = {"satellites": [HIGH], "start_s": 10, "duration_s": 10}
    result = run(pair([outage], policy=policy))
    assert story(result) == [(10, "satellite", "satellite_outage"), *back]
    row = result.handovers.iloc[1]
    assert np.isnan(row.from_snr_db)
    assert row.from_elevation_deg == pytest.approx(90)
    assert row.delay_jump_s > 0


def test_overlapping_outages_end_with_the_last_and_act_from_the_next_step():
    events = [
        {"satellites": [HIGH, LOW], "start_s": 4.5, "duration_s": 3},
        {"satellites": [HIGH], "start_s": 6},
    ]
    result = run(pair(events))
    assert story(result) == [(5, "loss", "satellite_outage"), (8, "acquire", "satellite_return")]
    assert list(grid(result, "satellite")[:, 0]) == [HIGH] * 5 + [-1] * 3 + [LOW] * 22


@pytest.mark.parametrize("policy", ["highest_elevation", "optimal"])
def test_a_callers_process_fails_a_satellite_unannounced(policy):
    running = simulation(pair(policy=policy))

    def mishap():
        yield running.env.timeout(10)
        running.fail([HIGH])
        yield running.env.timeout(5)
        running.restore([HIGH])

    running.env.process(mishap())
    expected = [(10, "satellite", "satellite_outage"), (15, "satellite", "satellite_return")]
    assert story(running.run()) == expected
