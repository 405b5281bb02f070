"""Heat nodes apart from the main one. Each keeps a backup in its stores, and they share nothing but power."""

from pandahybrid.engine.heat_state import LocalNode
from pandahybrid.engine.heaters import (
    after_stores_mw,
    book_node,
    close_heat,
    in_turn,
    offer_collectors,
    offer_heaters,
    plan_heaters,
    power_heaters,
    sum_solar_heat,
)
from pandahybrid.engine.inputs import Row
from pandahybrid.engine.language import anywhere, apart, inlined, kernel, where
from pandahybrid.engine.state import Plant
from pandahybrid.engine.units import clip, offer_stores, share

#: More nodes are given their power only where it has changed. That ends a trace, which would not repay its compiling.
MOST_TRACED = 12


@inlined
def _lack_mw(node: LocalNode) -> float:
    return node.heat.demand_mw - node.collectors.fed_mw


@inlined
def gaps_of_node_mw(plant: Plant, node: LocalNode) -> tuple[float, float, float]:
    return after_stores_mw(plant, node.heat, node.stores, _lack_mw(node), node.stores.wanted_mw)


@inlined
def _steer_stores(plant: Plant, node: LocalNode) -> None:
    """What is above the backup is used first. What is missing of it comes from heaters that have heat to spare."""
    stores, lack_mw, missing_mwh, can_mw = node.stores, _lack_mw(node), node.backup_mwh, 0.0
    for store in stores.units:
        missing_mwh -= store.rested_mwh
    for number in range(node.heat.heaters_from, node.heat.heaters_to):
        if plant.heaters.units[number].cop_column or not node.is_led_by_pumps:
            can_mw += plant.heaters.units[number].can_mw
    first = stores.units[0]
    missing_mw = missing_mwh * where(missing_mwh > 0.0, first.mw_per_mwh_in, first.mw_per_mwh_out)
    stores.wanted_mw = min(max(-lack_mw, min(missing_mw, max(can_mw - lack_mw, 0.0))), stores.can_charge_mw)
    node.refill_mw = max(stores.wanted_mw - max(-lack_mw, 0.0), 0.0)


@apart(lambda plant: plant.nodes.units)
def offer_nodes(plant: Plant, now: Row) -> None:
    plant.nodes.demand_mw = 0.0
    for node in plant.nodes.units:
        node.heat.demand_mw = plant.heat.factor * now[node.column]
        plant.nodes.demand_mw += node.heat.demand_mw
        offer_collectors(node.collectors, now)
        sum_solar_heat(node.collectors)
        offer_stores(node.stores)
        offer_heaters(plant, node.heat, now)
        if len(node.stores.units) and not plant.has.plan:
            _steer_stores(plant, node)


@inlined
def _power_for_mw(plant: Plant, node: LocalNode, heat_mw: float) -> float:
    """For the first `heat_mw` of what its electric heaters are to make."""
    power_mw = 0.0
    for turn in node.heat.turns:
        heater = plant.heaters.units[turn.heater]
        if heater.electric:
            own_mw = in_turn(turn, heater, clip(heat_mw / heater.cop, 0.0, heater.wanted_mw), 0.0)
            power_mw, heat_mw = power_mw + own_mw, heat_mw - own_mw * heater.cop
    return power_mw


@apart(lambda plant: plant.nodes.units)
def plan_nodes(plant: Plant) -> None:
    nodes = plant.nodes
    nodes.needed_mw = nodes.wanted_mw = nodes.room_mw = 0.0
    nodes.powered = -1.0
    for node in nodes.units:
        gap_mw, storage_mw, _ = gaps_of_node_mw(plant, node)
        plan_heaters(plant, node.heat, node.stores, gap_mw, storage_mw)
        node.needed_mw = _power_for_mw(plant, node, gap_mw - node.refill_mw)
        nodes.needed_mw += node.needed_mw
        nodes.wanted_mw += node.heat.wanted_mw
        nodes.room_mw += node.heat.room_mw


@kernel
def power_nodes(plant: Plant, power_mw: float) -> float:
    """Each node gets the same share of what its load needs, then of what refills its stores, and then of the surplus
    that it could use. Returns the main node's part."""
    nodes, main = plant.nodes, plant.heat
    needed_mw = nodes.needed_mw + main.wanted_mw
    served = min(share(power_mw, needed_mw), 1.0)
    refilled = clip(share(power_mw - needed_mw, nodes.wanted_mw - nodes.needed_mw), 0.0, 1.0)
    filled = clip(share(power_mw - plant.heaters.wanted_mw, plant.heaters.room_mw), 0.0, 1.0)
    if len(nodes.units) <= MOST_TRACED or anywhere(abs(served + refilled + filled - nodes.powered) > 0.0):
        nodes.powered = served + refilled + filled
        for node in nodes.units:
            heat = node.heat
            own_mw = served * node.needed_mw + refilled * (heat.wanted_mw - node.needed_mw) + filled * heat.room_mw
            power_heaters(plant, heat, own_mw)
    return served * main.wanted_mw + filled * main.room_mw


@kernel
def close_node(plant: Plant, node: LocalNode) -> None:
    optional_mw = node.refill_mw if node.is_led_by_pumps else 0.0
    short_mw = close_heat(plant, node.heat, node.stores, gaps_of_node_mw(plant, node), optional_mw)
    node.heat.unserved_mw, node.heat.losses_mw = short_mw, 0.0


@apart(lambda plant: plant.nodes.units)
def book_nodes(plant: Plant) -> None:
    """After the main node, whose figures become the sums."""
    main = plant.heat
    main.demand_mw += plant.nodes.demand_mw
    for node in plant.nodes.units:
        close_node(plant, node)
        book_node(plant, node.heat, node.stores, node.collectors)
        main.unserved_mw += node.heat.unserved_mw
        main.dumped_mw += node.heat.dumped_mw
        main.solar_dumped_mw += node.heat.solar_dumped_mw
        main.losses_mw += node.heat.losses_mw
