"""Keep the horizon up with the time, and plan the present step."""

from typing import NamedTuple

import numpy as np

from pandahybrid.engine.foresight.heat_supplies import lay_heat, planned_heating_mw, set_heat_plant
from pandahybrid.engine.foresight.pairs import lacking_mwh, plan_pair
from pandahybrid.engine.foresight.peaks import choose_cap
from pandahybrid.engine.foresight.supplies import (
    FOR_LOAD,
    FOR_STORES,
    FREE,
    SPARE,
    UNSOLD,
    bought_mw,
    expected_heat_mw,
    expected_heating_mw,
    expected_power_mw,
    lay_power,
)
from pandahybrid.engine.foresight.worth import (
    PRICELESS,
    coming,
    falls_short,
    plan_stores,
    present,
    slot_at,
    stored_mw,
    surplus_and_lack_mw,
    taken_mw,
)
from pandahybrid.engine.foresight_state import Horizon, Pool, Slot
from pandahybrid.engine.heat import heat_load_mw
from pandahybrid.engine.language import ENDLESS, anywhere, inlined, kernel, round_up, where
from pandahybrid.engine.machines import pooled
from pandahybrid.engine.power import load_before_heating_mw, net_load_mw
from pandahybrid.engine.records import Stores
from pandahybrid.engine.state import TINY_MW, Plant
from pandahybrid.engine.units import LEAST_WEAR_PER_MWH, clip, pooled_stores, share


class Forecast(NamedTuple):
    """By slot. It begins anew where it ends."""

    actual: np.ndarray  # the inputs themselves, by step
    table: np.ndarray  # as the inputs, but for a car's first column, which has its power
    caps: np.ndarray  # the position of each one's cap
    dearest_first: np.ndarray  # the meters' positions
    is_odd_month: np.ndarray
    charge_share: np.ndarray  # of a demand charge: the horizon over what is left of the month
    steps_per_slot: int
    slots_per_plan: int  # after which the caps are chosen anew


@kernel
def _foresee(plant: Plant, forecast: Forecast, slot: Slot, number: int) -> None:
    row, heat = forecast.table[number % len(forecast.table)], plant.foresight.heat
    slot.cap, slot.hours = forecast.caps[number % len(forecast.table)], forecast.steps_per_slot * plant.step_hours
    (load_mw, renewable_mw), starts = expected_power_mw(plant, row), 1.0 + 0.0 * plant.step_hours
    if plant.foresight.is_for_heat:
        heat_mw, solar_mw = expected_heat_mw(plant, row)
        lay_heat(plant, slot, row, heat_mw, solar_mw, load_mw - renewable_mw, starts, False)
        return
    if len(heat.caps) == 1:  # A heat plan that fills its cap would hide what a higher one is worth to the batteries.
        load_mw = load_mw + planned_heating_mw(plant, heat.slots[number % (len(heat.slots) - 1)], 0.0 * load_mw)
    elif plant.has.heat:
        load_mw = load_mw + expected_heating_mw(plant, row)
    lay_power(plant, slot, row, load_mw, renewable_mw, starts)


@inlined
def _take_stock(plant: Plant, pool: Pool, stores: Stores) -> None:
    pool.stored_mwh = flow_mwh = 0.0 * pool.wear
    for number in range(len(pooled_stores(stores))):
        store, member = stores.units[number], pool.holds[number].value
        pool.stored_mwh += member * (store.rested_mwh - store.min_mwh)
        flow_mwh = flow_mwh + member * store.flow_sum * plant.step_hours
    # Cycles cost nothing while the stores would die of old age first.
    pool.allowed_mwh += pool.free_mw * plant.step_hours
    behind = share(max(pool.allowed_mwh - flow_mwh, 0.0), pool.pace_mwh)
    pool.wear = LEAST_WEAR_PER_MWH + pool.full_wear * clip(1.0 - behind, 0.0, 1.0)


@inlined
def _offer_pair(horizon: Horizon, stores: Stores) -> None:
    for pool in horizon.pair:
        pool.can_charge_mw = pool.can_discharge_mw = 0.0
        for number in range(len(pooled_stores(stores))):
            pool.can_charge_mw += pool.holds[number].value * stores.units[number].can_charge_mw
            pool.can_discharge_mw += pool.holds[number].value * stores.units[number].can_discharge_mw


@inlined
def _plan_stores(horizon: Horizon, stores: Stores) -> None:
    plan_stores(horizon, stores)
    if len(horizon.pair):
        plan_pair(horizon, stores)


@inlined
def _falls_short(horizon: Horizon, stores: Stores, without_mw: float) -> bool:
    is_short = falls_short(horizon, stores, without_mw)
    if not len(horizon.pair):
        return is_short
    short_mwh = lacking_mwh(horizon, PRICELESS + 0.0 * without_mw, without_mw)[0]
    return ((horizon.is_split > 0.0) & (short_mwh > 1e-9)) | ((horizon.is_split <= 0.0) & is_short)


@kernel
def _move_on(plant: Plant, forecast: Forecast, horizon: Horizon, stores: Stores) -> bool:
    """To a new step. Returns whether it is time to choose the caps."""
    step, count, has_jumped = plant.progress.step, len(horizon.slots) - 1, plant.progress.step != horizon.steps_seen
    number, gone = step // forecast.steps_per_slot, step % forecast.steps_per_slot
    has_jumped, horizon.steps_seen, horizon.first = has_jumped or step == 0, step + 1, number % count
    _take_stock(plant, horizon, stores)
    for pool in horizon.pair:
        _take_stock(plant, pool, stores)
    for position in range(0 if has_jumped else count if gone else count - 1, count):
        _foresee(plant, forecast, coming(horizon, position), number + position)
    coming(horizon, 0).hours = (forecast.steps_per_slot - gone - 1) * plant.step_hours
    present(horizon).cap, present(horizon).hours = forecast.caps[number], plant.step_hours
    least_price = ENDLESS + 0.0 * horizon.wear
    for position in range(count):
        least_price = min(least_price, horizon.slots[position].firm_price)
    horizon.end_worth = (least_price - horizon.wear) / horizon.drawn
    for pool in horizon.pair:
        pool.end_worth = (least_price - pool.wear) / pool.drawn
    is_new_month = number > 0 and forecast.is_odd_month[number] != forecast.is_odd_month[number - 1]
    return has_jumped or (gone == 0 and (is_new_month or number % forecast.slots_per_plan == 0))


@kernel
def _hold_peaks(plant: Plant, forecast: Forecast, horizon: Horizon, stores: Stores, is_due: bool) -> None:
    """The next month is taken to have the caps of this one."""
    meters, number = plant.grid.meters, plant.progress.step // forecast.steps_per_slot
    own = 1 + len(meters) * forecast.is_odd_month[number]
    months = forecast.charge_share[number] * plant.grid.price_level
    for position in range(len(meters)):
        horizon.caps[own + position].value = max(horizon.caps[own + position].value, meters[position].peak_mw)
    moves = 1.0 + 0.0 * months if is_due else where(_falls_short(horizon, stores, 0.0 * months), 1.0, 0.0)
    if not anywhere(moves > 0.0):
        return
    # The dearest cap is chosen first, as if the others were open. To serve the load, the cheapest gives way first.
    for position in range(len(meters) if is_due else 0):
        horizon.caps[1 + position].value = horizon.caps[1 + len(meters) + position].value = ENDLESS
    for turn in range(len(meters)):
        position = forecast.dearest_first[turn if is_due else len(meters) - 1 - turn]
        cap, meter = horizon.caps[own + position], meters[position]
        before_mw = cap.value
        choose_cap(
            plant, horizon, own + position, meter.peak_mw if is_due else before_mw, meter.price_per_mw * months, is_due
        )
        cap.value = where(moves > 0.0, cap.value, before_mw)  # not for another design's sake
        if is_due:
            horizon.caps[2 + len(meters) - own + position].value = cap.value


@kernel
def _cannot_wait(plant: Plant, horizon: Horizon, pool: Pool, helped_mw: float) -> bool:
    """Whether the load would go short before generators that stand now have rested and ramped up.

    Stores outside the pool are taken to give `helped_mw` throughout.
    """
    left_hours = 0.0 * horizon.wear
    for unit in pooled(plant.gensets):
        steps = where(unit.was_on > 0.0, unit.min_stop_steps, 0.0) + round_up(
            share(unit.max_mw, unit.ramp_up_mw) - 1e-9
        )
        left_hours = max(left_hours, where(unit.max_mw > 0.0, steps * plant.step_hours, 0.0))
    stored_mwh, lacks = pool.stored_mwh, 0.0 * left_hours
    for position in range(len(horizon.slots)):
        slot = slot_at(horizon, position)
        spare_mw = slot.supplies[FREE].mw + slot.supplies[UNSOLD].mw + plant.grid.max_import_mw - slot.need_mw
        stored_mwh = min(stored_mwh + slot.hours * stored_mw(pool, spare_mw, -spare_mw - helped_mw), pool.room_mwh)
        is_short = (stored_mwh < -TINY_MW) | (-spare_mw - helped_mw > pool.discharge_mw + TINY_MW)
        lacks, left_hours = where(is_short & (left_hours > TINY_MW), 1.0, lacks), left_hours - slot.hours
        if not anywhere(left_hours > TINY_MW):
            break
    return lacks > 0.0


@inlined
def _commit_gensets(plant: Plant, horizon: Horizon, price: float) -> None:
    """They run if they must, or if the plan wants most of them. Their idling is then paid for, so it is made again."""
    for_load, for_stores, spare = (
        present(horizon).supplies[FOR_LOAD],
        present(horizon).supplies[FOR_STORES],
        present(horizon).supplies[SPARE],
    )
    is_whole = (for_stores.storing_price > price) | (for_load.mw <= 0.0)
    is_wanted = (
        taken_mw(horizon, FOR_LOAD, SPARE + 1) > 0.5 * (for_load.mw + where(is_whole, for_stores.mw, 0.0)) + TINY_MW
    )
    runs = is_wanted | _falls_short(horizon, plant.batteries, for_load.mw + for_stores.mw + spare.mw)
    if plant.gensets.has_timers:
        runs = runs | _cannot_wait(plant, horizon, horizon, 0.0 * price)
        for number in range(len(horizon.pair)):
            pool, other = horizon.pair[number], horizon.pair[1 - number]
            runs = runs | ((horizon.is_split > 0.0) & _cannot_wait(plant, horizon, pool, other.discharge_mw))
    for_load.price = for_stores.price = for_load.storing_price = for_stores.storing_price = price
    for number in range(FOR_LOAD, SPARE + 1):
        present(horizon).supplies[number].mw = where(runs, present(horizon).supplies[number].mw, 0.0)
    _plan_stores(horizon, plant.batteries)
    horizon.machine_mw = max(taken_mw(horizon, FOR_LOAD, SPARE + 1), where(runs, 2.0 * TINY_MW, 0.0))


@inlined
def _curtailed_mw(plant: Plant, horizon: Horizon) -> float:
    """To make way for imports that are paid for. One meter cannot also sell, so they must beat the surplus's sale."""
    now, grid, metered = present(horizon), plant.grid, horizon.metered_from
    price, renewable_mw = now.supplies[metered].price, now.supplies[FREE].mw
    if not anywhere(price < 0.0):
        return 0.0 * price
    surplus_mw = clip(renewable_mw - net_load_mw(plant) - horizon.storage_mw, 0.0, grid.max_export_mw)
    pays = price * taken_mw(horizon, metered, metered + 1) + 1000.0 * max(grid.export_price, 0.0) * surplus_mw < 0.0
    return where(pays, renewable_mw - taken_mw(horizon, FREE, FREE + 1), 0.0)


@inlined
def _most_gained_mwh(heat: Horizon, slot: Slot) -> float:
    surplus_mw, lack_mw = surplus_and_lack_mw(heat, heat, slot, PRICELESS + 0.0 * heat.wear)
    return slot.hours * stored_mw(heat, surplus_mw, lack_mw)


@kernel
def _foresee_heat_stores(plant: Plant) -> None:
    """The power that fills them, lest heat go short, is not there for the batteries. What they then give is spared."""
    heat, power = plant.foresight.heat, plant.foresight.power
    count, needed_mwh = len(heat.slots) - 1, 0.0 * heat.wear
    for position in range(count - 1, -1, -1):
        slot = coming(heat, position)
        slot.needed_mwh, needed_mwh = needed_mwh, clip(needed_mwh - _most_gained_mwh(heat, slot), 0.0, heat.room_mwh)
    held_mwh = heat.stored_mwh + plant.step_hours * stored_mw(heat, heat.storage_mw, -heat.storage_mw)
    held_mwh = clip(held_mwh, 0.0, needed_mwh)
    for position in range(count):
        slot, own, storing_mw = coming(heat, position), coming(power, position), 0.0 * held_mwh
        if anywhere(held_mwh + slot.needed_mwh > 0.0):
            gained_mwh = max(min(slot.needed_mwh - held_mwh, _most_gained_mwh(heat, slot)), -held_mwh)
            heat_mw = share(gained_mwh, slot.hours * where(gained_mwh > 0.0, heat.gained, heat.drawn))
            held_mwh = held_mwh + gained_mwh
            storing_mw = planned_heating_mw(plant, slot, heat_mw) - planned_heating_mw(plant, slot, 0.0 * heat_mw)
        own.need_mw, own.storing_mw = own.need_mw + (storing_mw - own.storing_mw), storing_mw
        own.supplies[power.metered_from].mw = bought_mw(plant, own)


@kernel
def plan_ahead(plant: Plant, forecast: Forecast) -> bool:
    """False if the rule that is about to be asked does not look ahead."""
    for_heat, row = plant.foresight.is_for_heat, forecast.actual[plant.progress.step]
    horizon, stores = (
        (plant.foresight.heat, plant.heat_stores) if for_heat else (plant.foresight.power, plant.batteries)
    )
    if not len(horizon.slots):
        return False
    is_due = horizon.steps_seen != plant.progress.step + 1 and _move_on(plant, forecast, horizon, stores)
    is_starting, price = where((plant.chps if for_heat else plant.gensets).were_running > 0.0, 0.0, 1.0), horizon.wear
    if for_heat:
        power_mw = load_before_heating_mw(plant) - plant.sources.available_mw
        lay_heat(
            plant, present(horizon), row, heat_load_mw(plant), plant.collectors.fed_mw, power_mw, is_starting, True
        )
    else:
        price = lay_power(plant, present(horizon), row, net_load_mw(plant), plant.sources.available_mw, is_starting)
        if len(plant.foresight.heat.slots) and len(plant.heat_stores.units) and len(plant.batteries.units):
            _foresee_heat_stores(plant)
    _offer_pair(horizon, stores)
    if len(horizon.caps) > 1:
        _hold_peaks(plant, forecast, horizon, stores, is_due)
    _plan_stores(horizon, stores)
    if for_heat:
        set_heat_plant(plant, horizon)
    else:
        if len(pooled(plant.gensets)):
            _commit_gensets(plant, horizon, price)
        plant.foresight.curtail_mw = _curtailed_mw(plant, horizon)
    return True
