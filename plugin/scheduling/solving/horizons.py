"""Solve a problem as one block, as representative periods, or on a rolling horizon."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pandahybrid import checks
from pandahybrid.errors import InputError, warn
from pandahybrid.scheduling.model.checks import check
from pandahybrid.scheduling.model.formulation import Formulation
from pandahybrid.scheduling.model.metering import Metering
from pandahybrid.scheduling.model.problem import Converter, FlexibleDemand, History, Problem, Supply, Wear
from pandahybrid.scheduling.solving.highs import Effort, minimise
from pandahybrid.scheduling.solving.infeasible import InfeasibleError, failure
from pandahybrid.scheduling.solving.result import SolvedSchedule, first_steps, joined, read_schedule
from pandahybrid.scheduling.solving.single_store import head_start
from pandahybrid.threads import available_cores, in_threads

HOURS_PER_MONTH = 730.0


@dataclass(frozen=True)
class Periods:
    """Independent periods of `steps` steps, such as one week of each month, solved in parallel.

    Each counts `weights` times; by default they share the whole problem's length equally. `schedule` scales the
    weights to its horizon. A period pays a demand charge on its own peak, for its share of a 730-hour month.
    """

    starts: Sequence[int]
    steps: int
    weights: Sequence[float] | float | None = None


@dataclass(frozen=True)
class Rolling:
    """Solve `steps + look_ahead` steps, keep the first `steps`, and go on from the state they leave.

    A store without a start level takes the one that closes the first window, and ends no lower than that.
    A window sees on to the end of each stay that begins in its kept steps.
    """

    steps: int
    look_ahead: int = 0


def solve(
    problem: Problem,
    horizon: Periods | Rolling | None = None,
    *,
    gap: float = 1e-4,
    time_limit_s: float | None = None,
    threads: int | None = None,
) -> SolvedSchedule:
    """The least-cost schedule. `gap` (relative) and `time_limit_s` hold for each period or window.

    Raises `InfeasibleError`, with the carrier and the first hours, if there is none.
    """
    check(problem)
    effort = checked_effort(gap, time_limit_s)
    if threads is not None:
        checks.count("threads", threads)
    if horizon is None:
        return _solve_block(problem, effort)
    if isinstance(horizon, Periods):
        return _solve_periods(problem, horizon, effort, threads or available_cores())
    if isinstance(horizon, Rolling):
        return _solve_rolling(problem, horizon, effort)
    raise InputError(f"horizon must be Periods, Rolling or None, not {horizon!r}")


def checked_effort(gap: float, time_limit_s: float | None) -> Effort:
    limit_s = math.inf if time_limit_s is None else checks.number("time_limit_s", time_limit_s, checks.POSITIVE)
    return Effort(checks.number("gap", gap, checks.SHARE), limit_s)


def _solve_block(problem: Problem, effort: Effort, first_step: int = 0, weight: float = 1.0) -> SolvedSchedule:
    began = time.perf_counter()
    model = Formulation(problem)
    known = head_start(model, effort)
    left_s = effort.time_limit_s - (time.perf_counter() - began)
    solution = minimise(model.program, model.objective, replace(effort, time_limit_s=left_s), known)
    if solution.x is None:
        raise failure(problem, solution, effort, first_step)
    return read_schedule(model, solution, first_step=first_step, weight=weight, seconds=time.perf_counter() - began)


def _solve_periods(problem: Problem, periods: Periods, effort: Effort, threads: int) -> SolvedSchedule:
    starts, steps = list(periods.starts), periods.steps
    checks.count("the steps of a period", steps)
    checks.count("the number of periods", len(starts))
    for start in starts:
        checks.count("the start of a period", start, least=0)
        if start + steps > problem.steps:
            raise InputError(f"the period from step {start} ends after the last step, {problem.steps - 1}")
    if np.any(np.diff(starts) < steps):
        raise InputError(f"periods of {steps} steps must be in order and not overlap; they start at {starts}")
    given = problem.steps / (steps * len(starts)) if periods.weights is None else periods.weights
    weights = np.broadcast_to(checks.series("weights", given, checks.POSITIVE, len(starts)), len(starts))
    months = steps * problem.step_h / HOURS_PER_MONTH
    supplies = [
        replace(s, billed_months={0: months}, demand_charges=[replace(c, paid_peak_mw={}) for c in s.demand_charges])
        for s in problem.supplies
    ]
    problem, effort = replace(problem, supplies=supplies, month=0), replace(effort, threads=1)

    def solve_one(period: tuple[int, float]) -> SolvedSchedule:
        start, weight = period
        return _solve_block(problem.window(start, start + steps), effort, start, weight)

    # HiGHS refuses another number of threads on a thread that has used it before.
    return joined(list(in_threads(solve_one, list(zip(starts, weights, strict=True)), threads, fresh=True)))


def _solve_rolling(problem: Problem, rolling: Rolling, effort: Effort) -> SolvedSchedule:
    checks.count("the steps of a rolling window", rolling.steps)
    checks.count("look_ahead", rolling.look_ahead, least=0)
    cycles = {demand.name for demand in problem.demands if demand.is_cycle(problem.step_h)}
    final_mwh = {store.name: store.end_min_mwh for store in problem.stores}
    closing_mwh: dict[str, float] = {}
    parts: list[SolvedSchedule] = []
    for start in range(0, problem.steps, rolling.steps):
        kept = min(start + rolling.steps, problem.steps)
        stop = min(max(kept + rolling.look_ahead, _all_gone(problem, kept)), problem.steps)
        window, last = _rolling_window(problem, start, stop, cycles), stop == problem.steps
        try:
            part = _solve_block(_ending(window, final_mwh, closing_mwh) if last else _ending(window), effort, start)
        except InfeasibleError:
            if not (last and closing_mwh):
                raise
            part = _solve_block(_ending(window, final_mwh), effort, start)
            warn(f"the last window cannot refill {', '.join(closing_mwh)} to the level at the start")
        if not parts:
            cyclic = [store.name for store in problem.stores if store.start_mwh is None]
            closing_mwh = {name: float(part.start_mwh[name].iloc[0]) for name in cyclic}
        if last:
            parts.append(part)
            break
        if not parts:
            problem = replace(problem, demands=[_closed(d, part) if d.name in cycles else d for d in problem.demands])
        parts.append(first_steps(part, rolling.steps))
        problem = _after(problem, parts[-1])
    return joined(parts)


def _departure(demand: FlexibleDemand, step: int) -> int:
    """The first step after the stay that `step` belongs to."""
    return step + 1 + int(np.append(demand.stays_on[step:-1], False).argmin())


def _all_gone(problem: Problem, stop: int) -> int:
    """The step by which all stays that began before `stop` are over."""
    return max((_departure(demand, stop - 1) for demand in problem.demands), default=stop)


def _rolling_window(problem: Problem, start: int, stop: int, cycles: set[str]) -> Problem:
    """Of a stay that runs on after it, only what cannot wait is due. The first window closes the `cycles`."""
    window, demands = problem.window(start, stop), []
    for whole, demand in zip(problem.demands, window.demands, strict=True):
        later_mwh = demand.later_mwh.copy()
        if stop < problem.steps:
            end = _departure(whole, stop - 1)
            later_mwh[-1] = whole.max_mw[stop:end].sum() * problem.step_h + whole.later_mwh[end - 1]
        closing = start == 0 and demand.name in cycles and demand.is_cycle(problem.step_h)
        demands.append(demand if closing else replace(demand, later_mwh=later_mwh, repeats=False))
    return replace(window, demands=demands)


def _closed(demand: FlexibleDemand, first: SolvedSchedule) -> FlexibleDemand:
    """With what the first window gave the cut stay's first piece, which its last piece need not take."""
    steps, asked_mwh, later_mwh = _departure(demand, 0), demand.asked_mwh.copy(), demand.later_mwh.copy()
    more_mwh = first.settled_mwh(demand.name).iloc[:steps].sum() - asked_mwh[0]
    asked_mwh[0] += more_mwh
    later_mwh[-1] += more_mwh
    return replace(demand, asked_mwh=asked_mwh, later_mwh=later_mwh)


def _ending(problem: Problem, *targets_mwh: dict[str, float]) -> Problem:
    stores = [
        replace(store, end_min_mwh=max((target.get(store.name, 0.0) for target in targets_mwh), default=0.0))
        for store in problem.stores
    ]
    return replace(problem, stores=stores)


def _after(problem: Problem, done: SolvedSchedule) -> Problem:
    """The problem with the state that `done` leaves: levels, on/off history, outputs, peaks and stays."""

    def billed(supply: Supply) -> Supply:
        if not supply.demand_charges:
            return supply
        return Metering(problem, supply, done.p_mw.index.to_numpy()).after(done.p_mw[supply.name].to_numpy())

    def continued(unit: Converter) -> Converter:
        states, before = done.on[unit.name].to_numpy(float), unit.history
        on, steps = float(states[-1]), len(states)
        moves = np.diff(states, prepend=states[0] if before is None else before.on)
        earlier = [] if before is None else before.all_changes
        changes = [(ago_h + steps * problem.step_h, change) for ago_h, change in earlier]
        changes += [(float(steps - step) * problem.step_h, float(moves[step])) for step in np.flatnonzero(moves)]
        for_h, longest_h = changes[-1][0] if changes else math.inf, max(unit.min_up_h, unit.min_down_h)
        recent = [change for change in changes if change[0] < longest_h] if unit.count > 1 else []
        p_mw = max(float(done.p_mw[unit.name].iloc[-1]), on * unit.min_mw) if on else 0.0
        return replace(unit, history=History(on, for_h, p_mw, tuple(recent)))

    def owed(demand: FlexibleDemand) -> FlexibleDemand:
        steps = done.p_mw.index.to_numpy()
        stay = demand.stay_numbers()[steps]
        own = steps[stay == stay[-1]]
        asked_mwh = demand.asked_mwh[own[0]] + (demand.behind_mwh if own[0] == steps[0] else 0.0)
        settled_mwh = done.settled_mwh(demand.name).loc[own].sum()
        behind_mwh = asked_mwh - settled_mwh - demand.later_mwh[own[-1]]
        return replace(demand, behind_mwh=float(behind_mwh) if demand.stays_on[own[-1]] else 0.0)

    def spared(wear: Wear) -> Wear:
        allowed = np.broadcast_to(wear.allowed, problem.steps)[done.weight.index]
        return replace(wear, spare=wear.spare + float(allowed.sum() - done.use(wear.name).sum()))

    return replace(
        problem,
        wears=[spared(wear) for wear in problem.wears],
        demands=[owed(demand) for demand in problem.demands],
        supplies=[billed(supply) for supply in problem.supplies],
        converters=[continued(unit) for unit in problem.converters],
        stores=[replace(store, start_mwh=float(done.level_mwh[store.name].iloc[-1])) for store in problem.stores],
    )
