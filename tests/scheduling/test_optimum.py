import itertools
from dataclasses import replace

import numpy as np
import pytest
from scheduling.checker import check_schedule, keeps_up_and_down_times
from scheduling.random_problems import coupled_site, heat_plant
from scipy.optimize import linprog

from pandahybrid.scheduling.model.formulation import Formulation
from pandahybrid.scheduling.model.problem import Carrier, Converter, DemandCharge, FlowCurve, Problem, Storage, Supply
from pandahybrid.scheduling.solving import single_store
from pandahybrid.scheduling.solving.highs import Effort, minimise
from pandahybrid.scheduling.solving.horizons import solve


def cost_of_pattern(problem, on):
    """A linear program over unit, boiler, charge, discharge and level, written out row by row."""
    (unit,), (store,), n, dt = problem.converters, problem.stores, problem.steps, problem.step_h
    p, boiler, charge, discharge, level = np.split(np.eye(5 * n + 1), [n, 2 * n, 3 * n, 4 * n])
    bounds = [(unit.min_mw * state, unit.max_mw * state) for state in on] + [(0, None)] * n
    bounds += [(0, store.charge_max_mw)] * n + [(0, store.discharge_max_mw)] * n
    bounds += [(store.min_mwh, store.max_mwh)] * n + [(max(store.min_mwh, store.end_min_mwh), store.max_mwh)]
    gain = dt * (charge * store.charge_efficiency - discharge / store.discharge_efficiency)
    first = level[0] - level[-1] * (store.start_mwh is None)
    equal = [*(level[1:] - level[:-1] * (1 - store.loss_per_h) ** dt - gain), first]
    rows, limits = list(charge - discharge - p - boiler), list(-problem.carriers[0].demand_mw)
    was_on = [on[0] if unit.history is None else unit.history.on, *on]
    for t in range(unit.history is None, n):
        change, last = (p[t] - p[t - 1], 0) if t else (p[0], unit.history.p_mw)
        rise = max(unit.ramp_up_mw_per_h * dt, 0 if was_on[t] else unit.min_mw)
        fall = max(unit.ramp_down_mw_per_h * dt, 0 if on[t] else unit.min_mw)
        rows += [change, -change]
        limits += [min(rise, 9) + last, min(fall, 9) - last]
    prices = unit.cost_per_mwh @ p + problem.supplies[0].price_per_mwh @ boiler
    prices += store.discharge_cost_per_mwh * discharge.sum(axis=0)
    found = linprog(prices * dt, rows, limits, equal, [0] * n + [store.start_mwh or 0], bounds)
    starts = sum(now and not before for before, now in itertools.pairwise(was_on))
    return found.fun + starts * unit.start_cost + sum(on) * dt * unit.no_load_cost_per_h if found.success else np.inf


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.quick_every(4)
def test_trying_every_on_off_pattern_gives_the_same_optimum(seed):
    problem = heat_plant(seed, 6)
    patterns = itertools.product((False, True), repeat=6)
    allowed = [on for on in patterns if keeps_up_and_down_times(problem.converters[0], on, problem.step_h)]
    schedule = solve(problem, gap=0)
    check_schedule(problem, schedule)
    assert schedule.cost == pytest.approx(min(cost_of_pattern(problem, on) for on in allowed), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_random_sites_keep_every_limit_and_reach_the_gap(seed):
    problem = coupled_site(seed, 8)
    schedule = solve(problem, gap=1e-3)
    check_schedule(problem, schedule)
    assert schedule.status == "optimal"
    assert schedule.gap <= 1e-3
    assert schedule.cost == pytest.approx(schedule.blocks.objective.sum())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_binaries_on_demand_give_the_optimum_of_binaries_everywhere(seed):
    problem = coupled_site(seed, 5)
    model = Formulation(problem)
    for either in model.program.eithers:
        model.program.enforce(either)
    everywhere = minimise(model.program, model.objective, Effort(1e-6)).objective
    assert solve(problem, gap=1e-6).cost == pytest.approx(everywhere, rel=1e-5)


@pytest.mark.slow
def test_single_store_recursion_brackets_the_optimum_of_branch_and_bound(monkeypatch):
    monkeypatch.setattr(single_store, "MIN_STEPS", 1)
    used = closed = 0
    for seed in range(36):
        problem = heat_plant(seed, 16, ramps=seed % 3 == 0)
        if seed % 4 == 0:
            second = Converter(
                "second", outputs={"heat": 1.0}, min_mw=0.3, max_mw=0.4, cost_per_mwh=9.0, start_cost=1.0
            )
            problem = replace(problem, converters=[*problem.converters, second])
        if seed % 5 == 0:
            site = coupled_site(seed, 6)
            problem = replace(site, stores=site.stores[seed % 2 :][:1])
        model = Formulation(problem)
        if (known := single_store.head_start(model, Effort(1e-5))) is not None:
            optimum = minimise(model.program, model.objective, Effort(1e-8)).objective
            assert known.bound - 1e-4 <= optimum <= known.objective + 1e-4
            check_schedule(problem, solve(problem))
            used, closed = used + 1, closed + (known.objective - known.bound < 1e-4 * abs(optimum))
    assert used >= 20
    assert closed >= 10


def summer_week(area_m2, store_mwh):
    hour = np.arange(168) % 24
    price = 50 + 35 * np.isin(hour, [8, 9, 10, 18, 19, 20]) + np.random.default_rng(0).normal(0, 4, 168)
    chp = Converter(
        "chp",
        outputs={"heat": 0.46 / 0.398},
        cost_per_mwh=36 / 0.398 - price,
        max_mw=1.064,
        min_mw=0.532,
        min_up_h=6,
        min_down_h=6,
    )
    sun = (np.sin((hour - 6) / 12 * np.pi) * 4e-4 * area_m2).clip(0)
    supplies = [Supply("boiler", "heat", max_mw=5, price_per_mwh=42 / 0.92), Supply("field", "heat", max_mw=sun)]
    store = Storage("store", "heat", max_mwh=store_mwh, loss_per_h=0.005)
    return Problem(168, [Carrier("heat", 0.3, dump_max_mw=np.inf)], supplies, [chp], [store])


def test_field_and_store_each_lower_the_cost_of_a_district_heating_week():
    costs = []
    for problem in (summer_week(0, 0), summer_week(1000, 0), summer_week(1000, 2)):
        schedule = solve(problem, gap=0.001, time_limit_s=120)
        check_schedule(problem, schedule)
        assert schedule.status == "optimal"
        costs.append(schedule.cost)
    assert costs[0] > costs[1] > costs[2]


@pytest.mark.slow
def test_time_limit_returns_the_best_schedule_so_far_and_says_so():
    week = summer_week(1000, 1)
    problem = replace(week, stores=[*week.stores, replace(week.stores[0], name="second", loss_per_h=0.01)])
    schedule = solve(problem, gap=0, time_limit_s=2)
    check_schedule(problem, schedule)
    assert schedule.status == "time_limit"
    assert schedule.gap > 0
    assert "time limit" in repr(schedule)


def test_export_price_above_import_price_creates_no_arbitrage():
    grid = Supply("grid", "power", price_per_mwh=10.0, export_max_mw=np.inf, export_price_per_mwh=50.0)
    pv = Supply("pv", "power", max_mw=np.array([0.0, 3.0]))
    schedule = solve(Problem(2, [Carrier("power", 1.0)], [grid, pv]))
    assert schedule.cost == pytest.approx(10 - 2 * 50)


def test_store_does_not_burn_energy_at_a_negative_price():
    store = Storage("store", "power", max_mwh=1, charge_efficiency=0.5, start_mwh=1.0)
    grid = Supply("grid", "power", max_mw=9, price_per_mwh=-10.0)
    assert solve(Problem(1, [Carrier("power", 1.0)], [grid], stores=[store])).cost == pytest.approx(-10)


def test_non_convex_curve_is_followed_and_not_its_chord():
    unit = Converter("unit", inputs={"fuel": FlowCurve((0, 1, 2), (0, 3, 4))}, outputs={"power": 1.0}, max_mw=2)
    carriers = [Carrier("power", np.array([0.5, 1.0, 1.5])), Carrier("fuel")]
    schedule = solve(Problem(3, carriers, [Supply("tank", "fuel", price_per_mwh=1.0)], [unit]))
    assert schedule.p_mw.tank.tolist() == pytest.approx([1.5, 3, 3.5])


def test_quadratic_prices_meet_at_equal_marginal_cost():
    a = Supply("a", "power", price_per_mwh=10.0, quadratic_price_per_mw2_h=1.0)
    b = Supply("b", "power", price_per_mwh=4.0, quadratic_price_per_mw2_h=2.0)
    schedule = solve(Problem(1, [Carrier("power", 9.0)], [a, b]), gap=0)
    assert schedule.p_mw.iloc[0].tolist() == pytest.approx([5, 4], abs=1e-3)
    assert schedule.cost == pytest.approx(50 + 25 + 16 + 32)


def test_store_shaves_the_peak_of_each_month():
    grid = Supply("grid", "power", demand_charges=[DemandCharge(100.0)])
    store = Storage("store", "power", max_mwh=1, start_mwh=0.0)
    demand = Carrier("power", np.array([1.0, 5, 0, 2]))
    schedule = solve(Problem(4, [demand], [grid], stores=[store], month=np.array([1, 1, 2, 2])))
    assert schedule.cost == pytest.approx(100 * (4 + 1))


def test_assets_of_size_zero_do_nothing():
    problem = heat_plant(1, 40)
    unit = replace(problem.converters[0], max_mw=0.0, min_mw=0.0, history=None)
    schedule = solve(replace(problem, converters=[unit], stores=[Storage("tank", "heat", max_mwh=0)]))
    assert not schedule.on.chp.any()
    assert schedule.p_mw.boiler.to_numpy() == pytest.approx(problem.carriers[0].demand_mw)
