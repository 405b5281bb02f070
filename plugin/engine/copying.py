"""Copies of plain functions with other globals."""

from collections.abc import Callable, Mapping
from types import CellType, FunctionType, ModuleType
from typing import Any

import numpy as np

from pandahybrid.engine.functions import members_of, outside_values, words_in


class Copier:
    """Copies functions, and in turn the functions and modules that they name and that `follows` accepts.

    Of a module, the members in `words` are copied. In the copies, `stand_ins` replace the values that are its keys.
    `prepare` sees each copy of a function once.
    """

    def __init__(
        self,
        follows: Callable[[object], bool],
        words: set[str],
        prepare: Callable[[FunctionType], Any] = lambda copy: copy,
        stand_ins: Mapping[Any, Any] | None = None,
    ) -> None:
        self._follows, self._words, self._prepare = follows, words, prepare
        self._copies: dict[int, tuple[Any, Any]] = {id(key): (key, value) for key, value in (stand_ins or {}).items()}

    def copy(self, function: Any) -> Any:
        if id(function) not in self._copies:
            scope, code = dict(function.__globals__), function.__code__
            cells = {name: CellType() for name in code.co_freevars}
            defaults = function.__defaults__ and self._value(function.__defaults__)
            copy = FunctionType(code, scope, function.__name__, defaults, tuple(cells.values()))
            copy.__kwdefaults__, copy.__dict__ = function.__kwdefaults__, dict(vars(function))
            self._copies[id(function)] = function, self._prepare(copy)
            builtins = {name: function.__builtins__[name] for name in words_in(code) if name in function.__builtins__}
            for name, value in (builtins | outside_values(function)).items():
                if name in cells:
                    cells[name].cell_contents = self._value(value)
                else:
                    scope[name] = self._value(value)
        return self._copies[id(function)][1]

    def _value(self, value: Any) -> Any:
        if id(value) in self._copies:
            return self._copies[id(value)][1]
        if isinstance(value, np.ndarray):
            return np.array(value)
        if type(value) is tuple or (isinstance(value, tuple) and hasattr(value, "_make")):
            return getattr(value, "_make", tuple)(map(self._value, value))
        if not self._follows(value):
            return value
        if not isinstance(value, ModuleType):
            return self.copy(value)
        self._copies[id(value)] = value, (module := ModuleType(value.__name__))
        vars(module).update((name, self._value(member)) for name, member in members_of(value, self._words).items())
        return module
