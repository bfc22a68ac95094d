"""Sweeps on real worker processes: this machine's, and Dask's on loopback."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest
from support import cli

from passsim import InputError
from passsim.engine import cluster
from passsim.sweeps import processes
from passsim.sweeps.cluster import LOST
from passsim.sweeps.running import Study

STUDY = """
time = { start = 2026-06-01T00:00:00Z, duration_s = 900 }
presets = ["iridium", "tr38821_vsat"]
users = [{ kind = "sites", file = "sites.csv" }]
downlink = { frequency_hz = 20e9, bandwidth_hz = 4e8, eirp_density_dbw_mhz = 4 }
channel.fading = { kind = "rayleigh" }
"""
VARY, SEEDS = {"users.0.file": ["sites.csv", "other.csv", "bad.csv"]}, 5
# Workers inherit the limit, so that tests do not crowd each other.
ENVIRONMENT = os.environ | {"OPENBLAS_NUM_THREADS": "1"}


def write_study(folder):
    (folder / "study.toml").write_text(STUDY)
    (folder / "sites.csv").write_text("name,lat,lon\na,48,11\nb,-33,151\n")
    (folder / "other.csv").write_text("name,lat,lon\nc,60,25\n")
    (folder / "bad.csv").write_text("name,lat,lon\nc,north,25\n")
    return folder / "study.toml"


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    """The runs.csv of the command on one core."""
    folder = write_study(tmp_path_factory.mktemp("local")).parent
    command = [sys.executable, "-m", "passsim", "sweep", "study.toml", "--out=out", "--no-report"]
    vary = f"--vary=users.0.file={','.join(VARY['users.0.file'])}"
    done = subprocess.run(
        [*command, vary, f"--seeds={SEEDS}", "--workers=1"], cwd=folder, capture_output=True
    )
    assert done.returncode == 1, done.stderr
    table = (folder / "out/runs.csv").read_bytes()
    assert (table.count(b",complete,"), table.count(b",failed,")) == (2 * SEEDS, SEEDS)
    return table


def test_a_script_without_a_main_guard_survives_a_killed_worker(tmp_path, expected):
    write_study(tmp_path)
    (tmp_path / "script.py").write_text(f"""
import psutil
from passsim.sweeps.running import Study

def kill_one(done, total):
    if done == 3:
        workers = psutil.Process().children()
        print(len(workers), workers[0].environ()["OMP_NUM_THREADS"])
        workers[0].kill()

Study("study.toml", {VARY}, {SEEDS}, {{}}, "out", 2, None).run(progress=kill_one)
print(len(psutil.Process().children()))
""")
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert done.stdout.split() == [b"2", b"1", b"0"], done.stderr
    assert (tmp_path / "out/runs.csv").read_bytes() == expected


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_sigterm_to_a_whole_job_is_as_ctrl_c(tmp_path):
    command = [sys.executable, "-m", "passsim", "sweep", write_study(tmp_path), "--seeds=500"]
    with subprocess.Popen(
        [*command, "--out=out", "--workers=2"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        start_new_session=True,
    ) as process:
        while process.poll() is None and not list(tmp_path.glob("out/runs/*.json")):
            time.sleep(0.02)
        workers = psutil.Process(process.pid).children()
        process.terminate()
        os.killpg(process.pid, signal.SIGTERM)
        assert b"Traceback" not in process.stderr.read()
    assert (process.returncode, len(workers)) == (130, 2)
    assert not any(worker.is_running() for worker in workers)
    assert json.loads((tmp_path / "out/sweep.json").read_bytes())["status"] == "interrupted"
    table = (tmp_path / "out/runs.csv").read_text()
    assert (",complete," in table, ",pending," in table, ",failed," in table) == (True, True, False)


def test_a_run_that_keeps_killing_its_worker_fails_alone(tmp_path, monkeypatch):
    (tmp_path / "fatal.py").write_text("import os\nprint('dying')\nos._exit(9)\n")
    (info := tmp_path / "fatal-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: fatal\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[passsim.policies]\nfatal = fatal:Policy\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(processes, "TRIES", 1)
    vary = {"handover.policy": ["fatal", "highest_elevation"]}
    runs = Study(write_study(tmp_path), vary, 1, {}, None, 1, None).run().runs
    assert runs.status.tolist() == ["failed", "complete"]
    assert "worker died" in runs.error[0]


@pytest.mark.parametrize(("runs", "threads"), [(1, [5]), (2, [2, 3]), (5, [1] * 5), (9, [1] * 5)])
def test_the_workers_threads_add_up_to_the_cores(monkeypatch, runs, threads):
    given, together = {}, threading.Barrier(len(threads))

    class Child:
        def run(self, order, note):
            if self not in given:
                given[self] = order[1]
                together.wait(10)
            return processes.JobResult({}, [])

        kill = reap = lambda self: None

    monkeypatch.setattr(processes, "_Child", Child)
    assert len(list(processes.run_here(["job"] * runs, 5, print))) == runs
    assert sorted(given.values()) == threads


@contextlib.contextmanager
def dask_process(folder, *arguments, **environment):
    """On loopback alone, with no fixed port."""
    folder.mkdir()
    loopback = "--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard"
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *loopback],
            cwd=folder,
            env=ENVIRONMENT | {"TMPDIR": str(folder)} | environment,
            stdout=log,
            stderr=log,
        )
        try:
            yield process
        finally:
            process.kill()
            process.wait()


def scheduler_address(path):
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        with contextlib.suppress(OSError, ValueError):
            return json.loads(path.read_text())["address"]
        time.sleep(0.05)
    raise TimeoutError("the scheduler did not start")


def test_dask_gives_the_local_table_though_a_worker_is_killed(tmp_path, monkeypatch, expected):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "client").mkdir()
    out, file = tmp_path / "out", tmp_path / "scheduler.json"
    with contextlib.ExitStack() as stack:
        start = "scheduler", "--port=0", f"--scheduler-file={file}"
        scheduler = stack.enter_context(dask_process(tmp_path / "scheduler", *start))
        address = scheduler_address(file)
        start = "worker", address, "--nthreads=1", "--no-nanny"
        workers = [stack.enter_context(dask_process(tmp_path / name, *start)) for name in "ab"]
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=60)
        for process in scheduler, *workers:
            hosts = {item.laddr.ip for item in psutil.Process(process.pid).net_connections()}
            assert hosts == {"127.0.0.1"}

        study = Study(write_study(tmp_path / "client"), VARY, SEEDS, {}, out, None, address)
        # Workers that looked for the client's files would not find them.
        for path in (tmp_path / "client").iterdir():
            path.unlink()
        with monkeypatch.context() as patch:
            patch.setattr(cluster, "__version__", "99")
            with pytest.raises(InputError, match="install passsim 99 on each"):
                study.run()
        assert not out.exists()

        killed = []

        def kill_a_busy_worker(done, total):
            busy = [worker for worker, tasks in client.processing().items() if tasks]
            if busy and not killed:
                killed.append(client.run(os.getpid, workers=busy[:1])[busy[0]])
                next(worker for worker in workers if worker.pid == killed[0]).kill()

        study.run(progress=kill_a_busy_worker)
        assert killed
        assert len(client.nthreads()) == 1
    assert (out / "runs.csv").read_bytes() == expected


def test_a_scheduler_without_passsim_is_refused(tmp_path):
    pytest.importorskip("distributed")
    (tmp_path / "passsim.py").write_text("raise ModuleNotFoundError('passsim')")
    file = tmp_path / "scheduler.json"
    start = "scheduler", "--port=0", f"--scheduler-file={file}"
    with dask_process(tmp_path / "scheduler", *start, PYTHONPATH=str(tmp_path)):
        flags = "--out", tmp_path / "out", "--scheduler", scheduler_address(file)
        outcome = cli("sweep", write_study(tmp_path), *flags)
    assert outcome.code == 2
    assert outcome.err.startswith("error: scheduler: it has no passsim")
    assert not (tmp_path / "out").exists()


def test_paused_workers_and_a_lost_scheduler_get_a_line_each(tmp_path):
    pytest.importorskip("distributed")
    file = tmp_path / "scheduler.json"
    with contextlib.ExitStack() as stack:
        start = "scheduler", "--port=0", f"--scheduler-file={file}"
        scheduler = stack.enter_context(dask_process(tmp_path / "scheduler", *start))
        address = scheduler_address(file)
        start = "worker", address, "--nthreads=1", "--no-nanny", "--memory-limit=10MB"
        stack.enter_context(dask_process(tmp_path / "worker", *start))
        command = [sys.executable, "-m", "passsim", "sweep", write_study(tmp_path), "--seeds=3"]
        process = subprocess.Popen(
            [*command, "--out=out", "--scheduler", address],
            cwd=tmp_path,
            stderr=subprocess.PIPE,
            text=True,
        )
        stack.enter_context(process)
        stack.callback(process.kill)
        (deadline := threading.Timer(120, process.kill)).start()
        stack.callback(deadline.cancel)
        assert any("all workers are paused" in line for line in process.stderr)
        scheduler.kill()
        assert process.stderr.read().splitlines() == [f"error: {LOST}"]
        assert process.wait() == 1
    assert json.loads((tmp_path / "out/sweep.json").read_bytes())["status"] == "interrupted"


def test_a_silent_scheduler_and_a_missing_extra_are_explained(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        command = "sweep", write_study(tmp_path), "--out", tmp_path / "out", "--scheduler", address
        outcome = cli(*command)
        assert (outcome.code, f"no answer from {address}" in outcome.err) == (2, True)
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "dask[distributed]" in cli(*command).err
    assert not Path(tmp_path / "out").exists()


def test_a_message_that_the_scheduler_never_gets_leaves_no_traceback(tmp_path):
    pytest.importorskip("distributed")
    # The stream breaks between a message's being queued and its being sent.
    script = """
import logging, sys, time
from passsim.engine.cluster import connected
with connected(sys.argv[1], print, "lost") as client:
    stream = client.scheduler_comm
    def queue_and_break():
        stream.send({"op": "heartbeat-client"})
        stream.comm.abort()
    client.loop.add_callback(queue_and_break)
    while not stream.stopped.is_set():
        time.sleep(0.01)
logging.getLogger("distributed.batched").info("heard again")
"""
    file = tmp_path / "scheduler.json"
    with dask_process(tmp_path / "scheduler", "scheduler", "--port=0", f"--scheduler-file={file}"):
        command = [sys.executable, "-c", script, scheduler_address(file)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert [line.split(" - ")[-1] for line in done.stderr.splitlines()] == ["heard again"]
