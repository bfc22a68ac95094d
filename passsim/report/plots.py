"""The report's plots. Each takes a `Result` and gives a Matplotlib `Figure`.

A run that lacks what a plot needs raises `InputError`. `user` is a name; by default, that of the
first user who is served. Of a long run, plots over time show the first part, but for `link`.
"""

from collections.abc import Callable, Sequence
from typing import Literal

from matplotlib.figure import Figure

from passsim.core.errors import InputError, suggest
from passsim.report.link_figure import link_figure
from passsim.report.page import Picture
from passsim.report.run_view import RunView
from passsim.report.sections import contacts as contacts_section
from passsim.report.sections import coverage, distributions, footprints, ground, handover
from passsim.report.sections import link as link_section
from passsim.report.sections import network as network_section
from passsim.report.sections import theory as theory_section
from passsim.report.sections import uplink as uplink_section
from passsim.report.sections import waveform as waveform_section
from passsim.results.result import Result

__all__ = [
    "contacts",
    "coverage_map",
    "distribution",
    "footprint",
    "ground_map",
    "ground_tracks",
    "link",
    "network",
    "noise_and_interference",
    "sky",
    "theory",
    "timeline",
    "uplink",
    "user_map",
    "waveform",
]


def distribution(
    result: Result, quantity: Literal["sinr", "outage", "rate", "elevation"] = "sinr"
) -> Figure:
    """A CDF over all users and steps. `sinr` has SNR, INR and SIR too; `outage` is its tail."""
    return distributions.distribution(RunView(result), quantity).figure


def link(result: Result, *, user: str | None = None) -> Figure:
    """Elevation, Doppler, SINR and rate over the whole run, with handovers marked.

    Where a line would be too dense to read, a band spans the lowest and highest values.
    """
    return link_figure(RunView(result, user))


def sky(result: Result, *, user: str | None = None) -> Figure:
    """The serving satellites' paths across a user's sky."""
    return link_section.sky(RunView(result, user)).figure


def noise_and_interference(result: Result, *, user: str | None = None) -> Figure:
    """SNR and INR through one pass, shaded by whether noise or interference is the limit."""
    return link_section.limits(RunView(result, user)).figure


def timeline(result: Result, *, user: str | None = None) -> Figure:
    """Who serves whom: a row of stays for this user, and for some others."""
    return handover.timeline(RunView(result, user)).figure


def contacts(result: Result, *, user: str | None = None) -> Figure:
    """When this user and some others are in contact, and how their data adds up."""
    return contacts_section.timeline(RunView(result, user)).figure


def ground_map(result: Result, quantity: Literal["gain", "snr", "inr", "sinr"] = "sinr") -> Figure:
    """The unfaded link budget under the beams, at high and at low elevation."""
    return ground.ground_map(RunView(result), quantity).figure


def footprint(result: Result) -> Figure:
    """The half-axes and area of a beam's −3 dB contour through a pass."""
    return footprints.over_time(RunView(result)).figure


def ground_tracks(result: Result, *, user: str | None = None) -> Figure:
    """The satellites' tracks; of a large constellation, those of the first to serve a user."""
    return coverage.ground_tracks(RunView(result, user)).figure


def coverage_map(result: Result) -> Figure:
    """How many satellites clear the mask, or how often one does, all over the Earth."""
    return coverage.coverage_map(RunView(result)).figure


def user_map(result: Result) -> Figure:
    """Each user's median SINR, or without a downlink its coverage."""
    return coverage.user_map(RunView(result)).figure


def network(result: Result, view: str = "demand_map") -> Figure:
    """The demand that is met, and the satellites' load.

    `view` is `demand_map`, `limits`, `over_time` or `load`.
    """
    return _view(network_section.PICTURES, view, result)


def theory(result: Result) -> Figure:
    """Each closed form that the scenario meets, beside its simulated value and interval."""
    return theory_section.intervals(RunView(result)).figure


def uplink(result: Result, view: str = "ratios") -> Figure:
    """What the satellites received, over its closed form where one holds.

    `view` is `ratios`, `meta`, `correlation`, `outage_again`, `changes`, `throughput`,
    `cancellation`, `packets` or `delay`.
    """
    return _view(uplink_section.PARTS, view, result)


def waveform(result: Result, view: str = "signal") -> Figure:
    """The sampled baseband.

    `view` is `signal`, `envelope`, `autocovariance`, `envelope_spectrum`, `spectrum`,
    `amplitudes`, `spectrogram` or `cancellation`.
    """
    return _view(waveform_section.PICTURES, view, result)


def _view(pictures: Sequence[Callable[[RunView], Picture]], view: str, result: Result) -> Figure:
    views = {draw.__name__: draw for draw in pictures}
    if view not in views:
        raise InputError(f"no view {view!r}; {suggest(view, views)}")
    return views[view](RunView(result)).figure
