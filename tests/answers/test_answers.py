"""Each job leads with its own answer, and the figures are those of the run's log."""

import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, cli, held, scenario, site

import passsim
from passsim.answers import answer_of
from passsim.core import formatting
from passsim.report.run_view import RunView
from passsim.report.section_order import in_order
from passsim.report.sections import SECTIONS, gateways, handover, residuals, travellers

pytestmark = pytest.mark.filterwarnings("ignore::passsim.InputWarning")
SIZES = {"": 1, "%": 0.01, "n": 1e-9, "µ": 1e-6, "ms": 1e-3, "min": 60, "h": 3600}
SIZES |= {"k": 1e3, "M": 1e6, "G": 1e9}


def run(name, **overrides):
    overrides = {key.replace("__", "."): value for key, value in overrides.items()}
    return passsim.run(passsim.load(name, overrides))


def value(text):
    """As a reader takes it: a share, or a number in base units."""
    digits, size = re.match(r"([\d.,]+) ?(%|min|ms|h|[nµkMG]|)", text).groups()
    return float(digits.replace(",", "")) * SIZES[size]


def shown(number):
    """To three digits, or to a tenth of a percent."""
    return pytest.approx(number, rel=6e-3, abs=6e-4 * (0.01 < number < 1))


def figures(result):
    return {figure.label: figure.value for figure in answer_of(result).figures}


def test_a_country_says_how_much_is_met_where_least_and_what_limits_it():
    result = run("country", time__duration_s=15, users__0__count=1500, beams__count=1)
    rows, tiles = result.downlink, figures(result)
    assert list(tiles)[:4] == ["Demand met", "Served rate", "Main limit", "Worst-served cell"]
    assert value(tiles["Demand met"]) == shown(rows.rate_bps.sum() / rows.demand_bps.sum())
    cells = rows.groupby("target", observed=True)[["rate_bps", "demand_bps"]].sum()
    met = (cells.rate_bps / cells.demand_bps).dropna()
    assert value(tiles["Worst-served cell"]) == shown(met.min())
    assert f"{len(met)} cells got under 99%" in answer_of(result).paragraph
    unmet = result.summary["network"]["unmet_share"]
    assert tiles["Main limit"].lower().replace(" ", "_") == max(unmet, key=unmet.get)


@pytest.fixture(scope="module")
def crossing():
    """Mid-ocean, with a fixed user as well."""
    track = {"kind": "track", "file": ROOT / "data/flight.csv", "demand_bps": 5e8}
    return run(
        "flight_gateways",
        time__start="2026-06-01T10:00:00Z",
        time__duration_s=7200,
        users=[site("Lisbon", 38.7, -9.1), track],
    )


def test_a_traveller_has_its_own_figures_and_a_fixed_user_has_none(crossing):
    rows, tiles = crossing.downlink.query("user == 'flight'"), figures(crossing)
    served = rows.satellite.notna()
    assert 0.3 < served.mean() < 0.95
    text = f"“flight” had a satellite that sees a gateway {served.mean():.1%} of the time"
    assert answer_of(crossing).paragraph.startswith(text)
    assert value(tiles["flight: mean rate"]) == shown(rows.rate_bps.mean())
    gap_s = 10 * (~served).groupby(served.cumsum()).sum().max()
    assert value(tiles["flight: longest gap"]) == shown(gap_s)
    assert "Lisbon" not in str(tiles)
    assert [row[:2] for row in travellers.table(RunView(crossing))[0].rows] == [
        ["flight", f"{served.mean():.1%}"]
    ]


def test_each_gateway_has_its_share_of_the_log(crossing):
    rows = crossing.downlink
    table = {name: cells for name, *cells in gateways.by_gateway(RunView(crossing))[0].rows}
    assert value(table.pop("No gateway")[0]) == shown(rows.gateway.isna().mean())
    assert set(table) == {"Portugal", "Massachusetts"}
    for name, (share, span) in table.items():
        own_s = rows.round_trip_s[rows.gateway == name]
        assert value(share) == shown(len(own_s) / len(rows))
        assert list(map(value, span.split(" to "))) == [shown(own_s.min()), shown(own_s.max())]


def test_a_cubesat_says_which_station_took_what():
    result = run("cubesat_data", time__duration_s=21_600)
    bits = result.contacts.groupby("user", observed=True).volume_bits
    best = bits.sum().idxmax()
    text = f"{best} took {bits.sum().max() / bits.sum().sum():.1%} in {bits.count()[best]} contacts"
    assert text in answer_of(result).paragraph


def test_a_single_contact_still_leads_with_its_data():
    result = run("cubesat_data", time__duration_s=3600)
    assert result.summary["contacts"]["mean_wait_s"] is None
    assert value(figures(result)["Data a day"]) == shown(24 * result.contacts.volume_bits.sum() / 8)


@pytest.mark.parametrize("satellites", [12, 72], ids=["sparse", "dense"])
def test_sensors_lead_with_delivery_delay_and_revisit(satellites):
    fleet = {"satellites__0__total": satellites, "satellites__0__planes": min(satellites // 4, 9)}
    result = run("iot_revisit", users__0__count=20, time__duration_s=14_400, **fleet)
    tiles, own = figures(result), result.summary["packets"]
    assert value(tiles["Delivered"]) == shown(own["settled_delivery_ratio"])
    assert value(tiles["Median delay"]) == shown(own["delay_s"]["p50"])
    assert value(tiles["Revisit"]) == shown(result.summary["contacts"]["mean_wait_s"])
    assert "slot" not in answer_of(result).paragraph


@pytest.fixture(scope="module")
def handsets():
    """With a threshold that links miss, so that some fail."""
    return run("direct_to_cell", time__duration_s=15, handover__q_out_db=7, handover__q_in_db=8)


def test_handsets_lead_with_failures_ping_pong_and_outage(handsets):
    log, rows, tiles = handsets.handovers, handsets.downlink, figures(handsets)
    assert list(tiles)[:4] == ["Handover failures", "Radio link failures", "Ping-pong", "Outage"]
    causes = log.cause[log.kind == "failure"].astype(str)
    assert int(tiles["Handover failures"]) == causes.str.startswith("handover_").sum() > 0
    assert int(tiles["Radio link failures"]) == (causes == "radio_link_failure").sum()
    assert value(tiles["Outage"]) == shown(1 - (rows.sinr_db >= 0).mean())
    table = handover.causes(RunView(handsets))[0].rows
    assert sum(int(count) for kind, _, count in table if kind == "Failure") == len(causes)


def test_the_residual_errors_are_the_logs_beside_3gpps_limits(handsets):
    rows, tiles = handsets.downlink, figures(handsets)
    assert value(tiles["Frequency error"]) == shown(rows.residual_doppler_hz.abs().max())
    assert value(tiles["Timing error"]) == shown(2 * rows.differential_delay_s.abs().max())
    assert "must correct its own frequency and timing" in answer_of(handsets).paragraph
    frequency, timing = (item.figure.axes[0] for item in residuals.distributions(RunView(handsets)))
    median_hz = np.interp(50, *frequency.lines[0].get_data()[::-1])
    assert median_hz == pytest.approx(rows.residual_doppler_hz.abs().median(), rel=1e-4)
    assert frequency.lines[1].get_xdata()[0] == pytest.approx(200)  # 0.1 ppm of 2 GHz
    assert timing.lines[1].get_xdata()[0] == pytest.approx(0.944, abs=1e-3)


def test_the_sections_on_the_question_come_first(crossing, handsets):
    cubesat = run("cubesat_data", time__duration_s=3600)
    first = [
        in_order(SECTIONS, RunView(result))[2].TITLE for result in (crossing, handsets, cubesat)
    ]
    assert first == ["Travellers", "Who serves whom", "Contacts"]
    corrected = run("cubesat_data", time__duration_s=3600, downlink__precompensation="terminal")
    titles = [section.TITLE for section in in_order(SECTIONS, RunView(corrected))]
    assert titles[2:4] == ["Doppler and timing", "Contacts"]


def test_the_networks_rate_keeps_its_peak_over_a_long_run():
    result = run("cubesat_data")
    time_h, rate_mbps = passsim.plots.network(result, "over_time").axes[0].lines[0].get_data()
    assert time_h[-1] == pytest.approx(24, abs=0.1)
    assert rate_mbps.max() == pytest.approx(result.satellites.rate_bps.max() / 1e6)


def test_a_terminal_that_predicts_well_is_within_the_limits():
    result = run("direct_to_cell", time__duration_s=1, downlink__precompensation="terminal")
    assert "within the limit on frequency and timing" in answer_of(result).paragraph


def test_the_description_decides_nothing():
    plain, misleading = (
        answer_of(passsim.run(scenario(description=text)))
        for text in ("", "country flight cubesat iot direct_to_cell")
    )
    assert plain == misleading
    assert plain.paragraph.startswith("The link closed")


def test_a_traveller_without_service_or_a_radio_has_an_answer(tmp_path):
    (tmp_path / "t.csv").write_text(
        "name,time,lat,lon\n\x1b[2Jship,2026-06-01T00:00Z,50,90\n\x1b[2Jship,2026-06-01T01:00Z,50,90.1"
    )
    users = [{"kind": "track", "file": tmp_path / "t.csv"}]
    text = answer_of(passsim.run(scenario(users=users, satellites=[held()], downlink=None))).text()
    assert "ship” never had a satellite" in text
    assert "\x1b" not in text


def test_the_terminal_leads_with_the_answer(tmp_path):
    short = "--set", "time.duration_s=600", "--no-report"
    outcome = cli("run", "flight", *short, "--out", tmp_path / "run")
    answer = answer_of(passsim.open_run(tmp_path / "run"))
    assert outcome.out.split("\n\n", 1)[1].startswith(answer.text())
    assert answer.paragraph.startswith("“flight” always had a satellite")


def test_an_answer_does_not_import_matplotlib():
    script = "import sys, passsim.answers; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@given(st.floats(1e-9, 100_000))
def test_a_time_keeps_three_digits_in_any_unit(time_s):
    assert value(formatting.rough_duration(time_s)) == pytest.approx(time_s, rel=5.1e-3)
