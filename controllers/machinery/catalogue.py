"""Rules by name, and a form of any rule that a JSON file can hold."""

import ast
import importlib
import inspect
import linecache
import textwrap
from collections.abc import Callable
from functools import cache
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from pandahybrid.controllers import generators, grid, heat
from pandahybrid.digests import digest_of
from pandahybrid.engine.functions import functions_of, outside_values
from pandahybrid.engine.rules import Rule
from pandahybrid.errors import InputError, unknown
from pandahybrid.scheduling.nets.options import is_optimal, optimal

RuleLike = str | Callable[..., Any]


def _by_name(*functions: Callable[..., Any]) -> dict[str, Callable[..., Any]]:
    return {function.__name__: function for function in functions}


RULES = _by_name(
    generators.load_following,
    generators.cycle_charging,
    generators.cycle_charging_renewable_stop,
    generators.full_power,
    generators.frugal,
    grid.grid_first,
    grid.self_consumption,
    grid.peak_shaving,
    grid.voltage_support,
    grid.look_ahead,
)
HEAT_RULES = _by_name(heat.heat_led, heat.power_led, heat.heat_led_with_backup, heat.scheduled, heat.look_ahead)


@cache
def _built_in(name: str, for_heat: bool) -> Rule:
    known = HEAT_RULES if for_heat else RULES | _by_name(optimal)
    if name not in known:
        raise unknown("heat rule" if for_heat else "rule", name, known)
    return Rule(known[name], for_heat)


def find_rule(rule: RuleLike | Rule, for_heat: bool = False) -> Rule:
    """From a function, the name of a built-in rule, or "module:function"."""
    if isinstance(rule, Rule):
        return rule
    if not isinstance(rule, str):
        return Rule(rule, for_heat)
    if ":" not in rule:
        return _built_in(rule, for_heat)
    module, _, name = rule.rpartition(":")
    try:
        return Rule(getattr(importlib.import_module(module), name), for_heat)
    except (ImportError, AttributeError) as error:
        raise InputError(f"cannot import rule {rule!r}: {error}") from None


def stored_form(rule: Rule) -> dict[str, str]:
    """A built-in rule's name; for any other, where it came from and, if that can be had, its source."""
    if (HEAT_RULES if rule.heat else RULES).get(rule.name) is rule.function or is_optimal(rule):
        return {"name": rule.name}
    stored = {"name": rule.name, "module": rule.function.__module__ or "__main__"}  # `exec` may give none
    try:
        return stored | {"source": _standalone_source(rule.function)}
    except (OSError, ValueError, SyntaxError):
        return stored


def restored(stored: dict[str, str], for_heat: bool) -> Rule:
    """The stored source wins over the module, so that a saved net replays as it was saved."""
    name = stored["name"]
    if "module" not in stored:
        return find_rule(name, for_heat)
    if "source" not in stored:
        try:
            return find_rule(f"{stored['module']}:{name}", for_heat)
        except InputError as error:
            raise InputError(f"{error}. The net was saved without its source; give it a new Dispatch") from None
    source = stored["source"]
    filename = f"<rule {digest_of(source)}>"
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    scope: dict[str, Any] = {"__name__": "stored_rule"}
    exec(compile(source, filename, "exec"), scope)
    return Rule(scope[name], for_heat)


def _standalone_source(rule: FunctionType) -> str:
    """The rule with the helpers, imports and constants that it names. Raises ValueError if they will not fit."""
    own = [function for function in functions_of(rule) if not str(function.__module__).startswith("pandahybrid.")]
    definitions = {function.__name__: _definition(function) for function in own}
    aliases: dict[str, str] = {}
    if len(definitions) < len(own) or rule.__name__ not in definitions:
        raise ValueError("two helpers share a name")
    for function in own:
        for name, value in outside_values(function).items():
            value = getattr(value, "py_func", value)
            line = f"{name} = {value.__name__}" if any(value is member for member in own) else _binding(name, value)
            if aliases.setdefault(name, line) != line:
                raise ValueError(f"{name} means two things")
    lines = [line for name, line in aliases.items() if line != f"{name} = {name}"]
    return "\n".join([*definitions.values(), *lines]) + "\n"


def _definition(function: FunctionType) -> str:
    """Without annotations or decorators, and with its defaults as numbers: those may name anything."""
    tree = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
    if not isinstance(tree, ast.FunctionDef) or tree.name != function.__name__:
        raise ValueError("not a def")
    tree.decorator_list, tree.returns = [], None
    for argument in (*tree.args.posonlyargs, *tree.args.args):
        argument.annotation = None
    tree.args.defaults = [ast.parse(_literal(value), mode="eval").body for value in function.__defaults__ or ()]
    return ast.unparse(tree)


def _binding(name: str, value: Any) -> str:
    if isinstance(value, ModuleType):
        return f"import {value.__name__} as {name}"
    if isinstance(value, np.ndarray):
        return f"import numpy\n{name} = numpy.array({_literal(value.tolist())})"
    if callable(value):
        import pandahybrid.controllers as public  # its names last; those of inner modules may move

        label = getattr(value, "__name__", "")
        module = public.__name__ if getattr(public, label, None) is value else getattr(value, "__module__", None)
        if module in (None, "__main__") or getattr(importlib.import_module(module), label, None) is not value:
            raise ValueError(f"{name} cannot be imported")
        return f"from {module} import {label} as {name}"
    return f"{name} = {_literal(value)}"


def _literal(value: Any) -> str:
    value = value.item() if isinstance(value, np.generic) else value
    text = ast.unparse(ast.Constant(value)) if isinstance(value, float) else repr(value)
    if ast.literal_eval(text) != value:
        raise ValueError("not a literal")
    return text
