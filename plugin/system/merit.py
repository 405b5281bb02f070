"""Which machines and heaters are used first, and what the engine needs to find their cheapest set."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from pandahybrid.elements.fuel import Use, burns_fuel, running_cost, use_at
from pandahybrid.elements.parameters import is_set
from pandahybrid.elements.roles import BOTH, POWER, Role
from pandahybrid.engine.machines import pooled
from pandahybrid.engine.records import Heater, Machine
from pandahybrid.engine.state import Fleet
from pandahybrid.system.inventory import Values
from pandahybrid.system.system import System
from pandahybrid.typedefs import Numbers, Settings

#: The groups of assets that are used in merit order.
IN_MERIT_ORDER = ((Role.MACHINE, POWER), (Role.MACHINE, BOTH), (Role.CONVERTER, BOTH))
MOST_SETS = 512
_START_HOURS = 4.0  # over which the cost of a start is spread, unless the unit must run for longer
#: With any of these, it matters how many units run.
PARTING = ("min_load_percent", "start_cost", "fuel_l_per_kw_hour", "fuel_kwh_per_kw_hour", "om_per_kw_hour")


def _free(machines: Sequence[Settings]) -> list[Settings]:
    return [own for own in machines if own["priority"] is None]


def _set_matters(machines: Sequence[Settings]) -> bool:
    """Otherwise the fewest units in merit order are the cheapest."""
    free = _free(machines)
    if any(own.get("fuel_curve") is not None and (len(free) > 1 or np.max(own["count"]) > 1) for own in free):
        return True
    return len(free) > 1 and any(is_set(own.get(key)) for own in free for key in PARTING)


def _sets_are_few(machines: Sequence[Settings]) -> Numbers:
    sets: Numbers = 1.0
    for own in _free(machines):
        sets = sets * (own["count"] + 1.0)
    return sets <= MOST_SETS


def is_free_boiler(own: Settings) -> bool:
    return "heat_mw" in own and burns_fuel(own) and own["priority"] is None


def _boilers_by_node(units: Iterable[Settings]) -> dict[str | None, list[Settings]]:
    """Those that may choose their set."""
    by_node: dict[str | None, list[Settings]] = {}
    for own in filter(is_free_boiler, units):
        by_node.setdefault(own["node"], []).append(own)
    return by_node


def merit_order(units: Sequence[Settings], economics: Settings, designs: int) -> np.ndarray:
    """For each design, the positions of `units` from the first to be used to the last.

    Units with a `priority` lead. Then come heat pumps, fuelled units by their cost, and electric boilers. Where the
    cheapest set of units is sought, their idling is paid for by then, and only the cost of a further MWh counts.
    """
    keys, price = np.zeros((3, designs, len(units))), economics["emissions_price_per_t"]
    of_machines = "p_mw" in units[0] and "heat_mw" not in units[0] and _sets_are_few(units)
    of_boilers = {node: len(own) > 1 and _sets_are_few(own) for node, own in _boilers_by_node(units).items()}
    for position, values in enumerate(units):
        if burns_fuel(values):
            one_mw = {**values, "count": 1, "p_mw": 1.0, **({"heat_mw": 1.0} if "heat_mw" in values else {})}
            full, idle = (running_cost(one_mw, use_at(one_mw, 1.0, mw), price) for mw in (1.0, 0.0))
            is_marginal = of_boilers[values["node"]] if is_free_boiler(values) else of_machines
            keys[0, :, position] = full - is_marginal * idle
        else:
            keys[1, :, position] = -1 if "cop" in values else 1
        keys[2, :, position] = np.inf if values["priority"] is None else values["priority"]
    return np.lexsort(keys)


def set_running_cost(unit: Machine | Heater, own: Settings, economics: Settings) -> None:
    kinks = unit.kinks if isinstance(unit, Machine) else []
    uses = (Use(hours, mwh, above) for hours, mwh, *above in np.eye(2 + len(kinks)))
    costs = [running_cost(own, use, economics["emissions_price_per_t"]) for use in uses]
    unit.cost.per_hour, unit.cost.per_mwh = costs[:2]
    for kink, slope in zip(kinks, costs[2:], strict=True):
        kink.cost_slope = slope
    if isinstance(unit, Machine) and "start_cost" in own:
        unit.cost.per_start = own["start_cost"] * own["count"]
        unit.per_run_hours = 1 / np.maximum(own["min_run_hours"], _START_HOURS)


def prepare_choice(fleet: Fleet, machines: Sequence[Settings], economics: Settings) -> None:
    """`machines` has the values of the fleet's units."""
    if not _set_matters(machines) or not np.any(are_few := _sets_are_few(machines)):
        return
    fleet.sets, fleet.chooses = 1, 1.0 * are_few
    for unit, own in zip(pooled(fleet), machines, strict=True):
        if own["priority"] is None:
            unit.choices = int(np.max(own["count"] * fleet.chooses)) + 1
            fleet.sets *= unit.choices
        set_running_cost(unit, own, economics)


def boiler_fleet(heaters: Sequence[Heater], boilers: Sequence[Settings], economics: Settings) -> Fleet | None:
    """Machines that stand for a node's free boilers, if it matters which of them run."""
    if not _set_matters(boilers):
        return None
    fleet = Fleet(units=[Machine(is_several=own.is_several, count=own.count, max_mw=own.rating_mw) for own in heaters])
    prepare_choice(fleet, boilers, economics)
    return fleet if fleet.sets else None


def boilers_may_choose(system: System, keys: Collection[str]) -> bool:
    """If these keys may vary."""
    values = system.values({})
    varying = {"priority": None, "om_per_kw_hour": 1.0}  # as much as any such key can do
    boilers = (
        {**values[a.name], **varying}
        if any(f"{a.name}.{k}" in keys for k in (*PARTING, "priority"))
        else values[a.name]
        for a in system.in_role(Role.CONVERTER, BOTH)
    )
    return any(map(_set_matters, _boilers_by_node(boilers).values()))


def has_fleets(system: System, keys: Collection[str]) -> bool:
    """Whether there is more to which units run than their order by fuel and upkeep, if these keys may vary."""
    values = system.values({})
    for role, carriers in IN_MERIT_ORDER:
        names = [asset.name for asset in system.in_role(role, carriers)]
        has_order = len(names) > 1 and (role is Role.MACHINE or is_set(values["economics"]["emissions_price_per_t"]))
        if has_order or any(values[name]["count"] > 1 or f"{name}.count" in keys for name in names):
            return True
    return False


def fleet_notes(system: System, values: Values) -> list[str]:
    if values["dispatch"]["rule"].is_plan:
        return []
    gensets, chps, heaters = ([values[asset.name] for asset in system.in_role(*group)] for group in IN_MERIT_ORDER)
    boilers = list(_boilers_by_node(heaters).values())
    fleets: dict[str, Sequence[Sequence[Settings]]] = {"generators": [gensets], "CHP units": [chps], "boilers": boilers}
    return [
        f"The {words} form more than {MOST_SETS} sets, so they start in the order of their cost at full load. "
        "A cheaper set may exist."
        for words, each in fleets.items()
        if any(_set_matters(units) and not np.all(_sets_are_few(units)) for units in each)
    ]
