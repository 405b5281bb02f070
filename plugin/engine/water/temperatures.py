"""Carry the temperatures along the flows. On a tree, one pass up and one down do so whichever way each pipe flows."""

from math import exp

import numpy as np

from pandahybrid.engine.language import anywhere, inlined, kernel, where
from pandahybrid.engine.units import clip
from pandahybrid.engine.water import layout as kinds
from pandahybrid.engine.water.layout import DEGREE, FREEZING_K, HEAT_W, KELVIN, Fluid, PipeLayout
from pandahybrid.engine.water_state import Junction, Water

STILL_KG_PER_S = 1e-10  # as in pandapipes
_TRACE_W_PER_K = 1e-12
_HOTTEST_K = 600.0


@inlined
def of_fluid(fluid: Fluid, polynomial: np.ndarray, kelvin: float) -> float:
    x = clip((kelvin - fluid.middle_k) * fluid.per_k, -1.0, 1.0)
    value = polynomial[0] * x + polynomial[1]
    for power in range(2, DEGREE + 1):
        value = value * x + polynomial[power]
    return value


@inlined
def heat_capacity(net: PipeLayout, kelvin: float) -> float:
    return of_fluid(net.fluid, net.fluid.heat_capacity, kelvin)


@inlined
def supply_k(net: PipeLayout) -> float:
    return net.now[net.source, KELVIN]


@inlined
def given_w(water: Water, net: PipeLayout, number: int) -> float:
    """The heat that a branch is to take. A feed-in does not grow with the demand."""
    heat_w = net.now[number, HEAT_W]
    return water.factor * max(heat_w, 0.0) + min(heat_w, 0.0)


@inlined
def drawn_drop_k(net: PipeLayout) -> float:
    """By which a store that charges from the net cools its water."""
    return max(supply_k(net) - net.return_k, 1.0)


@inlined
def inlet_k(water: Water, net: PipeLayout, number: int) -> float:
    start, end = water.junctions[net.branches.start[number]], water.junctions[net.branches.end[number]]
    return where(water.conduits[number].kg_per_s < 0.0, end.kelvin, start.kelvin)


@inlined
def inlet_to_outlet_w(water: Water, net: PipeLayout, number: int) -> float:
    """The heat that a branch gives to its water."""
    conduit = water.conduits[number]
    return abs(conduit.kg_per_s) * conduit.heat_capacity * (conduit.outlet_k - inlet_k(water, net, number))


@inlined
def cooled(inlet_k: float, drop_k: float) -> float:
    """No further than to freezing."""
    return min(max(inlet_k - drop_k, min(inlet_k, FREEZING_K)), _HOTTEST_K)


@inlined
def _after_pipe_k(water: Water, net: PipeLayout, number: int, inlet_k: float, kg_per_s: float) -> float:
    per_w_per_k = 1.0 / (water.conduits[number].heat_capacity * max(kg_per_s, 1e-20))
    if net.now[number, HEAT_W] != 0.0:
        return cooled(inlet_k, given_w(water, net, number) * per_w_per_k)
    ground_k = net.now[number, KELVIN]
    return ground_k + (inlet_k - ground_k) * exp(-net.branches.w_per_k[number] * per_w_per_k)


@kernel
def _after_link_k(water: Water, net: PipeLayout, number: int, sign: int, inlet_k: float, kg_per_s: float) -> float:
    kind, given_k = net.branches.kind[number], net.now[number, KELVIN]
    if kind <= kinds.REDUCER or kind == kinds.FLOW_AND_HEAT:
        return _after_pipe_k(water, net, number, inlet_k, kg_per_s)
    if kind == kinds.HEAT_AND_RETURN or kind == kinds.FLOW_AND_RETURN:
        return min(inlet_k, given_k)
    if kind == kinds.HEAT_AND_DROP or kind == kinds.FLOW_AND_DROP:
        return cooled(inlet_k, given_k)
    if sign < 0:  # a pump that stands, while a store beside it charges
        return cooled(inlet_k, drawn_drop_k(net))
    return 0.0 * inlet_k + (supply_k(net) if kind == kinds.SITE else given_k)


@inlined
def _pour(
    water: Water, net: PipeLayout, number: int, inlet: Junction, into: Junction, kg_per_s: float, outlet_k: float
) -> None:
    """For the designs in which `kg_per_s` is above zero."""
    conduit, capacity, flows = water.conduits[number], heat_capacity(net, outlet_k), kg_per_s > STILL_KG_PER_S
    conduit.outlet_k = where(flows, outlet_k, conduit.outlet_k)
    conduit.heat_capacity = where(flows, 0.5 * (inlet.heat_capacity + capacity), conduit.heat_capacity)
    w_per_k = where(flows, kg_per_s * (capacity + into.heat_capacity), 0.0)
    into.inflow_w_per_k += w_per_k
    into.inflow_w += w_per_k * outlet_k


@inlined
def _pass_on(
    water: Water, net: PipeLayout, number: int, inlet: Junction, into: Junction, kg_per_s: float, inlet_k: float
) -> None:
    _pour(water, net, number, inlet, into, kg_per_s, _after_pipe_k(water, net, number, inlet_k, kg_per_s))


@inlined
def _let_in(water: Water, net: PipeLayout, region: int) -> None:
    for entry in range(net.inlet_starts[region], net.inlet_starts[region + 1]):
        number, sign = net.inlets[entry, 0], net.inlets[entry, 1]
        kg_per_s = sign * water.conduits[number].kg_per_s
        if anywhere(kg_per_s > STILL_KG_PER_S):
            start, end = net.branches.start[number], net.branches.end[number]
            inlet, into = water.junctions[start if sign > 0 else end], water.junctions[end if sign > 0 else start]
            _pour(
                water,
                net,
                number,
                inlet,
                into,
                kg_per_s,
                _after_link_k(water, net, number, sign, inlet.kelvin, kg_per_s),
            )


@kernel
def carry_heat(water: Water, net: PipeLayout) -> float:
    """Returns the largest change of a temperature, weighted by its flow, in W."""
    junctions, change_w = water.junctions, 0.0 * water.factor
    for region in range(len(net.regions) - 1):
        first, stop = net.regions[region], net.regions[region + 1]
        for node in range(first, stop):
            junctions[node].inflow_w_per_k, junctions[node].inflow_w = _TRACE_W_PER_K, _TRACE_W_PER_K * net.ambient_k
        _let_in(water, net, region)
        for node in range(stop - 1, first, -1):
            junction, kg_per_s = junctions[node], -net.sign[node] * water.conduits[node].kg_per_s
            if anywhere(kg_per_s > STILL_KG_PER_S):
                kelvin = junction.inflow_w / junction.inflow_w_per_k
                _pass_on(water, net, node, junction, junctions[net.parent[node]], kg_per_s, kelvin)
        for node in range(first, stop):
            junction, kg_per_s = junctions[node], net.sign[node] * water.conduits[node].kg_per_s
            if node > first and anywhere(kg_per_s > STILL_KG_PER_S):
                parent = junctions[net.parent[node]]
                _pass_on(water, net, node, parent, junction, kg_per_s, parent.kelvin)
            kelvin = junction.inflow_w / junction.inflow_w_per_k
            change_w = max(change_w, 0.5 * junction.inflow_w_per_k * abs(kelvin - junction.kelvin))
            junction.kelvin, junction.heat_capacity = kelvin, heat_capacity(net, kelvin)
    return change_w
