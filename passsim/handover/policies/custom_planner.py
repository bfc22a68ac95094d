"""Running a custom planner: the caller's own, or one that a package has installed."""

from typing import TYPE_CHECKING, cast

import numpy as np

from passsim.core.errors import InputError
from passsim.core.types import Array, BoolArray, IntArray
from passsim.handover.context import HandoverContext
from passsim.handover.custom import Period, Planner
from passsim.handover.policies.custom import CustomPolicy, own_object
from passsim.handover.policies.planned import Outlook, Planned

if TYPE_CHECKING:
    from passsim.handover.settings import Handover


class CustomPlanner(Planned):
    """The adapter that puts each period to a `passsim.Planner`, and checks the answer.

    As with a custom policy, that object's own attributes are not saved with the run's state.
    """

    cause, rule = CustomPolicy.cause, CustomPolicy.rule

    def __init__(self, settings: "Handover", context: HandoverContext) -> None:
        super().__init__(settings, context)
        planner = own_object(settings, context)
        self._planner = cast(Planner, planner() if isinstance(planner, type) else planner)

    def plan(self, outlook: Outlook) -> tuple[IntArray, IntArray, BoolArray]:
        rows = np.flatnonzero(np.diff(outlook.first))
        first, count = outlook.first[rows], np.diff(outlook.first)[rows]
        columns = np.arange(count.max())
        link, listed = first[:, None] + columns, columns < count[:, None]

        def padded(values: Array, padding: float) -> Array:
            return np.where(listed, values.take(link, mode="clip"), padding)

        names, step_s = self.requests.targets.names, self.context.clock.step_s
        held = listed & (link == outlook.held_link[rows, None])
        period = Period(
            time_s=outlook.steps.start * step_s,
            duration_s=len(outlook.steps) * step_s,
            targets_per_beam=self.requests.settings.targets_per_beam,
            target=[names[target] for target in self.requests.target[rows].tolist()],
            demand_bps=outlook.demand_bps[rows],
            satellite=padded(self.context.ephemeris.number[outlook.satellite][outlook.sat], -1),
            beams=padded(outlook.limits.beams[outlook.sat].astype(np.int64), -1),
            serving_beam=np.where(held, outlook.held_beam[rows, None], -1),
            elevation_deg=padded(np.degrees(np.arcsin(outlook.sin_elevation.clip(max=1))), np.nan),
            rate_bps=padded(outlook.rate_bps, np.nan),
            usable_share=padded(outlook.usable_share, np.nan),
        )
        where = f"policy: at {period.time_s:g} s, plan()"
        column, beam = _two_arrays(self._planner.plan(period), rows.size, where)
        for row in np.flatnonzero((column < -1) | (column >= count)):
            raise InputError(
                f"{where} gave column {column[row]} for {period.target[row]!r}, "
                f"which has {count[row]} candidates; return a candidate's column, or -1 for none"
            )
        links, beams = np.full((2, self.requests.count), -1)
        served = np.flatnonzero(column >= 0)
        links[rows[served]], beams[rows[served]] = (first + column)[served], beam[served]
        self._check_limits(outlook, rows[served], links[rows[served]], beam[served], where)
        return links, beams, np.ones(links.size, dtype=bool)

    def _check_limits(
        self, outlook: Outlook, request: IntArray, link: IntArray, beam: IntArray, where: str
    ) -> None:
        requests, limits, sat = self.requests, outlook.limits, outlook.sat[link]
        number, target = (
            self.context.ephemeris.number[outlook.satellite][sat],
            requests.target[request],
        )
        for i in np.flatnonzero((beam < 0) | (beam >= limits.beams[sat])):
            raise InputError(
                f"{where} gave {requests.targets.names[target[i]]!r} beam {beam[i]} of satellite "
                f"{number[i]}; give one from 0 to {limits.beams[sat[i]] - 1}"
            )
        sat_beam = sat * np.int64(limits.stride) + beam
        sharing = np.bincount(sat_beam)[sat_beam]
        for i in np.flatnonzero(sharing > limits.targets_per_beam[sat]):
            raise InputError(
                f"{where} put {sharing[i]} targets on beam {beam[i]} of satellite {number[i]}; "
                f"beams.targets_per_beam allows {limits.targets_per_beam[sat[i]]}"
            )
        sharing = np.bincount(sat)[sat]
        for i in np.flatnonzero(sharing > limits.targets[sat]):
            raise InputError(
                f"{where} put {sharing[i]} users on satellite {number[i]}; "
                f"handover.max_users_per_satellite allows {limits.targets[sat[i]]}"
            )
        pair = sat_beam * requests.targets.count + target
        _, one, uses = np.unique(pair, return_index=True, return_counts=True)
        for i in one[uses > 1]:
            raise InputError(
                f"{where} put {requests.targets.names[target[i]]!r} twice on beam {beam[i]} of "
                f"satellite {number[i]}; give each of a cell's rows another beam"
            )


def _two_arrays(answer: object, rows: int, where: str) -> tuple[IntArray, IntArray]:
    is_pair = isinstance(answer, tuple | list) and len(answer) == 2
    parts = [np.asarray(part) for part in cast(list[object], answer)] if is_pair else []
    if not parts or any(x.shape != (rows,) or x.dtype.kind not in "iu" for x in parts):
        given = " and ".join(f"{x.dtype} of shape {x.shape}" for x in parts)
        raise InputError(
            f"{where} gave {given or type(answer).__name__}; return (column, beam), each with one "
            f"integer for each of the {rows} rows"
        )
    return parts[0].astype(np.int64), parts[1].astype(np.int64)
