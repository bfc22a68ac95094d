"""The `[channel.climate]` section: a site's statistics from the ITU-R's maps, through itur."""

import importlib
import importlib.util
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from passsim.channel.atmosphere import in_weather
from passsim.channel.paths import Paths
from passsim.core.errors import InputError
from passsim.core.model import Model
from passsim.core.types import FloatArray

MEDIAN_PERCENT = 50.0
_MOST_CACHED_SITES = 200_000
# Above this there is too little vapour for P.676's fit, which then has no value.
_TOP_OF_GAS_KM = 20.0
_AIR_SCALE_HEIGHT_KM = 6.4  # in the stratosphere


class Climate(Model):
    """Each site's climate from the ITU-R's maps. It needs the `itu` extra.

    It gives the gas and cloud losses, and whatever `[channel.rain]` leaves out.
    """

    kind: Literal["itu"] = Field("itu", description="Where the climate comes from.")
    gas: bool = Field(True, description="Gas loss by P.676, from the maps of P.836 and P.1510.")
    clouds: bool = Field(True, description="Cloud loss from the map of P.840.")
    exceeded_percent: float | None = Field(
        None,
        ge=0.1,
        le=99,
        description="Use the gas and cloud losses that are exceeded for this percentage of a "
        "year. Default: that of `p618` rain, but at least 1; without such rain, "
        "50.",
    )

    @model_validator(mode="after")
    def _can_take_effect(self) -> Self:
        if self.exceeded_percent not in (None, MEDIAN_PERCENT) and not (self.gas or self.clouds):
            raise ValueError("exceeded_percent has no effect without gas or clouds; remove it")
        if importlib.util.find_spec("itur") is None:
            raise ValueError(
                "the ITU-R's maps need another package; install it with: pip install itur"
            )
        return self


_ONE_READER = threading.RLock()  # neither the maps nor the warning filters are safe to share


@contextmanager
def _itur() -> Iterator[Any]:
    """itur changes NumPy's error state and the warning filters; both are put back."""
    with _ONE_READER, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield importlib.import_module("itur")


class SiteMaps:
    """Map values for each path's site. A site is rounded, and looked up once."""

    def __init__(self, exceeded_percent: float, frequency_ghz: float) -> None:
        self._percent, self._frequency_ghz = exceeded_percent, frequency_ghz
        self._known: dict[str, dict[tuple[float, ...], float]] = {}

    def rain_height_km(self, paths: Paths) -> FloatArray:
        return self._read("height", paths, lambda m, lat, lon, _: m.itu839.rain_height(lat, lon))

    def rain_rate_001_mm_h(self, paths: Paths) -> FloatArray:
        return self._read(
            "rate", paths, lambda m, lat, lon, _: m.itu837.rainfall_rate(lat, lon, 0.01)
        )

    def raining_percent(self, paths: Paths) -> FloatArray:
        return self._read(
            "raining", paths, lambda m, lat, lon, _: m.itu837.rainfall_probability(lat, lon)
        )

    def cloud_water_kg_m2(self, paths: Paths) -> FloatArray:
        def water(maps: Any, lat: FloatArray, lon: FloatArray, _: FloatArray) -> Any:
            return maps.itu840.columnar_content_reduced_liquid(lat, lon, self._percent)

        return self._read("cloud", paths, water) * in_weather(paths)

    def zenith_gas_db(self, paths: Paths) -> FloatArray:
        def gas(maps: Any, lat: FloatArray, lon: FloatArray, alt_km: FloatArray) -> Any:
            return maps.itu676.gaseous_attenuation_slant_path(
                self._frequency_ghz,
                90.0,
                maps.itu836.surface_water_vapour_density(lat, lon, self._percent, alt_km),
                maps.itu835.standard_pressure(alt_km),
                maps.itu1510.surface_mean_temperature(lat, lon),
                maps.itu836.total_water_vapour_content(lat, lon, self._percent, alt_km),
                alt_km,
            )

        # A coarser grid: itur sums spectral lines site by site, and its vapour map is coarse.
        zenith_db = self._read("gas", paths, gas, decimals=1, by_height=True)
        above_km = np.maximum(paths.site_alt_m[paths.site] / 1000 - _TOP_OF_GAS_KM, 0)
        return np.asarray(zenith_db * np.exp(-above_km / _AIR_SCALE_HEIGHT_KM))

    def _read(
        self,
        name: str,
        paths: Paths,
        look_up: Callable[[Any, FloatArray, FloatArray, FloatArray], Any],
        decimals: int = 2,
        by_height: bool = False,
    ) -> FloatArray:
        sites, site = np.unique(paths.site, return_inverse=True)
        lat = np.round(np.clip(paths.site_lat_deg[sites], -89.9, 89.9), decimals)
        lon = np.round((paths.site_lon_deg[sites] + 180) % 360 - 180, decimals)
        alt_km = np.round(np.minimum(paths.site_alt_m[sites] / 1000, _TOP_OF_GAS_KM), 2) * by_height
        points = list(zip(lat.tolist(), lon.tolist(), alt_km.tolist(), strict=True))
        known = self._known.setdefault(name, {})
        if len(known) > _MOST_CACHED_SITES:
            known = self._known[name] = {}  # not cleared, since another thread may be reading it
        if new := sorted(set(points) - known.keys()):
            with _itur() as itur:
                values = np.ravel(look_up(itur.models, *np.transpose(new).copy()).value)
            if not np.all(np.isfinite(values)):
                where = new[int(np.argmin(np.isfinite(values)))]
                raise InputError(
                    f"channel.climate: the ITU-R's maps have no {name} value at latitude "
                    f"{where[0]}, longitude {where[1]}; give this site's values in [channel]"
                )
            known.update(zip(new, np.maximum(values, 0).tolist(), strict=True))
        return np.array([known[point] for point in points])[site]
