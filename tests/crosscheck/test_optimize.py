"""`passsim optimize`, against the paper, the loop, and scenarios that it must refuse."""

import json

import pytest
from pytest import approx
from support import cli

import passsim
from passsim.crosscheck.binomial_model import OutsideModel
from passsim.crosscheck.optimize import best_link

VSAT = {
    "satellites.0.count": 100,
    "satellites.0.altitude_km": 600,
    "downlink.frequency_hz": 20e9,
    "downlink.eirp_density_dbw_mhz": 4,
    "downlink.g_over_t_db_k": 15.107,  # 39.7 dBi, with the paper's noise and speed of light
}


def optimize(settings, *options):
    sets = [part for key, value in settings.items() for part in ("--set", f"{key}={value}")]
    return cli("optimize", "random_vs_real", "--format", "json", *sets, *options)


def test_the_vsat_of_jung():
    (best,) = json.loads(optimize(VSAT).out)
    assert best["rate_bps_hz"] == approx(0.170, abs=5e-4)
    assert best["min_elevation_deg"] == approx(7.72, abs=5e-3)
    assert best["throughput_bps_hz"] == approx(0.1377, abs=1e-4)


@pytest.mark.parametrize("fading", ["shadowed_rician", "none"])
def test_the_loop_gives_the_optimum_with_every_supported_loss(fading):
    settings = VSAT | {
        "downlink.eirp_density_dbw_mhz": 25,
        "channel.extra_loss_db": 1,
        "channel.zenith_loss_db": 0.9,
        "channel.path_loss_exponent": 2.2,
        "channel.reference_distance_m": 1000,
        "channel.rain.kind": "constant",
        "channel.rain.rate_mm_h": 3,
        "channel.rain.height_km": 4,
        "channel.rain.tilt_deg": 0,
        "channel.fog.liquid_water_g_m3": 0.5,
        "channel.fog.path_km": 2,
        "terminal.antenna.kind": "flat_dish",
        "terminal.antenna.peak_gain_dbi": 39.7,
        "terminal.pointing_error_deg": 1.5,
        **{f"users.{number}.alt_m": 2000 for number in range(7)},
    }
    fade = {"channel.fading": '{kind="none"}'} if fading == "none" else {}
    (best,) = json.loads(optimize(settings | fade).out)
    settings |= {"channel.fading": None} if fade else {}
    settings["terminal.min_elevation_deg"] = best["min_elevation_deg"]
    settings["downlink.threshold_db"] = best["threshold_db"]
    shown = passsim.run(passsim.load("random_vs_real", settings)).summary["downlink"]["theory"]
    for name, key in {"coverage": "visibility", "outage_when_served": "outage"}.items():
        error = (shown[name]["ci95_high"] - shown[name]["ci95_low"]) / 4
        assert shown[name]["exact"] == approx(best[key], abs=1e-6)
        assert shown[name]["simulated"] == approx(best[key], abs=4.5 * error)


@pytest.mark.parametrize(
    ("settings", "options", "constraint"),
    [
        (VSAT | {"satellites.0.altitude_km": 300}, (), "visibility"),
        ({}, ("--max-outage", 0), "outage"),
    ],
)
def test_a_constraint_that_cannot_be_met_is_named(settings, options, constraint):
    outcome = optimize(settings, *options)
    assert (outcome.code, outcome.out) == (1, "")
    assert f"the {constraint} constraint cannot be met" in outcome.err


@pytest.mark.parametrize(
    ("key", "value", "named"),
    [
        ("beams.rings", 1, "beams.rings"),
        ("beams.centre_elevation_deg", 60, "beams.centre_elevation_deg"),
        ("downlink.interference", "all", "downlink.interference"),
        ("downlink.rate.kind", "dvbs2", "downlink.rate"),
        ("handover.policy", "sticky", "handover.policy"),
        ("handover.max_users_per_satellite", 1, "handover.max_users_per_satellite"),
        ("channel.shadowing", '{kind="lognormal", sigma_db=2}', "channel.shadowing"),
        ("terminal.antenna", '{kind="planar_array", rows=4, columns=4}', "terminal.antenna.kind"),
        ("users.1.alt_m", 100, "users"),
        ("users.1.downlink.g_over_t_db_k", 0, "users"),
    ],
)
def test_a_scenario_outside_the_model_is_refused_by_name(key, value, named):
    outcome = optimize({key: value})
    assert outcome.code == 2
    assert f"random_vs_real: {named}: Jung's model has" in outcome.err


def test_what_would_lower_the_rate_unseen_is_refused_by_name():
    ours = passsim.load("random_vs_real")
    offset = {"downlink.subcarrier_spacing_hz": 15e3, "downlink.frequency_error_hz": 5e3}
    with pytest.raises(OutsideModel, match=r"^downlink\.frequency_error_hz: "):
        best_link(passsim.load(ours, offset), 0.9, 0.1)
    with pytest.raises(OutsideModel, match=r"^other_systems: "):
        best_link(passsim.load(ours, {"other_systems": [{"scenario": ours}]}), 0.9, 0.1)


def test_users_of_a_region_count_with_their_height():
    def scenario(**users):
        return passsim.load("random_vs_real", {"users": [users], "time.duration_s": 600})

    region = scenario(kind="region", country="Portugal", count=3, alt_m=2000)
    site = scenario(kind="site", lat_deg=0, lon_deg=0, alt_m=2000)
    assert best_link(region, 0.9, 0.1) == best_link(site, 0.9, 0.1)
    assert "coverage" in passsim.run(region).summary["downlink"]["theory"]


@pytest.mark.parametrize("share", ["90", "-0.1", "nan"])
def test_a_constraint_must_be_a_probability(share):
    outcome = optimize({}, f"--min-visibility={share}")
    assert outcome.code == 2
    assert "--min-visibility" in outcome.err
