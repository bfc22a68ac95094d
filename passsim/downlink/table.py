"""The rows of the `downlink` and `beams` tables."""

from collections.abc import Sequence

import numpy as np

from passsim.core.columns import (
    Column,
    Columns,
    Labels,
    Numbers,
    in_time_order,
    values_of,
    with_values,
)
from passsim.core.constants import LIGHT_KM_S
from passsim.core.types import Array, FloatArray
from passsim.link.allocation import BeamAllocation, SteeredAllocation
from passsim.link.block import Block, Serving, subset
from passsim.link.served import ServedLinks
from passsim.link.steered_beams import at_links
from passsim.numerics.decibels import logged_db
from passsim.numerics.indexing import gather
from passsim.numerics.threads import each
from passsim.orbits.states import geometry_columns

_ZERO_UNSERVED = ("rate_bps", "time_share")


def link_rows(served: ServedLinks, names: Sequence[str], each_loss: bool) -> Columns:
    """A row for each step and user; without a budget, of geometry alone."""
    block, serving, budget = served.block, served.serving, served.budget
    columns: Columns = {"satellite": Numbers(gather(block.satellites.number, serving.links.sat))}
    if budget or served.payloads.any:
        columns["beam"] = Numbers(serving.beam.ravel()[serving.rows])
    if served.payloads.steered and (steered := served.allocation.steered):
        columns["channel"] = Numbers(gather(steered.plan.channel, steered.entry))
    columns |= geometry_columns(served.angles, budget.settings.frequency_hz if budget else None)
    if budget:
        columns |= _budget_columns(served, each_loss)
        rate_bps, explanation, time_share, _ = served.rates
        if time_share is not None:
            columns["time_share"] = time_share.astype(np.float32)
        columns |= {"rate_bps": rate_bps.astype(np.float32)} | explanation
    if feeders := block.feeders:
        step, _, sat = serving.links
        columns["gateway"] = Labels(feeders.gateway[step, sat], feeders.names)
        columns["feeder_delay_s"] = feeder_s = feeders.range_km[step, sat] / LIGHT_KM_S
        columns["round_trip_s"] = 2 * (values_of(columns["delay_s"]) + feeder_s)
    rows: Columns = {
        "time": block.satellites.times_s.repeat(block.users),
        "user": Labels(np.tile(np.arange(block.users, dtype=np.int32), len(block.steps)), names),
    }
    if served.payloads.steered:
        targets = served.payloads.steered.targets
        rows["target"] = Labels(targets.of_users(block.satellites.times_s).flatten(), targets.names)
    weight = 0 if isinstance(serving.rows, slice) else serving.sat.size / 10
    widened = each(lambda name: _for_all(name, columns[name], serving), columns, weight)
    rows |= dict(zip(columns, widened, strict=True))
    if budget and served.scheduled:
        rows["demand_bps"] = served.demand_bps.astype(np.float32)
    return rows


def after_interruptions(rows: Columns, served: ServedLinks, airtime: FloatArray | None) -> Columns:
    """The same rows, with the rate only for each one's share of airtime."""
    if airtime is None or not served.budget:
        return rows
    rate_bps = np.empty(served.rates.rate_bps.size, np.float32)
    np.multiply(served.rates.rate_bps, airtime.ravel()[served.serving.rows], out=rate_bps)
    return rows | {"rate_bps": _for_all("rate_bps", rate_bps, served.serving)}


def _budget_columns(served: ServedLinks, each_loss: bool) -> Columns:
    terms, snr, inr, sir, sinr = served.sinr
    columns: Columns = {}
    if terms.bending is not None:
        apparent_deg, extra_m = terms.bending
        columns["delay_s"] = (terms.angles.range_km + extra_m / 1000) / LIGHT_KM_S
        columns["apparent_elevation_deg"] = apparent_deg.astype(np.float32)
        columns["extra_path_m"] = extra_m.astype(np.float32)
    ratios = terms.beam_gain, terms.fade_power, snr, inr, sir, sinr
    tx_gain_dbi, fade_db, snr_db, inr_db, sir_db, sinr_db = each(logged_db, ratios, snr.size / 10)
    columns["tx_gain_dbi"] = tx_gain_dbi
    for beams in served.allocation.beams:
        tx_gain_dbi[beams.rows] += beams.payload.peak_dbi
    if steered := served.payloads.steered:
        tx_gain_dbi += gather(steered.peak_dbi[served.block.satellites.index], terms.links.sat)
    if terms.precoding_gain is not None:
        columns["precoding_gain_db"] = logged_db(terms.precoding_gain)
    if terms.terminal_gain is not None:
        columns["rx_gain_db"] = logged_db(terms.terminal_gain)
    columns["path_loss_db"] = terms.path_loss_db.astype(np.float32)
    if each_loss:
        columns |= {name: loss.astype(np.float32) for name, loss in terms.losses_db.items()}
    columns["fading_gain_db"] = fade_db
    if terms.noise_rise is not None:
        columns["noise_rise_db"] = logged_db(terms.noise_rise)
    columns |= {"snr_db": snr_db, "inr_db": inr_db, "sir_db": sir_db}
    if served.external_inr is not None:
        columns["external_inr_db"] = logged_db(served.external_inr)
    # The bounds hold exactly; this keeps rounding from breaking them.
    columns["sinr_db"] = np.minimum(sinr_db, np.minimum(snr_db, sir_db), out=sinr_db)
    if residuals := served.residuals:
        columns["residual_doppler_hz"] = residuals.doppler_hz.astype(np.float32)
        columns["differential_delay_s"] = residuals.delay_s
    if served.budget and served.budget.settings.subcarrier_spacing_hz:
        effective_db = logged_db(served.effective_sinr)
        columns["effective_sinr_db"] = np.minimum(effective_db, values_of(columns["sinr_db"]))
    return columns


def _for_all(name: str, column: Column, serving: Serving) -> Column:
    """A column of the served rows, widened to all: null or NaN elsewhere, and a rate of 0."""
    if isinstance(serving.rows, slice):
        return column
    values = values_of(column)
    blank = -1 if isinstance(column, tuple) else 0 if name in _ZERO_UNSERVED else np.nan
    whole: Array = np.full(serving.sat.size, blank, dtype=values.dtype)
    whole[serving.served] = values
    return with_values(column, whole)


def beam_rows(block: Block, beams: BeamAllocation, every_steps: int) -> Columns:
    """A row for each lit beam of these satellites, at every so many steps."""
    sat_steps = beams.sat_steps
    due = (sat_steps.step + np.int64(block.steps.start)) % every_steps == 0
    sat_step, beam = (index.astype(np.int32) for index in np.nonzero(beams.lit & due[:, None]))
    return {
        "time": block.satellites.times_s[sat_steps.step[sat_step]],
        "satellite": block.satellites.number[sat_steps.sat[sat_step]],
        "beam": beam,
        "users": beams.users[sat_step, beam],
        **beams.payload.footprints(sat_steps.steering, sat_step, beam),
    }


def steered_beam_rows(served: ServedLinks, steered: SteeredAllocation, every_steps: int) -> Columns:
    """A row for each beam and target, at every so many steps."""
    block, plan, targets = served.block, steered.plan, steered.beams.targets
    due = np.flatnonzero((plan.step + np.int64(block.steps.start)) % every_steps == 0)
    points, parts = targets.points(block.ground), []
    for antenna, own in steered.beams.antennas.split(plan.sat[due], block.satellites.index):
        entry = due[own].astype(np.int32)
        aims = subset(plan.aims, entry)
        rows: Columns = {
            "time": block.satellites.times_s[aims.step],
            "satellite": block.satellites.number[aims.sat],
            "beam": plan.beam[entry],
            "target": Labels(aims.user, targets.names),
            "channel": plan.channel[entry],
            "duty": plan.duty[entry],
            "users": steered.users[entry],
        }
        if served.budget:
            full_dbw_mhz = served.budget.eirp_dbw_mhz[block.satellites.index[aims.sat]]
            eirp_dbw_mhz = full_dbw_mhz + steered.power_control_db[entry]
            rows["eirp_density_dbw_mhz"] = eirp_dbw_mhz.astype(np.float32)
        footprints = antenna.footprints(steered.steering, entry, np.zeros_like(entry))
        # The point aimed at, which for an aircraft is not the footprint's centre.
        for name in "lat_deg", "lon_deg", "alt_m":
            rows[name] = at_links(getattr(points, name), aims)
            footprints.pop(name, None)
        parts.append(rows | footprints)
    return in_time_order(parts)
