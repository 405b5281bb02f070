"""The heat rule that looks ahead, where heat and power are coupled: against hand calculations and optimal schedules."""

import numpy as np
import pandapower.networks as pn
import pandas as pd
import pytest
from systems import one_bus

import pandahybrid as ph
from pandahybrid.controllers import LookAhead
from pandahybrid.controllers.machinery.catalogue import find_rule
from pandahybrid.evaluation import Evaluator
from pandahybrid.evaluation.corrections import corrections_of

pytestmark = pytest.mark.slow
COST = "annual_operating_cost"
TARIFF = np.array([0.09] * 7 + [0.16] * 9 + [0.3] * 5 + [0.16] * 3)
YEAR = ph.networks.village_profiles()


def steady(load_mw, heat_mw, **grid):
    net = one_bus([load_mw] * 24)
    ph.create_heat_load(net, heat_mw)
    if grid:
        ph.create_grid(net, **grid)
    LookAhead(net, heat_rule="look_ahead", islanded=not grid)
    return net


def village(day, load_mw, heat_mw, days=2):
    steps = YEAR.iloc[24 * day : 24 * (day + days)].reset_index(drop=True)
    net = one_bus(load_mw * steps.electric_demand, heat=steps.heat_demand, sun=steps.ghi / 1000)
    ph.create_heat_load(net, heat_mw, profile="heat")
    ph.set_economics(net, unserved_heat_price_per_kwh=5, unserved_price_per_kwh=10)
    return net


@pytest.mark.parametrize(
    ("grid", "chp_mw", "per_hour"),
    [
        ({"import_price_per_kwh": 0.25, "export_price_per_kwh": 0.04}, 0.16, 0.06 * (160 / 0.35 + 96 / 0.9)),
        ({"import_price_per_kwh": 0.12, "export_price_per_kwh": 0.04}, 0.16, 0.06 * 160 / 0.35 + 0.12 * 32),
        ({}, 0.25, 0.06 * (500 + 3 * 100) / (3 + 1.4) / 0.35),
    ],
)
def test_chp_power_drives_the_heat_pump(grid, chp_mw, per_hour):
    net = steady(0.1, 0.5, **grid)
    ph.create_chp(net, 0, chp_mw, fuel_price_per_kwh=0.06)
    ph.create_heat_pump(net, 0, 0.3, cop=3)
    ph.create_boiler(net, 1.0, fuel_price_per_kwh=0.06)
    assert ph.simulate(net).kpis[COST] == pytest.approx(8760 * per_hour)


def test_of_unlike_chp_units_the_one_runs_whose_heat_makes_it_cheaper():
    net = steady(0.15, 0.5, import_price_per_kwh=0.2, export_price_per_kwh=0.03)
    ph.create_chp(net, 0, 0.15, efficiency=0.4, heat_to_power=1.1, fuel_price_per_kwh=0.06)
    ph.create_chp(net, 0, 0.15, efficiency=0.25, heat_to_power=2.6, fuel_price_per_kwh=0.045, name="turbine")
    ph.create_boiler(net, 1.0, fuel_price_per_kwh=0.06)
    costs = Evaluator(net).evaluate({"turbine.heat_to_power": np.array([2.6, 1.1])}, False)[COST]
    by_hand = [150 / 0.25 * 0.045 + 110 / 0.9 * 0.06, 150 / 0.4 * 0.06 + 335 / 0.9 * 0.06]
    np.testing.assert_allclose(costs, 8760 * np.array(by_hand))


@pytest.mark.parametrize(("pump_mw", "per_hour"), [(0.4, 100 / 3 * 0.22), (0.05, 0.06 * (100 / 0.9 + 20))])
def test_a_boilers_idling_counts_unless_it_runs_anyway(pump_mw, per_hour):
    net = steady(0.0, 0.1, import_price_per_kwh=0.22)
    ph.create_boiler(net, 1.0, fuel_price_per_kwh=0.06, efficiency=0.9, fuel_kwh_per_kw_hour=0.02)
    ph.create_heat_pump(net, 0, pump_mw, cop=3)
    assert ph.simulate(net).kpis[COST] == pytest.approx(8760 * per_hour)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("supply", ["grid", "limits", "island", "demand charge"])
def test_chp_pump_boiler_and_store_are_all_but_the_optimum(supply, seed):
    uniform = np.random.default_rng(seed).uniform
    net = village(int(uniform(0, 110)), uniform(0.15, 0.4), uniform(0.4, 1.2))
    for _ in range(1 + seed % 2):
        own = {"efficiency": uniform(0.25, 0.35), "heat_to_power": uniform(1, 2)}
        ph.create_chp(net, 0, uniform(0.1, 0.3), fuel_price_per_kwh=uniform(0.04, 0.08), **own)
    ph.create_heat_pump(net, 0, uniform(0.2, 0.7), cop=uniform(2.5, 4))
    ph.create_boiler(net, 1.5, fuel_price_per_kwh=uniform(0.05, 0.09))
    ph.create_pv(net, 0, uniform(0, 0.8), profile="sun")
    if seed:
        ph.create_thermal_storage(net, uniform(0.5, 3))
    if supply == "island":
        ph.create_genset(net, 0, 0.5, efficiency=0.35, fuel_price_per_kwh=0.1)
    else:
        terms = {
            "limits": {"max_import_mw": 0.2, "max_export_mw": 0.05},
            "demand charge": {"demand_charge_per_kw_month": uniform(3, 25)},
        }.get(supply, {})
        prices = list(TARIFF * uniform(0.6, 1.5))
        ph.create_grid(net, import_price_per_kwh=prices, export_price_per_kwh=uniform(0, 0.05), **terms)
    LookAhead(net, heat_rule="look_ahead", islanded=supply == "island")
    rel = 0.02 if supply == "demand charge" else 1e-3
    assert ph.simulate(net).kpis[COST] == pytest.approx(ph.schedule(net).kpis[COST], rel=rel)


def test_under_an_import_limit_the_battery_and_the_store_are_both_filled_in_time():
    net = village(100, 0.268, 0.913, days=4)
    ph.create_grid(net, import_price_per_kwh=list(TARIFF), max_import_mw=0.3)
    ph.create_heat_pump(net, 0, 0.8, cop=3)
    ph.create_thermal_storage(net, 1.0)
    ph.create_battery(net, 0, 0.3, sn_mva=0.1)
    LookAhead(net, heat_rule="look_ahead")
    assert (year := ph.simulate(net)).kpis["heat_unserved_mwh"] == pytest.approx(0, abs=1e-3)
    assert any("heat is planned first" in note for note in year.notes)


def test_notes_name_what_it_does_not_steer_by_price():
    def notes(sold, **node):
        net = steady(0.1, 0.1, import_price_per_kwh=list(TARIFF), export_price_per_kwh=sold)
        ph.create_boiler(net, 1.0)
        ph.create_heat_load(net, 0.1, **node)
        ph.create_heat_pump(net, 0, 0.3, cop=3, **node)
        text = " ".join(ph.simulate(net).notes)
        return "export prices above" in text, "houses" in text

    assert [notes(0.09), notes(0.12), notes(0.09, node="house")] == [(False, False), (True, False), (False, True)]


def test_checkpoints_of_the_heat_rule_are_computed_anew():
    ph.create_boiler(net := steady(0.1, 0.1, import_price_per_kwh=0.2), 1.0)
    system = Evaluator(net).system
    rules = [find_rule("look_ahead"), find_rule("look_ahead", True)]
    assert [len(list(corrections_of(system, (), [rule]))) for rule in rules] == [0, 1]


def test_unlike_chp_units_follow_the_plan_on_both_paths_of_a_network():
    net = pn.simple_four_bus_system()
    ph.set_profiles(net, pd.DataFrame({"heat": [0.05, 0.15, 0.3]}), 60)
    ph.create_heat_load(net, 1.0, profile="heat")
    ph.create_chp(net, 2, 0.03, efficiency=0.4, heat_to_power=1.1, fuel_price_per_kwh=0.06, name="engine")
    ph.create_chp(net, 3, 0.05, efficiency=0.25, heat_to_power=2.6, fuel_price_per_kwh=0.045, name="turbine")
    ph.create_heat_pump(net, 3, 0.05, cop=3)
    ph.create_boiler(net, 1.0, fuel_price_per_kwh=0.09)
    ph.create_grid(net, import_price_per_kwh=0.2)
    LookAhead(net, heat_rule="look_ahead")
    compiled, stock = (ph.simulate(net, network=path).timeseries.filter(regex="_mw$") for path in ("all", "reference"))
    pd.testing.assert_frame_equal(compiled, stock, atol=1e-5, check_freq=False)
    assert compiled["turbine.p_mw"].iloc[1] > 0.03 > compiled["engine.p_mw"].iloc[1]
    np.testing.assert_allclose(compiled[["grid_mw", "heat_unserved_mw"]].iloc[:2], 0, atol=1e-5)
