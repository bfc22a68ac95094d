"""Warnings of settings that are valid, but do not do what their author probably expects."""

import numpy as np

from passsim.core.columns import Columns, values_of
from passsim.core.errors import Warn
from passsim.engine.world import World
from passsim.radio.rain import RainEvents
from passsim.scenario.presets import PRESETS

_FAR_BELOW_PEAK_DB = 20
_NOTABLE_SHARE = 0.05
_STALE_SPACINGS = 0.25


def warn_of_doubtful_settings(world: World) -> None:
    _idle_terminal_antenna(world)
    _idle_rain(world)
    _stale_uplink_beams(world)
    _unslotted_capture(world)


def _idle_terminal_antenna(world: World) -> None:
    scenario = world.scenario
    if scenario.uplink or not scenario.downlink or scenario.downlink.interference == "all":
        return
    # A preset brings its antenna for whichever study may need it.
    usual = [preset.get("terminal", {}).get("antenna") for preset in PRESETS.values()]
    for terminal in world.terminals.items:
        own = terminal.changed("antenna") and terminal.antenna.model_dump() not in usual
        if own and terminal.always_at_peak:
            world.warn(
                "terminal.antenna: has no effect here, since its gain on boresight is part of "
                "downlink.g_over_t_db_k; the pattern acts with a pointing error, an uplink, or "
                'interference = "all"'
            )


def _idle_rain(world: World) -> None:
    scenario, clock, users = world.scenario, world.clock, world.users
    if not users.count or scenario.uplink:  # slots and fields may meet what steps and users miss
        return
    channels, ground = scenario.each("users", "channel"), users.at(np.zeros(1))
    radius_km = world.earth.equator_km
    for rain in {item.rain for item in channels if isinstance(item.rain, RainEvents)}:
        under = np.array([item.rain == rain for item in channels])[users.entry]
        for number, event in enumerate(rain.events):
            if not clock.steps_within(event.start_s, event.duration_s):
                world.warn(f"channel.rain.events.{number}: no step falls within it; none gets wet")
            elif not (
                users.routes
                or event.reaches(ground.lat_deg[0], ground.lon_deg[0], radius_km)[under].any()
            ):
                world.warn(f"channel.rain.events.{number}: no user is within its disc")


def _stale_uplink_beams(world: World) -> None:
    scenario, step_s = world.scenario, world.clock.step_s
    if not (scenario.uplink and (scenario.uplink.slot_s or step_s) < step_s):
        return
    if all(own.eirp_dbw is None for own in scenario.each("users", "uplink")):
        return
    for kind, payload in enumerate(world.payloads.groups.items):
        if not payload or payload.earth_fixed or payload.count == 1:
            continue
        first = np.flatnonzero(world.payloads.groups.of == kind)[:1]
        states = world.ephemeris.sky(np.zeros(1), first).states
        height_km = np.linalg.norm(states.position_km) - world.earth.equator_km
        spacing_km = height_km * np.linalg.norm(payload.lattice[1])
        speed_km_s = np.linalg.norm(states.velocity_km_s)
        if speed_km_s * step_s > _STALE_SPACINGS * spacing_km:
            world.warn(
                f"time.step_s: a user keeps its uplink beam for a step, in which beams that are "
                f"{spacing_km:.3g} km apart move about {speed_km_s * step_s:.3g} km; lower it "
                f"below {_STALE_SPACINGS * spacing_km / speed_km_s:.2g} s"
            )


def _unslotted_capture(world: World) -> None:
    scenario, uplink = world.scenario, world.scenario.uplink
    if not (uplink and uplink.access.kind == "pure_aloha" and uplink.receiver == "capture"):
        return
    channels = *scenario.uplink_channels("fields"), *scenario.uplink_channels("users")
    fades = any(item.fading and item.fading.kind != "none" for item in channels)
    if uplink.threshold_db < 0 or (fades and uplink.serve == "nearest"):
        world.warn(
            "uplink.access: in pure ALOHA every packet is tried, whatever uplink.serve and "
            "cancellation.stages say, which flatters it beside a slotted run; the receivers are "
            'alike with serve = "strongest" and a threshold_db of 0 or more'
        )


class BeyondBeams:
    """Counts the served steps that lie far outside every main lobe."""

    def __init__(self, world: World) -> None:
        peaks_dbi = [item.peak_dbi if item else 0.0 for item in world.payloads.groups.items]
        self._weak_dbi = min(peaks_dbi) - _FAR_BELOW_PEAK_DB
        self._weak = self._served = 0

    def add(self, rows: Columns, served: int) -> None:
        self._served += served
        if "tx_gain_dbi" in rows:
            self._weak += int(np.count_nonzero(values_of(rows["tx_gain_dbi"]) < self._weak_dbi))

    def report(self, warn: Warn) -> None:
        if self._weak > _NOTABLE_SHARE * self._served:
            warn(
                f"beams: in {self._weak / self._served:.0%} of served steps the user is outside "
                f"every beam, {_FAR_BELOW_PEAK_DB} dB or more below the peak, yet counts as "
                "covered; put earth_fixed cells on the users, add rings, or raise the mask"
            )
