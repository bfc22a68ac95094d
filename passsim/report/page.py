"""A page that stands alone, made of sections. It knows nothing of what they show."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from importlib import resources
from typing import NamedTuple

import jinja2
import matplotlib.style
from matplotlib.figure import Figure

from passsim.answers.answer import KeyFigure
from passsim.core.version import __version__
from passsim.report.style import HALF_IN, svg
from passsim.results.summary_text import TextTable

MOST_WARNINGS, LONGEST_TEXT = 100, 2000
MOST_BYTES = 9_900_000  # leaves room for line ends of two bytes


class Picture(NamedTuple):
    """A figure and its caption."""

    figure: Figure
    caption: str


class Facts(NamedTuple):
    """Pairs of a topic and what holds for it."""

    pairs: Sequence[tuple[str, str]]


class Listing(NamedTuple):
    """Plain text, folded away under a label."""

    label: str
    text: str


class Markup(NamedTuple):
    """HTML that goes in as it is: make it with `filled`, which escapes what it is given."""

    html: str


Item = Picture | TextTable | Facts | Listing | Markup | str


class Section(NamedTuple):
    """A titled part of a page, listed in its navigation."""

    title: str
    items: Sequence[Item]


@dataclass(frozen=True)
class Page:
    """A whole HTML report: its top, and then its sections."""

    title: str
    subtitle: str
    headline: str
    key_figures: Sequence[KeyFigure]
    warnings: Sequence[str]
    sections: Sequence[Section]

    def html(self) -> str:
        """Under `MOST_BYTES`: the largest items give way, and the page says so."""
        environment = _environment()
        item_html, whole = map(environment.get_template, ("item.html", "page.html"))
        items = {
            (section, place): item
            for section, (_, own) in enumerate(self.sections)
            for place, item in enumerate(own)
        }
        bodies = [[item_html.render(item=item) for item in own] for _, own in self.sections]
        sizes = {(s, place): len(bodies[s][place].encode()) for s, place in items}

        def filled_with(*warnings: str) -> str:
            return whole.render(
                page=self,
                bodies=bodies,
                warnings=[*warnings, *self.warnings],
                longest=LONGEST_TEXT,
                version=__version__,
            )

        text = filled_with()
        if (excess := len(text.encode()) - MOST_BYTES) <= 0:
            return text
        # The map is the largest item by design, so it goes only if it cannot fit even alone.
        room = sum(sizes.values()) - excess - LONGEST_TEXT
        last = {at for at, item in items.items() if isinstance(item, Markup) and sizes[at] < room}
        queue, shortened = sorted(sizes, key=lambda at: (at in last, -sizes[at])), set[int]()
        excess += LONGEST_TEXT  # for the warning
        for section, place in queue:
            if excess <= 0:
                break
            note = item_html.render(item=_left_out(items[section, place]))
            if (saved := sizes[section, place] - len(note.encode())) > 0:
                bodies[section][place] = note
                excess -= saved
                shortened.add(section)
        titles = ", ".join(f"“{self.sections[section].title}”" for section in sorted(shortened))
        return filled_with(f"To keep this page under 10 MB, it leaves out some of {titles}.")


def _left_out(item: Item) -> str:
    what = "A table" if isinstance(item, TextTable) else "A part"
    if isinstance(item, Picture):
        what = f"The picture “{item.figure.get_suptitle()}”"
    return f"{what} is left out here, to keep the page under 10 MB."


def default_style() -> AbstractContextManager[None]:
    """Draw within this, and a page looks the same whatever style its caller has chosen."""
    return matplotlib.style.context("default")


def template_text(name: str) -> str:
    return resources.files(__package__).joinpath("templates", *name.split("/")).read_text("utf-8")


def filled(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(template_text),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["template_text"] = template_text
    environment.filters["kind"] = lambda item: type(item).__name__
    environment.filters["svg"] = svg
    environment.tests["wide"] = lambda figure: figure.get_figwidth() > HALF_IN
    return environment
