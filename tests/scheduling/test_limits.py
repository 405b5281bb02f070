"""Schedules within the limits of the net, against stock pandapower, its OPF, and the rules."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from acting import CABLE, drive, feeder, stock
from pandapower.timeseries import run_timeseries
from scheduling.feeders import TARIFF, day, excess, random_feeder, random_island, random_street, under_stock

import pandahybrid as ph
from pandahybrid.controllers import Dispatch, Optimal, Replay, SelfConsumption

slow = pytest.mark.slow
KINDS = ("meshed", "taps", "curves", "island")


def seeded(seed):
    """The seed's bits say what kind of net it is."""
    kinds = {name: bool(seed >> bit & 1) for bit, name in enumerate(KINDS)}
    return random_feeder(seed, **kinds), kinds["island"]


def assert_kept(net, plan):
    results = under_stock(net, plan)
    vm_pu, percent = excess(net, results)
    assert vm_pu < 1e-4 and percent < 0.1
    assert plan.kpis["violation_hours"] == 0
    return results


def line(steps=24, limit_mw=1.0, price=TARIFF, km=2.0, **grid):
    """Two buses, and a cable that carries about `limit_mw`."""
    net = feeder(km=km, p_mw=0.0, sections=1)
    net.line["max_i_ka"] = limit_mw / 20 / np.sqrt(3)
    ph.set_profiles(net, day(steps=steps))
    ph.create_grid(net, import_price_per_kwh=price, **grid)
    return net


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=slow) for seed in (5, 6, 14))])
def test_it_replays_within_the_limits_and_costs_no_more_than_a_rule(seed):
    net, islanded = seeded(seed)
    plan = ph.schedule(net, keep_limits=True, islanded=islanded)
    results = assert_kept(net, plan)
    np.testing.assert_allclose(results["res_bus.vm_pu"], plan.res_bus_vm_pu, atol=1e-5)
    assert plan.gap <= 1e-3 and plan.kpis["unserved_mwh"] == plan.kpis["ev_unserved_mwh"] == 0
    assert ph.schedule(net, islanded=islanded).replay("all").kpis["violation_hours"] > 0

    rules = ["load_following", "cycle_charging"] if islanded else ["self_consumption", "grid_first"]
    costs = []
    for rule in rules:
        Dispatch(net, rule, islanded=islanded, keep_limits=True, curtailment="least_energy")
        if not (kpis := ph.simulate(net).kpis)["violation_hours"]:
            costs.append(kpis["annual_operating_cost"])
    # A plan keeps 0.004 % from a limit, and a rule does not.
    assert plan.kpis["annual_operating_cost"] <= min(costs) + (plan.gap + 1e-4) * abs(min(costs))


@slow
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_with_nothing_to_shift_it_is_as_cheap_as_the_least_curtailment(seed):
    """Here the rule is at the optimum or close to it, so any error in the losses would show."""
    net, _ = seeded(seed)
    net.storage["in_service"], net.load["in_service"] = False, net.load.name != "depot"
    SelfConsumption(net, keep_limits=True, curtailment="least_energy")
    regret = ph.regret(net, gap=1e-4)
    assert regret.optimum.kpis["network_curtailed_mwh"] > 0 and regret.rule.kpis["violation_hours"] == 0
    assert -0.01 < regret.percent < 2


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=slow) for seed in (1, 2, 3))])
def test_one_step_is_pandapowers_optimal_power_flow(seed):
    rng = np.random.default_rng(seed)
    net = feeder(km=rng.uniform(4, 8), p_mw=0.3, sections=4)
    if seed % 2:
        pp.create_line(net, 1, 4, 9.0, CABLE)
    net.line["max_loading_percent"] = rng.uniform(50, 90, len(net.line))
    ph.set_limits(net, 0.95, rng.uniform(1.03, 1.08))
    for bus in (2, 3, 4):
        p_mw = rng.uniform(3, 5)
        pp.create_sgen(net, bus, p_mw, controllable=True, min_p_mw=0, max_p_mw=p_mw, min_q_mvar=0, max_q_mvar=0)
    theirs = copy.deepcopy(net)
    pp.create_poly_cost(theirs, 0, "ext_grid", cp1_eur_per_mw=100)
    pp.runopp(theirs, numba=False, init="pf")

    ph.set_profiles(net, pd.DataFrame(index=range(2)))
    ph.create_grid(net, import_price_per_kwh=0.1, export_price_per_kwh=0.1)
    plan = ph.schedule(net, keep_limits=True)
    assert plan.timeseries.curtailed_mw.iloc[0] > 1
    assert plan.cost / 2 == pytest.approx(theirs.res_cost, rel=5e-4)


@pytest.mark.parametrize(("seed", "heat"), [(0, False), pytest.param(1, True, marks=slow)])
def test_chargers_that_are_alike_take_turns(seed, heat):
    net = random_street(seed, heat)
    assert ph.schedule(net).replay("all").kpis["violation_hours"] > 0
    plan = ph.schedule(net, keep_limits=True)
    assert_kept(net, plan)
    assert plan.status == "optimal"
    assert plan.kpis["ev_unserved_mwh"] == pytest.approx(0, abs=1e-6)


@slow
@pytest.mark.parametrize("seed", [0, 3])
def test_an_island_with_one_battery_and_generators_that_stop(seed):
    net = random_island(seed)
    assert_kept(net, ph.schedule(net, keep_limits=True, islanded=True))


def test_a_battery_spreads_its_charging_over_the_hours_that_the_cable_needs():
    net = feeder(km=0.01, p_mw=0.0, sections=1)
    net.line["max_i_ka"] = 1 / 20 / np.sqrt(3)
    ph.set_profiles(net, pd.DataFrame({"price": [0.1, 0.2, 0.5, 0.4]}))
    ph.create_grid(net, import_price_per_kwh="price", export_price_per_kwh="price")
    lossless = {"charge_efficiency": 1, "discharge_efficiency": 1, "min_soc_percent": 0}
    ph.create_battery(net, 1, 1.5, sn_mva=5, soc_percent=0, name="battery", **lossless)
    plan = ph.schedule(net, keep_limits=True)
    np.testing.assert_allclose(plan.timeseries["battery.p_mw"], [1, 0.5, -1, -0.5], atol=2e-4)


@pytest.mark.parametrize("flag", [False, np.nan, True])
def test_the_nets_own_generators_take_part_only_if_controllable(flag):
    net = line(steps=24, export_price_per_kwh=0.05)
    pp.create_sgen(net, 1, 1.5)
    ph.assign_profile(net, "sgen", [0], "sun")
    ph.create_pv(net, 1, 0.5, profile="sun", name="pv")
    net.sgen["controllable"] = flag
    sun = day().sun.to_numpy()
    if flag is True:
        assert_kept(net, ph.schedule(net, keep_limits=True))
        return
    hour = sun.argmax()
    with pytest.warns(ph.HybridWarning, match=rf"cannot be kept.*line 0 at step {hour} .*controllable"):
        plan = ph.schedule(net, keep_limits=True)
    assert plan.status == "limits_broken"
    np.testing.assert_allclose(plan.timeseries.existing_mw, 1.5 * sun, atol=1e-9)
    np.testing.assert_allclose(plan.timeseries["pv.p_mw"], np.clip(1 - 1.5 * sun, 0, 0.5 * sun), atol=3e-3)
    assert plan.violations[["element", "index", "steps"]].to_numpy().tolist() == [["line", 0, (1.5 * sun > 1).sum()]]


@pytest.mark.parametrize("islanded", [False, True])
def test_load_is_not_shed_for_a_limit_and_the_rest_is_still_planned(islanded):
    net = line()
    net.load.p_mw = 1.3
    ph.assign_profile(net, "load", [0], "demand")
    pp.create_line(net, 0, pp.create_bus(net, 20.0), 1.0, CABLE, df=0.05)
    ph.create_pv(net, 2, 1.0, profile="sun")
    ph.create_genset(net, 0, 2.0, fuel_price_per_l=2.0, min_load_percent=0)
    ph.set_economics(net, unserved_price_per_kwh=3)
    with pytest.warns(ph.HybridWarning, match="line 0 at step 19"):
        plan = ph.schedule(net, keep_limits=True, islanded=islanded)
    assert plan.kpis["unserved_mwh"] == 0 and plan.violations["index"].tolist() == [0]
    assert plan.res_line_loading_percent[1].max() == pytest.approx(100, abs=0.01)


@pytest.mark.parametrize("floor_mw", [0.0, 0.3])
def test_a_car_goes_short_for_a_limit_but_not_below_its_floor(floor_mw):
    net = line(km=0.01)
    net.load.p_mw = 1.0
    ph.set_profiles(net, pd.DataFrame({"demand": np.where(np.arange(24) == 11, 0.9, 0.4)}))
    ph.assign_profile(net, "load", [0], "demand")
    stay = {"arrive_hour": 10, "leave_hour": 13, "energy_mwh": 2.0}
    ph.create_ev_charger(net, 1, 1.0, min_p_mw=floor_mw, name="car", **stay)
    if floor_mw:
        with pytest.warns(ph.HybridWarning, match="line 0 at step 11"):
            plan = ph.schedule(net, keep_limits=True)
    else:
        plan = ph.schedule(net, keep_limits=True)
    np.testing.assert_allclose(plan.timeseries["car.p_mw"].iloc[10:13], [0.6, max(0.1, floor_mw), 0.6], atol=2e-4)


@pytest.mark.parametrize("floor_mw", [0.0, 0.3])
def test_heat_comes_from_the_boiler_then_goes_short_down_to_the_floor(floor_mw):
    net = line(steps=3, km=0.01, price=0.02)
    net.load.p_mw = 1.0
    ph.set_profiles(net, pd.DataFrame({"demand": [0.2, 0.6, 0.9]}))
    ph.assign_profile(net, "load", [0], "demand")
    ph.create_heat_load(net, 1.5)
    ph.create_heat_pump(net, 1, 2.0, cop=3, min_p_mw=floor_mw, name="pump")
    ph.create_boiler(net, 0.4, fuel_price_per_kwh=0.1, name="boiler")
    if floor_mw:
        with pytest.warns(ph.HybridWarning, match="line 0 at step 2"):
            plan = ph.schedule(net, keep_limits=True)
    else:
        plan = ph.schedule(net, keep_limits=True)
    np.testing.assert_allclose(plan.timeseries["pump.p_mw"], [0.5, 0.4, max(0.1, floor_mw)], atol=2e-4)
    np.testing.assert_allclose(plan.timeseries["boiler.heat_mw"], [0, 0.3, 0.4], atol=1e-3)


def test_a_car_gets_all_at_an_import_limit_since_the_losses_are_foreseen():
    net = line(limit_mw=5, km=10, price=[0.3] * 5 + [0.1] * 19, max_import_mw=1.0)
    ph.create_ev_charger(net, 1, 2.0, arrive_hour=1, leave_hour=7, energy_mwh=3.0)
    assert ph.schedule(net).replay("all").kpis["ev_unserved_mwh"] > 0
    plan = ph.schedule(net, keep_limits=True)
    assert plan.kpis["ev_unserved_mwh"] == 0 and plan.timeseries.grid_mw.max() == pytest.approx(1.0, abs=1e-4)


def test_a_generator_starts_to_hold_the_voltage_and_knows_its_outage():
    net = line(steps=6, limit_mw=9, km=20, price=0.05)
    net.load.p_mw = 3.0
    ph.set_profiles(net, pd.DataFrame({"demand": [0.5, 1, 1, 1, 0.5, 0.5]}))
    ph.assign_profile(net, "load", [0], "demand")
    ph.set_limits(net, min_vm_pu=0.965)
    ph.create_genset(net, 1, 2.0, fuel_price_per_l=1.0, min_load_percent=30, name="cheap")
    ph.create_genset(net, 1, 2.0, fuel_price_per_l=2.0, min_load_percent=30, name="dear")
    drive(net, "sgen", "in_service", net.sgen.index[net.sgen.name == "cheap"], np.arange(6) != 2)
    plan = ph.schedule(net, keep_limits=True)
    assert plan.timeseries[["cheap.on", "dear.on"]].T.to_numpy().tolist() == [[0, 1, 0, 1, 0, 0], [0, 0, 1, 0, 0, 0]]
    assert_kept(net, plan)


def test_a_plan_that_would_collapse_the_voltage_is_brought_back():
    net = line(limit_mw=100, km=30, export_price_per_kwh=TARIFF)
    ph.create_battery(net, 1, 60, sn_mva=30)
    with pytest.raises(ph.SimulationError, match="does not converge"):
        ph.schedule(net).replay("all")
    assert_kept(net, ph.schedule(net, keep_limits=True))


@slow
def test_negative_prices_an_export_limit_and_a_demand_charge():
    net = random_feeder(1, steps=24)
    pp.create_sgen(net, 1, 2.0)
    ph.assign_profile(net, "sgen", net.sgen.index[-1:], "sun")
    net.hybrid_asset = net.hybrid_asset.iloc[:0]
    prices = [-0.05 if hour in (3, 12) else price for hour, price in enumerate(TARIFF)]
    terms = {"max_export_mw": 2.0, "demand_charge_per_kw_month": 10}
    ph.create_grid(net, import_price_per_kwh=prices, export_price_per_kwh=[p - 0.02 for p in prices], **terms)
    plan = ph.schedule(net, keep_limits=True, gap=0.005)
    assert assert_kept(net, plan)["res_ext_grid.p_mw"].min(axis=None) > -2 - 1e-6
    assert plan.gap <= 0.005


@slow
@pytest.mark.parametrize("options", [{"window_hours": 24, "look_ahead_hours": 12}, {"period_starts": [0, 48]}], ids=str)
def test_rolling_windows_and_periods(options):
    net = random_feeder(2, taps=True, steps=72)
    plan = ph.schedule(net, keep_limits=True, **({"window_hours": 24} | options))
    assert len(plan.solves) > 1 and plan.kpis["violation_hours"] == 0 and plan.kpis["network_curtailed_mwh"] > 0
    assert plan.replay("reference" if "period_starts" in options else "all").kpis["violation_hours"] == 0


@slow
def test_the_controller_a_search_and_a_saved_replay(tmp_path):
    net, _ = seeded(0)
    plan = ph.schedule(net, keep_limits=True)
    Optimal(net, keep_limits=True)
    assert ph.schedule(net).cost == plan.cost > ph.schedule(net, keep_limits=False).cost
    assert max(excess(net, stock(net, 24))) < 1e-4
    net.sgen["capex_per_kw"] = 500.0
    found = ph.size(net, {"pv.p_mw": [2.0, 8.0]}, limits={"violation_hours": 0})
    assert found.designs.violation_hours.tolist() == [0, 0]

    Replay(net, plan)
    pp.to_json(net, tmp_path / "net.json")
    loaded = pp.from_json(str(tmp_path / "net.json"))
    run_timeseries(loaded, plan.steps, verbose=False, numba=False)
    report = loaded.controller.object.iloc[-1].report()
    assert report["max_loading_percent"] == pytest.approx(plan.kpis["max_loading_percent"], abs=1e-3)


def test_regret_has_both_keep_the_limits():
    net = line(export_price_per_kwh=0.05)
    ph.create_pv(net, 1, 2.0, profile="sun")
    SelfConsumption(net)
    kept = ph.regret(net, keep_limits=True)
    assert kept.rule.kpis["violation_hours"] == kept.optimum.kpis["violation_hours"] == 0
    assert kept.percent == pytest.approx(0, abs=0.05) and kept.rule.kpis["network_curtailed_mwh"] > 0
    with pytest.raises(ph.InputError, match="keep_limits"):
        ph.schedule(net, keep_limits="yes")
