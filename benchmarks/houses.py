"""Houses with a heat pump and a store each: how long they take to create, and a year of hours to run.

python benchmarks/houses.py [houses]
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

import pandahybrid as ph
from pandahybrid.controllers import SelfConsumption

HOUSES_A_FEEDER = 20


def estate(houses: int) -> pp.pandapowerNet:
    net, hour = pp.create_empty_network(), np.arange(8760)
    root = pp.create_bus(net, 0.4)
    pp.create_ext_grid(net, root)
    buses = pp.create_buses(net, houses, 0.4, min_vm_pu=0.97)
    before = np.where(np.arange(houses) % HOUSES_A_FEEDER, buses - 1, root)
    pp.create_lines(net, before, buses, 0.03, "NAYY 4x150 SE")
    pp.create_loads(net, buses, 0.001)
    air_c = 9 - 11 * np.cos(2 * np.pi * hour / 8760) - 5 * np.cos(2 * np.pi * (hour - 4) / 24)
    ph.set_profiles(net, pd.DataFrame({"air": air_c, "heating": 0.1 + (16 - air_c).clip(0) / 25}))
    return net


def equip(net: pp.pandapowerNet) -> None:
    for bus in net.load.bus.tolist():
        ph.create_heat_load(net, 0.01 + 1e-6 * bus, profile="heating", node=bus)
        ph.create_heat_pump(net, bus, 0.015, source_temperature_c="air", capex_per_kw=900, node=bus, name=f"pump {bus}")
        ph.create_thermal_storage(net, 0.03, self_discharge_percent_per_hour=0.3, node=bus)


def timed(what: str, work: Callable[[], Any]) -> Any:
    wall, cpu = time.perf_counter(), time.process_time()
    found = work()
    print(f"{what:<44}{time.perf_counter() - wall:7.2f} s{time.process_time() - cpu:7.2f} CPU-s", flush=True)
    return found


def main(houses: int) -> None:
    for keep_limits in (False, True):  # compiles
        equip(small := estate(2))
        SelfConsumption(small, keep_limits=keep_limits)
        ph.simulate(small)
    net = estate(houses)
    timed(f"create {houses} houses", lambda: equip(net))
    SelfConsumption(net)
    free = timed("simulate, with the power flow", lambda: ph.simulate(net))
    designs = {"pump 1.heat_mw": np.linspace(0.005, 0.02, 32).tolist()}
    for network in ("none", "all"):
        timed(f"size over 32 designs, network={network!r}", partial(ph.size, net, designs, network=network))
    SelfConsumption(net, keep_limits=True)
    kept = timed("simulate, with keep_limits", lambda: ph.simulate(net))
    print(f"hours beyond a limit: {free.kpis['violation_hours']:.0f}, and kept {kept.kpis['violation_hours']:.0f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
