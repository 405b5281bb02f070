"""Solve a design again and again, with the tangents of its power flows, until the net carries the plan.

While the plan is free, the tangents close in on the least cost. Equal prices would let it wander for long after that,
so it is then made to settle: a move from the last plan gets a price, which rises with each round.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pandahybrid.engine.state import SOLVER_NOISE_MW
from pandahybrid.scheduling.limits.levers import Levers, StepReading
from pandahybrid.scheduling.limits.statement import FLOOR_MARKUP, LOSSES, Statement, flow_mw
from pandahybrid.scheduling.limits.tangents import AS_FORESEEN, MARGIN, StepTangents, Tangent, loss_allowance_mw
from pandahybrid.scheduling.model.checks import BEYOND_LIMITS, UNSERVED
from pandahybrid.scheduling.model.metering import Metering
from pandahybrid.scheduling.model.problem import FlowLimit, Problem
from pandahybrid.scheduling.nets.options import horizon_of, option
from pandahybrid.scheduling.nets.planning import Plan, Planner, cheapest_plan
from pandahybrid.scheduling.nets.translation import GRID, POWER
from pandahybrid.scheduling.solving.horizons import Periods
from pandahybrid.scheduling.solving.result import SolvedSchedule
from pandahybrid.scheduling.solving.wear_prices import Attempt
from pandahybrid.system.assembly import Networks, assemble
from pandahybrid.system.inventory import Values
from pandahybrid.system.system import System

FREE_CHOICES, FREE_ROUNDS, SETTLING_ROUNDS = 4, 12, 20
FIRST_GAP = 0.03  # of the plan without limits, which is only where the tangents begin
NEARLY_KEPT_PERCENT = 0.1
FIRST_MOVING_SHARE, MOVING_GROWTH, LAST_MOVING_SHARE = 0.003, 3.0, 10.0  # of the dearest MWh


class _Outcome(NamedTuple):
    """Of one round."""

    plan: Plan
    schedule: SolvedSchedule
    cost: float  # as solved
    breaking: float  # the price of the limits that it gives up
    unforeseen: float  # what the true losses add to that
    doubt: float  # the same, if each step's error were a cost
    missed_percent: float
    spared_percent: float
    fits: bool  # the replay needs to move no unit

    @property
    def true_cost(self) -> float:
        return self.cost + self.unforeseen

    def is_priced(self, gap: float) -> bool:
        return self.doubt <= gap / 4 * abs(self.cost)

    def holds(self, gap: float) -> bool:
        return self.fits and not self.missed_percent and self.is_priced(gap)


def plan_within_limits(
    system: System,
    values: Values,
    years_gone: int,
    *,
    may_shed: bool,
    threads: int | None = None,
    periods: Periods | None = None,
) -> Plan:
    """As `make_plan`. Where a limit cannot be kept, the plan comes as near to it as it can."""
    statement = Statement(assemble(system, values, 1, Networks.PIPES, years_gone))
    gap = option(values["dispatch"], "gap")

    def attempt(problem: Problem) -> Attempt[Plan]:
        statement.problem, horizon = problem, periods or horizon_of(values["dispatch"], system.clock, problem)
        planner = Planner.of(statement.job, horizon, may_shed, threads, gap / 2)
        return _within_limits(statement, planner, years_gone, gap)

    return cheapest_plan(statement.job, statement.problem, attempt)


def _within_limits(statement: Statement, planner: Planner, years_gone: int, gap: float) -> Attempt[Plan]:
    rounds = _Rounds(statement, planner, years_gone)
    least, cheapest = _close_in(rounds, gap)
    best = _settle(rounds, cheapest, gap, max(statement.dearest_per_mwh, 1.0))
    cost = best.true_cost
    added = (cost - least.cost) / abs(cost) if statement.dearest_per_mwh and cost else 0.0
    solves = least.plan.solves.assign(gap=(least.plan.solves["gap"] + added).clip(lower=0), rounds=len(rounds.outcomes))
    seconds = sum(outcome.plan.solves["seconds"] for outcome in rounds.outcomes)
    plan = replace(best.plan, solves=solves.assign(seconds=seconds, settled=not best.missed_percent))
    return Attempt(plan, best.schedule, cost, plan.solves, plan.is_settled)


def _close_in(rounds: "_Rounds", gap: float) -> tuple[_Outcome, _Outcome]:
    """The last round that was free to choose all, whose cost is a lower bound; and the best plan to settle from.

    On/off decisions take most of the time, so rounds that keep what runs find the tangents for each choice of them.
    """

    def is_close(outcome: _Outcome) -> bool:
        is_near = outcome.missed_percent < NEARLY_KEPT_PERCENT and outcome.spared_percent < AS_FORESEEN
        return is_near and outcome.is_priced(gap)

    refined: list[_Outcome] = []
    for number in range(FREE_CHOICES if rounds.has_switches else 1):
        for turn in range(FREE_ROUNDS):
            last = rounds.next(keeps_running=turn > 0)
            if turn == 0 or not rounds.has_switches:
                least = last
            if is_close(last):
                break
        refined.append(last)
        cheapest = min(refined, key=lambda outcome: (not is_close(outcome), outcome.true_cost + outcome.breaking))
        is_proven = cheapest.true_cost - least.cost <= gap / 2 * abs(least.cost)
        if is_proven or last is least or (number and least.plan.status != "optimal"):
            break
    return least, cheapest


def _settle(rounds: "_Rounds", start: _Outcome, gap: float, dearest_per_mwh: float) -> _Outcome:
    outcomes, share = [start], FIRST_MOVING_SHARE
    rounds.go_back(start)
    while not outcomes[-1].holds(gap) and len(outcomes) <= SETTLING_ROUNDS:
        outcomes.append(rounds.next(keeps_running=True, moving_price=min(share, LAST_MOVING_SHARE) * dearest_per_mwh))
        share *= MOVING_GROWTH
    return min(reversed(outcomes), key=lambda outcome: (outcome.missed_percent, not outcome.fits))


class _Rounds:
    def __init__(self, statement: Statement, planner: Planner, years_gone: int) -> None:
        self._statement, self._levers, self._may_shed = statement, Levers(statement, years_gone), planner.may_shed
        self.has_switches = any(unit.switched for unit in statement.problem.converters)
        self._unlimited, self._schedule = replace(planner, gap=FIRST_GAP).solve(statement.problem)
        if flow_mw(self._schedule, UNSERVED).any():  # no later plan sheds more, so this must be exact
            self._unlimited, self._schedule = planner.solve(statement.problem)
        self._problem, self._planner = self._unlimited, replace(planner, may_shed=False)
        self._steps, self._shed_mw = self._schedule.weight.index.to_numpy(), flow_mw(self._schedule, UNSERVED)
        self._planned_mw = self._levers.planned_mw(self._schedule)
        demand_mw = np.max(self._unlimited.carriers[0].demand_mw)
        self._scale_mw = float(max(np.abs(self._planned_mw).sum(axis=1).max(), demand_mw, 1e-3))
        self._tangents = [StepTangents(is_pinned=pays) for pays in statement.pays_to_lose[self._steps].tolist()]
        self._losses_mw, self._missed, self._spared = np.zeros((3, len(self._steps)))
        self._has_moved = np.zeros(self._planned_mw.shape, bool)
        self._was_short = pd.DataFrame(False, self._steps, self._schedule.missed_mwh.columns)
        batteries = statement.job.plant.batteries.units
        labels = {id(statement.job.records.get(name)): a.label for name, a in statement.job.system.assets.items()}
        self._batteries = [labels[id(battery)] for battery in batteries]
        self._room_mw = np.full((2, len(batteries), self._unlimited.steps), np.inf)  # to charge, and to discharge
        self._heating_mw: dict[str, np.ndarray] = {}  # the floors that have come into play
        self.outcomes = [self._judge(only_adds=False)]

    def next(self, keeps_running: bool, moving_price: float = 0.0) -> _Outcome:
        self._solve(keeps_running, moving_price)
        self.outcomes.append(self._judge(only_adds=moving_price > 0))
        return self.outcomes[-1]

    def go_back(self, outcome: _Outcome) -> None:
        self._schedule, self._planned_mw = outcome.schedule, self._levers.planned_mw(outcome.schedule)

    def _solve(self, keeps_running: bool, moving_price: float) -> None:
        shed_mw = self._whole(np.where(self._shed_mw > SOLVER_NOISE_MW, self._shed_mw + self._losses_mw.clip(0), 0.0))
        most_lost_mw = self._scale_mw + 4 * np.abs(self._losses_mw).max()
        problem = self._statement.yielding(self._unlimited, shed_mw, most_lost_mw, self._may_shed)
        limits = [
            *problem.limits,
            *self._losses(),
            *self._limits(),
            *self._heating_floors(),
            *self._moves(moving_price),
        ]
        problem = replace(self._with_what_units_showed(problem), limits=limits)
        if keeps_running:
            on = self._schedule.on
            converters = [replace(unit, must_run=self._whole(on[unit.name])) for unit in problem.converters]
            problem = replace(problem, converters=converters)
        self._problem, self._schedule = self._planner.solve(problem)
        before_mw, self._planned_mw = self._planned_mw, self._levers.planned_mw(self._schedule)
        self._has_moved |= np.abs(self._planned_mw - before_mw) > SOLVER_NOISE_MW

    def _judge(self, only_adds: bool) -> _Outcome:
        """Run the last schedule on the net, and learn from it."""
        schedule = self._schedule
        plan = self._planner.plan(self._problem, schedule, self._statement.columns(schedule))
        foreseen_mw, fits = -flow_mw(schedule, LOSSES), self._keeps_floors()
        for row, reading in self._levers.readings(plan, self._planned_mw, foreseen_mw, self._scale_mw):
            if reading is None:  # no plan has a power flow here, which the replay will say
                continue
            tangents, self._losses_mw[row] = self._tangents[row], reading.losses_mw
            tangents.learn_losses(reading, foreseen_mw[row] if reading.is_as_planned else -np.inf)
            missed, self._spared[row] = tangents.learn_limits(reading, self._scale_mw, only_adds)
            self._missed[row] = missed if reading.is_as_planned else np.inf
            fits &= self._fits_inverters(row, reading)
        lack_mw, allowance_mw = self._losses_mw - foreseen_mw, loss_allowance_mw(self._losses_mw)
        grid, grid_mw = self._statement.grid, flow_mw(schedule, GRID) + lack_mw
        is_taken_up = (grid_mw <= grid.max_mw) & (-grid_mw <= grid.export_max_mw) if grid else False
        fits &= bool(np.all(is_taken_up | ((lack_mw <= 0) & (lack_mw > -3 * allowance_mw))))
        cost = schedule.cost - float(schedule.costs.get(BEYOND_LIMITS, 0 * schedule.weight) @ schedule.weight)
        costs = self._cost_of(lack_mw)
        doubt = float(np.abs(self._cost_of(np.where(np.abs(lack_mw) > 2 * allowance_mw, lack_mw, 0.0))).sum())
        breaking = self._statement.breaking_price(self._unlimited) * self._given_up_mwh()
        return _Outcome(
            plan, schedule, cost, breaking, float(costs.sum()), doubt, self._missed.max(), self._spared.max(), fits
        )

    def _given_up_mwh(self) -> float:
        """What the strongest levers would still have to move."""
        tangents = (tangent for step in self._tangents for tangent in step.limits if tangent.excused)
        return self._schedule.step_h * sum(tangent.excused / np.abs(tangent.slopes).max() for tangent in tangents)

    def _cost_of(self, lack_mw: np.ndarray) -> np.ndarray:
        """Of each step's further load, and then of each month's higher peak."""
        grid, schedule = self._statement.grid, self._schedule
        lack_mwh, grid_mw = lack_mw * schedule.weight.to_numpy() * schedule.step_h, flow_mw(schedule, GRID)
        if grid is None:
            return lack_mwh * self._statement.dearest_per_mwh
        buying, selling = (self._own(price) for price in (grid.price_per_mwh, grid.export_price_per_mwh))
        metering = Metering(self._problem, grid, self._steps)
        planned, true = (metering.means_mw(mw.clip(0)) for mw in (grid_mw, grid_mw + lack_mw))
        charges = [
            metering.price_per_mw(charge, month) * (true[windows].max() - planned[windows].max())
            for charge, month, windows in metering.bills()
        ]
        return np.append(lack_mwh * np.where(grid_mw + lack_mw > 0, buying, selling), charges)

    # What the units cannot do

    def _keeps_floors(self) -> bool:
        """A car may wait for a better price, but one that goes short must have had its floor throughout; heat too."""
        with_floor = [car.name for car in self._problem.demands if np.any(car.floor_mw)]
        is_short = self._schedule.missed_mwh[with_floor] > SOLVER_NOISE_MW * self._schedule.step_h
        is_new = (is_short & ~self._was_short[with_floor]).to_numpy().any()
        self._was_short[with_floor] |= is_short
        for label, floor_mw in self._statement.heating_floors_mw(self._schedule).items():
            known_mw = self._heating_mw.get(label, 0 * floor_mw)
            is_below = floor_mw > np.maximum(known_mw, -flow_mw(self._schedule, label)) + SOLVER_NOISE_MW
            self._heating_mw[label], is_new = np.maximum(known_mw, floor_mw), is_new or is_below.any()
        return not is_new

    def _fits_inverters(self, row: int, reading: StepReading) -> bool:
        if not self._statement.job.plant.inverters.of_batteries:
            return True
        p_mw = self._schedule.p_mw.iloc[row].reindex(self._batteries, fill_value=0.0).to_numpy()
        can_mw = np.array([reading.probed.can_charge_mw, reading.probed.can_discharge_mw])
        is_beyond = np.array([p_mw, -p_mw]) > can_mw + SOLVER_NOISE_MW
        room_mw = self._room_mw[:, :, self._steps[row]]
        room_mw[is_beyond] = can_mw[is_beyond] * (1 - 1e-4)
        return not is_beyond.any()

    def _with_what_units_showed(self, problem: Problem) -> Problem:
        room_mw = dict(zip(self._batteries, self._room_mw.swapaxes(0, 1), strict=True))
        stores = [
            replace(
                store,
                charge_max_mw=np.minimum(store.charge_max_mw, room_mw[store.name][0]),
                discharge_max_mw=np.minimum(store.discharge_max_mw, room_mw[store.name][1]),
            )
            if store.name in room_mw
            else store
            for store in problem.stores
        ]
        demands = [replace(car, keeps_floor=self._whole(self._was_short[car.name]) > 0) for car in problem.demands]
        return replace(problem, stores=stores, demands=demands)

    # The rows of the problem

    def _losses(self) -> Iterator[FlowLimit]:
        """The flow of the losses is negative."""
        yield from self._stacked([step.losses for step in self._tangents], {(POWER, LOSSES): 1.0})
        pinned = [step.losses[-1:] if step.is_pinned else [] for step in self._tangents]
        from_above = [[Tangent(-tangent.slopes, -tangent.offset - 2e-8) for tangent in step] for step in pinned]
        yield from self._stacked(from_above, {(POWER, LOSSES): -1.0})
        # A step with no power flow has no tangent, and must not gain from that.
        unknown = [[] if step.losses else [Tangent(0 * self._planned_mw[0], 0.0)] for step in self._tangents]
        yield from self._stacked(unknown, {(POWER, LOSSES): 1.0})

    def _limits(self) -> Iterator[FlowLimit]:
        def in_mw(tangent: Tangent) -> Tangent:
            mw = 1 / np.abs(tangent.slopes).max()
            return Tangent(mw * tangent.slopes, mw * (tangent.offset + MARGIN), excused=mw * tangent.excused)

        price = self._statement.breaking_price(self._unlimited)
        return self._stacked([[*map(in_mw, step.limits)] for step in self._tangents], {}, price)

    def _stacked(
        self, by_step: Sequence[Sequence[Tangent]], more: dict[tuple[str, str], float], price: float | None = None
    ) -> Iterator[FlowLimit]:
        """Each tangent, with `more` flows, stays at or below zero. The first of all steps make one limit, and so on."""
        for number in range(max(map(len, by_step))):
            rows = [row for row, tangents in enumerate(by_step) if len(tangents) > number]
            slopes, offsets, _, excused = zip(*(by_step[row][number] for row in rows), strict=True)
            columns = zip(self._levers.each, np.transpose(slopes), strict=True)
            weights = {key: self._whole(own, rows) for lever, own in columns if own.any() for key in lever.flows}
            upper_mw = self._whole(-np.array(offsets), rows, np.inf)
            yield FlowLimit({**weights, **more}, upper_mw, price, self._whole(np.array(excused), rows))

    def _heating_floors(self) -> Iterator[FlowLimit]:
        price = FLOOR_MARKUP * self._statement.breaking_price(self._unlimited)
        for label, floor_mw in self._heating_mw.items():
            yield FlowLimit({(POWER, label): 1.0}, self._whole(-floor_mw[floor_mw > 0], floor_mw > 0, np.inf), price)

    def _moves(self, price: float) -> Iterator[FlowLimit]:
        """What has ever moved pays for moving again."""
        for lever, planned_mw, has_moved in zip(self._levers.each, self._planned_mw.T, self._has_moved.T, strict=True):
            for sign in (1.0, -1.0) if price and has_moved.any() else ():
                upper_mw = self._whole(sign * planned_mw[has_moved], has_moved, np.inf)
                yield FlowLimit(dict.fromkeys(lever.flows, sign), upper_mw, price)

    def _whole(
        self, values: np.ndarray, rows: Sequence[int] | np.ndarray | slice = slice(None), rest: float = 0.0
    ) -> np.ndarray:
        """For all steps of the problem, from these rows of the plan."""
        whole = np.full(self._unlimited.steps, rest)
        whole[self._steps[rows]] = values
        return whole

    def _own(self, series: np.ndarray | float) -> np.ndarray:
        return np.broadcast_to(series, self._unlimited.steps)[self._steps]
