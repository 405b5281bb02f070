"""Prepare a system for keeping its network's limits: the order in which units move, and each wiring's Jacobian."""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

from pandahybrid.engine.flow import Sparse
from pandahybrid.engine.keeping.data import Bounds, Factors, Feed, Linear, Order
from pandahybrid.engine.keeping.levers import units_with_levers
from pandahybrid.engine.net_records import Lever
from pandahybrid.engine.newton import STIFFNESS
from pandahybrid.engine.records import NOWHERE, Charger, Dump, Heater, Machine, Source, Store, Unit
from pandahybrid.engine.state import Plant
from pandahybrid.system.acting_net import ActingNet
from pandahybrid.system.factoring import OrderedNet, sparse
from pandahybrid.system.net_model import NetModel

# The stages in which units move, each with what a MW of it counts where the least is sought. Each is more than ten
# times the one before, since a unit that has a tenth of the effect still goes first.
_TO_RELIEVE = {"free": 0.07, "battery": 1.0, "demand": 15.0, "machine": 225.0, "early dump": 3000.0}
_TO_RELIEVE |= {"curtail": 3375.0, "late dump": 4500.0}
_TO_BALANCE = {"free": 0.07, "battery": 1.0, "more demand": 2.0, "machine": 4.0, "return": 8.0, "less demand": 16.0}
_TO_BALANCE |= {"early dump": 20.0, "curtail": 24.0, "late dump": 32.0}
_TURN_COST = 1e-3  # by which each machine is dearer than the one before


def _stages(unit: Unit) -> tuple[str, str]:
    """In which it gives less, and more."""
    match unit:
        case Source():
            return "curtail", "free"
        case Store():
            return "battery", "battery"
        case Charger() | Heater():
            return "more demand", "less demand"
        case Dump():
            return "early dump" if np.all(unit.before_curtailment) else "late dump", "free"
    return "machine", "machine"


def add_levers(plant: Plant, rows: Mapping[Unit, int], curtailment: str) -> Order:
    """`rows` has the plants that may be curtailed, each with its position in `net.sgen`."""
    units = units_with_levers(plant)
    is_idle = [isinstance(u, Heater) and not u.electric for u in units]
    plant.keeping.levers = [
        Lever(is_fixed=idle or (isinstance(unit, Source) and unit not in rows), shifts_kvar=type(unit) is Unit)
        for unit, idle in zip(units, is_idle, strict=True)
    ]
    machines: list[Unit] = [unit for unit in units if isinstance(unit, Machine)]
    turns = {unit: (len(machines) - 1 - turn, turn) for turn, unit in enumerate(machines)}  # to give less, and more
    if curtailment == "last_in_first_out":
        turns |= {unit: (turn, 0) for turn, unit in enumerate(sorted(rows, key=lambda unit: -rows[unit]))}
    cost = np.zeros((len(units), 2, 3))
    for number, unit in enumerate(units):
        for direction, stage in enumerate(("free", "free") if unit is plant.keeping.to_running else _stages(unit)):
            costs = _TO_RELIEVE["demand" if "demand" in stage else stage], _TO_BALANCE[stage], _TO_BALANCE["return"]
            turn = turns.get(unit, (0, 0))[direction]
            cost[number, direction] = np.multiply(costs, 1 + 0.1 * turn / (turn + 0.1 / _TURN_COST))
    rung = np.zeros(cost.shape, np.int64)
    for reasons in (slice(0, 1), slice(1, 3)):
        rung[..., reasons] = np.unique(cost[..., reasons], return_inverse=True)[1].reshape(rung[..., reasons].shape)
    return Order(rung, cost, int(rung.max(initial=0)) + 1, curtailment == "least_energy")


def _real(matrix: scipy.sparse.sparray) -> Sparse:
    starts, columns, values = sparse(matrix)
    return Sparse(starts, columns, values.real.copy())


def _factors(model: NetModel, free: np.ndarray, voltage_pu: np.ndarray) -> Factors:
    """Of the currents' Jacobian, as in Newton's method, at these voltages."""
    is_regulated, admittance = np.isin(free, model.regulated), model.admittance[free][:, free]
    voltage = voltage_pu[free]
    # Generators make the power flow far from linear, so only there does the point of linearisation matter.
    feedback = (model.admittance @ voltage_pu)[free] / voltage.conj() * is_regulated.any()
    along = voltage / np.abs(voltage)
    held = -0.5j * is_regulated * STIFFNESS * (np.abs(admittance.diagonal()) + 1)
    by_voltage, by_conjugate = (
        admittance + scipy.sparse.diags_array(held),
        scipy.sparse.diags_array(feedback + held * along**2),
    )
    parts = (
        (by_voltage.real, [[1, 0], [0, 1]]),
        (by_voltage.imag, [[0, -1], [1, 0]]),
        (by_conjugate.real, [[1, 0], [0, -1]]),
        (by_conjugate.imag, [[0, 1], [1, 0]]),
    )
    jacobian = scipy.sparse.csr_array(sum(scipy.sparse.kron(part, block, "csr") for part, block in parts))
    factors = splu(scipy.sparse.csc_array(jacobian.T), "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
    row_order, column_order = (order.astype(np.uint32) for order in (factors.perm_r, factors.perm_c))
    lower, upper = _real(scipy.sparse.tril(factors.L, -1)), _real(scipy.sparse.triu(factors.U, 1))
    return Factors(lower, upper, 1 / factors.U.diagonal(), row_order, column_order, feedback, is_regulated)


def linear_net(model: NetModel, net: OrderedNet) -> Linear:
    """With no levers yet."""
    voltage_pu, ends, limits = model.voltage, net.ends, net.circuit.limits
    if isinstance(net, ActingNet):
        voltage_pu = net.acting.start_pu[net.rows]
    shares = scipy.sparse.diags_array(ends.percent_per_pu / ends.limit_percent) @ model.currents[ends.row][:, net.order]
    bounds = Bounds(np.sqrt(limits.low_pu), np.sqrt(limits.high_pu), sparse(shares), net.circuit.end_row)
    return Linear(_factors(model, net.order[: len(model.free)], voltage_pu), bounds, np.zeros(0, np.int64))


def with_levers(linear: Linear, net: OrderedNet, buses: Sequence[int | None]) -> Linear:
    return linear._replace(lever_row=np.array([net.row_of.get(bus, NOWHERE) for bus in buses], np.int64))


def feed_of(net: OrderedNet) -> Feed:
    if not isinstance(net, ActingNet):
        none = np.zeros(0, np.int64)
        return Feed(net.circuit.no_load_pu, none, none, none, np.zeros(0))
    windings = net.acting.windings
    per_mva = windings.percent_per_mva / np.sqrt(windings.limit_percent)
    return Feed(net.circuit.no_load_pu, windings.row, windings.other_row, net.winding_ends, per_mva)
