"""Seeded feeders whose limits bind, and what stock pandapower makes of a schedule on them."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
from acting import CABLE, regulate, stock

import pandahybrid as ph
from pandahybrid.controllers import Replay

TARIFF = [0.10] * 6 + [0.20] * 4 + [0.12] * 6 + [0.35] * 5 + [0.15] * 3
LOW_PU, HIGH_PU = 0.95, 1.04


def day(seed=0, steps=24):
    rng, hour = np.random.default_rng(seed), np.arange(steps) % 24
    sun = np.sin(np.pi * (hour - 6) / 12).clip(0) * rng.uniform(0.8, 1, steps)
    demand = 0.55 + 0.35 * np.exp(-(((hour - 19) / 3) ** 2)) + rng.uniform(0, 0.1, steps)
    return pd.DataFrame({"sun": sun, "breeze": rng.uniform(0, 1, steps), "demand": demand})


def random_feeder(seed, meshed=False, taps=False, curves=False, island=False, steps=24):
    """Seven buses at 20 kV. Its loads alone keep the limits, and its plants and stores would not."""
    rng, net = np.random.default_rng(seed), pp.create_empty_network()
    draw = rng.uniform
    pp.create_buses(net, 7, 20.0)
    for bus, parent in enumerate([0, 1, 2, 0, 4, int(rng.integers(1, 6))], 1):
        pp.create_line(net, parent, bus, draw(4, 8), CABLE, df=draw(0.3, 0.6))
        pp.create_load(net, bus, draw(0.1, 0.3), draw(0, 0.1))
    if meshed:
        pp.create_line(net, 3, 5, draw(4, 8), CABLE, df=0.3)
    pp.create_ext_grid(net, pp.create_bus(net, 110.0) if taps else 0, vm_pu=1.01)
    if taps:
        pp.create_transformer(net, 7, 0, "25 MVA 110/20 kV")
        regulate(net, 0, 0.995, 1.015)
    ph.set_profiles(net, day(seed, steps))
    ph.assign_profile(net, "load", net.load.index, "demand")
    ph.set_limits(net, LOW_PU, HIGH_PU, vn_kv=20)
    laws = [{"volt_var": "vde4105"}, {"power_factor_curve": "vde4105"}, {"volt_watt": [[1.03, 1], [1.08, 0.2]]}]
    laws = [laws[number] for number in rng.permutation(3)] if curves else [{}] * 3
    ph.create_pv(net, 3, draw(4, 7), profile="sun", name="pv", **laws[0])
    ph.create_wind(net, 5, draw(2, 5), profile="breeze", name="wind", **laws[1])
    ph.create_pv(net, 6, draw(1, 3), profile="sun", name="roof", **laws[2])
    ph.create_battery(net, 2, draw(3, 8), sn_mva=draw(2, 5), name="near", charge_efficiency=0.95)
    far = {"volt_var": "ieee1547"} if curves and seed % 2 else {}
    ph.create_battery(net, 5, draw(3, 8), sn_mva=draw(2, 5), name="far", charge_efficiency=0.9, **far)
    stay = {"arrive_hour": 17, "leave_hour": 7, "energy_mwh": draw(2, 6)}
    ph.create_ev_charger(net, 3, draw(2, 4), name="depot", **stay)
    if island:
        fuel = {"fuel_l_per_kwh": 0.27, "fuel_l_per_kw_hour": 0.0, "min_load_percent": 0}
        net.load.p_mw *= 1.5
        net.sgen.p_mw *= 0.4
        pp.create_load(net, 0, 3.0, 0.5)
        ph.create_genset(net, 0, 6.0, fuel_price_per_l=1.5, **fuel, name="genset")
        ph.create_genset(net, 3, 5.0, fuel_price_per_l=0.7, **fuel, name="cheap")
    else:
        ph.create_grid(net, import_price_per_kwh=TARIFF, export_price_per_kwh=[0.6 * price for price in TARIFF])
    ph.set_economics(net, unserved_price_per_kwh=5)
    return net


def random_street(seed, heat=False, steps=24):
    """Six houses at 0.4 kV, with chargers that are alike. They keep the limit only if they take turns."""
    rng, net = np.random.default_rng(seed), pp.create_empty_network()
    draw = rng.uniform
    pp.create_buses(net, 7, 0.4)
    pp.create_ext_grid(net, 0)
    ph.set_profiles(net, day(seed, steps))
    stay = {"arrive_hour": int(rng.integers(16, 21)), "leave_hour": 7, "energy_mwh": draw(0.015, 0.025)}
    for bus, parent in enumerate([0, 1, 2, 3, int(rng.integers(1, 5)), 5], 1):
        pp.create_line(net, parent, bus, draw(0.04, 0.06), "NAYY 4x50 SE")
        pp.create_load(net, bus, draw(0.001, 0.002))
        ph.create_ev_charger(net, bus, 0.011, min_p_mw=0.0014 * (seed % 2), name=f"car{bus}", **stay)
        if heat:
            node = f"house{bus}"
            ph.create_heat_load(net, draw(0.004, 0.007), node=node)
            ph.create_heat_pump(net, bus, 0.012, cop=3, min_p_mw=0.001 * (seed % 2), node=node, name=f"pump{bus}")
            ph.create_thermal_storage(net, 0.02, node=node)
    ph.assign_profile(net, "load", net.load.index, "demand")
    ph.set_limits(net, min_vm_pu=draw(0.97, 0.975) - 0.01 * heat)
    ph.create_grid(net, import_price_per_kwh=TARIFF)
    ph.set_economics(net, unserved_price_per_kwh=5, unserved_heat_price_per_kwh=5)
    return net


def random_island(seed, steps=24):
    """One battery, and generators that start and stop: the case in which a recursion gives HiGHS a head start."""
    rng, net = np.random.default_rng(seed), pp.create_empty_network()
    draw = rng.uniform
    pp.create_buses(net, 5, 20.0)
    pp.create_ext_grid(net, 0, vm_pu=1.01)
    pp.create_load(net, 0, draw(4, 6), 0.5)
    for bus in range(1, 5):
        pp.create_line(net, bus - 1, bus, draw(4, 8), CABLE)
        pp.create_load(net, bus, draw(0.1, 0.3), draw(0, 0.1))
    ph.set_profiles(net, day(seed, steps))
    ph.assign_profile(net, "load", net.load.index, "demand")
    ph.set_limits(net, LOW_PU, draw(1.02, 1.03))
    ph.create_pv(net, 4, draw(5, 8), profile="sun", name="pv")
    ph.create_battery(net, int(rng.integers(1, 5)), 3.0, sn_mva=1.0, name="battery")
    for number, p_mw in enumerate([draw(8, 12), draw(2, 3)][: 1 + seed % 2]):
        ph.create_genset(net, 0, p_mw, fuel_price_per_l=1.0, min_load_percent=draw(5, 20), name=f"genset{number}")
    if seed & 2:
        ph.set_economics(net, unserved_price_per_kwh=5)
    return net


def under_stock(net, plan):
    """By table: the results of `run_timeseries`; and the controller."""
    net = copy.deepcopy(net)
    Replay(net, plan)
    return stock(net, len(plan.steps))


def excess(net, results):
    """The furthest that a voltage is beyond its limit in pu, and a loading in percent."""
    vm_pu, band = results["res_bus.vm_pu"], net.bus.reindex(columns=["min_vm_pu", "max_vm_pu"])
    voltages = np.fmax(band.min_vm_pu.fillna(0.9) - vm_pu, vm_pu - band.max_vm_pu.fillna(1.1))
    loadings = [
        (results[f"res_{table}.loading_percent"] - net[table].get("max_loading_percent", 100.0)).max(axis=None)
        for table in ("line", "trafo")
        if len(net[table])
    ]
    return voltages.max(axis=None), max(loadings)
