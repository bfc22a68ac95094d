"""The rate and the mask that give a scenario the most throughput (Jung et al., 2022)."""

import math

from passsim.core.errors import InputError
from passsim.crosscheck.binomial_model import OutsideModel, random_downlink
from passsim.scenario.model import Scenario


class Infeasible(Exception):
    """No rate and mask meet the constraints. The message says which one fails."""


def best_link(scenario: Scenario, min_visibility: float, max_outage: float) -> dict[str, float]:
    """`threshold_db` is the SNR that the rate needs; with the mask, it makes a run agree."""
    for flag, share in {"--min-visibility": min_visibility, "--max-outage": max_outage}.items():
        if not 0 <= share <= 1:
            raise InputError(f"{flag}: {share:g} is not a probability; give one from 0 to 1")
    link = random_downlink(scenario)
    if scenario.downlink and scenario.downlink.rate.kind != "shannon":
        raise OutsideModel("downlink.rate: Jung's model has Shannon's rate; remove it")
    if scenario.downlink and scenario.downlink.frequency_error_hz:
        raise OutsideModel("downlink.frequency_error_hz: Jung's model has none; remove it")
    try:
        best = link.optimize(min_visibility, max_outage)
    except ValueError as error:
        raise Infeasible(str(error)) from None
    threshold_db = 10 * math.log10(math.expm1(best.rate_bps_hz * math.log(2)))
    return best._asdict() | {"threshold_db": threshold_db}
