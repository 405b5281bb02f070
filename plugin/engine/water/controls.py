"""What sets the flows and the lifts: consumers' valves, the sites' pumps, and whatever holds a pressure."""

from math import exp, log

from pandahybrid.engine.language import ENDLESS, anywhere, inlined, kernel, where
from pandahybrid.engine.units import clip, share
from pandahybrid.engine.water import layout as kinds
from pandahybrid.engine.water.hydraulics import across_bar, gauge_bar
from pandahybrid.engine.water.layout import BAR, HEAT_W, KELVIN, KG_PER_S, LEAST_W, PipeLayout
from pandahybrid.engine.water.temperatures import drawn_drop_k, heat_capacity, supply_k
from pandahybrid.engine.water_state import Conduit, Water

LONGEST_STEP = 1.5  # in the logarithm of a flow
LEAST_RISE_K = 0.05  # from a return to the supply
_LEAST_PACE = 0.02
_TRACE_KG_PER_S = 1e-6
_LEFT_BAR = 1e-3  # to the worst consumer, by a store that charges


@inlined
def _paced(conduit: Conduit, step: float) -> float:
    """Shorter steps while they swing, as where two plants' waters meet."""
    swings = step * conduit.last_step < -0.4 * conduit.last_step * conduit.last_step
    conduit.pace, conduit.last_step = clip(conduit.pace * where(swings, 0.5, 1.15), _LEAST_PACE, 1.0), step
    return conduit.pace * step


@inlined
def _for_return_kg_per_s(water: Water, net: PipeLayout, number: int, is_first: bool) -> float:
    """Its next flow, as if it sat alone on a pipe that cools the supply as much as it was last cooled.

    Unlike heat / (c ΔT), that finds the way even where the water arrives colder than it should leave.
    """
    conduit, inlet, return_k = (
        water.conduits[number],
        water.junctions[net.branches.start[number]],
        net.now[number, KELVIN],
    )
    heat_w, rise_k = water.factor * net.now[number, HEAT_W], supply_k(net) - return_k
    kg_k_per_s = 2.0 * heat_w / (inlet.heat_capacity + heat_capacity(net, return_k))
    draws = (heat_w >= LEAST_W) & (rise_k > LEAST_RISE_K)
    if is_first:
        drop_k = where(conduit.kg_per_s > 0.0, max(inlet.kelvin - return_k, 0.2 * rise_k), rise_k)
        return where(draws, kg_k_per_s / drop_k, 0.0)
    drop_k, left_k = kg_k_per_s / max(conduit.kg_per_s, 1e-20), max(inlet.kelvin - net.coldest_k, 1e-9)
    needed_k, cooling = return_k - net.coldest_k + drop_k, max(log((supply_k(net) - net.coldest_k) / left_k), 0.0)
    step = clip(log(needed_k / left_k) / (cooling + drop_k / needed_k + 1e-20), -LONGEST_STEP, LONGEST_STEP)
    return where(draws, conduit.kg_per_s * exp(_paced(conduit, where(draws, step, 0.0))), 0.0)


@kernel
def set_consumers(water: Water, net: PipeLayout, is_first: bool) -> tuple[float, float]:
    """Returns the largest step that one of them asked for, as a share of its flow; and the flow of all."""
    largest = carried_kg_per_s = 0.0 * water.factor
    for number in range(net.first_link, len(net.branches.kind)):
        kind, conduit = net.branches.kind[number], water.conduits[number]
        if kind == kinds.HEAT_AND_RETURN:
            conduit.kg_per_s = _for_return_kg_per_s(water, net, number, is_first)
            largest = max(largest, abs(conduit.last_step))
        elif kind == kinds.HEAT_AND_DROP:
            inlet, drop_k = water.junctions[net.branches.start[number]], net.now[number, KELVIN]
            capacity = 0.5 * (inlet.heat_capacity + heat_capacity(net, inlet.kelvin - drop_k))
            kg_per_s = water.factor * net.now[number, HEAT_W] / (capacity * drop_k)
            largest, conduit.kg_per_s = max(largest, share(abs(kg_per_s - conduit.kg_per_s), kg_per_s)), kg_per_s
        elif kind == kinds.MASS_PUMP or kind == kinds.FLOW_AND_HEAT:
            conduit.kg_per_s = net.now[number, KG_PER_S]
        elif kind != kinds.SITE:
            conduit.kg_per_s = water.factor * net.now[number, KG_PER_S]
        if kind != kinds.SITE:
            is_pump = kind == kinds.MASS_PUMP or (kind == kinds.FLOW_AND_HEAT and not net.branches.needs_lift[number])
            carried_kg_per_s = carried_kg_per_s + (-1.0 if is_pump else 1.0) * conduit.kg_per_s
    return largest, carried_kg_per_s


@inlined
def least_difference_bar(water: Water, net: PipeLayout) -> float:
    """Across any consumer or flow control."""
    least_bar = ENDLESS + 0.0 * water.factor
    for number in range(net.first_link, len(net.branches.kind)):
        if net.branches.needs_lift[number]:
            least_bar = min(least_bar, across_bar(water, net, number))
    return least_bar


@kernel
def hold_pressures(water: Water, net: PipeLayout) -> float:
    """Returns the largest change of a lift, or the pressure difference that a store must still give back."""
    largest_bar = 0.0 * water.factor
    for number in range(1, net.first_link):
        if net.branches.kind[number] == kinds.REDUCER:
            lack_bar = net.now[number, BAR] - gauge_bar(water, net, net.branches.held_node[number])
            water.conduits[number].lift_bar += _paced(water.conduits[number], lack_bar)
            largest_bar = max(largest_bar, abs(lack_bar))
    if net.held_difference_bar >= 0.0:
        lack_bar = net.held_difference_bar - least_difference_bar(water, net)
        added_bar = max(water.added_lift_bar + lack_bar, -net.now[net.source, BAR])
        largest_bar, water.added_lift_bar = max(largest_bar, abs(added_bar - water.added_lift_bar)), added_bar
    drawn_kg_per_s = 0.0 * water.factor
    for number in net.sites.branch:
        drawn_kg_per_s = max(drawn_kg_per_s, -water.conduits[number].kg_per_s)
    # On a thin pipe, a flow that is all but right can take too much.
    if net.held_difference_bar < 0.0 and anywhere(drawn_kg_per_s > _TRACE_KG_PER_S):
        lack_bar = 0.5 * _LEFT_BAR - least_difference_bar(water, net)
        largest_bar = max(largest_bar, where(drawn_kg_per_s > _TRACE_KG_PER_S, lack_bar, 0.0))
    return largest_bar


@kernel
def _room_kg_per_s(water: Water, net: PipeLayout, position: int) -> tuple[float, float]:
    """How much more a site could feed, and how much more it could draw, to first order."""
    sites, number = net.sites, net.sites.branch[position]
    feed_kg_per_s = draw_kg_per_s = ENDLESS + 0.0 * water.factor
    slope = 1e-12 + 0.0 * water.factor
    for entry in range(sites.starts[position], sites.starts[position + 1]):
        branch, sign = sites.path[entry, 0], sites.path[entry, 1]
        conduit = water.conduits[branch]
        slope = slope + conduit.bar_per_kg_s
        if net.branches.slenderness[branch] > 0.0:
            most_kg_per_s = conduit.density * (sites.max_velocity_m_per_s / net.branches.per_area[branch])
            feed_kg_per_s = min(feed_kg_per_s, most_kg_per_s - sign * conduit.kg_per_s)
            draw_kg_per_s = min(draw_kg_per_s, most_kg_per_s + sign * conduit.kg_per_s)
    supply_bar, return_bar = (
        gauge_bar(water, net, net.branches.end[number]),
        gauge_bar(water, net, net.branches.start[number]),
    )
    spare_bar = min(sites.max_pressure_bar - supply_bar, return_bar)
    # Of several sites that draw, the one that costs the most pressure gives way first.
    own, ahead_bar = water.sites[position], 0.0 * slope
    own.drawn_bar = slope * max(-water.conduits[number].kg_per_s, 0.0)
    for other in water.sites:
        ahead_bar = max(ahead_bar, other.drawn_bar - own.drawn_bar)
    if net.held_difference_bar < 0.0:
        drawable_bar = min(-across_bar(water, net, number), least_difference_bar(water, net) - _LEFT_BAR + ahead_bar)
    elif len(net.plants):  # the pumps keep up, until the return has no pressure left
        drawable_bar = gauge_bar(water, net, net.branches.start[net.source]) + ahead_bar
    else:
        drawable_bar = -across_bar(water, net, number)
    return min(feed_kg_per_s, 2.0 * spare_bar / slope), min(draw_kg_per_s, drawable_bar / slope)


@kernel
def is_beyond_room(water: Water, net: PipeLayout) -> bool:
    """Whether any site feeds or draws more than the pipes can take."""
    least_kg_per_s = 0.0 * water.factor
    for position in range(len(net.sites.branch)):
        present, (feed_kg_per_s, draw_kg_per_s) = (
            water.conduits[net.sites.branch[position]].kg_per_s,
            _room_kg_per_s(water, net, position),
        )
        least_kg_per_s = min(
            least_kg_per_s, where(present > 0.0, feed_kg_per_s, where(present < 0.0, draw_kg_per_s, 0.0))
        )
    return least_kg_per_s < 0.0


@kernel
def set_sites(water: Water, net: PipeLayout, carried_kg_per_s: float, knows_room: bool) -> float:
    """Returns the largest step that one of them asked for, in kg/s."""
    fed_kg_per_s = largest = 0.0 * water.factor
    spare_kg_per_s = ENDLESS + 0.0 * water.factor
    for number in net.plants:
        spare_kg_per_s = min(spare_kg_per_s, water.conduits[number].kg_per_s)
    spare_kg_per_s = spare_kg_per_s + carried_kg_per_s - water.carried_kg_per_s
    for position in range(len(net.sites.branch)):
        site, number = water.sites[position], net.sites.branch[position]
        present, back = water.conduits[number].kg_per_s, water.junctions[net.branches.start[number]]
        back_k = where(present > 0.0, back.kelvin, net.return_k)
        feeds, capacity = site.asked_mw > 0.0, 0.5 * (heat_capacity(net, supply_k(net)) + heat_capacity(net, back_k))
        drawn_capacity = where(present < 0.0, water.conduits[number].heat_capacity, capacity)
        j_per_kg = where(
            feeds, capacity * max(supply_k(net) - back_k, LEAST_RISE_K), drawn_capacity * drawn_drop_k(net)
        )
        site.wanted_kg_per_s, site.is_limited = 1e6 * site.asked_mw / j_per_kg, 0.0
        if knows_room:
            feed_kg_per_s, draw_kg_per_s = _room_kg_per_s(water, net, position)
            allowed = clip(site.wanted_kg_per_s, min(present - draw_kg_per_s, 0.0), max(present + feed_kg_per_s, 0.0))
            site.is_limited, site.wanted_kg_per_s = where(abs(allowed - site.wanted_kg_per_s) > 0.0, 1.0, 0.0), allowed
        spare_kg_per_s = spare_kg_per_s + present - min(site.wanted_kg_per_s, 0.0)
        fed_kg_per_s = fed_kg_per_s + max(site.wanted_kg_per_s, 0.0)
    # The sites cannot push water back through the plant, unless a store there takes it.
    can_draw = 1.0 if len(net.plants) == 1 and net.branches.kind[net.source] == kinds.PLANT else 0.0
    taken = where(water.plant_draws * can_draw > 0.0, 1.0, clip(share(spare_kg_per_s, fed_kg_per_s), 0.0, 1.0))
    paced_kg_per_s = 0.0 * taken
    for position in range(len(net.sites.branch)):
        site, conduit = water.sites[position], water.conduits[net.sites.branch[position]]
        is_held_back = (site.wanted_kg_per_s > 0.0) & (taken < 1.0)
        site.is_limited = where(is_held_back, max(water.plant_draws, 1.0 * net.has_other_pumps), site.is_limited)
        step = where(is_held_back, taken, 1.0) * site.wanted_kg_per_s - conduit.kg_per_s
        conduit.kg_per_s += where(site.asked_mw * site.asked_mw <= 0.0, step, _paced(conduit, step))
        conduit.kg_per_s = where(is_held_back, max(conduit.kg_per_s, 1e-3 * site.wanted_kg_per_s), conduit.kg_per_s)
        largest, paced_kg_per_s = max(largest, abs(step)), paced_kg_per_s + where(is_held_back, conduit.kg_per_s, 0.0)
    for position in range(len(net.sites.branch)):  # however they share it, together they give just what is spare
        is_held_back = (water.sites[position].wanted_kg_per_s > 0.0) & (taken < 1.0)
        scale = where(is_held_back, share(taken * fed_kg_per_s, paced_kg_per_s), 1.0)
        water.conduits[net.sites.branch[position]].kg_per_s *= scale
    water.carried_kg_per_s = carried_kg_per_s
    return largest
