"""Units that have a rule of their own: what each is shown, and what becomes of its answer.

They are asked before the main rules, to which they are part of the load. Batteries are asked after the heat rule, so
that they can cover all that their bus draws.
"""

from pandahybrid.engine.charging import hold_charger
from pandahybrid.engine.heat_state import Heat
from pandahybrid.engine.inputs import HOURS_AFTER, PLUGGED_HOURS, Row
from pandahybrid.engine.interface import soc_percent
from pandahybrid.engine.inverters import asked_mvar, limit_source, reads_voltage
from pandahybrid.engine.language import inlined, kernel
from pandahybrid.engine.machines import range_mw, share_for
from pandahybrid.engine.records import NOWHERE, Inverter, Stores
from pandahybrid.engine.rule_state import BATTERY, CHARGER, GENSET, HEATER, SOURCE, RuleState, Steered, Team
from pandahybrid.engine.state import Plant, with_steering
from pandahybrid.engine.units import clip, room_in_circle


@inlined
def read_parameters(seat: RuleState, now: Row) -> None:
    for parameter in seat.parameters:
        if parameter.column:
            parameter.value = now[parameter.column] + parameter.offset


@inlined
def remember(seat: RuleState) -> None:
    for cell in seat.cells:
        cell.memory = cell.next_memory


@inlined
def _node_of(plant: Plant, seat: Steered) -> tuple[Heat, Stores, float]:
    """With its solar heat."""
    if seat.node == NOWHERE:
        return plant.heat, plant.heat_stores, plant.collectors.fed_mw
    node = plant.nodes.units[seat.node]
    return node.heat, node.stores, node.collectors.fed_mw


@inlined
def _offer_battery(plant: Plant, seat: Steered) -> None:
    battery = plant.batteries.units[seat.unit]
    charge_mw, discharge_mw = battery.can_charge_mw, battery.can_discharge_mw
    if seat.law != NOWHERE:  # which acts after the rule
        law = plant.inverters.of_batteries[seat.law]
        charge_mw, discharge_mw = law.offered_charge_mw, law.offered_mw
    seat.can_charge_mw, seat.can_discharge_mw = charge_mw, discharge_mw
    seat.min_p_mw, seat.max_p_mw = -discharge_mw, charge_mw
    seat.soc_percent = soc_percent(battery.energy_mwh, battery.capacity_mwh)


@inlined
def _offer_charger(plant: Plant, seat: Steered, now: Row) -> None:
    seat.min_p_mw = seat.max_p_mw = seat.needed_mwh = seat.hours_left = 0.0
    for car in plant.chargers.units[seat.unit].cars:
        seat.min_p_mw, seat.max_p_mw = seat.min_p_mw + car.due_mw, seat.max_p_mw + car.can_mw
        seat.needed_mwh += car.energy_mwh
        seat.hours_left += now[car.column + PLUGGED_HOURS] + now[car.column + HOURS_AFTER]


@inlined
def _offer_heater(plant: Plant, seat: Steered) -> None:
    heater, (heat, stores, solar_mw) = plant.heaters.units[seat.unit], _node_of(plant, seat)
    seat.max_p_mw = seat.sn_mva = heater.can_mw / heater.cop
    seat.cop, seat.heat_load_mw = heater.cop, max(heat.demand_mw - solar_mw, 0.0)
    seat.soc_percent = soc_percent(stores.stored_mwh, seat.capacity_mwh)


@kernel
def add_up_busbars(plant: Plant, is_late: bool) -> None:
    for busbar in plant.steering.busbars:
        load_mw, generation_mw = busbar.own_load_mw, busbar.own_generation_mw
        load_mw, generation_mw = load_mw + max(busbar.fixed_mw, 0.0), generation_mw + max(-busbar.fixed_mw, 0.0)
        for term in busbar.draws:
            load_mw += term.late.value if is_late else term.early.value
        for term in busbar.feeds:
            generation_mw += term.late.value if is_late else term.early.value
        busbar.load_mw, busbar.generation_mw = load_mw, generation_mw


@inlined
def show_busbars(plant: Plant, team: Team) -> None:
    for seat in team.seats:
        if seat.busbar != NOWHERE:
            busbar = plant.steering.busbars[seat.busbar]
            seat.bus_load_mw, seat.bus_generation_mw = busbar.load_mw, busbar.generation_mw


@with_steering
def offer_steered(plant: Plant, now: Row) -> None:
    """Once all units have made their offers."""
    plant.steering.is_due = 1
    for busbar in plant.steering.busbars:
        if busbar.load_column:
            busbar.own_load_mw = plant.load.factor * now[busbar.load_column]
        if busbar.generation_column:
            busbar.own_generation_mw = now[busbar.generation_column]
    add_up_busbars(plant, False)
    for team in plant.steering.teams:
        for seat in team.seats:
            read_parameters(seat, now)
            if seat.share_column:
                seat.branch_share = now[seat.share_column]
            if team.kind == BATTERY:
                _offer_battery(plant, seat)
            elif team.kind == SOURCE:
                seat.max_p_mw = plant.sources.units[seat.unit].offered_mw
            elif team.kind == CHARGER:
                _offer_charger(plant, seat, now)
            elif team.kind == HEATER:
                _offer_heater(plant, seat)
            else:
                unit = plant.gensets.units[seat.unit]
                seat.min_p_mw, seat.max_p_mw = min(unit.low_mw, unit.high_mw), unit.high_mw
        if team.rule == NOWHERE:
            show_busbars(plant, team)


@inlined
def _add_kvar(plant: Plant, law: Inverter, given_mw: float, wanted_mvar: float) -> None:
    """As much as fits into its circle, beside what its law asks for at any voltage."""
    if law.is_ruled:
        law.ruled_mvar = 0.0
        own_mvar = 0.0 if reads_voltage(law) and law.has_circle else asked_mvar(plant.inverters, law, given_mw)
        room_mvar = max(room_in_circle(law.circle_mva, given_mw), abs(own_mvar))
        law.ruled_mvar = clip(own_mvar + wanted_mvar, -room_mvar, room_mvar) - own_mvar


@inlined
def _take_battery(plant: Plant, seat: Steered) -> float:
    p_mw = clip(seat.wanted_mw, seat.min_p_mw, seat.max_p_mw)
    plant.batteries.units[seat.unit].own_mw = p_mw
    if seat.law != NOWHERE:
        _add_kvar(plant, plant.inverters.of_batteries[seat.law], -p_mw, -seat.wanted_mvar)
    return p_mw


@inlined
def _take_source(plant: Plant, seat: Steered) -> float:
    law = plant.inverters.of_sources[seat.law]
    law.offered_mw = min(max(seat.wanted_mw, 0.0), seat.max_p_mw)
    _add_kvar(plant, law, law.offered_mw, seat.wanted_mvar)
    limit_source(plant, law, plant.sources.units[seat.unit])
    plant.sources.are_injected = 0
    return law.offered_mw - seat.max_p_mw


@inlined
def _take_heater(plant: Plant, seat: Steered) -> float:
    heater, heat = plant.heaters.units[seat.unit], _node_of(plant, seat)[0]
    p_mw = clip(seat.wanted_mw, 0.0, seat.max_p_mw)
    heat.own_heat_mw += p_mw * heater.cop - heater.own_heat_mw
    heater.own_heat_mw = p_mw * heater.cop
    return p_mw


@inlined
def _take_genset(plant: Plant, seat: Steered) -> float:
    unit = plant.gensets.units[seat.unit]
    unit.on = max(share_for(unit, seat.wanted_mw), unit.bound)
    unit.running_low_mw, unit.running_high_mw = range_mw(unit, unit.on)
    unit.own_mw = clip(seat.wanted_mw, unit.running_low_mw, unit.running_high_mw)
    unit.ruled_mvar = seat.wanted_mvar
    return unit.own_mw


@kernel
def take_answers(plant: Plant, team: Team) -> None:
    """Each unit gets what it can of its set-point, and the later units at its bus see that."""
    for seat in team.seats:
        drawn_mw = fed_mw = 0.0
        if team.kind == BATTERY:
            p_mw = _take_battery(plant, seat)
            drawn_mw, fed_mw = max(p_mw, 0.0), max(-p_mw, 0.0)
        elif team.kind == SOURCE:
            fed_mw = _take_source(plant, seat)
        elif team.kind == CHARGER:
            drawn_mw = hold_charger(plant.chargers, plant.chargers.units[seat.unit], seat.wanted_mw)
        elif team.kind == HEATER:
            drawn_mw = _take_heater(plant, seat)
        else:
            fed_mw = _take_genset(plant, seat)
        if seat.busbar != NOWHERE:
            busbar = plant.steering.busbars[seat.busbar]
            busbar.load_mw, busbar.generation_mw = busbar.load_mw + drawn_mw, busbar.generation_mw + fed_mw


@inlined
def row_of(plant: Plant, kind: int, seat: Steered) -> int:
    if kind == BATTERY:
        return plant.batteries.units[seat.unit].row
    if kind == SOURCE:
        return plant.sources.units[seat.unit].row
    if kind == CHARGER:
        return plant.chargers.units[seat.unit].row
    return plant.gensets.units[seat.unit].row if kind == GENSET else plant.heaters.units[seat.unit].row


@with_steering
def book_steered(plant: Plant) -> None:
    """What they will see of this step in the next."""
    for team in plant.steering.teams:
        for seat in team.seats:
            remember(seat)
            seat.p_mw = seat.power.value
            if seat.branch != NOWHERE:
                branch = plant.steering.branches[seat.branch]
                seat.branch_p_mw, seat.branch_q_mvar = branch.p_mw, branch.q_mvar
                seat.branch_loading_percent = branch.loading_percent
            if team.kind == HEATER:
                plant.heaters.units[seat.unit].own_heat_mw = _node_of(plant, seat)[0].own_heat_mw = 0.0
