"""The link budget in one pass: from a link's range and elevation to its SNR."""

from typing import NamedTuple

import numpy as np

from passsim.channel.kernels.clear_air import ClearAir, free_space_loss, gas_loss_db
from passsim.channel.kernels.fading import FadingDistribution, draw_key, draw_powers
from passsim.core.types import FloatArray, IntArray, KeyArray
from passsim.geometry.look_angles import Links, Sight
from passsim.numerics.elementary import from_db
from passsim.numerics.indexing import one_at_a_time
from passsim.numerics.jit import LANES, int_lanes, kernel, key_lanes, lanes
from passsim.numerics.rng import fold


class Ends(NamedTuple):
    """What each end of a link brings to it. The two levels add up to the SNR without any loss."""

    sat_db: FloatArray  # [sat]
    user_db: FloatArray  # [user]
    sat_number: IntArray  # [sat]
    user_key: KeyArray  # [user]
    time_s: FloatArray  # [step]
    run_step: IntArray  # [step]


class PeakBudget(NamedTuple):
    """Each link's budget, between antennas at their peak gain and against clear sky's noise."""

    fade_power: FloatArray
    snr: FloatArray


@kernel
def peak_budgets(
    start: int,
    stop: int,
    links: Links,
    sight: Sight,
    ends: Ends,
    air: ClearAir,
    other_loss_db: FloatArray,
    fading: FadingDistribution,
    out: PeakBudget,
) -> None:
    """`other_loss_db` is empty if there is none. `fading` must have one band, and not be smooth."""
    level_db, fade_power, time_s = lanes(), lanes(), lanes()
    draws, sat_number, run_step = key_lanes(), int_lanes(), int_lanes()
    for first in range(start, stop, LANES):
        count = min(LANES, stop - first)
        for n in range(count):
            one_at_a_time()
            i = np.uint64(first + n)
            step, user, sat = (
                np.uint32(links.step[i]),
                np.uint32(links.user[i]),
                np.uint32(links.sat[i]),
            )
            level_db[n] = ends.sat_db[sat] + ends.user_db[user]
            draws[n], sat_number[n] = ends.user_key[user], ends.sat_number[sat]
            time_s[n], run_step[n] = ends.time_s[step], ends.run_step[step]
        if fading.fades:
            for n in range(count):
                draws[n] = draw_key(fading, fold(draws[n], sat_number[n]), time_s[n], run_step[n])
            draw_powers(fading, draws, count, fade_power)
        for n in range(count if other_loss_db.size else 0):
            level_db[n] -= other_loss_db[np.uint64(first + n)]
        for n in range(count):
            i, fade = np.uint64(first + n), fade_power[n] if fading.fades else 1.0
            level = from_db(level_db[n] - gas_loss_db(air, sight.sin_elevation[i]))
            out.fade_power[i] = fade
            out.snr[i] = level / free_space_loss(air, sight.range_km[i]) * fade
