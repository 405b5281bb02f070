"""What has been paid so far, as a weighted sum of the engine's totals."""

from typing import NamedTuple

import numpy as np

from pandahybrid.compiler.driver import Run
from pandahybrid.engine.inputs import MONTH_ENDS
from pandahybrid.engine.language import Link
from pandahybrid.scheduling.nets.translation import cost_of
from pandahybrid.system.assembly import Assembly
from pandahybrid.system.totals import read_totals, sources_of


class Reckoning(NamedTuple):
    """A month's peak is paid for as it rises, and not only once it is booked at the month's end."""

    totals: list[Link]
    prices: np.ndarray
    peaks: list[Link]
    peak_prices: np.ndarray
    month_shares: np.ndarray  # by step: the part of a month's charge that its month bears

    def paid(self, totals: np.ndarray, peaks_mw: np.ndarray, steps: np.ndarray) -> np.ndarray:
        paid = self.prices @ totals
        return paid + self.month_shares[steps] * (self.peak_prices @ peaks_mw) if self.peaks else paid


def reckoning_of(job: Assembly) -> Reckoning:
    clock, idle = job.system.clock, read_totals(job)
    sources = sources_of(job, clock.step_hours * clock.year_factor)
    names, links, factors = zip(*(each for each in sources if not each[0].endswith(".peak_mw")), strict=True)
    prices = (
        cost_of(job, idle, dict(zip(names, np.eye(len(names)), strict=True))) * np.array(factors) / clock.year_factor
    )
    kept, meters = np.flatnonzero(prices), job.plant.grid.meters
    ends = np.flatnonzero(job.inputs[:, MONTH_ENDS])
    shares = job.inputs[ends[np.searchsorted(ends, np.arange(clock.steps))], MONTH_ENDS] / clock.year_factor
    peaks, peak_prices = (
        [Link(meter, "peak_mw") for meter in meters],
        np.array([meter.price_per_mw for meter in meters]),
    )
    return Reckoning([links[number] for number in kept], prices[kept], peaks, peak_prices, shares)


def paid_by_step(job: Assembly) -> np.ndarray:
    """Before each step and after the last, as the job's own rules run."""
    reckoning = reckoning_of(job)
    rows = np.concatenate(
        list(Run(job, may_trace=False).watch([*reckoning.totals, *reckoning.peaks, Link(job.plant, "hour")]))
    )
    totals, peaks_mw, _ = np.split(rows.T, [len(reckoning.totals), -1])
    return np.nan_to_num(np.append(0.0, reckoning.paid(totals, peaks_mw, np.roll(np.arange(len(rows)), -1))))


def unpriced_lacks(job: Assembly) -> list[Link]:
    """Unserved demand that would cost a learner nothing."""
    economics, plant = job.values["economics"], job.plant
    power = [] if economics["unserved_price_per_kwh"] else [plant.load, plant.chargers]
    heat = [] if economics["unserved_heat_price_per_kwh"] else [plant.heat]
    return [Link(record, "unserved_mw") for record in (*power, *heat)]
