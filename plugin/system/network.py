"""pandapower's last power flow, and how to repeat it. Only this module and `net_model` touch its private attributes."""

import copy
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandapower as pp
import pandas as pd
import scipy.sparse
from pandapower.powerflow import LoadflowNotConverged
from pandapower.pypower.dSbus_dV import dSbus_dV
from pandapower.pypower.idx_brch import F_BUS, T_BUS
from pandapower.pypower.idx_bus import BASE_KV, BUS_TYPE, CID_P, CZD_P, GS, NONE, PD, QD, VM
from pandapower.pypower.idx_gen import GEN_BUS, PG, QG
from pandapower.pypower.makeSbus import makeSbus
from pandapower.pypower.makeYbus import makeYbus
from scipy.sparse.linalg import spsolve

from pandahybrid.elements.limits import loading_limits_percent, voltage_limits_pu
from pandahybrid.elements.nets import Net
from pandahybrid.engine.records import NOWHERE
from pandahybrid.errors import InputError

#: Values by table and column, each for some rows.
Cells: TypeAlias = dict[tuple[str, str], pd.Series]

LIMIT_TOLERANCE = 1e-6  # of a voltage in pu, and of a loading in percent
_BRANCH_TABLES = ("line", "trafo", "trafo3w")
_RERUN_OPTIONS = ("algorithm", "calculate_voltage_angles", "tolerance_mva", "trafo_model", "enforce_q_lims", "numba")
_SOLVER_OPTIONS = (
    "algorithm",
    "init",
    "init_vm_pu",
    "init_va_degree",
    "recycle",
    "tdpf",
    "distributed_slack",
    "enforce_q_lims",
)
_MOST_RESIDUE_MVA = 3e-7
_WRITTEN_IF_EMPTY = ("gen", "vsc")  # pandapower adds rows to them while it solves


@dataclass(frozen=True)
class Ends:
    """Both ends of every line and transformer, and what turns their per-unit current into percent."""

    table: np.ndarray
    index: np.ndarray
    row: np.ndarray  # of pandapower's Yf, with Yt below it
    percent_per_pu: np.ndarray
    bus_row: np.ndarray  # whose voltage multiplies that, where the loading goes by power; otherwise NOWHERE
    limit_percent: np.ndarray

    def of(self, table: str, index: int) -> np.ndarray:
        """The positions of one branch's ends, the from or hv end first. Empty if it is dead."""
        return np.flatnonzero((self.table == table) & (self.index == index))


def internal_of(net: Net) -> dict[str, Any]:
    """The model of the last power flow. Where only reference buses are live, pandapower keeps none, so it is made."""
    whole, internal = net._ppc, net._ppc["internal"]
    if "V" in internal:
        return internal
    if "of_references" not in internal:
        base, bus = whole["baseMVA"], whole["bus"][whole["bus"][:, BUS_TYPE] != NONE]
        branch, gen = whole["branch"][internal["branch_is"]], whole["gen"][internal["gen_is"]]
        made = {"baseMVA": base, "bus": bus, "branch": branch, "gen": gen, "ref": np.arange(len(bus))}
        made |= {"V": bus[:, VM].astype(complex), "Sbus": makeSbus(base, bus, gen)}
        made |= dict(zip(("Ybus", "Yf", "Yt"), makeYbus(base, bus, branch), strict=True))
        internal["of_references"] = internal | made
    return internal["of_references"]


def branch_rows(net: Net, table: str) -> np.ndarray:
    """In the model, for each of the table's branches; NOWHERE for one that is dead."""
    live = net._ppc["internal"]["branch_is"]
    first, stop = net._pd2ppc_lookups["branch"].get(table, (0, 0))
    return np.where(live, np.cumsum(live) - 1, NOWHERE)[first:stop]


class Gauge:
    """Reads pandapower's last power flow. Its result tables will not do: recycling leaves them stale."""

    def __init__(self, net: Net) -> None:
        self._lookups, self._live = (net._pd2ppc_lookups["bus"].copy(), net._ppc["internal"]["branch_is"].copy())
        size = len(internal_of(net)["V"])
        rows = self._lookups[net.bus.index.to_numpy()]
        self.bus_rows = pd.Series(rows, net.bus.index)[(rows >= 0) & (rows < size) & net.bus.in_service.to_numpy()]
        self.ends = _branch_ends(net)
        low_pu, high_pu = (limit[self.bus_rows.index].to_numpy() for limit in voltage_limits_pu(net))
        #: For each of the `bus_rows`.
        self.low_pu, self.high_pu = low_pu - LIMIT_TOLERANCE, high_pu + LIMIT_TOLERANCE

    def fits(self, net: Net) -> bool:
        """False once pandapower has rebuilt its model with other buses or branches."""
        rows, live = net._pd2ppc_lookups["bus"], net._ppc["internal"]["branch_is"]
        return np.array_equal(rows, self._lookups) and np.array_equal(live, self._live)

    def vm_pu(self, net: Net) -> np.ndarray:
        return np.abs(internal_of(net)["V"][self.bus_rows.to_numpy()])

    def loading_percent(self, net: Net) -> np.ndarray:
        """At each of the `ends`."""
        return np.abs(self.complex_percent(net))

    def complex_percent(self, net: Net) -> np.ndarray:
        """The same, with the angle of the current."""
        internal = internal_of(net)
        currents = np.concatenate([internal["Yf"] @ internal["V"], internal["Yt"] @ internal["V"]])
        vm_pu = np.where(self.ends.bus_row == NOWHERE, 1.0, np.abs(internal["V"][self.ends.bus_row]))
        return currents[self.ends.row] * self.ends.percent_per_pu * vm_pu

    def flow_of(self, net: Net, table: str, index: int) -> tuple[float, float, float]:
        """The MW and Mvar into a branch at its from or hv end, and its loading."""
        if not len(ends := self.ends.of(table, index)):
            return 0.0, 0.0, 0.0
        internal, row = internal_of(net), self.ends.row[ends[0]]
        voltage, current = (
            internal["V"][int(internal["branch"][row, F_BUS].real)],
            (internal["Yf"] @ internal["V"])[row],
        )
        mva = complex(internal["baseMVA"] * voltage * np.conj(current))
        return mva.real, mva.imag, float(self.loading_percent(net)[ends].max())

    def beyond_limits(self, net: Net) -> dict[str, str]:
        """The buses and branches that are, and where they stand."""
        vm_pu, percent, ends = self.vm_pu(net), self.loading_percent(net), self.ends
        buses = np.flatnonzero((vm_pu < self.low_pu) | (vm_pu > self.high_pu))
        overloaded = sorted(np.flatnonzero(percent > ends.limit_percent), key=percent.__getitem__)
        found = {f"{ends.table[end]} {ends.index[end]}": f"{percent[end]:.1f} %" for end in overloaded}
        return found | {f"bus {self.bus_rows.index[row]}": f"{vm_pu[row]:.4f} pu" for row in buses}

    def exchange_mva(self, net: Net) -> complex:
        """What the reference buses would put in if Newton's method had left no residue."""
        internal = internal_of(net)
        ref, base = internal["ref"], internal["baseMVA"]
        injected, residue = _injected_and_residue(net)
        own = (
            internal["bus"][ref, PD].sum()
            + 1j * internal["bus"][ref, QD].sum()
            - _generation_mva(internal)[ref].real.sum()
        )
        return complex((injected[ref].sum() + residue.sum()) * base + own)

    def extremes(self, net: Net) -> tuple[float, float, float, float]:
        """The lowest and highest voltage, the highest loading, and 1 if any element is beyond its limit."""
        vm_pu, percent = self.vm_pu(net), self.loading_percent(net)
        violated = ((vm_pu < self.low_pu) | (vm_pu > self.high_pu)).any() or (percent > self.ends.limit_percent).any()
        return float(vm_pu.min()), float(vm_pu.max()), float(percent.max(initial=0.0)), float(violated)


def nominal_draw_mva(net: Net) -> complex:
    """Of all elements but the references, at 1 pu and without the kvar of voltage-controlled generators."""
    internal = internal_of(net)
    return complex(internal["bus"][:, PD].sum() - _generation_mva(internal).real.sum(), internal["bus"][:, QD].sum())


def drawn_mw(net: Net) -> tuple[float, float, float]:
    """By the branches, by shunts and wards, and by voltage-dependent loads beyond their nominal power."""
    internal = internal_of(net)
    voltage, bus, base = internal["V"], internal["bus"].real, internal["baseMVA"]
    ends = internal["branch"][:, [F_BUS, T_BUS]].real.astype(int).T
    lost = base * sum(
        (voltage[at] * np.conj(internal[y] @ voltage)).real for at, y in zip(ends, ("Yf", "Yt"), strict=True)
    )
    wards = branch_rows(net, "xward")
    wards_mw, vm_pu = np.sum(lost[wards[wards != NOWHERE]]), np.abs(voltage)
    extra_mw = bus[:, PD] * (bus[:, CID_P] * (vm_pu - 1) + bus[:, CZD_P] * (vm_pu**2 - 1))
    extra_mw[internal["ref"]] = 0.0
    return float(np.sum(lost) - wards_mw), float(bus[:, GS] @ vm_pu**2 + wards_mw), float(extra_mw.sum())


def voltages_after(net: Net, rows: np.ndarray, change_mva: np.ndarray, mva_per_pu: np.ndarray) -> np.ndarray:
    """One step of Newton's method: the voltages at these rows, if each injects more, and follows its voltage so."""
    internal = internal_of(net)
    size, vm_pu = len(internal["V"]), np.abs(internal["V"])
    change, slope = np.zeros((2, size), complex)
    np.add.at(change, rows, change_mva / internal["baseMVA"])
    np.add.at(slope, rows, mva_per_pu / internal["baseMVA"])
    by_magnitude, by_angle = map(scipy.sparse.csr_array, dSbus_dV(internal["Ybus"], internal["V"]))
    by_magnitude -= scipy.sparse.diags_array(slope)
    free, pq = np.setdiff1d(np.arange(size), internal["ref"]), internal.get("pq", ())
    if len(pq):
        of_p, of_q = (scipy.sparse.hstack([by_angle[at][:, free], by_magnitude[at][:, pq]]) for at in (free, pq))
        jacobian = scipy.sparse.vstack([of_p.real, of_q.imag], format="csc")
        vm_pu[pq] += spsolve(jacobian, np.concatenate([change.real[free], change.imag[pq]]))[len(free) :]
    return vm_pu[rows]


def _injected_and_residue(net: Net) -> tuple[np.ndarray, np.ndarray]:
    """By bus, in per unit."""
    internal = internal_of(net)
    injected = internal["V"] * np.conj(internal["Ybus"] @ internal["V"])
    residue = injected - internal["Sbus"]
    residue[internal["ref"]] = 0
    parts = residue.view(float)
    parts[np.abs(parts) > 10 * net._options["tolerance_mva"]] = 0  # a generator's kvar, not a residue
    return injected, residue


def _generation_mva(internal: dict[str, Any]) -> np.ndarray:
    """By bus, of the voltage-controlled generators that are no reference."""
    power = np.zeros(len(internal["V"]), complex)
    if len(internal["gen"]) > len(internal["ref_gens"]):
        gens = np.delete(internal["gen"], internal["ref_gens"], axis=0)
        np.add.at(power, gens[:, GEN_BUS].real.astype(int), gens[:, PG].real + 1j * gens[:, QG].real)
    return power


def last_solution(net: Net) -> Any:
    """The voltages, as an array that every power flow replaces, or None before the first."""
    if (model := net.get("_ppc")) is None:
        return None
    if not model.get("success", True):  # a recycling time series that logs only voltages does not notice
        raise LoadflowNotConverged("the power flow did not converge")
    return internal_of(net)["V"]


def check_solver(net: Net) -> None:
    """Only Newton's method leaves the model behind that a `Gauge` reads."""
    if net.get("_ppc") is None:
        return
    algorithm = net._options["algorithm"] if net._options["ac"] else "dc"
    if algorithm not in ("nr", "iwamoto_nr"):
        raise InputError(f"the dispatch needs runpp with algorithm 'nr' or 'iwamoto_nr', not a {algorithm!r} flow")


def polish(net: Net) -> None:
    """Solve once more if the reference bus makes up a residue that an island would notice.

    pandapower applies `tolerance_mva` in per unit, so the residue grows with the net's `sn_mva`.
    """
    internal = internal_of(net)
    if abs(_injected_and_residue(net)[1].sum()) * internal["baseMVA"] > _MOST_RESIDUE_MVA:
        rounding = 1e-14 * np.abs(internal["Ybus"].data).max()
        tolerance = max(_MOST_RESIDUE_MVA / internal["baseMVA"] / len(internal["V"]), rounding)
        if tolerance < net._options["tolerance_mva"]:
            net._options["tolerance_mva"] = tolerance
            run_again(net)


def run_again(net: Net) -> None:
    """Repeat the last power flow for new injections, with the options that it had."""
    recycle = net._options.get("recycle")
    pp.runpp(net, recycle=recycle, **{name: net._options[name] for name in _RERUN_OPTIONS})
    if recycle is not None:
        net._options["recycle"] = recycle


def forget_solution(net: Net) -> None:
    """Keep a recycling time series from starting at a solution that diverged, or at an earlier run's model."""
    net._ppc = None


def _branch_ends(net: Net) -> Ends:
    internal, by_power = internal_of(net), net._options.get("trafo_loading") == "power"
    base_kv, count = internal["bus"][:, BASE_KV].real, len(internal["branch"])
    none = np.empty(0, int)
    found: list[tuple[np.ndarray, ...]] = [(np.empty(0, str), none, none, np.empty(0), none, np.empty(0))]
    for table in _BRANCH_TABLES:
        if not len(branches := branch_rows(net, table)):
            continue
        limits = loading_limits_percent(net, table).to_numpy() + LIMIT_TOLERANCE
        for block, side, rated_ka, rated_kv in _rated_currents(table, net[table]):
            rows = branches.reshape(-1, len(net[table]))[block]
            kept = (rows != NOWHERE) & (rated_ka > 0)
            buses = internal["branch"][rows[kept], side].real.astype(int)
            kv, bus_row = base_kv[buses], np.full(len(buses), NOWHERE)
            if by_power and rated_kv is not None:
                kv, bus_row = rated_kv[kept], buses
            percent = 100 * (internal["baseMVA"] / np.sqrt(3) / kv) / rated_ka[kept]
            names, index = np.full(len(buses), table), net[table].index[kept]
            found.append((names, index, rows[kept] + side * count, percent, bus_row, limits[kept]))
    return Ends(*(np.concatenate(field) for field in zip(*found, strict=True)))


def _rated_currents(table: str, frame: pd.DataFrame) -> list[tuple[int, int, np.ndarray, np.ndarray | None]]:
    """For each end: its block of pandapower's branches, 0 for from or 1 for to, its rated kA, and a winding's kV."""

    def winding(power: str, side: str, allowance: np.ndarray | float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        rated_kv = frame[f"vn_{side}_kv"].to_numpy(float)
        return frame[power].to_numpy(float) / np.sqrt(3) / rated_kv * allowance, rated_kv

    if table == "trafo3w":
        sides = enumerate(("hv", "mv", "lv"))
        return [(block, min(block, 1), *winding(f"sn_{side}_mva", side)) for block, side in sides]
    allowance = (frame.df * frame.parallel).to_numpy(float)
    if table == "line":
        return [(0, side, frame.max_i_ka.to_numpy(float) * allowance, None) for side in (0, 1)]
    return [(0, side, *winding("sn_mva", name, allowance)) for side, name in enumerate(("hv", "lv"))]


def held_voltages_pu(net: Net) -> np.ndarray:
    """Of the ext_grids and generators in service. pandapower starts at their mean, and is slow to find it."""
    return np.concatenate([t.vm_pu.to_numpy(float)[t.in_service.to_numpy(bool)] for t in (net.ext_grid, net.gen)])


def solved_copy(net: Net, cells: Cells, converge: bool = True) -> Net:
    """A power flow on a copy of the net with these cells changed. It stops at once unless it must `converge`."""
    trial = copy.copy(net)
    for name, table in net.items():
        if isinstance(table, pd.DataFrame) and name != "controller" and (len(table) or name in _WRITTEN_IF_EMPTY):
            trial[name] = table.copy()
    for (table, column), values in cells.items():
        if len(values):
            own = trial[table][column]
            changed = own.to_numpy(bool if pd.api.types.is_bool_dtype(own) else float, copy=True)
            changed[own.index.get_indexer(values.index)] = values.to_numpy(changed.dtype)
            trial[table][column] = changed
    options = net.get("user_pf_options", {})  # these would win over an argument that has its default value
    trial["user_pf_options"] = {name: value for name, value in options.items() if name not in _SOLVER_OPTIONS}
    # numba would spend seconds compiling pandapower's solver for this one flow.
    quick = {"numba": False, "lightsim2grid": False, "init_vm_pu": float(np.mean(held_voltages_pu(trial)))}
    pp.runpp(trial, max_iteration=30, **quick, **({} if converge else {"tolerance_mva": np.inf}))
    return trial
