"""The options that a dispatch takes with given rules."""

import math
from collections.abc import Mapping
from dataclasses import replace

from pandahybrid.elements.parameters import Effect, Form, Parameter
from pandahybrid.elements.settings import DISPATCH, FORESIGHT, KEEPING
from pandahybrid.engine.callables import is_parameter
from pandahybrid.engine.rules import UNIT, Rule
from pandahybrid.errors import InputError
from pandahybrid.scheduling.nets.options import OPTIONS, is_optimal
from pandahybrid.system.unit_rules import WATCH

_WATCH = Parameter(
    WATCH, 'The branch that a unit watches: "line 5", "trafo 0" or a name', form=Form.NAME, effect=Effect.SHAPE
)


def parameters_of(rule: Rule) -> dict[str, Parameter]:
    own = {WATCH: _WATCH} if rule.side == UNIT else {}
    for name, default in rule.defaults.items():
        if name in DISPATCH.keys() - KEEPING.keys() or name in ("rule", "heat_rule", "unit_rules"):
            raise InputError(f"rule {rule.name!r} may not call a parameter {name}: the dispatch has that option")
        if not (default is None or isinstance(default, str) or is_parameter(default)):
            raise InputError(
                f"rule {rule.name!r}: {name} must be a number, an array or a profile's name, not {default!r}. "
                "functools.partial can bind any value"
            )
        form = Form.NUMBER | Form.PROFILE
        form |= Form.FLAG if isinstance(default, bool) else form if rule.is_built_in else Form.ARRAY
        own[name] = Parameter(name, f"a parameter of rule {rule.name!r}", default, low=-math.inf, form=form)
    return own


def declared_options(*rules: Rule) -> dict[str, Parameter]:
    """The dispatch's own options, and the parameters of these rules."""
    own = {name: parameter for rule in rules for name, parameter in parameters_of(rule).items()}
    own = (FORESIGHT if any(rule.looks_ahead for rule in rules) else {}) | own
    return DISPATCH | (OPTIONS if any(map(is_optimal, rules)) else {}) | own


def options_with_units(rule: Rule, heat_rule: Rule, unit_rules: Mapping[str, Rule]) -> dict[str, Parameter]:
    """With "<name>.<parameter>" for each unit that has a rule."""
    declared = {own: parameters_of(own) for own in set(unit_rules.values())}
    return declared_options(rule, heat_rule, *dict.fromkeys(unit_rules.values())) | {
        f"{unit}.{name}": replace(parameter, name=f"{unit}.{name}")
        for unit, own in unit_rules.items()
        for name, parameter in declared[own].items()
    }
