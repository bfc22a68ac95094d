"""What the numbers rest on, in words, and the scenario itself."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from passsim.core import formatting
from passsim.core.errors import InputError
from passsim.core.model import Model
from passsim.core.text import printable
from passsim.report.page import Facts, Item, Listing
from passsim.report.run_view import RunView
from passsim.scenario.model import Scenario
from passsim.system.overrides import with_files
from passsim.uplink.settings import Uplink

_MOST_VARIANTS, _MOST_LINES, _LONGEST_LINE = 4, 2000, 500
_EFFECTS = {
    "fading": ("fading",),
    "shadowing": ("shadowing",),
    "gas loss": ("zenith_loss_db", "absorption", "climate"),
    "rain": ("rain",),
    "cloud or fog": ("clouds", "fog", "climate"),
    "scintillation": ("scintillation", "ionosphere"),
    "refraction": ("refraction",),
}

_SHARING = {
    "equal_time": "with equal time for each of a beam's users who needs it",
    "equal_rate": "with an equal rate for each of a beam's users who needs it",
}


def _settings(model: Model, *but: str) -> str:
    """Its kind, and the keys that differ from their defaults."""
    parts = []
    for key in model.changed(*type(model).model_fields):
        value = getattr(model, key)
        if key in (*but, "kind") or isinstance(value, dict):
            continue
        if isinstance(value, Model):
            parts.append(f"{key}: {_settings(value) or 'on'}")
        elif isinstance(value, tuple):
            parts.append(f"{key}: {len(value):,} given")
        else:
            text = value.name if isinstance(value, Path) else value
            parts.append(f"{key} = {text:g}" if isinstance(text, float) else f"{key} = {text}")
    kind, text = getattr(model, "kind", ""), ", ".join(parts)
    return f"{kind} ({text})" if kind and text else kind or text


def _variants(texts: Sequence[str]) -> str:
    """Entries may differ."""
    distinct = list(dict.fromkeys(texts))
    more = len(distinct) - _MOST_VARIANTS
    text = " Others: ".join(distinct[:_MOST_VARIANTS])
    return f"{text} And {more:,} more." if more > 0 else text


def _orbit(entry: Any, earth: Any) -> str:
    if entry.kind == "elements":
        return f"The element sets of {entry.file.name} under SGP4, without manoeuvres."
    if entry.kind == "ephemeris":
        return f"The states of {entry.file.name}, interpolated within their span."
    sun = f", sun-synchronous with the node at {entry.ltan}" if getattr(entry, "ltan", "") else ""
    if entry.kind == "keplerian":
        size = " by ".join(f"{height_km:,g}" for height_km in dict.fromkeys(entry.heights_km))
        tilt = f"inclined {entry.inclination_on(earth):.2f}°"
        return f"One orbit at {size} km, {tilt}{sun}, under SGP4 without drag."
    height = f"at {entry.altitude_km:,g} km"
    if entry.kind == "walker":
        motion = "SGP4 without drag" if entry.propagator == "sgp4" else "two-body motion"
        tilt = f"{entry.inclination_on(earth):.2f}" if sun else f"{entry.inclination_deg:g}"
        shell = f"{tilt}°:{entry.total}/{entry.planes}/{entry.phasing}"
        return f"A Walker {entry.pattern} shell {shell} {height}{sun}, under {motion}."
    if entry.kind == "fixed":
        return f"One static satellite {height}, seen {entry.elevation_deg:g}° up."
    if entry.kind == "overpass":
        return f"One circular orbit {height} that peaks {entry.peak_elevation_deg:g}° up."
    if entry.kind == "binomial":
        return f"{formatting.count(entry.count, 'satellite')} {height}, drawn afresh each step."
    return f"{_settings(entry)}."


def _terminal(terminal: Any) -> str:
    text = f"Served from {terminal.min_elevation_deg:g}° of elevation up"
    text += ", and above a horizon by azimuth." if terminal.horizon else "."
    if terminal.changed("antenna"):
        text += f" Antenna: {_settings(terminal.antenna)}, tracking its satellite "
        error_deg = terminal.pointing_error_deg
        text += f"{error_deg:g}° off." if error_deg else "without error."
    return text


def _steered_beams(beams: Any) -> str:
    targets = "users"
    if beams.h3_resolution is not None:
        targets = f"the centres of H3 cells of resolution {beams.h3_resolution}"
    text = (
        f"Up to {formatting.count(beams.count, 'beam')} on each satellite, steered at {targets}, "
        f"on {formatting.count(beams.channels, 'channel')}."
    )
    if beams.targets_per_beam > 1:
        text += f" A beam hops among up to {beams.targets_per_beam} targets."
    if beams.beams_per_target > 1:
        text += f" A cell may have {beams.beams_per_target} beams."
    if beams.max_pfd_dbw_m2_mhz is not None:
        text += f" The flux at a target is kept to {beams.max_pfd_dbw_m2_mhz:g} dBW/m²/MHz."
    return f"{text} Antenna: {_settings(beams.antenna)}."


def _beams(beams: Any) -> str:
    if not beams:
        return "None: each user has a beam and a frequency of their own, and no interference."
    if beams.layout == "steered":
        return _steered_beams(beams) + _remedies(beams)
    many = formatting.count(len(beams.offsets()), "beam")
    layout = "steered at the ground" if beams.layout == "earth_fixed" else "fixed to the satellite"
    lit = "all are lit" if beams.lit == "all" else "only those with users are lit"
    apart = ", on two fully isolated polarisations" if beams.polarisations == 2 else ""
    return (
        f"{many} {layout}, with reuse {beams.reuse}{apart}; {lit}. "
        f"Antenna: {_settings(beams.antenna)}.{_remedies(beams)}"
    )


def _remedies(beams: Any) -> str:
    shaping = " Each footprint is kept at its size at nadir." if beams.shaped else ""
    return shaping + (f" Precoding: {_settings(beams.precoding)}." if beams.precodes else "")


def _channel(channel: Any) -> str:
    def is_on(key: str) -> bool:
        return bool(channel.changed(key)) and getattr(getattr(channel, key), "kind", "") != "none"

    absent = [name for name, keys in _EFFECTS.items() if not any(map(is_on, keys))]
    text = (
        f"Free-space loss, with {changed}."
        if (changed := _settings(channel))
        else "Free-space loss."
    )
    return f"{text} Not modelled: {', '.join(absent)}." if absent else text


def _terminals(run: RunView) -> str:
    text = _variants([_terminal(item) for item in run.scenario.each("users", "terminal")])
    try:
        masks_deg = list(run.site_masks_deg.values())
    except InputError:  # the run folder has lost the file
        return f"{text} A site whose file gives it a mask is served from that instead."
    if masks_deg:
        sites = formatting.count(len(masks_deg), "site")
        text += f" For {sites}, the file's mask of {_range(set(masks_deg))}° holds instead."
    return text


def _handover(run: RunView) -> str:
    scenario, handover = run.scenario, run.scenario.handover
    changed = _settings(handover, "policy", "interruption_s")
    policy = f"The {handover.policy} policy" + (f", with {changed}" if changed else "")
    cost = f"Each costs {handover.interruption_s:g} s."
    binomial = [entry.kind == "binomial" for entry in scenario.satellites]
    if all(binomial) and not run.summary.get("handovers", {}).get("count"):
        cost = "Binomial satellites are drawn afresh each step, so no handover is counted."
    elif any(binomial) and not all(binomial):
        cost += " A change to or from a binomial satellite is no handover."
    fails = "can" if handover.monitors(scenario.downlink is not None) else "do not"
    return f"{policy}. {cost} Links {fails} fail."


def _demand(entry: Any) -> str:
    limited = entry.demand_bps is not None
    text = f"{formatting.amount(entry.demand_bps, 'bit/s', 6)} a user" if limited else "No limit"
    if entry.kind in ("sites", "track"):
        text += ", unless the file says otherwise"
    if entry.activity < 1:
        text += (
            f", for {formatting.percent(entry.activity)} of the time, drawn every "
            f"{formatting.duration(entry.activity_period_s)}"
        )
    return f"{text}."


def _sky_noise(terminal: Any, channel: Any) -> str:
    """Nothing, without weather."""
    rains = channel.rain and channel.rain.kind != "none"
    if not (rains or channel.fog or channel.clouds or (channel.climate and channel.climate.clouds)):
        return ""
    if terminal.noise_temperature_k is None:
        return " The sky noise of weather is left out, for want of terminal.noise_temperature_k."
    return (
        f" Weather adds sky noise to the {terminal.noise_temperature_k:g} K of clear sky "
        "(ITU-R P.618)."
    )


def _facts(run: RunView) -> Iterator[tuple[str, str]]:
    scenario = run.scenario
    earth, link = scenario.earth, scenario.downlink
    shape = "WGS84" if earth.shape == "wgs84" else f"A sphere of {earth.equator_km:,g} km"
    yield "Earth", f"{shape}, {'rotating' if earth.rotating else 'not rotating'}, without terrain."
    yield "Satellites", _variants([_orbit(entry, scenario.earth) for entry in scenario.satellites])
    if scenario.users:
        yield "Terminals", _terminals(run)
        yield "Handover", _handover(run)
    beams = scenario.each("satellites", "beams")
    if link or any(beams):
        yield "Beams", _variants([_beams(item) for item in beams])
    if link and scenario.users:
        eirp = set(scenario.eirp_densities_dbw_mhz)
        g_over_t = {item.g_over_t_db_k for item in scenario.each("users", "downlink")}
        text = (
            f"{formatting.amount(link.bandwidth_hz, 'Hz', 6)} at "
            f"{formatting.amount(link.frequency_hz, 'Hz', 6)}. On boresight, the EIRP density is "
            f"{_range(eirp)} dBW/MHz and G/T is {_range(g_over_t)} dB/K. Outage is no service, "
            f"or an SINR below {link.threshold_db:g} dB. Rate: {_settings(link.rate)}"
        )
        yield "Downlink", text + (f", {_SHARING[link.scheduler]}." if any(beams) else ".")
        if any(entry.changed("demand_bps", "activity") for entry in scenario.users):
            yield "Demand", _variants([_demand(entry) for entry in scenario.users])
        if any(beams):
            whose = "every satellite above the horizon"
            if link.interference == "own_satellite":
                whose = "the serving satellite only; other satellites do not interfere"
            yield "Interference", f"From the co-channel beams of {whose}."
        terminals, channels = scenario.each("users", "terminal"), scenario.each("users", "channel")
        texts = [_channel(c) + _sky_noise(t, c) for t, c in zip(terminals, channels, strict=True)]
        yield "Channel", _variants(texts)
    elif scenario.users:
        yield "Downlink", "None: geometry alone, without a link budget."
    if scenario.gateways:
        yield "Feeder links", "Geometry only: they have no noise, rain or limit on capacity."
    yield from _uplink(scenario)
    if waveform := scenario.waveform:
        changed = _settings(waveform) or "default settings"
        yield "Waveform", f"Baseband samples of what one beam receives: {changed}."
    if scenario.events:
        yield "Events", f"{formatting.count(len(scenario.events), 'satellite outage')}."
    yield "Randomness", f"One realisation, with seed {scenario.seed}."


def _uplink(scenario: Scenario) -> Iterator[tuple[str, str]]:
    if not (link := scenario.uplink):
        return
    who = "Each serving satellite" if scenario.users else "Every satellite"
    antenna = (
        "the antenna of its beams"
        if any(scenario.each("satellites", "beams"))
        else "an isotropic antenna"
    )
    antenna = f"the antenna {_settings(link.antenna)}" if link.antenna else antenna
    widest_hz = link.max_subchannel_hz
    widest = f" of at most {formatting.amount(widest_hz, 'Hz', 6)}" if widest_hz else ""
    yield (
        "Uplink",
        (
            f"{formatting.amount(link.bandwidth_hz, 'Hz', 6)} at "
            f"{formatting.amount(link.frequency_hz, 'Hz', 6)}, in "
            f"{formatting.count(link.subchannels, 'subchannel')}{widest}. {who} receives with "
            f"{antenna}, and a G/T of {link.g_over_t_db_k:g} dB/K."
        ),
    )
    slot_s = link.slot_s or scenario.time.step_s
    traffic = f" Traffic: {_settings(link.traffic)}; ACKs are never lost." if link.traffic else ""
    yield "Access", f"{_settings(link.access)}, in slots of {slot_s:g} s.{traffic}"
    yield "Receiver", _receiver(link)
    sending = {item.eirp_dbw for item in scenario.each("users", "uplink")} - {None}
    control = (
        f", less power control ({_settings(link.power_control)})" if link.power_control else ""
    )
    senders = [f"Users, at {_range(sending)} dBW{control}."] if sending else []
    senders += [
        f"Isotropic background transmitters: {_settings(field)}." for field in link.transmitters
    ]
    yield "Transmitters", _variants(senders)
    channels = scenario.uplink_channels("users") * bool(sending) + scenario.uplink_channels(
        "fields"
    )
    yield "Uplink channel", _variants([_channel(item) for item in channels])


def _receiver(link: Uplink) -> str:
    threshold, stages = f"{link.threshold_db:g} dB", link.cancellation.stages
    if link.receiver == "collision":
        return f"A signal decodes if it is the only one whose SNR exceeds {threshold}."
    tries, cancels = f"the {link.serve} signal first", f"Up to {stages} decode in turn"
    if link.access.kind == "pure_aloha":
        tries, cancels = "every packet", f"Cancels in up to {stages} passes over all packets"
    text = f"Tries {tries}; its SINR must top {threshold}."
    return text + f" {cancels}, with a residual of {link.cancellation.residual:g}." * (stages > 1)


def _range(values: set[float]) -> str:
    return " to ".join(f"{value:g}" for value in sorted({min(values), max(values)}))


def facts(run: RunView) -> Item:
    return Facts([(topic, printable(text[:2000])) for topic, text in _facts(run)])


def _without_null(table: dict[str, Any]) -> dict[str, Any]:
    """From Python, an entry may turn a key off with None, for which TOML has no word."""
    return {key: "(turned off)" if value is None else value for key, value in table.items()}


def scenario_text(run: RunView) -> Item:
    text = json.dumps(run.scenario.model_dump(mode="json", exclude_none=True))
    table = json.loads(text, object_hook=_without_null)
    # The page is passed around, and its author's folders are nobody's business.
    table = with_files(table, lambda _, path: Path(path).name)
    lines = [
        line if len(line) <= _LONGEST_LINE else f"{line[:_LONGEST_LINE]}…"
        for line in tomli_w.dumps(table).split("\n", _MOST_LINES)
    ]
    if len(lines) > _MOST_LINES:
        lines[-1] = "# Cut short here; run.json holds it all."
    return Listing("The scenario as it was run, defaults included", "\n".join(lines))


TITLE = "Assumptions"
PARTS = [facts, scenario_text]
