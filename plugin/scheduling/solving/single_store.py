"""A lower bound and an on/off pattern for problems with one store, by dynamic programming.

A unit that cycles against a store is the worst case for branch and bound: the relaxation runs the unit at
a fraction of its minimum, and the gap closes only day by day. But with one store the least cost so far is a
function of one level for each on/off state, and can be carried through the steps. Step costs come from the
same formulation; ramps, demand charges and excess wear are left out, which keeps the bound valid.
"""

import copy
import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pandahybrid.errors import SimulationError
from pandahybrid.scheduling.model.checks import BEYOND_LIMITS
from pandahybrid.scheduling.model.commitment import whole_steps
from pandahybrid.scheduling.model.formulation import Formulation
from pandahybrid.scheduling.model.linear import FLOW_TOLERANCE, Expression, Floats, Program
from pandahybrid.scheduling.model.problem import Converter, Problem, Storage
from pandahybrid.scheduling.solving.highs import Effort, Solution, minimise, relaxation

MIN_STEPS = 12  # shorter horizons are quick enough for branch and bound
MAX_UNITS = 3
MAX_STATES = 200
MAX_POINTS = 3000  # of one function; beyond it, branch and bound is left to itself
PENALTY = 1000.0  # times the highest price: the cost of the impossible, which keeps the functions continuous

Pattern = tuple[bool, ...]  # on or off, by unit
State = tuple[tuple[bool, int], ...]  # by unit: on or off, and the steps for which it must stay so
CostByState = dict[State, Floats]  # the least cost so far, as a function of the store's level


class _GiveUpError(Exception):
    """The program is too large or too slow to be of help."""


def head_start(model: Formulation, effort: Effort) -> Solution | None:
    """A bound and, if the pattern found allows one, a solution. None where the method does not apply."""
    problem, program = model.problem, model.program
    units = [unit for unit in problem.converters if unit.switched and np.any(unit.max_mw)]
    stores = [store for store in problem.stores if store.max_mwh > 0]
    if problem.steps < MIN_STEPS or len(stores) != 1 or not 0 < len(units) <= MAX_UNITS or program.squares:
        return None
    if problem.demands:  # which tie the steps together as a second store would
        return None
    if any(unit.count > 1 for unit in units):
        return None
    store = stores[0]
    holds = [[max(whole_steps(h, problem.step_h), 1) for h in (u.min_down_h, u.min_up_h)] for u in units]
    roomy = max(store.min_mwh, store.end_min_mwh) < store.max_mwh and store.loss_per_h < 1
    if math.prod(map(sum, holds)) > MAX_STATES or not roomy:
        return None
    deadline = time.monotonic() + effort.time_limit_s / 2
    relaxed = relaxation(program, model.objective, effort, deadline)
    if relaxed.x is None or np.abs(relaxed.x - relaxed.x.round())[program.integer].max() < 1e-6:
        return None
    penalty = PENALTY * max(_highest_price(model, relaxed.x), 1e-6) / problem.step_h
    # Simplifying the functions may use up a fifth of the gap.
    tolerance = max(effort.gap, 1e-7) * abs(relaxed.objective) / (10 * problem.steps)
    columns = np.array([model.on[unit.name].columns for unit in units]).T
    try:
        costs = _step_costs(problem, units, store, penalty, effort, deadline)
        allowed = [
            {on: cost[step] for on, cost in costs.items() if all(low <= on) and all(high >= on)}
            for step, (low, high) in enumerate(zip(program.lower[columns], program.upper[columns], strict=True))
        ]
        keep = (1 - store.loss_per_h) ** problem.step_h
        bound, pattern = _Recursion(units, holds, store, keep, allowed, tolerance, deadline).solve(penalty)
    except (_GiveUpError, SimulationError):  # HiGHS can do without a head start
        return None
    fixed = copy.deepcopy(program)
    fixed.lower[columns] = fixed.upper[columns] = pattern
    fixed.integer[columns] = False
    found = minimise(fixed, model.objective, replace(effort, gap=effort.gap / 4, time_limit_s=effort.time_limit_s / 4))
    x = None if found.x is None else found.x[: len(program.lower)]
    return replace(found, x=x, bound=bound - tolerance * problem.steps)


def _highest_price(model: Formulation, x: Floats) -> float:
    """The prices that come with limits are penalties already. A multiple of them would drown the true costs."""
    if not model.problem.limits:
        return float(np.abs(model.program.total(model.objective)[0]).max())
    prices, _ = model.program.total(cost for name, cost in model.costs.items() if name != BEYOND_LIMITS)
    return float(np.abs(prices[np.abs(x) > FLOW_TOLERANCE]).max(initial=0.0))


def _step_costs(
    problem: Problem, units: list[Converter], store: Storage, penalty: float, effort: Effort, deadline: float
) -> dict[Pattern, list[Floats]]:
    """For each pattern and step, the least cost as a convex function of what the store gains."""
    model = Formulation(_without_memory(problem, units), elastic=True, with_levels=False)
    imbalances = (part * (penalty * problem.step_h) for parts in model.imbalances_mw.values() for part in parts)
    cost = sum([*model.costs.values(), *imbalances], Expression(np.zeros(problem.steps)))
    gain = model.gain_mwh[store.name]

    def corners(program: Program, slopes: Floats) -> list[tuple[float, float]]:
        """The steps are independent, so one program finds a corner of each step's function."""
        solution = relaxation(program, [cost - gain * slopes], effort, deadline)
        if solution.x is None or solution.status != "optimal":
            raise _GiveUpError
        return list(zip(gain.value(solution.x).tolist(), cost.value(solution.x).tolist(), strict=True))

    functions = {}
    for pattern in itertools.product((False, True), repeat=len(units)):
        program = copy.deepcopy(model.program)
        for unit, on in zip(units, pattern, strict=True):
            columns = model.on[unit.name].columns
            program.lower[columns] = program.upper[columns] = np.minimum(on, program.upper[columns])
        ends = [corners(program, np.full(problem.steps, slope)) for slope in (-penalty, penalty)]
        found = [[left] for left in ends[0]]
        ahead = [[right] if right[0] - left[0] > 1e-9 else [] for left, right in zip(*ends, strict=True)]
        while any(ahead):
            # Look under the chord from the last certain corner to the next known one.
            slopes = [
                (todo[-1][1] - done[-1][1]) / (todo[-1][0] - done[-1][0]) if todo else 0.0
                for done, todo in zip(found, ahead, strict=True)
            ]
            for done, todo, slope, (x, y) in zip(found, ahead, slopes, corners(program, np.array(slopes)), strict=True):
                if todo:
                    under = done[-1][1] + slope * (x - done[-1][0]) - y > 1e-9 * (1 + abs(y))
                    if under and done[-1][0] + 1e-9 < x < todo[-1][0] - 1e-9:
                        todo.append((x, y))
                    else:
                        done.append(todo.pop())
        functions[pattern] = [_with_wings(points, store.max_mwh, penalty) for points in found]
    return functions


def _without_memory(problem: Problem, units: list[Converter]) -> Problem:
    converters = [
        replace(
            unit,
            start_cost=0.0,
            min_up_h=problem.step_h if unit in units else 0.0,  # keeps its on/off variable
            min_down_h=0.0,
            ramp_up_mw_per_h=math.inf,
            ramp_down_mw_per_h=math.inf,
            history=None,
        )
        for unit in problem.converters
    ]
    supplies = [replace(supply, demand_charges=()) for supply in problem.supplies]
    wears = [replace(wear, excess_price=0.0) for wear in problem.wears]
    return replace(problem, converters=converters, supplies=supplies, wears=wears)


def _with_wings(points: list[tuple[float, float]], max_mwh: float, penalty: float) -> Floats:
    """The function, continued at the penalty's slope over every change of level."""
    (left, left_cost), (right, right_cost) = points[0], points[-1]
    width = 3 * max_mwh
    return np.array(
        [(left - width, left_cost + penalty * width), *points, (right + width, right_cost + penalty * width)]
    )


@dataclass
class _Recursion:
    units: list[Converter]
    holds: list[list[int]]  # by unit, the least steps off and on
    store: Storage
    keep: float
    costs: list[dict[Pattern, Floats]]  # by step, for the patterns allowed in it
    tolerance: float
    deadline: float

    def solve(self, penalty: float) -> tuple[float, list[Pattern]]:
        from pandahybrid.scheduling.solving.piecewise import clipped, lower

        store = self.store
        end_low, high = float(max(store.min_mwh, store.end_min_mwh)), float(store.max_mwh)

        def at_end(values: CostByState) -> Floats:
            best, *others = values.values()
            for other in others:
                best = lower(best, other)
            return clipped(best, end_low, high)

        if store.start_mwh is not None:
            levels = np.unique([0.0, store.start_mwh, high])
            history = self._forward(np.column_stack([levels, penalty * np.abs(levels - store.start_mwh)]))
            end = at_end(history[-1])
            level, least = end[end[:, 1].argmin()]
            return least, self._backward(history, level)[1]
        # Any charge on the start level that is refunded on the end level leaves a cycle's cost as it is.
        # The cost of reaching each end level is the charge that makes the bound tight.
        charge = at_end(self._forward(np.array([[end_low, 0.0], [high, 0.0]]))[-1])
        history = self._forward(charge)
        end = at_end(history[-1])
        levels = np.union1d(end[:, 0], charge[:, 0])
        cycle = np.interp(levels, *end.T) - np.interp(levels, *charge.T)
        start, _ = self._backward(history, levels[cycle.argmin()])
        return cycle.min(), self._backward(history, start)[1]

    def _moves(self, state: State) -> Iterator[tuple[State, float]]:
        """Each state that may follow, with its start costs."""
        options = [
            [((on, held - 1), 0.0)]
            if held
            else [((on, 0), 0.0), ((not on, hold[not on] - 1), 0.0 if on else unit.start_cost)]
            for (on, held), unit, hold in zip(state, self.units, self.holds, strict=True)
        ]
        for choice in itertools.product(*options):
            yield tuple(part for part, _ in choice), sum(cost for _, cost in choice)

    def _forward(self, start: Floats) -> list[CostByState]:
        from pandahybrid.scheduling.solving.piecewise import advanced, lower, simplified

        # Up and down times owed from before the horizon are already in the patterns allowed.
        before = [(False, True) if unit.history is None else (bool(unit.history.on),) for unit in self.units]
        history: list[CostByState] = [{tuple((on, 0) for on in ons): start for ons in itertools.product(*before)}]
        low, high = float(self.store.min_mwh), float(self.store.max_mwh)
        for costs in self.costs:
            reached: CostByState = {}
            for state, value in history[-1].items():
                if len(value) > MAX_POINTS:
                    raise _GiveUpError
                for following, start_cost in self._moves(state):
                    paid = value + np.array([0.0, start_cost]) if start_cost else value
                    reached[following] = lower(reached[following], paid) if following in reached else paid
            history.append(
                {
                    state: simplified(advanced(value, self.keep, costs[_pattern(state)], low, high), self.tolerance)
                    for state, value in reached.items()
                    if _pattern(state) in costs
                }
            )
            if not history[-1] or time.monotonic() > self.deadline:
                raise _GiveUpError
        return history

    def _backward(self, history: list[CostByState], level: float) -> tuple[float, list[Pattern]]:
        """The start level and the patterns of the cheapest way to end at `level`."""
        state = min(history[-1], key=lambda state: float(np.interp(level, *history[-1][state].T)))
        patterns = []
        for values, costs in zip(history[-2::-1], self.costs[::-1], strict=True):
            patterns.append(_pattern(state))
            cost, options = costs[patterns[-1]], []
            for earlier, value in values.items():
                if (start_cost := dict(self._moves(earlier)).get(state)) is not None:
                    corners = ((level - cost[:, 0]) / self.keep).clip(value[0, 0], value[-1, 0])
                    levels = np.append(value[:, 0], corners)
                    totals = np.interp(levels, *value.T) + np.interp(level - self.keep * levels, *cost.T)
                    options.append((totals.min() + start_cost, earlier, levels[totals.argmin()]))
            _, state, level = min(options)
        return level, patterns[::-1]


def _pattern(state: State) -> Pattern:
    return tuple(on for on, _ in state)
