"""Small systems with heat nodes and heat pumps."""

import numpy as np
import pandapower.networks as pn
from systems import one_bus, weather

import pandahybrid as ph
from pandahybrid.controllers import SelfConsumption


def site(grid=None, dispatch=None, **profiles):
    """One bus on a grid, with these profiles and no load."""
    net = one_bus(**profiles)
    ph.create_grid(net, import_price_per_kwh="price" if "price" in profiles else 0.2, **(grid or {}))
    SelfConsumption(net, **(dispatch or {}))
    return net


def add_house(net, name, bus=0, heat_mw=1.0, profile=None, pump=None, store=None):
    """By default its heat pump has twice the load's rating and a COP of 2."""
    ph.create_heat_load(net, heat_mw, profile=profile, node=name, name=f"load {name}")
    ph.create_heat_pump(net, bus, node=name, name=f"pump {name}", **{"heat_mw": 2 * heat_mw, "cop": 2} | (pump or {}))
    if store:
        ph.create_thermal_storage(net, node=name, name=f"store {name}", **store)


def street(steps=24, store_mwh=0.03, **pump):
    """Kerber's rural feeder, whose thirteen houses each have a heat pump and a store."""
    net = pn.create_kerber_landnetz_freileitung_1()
    net.load.p_mw = 0.001
    profiles = weather(steps)
    ph.set_profiles(net, profiles.assign(air=np.linspace(-8, 6, steps)))
    for bus in net.load.bus.tolist():
        pumped = {"heat_mw": 0.018, "cop": None, "source_temperature_c": "air"} | pump
        add_house(net, f"house {bus}", bus, 0.015, "demand", pumped, {"max_e_mwh": store_mwh, "backup_percent": 80})
    return net
