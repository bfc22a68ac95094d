"""The page shows what a run has, whatever kind of run it is."""

import html
import json
import re
import shutil
import subprocess
import sys
import tomllib
import warnings

import matplotlib as mpl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, cli, held, scenario, shell, site

import passsim
from passsim.core import formatting
from passsim.report import page as page_module
from passsim.report import write_report

pytestmark = pytest.mark.filterwarnings("error")
BEAMS = {"layout": "satellite_fixed", "rings": 1, "antenna": {"kind": "bessel", "diameter_m": 0.5}}


@pytest.fixture
def text_of(tmp_path, monkeypatch):
    """A run's page, with each figure's title in place of its slow drawing."""
    monkeypatch.setattr(page_module, "svg", lambda figure: "")

    def text_of(result):
        text = write_report(result, tmp_path / "page.html").read_text("utf-8")
        text = re.sub(r"<(script|style)\b.*?</\1>", "", text, flags=re.S)
        assert not re.search(r"\b(nan|None|inf)\b(?!:)", text[text.index("<body>") :])
        return html.unescape(text)

    return text_of


def sections(text):
    return re.findall(r'<a href="#section-\d+">(.*?)</a>', text)


def test_a_full_page_leads_with_the_summarys_numbers(flyover, page):
    text, link = html.unescape(page.read_text("utf-8")), flyover.summary["downlink"]
    top = text[: text.index("<nav>")]
    assert f"had a satellite {link['coverage']:.1%} of the time" in top
    assert f"{link['outage']:.1%}" in top
    assert f"{link['sinr_db']['p50']:.1f} dB".replace("-", "−") in top
    assert len(sections(text)) == 10
    assert "shadowed_rician (preset = average)" in text
    assert page.stat().st_size < 3_500_000


def test_the_listed_scenario_loads_as_the_one_that_ran(flyover, page):
    listing = html.unescape(re.findall(r"<pre>(.*?)</pre>", page.read_text("utf-8"), re.S)[-1])
    assert passsim.Scenario(**tomllib.loads(listing)) == flyover.scenario


@pytest.mark.parametrize(
    ("changes", "has", "lacks"),
    [
        ({"downlink": None}, ["median elevation", "The sky of north"], ["SINR", "Doppler"]),
        (
            {"satellites": [held()], "beams": BEAMS},
            ["no satellite at any step"],
            ["Distributions", "The sky of", "On the ground", "Median"],
        ),
        (
            {"output": {"summary_only": True}, "beams": BEAMS},
            ["kept only its summary", "Distributions", "INR on the ground"],
            ["The sky of", "Who serves whom", "Footprints"],
        ),
        (
            {"output": {"columns": ["sinr_db"], "every_steps": 7}},
            ["One step in 7"],
            ["The sky of"],
        ),
        ({"output": {"columns": ["delay_s"]}}, ["output.columns has none"], ["The sky of"]),
        ({"time": {"duration_s": 1}}, ["1 step of"], ["Who serves whom"]),
        (
            {"satellites": [{"kind": "binomial", "count": 200, "altitude_km": 1200}]},
            ["Shown: the first", "drawn afresh"],
            ["Ground tracks"],
        ),
        (
            {"satellites": [shell(beams=BEAMS), shell(60, 6, 900)]},
            ["The sky of north", "on the ground"],
            ["left out"],
        ),
    ],
    ids=["geometry", "empty", "summary", "thinned", "columns", "one step", "binomial", "mixed"],
)
def test_a_page_shows_only_what_the_run_has(text_of, changes, has, lacks):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "beams: in .* outside every beam")
        warnings.filterwarnings("ignore", "time.step_s: ")
        result = passsim.run(scenario(**changes))
    text = text_of(result)
    assert [part for part in has if part not in text] == []
    assert [part for part in lacks if part in text] == []


def test_an_interrupted_run_says_how_far_it_came(text_of, tmp_path):
    def stop(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        passsim.Simulation(scenario(time={"duration_s": 5000}), tmp_path / "run").run(stop)
    result = passsim.open_run(tmp_path / "run")
    steps = result.summary["run"]["steps"]
    assert f"interrupted after {steps:,} of its 5,000 steps" in text_of(result)


@pytest.mark.parametrize("kept", [(), ("downlink",)])
def test_a_killed_run_shows_what_reached_the_disk(text_of, flyover, tmp_path, kept):
    folder = tmp_path / "killed"
    folder.mkdir()
    record = json.loads((flyover.folder / "run.json").read_text())
    record |= {"status": "running", "warnings": ["<b>old</b> elements"]}
    (folder / "run.json").write_text(json.dumps(record))
    for table in kept:
        shutil.copytree(flyover.folder / table, folder / table)
    text = text_of(passsim.open_run(folder))
    assert "was killed" in text
    assert "<b>old</b> elements" in text
    assert "<b>old" not in (tmp_path / "page.html").read_text("utf-8")
    assert ("The sky of" in text) == bool(kept)
    assert "Numbers" not in sections(text)


def test_a_damaged_table_costs_only_its_own_pictures(text_of, tmp_path):
    result = passsim.run(scenario(), out=tmp_path / "run")
    (tmp_path / "run/distributions/part-0000000.parquet").write_bytes(b"cut")
    with pytest.warns(passsim.InputWarning, match="damaged"):
        text = text_of(result)
    assert "Part of the report is left out" in text
    assert "Distributions" not in sections(text)
    assert "The sky of north" in text


def test_a_report_is_the_same_under_any_style_and_changes_none(tmp_path):
    result = passsim.run(scenario(satellites=[held()]))
    plain = write_report(result, tmp_path / "plain.html").read_bytes()
    with mpl.rc_context({"text.color": "pink", "font.size": 30, "figure.autolayout": True}):
        before = mpl.rcParams.copy()
        assert write_report(result, tmp_path / "styled.html").read_bytes() == plain
        assert mpl.rcParams.copy() == before


def test_a_report_needs_somewhere_to_go(tmp_path):
    result = passsim.run(scenario())
    with pytest.raises(passsim.InputError, match="give a path"):
        write_report(result)
    with pytest.raises(passsim.InputError, match="is a folder"):
        write_report(result, tmp_path)
    outcome = cli("report", tmp_path)
    assert (outcome.code, "not a run folder" in outcome.err) == (2, True)


def test_the_commands_write_the_report_unless_told_not_to(text_of, tmp_path):
    assert cli("run", "ka_band_rain", "--out", tmp_path / "a").code == 0
    assert cli("run", "ka_band_rain", "--out", tmp_path / "b", "--no-report").code == 0
    assert not (tmp_path / "b/report.html").exists()
    assert cli("report", tmp_path / "b").code == 0
    assert (tmp_path / "b/report.html").read_bytes() == (tmp_path / "a/report.html").read_bytes()


def test_a_failed_report_does_not_lose_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr("passsim.report.write_report", lambda result: 1 / 0)
    outcome = cli("run", "ka_band_rain", "--out", tmp_path / "run")
    assert outcome.code == 0
    assert "its report failed (ZeroDivisionError" in outcome.err
    assert passsim.open_run(tmp_path / "run").status == "complete"


def test_a_report_needs_no_kernel_beyond_its_runs_but_coverages_and_no_pyplot(tmp_path):
    script = """
import gc, sys, passsim
from numba.core.dispatcher import Dispatcher
def signatures():
    kernels = [item for item in gc.get_objects() if issubclass(type(item), Dispatcher)]
    kernels = [k for k in kernels if not k.__module__.startswith("passsim.revisit.")]
    return {(k.__name__, str(s)) for k in kernels for s in k.signatures}
result = passsim.run(passsim.load("quickstart", {"time.duration_s": 90}))
before = signatures()
from passsim.report import write_report
write_report(result, sys.argv[1])
assert before and signatures() == before, signatures() - before
assert "matplotlib.pyplot" not in sys.modules
"""
    command = [sys.executable, "-c", script, tmp_path / "page.html"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


def test_a_warning_names_its_file_without_its_folder(text_of):
    with pytest.warns(passsim.InputWarning, match="cbers2.tle"):
        old = {"kind": "elements", "file": ROOT / "data/cbers2.tle"}
        time = {"start": "2007-01-01T00:00:00Z", "duration_s": 2}
        result = passsim.run(scenario(satellites=[old], time=time, downlink=None))
    text = text_of(result)
    assert "cbers2.tle: " in text
    assert str(ROOT) not in text


def test_the_page_names_input_files_without_their_folders(text_of, tmp_path):
    (tmp_path / "sites.csv").write_text("name,lat_deg,lon_deg\nA,48,11\n")
    users = [{"kind": "sites", "file": tmp_path / "sites.csv"}, site("B", 0, 0)]
    text = text_of(passsim.run(scenario(users=users, satellites=[held()], downlink=None)))
    assert 'file = "sites.csv"' in text
    assert str(tmp_path) not in text
    assert "The sky of B" in text  # the first who is served


@settings(derandomize=True, max_examples=200)
@given(st.floats(1e-12, 1 - 1e-12))
def test_a_share_is_never_rounded_to_none_or_all(share):
    shown = float(formatting.percent(share).removesuffix("%"))
    assert 0 < shown < 100
    assert shown == pytest.approx(100 * share, abs=0.0501)
