"""What a run leaves behind, whether or not it ends well."""

import errno
import json
import re
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import cli, scenario

import passsim
from passsim.engine.interrupts import SIGNALS
from passsim.results import parquet as parts


def record(folder):
    return json.loads((folder / "run.json").read_text())


def test_the_folder_holds_what_memory_holds(tmp_path):
    in_memory, written = passsim.run("quickstart"), passsim.run("quickstart", tmp_path)
    opened = passsim.open_run(tmp_path)
    assert opened.summary == written.summary == in_memory.summary
    assert opened.scenario == in_memory.scenario
    assert (opened.status, record(tmp_path)["format_version"]) == ("complete", 1)
    assert opened.tables == in_memory.tables
    for table in opened.tables:
        pd.testing.assert_frame_equal(opened.table(table), in_memory.table(table))
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "downlink"), in_memory.downlink)


def test_the_summary_is_that_of_the_table():
    result = passsim.run(passsim.load("quickstart", {"terminal.min_elevation_deg": 62}))
    rows, overall = result.downlink, result.summary["downlink"]
    assert 0.5 < overall["coverage"] == approx(rows.satellite.notna().mean())
    assert overall["coverage"] < 1
    assert overall["outage"] == approx(1 - (rows.sinr_db >= 0).mean())
    assert overall["doppler_hz"] == {"min": rows.doppler_hz.min(), "max": rows.doppler_hz.max()}
    for own, table in (
        (overall, rows),
        (result.summary["users"]["Munich"], rows.query("user == 'Munich'")),
    ):
        for percent in (5, 50, 95):
            sinr_db, rate_bps = np.nanpercentile(table[["sinr_db", "rate_bps"]], percent, axis=0)
            assert own["sinr_db"][f"p{percent}"] == approx(sinr_db, abs=0.006)
            assert own["rate_bps"][f"p{percent}"] == approx(rate_bps, rel=0.002)
        assert own["rate_bps"]["mean"] == approx(table.rate_bps.astype(float).mean())


def test_each_of_a_thousand_users_has_percentiles_as_fine_as_the_manual_says():
    result = passsim.run(passsim.load("regional_multibeam", {"time.duration_s": 50}))
    medians_db = result.downlink.groupby("user", observed=True).sinr_db.median()
    told_db = [result.summary["users"][name]["sinr_db"]["p50"] for name in medians_db.index]
    assert told_db == approx(list(medians_db), abs=0.04)


def test_a_folder_that_may_not_be_written_to_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("os.access", lambda *_: False)  # permissions do not stop root
    with pytest.raises(passsim.InputError, match="may not be written to"):
        passsim.Simulation(scenario(), tmp_path / "run")


def test_thinning_changes_the_log_and_not_the_summary():
    whole = passsim.run("quickstart")
    output = {"columns": ["sinr_db"], "every_steps": 7, "beams_every_steps": 0}
    thin = passsim.run(passsim.load("quickstart", {"output": output}))
    due = (whole.downlink.time - whole.downlink.time[0]).dt.total_seconds() % 7 == 0
    expected = whole.downlink.loc[due, ["time", "user", "sinr_db"]].reset_index(drop=True)
    pd.testing.assert_frame_equal(thin.downlink, expected)
    assert "beams" not in thin.tables
    bare = passsim.run(passsim.load("quickstart", {"output.summary_only": True}))
    assert not {"downlink", "beams", "handovers"} & set(bare.tables)
    assert whole.summary == thin.summary == bare.summary


def test_a_run_is_run_again_from_its_folder_alone(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    assert cli("examples", "tle_replay").code == 0
    first = passsim.run(
        passsim.load("tle_replay.toml", {"time.duration_s": 60}), tmp_path / "first"
    )
    expected = first.downlink
    monkeypatch.chdir(tmp_path)
    shutil.rmtree("work")
    (tmp_path / "first").rename("moved")
    assert cli("run", "moved", "--out", "moved", "--overwrite", "--no-report").code == 0
    pd.testing.assert_frame_equal(passsim.run("moved").downlink, expected, check_exact=True)


def test_nothing_is_overwritten_unasked(tmp_path):
    notes = tmp_path / "notes.txt"
    notes.write_text("mine")
    for overwrite in (False, True):
        with pytest.raises(passsim.InputError, match="not empty, and not a run"):
            passsim.run(scenario(), tmp_path, overwrite=overwrite)
    with pytest.raises(passsim.InputError, match="is a file"):
        passsim.run(scenario(), notes / "below")
    assert list(tmp_path.iterdir()) == [notes]


def test_overwriting_removes_the_old_run_and_nothing_else(tmp_path):
    passsim.run("quickstart", tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(passsim.InputError, match="holds a run"):
        passsim.run(scenario(), tmp_path)
    result = passsim.run(scenario(), tmp_path, overwrite=True)
    assert "beams" not in result.tables
    assert len(result.downlink) == 600
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_two_runs_cannot_write_one_folder(tmp_path):
    first, second = (passsim.Simulation(scenario(seed=n), tmp_path, overwrite=True) for n in (1, 2))
    first.env.run(until=5)
    with pytest.raises(passsim.InputError, match="another run is writing"):
        second.run()
    assert len(first.run().downlink) == 600
    assert (record(tmp_path)["scenario"]["seed"], record(tmp_path)["status"]) == (1, "complete")


def test_a_newer_format_is_refused(tmp_path):
    passsim.run(scenario(), tmp_path)
    (tmp_path / "run.json").write_text(json.dumps(record(tmp_path) | {"format_version": 2}))
    with pytest.raises(passsim.InputError, match=r"format version 2 is newer.*upgrade"):
        passsim.open_run(tmp_path)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_full_disk_leaves_whole_parts_and_a_failed_run(tmp_path, monkeypatch, threads):
    write_table, written = parts.pq.write_table, []

    def fill_up(table, stream, **options):
        if written:
            stream.write(b"PAR1 and no more")
            raise OSError(errno.ENOSPC, "No space left on device")
        write_table(table, stream, **options)
        written.append(table.num_rows)

    monkeypatch.setattr(parts.pq, "write_table", fill_up)
    settings = ["--set", "users.1.count=400", "--threads", threads]
    outcome = cli("run", "quickstart", *settings, "--out", tmp_path)
    assert outcome.code == 1
    assert re.search(rf"error: {re.escape(str(tmp_path))}.*\.parquet: No space left", outcome.err)
    assert passsim.open_run(tmp_path).status == "failed"
    assert len(pd.read_parquet(tmp_path / "downlink")) == written[0]
    assert json.loads((tmp_path / "run.json").read_bytes())["rows"]["downlink"] == written[0]


def test_overwriting_removes_the_old_runs_exports(tmp_path):
    passsim.run(scenario(), tmp_path)
    assert cli("export", tmp_path).code == cli("export", tmp_path, "--format", "czml").code == 0
    (tmp_path / "export/mine.csv").touch()
    passsim.run(scenario(seed=5), tmp_path, overwrite=True)
    assert [path.name for path in (tmp_path / "export").iterdir()] == ["mine.csv"]


def test_steps_that_ctrl_c_cuts_short_are_named(tmp_path):
    class Impatient(passsim.Policy):
        def choose(self, candidates):
            if candidates.time_s == 1000:
                raise KeyboardInterrupt
            return candidates.best(candidates.elevation_deg)

    with pytest.raises(KeyboardInterrupt), pytest.warns(match="middle of steps 960 to 1,199"):
        passsim.run(scenario(time={"duration_s": 1200}), tmp_path, policy=Impatient)
    result = passsim.open_run(tmp_path)
    assert (result.status, len(result.warnings)) == ("interrupted", 1)


@pytest.mark.filterwarnings("ignore:beams")
@pytest.mark.parametrize(
    ("sent", "code", "status"),
    [
        *((name, 130, "interrupted") for name in ("SIGINT", "SIGTERM", "SIGHUP")),
        ("SIGKILL", -9, "running"),
    ],
)
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_stopped_run_keeps_what_it_had(tmp_path, sent, code, status):
    arguments = ["run", "quickstart", "--set", "time.duration_s=200000", "--out", tmp_path]
    with subprocess.Popen(
        [sys.executable, "-m", "passsim", *arguments],
        stderr=subprocess.PIPE,
        # A shell starts its background jobs with Ctrl-C ignored, and nohup ignores SIGHUP.
        preexec_fn=lambda: [signal.signal(number, signal.SIG_DFL) for number in SIGNALS],
    ) as process:
        while process.poll() is None and not list(tmp_path.glob("downlink/part-*")):
            time.sleep(0.02)
        process.send_signal(getattr(signal, sent))
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode == code
    result = passsim.open_run(tmp_path)
    assert result.status == status
    assert 0 < len(result.downlink) < 41 * 200_000
    if status == "interrupted":
        assert len(result.downlink) == 41 * result.summary["run"]["steps"]
        assert len(result.users) == 41


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["time.duration_s=2e9", "users.1.count=90000"], "output.summary_only"),
        (["time.duration_s=3e9"], "raise time.step_s"),
    ],
)
def test_what_cannot_fit_is_refused_before_anything_is_written(tmp_path, settings, words):
    flags = [part for setting in settings for part in ("--set", setting)]
    outcome = cli("run", "quickstart", *flags, "--out", tmp_path / "run")
    assert outcome.code == 2
    assert words in outcome.err
    assert not (tmp_path / "run").exists()


def test_a_folder_whose_name_is_not_utf_8_is_refused(tmp_path):
    outcome = cli("run", "quickstart", "--out", tmp_path / "b\udce9d")
    assert (outcome.code, "not UTF-8" in outcome.err) == (2, True)
    assert not list(tmp_path.iterdir())
