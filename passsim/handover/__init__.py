"""Who is served by which satellite and beam."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from passsim.handover.own import Candidates, Policy

__all__ = ["Candidates", "Policy"]


def __getattr__(name: str) -> object:
    """Imported on first use, so that reading a scenario does not import the procedure."""
    if name in __all__:
        from passsim.handover import own

        return getattr(own, name)
    raise AttributeError(f"module 'passsim.handover' has no attribute {name!r}")
