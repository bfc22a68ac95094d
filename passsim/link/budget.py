"""The link budget, term by term, in either direction."""

from dataclasses import dataclass, field
from functools import reduce
from typing import Literal

import numpy as np

from passsim.channel.model import Propagation
from passsim.channel.paths import Paths
from passsim.channel.sky_noise import added_noise_k
from passsim.core.constants import BOLTZMANN_DBW_K_HZ
from passsim.core.decibels import decibels, linear
from passsim.core.lazy import lazy
from passsim.core.types import FloatArray, IndexArray
from passsim.geometry.look_angles import Links, LookAngles, Sight
from passsim.link.block import Block, Rows, subset
from passsim.link.kernels.budget import Ends, PeakBudget, peak_budgets
from passsim.link.payloads import Payloads
from passsim.link.terminals import Terminals
from passsim.numerics.indexing import gather
from passsim.numerics.threads import parallel_for

_MHZ_TO_HZ_DB = -60.0


@dataclass(frozen=True)
class LinkBudget:
    """The two ends of one carrier, and the channel between them.

    `eirp_dbw_mhz` has a value for each transmitter and `g_over_t_db_k` for each receiver: on the
    downlink the run's satellites and its users, and on the uplink the other way round.
    """

    direction: Literal["downlink", "uplink"]
    terminals: Terminals
    payloads: Payloads
    eirp_dbw_mhz: FloatArray
    g_over_t_db_k: FloatArray

    def terms(
        self,
        block: Block,
        links: Links,
        *,
        beam: IndexArray | None = None,
        tracked_sat: IndexArray | None = None,
        angles: LookAngles | Sight | None = None,
    ) -> "LinkTerms":
        """The budget of some links, on these beams, or else on a beam's boresight.

        Terminals point at `tracked_sat`, or else along their link. Give `angles` if they are known.
        """
        terms = LinkTerms(
            self, block, links, beam, links.sat if tracked_sat is None else tracked_sat
        )
        if isinstance(angles, Sight):
            terms.given_sight = angles
        elif angles is not None:
            terms.angles = angles
        return terms

    def ends(self, block: Block) -> Ends:
        sat_db, user_db = self.eirp_dbw_mhz, self.g_over_t_db_k
        if self.direction == "uplink":
            sat_db, user_db = user_db, sat_db
        return Ends(
            sat_db=sat_db[block.satellites.index] + (_MHZ_TO_HZ_DB - BOLTZMANN_DBW_K_HZ),
            user_db=np.asarray(user_db, dtype=np.float64),
            sat_number=block.satellites.number,
            user_key=self.terminals.users.key,
            time_s=np.ascontiguousarray(block.satellites.times_s, dtype=np.float64),
            run_step=block.step_numbers,
        )


@dataclass(eq=False)
class LinkTerms:
    """The terms of some links' budgets. Each is worked out once, when it is first read.

    `peak_budgets` takes a link from its range to its SNR in one pass; the terms that it does not
    know come to it as arrays, or scale its result. Gains are linear, and relative to the antenna's
    peak, which EIRP and G/T include.
    """

    budget: LinkBudget
    block: Block
    links: Links
    beam: IndexArray | None
    tracked_sat: IndexArray
    precoding_gain: FloatArray | None = None  # of a served link's signal, over its beam's alone
    given_sight: Sight | None = None  # if so, `angles` has no azimuth and no rates
    _peak_budgets: dict[bool, PeakBudget] = field(default_factory=dict)  # by `faded`

    @lazy
    def angles(self) -> LookAngles:
        return self.given_sight.angles() if self.given_sight else self.block.look_angles(self.links)

    @property
    def sight(self) -> Sight:
        return self.given_sight or Sight(self.angles.range_km, self.angles.sin_elevation)

    @property
    def eirp_dbw_mhz(self) -> FloatArray:
        """Before any power control."""
        return self._of_end(self.budget.eirp_dbw_mhz, self.budget.direction == "downlink")

    @lazy
    def power_control_db(self) -> FloatArray | None:
        """What the flux limit adds, for a beam on the user's target. None without a limit."""
        budget, steered = self.budget, self.budget.payloads.steered
        if not (steered and steered.controls_power and budget.direction == "downlink"):
            return None
        aims = steered.aims(self.block, self.links)
        return steered.power_control_db(self.block, aims, budget.eirp_dbw_mhz)

    @property
    def g_over_t_db_k(self) -> FloatArray:
        return self._of_end(self.budget.g_over_t_db_k, self.budget.direction == "uplink")

    @lazy
    def beam_gain(self) -> FloatArray:
        """Of the satellite's beam."""
        if self.beam is None:
            return np.ones(self.links.user.size)
        return self.budget.payloads.beam_gain(self.block, self.links, self.beam)

    @lazy
    def terminal_gain(self) -> FloatArray | None:
        """None if it is the peak on every link."""
        terminals = self.budget.terminals
        if terminals.always_at_peak and self.tracked_sat is self.links.sat:
            return None
        return terminals.antenna_gain(self.block, self.links, self.tracked_sat)

    @lazy
    def losses_db(self) -> dict[str, FloatArray]:
        """The losses that are on, by column name."""
        terminals, (range_km, sin_elevation) = self.budget.terminals, self.sight
        each = []
        for (channel, rows), other_db in zip(self._channels, self._other_losses_db, strict=True):
            clear_db = channel.clear_air_losses_db(range_km[rows], sin_elevation[rows])
            each.append(clear_db | other_db)
        return {
            name: self._joined([losses.get(name, 0.0) for losses in each])
            for name in terminals.loss_names
        }

    @lazy
    def path_loss_db(self) -> FloatArray:
        return reduce(np.add, self.losses_db.values())

    @lazy
    def fade_power(self) -> FloatArray:
        return self._peak_budget(faded=True).fade_power

    @lazy
    def bending(self) -> tuple[FloatArray, FloatArray] | None:
        """The apparent elevation in degrees and the extra path in m; None without refraction."""
        if not any(channel.refracts for channel in self.budget.terminals.channels.items):
            return None
        each = [channel.bending(self._paths(rows)) for channel, rows in self._channels]
        return self._joined([pair[0] for pair in each]), self._joined([pair[1] for pair in each])

    @lazy
    def noise_rise(self) -> FloatArray | None:
        """The noise over that of clear sky, pointing along each link. None if it cannot rise."""
        terminals = self.budget.terminals
        # A satellite's antenna already sees a warm Earth.
        if self.budget.direction == "uplink" or not terminals.noise_may_rise:
            return None
        return 1 + added_noise_k(self.losses_db) / terminals.noise_temperature_k(self.links.user)

    def peak_snr(self, faded: bool = True) -> FloatArray:
        """If both antennas gave their peak gain, against the noise of clear sky."""
        snr, control_db = self._peak_budget(faded).snr, self.power_control_db
        return snr if control_db is None else snr * linear(control_db)

    def boresight_snr(self, faded: bool = True) -> FloatArray:
        """If the satellite's beam pointed along the link."""
        snr = self.peak_snr(faded)
        if self.terminal_gain is not None:
            snr = snr * self.terminal_gain
        return snr if self.noise_rise is None else snr / self.noise_rise

    def snr(self, faded: bool = True) -> FloatArray:
        return self.boresight_snr(faded) * (1.0 if self.beam is None else self.beam_gain)

    def in_db(self) -> dict[str, FloatArray]:
        """What each term adds to the SNR in dB, from the transmitter to the receiver's noise."""
        ones = np.ones(self.links.user.size)
        rise = {} if self.noise_rise is None else {"noise_rise_db": -decibels(self.noise_rise)}
        control_db, precoded = self.power_control_db, self.precoding_gain
        return {
            "eirp_density_dbw_mhz": self.eirp_dbw_mhz,
            **({} if control_db is None else {"power_control_db": control_db}),
            "mhz_to_hz_db": _MHZ_TO_HZ_DB * ones,
            "beam_gain_db": decibels(self.beam_gain),
            **({} if precoded is None else {"precoding_gain_db": decibels(precoded)}),
            **{name: -loss_db for name, loss_db in self.losses_db.items()},
            "fading_gain_db": decibels(self.fade_power),
            "terminal_gain_db": decibels(
                ones if self.terminal_gain is None else self.terminal_gain
            ),
            "g_over_t_db_k": self.g_over_t_db_k,
            **rise,
            "boltzmann_dbw_k_hz": -BOLTZMANN_DBW_K_HZ * ones,
        }

    def _of_end(self, values: FloatArray, on_satellite: bool) -> FloatArray:
        if on_satellite:
            return gather(values[self.block.satellites.index], self.links.sat)
        return gather(values, self.links.user)

    def _peak_budget(self, faded: bool) -> PeakBudget:
        if faded not in self._peak_budgets:
            ends = self.budget.ends(self.block)
            pairs = zip(self._channels, self._other_losses_db, strict=True)
            each = [self._through(*own, other_db, ends, faded) for own, other_db in pairs]
            whole = PeakBudget._make(self._joined(list(term)) for term in zip(*each, strict=True))
            self._peak_budgets[faded] = whole
        return self._peak_budgets[faded]

    def _through(
        self,
        channel: Propagation,
        rows: Rows,
        other_losses_db: dict[str, FloatArray],
        ends: Ends,
        faded: bool,
    ) -> PeakBudget:
        """Of the links that go through one channel."""
        links = Links._make(np.ascontiguousarray(x, np.int32) for x in subset(self.links, rows))
        sight = Sight._make(part[rows] for part in self.sight)
        other_db = reduce(np.add, other_losses_db.values()) if other_losses_db else np.empty(0)
        drawn = faded and channel.fades and channel.fades_plainly
        fading = channel.fading_distribution._replace(fades=drawn)
        out = PeakBudget._make(np.empty((2, links.user.size)))
        air = channel.clear_air
        parallel_for(
            peak_budgets, out.snr.size, 1.2, links, sight, ends, air, other_db, fading, out
        )
        if faded and channel.fades and not drawn:
            out.fade_power[:] = channel.fade_power(self._paths(rows))
            out.snr[:] *= out.fade_power
        return out

    @lazy
    def _channels(self) -> list[tuple[Propagation, Rows]]:
        """Each channel, with the links that go through it."""
        return list(self.budget.terminals.channels.split(self.links.user))

    @lazy
    def _other_losses_db(self) -> list[dict[str, FloatArray]]:
        """For each channel, those beyond clear air's."""
        return [
            channel.other_losses_db(self._paths(rows)) if channel.has_other_losses else {}
            for channel, rows in self._channels
        ]

    def _paths(self, rows: Rows) -> Paths:
        return self.budget.terminals.paths(self.block, self.links, self.angles, rows)

    def _joined(self, each: list[FloatArray | float]) -> FloatArray:
        """One array from a value for each channel's links."""
        if len(each) == 1 and isinstance(each[0], np.ndarray):
            return each[0]
        whole = np.empty(self.links.user.size)
        for (_, rows), values in zip(self._channels, each, strict=True):
            whole[rows] = values
        return whole
