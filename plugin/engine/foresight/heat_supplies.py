"""What heat can be had at which price, where CHP units give power and electric heaters take it.

Power comes in merit order from the offers of a slot. As heat gets dearer, a CHP unit's power gets cheaper, and what a
heater could do without gets dearer. Wherever two offers so change places, the one takes load from the other, and that
gives heat. Each pair is thus one supply of heat, and together they are the slot's exact cost for any amount of it.
"""

from math import sqrt

from pandahybrid.engine.foresight.supplies import FREE, SCARCE_PRICE, full_load_price, grid_prices, set_supply
from pandahybrid.engine.foresight.worth import given_mw, present, taken_mw, within_cap_mw
from pandahybrid.engine.foresight_state import Horizon, PricedSupply, Slot
from pandahybrid.engine.heaters import heater_offer
from pandahybrid.engine.inputs import Row
from pandahybrid.engine.language import ENDLESS, inlined, kernel, where
from pandahybrid.engine.machines import pooled
from pandahybrid.engine.records import Heater
from pandahybrid.engine.state import TINY_MW, Plant
from pandahybrid.engine.units import clip, cost_in_step, in_whole_units, share

# The offers after those of the CHP units and the electric heaters. Then come the generators and the batteries, if there
# are any, and last the load that goes short.
_UNSPILT, _UNSOLD, _BOUGHT, _OTHERS = range(4)

_SHED_PRICE = 1e7
FORCED = 2e5  # Heat whose price is beyond this, either way, is made or done without whatever it costs.
_APART = 3e-8  # between like prices, so that no three offers change places at once
_LEAST_LOAD = 0.05  # the share of a heater's rating over which its idling is spread, at the least


def count_offers(plant: Plant) -> tuple[int, int, int]:
    """Of a slot: its offers of power, its supplies that take no power, and those that pairs of offers make."""
    heaters = plant.heaters.units[: plant.heat.heaters_to]
    electric = sum(heater.electric for heater in heaters)
    units = len(plant.chps.units) + electric
    levels = _OTHERS + bool(pooled(plant.gensets)) + bool(plant.batteries.units) + 1
    return units + levels, 1 + len(heaters) - electric, units * (units - 1) // 2 + units * levels - electric


@inlined
def _units(plant: Plant) -> int:
    count = len(plant.chps.units)
    for number in range(plant.heat.heaters_to):
        count += 1 if plant.heaters.units[number].electric else 0
    return count


@inlined
def _partners_end(plant: Plant, slot: Slot, first: int) -> int:
    """No load is shed for a heater."""
    return len(slot.offers) if first < len(plant.chps.units) else len(slot.offers) - 1


@inlined
def _offer(slot: Slot, number: int, price: float, heat_per_mw: float, mw: float) -> None:
    offer = slot.offers[number]
    offer.price, offer.heat_per_mw, offer.mw = price + _APART * number * sqrt(number + 1.5), heat_per_mw, mw


@inlined
def _heat_price(heater: Heater, row: Row, lack_mw: float, others_mw: float) -> float:
    """Without its power. The load bears the idling of the units that it would need, but for those that run anyway."""
    per_hour, per_mwh = cost_in_step(heater.cost, row)
    made_mw = clip(lack_mw, _LEAST_LOAD * heater.rating_mw / heater.count, heater.rating_mw)
    on = in_whole_units(heater, share(made_mw - TINY_MW, heater.rating_mw))
    anyway = in_whole_units(heater, share(max(lack_mw - others_mw - TINY_MW, 0.0), heater.rating_mw))
    return per_mwh + share(per_hour * max(on - anyway, 0.0), made_mw)


@inlined
def _cheaper_mw(slot: Slot, heat_price: float, price: float, one: int, two: int, three: int) -> float:
    """What the offers but these give below this price of power."""
    total_mw = 0.0 * price
    for number in range(len(slot.offers)):
        if number != one and number != two and number != three:
            offer = slot.offers[number]
            total_mw = total_mw + where(offer.price - offer.heat_per_mw * heat_price < price, offer.mw, 0.0)
    return total_mw


@kernel
def _lay_pair(horizon: Horizon, slot: Slot, supply: PricedSupply, first: int, second: int, bought: int) -> None:
    """The heat that is gained as these two change places, and how that depends on the cap on imports."""
    one, two, grid = slot.offers[first], slot.offers[second], slot.offers[bought]
    gain = one.heat_per_mw - two.heat_per_mw
    do_cross = abs(gain) > 1e-9
    heat_price = where(do_cross, (one.price - two.price) / where(do_cross, gain, 1.0), 0.0)
    price = two.price - two.heat_per_mw * heat_price
    rest_mw = slot.power_mw - _cheaper_mw(slot, heat_price, price, first, second, bought)
    base_mw, top_mw, mw = max(rest_mw - one.mw, 0.0), 2.0 * ENDLESS + 0.0 * price, min(rest_mw, one.mw)
    if second != bought:
        is_after, mw, spare_mw = grid.price < price, min(one.mw, two.mw), one.mw + two.mw - rest_mw
        base_mw, top_mw = where(is_after, -spare_mw, -ENDLESS), where(is_after, rest_mw, top_mw)
        mw = where(is_after, mw, min(mw, min(rest_mw, spare_mw)))
    if len(horizon.caps) == 1:
        mw = min(mw, min(grid.mw - base_mw, top_mw - grid.mw))
    supply.base_mw, supply.top_mw, supply.per_mw = base_mw, top_mw, max(abs(gain), 1e-9)
    set_supply(supply, heat_price, where(do_cross & (mw > TINY_MW), mw * abs(gain), 0.0))


@inlined
def _genset_offer(plant: Plant, row: Row, buying: float) -> tuple[float, float]:
    """Beside a grid, only a rule that looks ahead starts them for a price or a peak."""
    price, most_mw = _SHED_PRICE + 0.0 * buying, 0.0 * buying
    for unit in pooled(plant.gensets):
        price = min(price, where(unit.max_mw > 0.0, full_load_price(unit, row, 0.0 * price), ENDLESS))
        most_mw = most_mw + unit.max_mw
    if len(plant.foresight.power.slots) or not plant.has.grid:
        return price, most_mw
    return max(price, buying), most_mw if len(plant.foresight.heat.caps) == 1 else 0.0 * most_mw


@inlined
def _last_resort_mw(plant: Plant, horizon: Horizon) -> float:
    """What the batteries can give now to heat that would go short, unless the electric load will need them."""
    is_free = horizon.caps[present(horizon).cap].value > 0.999 * plant.grid.max_import_mw - TINY_MW
    for slot in horizon.slots:
        is_free = is_free & (slot.least_import_mw < plant.grid.max_import_mw + TINY_MW)
    return where(is_free, plant.batteries.can_discharge_mw, 0.0)


@kernel
def _lay_grid(plant: Plant, slot: Slot, row: Row, power_mw: float, chp_mw: float, is_present: bool) -> float:
    """The offers that give no heat. Returns the price of power that is lacking."""
    units, none = _units(plant), 0.0 * power_mw
    number, buying, selling, drawn_mw = units + _OTHERS, SCARCE_PRICE + none, none, none
    if plant.has.grid:
        buying, selling = grid_prices(plant, row)
    for heater in range(len(plant.chps.units), units):
        drawn_mw = drawn_mw + slot.offers[heater].mw
    surplus_mw, lacking = chp_mw + max(-power_mw, 0.0), buying
    sold_mw = min(surplus_mw, plant.grid.max_export_mw)
    slot.power_mw, slot.least_import_mw = power_mw + surplus_mw + sold_mw + drawn_mw, power_mw - chp_mw
    slot.most_import_mw = clip(power_mw + drawn_mw, 0.0, plant.grid.max_import_mw)
    _offer(slot, units + _UNSPILT, min(buying, 0.0), none, surplus_mw)
    _offer(slot, units + _UNSOLD, min(buying, max(selling, 0.0)), none, sold_mw)
    _offer(slot, units + _BOUGHT, buying, none, slot.most_import_mw)
    if len(pooled(plant.gensets)):
        price, most_mw = _genset_offer(plant, row, buying)
        _offer(slot, number, price, none, most_mw)
        number, lacking = number + 1, min(buying, price)
        slot.least_import_mw -= most_mw
    if len(plant.batteries.units):
        _offer(
            slot,
            number,
            0.5 * _SHED_PRICE + none,
            none,
            _last_resort_mw(plant, plant.foresight.heat) if is_present else none,
        )
    _offer(slot, len(slot.offers) - 1, _SHED_PRICE + none, none, max(power_mw, 0.0))
    return lacking


@kernel
def lay_heat(
    plant: Plant,
    slot: Slot,
    row: Row,
    load_mw: float,
    solar_mw: float,
    power_mw: float,
    is_starting: float,
    is_present: bool,
) -> None:
    """`power_mw` is the electric load that the renewables leave."""
    chp_mw = chp_heat_mw = 0.0 * load_mw
    units, number = len(plant.chps.units), FREE + 1
    for position in range(units):
        unit, ratio = plant.chps.units[position], plant.foresight.chps[position].heat_per_mw
        mw = unit.max_mw
        if is_present:
            is_cooled = (
                unit.low_mw * ratio < load_mw + plant.heat_stores.can_charge_mw + plant.heat.max_dump_mw + TINY_MW
            )
            mw = where(is_cooled, unit.high_mw, 0.0)
        _offer(slot, position, full_load_price(unit, row, is_starting), ratio, mw)
        chp_mw, chp_heat_mw = chp_mw + mw, chp_heat_mw + mw * ratio
    dumped_mw, all_mw = min(chp_heat_mw, plant.heat.max_dump_mw), chp_heat_mw + plant.foresight.heat.discharge_mw
    slot.need_mw, slot.firm_price = load_mw + dumped_mw, SCARCE_PRICE
    set_supply(slot.supplies[FREE], 0.0 * load_mw, solar_mw + dumped_mw)

    for position in range(plant.heat.heaters_to):
        all_mw = all_mw + heater_offer(plant.heaters.units[position], row)[1]
    for position in range(plant.heat.heaters_to):
        heater = plant.heaters.units[position]
        cop, can_mw = heater_offer(heater, row)
        price = _heat_price(heater, row, load_mw - solar_mw, all_mw - can_mw)
        can_mw = heater.can_mw if is_present else can_mw
        if heater.electric:
            _offer(slot, units, -price * cop, -cop, can_mw / cop)
            units += 1
        else:
            set_supply(slot.supplies[number], price, can_mw)
            number, slot.firm_price = number + 1, min(slot.firm_price, where(can_mw > 0.0, price, ENDLESS))

    buying = _lay_grid(plant, slot, row, power_mw, chp_mw, is_present)
    for first in range(units):
        offer = slot.offers[first]
        price = slot.offers[units + _UNSOLD].price if first < len(plant.chps.units) else buying
        slot.firm_price = min(
            slot.firm_price, where(offer.mw > 0.0, (offer.price - price) / offer.heat_per_mw, ENDLESS)
        )
        for second in range(first + 1, _partners_end(plant, slot, first)):
            _lay_pair(plant.foresight.heat, slot, slot.supplies[number], first, second, units + _BOUGHT)
            number += 1


@kernel
def above_tariff(plant: Plant, slot: Slot, heat_price: float) -> float:
    """By how much power is worth more than the grid asks, since imports are capped. No load is taken to go short."""
    bought = _units(plant) + _BOUGHT
    grid, cap_mw, dearest = slot.offers[bought], plant.foresight.heat.caps[slot.cap].value, slot.offers[bought].price
    for number in range(len(slot.offers)):
        offer = slot.offers[number]
        price = offer.price - offer.heat_per_mw * heat_price
        is_needed = _cheaper_mw(slot, heat_price, price, number, bought, bought) + cap_mw < slot.power_mw - TINY_MW
        dearest = max(dearest, where(is_needed & (offer.mw > 0.0) & (price < FORCED), price, dearest))
    return where(cap_mw < grid.mw, dearest - grid.price, 0.0)


@inlined
def _set_chps(plant: Plant, horizon: Horizon) -> None:
    foresight, heat_mw = plant.foresight, 0.0 * horizon.wear
    horizon.machine_mw = 0.0
    for number in range(len(foresight.chps)):
        offer = present(horizon).offers[number]
        mw = where(offer.taken_mw > TINY_MW, min(offer.taken_mw, offer.mw), 0.0)
        foresight.chps[number].mw = foresight.are_chps_unlike * mw
        horizon.machine_mw, heat_mw = horizon.machine_mw + mw, heat_mw + mw * offer.heat_per_mw
    if foresight.has_unlike_chps:  # the engine reckons their heat by this
        is_mixed = foresight.are_chps_unlike * horizon.machine_mw > 0.0
        plant.chps.heat_per_mw = where(is_mixed, share(heat_mw, horizon.machine_mw), foresight.chp_heat_per_mw)


@kernel
def _take_offers(plant: Plant, slot: Slot, storage_mw: float) -> None:
    """A CHP unit's `taken_mw` is then its power, and an electric heater's is its draw, below zero."""
    units = _units(plant)
    for offer in slot.offers:
        offer.taken_mw = 0.0
    number = FREE + 1 + plant.heat.heaters_to + len(plant.chps.units) - units
    for first in range(units):
        for second in range(first + 1, _partners_end(plant, slot, first)):
            one, two = slot.offers[first], slot.offers[second]
            moved_mw = given_mw(plant.foresight.heat, slot, number, storage_mw) / slot.supplies[number].per_mw
            moved_mw = where(one.heat_per_mw > two.heat_per_mw, moved_mw, -moved_mw)
            one.taken_mw, two.taken_mw, number = one.taken_mw + moved_mw, two.taken_mw - moved_mw, number + 1


@kernel
def planned_heating_mw(plant: Plant, slot: Slot, storage_mw: float) -> float:
    """What the heat plant will draw, or below zero give. Heat that would go short asks for the power that it lacks."""
    _take_offers(plant, slot, storage_mw)
    short_mw, drawn_mw = slot.need_mw + storage_mw, 0.0 * storage_mw
    for number in range(len(slot.supplies)):
        short_mw = short_mw - within_cap_mw(plant.foresight.heat, slot, number)
    for number in range(_units(plant)):
        offer = slot.offers[number]
        drawn_mw = drawn_mw - offer.taken_mw
        if number >= len(plant.chps.units):
            more_mw = clip(-short_mw / offer.heat_per_mw, 0.0, offer.mw + offer.taken_mw)
            drawn_mw, short_mw = drawn_mw + more_mw, short_mw + more_mw * offer.heat_per_mw
    return drawn_mw


@kernel
def set_heat_plant(plant: Plant, horizon: Horizon) -> None:
    """Give the CHP units and the heaters their parts of the present step's supplies."""
    now, boilers = present(horizon), FREE + 1
    _take_offers(plant, now, horizon.storage_mw)
    _set_chps(plant, horizon)
    number, plant.heat.own_heat_mw = len(plant.chps.units), 0.0
    for position in range(plant.heat.heaters_to):
        heater = plant.heaters.units[position]
        if heater.electric:
            offer, number = now.offers[number], number + 1
            heater.own_heat_mw = clip(offer.taken_mw * offer.heat_per_mw, 0.0, heater.can_mw)
        else:
            heater.own_heat_mw, boilers = taken_mw(horizon, boilers, boilers + 1), boilers + 1
        plant.heat.own_heat_mw += heater.own_heat_mw
