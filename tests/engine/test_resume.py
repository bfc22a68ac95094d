"""A run that is cut short goes on to the plain run's files."""

import errno
import json
import random
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from long_run_support import (
    assert_same_run,
    checkpoint_every_block,
    contents,
    cut_into_blocks,
    killed_after,
)
from support import ROOT, cli, scenario

import passsim
from passsim.engine import pacing
from passsim.engine.loop import Loop
from passsim.explain import explain
from passsim.results import checkpoints, parquet

pytestmark = pytest.mark.filterwarnings("always::passsim.InputWarning")
STUDY = """
time = { start = 2026-06-01T00:00:00Z, duration_s = 9600 }
presets = ["iridium", "tr38821_vsat"]
users = [{ kind = "sites", file = "sites.csv" }]
downlink = { frequency_hz = 20e9, bandwidth_hz = 4e8, eirp_density_dbw_mhz = 4 }
channel.fading = { kind = "rayleigh" }
handover.policy = "longest_visible"
"""
# A checkpoint after each short block, so that a kill often meets one that is half written. It
# stalls after 20 blocks, so that it cannot end before the signal comes.
EAGER = """
import itertools, sys, time
from passsim.cli import main
from passsim.engine import pacing, simulation

def due(_, blocks=itertools.count()):
    if next(blocks) >= 20:
        while True:
            time.sleep(0.01)
    return True

loop, pacing.Pacing.due = simulation.Loop, due
simulation.Loop = lambda world, steps, take, _, *more: loop(world, steps, take, 120, *more)
main(sys.argv[1:])
"""


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    """A study, its plain run, and its run killed after 5,760 steps."""
    folder = tmp_path_factory.mktemp("kept")
    (folder / "study.toml").write_text(STUDY)
    (folder / "sites.csv").write_text("name,lat,lon\na,48,11\nb,-33,151\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parquet, "_PART_ROWS", 4000)
        passsim.run(folder / "study.toml", folder / "plain")
        checkpoint_every_block(patch)
        killed_after(passsim.Simulation(folder / "study.toml", folder / "run"), 5760)
    return folder


@pytest.fixture
def run(kept, tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "_PART_ROWS", 4000)
    monkeypatch.chdir(shutil.copytree(kept, tmp_path / "moved"))
    return tmp_path / "moved/run"


def assert_resumes(run, *words):
    outcome = cli("run", run, "--resume", "--no-report")
    assert outcome.code == 0, outcome.err
    assert all(word in outcome.err for word in words), outcome.err
    assert contents(run) == contents(run.parent / "plain")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_killed_at_random_moments_it_ends_with_the_plain_runs_bytes(tmp_path, monkeypatch):
    rng, out = random.Random(1), tmp_path / "run"
    plain = passsim.load("quickstart", {"time.duration_s": 10_000})
    arguments = ["quickstart", "--set", "time.duration_s=10000", "--out", out]

    def reached():
        return max(checkpoints.saved(out, "run"), default=-1)

    for sent in signal.SIGKILL, signal.SIGTERM, signal.SIGKILL, signal.SIGKILL:
        wanted = reached() + rng.randint(1, 1000)
        command = [sys.executable, "-c", EAGER, "run", *arguments]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            while process.poll() is None and reached() < wanted:
                time.sleep(0.005)
            time.sleep(rng.uniform(0, 0.03))
            process.send_signal(sent)
            said = process.stderr.read()
        assert process.returncode == (130 if sent == signal.SIGTERM else -9), said
        assert (f"passsim run {out} --resume" in said) == (sent == signal.SIGTERM)
        arguments = [out, "--resume"]
    monkeypatch.setattr(
        "passsim.engine.simulation.Loop",
        lambda world, steps, take, _, *more: Loop(world, steps, take, 120, *more),
    )
    assert passsim.run(out, resume=True).status == "complete"
    assert contents(out) == contents(passsim.run(plain, tmp_path / "plain").folder)


def test_it_goes_on_from_the_last_checkpoint_and_leaves_others_files(run):
    mine = [run / "checkpoints/run-mine.npz", run / "downlink/notes.txt"]
    for path in mine:
        path.write_text("mine")
    (run / "checkpoints/.run-0000006720.npz.0a1b2c3d.tmp").write_text("half")
    assert cli("export", run).code == 0
    outcome = cli("run", "study.toml", "--out", run, "--resume", "--no-report")
    assert "going on from step 5,760" in outcome.err
    for path in mine:
        path.unlink()
    assert contents(run) == contents(run.parent / "plain")
    assert_resumes(run, "is complete, so there is nothing to resume")
    with pytest.warns(match="is complete"):
        assert passsim.run(run, resume=True).status == "complete"


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("full_at", ["part-0000002", "run-0000007680", "summary.json"])
def test_a_full_disk_costs_only_the_steps_since_a_checkpoint(run, monkeypatch, threads, full_at):
    replace = type(run).replace

    def fill_up(temporary, path):
        if full_at in path.name:
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(temporary, path)

    with monkeypatch.context() as patch:
        checkpoint_every_block(patch)
        patch.setattr(type(run), "replace", fill_up)
        outcome = cli("run", run, "--resume", "--threads", threads)
    assert (outcome.code, passsim.open_run(run).status) == (1, "failed")
    assert f"passsim run {run} --resume" in outcome.err
    assert_resumes(run, "going on from step")


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def lose_an_array(path):
    with np.load(path) as archive:
        arrays = dict(archive)
    del arrays["rows/handovers"]
    np.savez(path, **arrays)


@pytest.mark.parametrize("harm", [flip_a_byte, lose_an_array, lambda path: path.write_bytes(b"")])
def test_a_damaged_checkpoint_is_named_and_the_one_before_is_used(run, harm):
    *_, (before, _), (_, last) = checkpoints.saved(run, "run").items()
    harm(last)
    assert_resumes(run, f"{last.name}: damaged", f"going on from step {before:,}")


def test_a_lost_part_is_named_and_made_again(run):
    (run / "downlink/part-0000000.parquet").unlink()
    assert_resumes(run, "part-0000000.parquet: damaged", "from the start")


def test_without_a_checkpoint_it_starts_again(run):
    shutil.rmtree(run / "checkpoints")
    assert_resumes(run, "from the start")


def test_a_run_killed_in_its_first_block_can_be_resumed(run, monkeypatch):
    def copy_and_fail(_):
        shutil.copytree("first", run)
        raise passsim.InputError("found at the first step")

    shutil.rmtree(run)
    with monkeypatch.context() as patch:
        patch.setattr(Loop, "run", copy_and_fail)
        assert cli("run", "study.toml", "--out", "first").code == 2
    assert not (run.parent / "first").exists()
    assert_resumes(run, "from the start")


def edit_record(change):
    def edit(run):
        record = json.loads((run / "run.json").read_bytes())
        change(record)
        (run / "run.json").write_text(json.dumps(record))

    return edit


def move_a_site(path):
    path.write_text("name,lat,lon\na,49,11\nb,-33,151\n")


@pytest.mark.parametrize(
    ("change", "arguments", "words"),
    [
        (None, ["run", "--set", "seed=7"], "seed was 1 and is 7"),
        (None, ["run", "--overwrite"], "give one of them"),
        (None, ["run", "--out", "other"], "in its own folder"),
        (None, ["study.toml"], "not a run folder"),
        (None, ["quickstart", "--out", "run"], "the scenario has changed"),
        (None, ["plain", "--set", "time.duration_s=9000"], "time.duration_s was 9600"),
        (edit_record(lambda r: r["scenario"].update(seed=7)), ["run"], "seed was 1 and is 7"),
        (edit_record(lambda r: r["versions"].update(passsim="0.1.0")), ["run"], "passsim 0.1.0"),
        (edit_record(lambda r: r["versions"].update(numpy="1.0")), ["run"], "numpy 1.0"),
        (edit_record(lambda r: r.update(outside_scenario=["Simulation.fail"])), ["run"], ".fail"),
        (lambda run: move_a_site(*run.glob("inputs/*/*")), ["run"], "sites.csv: changed"),
        (
            lambda run: move_a_site(run.parent / "sites.csv"),
            ["study.toml", "--out", "run"],
            "users.0.file, sites.csv, is not the file",
        ),
    ],
)
def test_what_has_changed_is_refused_by_name(run, change, arguments, words):
    if change:
        change(run)
    before = contents(run.parent)
    outcome = cli("run", *arguments, "--resume")
    assert (outcome.code, words in outcome.err) == (2, True), outcome.err
    assert contents(run.parent) == before


def test_a_folder_in_use_is_refused(run):
    live = passsim.Simulation(run, resume=True)
    assert "another run is writing here" in cli("run", run, "--resume").err
    assert live.run().status == "complete"


def test_the_first_releases_folder_is_complete(tmp_path):
    run = shutil.copytree(ROOT / "tests/project/format_1/run", tmp_path / "run")
    assert "is complete" in cli("run", run, "--resume", "--no-report").err


class EveryThird(passsim.Policy):
    """It remembers how often it was asked."""

    period, asked = 3, 0

    def choose(self, candidates):
        self.asked += 1
        return candidates.best(candidates.elevation_deg * (1 if self.asked % self.period else -1))


def test_a_policy_of_ones_own_is_shown_the_earlier_steps_again(tmp_path, monkeypatch):
    checkpoint_every_block(monkeypatch)
    simulation = passsim.Simulation(scenario(), tmp_path, policy=EveryThird)
    killed_after(cut_into_blocks(simulation, 100), 100)
    assert "the policy EveryThird" in cli("run", tmp_path, "--resume").err
    other = EveryThird()
    other.period = 2
    with pytest.raises(passsim.InputError, match="decides the first 100 steps otherwise"):
        passsim.run(tmp_path, resume=True, policy=other)
    resumed = passsim.run(tmp_path, resume=True, policy=EveryThird)
    assert_same_run(resumed, passsim.run(scenario(), policy=EveryThird), rtol=1e-12)


@pytest.mark.parametrize("cost_s", [0.001, 0.3, 20])
def test_checkpoints_keep_to_their_share_of_the_time(monkeypatch, cost_s):
    now_s, taken_s, rng = 0.0, [], np.random.default_rng(1)
    monkeypatch.setattr(pacing.time, "monotonic", lambda: now_s)
    pace = pacing.Pacing(int(cost_s * 2e8))
    while now_s < 20_000:
        now_s += 0.5
        if pace.due():
            with pace.timed():
                now_s += cost_s * rng.uniform(0.7, 1.3)
            taken_s.append(now_s)
            assert pace.spent_s < 0.03 * now_s
    assert np.diff(taken_s).max() < max(62, 2 * cost_s / pacing.SHARE)


def test_explain_starts_from_the_nearest_checkpoint(run, monkeypatch):
    monkeypatch.setattr(checkpoints, "_MOST_ASSOCIATIONS", 12)
    checkpoint_every_block(monkeypatch)
    thin = passsim.Simulation(passsim.load("study.toml", {"output.summary_only": True}), "thin")
    result = cut_into_blocks(thin, 160).run()
    steps = list(checkpoints.saved(result.folder, "association"))
    assert len(list(result.folder.glob("checkpoints/*"))) == len(steps) == 12
    assert np.diff([0, *steps]).max() <= 2 * 9600 / 12

    stepped, associate = [], type(thin._pipeline).associate

    def counting(pipeline, block, log):
        stepped.extend(block.steps)
        associate(pipeline, block, log)

    monkeypatch.setattr(type(thin._pipeline), "associate", counting)
    for step in steps[-2], steps[-2] + 9:
        stepped.clear()
        ours, logged = (explain(passsim.open_run(name), "a", step) for name in ("thin", "plain"))
        assert ours["last_change"]["time_s"] < steps[-2]
        assert ours | {"replayed": False, "logged": logged["logged"]} == logged
        assert len(stepped) < 2 * 9600 / 12 + 9
    flip_a_byte(checkpoints.saved(result.folder, "association")[steps[-2]])
    with pytest.warns(match="damaged, so the replay starts earlier"):
        assert explain(result, "a", step)["link"] == logged["link"]


@pytest.mark.parametrize("how", ["resume", "overwrite"])
def test_the_files_that_it_replaces_count_as_room_on_the_disk(run, monkeypatch, how):
    def begun(free_bytes):
        monkeypatch.setattr("passsim.results.folder.free_bytes", lambda _: free_bytes)
        simulation = passsim.Simulation("study.toml", run, **{how: True})
        simulation._folder.unlock()
        return simulation

    (run / "downlink/part-0000099.parquet").write_bytes(bytes(100_000))  # after the checkpoint
    (run / "downlink/notes.txt").write_bytes(bytes(5_000_000))
    needed = begun(10**12).estimate.disk_bytes
    begun(needed - 100_000)
    with pytest.raises(passsim.InputError, match="of disk is free"):
        begun(needed - 4_000_000)
