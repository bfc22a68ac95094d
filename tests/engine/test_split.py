"""A run that is split gives the plain run: here, and on a real Dask cluster on loopback."""

import errno
import os
import signal
import socket
import sys
from pathlib import Path

import pytest
from long_run_support import SplitHere, assert_same_run, contents
from support import cli, held, scenario, shell, site
from waveform_support import link_scenario

import passsim
from passsim.downlink.other_satellites import OtherSatellites
from passsim.engine import cluster
from passsim.engine.split import dask_workers, dispatch
from passsim.engine.split.orders import Method
from passsim.engine.split.run import SplitRun
from passsim.handover.stage import HandoverStage
from passsim.results.checkpoints import saved
from passsim.results.disk import Disk

pytestmark = pytest.mark.filterwarnings("ignore::passsim.InputWarning")
HOURS = {"start": "2026-06-01T00:00:00Z", "duration_s": 8 * 3600, "step_s": 7}
STILL = {"users": [site("a", 0, 0)], "channel": {"fading": {"kind": "rayleigh"}}}
CASES = {
    "nothing remembers": (Method.LOOK_BACK, {}),
    "long waits, and none served for a whole shard": (
        Method.ASSOCIATE_FIRST,
        {"satellites": [shell(1, 1, 500, phasing=0)], "users": [site("a", 48, 11)]},
    ),
    "one contact, beside its closed forms": (
        Method.ASSOCIATE_FIRST,
        STILL | {"satellites": [held()]},
    ),
    "a policy that remembers": (Method.ASSOCIATE_FIRST, {"handover": {"policy": "optimal"}}),
}


@pytest.mark.parametrize("name", CASES)
def test_each_method_gives_the_plain_run(name, tmp_path):
    method, sections = CASES[name]
    study = scenario(time=HOURS, **sections)
    split = SplitHere(study, tmp_path, workers=4)
    assert_same_run(split.run(), passsim.run(study), rtol=1e-12)
    assert split.method == method
    assert sum(not order.state for order in split.orders) >= 3


@pytest.mark.parametrize("workers", [3, 7])
def test_other_satellites_are_sampled_at_the_plain_runs_steps(workers):
    """A sample that is due waits for a step with two serving satellites, maybe in a later shard."""
    study = passsim.load("regional_multibeam", {"users.0.count": 4, "time.duration_s": 900})
    runs = passsim.Simulation(study), SplitHere(study, workers=workers)
    sums = []
    for simulation in runs:
        simulation.run()
        (own,) = (x for x in simulation._pipeline.observers if isinstance(x, OtherSatellites))
        sums.append([*own._sample, *own._lost.ravel()])
    assert sums[0][0] > 0
    assert sums[1] == pytest.approx(sums[0], rel=1e-12)


def test_samples_are_handed_on_and_that_is_said(monkeypatch):
    monkeypatch.setattr(dispatch, "FIRST_ROWS", 1)
    study = link_scenario({"noise": True}, seconds=6)
    split = SplitHere(study)
    with pytest.warns(match="each step of waveform needs all those before it"):
        assert_same_run(split.run(), passsim.run(study), rtol=1e-6)
    assert len(split.orders) > 1


def test_a_state_that_no_method_foresaw_is_found_and_handed_on(monkeypatch):
    step = HandoverStage.step

    def counting(stage, block, results):
        stage.blocks_seen += 1
        step(stage, block, results)

    monkeypatch.setattr(HandoverStage, "associate", step, raising=False)
    monkeypatch.setattr(HandoverStage, "step", counting)
    monkeypatch.setattr(HandoverStage, "blocks_seen", 0, raising=False)
    monkeypatch.setattr(HandoverStage, "carried", (*HandoverStage.carried, "blocks_seen"))
    study = scenario(handover={"policy": "longest_visible"})
    with pytest.warns(match="each step of handover needs all those before it"):
        assert_same_run(SplitHere(study, workers=3).run(), passsim.run(study), rtol=1e-12)


def test_what_cannot_be_split_is_refused_by_name(tmp_path):
    class Mine(passsim.Policy):
        def choose(self, candidates):
            return candidates.best(candidates.elevation_deg)

    for more, words in (
        ({"policy": Mine}, "policy: a policy of your own"),
        ({"threads": 2}, "threads"),
    ):
        with pytest.raises(passsim.InputError, match=words):
            passsim.run(scenario(), tmp_path / "run", scheduler="tcp://127.0.0.1:1", **more)
    assert not list(tmp_path.iterdir())


def test_a_silent_scheduler_and_a_missing_extra_are_explained(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        command = "run", "quickstart", "--out", tmp_path / "out", "--scheduler", address
        outcome = cli(*command)
        assert (outcome.code, f"no answer from {address}" in outcome.err) == (2, True)
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "dask[distributed]" in cli(*command).err
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    loopback = {"processes": True, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as own,
        distributed.Client(own, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def study(tmp_path, monkeypatch):
    """It has an input file, and several shards."""
    monkeypatch.setattr(dispatch, "FIRST_ROWS", 2000)
    (tmp_path / "sites.csv").write_text("name,lat,lon\na,48,11\nb,-33,151\n")
    users = [{"kind": "sites", "file": tmp_path / "sites.csv"}]
    return scenario(time=HOURS, users=users, handover={"policy": "longest_visible"})


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_worker_is_killed_and_nothing_is_lost(client, study, tmp_path):
    killed, pids = [], client.run(os.getpid)

    def kill_a_busy_worker(done, total):
        busy = [worker for worker, tasks in client.processing().items() if tasks]
        if done > total / 4 and busy and not killed:
            killed.append(pids[busy[0]])
            os.kill(killed[0], signal.SIGKILL)

    result = SplitRun(client.scheduler.address, study, tmp_path / "run").run(kill_a_busy_worker)
    assert killed
    assert_same_run(result, passsim.run(study), rtol=1e-12)
    assert not (tmp_path / "run/checkpoints").exists()


def test_it_resumes_after_ctrl_c_and_a_full_disk_also_through_the_scheduler_alone(
    client, study, tmp_path, monkeypatch
):
    def interrupt(*_):
        if split._loop.done:
            raise KeyboardInterrupt

    def fill_up(disk, file, chunk, append=Disk.append):
        if "incoming" in Path(file.name).name:
            raise OSError(errno.ENOSPC, "No space left on device")
        return append(disk, file, chunk)

    out, address = tmp_path / "run", client.scheduler.address
    with pytest.raises(KeyboardInterrupt):
        (split := SplitRun(address, study, out)).run(interrupt)
    assert max(saved(out, "run")) == passsim.open_run(out).summary["run"]["steps"] > 0
    command = "run", out, "--resume", "--scheduler", address, "--no-report"
    with monkeypatch.context() as patch:
        patch.setattr(Disk, "append", fill_up)
        outcome = cli(*command)
    assert (outcome.code, "No space left" in outcome.err) == (1, True)
    assert f"passsim run {out} --resume --scheduler {address}" in outcome.err
    monkeypatch.setattr(dask_workers.DaskWorkers, "_in_reach", lambda *_: False)
    assert cli(*command).code == 0
    assert_same_run(passsim.open_run(out), passsim.run(study), rtol=1e-12)
    assert not [name for name in contents(out) if name.endswith(".tmp")]


def test_other_versions_and_no_workers_are_explained(client, study, tmp_path, monkeypatch):
    def refusal():
        with pytest.raises(passsim.InputError) as caught:
            passsim.run(study, tmp_path / "run", scheduler=client.scheduler.address)
        assert not (tmp_path / "run").exists()
        return str(caught.value)

    for checked_by in cluster, dask_workers:  # at the start, and by a worker that joins later
        with monkeypatch.context() as patch:
            patch.setattr(checked_by, "__version__", "99")
            assert "install passsim 99 on each" in refusal()
    client.cluster.sync(client.cluster.scale_down, list(client.cluster.workers))
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 1)
    assert "has had no workers" in refusal()
