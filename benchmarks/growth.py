"""How time grows with the problem, how much memory the largest take, and how long a start takes.

python benchmarks/growth.py   # about five minutes, on Linux or macOS; run nothing else meanwhile
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial

import cases
import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandapower.networks as pn
from cases import duration, fastest, size

import pandahybrid as ph


def feeders(count: int) -> pp.pandapowerNet:
    """`count` copies of case33bw's feeder on one supply."""
    net, feeder = pn.case33bw(), pn.case33bw()
    lines = feeder.line[feeder.line.in_service]
    for _ in range(count - 1):
        bus = dict(enumerate([0, *pp.create_buses(net, 32, 12.66)]))
        ends = lines.from_bus.map(bus), lines.to_bus.map(bus)
        pp.create_lines_from_parameters(
            net, *ends, 1.0, lines.r_ohm_per_km.to_numpy(), lines.x_ohm_per_km.to_numpy(), 0, 1
        )
        pp.create_loads(net, feeder.load.bus.map(bus), feeder.load.p_mw.to_numpy(), feeder.load.q_mvar.to_numpy())
    return net


def streets(count: int) -> ppi.pandapipesNet:
    """`count` streets of five houses from one plant, with a heat pump at the end of the first."""
    net, houses = ppi.create_empty_network(fluid="water"), 5 * count
    supply, back = (ppi.create_junctions(net, houses + 1, 8.0, 340.0) for _ in "sr")
    ppi.create_circ_pump_const_pressure(net, back[0], supply[0], 10.0, 6.0, 353.15)
    for house in range(1, houses + 1):
        before = 0 if house % 5 == 1 else house - 1
        for ends in ((supply[before], supply[house]), (back[house], back[before])):
            ppi.create_pipe_from_parameters(net, *ends, 0.1, inner_diameter_mm=65.0, u_w_per_m2k=1.0, text_k=283.15)
        ppi.create_heat_consumer(net, supply[house], back[house], 5e4, treturn_k=318.15)
    ph.set_profiles(net, cases.year())
    ph.assign_profile(net, "heat_consumer", net.heat_consumer.index, "demand")
    ph.create_boiler(net, 0.4 * count, fuel_price_per_kwh=0.07)
    ph.create_heat_pump(net, 0, 0.1, source_temperature_c=8, junction=supply[5], capex_per_kw=900, name="river")
    ph.controllers.SelfConsumption(net)
    return net


def growth() -> None:
    year = cases.year()
    island, decade = cases.island(year), cases.island(cases.year(years=10))
    small, large = (cases.equipped(feeders(count), year) for count in (1, 10))
    sizes, pv = cases.island_sizes(10), cases.pv_sizes(small, 128)
    long, pumps = cases.equipped(feeders(1), cases.year(years=10)), {"river.heat_mw": np.linspace(0, 0.1, 32).tolist()}
    pairs = {
        "Steps: 8,760 to 87,600": (lambda: size(island, sizes), lambda: size(decade, sizes)),
        "Designs: 10,000 to 100,000": (lambda: size(island, sizes), lambda: size(island, cases.island_sizes(10, 100))),
        "Buses: 33 to 321": (lambda: size(small, pv, network="all"), lambda: size(large, pv, network="all")),
        "Pipes: 20 to 200": [partial(size, streets(n), pumps, network="all", verify="none") for n in (2, 20)],
        "Steps of one design on `case33bw`": (lambda: ph.simulate(small), lambda: ph.simulate(long)),
        "Buses of one design": (lambda: ph.simulate(small), lambda: ph.simulate(large)),
    }
    print("| Ten times the | Usual | Larger | Ratio |\n|---|--:|--:|--:|")
    for name, calls in pairs.items():
        usual, larger = fastest(*calls)
        print(f"| {name} | {duration(usual)} | {duration(larger)} | {larger / usual:.1f}× |", flush=True)


def million_designs() -> None:
    assert len(size(cases.island(cases.year()), cases.island_sizes(40, 16), threads=2).designs) == 1_024_000


def quarter_hours_on_schutterwald() -> None:
    net = cases.equipped(pn.lv_schutterwald(), cases.year(minutes=15))
    found = size(net, cases.pv_sizes(net, 64), threads=2, network="all")
    assert found.simulation.res_bus_vm_pu.shape == (35_040, len(net.bus))


def first_simulation() -> None:
    net = cases.equipped(pn.case33bw(), cases.year().iloc[:24], islanded=True)
    start = time.perf_counter()
    ph.simulate(net)
    print(time.perf_counter() - start)


def in_new_process(part: str, **environment: str) -> list[float]:
    """What the part prints, then its seconds and its peak memory in bytes."""
    command = [sys.executable, __file__, part]
    output = subprocess.run(command, env=os.environ | environment, check=True, capture_output=True, text=True).stdout
    return [float(word) for word in output.split()]


def memory() -> None:
    print("\n| On two threads | Time | Peak memory |\n|---|--:|--:|")
    for name, part in {
        "1,024,000 designs on one bus": million_designs,
        "A 15-minute year on `lv_schutterwald`: 64 designs, and the best one's tables": quarter_hours_on_schutterwald,
    }.items():
        seconds, peak = in_new_process(part.__name__)
        print(f"| {name} | {duration(seconds)} | {peak / 1e9:.2f} GB |", flush=True)


def start_up() -> None:
    (help_s,) = fastest(lambda: subprocess.run([sys.executable, "-m", "pandahybrid", "--help"], capture_output=True))
    with tempfile.TemporaryDirectory() as empty:
        first, second = (in_new_process("first_simulation", NUMBA_CACHE_DIR=empty)[0] for _ in range(2))
    print("\n| Start | Time |\n|---|--:|")
    print(f"| `pandahybrid --help` | {duration(help_s)} |")
    print(f"| The first simulation ever, which compiles the engine and its rule | {duration(first)} |")
    print(f"| The first of any later process | {duration(second)} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if len(sys.argv) > 1:
        began = time.perf_counter()
        globals()[sys.argv[1]]()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        print(time.perf_counter() - began, peak)
    else:
        growth()
        memory()
        start_up()
