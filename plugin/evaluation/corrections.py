"""Corrections of results that a checkpoint's digest names one by one, so that older ones are computed anew."""

from collections.abc import Collection, Iterable, Iterator

from pandahybrid.engine.rules import HEAT_SIDE, Rule
from pandahybrid.system.merit import boilers_may_choose
from pandahybrid.system.system import System


def corrections_of(system: System, keys: Collection[str], rules: Iterable[Rule]) -> Iterator[str]:
    """Those that can bear on this system, if these keys may vary and these rules may run."""
    if boilers_may_choose(system, keys):
        yield "the cheapest set of boilers"
    values = system.values({})
    is_straight = values["economics"]["annualise"] == "straight_line" or "economics.annualise" in keys
    if is_straight and any(values[name]["existing"] or f"{name}.existing" in keys for name in system.assets):
        yield "existing assets are written off once they are replaced"
    if system.has_heat and any(rule.side == HEAT_SIDE and rule.looks_ahead for rule in rules):
        yield "heat is planned with the power that it gives and takes"
