"""Batteries, chargers, heating and generators that keep the limits, on grids and on islands."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from acting import CABLE, feeder, simulated
from kept_nets import at_step, excess, random_net, sunny_feeder

import pandahybrid as ph
from pandahybrid.controllers import CycleCharging, GridFirst, LoadFollowing, SelfConsumption

pytestmark = pytest.mark.slow


def on_both_paths(net, steps, **options):
    compiled, stock = (simulated(net, steps, path, keep_limits=True, **options) for path in ("all", "reference"))
    columns = compiled.timeseries.filter(regex="_mw$|_pu$").columns
    np.testing.assert_allclose(compiled.timeseries[columns], stock.timeseries[columns], atol=2e-5)
    return compiled


def test_a_battery_beside_an_overvoltage_keeps_room_for_it():
    net = sunny_feeder(far_mw=5.5, near_mw=0.0)
    without = simulated(net, 24, keep_limits=True).timeseries
    ph.create_battery(net, 3, max_e_mwh=10.0, sn_mva=3.0, name="battery")
    assert simulated(net, 24, rule=GridFirst).timeseries["battery.p_mw"].abs().max() == 0
    assert 4 < without.network_curtailed_mw.sum() < 9
    for rule in (SelfConsumption, GridFirst):
        year = on_both_paths(net, 24, rule=rule)
        assert year.kpis["violation_hours"] == 0
        assert year.kpis["network_curtailed_mwh"] == pytest.approx(0, abs=1e-3)


def evening_peak(steps=24):
    net = feeder(km=6.0, p_mw=0.2)
    ph.set_limits(net, 0.96, 1.05)
    ph.set_profiles(net, pd.DataFrame({"evening": 1.0 * np.isin(np.arange(steps) % 24, (18, 19))}))
    ph.create_load(net, 3, 3.0, profile="evening", name="peak")
    return net


def test_a_battery_has_the_energy_for_the_very_first_peak():
    net = evening_peak(48)
    ph.create_battery(net, 3, max_e_mwh=4.0, sn_mva=2.0, soc_percent=0.0, name="battery")
    assert simulated(net, 48).kpis["violation_hours"] > 0
    year = on_both_paths(net, 48)
    assert year.kpis["violation_hours"] == year.kpis["unserved_mwh"] == 0
    assert excess(at_step(net, year, 19)) < 1e-6


def test_of_two_batteries_only_the_one_that_helps_leaves_the_rule():
    net = evening_peak()
    pp.create_line(net, 0, bus := pp.create_bus(net, 20.0), 1.0, CABLE)
    for name, at in (("near", 3), ("elsewhere", bus)):
        ph.create_battery(net, at, max_e_mwh=4.0, sn_mva=2.0, soc_percent=100.0, name=name)
    steps = on_both_paths(net, 24, rule=GridFirst).timeseries
    assert steps["elsewhere.p_mw"].abs().max() == 0
    assert steps["near.p_mw"].iloc[18] < -0.1
    assert steps.min_vm_pu.iloc[18] == pytest.approx(0.96, abs=1e-5)


def crowded(load_mw, line_mw=2.0):
    """One short line that carries `line_mw`, and behind it one of everything."""
    net = feeder(km=0.01, p_mw=0.0, sections=1)
    net.line["max_i_ka"], net.line["c_nf_per_km"] = line_mw / np.sqrt(3) / 20, 0.0
    ph.set_profiles(net, pd.DataFrame({"one": np.ones(2)}))
    net.load["p_mw"] = load_mw
    ph.create_battery(net, 1, max_e_mwh=100.0, sn_mva=0.3, soc_percent=50.0, name="battery")
    ph.create_ev_charger(net, 1, 0.5, arrive_hour=0, leave_hour=12, energy_mwh=2.0, min_p_mw=0.1, name="charger")
    ph.create_heat_pump(net, 1, 1.5, cop=3.0, min_p_mw=0.3, name="pump")
    ph.create_heat_load(net, 1.5, name="house")
    ph.create_genset(net, 1, 1.0, min_load_percent=40, name="genset")
    return net


@pytest.mark.parametrize(
    ("load_mw", "battery", "charger", "pump", "genset"),
    [
        (0.9, 0.0, 0.5, 0.5, 0.0),
        (1.2, -0.2, 0.5, 0.5, 0.0),
        (1.6, -0.3, 0.3, 0.4, 0.0),  # each gives half of what it can
        (2.0, -0.3, 0.3, 0.4, 0.4),  # the generator's minimum load gives some of that back
        (2.5, -0.3, 0.1, 0.3, 0.6),
        (3.5, -0.3, 0.1, 0.3, 1.0),
    ],
)
def test_the_order_in_which_units_move(load_mw, battery, charger, pump, genset):
    year = on_both_paths(crowded(load_mw), 2, rule=GridFirst)
    found = year.timeseries[["battery.p_mw", "charger.p_mw", "pump.p_mw", "genset.p_mw"]].iloc[0]
    np.testing.assert_allclose(found, [battery, charger, pump, genset], atol=1e-4)
    assert year.timeseries.heat_unserved_mw.iloc[0] == pytest.approx(1.5 - 3 * pump, abs=1e-3)
    assert year.kpis["unserved_mwh"] == 0
    assert (year.kpis["violation_hours"] > 0) == (load_mw > 3)


def test_a_car_that_was_held_back_catches_up():
    net = evening_peak()
    net.load.loc[net.load.name == "peak", "p_mw"] = 2.0
    ph.create_ev_charger(net, 3, 1.5, arrive_hour=18, leave_hour=23, energy_mwh=3.0, name="cars")
    year = on_both_paths(net, 24)
    assert year.timeseries["cars.p_mw"].iloc[18] < 1.0 < year.timeseries["cars.p_mw"].iloc[20]
    assert year.kpis["ev_unserved_mwh"] == year.kpis["violation_hours"] == 0


def test_an_island_starts_the_generator_beyond_a_weak_line():
    net = evening_peak()
    ph.create_genset(net, 0, 5.0, name="main", fuel_l_per_kwh=0.2, fuel_price_per_l=1.0)
    ph.create_genset(net, 3, 2.0, name="remote", fuel_l_per_kwh=0.3, fuel_price_per_l=1.0, min_load_percent=20)
    year = on_both_paths(net, 24, rule=LoadFollowing, islanded=True)
    assert list(np.flatnonzero(year.timeseries["remote.on"])) == [18, 19]
    solved = at_step(net, year, 18)
    assert excess(solved) < 1e-6
    assert abs(solved.res_ext_grid.p_mw[0]) + abs(solved.res_ext_grid.q_mvar[0]) < 1e-5
    assert year.kpis["unserved_mwh"] == 0


def test_an_island_takes_from_a_near_plant_what_a_far_one_may_not_give():
    net = sunny_feeder(far_mw=12.0, near_mw=0.0, p_mw=0.0)
    pp.create_load(net, 0, 6.0)
    ph.create_pv(net, 0, 4.0, profile="sun", name="near")
    ph.create_genset(net, 0, 8.0, name="genset")
    noon = on_both_paths(net, 24, rule=LoadFollowing, islanded=True).timeseries.iloc[12]
    assert noon["near.p_mw"] > 1.6  # of the common share, it would give a quarter of 6 MW
    assert noon["genset.p_mw"] == noon.beyond_limit == 0


@pytest.mark.parametrize("islanded", [True, False])
def test_a_surplus_that_the_net_cannot_bring_is_not_generated_or_bought_for_the_heater(islanded):
    net = crowded(0.0)
    for table in ("storage", "sgen"):
        net[table] = net[table].iloc[:0]
    net.load = net.load.iloc[:1]
    ph.create_pv(net, 1, 3.0, profile="one", name="pv")
    pp.create_load(net, 0, 1.5)
    ph.create_genset(net, 0, 2.0, name="genset")
    ph.create_heat_load(net, 1.0)
    ph.create_boiler(net, 5.0, name="oil", priority=0)
    ph.create_boiler(net, 1.5, bus=0, efficiency=1.0, name="rod", priority=1)
    if not islanded:
        ph.create_grid(net, max_export_mw=0.0)
    step = on_both_paths(net, 2, rule=LoadFollowing, islanded=islanded).timeseries.iloc[0]
    np.testing.assert_allclose(step[["pv.p_mw", "rod.p_mw", "genset.p_mw"]], [2.0, 0.5, 0.0], atol=1e-3)


def cigre_island(seed):
    """Its cables make kvar, and its loads take it: which unit gives that decides the voltages."""
    rng, net = np.random.default_rng(seed), pn.create_cigre_network_mv()
    net.load["scaling"] = 0.4
    ph.set_profiles(net, pd.DataFrame({"sun": [0.0, 0.3, 0.6, 1.0, 0.5, 0.1]}))
    ph.set_limits(net, 0.9, rng.uniform(1.05, 1.08))
    for bus in rng.choice(np.arange(3, 15), 3, replace=False):
        ph.create_pv(net, bus, rng.uniform(2, 9), profile="sun")
    if seed & 1:
        ph.create_battery(net, rng.integers(3, 15), max_e_mwh=rng.uniform(2, 8), sn_mva=2.0)
    ph.create_genset(net, 0, 30.0, min_load_percent=10 * (seed >> 1 & 1), name="genset")
    return net


@pytest.mark.parametrize("seed", range(8))
def test_an_island_hands_kvar_to_its_generator_where_the_inverters_would_break_a_limit(seed):
    net = cigre_island(seed)
    year = simulated(net, 6, rule=LoadFollowing, islanded=True, keep_limits=True)
    assert year.kpis["violation_hours"] == year.kpis["unserved_mwh"] == 0
    LoadFollowing(net, islanded=True)  # for its dump load
    for step in (2, 3):
        solved = at_step(net, year, step)
        assert excess(solved) < 1e-6
        assert abs(solved.res_ext_grid.p_mw[0]) + abs(solved.res_ext_grid.q_mvar[0]) < 1e-4


@pytest.mark.parametrize("seed", range(12))
def test_random_systems_balance_and_are_never_worse_for_it(seed):
    rng, islanded = np.random.default_rng(seed), seed % 2 == 1
    net = random_net(100 + seed, 12, meshed=seed % 3 == 0, curves=seed % 4 == 0)
    buses = net.bus.index[1:]
    pp.create_load(net, 0, rng.uniform(4, 9), 1.0)
    ph.create_genset(net, 0, 14.0, min_load_percent=10, name="main", priority=1)
    ph.create_genset(net, rng.choice(buses), 2.0, min_load_percent=30, name="small", priority=2)
    for number in range(2):
        ph.create_battery(net, rng.choice(buses), max_e_mwh=rng.uniform(2, 8), sn_mva=3.0, name=f"battery {number}")
    if not islanded:
        ph.create_grid(net, max_export_mw=rng.uniform(2, 10), max_import_mw=rng.uniform(3, 12))
    options = {"rule": (SelfConsumption, LoadFollowing, GridFirst, CycleCharging)[seed % 4], "islanded": islanded}
    year = simulated(net, 12, keep_limits=True, curtailment=("pro_rata", "least_energy")[seed % 3 == 1], **options)
    assert year.kpis["violation_hours"] == year.kpis["unserved_mwh"] == 0
    for name in ("main", "small"):
        made_mw, on = year.timeseries[f"{name}.p_mw"], year.timeseries[f"{name}.on"]
        assert (made_mw >= on * {"main": 1.4, "small": 0.6}[name] - 1e-7).all()
    soc = year.timeseries.filter(like="soc_percent")
    assert -1e-6 < soc.min().min() <= soc.max().max() < 100 + 1e-6
    if islanded:
        SelfConsumption(net, islanded=True)  # for its dump load
    for step in (5, 11):
        solved = at_step(net, year, step)
        assert excess(solved) < 1e-6
        assert solved.res_ext_grid.p_mw[0] == pytest.approx(year.timeseries.iloc[step].get("grid_mw", 0), abs=1e-5)
