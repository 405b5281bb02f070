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
import simbench
from cases import duration
from power_grid_model import PowerGridModel, initialize_array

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


def array(dataset: str, component: str, shape, **fields) -> np.ndarray:
    rows = initialize_array(dataset, component, shape)
    for name, values in fields.items():
        rows[name] = values
    return rows


class Peer:
    def __init__(self, net: pp.pandapowerNet) -> None:
        self.net, self.node = net, net.bus.index.to_series()
        for one, other in net.switch[(net.switch.et == "b") & net.switch.closed][["bus", "element"]].to_numpy():
            self.node[self.node == self.node[other]] = self.node[one]
        self.nodes = nodes = np.unique(self.node)
        drawn_mva = np.zeros((len(net.profiles["load"]), len(nodes)), complex)
        for (table, column), frame in simbench.get_absolute_values(net, True).items():
            factor = (-1 if table == "sgen" else 1) * (1j if column == "q_mvar" else 1)
            for index, values in frame.items():
                drawn_mva[:, self._position(net[table].bus[index])] += factor * values.to_numpy()
        powers = {"p_specified": 1e6 * drawn_mva.real, "q_specified": 1e6 * drawn_mva.imag}
        self.loads = array("update", "sym_load", drawn_mva.shape, id=2000 + nodes, **powers)
        self.own_w = self.loads["p_specified"].copy()
        idle = {"status": 1, "type": 0, "p_specified": 0, "q_specified": 0}
        grid = {"node": self.node[net.ext_grid.bus[0]], "u_ref": net.ext_grid.vm_pu[0], "sk": 1e20}
        self.model = PowerGridModel(
            {
                "node": array("input", "node", len(nodes), id=nodes, u_rated=net.bus.vn_kv[nodes] * 1e3),
                "line": self._lines(),
                "transformer": self._transformers(),
                "sym_load": array("input", "sym_load", len(nodes), id=2000 + nodes, node=nodes, **idle),
                "source": array("input", "source", 1, id=3000, status=1, **grid),
            }
        )

    def _position(self, bus: int) -> int:
        return int(np.searchsorted(self.nodes, self.node[bus]))

    def _lines(self) -> np.ndarray:
        lines, switches = self.net.line, self.net.switch
        opened = set(map(tuple, switches[(switches.et == "l") & ~switches.closed][["element", "bus"]].to_numpy()))
        fields = {"id": 1000 + lines.index, "c1": 1e-9 * lines.c_nf_per_km * lines.length_km, "tan1": 0}
        fields |= {"r1": lines.r_ohm_per_km * lines.length_km, "x1": lines.x_ohm_per_km * lines.length_km}
        for end in ("from", "to"):
            fields[f"{end}_node"] = self.node[lines[f"{end}_bus"]]
            fields[f"{end}_status"] = [pair not in opened for pair in lines[f"{end}_bus"].items()]
        return array("input", "line", len(lines), i_n=1e3 * lines.max_i_ka, **fields)

    def _transformers(self) -> np.ndarray:
        t = self.net.trafo
        fields = {"from_node": self.node[t.hv_bus], "to_node": self.node[t.lv_bus], "from_status": 1, "to_status": 1}
        fields |= {"u1": 1e3 * t.vn_hv_kv, "u2": 1e3 * t.vn_lv_kv, "sn": 1e6 * t.sn_mva, "uk": t.vk_percent / 100}
        fields |= {"pk": 1e4 * t.vkr_percent * t.sn_mva, "i0": t.i0_percent / 100, "p0": 1e3 * t.pfe_kw}
        fields |= {"winding_from": 1, "winding_to": 1, "clock": 0, "tap_side": 0, "tap_pos": 0, "tap_nom": 0}
        fields |= {"tap_min": t.tap_min, "tap_max": t.tap_max, "tap_size": 10 * t.tap_step_percent * t.vn_hv_kv}
        return array("input", "transformer", len(t), id=4000 + t.index, **fields)

    def excess(self, bus: int, p_mw: float, taps: np.ndarray, method: str) -> np.ndarray:
        """By step and limit, with 1 % of loading as 1e-3 pu."""
        column, net = self._position(bus), self.net
        self.loads["p_specified"][:, column] = self.own_w[:, column] - 1e6 * p_mw
        update = {"transformer": array("update", "transformer", taps.shape, id=4000 + net.trafo.index, tap_pos=taps)}
        wanted = {"node": ["u_pu"], "line": ["loading"], "transformer": ["loading"]}
        found = self.model.calculate_power_flow(
            update_data=update | {"sym_load": self.loads},
            calculation_method=method,
            threading=0,
            output_component_types=wanted,
        )
        self.loads["p_specified"][:, column] = self.own_w[:, column]
        vm_pu, buses = found["node"]["u_pu"], net.bus.loc[self.nodes]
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
    print("Ratio: {:.0f}× by the clock, {:.0f}× by CPU time; the target is 20×".format(*theirs / ours))


if __name__ == "__main__":
    main()
