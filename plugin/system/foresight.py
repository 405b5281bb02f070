"""What a rule that looks ahead needs: its horizons, what running and cycling cost, and the forecast."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from pandahybrid.elements.assets import Asset
from pandahybrid.elements.building import Building, store
from pandahybrid.elements.dating import price_level
from pandahybrid.elements.fuel import Use, burns_fuel, fuel_used, kinks_of, running_upkeep
from pandahybrid.elements.groups import TIMERS
from pandahybrid.elements.prices import DEMAND_CHARGE, TARIFFS, is_timed
from pandahybrid.elements.roles import BOTH, HEAT, POWER, Carriers, Role
from pandahybrid.elements.timeseries import get_profiles, set_profiles
from pandahybrid.elements.wear import WearPrice, wear_price
from pandahybrid.engine import inputs
from pandahybrid.engine.foresight.heat_supplies import count_offers
from pandahybrid.engine.foresight.supplies import SPARE, UNSOLD
from pandahybrid.engine.foresight_state import PlannedChp, PowerOffer, PricedSupply, Slot
from pandahybrid.engine.language import ENDLESS
from pandahybrid.engine.machines import pooled
from pandahybrid.engine.records import Heater, Machine, Value
from pandahybrid.engine.rules import Rule
from pandahybrid.engine.state import Plant
from pandahybrid.engine.units import pooled_stores
from pandahybrid.errors import InputError, repeating
from pandahybrid.system.columns import InputColumns
from pandahybrid.system.inventory import Values
from pandahybrid.system.merit import PARTING, set_running_cost
from pandahybrid.system.pools import Sorting, pool_stores, sort_stores
from pandahybrid.system.pricing import swing_column, swings
from pandahybrid.system.system import System, snapshot
from pandahybrid.system.unit_rules import unit_rules_in
from pandahybrid.typedefs import Settings

PERFECT, YESTERDAY = "perfect", "yesterday"
IMPORT_PRICE = "import_price_per_kwh"
_USUAL_HOURS, _DAY_HOURS, _SLOT_MINUTES = 48.0, 24.0, 15


def looks_ahead(system: System, dispatch: Settings) -> tuple[bool, bool]:
    """On the electric side, and on the heat side. A schedule asks neither rule."""
    is_ruled = not dispatch["rule"].is_plan
    return dispatch["rule"].looks_ahead, is_ruled and system.has_heat and dispatch["heat_rule"].looks_ahead


def is_replanned(system: System, keys: Collection[str], rules: Iterable[Rule]) -> bool:
    """Whether the first release that looked ahead may have planned otherwise. `keys` are the design variables."""
    if not any(rule.looks_ahead for rule in rules):
        return False
    if any(len(system.in_role(Role.STORE, carriers)) > 1 for carriers in (POWER, HEAT)):
        return True
    for grid in system.in_role(Role.GRID):
        own = system.own_values[grid.name]
        if (
            np.min(_grid_price(system, grid, own, IMPORT_PRICE)) < 0
            or own[DEMAND_CHARGE]
            or any(f"{grid.name}.{key}" in keys for key in (IMPORT_PRICE, DEMAND_CHARGE))
        ):
            return True
    return False


def forecast_kind(dispatch: Settings) -> str:
    return dispatch.get("forecast") or PERFECT


def _horizon_hours(dispatch: Settings) -> float:
    most_h = _DAY_HOURS if forecast_kind(dispatch) == YESTERDAY else np.inf
    if (hours := dispatch.get("horizon_hours") or min(_USUAL_HOURS, most_h)) > most_h:
        raise InputError(f"dispatch: yesterday's values reach 24 hours ahead, not {hours:g}", keys=["horizon_hours"])
    return hours


def steps_per_slot(system: System) -> int:
    return max(round(_SLOT_MINUTES / system.clock.step_minutes), 1)


def add_foresight(
    system: System, values: Values, plant: Plant, columns: InputColumns, records: Mapping[str, Any]
) -> None:
    for_power, for_heat = looks_ahead(system, values["dispatch"])
    foresight, economics = plant.foresight, values["economics"]
    slots = 1 + max(round(_horizon_hours(values["dispatch"]) / (steps_per_slot(system) * plant.step_hours)), 1)
    plant.has.foresight = True
    foresight.emissions_price_per_t = economics["emissions_price_per_t"]
    for grid in system.in_role(Role.GRID):
        foresight.levy_per_mwh = foresight.emissions_price_per_t * values[grid.name]["emissions_kg_per_kwh"]
        for key, swing in swings(system, grid, values[grid.name]):
            foresight.levy_column = swing_column(columns, values[grid.name], key, swing)
    for asset in (*system.in_role(Role.MACHINE), *system.in_role(Role.CONVERTER)):
        _price_running(system, asset, values, records[asset.name], columns)
    foresight.chp_heat_per_mw = plant.chps.heat_per_mw
    if for_heat:
        _plan_chps(system, values, plant, records)
    asset_of = {records[asset.name]: asset for asset in system.in_role(Role.STORE)}
    sides = (
        (for_power, foresight.power, plant.batteries, (0, 1 + (SPARE if pooled(plant.gensets) else UNSOLD), 1)),
        (for_heat, foresight.heat, plant.heat_stores, count_offers(plant)),
    )
    for is_wanted, horizon, stores, (offers, unmetered, metered) in sides:
        if is_wanted:
            horizon.slots = [
                Slot(
                    supplies=[PricedSupply() for _ in range(unmetered + metered)],
                    offers=[PowerOffer() for _ in range(offers)],
                )
                for _ in range(slots + 1)
            ]
            horizon.caps = [Value(value=ENDLESS), *(Value() for _ in range(2 * len(plant.grid.meters) * bool(metered)))]
            horizon.metered_from = unmetered + (metered if offers and len(horizon.caps) == 1 else 0)
            pool_stores(
                horizon, stores, _wears([asset_of[unit] for unit in pooled_stores(stores)], values), plant.step_hours
            )


def _plan_chps(system: System, values: Values, plant: Plant, records: Mapping[str, Any]) -> None:
    """Where their heat differs, the cheapest power is not the cheapest choice, so each unit follows the plan."""
    foresight, chps = plant.foresight, plant.chps
    ratio_of = {records[unit.name]: values[unit.name]["heat_to_power"] for unit in system.in_role(Role.MACHINE, BOTH)}
    foresight.chps = [PlannedChp(heat_per_mw=np.maximum(ratio_of[unit], 1e-6)) for unit in chps.units]
    gaps = (np.abs(ratio_of[unit] - chps.heat_per_mw) * (unit.max_mw > 0) for unit in chps.units)
    if np.any(are_unlike := sum(gaps) > 1e-9):
        foresight.has_unlike_chps, foresight.are_chps_unlike = True, 1.0 * are_unlike
        chps.chooses = chps.chooses * (1.0 - are_unlike)


def _wears(assets: list[Asset], values: Values) -> list[WearPrice]:
    return [wear_price(asset, values[asset.name], values["economics"]) for asset in assets]


def _price_running(system: System, asset: Asset, values: Values, unit: Machine | Heater, columns: InputColumns) -> None:
    """A running hour counts with its wear."""
    own, economics, cost = values[asset.name], values["economics"], unit.cost
    if not burns_fuel(own):
        cost.per_hour, cost.per_mwh = (running_upkeep(own, Use(*use)) for use in np.eye(2))
    else:
        set_running_cost(unit, own, economics)
    cost.per_hour = cost.per_hour + wear_price(asset, own, economics).price
    for key, swing in swings(system, asset, own):
        if key.startswith("fuel_price"):
            cost.column = swing_column(columns, own, key, swing)
            unbent = [0.0] * len(kinks_of(own))
            burnt = (fuel_used(own, Use(hours, mwh, unbent)) for hours, mwh in np.eye(2))
            cost.fuel_per_hour, cost.fuel_per_mwh = (
                price_level(own) * (litres if key.endswith("_l") else 1000 * fuel_mwh) for litres, fuel_mwh in burnt
            )


def as_yesterday(system: System, plant: Plant, table: np.ndarray) -> np.ndarray:
    """Tariffs are known a day ahead, and so is when a car is there."""
    known = [inputs.IMPORT_PRICE, inputs.EXPORT_PRICE, plant.foresight.levy_column]
    known += [
        car.column + offset
        for unit in plant.chargers.units
        for car in unit.cars
        for offset in range(inputs.STAY_QUANTITIES)
    ]
    known += [unit.cost.column for unit in (*plant.gensets.units, *plant.chps.units)]
    known += [heater.cost.column for heater in plant.heaters.units]
    expected = np.roll(table, round(_DAY_HOURS / system.clock.step_hours), axis=0)
    expected[:, known] = table[:, known]
    return expected


def _stand_ins(system: System, ending: str) -> dict[str, str]:
    names = list(system.profiles.columns)
    if not (found := {name: name + ending for name in names if name + ending in names}):
        raise InputError(
            f"dispatch: forecast is 'perfect', 'yesterday' or an ending such as '_forecast', but the net has no "
            f"profile whose name is another's with {ending!r} added",
            keys=["forecast"],
        )
    return found


def as_forecast(system: System, ending: str) -> System:
    """The same system, with each profile's forecast in its place."""

    def make() -> System:
        stand_ins, net = _stand_ins(system, ending), snapshot(system.net)
        profiles = get_profiles(net)
        profiles[list(stand_ins)] = profiles[list(stand_ins.values())].to_numpy()
        set_profiles(net, profiles)
        with repeating():
            return System(net, system.dispatch)

    return system.remember(("forecast", ending), make)


def foresight_notes(system: System, values: Values) -> list[str]:
    dispatch = values["dispatch"]
    if not any(sides := looks_ahead(system, dispatch)):
        return []
    if (kind := forecast_kind(dispatch)) in (PERFECT, YESTERDAY):
        by = "the profiles themselves, as no real forecast can" if kind == PERFECT else "yesterday's values"
    else:
        by = f"forecasts of {', '.join(_stand_ins(system, kind))}, and the other profiles themselves"
    notes = [f"The dispatch looks {_horizon_hours(dispatch):g} hours ahead, by {by}."]
    if unit_rules_in(dispatch):
        notes.append("It does not foresee what the units' own rules will do.")
    if sides[1]:
        notes += _heat_notes(system, values)
    if rough := list(dict.fromkeys(_roughly_seen(system, values, *sides))):
        notes.append(
            f"It sees these only roughly, and may cost more or serve less than a schedule: {'; '.join(rough)}."
        )
    return notes


def _heat_notes(system: System, values: Values) -> Iterator[str]:
    heaters, chps = ([values[a.name] for a in system.in_role(role, BOTH)] for role in (Role.CONVERTER, Role.MACHINE))
    if any(own["priority"] is not None and own["node"] is None for own in heaters):
        yield "Looking ahead, heat pumps and boilers go by price, and not by their priority."
    if len({own["heat_to_power"] for own in chps}) > 1 and any(own["priority"] is not None for own in chps):
        yield "Looking ahead, CHP units that differ in heat_to_power go by price, and not by their priority."
    if any(own["node"] is not None for own in heaters):
        yield "The heaters and stores of houses (node=) do not look ahead: they keep their merit order at any price."


def _grid_price(system: System, grid: Asset, own: Settings, key: str) -> np.ndarray:
    return system.price_series(grid, key, own[key]) if is_timed(own[key]) else np.asarray(own[key])


def _roughly_seen(system: System, values: Values, for_power: bool, for_heat: bool) -> Iterator[str]:
    for is_planned, stored, made in ((for_power, POWER, POWER), (for_heat, HEAT, BOTH)):
        if not is_planned:
            continue
        if sorting := two_kinds(system, values, stored):
            yield "what one kind of store would gain by charging the other"
            if made == POWER and system.in_role(Role.MACHINE, POWER):
                yield "with which of them generators had best take turns"
            if sorting.is_rough.any():
                yield "stores of more than two kinds by their hours of power, losses and wear, which count as two"
        for own in (values[asset.name] for asset in system.in_role(Role.MACHINE, made)):
            if any(own[key] for key in TIMERS):
                yield "the machines' timers and ramps"
    heaters = [values[asset.name] for asset in system.in_role(Role.CONVERTER, BOTH)] * for_heat
    if any(own.get(key) for own in heaters for key in PARTING):
        yield "the heaters' minimum loads and idling"
    chps = [values[asset.name] for asset in system.in_role(Role.MACHINE, BOTH)] * for_heat
    if any(own.get(key) for own in chps for key in (*PARTING, "fuel_curve", "heat_curve")):
        yield "the CHP units' minimum loads, starts and use at part load"
    takes_power = any(own["bus"] is not None and own["node"] is None for own in heaters)
    if (chps or takes_power) and system.in_role(Role.STORE, POWER):
        yield "what the batteries and the heat plant could do for each other, since heat is planned first"
    for grid in system.in_role(Role.GRID) if not values["dispatch"]["islanded"] else ():
        own = values[grid.name]
        if isinstance(own[DEMAND_CHARGE], list) and len(own[DEMAND_CHARGE]) > 1:
            yield "how several demand charges trade off"
        if own[DEMAND_CHARGE] and system.topology.has_branches:
            yield "how the network's losses rise at the month's peak"
        bought, sold = (_grid_price(system, grid, own, key) for key in TARIFFS)
        if np.any(sold > bought) and own["max_export_mw"] != 0:
            yield "export prices above the import price, which count as no higher than that"


def two_kinds(system: System, values: Values, carriers: Carriers) -> Sorting | None:
    """None if the design's stores count as one."""
    assets = [asset for asset in system.in_role(Role.STORE, carriers) if values[asset.name].get("node") is None]
    if len(assets) < 2:
        return None
    step_h, owns = system.clock.step_hours, [values[asset.name] for asset in assets]
    stores = [store(own, Building(own["count"], 1.0, 1.0, step_h, np.empty(0), 0)) for own in owns]
    sorting = sort_stores(stores, _wears(assets, values), step_h)
    return sorting if sorting.is_split.any() else None
