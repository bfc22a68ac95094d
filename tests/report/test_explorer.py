"""What the explorer carries is the log's own, and bounded however large the run."""

import base64
import json
import re
import shutil

import h3
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import KA_DOWNLINK, ROOT, cli, scenario, shell

import passsim
from passsim.report import arrow, log_parts, plots
from passsim.report.explorer import limits, packing, user_events
from passsim.report.explorer.content import content
from passsim.report.run_view import RunView

pytestmark = pytest.mark.filterwarnings("ignore:time.step_s")
USERS, STEPS = 1000, 1300
FADING = {"fading": {"kind": "shadowed_rician", "preset": "average"}}


def array(packed):
    return np.frombuffer(base64.b64decode(packed["base64"]), packed["dtype"])


def explored(result, user=None):
    data, notes, *_ = content(RunView(result, user))
    return data, " ".join(notes)


def followed(data):
    return [data["places"]["names"][dot] for dot in data["places"]["followed"]]


def by_key(items, key):
    return next(item for item in items if item["key"] == key)


def satellite_numbers(data, packed):
    numbers, index = np.append(array(data["satellites"]["numbers"]), np.nan), array(packed)
    return numbers[np.minimum(index, numbers.size - 1)]


@pytest.fixture(scope="module")
def crowd(tmp_path_factory):
    """With a log of several parts."""
    disc = {"kind": "disc", "lat_deg": 48, "lon_deg": 11, "radius_km": 300, "count": USERS}
    study = scenario(users=[disc | {"demand_bps": 5e6}], time={"duration_s": STEPS}, channel=FADING)
    return passsim.run(study, out=tmp_path_factory.mktemp("crowd") / "run")


@pytest.fixture(scope="module")
def sinr_db(crowd):
    return crowd.table("downlink", ["time", "user", "sinr_db"]).pivot(
        index="time", columns="user", values="sinr_db"
    )


def test_thinned_curves_keep_the_extremes_of_every_bin_to_the_end(crowd, sinr_db):
    data, notes = explored(crowd, "disc-777")
    names, width = followed(data), data["curves"]["width"]
    assert (names[0], width > 1, len(names) < USERS) == ("disc-777", True, True)
    bins = sinr_db[names].groupby(np.arange(STEPS) // width)
    carried = by_key(data["curves"]["quantities"], "sinr_db")
    np.testing.assert_array_equal(array(carried["low"]), bins.min().to_numpy().T.ravel())
    np.testing.assert_array_equal(array(carried["high"]), bins.max().to_numpy().T.ravel())
    each = crowd.summary["users"]
    assert min(each, key=lambda name: each[name]["demand_met_share"]) in names
    assert f"{len(names)} of the 1,000 users have full curves" in notes


def test_a_log_too_long_to_read_is_sampled_from_end_to_end(crowd, sinr_db, monkeypatch):
    read, original = [], log_parts._read
    monkeypatch.setattr(log_parts, "_read", lambda *x: read.append(x[0]) or original(*x))
    monkeypatch.setattr(log_parts, "MOST_LINK_ROWS", 1)
    data, notes = explored(crowd)
    parts = sorted((crowd.folder / "downlink").iterdir())
    assert [path for path in read if path in parts] == [parts[0], parts[-1]] != parts
    assert "too long to read whole" in notes
    steps = array(data["frameTimesS"]).astype(int)
    assert steps[-1] > STEPS / 2
    shown_db = array(by_key(data["colourings"], "sinr")["values"]).reshape(-1, USERS) / 100
    logged_db = sinr_db[data["places"]["names"]].to_numpy()[steps]
    np.testing.assert_allclose(shown_db, logged_db, atol=0.0051)


def test_a_crowds_cells_have_the_demand_met_of_their_users(crowd, monkeypatch):
    monkeypatch.setattr(limits, "MOST_DOTS", 50)
    data, notes = explored(crowd)
    resolution, users = int(re.search(r"H3 resolution (\d+)", notes)[1]), crowd.users
    places = zip(users.lat_deg, users.lon_deg, strict=True)
    cell = [h3.cell_to_parent(h3.latlng_to_cell(*place, 9), resolution) for place in places]
    frames, dots = array(data["frameTimesS"]), len(data["places"]["names"])
    step = int(frames[5])
    rate_bps = crowd.table("downlink", ["rate_bps"]).rate_bps[step * USERS : (step + 1) * USERS]
    shown = array(by_key(data["colourings"], "met")["values"]).reshape(frames.size, -1)[5, dots:]
    np.testing.assert_allclose(
        shown / 1e4, rate_bps.groupby(np.array(cell)).mean() / 5e6, atol=1.1e-4
    )


def test_too_many_changes_are_thinned_but_keep_the_failures(monkeypatch):
    monkeypatch.setattr(user_events, "MOST_EVENTS", 90)
    user, failed = np.tile([0, 1, 2], 1000), np.arange(3000) % 499 == 7
    kept = user_events._kept(user, 3, failed)
    assert kept.size == 90
    assert set(np.flatnonzero(failed)) | {0, 2999} <= set(kept)


def test_the_handovers_say_who_serves_between_the_steps_of_a_thinned_log():
    sparse = {"satellites": [shell(30, 6)], "time": {"duration_s": 3600, "step_s": 5}}
    whole = passsim.run(scenario(downlink=None, **sparse)).downlink.satellite
    data, _ = explored(passsim.run(scenario(downlink=None, output={"every_steps": 100}, **sparse)))
    assert 0 < whole.isna().mean() < 1
    np.testing.assert_array_equal(satellite_numbers(data, data["serving"]), whole)


def test_every_cause_has_its_words():
    from passsim.answers.causes import CAUSE_WORDS
    from passsim.handover.policies import CAUSES

    assert set(CAUSES) <= set(CAUSE_WORDS)


def test_a_run_of_format_1_has_curves_footprints_and_packets():
    result = passsim.open_run(ROOT / "tests/project/format_1/run")
    data, _ = explored(result)
    log = result.downlink[result.downlink.user == followed(data)[0]]
    carried = array(by_key(data["curves"]["quantities"], "sinr_db")["low"])
    np.testing.assert_array_equal(carried[: len(log)], log.sinr_db)
    assert array(data["footprints"]["majorKm"]).size == result.beams.semi_major_km.count() > 0
    assert array(data["packets"]["totals"]).sum() == len(result.packets) > 0


def test_a_long_link_is_a_band_over_the_whole_run_that_keeps_its_extremes():
    time = {"duration_s": 86_400, "step_s": 10}
    result = passsim.run(scenario(time=time, channel=FADING, downlink=KA_DOWNLINK))
    axes = plots.link(result, user="south").axes[2]
    hours, band_db = np.concatenate([path.vertices for path in axes.collections[0].get_paths()]).T
    logged_db = result.downlink.query("user == 'south'").sinr_db
    assert (hours.min(), hours.max()) == pytest.approx((0, 24))
    assert (band_db.min(), band_db.max()) == (logged_db.min(), logged_db.max())
    assert len(axes.lines) == 1  # the threshold: the handovers are too many to rule across


def test_the_limits_add_up_to_under_10_mb():
    raw = (
        4 * limits.MOST_CURVE_VALUES
        + 6 * limits.MOST_PLACE_VALUES
        + 10 * limits.MOST_SATELLITE_MARKS
        + 20 * limits.MOST_FOOTPRINTS
        + (14 + 13) * limits.MOST_EVENTS
        + 2 * 8 * limits.MOST_LINE_POINTS
        + 52 * limits.MOST_CELLS
    )
    bokeh_and_countries, other_sections = 1_650_000, 1_200_000
    assert 4 / 3 * raw + 2 * limits.MOST_NAME_BYTES + bokeh_and_countries + other_sections < 10e6


def test_the_command_follows_the_user_it_is_given(crowd, tmp_path):
    outcome = cli("report", crowd.folder, "--user", "disk-5")
    assert (outcome.code, "did you mean disc-5" in outcome.err) == (2, True)
    assert cli("report", crowd.folder, "--user", "disc-5", "--out", tmp_path / "a.html").code == 0
    assert "The link of disc-5<" in (tmp_path / "a.html").read_text("utf-8")
    assert (tmp_path / "a.html").stat().st_size < 10e6


def test_a_log_with_a_part_missing_is_not_drawn_as_whole(crowd, tmp_path):
    folder = shutil.copytree(crowd.folder, tmp_path / "run")
    record = json.loads((folder / "run.json").read_text()) | {"status": "running"}
    (folder / "run.json").write_text(json.dumps(record))
    (folder / "downlink/part-0000001.parquet").unlink()
    assert "steps were read" in explored(passsim.open_run(folder))[1]


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.text('<>/!-\\"&s\u2028東'), max_size=5))
def test_embedded_text_comes_back_whole_and_cannot_end_its_script(texts):
    embedded = packing.script_json({"names": [*texts, "</script><!--"]})
    assert "<" not in embedded
    assert json.loads(embedded)["names"][:-1] == texts


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.none() | st.integers(0, 3), max_size=40), st.integers(0, 20))
def test_columns_are_read_as_arrow_itself_reads_them(values, skipped):
    column = pa.chunked_array([pa.array(values, pa.int32())[skipped:]] * 2)
    np.testing.assert_array_equal(arrow.numbers(column), column.to_numpy())
    words = column.cast(pa.string()).dictionary_encode()
    assert arrow.texts(words).tolist() == words.to_pylist()
    places = [{"2": 0, "0": 1}.get(word, -1) for word in words.to_pylist()]
    assert arrow.place_among(words, ["2", "0"]).tolist() == places


def test_names_that_are_cut_short_stay_distinct():
    shown = packing.names([f"{'東' * 200}{number}{'<' * 200}" for number in range(2000)])
    assert len(set(shown)) == 2000
    assert max(map(len, shown)) < 20


@pytest.mark.filterwarnings("ignore:victims")
def test_without_users_the_satellites_shown_are_those_near_the_victim(monkeypatch):
    monkeypatch.setattr(limits, "MOST_SATELLITE_MARKS", 5 * 10)
    result = passsim.run(passsim.load("radio_telescope", {"time.duration_s": 4}))
    data, notes = explored(result)
    assert "nearest to the victims" in notes
    (victim,), shown = result.scenario.victims, data["satellites"]
    for place in zip(array(shown["lat"]), array(shown["lon"]), strict=True):
        assert h3.great_circle_distance(place, (victim.lat_deg, victim.lon_deg)) < 2000
