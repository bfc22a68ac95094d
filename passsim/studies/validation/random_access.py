"""ALOHA, CRDSA and IRSA on a collision channel."""

import numpy as np

from passsim import theory
from passsim.studies.validation.check import Checks, Finding, Value
from passsim.studies.validation.references import DRAWS, generator, sample_mean

checks = Checks("random-access")

DEGREES = {
    "crdsa-2": {2: 1.0},
    "crdsa-3": {3: 1.0},
    "crdsa-4": {4: 1.0},
    "irsa": {2: 0.5, 3: 0.28, 8: 0.22},
}


@checks.add("aloha-throughput/{}/load={}", ("pure", 0.5), ("slotted", 1.0))
def aloha(kind: str, load: float) -> Finding:
    starts = np.cumsum(generator().exponential(1 / load, 2 * DRAWS))
    gaps = np.diff(np.floor(starts) if kind == "slotted" else starts)
    alone = (gaps[:-1] >= 1) & (gaps[1:] >= 1)
    return Finding(
        theory.aloha_throughput(load, slotted=kind == "slotted"),
        reference=sample_mean(load * alone[::4]),
    )


@checks.add("peak-throughput/{}", *DEGREES)
def peak(scheme: str) -> Finding:
    degrees, load = DEGREES[scheme], np.arange(0.5, 1, 0.0005)
    blocked = np.ones_like(load)
    for _ in range(2000):
        slope = sum(share * d * blocked ** (d - 1) for d, share in degrees.items())
        blocked = np.maximum(-np.expm1(-load * slope), 1e-20)
    carried = load * (1 - sum(share * blocked**d for d, share in degrees.items()))
    return Finding(
        theory.ReplicaAloha(degrees).peak[1],
        reference=Value(carried.max(), 0.001, "iterating the decoder"),
    )
