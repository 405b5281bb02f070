"""Doing nothing: the yardstick of every saving and payback."""

from pandahybrid.elements.parameters import Effect
from pandahybrid.elements.roles import PLANT, Role
from pandahybrid.system.inventory import Values
from pandahybrid.system.price_cautions import unrated_prices
from pandahybrid.system.system import System, split_key
from pandahybrid.typedefs import Design, Setting


def is_size(system: System, name: str, parameter: str) -> bool:
    declared = system.assets[name].kind.parameters if name in system.assets else {}
    return parameter in declared and Effect.SIZE in declared[parameter].effect


def is_built(system: System, values: Values, name: str) -> bool:
    """False for a main size or a count of zero."""
    main = next((key for key in system.assets[name].kind.parameters if is_size(system, name, key)), "count")
    return bool(values[name]["count"]) and values[name][main] != 0


def candidates(system: System, values: Values) -> list[str]:
    """The plant that is not there yet."""
    return [name for name, asset in system.assets.items() if asset.role in PLANT and not values[name]["existing"]]


def _building_keys(system: System, design: Design) -> list[str]:
    """The design's sizes and sites. Those of flexible demands are the service asked for, and so no choice."""
    demands = {asset.name for asset in system.in_role(Role.FLEXIBLE_DEMAND)}
    chosen = (key for key in design if is_size(system, *split_key(key)) or key.endswith(".bus"))
    return [key for key in chosen if split_key(key)[0] not in demands]


def doing_nothing(system: System, design: Design) -> dict[str, Setting]:
    """The design with no new plant, and with the other assets at the sizes and buses that the net has."""
    dropped = _building_keys(system, design)
    kept = {key: value for key, value in design.items() if key not in dropped}
    kept |= {f"{asset.name}.{key}": 0.0 for asset, key in unrated_prices(system, system.values(kept))}
    return kept | {f"{name}.count": 0 for name in candidates(system, system.values(design))}


def builds_anything(system: System, design: Design) -> bool:
    values, nothing = system.values(design), system.values(doing_nothing(system, design))
    new = candidates(system, values)
    for name, asset in system.assets.items():
        sizes = [key for key in asset.kind.parameters if is_size(system, name, key)]
        if is_built(system, values, name) if name in new else any(values[name][k] != nothing[name][k] for k in sizes):
            return True
    return system.unreinforced is not None
