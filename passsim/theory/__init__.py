"""Closed forms. They share no code with the simulator, so each checks the other.

Methods take numbers or arrays. A `fading` is a frozen `scipy.stats` distribution of power, or
None for no fading. Bad arguments raise ValueError.
"""

from passsim.theory import printed
from passsim.theory.cancellation import SuccessiveCancellation
from passsim.theory.constellation import RandomConstellation, RandomDownlink
from passsim.theory.envelope import Envelope
from passsim.theory.fading import (
    RoundedShadowedRician,
    exponential_stand_in,
    lognormal_mixture,
    nakagami,
    rayleigh,
    rician,
    shadowed_rician,
)
from passsim.theory.geometry import CircularPass, Footprint, slant_range_km, walker_angles_deg
from passsim.theory.link import FadedLink
from passsim.theory.narrow_beam import NarrowBeam
from passsim.theory.random_access import ReplicaAloha, aloha_throughput
from passsim.theory.refraction import Refraction
from passsim.theory.wide_beam import InterfererClasses, WideBeam

__all__ = [
    "CircularPass",
    "Envelope",
    "FadedLink",
    "Footprint",
    "InterfererClasses",
    "NarrowBeam",
    "RandomConstellation",
    "RandomDownlink",
    "Refraction",
    "ReplicaAloha",
    "RoundedShadowedRician",
    "SuccessiveCancellation",
    "WideBeam",
    "aloha_throughput",
    "exponential_stand_in",
    "lognormal_mixture",
    "nakagami",
    "printed",
    "rayleigh",
    "rician",
    "shadowed_rician",
    "slant_range_km",
    "walker_angles_deg",
]
