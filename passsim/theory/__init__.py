"""Closed forms. They share no code with the simulator, so each checks the other.

Methods take numbers or arrays. A `fading` is a frozen `scipy.stats` distribution of power, or
None for no fading. Bad arguments raise ValueError.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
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

# Imported on first use: most of them need `scipy.stats`, which is slow to import.
_HOMES = {
    "CircularPass": "geometry",
    "Envelope": "envelope",
    "FadedLink": "link",
    "Footprint": "geometry",
    "InterfererClasses": "wide_beam",
    "NarrowBeam": "narrow_beam",
    "RandomConstellation": "constellation",
    "RandomDownlink": "constellation",
    "Refraction": "refraction",
    "ReplicaAloha": "random_access",
    "RoundedShadowedRician": "fading",
    "SuccessiveCancellation": "cancellation",
    "WideBeam": "wide_beam",
    "aloha_throughput": "random_access",
    "exponential_stand_in": "fading",
    "lognormal_mixture": "fading",
    "nakagami": "fading",
    "rayleigh": "fading",
    "rician": "fading",
    "shadowed_rician": "fading",
    "slant_range_km": "geometry",
    "walker_angles_deg": "geometry",
}


def __getattr__(name: str) -> object:
    if name == "printed":
        return importlib.import_module("passsim.theory.printed")
    if name in _HOMES:
        return getattr(importlib.import_module(f"passsim.theory.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'passsim.theory' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
