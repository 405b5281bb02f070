"""Imports as a meter sees them: as means over its windows, each in one month and perhaps in a charge's period."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pandahybrid.scheduling.model.linear import Expression, Floats, Indices
from pandahybrid.scheduling.model.problem import DemandCharge, Problem, Supply

Imports = TypeVar("Imports", Expression, Floats)


class Metering:
    """Of a supply, over some of the problem's steps, or all."""

    def __init__(self, problem: Problem, supply: Supply, steps: Indices | slice = slice(None)) -> None:
        self._problem, self._supply, self._steps = problem, supply, steps
        share, self._goes_on, self._next_share = map(
            self._own, (supply.window_share, supply.window_goes_on, supply.next_window_share)
        )
        #: The last step that starts in each window.
        self.lasts = np.flatnonzero(np.append(self._goes_on[:-1] == 0, True))
        firsts = np.append(0, self.lasts[:-1] + 1)
        self._terms = [
            (np.maximum(at := self.lasts - lag, 0), share[at] * (at >= firsts))
            for lag in range(np.max(self.lasts - firsts) + 1)
        ]
        if self._next_share.any():
            self._terms.append((np.maximum(firsts - 1, 0), self._next_share[firsts - 1] * (firsts > 0)))

    def _own(self, series: object) -> Floats:
        return np.broadcast_to(np.asarray(series, float), self._problem.steps)[self._steps]

    def means_mw(self, import_mw: Imports) -> Imports:
        (steps, weights), *others = self._terms
        means_mw = import_mw[steps] * weights + np.append(self._supply.window_begun_mw, np.zeros(len(steps) - 1))
        for steps, weights in others:
            means_mw = means_mw + import_mw[steps] * weights
        return means_mw

    def bills(self) -> Iterator[tuple[DemandCharge, int, Indices]]:
        """Each charge and month, with the windows whose peak it is paid on."""
        months = self._own(self._problem.month)[self.lasts].astype(int)
        for charge in self._supply.demand_charges:
            holds = self._own(charge.holds)[self.lasts] > 0
            for month in np.unique(months[holds]).tolist():
                yield charge, month, np.flatnonzero(holds & (months == month))

    def price_per_mw(self, charge: DemandCharge, month: int) -> float:
        return charge.price_per_mw_month * self._supply.billed_months.get(month, 1.0)

    def costs(self, import_mw: Floats) -> Floats:
        """By step. A charge falls at the end of the windows that raise its peak."""
        means_mw, costs = self.means_mw(import_mw.clip(0)), np.zeros(len(import_mw))
        for charge, month, windows in self.bills():
            peaks_mw = np.maximum.accumulate(np.append(charge.paid_peak_mw.get(month, 0.0), means_mw[windows]))
            costs[self.lasts[windows]] += self.price_per_mw(charge, month) * np.diff(peaks_mw)
        return costs

    def after(self, import_mw: Floats) -> Supply:
        """The supply for the steps that follow these: with the peaks paid, and with the window that is under way."""
        means_mw = self.means_mw(import_mw.clip(0))
        begun_mw = self._next_share[-1] * max(import_mw[-1], 0.0)
        if self._goes_on[-1]:
            begun_mw, means_mw[-1] = means_mw[-1], 0.0
        paid = {charge: dict(charge.paid_peak_mw) for charge in self._supply.demand_charges}
        for charge, month, windows in self.bills():
            paid[charge][month] = max(paid[charge].get(month, 0.0), float(means_mw[windows].max()))
        charges = [replace(charge, paid_peak_mw=peaks) for charge, peaks in paid.items()]
        return replace(self._supply, demand_charges=charges, window_begun_mw=float(begun_mw))
