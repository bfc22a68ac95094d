"""What is made of the samples: filters, statistics, recordings and pictures."""

import json
import signal as signals
import threading
import time
import tracemalloc

import numpy as np
import pytest
import sigmf
from hypothesis import given, settings
from hypothesis import strategies as st
from support import cli
from waveform_support import BEACON, WANTED, field, link, signal

import passsim
from passsim.core.errors import InputError
from passsim.report import plots
from passsim.waveform.spectra import Autocovariance, Welch

pytestmark = pytest.mark.filterwarnings("ignore:waveform")


def test_realised_filters_help_or_harm_as_a_one_pole_filter_must():
    wanted = {"kind": "nearest", "symbols": "tone"}
    changes = {"waveform.sample_rate_hz": 2000, "waveform.cutoff_hz": 20, "time.duration_s": 40}
    result = field(changes | {"waveform.wanted": wanted})
    summary, share = result.summary["waveform"], 1 - np.exp(-2 * np.pi * 20 / 2000)
    gain_db = summary["casir_nss"]["realised_db"] - summary["asir"]["realised_db"]
    assert gain_db == pytest.approx(10 * np.log10((2 - share) / share), abs=0.5)
    assert summary["casir_ss"]["realised_db"] < summary["asir"]["realised_db"] - 10
    spreads = [summary[name]["realised_interference_std_db"] for name in ("casir_aa", "asir")]
    assert spreads[0] < spreads[1]
    filtered, rows = result.waveform_filtered, result.waveform
    both = signal(filtered, "ss_") + signal(filtered, "nss_")
    assert abs(both - signal(rows) - signal(rows, "wanted_")).max() < 1e-5
    assert "asir_db" in summary["theory"]


@pytest.mark.parametrize(
    "change",
    [
        {"beams.antenna.beamwidth_deg": 12},
        {"channel.zenith_loss_db": 1},
        {"uplink.access.kind": "pure_aloha"},
    ],
)
def test_no_closed_form_outside_its_assumptions(change):
    assert "theory" in field().summary["waveform"]
    assert "theory" not in field(change).summary["waveform"]


@pytest.mark.parametrize(
    ("fading", "mean_power"),
    [
        ({"kind": "shadowed_rician", "b": 0.1, "m": 2, "omega": 0}, 0.2),
        ({"kind": "shadowed_rician", "k_db": 90, "m": 2}, 1),
        ({"kind": "nakagami", "m": 0.3}, 1),
        ({"kind": "rician", "k_db": 90}, 1),
    ],
)
def test_the_closed_form_has_the_mean_power_of_any_fading(fading, mean_power):
    summary = field({"channel.fading": fading}).summary["waveform"]
    exact = summary["theory"]["mean_power"]["exact"]
    assert exact == pytest.approx(summary["kappa_tilde"] * mean_power)


def test_no_exact_curves_where_the_beam_moves_far_in_a_slot():
    assert "exact_aea" in field().waveform_autocovariance
    assert "exact_aea" not in field({"uplink.slot_s": 0.5}).waveform_autocovariance


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(1, 90), st.booleans()), min_size=1, max_size=6))
def test_streamed_statistics_match_numpy_however_they_are_cut(cuts):
    random, welch, lagged, stretches = (
        np.random.default_rng(1),
        Welch(16, 5),
        Autocovariance(3),
        [[]],
    )
    for size, ends in (*cuts, (8, True)):
        values = 3 + random.normal(size=size)
        welch.add(values, ends)
        lagged.add(values, ends)
        stretches[-1] += list(values)
        stretches += [[]] * ends
    every = np.concatenate(stretches)
    assert welch.density().mean() * 5 == pytest.approx(every.var())
    assert welch.line == pytest.approx(every.mean() ** 2)
    centred = [np.array(own) - every.mean() for own in stretches]
    exact = [
        np.concatenate([x[n:] * x[: max(x.size - n, 0)] for x in centred]).mean() for n in range(4)
    ]
    assert lagged.values() == pytest.approx(exact)


def test_the_psd_integrates_to_the_mean_power():
    result = field({"waveform.sample_rate_hz": 50_000, "waveform.symbols": "tone"})
    total = (
        result.waveform_psd["interference"].mean() * 50_000
        + result.summary["waveform"]["line_power"]
    )
    assert total == pytest.approx(np.mean(abs(signal(result.waveform)) ** 2), rel=1e-5)


def test_one_step_of_many_samples_streams_in_little_memory():
    field()
    tracemalloc.start()
    result = field(
        {"time.duration_s": 1, "waveform.sample_rate_hz": 5e6, "output.summary_only": True}
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.summary["waveform"]["samples"] == 5_000_000
    assert peak < 60e6  # the rows would take 260 MB


def test_sigmf_validates_and_reads_back_equal_across_a_gap(tmp_path):
    outage = [{"kind": "satellite_outage", "satellites": [1000001], "start_s": 1, "duration_s": 1}]
    result = link({"noise": True}, 3, tmp_path / "run", events=outage)
    assert cli("export", tmp_path / "run", "--format", "sigmf").code == 0
    folder, rows = tmp_path / "run/export", result.waveform
    wanted, noise = (signal(rows, part).astype(np.complex64) for part in ("wanted_", "noise_"))
    for name, samples in (("waveform", wanted + noise), ("waveform_wanted", wanted)):
        recording = sigmf.sigmffile.fromfile(folder / f"{name}.sigmf-meta")
        recording.validate()
        assert np.array_equal(recording.read_samples(), samples)
    captures = json.loads((folder / "waveform.sigmf-meta").read_text())["captures"]
    assert [(c["core:sample_start"], c["core:datetime"][17:19]) for c in captures] == [
        (0, "00"),
        (1000, "02"),
    ]


def test_every_view_is_drawn():
    result = field({"time.duration_s": 60, "waveform.wanted.kind": "nearest"})
    for view in [
        "signal",
        "envelope",
        "autocovariance",
        "envelope_spectrum",
        "spectrum",
        "amplitudes",
    ]:
        assert plots.waveform(result, view).axes[0].lines
    assert plots.waveform(result, "spectrogram").axes[0].images
    assert len(plots.waveform(result, "cancellation").axes) == 4


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("beam", 1, "beams are 0 to 0"),
        ("subchannel", 1, "are 0 to 0"),
        ("satellite", 7, "no satellite 7"),
        ("start_s", 2, "has ended"),
        ("symbol_rate_hz", 41, "more than sample_rate_hz"),
        ("rolloff", 0.5, "no effect"),
        ("cutoff_hz", 1, "no effect"),
        ("segment_samples", 100, "power of 2"),
        ("wanted", WANTED, "no user 'a'"),
    ],
)
def test_refusals_name_the_key(key, value, message):
    with pytest.raises(InputError, match=f"waveform.*{message}"):
        field({f"waveform.{key}": value})


def test_ctrl_c_is_answered_inside_a_long_step(tmp_path, request):
    # A shell starts its background jobs with Ctrl-C ignored.
    before = signals.signal(signals.SIGINT, signals.default_int_handler)
    request.addfinalizer(lambda: signals.signal(signals.SIGINT, before))
    field()
    long = {"time.duration_s": 1, "waveform.sample_rate_hz": 1e9, "output.summary_only": True}
    timer = threading.Timer(0.3, signals.raise_signal, [signals.SIGINT])
    simulation = passsim.Simulation(passsim.load("waveform_spectrum", long), tmp_path / "run")
    started = time.monotonic()
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        simulation.run()
    assert time.monotonic() - started < 10  # the step would take minutes
    assert passsim.open_run(tmp_path / "run").status == "interrupted"


def test_the_report_says_when_a_filter_makes_things_worse(tmp_path):
    narrow = "waveform.wanted.symbols=tone", "waveform.cutoff_hz=5", "time.duration_s=20"
    changes = [word for change in narrow for word in ("--set", change)]
    assert cli("run", "waveform_cancellation", *changes, "--out", tmp_path / "run").code == 0
    assert (tmp_path / "run/report.html").read_text(encoding="utf-8").count("(worse)") == 1


def test_ideal_figures_are_null_where_other_users_interfere():
    field = {"kind": "disc", "lat_deg": 0, "lon_deg": 0, "radius_km": 9, "count": 3}
    uplink = {"transmitters": [field | {"eirp_dbw": -99}]}
    alone = link({}, uplink=uplink).summary["waveform"]["asir"]
    assert alone["ideal_db"] == pytest.approx(9 - 10 * np.log10(3), abs=0.01)
    crowded = link({}, uplink=uplink, users=[BEACON, BEACON | {"name": "b"}]).summary["waveform"]
    assert crowded["asir"]["ideal_db"] is None and crowded["asir"]["realised_db"] < 0
