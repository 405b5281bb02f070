"""Whatever can be called with a step, as a plain function of the step and its parameters."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Real
from types import BuiltinFunctionType, FunctionType
from typing import Any

import numpy as np

from pandahybrid.checks import is_number
from pandahybrid.errors import InputError


@dataclass(frozen=True)
class Ahead:
    """As a rule's parameter: the values of a profile over the coming `hours`, as an array that begins with this step.

    After the last step come the first ones again. "import_price_per_kwh" and "export_price_per_kwh" name the tariff.
    """

    profile: str
    hours: float = 24.0

    def __post_init__(self) -> None:
        if not isinstance(self.profile, str):
            raise InputError(f"Ahead takes the name of a profile, not {self.profile!r}")
        if not (is_number(self.hours) and 0 < self.hours <= 8784):
            raise InputError(f"Ahead takes a number of hours above 0 and up to a year, not {self.hours!r}")


def is_parameter(value: object) -> bool:
    """Whether the engine can hand it to a rule."""
    if isinstance(value, list | tuple | np.ndarray) and not hasattr(value, "_fields"):
        try:
            return np.asarray(value).dtype.kind in "fiub" and np.size(value) > 0
        except ValueError:  # its rows differ in length
            return False
    return isinstance(value, Real | np.generic | Ahead)


def name_of(given: Any) -> str:
    given = given.func if isinstance(given, partial) else given
    return getattr(given, "__name__", type(given).__name__)


def plain_function(given: Callable[..., object]) -> tuple[FunctionType, dict[str, Any]]:
    """With its parameters' defaults, None where there is none. What a `partial` binds is fixed, if no parameter."""
    target, bound, keywords = (
        (given.func, given.args, given.keywords) if isinstance(given, partial) else (given, (), {})
    )
    target, name = getattr(target, "py_func", target), name_of(given)
    if isinstance(target, type | BuiltinFunctionType) or not callable(target):
        raise InputError(f"a rule is a plain function of one step, or an object that can be called so, not {given!r}")
    try:
        signature = inspect.signature(target)
        signature.bind_partial(*bound, None, **keywords)
    except (TypeError, ValueError) as error:
        raise InputError(f"rule {name!r} must take the step, then plain named parameters: {error}") from None
    listed = list(signature.parameters.values())[len(bound) + 1 :]
    named = [each for each in listed if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    defaults = {each.name: None if each.default is each.empty else each.default for each in named}
    fixed = {key: value for key, value in keywords.items() if key not in defaults or not is_parameter(value)}
    defaults = {key: keywords.get(key, default) for key, default in defaults.items() if key not in fixed}
    by_keyword = {each.name for each in named if each.kind is each.KEYWORD_ONLY}
    if isinstance(target, FunctionType) and not (bound or fixed or by_keyword):
        return target, defaults
    by_place = {each.name for each in named if each.kind is each.POSITIONAL_ONLY}
    scope = {f"_bound_{number}": value for number, value in enumerate([*bound, *fixed.values()])}
    passed = [*list(scope)[: len(bound)], "_step", *(key if key in by_place else f"{key}={key}" for key in defaults)]
    passed += [f"{key}={label}" for key, label in zip(fixed, list(scope)[len(bound) :], strict=True)]
    label = name if name.isidentifier() and name not in defaults else "_rule"
    scope |= {label: target, "__name__": "bound_rule"}
    return eval(f"lambda {', '.join(['_step', *defaults])}: {label}({', '.join(passed)})", scope), defaults
