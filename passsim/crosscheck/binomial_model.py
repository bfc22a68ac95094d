"""A scenario as Jung et al.'s (2022) model, or the key that puts it outside that model."""

import math
from collections.abc import Iterable
from typing import TypeVar

import numpy as np

from passsim.antennas.beam_layout import SatelliteFixed
from passsim.antennas.patterns import Sectored
from passsim.channel.fading import NoFading
from passsim.channel.model import Channel
from passsim.channel.paths import Paths
from passsim.channel.sky_noise import WEATHER_LOSSES, added_noise_k
from passsim.core.constants import BOLTZMANN_DBW_K_HZ, LIGHT_KM_S
from passsim.core.errors import InputError
from passsim.core.types import FloatArray
from passsim.ground.users import Sites, Track
from passsim.link.terminal import Terminal
from passsim.orbits.constellations import Binomial
from passsim.scenario.model import Scenario
from passsim.theory.constellation import RandomConstellation, RandomDownlink
from passsim.theory.power import PowerLaw

_T = TypeVar("_T")
_NEAREST = "nearest", "highest_elevation", "strongest"  # in this model, all the same


class OutsideModel(InputError):
    """The closed form would not be exact."""


def _require(holds: object, key: str, model_has: str, fix: str) -> None:
    if not holds:
        raise OutsideModel(f"{key}: Jung's model has {model_has}; {fix}")


def _same(values: Iterable[_T], what: str) -> _T:
    first, *others = values
    _require(all(other == first for other in others), "users", f"one {what}", "give all the same")
    return first


def _height_km(scenario: Scenario) -> float:
    heights_m: list[float] = []
    for number, entry in enumerate(scenario.users):
        _require(entry.kind != "track", f"users.{number}.kind", "users at rest", "give a site")
        assert not isinstance(entry, Track)
        if isinstance(entry, Sites):
            heights_m.extend(entry.members("", scenario.earth, 0, lambda _: None).alt_m)
        else:
            heights_m.append(entry.alt_m)
    return float(_same(heights_m, "alt_m")) / 1000


def random_constellation(scenario: Scenario) -> RandomConstellation:
    """The satellites, as seen from the users' height."""
    shell, handover = scenario.satellites[0], scenario.handover
    _require(len(scenario.satellites) == 1, "satellites", "one shell", "keep one entry")
    _require(shell.kind == "binomial", "satellites.0.kind", "random satellites", 'give "binomial"')
    assert isinstance(shell, Binomial)
    _require(scenario.earth.shape == "sphere", "earth.shape", "a round Earth", 'give "sphere"')
    _require(scenario.users, "users", "a terminal", "add [[users]]")
    _require(not scenario.events, "events", "no failures", "remove them")
    nearest = "the nearest satellite serve"
    _require(handover.policy in _NEAREST, "handover.policy", nearest, 'give "nearest"')
    for key in ("max_users_per_satellite", "geo_arc_avoidance_deg", "link_failure"):
        _require(not getattr(handover, key), f"handover.{key}", nearest, "remove it")
    for terminal in scenario.each("users", "terminal"):
        _require(not terminal.horizon, "terminal.horizon", "one mask all round", "remove it")
    height_km = _height_km(scenario)
    _require(height_km < shell.altitude_km, "users", "satellites overhead", "lower alt_m")
    radius_km = scenario.earth.equator_km + height_km
    return RandomConstellation(shell.count, shell.altitude_km - height_km, radius_km)


def random_downlink(scenario: Scenario) -> RandomDownlink:
    constellation, downlink = random_constellation(scenario), scenario.downlink
    _require(downlink, "downlink", "a link budget", "add [downlink]")
    assert downlink
    alone = downlink.interference == "own_satellite"
    _require(alone, "downlink.interference", "no interference", "remove it")
    _require(not scenario.other_systems, "other_systems", "no interference", "remove them")
    channel: Channel = _same(scenario.each("users", "channel"), "channel")
    _check_channel(channel, constellation.altitude_km)

    frequency_hz, exponent = downlink.frequency_hz, channel.path_loss_exponent
    snr_db = scenario.eirp_densities_dbw_mhz[0] - 60
    snr_db += _same(scenario.each("users", "downlink"), "G/T").g_over_t_db_k - BOLTZMANN_DBW_K_HZ
    snr_db -= 20 * math.log10(4 * math.pi * constellation.altitude_km * frequency_hz / LIGHT_KM_S)
    snr_db -= (
        10
        * (exponent - 2)
        * math.log10(1e3 * constellation.altitude_km / channel.reference_distance_m)
    )
    terminals = scenario.each("users", "terminal")
    snr_db += _same((_pointing_db(item, frequency_hz) for item in terminals), "pointing loss")

    propagation = channel.bind(0, "downlink", frequency_hz, scenario.earth, lambda _: None)
    noise_k = math.inf
    if set(propagation.loss_names) & set(WEATHER_LOSSES):
        noise_k = _same((item.noise_temperature_k or math.inf for item in terminals), "noise")
    height_m = 1000 * (constellation.earth_radius_km - scenario.earth.equator_km)

    def loss_db(elevation_deg: FloatArray) -> FloatArray:
        """With sky noise, from the loop's models, which depend on the elevation alone."""
        losses = propagation.losses_db(_paths(elevation_deg, height_m))
        spreading = "free_space_loss_db", "exponent_loss_db"
        rise_db = 10 * np.log10(1 + added_noise_k(losses) / noise_k)
        return sum((losses[name] for name in losses if name not in spreading), rise_db)

    beamwidth_deg, side_lobe_db = _lobes(scenario)
    band = (channel.fading or NoFading()).bands()[0]
    try:
        fade = PowerLaw(band.b, band.m, band.omega).distribution()
        return RandomDownlink(
            constellation, fade, snr_db, beamwidth_deg, side_lobe_db, exponent, loss_db
        )
    except ValueError as error:
        raise OutsideModel(f"channel: beyond the range of Jung's model: {error}") from None


def _check_channel(channel: Channel, altitude_km: float) -> None:
    for key in ("shadowing", "rain"):
        kind = getattr(getattr(channel, key), "kind", "none")
        steady = kind in ("none", "constant")
        _require(steady, f"channel.{key}", f'no {key} of kind "{kind}"', "give a constant loss")
    _require(not channel.climate, "channel.climate", "one sky for all", "give constant losses")
    smooth = channel.scintillation == "none"
    _require(smooth, "channel.scintillation", "no table of margins", "give extra_loss_db")
    alike = channel.ionosphere != "tr38811"
    _require(alike, "channel.ionosphere", "one sky for all", 'give "everywhere"')
    flat = getattr(channel.fading, "kind", "") != "tdl"
    _require(flat, "channel.fading.kind", "a flat fade", 'give "rician"')
    one_band = len((channel.fading or NoFading()).bands()) == 1
    _require(one_band, "channel.fading.by_elevation", "one fading distribution", "give one")
    near = channel.reference_distance_m <= 1000 * altitude_km
    _require(near, "channel.reference_distance_m", "one exponent", "keep it below the satellites")


def _pointing_db(terminal: Terminal, frequency_hz: float) -> float:
    turned = terminal.antenna.kind != "planar_array"
    uneven = terminal.pointing_error_deg and terminal.antenna.kind in (
        "elliptical",
        "bessel_product",
    )
    _require(not uneven, "terminal.antenna.kind", "a round pattern", "give a dish")
    _require(turned, "terminal.antenna.kind", "no scan loss", "give a dish")
    error_rad = np.radians([terminal.pointing_error_deg])
    gain = terminal.antenna.relative_gain(error_rad, frequency_hz)[0]
    _require(gain > 1e-20, "terminal.pointing_error_deg", "a signal", "lower it")
    return 10 * math.log10(gain)


def _lobes(scenario: Scenario) -> tuple[float, float]:
    """The main lobe's width, and the gain outside it relative to the peak."""
    beams = scenario.each("satellites", "beams")[0]
    if beams is None:
        return 180.0, 0.0
    nadir = "one beam at nadir"
    _require(isinstance(beams, SatelliteFixed), "beams.layout", nadir, 'give "satellite_fixed"')
    _require(beams.rings == 0, "beams.rings", nadir, "give 0")
    _require(beams.centre_elevation_deg == 90, "beams.centre_elevation_deg", nadir, "remove it")
    antenna = beams.antenna
    if isinstance(antenna, Sectored):
        return antenna.beamwidth_deg, antenna.side_gain_dbi - antenna.peak_gain_dbi
    _require(antenna.kind == "isotropic", "beams.antenna.kind", "two lobes", 'give "sectored"')
    return 180.0, 0.0


def _paths(elevation_deg: FloatArray, height_m: float) -> Paths:
    size, site = elevation_deg.size, np.zeros(1)
    return Paths(
        time_s=np.zeros(size),
        time_index=np.zeros(size, dtype=np.int64),
        key=np.zeros(size, dtype=np.uint64),
        range_km=np.ones(size),
        elevation_deg=elevation_deg,
        site=np.zeros(size, dtype=np.int32),
        site_position_km=np.zeros((1, 3)),
        site_alt_m=site + height_m,
        site_lat_deg=site,
        site_lon_deg=site,
    )
