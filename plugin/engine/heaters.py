"""The heat balance of any one node: heaters as needed and in merit order, and stores before anything is lost."""

from pandahybrid.engine.heat_state import Collectors, Heat, Turn
from pandahybrid.engine.inputs import Row
from pandahybrid.engine.language import apart, inlined, kernel, where
from pandahybrid.engine.machines import choose_cheapest, commit, cost_per_hour
from pandahybrid.engine.records import Heater, Stores
from pandahybrid.engine.state import TINY_MW, Plant
from pandahybrid.engine.units import (
    above_noise,
    advance_stores,
    clip,
    cost_in_step,
    in_whole_units,
    noise_mw,
    share,
    share_among_stores,
)


@inlined
def offer_collectors(collectors: Collectors, now: Row) -> None:
    for field in collectors.units:
        field.heat_mw = field.fed_mw = field.area_m2 * now[field.column]


@inlined
def sum_solar_heat(collectors: Collectors) -> None:
    collectors.fed_mw = collectors.refused_mw = 0.0
    for field in collectors.units:
        collectors.fed_mw += field.fed_mw
        collectors.refused_mw += field.heat_mw - field.fed_mw


@inlined
def heater_offer(heater: Heater, now: Row) -> tuple[float, float]:
    """Its COP, and the most heat that it can give."""
    cop = heater.efficiency * (now[heater.cop_column] if heater.cop_column else 1.0)
    if heater.has_pauses:
        return where(cop > 0.0, cop, 1.0), where(cop > 0.0, heater.rating_mw, 0.0)
    return cop, heater.rating_mw


@inlined
def offer_heaters(plant: Plant, heat: Heat, now: Row) -> None:
    heat.can_mw = 0.0
    for number in range(heat.heaters_from, heat.heaters_to):
        heater = plant.heaters.units[number]
        heater.cop, heater.can_mw = heater_offer(heater, now)
        if heater.rank_column:
            heater.rank = now[heater.rank_column]
        if not heater.is_steered:
            heat.can_mw += heater.can_mw
    if heat.fleet and plant.has.foresight:
        units = plant.boilers[heat.fleet - 1].units
        for number in range(len(units)):
            cost = units[number].cost
            cost.per_hour, cost.per_mwh = cost_in_step(plant.heaters.units[heat.fleet_from + number].cost, now)


@inlined
def in_turn(turn: Turn, heater: Heater, value: float, otherwise: float) -> float:
    """`value` if this is the heater's place in this step."""
    if heater.rank_column:
        return where(abs(heater.rank - turn.rank) < 0.5, value, otherwise)
    return value


@inlined
def after_stores_mw(
    plant: Plant, heat: Heat, stores: Stores, lack_mw: float, storage_mw: float
) -> tuple[float, float, float]:
    """What the heaters are to make, what the stores are to take, and what a plan wants left unserved or, below
    zero, dumped."""
    storage_mw = clip(storage_mw, -stores.can_discharge_mw, stores.can_charge_mw)
    gap_mw, open_mw = lack_mw + storage_mw, 0.0
    if plant.has.plan:
        open_mw = clip(gap_mw - heat.own_heat_mw, -heat.wanted_dump_mw, heat.wanted_unserved_mw)
    return gap_mw - open_mw, storage_mw, open_mw


@kernel
def _keep_minimum(plant: Plant, heat: Heat, position: int, heat_mw: float, room_mw: float, spare_mw: float) -> float:
    """Below its minimum, a heater fills the stores, or else leaves the heat to them and to later heaters. If neither
    can be, it runs for a part of the step."""
    heater = plant.heaters.units[heat.turns[position].heater]
    least_mw = heater.min_share * heater.rating_mw
    for later in range(position + 1, len(heat.turns)):
        other = plant.heaters.units[heat.turns[later].heater]
        can_mw = where(other.min_share * other.rating_mw > heat_mw, 0.0, other.can_mw)
        if not other.is_steered:
            spare_mw += in_turn(heat.turns[later], other, can_mw, 0.0)
    fits = least_mw < min(heat_mw + room_mw, heater.can_mw) + TINY_MW
    instead_mw = where(fits, least_mw, where(heat_mw < spare_mw + TINY_MW, 0.0, heat_mw))
    return where((heat_mw > TINY_MW) & (heat_mw < least_mw - TINY_MW), instead_mw, heat_mw)


@inlined
def plan_heaters(plant: Plant, heat: Heat, stores: Stores, gap_mw: float, storage_mw: float) -> None:
    """Find the power that each needs, and the surplus that it could use."""
    heaters, room_mw = plant.heaters, stores.can_charge_mw - storage_mw
    rest_mw, usable_mw, wanted_mw, more_mw = gap_mw - heat.own_heat_mw, gap_mw + room_mw, 0.0, 0.0
    for position in range(len(heat.turns)):
        turn = heat.turns[position]
        heater = heaters.units[turn.heater]
        heat_mw = clip(heater.own_heat_mw + rest_mw, 0.0, heater.can_mw)
        if heater.is_steered:
            heat_mw = clip(min(heater.own_heat_mw, usable_mw), 0.0, heater.can_mw)
        elif heater.has_minimum and not plant.has.plan:
            heat_mw = _keep_minimum(plant, heat, position, heat_mw, room_mw, stores.can_discharge_mw + storage_mw)
        rest_mw -= in_turn(turn, heater, heat_mw - heater.own_heat_mw, 0.0)
        if heater.electric:
            usable_mw -= in_turn(turn, heater, heat_mw, 0.0)
            heater.wanted_mw = in_turn(turn, heater, heat_mw / heater.cop, heater.wanted_mw)
    for turn in heat.turns:
        heater = heaters.units[turn.heater]
        if heater.electric:
            spare_mw = 0.0 if heater.is_steered else heater.can_mw - heater.wanted_mw * heater.cop
            extra_mw = max(min(usable_mw, spare_mw), 0.0)
            usable_mw -= in_turn(turn, heater, extra_mw, 0.0)
            heater.room_mw = in_turn(turn, heater, extra_mw / heater.cop, heater.room_mw)
            wanted_mw += in_turn(turn, heater, heater.wanted_mw, 0.0)
            more_mw += in_turn(turn, heater, heater.room_mw, 0.0)
    heat.wanted_mw, heat.room_mw = wanted_mw, heaters.take_surplus * more_mw


@inlined
def power_heaters(plant: Plant, heat: Heat, power_mw: float) -> None:
    """A lack of power cuts the last in the merit order, and a surplus goes to the first that has room."""
    planned_mw, surplus_mw = min(power_mw, heat.wanted_mw), max(power_mw - heat.wanted_mw, 0.0)
    for turn in heat.turns:
        heater = plant.heaters.units[turn.heater]
        if heater.electric:
            own_mw, extra_mw = clip(planned_mw, 0.0, heater.wanted_mw), min(surplus_mw, heater.room_mw)
            heater.p_mw = in_turn(turn, heater, own_mw + extra_mw, heater.p_mw)
            planned_mw -= in_turn(turn, heater, own_mw, 0.0)
            surplus_mw -= in_turn(turn, heater, extra_mw, 0.0)


@apart(lambda plant: plant.boilers)
def _choose_boilers(plant: Plant, heat: Heat) -> None:
    """The heat that the boilers without a priority make goes to their cheapest set, as a load does among machines."""
    fleet = plant.boilers[heat.fleet - 1]
    heat_mw = present_cost = 0.0 * fleet.chooses
    for number in range(len(fleet.units)):
        unit, boiler = fleet.units[number], plant.heaters.units[heat.fleet_from + number]
        unit.high_mw, heat_mw = boiler.can_mw, heat_mw + boiler.heat_mw
        unit.held = unit.on if plant.pipes.solutions > 1 else 0.0 * heat_mw  # lest the pipes' losses make it chatter
        present_cost += running_share(plant, boiler) * unit.cost.per_hour + boiler.heat_mw * unit.cost.per_mwh
    commit(fleet, heat_mw)
    choose_cheapest(fleet, heat_mw, heat_mw)
    cost, takes_over = cost_per_hour(fleet, heat_mw), fleet.chooses > 0.0
    if plant.has.foresight:  # which loads them by the step's prices, where a fleet goes by their mean
        takes_over = takes_over & (cost < present_cost)
    for number in range(len(fleet.units)):
        boiler = plant.heaters.units[heat.fleet_from + number]
        boiler.heat_mw = where(takes_over, fleet.units[number].made_mw, boiler.heat_mw)


@inlined
def close_heat(
    plant: Plant, heat: Heat, stores: Stores, gaps_mw: tuple[float, float, float], optional_mw: float
) -> float:
    """Around the power that its heaters have, from what `after_stores_mw` gives. No fuel is burnt for `optional_mw`
    of what the stores are to take. Returns the heat that is lacking."""
    gap_mw, storage_mw, open_mw = gaps_mw
    gap_mw -= heat.own_heat_mw
    for number in range(heat.heaters_from, heat.heaters_to):
        heater = plant.heaters.units[number]
        if heater.electric:
            heater.heat_mw = heater.p_mw * heater.cop
            gap_mw -= heater.heat_mw - heater.own_heat_mw
    dropped_mw = clip(gap_mw, 0.0, optional_mw)
    gap_mw, storage_mw = gap_mw - dropped_mw, storage_mw - dropped_mw
    for number in range(heat.heaters_from, heat.heaters_to):
        heater = plant.heaters.units[number]
        if not heater.electric:
            heater.heat_mw = clip(heater.own_heat_mw + gap_mw, 0.0, heater.can_mw)
            gap_mw -= heater.heat_mw - heater.own_heat_mw
    if heat.fleet:
        _choose_boilers(plant, heat)
    settled_mw = clip(storage_mw - gap_mw, -stores.can_discharge_mw, stores.can_charge_mw)
    gap_mw += settled_mw - storage_mw + open_mw
    share_among_stores(stores, settled_mw)
    heat.dumped_mw = max(-gap_mw, 0.0)
    return above_noise(plant, gap_mw)


@inlined
def book_node(plant: Plant, heat: Heat, stores: Stores, collectors: Collectors) -> None:
    if len(stores.units):
        heat.losses_mw -= advance_stores(stores) / plant.step_hours
    for store in stores.units:
        heat.losses_mw += store.p_mw
    for field in collectors.units:
        field.heat_sum += field.heat_mw
    heat.solar_dumped_mw = min(heat.dumped_mw, collectors.fed_mw + collectors.refused_mw)


@inlined
def running_share(plant: Plant, heater: Heater) -> float:
    """Of its like units; and of the step, if one would fall below its minimum load."""
    on = where(heater.heat_mw > noise_mw(plant), 1.0, 0.0)
    if heater.is_several:
        on = in_whole_units(heater, share(max(heater.heat_mw - noise_mw(plant), 0.0), heater.rating_mw))
    if heater.has_minimum:
        least_mw = heater.min_share * heater.rating_mw
        on = on * where(heater.heat_mw < least_mw - noise_mw(plant), share(heater.heat_mw, least_mw), 1.0)
    return on


@inlined
def book_heaters(plant: Plant) -> None:
    plant.heaters.ambient_mw = 0.0
    for heater in plant.heaters.units:
        heater.on = running_share(plant, heater)
        heater.on_sum += heater.on
        heater.heat_sum += heater.heat_mw
        if heater.cop_column:
            plant.heaters.ambient_mw += max(heater.heat_mw - heater.p_mw, 0.0)
