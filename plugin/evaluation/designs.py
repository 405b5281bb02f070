"""Design variables, "<name>.<parameter>": what they mean, and writing one into a net."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pandahybrid.controllers.dispatch import declared_options
from pandahybrid.controllers.machinery.catalogue import find_rule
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
from pandahybrid.engine.rules import Rule
from pandahybrid.errors import InputError, unknown
from pandahybrid.system.inventory import Values
from pandahybrid.system.system import find_dispatcher, snapshot, split_key
from pandahybrid.typedefs import Design, Setting

RULE_KEYS = {"dispatch.rule": False, "dispatch.heat_rule": True}  # whether it is for heat
_RULE = Parameter("rule", "The rule", form=Form.WORD, effect=Effect.SHAPE)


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
    if parameter not in declared:
        raise unknown("parameter", parameter, declared).under(key, owner=name)
    if parameter == "count" and assets[name].role is Role.DEMAND:
        return replace(declared[parameter], effect=Effect.SHAPE)
    return declared[parameter]


def is_numeric(column: np.ndarray) -> bool:
    return column.dtype.kind in "fiub"


def plain_value(key: str, parameter: Parameter, value: Setting) -> Setting:
    if key in RULE_KEYS:
        return find_rule(value, RULE_KEYS[key])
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

    changes: Values = {}
    places: Values = {}
    for key, value in design.items():
        name, parameter = split_key(key)
        if name == "conditions":
            raise InputError(f"{key} describes a year, not a design, and cannot be written into a net")
        if name == "dispatch" and not settings:
            raise InputError(f"{key}: the net has no dispatch controller")
        # Where the rule is a variable too, the chosen one may lack a parameter that another has.
        unused = (
            name == "dispatch" and not design.keys().isdisjoint(RULE_KEYS) and parameter not in declared_options(*rules)
        )
        if key not in RULE_KEYS and not unused:
            changes.setdefault(name, {})[parameter] = plain_value(key, declaration(key, assets, rules), value)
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
    if settings and any(split_key(key)[0] == "dispatch" for key in design):
        kept = {name: value for name, value in settings.options.items() if name in declared_options(*rules)}
        dispatcher.configure(*rules, kept | changes.get("dispatch", {}))


def net_with(net: Net, design: Design) -> tuple[Net, Design]:
    """A copy of the net that holds the design; and the design's conditions and present ages, which no net can hold."""
    copied = snapshot(net)
    conditions = {
        key: value for key, value in design.items() if split_key(key)[0] == "conditions" or key.endswith(PRESENT_AGE)
    }
    apply_design(copied, {key: value for key, value in design.items() if key not in conditions})
    return copied, conditions
