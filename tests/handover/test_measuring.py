"""The kernel that lists and measures in one pass, against the link budget term by term."""

import numpy as np
import pytest
from handover_support import CELLS, FADING, MOVING_BEAMS, run, study

from passsim.handover import measurement
from passsim.handover.context import HandoverContext
from passsim.system.world import EphemerisWindow, World

FADES = [
    {"kind": "none"},
    {"kind": "rayleigh"},
    {"kind": "nakagami", "m": 0.7},
    {"kind": "rician", "k_db": 6, "coherence_time_s": 12},
    FADING["fading"],
]
ANTENNAS = [CELLS["antenna"], {"kind": "bessel", "diameter_m": 0.3}, None]


def crowd(count, lat_deg=40, radius_km=150, **own):
    return {"kind": "disc", "lat_deg": lat_deg, "lon_deg": 10, "radius_km": radius_km} | (
        own | {"count": count}
    )


def first_block(scenario, failed=None):
    world = World(scenario, lambda _: None)
    return HandoverContext(world, 0.0), EphemerisWindow(world, 0).block(range(3, 60), failed)


@pytest.mark.parametrize("seed", range(15))
def test_both_ways_give_the_same_candidates_and_levels(monkeypatch, seed):
    rng, antenna = np.random.default_rng(seed), ANTENNAS[seed % 3]
    scenario = study(
        seed=seed,
        users=[
            crowd(int(rng.integers(150, 400))),
            crowd(
                int(rng.integers(1, 30)),
                lat_deg=42,
                name="north",
                terminal={"min_elevation_deg": rng.uniform(0, 50)},
                downlink={"g_over_t_db_k": rng.uniform(-5, 15)},
            ),
        ],
        channel={"fading": FADES[seed % 5], "zenith_loss_db": rng.uniform(0, 1)},
        beams=CELLS | {"antenna": antenna} if antenna else None,
    )
    context, block = first_block(scenario, failed=rng.random(240) < 0.2)
    assert measurement._plain_budget(context, context.budget, block)
    fused = measurement.measured(context, block, seed % 2, 10.0)
    monkeypatch.setattr(measurement, "_plain_budget", lambda *_: None)
    apart = measurement.measured(context, block, seed % 2, 10.0)

    size = apart.sat.size
    assert size > 5000
    for ours, theirs in zip(
        (*fused.links, fused.beam, *fused.sat_beams),
        (*apart.links, apart.beam, *apart.sat_beams),
        strict=True,
    ):
        np.testing.assert_array_equal(ours, theirs)
    np.testing.assert_allclose(fused.sight, apart.sight, rtol=1e-12)
    np.testing.assert_allclose(fused.level_db[:size], apart.level_db[:size], atol=1e-5)


@pytest.mark.parametrize(
    "sections",
    [
        {"channel": {"extra_loss_db": 1}},
        {"channel": {"fading": {"kind": "rayleigh", "doppler_spread_hz": 1}}},
        {"beams": MOVING_BEAMS},
        {"beams": CELLS | {"shaping": "constant_footprint"}},
        {"terminal": {"horizon": [[0, 10], [180, 40]]}},
        {"terminal": {"antenna": ANTENNAS[1], "pointing_error_deg": 1}},
        {"users": [crowd(200), crowd(9, name="other", channel=FADING)]},
    ],
)
def test_a_term_that_the_kernel_lacks_is_not_left_out(sections):
    context, block = first_block(study(**({"users": [crowd(200)]} | sections)))
    assert measurement._plain_budget(context, context.budget, block) is None


@pytest.mark.parametrize("policy", ["a3", "t1", "d1"])
def test_a_run_hands_over_alike_either_way(monkeypatch, policy):
    handover = {"policy": policy} | ({"threshold_1_km": 50} if policy == "d1" else {})
    scenario = study(900, users=[crowd(150)], beams=CELLS, channel=FADING, handover=handover)
    fused = run(scenario).summary["handovers"]
    monkeypatch.setattr(measurement, "_plain_budget", lambda *_: None)
    assert fused["count"] > 100
    assert fused == run(scenario).summary["handovers"]
