"""The whole scenario."""

from functools import cache
from typing import Any, Self

from pydantic import Field, TypeAdapter, model_validator

from passsim.core.clock import Time
from passsim.core.earth import Earth
from passsim.core.model import Model
from passsim.ground.users import UserEntry
from passsim.handover.events import Outage
from passsim.handover.settings import Handover
from passsim.orbits.constellations import SatelliteEntry
from passsim.radio.beams import Beams
from passsim.radio.channel import Channel
from passsim.radio.downlink import Downlink
from passsim.radio.terminal import Terminal
from passsim.scenario.messages import validated
from passsim.scenario.output import Output
from passsim.scenario.presets import expanded
from passsim.scenario.tables import Table, merged

_SECTIONS: dict[str, Any] = {
    "terminal": Terminal,
    "channel": Channel,
    "beams": Beams,
    "downlink": Downlink,
}
_OWN_DOWNLINK_KEY = {"users": "g_over_t_db_k", "satellites": "eirp_density_dbw_mhz"}


@cache
def _adapter(section: str) -> TypeAdapter[Any]:
    return TypeAdapter(_SECTIONS[section])


class Scenario(Model):
    """Everything that decides a run's numbers. Sections may be given as dicts."""

    seed: int = Field(1, ge=0, lt=2**63, description="Decides every random draw.")
    description: str = Field("", description="A line on what the study is, shown in its report.")
    presets: tuple[str, ...] = Field(
        (), description="Named constellations, payloads and terminals, put beneath the other keys."
    )
    time: Time
    earth: Earth = Earth()
    satellites: tuple[SatelliteEntry, ...] = Field(min_length=1)
    users: tuple[UserEntry, ...] = ()
    terminal: Terminal = Terminal()
    beams: Beams | None = None
    downlink: Downlink | None = None
    channel: Channel = Channel()
    handover: Handover = Handover()
    events: tuple[Outage, ...] = ()
    output: Output = Output()

    @model_validator(mode="before")
    @classmethod
    def _write_out_presets(cls, table: Any) -> Any:
        return expanded(table) if isinstance(table, dict) else table

    def each(self, entries: str, section: str) -> list[Any]:
        """A section as it holds for each entry of `users` or `satellites`, overrides included."""
        default: Model | None = getattr(self, section)
        sections = []
        for number, entry in enumerate(getattr(self, entries)):
            own: Table | None = getattr(entry, section)
            if own is None:
                sections.append(default)
                continue
            where = f"{entries}.{number}.{section}"
            if section == "downlink" and (not default or own.keys() - {_OWN_DOWNLINK_KEY[entries]}):
                raise ValueError(
                    f"{where}: an entry may override only {_OWN_DOWNLINK_KEY[entries]} of an "
                    "existing [downlink]; put the other keys there"
                )
            table = merged(default.model_dump(exclude_none=True) if default else {}, own)
            sections.append(validated(_adapter(section), table, where))
        return sections

    @property
    def frequency_hz(self) -> float | None:
        """The carrier for which `[beams]` is laid out."""
        return self.downlink.frequency_hz if self.downlink else None

    @model_validator(mode="after")
    def _every_setting_takes_effect(self) -> Self:
        terminals, channels = self.each("users", "terminal"), self.each("users", "channel")
        beams = [item for item in self.each("satellites", "beams") if item]
        for entries in _OWN_DOWNLINK_KEY:
            self.each(entries, "downlink")
        all_beamed = len(beams) == len(self.satellites)
        hears_all = self.downlink and self.downlink.interference == "all"
        linked = self.frequency_hz is not None
        refusals = {
            "users: missing, so nothing would be simulated; add [[users]]": not self.users,
            "channel: has no effect without a link; add [downlink]": not linked
            and any(item != Channel() for item in channels),
            "terminal.antenna: has no effect without a link; add [downlink]": not linked
            and any(item.changed("antenna") for item in terminals),
            "beams.antenna: its pattern depends on the frequency; add [downlink]": not linked
            and any(item.antenna.needs_frequency for item in beams),
            'downlink.interference: "all" needs beams on every satellite; add [beams]': hears_all
            and not all_beamed,
            "output.losses: there are none without a link; add [downlink]": self.output.losses
            and not self.downlink,
            "output.beams_every_steps: there are no beams; add [beams]": not beams
            and self.output.beams_every_steps,
        }
        for message, refused in refusals.items():
            if refused:
                raise ValueError(message)
        return self
