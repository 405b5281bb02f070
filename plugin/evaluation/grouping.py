"""Split designs into the groups that can run side by side."""

from collections.abc import Iterator, Sequence

import numpy as np

from pandahybrid.digests import key_of
from pandahybrid.evaluation.designs import is_numeric, plain_value
from pandahybrid.evaluation.variables import DesignVariables
from pandahybrid.system.inventory import Values
from pandahybrid.system.merit import IN_MERIT_ORDER, merit_order
from pandahybrid.system.system import System
from pandahybrid.typedefs import Columns, Design, Setting

Group = tuple[np.ndarray, Values]  # the designs' rows, and their values


def count_of(designs: Columns) -> int:
    return len(next(iter(designs.values()))) if designs else 1


def codes_of(column: np.ndarray) -> np.ndarray:
    """Equal whole numbers for equal entries."""
    if is_numeric(column):
        return np.unique(column, axis=0 if column.ndim > 1 else None, return_inverse=True)[1].ravel()
    seen: dict[object, int] = {}
    return np.array([seen.setdefault(key_of(entry), len(seen)) for entry in column])


def groups_of(columns: Sequence[np.ndarray], count: int) -> Iterator[np.ndarray]:
    """The positions of the designs that agree in all these columns, each group in its first order."""
    if not columns:
        yield np.arange(count)
        return
    codes = codes_of(np.column_stack([codes_of(column) for column in columns]))
    order = np.argsort(codes, kind="stable")
    yield from np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def agreeing_in(variables: DesignVariables, designs: Columns, shared: list[str], count: int) -> Iterator[Group]:
    """The designs that agree in the `shared` keys. Their values are plain for those keys, and arrays for the rest."""
    for rows in groups_of([designs[key] for key in shared], count):
        where = as_slice(rows)
        group = {key: _stacked(column[where]) for key, column in designs.items() if key not in shared}
        group |= design_at(variables, {key: designs[key] for key in shared}, rows[0])
        yield rows, variables.system.values(group)


def _stacked(column: np.ndarray) -> np.ndarray:
    return np.asarray(column if is_numeric(column) else column.tolist(), float)


def side_by_side(variables: DesignVariables, designs: Columns) -> Iterator[Group]:
    """The designs that agree in every shape, rule and merit order."""
    system, by_merit = variables.system, any(map(variables.sets_merit_order, designs))
    for rows, values in agreeing_in(variables, designs, variables.shape_keys(designs), count_of(designs)):
        if not by_merit:
            yield rows, values
            continue
        for part in in_merit_orders(system, values, len(rows)):
            yield rows[part], sliced(values, part)


def in_merit_orders(system: System, values: Values, count: int) -> Iterator[np.ndarray]:
    """The positions of the designs that agree in them."""
    fleets = ([values[asset.name] for asset in system.in_role(*group)] for group in IN_MERIT_ORDER)
    return groups_of([merit_order(units, values["economics"], count) for units in fleets if len(units) > 1], count)


def design_at(variables: DesignVariables, designs: Columns, row: int) -> Design:
    return {key: plain_value(key, variables.declaration(key), column[row]) for key, column in designs.items()}


def as_slice(rows: np.ndarray) -> slice | np.ndarray:
    """Rising rows as a slice if they have no gaps, which numpy copies many times faster."""
    return slice(int(rows[0]), int(rows[-1]) + 1) if rows[-1] - rows[0] == len(rows) - 1 else rows


def sliced(values: Values, rows: int | slice | np.ndarray) -> Values:
    def is_column(value: Setting) -> bool:
        return isinstance(value, np.ndarray) and value.ndim > 0

    return {
        name: {key: value[rows] if is_column(value) else value for key, value in own.items()}
        for name, own in values.items()
    }
