"""One step of a heat net: set the flows, carry the temperatures along them, and repeat until both are still."""

from typing import NamedTuple

import numpy as np

from pandahybrid.engine.language import anywhere, inlined, kernel, where
from pandahybrid.engine.water import layout as kinds
from pandahybrid.engine.water.controls import hold_pressures, is_beyond_room, set_consumers, set_sites
from pandahybrid.engine.water.hydraulics import correct_loops, damp_swings, find_pressures, residue_bar, sum_flows
from pandahybrid.engine.water.layout import SETTINGS, PipeLayout
from pandahybrid.engine.water.reading import blame, read_state
from pandahybrid.engine.water.temperatures import carry_heat, heat_capacity, supply_k
from pandahybrid.engine.water_state import Water

TOLERANCE = 1e-4  # of the flow and the heat of all, and in bar
_CONSUMER_SLACK = 5.0  # A consumer's step is all but exact, and leaves far less than it took.
MOST_ITERATIONS = 400
GOOD_ENOUGH = 2e-3  # at the last of those
_PATIENCE = 15
_HELD_FROM = 100  # the iteration from which the loops keep their flows
_BUOYANT_BAR = 0.1  # the most that the weight of cooled water can explain
_MOST_CORRECTIONS = 40  # of the loops, in one iteration
_TYPICAL_J_PER_KG = 1e5


class Layouts(NamedTuple):
    """Where each state of the valves lodges."""

    addresses: np.ndarray
    of_step: np.ndarray


@kernel
def _begin(water: Water, net: PipeLayout, is_cold: bool) -> None:
    for number in range(len(net.now)):
        for setting in range(SETTINGS):
            net.now[number, setting] = net.factor[number, setting] * net.series[water.step, net.column[number, setting]]
    if not is_cold:
        return
    capacity, water.added_lift_bar, water.carried_kg_per_s = heat_capacity(net, supply_k(net)), 0.0, 0.0
    for junction in water.junctions:
        junction.kelvin, junction.heat_capacity = supply_k(net), capacity
    for conduit in water.conduits:
        conduit.kg_per_s, conduit.lift_bar, conduit.outlet_k, conduit.heat_capacity = 0.0, 0.0, supply_k(net), capacity


@inlined
def _settle_loops(water: Water, net: PipeLayout, scale_kg_per_s: float) -> float:
    """Returns the first correction."""
    first_kg_per_s = 0.0 * scale_kg_per_s
    for turn in range(_MOST_CORRECTIONS if net.first_link > len(net.parent) else 0):
        find_pressures(water, net)
        moved_kg_per_s = correct_loops(water, net)
        sum_flows(water, net)
        if turn == 0:
            first_kg_per_s = moved_kg_per_s
        if not anywhere((moved_kg_per_s > 0.003 * scale_kg_per_s) & (water.is_lost < 0.5)):
            break
    return first_kg_per_s


@inlined
def _iterate(water: Water, net: PipeLayout, is_first: bool, knows_room: bool, is_held: bool) -> float:
    """Returns how far from still it was."""
    change, carried_kg_per_s = set_consumers(water, net, is_first)
    scale_kg_per_s = abs(carried_kg_per_s) + abs(water.conduits[net.source].kg_per_s) + 1e-3
    moved_kg_per_s = set_sites(water, net, carried_kg_per_s, knows_room)
    sum_flows(water, net)
    if not is_held:
        moved_kg_per_s = max(moved_kg_per_s, _settle_loops(water, net, scale_kg_per_s))
    moved_kg_per_s = max(moved_kg_per_s, carry_heat(water, net) * (1.0 / _TYPICAL_J_PER_KG))
    return max(change * (1.0 / _CONSUMER_SLACK), moved_kg_per_s / scale_kg_per_s)


@kernel
def solve_water(water: Water, net: PipeLayout, layout: int) -> None:
    """For the sites' `asked_mw`, from wherever the last solution left it."""
    is_cold = layout != water.layout or anywhere(water.state.fault > 0.0)
    is_new = is_cold or water.step != water.solved_step
    _begin(water, net, is_cold)
    water.has_drag = 0
    for number in range(1, len(net.branches.kind)):
        if number >= net.first_link or net.branches.kind[number] == kinds.REDUCER:
            water.conduits[number].pace, water.conduits[number].last_step = 1.0, 0.0
    # Most sites are far from what the pipes can take, so pressures come into it only once the flows are near.
    knows_room, change = False, 0.0 * water.factor
    for iteration in range(MOST_ITERATIONS):
        change = _iterate(water, net, is_new and iteration == 0, knows_room, iteration >= _HELD_FROM)
        if iteration == _HELD_FROM:
            water.has_drag = 0
        elif _PATIENCE <= iteration < _HELD_FROM and net.first_link > len(net.parent):
            damp_swings(water, net)
        is_still = (iteration > 0 or not is_new) and not anywhere((change > TOLERANCE) & (water.is_lost < 0.5))
        if is_still or knows_room or net.needs_pressures or iteration >= _PATIENCE:
            find_pressures(water, net)
            change = max(change, hold_pressures(water, net))
            if not knows_room and anywhere(is_beyond_room(water, net)):
                knows_room, is_still = True, False
        if is_still and not anywhere((change > TOLERANCE) & (water.is_lost < 0.5)):
            break
    water.layout, water.solved_step, water.iterations = layout, water.step, water.iterations + iteration + 1
    water.state.fault = water.state.is_unsteady = 0.0
    for chord in range(len(net.parent), net.first_link if iteration >= _HELD_FROM else 0):
        open_bar = abs(residue_bar(water, net, chord))
        water.state.is_unsteady = where(open_bar > TOLERANCE, 1.0, water.state.is_unsteady)
        blame(water.state, open_bar > _BUOYANT_BAR, kinds.NO_SOLUTION, 0)
    blame(water.state, where(change < GOOD_ENOUGH, 0.0, 1.0) > 0.0, kinds.NO_SOLUTION, 0)
    read_state(water, net)
