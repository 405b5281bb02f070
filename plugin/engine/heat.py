"""The heat node: solar heat and CHP first, boilers as needed, stores before anything is lost."""

from collections.abc import Sequence

from pandahybrid.engine import state
from pandahybrid.engine.lanes import anywhere, inlined, kernel, where
from pandahybrid.engine.state import PIPE_QUANTITIES, TINY_MW, Machine, Plant, Value
from pandahybrid.engine.units import (
    advance_machine,
    advance_store,
    clip,
    commit,
    load_in_merit_order,
    offer_machines,
    offer_stores,
    share,
    share_among_stores,
)


@inlined
def _add_pipe_state(plant: Plant, now: Sequence[float], column: int, weight: float) -> None:
    plant.pipe_losses_mw += weight * now[column + state.PIPE_LOSSES_MW]
    plant.pump_mw += weight * now[column + state.PUMP_MW]
    plant.consumer_c += weight * now[column + state.CONSUMER_C]
    plant.pressure_bar += weight * now[column + state.PRESSURE_BAR]
    plant.velocity_m_per_s += weight * now[column + state.VELOCITY_M_PER_S]


@inlined
def _feed_in(plant: Plant, now: Sequence[float]) -> None:
    """The sites share what the network accepts. What that does to it is interpolated between solved levels."""
    asked_share = 0.0
    for field in plant.collectors:
        if field.feed_column and now[field.feed_column] > 0.0:
            asked_share += field.heat_mw / now[field.feed_column]
    for field in plant.collectors:
        if field.feed_column:
            room_mw = now[field.feed_column]
            field.fed_mw = min(field.heat_mw / max(asked_share, 1.0), room_mw)
            level = share(field.fed_mw, room_mw) * (plant.feed_levels - 1)
            for solved in range(1, plant.feed_levels):
                if not anywhere(level > solved - 1):
                    break
                weight = max(1.0 - abs(level - solved), 0.0)
                _add_pipe_state(plant, now, field.feed_column + 1 + solved * PIPE_QUANTITIES, weight)


@inlined
def at_hour(schedule: list[Value], hour: float) -> float:
    return schedule[int(hour) % len(schedule)].value


@kernel
def offer_heat(plant: Plant, now: Sequence[float]) -> None:
    plant.heat_demand_mw = plant.heat_factor * now[state.HEAT_DEMAND_MW]
    for field in plant.collectors:
        field.heat_mw = field.fed_mw = field.area_m2 * now[field.column]
    if plant.pipe_column:
        plant.pipe_losses_mw = plant.pump_mw = plant.consumer_c = 0.0
        plant.pressure_bar = plant.velocity_m_per_s = 0.0
        _add_pipe_state(plant, now, plant.pipe_column, 1.0)
        _feed_in(plant, now)

    plant.heat_can_charge_mw, plant.heat_can_discharge_mw, plant.heat_stored_mwh = offer_stores(plant.heat_stores)
    plant.chp_min_mw, plant.chp_max_mw, plant.chps_running = offer_machines(plant.chps, plant.has_timers)
    plant.scheduled_chp_mw = 0.0
    for unit in plant.chps:
        if len(unit.schedule):
            entry = unit.schedule[0]
            planned = now[entry.column] if entry.column else at_hour(unit.schedule, now[state.HOUR])
            plant.scheduled_chp_mw += unit.max_mw * planned
    for heater in plant.heaters:
        heater.cop = heater.efficiency * (now[heater.cop_column] if heater.cop_column else 1.0)


@inlined
def sum_solar_heat(plant: Plant) -> None:
    plant.solar_heat_mw = plant.refused_heat_mw = 0.0
    for field in plant.collectors:
        plant.solar_heat_mw += field.fed_mw
        plant.refused_heat_mw += field.heat_mw - field.fed_mw


@inlined
def heat_load_mw(plant: Plant) -> float:
    return plant.heat_demand_mw + plant.pipe_losses_mw


@inlined
def heat_of_chp_mw(unit: Machine) -> float:
    heat_mw = unit.on * unit.idle_heat_mw + unit.heat_per_mw * unit.made_mw
    for kink in unit.kinks:
        heat_mw += kink.heat_slope * max(unit.made_mw - kink.from_mw, 0.0)
    return heat_mw


@inlined
def _gap_and_storage_mw(plant: Plant) -> tuple[float, float]:
    """What the boilers are to make, and the store's set-point, given what the CHP really does."""
    chp_heat_mw = 0.0
    for unit in plant.chps:
        unit.heat_mw = heat_of_chp_mw(unit)
        chp_heat_mw += unit.heat_mw
    # Minimum load, ramps or a curve can make the CHP differ from the rule's sum; the store takes that up.
    surprise_mw = chp_heat_mw - plant.chp_heat_per_mw * clip(plant.wanted_chp_mw, 0.0, plant.chp_max_mw)
    storage_mw = plant.wanted_heat_storage_mw + surprise_mw
    storage_mw = clip(storage_mw, -plant.heat_can_discharge_mw, plant.heat_can_charge_mw)
    return heat_load_mw(plant) + storage_mw - plant.solar_heat_mw - chp_heat_mw, storage_mw


@kernel
def plan_heat(plant: Plant) -> None:
    """Commit the CHP, and find the power that heating needs and the surplus that it could use."""
    absorbable_mw = heat_load_mw(plant) + plant.heat_can_charge_mw + plant.heat_dump_mw
    cooled_mw = absorbable_mw / max(plant.chp_heat_per_mw, 1e-9)
    wanted_mw = where(cooled_mw + TINY_MW < plant.chp_min_mw, 0.0, min(plant.wanted_chp_mw, cooled_mw))
    plant.chp_low_mw, high_mw = commit(plant.chps, wanted_mw)
    plant.chp_high_mw = clip(cooled_mw, plant.chp_low_mw, high_mw)
    plant.chp_mw = clip(wanted_mw, plant.chp_low_mw, plant.chp_high_mw)
    load_in_merit_order(plant.chps, plant.chp_mw - plant.chp_low_mw)

    gap_mw, storage_mw = _gap_and_storage_mw(plant)
    usable_mw = max(gap_mw + plant.heat_can_charge_mw - storage_mw, 0.0)
    wanted_heating_mw = most_heating_mw = 0.0
    for heater in plant.heaters:
        heat_mw = clip(gap_mw, 0.0, heater.rating_mw)
        gap_mw -= heat_mw
        if heater.electric:
            most_heat_mw = min(usable_mw, heater.rating_mw)
            usable_mw -= most_heat_mw
            wanted_heating_mw += heat_mw / heater.cop
            most_heating_mw += most_heat_mw / heater.cop
    plant.wanted_heating_mw = wanted_heating_mw
    plant.heating_room_mw = plant.surplus_to_heat * max(most_heating_mw - wanted_heating_mw, 0.0)


@kernel
def balance_heat(plant: Plant) -> None:
    """Close the heat balance around the power that the electric side could give to heating."""
    gap_mw, storage_mw = _gap_and_storage_mw(plant)
    power_mw = plant.heating_mw
    for heater in plant.heaters:
        if heater.electric:
            heater.p_mw = min(power_mw, heater.rating_mw / heater.cop)
            heater.heat_mw = heater.p_mw * heater.cop
            power_mw -= heater.p_mw
            gap_mw -= heater.heat_mw
    for heater in plant.heaters:
        if not heater.electric:
            heater.heat_mw = clip(gap_mw, 0.0, heater.rating_mw)
            gap_mw -= heater.heat_mw
    settled_mw = clip(storage_mw - gap_mw, -plant.heat_can_discharge_mw, plant.heat_can_charge_mw)
    gap_mw += settled_mw - storage_mw
    share_among_stores(plant.heat_stores, settled_mw, plant.heat_can_charge_mw, plant.heat_can_discharge_mw)
    short_mw = where(gap_mw > TINY_MW, gap_mw, 0.0)
    plant.heat_unserved_mw = min(short_mw, plant.heat_demand_mw)
    plant.heat_losses_mw = plant.pipe_losses_mw - (short_mw - plant.heat_unserved_mw)
    plant.heat_dumped_mw = max(-gap_mw, 0.0) + plant.refused_heat_mw
    for pump in plant.pumps:
        pump.p_mw = plant.pump_mw * (1.0 - plant.shed_share)


@kernel
def book_heat(plant: Plant) -> None:
    for store in plant.heat_stores:
        before_mwh = store.energy_mwh
        advance_store(store)
        plant.heat_losses_mw += store.p_mw - (store.energy_mwh - before_mwh) / plant.step_hours
    for unit in plant.chps:
        advance_machine(unit, plant.has_timers)
        unit.heat_sum += unit.heat_mw
    for heater in plant.heaters:
        heater.on = where(heater.heat_mw > TINY_MW, 1.0, 0.0)
        heater.on_sum += heater.on
        heater.heat_sum += heater.heat_mw
    for field in plant.collectors:
        field.heat_sum += field.heat_mw
    plant.heat_memory = plant.next_heat_memory
    plant.heat_unserved_sum += plant.heat_unserved_mw
    plant.heat_dumped_sum += plant.heat_dumped_mw
    plant.solar_dumped_sum += min(plant.heat_dumped_mw, plant.solar_heat_mw + plant.refused_heat_mw)
    plant.heat_losses_sum += plant.heat_losses_mw
    plant.heating_sum += plant.heating_mw
    plant.pump_sum += plant.pump_mw
    plant.lowest_consumer_c = min(plant.lowest_consumer_c, plant.consumer_c)
    plant.lowest_pressure_bar = min(plant.lowest_pressure_bar, plant.pressure_bar)
    plant.highest_velocity_m_per_s = max(plant.highest_velocity_m_per_s, plant.velocity_m_per_s)
