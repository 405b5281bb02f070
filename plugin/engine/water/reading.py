"""What a solved heat net shows: its heat as pandapipes counts it, its extremes, and whether it is possible."""

from math import exp, log

from pandahybrid.engine.language import ENDLESS, anywhere, inlined, kernel, where
from pandahybrid.engine.water import layout as kinds
from pandahybrid.engine.water.controls import LEAST_RISE_K, least_difference_bar
from pandahybrid.engine.water.hydraulics import PASCAL_PER_BAR, across_bar, gauge_bar, weigh
from pandahybrid.engine.water.layout import FAULTS, FREEZING_K, HEAT_W, KELVIN, LEAST_W, PipeLayout
from pandahybrid.engine.water.temperatures import (
    STILL_KG_PER_S,
    given_w,
    heat_capacity,
    inlet_k,
    inlet_to_outlet_w,
    supply_k,
)
from pandahybrid.engine.water_state import PipeState, Water

_LN_10 = log(10.0)
_NOISE_BAR = 1e-4
_NOISE_KG_PER_S = 1e-6


@inlined
def blame(state: PipeState, holds: bool, fault: int, at: int) -> None:
    state.fault = where(holds & (state.fault <= 0.0), fault + FAULTS * at, state.fault)


@inlined
def _vapour_bar(kelvin: float) -> float:
    """Of water, by Antoine's equation."""
    return exp(_LN_10 * (5.1962 - 1730.63 / (kelvin - 39.724)))


@inlined
def _brought_mw(net: PipeLayout, kg_per_s: float, kelvin: float) -> float:
    """By water that enters an open net."""
    return 0.5e-6 * kg_per_s * (heat_capacity(net, kelvin) + heat_capacity(net, net.return_k)) * (kelvin - net.return_k)


@inlined
def _read_pump(water: Water, net: PipeLayout, number: int) -> tuple[float, float]:
    """Its heat, and its hydraulic power."""
    state, conduit = water.state, water.conduits[number]
    back_k, runs = water.junctions[net.branches.start[number]].kelvin, conduit.kg_per_s > _NOISE_KG_PER_S
    state.return_c = where(runs, max(state.return_c, back_k - FREEZING_K), state.return_c)
    state.is_not_liquid = where(runs & (back_k < FREEZING_K), 1.0, state.is_not_liquid)
    weigh(water, net, number)
    lift_bar = max(-across_bar(water, net, number), 0.0)
    return 1e-6 * inlet_to_outlet_w(water, net, number), 1e-6 * PASCAL_PER_BAR * lift_bar * max(
        conduit.kg_per_s, 0.0
    ) / conduit.density


@inlined
def _read_consumer(water: Water, net: PipeLayout, number: int) -> None:
    state, kind, kg_per_s = water.state, net.branches.kind[number], water.conduits[number].kg_per_s
    asked_mw, taken_mw = 1e-6 * given_w(water, net, number), -1e-6 * inlet_to_outlet_w(water, net, number)
    draws = asked_mw >= 1e-6 * LEAST_W
    if kind == kinds.SINK:
        taken_mw = _brought_mw(net, kg_per_s, water.junctions[net.branches.start[number]].kelvin)
        draws = kg_per_s > 0.0
        if net.branches.kind[net.source] == kinds.HOLD:  # in an open net, the plant has heated what a source brings
            state.extra_mw += where(draws, taken_mw, 0.0)
        else:  # and in a closed one, that makes up for a leak
            state.extra_mw += taken_mw
    elif net.now[number, HEAT_W] < 0.0:
        state.fed_mw -= taken_mw
    elif kind >= kinds.FLOW_AND_DROP:
        state.extra_mw, draws = state.extra_mw + taken_mw, kg_per_s > 0.0
    elif kind == kinds.HEAT_AND_RETURN:
        blame(state, draws & (supply_k(net) - net.now[number, KELVIN] <= LEAST_RISE_K), kinds.SUPPLY_TOO_COLD, number)
    else:
        lacks = (water.conduits[number].outlet_k <= FREEZING_K) | (abs(kg_per_s) <= STILL_KG_PER_S)
        state.short_mw += where(lacks, max(asked_mw - taken_mw, 0.0), 0.0)
    state.losses_mw -= taken_mw
    if kind != kinds.CUT_OFF:
        kelvin = (
            water.junctions[net.branches.start[number]].kelvin if kind == kinds.SINK else inlet_k(water, net, number)
        )
        state.consumer_c = where(draws, min(state.consumer_c, kelvin - FREEZING_K), state.consumer_c)
    if net.branches.needs_lift[number]:
        blame(state, (kg_per_s > 0.0) & (across_bar(water, net, number) < -_NOISE_BAR), kinds.LIFT_TOO_LOW, number)


@inlined
def _read_branch(water: Water, net: PipeLayout, number: int) -> None:
    state, kind, conduit = water.state, net.branches.kind[number], water.conduits[number]
    if net.branches.is_consumer[number]:
        _read_consumer(water, net, number)
    elif net.branches.slenderness[number] > 0.0:
        velocity = abs(conduit.kg_per_s) * net.branches.per_area[number] / conduit.density
        state.velocity_m_per_s = max(state.velocity_m_per_s, velocity)
    elif kind == kinds.BOOSTER:
        state.pump_mw += (
            1e-6 * PASCAL_PER_BAR * abs(across_bar(water, net, number) * conduit.kg_per_s) / conduit.density
        )
    elif kind == kinds.HOLD:
        kelvin, given_k = water.junctions[net.branches.end[number]].kelvin, net.now[number, KELVIN]
        state.plant_mw += _brought_mw(
            net, conduit.kg_per_s, where((conduit.kg_per_s > 0.0) & (given_k > 0.0), given_k, kelvin)
        )
        if number != net.source and net.branches.kind[net.source] == kinds.HOLD:
            state.return_c = where(conduit.kg_per_s < 0.0, max(state.return_c, kelvin - FREEZING_K), state.return_c)
    elif kind == kinds.PLANT or kind == kinds.MASS_PUMP:
        heat_mw, pump_mw = _read_pump(water, net, number)
        state.plant_mw, state.pump_mw = state.plant_mw + heat_mw, state.pump_mw + pump_mw
        least_kg_per_s = -1e-3 * abs(water.carried_kg_per_s) - _NOISE_KG_PER_S
        for site in range(len(net.sites.branch) if len(net.plants) == 1 else 0):  # the plant's store may take theirs
            least_kg_per_s = least_kg_per_s - max(water.conduits[net.sites.branch[site]].kg_per_s, 0.0)
        blame(state, conduit.kg_per_s < least_kg_per_s, kinds.PUMP_REVERSED, number)


@kernel
def read_state(water: Water, net: PipeLayout) -> None:
    state = water.state
    state.losses_mw = state.plant_mw = state.extra_mw = state.short_mw = state.pump_mw = state.velocity_m_per_s = 0.0
    state.fed_mw = 0.0
    state.is_not_liquid, state.consumer_c, state.return_c = 0.0, supply_k(net) - FREEZING_K, -ENDLESS
    for number in range(1, len(net.branches.kind)):
        _read_branch(water, net, number)
    state.losses_mw += state.plant_mw
    for position in range(len(net.sites.branch)):
        site = water.sites[position]
        site.mw, site.pump_mw = _read_pump(water, net, net.sites.branch[position])
        state.losses_mw += site.mw
    state.return_c = where(state.return_c > -ENDLESS, state.return_c, net.coldest_k - FREEZING_K)
    state.difference_bar = least_difference_bar(water, net)
    state.min_pressure_bar, state.max_pressure_bar = ENDLESS, -ENDLESS
    for node in range(1, len(net.parent)):
        junction, bar = water.junctions[node], gauge_bar(water, net, node)
        state.min_pressure_bar, state.max_pressure_bar = (
            min(state.min_pressure_bar, bar),
            max(state.max_pressure_bar, bar),
        )
        blame(state, junction.bar < 0.0, kinds.VACUUM, node)
        if net.fluid.is_water and anywhere((junction.kelvin > FREEZING_K + 99.0) | (junction.bar < 1.0)):
            state.is_not_liquid = where(junction.bar < _vapour_bar(junction.kelvin), 1.0, state.is_not_liquid)
    state.difference_bar = where(state.difference_bar < ENDLESS, state.difference_bar, state.min_pressure_bar)
