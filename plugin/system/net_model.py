"""pandapower's own model of a solved net, as arrays in its order of buses. Admittances are in MVA at 1 pu."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse
from pandapower.build_branch import _calc_trafo3w_parameter, _calc_trafo_parameter
from pandapower.pypower.idx_brch import BR_STATUS, F_BUS, T_BUS
from pandapower.pypower.idx_bus import CID_P, CID_Q, CZD_P, CZD_Q, GS, PD, QD
from pandapower.pypower.idx_gen import GEN_BUS, QMAX, QMIN, VG
from pandapower.pypower.makeYbus import branch_vectors

from pandahybrid.elements.nets import Net
from pandahybrid.engine.records import NOWHERE
from pandahybrid.system.network import Gauge, branch_rows, internal_of


class NetModel:
    def __init__(self, solved: Net) -> None:
        internal, self.gauge = internal_of(solved), Gauge(solved)
        bus, self.base_mva = internal["bus"].real, internal["baseMVA"]
        self.voltage, self.references = internal["V"].astype(complex), np.asarray(internal["ref"])
        self.free = np.setdiff1d(np.arange(len(bus)), self.references)
        self.admittance = scipy.sparse.csr_array(internal["Ybus"]) * self.base_mva
        #: In per unit, at the from ends of all branches and then at their to ends; and the buses of those ends.
        self.currents = scipy.sparse.csr_array(scipy.sparse.vstack([internal["Yf"], internal["Yt"]]))
        self.end_buses = internal["branch"][:, [F_BUS, T_BUS]].real.astype(int).T.ravel()
        #: Wards and motors are known only through this sum.
        self.injected_mva = -(bus[:, PD] + 1j * bus[:, QD])
        self.shunt_mw = bus[:, GS]  # at 1 pu
        self.uses_angles = bool(solved._options["calculate_voltage_angles"])

        shares = np.nan_to_num([bus[:, CZD_P] + 1j * bus[:, CZD_Q], bus[:, CID_P] + 1j * bus[:, CID_Q]])
        self.dependent = self.free[shares[:, self.free].any(axis=0)]
        self.impedance_share, self.current_share = shares[:, self.dependent]

        gens = internal["gen"].real
        gens = gens[~np.isin(gens[:, GEN_BUS], self.references)]
        self.regulated, at = np.unique(gens[:, GEN_BUS].astype(int), return_inverse=True)
        self.set_pu = np.zeros(len(self.regulated))
        self.set_pu[at] = gens[:, VG]
        self.min_mvar, self.max_mvar = (np.bincount(at, gens[:, limit]).astype(float) for limit in (QMIN, QMAX))
        self.draws, self.draw_signs = self._draws(self.shunt_mw, branch_rows(solved, "xward"))

    def _draws(self, shunt_mw: np.ndarray, wards: np.ndarray) -> tuple[scipy.sparse.csr_array, np.ndarray]:
        """Each draws its conductance times the square of the voltage across it."""
        unit, wards = scipy.sparse.eye_array(len(shunt_mw), format="csr"), wards[wards != NOWHERE]
        starts, ends = (buses[wards] for buses in self.end_buses.reshape(2, -1))
        ward_mw = [self.base_mva * self.currents[ward, start].real for ward, start in zip(wards, starts, strict=True)]
        conductance, across = (
            np.concatenate([shunt_mw, ward_mw]),
            scipy.sparse.vstack([unit, unit[starts] - unit[ends]]),
        )
        kept = np.flatnonzero(conductance)
        draws = scipy.sparse.diags_array(np.sqrt(np.abs(conductance))) @ across
        return scipy.sparse.csr_array(draws)[kept], np.sign(conductance[kept])


def tap_branches(solved: Net, table: str, index: int) -> tuple[np.ndarray, np.ndarray]:
    """The live branches of a transformer: their rows among all of the net's, and in the model."""
    rows = branch_rows(solved, table)
    own = np.arange(solved[table].index.get_loc(index), len(rows), len(solved[table]))
    own = own[rows[own] != NOWHERE]
    return solved._pd2ppc_lookups["branch"][table][0] + own, rows[own]


def admittances_at(solved: Net, taps: Sequence[tuple[str, int]], positions: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """By from or to end, own or mutual, and one of these branches. It leaves the net's taps at these `positions`."""
    model = solved._ppc | {"branch": solved._ppc["branch"].copy()}
    for table, calculate in (("trafo", _calc_trafo_parameter), ("trafo3w", _calc_trafo3w_parameter)):
        if own := {index: at for (name, index), at in zip(taps, positions, strict=True) if name == table}:
            solved[table]["tap_pos"] = solved[table].tap_pos.astype(float)
            solved[table].loc[list(own), "tap_pos"] = list(own.values())
            calculate(solved, model)
    branches = model["branch"][rows]
    branches[:, BR_STATUS] = 1
    to_to, from_from, from_to, to_from = branch_vectors(branches, len(branches))
    return model["baseMVA"] * np.array([[from_from, from_to], [to_to, to_from]])
