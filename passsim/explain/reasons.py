"""Why this satellite serves, or none does, in sentences."""

from collections import Counter
from collections.abc import Iterator

from passsim.answers.causes import CAUSE_WORDS
from passsim.explain import alternatives
from passsim.explain.replay import JsonObject, RecalledStep
from passsim.handover.policies.custom import CustomPolicy

_USABLE = (alternatives.SERVING, alternatives.IN_VIEW, alternatives.FULL)


def reasons(
    recalled: RecalledStep, link: JsonObject, candidates: list[JsonObject]
) -> Iterator[str]:
    scenario, change = recalled.scenario, recalled.last_change
    now_s, settings = float(recalled.block.satellites.times_s[0]), scenario.handover
    if link["satellite"] is None:
        yield _why_none(recalled, candidates, now_s)
    else:
        yield _standing(link["satellite"], candidates)
        if not (change and change["cause"] == CustomPolicy.cause):
            rule = settings.policy_class.rule.format_map(dict(settings))
            yield f"The scenario's policy, {settings.policy}, {rule}."
    if change:
        yield _last_change(change, now_s)
    elif link["satellite"] is None:
        yield "The user has had no satellite since the run began."
    if scenario.downlink and link["satellite"] is None:
        yield "No service counts as an outage."
    elif scenario.downlink:
        threshold_db = scenario.downlink.threshold_db
        margin_db = link["sinr_db"] - threshold_db
        verdict, side = ("No outage", "above") if margin_db >= 0 else ("Outage", "below")
        limit = "interference" if link["inr_db"] > 0 else "noise"
        yield (
            f"{verdict}: the SINR is {abs(margin_db):.2f} dB {side} the threshold of "
            f"{threshold_db:g} dB, and limited mostly by {limit}."
        )


def _standing(satellite: int, candidates: list[JsonObject]) -> str:
    usable = [item["satellite"] for item in candidates if item["state"] in _USABLE]
    if usable == [satellite]:
        return f"Satellite {satellite} is the only one that can serve."
    if satellite not in usable:
        return f"Satellite {satellite} serves by the log, but is not in view by the scenario."
    rank = usable.index(satellite)
    place = f"has {rank} above it among" if rank else "is the highest of"
    return f"Satellite {satellite} {place} the {len(usable)} in view."


def _why_none(recalled: RecalledStep, candidates: list[JsonObject], now_s: float) -> str:
    world, change, mask_deg = recalled.world, recalled.last_change, recalled.mask_deg
    states = Counter(item["state"] for item in candidates if item["state"] != alternatives.LOW)
    if not states:
        highest = "".join(
            f"; the highest, {item['satellite']}, is at {item['elevation_deg']:.2f}°"
            for item in candidates[:1]
        )
        return f"No satellite is above the mask of {mask_deg:g}°{highest}."
    if change and change["kind"] == "failure":
        left_s = change["time_s"] + change["interruption_s"] - now_s
        if left_s > world.clock.step_s / 2:
            return f"The link has failed, and the user must wait {left_s:.6g} s more."
    if world.targets and {alternatives.IN_VIEW, alternatives.FULL} & states.keys():
        return _why_no_beam(recalled, states[alternatives.IN_VIEW], states[alternatives.FULL])
    if alternatives.IN_VIEW in states:
        return (
            f"The scenario would let {states[alternatives.IN_VIEW]} in view serve; "
            "a policy or a process of your own may have ruled that out."
        )
    counts = ", ".join(f"{count} {state}" for state, count in states.items())
    return f"No satellite above the mask of {mask_deg:g}° can serve: {counts}."


def _why_no_beam(recalled: RecalledStep, with_room: int, full: int) -> str:
    targets, plan = recalled.world.targets, recalled.serving.plan
    assert targets
    times_s = recalled.block.satellites.times_s
    target = targets.of_users(times_s)[0, recalled.user]
    name = targets.names[target]
    if not recalled.world.users.demand_at(times_s)[0, recalled.user]:
        return "The user asks for nothing at this step, and has no beam."
    if plan is not None and target in plan.target:
        return f"Target {name} has a beam, but from a satellite that this user cannot use."
    if not with_room:
        return (
            f"Target {name} has no beam. The limit is beams: of the satellites in view, all "
            f"{full} have as many targets as beams.count and targets_per_beam allow."
        )
    return (
        f"Target {name} has no beam. Of the satellites in this user's view, {full} are full; "
        f"{with_room} could take another target, but the policy gave it none of them."
    )


def _last_change(change: JsonObject, now_s: float) -> str:
    old, new = change["from_satellite"], change["to_satellite"]
    what = {
        "acquire": f"the user acquired {new}",
        "satellite": f"the user was handed over from {old} to {new}",
        "beam": f"the user went from beam {change['from_beam']} to beam {change['to_beam']}",
        "gateway": f"{new} went from {change.get('from_gateway')} to {change.get('to_gateway')}",
    }.get(change["kind"], f"the user lost {old}")
    ago_s, cause = now_s - change["time_s"], change["cause"]
    when = f"{ago_s:.10g} s earlier, at {change['time']}" if ago_s > 0 else "At this step"
    return f"{when}, {what}, because {CAUSE_WORDS.get(cause, 'of its policy')} ({cause})."
