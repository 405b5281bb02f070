"""The kinds of design variable.

Each kind turns coordinates, in which optimisers move, into values. The coordinate of a discrete
variable is the position of its value; that of a continuous one is the value itself.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from pandahybrid.checks import finite, is_number, whole
from pandahybrid.digests import key_of
from pandahybrid.elements.periods import is_tariff, plain_periods
from pandahybrid.elements.stay_table import plain_stays
from pandahybrid.errors import InputError
from pandahybrid.typedefs import Setting, Settings

# A last step that misses the maximum by less than this share of a step was meant to reach it.
_STEP_ROUNDING = 0.01


def _check_range(low: object, high: object) -> None:
    if finite("min", low) > finite("max", high):
        raise InputError(f"the range from min = {low} to max = {high} is empty.")


@dataclass(frozen=True)
class Steps:
    """From ``min`` in steps of ``step``. ``max`` is always the last value.

    >>> Steps(0, 1, 0.3).at(np.arange(5)).tolist()
    [0.0, 0.3, 0.6, 0.9, 1.0]
    """

    min: float
    max: float
    step: float

    def __post_init__(self) -> None:
        _check_range(self.min, self.max)
        if finite("step", self.step) <= 0:
            raise InputError(f"step must be above zero, not {self.step}.")
        if (self.max - self.min) / self.step > 1e11:
            raise InputError(f"step = {self.step} is too fine for its range. Use a continuous variable.")

    @cached_property
    def count(self) -> int:
        """How many values there are."""
        if self.max == self.min:
            return 1
        return max(1, math.ceil((self.max - self.min) / self.step - _STEP_ROUNDING)) + 1

    def at(self, positions: np.ndarray) -> np.ndarray:
        """The values at these positions, counted from 0."""
        # Rounding to 14 digits makes 1.2 + 0.2 the 1.4 that the user wrote down.
        decimals = 14 - math.ceil(math.log10(max(abs(self.min), abs(self.max), self.step)))
        values = (self.min + positions * float(self.step)).round(decimals)
        values[positions == 0] = self.min
        values[positions == self.count - 1] = self.max
        return values


@dataclass(frozen=True)
class Units:
    """Every whole number from ``min`` to ``max``."""

    min: int
    max: int

    def __post_init__(self) -> None:
        _check_range(whole("min", self.min), whole("max", self.max))

    @property
    def count(self) -> int:
        """How many values there are."""
        return int(self.max - self.min) + 1

    def at(self, positions: np.ndarray) -> np.ndarray:
        """The values at these positions, counted from 0."""
        return positions + float(self.min)


def _plain(value: Setting) -> Setting:
    """In lists and numbers, which compare, print in full and go into JSON. Tables are periods, or else stays."""
    if is_tariff(value):
        return plain_periods(value, may_overlap=True)
    is_table = isinstance(value, pd.DataFrame) or (isinstance(value, list) and any(map(_is_stay, value)))
    if is_table or (isinstance(value, Mapping) and "arrival" in value):
        try:
            return plain_stays(value)
        except InputError as error:
            raise InputError(f"a table among the choices {error}") from None
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _is_stay(row: object) -> bool:
    return isinstance(row, Mapping) or (
        isinstance(row, list | tuple) and any(isinstance(cell, datetime) for cell in row)
    )


@dataclass(frozen=True)
class Choice:
    """One of the listed values: sizes from a catalogue, buses, rule names or rule functions."""

    values: tuple[Setting, ...]

    def __init__(self, values: Iterable[Setting]) -> None:
        if isinstance(values, str | bytes | Mapping | set | frozenset) or not np.iterable(values):
            raise InputError(f"a choice takes a list of values, not {values!r}.")
        plain = tuple(map(_plain, values))
        if not plain:
            raise InputError("the list of choices is empty.")
        seen = set()
        for value in plain:
            if isinstance(value, float):
                finite("a choice", value)
            if (key := key_of(value)) in seen:
                raise InputError(f"the choice {value!r} is listed twice.")
            seen.add(key)
        object.__setattr__(self, "values", plain)

    @property
    def count(self) -> int:
        """How many values there are."""
        return len(self.values)

    @cached_property
    def _array(self) -> np.ndarray:
        numeric = all(is_number(value) for value in self.values)
        return np.fromiter(self.values, dtype=float if numeric else object)

    def at(self, positions: np.ndarray) -> np.ndarray:
        """The values at these positions, counted from 0."""
        return self._array[positions.astype(np.intp)]


@dataclass(frozen=True)
class Continuous:
    """Any value from ``min`` to ``max``."""

    min: float
    max: float

    def __post_init__(self) -> None:
        _check_range(self.min, self.max)


@dataclass(frozen=True)
class Schedule:
    """A value from ``min`` to ``max`` for each of ``hours`` hours."""

    min: float
    max: float
    hours: int = 24

    def __post_init__(self) -> None:
        _check_range(self.min, self.max)
        object.__setattr__(self, "hours", whole("hours", self.hours, least=1))


Variable: TypeAlias = Steps | Units | Choice | Continuous | Schedule

#: A variable, a list of choices, or the table that a study file holds.
VariableLike: TypeAlias = Variable | Iterable[Setting] | Settings

#: By "<name>.<parameter>".
Variables: TypeAlias = Mapping[str, VariableLike]


def as_variable(given: VariableLike) -> Variable:
    """A variable from itself, from a list, or from the table that a study file holds."""
    if isinstance(given, Variable):
        return given
    if isinstance(given, tuple):
        raise InputError(f"{given!r} could be a range or a choice. Write a list, Steps(...) or Continuous(...).")
    if not isinstance(given, Mapping):
        return Choice(given)
    keys = set(given)
    if keys == {"min", "max", "step"}:
        return Steps(**given)
    if keys == {"min", "max", "hours"}:
        return Schedule(**given)
    if keys - {"whole"} == {"min", "max"}:
        return (Units if given.get("whole") else Continuous)(given["min"], given["max"])
    if keys == {"values"}:
        return Choice(given["values"])
    raise InputError(
        "a variable takes min and max, with at most one of step, whole and hours; or values. "
        f"Got: {', '.join(map(str, given)) or 'nothing'}."
    )
