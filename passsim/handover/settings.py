"""The `[handover]` section."""

from typing import Literal

from pydantic import Field

from passsim.core.model import Model


class Handover(Model):
    """Who serves each user."""

    policy: Literal["highest_elevation", "nearest"] = Field(
        "highest_elevation", description="How the satellite is chosen."
    )
