"""Angervuori's thesis, chapter 2, and Publications III and IV: the model and its approximations."""

import math
from functools import cache

import numpy as np
from matplotlib.figure import Figure
from scipy import integrate, special, stats

from passsim import theory
from passsim.antennas.patterns import Gaussian, S1528Leo
from passsim.channel.tr38811 import LINE_OF_SIGHT
from passsim.report.style import COLOURS, INK, MUTED
from passsim.validation import uplink_runs as runs
from passsim.validation.angervuori_layouts import leo_rings
from passsim.validation.figures.angervuori import dots_above
from passsim.validation.figures.sheet import DASHES, DOTS, Figures, keyed, sheet
from passsim.validation.references import Floats
from passsim.validation.simulations import POINT, faded_link, grid, radio, simulate
from passsim.validation.uplink_runs import RADIUS_KM, column
from passsim.validation.waveform import EARTH_KM, HEIGHT_KM

figures = Figures("angervuori")

_LN2 = math.log(2)


@figures.add("angervuori-fig2.01-patterns")
def patterns() -> Figure:
    title = "Angervuori, Fig. 2.1 and Publication III, Fig. 2: the Gaussian and ITU-R S.1528 beams"
    note = "The simulator's patterns: 3.2° wide, and 35 dBi at the peak."
    figure, (axes,) = sheet(title, "Off axis (°)", "Relative gain (dB)", note=note)
    x = np.linspace(0.01, 12, 400)
    both = Gaussian(beamwidth_deg=3.2), S1528Leo(beamwidth_deg=3.2, peak_gain_dbi=35)
    for antenna, colour, label in zip(both, COLOURS, ("Gaussian", "S.1528"), strict=False):
        gain_db = 10 * np.log10(antenna.relative_gain(np.radians(x), 2e9))
        axes.plot(x, gain_db, color=colour, label=label)
    axes.set_ylim(-40, 1)
    return keyed(figure)


@figures.add("angervuori-fig2.02-side-lobes")
def side_lobes() -> Figure:
    title = "Angervuori, Fig. 2.2: the total power with side lobes, 1200 km, κ̃ = 1"
    note = "Lines are the exponential law, alone and shifted by the side lobes' mean power."
    figure, (axes,) = sheet(title, "Power (boresight signals)", "Share above", note=note)
    count, power = leo_rings(1200, _LN2)
    x, shift = np.linspace(0, 12, 241), integrate.trapezoid(power, count) - 1
    for lobes, colour, label in zip((False, True), COLOURS, ("Gaussian", "S.1528"), strict=False):
        axes.plot(x, stats.expon(shift * lobes).sf(x), color=colour, label=label)
        dots_above(axes, column(runs.redrawn(_LN2, side_lobes=lobes), "power"), x[::8], colour)
    return keyed(figure)


@figures.add("angervuori-fig2.10-rice-and-nakagami")
def rice_and_nakagami() -> Figure:
    title = "Angervuori, Fig. 2.10: Rician and Nakagami amplitudes with the same moments of power"
    note = "Solid lines are Rician, and dashed ones Nakagami; dots are Rician fades from the loop."
    figure, (axes,) = sheet(title, "Amplitude", "Density", note=note)
    x, edges = np.linspace(0.01, 2.5, 200), np.linspace(0, 2.5, 32)
    for k, colour in zip((1, 3, 10), COLOURS, strict=False):
        k_db, m = 10 * math.log10(k), (k + 1) ** 2 / (2 * k + 1)
        label = f"K = {k}, m = {m:.2f}"
        axes.plot(x, 2 * x * theory.rician(k_db).pdf(x**2), color=colour, label=label)
        axes.plot(x, 2 * x * theory.nakagami(m).pdf(x**2), color=colour, ls="--")
        snr_db = faded_link({"fading": {"kind": "rician", "k_db": k_db}}, 0, "snr_db")
        density = np.histogram(10 ** (snr_db / 20), edges, density=True)[0]
        axes.plot((edges[1:] + edges[:-1]) / 2, density, color=colour, **DOTS)
    return keyed(figure)


@figures.add("angervuori-fig2.12-fading-in-time")
def fading_in_time() -> Figure:
    title = "Angervuori, Fig. 2.12: the Bessel and the block model of fading, 1/f = 4 s"
    figure, (axes,) = sheet(title, "Lag (s)", "Autocorrelation of the power")
    x, lags = np.linspace(0, 8, 200), np.arange(0, 33)
    models: dict[str, tuple[dict[str, float], Floats]] = {
        "Bessel: J₀²(2πfτ)": ({"doppler_spread_hz": 0.25}, special.j0(math.tau * x / 4) ** 2),
        "Block: a triangle": ({"coherence_time_s": 4}, np.maximum(1 - x / 4, 0)),
    }
    for (label, (keys, exact)), colour in zip(models.items(), COLOURS, strict=False):
        result = simulate(
            6371,
            time={"duration_s": 500, "step_s": 0.25},
            satellites=[{"kind": "fixed", "altitude_km": 600, **POINT}],
            users=[{"kind": "disc", "count": 100, "radius_km": 1, **POINT}],
            downlink=radio(2e9),
            channel={"fading": {"kind": "rayleigh", **keys}},
            intended="beams:",
        )
        power = stats.zscore(10 ** (grid(result, "snr_db") / 10), axis=None)
        seen = [np.mean(power[lag:] * power[: len(power) - lag]) for lag in lags]
        axes.plot(x, exact, color=colour, label=label)
        axes.plot(lags / 4, seen, color=colour, **DOTS)
    return keyed(figure)


@figures.add("angervuori-fig2.13-passing-beam")
def passing_beam() -> Figure:
    title = "Angervuori, Fig. 2.13: a transmitter's gain as the beam passes over it"
    note = "Lines are for flat ground; dots are simulated through the loop."
    figure, (axes,) = sheet(title, "Time from the zenith (s)", "Relative gain", note=note)
    time_s = np.arange(-30, 30, 0.1)
    for altitude_km, colour in zip((200, 1000, 2000), COLOURS, strict=False):
        moved_km = theory.CircularPass(altitude_km).footprint_speed_km_s * time_s
        exact = np.exp2(-((moved_km / altitude_km / math.radians(1.6)) ** 2))
        axes.plot(time_s, exact, color=colour, label=f"{altitude_km} km")
        result = simulate(
            6371,
            time={"duration_s": 60, "step_s": 0.1},
            satellites=[{"kind": "overpass", "altitude_km": altitude_km, **POINT}],
            beams={"layout": "satellite_fixed", "antenna": runs.GAUSSIAN},
            downlink=radio(2e9),
            intended="beams:",  # the beam is meant to leave the user
        )
        gain_dbi, every = grid(result, "tx_gain_dbi")[:, 0], slice(0, None, 2 + altitude_km // 200)
        seen = 10 ** ((gain_dbi - np.nanmax(gain_dbi)) / 10)
        axes.plot(time_s[every], np.where(seen > 1e-3, seen, np.nan)[every], color=colour, **DOTS)
    return keyed(figure)


@figures.add("angervuori-fig2.14-doppler")
def doppler() -> Figure:
    title = "Angervuori, Fig. 2.14: a tone's Doppler shift from the zenith on, at 200 km"
    note = "From the phase of the loop's samples at 1 MHz. The thesis draws the tone, on 100 kHz."
    figure, (axes,) = sheet(title, "Time from the zenith (s)", "Size of the shift (ppm)", note=note)
    rows = simulate(
        EARTH_KM,
        120,
        satellites=[{"kind": "overpass", "altitude_km": HEIGHT_KM, "peak_time_s": 0, **POINT}],
        users=[{"kind": "site", "name": "a", **POINT}],
        uplink={"frequency_hz": 1e6, "bandwidth_hz": 100, "g_over_t_db_k": 0, "eirp_dbw": 0},
        waveform={
            "sample_rate_hz": 100,
            "symbols": "tone",
            "centre_doppler": "kept",
            "wanted": {"kind": "user", "name": "a"},
        },
    ).waveform
    tone = column(rows, "wanted_i") + 1j * column(rows, "wanted_q")
    shift_hz = np.angle(tone[1:] / tone[:-1]) * 100 / math.tau
    time_s = np.arange(shift_hz.size) / 100
    exact = theory.CircularPass(HEIGHT_KM, earth_radius_km=EARTH_KM).doppler_hz(time_s, 1e6)
    axes.plot(time_s, abs(exact), color=INK, label="exact")
    axes.plot(time_s[50::400], abs(shift_hz[50::400]), color=INK, **DOTS)
    axes.axhline(25, color=COLOURS[1], ls="--", label="the thesis's (2.21)")
    return keyed(figure)


@cache
def _moments(
    altitude_km: float, elevation_deg: float, half_width_deg: float, exponent: int
) -> dict[str, Floats]:
    """The total power's mean and mean square, for one transmitter to the km² and d₀ = 1 km."""
    orbit_km, sine = RADIUS_KM + altitude_km, math.sin(math.radians(elevation_deg))
    tilt = math.asin(RADIUS_KM / orbit_km * math.cos(math.radians(elevation_deg)))
    half = math.radians(half_width_deg)
    step = 4 * half / 300
    off = (np.arange(300)[:, None] + 0.5) * step
    turn = (np.arange(600) + 0.5) * math.pi / 600
    down_km = orbit_km * (
        np.cos(off) * math.cos(tilt) - np.sin(off) * np.cos(turn) * math.sin(tilt)
    )
    rise_km = np.sqrt(np.maximum(down_km**2 - orbit_km**2 + RADIUS_KM**2, 0))
    range_km = down_km - rise_km
    area_km2 = range_km**2 * np.sin(off) * step * math.tau / 600 * RADIUS_KM
    area_km2 = np.where(rise_km > 0, area_km2 / np.maximum(rise_km, 1), 0)
    power = np.exp2(-((off / half) ** 2)) / range_km**exponent
    flat_km, true_km = altitude_km / sine, theory.slant_range_km(elevation_deg, altitude_km)

    def flat(kappa: float, range_km: float) -> Floats:
        mean = kappa / _LN2 / range_km**exponent
        return np.array([mean, mean**2 + mean / range_km**exponent / 2])

    mean = np.sum(area_km2 * power)
    return {
        "sphere": np.array([mean, mean**2 + np.sum(area_km2 * power**2)]),
        "ellipse": flat(math.pi * (float(true_km) * half) ** 2 / sine, float(true_km)),
        "circle": flat(math.pi * (flat_km * half / sine) ** 2, flat_km),
    }


@figures.add("angervuori-pub3-fig03-mean-power")
def mean_power() -> Figure:
    title = "Publication III, Fig. 3: the mean total power, for one transmitter to the km²"
    note = (
        "Solid: exact on the sphere. Dashed: the paper's (9), whose circular footprint is too "
        "large. Dots: the loop, in free space."
    )
    headings = "Path loss exponent 2: the heights coincide", "Path loss exponent 4"
    figure, row = sheet(title, "Elevation (°)", "Mean power (dB)", headings, note)
    x, few = np.linspace(35, 90, 12), (35, 50, 70, 90)
    for altitude_km, colour in zip((200, 600, 2000), COLOURS, strict=False):
        for axes, exponent in zip(row, (2, 4), strict=True):
            found = [_moments(altitude_km, elevation, 1.6, exponent) for elevation in x]
            for model, dashes in zip(("sphere", "circle"), DASHES, strict=False):
                label = f"{altitude_km} km" if model == "sphere" else None
                mean_db = 10 * np.log10([own[model][0] for own in found])
                axes.plot(x, mean_db, color=colour, ls=dashes, label=label)
        seen = [runs.total_power(altitude_km, elevation, 1.6).mean() for elevation in few]
        row[0].plot(few, 10 * np.log10(seen), color=colour, **DOTS)
    return keyed(figure)


@figures.add("angervuori-pub3-fig04-second-moment")
def second_moment() -> Figure:
    title = "Publication III, Fig. 4: the power's second moment, sphere over plane, at 35°"
    note = (
        "The ratio tends to 1, as the paper finds, only with the true ellipse. Solid: exponent 2, "
        "with the loop's dots. Dashed: exponent 4."
    )
    headings = "A plane with the true ellipse and range", "The paper's (9) and (10)"
    figure, row = sheet(title, "Half-width (°)", "Ratio", headings, note)
    x, few = np.linspace(0.6, 6.7, 13), (0.6, 2, 4, 6)
    for altitude_km, colour in zip((600, 1500, 2000), COLOURS, strict=False):
        seen = [np.mean(runs.total_power(altitude_km, 35, half) ** 2) for half in few]
        for axes, model in zip(row, ("ellipse", "circle"), strict=True):
            for exponent, dashes in zip((2, 4), DASHES, strict=False):
                found = [_moments(altitude_km, 35, half, exponent) for half in x]
                ratio = [own["sphere"][1] / own[model][1] for own in found]
                label = f"{altitude_km} km" if exponent == 2 else None
                axes.plot(x, ratio, color=colour, ls=dashes, label=label)
            flat = [_moments(altitude_km, 35, half, 2)[model][1] for half in few]
            axes.plot(few, np.divide(seen, flat), color=colour, **DOTS)
    return keyed(figure)


@figures.add("angervuori-pub4-fig02-line-of-sight")
def line_of_sight() -> Figure:
    title = "Publication IV, Fig. 2: line of sight, and the effective share ν, in a city"
    note = "The probabilities are those of TR 38.811; ν matches two moments of the shadowing."
    figure, (axes,) = sheet(title, "Elevation (°)", "Share", note=note)
    x, clear = np.arange(10, 91, 10), LINE_OF_SIGHT["urban"]
    shares = [theory.exponential_stand_in(theory.lognormal_mixture(p)).share for p in clear]
    axes.plot(x, clear, color=COLOURS[0], label="line of sight")
    axes.plot(x, shares, color=COLOURS[1], label="ν")
    axes.plot(x, np.sin(np.radians(x)), color=MUTED, ls=":", label="sin ε")
    return keyed(figure)
