"""Seeded nets whose limits break, and stock pandapower as the judge of what is made of them."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
from acting import CABLE, feeder, regulate, substation

import pandahybrid as ph
from pandahybrid.elements.limits import voltage_limits_pu


def sun(steps):
    return np.clip(np.sin((np.arange(steps) % 24 - 6) / 12 * np.pi), 0, None)


def sunny_feeder(steps=24, far_mw=8.0, near_mw=6.0, **options):
    net = feeder(**({"km": 6.0, "p_mw": 0.3} | options))
    ph.set_limits(net, 0.95, 1.04)
    ph.set_profiles(net, pd.DataFrame({"sun": sun(steps)}))
    ph.create_pv(net, 3, far_mw, profile="sun", name="far")
    if near_mw:
        ph.create_pv(net, 2, near_mw, profile="sun", name="near")
    return net


def random_net(seed, steps, meshed=False, taps=False, curves=False, plants=4):
    """Two or three feeders, whose plants break a voltage or a loading at some steps."""
    rng = np.random.default_rng(seed)
    net = substation(sections=0, vm_pu=1.01) if taps else feeder(sections=0, vm_pu=1.01)
    buses = []
    for number in range(9):
        parent = 0 if number < 2 else buses[rng.integers(max(number - 3, 0), number)]
        buses.append(pp.create_bus(net, 20.0))
        pp.create_line(net, parent, buses[-1], rng.uniform(1, 5), CABLE)
        pp.create_load(net, buses[-1], p_mw := rng.uniform(0.05, 0.3), 0.3 * p_mw)
    for _ in range(2 * meshed):
        pp.create_line(net, *rng.choice(buses, 2, replace=False), rng.uniform(2, 6), CABLE)
    net.line["max_i_ka"] *= rng.uniform(0.5, 1, len(net.line))
    if taps:
        regulate(net, low_pu=1.0, high_pu=1.02)
    ph.set_limits(net, 0.94, 1.05)
    weather = {f"w{n}": np.linspace(0.05, 1, steps) * rng.uniform(0.6, 1, steps) for n in range(plants)}
    ph.set_profiles(net, pd.DataFrame(weather))
    for name in weather:
        curve = {"volt_var": "vde4105"} if curves else {}
        ph.create_pv(net, rng.choice(buses), rng.uniform(14, 30) / plants, profile=name, name=name, **curve)
    return net


def at_step(net, year, step):
    """A plain pandapower net with each unit at the simulation's set-point, solved."""
    plain, row = copy.deepcopy(net), year.timeseries.iloc[step]
    plain.controller = plain.controller.iloc[:0]
    for table in ("sgen", "storage", "load"):
        for index, name in plain[table].name.items():
            if f"{name}.p_mw" in row:
                plain[table].loc[index, ["p_mw", "q_mvar"]] = row[f"{name}.p_mw"], row.get(f"{name}.q_mvar", 0.0)
    if len(plain.trafo):
        plain.trafo["tap_pos"] = year.res_trafo_tap_pos.iloc[step]
    solve(plain)
    return plain


def solve(net):
    pp.runpp(net, numba=False, lightsim2grid=False)


def excess(net):
    """Of the worst limit in a solved net: in pu, or as a tenth of a share of the loading."""
    low_pu, high_pu = voltage_limits_pu(net)
    loading = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max() if len(net.trafo) else 0)
    return max((net.res_bus.vm_pu - high_pu).max(), (low_pu - net.res_bus.vm_pu).max(), (loading - 100) / 1000)
