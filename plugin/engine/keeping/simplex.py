"""The cheapest moves that meet the limits: a dual simplex method with bounds, for a few rows and many columns.

It runs inside the compiled time loop, in microseconds, where no solver library can be called.
"""

from typing import Any

from pandahybrid.engine.keeping.data import Moves, Tableau
from pandahybrid.engine.language import ENDLESS, inlined, kernel

UNMET_COST = 1e8  # per MW and weight: more than any move costs, however weak it is
_FEASIBLE_MW = 1e-11
_LEAST_PIVOT = 1e-9


@inlined
def _set_up(tableau: Tableau, moves: Moves, watches: Any, count: int) -> None:
    """The columns are the moves in MW, then what each row has to spare, and then what it leaves unmet."""
    rows = len(watches)
    for column in range(count + 2 * rows):
        tableau.side[column], tableau.upper[column], tableau.reduced_cost[column] = 1.0, ENDLESS, 0.0
        if column < count:
            tableau.upper[column], tableau.reduced_cost[column] = moves.range_mw[column], moves.cost[column]
    for row in range(rows):
        for column in range(count + 2 * rows):
            tableau.entries[row, column] = -moves.relief[row, column] if column < count else 0.0
        tableau.entries[row, count + row], tableau.entries[row, count + rows + row] = 1.0, -1.0
        tableau.values[row], tableau.basis[row], tableau.side[count + row] = -watches[row].asked_mw, count + row, 0.0
        tableau.reduced_cost[count + rows + row] = UNMET_COST * watches[row].weight


@inlined
def _beyond(tableau: Tableau, row: int) -> float:
    """How far the row's variable is below zero, as a negative number, or above its bound."""
    value = tableau.values[row]
    return min(value, 0.0) + max(value - tableau.upper[tableau.basis[row]], 0.0)


@inlined
def _cheapest(tableau: Tableau, row: int, columns: int, beyond: float) -> int:
    best, least = -1, ENDLESS
    for column in range(columns):
        effect = tableau.entries[row, column] * tableau.side[column] * (1.0 if beyond > 0.0 else -1.0)
        if effect > _LEAST_PIVOT and abs(tableau.reduced_cost[column]) < least * effect:
            best, least = column, abs(tableau.reduced_cost[column]) / effect
    return best


@inlined
def _shift(tableau: Tableau, rows: int, column: int, amount: float) -> None:
    for row in range(rows):
        tableau.values[row] -= tableau.entries[row, column] * amount


@inlined
def _pivot(tableau: Tableau, rows: int, columns: int, row: int, column: int) -> None:
    entries, beyond = tableau.entries, _beyond(tableau, row)
    amount, scale = beyond / entries[row, column], 1.0 / entries[row, column]
    _shift(tableau, rows, column, amount)
    tableau.values[row] = amount + (tableau.upper[column] if tableau.side[column] < 0.0 else 0.0)
    tableau.side[tableau.basis[row]] = -1.0 if beyond > 0.0 else 1.0
    tableau.basis[row], tableau.side[column], cost = column, 0.0, tableau.reduced_cost[column]
    for each in range(columns):
        entries[row, each] *= scale
        tableau.reduced_cost[each] -= cost * entries[row, each]
    for other in range(rows):
        factor = entries[other, column]
        if other != row and factor != 0.0:
            for each in range(columns):
                entries[other, each] -= factor * entries[row, each]


@kernel
def find_cheapest(tableau: Tableau, moves: Moves, watches: Any, count: int) -> None:
    """Set `moves.share`."""
    rows, columns = len(watches), count + 2 * len(watches)
    _set_up(tableau, moves, watches, count)
    for _ in range(4 * columns):
        row = 0
        for other in range(rows):
            row = other if abs(_beyond(tableau, other)) > abs(_beyond(tableau, row)) else row
        if abs(_beyond(tableau, row)) < _FEASIBLE_MW:
            break
        column = _cheapest(tableau, row, columns, _beyond(tableau, row))
        while column >= 0 and tableau.upper[column] * abs(tableau.entries[row, column]) < abs(_beyond(tableau, row)):
            _shift(tableau, rows, column, tableau.side[column] * tableau.upper[column])  # all of it is not enough
            tableau.side[column] = -tableau.side[column]
            column = _cheapest(tableau, row, columns, _beyond(tableau, row))
        if column < 0:
            break
        _pivot(tableau, rows, columns, row, column)
    for move in range(count):
        moves.share[move] = 1.0 if tableau.side[move] < 0.0 else 0.0
    for row in range(rows):
        if tableau.basis[row] < count:
            moves.share[tableau.basis[row]] = min(
                max(tableau.values[row] / moves.range_mw[tableau.basis[row]], 0.0), 1.0
            )
