"""The area that `per_footprint` refers to."""

import numpy as np

from passsim.core.errors import InputError
from passsim.system.world import World
from passsim.uplink.rx_beams import RxAntennas

_ALIKE = 1.25  # the Earth's flattening alone varies a low shell's footprints by less


def central_area_km2(world: World, rx_antennas: RxAntennas, key: str) -> float:
    """Within the −3 dB contour of the central receive beam at the start: the satellites' median.

    Steered beams have no central one, so it is that of a beam at nadir.
    """
    states = world.ephemeris.at(
        np.zeros(1), np.arange(rx_antennas.kind.size, dtype=np.int32)
    ).states
    areas_km2, turning = [np.empty(0)], False
    for kind, payload in enumerate(rx_antennas.payloads):
        own = (rx_antennas.kind == kind) & np.isfinite(states.position_km[0, :, 0])
        steering = payload.steer(states.position_km[0, own], states.velocity_km_s[0, own])
        seen = np.arange(np.count_nonzero(own), dtype=np.int32)
        if payload.earth_fixed:
            seen = seen[steering.boresight[:, 0] @ payload.lattice[0] < 0]
            turning |= bool(states.velocity_km_s[0, own].any())
        areas_km2.append(
            np.asarray(payload.footprints(steering, seen, np.zeros_like(seen))["area_km2"], float)
        )
    found_km2 = np.concatenate(areas_km2)
    if not (found_km2 := found_km2[found_km2 > 0]).size:
        raise InputError(
            "per_footprint needs a beam whose whole −3 dB contour is on the ground at the start; "
            "give a narrower antenna, or density_per_km2"
        )
    area_km2 = float(np.median(found_km2))
    if rx_antennas.steered:
        world.warn(
            f"{key}: a steered beam's footprint depends on its target, so it holds only for one of "
            f"{area_km2:,.4g} km², at nadir; give density_per_km2 to choose the density yourself"
        )
    elif turning or found_km2.max() > _ALIKE * found_km2.min():
        world.warn(
            f"{key}: footprints differ in this run, so it holds only for one of {area_km2:,.4g} "
            "km², the median at the start; give density_per_km2 to choose the density yourself"
        )
    return area_km2
