"""A plain Python function as a rule."""

import inspect
from bdb import BdbQuit
from collections.abc import Callable
from types import FunctionType
from typing import Any, NamedTuple

from pandahybrid.engine import interface
from pandahybrid.engine.functions import digest_of_function, functions_of, words_in
from pandahybrid.engine.state import Plant
from pandahybrid.errors import InputError


class Side(NamedTuple):
    """How the engine talks to a rule of the electric or the heat side."""

    observe: Callable[[Plant], tuple[float, ...]]
    accept: Callable[[Plant, Any], bool]
    answer: type
    state: str  # the plant's field that holds its parameters and memory


SIDES = {
    False: Side(interface.observe, interface.accept, interface.Setpoints, "rule"),
    True: Side(interface.observe_heat, interface.accept_heat, interface.HeatSetpoints, "heat_rule"),
}


class Rule:
    """A function `rule(step, parameter=default, ...)`, for the electric side or for `heat`."""

    def __init__(self, function: Callable[..., object], heat: bool = False) -> None:
        function = getattr(function, "py_func", function)
        if not isinstance(function, FunctionType):
            raise InputError(f"a rule is a plain function of one step, not {function!r}")
        self.function, self.heat, self.name = function, heat, function.__name__
        arguments = list(inspect.signature(function).parameters.values())
        if not arguments or any(a.kind not in (a.POSITIONAL_ONLY, a.POSITIONAL_OR_KEYWORD) for a in arguments):
            raise InputError(f"rule {self.name!r} must take the step, then plain named parameters")
        self.defaults = {a.name: None if a.default is a.empty else a.default for a in arguments[1:]}
        self.digest = digest_of_function(function)
        self._words = {word for member in functions_of(function) for word in words_in(member.__code__)}

    @property
    def is_plan(self) -> bool:
        """Whether it only stands for a schedule, which is made for all steps at once."""
        return self.name == "optimal" and self.function.__module__.startswith("pandahybrid.")

    @property
    def looks_ahead(self) -> bool:
        return not self._words.isdisjoint(f"planned_{of}_mw" for of in ("storage", "genset", "curtail", "chp"))

    def reads(self, field: str) -> bool:
        """Whether the rule, or a function that it calls, names this field of the step or of its answer."""
        return field in self._words or not self._words.isdisjoint({"getattr", "_asdict"})

    def ask(self, plant: Plant) -> bool:
        """Ask the rule for one design, in Python. Whatever goes wrong is raised as an InputError, with the step."""
        side, at_step = SIDES[self.heat], f"at step {plant.progress.step}"
        parameters = [parameter.value for parameter in getattr(plant, side.state).parameters]
        try:
            answer = self.function(side.observe(plant), *parameters)
            is_numbers = isinstance(answer, side.answer) and side.accept(plant, answer)
        except BdbQuit:  # the user left a debugger
            raise
        except Exception as error:
            cause = error if isinstance(error, InputError) else f"rule {self.name!r} raised {error!r}"
            raise InputError(f"{cause} {at_step}") from error
        if not isinstance(answer, side.answer):
            raise InputError(f"rule {self.name!r} must return {side.answer.__name__}, not {answer!r} {at_step}")
        if not is_numbers:
            raise InputError(f"rule {self.name!r} returned NaN: {answer} {at_step}")
        return True
