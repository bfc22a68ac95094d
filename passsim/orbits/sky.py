"""What the ephemeris hands to the rest of the loop."""

from dataclasses import dataclass

from passsim.core.types import FloatArray, IndexArray, IntArray
from passsim.kernels.geometry import States


@dataclass(frozen=True)
class Sky:
    """Some satellites over some steps. A satellite's place in these arrays is its slot."""

    times_s: FloatArray  # [step]
    index: IndexArray  # [slot], rising: the satellite's place among all of the run's
    number: IntArray  # [slot]: its catalogue number
    states: States
