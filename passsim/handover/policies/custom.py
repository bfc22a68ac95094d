"""Running a custom policy: the caller's own, or one that a package has installed."""

from typing import TYPE_CHECKING, cast

import numpy as np

from passsim.core.errors import InputError
from passsim.core.types import IntArray
from passsim.handover.candidates import CandidateLinks
from passsim.handover.context import HandoverContext
from passsim.handover.custom import Candidates, Policy
from passsim.handover.kernels.candidates import BEAMS
from passsim.handover.measurement import fill_snr_db
from passsim.handover.policies.base import HandoverPolicy, PolicyScores

if TYPE_CHECKING:
    from passsim.handover.settings import Handover

ENTRY_POINTS = "passsim.policies"


def own_object(settings: "Handover", context: HandoverContext) -> object:
    """The caller's policy or planner, or else the installed one that the scenario names."""
    if context.custom_policy is not None:
        return context.custom_policy
    from importlib.metadata import entry_points

    name = settings.policy
    try:
        return entry_points(group=ENTRY_POINTS)[name].load()
    except (ImportError, AttributeError, KeyError) as error:
        raise InputError(
            f"handover.policy: {name!r} cannot be loaded ({error}); reinstall its package"
        ) from error


class CustomPolicy(HandoverPolicy):
    """The adapter that puts each step's candidates to a `passsim.Policy`, and checks the answer.

    That object's own attributes cannot be saved, since they may be anything. A run that goes on
    from a saved state has every connection as it was, but the object as it was given.
    """

    cause = "own_policy"
    rule = "is one of your own"
    follows_satellites = False  # as far as can be known
    insists = True
    serves_cells = False

    def __init__(self, settings: "Handover", context: HandoverContext) -> None:
        super().__init__(settings, context)
        policy = own_object(settings, context)
        if not callable(getattr(policy, "choose", None)):
            raise InputError(
                f"policy: {policy!r} has no method choose(candidates); give a Policy, "
                "or name a built-in one in handover.policy"
            )
        self._policy = cast(Policy, policy() if isinstance(policy, type) else policy)

    def assess(self, candidates: CandidateLinks) -> PolicyScores:
        context, block = self.context, candidates.block
        links, angles = candidates.links, block.look_angles(candidates.links)
        # A row for each quantity, and a column for each candidate; the last is the padding.
        self._integers = np.full((3, links.sat.size + 1), -1)
        number, beam, index = self._integers[:, :-1]
        number[:] = block.satellites.number[links.sat]
        beam[:] = context.payloads.home_beam(block, links)
        index[:] = block.satellites.index[links.sat]
        self._floats = np.full((5, links.sat.size + 1), np.nan)
        elevation_deg, azimuth_deg, range_km, range_rate_m_s, snr_db = self._floats[:, :-1]
        elevation_deg[:], azimuth_deg[:] = angles.elevation_deg, angles.azimuth_deg
        range_km[:], range_rate_m_s[:] = angles.range_km, angles.range_rate_km_s * 1000
        if context.budget:
            fill_snr_db(context.budget, candidates, snr_db)
        wanted = np.empty(candidates.first.size - 1, dtype=np.int64)
        return PolicyScores(candidates, candidates.sin_elevation, wanted)

    def want(self, scores: PolicyScores, step: int, serving: IntArray) -> None:
        block, users = scores.candidates.block, serving.size
        first = scores.candidates.first[step * users : (step + 1) * users + 1]
        count = np.diff(first)
        columns = np.arange(max(count.max(), 1))
        place = np.where(columns < count[:, None], first[:-1, None] + columns, -1)
        number, beam, index = self._integers[:, place]
        elevation_deg, azimuth_deg, range_km, range_rate_m_s, snr_db = self._floats[:, place]
        held = serving // BEAMS
        load = np.bincount(held[held >= 0], minlength=self.context.ephemeris.number.size + 1)
        load[-1] = -1
        candidates = Candidates(
            time_s=float(block.satellites.times_s[step]),
            satellite=number,
            beam=beam,
            serving=(index == held[:, None]) & (index >= 0),
            load=load[index],
            elevation_deg=elevation_deg,
            azimuth_deg=azimuth_deg,
            range_km=range_km,
            range_rate_m_s=range_rate_m_s,
            snr_db=snr_db,
        )
        column = self._checked(
            np.asarray(self._policy.choose(candidates)), count, candidates.time_s
        )
        chosen = np.where(column >= 0, index[np.arange(users), column] * BEAMS, -1)
        scores.wanted[step * users : (step + 1) * users] = chosen

    def _checked(self, column: IntArray, count: IntArray, time_s: float) -> IntArray:
        where = f"policy: at {time_s:g} s, choose()"
        if column.shape != count.shape or column.dtype.kind not in "iu":
            raise InputError(
                f"{where} gave {column.dtype} of shape {column.shape}; "
                f"return one integer for each of the {count.size} users"
            )
        # An argmax over a row of padding gives 0, and can only mean none.
        column = np.where((count == 0) & (column == 0), -1, column.astype(np.int64))
        for user in np.flatnonzero((column < -1) | (column >= count)):
            raise InputError(
                f"{where} gave column {column[user]} for {self.context.users.names[user]!r}, who "
                f"has {count[user]} candidates; return a candidate's column, or -1 for none"
            )
        return column
