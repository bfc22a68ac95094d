"""Blocks that are prepared early give the rows that they would have given in their turn."""

import threading

import pandas as pd
import pytest

import passsim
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


def test_an_error_in_a_later_block_comes_in_its_turn(monkeypatch, tmp_path):
    prepare = Pipeline.prepare

    def failing(pipeline, block):
        if 500 in block.steps:
            raise passsim.InputError(f"from step {block.steps.start}")
        return prepare(pipeline, block)

    monkeypatch.setattr(Pipeline, "prepare", failing)
    with pytest.raises(passsim.InputError, match="from step") as caught:
        passsim.run(quickstart("nearest"), tmp_path / "run", threads=2)
    kept = passsim.open_run(tmp_path / "run")
    assert kept.status == "failed"
    assert kept.downlink.time.nunique() == int(str(caught.value).split()[-1])
