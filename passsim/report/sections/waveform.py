"""The baseband at one uplink beam: in time, in frequency, and after cancellation."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from passsim.core import formatting
from passsim.core.types import Array
from passsim.report import style
from passsim.report.page import Facts, Picture
from passsim.report.run_view import NothingToShow, RunView
from passsim.results.summary_text import TextTable
from passsim.waveform.cancellers import RATIOS, baseband

_SHOWN, _SHOWN_S = 800, 10.0
_ENVELOPES = {"aea": ("Total", style.BLUE), "aea_intercell": ("Intercell", style.ORANGE)}
_FILTERS = "No filter", "Spread spectrum", "Non-spread spectrum", "Antenna attenuation"
_SIGNALS = [f"{part}{axis}" for part in ("", "users_", "wanted_", "noise_") for axis in "iq"]


def _summary(run: RunView) -> dict[str, Any]:
    if not run.summary.get("waveform", {}).get("samples"):
        raise NothingToShow("this run has no waveform; add [waveform] to its scenario")
    return dict(run.summary["waveform"])


def _columns(run: RunView, table: str, most: int | None = None) -> dict[str, Array]:
    _summary(run)
    names = next(run.result.parts(table)).column_names if table in run.tables else []
    return run.rows(table, names, most=most).columns


def _head(run: RunView, table: str) -> dict[str, Array]:
    """Few enough samples to tell apart."""
    summary = _summary(run)
    most = int(np.clip(_SHOWN_S * summary["sample_rate_hz"], 100, _SHOWN))
    return _columns(run, table, most if summary["mean_power"] else 3 * _SHOWN)


def _time(axes: Axes, time_s: Array) -> Array:
    if not 0 < (span_s := time_s[-1] - time_s[0]) < 4:
        return time_s / style.time_axis(axes, float(time_s[0]), float(time_s[-1]))
    units = (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")
    unit_s, name = next((unit for unit in units if span_s >= 4 * unit[0]), units[-1])
    axes.set_xlim(0, span_s / unit_s)
    style.label(axes, f"Time from {time_s[0]:.9g} s after the start ({name})", axes.get_ylabel())
    return np.asarray((time_s - time_s[0]) / unit_s)


def _hertz(axes: Axes, frequency_hz: Array, y: str) -> Array:
    factor, letter = formatting.prefix(max(float(np.abs(frequency_hz).max()), 1))
    style.label(axes, f"Frequency ({letter}Hz)", y)
    return frequency_hz / factor


def _db(values: Array, depth_db: float) -> Array:
    return np.asarray(
        10 * np.log10(np.maximum(values, values.max() * 10 ** (-depth_db / 10) + 1e-300))
    )


def signal(run: RunView) -> Picture:
    rows, summary = _head(run, "waveform"), _summary(run)
    panels = []
    if scale := summary["aea"]["scale"]:
        panels.append(("Interference", rows["i"], scale * rows["amplitude_sum"], "AEA", style.BLUE))
    if "users_i" in rows:
        panels.append(
            ("Other users", rows["users_i"], rows["users_power"] ** 0.5, "RMS", style.PURPLE)
        )
    if "wanted_i" in rows:
        panels.append(
            ("Wanted", rows["wanted_i"], rows["wanted_amplitude"], "Amplitude", style.GREEN)
        )
    if not panels:
        raise NothingToShow("no signal was received in the waveform's window")
    figure, stack = style.stack(style.WIDE_IN, [2.0 if len(panels) == 1 else 1.4] * len(panels))
    style.title(figure, "The waveform and its envelope")
    time, lines = _time(stack[-1], rows["time"]), {}
    for axes, (name, wave, envelope, measure, colour) in zip(stack, panels, strict=True):
        (lines["In phase"],) = axes.plot(time, wave, color=style.MUTED, linewidth=0.6)
        (lines[measure],) = axes.plot(time, envelope, color=colour, linewidth=1.6)
        style.label(axes, axes.get_xlabel(), name)
    style.legend(figure, lines)
    return Picture(
        figure,
        f"The first {time.size:,} of {summary['samples']:,} samples. An unfaded transmitter on "
        "boresight has amplitude 1.",
    )


def envelope(run: RunView) -> Picture:
    rows = _columns(run, "waveform_aea", 1200)
    figure, stack = style.stack(style.WIDE_IN, [1.3, 1.3])
    style.title(figure, "The average envelope amplitude (AEA)")
    time, lines = _time(stack[-1], rows["time"]), {}
    parts = ("", "AEA", style.RULE), ("_antenna", "Antenna part", style.BLUE)
    for axes, (column, (name, _)) in zip(stack, _ENVELOPES.items(), strict=True):
        for part, text, colour in (*parts, ("_multipath", "Multipath part", style.ORANGE)):
            (lines[text],) = axes.plot(time, rows[column + part], color=colour, linewidth=1.1)
        style.label(axes, axes.get_xlabel(), name)
    style.legend(figure, lines)
    return Picture(
        figure,
        "The antenna part has each fade replaced by its mean; the multipath part is the rest. "
        "Intercell leaves out the transmitters inside the −3 dB contour.",
    )


def _beside_theory(axes: Axes, x: Array, rows: dict[str, Array]) -> dict[str, Any]:
    lines = {}
    for column, (name, colour) in _ENVELOPES.items():
        if column in rows:
            (lines[name],) = axes.plot(x, rows[column], color=colour, linewidth=1.8)
    for column in _ENVELOPES:
        if f"exact_{column}" in rows:
            look: dict[str, Any] = {"color": style.INK, "linewidth": 0.9, "ls": "--"}
            (lines["Closed form"],) = axes.plot(x, rows[f"exact_{column}"], **look)
    return lines


def autocovariance(run: RunView) -> Picture:
    rows = _columns(run, "waveform_autocovariance")
    figure, (axes,) = style.stack(style.HALF_IN, [2.2])
    style.title(figure, "Autocovariance of the AEA")
    style.label(axes, "Lag (s)", "Autocovariance")
    style.legend(figure, _beside_theory(axes, rows["lag_s"], rows))
    caption = "Fades decorrelate the envelope first, and the beam's motion later."
    return Picture(figure, caption if "exact_aea" in rows else "No closed form fits this scenario.")


def envelope_spectrum(run: RunView) -> Picture:
    rows = _columns(run, "waveform_aea_psd")
    rows = {name: values[rows["frequency_hz"] >= 0] for name, values in rows.items()}
    figure, (axes,) = style.stack(style.HALF_IN, [2.2])
    style.title(figure, "Spectrum of the AEA")
    # Beyond half the slot rate there are only the steps from slot to slot.
    uplink = run.scenario.uplink
    shown = rows["frequency_hz"] <= 0.5 / ((uplink and uplink.slot_s) or run.clock.step_s)
    x = _hertz(axes, rows["frequency_hz"][shown], "Density (dB/Hz)")
    if not (top := rows["aea"].max()):
        raise NothingToShow("this run's envelope is constant")
    levels = {name: _db(values[shown], 300) for name, values in rows.items() if values.any()}
    style.legend(figure, _beside_theory(axes, x, levels))
    top_db = 10 * np.log10(top)
    axes.set_ylim(max(axes.get_ylim()[0], top_db - 60), top_db + 4)
    line = _summary(run)["aea"]["line_power"]
    caption = f"Two-sided. The line at 0 Hz, of power {line:.3g}, is left out."
    if "exact_aea" in rows:
        caption += " Distant interference leaves a low floor; uplink.far_error lowers it."
    return Picture(figure, caption)


def spectrum(run: RunView) -> Picture:
    rows = _columns(run, "waveform_psd")
    figure, (axes,) = style.stack(style.HALF_IN, [2.2])
    style.title(figure, "Spectrum of the baseband")
    x, lines = _hertz(axes, rows["frequency_hz"], "Density (dB/Hz)"), {}
    for name, colour in (("received", style.INK), ("interference", style.BLUE)):
        if name in rows and rows[name].any():
            (lines[name.capitalize()],) = axes.plot(x, _db(rows[name], 70), color=colour, lw=0.9)
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, high - 20), high + 2)
    style.legend(figure, lines)
    caption = "By Welch's method, without the line at 0 Hz."
    if (shift_hz := _summary(run)["max_doppler_hz"]) > -rows["frequency_hz"][0]:
        caption += f" Doppler shifts of up to {formatting.amount(shift_hz, 'Hz')} are aliased."
    return Picture(figure, caption)


def amplitudes(run: RunView) -> Picture:
    rows, summary = _columns(run, "waveform_amplitudes"), _summary(run)
    figure, (axes,) = style.stack(style.HALF_IN, [2.2])
    style.title(figure, "Amplitude of the interference")
    style.label(axes, "Amplitude", "Share above (log₁₀)")
    known = rows["probability"] < 1
    size, above = rows["amplitude"][known], np.log10(1 - rows["probability"][known])
    (simulated,) = axes.plot(size, above, color=style.BLUE, linewidth=1.8)
    (gaussian,) = axes.plot(
        size, -(size**2) / summary["mean_power"] / np.log(10), "--", color=style.INK, lw=0.9
    )
    axes.set_ylim(above.min(initial=-1) - 0.1, 0.1)
    style.legend(figure, {"Simulated": simulated, "Gaussian noise of that power": gaussian})
    kurtosis = _number(summary["excess_kurtosis"])
    return Picture(
        figure, f"The excess kurtosis of the real part is {kurtosis}; Gaussian noise has 0."
    )


def spectrogram(run: RunView) -> Picture:
    rows = _columns(run, "waveform_spectrogram")
    time_s, frequency_hz = np.unique(rows["time"]), np.unique(rows["frequency_hz"])
    if time_s.size < 4 or not rows["density"].any():
        raise NothingToShow("too few samples for a spectrogram; lower waveform.segment_samples")
    step_s = np.diff(time_s).min()
    place = np.rint((time_s - time_s[0]) / step_s).astype(int)
    picture = np.full((frequency_hz.size, place[-1] + 1), np.nan)
    picture[:, place] = _db(rows["density"], 50).reshape(time_s.size, -1).T
    figure = style.canvas(style.WIDE_IN, 3.3)
    style.title(figure, "Spectrogram of the received signal")
    axes = style.place(figure, (0.75, 0.5, style.WIDE_IN - 1.75, 2.4))
    y = _hertz(axes, frequency_hz, "")
    style.label(axes, "", axes.get_xlabel())
    x = _time(axes, time_s[[0, -1]] + np.array([-0.5, 0.5]) * step_s)
    half = (y[1] - y[0]) / 2
    extent = x[0], x[1], y[0] - half, y[-1] + half
    shown = axes.imshow(picture, origin="lower", aspect="auto", extent=extent, interpolation="none")
    axes.grid(False)
    style.colour_bar(figure, shown, (style.WIDE_IN - 0.88, 0.5, 0.12, 2.4), "Density (dB/Hz)")
    return Picture(figure, f"Each column averages {formatting.duration(float(step_s))}.")


def cancellation(run: RunView) -> Picture:
    rows, filtered = _head(run, "waveform"), _head(run, "waveform_filtered")
    received = baseband({name: rows[name] for name in _SIGNALS if name in rows}).real
    waves = received, *(filtered[f"{name}_i"] for name in ("ss", "nss", "aa"))
    figure, stack = style.stack(style.WIDE_IN, [0.85] * 4)
    style.title(figure, "Before and after cancellation")
    time, lines = _time(stack[-1], rows["time"]), {}
    limit = 1.05 * max(float(np.abs(wave).max()) for wave in waves) or 1
    colours = style.INK, style.BLUE, style.ORANGE, style.GREEN
    for axes, name, wave, colour in zip(stack, _FILTERS, waves, colours, strict=True):
        (lines[name],) = axes.plot(time, wave, color=colour, linewidth=0.7)
        axes.set_ylim(-limit, limit)
        style.label(axes, axes.get_xlabel(), "In phase")
    style.legend(figure, lines)
    return Picture(
        figure, "As received, and after a high pass, a low pass and a slow gain control."
    )


def _number(value: float | None) -> str:
    return "–" if value is None else formatting.number(value, 2)


def ratios(run: RunView) -> list[TextTable | Facts]:
    summary = _summary(run)
    if "asir" not in summary:
        raise NothingToShow("the cancellers need a wanted signal and interference")
    rows, before = [], summary["asir"]["realised_db"]
    for name, ratio in zip(_FILTERS, RATIOS, strict=True):
        figures, exact = (
            summary[ratio],
            summary.get("theory", {}).get(f"{ratio}_db", {}).get("exact"),
        )
        after = figures["realised_db"]
        change = None if None in (after, before) or ratio == "asir" else after - before
        worse = " (worse)" * (change is not None and change < -0.05)
        numbers = figures.get("thesis_db"), exact, figures["ideal_db"], after
        spreads = figures["realised_sir_std_db"], figures["realised_interference_std_db"]
        rows.append([name, *map(_number, numbers), _number(change) + worse, *map(_number, spreads)])
    heading = "Mean SIR (dB)", "Thesis", "Closed form", "Ideal", "Realised", "Change"
    window = formatting.duration(summary["steadiness_window_s"])
    notes = [
        ("Thesis, closed form, ideal", "Perfect filters on the envelopes: with the thesis's "
         "variance of the wanted signal, with its exact variance, and with the "
         "simulated components."),
        ("Realised", "A causal filter on the received samples. A linear filter cannot part signals "
         "that have the same spectrum, whatever their envelopes."),
        ("Spread", f"The standard deviation in dB over windows of {window}; less is steadier."),
    ]  # fmt: skip
    return [TextTable([*heading, "Spread of SIR", "of interference"], rows), Facts(notes)]


PICTURES = (
    signal, envelope, autocovariance, envelope_spectrum, spectrum, amplitudes, spectrogram,
    cancellation,
)  # fmt: skip


TITLE = "Waveform"
PARTS = [*PICTURES, ratios]
