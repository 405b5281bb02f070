"""What must hold for any system under any rule, even a wrong one."""

import numpy as np
import pandas as pd
import pytest
from systems import meshed, one_bus, weather

import pandahybrid as ph
from pandahybrid.compiler.driver import Run
from pandahybrid.controllers import Dispatch, HeatSetpoints, Setpoints
from pandahybrid.controllers.machinery.catalogue import HEAT_RULES, RULES
from pandahybrid.evaluation import Evaluator
from pandahybrid.system.assembly import Networks, assemble
from pandahybrid.system.totals import read_totals


def reckless(step):
    wild = (step.hour * 7.3) % 5 - 2.5
    return Setpoints(
        storage_mw=wild, genset_mw=wild * wild - 2, genset_target_mw=-wild, q_mvar=9 * wild, curtail_mw=wild
    )


def reckless_heat(step):
    return HeatSetpoints(chp_mw=(step.hour * 3.7) % 1 - 0.4, storage_mw=(step.hour * 1.3) % 4 - 2)


def random_system(seed, on_net):
    rng, steps = np.random.default_rng(seed), 96
    minutes, scale = (60, 0.2) if on_net else (int(rng.choice([60, 15])), 1.0)
    profiles = weather(steps, seed).reset_index(drop=True)
    if on_net:
        net = meshed(steps=steps, seed=seed)
        net.sgen, net.storage = net.sgen.iloc[:0], net.storage.iloc[:0]
    else:
        net = one_bus(profiles.demand, rng.choice([0, 0, 0.4, 0.9, -0.3]), minutes, **profiles)

    def some(most=2):
        return [
            (int(rng.choice(net.bus.index)), scale * rng.uniform(0, 1) * (rng.random() < 0.9))
            for _ in range(rng.integers(most + 1))
        ]

    def store():
        losses = {"charge_efficiency": rng.uniform(0.7, 1), "discharge_efficiency": rng.uniform(0.7, 1)}
        bounds = {"min_soc_percent": rng.choice([0, 20]), "max_soc_percent": rng.choice([90, 100])}
        return losses | bounds | {"soc_percent": 50, "self_discharge_percent_per_hour": rng.choice([0, 1])}

    def machine():
        timers = {"min_run_hours": rng.choice([0, 3]), "ramp_down_mw_per_hour": rng.choice([None, 0.2 * scale])}
        return {"min_load_percent": rng.choice([0, 40]), "power_factor": rng.choice([0.8, 1])} | timers

    for bus, size in some():
        ph.create_pv(net, bus, size, profile="sun", sn_mva=0.8 * size)
    for bus, size in some():
        ph.create_wind(net, bus, size, profile="breeze", power_factor=rng.choice([1, 1, 0.95]))
    for bus, size in some():
        ph.create_battery(net, bus, 2 * size, sn_mva=scale * rng.uniform(0.1, 0.6), **store())
    for bus, size in some(3):
        ph.create_genset(net, bus, size, **machine())
    for bus, size in some(1):
        ph.create_dump_load(net, bus, max_p_mw=0.3 * size)
    if seed % 2:
        ph.create_heat_load(net, scale, profile="demand")
        for bus, size in some():
            curve = [[20, 35], [60, 60], [100, 100]] if rng.random() < 0.5 else None
            ph.create_chp(
                net, bus, 0.6 * size, heat_curve=curve, fuel_curve=curve, schedule=rng.random(24), **machine()
            )
        for bus, size in some():
            ph.create_boiler(net, size, bus=rng.choice([None, bus]))
        for bus, size in some(1):
            ph.create_heat_pump(net, bus, size, cop=3)
        for _, size in some():
            ph.create_thermal_storage(net, 3 * size, **store())
        for _, size in some(1):
            ph.create_solar_thermal(net, 2000 * size, profile="sun")
    if not (islanded := rng.random() < 0.7):
        ph.create_grid(net, max_import_mw=0.3 * scale, max_export_mw=0.1 * scale)
    rule, heat_rule = rng.choice([*RULES, reckless]), rng.choice([*HEAT_RULES, reckless_heat])
    options = {"threshold_mw": 0.3 * scale} if rule == "peak_shaving" else {}
    Dispatch(net, rule, heat_rule, islanded=islanded, reserve_load_percent=rng.choice([0, 20]), **options)
    return net


VARIED = ("pv", "battery", "genset", "chp")
CASES = [(seed, False) for seed in range(60)] + [(seed, True) for seed in range(100, 140)]


def summed(table, assets, column, *kinds):
    names = [f"{name}.{column}" for name, asset in assets.items() if asset.kind_name in kinds]
    return table[[name for name in names if name in table]].sum(axis=1)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "on_net"), CASES)
def test_balances_bounds_and_circles_hold(seed, on_net):
    evaluator = Evaluator(random_system(seed, on_net))
    table, system = evaluator.simulate({}).timeseries, evaluator.system
    assets, values, hours = system.assets, system.values({}), system.clock.step_hours
    makers, takers = ("pv", "wind", "genset", "chp"), ("battery", "dump_load", "boiler", "heat_pump")

    made = summed(table, assets, "p_mw", *makers) + table.get("grid_mw", 0)
    taken = summed(table, assets, "p_mw", *takers) + table.demand_mw - table.unserved_mw + table.losses_mw
    np.testing.assert_allclose(made, taken, atol=1e-8)
    assert (table.unserved_mw >= 0).all() and (table.unserved_mw <= table.demand_mw + 1e-12).all()
    if "grid_mw" not in table:
        served = 1 - table.unserved_mw / table.demand_mw
        given = summed(table, assets, "q_mvar", *makers) - summed(table, assets, "q_mvar", "battery")
        powered = served > 1e-9
        np.testing.assert_allclose(given[powered], (served * table.demand_mvar + table.losses_mvar)[powered], atol=1e-8)

    stored_heat_mw = 0.0
    for name, asset in assets.items():
        own = values[name]
        if asset.kind_name in ("pv", "battery", "genset", "chp"):
            assert np.hypot(table[f"{name}.p_mw"], table[f"{name}.q_mvar"]).max() <= own["sn_mva"] + 1e-9
        if asset.kind_name in ("pv", "wind"):
            assert table[f"{name}.p_mw"].between(-1e-12, table[f"{name}.available_mw"] + 1e-12).all()
        if asset.kind_name in ("genset", "chp"):
            assert table[f"{name}.p_mw"].between(-1e-12, own["p_mw"] * table[f"{name}.on"] + 1e-9).all()
        if asset.kind_name in ("battery", "thermal_storage") and own["max_e_mwh"]:
            soc, flow = (
                table[f"{name}.soc_percent"],
                table[f"{name}.{'p' if asset.kind_name == 'battery' else 'heat'}_mw"],
            )
            assert soc.between(own["min_soc_percent"] - 1e-7, own["max_soc_percent"] + 1e-7).all()
            before = soc.shift(fill_value=50)
            rested = (before * (1 - own["self_discharge_percent_per_hour"] / 100) ** hours).clip(own["min_soc_percent"])
            gained_mwh = hours * np.where(flow > 0, flow * own["charge_efficiency"], flow / own["discharge_efficiency"])
            np.testing.assert_allclose((soc - rested) / 100 * own["max_e_mwh"], gained_mwh, atol=1e-9)
            stored_heat_mw += (asset.kind_name != "battery") * (soc - before) / 100 * own["max_e_mwh"] / hours
    if system.has_heat:
        produced = summed(table, assets, "heat_mw", "chp", "boiler", "heat_pump", "solar_thermal")
        used = table.heat_demand_mw - table.heat_unserved_mw + table.heat_dumped_mw + table.heat_losses_mw
        np.testing.assert_allclose(produced, used + stored_heat_mw, atol=1e-8)


@pytest.mark.slow
def test_the_traced_loop_gives_the_totals_of_the_general_one():
    traced = 0
    for seed in range(60):
        system = Evaluator(random_system(seed, False)).system
        sizes = {f"{name}.count": np.arange(40.0) % 3 for name in system.assets if name.startswith(VARIED)}
        job = assemble(system, system.values(sizes), 40, Networks.NONE)
        runs = Run(job), Run(job, may_trace=False)
        traced += not runs[0].why_not_traced
        for run in runs:
            run.complete()
        fused, general = (read_totals(job, run.packed) for run in runs)
        for name, expected in general.items():
            np.testing.assert_allclose(fused[name], expected, rtol=1e-9, atol=1e-6, err_msg=f"{name}, seed {seed}")
    assert 10 < traced < 60  # both loops were really used


@pytest.mark.slow
def test_a_design_does_not_depend_on_its_neighbours_or_the_threads():
    net = meshed()
    Dispatch(net, "cycle_charging", islanded=True)
    evaluator, sizes = Evaluator(net), np.linspace(0, 0.3, 70)
    together = evaluator.evaluate({"pv.p_mw": sizes}, True, 1)
    pd.testing.assert_frame_equal(
        pd.DataFrame(together), pd.DataFrame(evaluator.evaluate({"pv.p_mw": sizes}, True, 3)), check_exact=True
    )
    for row in (0, 33, 69):
        alone = ph.simulate(net, {"pv.p_mw": sizes[row]}).kpis
        assert alone == pytest.approx({name: column[row] for name, column in together.items()}, rel=1e-6, abs=1e-6)


def priced_year(rule, minutes, **battery):
    year = weather(8760).reset_index(drop=True)
    year = year.loc[year.index.repeat(60 // minutes)].reset_index(drop=True)
    net = one_bus(year.demand, 0.3, minutes, **year)
    ph.create_pv(net, 0, 1.0, profile="sun", capex_per_kw=900)
    ph.create_wind(net, 0, 0.6, profile="breeze", capex_per_kw=2500)
    ph.create_battery(net, 0, **{"max_e_mwh": 2.0, "sn_mva": 0.5, "capex_per_kwh": 300, "life_cycles": 3000} | battery)
    ph.create_genset(net, 0, 1.1, fuel_price_per_l=1.2, fuel_l_per_kwh=0.25, capex_per_kw=400, om_per_kwh=0.02)
    Dispatch(net, rule, islanded=True)
    return ph.simulate(net).kpis


@pytest.mark.slow
def test_costs_do_not_depend_on_the_step_where_the_dispatch_does_not():
    hourly, held = (priced_year("load_following", minutes) for minutes in (60, 15))
    for name in ("npc", "annual_cost", "fuel_l", "curtailed_mwh"):
        assert held[name] == pytest.approx(hourly[name], rel=1e-9)


@pytest.mark.parametrize("rule", ["cycle_charging", "cycle_charging_renewable_stop", "frugal"])
@pytest.mark.slow
def test_costs_hardly_depend_on_the_step_under_rules_that_switch_within_the_hour(rule):
    assert priced_year(rule, 15)["annual_cost"] == pytest.approx(priced_year(rule, 60)["annual_cost"], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("hours", [24, 1000])
@pytest.mark.parametrize(
    "battery", [{"max_e_mwh": 1}, {"max_e_mwh": 500}, {"max_e_mwh": 900, "self_discharge_percent_per_hour": 0.02}]
)
@pytest.mark.parametrize("pv_mw", [0.0, 1.5, 5.0])
def test_a_store_with_no_given_charge_ends_where_it_starts(hours, battery, pv_mw):
    profiles = weather(hours).reset_index(drop=True)
    net = one_bus(profiles.demand, sun=profiles.sun)
    ph.create_pv(net, 0, pv_mw, profile="sun")
    ph.create_battery(net, 0, sn_mva=3, charge_efficiency=1, discharge_efficiency=1, **battery)
    Dispatch(net, "load_following", islanded=True)
    table = ph.simulate(net).timeseries
    kept = 1 - battery.get("self_discharge_percent_per_hour", 0) / 100
    start = (table["battery.soc_percent"].iloc[0] - 100 * table["battery.p_mw"].iloc[0] / battery["max_e_mwh"]) / kept
    assert table["battery.soc_percent"].iloc[-1] == pytest.approx(start, abs=1e-4)
