"""The report of a run with an uplink."""

import passsim
from passsim.core import formatting
from passsim.report.run_view import RunView
from passsim.report.sections import assumptions, theory, uplink


def test_a_run_without_users_leads_with_its_uplink(tmp_path):
    result = passsim.run(passsim.load("uplink_cancellation", {"time.duration_s": 300}))
    page = passsim.write_report(result, tmp_path / "page.html").read_text("utf-8")
    assert f"in {formatting.percent((result.uplink.decoded > 0).mean())} of its slots" in page
    assert "The gain from cancellation" in page and "Up to 3 decode in turn" in page
    assert "no user to serve" not in page and "left out" not in page
    bars = uplink.cancellation(RunView(result)).figure.axes[0].patches
    assert round(bars[1].get_height(), 6) == round(100 * (result.uplink.decoded > 1).mean(), 6)


def test_the_exact_cdf_is_drawn_from_the_theory_table(flyover):
    (picture,) = theory.cdfs(RunView(flyover))
    rows = flyover.theory.query("curve == 'cdf.fading_gain_db'")
    assert list(picture.figure.axes[0].lines[0].get_ydata()) == list(100 * rows.exact)


def test_the_assumptions_do_not_give_pure_aloha_the_slotted_receiver():
    settings = {"uplink.access.kind": "pure_aloha", "uplink.cancellation.stages": 2}
    text = assumptions._receiver(passsim.load("uplink_aloha_study", settings).uplink)
    assert "every packet" in text and "2 passes" in text and "first" not in text
