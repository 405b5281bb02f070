"""Ask a rule in Python, and find the shape of its memory."""

from bdb import BdbQuit
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace
from math import isnan, prod
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from pandahybrid.engine import interface, unit_interface
from pandahybrid.engine.rule_state import Argument, RuleState
from pandahybrid.engine.rules import ELECTRIC, HEAT_SIDE, UNIT, Rule
from pandahybrid.engine.state import Plant
from pandahybrid.errors import InputError

MOST_GUESSED = 200  # numbers of memory
_TRIAL_STEPS = 16


class Side(NamedTuple):
    """How the engine talks to the rules of one side. A seat has the parameters and the memory of one that is asked."""

    seats: Callable[[Plant], Sequence[Any]]
    observe: Callable[[Plant, Any, Any], tuple[Any, ...]]
    accept: Callable[[Plant, Any, Any], bool]
    step: Any
    answer: Any


SIDES = {
    ELECTRIC: Side(interface.seats, interface.observe, interface.accept, interface.Step, interface.Setpoints),
    HEAT_SIDE: Side(
        interface.heat_seats, interface.observe_heat, interface.accept_heat, interface.HeatStep, interface.HeatSetpoints
    ),
    UNIT: Side(
        unit_interface.unit_seats,
        unit_interface.observe_unit,
        unit_interface.accept_unit,
        unit_interface.UnitStep,
        unit_interface.UnitSetpoints,
    ),
}


def powers_of(answer_type: Any) -> list[str]:
    """Its fields but for the memory."""
    return [field.name for field in fields(answer_type) if field.name != "memory"]


def recalled(seat: RuleState) -> Any:
    if seat.has_several:
        return tuple(cell.memory for cell in seat.cells)
    return seat.cells[0].memory if seat.cells else 0.0


class _Whole(float):
    """It can also count and index."""

    def __index__(self) -> int:
        return int(self)


def value_of(argument: Argument, arrays: np.ndarray) -> Any:
    if not argument.shape:
        return _Whole(value) if float(value := argument.value).is_integer() else value
    shape, first = [extent.size for extent in argument.shape], int(argument.value)
    return arrays[first : first + prod(shape)].reshape(shape)


class Asker:
    """Asks a rule for one design, in Python. Whatever goes wrong is raised as an InputError, with the step."""

    def __init__(self, rule: Rule, arrays: np.ndarray, names: Sequence[str] = ()) -> None:
        """`names` are those of a unit rule's units."""
        rule.check_unchanged()
        self._rule, self._side, self._arrays, self._names = rule, SIDES[rule.side], arrays, names
        self._powers = powers_of(self._side.answer)

    def __call__(self, plant: Plant) -> bool:
        side = self._side
        for number, seat in enumerate(side.seats(plant)):
            parameters = [value_of(argument, self._arrays) for argument in seat.parameters]
            try:
                answer = self._rule.function(side.observe(plant, seat, recalled(seat)), *parameters)
            except BdbQuit:  # the user left a debugger
                raise
            except Exception as error:
                cause = error if isinstance(error, InputError) else f"rule {self._rule.name!r} raised {error!r}"
                raise InputError(f"{cause} {self._where(plant, number)}") from error
            if problem := self._take(plant, seat, answer):
                raise InputError(f"rule {self._rule.name!r} {problem} {self._where(plant, number)}")
        return True

    def _where(self, plant: Plant, number: int) -> str:
        return f"at step {plant.progress.step}" + (f", for {self._names[number]!r}" if self._names else "")

    def _take(self, plant: Plant, seat: RuleState, answer: Any) -> str:
        """Returns what is wrong with the answer."""
        if not isinstance(answer, self._side.answer):
            return f"must return {self._side.answer.__name__}, not {answer!r}"
        for name in self._powers:
            if type(value := getattr(answer, name)) is not float:
                if not _is_number(value):
                    return f"must return one number as {name}, not {value!r}"
                answer = replace(answer, **{name: float(value)})
        memory = _as_numbers(answer.memory)
        if seat.has_several and memory == 0.0:  # it was left out
            memory = (0.0,) * len(seat.cells)
        if memory is None:
            return f"must return a number or a tuple of numbers as memory, not {answer.memory!r}"
        if size_of(memory) != seat.has_several * len(seat.cells):
            held = f"a tuple of {len(seat.cells)}" if seat.has_several else "one number"
            return (
                f"must return a memory of one shape, which {self._rule.name}.first_memory can state. "
                f"It is {held}, but was returned as {answer.memory!r}"
            )
        numbers = memory if isinstance(memory, tuple) else (memory,)
        if not self._side.accept(plant, seat, answer) or (any(map(isnan, numbers)) and not plant.flow.failed):
            return f"returned NaN: {answer}"
        for cell, number in zip(seat.cells, numbers, strict=False):
            cell.next_memory = number
        return ""


def _is_number(value: Any) -> bool:
    return isinstance(value, Real | np.bool_) or (hasattr(value, "__float__") and np.ndim(value) == 0)


def _as_numbers(memory: Any) -> float | tuple[float, ...] | None:
    if _is_number(memory):
        return float(memory)
    if isinstance(memory, tuple | list | np.ndarray) and len(memory) and all(map(_is_number, memory)):
        return tuple(map(float, memory))
    return None


def size_of(memory: object) -> int:
    """0 for a plain number."""
    return len(memory) if isinstance(memory, tuple) else 0


def first_memory(rule: Rule, parameters: Sequence[Any]) -> float | tuple[float, ...]:
    """As the rule states it; or else zeros, in the shape that it takes and returns on some made-up steps."""
    if rule.first_memory is not None:
        if (stated := _as_numbers(rule.first_memory)) is None:
            raise InputError(
                f"{rule.name}.first_memory must be a number or a tuple of numbers, not {rule.first_memory!r}"
            )
        return stated
    if rule.side != UNIT and not rule.names_itself("memory"):
        return 0.0
    if (shapes := tuple(map(np.shape, parameters))) not in rule.memory_sizes:
        with np.errstate(all="ignore"):
            rule.memory_sizes[shapes] = _guessed_size(rule, parameters)
    return (0.0,) * rule.memory_sizes[shapes] or 0.0


def _made_up_steps(rule: Rule) -> Iterator[Any]:
    step, generator = SIDES[rule.side].step, np.random.default_rng(0)
    scales = [24.0 if name == "hour" else 100.0 if name.endswith("percent") else 1.0 for name in step._fields]
    lows = [0.9 if name.endswith("_pu") else 0.0 for name in step._fields]
    for _ in range(_TRIAL_STEPS):
        yield step(*generator.uniform(lows, np.where(lows, 1.1, scales)).tolist())


def _guessed_size(rule: Rule, parameters: Sequence[Any]) -> int:
    furthest = 0, 0  # the line at which it failed, and the size with which it came so far
    for number, step in enumerate(_made_up_steps(rule)):
        for size in range(MOST_GUESSED + 1 if number < 2 or not furthest[0] else 1):
            try:
                answer: Any = rule.function(step._replace(memory=(0.0,) * size or 0.0), *parameters)
            except Exception as error:
                inner = error.__traceback__ and error.__traceback__.tb_next
                if inner and inner.tb_lineno > furthest[0]:
                    furthest = inner.tb_lineno, size
                if size == 0 and not isinstance(error, TypeError):  # so the memory is not at fault
                    break
                continue
            if found := size_of(_as_numbers(getattr(answer, "memory", 0.0))) or size:
                return found
            break
    return furthest[1]
