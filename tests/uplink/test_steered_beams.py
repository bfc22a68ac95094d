"""The uplink listens on the steered beams."""

import numpy as np
import pytest
from state_support import assert_restores_and_merges
from support import STILL_SPHERE, held, scenario, site
from swarm_support import steered, swarm_study, town
from uplink_support import GAUSSIAN, LINK

import passsim

UPLINK = LINK | {"eirp_dbw": 0, "access": {"kind": "slotted_aloha", "probability": 1}}


def neighbours(channels):
    """Each has a beam, on whose half-power contour the other stands."""
    half_beam = np.radians(1.6)
    apart_deg = np.degrees(np.arcsin(6971 / 6371 * np.sin(half_beam)) - half_beam)
    return scenario(
        earth=STILL_SPHERE,
        time={"duration_s": 2},
        satellites=[held()],
        users=[site("a", 0, 0), site("b", apart_deg, 0)],
        beams=steered(count=3, channels=channels, antenna=GAUSSIAN),
        uplink=UPLINK,
    )


@pytest.mark.filterwarnings("ignore::passsim.InputWarning")
def test_each_user_is_on_its_beams_axis_and_meets_those_on_its_channel():
    shared, apart = (passsim.run(neighbours(channels)) for channels in (1, 2))
    for result in shared, apart:
        rows = result.uplink.merge(result.beams, on=["time", "satellite", "beam"])
        assert len(rows) == len(result.uplink) == 4
        assert list(rows.user) == list(rows.target)
        np.testing.assert_allclose(rows.rx_gain_dbi, 0, atol=1e-4)
    np.testing.assert_allclose(shared.uplink.sir_db, 3.01, atol=0.01)
    assert apart.beams.channel.nunique() == 2 and np.isinf(apart.uplink.sir_db).all()
    np.testing.assert_allclose(apart.uplink.snr_db, shared.uplink.snr_db + 3.01, atol=0.01)


def test_a_density_by_footprint_is_said_to_hold_only_at_nadir():
    crowd = [{"kind": "poisson", "per_footprint": 1, "eirp_dbw": 0}]
    area_km2 = np.pi * (600 * np.tan(np.radians(1.6))) ** 2
    with pytest.warns(passsim.InputWarning, match=rf"one of {area_km2:.0f}.* km², at nadir"):
        passsim.Simulation(passsim.load(neighbours(1), {"uplink.transmitters": crowd}))


@pytest.mark.filterwarnings("ignore::passsim.InputWarning")
def test_a_steered_uplink_restores_and_merges(tmp_path):
    access = {"kind": "crdsa", "probability": 0.5, "frame_slots": 7}
    study = swarm_study(
        tmp_path,
        users=[town(8)],
        beams=steered(channels=2),
        uplink=UPLINK | {"slot_s": 2, "access": access},
    )
    assert_restores_and_merges(study, 3)


def test_hopping_and_the_waveform_are_refused_by_name(tmp_path):
    with pytest.raises(passsim.InputError, match=r"beams\.targets_per_beam: the uplink"):
        passsim.run(swarm_study(tmp_path, uplink=UPLINK))
    waveform = {"sample_rate_hz": 1e3, "duration_s": 1}
    with pytest.raises(passsim.InputError, match="waveform: does not support"):
        passsim.run(swarm_study(tmp_path, beams=steered(), uplink=UPLINK, waveform=waveform))
