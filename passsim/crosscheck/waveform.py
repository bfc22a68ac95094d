"""The envelope's closed forms (Angervuori, chapter 4), for a run that meets their assumptions."""

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from passsim.channel.fading import NoFading
from passsim.channel.model import Channel
from passsim.core.columns import Columns
from passsim.core.summary import Summary
from passsim.crosscheck.batch_means import FEWEST_BATCHES, MEMORIES_A_BATCH, figure
from passsim.crosscheck.comparison import Figures
from passsim.scenario.model import Scenario
from passsim.system.stage import BlockResults, Observer
from passsim.theory.power import PowerLaw
from passsim.waveform.cancellers import RATIOS
from passsim.waveform.settings import Waveform
from passsim.waveform.stage import WaveformStage
from passsim.waveform.statistics import BATCHES, WaveformStatistics, figures
from passsim.waveform.summary import WaveformSummary

if TYPE_CHECKING:
    from passsim.theory import Envelope

# The closed forms are for flat ground under a narrow beam: within these, they err by under 1%.
_WIDEST_DEG, _STEADY, _UPRIGHT_DEG = 8.0, 0.003, 1.0


class EnvelopeModel(NamedTuple):
    """A run, in the parameters of the thesis's model."""

    kappa_tilde: float
    fading: PowerLaw
    crossing_time_s: float
    coherence_time_s: float
    has_curves: bool  # all send in every slot, and the beam moves little in one
    wanted: bool  # it is the nearest of a field with the same κ̃

    def envelope(self, intercell: bool) -> "Envelope":
        from passsim import theory

        return theory.Envelope(self.kappa_tilde, self.fading.distribution(), intercell)


class WaveformTheory(Observer):
    """The waveform's summary and tables, with the closed forms added.

    It takes the summary's place among the observers, since it adds columns to its tables.
    """

    table = "waveform"
    carried = ("_simulated",)

    def __init__(
        self, simulated: WaveformSummary, model: EnvelopeModel, settings: Waveform
    ) -> None:
        self._simulated, self._model, self._settings = simulated, model, settings
        self._intercell = settings.interferers == "intercell"

    def add(self, rows: Columns, results: BlockResults) -> None:
        self._simulated.add(rows, results)

    def summary(self) -> Summary:
        model, statistics = self._model, self._simulated.statistics
        summary = self._simulated.summary()["waveform"]
        if statistics.has_samples:
            summary["kappa_tilde"] = model.kappa_tilde
            summary["crossing_time_s"] = model.crossing_time_s
            with np.errstate(divide="ignore", invalid="ignore"):  # silence has no ratios
                summary["theory"] = _compared(model, self._settings, statistics.ended())
                printed = _printed_ratios(model, self._intercell) if model.wanted else {}
            for name, value in printed.items():
                summary[name] = {"thesis_db": value} | summary[name]
        return {"waveform": summary}

    def closing_rows(self) -> list[tuple[str, Columns]]:
        tables = self._simulated.closing_rows()
        with np.errstate(divide="ignore", invalid="ignore"):
            return list(_with_exact_columns(self._model, self._intercell, tables))

    def warnings(self) -> Iterable[str]:
        return self._simulated.warnings()


def envelope_model(scenario: Scenario, stage: WaveformStage) -> EnvelopeModel | None:
    """One whole-Earth Poisson field in free space, under a narrow Gaussian beam at nadir."""
    uplink, settings, track = scenario.uplink, stage.settings, stage.track
    antenna = track.payload.beams.antenna
    if not (uplink and len(uplink.transmitters) == 1 and antenna.kind == "gaussian"):
        return None
    (entry,), (channel,) = uplink.transmitters, uplink.channels(scenario, "fields")
    fading, width_deg = channel.fading or NoFading(), getattr(antenna, "beamwidth_deg", None)
    smooth = any(getattr(fading, key, None) for key in ("doppler_spread_hz", "correlation_time_s"))
    if (
        entry.kind != "poisson"
        or entry.radius_km is not None
        or entry.redraw
        or entry.cluster
        or uplink.access.kind == "pure_aloha"
        or channel.changed(*Channel.model_fields.keys() - {"fading"})
        or len(fading.bands()) > 1
        or smooth
        or not width_deg
        or width_deg > _WIDEST_DEG
        or track.payload.earth_fixed
    ):
        return None
    start_s, stop_s = np.array([stage.samples.start, stage.samples.stop]) / settings.sample_rate_hz
    times_s, earth = np.linspace(start_s, stop_s, 97), track.payload.earth
    position_km, axis = track.position_km(times_s), track.boresight(times_s)
    orbit_km, height_km = np.linalg.norm(position_km, axis=1), earth.geodetic(position_km)[2] / 1e3
    upright = -np.einsum("tx,tx->t", axis, position_km) / orbit_km
    speed = np.linalg.norm(track.velocity_km_s(times_s), axis=1) * (1 - height_km / orbit_km)
    if not (
        np.all(upright > math.cos(math.radians(_UPRIGHT_DEG)))
        and np.std(height_km) < _STEADY * height_km.mean()
        and np.std(speed) < 5 * _STEADY * speed.mean()
    ):
        return None
    radius_km = float(height_km.mean()) * math.radians(width_deg / 2)
    slot_s, wanted = uplink.slot_s or scenario.time.step_s, settings.wanted
    held_s = max(getattr(fading, "coherence_time_s", None) or 0.0, slot_s)
    # The share of the transmitters that is in one slot and subchannel.
    activity = stage.receiver.backgrounds[0].activity / uplink.subchannels
    kappa = entry.per_footprint or (entry.density_per_km2 or 0) * math.pi * radius_km**2
    return EnvelopeModel(
        kappa_tilde=activity * kappa / math.log(2),
        fading=PowerLaw(*fading.bands()[0][:3]),
        crossing_time_s=radius_km / float(speed.mean()),
        coherence_time_s=held_s,
        has_curves=activity == 1 and slot_s * speed.mean() <= radius_km / 5,
        wanted=bool(wanted and wanted.kind == "nearest" and wanted.density_per_km2 is None),
    )


def _exact_values(model: EnvelopeModel, settings: Waveform) -> dict[str, float]:
    intercell = settings.interferers == "intercell"
    chosen, outer = model.envelope(intercell), model.envelope(True)
    exact = {"mean_power": chosen.power, "aea_mean": chosen.mean, "aea_variance": chosen.variance}
    exact |= {"aea_intercell_mean": outer.mean, "aea_intercell_variance": outer.variance}
    if settings.symbols == "gaussian" and settings.pulse == "rectangular":
        # Outside the contour, the mean power and its variance are a half and a quarter.
        exact["excess_kurtosis"] = chosen.excess_kurtosis
    if model.wanted:
        ratios = chosen.ratios(exact_variance=True)
        exact.update(zip((f"{name}_db" for name in RATIOS), ratios, strict=True))
    return exact


def _printed_ratios(model: EnvelopeModel, intercell: bool) -> dict[str, float]:
    """With the thesis's own variance of the wanted signal, where that is possible."""
    try:
        return dict(zip(RATIOS, model.envelope(intercell).ratios(), strict=True))
    except ValueError:
        return {}


def _compared(model: EnvelopeModel, settings: Waveform, run: WaveformStatistics) -> Figures:
    """Each figure, with a 95% interval from a jackknife over stretches of time."""
    from scipy.special import stdtrit

    samples, found = int(run.counts.sum()), figures(run.means)
    memory_s = max(4 * model.crossing_time_s, model.coherence_time_s)
    memory_s = max(memory_s, 1 / (settings.symbol_rate_hz or math.inf))
    most = samples / settings.sample_rate_hz / (MEMORIES_A_BATCH * memory_s)
    groups = max((n for n in (8, 10, 20, BATCHES) if n <= most), default=1)
    counts = run.counts.reshape(groups, -1).sum(axis=1)
    used, out = counts > 0, {}
    others = figures(
        {
            name: (sums.sum() - sums.reshape(groups, -1).sum(axis=1)[used])
            / (samples - counts[used])
            for name, sums in run.sums.items()
        }
    )
    for name, exact in _exact_values(model, settings).items():
        value, size = float(found[name]), int(used.sum())
        if size < FEWEST_BATCHES:
            more = max(2, math.ceil(FEWEST_BATCHES / most))
            note = f"too short for an interval: run {more:,} times as long"
            out[name] = figure(exact, value, samples, note=note)
        else:
            half = float(stdtrit(size - 1, 0.975) * np.std(others[name]) * math.sqrt(size - 1))
            out[name] = figure(exact, value, samples, (value - half, value + half))
    return out


def _with_exact_columns(
    model: EnvelopeModel, intercell: bool, tables: Iterable[tuple[str, Columns]]
) -> Iterator[tuple[str, Columns]]:
    """The tables, with exact columns in the AEA's autocovariance and PSD."""
    crossing_s, coherence_s = model.crossing_time_s, model.coherence_time_s
    for name, columns in tables:
        if model.has_curves and name in ("waveform_autocovariance", "waveform_aea_psd"):
            for key, outer in (("aea", intercell), ("aea_intercell", True)):
                envelope = model.envelope(outer)
                if "lag_s" in columns:
                    parts = envelope.autocovariance(
                        np.asarray(columns["lag_s"]), crossing_s, coherence_s
                    )
                else:
                    parts = envelope.psd(
                        np.asarray(columns["frequency_hz"]), crossing_s, coherence_s
                    )
                columns[f"exact_{key}"] = parts.total
                columns[f"exact_{key}_antenna"] = parts.antenna
                columns[f"exact_{key}_multipath"] = parts.multipath
        yield name, columns
