"""Design variables, "<name>.<parameter>": what they mean, and writing one into a net."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pandahybrid.controllers.machinery.catalogue import find_rule
from pandahybrid.controllers.machinery.options import declared_options, options_with_units, parameters_of
from pandahybrid.elements.assets import Asset, check_bus, read_assets, write_cells
from pandahybrid.elements.dating import PRESENT_AGE
from pandahybrid.elements.nets import Net, members
from pandahybrid.elements.parameters import Effect, Form, Parameter, checked_values
from pandahybrid.elements.piped import JUNCTION_COLUMNS, JUNCTIONS, check_junctions, move_asset, pipe_net
from pandahybrid.elements.roles import Role
from pandahybrid.elements.settings import (
    CONDITIONS,
    ECONOMICS,
    HEAT_NETWORK,
    HEAT_SECTION,
    set_economics,
    set_heat_network,
)
from pandahybrid.engine.rules import ELECTRIC, HEAT_SIDE, UNIT, Rule
from pandahybrid.errors import InputError, unknown
from pandahybrid.system.inventory import Values
from pandahybrid.system.system import find_dispatcher, snapshot, split_key
from pandahybrid.system.unit_rules import RULE_ENDING, check_unit_rule, is_of_unit_rule
from pandahybrid.typedefs import Design, Setting

RULE_KEYS = {"dispatch.rule": ELECTRIC, "dispatch.heat_rule": HEAT_SIDE}
_RULE = Parameter("rule", "The rule", form=Form.WORD, effect=Effect.SHAPE)


def side_of(key: str) -> int | None:
    """Of the rule that this variable stands for; None if it is no rule."""
    return RULE_KEYS.get(key, UNIT if key.endswith(RULE_ENDING) else None)


def declaration(key: str, assets: Mapping[str, Asset], rules: Sequence[Rule]) -> Parameter:
    if key in RULE_KEYS:
        return _RULE
    name, parameter = split_key(key) if isinstance(key, str) else ("", "")
    if not name:
        raise InputError(f'a design variable is called "<name>.<parameter>", not {key!r}')
    sections = {"dispatch": declared_options(*rules), "economics": ECONOMICS, "conditions": CONDITIONS}
    sections[HEAT_SECTION] = {name: parameter for name, parameter in HEAT_NETWORK.items() if name != "pump_bus"}
    if name not in assets and name not in sections:
        raise InputError(f"{key}: {unknown('asset in service', name, [*assets, *sections])}")
    declared = assets[name].kind.parameters if name in assets else sections[name]
    if name in assets and parameter not in declared:
        of_rules = (pair for rule in rules if rule.side == UNIT for pair in parameters_of(rule).items())
        declared = dict(of_rules) | {"rule": _RULE} | dict(declared)
    if parameter not in declared:
        raise unknown("parameter", parameter, declared).under(key, owner=name)
    if parameter == "count" and assets[name].role is Role.DEMAND:
        return replace(declared[parameter], effect=Effect.SHAPE)
    return declared[parameter]


def is_numeric(column: np.ndarray) -> bool:
    return column.dtype.kind in "fiub"


def plain_value(key: str, parameter: Parameter, value: Setting) -> Setting:
    if (side := side_of(key)) is not None:
        return None if value is None and side == UNIT else find_rule(value, side)
    if value is None and parameter.required:
        raise InputError(f"{key} cannot be left out")
    return None if value is None else parameter.checked(value, split_key(key)[0])


def apply_design(net: Net, design: Design) -> None:
    """Write a design into the net: all of it, or on an error nothing."""
    dispatcher = find_dispatcher(net)
    if dispatcher:
        dispatcher.restore_init_state(net)
    assets = {asset.name: asset for asset in read_assets(net)}
    settings = dispatcher.dispatch_settings() if dispatcher else None
    present = (settings.rule, settings.heat_rule) if settings else ()
    rules = [find_rule(design.get(key, rule), RULE_KEYS[key]) for key, rule in zip(RULE_KEYS, present, strict=False)]
    unit_rules = unit_rules_with(design, assets, settings.unit_rules if settings else {})
    declared = options_with_units(rules[0], rules[1], unit_rules) if settings else {}
    varies_rules = any(side_of(key) is not None for key in design)

    changes: Values = {}
    places: Values = {}
    for key, value in design.items():
        name, parameter = split_key(key)
        if name == "conditions":
            raise InputError(f"{key} describes a year, not a design, and cannot be written into a net")
        if is_of_unit_rule(key, assets):
            if not (varies_rules or key in declared):
                declaration(
                    key, assets, [rule for unit, rule in unit_rules.items() if unit == name]
                )  # says what is wrong
            name, parameter = "dispatch", key
        if name == "dispatch" and not settings:
            raise InputError(f"{key}: the net has no dispatch controller")
        own = changes.setdefault(name, {})
        # Where the rule is a variable too, the chosen one may lack a parameter that another has.
        if side_of(key) is None and not (name == "dispatch" and varies_rules and parameter not in declared):
            own[parameter] = plain_value(key, declaration(key, assets, [*rules, *unit_rules.values()]), value)
    for name in changes.keys() & assets.keys():
        check_bus(net, assets[name].values(changes[name]), assets[name].label)
        if moved := {key: changes[name].pop(key) for key in JUNCTIONS[:2] if key in changes[name]}:
            places[name] = {key: assets[name].given[key] for key in ("junction",) if key in assets[name].given} | moved
            check_junctions(net, assets[name].role, places[name], assets[name].label)
    heat_network = {} if HEAT_SECTION in assets else changes.get(HEAT_SECTION, {})
    if heat_network and pipe_net(net) is None:
        raise InputError(f"{HEAT_SECTION}.{next(iter(heat_network))} needs a pandapipes multinet with a heat net")
    checked_values(ECONOMICS, changes.get("economics", {}), "economics")

    for name in changes.keys() & assets.keys():
        write_cells(members(net)[assets[name].member][assets[name].table], assets[name].index, changes[name])
    for name, place in places.items():
        asset = assets[name]
        if place:
            move_asset(
                net,
                asset.role,
                name,
                (asset.table, asset.index) if asset.table in JUNCTION_COLUMNS else None,
                asset.values(place),
            )
    if heat_network:
        set_heat_network(net, **heat_network)
    if "economics" in changes:
        set_economics(net, **changes["economics"])
    if settings and "dispatch" in changes:
        kept = {name: value for name, value in settings.options.items() if name in declared}
        dispatcher.configure(*rules, kept | changes["dispatch"], unit_rules)


def unit_rules_with(design: Design, assets: Mapping[str, Asset], present: Mapping[str, Rule]) -> dict[str, Rule]:
    given = {split_key(key)[0]: plain_value(key, _RULE, rule) for key, rule in design.items() if side_of(key) == UNIT}
    for name, rule in given.items():
        if rule:
            check_unit_rule(name, rule, assets)
    return {name: rule for name, rule in {**present, **given}.items() if rule}


def net_with(net: Net, design: Design) -> tuple[Net, Design]:
    """A copy of the net that holds the design; and the design's conditions and present ages, which no net can hold."""
    copied = snapshot(net)
    conditions = {
        key: value for key, value in design.items() if split_key(key)[0] == "conditions" or key.endswith(PRESENT_AGE)
    }
    apply_design(copied, {key: value for key, value in design.items() if key not in conditions})
    return copied, conditions
