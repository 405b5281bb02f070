"""AC power flow for a batch of designs: a fixed-point iteration on one sparse factorisation.

With V = V0 + dV, where V0 is the no-load voltage, each sweep solves Y dV = conj(S / V). Y is the same
for every design and step, so it is factored once, and a sweep costs two triangular solves.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pandahybrid.engine.convergence import TOLERANCE_MW, TOLERANCE_PU, take_iteration
from pandahybrid.engine.inputs import Row
from pandahybrid.engine.language import inlined, is_spread, kernel, where
from pandahybrid.engine.records import NOWHERE, Bus, Unit
from pandahybrid.engine.state import Plant

# The classes of the net's own injections, which the designs scale differently.
DEMAND, EXISTING, FIXED, CLASSES = range(4)


class Sparse(NamedTuple):
    """A complex matrix by rows."""

    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray


class Limits(NamedTuple):
    """As squares."""

    low_pu: np.ndarray  # by row
    high_pu: np.ndarray
    percent: np.ndarray  # by end
    tightest: tuple[float, float, float]  # of these three
    loosest: tuple[float, float, float]


class Circuit(NamedTuple):
    """A net in solving order, reference buses last. Admittances are in MVA at 1 pu.

    That of a net that acts has no factors, and V0 = 0.
    """

    lower: Sparse  # below the unit diagonal
    upper: Sparse  # above the diagonal, divided by it
    inverse_diagonal: np.ndarray
    no_load_pu: np.ndarray
    is_real_bus: np.ndarray  # as against pandapower's auxiliary ones
    reference: Sparse  # one row: the reference buses' conj(power) from dV
    no_load_mva: complex
    ends: Sparse  # a row for each end of a line or transformer: its current in percent, from dV
    no_load_percent: np.ndarray
    end_row: np.ndarray  # whose voltage multiplies that, where the loading goes by power; otherwise NOWHERE
    limits: Limits
    draws: Sparse  # a row for each shunt and ward: from dV, a number whose square is the MW that it draws or gives
    no_load_draws: np.ndarray
    draw_signs: np.ndarray
    watched: np.ndarray  # by branch that a unit watches: its ends, their rows and their windings
    watched_mva: np.ndarray  # at 1 pu, for each percent at its from end
    injections: Sparse  # a row for each bus and class: its power, from the profiles
    profiles: np.ndarray  # steps × columns


NO_MATRIX = Sparse(np.zeros(2, np.uint32), np.zeros(0, np.uint32), np.zeros(0, complex))
NO_CIRCUIT = Circuit(
    lower=NO_MATRIX,
    upper=NO_MATRIX,
    inverse_diagonal=np.zeros(0, complex),
    no_load_pu=np.zeros(0, complex),
    is_real_bus=np.zeros(0, bool),
    reference=NO_MATRIX,
    no_load_mva=0j,
    ends=NO_MATRIX,
    no_load_percent=np.zeros(0, complex),
    end_row=np.zeros(0, int),
    limits=Limits(np.zeros(0), np.zeros(0), np.zeros(0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)),
    draws=NO_MATRIX,
    no_load_draws=np.zeros(0, complex),
    draw_signs=np.zeros(0),
    watched=np.zeros((0, 6), np.int64),
    watched_mva=np.zeros(0),
    injections=NO_MATRIX,
    profiles=np.zeros((1, 1)),
)


def room_for_injections(circuit: Circuit) -> np.ndarray:
    """MW and Mvar in turn, for each bus and class."""
    return np.zeros(2 * CLASSES * len(circuit.no_load_pu))


@inlined
def subtract_row(matrix: Sparse, row: int, buses: list[Bus], re: float, im: float) -> tuple[float, float]:
    """(re + j im) − matrix[row] · dV."""
    for entry in range(matrix.starts[row], matrix.starts[row + 1]):
        value, bus = matrix.values[entry], buses[matrix.columns[entry]]
        re = re - value.real * bus.dv_re + value.imag * bus.dv_im
        im = im - value.real * bus.dv_im - value.imag * bus.dv_re
    return re, im


@inlined
def read_injections(circuit: Circuit, profiles: Row, injected: Any) -> None:
    """From a step's row of `circuit.profiles`."""
    matrix = circuit.injections
    for row in range(CLASSES * len(circuit.no_load_pu)):
        p_mw = q_mvar = 0.0
        for entry in range(matrix.starts[row], matrix.starts[row + 1]):
            value, level = matrix.values[entry], profiles[matrix.columns[entry]]
            p_mw, q_mvar = p_mw + value.real * level, q_mvar + value.imag * level
        injected[2 * row], injected[2 * row + 1] = p_mw, q_mvar


@inlined
def injected_at(injected: Row, row: int, kind: int) -> tuple[float, float]:
    return injected[2 * (CLASSES * row + kind)], injected[2 * (CLASSES * row + kind) + 1]


@inlined
def inject_unit(buses: list[Bus], unit: Unit, sign: float) -> float:
    """Bring its bus up to date. Returns how far its power has moved."""
    p_mw, q_mvar = unit.p_mw - unit.injected_mw, unit.q_mvar - unit.injected_mvar
    unit.injected_mw, unit.injected_mvar = unit.p_mw, unit.q_mvar
    if len(buses) and unit.row != NOWHERE:
        buses[unit.row].p_mw += sign * p_mw
        buses[unit.row].q_mvar += sign * q_mvar
    return abs(p_mw) + abs(q_mvar)


@inlined
def _inject(buses: list[Bus], units: Sequence[Unit], sign: float) -> float:
    moved_mw = 0.0
    for unit in units:
        moved_mw += inject_unit(buses, unit, sign)
    return moved_mw


@kernel
def inject(plant: Plant) -> None:
    """Put the settled step on the buses, and note in `moved_mw` how much it differs from the last."""
    buses = plant.flow.buses
    moved_mw = abs(plant.load.shortfall_mw - plant.flow.injected_shortfall_mw)
    plant.flow.injected_shortfall_mw = plant.load.shortfall_mw
    if not plant.sources.are_injected:
        moved_mw += _inject(buses, plant.sources.units, 1.0)
    moved_mw += _inject(buses, plant.batteries.units, -1.0)
    moved_mw += _inject(buses, plant.gensets.units, 1.0) + _inject(buses, plant.chps.units, 1.0)
    moved_mw += _inject(buses, plant.surplus.dumps, -1.0) + _inject(buses, plant.heaters.units, -1.0)
    moved_mw += _inject(buses, plant.chargers.units, -1.0)
    plant.flow.moved_mw = moved_mw + _inject(buses, plant.pipes.pumps, -1.0)


@inlined
def loading_shares(plant: Plant) -> tuple[float, float]:
    """What multiplies the net's own loads, and its static generators."""
    return plant.load.factor * (1.0 - plant.load.shed_share), 1.0 - plant.sources.curtailed_share


@inlined
def power_at(bus: Bus, injected: Row, row: int, served: float, used: float) -> tuple[float, float]:
    demand, existing = injected_at(injected, row, DEMAND), injected_at(injected, row, EXISTING)
    fixed = injected_at(injected, row, FIXED)
    p_mw = bus.p_mw + fixed[0] + used * existing[0] + served * demand[0]
    return p_mw, bus.q_mvar + fixed[1] + used * existing[1] + served * demand[1]


@inlined
def _sweep_forward(plant: Plant, circuit: Circuit, injected: Row) -> None:
    buses, lower, solved = plant.flow.buses, circuit.lower, len(circuit.inverse_diagonal)
    served, used = loading_shares(plant)
    for row in range(solved):
        bus, v0 = buses[row], circuit.no_load_pu[row]
        p, q = power_at(bus, injected, row, served, used)
        v_re, v_im = v0.real + bus.dv_re, v0.imag + bus.dv_im
        inverse = 1.0 / (v_re * v_re + v_im * v_im)
        re, im = (p * v_re + q * v_im) * inverse, (p * v_im - q * v_re) * inverse
        bus.i_re, bus.i_im = re, im
        for entry in range(lower.starts[row], lower.starts[row + 1]):
            value, earlier = lower.values[entry], buses[lower.columns[entry]]
            re = re - value.real * earlier.y_re + value.imag * earlier.y_im
            im = im - value.real * earlier.y_im - value.imag * earlier.y_re
        bus.y_re, bus.y_im = re, im


@inlined
def sweep(plant: Plant, circuit: Circuit, injected: Row) -> tuple[float, float, float]:
    """One iteration. Returns the losses in MW and Mvar, and the square of the largest change in voltage."""
    buses, solved = plant.flow.buses, len(circuit.inverse_diagonal)
    if is_spread(injected):  # so that each gets a loop of its own, which need not ask at every bus
        _sweep_forward(plant, circuit, injected)
    else:
        _sweep_forward(plant, circuit, injected)

    # The losses are summed from the new voltages and their currents, which converges faster than the balance.
    losses_mw = losses_mvar = change = 0.0
    for row in range(solved - 1, -1, -1):
        bus, v0, scale = buses[row], circuit.no_load_pu[row], circuit.inverse_diagonal[row]
        re, im = scale.real * bus.y_re - scale.imag * bus.y_im, scale.real * bus.y_im + scale.imag * bus.y_re
        re, im = subtract_row(circuit.upper, row, buses, re, im)
        step_re, step_im = re - bus.dv_re, im - bus.dv_im
        change = max(change, step_re * step_re + step_im * step_im)
        bus.dv_re, bus.dv_im = re, im
        v_re, v_im = v0.real + re, v0.imag + im
        losses_mw = losses_mw + v_re * bus.i_re + v_im * bus.i_im
        losses_mvar = losses_mvar + v_im * bus.i_re - v_re * bus.i_im
    re, im = subtract_row(circuit.reference, 0, buses, -circuit.no_load_mva.real, circuit.no_load_mva.imag)
    return losses_mw - re, losses_mvar + im, change


@kernel
def iterate(plant: Plant, circuit: Circuit, injected: Row) -> None:
    """Give the step the result of one more sweep."""
    losses_mw, losses_mvar, change = sweep(plant, circuit, injected)
    # Where a sweep moves the voltages a tenth as far as the one before, about a tenth of its own move is still to go.
    allowance = where(change < 0.01 * plant.flow.last_change, 10.0, 1.0)
    plant.flow.last_change, tolerance_pu = change, allowance * TOLERANCE_PU
    take_iteration(plant, losses_mw, losses_mvar, change < tolerance_pu * tolerance_pu, allowance * TOLERANCE_MW)
