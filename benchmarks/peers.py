"""The same work in other tools. Each function sets a run up, and returns a call that does it and gives its answer."""

import copy
from collections.abc import Callable

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

import pandahybrid as ph


def microgrids_npc(profiles: pd.DataFrame, design: dict[str, float]) -> Callable[[], float]:
    """`cases.island` in Microgrids.py."""
    import microgrids as mgs

    pv_kw, wind_kw, battery_kwh, genset_kw = (1000 * value for value in design.values())
    sources = {
        "pv": mgs.Photovoltaic(pv_kw, profiles.sun.to_numpy(), 1200, 20, 25, 1.0),
        "wind": mgs.WindPower(wind_kw, profiles.breeze.to_numpy(), 3500, 100, 25),
    }
    genset = mgs.DispatchableGenerator(genset_kw, 0.03, 0.24, 1, 400, 0.02, 15000)
    battery = mgs.Battery(battery_kwh, 350, 10, 15, 3000, 1, 1, 0.05)
    grid = mgs.Microgrid(mgs.Project(25, 0.05, 1.0), 1500 * profiles.demand.to_numpy(), genset, battery, sources)
    return lambda: grid.simulate()[1].npc


def injections(net: pp.pandapowerNet, year: ph.Simulation) -> dict[tuple[str, str], pd.DataFrame]:
    """Each element's power at each step of a simulation that shed and curtailed nothing."""
    demand, table = ph.get_profiles(net).demand.to_numpy(), year.timeseries
    found = {}
    for name in ("load", "sgen", "storage"):
        for column in ("p_mw", "q_mvar"):
            values = np.outer(demand if name == "load" else np.ones(len(demand)), net[name][column])
            for position, label in enumerate(net[name].name):
                if f"{label}.{column}" in table:
                    values[:, position] = table[f"{label}.{column}"]
            found[name, column] = pd.DataFrame(values, columns=net[name].index)
    return found


def time_series(net: pp.pandapowerNet, steps: int) -> Callable[[], np.ndarray]:
    """Stock `run_timeseries` with the default log, which recycles and reads its results in one batch."""

    def run() -> np.ndarray:
        writer = OutputWriter(net, output_path=None)
        run_timeseries(net, range(steps), verbose=False, lightsim2grid=False)
        return writer.output["res_bus.vm_pu"].to_numpy()

    return run


def with_const_controls(net: pp.pandapowerNet, powers: dict[tuple[str, str], pd.DataFrame]) -> pp.pandapowerNet:
    """The net with its dispatch controller replaced by as few ConstControls as will do, since each takes time."""
    net = copy.deepcopy(net)
    net.controller = net.controller.iloc[:0].copy()
    demand = DFData(ph.get_profiles(net).reset_index(drop=True))
    ConstControl(
        net, "load", "scaling", net.load.index, "demand", demand, scale_factor=net.load.scaling.to_numpy(copy=True)
    )
    for (table, column), frame in powers.items():
        if table != "load":
            net[table][column] = frame.iloc[0]
            if len(varying := frame.columns[frame.nunique() > 1]):
                ConstControl(net, table, column, varying, profile_name=varying, data_source=DFData(frame))
    return net


def drawn_mva(net: pp.pandapowerNet, powers: dict[tuple[str, str], pd.DataFrame]) -> pd.DataFrame:
    """By step and bus."""
    drawn = np.zeros((len(powers["load", "p_mw"]), len(net.bus)), complex)
    for (table, column), frame in powers.items():
        factor = (-1 if table == "sgen" else 1) * (1j if column == "q_mvar" else 1)
        for index, values in frame.items():
            drawn[:, net.bus.index.get_loc(net[table].bus[index])] += factor * values.to_numpy()
    return pd.DataFrame(drawn, columns=net.bus.index)


class Nodes:
    """A net's buses, with those that closed switches join as one."""

    def __init__(self, net: pp.pandapowerNet) -> None:
        self.net, self.node, switches = net, net.bus.index.to_series(), net.switch
        for one, other in switches[(switches.et == "b") & switches.closed][["bus", "element"]].to_numpy():
            self.node[self.node == self.node[other]] = self.node[one]
        self.nodes = np.unique(self.node)
        self.of_bus = np.searchsorted(self.nodes, self.node)
        self.opened = set(map(tuple, switches[(switches.et == "l") & ~switches.closed][["element", "bus"]].to_numpy()))

    def position(self, bus: int) -> int:
        return int(np.searchsorted(self.nodes, self.node[bus]))

    def by_node(self, by_bus: pd.DataFrame) -> np.ndarray:
        return by_bus.to_numpy() @ np.eye(len(self.nodes))[self.of_bus]


def lightsim2grid_voltages(net: pp.pandapowerNet, by_bus_mva: pd.DataFrame) -> Callable[[], np.ndarray]:
    """The magnitudes are at the net's buses, and its transformers all shift the phase alike."""
    from lightsim2grid.algorithm import AlgorithmType
    from lightsim2grid.network import init_from_pandapower
    from lightsim2grid.timeSerie import TimeSeriesCPP

    joined, plain = Nodes(net), pp.create_empty_network(sn_mva=net.sn_mva)
    pp.create_buses(plain, len(joined.nodes), net.bus.vn_kv[joined.nodes].to_numpy())
    pp.create_loads(plain, plain.bus.index, 0.0)
    plain.line, plain.trafo = net.line.copy(), net.trafo.assign(shift_degree=0.0)
    for table, end in (("line", "from_bus"), ("line", "to_bus"), ("trafo", "hv_bus"), ("trafo", "lv_bus")):
        for index, bus in net[table][end].items():
            is_open = table == "line" and (index, bus) in joined.opened
            plain[table].loc[index, end] = pp.create_bus(plain, net.bus.vn_kv[bus]) if is_open else joined.position(bus)
    grid = net.ext_grid.iloc[0]
    pp.create_gen(plain, joined.position(grid.bus), 0.0, grid.vm_pu, slack=True, slack_weight=1.0)
    pp.runpp(plain, numba=False, lightsim2grid=False)
    solver = TimeSeriesCPP(init_from_pandapower(plain))
    solver.change_algorithm(AlgorithmType.NR_KLU)
    drawn = joined.by_node(by_bus_mva)
    p_mw, q_mvar, flat = drawn.real.copy(), drawn.imag.copy(), np.full(len(plain.bus), grid.vm_pu, complex)

    def run() -> np.ndarray:
        solver.compute_Vs(np.zeros((len(drawn), 1)), np.zeros((len(drawn), 0)), p_mw, q_mvar, flat, 10, 1e-8)
        return np.abs(solver.get_voltages())[:, joined.of_bus]

    return run


def lightsim2grid_scaled(net: pp.pandapowerNet, shape: np.ndarray) -> Callable[[], np.ndarray]:
    """For a net whose loads and generators all follow one shape."""
    from lightsim2grid.algorithm import AlgorithmType
    from lightsim2grid.network import init_from_pandapower
    from lightsim2grid.timeSerie import TimeSeriesCPP

    plain = copy.deepcopy(net)
    slack = plain.ext_grid.iloc[0]
    plain.ext_grid = plain.ext_grid.iloc[:0]
    pp.create_gen(plain, slack.bus, 0.0, vm_pu=slack.vm_pu, slack=True, slack_weight=1.0)
    pp.runpp(plain, numba=False, lightsim2grid=False)
    solver = TimeSeriesCPP(init_from_pandapower(plain))
    solver.change_algorithm(AlgorithmType.NR_KLU)
    start = (plain.res_bus.vm_pu * np.exp(1j * np.deg2rad(plain.res_bus.va_degree))).to_numpy()
    gen_mw, load_mw, load_mvar = (np.outer(shape, v) for v in (plain.gen.p_mw, plain.load.p_mw, plain.load.q_mvar))

    def run() -> np.ndarray:
        solver.compute_Vs(gen_mw, np.zeros((len(shape), 0)), load_mw, load_mvar, start, 10, 1e-8)
        return np.abs(solver.get_voltages())

    return run


def array(dataset: str, component: str, shape, **fields) -> np.ndarray:
    from power_grid_model import initialize_array

    rows = initialize_array(dataset, component, shape)
    for name, values in fields.items():
        rows[name] = values
    return rows


class GridModel(Nodes):
    """A net of lines and transformers in power-grid-model, with a load at each node."""

    def __init__(self, net: pp.pandapowerNet) -> None:
        from power_grid_model import PowerGridModel

        super().__init__(net)
        nodes, idle = self.nodes, {"status": 1, "type": 0, "p_specified": 0, "q_specified": 0}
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

    def loads(self, by_node_mva: np.ndarray) -> np.ndarray:
        powers = {"p_specified": 1e6 * by_node_mva.real, "q_specified": 1e6 * by_node_mva.imag}
        return array("update", "sym_load", by_node_mva.shape, id=2000 + self.nodes, **powers)

    def _lines(self) -> np.ndarray:
        lines = self.net.line[self.net.line.in_service]
        fields = {"id": 1000 + lines.index, "c1": 1e-9 * lines.c_nf_per_km * lines.length_km, "tan1": 0}
        fields |= {"r1": lines.r_ohm_per_km * lines.length_km, "x1": lines.x_ohm_per_km * lines.length_km}
        for end in ("from", "to"):
            fields[f"{end}_node"] = self.node[lines[f"{end}_bus"]]
            fields[f"{end}_status"] = [pair not in self.opened for pair in lines[f"{end}_bus"].items()]
        return array("input", "line", len(lines), i_n=1e3 * lines.max_i_ka, **fields)

    def _transformers(self) -> np.ndarray:
        t = self.net.trafo
        fields = {"from_node": self.node[t.hv_bus], "to_node": self.node[t.lv_bus], "from_status": 1, "to_status": 1}
        fields |= {"u1": 1e3 * t.vn_hv_kv, "u2": 1e3 * t.vn_lv_kv, "sn": 1e6 * t.sn_mva, "uk": t.vk_percent / 100}
        fields |= {"pk": 1e4 * t.vkr_percent * t.sn_mva, "i0": t.i0_percent / 100, "p0": 1e3 * t.pfe_kw}
        fields |= {"winding_from": 1, "winding_to": 1, "clock": 0, "tap_side": 0, "tap_pos": 0, "tap_nom": 0}
        fields |= {"tap_min": t.tap_min, "tap_max": t.tap_max, "tap_size": 10 * t.tap_step_percent * t.vn_hv_kv}
        return array("input", "transformer", len(t), id=4000 + t.index, **fields)


def power_grid_model_voltages(net: pp.pandapowerNet, by_bus_mva: pd.DataFrame, method: str) -> Callable[[], np.ndarray]:
    grid = GridModel(net)
    update = {"sym_load": grid.loads(grid.by_node(by_bus_mva))}
    options = {"calculation_method": method, "threading": -1, "output_component_types": {"node": ["u_pu"]}}
    return lambda: grid.model.calculate_power_flow(update_data=update, **options)["node"]["u_pu"][:, grid.of_bus]


def batch_flows(net: pp.pandapowerNet, by_bus_mva: pd.DataFrame) -> dict[str, Callable[[], np.ndarray]]:
    """Each gives the voltages by step and bus, on one thread."""
    found = {"lightsim2grid": lightsim2grid_voltages(net, by_bus_mva)}
    for method in ("newton_raphson", "iterative_current"):
        found[f"power-grid-model, {method.replace('_', ' ')}"] = power_grid_model_voltages(net, by_bus_mva, method)
    return found
