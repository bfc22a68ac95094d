from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from orbit_support import (
    DOOMED,
    LOW,
    START,
    TIMESCALE,
    ZOO,
    ephemeris_of,
    moments,
    skyfield_satellite,
    skyfield_states,
    verification_sets,
    write_file,
)
from skyfield.api import EarthSatellite, load
from support import reference

from passsim.core.clock import Clock
from passsim.core.earth import Earth, local_axes, unit
from passsim.core.errors import InputError
from passsim.geometry.look_angles import Cones
from passsim.numerics.threads import using_threads
from passsim.orbits.constellations import Binomial, Elements, Fixed, Walker
from passsim.orbits.ephemeris import Ephemeris, load_fleet
from passsim.orbits.motion import empty_states

METRE_KM, CENTIMETRE_PER_SECOND_KM_S = 1e-3, 1e-5
SHELL = {"inclination_deg": 53, "total": 120, "planes": 10, "phasing": 1, "altitude_km": 550}


def assert_matches_skyfield(states, sat, satellite, time, rows=slice(None)):
    position_km, velocity_km_s = skyfield_states(satellite, time)
    assert np.linalg.norm(states.position_km[rows, sat] - position_km, axis=-1).max() < METRE_KM
    error_km_s = np.linalg.norm(states.velocity_km_s[rows, sat] - velocity_km_s, axis=-1)
    assert error_km_s.max() < CENTIMETRE_PER_SECOND_KM_S


@pytest.fixture(scope="module")
def zoo(tmp_path_factory):
    return Elements(file=write_file(tmp_path_factory.mktemp("zoo"), ZOO))


@pytest.fixture(scope="module")
def crowd(zoo):
    entries = zoo, Walker(**SHELL), Walker(**SHELL, propagator="circular")
    return (
        *entries,
        Fixed(lat_deg=0, lon_deg=0, altitude_km=600),
        Binomial(count=3, altitude_km=600),
    )


@pytest.mark.parametrize("step_s", [1.0, 600.0])
def test_every_kind_of_orbit_matches_skyfield(zoo, step_s):
    times_s = np.append(np.arange(-500, 7000, 13.7), [4e5, -4e5])
    states, time = ephemeris_of(zoo, step_s=step_s)[0].at(times_s).states, moments(START, times_s)
    for sat, elements in enumerate(ZOO):
        assert_matches_skyfield(states, sat, skyfield_satellite(elements), time)


def test_vallados_hard_cases_match_skyfield(tmp_path):
    numbers = 5, 4632, 8195, 9880, 9998, 14128, 16925, 23177, 23599, 24208, 25954, 28057, 28626
    for lines in verification_sets(*numbers).values():
        (tmp_path / "one.tle").write_text("\n".join(lines))
        satellite = EarthSatellite(*lines, ts=TIMESCALE)
        start, times_s = satellite.epoch.utc_datetime(), np.arange(0, 45_000, 173.0)
        ephemeris, _ = ephemeris_of(Elements(file=tmp_path / "one.tle"), start=start)
        states = ephemeris.at(times_s).states
        assert_matches_skyfield(states, 0, satellite, moments(start, times_s))


def test_the_active_catalogue_matches_skyfield_and_sgp4_itself():
    path, start = reference("orbits/constellations/active-2026-07-24.tle"), datetime(2026, 7, 24)  # noqa: DTZ001
    start, times_s = start.replace(tzinfo=UTC), np.arange(31, 960, 60.0)
    ephemeris, _ = ephemeris_of(Elements(file=path), start=start)
    states, time = ephemeris.window(range(960), None).at(times_s).states, moments(start, times_s)
    for satellite in load.tle_file(str(path))[::100]:
        sat = np.searchsorted(ephemeris.number, satellite.model.satnum)
        assert_matches_skyfield(states, sat, satellite, time)
    exact = ephemeris_of(Elements(file=path), start=start, step_s=600.0)[0].at(times_s).states
    assert np.nanmax(abs(states.position_km - exact.position_km)) < METRE_KM / 2


@pytest.mark.parametrize("step_s", [1.0, 600.0])
def test_acceleration_is_the_rate_of_velocity(crowd, step_s):
    ephemeris, _ = ephemeris_of(*crowd, step_s=step_s)
    _, velocity, acceleration = ephemeris.at([499.9, 500.0, 500.1]).states
    assert np.allclose(acceleration[1], (velocity[2] - velocity[0]) / 0.2, rtol=0, atol=2e-7)


def test_a_leap_second_turns_the_earth_as_skyfield_does(tmp_path):
    start = datetime(2016, 12, 31, 23, 50, tzinfo=UTC)
    elements, times_s = (
        LOW._replace(epoch=start.replace(minute=0, hour=12)),
        np.arange(0, 1200.0, 3),
    )
    ephemeris, _ = ephemeris_of(Elements(file=write_file(tmp_path, [elements])), start=start)
    states = ephemeris.at(times_s).states
    assert_matches_skyfield(states, 0, skyfield_satellite(elements), moments(start, times_s))


def test_a_state_depends_on_nothing_else_that_is_asked(crowd):
    times_s = np.arange(960, 1920.5, 0.5)
    with using_threads(2):
        whole = ephemeris_of(*crowd)[0].window(range(960, 1920), None).at(times_s).states
    other, _ = ephemeris_of(*crowd, duration_s=1e6)
    index = np.array([0, 6, 7, 50, 200, 249, 251])
    # The window before leaves knots behind, of some of the same satellites.
    other.window(range(960), cones_at(0, 0, 5)).at(np.zeros(1))
    window = other.window(range(960, 1920), cones_at(10, 20, 5))
    with using_threads(1):
        for rows in (slice(0, 1), slice(77, 300), slice(1900, None), slice(None, None, -97)):
            for satellites in (other.at(times_s[rows], index), window.at(times_s[rows])):
                for part, reference_part in zip(satellites.states, whole, strict=True):
                    assert np.array_equal(part, reference_part[rows][:, satellites.index])
    plain = window.fill(times_s, empty_states(times_s.size, window.index.size, acceleration=False))
    assert np.array_equal(plain.velocity_km_s, whole.velocity_km_s[:, window.index])


@pytest.mark.parametrize("inclination_deg", [0, 53, 98])
@pytest.mark.parametrize("altitude_km", [350, 550, 1200, 8000])
def test_a_shell_is_within_a_millimetre_of_sgp4(inclination_deg, altitude_km):
    shell = Walker(**SHELL | {"inclination_deg": inclination_deg, "altitude_km": altitude_km})
    ours, exact = (
        ephemeris_of(shell, step_s=step_s)[0].at(np.arange(0, 6000, 71.0), acceleration=False)
        for step_s in (1.0, 600.0)
    )
    for part, exact_part in zip(ours.states[:2], exact.states[:2], strict=True):
        assert np.linalg.norm(part - exact_part, axis=-1).max() < METRE_KM / 1000


@pytest.mark.parametrize("step_s", [1.0, 60.0])
def test_a_small_change_of_elements_is_not_smoothed_over(tmp_path, step_s):
    """The second set is the first one a revolution later, but ahead by 1 cm to 10 km."""
    times_s, later = np.arange(-1000, 7000, 7.0), timedelta(days=1 / LOW.mean_motion_rev_day)
    first = LOW._replace(bstar=0.0)
    record, minutes = skyfield_satellite(first).model, later.total_seconds() / 60
    second = first._replace(
        epoch=first.epoch + later,
        node_deg=first.node_deg + np.degrees(record.nodedot * minutes),
        perigee_deg=first.perigee_deg + np.degrees(record.argpdot * minutes),
    )
    sets = []
    for number, ahead_deg in enumerate(np.geomspace(1e-7, 0.1, 19), 1):
        anomaly_deg = (first.anomaly_deg + np.degrees(record.mdot * minutes) + ahead_deg) % 360
        sets += [
            x._replace(number=number) for x in (first, second._replace(anomaly_deg=anomaly_deg))
        ]
    entry = Elements(file=write_file(tmp_path, sets, "json"))
    ours, exact = (ephemeris_of(entry, step_s=x)[0].at(times_s).states for x in (step_s, 600.0))
    assert np.linalg.norm(ours.position_km - exact.position_km, axis=-1).max() < METRE_KM / 2


def test_threads_may_share_a_window(crowd):
    times_s = np.arange(4e5, 4e5 + 960)
    alone, shared = (ephemeris_of(*crowd)[0].window(range(400_000, 400_960), None) for _ in "12")
    with ThreadPoolExecutor(4) as pool:
        blocks = list(pool.map(shared.at, times_s.reshape(-1, 40)))
    for part, whole in enumerate(alone.at(times_s).states):
        assert np.array_equal(np.concatenate([x.states[part] for x in blocks]), whole, True)


def test_some_of_a_shell_on_a_later_clock_are_where_the_whole_has_them():
    fleet, clock = load_fleet([Walker(**SHELL)], print), Clock(START, 3600.0, 1.0)
    some = replace(fleet.chosen(["WALKER-P3-*"], None, ""), placed=clock)
    later = replace(clock, start=START + timedelta(seconds=100))
    whole, part = (
        Ephemeris(*x, 0, print) for x in ((fleet, Earth(), clock), (some, Earth(), later))
    )
    for first in (0, 960):
        times_s = np.arange(first, first + 961.0)
        ours = part.window(range(first, first + 960), None).at(times_s).states
        assert np.array_equal(ours, whole.at(times_s + 100, np.arange(36, 48)).states)


def test_a_sample_is_within_a_metre_of_the_states_of_a_run(crowd):
    ephemeris, times_s = ephemeris_of(*crowd)[0], np.array([17.0, 5003.0])
    sampled, states = ephemeris.sample(times_s), ephemeris.at(times_s).states
    assert np.abs(sampled.position_km - states.position_km).max() < METRE_KM
    assert np.abs(sampled.velocity_km_s - states.velocity_km_s).max() < CENTIMETRE_PER_SECOND_KM_S


def test_nothing_asked_gives_empty_arrays(crowd):
    ephemeris, _ = ephemeris_of(*crowd)
    assert ephemeris.at([], None).states.position_km.shape == (0, 253, 3)
    assert ephemeris.at([0.0], []).states.position_km.shape == (1, 0, 3)


def cones_at(lat_deg, lon_deg, mask_deg):
    up = local_axes([lat_deg], [lon_deg])[2]
    return Cones(up, np.zeros(1), np.array([6371.0]), np.radians([float(mask_deg)]))


def seen(satellites, cones):
    sines = unit(satellites.states.position_km - cones.axis * cones.radius_km) @ cones.axis[0]
    return satellites.index[(sines >= np.sin(cones.mask_rad)).any(axis=0)]


@pytest.fixture(scope="module")
def crowded_ephemeris(crowd):
    return ephemeris_of(*crowd)[0]


@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(-20, 80), st.integers(0, 200))
def test_the_screen_drops_nothing_that_is_seen(
    crowded_ephemeris, lat_deg, lon_deg, mask_deg, window
):
    steps, cones = range(960 * window, 960 * (window + 1)), cones_at(lat_deg, lon_deg, mask_deg)
    everything = crowded_ephemeris.at(np.linspace(steps.start, steps.stop, 97))
    assert np.isin(seen(everything, cones), crowded_ephemeris.window(steps, cones).index).all()


def test_the_screen_drops_most_of_a_shell(crowded_ephemeris):
    assert crowded_ephemeris.window(range(960), cones_at(48, 11, 25)).index.size < 253 / 5


def test_each_moment_uses_the_nearest_epoch(tmp_path):
    history = [
        LOW._replace(epoch=START + timedelta(hours=3 * k), anomaly_deg=70.0 * k) for k in range(4)
    ]
    ephemeris, warnings = ephemeris_of(Elements(file=write_file(tmp_path, history[::-1])))
    times_s = np.arange(-1000.5, 40_000, 31)
    states, nearest = ephemeris.at(times_s).states, np.rint(times_s / 10_800).clip(0, 3)
    assert (ephemeris.number.tolist(), warnings) == ([11], [])
    for k, elements in enumerate(history):
        time = moments(START, times_s[nearest == k])
        assert_matches_skyfield(states, 0, skyfield_satellite(elements), time, nearest == k)
    # Just after the change the satellite is far from where the screen would put it.
    lat_deg, lon_deg, _ = Earth().geodetic(ephemeris.at([5700.0]).states.position_km[0, 0])
    assert ephemeris.window(range(4800, 5760), cones_at(lat_deg, lon_deg, 60)).index.size == 1


def test_a_real_history_matches_skyfield_on_the_nearest_set():
    path = reference("orbits/history/oneweb-47258-gp.tle")
    sets = {satellite.epoch.tt: satellite for satellite in load.tle_file(str(path))}
    start = sets[sorted(sets)[1000]].epoch.utc_datetime()
    ephemeris, _ = ephemeris_of(Elements(file=path), start=start)
    assert ephemeris.number.tolist() == [47258]
    for time_s in np.arange(0, 1e6, 41_234.5):
        time = moments(start, [time_s])
        nearest = sets[min(sets, key=lambda epoch: abs(epoch - time.tt[0]))]
        assert_matches_skyfield(ephemeris.at([time_s]).states, 0, nearest, time)


@pytest.mark.parametrize("days", [-40, 40])
def test_stale_elements_are_warned_of_once_with_their_age(tmp_path, days):
    path, start = write_file(tmp_path, [LOW]), START + timedelta(days=days)
    ephemeris, warnings = ephemeris_of(Elements(file=path), start=start, duration_s=60)
    ephemeris.at([0.0, 1e6])
    assert len(warnings) == 1
    assert "40.0 days" in warnings[0]
    assert ephemeris_of(Elements(file=path, stale_after_days=50), start=start)[1] == []


def test_a_decayed_satellite_never_comes_back_though_sgp4_brings_it_back(tmp_path):
    entry = Elements(file=write_file(tmp_path, [LOW, DOOMED]), stale_after_days=100)
    times_s, record = np.arange(0, 30 * 86_400, 600.0), skyfield_satellite(DOOMED).model
    error, r, _ = record.sgp4_array(np.full(times_s.size, record.jdsatepoch), times_s / 86_400)
    decay = np.flatnonzero(error)[0]
    ghosts = (times_s > times_s[decay] + 86_400) & (error == 0) & (np.linalg.norm(r, axis=1) < 7000)
    assert ghosts.any()

    ephemeris, warnings = ephemeris_of(entry, duration_s=times_s[-1], step_s=600.0)
    alive = np.isfinite(ephemeris.at(times_s).states.position_km[..., 0])
    assert alive[:, 0].all()
    assert alive[: decay - 12, 1].all()
    assert not alive[decay:, 1].any()
    assert len(warnings) == 1
    assert "12 (DOOMED) from 2026-06-0" in warnings[0]

    ghostly, warnings = ephemeris_of(entry, start=START + timedelta(seconds=times_s[ghosts][0]))
    assert "12 (DOOMED)" in warnings[0]
    assert np.isnan(ghostly.at([0.0]).states.position_km[0, 1]).all()
    assert ghostly.window(range(960), cones_at(0, 0, -90)).index.tolist() == [0]
    # The end does not depend on how far the run reaches.
    short, _ = ephemeris_of(entry, duration_s=1.0)
    fine_s = times_s[decay] - np.arange(7200.0)
    assert np.array_equal(
        *(np.isnan(each.at(fine_s).states.position_km) for each in (short, ephemeris))
    )


def test_a_diverged_satellite_is_left_out(tmp_path):
    entry = Elements(file=write_file(tmp_path, [DOOMED]), stale_after_days=100)
    assert skyfield_satellite(DOOMED).at(moments(START, -20 * 86_400.0)).distance().km > 10_000
    ephemeris, warnings = ephemeris_of(entry, start=START - timedelta(days=20))
    assert np.isnan(ephemeris.at([0.0]).states.position_km).all()
    assert "DOOMED" in warnings[0]


@pytest.mark.parametrize("day", ["2026-04-28", "2026-05-10"])
def test_real_decays_are_named_and_absent(day):
    entry = Elements(file=reference("orbits/constellations/decaying-2026-04-22.tle"))
    ephemeris, warnings = ephemeris_of(entry, start=datetime.fromisoformat(f"{day}T00:00Z"))
    radius_km = np.linalg.norm(ephemeris.at([0.0, 1800.0]).states.position_km, axis=-1)
    assert np.isnan(radius_km[:, ephemeris.number == 63490]).all()
    assert np.nanmax(radius_km) < 7500
    lost = next(warning for warning in warnings if "decayed" in warning)
    assert all(str(number) in lost for number in ephemeris.number[np.isnan(radius_km[0])])


def test_numbers_beyond_sgp4s_record_propagate(tmp_path):
    path = write_file(tmp_path, [LOW._replace(number=799_501_601)], "json")
    satellites = ephemeris_of(Elements(file=path))[0].at([100.0])
    assert satellites.number.tolist() == [799_501_601]
    assert_matches_skyfield(satellites.states, 0, skyfield_satellite(LOW), moments(START, [100.0]))


def test_a_still_earth_stands_as_at_the_start(zoo):
    still, _ = ephemeris_of(zoo, earth=Earth(rotating=False))
    position_km = still.at([0.0, 3000.0]).states.position_km
    turning_km = ephemeris_of(zoo)[0].at([0.0, 3000.0]).states.position_km
    assert np.allclose(position_km[0], turning_km[0], rtol=0, atol=1e-6)
    lag = (position_km[1, :, :2] @ [1, 1j]) / (turning_km[1, :, :2] @ [1, 1j])
    assert np.allclose(np.angle(lag), 2 * np.pi * 3000 / 86_164.09)


def test_a_file_given_twice_gives_each_satellite_once(zoo):
    ephemeris, warnings = ephemeris_of(zoo, zoo, Walker(**SHELL))
    assert ephemeris.number[[0, 8, 9]].tolist() == [11, 28, 3_000_001]
    assert ephemeris.entry[[8, 9]].tolist() == [0, 2]
    assert len(warnings) == 1
    assert ephemeris.at([0.0]).states.position_km.shape == (1, 129, 3)


def test_clashing_numbers_are_refused(zoo, tmp_path):
    with pytest.raises(InputError, match=r"satellites\.1: the numbers 11, 21.*first_number"):
        load_fleet([zoo, Walker(**SHELL, first_number=1)], print)
    other = Elements(file=write_file(tmp_path, [LOW._replace(anomaly_deg=0.0)]))
    with pytest.raises(InputError, match="different elements"):
        load_fleet([zoo, other], print)


def test_the_median_epoch_is_of_the_chosen_satellites(tmp_path):
    sets = [LOW._replace(number=k, epoch=START + timedelta(days=k * k)) for k in (1, 2, 3)]
    path = write_file(tmp_path, sets)
    assert load_fleet([Elements(file=path)], print).default_start()[0] == sets[1].epoch
    assert load_fleet([Elements(file=path, numbers=[3])], print).default_start()[0] == sets[2].epoch
    assert load_fleet([Walker(**SHELL)], print).default_start()[1] == "the default"
