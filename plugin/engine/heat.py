"""The heat balance: solar heat and CHP first, heaters as needed, stores before anything is lost."""

from pandahybrid.engine import inputs
from pandahybrid.engine.inputs import Row
from pandahybrid.engine.language import ENDLESS, inlined, kernel, where
from pandahybrid.engine.pipes import read_pipes
from pandahybrid.engine.records import Machine, Value
from pandahybrid.engine.state import TINY_MW, Collectors, Plant
from pandahybrid.engine.units import (
    above_noise,
    clip,
    commit,
    load_in_merit_order,
    offer_machines,
    offer_stores,
    share_among_stores,
)


@inlined
def at_hour(schedule: list[Value], hour: float) -> float:
    return schedule[int(hour) % len(schedule)].value


@inlined
def sum_solar_heat(collectors: Collectors) -> None:
    collectors.fed_mw = collectors.refused_mw = 0.0
    for field in collectors.units:
        collectors.fed_mw += field.fed_mw
        collectors.refused_mw += field.heat_mw - field.fed_mw


@kernel
def offer_heat(plant: Plant, now: Row) -> None:
    plant.heat.demand_mw = plant.heat.factor * now[inputs.HEAT_DEMAND_MW]
    for field in plant.collectors.units:
        field.heat_mw = field.fed_mw = field.area_m2 * now[field.column]
    if plant.pipes.column:
        read_pipes(plant.pipes, plant.collectors, now)
    sum_solar_heat(plant.collectors)

    offer_stores(plant.heat_stores)
    offer_machines(plant.chps)
    plant.chps.scheduled_mw = 0.0
    for unit in plant.chps.units:
        if len(unit.schedule):
            entry = unit.schedule[0]
            planned = now[entry.column] if entry.column else at_hour(unit.schedule, now[inputs.HOUR])
            plant.chps.scheduled_mw += unit.max_mw * planned
    for heater in plant.heaters.units:
        heater.cop = heater.efficiency * (now[heater.cop_column] if heater.cop_column else 1.0)


@inlined
def heat_load_mw(plant: Plant) -> float:
    return plant.heat.demand_mw + plant.pipes.losses_mw


@inlined
def heat_of_chp_mw(unit: Machine) -> float:
    heat_mw = unit.on * unit.idle_heat_mw + unit.heat_per_mw * unit.made_mw
    for kink in unit.kinks:
        heat_mw += kink.heat_slope * max(unit.made_mw - kink.from_mw, 0.0)
    return heat_mw


@inlined
def after_chp_mw(plant: Plant) -> tuple[float, float, float]:
    """Given what the CHP really does: what the heaters are to make, what the stores are to take, and what a plan
    wants left unserved or, below zero, dumped."""
    chps, stores = plant.chps, plant.heat_stores
    chp_heat_mw = 0.0
    for unit in chps.units:
        unit.heat_mw = heat_of_chp_mw(unit)
        chp_heat_mw += unit.heat_mw
    storage_mw = stores.wanted_mw
    if not plant.has.plan:
        # Minimum load, ramps or a curve can make the CHP differ from the rule's sum; the store takes that up.
        storage_mw += chp_heat_mw - chps.heat_per_mw * clip(chps.wanted_mw, 0.0, chps.max_mw)
    storage_mw = clip(storage_mw, -stores.can_discharge_mw, stores.can_charge_mw)
    gap_mw = heat_load_mw(plant) + storage_mw - plant.collectors.fed_mw - chp_heat_mw
    open_mw = 0.0
    if plant.has.plan:
        open_mw = clip(gap_mw - plant.heaters.own_heat_mw, -plant.heat.wanted_dump_mw, plant.heat.wanted_unserved_mw)
    return gap_mw - open_mw, storage_mw, open_mw


@inlined
def coolable_mw(plant: Plant) -> float:
    """The most power that the CHP units can give without heat that nothing takes."""
    absorbable_mw = heat_load_mw(plant) + plant.heat_stores.can_charge_mw + plant.heat.max_dump_mw
    return absorbable_mw / max(plant.chps.heat_per_mw, 1e-9)


@inlined
def _commit_chps(plant: Plant) -> None:
    """A rule gets no more than can be cooled. A plan knows the heat curves, and has seen to that itself."""
    chps = plant.chps
    cooled_mw = ENDLESS if plant.has.plan else coolable_mw(plant)
    wanted_mw = where(cooled_mw + TINY_MW < chps.min_mw, 0.0, min(chps.wanted_mw, cooled_mw))
    commit(chps, wanted_mw)
    chps.high_mw = clip(cooled_mw, chps.low_mw, chps.high_mw)
    chps.mw = clip(wanted_mw, chps.low_mw, chps.high_mw)
    load_in_merit_order(chps, chps.mw)


@kernel
def plan_heat(plant: Plant) -> None:
    """Commit the CHP, and find the power that heating needs and the surplus that it could use."""
    _commit_chps(plant)
    heaters = plant.heaters
    gap_mw, storage_mw, _ = after_chp_mw(plant)
    usable_mw = max(gap_mw + plant.heat_stores.can_charge_mw - storage_mw, 0.0)
    rest_mw = gap_mw - heaters.own_heat_mw
    wanted_mw = most_mw = 0.0
    for heater in heaters.units:
        heat_mw = clip(heater.own_heat_mw + rest_mw, 0.0, heater.rating_mw)
        rest_mw -= heat_mw - heater.own_heat_mw
        if heater.electric:
            most_heat_mw = min(usable_mw, heater.rating_mw)
            usable_mw -= most_heat_mw
            wanted_mw += heat_mw / heater.cop
            heater.most_mw = most_heat_mw / heater.cop
            most_mw += heater.most_mw
    heaters.wanted_mw = wanted_mw
    heaters.room_mw = heaters.take_surplus * max(most_mw - wanted_mw, 0.0)


@kernel
def balance_heat(plant: Plant) -> None:
    """Close the heat balance around the power that the electric side could give to heating."""
    heat, heaters, stores = plant.heat, plant.heaters, plant.heat_stores
    gap_mw, storage_mw, open_mw = after_chp_mw(plant)
    gap_mw -= heaters.own_heat_mw
    power_mw = heaters.mw - heaters.own_mw
    for heater in heaters.units:
        if heater.electric:
            if not plant.keeping.is_holding:
                heater.p_mw = clip(heater.own_mw + power_mw, 0.0, heater.rating_mw / heater.cop)
            heater.heat_mw = heater.p_mw * heater.cop
            power_mw -= heater.p_mw - heater.own_mw
            gap_mw -= heater.heat_mw - heater.own_heat_mw
    for heater in heaters.units:
        if not heater.electric:
            heater.heat_mw = clip(heater.own_heat_mw + gap_mw, 0.0, heater.rating_mw)
            gap_mw -= heater.heat_mw - heater.own_heat_mw
    settled_mw = clip(storage_mw - gap_mw, -stores.can_discharge_mw, stores.can_charge_mw)
    gap_mw += settled_mw - storage_mw + open_mw
    share_among_stores(stores, settled_mw)
    short_mw = above_noise(plant, gap_mw)
    heat.unserved_mw = min(short_mw, heat.demand_mw)
    heat.losses_mw = plant.pipes.losses_mw - (short_mw - heat.unserved_mw)
    heat.dumped_mw = max(-gap_mw, 0.0) + plant.collectors.refused_mw
    for pump in plant.pipes.pumps:
        pump.p_mw = plant.pipes.pump_mw * (1.0 - plant.load.shed_share)
