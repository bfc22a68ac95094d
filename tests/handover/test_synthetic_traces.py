"""The 3GPP events and timers, on traces whose answers are worked out here."""

import numpy as np
import pytest
from handover_support import LINK, assert_log_replays, grid, logged, run, study

from passsim.handover import measurement, procedure
from passsim.handover.kernels.events import advance

A, B, C = 1000001, 2000001, 3000001


@pytest.fixture
def play(monkeypatch):
    """Run overhead satellites with given SNRs and SINRs, each in dB as `[satellite][step]`."""

    def play(snr_db, sinr_db=None, step_s=0.1, altitude_km=600, **handover):
        snr_db = np.array(snr_db, dtype=float)
        sinr_db = np.full_like(snr_db, 20) if sinr_db is None else np.array(sinr_db, dtype=float)

        def at(trace, block, links):
            return trace[block.satellites.index[links.sat], links.step + block.steps.start]

        monkeypatch.setattr(measurement, "_plain_budget", lambda *_: None)
        monkeypatch.setattr(
            measurement,
            "fill_snr_db",
            lambda budget, listed, out: np.copyto(out, at(snr_db, listed.block, listed.links)),
        )
        monkeypatch.setattr(
            procedure,
            "served_sinr_db",
            lambda served: at(sinr_db, served.block, served.serving.links),
        )
        place = {"lat_deg": 0, "lon_deg": 0}
        result = run(
            study(
                snr_db.shape[1] * step_s,
                step_s,
                satellites=[{"kind": "fixed", "altitude_km": altitude_km, **place}] * len(snr_db),
                users=[{"kind": "site", **place}],
                handover={"policy": "a3", "filter_k": 0, "measurement_period_s": step_s} | handover,
            )
        )
        assert_log_replays(result)
        return result

    return play


def story(result):
    log = logged(result).fillna({"to_satellite": -1})
    return list(zip(log.step, log.cause, log.to_satellite, strict=True))[1:]


def trace(level, *stretches, steps=40):
    """A level, but for some (start, stop, level)."""
    values = np.full(steps, float(level))
    for start, stop, other in stretches:
        values[start:stop] = other
    return values


def test_a3_enters_above_offset_plus_hysteresis_then_waits_for_trigger_and_preparation(play):
    # B rises by 0.3 dB a step from 5 dB, and first exceeds 10 + 1 + 1 at step 24 (12.2 dB).
    # 2.4 s + 0.16 s + 0.05 s + 4 ms there and back is 2.614 s, so step 27 is the first on B.
    result = play([trace(10), 5 + 0.3 * np.arange(40)])
    assert story(result) == [(27, "a3", B)]
    row = result.handovers.iloc[1]
    assert (row.from_measured_db, row.to_measured_db) == pytest.approx((10, 12.5))


@pytest.mark.parametrize(("stop", "expected"), [(13, []), (14, [(14, "a3", B)])])
def test_a3_must_hold_through_the_time_to_trigger(play, stop, expected):
    # Entering at 1.0 s, it must still hold at 1.3 s, which is step 13.
    result = play([trace(10), trace(9, (10, stop, 13))], time_to_trigger_s=0.3)
    assert story(result) == expected


def test_a3_takes_the_best_of_those_that_triggered_not_a_better_newcomer(play):
    levels = [trace(10), trace(0, (5, 40, 13)), trace(0, (7, 9, 30))]
    assert story(play(levels, time_to_trigger_s=0.2)) == [(8, "a3", B)]


@pytest.mark.parametrize(("altitude_km", "step"), [(600, 16), (35_786, 39)])
def test_preparation_includes_the_propagation_both_ways(play, altitude_km, step):
    # 0.1 s + 0.05 s + 2h/c, which is 4.0 ms or 238.7 ms.
    levels = [trace(10, steps=60), trace(0, (10, 60, 15), steps=60)]
    result = play(levels, step_s=0.01, altitude_km=altitude_km, time_to_trigger_s=0)
    assert story(result) == [(step, "a3", B)]


@pytest.mark.parametrize(("step_s", "step"), [(0.2, 11), (0.1, 13), (0.05, 16)])
def test_the_layer_3_filter_halves_a_gap_every_200_ms_at_any_step(play, step_s, step):
    # With k = 4, B's filter is 16 (1 - 2^(-n step / 0.2 s)) after n samples of 16 dB, and exceeds
    # 8.5 + 2 once n step > 0.308 s: at n = 2, 4, 7. Sample n is step 9 + n; the command takes one.
    levels = [trace(8.5), trace(0, (10, 40, 16))]
    result = play(levels, step_s=step_s, filter_k=4, time_to_trigger_s=0, preparation_s=0)
    assert story(result) == [(step + 1, "a3", B)]


def test_a4_minds_the_threshold_and_not_the_serving_satellite(play):
    # B first exceeds 3 + 1 dB at step 14 (4.2 dB): 1.4 + 0.16 + 0.054 s is before step 17.
    levels = [trace(20, (16, 40, -5)), 0.3 * np.arange(40)]
    assert story(play(levels, policy="a4", threshold_db=3)) == [(17, "a4", B)]


def test_an_event_stays_fulfilled_within_the_hysteresis_and_leaves_only_if_that_holds():
    margins = [2, 0.5, 2, 2, 0, -0.9, -2, 0, -2, -2, 0.9]
    state, met = 0, []
    for margin in margins:
        state = advance.py_func(state, margin, 1.0, 1)
        met.append(int(state < 0))
    assert met == [0, 0, 0, 1, 1, 1, 1, 1, 1, 0, 0]


def test_measurement_error_has_the_normal_tail_that_was_asked_for(play):
    # With no filter, B seems 3 dB better with probability Q(3 / (2 sqrt 2)) = 0.1444 at each look.
    # A handover is one step after its trigger, and that step has no look.
    steps, chance = 6000, 0.1444
    result = play(
        np.zeros((2, steps)), step_s=1, measurement_error_db=2, offset_db=2, time_to_trigger_s=0
    )
    count = result.summary["handovers"]["count"]
    angles = steps - count
    assert count / angles == pytest.approx(chance, abs=5 * np.sqrt(chance / angles))


def test_t310_starts_after_n310_indications_and_its_expiry_is_a_failure(play):
    # Two low steps start nothing. Steps 10, 11, 12 start T310 at 1.2 s; -7 dB does not stop it.
    sinr = trace(5, (3, 5, -9), (10, 13, -9), (13, 17, -7))
    result = play([trace(10)], [sinr], n310=3, t310_s=0.5, reestablishment_s=0.35)
    assert story(result) == [(17, "radio_link_failure", -1), (21, "reestablished", A)]
    assert list(result.handovers.kind) == ["acquire", "failure", "acquire"]
    summary = result.summary["handovers"]
    assert (summary["radio_link_failures"], summary["handover_failures"]) == (1, 0)
    assert summary["interruption_s"] == pytest.approx(0.4)
    assert summary["availability"] == pytest.approx(0.9)
    assert not grid(result, "rate_bps")[17:21].any()


@pytest.mark.parametrize(("between_db", "fails"), [(-5, False), (-7, False), (-9, True)])
def test_n311_indications_in_a_row_stop_t310(play, between_db, fails):
    sinr = trace(5, (10, 11, -9), (11, 12, -7), (12, 15, -5), (13, 14, between_db))
    result = play([trace(10)], [sinr], n311=2, t310_s=0.5)
    assert story(result)[:1] == ([(15, "radio_link_failure", -1)] if fails else [])


def test_a_command_that_comes_while_t310_runs_is_a_handover_failure(play):
    levels = [trace(10), trace(0, (10, 40, 15))]
    result = play(levels, [trace(5, (12, 40, -9)), trace(5)])
    assert story(result) == [(13, "handover_command_lost", -1), (23, "reestablished", B)]
    assert result.summary["handovers"]["handover_failures"] == 1


def test_a_target_that_stays_out_of_sync_through_t304_is_a_handover_failure(play):
    levels = [trace(10), trace(0, (10, 16, 15))]
    result = play(levels, [trace(5), trace(-9)], t304_s=0.2)
    expected = [(13, "a3", B), (15, "handover_access_failed", -1), (25, "reestablished", A)]
    assert story(result) == expected


def test_t310_does_not_start_until_t304_has_stopped(play):
    # The handover is at step 13, and B is out of sync but for step 25, which ends T304.
    levels = [trace(10), trace(0, (10, 40, 15))]
    result = play(levels, [trace(5), trace(-9, (25, 26, -7))], t304_s=2, t310_s=0.5)
    assert story(result) == [(13, "a3", B), (31, "radio_link_failure", -1)]


def test_a_user_who_has_not_reached_the_target_reports_nothing(play):
    # A is the better again from step 14, but B is first reached at step 20.
    levels = [trace(10), trace(0, (10, 14, 15))]
    result = play(levels, [trace(5), trace(5, (13, 20, -9))], t304_s=2)
    assert story(result) == [(13, "a3", B), (24, "a3", A)]


@pytest.mark.parametrize(("between_db", "expected"), [(-7, [20]), (-5, [])])
def test_only_an_in_sync_indication_resets_the_count_of_n310(play, between_db, expected):
    sinr = trace(-7, (0, 10, 5), (10, 12, -9), (12, 15, between_db), (15, 16, -9))
    result = play([trace(10)], [sinr], n310=3, t310_s=0.5, reestablishment_s=9)
    assert [step for step, *_ in story(result)] == expected


def test_indications_keep_their_own_period(play):
    # The indications at steps 12, 16 and 20 start T310; the good step between them is not seen.
    sinr = trace(-9, (0, 10, 5), (14, 15, 5))
    result = play([trace(10)], [sinr], n310=3, t310_s=0.5, indication_period_s=0.4)
    assert story(result)[0] == (25, "radio_link_failure", -1)


@pytest.mark.parametrize("step_s", [0.1, 0.05, 0.04, 0.03])
def test_events_go_by_measurements_and_not_by_the_steps_between(play, step_s):
    # B is the better from 0.45 to 0.55 s, which no measurement sees, and from 0.95 s. The
    # measurements at 1.0 and 1.2 s hold through the time-to-trigger, which ends at 1.3 s.
    time_s = np.arange(round(2 / step_s)) * step_s
    better = ((time_s > 0.45) & (time_s < 0.55)) | (time_s > 0.95)
    keys = {"measurement_period_s": 0.2, "time_to_trigger_s": 0.3}
    ((step, *_),) = story(play([0 * time_s + 10, 15.0 * better], step_s=step_s, **keys))
    assert 0 <= step * step_s - 1.354 < step_s


@pytest.mark.parametrize(("ping_pong_s", "share"), [(1.0, 0), (1.01, 1 / 3), (5, 1 / 3)])
def test_a_ping_pong_is_a_quick_return_to_the_former_satellite(play, ping_pong_s, share):
    levels = [trace(10), trace(0, (5, 15, 15)), trace(0, (25, 40, 15))]
    result = play(levels, ping_pong_s=ping_pong_s)
    assert story(result) == [(8, "a3", B), (18, "a3", A), (28, "a3", C)]
    assert result.summary["handovers"]["ping_pong_share"] == pytest.approx(share)
    assert result.summary["handovers"]["time_of_stay_s"]["mean"] == pytest.approx(1.0)


@pytest.mark.parametrize(("interruption_s", "lost"), [(0.04, [0.4]), (0.25, [1, 1, 0.5])])
def test_interruption_is_taken_out_of_shannons_rate_exactly(play, interruption_s, lost):
    result = play([trace(10), trace(0, (10, 40, 15))], interruption_s=interruption_s)
    airtime = np.ones(40)
    airtime[13 : 13 + len(lost)] -= lost
    shannon_bps = LINK["bandwidth_hz"] * np.log2(1 + 10 ** (grid(result, "sinr_db")[:, 0] / 10))
    np.testing.assert_allclose(grid(result, "rate_bps")[:, 0], shannon_bps * airtime, rtol=1e-6)
    assert result.summary["handovers"]["interruption_s"] == pytest.approx(interruption_s)
