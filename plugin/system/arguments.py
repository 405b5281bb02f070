"""A rule's parameters and memory, as the engine holds them."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pandahybrid.compiler.usage import uses
from pandahybrid.elements.dating import price_level
from pandahybrid.elements.prices import TARIFFS, is_timed
from pandahybrid.elements.roles import Role
from pandahybrid.engine.asking import first_memory, size_of
from pandahybrid.engine.callables import Ahead
from pandahybrid.engine.job import NO_ARRAYS
from pandahybrid.engine.rule_state import Argument, Extent, Remembered, RuleState
from pandahybrid.engine.rules import Rule
from pandahybrid.errors import InputError
from pandahybrid.system.columns import InputColumns, grid_terms
from pandahybrid.system.inventory import Values
from pandahybrid.system.system import System
from pandahybrid.typedefs import Numbers, Setting


class Arguments:
    """Arrays lie end to end in one table, so that a rule needs no compiling for other values, or for more designs."""

    def __init__(self, system: System, values: Values, columns: InputColumns) -> None:
        self._system, self._values, self._columns = system, values, columns
        self._pieces: list[np.ndarray] = []
        self._firsts: dict[object, int] = {}

    def arrays(self) -> np.ndarray:
        table = np.concatenate(self._pieces) if self._pieces else NO_ARRAYS
        table.flags.writeable = False
        return table

    def fill(self, seat: RuleState, rule: Rule, unit: str = "") -> None:
        """A unit's own value goes before that of the dispatch, and that before the rule's default."""
        dispatch, owner = self._values["dispatch"], f"rule {rule.name!r}" + f" of {unit!r}" * bool(unit)
        seat.parameters, examples = [], []
        for name, default in rule.defaults.items():
            if (value := dispatch.get(f"{unit}.{name}")) is None and (value := dispatch.get(name)) is None:
                value = default.tolist() if isinstance(default, np.ndarray) else default
            if value is None:
                raise InputError(f"{owner} needs a value for its parameter {name}", keys=["rule"])
            argument, example = self._argument(
                value, owner, (rule, name) if value is not dispatch.get(f"{unit}.{name}") else None
            )
            seat.parameters.append(argument)
            examples.append(example)
        memory = first_memory(rule, examples)
        numbers = memory if isinstance(memory, tuple) else [memory] * uses(rule, "memory")
        seat.has_several, seat.cells = bool(size_of(memory)), [Remembered(memory=number) for number in numbers]

    def _argument(self, value: Setting, owner: str, shared_as: object) -> tuple[Argument, Any]:
        """With what the rule will get at the first step, for the first design."""
        if isinstance(value, str):
            profile = self._system.profiles.get(value, owner)
            return Argument(column=self._columns.add(value, lambda: profile)), float(profile[0])
        if isinstance(value, Ahead | Mapping):
            return self._ahead(value if isinstance(value, Ahead) else Ahead(value["ahead"], value["hours"]), owner)
        is_by_design = isinstance(value, np.ndarray) and value.ndim > 0
        if not isinstance(value, list | tuple) and np.ndim(value) < 2:
            return Argument(value=value), float(value[0] if is_by_design else value)
        stack = np.array(value if is_by_design else [value], float)
        first = self._place(shared_as or object(), stack.ravel)
        firsts = first + stack[0].size * np.arange(float(len(stack))) if is_by_design else float(first)
        return Argument(value=firsts, shape=[Extent(size=size) for size in stack.shape[1:]]), stack[0]

    def _ahead(self, ahead: Ahead, owner: str) -> tuple[Argument, np.ndarray]:
        """Each step's window begins one further on in the table, which a column of the inputs tells."""
        clock = self._system.clock
        size = int(np.ceil(ahead.hours / clock.step_hours - 1e-9))
        series, levels = self._series(ahead.profile, owner)
        if series is None:
            windows = np.multiply.outer(levels, np.ones(size))
            return self._argument(windows if windows.ndim > 1 else windows.tolist(), owner, None)
        series, (distinct, position) = np.resize(series, clock.steps + size), np.unique(levels, return_inverse=True)
        first = self._place((ahead.profile, size), lambda: np.outer(distinct, series).ravel())
        column = self._columns.add(("step",), lambda: np.arange(float(clock.steps)))
        offset = first + float(len(series)) * position.reshape(np.shape(levels))
        return Argument(column=column, offset=offset, shape=[Extent(size=size)]), series[:size].copy()

    def _series(self, name: str, owner: str) -> tuple[np.ndarray | None, Numbers]:
        """None if it is flat; and what multiplies it for each design."""
        system = self._system
        if name not in TARIFFS or name in system.profiles.columns:
            return system.profiles.get(name, owner), 1.0
        terms = grid_terms(system, self._values)
        if not is_timed(price := terms.get(name, 0.0)):
            return None, price * price_level(terms)
        return system.price_series(system.in_role(Role.GRID)[0], name, price), price_level(terms)

    def _place(self, key: object, make: Callable[[], np.ndarray]) -> int:
        if key not in self._firsts:
            self._firsts[key] = sum(map(len, self._pieces))
            self._pieces.append(make())
        return self._firsts[key]
