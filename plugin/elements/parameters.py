"""How a parameter is declared, checked, and kept in a table cell."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Flag, auto
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from pandahybrid.checks import Range, is_number
from pandahybrid.elements.periods import Period, are_periods, plain_periods
from pandahybrid.elements.stay_table import plain_stays
from pandahybrid.engine.callables import Ahead, is_parameter
from pandahybrid.errors import InputError, unknown
from pandahybrid.typedefs import Setting, Settings


class Form(Flag):
    """What a value may be."""

    NUMBER = auto()
    PROFILE = auto()  # the name of one
    NAME = auto()  # any text; a whole number stands for its digits
    FLAG = auto()
    WORD = auto()  # one of the parameter's choices
    LIST = auto()  # of numbers
    POINTS = auto()  # [x, y] pairs, with x rising
    STAYS = auto()  # rows of arrival, departure and energy
    PERIODS = auto()  # tables of months, weekdays, hours and price
    ARRAY = auto()  # of numbers, of any shape; or the coming values of a profile


_KEPT_AS_JSON = Form.LIST | Form.POINTS | Form.STAYS | Form.PERIODS


class Effect(Flag):
    """What a change of the value changes."""

    OPERATION = auto()  # the dispatch
    SIZE = auto()  # the dispatch and the purchase
    ACCOUNTS = auto()  # only what is made of a year that was already simulated
    SHAPE = auto()  # inputs that all designs of a batch must share


@dataclass(frozen=True)
class Parameter:
    name: str
    doc: str
    default: Setting = None
    required: bool = False
    low: float = 0.0
    high: float = math.inf
    above_low: bool = False  # whether `low` itself is refused
    whole: bool = False
    form: Form = Form.NUMBER
    effect: Effect = Effect.OPERATION
    choices: tuple[str, ...] = ()
    length: int | None = None  # of a list
    may_overlap: bool = False  # whether a period may be on top of the others

    def checked(self, value: object, owner: str) -> Setting:
        """The value in its plain form: a float, str, bool or list. None stands for left out."""
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, str) and value.startswith("[") and self.form & _KEPT_AS_JSON:
            value = self._parsed(value, owner)
        if isinstance(value, str):
            return self._checked_text(value, owner)
        if Form.NAME in self.form and is_number(value) and float(value).is_integer():
            return str(int(value))
        if Form.FLAG in self.form and isinstance(value, Real) and value in (0, 1):
            return bool(value)
        if Form.NUMBER in self.form and is_number(value):
            self.check_numbers(np.array([value], float), owner)
            return int(value) if self.whole else float(value)
        if Form.PERIODS in self.form and isinstance(value, list | tuple | np.ndarray) and are_periods(list(value)):
            return self._checked_periods(value, owner)
        if self.form & (Form.LIST | Form.POINTS) and isinstance(value, Iterable):
            return self._checked_list(value, owner)
        if Form.ARRAY in self.form and isinstance(value, Ahead | Iterable):
            return self._checked_array(value, owner)
        if Form.STAYS in self.form and isinstance(value, Iterable):
            try:
                return plain_stays(value)
            except InputError as error:
                raise self._error(owner, str(error)) from None
        raise self._error(owner, f"must be {self.expected}, not {value!r}")

    def check_numbers(self, values: np.ndarray, owner: str) -> None:
        try:
            self._allowed.check(self.name, values)
        except InputError as error:
            raise error.under(owner, owner=owner) from None

    @property
    def range(self) -> str:
        return self._allowed.bounds

    @cached_property
    def _allowed(self) -> Range:
        return Range(self.low, self.high, self.above_low, self.whole)

    @property
    def expected(self) -> str:
        words = {
            Form.NUMBER: "a number",
            Form.PROFILE: "the name of a profile",
            Form.NAME: "a name",
            Form.FLAG: "true or false",
            Form.WORD: " or ".join(map(repr, self.choices)),
            Form.LIST: f"a list of {self.length or 'several'} numbers",
            Form.POINTS: "a list of [x, y] points",
            Form.STAYS: "a table",
            Form.PERIODS: "a list of periods",
            Form.ARRAY: "an array of numbers, or an Ahead",
        }
        return " or ".join(words[form] for form in self.form)

    def _parsed(self, text: str, owner: str) -> object:
        try:
            return json.loads(text)
        except ValueError:
            raise self._error(owner, f"must be {self.expected}, not {text!r}") from None

    def _checked_text(self, text: str, owner: str) -> str:
        if text in self.choices or Form.PROFILE in self.form or (Form.NAME in self.form and text.strip()):
            return text
        raise self._error(owner, f"must be {self.expected}, not {text!r}")

    def _checked_list(self, value: Iterable[object], owner: str) -> list[float] | list[list[float]]:
        try:
            array = np.array(list(value), float)
        except (TypeError, ValueError):
            raise self._error(owner, f"must be {self.expected}, not {value!r}") from None
        if Form.POINTS in self.form:
            fits = array.ndim == 2 and array.shape[1] == 2 and len(array) > 1 and (np.diff(array[:, 0]) > 0).all()
        else:
            fits = array.ndim == 1 and len(array) == (self.length or max(len(array), 1))
        if not fits:
            rising = " with x rising" if Form.POINTS in self.form else ""
            raise self._error(owner, f"must be {self.expected}{rising}, not {value!r}")
        self.check_numbers(array, owner)
        return array.tolist()

    def _checked_array(self, value: Any, owner: str) -> Setting:
        if isinstance(value, Mapping) and "ahead" in value and value.keys() <= {"ahead", "hours"}:
            value = Ahead(value["ahead"], value.get("hours", Ahead.hours))
        if isinstance(value, Ahead):
            return {"ahead": value.profile, "hours": float(value.hours)}
        if not is_parameter(numbers := value.to_numpy() if hasattr(value, "to_numpy") else value):
            raise self._error(owner, f"must be {self.expected}, not {value!r}")
        self.check_numbers(array := np.asarray(numbers, float), owner)
        return array.tolist()

    def _checked_periods(self, value: Iterable[object], owner: str) -> list[Period]:
        try:
            periods = plain_periods(value, self.may_overlap)
        except InputError as error:
            raise self._error(owner, str(error)) from None
        self.check_numbers(np.array([period["price"] for period in periods]), owner)
        return periods

    def _error(self, owner: str, problem: str) -> InputError:
        return InputError(f"{owner}: {self.name} {problem}", owner=owner, keys=[self.name])


def by_name(*parameters: Parameter) -> dict[str, Parameter]:
    return {parameter.name: parameter for parameter in parameters}


def checked_values(declared: Mapping[str, Parameter], given: Settings, owner: str) -> dict[str, Setting]:
    """The given values, checked and plain, without those that are None."""
    for name in given:
        if name not in declared:
            raise unknown("parameter", name, declared).under(owner, owner=owner)
    values = {name: declared[name].checked(value, owner) for name, value in given.items() if value is not None}
    for name, parameter in declared.items():
        if parameter.required and name not in values:
            raise InputError(f"{owner}: {name} is missing ({parameter.doc})")
    return values


def with_defaults(declared: Mapping[str, Parameter], values: Settings) -> dict[str, Setting]:
    return {name: values.get(name, parameter.default) for name, parameter in declared.items()}


def is_set(value: float | np.ndarray | None) -> bool:
    """Whether a number is other than zero, or an array is for any design. Many times quicker than `np.any`."""
    return bool(value.any() if isinstance(value, np.ndarray) else value)


def to_cell(value: Setting) -> Setting:
    """Lists are kept as JSON text, which every pandapower file format and toolbox function leaves alone."""
    return json.dumps(value) if isinstance(value, list) else value
