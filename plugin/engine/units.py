"""The physics of stores, whatever they hold, and the arithmetic that all units share."""

from math import sqrt

from pandahybrid.engine.inputs import Row
from pandahybrid.engine.language import inlined, leading, round_up, where
from pandahybrid.engine.records import Heater, Machine, RunningCost, Source, Store, Stores
from pandahybrid.engine.state import SOLVER_NOISE_MW, TINY_MW, Plant

LEAST_WEAR_PER_MWH = 1e-3  # keeps a plan from cycling a store where that neither gains nor loses


@inlined
def clip(value: float, low: float, high: float) -> float:
    """`value`, but no less than `low` and no more than `high`."""
    return min(max(value, low), high)


@inlined
def share(part: float, whole: float) -> float:
    """`part / whole`, and zero for nothing out of nothing."""
    return part / max(whole, 1e-300)


@inlined
def room_in_circle(sn_mva: float, taken: float) -> float:
    """The kvar that fit beside these kW, or the kW beside these kvar."""
    return sqrt(max((sn_mva - taken) * (sn_mva + taken), 0.0))


@inlined
def in_whole_units(unit: Machine | Heater, part: float) -> float:
    """The least share of its like units that is at least this part of them."""
    return round_up(clip(part, 0.0, 1.0) * unit.count) / unit.count


@inlined
def cost_in_step(cost: RunningCost, row: Row) -> tuple[float, float]:
    """For an hour, and for a MWh."""
    swing = row[cost.column] if cost.column else 0.0
    return cost.per_hour + swing * cost.fuel_per_hour, cost.per_mwh + swing * cost.fuel_per_mwh


@inlined
def noise_mw(plant: Plant) -> float:
    return SOLVER_NOISE_MW if plant.has.plan else TINY_MW


@inlined
def above_noise(plant: Plant, power_mw: float) -> float:
    return where(power_mw > noise_mw(plant), power_mw, 0.0)


@inlined
def used_share(plant: Plant, source: Source) -> float:
    """Of its available power."""
    used = 1.0 - plant.sources.curtailed_share
    return used - source.extra_share if plant.keeping.is_holding else used


@inlined
def pooled_stores(stores: Stores) -> list[Store]:
    """Those that the main rule has."""
    return leading(stores.units, stores.steered)


@inlined
def offer_stores(stores: Stores) -> None:
    """What the stores can take and give for a whole step, and what they hold."""
    can_charge_mw = can_discharge_mw = stored_mwh = 0.0
    for number in range(len(stores.units)):
        store = stores.units[number]
        energy_mwh = store.energy_mwh
        rested_mwh = max(energy_mwh * store.kept_share, store.min_mwh)
        charge_mw = clip((store.max_mwh - rested_mwh) * store.mw_per_mwh_in, 0.0, store.charge_limit_mw)
        discharge_mw = min((rested_mwh - store.min_mwh) * store.mw_per_mwh_out, store.discharge_limit_mw)
        store.rested_mwh = rested_mwh
        store.can_charge_mw = charge_mw
        store.can_discharge_mw = discharge_mw
        if number < len(stores.units) - stores.steered:
            can_charge_mw += charge_mw
            can_discharge_mw += discharge_mw
            stored_mwh += energy_mwh
    stores.can_charge_mw, stores.can_discharge_mw, stores.stored_mwh = can_charge_mw, can_discharge_mw, stored_mwh


@inlined
def _yield_to_sum(stores: Stores, total_mw: float) -> None:
    """If less is asked than was planned, all do less, so that none feeds another."""
    planned_mw = own_mw = 0.0
    for store in pooled_stores(stores):
        planned_mw += store.planned_mw
    kept = clip((total_mw * planned_mw + 1e-12) / (planned_mw * planned_mw + 1e-12), 0.0, 1.0)
    for store in pooled_stores(stores):
        store.own_mw = clip(kept * store.planned_mw, -store.can_discharge_mw, store.can_charge_mw)
        own_mw += store.own_mw
    stores.own_mw = own_mw


@inlined
def share_among_stores(stores: Stores, total_mw: float) -> None:
    """Beyond its own set-point, each store takes or gives the same share of what it could."""
    units = pooled_stores(stores)
    if len(units) == 1:  # spares the division
        units[0].p_mw = total_mw
    elif len(units) > 1:
        if stores.are_planned_apart:
            _yield_to_sum(stores, total_mw)
        rest_mw = total_mw - stores.own_mw
        charging = rest_mw > 0.0
        room_mw = where(charging, stores.can_charge_mw - stores.own_mw, stores.can_discharge_mw + stores.own_mw)
        used = clip(share(rest_mw, room_mw), -1.0, 1.0)
        for store in units:
            room_mw = where(charging, store.can_charge_mw - store.own_mw, store.can_discharge_mw + store.own_mw)
            store.p_mw = store.own_mw + used * room_mw


@inlined
def advance_stores(stores: Stores) -> float:
    """Returns the energy that they have gained."""
    gained_mwh = 0.0
    for store in stores.units:
        p_mw = store.p_mw
        energy_mwh = store.rested_mwh + p_mw * where(p_mw > 0.0, store.mwh_per_mw_in, store.mwh_per_mw_out)
        gained_mwh += energy_mwh - store.energy_mwh
        store.energy_mwh = energy_mwh
        store.flow_sum += abs(p_mw)
    return gained_mwh
