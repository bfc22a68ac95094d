"""Whether `[handover]` suits the rest of the scenario."""

from passsim.core.errors import InputError, Warn
from passsim.handover.network import Network
from passsim.handover.settings import Handover
from passsim.radio.beams import EarthFixed

_ONE_STEP = "so it lasts one whole step"
_WHEN_SHORT = {
    "time_to_trigger_s": "so one measurement is enough to trigger",
    "preparation_s": "so a handover waits for the next step",
    "t310_s": "so a link fails at the next step, with no chance to recover",
    "t304_s": "so one step out of sync fails a handover",
    "reestablishment_s": _ONE_STEP,
    "lead_s": _ONE_STEP,
    "window_s": _ONE_STEP,
    "period_s": "so users are reassigned at every step",
}


def check(settings: Handover, network: Network, warn: Warn) -> None:
    linked, policy, step_s = network.budget is not None, settings.policy, network.clock.step_s
    needs_link = {
        f'policy: "{policy}"': policy in ("strongest", "optimal", "a3", "a4"),
        f'signal_event: "{settings.signal}"': settings.signal,
        "link_failure: it": settings.link_failure,
    }
    for what, needs in needs_link.items():
        if needs and not linked:
            raise InputError(f"handover.{what} needs signal levels; add [downlink]")
    if policy in ("d1", "d2"):
        _check_cells(settings, network, warn)

    unused = settings.unused(linked)
    if ignored := settings.changed(*unused):
        keys = ", ".join(f"handover.{key}" for key in ignored)
        warn(f'{keys}: no effect under policy "{policy}" as it is set here')
    for key, outcome in _WHEN_SHORT.items():
        time_s = getattr(settings, key)
        # A timer of zero asks for no wait, which only these two can give.
        at_once = time_s == 0 and key in ("time_to_trigger_s", "preparation_s")
        if key not in unused and network.in_steps(time_s) < 1 and not at_once:
            warn(
                f"handover.{key}: {time_s:g} s is shorter than the step of {step_s:g} s, "
                f"{outcome}; lower time.step_s to resolve it"
            )
    asked = settings.uses_events or settings.changed("ping_pong_s")
    if asked and network.in_steps(settings.ping_pong_s) <= 1:
        warn(
            f"handover.ping_pong_s: no stay is shorter than the step of {step_s:g} s, so no "
            f"ping-pong within {settings.ping_pong_s:g} s can be seen; lower time.step_s"
        )


def _check_cells(settings: Handover, network: Network, warn: Warn) -> None:
    policy = settings.policy
    for payload in network.payloads.groups.items:
        if payload is None:
            raise InputError(
                f'handover.policy: "{policy}" needs beams on every satellite; add [beams]'
            )
        if not isinstance(payload.beams, EarthFixed):
            if policy == "d1":
                raise InputError(
                    'handover.policy: "d1" needs cells that are fixed on the ground; '
                    'under satellite_fixed beams use "d2"'
                )
            continue
        if policy == "d2":
            warn('handover.policy: earth_fixed cells do not move, so "d2" acts on them as "d1"')
        thresholds = settings.threshold_1_km, settings.threshold_2_km
        if thresholds == (None, None) and not network.users.routes:
            warn(
                f'handover.policy: no user moves out of a cell, so "{policy}" never triggers; '
                "users change satellite only when they must"
            )
        if payload.beams.cell_radius_km is None and None in thresholds:
            raise InputError(
                f'handover.policy: "{policy}" has no cell radius to go by; add '
                "beams.cell_radius_km, or handover.threshold_1_km and threshold_2_km"
            )
