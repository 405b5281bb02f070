"""The rules that look ahead, against hand calculations and optimal schedules."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from systems import meshed, one_bus, weather

import pandahybrid as ph
from pandahybrid.controllers import Dispatch, LookAhead, Setpoints
from pandahybrid.evaluation import Evaluator

pytestmark = pytest.mark.slow
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}
COST = "annual_operating_cost"


def trader(prices, **battery):
    net = one_bus([1.0] * len(prices), price=prices)
    ph.create_battery(net, 0, **{"max_e_mwh": 1.0, "sn_mva": 0.5, "name": "battery", **LOSSLESS} | battery)
    ph.create_grid(net, import_price_per_kwh="price")
    LookAhead(net)
    return net


def test_it_buys_in_the_cheapest_hours_and_spares_the_dearest():
    year = ph.simulate(trader([0.2, 0.1, 0.12, 0.15, 0.3, 0.4, 0.35, 0.25]))
    np.testing.assert_allclose(year.timeseries["battery.p_mw"], [0, 0.5, 0.5, 0, 0, -0.5, -0.5, 0], atol=1e-9)
    assert "The dispatch looks 48 hours ahead, by the profiles themselves, as no real forecast can." in year.notes


@pytest.mark.parametrize(("dear", "cycles"), [(0.12, False), (0.5, True)])
def test_it_cycles_only_if_that_beats_the_wear(dear, cycles):
    net = trader([0.1] * 12 + [dear] * 12, capex_per_kwh=300, life_cycles=2000, life_years=1000)
    assert (ph.simulate(net).timeseries["battery.p_mw"].abs().max() > 0) == cycles


def test_it_holds_the_peak_as_low_as_the_battery_can():
    net = one_bus([0.5] * 10 + [1.0, 1.2, 1.0] + [0.5] * 11)
    ph.create_battery(net, 0, 0.8, **LOSSLESS)
    ph.create_grid(net, import_price_per_kwh=0.1, demand_charge_per_kw_month=15)
    LookAhead(net)
    assert ph.simulate(net).timeseries.grid_mw.max() == pytest.approx(0.8, abs=2e-3)  # 0.2 + 0.4 + 0.2 MWh


@pytest.mark.parametrize("seed", range(4))
def test_without_a_demand_charge_it_is_all_but_the_optimum(seed):
    rng, profiles = np.random.default_rng(seed), weather(240, seed).reset_index(drop=True)
    net = one_bus(
        profiles.demand, sun=profiles.sun, price=rng.uniform(0.05, 0.4, 240), sold=rng.uniform(-0.02, 0.05, 240)
    )
    ph.create_pv(net, 0, rng.uniform(1, 3), profile="sun")
    ph.create_battery(net, 0, rng.uniform(1, 3), sn_mva=rng.uniform(0.3, 1), self_discharge_percent_per_hour=0.2 * seed)
    ph.create_grid(net, import_price_per_kwh="price", export_price_per_kwh="sold", max_import_mw=1.2, max_export_mw=0.5)
    LookAhead(net)
    assert ph.simulate(net).kpis[COST] == pytest.approx(ph.schedule(net).kpis[COST], rel=2e-3)


def test_an_island_leaves_room_for_the_sun_and_beats_the_other_rules():
    profiles = weather(24 * 14).reset_index(drop=True)
    net = one_bus(profiles.demand, sun=profiles.sun)
    ph.create_pv(net, 0, 2.5, profile="sun")
    ph.create_battery(net, 0, 4.0)
    ph.create_genset(net, 0, 1.2, fuel_price_per_l=1.0, min_load_percent=30, start_cost=40)
    costs = {}
    for rule in ("load_following", "cycle_charging", "cycle_charging_renewable_stop", "full_power", "look_ahead"):
        Dispatch(net, rule, islanded=True)
        costs[rule] = (kpis := ph.simulate(net).kpis)[COST]
        assert kpis["unserved_mwh"] == 0
    assert min(costs, key=costs.get) == "look_ahead"


def assert_near_the_optimum(net, rel=0.01):
    assert ph.simulate(net).kpis[COST] == pytest.approx(ph.schedule(net).kpis[COST], rel=rel)


@pytest.mark.parametrize("on_top", [False, True])
def test_of_two_demand_charges_it_spares_the_dearer(on_top):
    net = one_bus([1.0] * 24)
    ph.create_battery(net, 0, 2.0, sn_mva=1.0)
    charges = [{"hours": range(17, 21), "price": 25}, {"price": 8, "on_top": on_top}]
    ph.create_grid(net, import_price_per_kwh=0.1, demand_charge_per_kw_month=charges)
    LookAhead(net)
    assert_near_the_optimum(net)


def test_it_heeds_priced_emissions_that_vary():
    net = one_bus([1.0] * 24, carbon=[1.0] * 6 + [0.1] * 18)
    ph.create_battery(net, 0, 2.0, sn_mva=1.0)
    ph.create_grid(net, import_price_per_kwh=0.1, emissions_kg_per_kwh="carbon")
    ph.set_economics(net, emissions_price_per_t=300)
    LookAhead(net)
    assert_near_the_optimum(net, 1e-4)


def test_it_curtails_to_import_where_that_pays_more_than_the_sale():
    net = one_bus([1.0] * 4, sun=[0.125, 0.375, 0.75, 0.375], price=[-0.1, -0.1, -0.1, 0.1])
    ph.create_pv(net, 0, 4.0, profile="sun")
    ph.create_grid(net, import_price_per_kwh="price", export_price_per_kwh=0.05, max_import_mw=0.8)
    LookAhead(net)
    steps = ph.simulate(net).timeseries  # imports earn 80 an hour, and sales 0, 25, 100 and 25
    np.testing.assert_allclose(
        steps[["grid_mw", "curtailed_mw"]].T, [[0.8, 0.8, -2, -0.5], [0.3, 1.3, 0, 0]], atol=1e-9
    )


def test_at_prices_below_zero_it_is_all_but_the_optimum():
    profiles = weather(72).reset_index(drop=True)
    price = 0.2 - 0.5 * profiles.sun
    net = one_bus(profiles.demand, sun=profiles.sun, price=price, sold=price - 0.02)
    ph.create_pv(net, 0, 2.0, profile="sun")
    ph.create_battery(net, 0, 1.0, sn_mva=0.3, **LOSSLESS)
    ph.create_grid(net, import_price_per_kwh="price", export_price_per_kwh="sold")
    LookAhead(net)
    assert_near_the_optimum(net, 1e-3)


def test_it_foresees_a_car_that_waits_for_a_surplus():
    net = one_bus([0.2] * 48)
    ph.create_battery(net, 0, 1.0, sn_mva=0.5)
    ph.create_ev_charger(net, 0, 0.5, arrive_hour=18, leave_hour=7, energy_mwh=1.0, charging="surplus")
    ph.create_grid(net, import_price_per_kwh=0.1, demand_charge_per_kw_month=20)
    LookAhead(net)
    assert_near_the_optimum(net, 0.03)  # the schedule moves the car too


@pytest.mark.parametrize("own", [{"min_stop_hours": 3}, {"ramp_up_mw_per_hour": 0.5}, {"min_run_hours": 3}])
def test_a_generator_stands_only_if_the_battery_can_bridge_its_rest(own):
    net = one_bus([0.5] * 48)
    ph.create_battery(net, 0, 1.0, sn_mva=1.0)
    ph.create_genset(net, 0, 1.5, fuel_price_per_l=1.0, **own)
    LookAhead(net, islanded=True)
    assert (year := ph.simulate(net)).kpis["unserved_mwh"] == 0
    assert any("timers and ramps" in note for note in year.notes)


def test_a_fast_battery_is_kept_for_the_peak_that_a_slow_one_cannot_meet():
    net = one_bus([0.2] * 6 + [1.2])
    ph.create_battery(net, 0, 6.0, sn_mva=0.2, soc_percent=100, name="slow", **LOSSLESS)
    ph.create_battery(net, 0, 1.0, sn_mva=1.0, soc_percent=100, name="fast", **LOSSLESS)
    LookAhead(net, islanded=True, horizon_hours=6)
    steps = ph.simulate(net).timeseries[["slow.p_mw", "fast.p_mw", "unserved_mw"]]
    np.testing.assert_allclose(steps, [[-0.2, 0, 0]] * 6 + [[-0.2, -1, 0]], atol=1e-9)


def with_two_batteries(pv_mw, **first):
    profiles, rng = weather(96).reset_index(drop=True), np.random.default_rng(0)
    load_mw = 0.7 * profiles.demand + (rng.random(96) < 0.1) * rng.uniform(0.3, 0.8, 96)
    net = one_bus(load_mw, sun=profiles.sun)
    ph.create_pv(net, 0, pv_mw, profile="sun")
    ph.create_battery(net, 0, **{"max_e_mwh": 5.0, "sn_mva": 0.2, "name": "a"} | first)
    ph.create_battery(net, 0, 0.8, sn_mva=0.6, name="b")
    ph.set_economics(net, unserved_price_per_kwh=5.0)
    return net


@pytest.mark.parametrize(
    "first", [{}, {"sn_mva": 1.0, "charge_efficiency": 0.6}, {"sn_mva": 1.0, "self_discharge_percent_per_hour": 3}]
)
def test_unlike_batteries_shed_no_more_than_a_schedule(first):
    LookAhead(net := with_two_batteries(3.5, **first), islanded=True)
    assert ph.simulate(net).kpis["unserved_mwh"] == pytest.approx(ph.schedule(net).kpis["unserved_mwh"], rel=1e-3)


def test_unlike_batteries_hold_a_peak_that_both_can_keep():
    net = with_two_batteries(1.8)
    ph.create_grid(net, import_price_per_kwh=[0.1] * 12 + [0.2] * 12, demand_charge_per_kw_month=18)
    LookAhead(net)
    assert_near_the_optimum(net, 0.02)  # the schedule may have the one charge the other


def test_a_battery_that_is_dear_to_cycle_does_not_hold_back_the_other():
    net = with_two_batteries(1.8, sn_mva=1.0, capex_per_kwh=2000, life_cycles=2000, life_years=1000)
    ph.create_genset(net, 0, 1.5, fuel_price_per_l=1.0, min_load_percent=30, start_cost=20)
    LookAhead(net, islanded=True)
    evaluate, sizes = Evaluator(net).evaluate, np.array([0.0, 5.0])
    alone, beside = evaluate({"a.max_e_mwh": sizes}, False)[COST]
    assert beside < 1.01 * alone
    assert evaluate({"a.max_e_mwh": sizes[:1]}, False)[COST][0] == pytest.approx(alone, rel=1e-12)


def halving(step):
    return Setpoints(storage_mw=0.5 * step.planned_storage_mw)


def test_if_a_rule_asks_for_less_than_the_plan_no_battery_feeds_the_other():
    net = trader([0.1, 0.2] * 2, soc_percent=50)
    ph.create_battery(net, 0, 1.0, sn_mva=1.0, soc_percent=0, charge_efficiency=0.3, name="lossy")
    Dispatch(net, halving)
    steps = ph.simulate(net).timeseries
    assert steps["battery.p_mw"].min() == pytest.approx(-0.25)
    np.testing.assert_allclose(steps["lossy.p_mw"], 0, atol=1e-9)


def test_the_note_tells_how_the_stores_are_seen():
    net, said = trader([0.1, 0.2]), []
    for max_e_mwh, sn_mva in ((2.0, 1.0), (6.0, 0.2), (0.5, 1.0)):
        ph.create_battery(net, 0, max_e_mwh, sn_mva=sn_mva, **LOSSLESS)
        notes = " ".join(ph.simulate(net).notes)
        said.append(("charging the other" in notes, "count as two" in notes))
    assert said == [(False, False), (True, False), (True, True)]


def test_regret_solves_the_whole_horizon_where_windows_would_lose_to_the_rule():
    profiles = weather(24 * 21).reset_index(drop=True)
    net = one_bus(profiles.demand, price=0.1 + 0.1 * profiles.breeze)
    ph.create_genset(net, 0, 0.3, fuel_price_per_l=1.0)
    ph.create_grid(net, import_price_per_kwh="price", demand_charge_per_kw_month=30)
    LookAhead(net)
    assert ph.regret(net).percent > -0.1


def heated(heat_mw, **profiles):
    net = one_bus([0.0] * len(heat_mw), heat=heat_mw, **profiles)
    ph.create_heat_load(net, 1.0, profile="heat")
    Dispatch(net, "self_consumption", "look_ahead")
    return net


def test_a_heat_pump_fills_the_store_for_a_peak_that_it_cannot_meet():
    net = heated([0.4] * 6 + [1.0] * 4 + [0.4] * 14)
    ph.create_grid(net, import_price_per_kwh=0.2)
    ph.create_heat_pump(net, 0, 0.7, cop=3, name="pump", capex_per_kw=800)
    ph.create_thermal_storage(net, 2.0, name="store", capex_per_kwh=10)
    found = ph.size(net, {"pump.heat_mw": [0.7, 1.0], "store.max_e_mwh": [0, 2]}, {"heat_unserved_mwh": 0})
    assert found.design == {"pump.heat_mw": 0.7, "store.max_e_mwh": 2}


def test_unlike_thermal_stores_meet_a_peak_together():
    net = heated([0.2] * 17 + [0.7] * 6 + [1.7])
    ph.create_boiler(net, 0.5, fuel_price_per_kwh=0.05)
    ph.create_thermal_storage(net, 6.0, max_heat_mw=0.2)
    ph.create_thermal_storage(net, 1.1, max_heat_mw=1.0)
    assert ph.simulate(net).kpis["heat_unserved_mwh"] == pytest.approx(0, abs=1e-6)


def test_heat_comes_from_what_is_cheapest_in_the_step():
    net = heated([0.5] * 4, price=[0.15, 0.27, 0.27, 0.6], gas=[0.08, 0.08, 0.1, 0.08], load=[1.0] * 4)
    ph.create_load(net, 0, 1.0)
    ph.create_grid(net, import_price_per_kwh="price")
    ph.create_heat_pump(net, 0, 1.0, cop=3, name="pump")
    ph.create_boiler(net, 1.0, efficiency=1.0, fuel_price_per_kwh="gas", name="boiler")
    ph.create_chp(net, 0, 0.5, heat_to_power=1.0, efficiency=0.4, fuel_price_per_kwh=0.2, name="chp")
    heat_mw = ph.simulate(net).timeseries[["pump.heat_mw", "boiler.heat_mw", "chp.heat_mw"]]
    np.testing.assert_allclose(heat_mw, 0.5 * np.eye(3)[[0, 1, 0, 2]], atol=1e-9)


def test_the_chp_gives_the_heat_pumps_power_too():
    net = heated([1.5] * 4)
    ph.create_load(net, 0, 0.3)
    ph.create_chp(net, 0, 0.5, fuel_price_per_kwh=0.06)
    ph.create_heat_pump(net, 0, 1.0, cop=3)
    ph.create_boiler(net, 3.0, fuel_price_per_kwh=0.06)
    ph.create_grid(net, import_price_per_kwh=0.17, export_price_per_kwh=0.05)
    assert_near_the_optimum(net, 1e-4)


def test_a_forecast_that_misses_the_peak_misses_the_saving():
    hour = np.arange(72)
    net = one_bus(0.5 + 1.0 * (hour == 40), load_forecast=np.full(72, 0.5), price=np.where(hour % 24 < 12, 0.1, 0.3))
    ph.create_battery(net, 0, 1.0, soc_percent=0, **LOSSLESS)
    ph.create_grid(net, import_price_per_kwh="price", max_import_mw=0.6)
    unserved_mw = {}
    for forecast, said in (("perfect", "themselves"), ("yesterday", "yesterday's"), ("_forecast", "forecasts of load")):
        LookAhead(net, forecast=forecast)
        unserved_mw[forecast] = (year := ph.simulate(net)).timeseries.unserved_mw.max()
        assert any(said in note for note in year.notes)
    assert unserved_mw["perfect"] == 0 < min(unserved_mw["yesterday"], unserved_mw["_forecast"])


@pytest.mark.parametrize(
    ("options", "message"),
    [({"forecast": "tomorrow"}, "another's with 'tomorrow'"), ({"forecast": "yesterday", "horizon_hours": 30}, "24")],
)
def test_bad_options_are_named(options, message):
    LookAhead(net := trader([0.1, 0.2]), **options)
    with pytest.raises(ph.InputError, match=message):
        ph.simulate(net)


def test_a_price_as_a_design_variable_changes_the_dispatch():
    net = trader([0.1, 0.2])
    net.storage["capex_per_kwh"], net.storage["life_cycles"], net.storage["life_years"] = 1.0, 2000.0, 1000.0
    designs = ph.size(net, {"battery.capex_per_kwh": [1, 3000]}).designs.sort_values("battery.capex_per_kwh")
    cheap, dear = designs[COST]
    assert cheap == pytest.approx(4380 * 250)
    assert 0 < 4380 * 300 - dear <= 2 * 100  # its years allow for two cycles in each


def test_a_design_alone_is_as_in_a_mixed_batch():
    rng = np.random.default_rng(3)
    load_mw = weather(96, 3).demand.to_numpy() * np.linspace(0.5, 1.5, 96) + (rng.random(96) < 0.08) * rng.random(96)
    net = one_bus(load_mw, price=rng.uniform(0.05, 0.3, 96))
    ph.create_battery(net, 0, 1.0, sn_mva=0.3, soc_percent=50, name="battery")
    ph.create_ev_charger(net, 0, 0.1, arrive_hour=18, leave_hour=7, energy_mwh=0.2, charging="surplus", name="car")
    ph.create_grid(net, import_price_per_kwh="price", demand_charge_per_kw_month=20, name="grid")
    LookAhead(net, horizon_hours=24)
    highest = {"battery.max_e_mwh": 4, "battery.sn_mva": 1, "grid.demand_charge_per_kw_month": 40}
    designs = {key: rng.uniform(0, high, 8) for key, high in highest.items()} | {"car.p_mw": np.tile([0.05, 0.1], 4)}
    evaluate = Evaluator(net).evaluate
    alone = [evaluate({key: column[[row]] for key, column in designs.items()}, False)[COST][0] for row in range(8)]
    np.testing.assert_allclose(evaluate(designs, False)[COST], alone, rtol=1e-12)


@pytest.mark.parametrize("islanded", [False, True])
def test_both_paths_agree_on_a_net_that_was_saved(islanded):
    net = meshed(steps=30)
    if not islanded:
        ph.create_grid(net, import_price_per_kwh=[0.1] * 12 + [0.3] * 12, demand_charge_per_kw_month=10)
    LookAhead(net, islanded=islanded, horizon_hours=12)
    net = pp.from_json_string(pp.to_json(net))
    compiled, stock = (ph.simulate(net, network=path).timeseries.filter(regex="_mw$") for path in ("all", "reference"))
    pd.testing.assert_frame_equal(compiled, stock, atol=1e-4, check_freq=False)
    assert compiled.filter(like="battery").abs().max(axis=None) > 0
