"""Checks a schedule against its problem with plain loops, sharing no code with the formulation."""

import itertools

import numpy as np
import pytest

from pandahybrid.scheduling.model.problem import FlowCurve, Line

TOLERANCE = 1e-5


def within(value, low, high):
    assert np.all(value >= low - TOLERANCE)
    assert np.all(value <= high + TOLERANCE)


def check_schedule(problem, schedule):
    """Asserts every limit and balance, and that the cost is what the flows cost."""
    balance = {c.name: np.zeros(problem.steps) - c.demand_mw for c in problem.carriers}
    cost = sum(_supply(problem, supply, schedule, balance) for supply in problem.supplies)
    cost += sum(_converter(problem, unit, schedule, balance) for unit in problem.converters)
    cost += sum(_store(problem, store, schedule, balance) for store in problem.stores)
    cost += sum(_demand(problem, demand, schedule, balance) for demand in problem.demands)
    cost += sum(_wear(problem, wear, schedule) for wear in problem.wears)
    for carrier in problem.carriers:
        flows = schedule.balance(carrier.name)
        unserved, dumped = np.asarray(flows.get("unserved", 0.0)), -np.asarray(flows.get("dumped", 0.0))
        within(unserved, 0, 0 if carrier.unserved_price_per_mwh is None else carrier.demand_mw)
        within(dumped, 0, carrier.dump_max_mw)
        within(balance[carrier.name] + unserved - dumped, 0, 0)
        within(flows.sum(axis=1), 0, 0)
        price = 0 if carrier.unserved_price_per_mwh is None else carrier.unserved_price_per_mwh
        cost += np.sum(unserved * price + dumped * carrier.dump_price_per_mwh) * problem.step_h
    delays = sum(d.delay_price_per_mwh * schedule.p_mw[d.name].sum() * problem.step_h for d in problem.demands)
    booked = schedule.costs.drop(columns="beyond limits", errors="ignore").to_numpy().sum()
    assert booked == pytest.approx(cost, rel=1e-6, abs=1e-3 + delays)
    for limit in (limit for limit in problem.limits if limit.price_per_mwh is None):
        within(sum(schedule.flows_mw[key] * weight for key, weight in limit.weights.items()), -np.inf, limit.upper_mw)


def _wear(problem, wear, schedule):
    is_store = wear.name in [store.name for store in problem.stores]
    use = (schedule.p_mw[wear.name].abs() if is_store else schedule.on[wear.name]).sum() * problem.step_h
    allowed = wear.spare + np.sum(wear.allowed + np.zeros(problem.steps))
    return use * wear.price + max(use - allowed, 0) * wear.excess_price


def _demand(problem, demand, schedule, balance):
    p = schedule.p_mw[demand.name].to_numpy()
    within(p, 0, demand.max_mw)
    balance[demand.carrier] -= p
    return schedule.missed_mwh[demand.name].sum() * (demand.unserved_price_per_mwh or 0)


def _supply(problem, supply, schedule, balance):
    p = schedule.p_mw[supply.name].to_numpy()
    bought, sold = p.clip(0), (-p).clip(0)
    within(bought, supply.min_mw, supply.max_mw)
    within(sold, 0, supply.export_max_mw)
    balance[supply.carrier] += p
    hourly = bought * (supply.price_per_mwh + supply.quadratic_price_per_mw2_h * bought)
    month = np.broadcast_to(problem.month, problem.steps)
    means, mean = [], supply.window_begun_mw
    windows = supply.window_share, supply.window_goes_on, supply.next_window_share
    for mw, share, goes_on, next_share in np.broadcast(bought, *windows):
        means.append(mean + share * mw)
        mean = means[-1] if goes_on else next_share * mw
    charges = sum(
        max((np.array(means) * charge.holds)[month == label].max() - charge.paid_peak_mw.get(label, 0), 0)
        * charge.price_per_mw_month
        * supply.billed_months.get(label, 1)
        for charge in supply.demand_charges
        for label in set(month)
    )
    return (hourly - sold * supply.export_price_per_mwh).sum() * problem.step_h + charges


def keeps_up_and_down_times(unit, on, step_h):
    runs = [[state, len(list(run)) * step_h] for state, run in itertools.groupby(on)]
    if unit.history is None:
        runs[0][1] = np.inf
    elif unit.history.on == runs[0][0]:
        runs[0][1] += unit.history.for_h
    else:
        runs.insert(0, [unit.history.on, unit.history.for_h])
    return all(hours >= (unit.min_up_h if state else unit.min_down_h) - 1e-9 for state, hours in runs[:-1])


def _converter(problem, unit, schedule, balance):
    p, on = schedule.p_mw[unit.name].to_numpy(), schedule.on[unit.name].to_numpy()
    on = on.astype(float) if unit.count > 1 else on
    within(p, on * unit.min_mw, on * np.where(on, unit.max_mw, 0))
    before = (on[0], p[0]) if unit.history is None else (unit.history.on, unit.history.p_mw)
    rise, fall = unit.ramp_up_mw_per_h * problem.step_h, unit.ramp_down_mw_per_h * problem.step_h
    changes = np.diff(on.astype(float), prepend=float(before[0]))
    starts = changes.clip(0).sum()
    if unit.count == 1:
        assert keeps_up_and_down_times(unit, on, problem.step_h)
        for (was_on, last), (is_on, now) in itertools.pairwise([before, *zip(on, p, strict=True)]):
            within(now - last, -fall if is_on else -max(fall, unit.min_mw), rise if was_on else max(rise, unit.min_mw))
    else:  # those that have lately started still run, and those that have lately stopped still stand
        for sign, hours, share in ((1, unit.min_up_h, on), (-1, unit.min_down_h, 1 - on)):
            lately = np.ones(max(round(hours / problem.step_h), 1))
            within(np.convolve((sign * changes).clip(0), lately)[: len(on)], 0, share)
        within(np.diff(p, prepend=before[1]), -max(fall, unit.min_mw), max(rise, unit.min_mw))
    for sign, flows in ((-1, unit.inputs), (1, unit.outputs)):
        for carrier, flow in flows.items():
            if isinstance(flow, FlowCurve):
                balance[carrier] += sign * on * np.interp(p / np.maximum(on, 1e-9), flow.p_mw, flow.flow_mw)
            elif isinstance(flow, Line):
                balance[carrier] += sign * (on * flow.while_on_mw + p * flow.per_mw)
            else:
                balance[carrier] += sign * p * flow
    return (p * unit.cost_per_mwh + on * unit.no_load_cost_per_h).sum() * problem.step_h + starts * unit.start_cost


def _store(problem, store, schedule, balance):
    p, levels = schedule.p_mw[store.name].to_numpy(), schedule.level_mwh[store.name].to_numpy()
    within(p, -store.discharge_max_mw, store.charge_max_mw)
    within(levels, store.min_mwh, store.max_mwh)
    level = schedule.start_mwh[store.name].iloc[0] if store.start_mwh is None else store.start_mwh
    if store.start_mwh is None:
        within(levels[-1], level, level if len(schedule.blocks) == 1 else np.inf)
    within(levels[-1], store.end_min_mwh, np.inf)
    # Only the net power is used here, so charging and discharging at once would show as a lost level.
    for power, reported in zip(p, levels, strict=True):
        level *= (1 - store.loss_per_h) ** problem.step_h
        level += problem.step_h * power * (store.charge_efficiency if power > 0 else 1 / store.discharge_efficiency)
        within(reported, level, level)
    balance[store.carrier] -= p
    return ((-p).clip(0) * store.discharge_cost_per_mwh).sum() * problem.step_h
