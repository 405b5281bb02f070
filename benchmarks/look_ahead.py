"""Looking ahead, beside optima: `python benchmarks/look_ahead.py [sizing] [heat] [chp] [stores] [OUESSANT.csv]`."""

import sys
import time

import numpy as np
import pandapower as pp
import pandas as pd
import scipy.sparse as sparse
from scipy.optimize import linprog

import pandahybrid as ph
from pandahybrid.controllers import Dispatch

YEAR = ph.networks.village_profiles()
HOUR, IS_WEEKDAY = YEAR.index.hour.to_numpy(), YEAR.index.weekday.to_numpy() < 5
PRICE = np.select([IS_WEEKDAY & (HOUR >= 16) & (HOUR < 21), (HOUR >= 7) & (HOUR < 23)], [0.30, 0.16], 0.09)
SOLD, DEMAND_CHARGE, EFFICIENCY = 0.03, 18.0, 0.95
CAPEX = {"pv": 900.0, "cells": 250.0, "converter": 150.0}  # per kW or kWh, for 15 years at 5 %
ANNUITY = (1 - 1.05**-15) / 0.05


def site(**profiles):
    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 20.0))
    ph.set_profiles(net, YEAR.assign(price=PRICE, sun=YEAR.ghi / 1000, **profiles))
    ph.set_economics(net, years=15, discount_rate=0.05)
    return net


def loads_mw():
    rng = np.random.default_rng(0)
    by_day = np.repeat(rng.uniform(0.8, 1.1, 365), 24)
    office = 0.2 + 0.7 * IS_WEEKDAY * np.exp(-(((HOUR - 12.5) / 4.5) ** 4)) * by_day + rng.uniform(0, 0.06, 8760)
    works = 0.45 + 0.2 * (IS_WEEKDAY & (HOUR >= 6) & (HOUR < 22)) + 0.35 * (rng.random(8760) < 0.04) * by_day
    return {"homes": YEAR.electric_demand.to_numpy(), "office": office, "works with spikes": works}


def joint_optimum(load_mw):
    """Sizes and dispatch in one linear program. Returns the annual cost, and MW, MWh and MVA."""
    steps, sun = len(load_mw), (YEAR.ghi / 1000).to_numpy()[:, None]
    one, ones = sparse.eye_array(steps), np.ones((steps, 1))
    before, in_month = sparse.csr_array(one)[np.arange(-1, steps - 1)], np.eye(12)[YEAR.index.month - 1]
    # Columns: bought, sold, PV used, charged, discharged, level; the months' peaks; the three sizes.
    rows = sparse.block_array(
        [
            [one, -one, one, -one, one, None, None, None, None, None],
            [None, None, None, -EFFICIENCY * one, one / EFFICIENCY, one - before, None, None, None, None],
            [one, None, None, None, None, None, -in_month, None, None, None],
            [None, None, one, None, None, None, None, -sun, None, None],
            [None, None, None, None, None, one, None, None, -ones, None],
            [None, None, None, one, one, None, None, None, None, -ones],
        ],
        format="csr",
    )
    free, sizes = np.zeros(4 * steps), np.array(list(CAPEX.values())) / ANNUITY
    costs = 1000 * np.concatenate([PRICE, np.full(steps, -SOLD), free, np.full(12, DEMAND_CHARGE), sizes])
    found = linprog(costs, rows[2 * steps :], free, rows[: 2 * steps], np.append(load_mw, np.zeros(steps)))
    return found.fun, found.x[-3:]


def with_battery(load_mw, rule="look_ahead", **options):
    net, efficiencies = site(load=load_mw), {"charge_efficiency": EFFICIENCY, "discharge_efficiency": EFFICIENCY}
    ph.create_load(net, 0, 1.0, profile="load")
    ph.create_pv(net, 0, 1.0, profile="sun", name="pv", capex_per_kw=CAPEX["pv"])
    prices = {"capex_per_kwh": CAPEX["cells"], "converter_capex_per_kva": CAPEX["converter"]}
    ph.create_battery(net, 0, 1.0, sn_mva=0.5, name="battery", **prices, **efficiencies)
    ph.create_grid(
        net, import_price_per_kwh="price", export_price_per_kwh=SOLD, demand_charge_per_kw_month=DEMAND_CHARGE
    )
    Dispatch(net, rule, **options)
    return net


def sizing():
    space = {
        "pv.p_mw": ph.Steps(0, 3.5, 0.5),
        "battery.max_e_mwh": ph.Steps(0, 5, 0.5),
        "battery.sn_mva": ph.Steps(0.1, 1, 0.1),
    }
    ph.simulate(with_battery(np.ones(8760)))  # compiles
    for name, load_mw in loads_mw().items():
        started = time.process_time()
        least, sizes = joint_optimum(load_mw)
        program_s, started = time.process_time() - started, time.process_time()
        found = ph.size(with_battery(load_mw), space, objective="annual_cost", threads=1, progress=False)
        search_s = time.process_time() - started
        others = (
            ph.simulate(with_battery(load_mw, forecast="yesterday"), found.design),
            ph.size(with_battery(load_mw, "self_consumption"), space, objective="annual_cost"),
        )
        ours, yesterday, plain = (f"{result.kpis['annual_cost'] / least - 1:+.2%}" for result in (found, *others))
        print(f"{name}: the program costs {least:,.0f} with {sizes.round(2)}, in {program_s:.1f} CPU-s")
        print(
            f"  look_ahead {ours} with {list(found.design.values())}, of {len(found.designs)} in {search_s:.1f} CPU-s"
        )
        print(f"  that design by yesterday's values {yesterday}; the best under self_consumption {plain}")


def heat():
    net = site()
    ph.create_load(net, 0, 0.3, profile="electric_demand")
    ph.create_heat_load(net, 1.0, profile="heat_demand")
    ph.create_heat_pump(net, 0, 0.8, source_temperature_c="temp_air")
    ph.create_boiler(net, 1.0, efficiency=0.9, fuel_price_per_kwh=0.07)
    ph.create_thermal_storage(net, 4.0)
    for charge in (0.0, DEMAND_CHARGE):
        grid = ph.create_grid(net, import_price_per_kwh="price", demand_charge_per_kw_month=charge)
        costs = []
        for heat_rule in ("heat_led", "look_ahead"):
            Dispatch(net, "self_consumption", heat_rule)
            costs.append(ph.simulate(net).kpis["annual_operating_cost"])
        least = ph.schedule(net).kpis["annual_operating_cost"]
        gained = (costs[0] - costs[1]) / (costs[0] - least)
        print(
            f"Heat, demand charge {charge:g}: heat_led {costs[0]:,.0f}, optimum {least:,.0f}; {gained:.1%} of the gain"
        )
        net.hybrid_asset = net.hybrid_asset.drop(grid)


def four_days(first, **profiles):
    net, days = site(**profiles), slice(24 * first, 24 * (first + 4))
    ph.set_profiles(net, YEAR.assign(price=PRICE, sun=YEAR.ghi / 1000, **profiles).iloc[days])
    ph.set_economics(net, unserved_heat_price_per_kwh=5, unserved_price_per_kwh=10)
    return net


def both_costs(net):
    return [run.kpis["annual_operating_cost"] for run in (ph.simulate(net), ph.schedule(net, time_limit_s=5))]


def random_plant(seed, features):
    uniform, is_island = np.random.default_rng(seed).uniform, "island" in features
    net = four_days((5, 40, 100, 290, 330)[seed % 5])
    ph.create_load(net, 0, uniform(0.15, 0.4), profile="electric_demand")
    ph.create_heat_load(net, uniform(0.4, 1.2), profile="heat_demand")
    ph.create_pv(net, 0, uniform(0, 0.8), profile="sun")
    for _ in range(1 + seed % 2):
        own = {"efficiency": uniform(0.25, 0.35), "heat_to_power": uniform(1, 2)}
        own["min_load_percent"] = 50 * ("minimum loads" in features)
        ph.create_chp(net, 0, uniform(0.1, 0.3), fuel_price_per_kwh=uniform(0.04, 0.08), **own)
    ph.create_heat_pump(net, 0, uniform(0.2, 0.7), cop=uniform(2.5, 4))
    ph.create_boiler(net, 1.5, fuel_price_per_kwh=uniform(0.05, 0.09))
    ph.create_thermal_storage(net, uniform(0.5, 3) * (seed % 3 > 0))
    if is_island:
        ph.create_genset(net, 0, 0.5, efficiency=0.35, fuel_price_per_kwh=0.1)
    else:
        terms = {"demand_charge_per_kw_month": uniform(3, 25) * ("demand charge" in features)}
        terms |= {"max_import_mw": 0.2, "max_export_mw": 0.05} if "limits" in features else {}
        ph.create_grid(net, import_price_per_kwh="price", export_price_per_kwh=uniform(0, 0.05), **terms)
    if "battery" in features:
        ph.create_battery(net, 0, uniform(0.2, 0.8), sn_mva=uniform(0.1, 0.3))
    Dispatch(net, "look_ahead", "look_ahead", islanded=is_island)
    return net


def chp():
    for features in ("grid", "limits", "island", "demand charge", "minimum loads", "battery", "battery, demand charge"):
        gaps = [np.divide(*both_costs(random_plant(seed, features))) - 1 for seed in range(12)]
        print(f"CHP and heat pump, {features}: {np.mean(gaps):+.2%} over the optimum, and at most {max(gaps):+.2%}")


def stores():
    """A fast battery; a slow and lossy one; and one that wears."""
    noise = np.random.default_rng(1).normal(0, 0.01, 96)[(np.arange(8760) - 2400) % 96]
    spot = 0.08 + 0.06 * np.cos((HOUR - 19) * np.pi / 12) - 0.16 * np.exp(-(((HOUR - 13) / 2.5) ** 2)) + noise
    kinds = (
        {"max_e_mwh": 1, "sn_mva": 0.5},
        {"max_e_mwh": 3, "sn_mva": 0.2, "charge_efficiency": 0.8, "discharge_efficiency": 0.8},
        {"max_e_mwh": 1, "sn_mva": 0.3, "life_cycles": 3000, "capex_per_kwh": 250, "life_years": 15},
    )
    for count, charge in ((2, 0), (2, 12), (3, 0)):
        net = four_days(100, sold=spot, bought=spot + 0.02)
        ph.create_load(net, 0, 0.5, profile="electric_demand")
        ph.create_pv(net, 0, 0.6, profile="sun")
        for own in kinds[:count]:
            ph.create_battery(net, 0, **own)
        ph.create_grid(
            net, import_price_per_kwh="bought", export_price_per_kwh="sold", demand_charge_per_kw_month=charge
        )
        Dispatch(net, "look_ahead")
        print("{} kinds of battery, demand charge {}: {:,.0f}, optimum {:,.0f}".format(count, charge, *both_costs(net)))


def ouessant(path):
    """With a generator whose fuel is in proportion to its output, and with one that idles dearly."""
    data = pd.read_csv(path, skiprows=1)
    for label, own in (("without idling", {}), ("with idling", {"fuel_l_per_kw_hour": 0.08, "min_load_percent": 30})):
        net = site(load=data.Load.to_numpy() / 1000, pv=data.Ppv1k.to_numpy() / 1000)
        ph.set_economics(net, years=25, discount_rate=0.05)
        ph.create_load(net, 0, 1.0, profile="load")
        ph.create_pv(net, 0, 6.0, profile="pv", capex_per_kw=1200, om_per_kw_year=20, life_years=25)
        ph.create_battery(net, 0, 9.0, capex_per_kwh=350, om_per_kwh_year=10, life_years=15, life_cycles=3000)
        diesel = {"fuel_l_per_kw_hour": 0.0, "fuel_l_per_kwh": 0.24, "fuel_price_per_l": 1.0} | own
        ph.create_genset(net, 0, 1.8, capex_per_kw=400, om_per_kw_hour=0.02, life_hours=15_000, **diesel)
        print(f"Ouessant, {label}:")
        rules = ("load_following", "cycle_charging", "cycle_charging_renewable_stop", "full_power", "frugal")
        for rule, options in (
            *((rule, {}) for rule in rules),
            ("look_ahead", {}),
            ("look_ahead", {"forecast": "yesterday"}),
        ):
            Dispatch(net, rule, islanded=True, **options)
            kpis = ph.simulate(net).kpis
            print(f"  {rule} {options or ''}: npc {kpis['npc']:,.0f}, {kpis['unserved_mwh']:.3g} MWh unserved")


if __name__ == "__main__":
    parts = {"sizing": sizing, "heat": heat, "chp": chp, "stores": stores}
    for word in sys.argv[1:] or parts:
        parts.get(word, lambda path=word: ouessant(path))()
