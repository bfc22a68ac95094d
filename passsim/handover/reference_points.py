"""How far users are from the centres of cells, for the events D1 and D2."""

import math

import numpy as np

from passsim.core.earth import Earth
from passsim.core.types import FloatArray
from passsim.handover.network import Network
from passsim.handover.table import Table
from passsim.kernels.beams import Aim
from passsim.radio.beams import EarthFixed
from passsim.radio.payload import Payload


def distances_km(network: Network, table: Table) -> tuple[FloatArray, FloatArray]:
    """For each offer, the distance over the ground to the cell's centre, and the cell's radius."""
    scene, earth = table.scene, network.users.earth
    assert table.beam is not None
    below_km = earth.position_km(scene.ground.lat_deg, scene.ground.lon_deg)
    distance_km, radius_km = np.empty((2, table.beam.size))
    for payload, rows, links in network.payloads.split(scene, table.links):
        if isinstance(payload.beams, EarthFixed):
            centre_km = payload.lattice[table.beam[rows]]
            radius_km[rows] = payload.beams.cell_radius_km or np.nan
        else:
            poses = payload.poses(scene.sky.states, links)
            centre_km = _axes_on_ground_km(earth, poses.aim)[poses.of_link, table.beam[rows]]
            height_km = earth.geodetic(poses.aim.position_km)[2] / 1000
            radius_km[rows] = height_km[poses.of_link] * _tan_cell(network, payload)
        user_km = below_km[links.step if len(below_km) > 1 else 0, links.user]
        chord_km = np.linalg.norm(centre_km - user_km, axis=1)
        diameter_km = 2 * np.linalg.norm(user_km, axis=1)
        distance_km[rows] = diameter_km * np.arcsin(np.minimum(chord_km / diameter_km, 1))
    return np.where(np.isnan(distance_km), np.inf, distance_km), radius_km


def _tan_cell(network: Network, payload: Payload) -> float:
    """Of the angle to a hexagon's corner at the nadir; for a lone beam, to half power."""
    if payload.count > 1:
        return math.tan(math.asin(math.hypot(*payload.lattice[1]) / math.sqrt(3)))
    frequency_hz = network.budget.settings.frequency_hz if network.budget else math.nan
    return math.tan(min(payload.beams.antenna.half_power_rad(frequency_hz), math.pi / 2))


def _axes_on_ground_km(earth: Earth, aim: Aim) -> FloatArray:
    """`[pose, beam, xyz]`; NaN where a beam's axis misses the Earth."""
    along_km = earth.ground_range_km(aim.position_km[:, None], aim.boresight)
    points_km: FloatArray = aim.position_km[:, None] + along_km[..., None] * aim.boresight
    return points_km
