"""Flows and pressures: sums up the tree, gains down it, and Newton's method on the flows around its loops."""

from math import exp, log

from pandahybrid.engine.language import inlined, kernel, where
from pandahybrid.engine.water import layout as kinds
from pandahybrid.engine.water.layout import BAR, PipeLayout
from pandahybrid.engine.water.temperatures import STILL_KG_PER_S, inlet_k, of_fluid
from pandahybrid.engine.water_state import Water

PASCAL_PER_BAR = 1e5
_PER_LOG_10 = 0.4342944819032518
_LEAST_SLOPE_KG_PER_S = 1e-4
_LEAST_BAR_PER_KG_S = 1e-13  # for a loop of nothing but open valves


@kernel
def sum_flows(water: Water, net: PipeLayout) -> None:
    """Give the tree the flows that the chords and links leave it."""
    junctions = water.junctions
    for node in range(len(net.parent)):
        junctions[node].surplus_kg_per_s = 0.0
    for number in range(len(net.parent), len(net.branches.kind)):
        junctions[net.branches.start[number]].surplus_kg_per_s -= water.conduits[number].kg_per_s
        junctions[net.branches.end[number]].surplus_kg_per_s += water.conduits[number].kg_per_s
    for node in range(len(net.parent) - 1, 0, -1):
        water.conduits[node].kg_per_s = -net.sign[node] * junctions[node].surplus_kg_per_s
        junctions[net.parent[node]].surplus_kg_per_s += junctions[node].surplus_kg_per_s


@kernel
def _turbulent_friction(net: PipeLayout, number: int, reynolds: float) -> float:
    roughness = net.branches.roughness[number]
    if net.friction == kinds.SWAMEE_JAIN:
        logarithm = _PER_LOG_10 * log(roughness * (3.71 / 3.7) + 5.74 * exp(-0.9 * log(max(reynolds, 50.0))))
        return 0.25 / (logarithm * logarithm)
    viscous = 2.51 / max(reynolds, 10.0)
    root = min(0.5 / viscous, 6.0)  # one over that of the friction
    for _ in range(4):
        inner = roughness + viscous * root
        root = max(
            root - (root + 2.0 * _PER_LOG_10 * log(inner)) / (1.0 + 2.0 * _PER_LOG_10 * viscous / inner), 0.1 * root
        )
    return 1.0 / (root * root)


@inlined
def weigh(water: Water, net: PipeLayout, number: int) -> float:
    """Set the density in a branch. Returns its mean temperature."""
    conduit, fluid, kelvin = water.conduits[number], net.fluid, inlet_k(water, net, number)
    outlet_k = where(abs(conduit.kg_per_s) > STILL_KG_PER_S, conduit.outlet_k, net.ambient_k)
    conduit.density = 0.5 * (of_fluid(fluid, fluid.density, kelvin) + of_fluid(fluid, fluid.density, outlet_k))
    return 0.5 * (kelvin + outlet_k)


@inlined
def _find_gain(water: Water, net: PipeLayout, number: int) -> None:
    conduit, branches, kind = water.conduits[number], net.branches, net.branches.kind[number]
    if kind == kinds.HOLD:
        conduit.gain_bar, conduit.bar_per_kg_s = net.now[number, BAR] + net.air_bar[branches.end[number]], 0.0
        return
    mean_k, kg_per_s, per_area = weigh(water, net, number), conduit.kg_per_s, branches.per_area[number]
    viscous = of_fluid(net.fluid, net.fluid.viscosity, mean_k) * (1.0 / (per_area * branches.diameter_m[number]))
    if net.friction == kinds.NIKURADSE or branches.slenderness[number] == 0.0:
        friction, laminar = (
            0.0 * viscous + branches.rough_friction[number],
            64.0 * branches.slenderness[number] * viscous,
        )
    else:
        friction, laminar = _turbulent_friction(net, number, abs(kg_per_s) / viscous), 0.0 * viscous
    square = friction * branches.slenderness[number] + branches.loss_coefficient[number]
    scale = (0.5 * per_area * per_area / PASCAL_PER_BAR) / conduit.density
    gain_bar = conduit.density * branches.bar_per_density[number] - scale * kg_per_s * (
        square * abs(kg_per_s) + laminar
    )
    conduit.bar_per_kg_s = scale * (2.0 * square * max(abs(kg_per_s), _LEAST_SLOPE_KG_PER_S) + laminar)
    if kind == kinds.PLANT:
        gain_bar += net.now[number, BAR] + water.added_lift_bar
    elif kind == kinds.REDUCER:
        gain_bar += conduit.lift_bar
    elif kind == kinds.BOOSTER:
        lift_bar = slope = 0.0 * kg_per_s
        for power in range(branches.curve.shape[1]):
            slope, lift_bar = slope * kg_per_s + lift_bar, lift_bar * kg_per_s + branches.curve[number, power]
        lifts = (kg_per_s >= 0.0) & (lift_bar > 0.0)  # otherwise the water passes it by
        gain_bar, conduit.bar_per_kg_s = gain_bar + where(lifts, lift_bar, 0.0), where(lifts, abs(slope), 0.0)
    if water.has_drag:
        gain_bar -= conduit.drag_bar_per_kg_s * (kg_per_s - conduit.anchor_kg_per_s)
        conduit.bar_per_kg_s += conduit.drag_bar_per_kg_s
    conduit.gain_bar = gain_bar


@kernel
def find_pressures(water: Water, net: PipeLayout) -> None:
    for number in range(1, net.first_link):
        _find_gain(water, net, number)
        if number < len(net.parent):
            water.junctions[number].bar = (
                water.junctions[net.parent[number]].bar + net.sign[number] * water.conduits[number].gain_bar
            )


@inlined
def gauge_bar(water: Water, net: PipeLayout, node: int) -> float:
    return water.junctions[node].bar - net.air_bar[node]


@inlined
def across_bar(water: Water, net: PipeLayout, number: int) -> float:
    """The pressure at its start, less that at its end."""
    return gauge_bar(water, net, net.branches.start[number]) - gauge_bar(water, net, net.branches.end[number])


@inlined
def residue_bar(water: Water, net: PipeLayout, chord: int) -> float:
    start, end = water.junctions[net.branches.start[chord]], water.junctions[net.branches.end[chord]]
    return start.bar + water.conduits[chord].gain_bar - end.bar


@kernel
def correct_loops(water: Water, net: PipeLayout) -> float:
    """Returns the largest correction, in kg/s."""
    loops, entries, count, largest = net.loops, water.couplings, net.first_link - len(net.parent), 0.0 * water.factor
    for entry in range(len(loops.later)):
        entries[entry].value = _LEAST_BAR_PER_KG_S if entry < count else 0.0
    for term in range(len(loops.terms)):
        entries[loops.terms[term, 0]].value += loops.terms[term, 2] * water.conduits[loops.terms[term, 1]].bar_per_kg_s
    for loop in range(count):
        entries[loop].residue = residue_bar(water, net, len(net.parent) + loop)
    for loop in range(count):
        entries[loop].value = inverse = 1.0 / max(entries[loop].value, _LEAST_BAR_PER_KG_S)
        for entry in range(loops.starts[loop], loops.starts[loop + 1]):
            entries[loops.later[entry]].residue -= entries[entry].value * inverse * entries[loop].residue
        for fill in range(loops.fill_starts[loop], loops.fill_starts[loop + 1]):
            entries[loops.fills[fill, 0]].value -= (
                entries[loops.fills[fill, 1]].value * inverse * entries[loops.fills[fill, 2]].value
            )
    for loop in range(count - 1, -1, -1):
        residue = entries[loop].residue
        for entry in range(loops.starts[loop], loops.starts[loop + 1]):
            residue = residue - entries[entry].value * entries[loops.later[entry]].residue
        entries[loop].residue = residue * entries[loop].value
        water.conduits[len(net.parent) + loop].kg_per_s += entries[loop].residue
        largest = max(largest, abs(entries[loop].residue))
    return largest


@kernel
def damp_swings(water: Water, net: PipeLayout) -> None:
    """On a slope, a pipe of a loop may cool as it slows, and its weight then throws the flow from side to side.

    A drag against each change stills that. It is gone once nothing changes.
    """
    for number in range(1, net.first_link):
        conduit = water.conduits[number]
        if net.branches.kind[number] == kinds.PIPE:
            step = conduit.kg_per_s - conduit.anchor_kg_per_s
            swings = step * conduit.last_step < -0.4 * conduit.last_step * conduit.last_step
            drag = (
                where(swings, conduit.bar_per_kg_s, 0.9 * conduit.drag_bar_per_kg_s) if water.has_drag else 0.0 * step
            )
            conduit.drag_bar_per_kg_s, conduit.anchor_kg_per_s, conduit.last_step = (
                drag + where(swings, 0.5, 0.0) * drag,
                conduit.kg_per_s,
                step,
            )
    water.has_drag = 1
