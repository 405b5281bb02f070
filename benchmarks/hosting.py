"""The firm hosting map of SimBench's 1-MV-rural--2-sw, beside bisection with power-grid-model's batch flow.

The peer is timed on a few buses, and scaled to all at which a limit binds. It is spared the tap's control: it is
handed the positions that the tap takes at each size, and only its own flows and their reading are timed. It must
confirm that 0.2 % less than our capacity fits and 0.2 % more does not.
Its bisection may end on a later crossing. Both use all cores.
"""

import copy
import resource
import time
import warnings
from collections.abc import Callable

import numpy as np
import pandapower as pp
import pandas as pd
import peers
import simbench
from cases import duration
from peers import array

import pandahybrid as ph
from pandahybrid.controllers import Dispatch
from pandahybrid.hosting.standing import WORSE_PU

# At SimBench's own set-point the net is over its voltage band for a quarter of the year, and next to nothing fits.
SET_PU, SIMBENCH_SET_PU = 1.0, 1.025
PEER_BUSES = (10, 90)
PEER_RANGE_MW, PEER_TOLERANCE = 25.0, 0.005  # a transformer's rating, and a share of the capacity


def rural(set_pu: float) -> pp.pandapowerNet:
    net = simbench.get_simbench_net("1-MV-rural--2-sw")
    net.trafo["tap_changer_type"] = "Ratio"
    for trafo in net.trafo.index:
        pp.control.DiscreteTapControl.from_tap_step_percent(net, trafo, set_pu)
    return net


def tap_positions(net: pp.pandapowerNet, bus: int, p_mw: float) -> np.ndarray:
    net = copy.deepcopy(net)
    pp.create_sgen(net, bus, p_mw)
    Dispatch(net, "grid_first")
    return ph.simulate(net).res_trafo_tap_pos.to_numpy()


class Peer:
    def __init__(self, net: pp.pandapowerNet) -> None:
        self.net, self.grid = net, peers.GridModel(net)
        drawn_mva = self.grid.by_node(peers.drawn_mva(net, simbench.get_absolute_values(net, True)))
        self.loads = self.grid.loads(drawn_mva)
        self.own_w = self.loads["p_specified"].copy()

    def excess(self, bus: int, p_mw: float, taps: np.ndarray, method: str) -> np.ndarray:
        """By step and limit, with 1 % of loading as 1e-3 pu."""
        column, net = self.grid.position(bus), self.net
        self.loads["p_specified"][:, column] = self.own_w[:, column] - 1e6 * p_mw
        update = {"transformer": array("update", "transformer", taps.shape, id=4000 + net.trafo.index, tap_pos=taps)}
        wanted = {"node": ["u_pu"], "line": ["loading"], "transformer": ["loading"]}
        found = self.grid.model.calculate_power_flow(
            update_data=update | {"sym_load": self.loads},
            calculation_method=method,
            threading=0,
            output_component_types=wanted,
        )
        self.loads["p_specified"][:, column] = self.own_w[:, column]
        vm_pu, buses = found["node"]["u_pu"], net.bus.loc[self.grid.nodes]
        overloads = [0.1 * (found[name]["loading"] - 1) for name in ("line", "transformer")]
        return np.hstack([vm_pu - buses.max_vm_pu.to_numpy(), buses.min_vm_pu.to_numpy() - vm_pu, *overloads])

    def breaks(self, bus: int, p_mw: float, allowed: np.ndarray, method: str) -> tuple[bool, np.ndarray]:
        taps = tap_positions(self.net, bus, p_mw)
        return timed(lambda: (self.excess(bus, p_mw, taps, method) > allowed).any())

    def bisection(self, bus: int, allowed: np.ndarray, method: str) -> tuple[float, np.ndarray]:
        low, high, seconds = 0.0, PEER_RANGE_MW, np.zeros(2)
        while high - low > max(PEER_TOLERANCE * high, 1e-6):
            breaks, more = self.breaks(bus, middle := (low + high) / 2, allowed, method)
            low, high, seconds = low if breaks else middle, middle if breaks else high, seconds + more
        return (low + high) / 2, seconds


def timed(call: Callable, *arguments) -> tuple[object, np.ndarray]:
    """Its answer, and its wall and CPU seconds."""
    start = np.array([time.perf_counter(), time.process_time()])
    return call(*arguments), np.array([time.perf_counter(), time.process_time()]) - start


def our_map(net: pp.pandapowerNet, set_pu: float) -> tuple[pd.DataFrame, np.ndarray]:
    found, seconds = timed(ph.hosting_capacity, net)
    peak_gb, table = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, found.table
    print(
        f"Tap set to {set_pu} pu: {len(table)} buses in {duration(seconds[0])} ({duration(seconds[1])} of CPU), "
        f"peak {peak_gb:.2f} GB; the median takes {table.p_mw.median():.3g} MW",
        *found.notes,
        sep="\n  ",
    )
    return table, seconds


def main() -> None:
    warnings.simplefilter("ignore", FutureWarning)  # SimBench's
    net = rural(SET_PU)
    standing_taps = tap_positions(net, 2, 0.0)  # which compiles, too
    table, ours = our_map(net, SET_PU)
    our_map(rural(SIMBENCH_SET_PU), SIMBENCH_SET_PU)

    peer = Peer(net)
    runs = {name: timed(peer.excess, 2, 0.0, standing_taps, name) for name in ("newton_raphson", "iterative_current")}
    method = min(runs, key=lambda name: runs[name][1][1])
    allowed, theirs = np.where(runs[method][0] > 0, runs[method][0] + WORSE_PU, 0.0), np.zeros(2)
    for bus in PEER_BUSES:
        p_mw, seconds = peer.bisection(bus, allowed, method)
        print(f"Bus {bus}: ours {table.p_mw[bus]:.5g} MW, theirs {p_mw:.5g} MW in {duration(seconds[0])}")
        assert [peer.breaks(bus, share * table.p_mw[bus], allowed, method)[0] for share in (0.998, 1.002)] == [0, 1]
        theirs += seconds * np.isfinite(table.p_mw).sum() / len(PEER_BUSES)
    print(f"power-grid-model ({method}), scaled: {duration(theirs[0])} ({duration(theirs[1])} of CPU)")
    print("Ratio: {:.0f}× by the clock, {:.0f}× by CPU time".format(*theirs / ours))


if __name__ == "__main__":
    main()
