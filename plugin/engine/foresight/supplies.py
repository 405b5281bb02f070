"""What a slot needs, and what power it can have at which price."""

from pandahybrid.engine import inputs
from pandahybrid.engine.foresight_state import Horizon, Pool, PricedSupply, Slot
from pandahybrid.engine.heat_state import Collectors, Heat
from pandahybrid.engine.heaters import heater_offer
from pandahybrid.engine.inputs import Row
from pandahybrid.engine.language import inlined, kernel, where
from pandahybrid.engine.machines import pooled
from pandahybrid.engine.power import offered_mw, tariff_per_kwh
from pandahybrid.engine.records import Machine
from pandahybrid.engine.state import TINY_MW, Plant
from pandahybrid.engine.units import clip, cost_in_step, in_whole_units, share

# Of power. Generators have three: for the load, for the stores, and those to spare. Imports come last.
FREE, UNSOLD, FOR_LOAD, FOR_STORES, SPARE = range(5)

_LONGEST_RUN_HOURS = 6.0  # over which the cost of a start is spread
_DEARER = 0.02  # the share of the generators' price by which a store must be, to count as such
SCARCE_PRICE = 1e4  # of power on an island that has no generator


@inlined
def set_supply(supply: PricedSupply, price: float, mw: float) -> None:
    supply.price, supply.storing_price, supply.mw = price, price, mw


@inlined
def grid_prices(plant: Plant, row: Row) -> tuple[float, float]:
    """Selling is never worth more than buying, since one meter cannot do both."""
    bought, sold = tariff_per_kwh(plant.grid, row)
    foresight = plant.foresight
    swing = row[foresight.levy_column] if foresight.levy_column else 0.0
    buying = 1000.0 * bought + foresight.levy_per_mwh + swing * foresight.emissions_price_per_t
    return buying, min(1000.0 * sold, buying)


@inlined
def full_load_price(unit: Machine, row: Row, is_starting: float) -> float:
    per_hour, per_mwh = cost_in_step(unit.cost, row)
    return per_mwh + share(per_hour + is_starting * unit.cost.per_start * unit.per_run_hours, unit.max_mw)


@inlined
def _solar_heat_mw(collectors: Collectors, row: Row) -> float:
    total_mw = 0.0
    for field in collectors.units:
        total_mw += field.area_m2 * row[field.column]
    return total_mw


@kernel
def _heating_mw(plant: Plant, heat: Heat, row: Row, lack_mw: float) -> float:
    """The power that it takes if the heaters follow the load."""
    total_mw = 0.0 * lack_mw
    for number in range(heat.heaters_from, heat.heaters_to):
        heater = plant.heaters.units[number]
        cop, can_mw = heater_offer(heater, row)
        made_mw = clip(lack_mw, 0.0, can_mw)
        lack_mw = lack_mw - made_mw
        if heater.electric:
            total_mw = total_mw + made_mw / cop
    return total_mw


@kernel
def expected_power_mw(plant: Plant, row: Row) -> tuple[float, float]:
    """The load, without the main heat node's plant; and the renewables. Losses and pumps go on as they are."""
    load_mw = plant.load.factor * row[inputs.DEMAND_MW] + row[inputs.FIXED_MW] + plant.flow.losses_mw
    load_mw, renewable_mw = load_mw + plant.pipes.pump_mw, 0.0 * load_mw
    for charger in plant.chargers.units:
        for car in charger.cars:
            load_mw = load_mw + charger.scale * row[car.column]
    for node in plant.nodes.units:
        lack_mw = plant.heat.factor * row[node.column] - _solar_heat_mw(node.collectors, row)
        load_mw = load_mw + _heating_mw(plant, node.heat, row, lack_mw)
    for source in plant.sources.units:
        renewable_mw = renewable_mw + offered_mw(source, row)
    return load_mw, renewable_mw


@kernel
def expected_heat_mw(plant: Plant, row: Row) -> tuple[float, float]:
    """The main node's load and solar heat."""
    load_mw = plant.heat.factor * row[inputs.HEAT_DEMAND_MW]
    load_mw = load_mw + (
        row[plant.pipes.idle_column] + 0.0 * load_mw if plant.pipes.idle_column else plant.pipes.losses_mw
    )
    return load_mw - plant.pipes.fed_mw, _solar_heat_mw(plant.collectors, row) + 0.0 * load_mw


@kernel
def expected_heating_mw(plant: Plant, row: Row) -> float:
    """What the main node's plant draws, or below zero gives, if it follows the heat load."""
    load_mw, solar_mw = expected_heat_mw(plant, row)
    lack_mw, chp_mw, ratio = load_mw - solar_mw, 0.0 * load_mw, plant.chps.heat_per_mw
    for unit in plant.chps.units:
        chp_mw = chp_mw + unit.max_mw
    chp_mw = clip(share(lack_mw, ratio), 0.0, chp_mw)
    return _heating_mw(plant, plant.heat, row, lack_mw - chp_mw * ratio) - chp_mw


@inlined
def _cycling_cost(pool: Pool, price: float) -> float:
    """Of a MWh given, over the price at which it was taken."""
    return price / pool.round_trip - price + pool.wear


@inlined
def _spread_idling(
    plant: Plant, pool: Pool, room_mw: float, sold_mw: float, load_mw: float, costs: tuple[float, float, float]
) -> tuple[float, float, float]:
    """The prices of serving and of storing, and the power beyond the load, if generators take turns with this pool."""
    (price, idling, starting), extra_mw = costs, min(room_mw, pool.charge_mw + sold_mw)
    run_hours = clip(share(pool.room_mwh, extra_mw), plant.step_hours, _LONGEST_RUN_HOURS)
    must_run = load_mw > min(pool.discharge_mw, pool.room_mwh / (plant.step_hours * pool.drawn))
    idling = where(must_run, 0.0, idling + starting / run_hours)
    cost = idling + price * (load_mw + extra_mw) - pool.wear * load_mw
    worth = share(cost, load_mw * pool.drawn + extra_mw * pool.gained)
    alone = price + idling / max(load_mw, TINY_MW)
    storing = max(price, worth * pool.gained)
    serving = where(load_mw > 0.0, max(min(alone, worth * pool.drawn + pool.wear), storing), storing)
    return serving, storing, extra_mw


@inlined
def _works_alone(horizon: Horizon, number: int, price: float, load_mw: float, idling: float) -> bool:
    """Whether the other of a pair costs more to cycle than this one, and more than the idling that it would spare."""
    own, others = _cycling_cost(horizon.pair[number], price), _cycling_cost(horizon.pair[1 - number], price)
    return (horizon.is_split > 0.0) & (others > own + _DEARER * price) & (others * load_mw > idling)


@kernel
def _lay_gensets(plant: Plant, slot: Slot, row: Row, lack_mw: float, is_starting: float) -> float:
    """Either they stand, or they run as high as they can, so each MWh between bears a like share of their idling.

    Returns the price of one more MWh from those that run.
    """
    horizon, zero = plant.foresight.power, 0.0 * lack_mw
    set_mw = idling = starting = fuelling = spare_mw = spare_cost = zero
    for unit in pooled(plant.gensets):
        rest_mw = max(max(lack_mw, 2.0 * TINY_MW) - set_mw - TINY_MW, 0.0)
        used = where(unit.max_mw > 0.0, in_whole_units(unit, share(rest_mw, unit.max_mw)), 0.0)
        per_hour, per_mwh = cost_in_step(unit.cost, row)
        set_mw, fuelling = set_mw + used * unit.max_mw, fuelling + used * unit.max_mw * per_mwh
        idling, starting = idling + used * per_hour, starting + used * unit.cost.per_start
        spare_mw = spare_mw + (1.0 - used) * unit.max_mw
        spare_cost = spare_cost + (1.0 - used) * unit.max_mw * full_load_price(unit, row, is_starting)
    price, load_mw = share(fuelling, set_mw), clip(lack_mw, 0.0, set_mw)
    sold_mw, costs = min(plant.grid.max_import_mw, slot.need_mw), (price, idling, is_starting * starting)
    serving, storing, extra_mw = _spread_idling(plant, horizon, set_mw - load_mw, sold_mw, load_mw, costs)
    spare_price, all_extra_mw = share(spare_cost, spare_mw), extra_mw
    for number in range(len(horizon.pair)):
        is_alone = _works_alone(horizon, number, price, load_mw, idling)
        own = _spread_idling(plant, horizon.pair[number], set_mw - load_mw, sold_mw, load_mw, costs)
        serving, storing = where(is_alone, own[0], serving), where(is_alone, own[1], storing)
        extra_mw = where(is_alone, own[2], extra_mw)
    set_supply(slot.supplies[FOR_LOAD], serving, load_mw)
    set_supply(slot.supplies[FOR_STORES], serving, extra_mw)
    set_supply(slot.supplies[SPARE], max(spare_price, serving), spare_mw + (all_extra_mw - extra_mw))
    slot.supplies[FOR_LOAD].storing_price = slot.supplies[FOR_STORES].storing_price = storing
    return price


@inlined
def bought_mw(plant: Plant, slot: Slot) -> float:
    """The most that is of use."""
    return clip(slot.power_mw + slot.storing_mw + plant.foresight.power.charge_mw, 0.0, plant.grid.max_import_mw)


@kernel
def lay_power(plant: Plant, slot: Slot, row: Row, load_mw: float, renewable_mw: float, is_starting: float) -> float:
    """Returns the price of one more MWh from generators that run."""
    horizon, grid, (buying, selling) = plant.foresight.power, plant.grid, grid_prices(plant, row)
    salable_mw = max(renewable_mw - load_mw, 0.0) + horizon.discharge_mw
    for unit in pooled(plant.gensets):
        salable_mw = salable_mw + unit.max_mw
    salable_mw = min(salable_mw, grid.max_export_mw)
    slot.need_mw, slot.firm_price = load_mw + salable_mw + max(-renewable_mw, 0.0), buying
    slot.storing_mw, slot.power_mw = 0.0, load_mw
    set_supply(slot.supplies[FREE], 0.0 * buying, max(renewable_mw, 0.0))
    set_supply(slot.supplies[UNSOLD], selling, salable_mw)
    set_supply(slot.supplies[horizon.metered_from], buying, bought_mw(plant, slot))
    if not len(pooled(plant.gensets)):
        slot.firm_price = where(grid.max_import_mw > 0.0, buying, SCARCE_PRICE)
        return buying
    price = _lay_gensets(plant, slot, row, load_mw - renewable_mw - grid.max_import_mw, is_starting)
    slot.firm_price = where(grid.max_import_mw > 0.0, buying, where(price > 0.0, price, SCARCE_PRICE))
    return price
