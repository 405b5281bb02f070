"""How one limit answers the power at every bus, by one solve with the transposed Jacobian.

These sensitivities only steer. Whether a limit holds is always read from a converged power flow.
"""

import numpy as np

from pandahybrid.engine.flow import Sparse
from pandahybrid.engine.keeping.data import Factors, FlowReading
from pandahybrid.engine.language import inlined, kernel

REFINEMENTS = 2  # each gains the factor by which the present loads move the voltage, about a tenth


@inlined
def _dot(matrix: Sparse, row: int, vector: np.ndarray) -> float:
    total = 0.0
    for entry in range(matrix.starts[row], matrix.starts[row + 1]):
        total += matrix.values[entry] * vector[matrix.columns[entry]]
    return total


@inlined
def _solve(factors: Factors, vector: np.ndarray, spare: np.ndarray) -> None:
    size = len(factors.inverse_diagonal)
    for row in range(size):
        spare[factors.row_order[row]] = vector[row]
    for row in range(size):
        spare[row] -= _dot(factors.lower, row, spare)
    for row in range(size - 1, -1, -1):
        spare[row] = (spare[row] - _dot(factors.upper, row, spare)) * factors.inverse_diagonal[row]
    for row in range(size):
        vector[row] = spare[factors.column_order[row]]


@inlined
def _unit_current(voltage: complex) -> complex:
    return voltage * (1.0 / (voltage.real * voltage.real + voltage.imag * voltage.imag))


@kernel
def find_effects(factors: Factors, reading: FlowReading) -> float:
    """The first of `reading.vectors` says how the limit follows the voltages. The second is given how it follows the
    MW and the Mvar at each bus. Returns the largest of the former."""
    given, found, spare = reading.vectors[0], reading.vectors[1], reading.vectors[2]
    for entry in range(len(found)):
        found[entry] = 0.0
    for _ in range(REFINEMENTS + 1):
        for row in range(len(factors.feedback)):
            unit, known = _unit_current(reading.voltage_pu[row]), complex(found[2 * row], -found[2 * row + 1])
            change = reading.power_mva[row].conjugate() * unit * unit - factors.feedback[row]
            fed_back = 0j if factors.is_regulated[row] else known * change
            found[2 * row], found[2 * row + 1] = given[2 * row] - fed_back.real, given[2 * row + 1] - fed_back.imag
        _solve(factors, found, spare)
    largest = 0.0
    for row in range(len(factors.feedback)):
        effect = complex(found[2 * row], -found[2 * row + 1]) * _unit_current(reading.voltage_pu[row])
        found[2 * row], found[2 * row + 1], largest = effect.real, effect.imag, max(largest, abs(effect.real))
    return largest
