"""Plant that cannot be, and heat nodes that are probably not as they were meant."""

from collections.abc import Iterator, Mapping

import numpy as np

from pandahybrid.elements.assets import PUMPS_APART, Asset
from pandahybrid.elements.fuel import burns_fuel, curve_of, fuel_used, kinks_of, use_at
from pandahybrid.elements.roles import HEAT, Role
from pandahybrid.errors import warn
from pandahybrid.system.inventory import Inventory, Values
from pandahybrid.system.piping import Piping
from pandahybrid.typedefs import Settings

GAS_HIGHER_OVER_LOWER = 1.11  # heating value of natural gas
MOST_KWH_PER_L = 12.0  # the higher heating value of heavy fuel oil; that of diesel is 10.7
FAR_TOO_COLD_K = 10.0


def _output_over_fuel(values: Settings) -> tuple[float, float]:
    """The most that any design gives per unit of fuel energy, and the load at which it does."""
    one_mw = {**values, "count": 1, "heat_mw" if "heat_mw" in values else "p_mw": 1.0}
    kinks, least = kinks_of(values), np.maximum(values.get("min_load_percent", 0.0) / 100, 0.01)
    heat, worst = curve_of(values.get("heat_curve"), kinks), (0.0, 1.0)
    for point in (1.0, *kinks, 0.0):  # between these, the ratio of two lines only rises or falls
        load = np.maximum(point, least)
        use = use_at(one_mw, 1.0, load)
        heat_mw = heat.idle + heat.slope * load + sum(map(np.multiply, heat.changes, use.above_kinks_mwh))
        litres, fuel_mw = fuel_used(one_mw, use)
        burnt_mw = fuel_mw + litres * MOST_KWH_PER_L / 1000 / GAS_HIGHER_OVER_LOWER
        if point == 1.0:
            is_counted = burnt_mw > 0  # or else its fuel is left out on purpose
        ratio = is_counted * (load + values.get("heat_to_power", 0.0) * heat_mw) / np.maximum(burnt_mw, 1e-9)
        if np.max(ratio) > worst[0] + 1e-9:
            worst = float(np.max(ratio)), float(np.broadcast_to(load, np.shape(ratio)).flat[np.argmax(ratio)])
    return worst


def beyond_its_fuel(asset: Asset, values: Settings) -> tuple[str, bool]:
    """What is to be said of a unit that gives more than it burns, if anything; and whether that is worth a warning."""
    if not burns_fuel(values):
        return "", False
    ratio, load = _output_over_fuel(values)
    gives_heat, is_boiler = HEAT in asset.kind.carriers, asset.role is Role.CONVERTER
    if ratio <= (GAS_HIGHER_OVER_LOWER if is_boiler else 1.0) + 1e-9:
        return "", False
    amount = f"{100 * ratio:.0f} % of its fuel's energy" if ratio < 100 else "energy without fuel"
    said = f"{asset.label} gives {amount}" + f" at {100 * load:.3g} % load" * (load < 1)
    if gives_heat and ratio <= GAS_HIGHER_OVER_LOWER + 1e-9:
        return f"{said}. That efficiency takes condensing flue gas; check heat_to_power.", False
    given = ("efficiency", "heat_to_power", "fuel_l_per_kwh", "fuel_curve", "heat_curve", "min_load_percent")
    check = ", ".join(name for name in given if np.any(values.get(name)))
    most = f"{100 * GAS_HIGHER_OVER_LOWER:.0f} %, the most that condensing natural gas can" if gives_heat else "100 %"
    hint = " The efficiency of a CHP is its electric one." * (gives_heat and not is_boiler)
    return f"{said}, an efficiency above {most}. Check its {check}.{hint}", True


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")


def _lone_nodes(by_node: Mapping[str | None, list[Asset]], has_pipes: bool) -> Iterator[str]:
    """As a slip in a name makes them."""
    lacking: dict[str, list[str]] = {"nothing that makes heat": [], "no heat load": []}
    for node, assets in by_node.items():
        roles, label = {asset.role for asset in assets}, "the main one" if node is None else repr(node)
        has_load = Role.DEMAND in roles or (node is None and has_pipes)
        if has_load and roles.isdisjoint((Role.SOURCE, Role.MACHINE, Role.CONVERTER)):
            lacking["nothing that makes heat"].append(label)
        elif roles and not has_load:
            lacking["no heat load"].append(label)
    for what, nodes in lacking.items():
        if nodes:
            yield f"Heat nodes with {what}: {_some(nodes)}. Only assets with the same `node` share heat."


def told(said: list[tuple[str, bool]]) -> list[str]:
    for message, is_grave in said:
        if is_grave:
            warn(message)
    return [message for message, _ in said if message]


def _too_cold(piping: Piping, values: Values) -> Iterator[tuple[str, bool]]:
    for asset, parameter, given_c, needed_c in piping.too_cold(values):
        worst, is_pump = int(np.argmax(needed_c - given_c)), parameter == "sink_temperature_c"
        need = "the heat net's supply" if is_pump else "the mean of the heat net's supply and return"
        said = (
            f"{asset.label} has a {parameter} of {given_c[worst]:.4g} °C where {need} is {needed_c[worst]:.4g} °C. "
            f"It feeds the net all the same, so its {'COP' if is_pump else 'yield'} may be too high. "
            f"Leave {parameter} out, and it follows the net."
        )
        yield said, needed_c[worst] - given_c[worst] > FAR_TOO_COLD_K


def piping_cautions(piping: Piping, values: Values) -> list[str]:
    """As `heat_cautions`, for plant that is too cold for the heat net."""
    return told(list(_too_cold(piping, values)))


def design_cautions(system: Inventory, values: Values, piping: Piping | None, own_notes: list[str]) -> list[str]:
    """As `heat_cautions`, for what one design changes in the units that burn fuel, or in the temperatures."""
    changed = [
        (asset, values[name]) for name, asset in system.assets.items() if values[name] is not system.own_values[name]
    ]
    pairs = ((beyond_its_fuel(a, own), beyond_its_fuel(a, system.own_values[a.name])) for a, own in changed)
    said = [new for new, old in pairs if new[0] and new != old]
    said += [new for new in (_too_cold(piping, values) if piping else ()) if new[0] not in own_notes]
    return told([(f"In this design, {message}", is_grave) for message, is_grave in said])


def heat_cautions(system: Inventory, values: Values, has_pipes: bool) -> list[str]:
    """Warns of what is likely a mistake, and returns the notes on that and on the rest."""
    said = [beyond_its_fuel(asset, values[name]) for name, asset in system.assets.items()]
    by_node = system.heat_assets_by_node(values)
    if len(by_node) > 1:
        said += [(message, True) for message in _lone_nodes(by_node, has_pipes)]
    buses = {values[asset.name].get("bus") for asset in by_node[None] if asset.role is Role.CONVERTER} - {None}
    if len(buses) > 1 and not has_pipes:
        note = (
            f"Heat pumps or electric boilers at {len(buses)} buses share one heat balance, so the first in the merit "
            "order heat all loads. If each heats its own building, give it and its heat load a `node`."
        )
        said.append((note, False))
    if any(asset.counts_as_boiler for asset in system.assets.values()):
        note = (
            "As in the release that stored this net, boiler_heat_share includes heat_pump_heat_share. "
            f"To part them, set hybrid['assets']['{PUMPS_APART}'] = True on the power net."
        )
        said.append((note, False))
    return told(said)
