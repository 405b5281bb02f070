"""Reinforcement against the usual greedy practice, and the time for a plan on a whole SimBench year.

    python benchmarks/reinforcement.py [oberrhein] [lv-rural] [mv-rural] [year]

The practice: lay standard cables beside
an overloaded line, add a transformer beside an overloaded one, and against a broken voltage limit split the feeder
at two thirds of the way to its worst bus. It runs here under stock pandapower alone, and so does the check of each
plan. Both sides have the same types, prices and load cases.
"""

import copy
import resource
import sys
import time
from itertools import pairwise

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
from pandapower.topology import create_nxgraph

import pandahybrid as ph

Net = pp.pandapowerNet
MV = {"cable": "NA2XS2Y 1x240 RM/25 12/20 kV", "per_km": 80_000, "trafo": 1_000_000}
LV = {"cable": "NAYY 4x240SE 0.6/1kV", "per_km": 60_000, "trafo": 10_000}
MOST_ROUNDS = 60


def simbench_net(code: str) -> Net:
    import simbench

    net = simbench.get_simbench_net(code)
    net.trafo["tap_changer_type"] = "Ratio"
    net.load[list(net.load.filter(like="const_"))] = 0.0  # SimBench leaves them empty, which pandapower cannot solve
    for trafo in net.trafo.index[net.trafo.autoTap == 1]:
        pp.control.DiscreteTapControl.from_tap_step_percent(net, trafo, net.trafo.autoTapSetp[trafo])
    return net


def with_two_cases(net: Net, load: tuple[float, float], generation: tuple[float, float]) -> Net:
    """High load, and high feed-in, as multiples of the ratings."""
    net.pop("profiles", None)
    net.storage.drop(net.storage.index, inplace=True)
    ph.set_profiles(net, pd.DataFrame({"load": load, "sgen": generation}))
    for table in ("load", "sgen"):
        net[table]["profile"], net[table]["scaling"] = table, 1.0
    net["cases"] = list(zip(load, generation, strict=True))
    return net


def oberrhein() -> tuple[Net, dict]:
    net = pn.mv_oberrhein()
    for trafo in net.trafo.index:
        pp.control.DiscreteTapControl.from_tap_step_percent(net, trafo, 1.02)
    ph.set_limits(net, 0.965, 1.055, vn_kv=20)
    return with_two_cases(net, (0.8, 0.1), (0.0, 2.0)), MV


def lv_rural() -> tuple[Net, dict]:
    net = simbench_net("1-LV-rural2--2-sw")
    ph.set_limits(net, 0.95, 1.06, vn_kv=0.4)
    return with_two_cases(net, (1.0, 0.1), (0.0, 1.0)), LV


def mv_rural() -> tuple[Net, dict]:
    return with_two_cases(simbench_net("1-MV-rural--2-sw"), (1.0, 0.1), (0.0, 0.85)), MV


def catalogue(prices: dict) -> list[dict]:
    cable = {"element": "line", "std_type": prices["cable"], "cost_per_km": prices["per_km"]}
    return [
        cable | {"action": "parallel", "max_added": 2},
        cable | {"action": "new_line"},
        {"element": "trafo", "action": "parallel", "cost": prices["trafo"], "max_added": 2},
    ]


def stock_excess(net: Net) -> dict[str, pd.Series]:
    """By table, how far each row is beyond its limit in its worst case."""
    band, found = net.bus.reindex(columns=["min_vm_pu", "max_vm_pu"]), []
    for load, generation in net["cases"]:
        net.load["scaling"], net.sgen["scaling"] = load, generation
        pp.runpp(net, run_control=len(net.controller) > 0, numba=False)
        vm_pu = net.res_bus.vm_pu
        case = {"bus": np.fmax(band.min_vm_pu.fillna(0.9) - vm_pu, vm_pu - band.max_vm_pu.fillna(1.1))}
        found.append(case | {table: net[f"res_{table}"].loading_percent - 100 for table in ("line", "trafo")})
    net.load["scaling"] = net.sgen["scaling"] = 1.0
    worst = {table: np.fmax(*(case[table] for case in found)) for table in found[0]}
    return {table: excess[excess > 1e-6] for table, excess in worst.items()}


def greedy(net: Net, prices: dict) -> float:
    """What the practice spends. It changes the net."""
    spent = 0.0
    for _ in range(MOST_ROUNDS):
        excess = stock_excess(net)
        if len(excess["trafo"]):
            net.trafo.loc[excess["trafo"].idxmax(), "parallel"] += 1
            spent += prices["trafo"]
        elif len(excess["line"]):
            for _, line in net.line.loc[excess["line"].index].drop_duplicates(["from_bus", "to_bus"]).iterrows():
                spent += lay(net, line.from_bus, line.to_bus, line.length_km, prices)
        elif len(excess["bus"]):
            spent += split_feeder(net, excess["bus"].idxmax(), prices)
        else:
            return spent
    return np.inf


def lay(net: Net, from_bus: int, to_bus: int, length_km: float, prices: dict) -> float:
    pp.create_line(net, from_bus, to_bus, length_km, prices["cable"])
    return length_km * prices["per_km"]


def split_feeder(net: Net, worst: int, prices: dict) -> float:
    """Where only one span lies before the bus at two thirds, a cable goes beside that span."""
    graph = create_nxgraph(net, include_trafos=False)
    _, path = nx.multi_source_dijkstra(graph, set(net.trafo.lv_bus), worst)
    spans = [(after, [i for kind, i in graph[before][after] if kind == "line"]) for before, after in pairwise(path)]
    spans = [(bus, lines) for bus, lines in spans if lines]
    reach_km = np.cumsum([net.line.length_km[lines[0]] for _, lines in spans])
    at = int(np.abs(reach_km - 2 / 3 * reach_km[-1]).argmin())
    bus, lines = spans[at]
    for line in lines if at else ():
        pp.create_switch(net, bus, line, "l", closed=False)
    return lay(net, path[0], bus, reach_km[at], prices)


def compare(name: str, net: Net, prices: dict) -> None:
    usual = greedy(copy.deepcopy(net), prices)
    started = time.process_time()
    found = ph.size(net, {}, reinforce=catalogue(prices), progress=False)
    seconds, ours = time.process_time() - started, found.kpis["investment"]
    found.apply(net)
    passes = not any(map(len, stock_excess(net).values()))
    print(
        f"{name}: greedy {usual:,.0f}, size {ours:,.0f} in {len(found.measures)} measures ({seconds:.0f} CPU-s), "
        f"saving {1 - ours / usual:.1%}; passes under stock pandapower: {passes}"
    )


def whole_year() -> None:
    net = simbench_net("1-MV-rural--2-sw")
    ph.size(net, {}, reinforce=[], progress=False)  # compiles
    started, cpu = time.perf_counter(), time.process_time()
    found = ph.size(net, {}, reinforce=catalogue(MV), progress=False)
    print(
        f"1-MV-rural--2-sw, 35,136 steps: {found.kpis['investment']:,.0f} in {len(found.measures)} measures, "
        f"{found.kpis['violation_hours']:g} hours beyond a limit; {time.perf_counter() - started:.0f} s, "
        f"{time.process_time() - cpu:.0f} CPU-s, {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB"
    )


if __name__ == "__main__":
    nets = {"oberrhein": oberrhein, "lv-rural": lv_rural, "mv-rural": mv_rural}
    for name in sys.argv[1:] or [*nets, "year"]:
        whole_year() if name == "year" else compare(name, *nets[name]())
