"""Which sections of a report come first: those that bear on its scenario's question."""

from collections.abc import Iterator, Sequence
from types import ModuleType

from passsim.answers.contacts import intermittent
from passsim.answers.demand import with_demand
from passsim.answers.handover import studies_handover
from passsim.report import sections
from passsim.report.run_view import RunView


def _leading(run: RunView) -> Iterator[ModuleType]:
    """In the order of the answer at the top of the page."""
    yield from (sections.victims, sections.other_systems)
    if "packets" in run.summary:
        yield sections.uplink
    if studies_handover(run.scenario):
        yield sections.handover
    if "precompensation" in run.summary:
        yield sections.residuals
    if any(entry.kind == "track" for entry in run.scenario.users):
        yield from (sections.travellers, sections.gateways, sections.explore)
    if with_demand(run.summary):
        yield sections.network
    if intermittent(run.summary):
        yield sections.contacts


def in_order(usual: Sequence[ModuleType], run: RunView) -> list[ModuleType]:
    first = [section for section in _leading(run) if section in usual]
    return first + [section for section in usual if section not in first]
