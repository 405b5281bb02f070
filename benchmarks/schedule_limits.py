"""A week of a SimBench net within its limits: the schedule's time, its replay under pandapower, and the rules' costs.

python benchmarks/schedule_limits.py [--code 1-MV-rural--2-sw] [--days 7]
"""

import argparse
import time

import simbench
from pandapower.control import DiscreteTapControl

import pandahybrid as ph
from pandahybrid.controllers import Dispatch
from pandahybrid.elements.nets import Net

TARIFF = [0.10] * 6 + [0.20] * 4 + [0.08] * 6 + [0.30] * 5 + [0.15] * 3
FIRST_DAY = 204


def week_of(net: Net, days: int) -> Net:
    """With every plant controllable, two batteries, and taps that act."""
    net.profiles = {name: table.iloc[96 * FIRST_DAY : 96 * (FIRST_DAY + days)] for name, table in net.profiles.items()}
    net.sgen["controllable"], net.trafo["tap_changer_type"] = True, "Ratio"
    for trafo in net.trafo.index[net.trafo.vn_hv_kv > 100]:
        DiscreteTapControl(net, trafo, 1.01, 1.04)
    for _, plant in net.sgen.nlargest(2, "p_mw").iterrows():
        ph.create_battery(net, plant.bus, 2 * plant.p_mw, sn_mva=plant.p_mw)
    ph.create_grid(net, import_price_per_kwh=TARIFF, export_price_per_kwh=[0.7 * price for price in TARIFF])
    return net


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--code", default="1-MV-rural--2-sw")
    parser.add_argument("--days", type=int, default=7)
    arguments = parser.parse_args()
    net = week_of(simbench.get_simbench_net(arguments.code), arguments.days)
    unlimited = ph.schedule(net).replay("all")
    Dispatch(net, "self_consumption", keep_limits=True, curtailment="least_energy")
    by_rule = ph.simulate(net)  # which compiles, too
    wall, cpu = time.perf_counter(), time.process_time()
    plan = ph.schedule(net, keep_limits=True)
    print(f"{time.perf_counter() - wall:.1f} s, {time.process_time() - cpu:.1f} CPU-s")
    print(plan.solves)
    runs = {"without limits": unlimited, "rule": by_rule, "schedule": plan, "under pandapower": plan.replay()}
    shown = ["annual_operating_cost", "violation_hours", "max_vm_pu", "max_loading_percent"]
    for name, run in runs.items():
        print(f"{name:<18}", *(f"{kpi} {run.kpis[kpi]:,.7g}" for kpi in shown))


if __name__ == "__main__":
    main()
