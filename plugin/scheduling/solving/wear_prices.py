"""The schedule that is cheapest with its wear, whose cost depends on the whole year's use.

A window or a period cannot see that, and a row over all steps would spoil the single-store recursion. So the problem
is solved at a price for each part's use. Every solve is a candidate, and also a cut: no schedule is cheaper at those
prices. The next prices are those of column generation. Where the optimum lies between two candidates, as when a
store should use just what is free, a last solve is allowed the use of their mix.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from pandahybrid.scheduling.model.checks import UNSERVED, WEAR
from pandahybrid.scheduling.model.linear import Expression, Floats, Program
from pandahybrid.scheduling.model.problem import Problem, Series, Wear
from pandahybrid.scheduling.solving.highs import Effort, minimise
from pandahybrid.scheduling.solving.result import SolvedSchedule

_Result = TypeVar("_Result")

FIRST_PRICES, PRICES_PER_PART, MOST_PRICES, EXACT_SOLVES = 4, 2, 10, 3
HIGHEST_MARKUP = 30.0  # on a part's usual price: what it may be worth to stay short of a further purchase
LEAST_PRICE = 1e-3  # keeps a part from being used where that neither gains nor loses
WIDENING = (1.5, 4.0, 1e6)
MOST_BENDS = 40
JUST = 1e-5  # of a use: how far beyond a bend its jump is read, and how far short of it a store stays
_EFFORT = Effort(1e-6)


@dataclass(frozen=True)
class WearCurve:
    """What a year costs for each use of one part in it."""

    cost: Callable[[Floats], Floats]
    free_use: float
    usual_price: float
    most_use: float
    use_per_purchase: float  # at each multiple, it is bought once more


class Attempt(NamedTuple, Generic[_Result]):
    result: _Result
    schedule: SolvedSchedule
    cost: float  # as solved, with the prices of wear
    solves: pd.DataFrame
    is_sound: bool = True


class _Terms(NamedTuple):
    """By part. Use beyond what a year is `allowed` costs `excess_prices` on top."""

    prices: Floats
    excess_prices: Floats
    allowed: Floats

    def charge(self, part: int, use: Floats) -> Floats:
        return self.prices[part] * use + self.excess_prices[part] * np.maximum(use - self.allowed[part], 0.0)


@dataclass(frozen=True)
class _Trial(Generic[_Result]):
    """Its figures are a year's."""

    attempt: Attempt[_Result]
    terms: _Terms
    use_by_step: Floats  # by part and step of the problem
    use: Floats
    running_cost: float
    true_cost: float
    scale: float  # that gaps are shares of
    is_cut: bool


def with_least_wear(
    problem: Problem,
    curves: Sequence[WearCurve],
    solve: Callable[[Problem], Attempt[_Result]],
    year_hours: float,
    gap: float,
) -> tuple[_Result, pd.DataFrame]:
    """The best attempt's result and solves, whose gaps include the search's. `curves` are those of `problem.wears`."""
    search = _PriceSearch(problem, curves, solve, year_hours, gap)
    left = search.run()
    best = search.best.attempt
    each = [trial.attempt.solves for trial in search.trials if trial.is_cut]
    others = max(solves["gap"].max() for solves in each) - best.solves["gap"].max()
    seconds = sum(trial.attempt.solves["seconds"].sum() for trial in search.trials)
    idle = sum(float(curve.cost(np.zeros(1))[0]) for curve in curves)
    return best.result, best.solves.assign(
        gap=best.solves["gap"] + left + (others if others > 0 else 0.0),
        seconds=best.solves["seconds"] * seconds / best.solves["seconds"].sum(),
        wear_gap=left,
        wear_is_free=search.is_free,
        wear_per_year=search.best.true_cost - search.best.running_cost - idle,
        wear_solves=len(search.trials),
    )


class _PriceSearch(Generic[_Result]):
    def __init__(
        self,
        problem: Problem,
        curves: Sequence[WearCurve],
        solve: Callable[[Problem], Attempt[_Result]],
        year_hours: float,
        gap: float,
    ) -> None:
        self._wanted = max(gap, 1e-6)
        self._problem, self._curves, self._solve, self._year_hours = problem, curves, solve, year_hours
        self._highest = HIGHEST_MARKUP * np.array([curve.usual_price for curve in curves])
        stores = {store.name for store in problem.stores}
        self._margin = JUST * np.array([wear.name in stores for wear in problem.wears])  # hours are exact
        self.trials: list[_Trial[_Result]] = []

    @property
    def best(self) -> _Trial[_Result]:
        return min(self.trials, key=lambda trial: (not trial.attempt.is_sound, trial.true_cost))

    @property
    def is_free(self) -> bool:
        """Whether the first trial, at no price, has used no more than is free."""
        return all(0 < curve.free_use >= use for curve, use in zip(self._curves, self.trials[0].use, strict=True))

    def run(self) -> float:
        """Returns the gap that is left."""
        curves, gap = self._curves, self._wanted
        self._try(self._flat(np.array([0.0 if curve.free_use else curve.usual_price for curve in curves])))
        if self.is_free:
            return 0.0
        most = min(FIRST_PRICES + PRICES_PER_PART * len(curves), MOST_PRICES)
        while True:
            left, promising = self._gap()
            if left <= gap:
                return left
            gain, shares = self._mix()
            if left - gain <= gap / 2 or len(self.trials) >= most or not any(map(self._try, self._next(promising))):
                break
        if gain > gap / 2:
            self._try_mix(shares)
            left, promising = self._gap()
        # On/off decisions can hide a schedule from every price. One block can be given the curve's own shape.
        for _ in range(EXACT_SOLVES if len(self.best.attempt.schedule.blocks) == 1 else 0):
            if left <= gap or not self._try(self._shape_at(promising)):
                break
            left, promising = self._gap()
        return left

    def _next(self, promising: Floats) -> Iterator[_Terms]:
        """The prices that are worth a solve, in order."""
        yield self._prices(self._points(), 0 * self._highest, self._highest)
        # A curve that is not convex can hide a better use from those. Prices that lead there are sought nearby first.
        there, prices = [(use[None], np.zeros(1)) for use in promising], self.best.terms.prices
        for factor in WIDENING:
            highest = np.minimum(factor * np.maximum(prices, self._highest / HIGHEST_MARKUP), self._highest)
            yield self._prices(there, prices / factor, highest)

    def _flat(self, prices: Floats) -> _Terms:
        return _Terms(prices, 0 * prices, 0 * prices)

    def _try(self, terms: _Terms, allowed_by_step: Floats | None = None) -> bool:
        """False if these terms have been tried."""
        if any(
            np.allclose(terms, trial.terms, rtol=min(20 * self._wanted, 0.02), atol=LEAST_PRICE)
            for trial in self.trials
        ):
            return False
        problem = self._problem
        allowed = terms.allowed * problem.step_h / self._year_hours if allowed_by_step is None else allowed_by_step
        attempt = self._solve(_priced(problem, terms, [*(allowed.T * (1 - self._margin)).T]))
        schedule, weight = attempt.schedule, attempt.schedule.weight
        per_year = self._year_hours / (weight.sum() * problem.step_h)
        by_step = np.zeros((len(self._curves), problem.steps))
        by_step[:, weight.index] = [schedule.use(wear.name) for wear in problem.wears]
        use = per_year * by_step[:, weight.index] @ weight.to_numpy()
        charged, unserved = (per_year * schedule.costs.get(key, 0 * weight) @ weight for key in (WEAR, UNSERVED))
        running = per_year * attempt.cost - charged
        at_most = use * (1 + self._margin / 10)  # the books may round the other way
        owning = sum(float(curve.cost(own[None])[0]) for curve, own in zip(self._curves, at_most, strict=True))
        is_cut = not terms.excess_prices.any() or (len(schedule.blocks) == 1 and schedule.status == "optimal")
        scale = max(abs(running - unserved) + abs(owning), 1.0)
        self.trials.append(_Trial(attempt, terms, by_step, use, running, running + owning, scale, is_cut))
        return True

    def _try_mix(self, shares: Floats) -> None:
        """Between the prices of the trials that are mixed, each block is held to the use of their mix."""
        mixed = [(share, trial) for share, trial in zip(shares, self.trials, strict=True) if share > 1e-9]
        prices = np.array([trial.terms.prices for _, trial in mixed])
        low, high = 0.99 * prices.min(axis=0), 1.01 * prices.max(axis=0)
        use = np.sum([share * trial.use for share, trial in mixed], axis=0)
        self._try(_Terms(low, high - low, use), np.sum([share * trial.use_by_step for share, trial in mixed], axis=0))

    def _shape_at(self, uses: Floats) -> _Terms:
        """The slopes of each curve on both sides of its point nearest to this use."""
        found = []
        for (points, costs), use, highest in zip(self._points(), uses, self._highest, strict=True):
            at = np.searchsorted(points, points[np.abs(points - use).argmin()] * (1 - 2 * JUST))
            slopes = np.pad(np.diff(costs) / np.diff(points), 1, "edge").clip(0, highest)
            found.append((slopes[at], max(slopes[at + 1] - slopes[at], 0.0), points[at]))
        return _Terms(*np.transpose(found))

    # Small programs over the trials so far

    def _points(self) -> list[tuple[Floats, Floats]]:
        """By part: uses between which its curve is nearly straight, and their costs."""
        found = []
        for part, curve in enumerate(self._curves):
            tried, each = np.array([trial.use[part] for trial in self.trials]), curve.use_per_purchase
            top = max(min(3 * max(*tried, curve.free_use, each), curve.most_use), *tried)
            purchases = np.append(np.linspace(0, top // each, MOST_BENDS).round(), [tried // each, tried // each + 1])
            hinges = [trial.terms.allowed[part] for trial in self.trials]
            bends = np.unique([curve.free_use, *(each * purchases), top])
            arcs = np.linspace(bends[:-1], bends[1:], 5)[1:-1, :6]  # discounting bends the first few
            points = np.unique(np.concatenate([bends, bends * (1 + JUST), arcs.ravel(), tried, hinges]).clip(0, top))
            points = points[np.append(True, np.diff(points) > JUST / 2 * points[1:] + 1e-9 * top)]
            found.append((points, curve.cost(points)))
        return found

    def _on_curves(self, program: Program) -> list[tuple[Floats, Floats, Expression]]:
        """By part: its points and their costs, and the share of each segment that is filled. They fill in order."""
        found = []
        for points, costs in self._points():
            filled = program.variables(len(points) - 1, upper=1.0)
            is_full = program.variables(len(points) - 2, upper=1.0, integer=True)
            program.at_most(filled[1:], is_full)
            program.at_most(is_full, filled[:-1])
            found.append((points, costs, filled))
        return found

    def _saving(
        self, program: Program, running: Expression, curves: list[tuple[Floats, Floats, Expression]]
    ) -> tuple[float, Floats]:
        """The most that the program saves on the best trial, and its solution. Both are in units of its scale."""
        best = self.best
        rest = (sum(costs[0] for _, costs, _ in curves) - best.true_cost) / best.scale
        owning = [filled * (np.diff(costs) / best.scale) for _, costs, filled in curves]
        found = minimise(program, [running, *owning, Expression(np.array([rest + 1]))], _EFFORT)
        assert found.x is not None
        return max(1 - found.objective, 0.0), found.x

    def _gap(self) -> tuple[float, Floats]:
        """How much cheaper than the best trial a schedule can be for all that the cuts say, and with which uses."""
        program, scale = Program(), self.best.scale
        running, curves = program.variables(1, -np.inf), self._on_curves(program)
        for terms in (trial.terms for trial in self.trials if trial.is_cut):
            # Solves stop within a gap, so another trial may have done better on these terms.
            least = min(t.running_cost + sum(map(terms.charge, range(len(curves)), t.use)) for t in self.trials)
            charges = [
                filled * (-np.diff(terms.charge(part, points)) / scale)
                for part, (points, _, filled) in enumerate(curves)
            ]
            program.limit_total([-running, *charges], -float(least) / scale)
        saving, x = self._saving(program, running, curves)
        return saving, np.array([filled.value(x) @ np.diff(points) for points, _, filled in curves])

    def _mix(self) -> tuple[float, Floats]:
        """What the best mix of the trials would save, and each one's share in it."""
        program = Program()
        shares, curves = program.variables(len(self.trials)), self._on_curves(program)
        program.equal_sums(shares, np.zeros(len(shares), np.intp), np.ones(1))
        for uses, (points, _, filled) in zip(np.transpose([t.use for t in self.trials]), curves, strict=True):
            program.limit_total([shares * uses, filled * -np.diff(points)], 0.0)
        running = shares * (np.array([trial.running_cost for trial in self.trials]) / self.best.scale)
        saving, x = self._saving(program, running, curves)
        return saving, shares.value(x)

    def _prices(self, curves: Sequence[tuple[Floats, Floats]], low: Floats, high: Floats) -> _Terms:
        """Those that promise the highest bound, with the trials for all schedules and these points for the curves."""
        program, scale, count = Program(), self.best.scale, len(self.trials)
        shares = program.variables(len(curves), low / self._highest, high / self._highest)  # of the highest prices
        least = program.variables(1 + len(curves), -np.inf)
        running = Expression(np.array([trial.running_cost for trial in self.trials]) / scale)
        for part, (points, costs) in enumerate(curves):
            unit = self._highest[part] / scale
            running += shares[np.full(count, part)] * (unit * np.array([trial.use[part] for trial in self.trials]))
            own = np.full(len(points), part)
            program.at_most(least[own + 1] + shares[own] * (unit * points) - costs / scale, 0.0)
        program.at_most(least[np.zeros(count, np.intp)], running)
        x = minimise(program, [-least], _EFFORT).x
        assert x is not None
        return self._flat(shares.value(x) * self._highest)


def _priced(problem: Problem, terms: _Terms, allowed: Sequence[Series]) -> Problem:
    """A unit whose hours are free gets no on/off decisions for their sake."""
    smooth = {unit.name for unit in problem.converters if not unit.switched}
    wears: list[Wear] = []
    for wear, price, excess_price, own in zip(problem.wears, terms.prices, terms.excess_prices, allowed, strict=True):
        if wear.name not in smooth or price + excess_price > LEAST_PRICE:
            wear = replace(wear, price=max(float(price), LEAST_PRICE), excess_price=float(excess_price), allowed=own)
        wears.append(wear)
    counted = smooth.intersection(wear.name for wear in wears if wear.price)
    converters = [replace(u, min_up_h=problem.step_h) if u.name in counted else u for u in problem.converters]
    return replace(problem, wears=wears, converters=converters)
