"""Blocks that are prepared early, or finished late, give the rows that they would in their turn."""

import signal
import threading
import time

import pandas as pd
import pytest

import passsim
from passsim.downlink.stage import DownlinkStage
from passsim.engine.pacing import Pacing
from passsim.engine.pipeline import Pipeline

FLEET = range(1000001, 1001585)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr("passsim.system.world.BLOCK_ROWS", 4000)


def quickstart(policy, **overrides):
    return passsim.load(
        "quickstart", {"time.duration_s": 1100, "handover.policy": policy} | overrides
    )


def assert_same(one, other):
    for table in one.tables:
        pd.testing.assert_frame_equal(one.table(table), other.table(table), check_exact=True)


@pytest.mark.filterwarnings("ignore::passsim.InputWarning")
@pytest.mark.parametrize("policy", ["highest_elevation", "sticky", "a3"])
def test_a_failure_between_two_blocks_reaches_those_already_begun(monkeypatch, policy):
    early, prepare, results = [], Pipeline.prepare, []

    def noted(pipeline, block):
        early.append(threading.current_thread() is not threading.main_thread())
        return prepare(pipeline, block)

    monkeypatch.setattr(Pipeline, "prepare", noted)
    for threads in 1, 3:
        simulation, told = passsim.Simulation(quickstart(policy), threads=threads), []

        def progress(done, _, simulation=simulation, told=told):
            told.append(done)
            if len(told) == 2:
                simulation.fail(FLEET)
            elif len(told) == 4:
                simulation.restore(FLEET)
            elif len(told) == 5:
                simulation.env.timeout(done + 3 - simulation.env.now)

        results.append(simulation.run(progress))
        rows = results[-1].downlink
        served = rows.satellite.notna().groupby(rows.time).any().to_numpy()
        assert not served[told[1] : told[3]].any()
        assert served[told[1] - 1]
        assert served[told[3] :].any()
        assert told[5] == told[4] + 3
        assert (sum(early) > 5) == (threads > 1)
    assert_same(*results)


def by_run(simulation):
    simulation.run()


def by_hand(simulation):
    simulation.env.run()
    simulation.result()


@pytest.mark.parametrize("go", [by_run, by_hand])
def test_an_error_in_a_later_block_comes_in_its_turn(monkeypatch, tmp_path, go):
    prepare = Pipeline.prepare

    def failing(pipeline, block):
        if 500 in block.steps:
            raise passsim.InputError(f"from step {block.steps.start}")
        return prepare(pipeline, block)

    monkeypatch.setattr(Pipeline, "prepare", failing)
    with pytest.raises(passsim.InputError, match="from step") as caught:
        go(passsim.Simulation(quickstart("nearest"), tmp_path / "run", threads=2))
    kept = passsim.open_run(tmp_path / "run")
    assert kept.status == "failed"
    assert kept.downlink.time.nunique() == int(str(caught.value).split()[-1])


def finish_late(patch, at_step, happen):
    """The downlink lags behind the decisions, and something happens in its block of this step."""
    step = DownlinkStage.step

    def late(stage, block, results):
        time.sleep(0.02)
        if at_step in block.steps:
            assert threading.current_thread() is not threading.main_thread()
            happen(block)
        step(stage, block, results)

    patch.setattr(DownlinkStage, "step", late)


def fail(block):
    raise passsim.InputError(f"from step {block.steps.start}")


@pytest.mark.parametrize("go", [by_run, by_hand])
@pytest.mark.parametrize("step", [500, 1099])
def test_an_error_in_a_block_that_is_finished_late_fails_the_run(monkeypatch, tmp_path, step, go):
    finish_late(monkeypatch, step, fail)
    with pytest.raises(passsim.InputError, match="from step") as caught:
        go(passsim.Simulation(quickstart("sticky"), tmp_path / "run", threads=2))
    kept = passsim.open_run(tmp_path / "run")
    assert kept.status == "failed"
    assert kept.downlink.time.nunique() == int(str(caught.value).split()[-1])


@pytest.mark.filterwarnings("ignore::passsim.InputWarning")
@pytest.mark.parametrize("stop", [KeyboardInterrupt, passsim.InputError])
def test_a_checkpoint_waits_for_the_block_that_is_finished_late(monkeypatch, tmp_path, stop):
    def interrupt(_):
        signal.raise_signal(signal.SIGTERM)

    with monkeypatch.context() as patch:
        # An interrupt makes a checkpoint of its own. An error leaves the last of the regular ones.
        patch.setattr(Pacing, "due", lambda _: stop is not KeyboardInterrupt)
        patch.setattr("passsim.engine.simulation._GRACE_S", 60.0)
        finish_late(patch, 500, interrupt if stop is KeyboardInterrupt else fail)
        with pytest.raises(stop):
            passsim.run(quickstart("a3"), tmp_path / "run", threads=2)
    simulation = passsim.Simulation(tmp_path / "run", resume=True, threads=2)
    assert 400 < simulation.first_step < 800
    resumed, plain = simulation.run(), passsim.run(quickstart("a3"), threads=1)
    assert_same(plain, resumed)
    assert resumed.summary == plain.summary


def test_a_result_so_far_has_the_block_that_is_finished_late(monkeypatch):
    finish_late(monkeypatch, 499, lambda _: None)
    simulation = passsim.Simulation(quickstart("sticky"), threads=2)
    simulation.env.run(until=500)
    result = simulation.result()
    assert result.summary["run"]["steps"] == result.downlink.time.nunique() == 500
