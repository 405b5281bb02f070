"""Nets that need reinforcing, and the cheapest cure as stock pandapower finds it by trying every one."""

import copy
import itertools

import numpy as np
import pandapower as pp
import pandas as pd

import pandahybrid as ph

THIN, MEDIUM, THICK = "NAYY 4x50 SE", "NAYY 4x120 SE", "NAYY 4x150 SE"
SMALL, MIDDLE, LARGE = "0.25 MVA 20/0.4 kV", "0.4 MVA 20/0.4 kV", "0.63 MVA 20/0.4 kV"
LAY = {"element": "line", "action": "parallel", "std_type": THICK, "cost_per_km": 60_000}
SWAP = {"element": "line", "action": "replace", "std_type": THICK, "cost_per_km": 50_000}
BIGGER = {"element": "trafo", "action": "replace", "std_type": LARGE, "cost": 10_000}
_EMPTY = pp.create_empty_network()


def street(loads_kw, km=0.1, parents=None, cable=THIN, trafo=SMALL):
    """Bus 0 is the low-voltage busbar. Line i feeds bus i + 1."""
    net = copy.deepcopy(_EMPTY)
    pp.create_buses(net, len(loads_kw) + 1, 0.4)
    pp.create_ext_grid(net, source := pp.create_bus(net, 20.0))
    pp.create_transformer(net, source, 0, trafo)
    for line, (load_kw, length_km) in enumerate(zip(loads_kw, np.broadcast_to(km, len(loads_kw)), strict=True)):
        pp.create_line(net, line if parents is None else parents[line], line + 1, length_km, cable)
        pp.create_load(net, line + 1, load_kw / 1000, 0.2 * load_kw / 1000)
    return net


def with_sun(net, bus, p_mw, sun=(0.0, 1.0), load=(1.0, 0.2), **pv):
    ph.set_profiles(net, pd.DataFrame({"sun": sun, "load": load}))
    net.load["profile"] = "load"
    ph.create_pv(net, bus, p_mw, profile="sun", name="pv", **pv)
    return net


def stock_year(net, steps):
    """Whether pandapower keeps the limits, and the mean import. A step scales the loads and the generators."""
    imports_mw = []
    for net.load["scaling"], net.sgen["scaling"] in steps:
        try:
            pp.runpp(
                net,
                numba=False,
                run_control=any(isinstance(c, pp.control.TrafoController) for c in net.controller.object),
            )
        except pp.LoadflowNotConverged:
            return False, np.nan
        vm_pu, percent = net.res_bus.vm_pu, max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
        band = net.bus.reindex(columns=["min_vm_pu", "max_vm_pu"])
        low, high = band.min_vm_pu.fillna(0.9), band.max_vm_pu.fillna(1.1)
        if not ((vm_pu >= low - 1e-6) & (vm_pu <= high + 1e-6)).all() or percent > 100 + 1e-6:
            return False, np.nan
        imports_mw.append(net.res_ext_grid.p_mw.sum())
    return True, np.mean(imports_mw)


def cheapest_by_trying(net, catalogue, steps, value_of_a_mw=0.0, least_mw=0.0):
    """Over every choice of one entry or none for each branch. `least_mw` is the import without losses."""
    choices = []
    for table in ("line", "trafo"):
        for index, row in net[table].iterrows():
            fitting = [e for e in catalogue if e["element"] == table and index in e.get("index", [index])]
            priced = [(e.get("cost", 0) + e.get("cost_per_km", 0) * row.get("length_km", 0), e, index) for e in fitting]
            choices.append([(0.0, None, index), *priced])
    best = np.inf
    for plan in sorted(itertools.product(*choices), key=lambda plan: sum(step[0] for step in plan)):
        if (price := sum(step[0] for step in plan)) + value_of_a_mw * least_mw >= best:
            break
        trial = copy.copy(net)
        trial.update({table: net[table].copy() for table in ("line", "trafo", "load", "sgen")})
        for _, entry, index in plan:
            if entry and entry["action"] == "replace":
                pp.change_std_type(trial, index, entry["std_type"], entry["element"])
            elif entry:
                pp.create_line(trial, *net.line.loc[index, ["from_bus", "to_bus", "length_km"]], entry["std_type"])
        is_sound, import_mw = stock_year(trial, steps)
        if is_sound:
            best = min(best, price + value_of_a_mw * import_mw)
    return best
