"""The gain of one beam along each of very many links."""

from passsim.core.types import BoolArray, FloatArray, IndexArray
from passsim.kernels.beams import Aim
from passsim.kernels.geometry import Links, Places, place_step
from passsim.kernels.jit import kernel
from passsim.kernels.patterns import Pattern, gain
from passsim.kernels.vectors import cell, minus, normalised, row


@kernel
def mark_poses(start: int, stop: int, links: Links, out: BoolArray) -> None:
    """Set `out[step, slot]` for each link."""
    for i in range(start, stop):
        # Reading first keeps the threads from fighting over the same bytes.
        if not out[links.step[i], links.slot[i]]:
            out[links.step[i], links.slot[i]] = True


@kernel
def apply_gains(
    start: int,
    stop: int,
    pattern: Pattern,
    aim: Aim,
    poses: IndexArray,
    places: Places,
    links: Links,
    beam: IndexArray,
    power: FloatArray,
) -> None:
    """Scale each link's power by its beam's gain, unless `poses[step, slot]` is -1."""
    for i in range(start, stop):
        pose = poses[links.step[i], links.slot[i]]
        if pose >= 0:
            user_km = cell(places.position_km, place_step(places, links.step[i]), links.user[i])
            toward = normalised(minus(user_km, row(aim.position_km, pose)))
            boresight = cell(aim.boresight, pose, beam[i])
            power[i] *= gain(pattern, boresight, toward, row(aim.nadir, pose), row(aim.along, pose))
