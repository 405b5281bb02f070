"""Which units can have a rule of their own, and which have."""

from collections.abc import Iterable, Mapping

from pandahybrid.compiler.usage import uses
from pandahybrid.elements.assets import Asset
from pandahybrid.elements.dating import PRESENT_AGE
from pandahybrid.elements.roles import BOTH, POWER, Role
from pandahybrid.engine.rule_state import BATTERY, CHARGER, GENSET, HEATER, SOURCE
from pandahybrid.engine.rules import UNIT, Rule
from pandahybrid.errors import InputError, unknown
from pandahybrid.typedefs import Settings

RULE_ENDING, WATCH = ".rule", "watch"
NO_UNIT_RULES = "a schedule sets every unit, so it takes no unit_rules"
OF_THE_BRANCH = ("branch_p_mw", "branch_q_mvar", "branch_loading_percent", "branch_share", "branch_watchers")
OF_THE_BUS = ("bus_load_mw", "bus_generation_mw")
_KINDS = {
    (Role.STORE, POWER): BATTERY,
    (Role.SOURCE, POWER): SOURCE,
    (Role.FLEXIBLE_DEMAND, POWER): CHARGER,
    (Role.CONVERTER, BOTH): HEATER,
    (Role.MACHINE, POWER): GENSET,
}


def unit_rules_in(dispatch: Settings) -> dict[str, Rule]:
    """By the unit's name, from the values of the dispatch."""
    return {key.removesuffix(RULE_ENDING): rule for key, rule in dispatch.items() if key.endswith(RULE_ENDING) and rule}


def is_of_unit_rule(key: str, assets: Mapping[str, Asset]) -> bool:
    """Whether a design variable is a unit's rule, or a parameter of that."""
    name, _, parameter = key.rpartition(".")
    return name in assets and parameter not in assets[name].kind.parameters and not key.endswith(PRESENT_AGE)


def kind_of(asset: Asset) -> int | None:
    return _KINDS.get((asset.role, asset.kind.carriers)) if asset.given.get("bus") is not None else None


def check_unit_rule(name: str, rule: Rule, assets: Mapping[str, Asset]) -> None:
    if name not in assets:
        raise unknown("unit", name, [name for name, a in assets.items() if kind_of(a) is not None]).under("unit_rules")
    asset = assets[name]
    if (kind := kind_of(asset)) is None:
        raise InputError(
            f"{asset.label} cannot have a unit rule. Batteries, PV and wind plants, chargers, heat pumps, electric "
            "boilers and generators can",
            keys=["unit_rules"],
        )
    if rule.is_built_in and kind != BATTERY:
        raise InputError(f"rule {rule.name!r} is for batteries, and not for {asset.label}", keys=["unit_rules"])
    for parameter in rule.defaults:
        if parameter in (*asset.kind.parameters, "rule", WATCH):
            problem = f"{asset.label} has that already"
            raise InputError(f"rule {rule.name!r} may not call a parameter {parameter}: {problem}", keys=["unit_rules"])


def watch_of(dispatch: Settings, name: str) -> str | None:
    return dispatch.get(f"{name}.{WATCH}") or dispatch.get(WATCH)


def senses_network(rules: Iterable[Rule]) -> bool:
    return any(uses(rule, field) for rule in rules if rule.side == UNIT for field in ("vm_pu", *OF_THE_BRANCH))


def unit_rule_notes(dispatch: Settings) -> list[str]:
    if dispatch["islanded"] and any(rule.names("q_mvar") for rule in unit_rules_in(dispatch).values()):
        return ["An island gets the kvar that it needs, whatever q_mvar the units' rules ask for."]
    return []
