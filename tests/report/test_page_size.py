"""A page stays under 10 MB whatever it is given, and says what it left out."""

import pytest

from passsim.answers.answer import KeyFigure
from passsim.report.page import Listing, Markup, Page, Section
from passsim.results.summary_text import TextTable
from passsim.sweeps.report import _folded

MB = 1_000_000


def page_of(map_bytes, *items, text="x"):
    sections = [Section("Map", [Markup("m" * map_bytes)]), Section("Rest", [*items, "Kept."])]
    html = Page(text, text, text, [KeyFigure(text, "1", text)], [text] * 100, sections).html()
    assert len(html.encode()) < 10 * MB
    assert "Kept." in html
    return html


def test_a_page_that_fits_is_whole():
    html = page_of(8 * MB, Listing("text", "a" * MB))
    assert "a" * MB in html
    assert "10 MB" not in html


@pytest.mark.parametrize("letter", ["<", "東"])
def test_the_largest_item_gives_way_to_the_map_by_its_bytes_in_the_page(letter):
    html = page_of(8 * MB, Listing("text", "a" * MB), TextTable(["name"], [[letter * 400_000]]))
    assert "m" * 8 * MB in html
    assert "a" * MB in html
    assert "A table is left out here" in html
    assert "it leaves out some of “Rest”." in html


def test_a_map_that_cannot_fit_alone_costs_nothing_else():
    html = page_of(11 * MB, Listing("text", "a" * MB))
    assert "a" * MB in html
    assert "it leaves out some of “Map”." in html


def test_long_texts_at_the_top_are_cut():
    assert "10 MB" not in page_of(8 * MB, text='"' * 3 * MB)


def test_a_sweeps_warnings_that_differ_only_in_percentages_are_given_once():
    warnings = ["victims.0: loses 7%", "victims.1: loses 7%", "victims.0: loses 12.5%"]
    assert _folded(warnings) == [
        "victims.0: loses 7% (and 1 more with other percentages, in sweep.json)",
        "victims.1: loses 7%",
    ]
