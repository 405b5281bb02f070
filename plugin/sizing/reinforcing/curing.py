"""The cheapest branches and pipes for one design: survey the year, choose by the estimate, and survey again."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from pandahybrid.sizing.reinforcing.catalogue import Catalogue, Picks
from pandahybrid.sizing.reinforcing.estimate import AS_IT_IS, Change, Estimate, Linearised, Tolerance, changes_from
from pandahybrid.sizing.reinforcing.hydraulics import PipeSurvey
from pandahybrid.sizing.reinforcing.survey import Strain
from pandahybrid.system.system import System

_MOST_SURVEYS = 10
_MISSES_AFTER_A_CURE = 2
#: The estimate's error is taken to be this share of each effect, so that a narrow cure is tried too.
_HOPE = 0.03
_MOST_NODES = 500  # of HiGHS: a bound on its work that is the same on every machine
_ROWS_AT_A_TIME = 40
_SCALE = 1e3  # from per unit to numbers that suit the solver's tolerances


class Cure(NamedTuple):
    picks: Picks
    is_whole: bool  # otherwise they come nearest
    #: The buses at which the net broke a limit at the start, the worst first.
    trouble: list[int]


@dataclass
class Curing:
    catalogue: Catalogue
    #: The net with these picks, and the survey of its power flow: None if that fails, and empty if none is needed.
    look: Callable[[Picks], tuple[System, list[Strain] | None]]
    costs: np.ndarray  # by option
    cost_per_lost_mw: float
    pipes: PipeSurvey | None = None

    def cure(self, start: Picks, tolerance: Tolerance, ceiling: float = np.inf) -> Cure:
        """It keeps the tap changers and new lines of `start`. What would cost above `ceiling` is not pursued."""
        picks, tried, trouble, misses = start, list[Picks](), None, 0
        best: tuple[float, float, Picks] = (np.inf, np.inf, start)  # by excess, and then by cost
        lost_cost = 0.0  # against the start
        while len(tried) < _MOST_SURVEYS and misses < _MISSES_AFTER_A_CURE:
            tried.append(picks)
            changes, estimate = self._around(picks, tolerance)
            if estimate is None:
                if (picks := self.strongest(start)) in tried:
                    break
                continue
            if trouble is None:
                worst_first = np.argsort(-estimate.excess, kind="stable")[: (estimate.excess > 0).sum()]
                trouble = list(dict.fromkeys(estimate.buses[worst_first].tolist()))
            cost = self.costs[list(picks)].sum() + lost_cost
            found = (float(estimate.excess.clip(0).sum()), cost, picks)
            misses += best[0] == 0 and found > best
            best = min(best, found)
            prices = self._prices(picks, changes, estimate)
            hope = _HOPE if best[0] == 0 else _HOPE * (2 - len(tried))  # each miss makes it warier
            taken = _choose(estimate, prices, self._rules(picks, changes, tried), hope)
            if taken is None or (best[0] == 0 and cost + prices[taken].sum() >= best[1] - 1e-6):
                break
            expected = (estimate.excess + _hoped(estimate, max(hope, 0.0)) @ taken.astype(float)).clip(0).sum()
            if (
                0 < best[0] <= expected
                or self.costs[list(picks := self._changed(picks, changes, taken))].sum() > ceiling
            ):
                break
            lost_cost += self.cost_per_lost_mw * estimate.losses_mw[taken].sum()
        return Cure(best[2], best[0] == 0, trouble or [])

    def strongest(self, start: Picks) -> Picks:
        """At every site, for a net so weak that it has no solution."""
        options, picks = self.catalogue.options, start
        allowed = [change.pick for change in changes_from(self.catalogue, start) if change.pick != AS_IT_IS]
        for pick in sorted(allowed, key=lambda pick: abs(sum(s.admittance for s in options[pick].strands))):
            picks = self.catalogue.with_option(picks, pick)
        return picks

    def _around(self, picks: Picks, tolerance: Tolerance) -> tuple[list[Change], Estimate | None]:
        changes, (system, strains) = changes_from(self.catalogue, picks), self.look(picks)
        if strains is None:
            return changes, None
        each = [Linearised(system, self.catalogue, picks, strain, tolerance).estimate(changes) for strain in strains]
        if self.pipes:
            if (of_pipes := self.pipes.estimate(system, picks, changes)) is None:
                return changes, None
            each.append(of_pipes)
        if not each:
            return changes, None
        excess, effects, losses_mw, buses = zip(*each, strict=True)
        stacked = scipy.sparse.csr_array(scipy.sparse.vstack(effects))
        return changes, Estimate(np.concatenate(excess), stacked, np.sum(losses_mw, axis=0), np.concatenate(buses))

    def _prices(self, picks: Picks, changes: list[Change], estimate: Estimate) -> np.ndarray:
        costs, present = np.append(self.costs, 0.0), self.catalogue.at_site(picks)  # the last is that of AS_IT_IS
        bought = np.array([costs[change.pick] - costs[present.get(change.site, AS_IT_IS)] for change in changes])
        return bought + self.cost_per_lost_mw * estimate.losses_mw

    def _rules(self, picks: Picks, changes: list[Change], tried: list[Picks]) -> LinearConstraint:
        """At most one change at a site, and no package twice."""
        sites = {site: row for row, site in enumerate(dict.fromkeys(change.site for change in changes))}
        matrix = scipy.sparse.lil_array((len(sites) + len(tried), len(changes)))
        matrix[[sites[change.site] for change in changes], range(len(changes))] = 1
        most, present = [1.0] * len(sites), self.catalogue.at_site(picks)
        for row, other in enumerate(map(self.catalogue.at_site, tried), len(sites)):
            signs = np.array([1.0 if other.get(site, AS_IT_IS) == pick else -1.0 for site, pick in changes])
            matrix[[row], :] = signs
            most.append(sum(other.get(site) != present.get(site) for site in sites) - 1.0)
        return LinearConstraint(matrix.tocsr(), ub=np.array(most))

    def _changed(self, picks: Picks, changes: list[Change], taken: np.ndarray) -> Picks:
        chosen = dict(changes[number] for number in np.flatnonzero(taken))
        dropped = {pick for site, pick in self.catalogue.at_site(picks).items() if site in chosen}
        return tuple(sorted({*picks, *chosen.values()} - dropped - {AS_IT_IS}))


def _hoped(estimate: Estimate, hope: float) -> scipy.sparse.csr_array:
    return estimate.effects - hope * abs(estimate.effects)


def _choose(estimate: Estimate, prices: np.ndarray, rules: LinearConstraint, hope: float) -> np.ndarray | None:
    """The cheapest changes that keep the limits, or else come nearest. Readings join as they prove to matter."""
    if not len(prices):
        return None
    effects = _SCALE * _hoped(estimate, hope)
    excess, rows, taken = _SCALE * estimate.excess, np.zeros(0, int), np.zeros(len(prices))
    while True:
        beyond = excess + effects @ taken
        beyond[rows] = 0.0
        worst = np.argsort(-beyond, kind="stable")[: min((beyond > 1e-6).sum(), _ROWS_AT_A_TIME + len(rows))]
        if not len(worst) and taken.any():
            return taken > 0.5
        rows = np.concatenate([rows, worst])
        if (found := _solved(effects[rows], excess[rows], prices, rules)) is None:
            return None
        taken = found


def _solved(
    effects: scipy.sparse.csr_array, excess: np.ndarray, prices: np.ndarray, rules: LinearConstraint
) -> np.ndarray | None:
    count, rows, costs = len(prices), len(excess), prices / (np.abs(prices).max() or 1.0)
    padded = scipy.sparse.hstack([rules.A, scipy.sparse.csr_array((len(rules.ub), rows))])
    limits = scipy.sparse.hstack([effects, -scipy.sparse.eye_array(rows)]) if rows else np.zeros((0, count))
    constraints = [LinearConstraint(padded, ub=rules.ub), LinearConstraint(limits, ub=-excess)]
    for most_excess in (0.0, np.inf):  # an excess is dearer than any measure that takes a noticeable part of it
        result = milp(
            np.concatenate([costs, np.full(rows, 100.0)]),
            integrality=np.arange(count + rows) < count,
            bounds=Bounds(0.0, np.concatenate([np.ones(count), np.full(rows, most_excess)])),
            constraints=constraints,
            options={"node_limit": _MOST_NODES, "mip_rel_gap": 1e-4},
        )
        if result.x is not None:
            return result.x[:count].round()
    return None
