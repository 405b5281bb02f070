"""Rules by name."""

import importlib
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from pandahybrid.controllers import generators, grid, heat, units
from pandahybrid.engine.rules import ELECTRIC, HEAT_SIDE, UNIT, Rule
from pandahybrid.errors import InputError, unknown
from pandahybrid.scheduling.nets.options import optimal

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
UNIT_RULES = _by_name(units.behind_the_meter, units.relieve_branch)
BUILT_IN = {ELECTRIC: RULES | _by_name(optimal), HEAT_SIDE: HEAT_RULES, UNIT: UNIT_RULES}
_CALLED = {ELECTRIC: "rule", HEAT_SIDE: "heat rule", UNIT: "unit rule"}


@cache
def _built_in(name: str, side: int) -> Rule:
    if name not in BUILT_IN[side]:
        raise unknown(_CALLED[side], name, BUILT_IN[side])
    return Rule(BUILT_IN[side][name], side)


def default_rule(islanded: object) -> str:
    return "load_following" if islanded else "self_consumption"


def find_rule(rule: RuleLike | Rule, side: int = ELECTRIC) -> Rule:
    """From something to call, the name of a built-in rule, or "module:function"."""
    if isinstance(rule, Rule):
        return rule
    if isinstance(rule, str):
        return Rule(imported(rule), side) if ":" in rule else _built_in(rule, side)
    sides = {own: name for own, known in BUILT_IN.items() for name, function in known.items() if function is rule}
    if sides and side not in sides:
        raise InputError(f"{rule.__name__} is a {_CALLED[next(iter(sides))]}, and was given as a {_CALLED[side]}")
    return _built_in(sides[side], side) if sides else Rule(rule, side)


def find_unit_rules(given: Mapping[str, RuleLike | Rule | None] | None) -> dict[str, Rule]:
    """What serves several units is read once."""
    if not isinstance(given, Mapping | None):
        raise InputError(f'unit_rules must be a dict such as {{"battery": "behind_the_meter"}}, not {given!r}')
    given = {name: rule for name, rule in (given or {}).items() if rule is not None}
    found = {key: find_rule(rule, UNIT) for key, rule in {id(rule): rule for rule in given.values()}.items()}
    return {name: found[id(rule)] for name, rule in given.items()}


def imported(path: str) -> Any:
    module, _, name = path.rpartition(":")
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError) as error:
        raise InputError(f"cannot import rule {path!r}: {error}") from None
