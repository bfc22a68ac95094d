"""The `[[satellites]]` entries that are given by an orbit's size, tilt and node."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from datetime import datetime
from typing import Literal, Self

from pydantic import Field, model_validator

from passsim.core.clock import DAY_S
from passsim.core.earth import Earth
from passsim.core.errors import InputError
from passsim.orbits import sun_synchronous
from passsim.orbits.element_set import ElementSet
from passsim.orbits.motion import Motion, circular_rate_rad_s
from passsim.orbits.propagated import Propagated
from passsim.orbits.propagator import Propagator
from passsim.orbits.rotation import Rotation
from passsim.orbits.satellite_model import Altitude, OrbitContext, Synthetic


class Designed(Synthetic):
    """Orbits of one size and inclination, which `ltan` may make sun-synchronous."""

    inclination_deg: float | None = Field(
        None, ge=0, le=180, description="Inclination. Give this or `ltan`."
    )
    ltan: sun_synchronous.LocalTime | None = Field(
        None,
        description='Mean local time at the (first) ascending node, such as "10:30". It makes '
        "the orbit sun-synchronous, and so sets the inclination and the node.",
    )

    @property
    @abstractmethod
    def heights_km(self) -> tuple[float, float]:
        """Of the perigee and the apogee, over the equator's radius."""

    @abstractmethod
    def element_sets(self, first_number: int, epoch: datetime, earth: Earth) -> list[ElementSet]:
        """Mean elements for SGP4, in the order of the satellites' numbers."""

    def inclination_on(self, earth: Earth) -> float:
        """In degrees, whether given or set by `ltan`."""
        if self.inclination_deg is not None:
            return self.inclination_deg
        return sun_synchronous.inclination_deg(*self._axis_km_and_eccentricity(earth))

    def _axis_km_and_eccentricity(self, earth: Earth) -> tuple[float, float]:
        low_km, high_km = self.heights_km
        axis_km = earth.equator_km + (low_km + high_km) / 2
        return axis_km, (high_km - low_km) / (2 * axis_km)

    def _shape(self, earth: Earth) -> tuple[float, float, float]:
        """The mean motion, eccentricity and inclination of an element set."""
        axis_km, eccentricity = self._axis_km_and_eccentricity(earth)
        rev_day = circular_rate_rad_s(axis_km) * DAY_S / math.tau
        return rev_day, eccentricity, self.inclination_on(earth)

    def _check_plane(self, node_key: str) -> None:
        if self.ltan is None and self.inclination_deg is None:
            raise ValueError(
                "inclination_deg: missing; add it, or ltan for a sun-synchronous orbit"
            )
        if self.ltan and (fixed := self.changed("inclination_deg", node_key)):
            raise ValueError(f"ltan sets {fixed[0]}; remove one of the two")
        self.inclination_on(Earth())

    def motion(self, first_number: int, context: OrbitContext) -> Motion:
        if self.ltan and not context.earth.rotating:
            raise InputError("ltan has no meaning on a still Earth; remove earth.rotating = false")
        sets = self.element_sets(first_number, context.clock.start, context.earth)
        rotation = Rotation.for_synthetic_orbits(context.earth, context.clock)
        return Propagated(Propagator([[one] for one in sets], context.clock), rotation)


def sun_synchronous_deg(entries: Sequence[object], earth: Earth) -> dict[int, float]:
    """The inclinations that `ltan` has set, by the entry's index."""
    return {
        index: entry.inclination_on(earth)
        for index, entry in enumerate(entries)
        if isinstance(entry, Designed) and entry.ltan
    }


class Keplerian(Designed):
    """One orbit by its mean elements at the start, under SGP4 without drag."""

    kind: Literal["keplerian"] = "keplerian"
    altitude_km: Altitude | None = Field(
        None, description="A circular orbit's height above the equatorial radius."
    )
    perigee_km: Altitude | None = Field(
        None, description="An elliptical orbit's lowest height above the equatorial radius."
    )
    apogee_km: Altitude | None = Field(
        None, description="An elliptical orbit's greatest height above the equatorial radius."
    )
    node_deg: float = Field(
        0.0,
        ge=-360,
        le=360,
        description="The ascending node's right ascension; if the Earth does not rotate, its "
        "longitude.",
    )
    perigee_deg: float = Field(0.0, ge=-360, le=360, description="Argument of perigee.")
    anomaly_deg: float = Field(0.0, ge=-360, le=360, description="Mean anomaly at the start.")

    @model_validator(mode="after")
    def _is_one_orbit(self) -> Self:
        if self.changed("altitude_km", "perigee_km", "apogee_km") not in (
            ["altitude_km"],
            ["perigee_km", "apogee_km"],
        ):
            raise ValueError("give either altitude_km, or both perigee_km and apogee_km")
        if self.heights_km[0] > self.heights_km[1]:
            raise ValueError("perigee_km is above apogee_km; swap them")
        self._check_plane("node_deg")
        return self

    @property
    def heights_km(self) -> tuple[float, float]:
        circle_km = self.altitude_km or math.nan
        return self.perigee_km or circle_km, self.apogee_km or circle_km

    def satellite_names(self) -> list[str]:
        return ["KEPLERIAN"]

    def element_sets(self, first_number: int, epoch: datetime, earth: Earth) -> list[ElementSet]:
        node_deg = sun_synchronous.node_deg(self.ltan, epoch) if self.ltan else self.node_deg
        angles_deg = node_deg % 360, self.perigee_deg % 360, self.anomaly_deg % 360
        return [ElementSet(first_number, "KEPLERIAN", epoch, *self._shape(earth), *angles_deg)]
