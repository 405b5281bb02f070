"""pandahybrid beside its peers: checks that the answers agree, and prints the first tables of docs/performance.md.

    pip install ".[benchmark]"
    python benchmarks/speed.py                  # about seven minutes; run nothing else meanwhile
    python benchmarks/speed.py one_bus case33bw # some parts only

Ours is the whole of `ph.size`, with reading the net, economics and the result table, over its number of
designs. Compiling is left out on both sides. The slow peers run part of the year, and are scaled to all of it.
"""

import argparse
import copy
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import cases
import numpy as np
import pandapower.networks as pn
import peers
from cases import HOURS, duration, fastest, size, times

import pandahybrid as ph
from pandahybrid.controllers import Dispatch, SelfConsumption, Setpoints, Step, clip
from pandahybrid.evaluation import apply_design


class Row(NamedTuple):
    work: str
    ours_s: float
    beside: str
    theirs_s: float

    def __str__(self) -> str:
        cells = self.work, duration(self.ours_s), self.beside, duration(self.theirs_s)
        return f"| {' | '.join(cells)} | {times(self.theirs_s / self.ours_s)} |"


def agree(ours, theirs, **tolerance) -> None:
    np.testing.assert_allclose(ours, theirs, **{"rtol": 0} | tolerance)


def my_load_following(step: Step) -> Setpoints:
    deficit = step.load_mw - step.renewable_mw
    from_storage = clip(deficit, -step.can_charge_mw, step.can_discharge_mw)
    return Setpoints(storage_mw=-from_storage, genset_mw=max(deficit - from_storage, 0.0))


def one_bus() -> Iterator[Row]:
    profiles, sizes = cases.year(), cases.island_sizes(10)
    net, own = cases.island(profiles), cases.island(profiles)
    Dispatch(own, my_load_following, islanded=True)
    designs = size(net, sizes).designs
    agree(size(own, sizes).designs.npc, designs.npc, rtol=1e-12)
    sample = designs.sample(10, random_state=0)
    runs = [peers.microgrids_npc(profiles, row[list(sizes)].to_dict()) for _, row in sample.iterrows()]
    agree(sample.npc, [run() for run in runs], rtol=1e-6)
    calls = lambda: size(net, sizes), lambda: size(own, sizes), lambda: [run() for run in runs]
    built_in, users, theirs = np.divide(fastest(*calls, repeats=15), [len(designs), len(designs), len(runs)])
    yield Row("Load following on one bus, 10,000 designs", built_in, "Microgrids.py", theirs)
    yield Row("A user's own copy of that rule", users, "the built-in rule", built_in)


def with_ac(name: str, net, designs: int, steps: int) -> tuple[Row, ph.Simulation, dict]:
    sizes, year = cases.pv_sizes(net, designs), ph.simulate(net)
    powers = peers.injections(net, year)
    stock = peers.time_series(peers.with_const_controls(net, powers), steps)
    agree(year.res_bus_vm_pu[:steps], stock(), atol=1e-6)
    agree(size(net, sizes, network="all").designs.min_vm_pu.iloc[-1], year.res_bus_vm_pu.min().min(), atol=1e-6)
    ours, theirs = fastest(lambda: size(net, sizes, network="all"), stock, repeats=2)
    work = f"Dispatch with AC at every step, `{name}`, {designs} designs"
    return Row(work, ours / designs, "pandapower with recycle", theirs * HOURS / steps), year, powers


def case33bw() -> Iterator[Row]:
    net = cases.equipped(pn.case33bw(), cases.year(), islanded=True)
    row, year, powers = with_ac("case33bw", net, 256, 1000)
    yield row
    seconds, name, _ = beside_batch_flows(net, year, powers, 1e-6)
    yield Row("The same", row.ours_s, name, seconds)


def beside_batch_flows(net, year: ph.Simulation, powers: dict, tolerance_pu: float) -> tuple[float, str, float]:
    """The seconds and the name of the fastest, and the seconds of `simulate`."""
    batches = peers.batch_flows(net, peers.drawn_mva(net, powers))
    for run in batches.values():
        agree(year.res_bus_vm_pu, run(), atol=tolerance_pu)
    ours, *theirs = fastest(lambda: ph.simulate(net).res_bus_vm_pu, *batches.values(), repeats=7)
    seconds, name = min(zip(theirs, batches, strict=True))
    return seconds, f"the fastest batch flow: {name}", ours


def one_design() -> Iterator[Row]:
    import simbench

    net = cases.equipped(pn.case33bw(), cases.year())
    year = ph.simulate(net)
    theirs, name, ours = beside_batch_flows(net, year, peers.injections(net, year), 1e-6)
    yield Row("`simulate` of one design, `case33bw` with PV and a battery", ours, name, theirs)

    net = simbench.get_simbench_net("1-MV-rural--2-sw")
    powers = simbench.get_absolute_values(net, True)
    SelfConsumption(net)
    theirs, name, ours = beside_batch_flows(net, ph.simulate(net), powers, 1e-5)  # their transformers differ a little
    yield Row("`simulate` of `1-MV-rural--2-sw` as it is; 35,136 steps", ours, name, theirs)


def large_nets() -> Iterator[Row]:
    yield with_ac("mv_oberrhein", cases.equipped(pn.mv_oberrhein(), cases.year()), 128, 500)[0]
    yield with_ac("lv_schutterwald", cases.equipped(pn.lv_schutterwald(), cases.year()), 32, 200)[0]


def acting_nets() -> Iterator[Row]:
    passive, acting = cases.simbench_rural()
    sizes = cases.pv_sizes(passive, 128)
    assert size(acting, cases.pv_sizes(passive, 2), network="all").kpis["tap_changes"] > 0
    ours, theirs = np.divide(
        fastest(*(lambda n=n: size(n, sizes, network="all") for n in (acting, passive)), repeats=2), 128
    )
    yield Row("`1-MV-rural--2-sw` with taps, and Q(U) on all 103 plants; 35,136 steps", ours, "itself without", theirs)

    net, shape = pn.case118(), 0.6 + 0.4 * cases.year().demand / cases.year().demand.max()
    net.trafo[["i0_percent", "pfe_kw"]] = 0.0  # lightsim2grid does not model these as pandapower does
    batch = peers.lightsim2grid_scaled(net, shape.to_numpy())
    ph.set_profiles(net, cases.year().assign(shape=shape))
    for table in ("load", "gen"):
        ph.assign_profile(net, table, net[table].index, "shape")
    ph.create_pv(net, 20, 50.0, profile="sun", name="pv", capex_per_kw=900)
    Dispatch(net, "self_consumption")
    agree(ph.simulate(net, {"pv.p_mw": 0.0}).res_bus_vm_pu, batch(), atol=1e-6)
    ours, theirs = fastest(lambda: size(net, cases.pv_sizes(net, 128), network="all"), batch, repeats=2)
    yield Row("`case118` with its generators, 128 designs", ours / 128, "lightsim2grid's batch flow", theirs)


def coupled() -> Iterator[Row]:
    from pandapipes.multinet.timeseries.run_time_series_multinet import run_timeseries
    from pandapower.timeseries import OutputWriter

    def row(net, plants: int, sizes: dict[str, list[float]], steps: int = 48) -> Row:
        def stock(steps: int) -> None:
            for member in net.nets.values():
                OutputWriter(member, output_path=None, log_variables=[])
            run_timeseries(net, range(steps), verbose=False)

        year, count = ph.simulate(net), len(size(net, sizes, network="all", verify="none").designs)
        stock(2)
        calls = lambda: size(net, sizes, network="all", verify="none"), lambda: stock(2), lambda: stock(steps + 2)
        ours, start_up, theirs = fastest(*calls, repeats=1)
        table = net.controller.object.iloc[0].timeseries
        agree(year.timeseries["boiler.fuel_mw"][: len(table)].sum(), table["boiler.fuel_mw"].sum(), rtol=0.005)
        work = f"The village, electric and heat, with {plants} plant{'s' * (plants > 1)}, {count} designs"
        return Row(work, ours / count, "the stock multinet run", (theirs - start_up) * HOURS / steps)

    sizes = {"pv.p_mw": np.linspace(0, 0.15, 8).tolist(), "battery.max_e_mwh": np.linspace(0, 0.7, 8).tolist()}
    stores = np.linspace(0, 3, 16).tolist()
    yield row(cases.heated_village(), 1, sizes | {"store.max_e_mwh": stores})
    yield row(cases.heated_village("collector field"), 2, sizes | {"river.heat_mw": np.linspace(0.1, 0.4, 16).tolist()})


def controller() -> Iterator[Row]:
    steps = 2000
    net = cases.equipped(pn.case33bw(), cases.year().iloc[3000 : 3000 + steps])
    apply_design(net, {"pv.p_mw": 4.0})  # so that the battery has a surplus to work with
    plain = peers.with_const_controls(net, peers.injections(net, ph.simulate(net)))
    calls = peers.time_series(copy.deepcopy(net), steps), peers.time_series(plain, steps)
    agree(calls[0](), calls[1](), atol=1e-6)
    ours, theirs = np.multiply(fastest(*calls, repeats=2), HOURS / steps)
    yield Row("Our controller under `run_timeseries`, grid-connected", ours, "only `ConstControl`s", theirs)


def threads() -> Iterator[Row]:
    on_net = cases.equipped(pn.case33bw(), cases.year(), islanded=True)
    for name, net, sizes in (
        ("one bus, 100,000 designs", cases.island(cases.year()), cases.island_sizes(10, 100)),
        ("`case33bw`, 1,024 designs", on_net, cases.pv_sizes(on_net, 1024)),
    ):
        one, two = (lambda n=n, net=net, sizes=sizes: size(net, sizes, n, network="all").designs for n in (1, 2))
        agree(one().npc, two().npc, atol=0)
        alone, together = np.divide(fastest(one, two, repeats=5), np.prod([len(values) for values in sizes.values()]))
        yield Row(f"Two threads, {name}", together, "one thread", alone)


PARTS = {
    part.__name__: part
    for part in (one_bus, case33bw, one_design, large_nets, acting_nets, coupled, controller, threads)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default all")
    chosen = parser.parse_args().parts or list(PARTS)
    if strays := set(chosen) - set(PARTS):
        parser.error(f"no such part: {strays.pop()}")
    warnings.simplefilter("ignore")
    print("| Work, per design-year | Ours | Beside | Theirs | Ratio |\n|---|--:|---|--:|--:|")
    for name in chosen:
        for row in PARTS[name]():
            print(row, flush=True)
