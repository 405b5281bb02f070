from dataclasses import replace

import numpy as np
import pytest
from scheduling.checker import check_schedule
from scheduling.random_problems import coupled_site, heat_plant

from pandahybrid.errors import HybridWarning
from pandahybrid.scheduling import Periods, Rolling
from pandahybrid.scheduling.model.problem import Carrier, DemandCharge, Problem, Storage, Supply
from pandahybrid.scheduling.solving.horizons import solve


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_rolling_schedule_keeps_every_limit_across_its_seams(seed):
    problem = heat_plant(seed, 23) if seed % 3 else coupled_site(seed, 9)
    rolled = solve(problem, Rolling(2, look_ahead=4))
    check_schedule(problem, rolled)
    assert rolled.p_mw.index.tolist() == list(range(problem.steps))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_rolling_never_beats_perfect_foresight(seed):
    problem = heat_plant(seed, 20)
    problem = replace(problem, stores=[replace(problem.stores[0], start_mwh=0.3)])
    assert solve(problem, Rolling(3, 2)).cost >= solve(problem, gap=0).cost - 1e-5


def test_rolling_pays_for_a_months_peak_once():
    grid = Supply("grid", "power", demand_charges=[DemandCharge(10.0)])
    demand = Carrier("power", np.array([2.0, 3, 1, 1, 4, 2]))
    problem = Problem(6, [demand], [grid], month=np.array([0, 0, 0, 1, 1, 1]))
    assert solve(problem, Rolling(2)).cost == pytest.approx(70)


def test_rolling_warns_when_a_store_cannot_end_where_it_began():
    sun = Supply("sun", "power", max_mw=np.array([0.0, 2, 0, 0]))
    demand = Carrier("power", np.array([1.0, 1, 1, 0]))
    with pytest.warns(HybridWarning, match="cannot refill store"):
        solve(Problem(4, [demand], [sun], stores=[Storage("store", "power", max_mwh=1)]), Rolling(2))


def test_periods_are_independent_and_weighted():
    problem = heat_plant(2, 60)
    alone = [solve(problem.window(start, start + 12), gap=0).cost for start in (0, 30, 48)]
    weighted = solve(problem, Periods([0, 30, 48], 12, [1, 2, 4]), gap=0, threads=2)
    assert weighted.cost == pytest.approx(np.dot(alone, [1, 2, 4]))
    assert weighted.p_mw.index[12] == 30
    assert solve(problem, Periods([0, 30, 48], 12), gap=0, threads=1).cost == pytest.approx(sum(alone) * 60 / 36)


def test_twelve_weeks_stand_for_a_year_of_energy_and_demand_charges():
    grid = Supply("grid", "power", price_per_mwh=1.0, demand_charges=[DemandCharge(100.0)])
    schedule = solve(Problem(8760, [Carrier("power", 2.0)], [grid]), Periods(range(0, 8760, 730), 168))
    assert schedule.energy_mwh["power", "grid"] == pytest.approx(2 * 8760)
    assert schedule.cost == pytest.approx(2 * 8760 + 12 * 200)


@pytest.mark.parametrize("horizon", [None, Rolling(1), Rolling(2, 1), Rolling(4)])
def test_a_rolling_horizon_may_cut_a_meters_window(horizon):
    """Steps of 10 minutes, in windows of 15: their means are 2, 4, 5 and 1."""
    windows = {
        "window_share": np.array([2, 1, 2] * 2) / 3,
        "window_goes_on": np.array([1.0, 0, 0] * 2),
        "next_window_share": np.array([0, 1, 0] * 2) / 3,
    }
    charges = [DemandCharge(10.0), DemandCharge(1.0, np.array([1.0, 1, 1, 0, 0, 0]))]
    grid = Supply("grid", "power", demand_charges=charges, **windows)
    problem = Problem(6, [Carrier("power", np.array([0.0, 6, 3, 6, 3, 0]))], [grid], step_h=1 / 6)
    assert solve(problem, horizon).cost == pytest.approx(10 * 5 + 1 * 4)
