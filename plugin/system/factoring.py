"""A net in the order in which the engine solves it; and, for a passive one, the factors of its admittance matrix."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import SuperLU, splu

from pandahybrid.engine.flow import NO_CIRCUIT, Circuit, Limits, Sparse
from pandahybrid.engine.records import NOWHERE
from pandahybrid.errors import InputError
from pandahybrid.system.net_model import NetModel

_IN_CACHE = 16_000  # voltages


def sparse(matrix: Any) -> Sparse:
    matrix = scipy.sparse.csr_array(matrix, dtype=complex)
    return Sparse(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data)


def factors_of(matrix: Any) -> SuperLU:
    """With the pivots on the diagonal, in an order that makes little fill."""
    return splu(scipy.sparse.csc_array(matrix), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})


class OrderedNet:
    """`free` are the buses to solve for, in order. The engine's voltages count from `no_load`."""

    def __init__(
        self, model: NetModel, free: np.ndarray, no_load: np.ndarray, fixed_ends: np.ndarray | float = 1.0
    ) -> None:
        """`fixed_ends` is 0 for those whose admittances the engine holds for each design."""
        gauge, self.order = model.gauge, np.concatenate([free, model.references])
        #: The engine's row for each of pandapower's, and for each bus of the net.
        self.rows = rows = np.argsort(self.order)
        self.row_of = dict(zip(gauge.bus_rows.index.tolist(), rows[gauge.bus_rows.to_numpy()].tolist(), strict=True))
        self.ends, self.injected_mva, no_load = gauge.ends, model.injected_mva[self.order], no_load[self.order]
        scale = scipy.sparse.diags_array(gauge.ends.percent_per_pu * fixed_ends)
        self._percent = scipy.sparse.csr_array(scale @ model.currents[gauge.ends.row])[:, self.order]
        self._percent.eliminate_zeros()
        draws = model.draws[:, self.order]
        self.circuit = NO_CIRCUIT._replace(
            no_load_pu=no_load,
            is_real_bus=np.isin(self.order, gauge.bus_rows),
            ends=sparse(self._percent),
            no_load_percent=self._percent @ no_load,
            end_row=np.where(gauge.ends.bus_row == NOWHERE, NOWHERE, rows[gauge.ends.bus_row]),
            limits=self._limits(model),
            draws=sparse(draws),
            no_load_draws=draws @ no_load,
            draw_signs=model.draw_signs,
        )

    def _limits(self, model: NetModel) -> Limits:
        real, percent = list(self.row_of.values()), self.ends.limit_percent**2
        low, high = np.zeros(len(self.order)), np.full(len(self.order), np.inf)
        np.maximum.at(low, real, np.maximum(model.gauge.low_pu, 0) ** 2)
        np.minimum.at(high, real, model.gauge.high_pu**2)
        tightest = low[real].max(), high[real].min(), percent.min(initial=np.inf)
        loosest = low[real].min(), high[real].max(), percent.max(initial=tightest[2])
        return Limits(low, high, percent, tightest, loosest)

    def loaded(self, injections: Any, profiles: np.ndarray) -> Circuit:
        return self.circuit._replace(injections=sparse(injections), profiles=profiles)

    def readings(self, dv: np.ndarray, windings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each of some steps, from the engine's state: the voltages of `row_of`, and the loadings of `ends`."""
        vm_pu, percent = np.empty((len(self.row_of), len(dv))), np.empty((len(self.ends.row), len(dv)))
        by_power, real = np.flatnonzero(self.circuit.end_row != NOWHERE), np.array(list(self.row_of.values()))
        for first in range(0, len(dv), length := max(_IN_CACHE // len(self.order), 16)):
            steps = slice(first, first + length)
            voltage = np.add(dv[steps, : len(self.order)].T, self.circuit.no_load_pu[:, None], order="C")
            magnitude = np.abs(voltage)
            vm_pu[:, steps] = magnitude[real]
            np.abs(self._percent @ voltage, out=percent[:, steps])
            percent[by_power, steps] *= magnitude[self.circuit.end_row[by_power]]
        return vm_pu.T, percent.T


class FactoredNet(OrderedNet):
    def __init__(self, model: NetModel) -> None:
        admittance, free, ref = model.admittance, model.free, model.references
        factors = factors_of(admittance[free][:, free])
        if not np.array_equal(factors.perm_r, factors.perm_c):
            raise InputError("the net's admittance matrix has a zero pivot; look for a branch in series resonance")
        no_load = model.voltage.copy()
        no_load[free] = factors.solve(-(admittance[free][:, ref] @ no_load[ref]))
        super().__init__(model, free[np.argsort(factors.perm_c)], no_load)
        diagonal = factors.U.diagonal()
        reference = scipy.sparse.csr_array(np.conj(no_load[ref])[None, :] @ admittance[ref][:, self.order])
        self.circuit = self.circuit._replace(
            lower=sparse(scipy.sparse.tril(factors.L, -1)),
            upper=sparse(scipy.sparse.diags_array(1 / diagonal) @ scipy.sparse.triu(factors.U, 1)),
            inverse_diagonal=1 / diagonal,
            reference=sparse(reference),
            no_load_mva=complex(np.conj(reference @ no_load[self.order])[0]),
        )
