import csv
import importlib.util
import math
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from support import dkw_bound, reference

from passsim.channel.climate import SiteMaps
from passsim.channel.model import Channel
from passsim.channel.random_fields import GroundField
from passsim.numerics.rng import key_of

KM_DEG = 180 / math.pi / 6371
LONDON = {"rate_001_mm_h": 26.48, "height_km": 2.45}
RAINS = [
    {"kind": "constant", "rate_mm_h": 20, "height_km": 3},
    {
        "kind": "events",
        "height_km": 3,
        "events": [{"start_s": 0, "duration_s": 1e9, "rate_mm_h": 20}],
    },
    {"kind": "p618", "exceeded_percent": 0.1, "rate_001_mm_h": 20, "height_km": 3},
    {"kind": "p1853", "raining_percent": 50, "rate_001_mm_h": 20, "height_km": 3},
]
needs_itur = pytest.mark.skipif(not importlib.util.find_spec("itur"), reason="needs the itu extra")


def examples(name):
    lines = reference(f"truth/itu_{name}_validation.csv").read_text().splitlines()
    rows = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(lines)]
    assert rows
    return rows


def rain_db(channel, at):
    return channel.losses_db(at)["rain_loss_db"]


def at_station(paths, row):
    place = {"lat_deg": row["lat_deg"], "lon_deg": row["lon_deg"]}
    return paths(row["elevation_deg"], alt_m=1000 * row.get("station_height_km", 0), **place)


def test_specific_attenuation_matches_the_itus_p838_examples(bind, paths):
    for row in examples("p838_3"):
        rain = {"rate_mm_h": row["rain_mm_h"], "tilt_deg": row["tilt_deg"], "path_km": 1}
        channel = bind(row["freq_ghz"] * 1e9, rain={"kind": "constant", **rain})
        assert rain_db(channel, paths(row["elevation_deg"])) == pytest.approx(row["gamma_db_km"])


def test_rain_margin_matches_the_itus_p618_examples(bind, paths):
    for row in examples("p618_13_rain"):
        depth_km = row["slant_length_km"] * math.sin(math.radians(row["elevation_deg"]))
        rain = {
            "kind": "p618",
            "exceeded_percent": row["p_percent"],
            "rate_001_mm_h": row["r001_mm_h"],
            "height_km": row["station_height_km"] + depth_km,
            "tilt_deg": row["tilt_deg"],
        }
        channel = bind(row["freq_ghz"] * 1e9, rain=rain)
        assert rain_db(channel, at_station(paths, row)) == pytest.approx(row["rain_db"])


@needs_itur
def test_mapped_clouds_match_the_itus_p840_examples(bind, paths):
    for row in examples("p840_8"):
        climate = {"gas": False, "exceeded_percent": row["p_percent"]}
        losses = bind(row["freq_ghz"] * 1e9, climate=climate).losses_db(at_station(paths, row))
        # Sites are rounded to a kilometre.
        assert losses["cloud_loss_db"] == pytest.approx(row["cloud_db"], rel=2e-3)


@needs_itur
def test_mapped_gas_and_rain_match_the_itus_p618_examples(bind, paths):
    for row in examples("p618_13_total"):
        rain = {"kind": "p618", "exceeded_percent": row["p_percent"], "tilt_deg": row["tilt_deg"]}
        channel = bind(row["freq_ghz"] * 1e9, rain=rain, climate={"exceeded_percent": 1})
        losses = channel.losses_db(at_station(paths, row))
        assert losses["rain_loss_db"] == pytest.approx(row["rain_db"], rel=2e-3)
        assert losses["gas_loss_db"] == pytest.approx(row["gas_db"], rel=1e-2)  # rounded to 11 km


@needs_itur
def test_climate_is_finite_anywhere_and_leaves_the_process_alone(bind, paths):
    before = np.geterr(), list(warnings.filters)
    sites = {"lat_deg": [90, -90, 0, 25, 60, 0], "lon_deg": [0, 360, -180, 25, 25, 180]}
    at = paths(site=np.arange(6), alt_m=[0, 2800, 0, -400, 11_000, 0], **sites)
    losses = bind(rain={"kind": "p1853"}, climate={}).losses_db(at)
    assert all(np.all(np.isfinite(loss) & (loss >= 0)) for loss in losses.values())
    assert losses["gas_loss_db"][2] == losses["gas_loss_db"][5] > 5 * losses["gas_loss_db"][4]
    assert (np.geterr(), list(warnings.filters)) == before


@needs_itur
def test_rain_fog_and_clouds_match_itur(bind, paths):
    with warnings.catch_warnings(), np.errstate():
        from itur.models import itu618, itu838, itu839, itu840

    channel = bind(
        30e9,
        rain={"kind": "constant", "rate_mm_h": 12, "height_km": 3, "tilt_deg": 20},
        fog={"liquid_water_g_m3": 0.5, "thickness_km": 0.2, "temperature_c": 8},
        clouds=[{"liquid_water_kg_m2": 1}, {"liquid_water_kg_m2": 0.5, "temperature_c": -10}],
    )
    losses = channel.losses_db(paths(30, alt_m=500))
    k_l = {t: itu840.specific_attenuation_coefficients(30, t) for t in (8, 0, -10)}
    gamma = itu838.rain_specific_attenuation(12, 30, 30, 20).value
    assert losses["rain_loss_db"] == pytest.approx(5 * gamma)
    assert losses["fog_loss_db"] == pytest.approx(0.2 * k_l[8])
    assert losses["cloud_loss_db"] == pytest.approx(2 * k_l[0] + k_l[-10])
    rain = {"rate_001_mm_h": 70, "height_km": float(itu839.rain_height(10, 20).value)}
    channel = bind(rain={"kind": "p618", "exceeded_percent": 0.2, **rain})
    expected = itu618.rain_attenuation(10, 20, 20, 12, hs=0, p=0.2, R001=70).value
    assert rain_db(channel, paths(12, lat_deg=10)) == pytest.approx(expected)


def test_without_itur_the_message_names_the_package(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(ValueError, match=r"pip install itur"):
        Channel(climate={})


@pytest.mark.parametrize("rain", RAINS)
def test_rain_is_zero_when_dry_or_above_it_and_finite_at_the_horizon(bind, paths, rain):
    grid = {"elevation_deg": np.array([[90], [5], [0], [-3]]), "time_s": np.arange(40) * 1e4}
    loss = rain_db(bind(rain=rain), paths(**grid)).reshape(4, -1)
    assert np.all(np.isfinite(loss) & (loss >= 0))
    assert 0 < loss[0].max() < loss[1].max() == loss[2].max() == loss[3].max()
    assert not rain_db(bind(rain=rain), paths(**grid, alt_m=3001)).any()
    dry = {key: 0 for key in rain if key.startswith("rate")}
    dry = dry or {"events": [{"start_s": 0, "duration_s": 1e9, "rate_mm_h": 0}]}
    assert not rain_db(bind(rain=rain | dry), paths(**grid)).any()


def test_events_rain_within_their_time_and_disc(bind, paths):
    cell = {"lat_deg": 0, "lon_deg": 180, "radius_km": 10}
    events = [
        {"start_s": 0.3, "duration_s": 0.3, "rate_mm_h": 30, **cell},
        {"start_s": 0.5, "duration_s": 0.4, "rate_mm_h": 5},
    ]
    lon_deg = -180 + KM_DEG * np.array([9.9, 10.1])
    at = paths(time_s=np.arange(10) * 0.1, site=[[0], [1]], lat_deg=0, lon_deg=lon_deg)
    loss = rain_db(bind(rain={"kind": "events", "height_km": 3, "events": events}), at)
    heavy, light = (rain_db(bind(rain=RAINS[0] | {"rate_mm_h": r}), paths())[0] for r in (30, 5))
    assert list(loss[:10]) == [0] * 3 + [heavy] * 3 + [light] * 3 + [0]
    assert list(loss[10:]) == [0] * 5 + [light] * 4 + [0]


def test_series_has_the_distribution_that_p1853_fits_to_p618(bind, paths):
    percents = np.array([0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3, 0.5, 1, 2, 3])
    margins = [
        rain_db(bind(rain={"kind": "p618", "exceeded_percent": p, **LONDON}), paths())[0]
        for p in percents
    ]
    sigma, m = np.polyfit(stats.norm.isf(percents / 100), np.log(margins), 1)
    rain = {"kind": "p1853", "raining_percent": 4, "correlation_distance_km": 1e-3, **LONDON}
    sites, times_s = np.arange(100), np.arange(2000)[:, None] * 1e5
    at = paths(time_s=times_s, site=sites, lon_deg=sites**1.2)
    loss = rain_db(bind(rain=rain), at)
    assert np.mean(loss > 0) == pytest.approx(0.04, abs=dkw_bound(loss.size))
    wet = loss[loss > 0] + math.exp(m + sigma * stats.norm.isf(0.04))
    rarity = stats.norm.sf(np.log(wet), m, sigma) / 0.04
    assert stats.kstest(rarity, "uniform").statistic < dkw_bound(wet.size)


def test_rain_field_is_normal_and_decays_exponentially_in_time_and_distance(paths):
    field, count = GroundField(key_of(1), 5000, 30), 8000
    apart_km, times_s = np.array([0, 1, 10, 30, 60, 500]), np.arange(count)[:, None] * 81_234.5
    here = field.at(paths(time_s=times_s, site=np.arange(6), lat_deg=apart_km * KM_DEG))
    here, later = here.reshape(-1, 6), field.at(paths(time_s=times_s + 5000, lat_deg=0))
    noise = 4 / math.sqrt(count)
    assert stats.kstest(later, "norm").statistic < dkw_bound(count)
    assert np.corrcoef(here[:, 0], later)[0, 1] == pytest.approx(1 / math.e, abs=noise)
    # 256 waves leave an error of up to 1/√512 RMS, which shrinks as users get closer.
    expected = np.exp(-apart_km / 30)
    allowed = (noise + 3 / math.sqrt(512)) * (1 - expected**2) + 1e-9
    assert np.all(np.abs(np.corrcoef(here.T)[0] - expected) < allowed)


def test_rain_fields_correlation_is_unbiased_over_seeds():
    waves = np.array([GroundField(key_of(seed), 1, 30)._wavevectors for seed in range(400)])
    for apart_km in ([10, 0, 0], [0, 0, 30], [0, 60, 80], [900, 0, 0]):
        correlation = np.cos(waves @ apart_km).mean(axis=1)
        expected, noise = math.exp(-math.hypot(*apart_km) / 30), 5 * correlation.std() / 20
        assert correlation.mean() == pytest.approx(expected, abs=noise)


@needs_itur
def test_a_full_cache_of_sites_is_not_emptied_under_another_reader(paths, monkeypatch):
    monkeypatch.setattr("passsim.channel.climate._MOST_CACHED_SITES", 1)
    maps = SiteMaps(50, 20)
    one, two, three = (paths(lat_deg=lat) for lat in (10, 20, 30))
    both = paths(site=[0, 1], lat_deg=[10, 40])

    def latitude(models, lat, lon, alt_km):
        return SimpleNamespace(value=lat)

    def interrupted(*arguments):
        for other in two, three:
            maps._read("latitude", other, latitude)
        return latitude(*arguments)

    maps._read("latitude", one, latitude)
    assert maps._read("latitude", both, interrupted).tolist() == [10, 40]
