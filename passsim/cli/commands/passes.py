"""`passsim passes`."""

from datetime import UTC, timedelta, timezone, tzinfo
from pathlib import Path
from re import fullmatch
from typing import TYPE_CHECKING, Annotated

import typer

from passsim.cli import selection, watching
from passsim.cli.console import Format, FormatOption, print_table, say, show_warning
from passsim.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_EVENTS = ("rise", "peak", "set")
_CUTS = ("", "start", "end", "both")


def command(
    file: selection.ElementFile,
    site: Annotated[
        list[str] | None,
        typer.Option(metavar=watching.SITE_FORM, help="East is positive. Repeat for more."),
    ] = None,
    sites: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A CSV or GeoJSON list of sites.")
    ] = None,
    start: watching.Start = None,
    duration: watching.Duration = "24h",
    min_elevation: Annotated[float, typer.Option(metavar="DEG", help="The mask.")] = 10.0,
    horizon: Annotated[
        str | None,
        typer.Option(metavar="AZ:EL,...", help="A higher mask by azimuth, such as 0:10,90:25."),
    ] = None,
    satellite: selection.Satellites = None,
    min_altitude: selection.MinAltitude = None,
    max_altitude: selection.MaxAltitude = None,
    min_inclination: selection.MinInclination = None,
    max_inclination: selection.MaxInclination = None,
    strict: selection.Strict = False,
    tz: Annotated[
        str,
        typer.Option(metavar="ZONE", help="Print times in a zone: Europe/Helsinki, +05:30."),
    ] = "UTC",
    format: FormatOption = Format.TABLE,
) -> None:
    """List when satellites rise, peak and set over one site or many."""
    from passsim.cli.progress import compile_notice
    from passsim.orbits.observers import Observers
    from passsim.orbits.passes import SAMPLE_S, find_passes

    zone, observers = _zone(tz), Observers.of(_sites(site or [], sites))
    span = watching.parse_time("--start", start), watching.parse_span_s("--duration", duration)
    masks = observers.masks(min_elevation, _horizon(horizon))
    sets = selection.read_selected(
        file, satellite, (min_altitude, max_altitude), (min_inclination, max_inclination), strict
    )
    ephemeris = watching.build_ephemeris(sets, file, *span, SAMPLE_S)
    with compile_notice():
        found = find_passes(ephemeris, observers, masks)
    if format is Format.TABLE:
        print_table(_readable(found, zone, len(observers.names) > 1), format)
    else:
        print_table(found.assign(**{e: _iso(found[e], zone, "ms") for e in _EVENTS}), format)
    if found.empty:
        say(f"no pass above {min_elevation:g}° in these {duration}")


def _sites(texts: list[str], file: Path | None) -> dict[str, tuple[float, float, float]]:
    named = {f"site-{place}": watching.parse_site(text) for place, text in enumerate(texts, 1)}
    if file is not None:
        from passsim.ground.site_files import read_sites

        for name, lat_deg, lon_deg, alt_m in zip(*read_sites(file, show_warning), strict=True):
            if name in named:
                raise InputError(f"{file}: two sites are called {name!r}; rename one")
            named[name] = lat_deg, lon_deg, alt_m
    if not named:
        raise InputError(f"no site is given; add --site={watching.SITE_FORM} or --sites FILE")
    return named


def _horizon(text: str | None) -> list[tuple[float, float]] | None:
    if text is None:
        return None
    try:
        return [(float(a), float(e)) for a, e in (pair.split(":") for pair in text.split(","))]
    except ValueError:
        raise InputError(
            f"--horizon: {text!r} is not a horizon; write azimuth:elevation pairs in degrees, "
            "such as 0:10,90:25,180:10"
        ) from None


def _zone(name: str) -> tzinfo:
    import difflib
    import zoneinfo

    if name.upper() in ("UTC", "Z"):
        return UTC
    if offset := fullmatch(r"(?:UTC)?([-+])([01]?\d)(?::?([0-5]\d))?", name):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(size if offset[1] == "+" else -size)
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        zones = sorted(zoneinfo.available_timezones())
        near = [zone for zone in zones if zone.lower().endswith(f"/{name.lower()}")]
        near += difflib.get_close_matches(name, zones, n=1)
        fix = f"did you mean {near[0]}?" if near else "give one such as Europe/Helsinki or +05:30"
        raise InputError(f"--tz: {name!r} is not a time zone; {fix}") from None


def _iso(times: "pd.Series", zone: tzinfo, unit: str) -> list[str]:
    import numpy as np

    rounded = times.dt.round(unit)
    local = rounded.dt.tz_convert(zone).dt.tz_localize(None)
    offsets = (local - rounded.dt.tz_localize(None)).dt.total_seconds()
    suffixes = {
        seconds: "Z" if zone is UTC else str(timezone(timedelta(seconds=seconds)))[3:] or "+00:00"
        for seconds in offsets.unique()
    }
    texts = np.datetime_as_string(local.to_numpy(f"datetime64[{unit}]")).tolist()
    return [text + suffixes[seconds] for text, seconds in zip(texts, offsets.tolist(), strict=True)]


def _readable(found: "pd.DataFrame", zone: tzinfo, with_site: bool) -> "pd.DataFrame":
    """Whole seconds, and the date and offset only where they differ from the rise's."""
    rise, *later = (_iso(found[event], zone, "s") for event in _EVENTS)
    table = found[["site", "satellite", "name"] if with_site else ["satellite", "name"]].copy()
    table["rise"] = rise
    for event, texts in zip(_EVENTS[1:], later, strict=True):
        table[event] = [
            text[11:19] if (text[:10], text[19:]) == (first[:10], first[19:]) else text
            for text, first in zip(texts, rise, strict=True)
        ]
    heading = "peak_elevation_deg"
    table[heading] = [f"{value:{len(heading)}.2f}" for value in found[heading].tolist()]
    azimuths = found[[f"{event}_azimuth_deg" for event in _EVENTS]].round().astype(int) % 360
    table["azimuths_deg"] = [f"{a:3} {b:3} {c:3}" for a, b, c in azimuths.to_numpy().tolist()]
    table["duration_s"] = found["duration_s"].round().astype(int)
    table["cut"] = [_CUTS[code] for code in found["rise_cut"] + 2 * found["set_cut"]]
    return table
