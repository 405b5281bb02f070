"""The heat side of a step. On the main node: solar heat and CHP first, and then its heaters and stores."""

from pandahybrid.engine import inputs
from pandahybrid.engine.heaters import (
    after_stores_mw,
    close_heat,
    offer_collectors,
    offer_heaters,
    plan_heaters,
    power_heaters,
    sum_solar_heat,
)
from pandahybrid.engine.inputs import Row
from pandahybrid.engine.language import ENDLESS, apart, in_common, inlined, where
from pandahybrid.engine.local_nodes import close_node, offer_nodes, plan_nodes, power_nodes
from pandahybrid.engine.machines import (
    above_kink_mw,
    choose_cheapest,
    commit,
    load_in_merit_order,
    offer_machines,
    share_for,
)
from pandahybrid.engine.pipes import offer_pipes
from pandahybrid.engine.records import Machine, Value
from pandahybrid.engine.state import TINY_MW, Plant, with_heat
from pandahybrid.engine.units import clip, offer_stores, share


@inlined
def at_hour(schedule: list[Value], hour: float) -> float:
    return schedule[int(hour) % len(schedule)].value


@with_heat
def offer_heat(plant: Plant, now: Row) -> None:
    plant.heat.demand_mw = plant.heat.factor * now[inputs.HEAT_DEMAND_MW]
    offer_collectors(plant.collectors, now)
    if plant.has.pipes:
        offer_pipes(plant, now)
    sum_solar_heat(plant.collectors)

    offer_stores(plant.heat_stores)
    offer_machines(plant.chps)
    plant.chps.scheduled_mw = 0.0
    for unit in plant.chps.units:
        if len(unit.schedule):
            entry = unit.schedule[0]
            planned = now[entry.column] if entry.column else at_hour(unit.schedule, in_common(now, inputs.HOUR))
            plant.chps.scheduled_mw += unit.max_mw * planned
    offer_heaters(plant, plant.heat, now)
    if len(plant.nodes.units):
        offer_nodes(plant, now)
        if not plant.has.plan:  # no rule has a say there
            plan_nodes(plant)


@inlined
def heat_load_mw(plant: Plant) -> float:
    """Of the main node, less what the net's own elements feed in."""
    return plant.heat.demand_mw + plant.pipes.losses_mw - plant.pipes.fed_mw


@inlined
def heat_of_chp_mw(unit: Machine) -> float:
    heat_mw = unit.on * unit.idle_heat_mw + unit.heat_per_mw * unit.made_mw
    for kink in unit.kinks:
        heat_mw += kink.heat_slope * above_kink_mw(unit, kink)
    return heat_mw


@inlined
def after_chp_mw(plant: Plant) -> tuple[float, float, float]:
    """What `after_stores_mw` gives for the main node, given what the CHP really does."""
    chps, stores = plant.chps, plant.heat_stores
    chp_heat_mw = 0.0
    for unit in chps.units:
        unit.heat_mw = heat_of_chp_mw(unit)
        chp_heat_mw += unit.heat_mw
    storage_mw = stores.wanted_mw
    if not plant.has.plan:
        # Minimum load, ramps or a curve can make the CHP differ from the rule's sum; the store takes that up.
        storage_mw += chp_heat_mw - chps.heat_per_mw * clip(chps.wanted_mw, 0.0, chps.max_mw)
    lack_mw = heat_load_mw(plant) - plant.collectors.fed_mw - chp_heat_mw
    return after_stores_mw(plant, plant.heat, stores, lack_mw, storage_mw)


@inlined
def coolable_mw(plant: Plant) -> float:
    """The most power that the CHP units can give without heat that nothing takes."""
    absorbable_mw = heat_load_mw(plant) + plant.heat_stores.can_charge_mw + plant.heat.max_dump_mw
    return absorbable_mw / max(plant.chps.heat_per_mw, 1e-9)


@apart(lambda plant: plant.foresight.has_unlike_chps)
def _commit_as_planned(plant: Plant, wanted_mw: float) -> None:
    """Each unit gets its part of the plan, and what a rule wants beyond that goes by merit order."""
    chps, planned = plant.chps, plant.foresight.chps
    part = clip(share(wanted_mw, plant.foresight.heat.machine_mw), 0.0, 1.0)
    for number in range(len(planned)):
        unit = chps.units[number]
        unit.best_on, unit.held = unit.held, max(unit.held, share_for(unit, part * planned[number].mw))
    commit(chps, wanted_mw)
    chps.own_mw = 0.0
    for number in range(len(planned)):
        unit = chps.units[number]
        own_mw = clip(part * planned[number].mw, unit.running_low_mw, unit.running_high_mw) - unit.running_low_mw
        unit.held, unit.own_mw, chps.own_mw = unit.best_on, own_mw, chps.own_mw + own_mw


@inlined
def _commit_chps(plant: Plant) -> None:
    """A rule gets no more than can be cooled. A plan knows the heat curves, and has seen to that itself."""
    chps = plant.chps
    cooled_mw = ENDLESS if plant.has.plan else coolable_mw(plant)
    wanted_mw = where(cooled_mw + TINY_MW < chps.min_mw, 0.0, min(chps.wanted_mw, cooled_mw))
    if plant.foresight.has_unlike_chps:
        _commit_as_planned(plant, wanted_mw)
    else:
        commit(chps, wanted_mw)
    if chps.sets:
        choose_cheapest(chps, wanted_mw, wanted_mw)
    chps.high_mw = clip(cooled_mw, chps.low_mw, chps.high_mw)
    chps.mw = clip(wanted_mw, chps.low_mw, chps.high_mw)
    load_in_merit_order(chps, chps.mw)


@with_heat
def plan_heat(plant: Plant) -> None:
    """Commit the CHP, and find the power that heating needs and the surplus that it could use."""
    _commit_chps(plant)
    heaters = plant.heaters
    gap_mw, storage_mw, _ = after_chp_mw(plant)
    plan_heaters(plant, plant.heat, plant.heat_stores, gap_mw, storage_mw)
    if plant.has.plan and len(plant.nodes.units):
        plan_nodes(plant)
    heaters.wanted_mw = plant.heat.wanted_mw + plant.nodes.wanted_mw
    heaters.room_mw = plant.heat.room_mw + plant.nodes.room_mw
    if plant.has.heating_kvar:
        heaters.wanted_mvar = 0.0
        for heater in heaters.units:
            heaters.wanted_mvar += heater.wanted_mw * heater.mvar_per_mw


@with_heat
def share_heating(plant: Plant, power_mw: float) -> None:
    """Give each electric heater its part of this power, unless it holds a set-point, and its kvar."""
    if not plant.keeping.is_holding:
        if len(plant.nodes.units):
            power_mw = power_nodes(plant, power_mw)
        power_heaters(plant, plant.heat, power_mw)
    if plant.has.heating_kvar:
        plant.heaters.mvar = 0.0
        for heater in plant.heaters.units:
            heater.q_mvar = heater.p_mw * heater.mvar_per_mw
            plant.heaters.mvar += heater.q_mvar


@with_heat
def balance_heat(plant: Plant) -> None:
    """Close the heat balance around the power that the electric side could give to heating."""
    heat = plant.heat
    share_heating(plant, plant.heaters.mw)
    short_mw = close_heat(plant, heat, plant.heat_stores, after_chp_mw(plant), 0.0)
    heat.unserved_mw = min(short_mw, max(heat.demand_mw, 0.0))
    heat.losses_mw = plant.pipes.losses_mw - (short_mw - heat.unserved_mw)
    heat.dumped_mw += plant.collectors.refused_mw
    for pump in plant.pipes.pumps:
        pump.p_mw = pump.wanted_mw * (1.0 - plant.load.shed_share)
    for node in plant.nodes.units:
        if node.burns_fuel:  # which a gas net may have to bring. The others can wait until the step is booked
            close_node(plant, node)
