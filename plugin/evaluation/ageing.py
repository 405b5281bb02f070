"""Whether the project's years differ, and so have to be simulated one by one."""

import math
from collections.abc import Collection

from pandahybrid.compiler.usage import uses
from pandahybrid.elements.dating import DEGRADATION, ESCALATION
from pandahybrid.elements.fuel import burns_fuel
from pandahybrid.elements.lives import WEAR_LIVES
from pandahybrid.elements.roles import Role
from pandahybrid.engine.asking import SIDES
from pandahybrid.engine.interface import HeatStep, Step
from pandahybrid.engine.rules import Rule
from pandahybrid.errors import InputError
from pandahybrid.evaluation.designs import side_of
from pandahybrid.system.merit import IN_MERIT_ORDER
from pandahybrid.system.system import System, split_key

_GROWTHS = ("load_growth_percent_per_year", "heat_growth_percent_per_year")
_OF_AGE = ("age_years", "life_years", *WEAR_LIVES)
_TARIFFS = {"import_price_per_kwh", "export_price_per_kwh"}
_PRICES_SEEN = {field for field in (*Step._fields, *HeatStep._fields) if "price" in field or "cost" in field}
_LEAST_PRICE = "min_export_price_per_kwh"


def year_count(system: System, keys: Collection[str]) -> int:
    """How many years are simulated, if these keys may take any value: all, or the first for all."""
    grows = any(system.economics.get(name) or f"economics.{name}" in keys for name in _GROWTHS)
    if not (grows or _having(system, keys, DEGRADATION) or _prices_steer(system, keys)):
        return 1
    if "economics.years" in keys:
        raise InputError(
            "economics.years cannot vary together with load growth, degradation, or an escalation that the dispatch "
            "heeds: it sets the years to simulate"
        )
    return system.values({})["economics"]["years"]


def shapes_later_years(system: System, keys: Collection[str], key: str) -> bool:
    """Whether a key that leaves the dispatch of the first year alone may change that of another."""
    name, field = split_key(key)
    if field in _OF_AGE:
        return name in _having(system, keys, DEGRADATION)
    return field == ESCALATION and _prices_steer(system, {*keys, key})


def _having(system: System, keys: Collection[str], field: str) -> list[str]:
    return [name for name, asset in system.assets.items() if asset.given.get(field) or f"{name}.{field}" in keys]


def _prices_steer(system: System, keys: Collection[str]) -> bool:
    """Whether escalation can change what a schedule, a rule or the merit order decides."""
    if not (rising := _having(system, keys, ESCALATION)):
        return False
    rules = [system.dispatch.rule, *[system.dispatch.heat_rule] * system.has_heat, *system.dispatch.rules[2:]]
    if rules[0].is_plan or any(rule.looks_ahead for rule in rules) or any(side_of(key) is not None for key in keys):
        return True
    seen = {field for rule in rules for field in _prices_heeded(system, keys, rule)}
    if seen - _TARIFFS or (seen and any(system.assets[name].role is Role.GRID for name in rising)):
        return True
    for group in IN_MERIT_ORDER:
        rivals = [asset.name for asset in system.in_role(*group) if burns_fuel(system.own_values[asset.name])]
        if not set(rivals).isdisjoint(rising) and (len(rivals) > 1 or _shares_load(system, keys, rivals[0])):
            return True
    return False


def _shares_load(system: System, keys: Collection[str], name: str) -> bool:
    """Whether more of its like units may run than are needed, to save fuel."""
    own = system.own_values[name]
    return (own["count"] > 1 or f"{name}.count" in keys) and bool(own.get("fuel_curve") or f"{name}.fuel_curve" in keys)


def _prices_heeded(system: System, keys: Collection[str], rule: Rule) -> set[str]:
    seen = {field for field in _PRICES_SEEN if field in SIDES[rule.side].step._fields and uses(rule, field)}
    # These rules hold the price against a threshold, and escalation takes none across zero.
    if rule.is_built_in and seen == {"export_price_per_kwh"}:
        least = system.dispatch.options.get(_LEAST_PRICE, rule.defaults.get(_LEAST_PRICE))
        if least in (0, -math.inf) and f"dispatch.{_LEAST_PRICE}" not in keys:
            return set()
    return seen
