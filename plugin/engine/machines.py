"""Generators and CHP units: what they can give, which of them run, and how those share the load.

An asset may stand for several like units. `on` is then the share of them that runs, and those are loaded alike.
"""

from pandahybrid.engine.language import ENDLESS, apart, inlined, kernel, leading, round_up, where
from pandahybrid.engine.records import Kink, Machine
from pandahybrid.engine.state import TINY_MW, Fleet, with_timers
from pandahybrid.engine.units import clip, in_whole_units, share


@inlined
def pooled(fleet: Fleet) -> list[Machine]:
    """Those that the main rule has."""
    return leading(fleet.units, fleet.steered)


@inlined
def _edge_mw(unit: Machine, ramp_mw: float) -> float:
    """A unit starts at, and stops from, its minimum load or one ramp, whichever is more."""
    return clip(ramp_mw, unit.min_mw, unit.max_mw)


@inlined
def _ramped_mw(unit: Machine, on: float) -> tuple[float, float]:
    """The least and the most that this share can give, after the last step."""
    staying = min(on, unit.was_on)
    fresh, stopped = on - staying, unit.was_on - staying
    low_mw = unit.last_mw - stopped * _edge_mw(unit, unit.ramp_down_mw) - staying * unit.ramp_down_mw
    high_mw = unit.last_mw - stopped * unit.min_mw + staying * unit.ramp_up_mw
    least_mw, most_mw = staying * unit.min_mw, staying * unit.max_mw
    return (
        clip(low_mw, least_mw, most_mw) + fresh * unit.min_mw,
        clip(high_mw, least_mw, most_mw) + fresh * _edge_mw(unit, unit.ramp_up_mw),
    )


@kernel
def _range_of_several_mw(unit: Machine, on: float) -> tuple[float, float]:
    low_mw, high_mw = on * unit.min_mw, on * unit.max_mw
    if unit.has_ramps:
        low_mw, high_mw = _ramped_mw(unit, on)
    return low_mw, max(min(high_mw, unit.high_mw), low_mw)


@inlined
def range_mw(unit: Machine, on: float) -> tuple[float, float]:
    """The least and the most that it gives in this step, if this share of it runs."""
    if unit.is_several:
        return _range_of_several_mw(unit, on)
    return on * unit.low_mw, on * unit.high_mw


@kernel
def _share_of_several(unit: Machine, needed_mw: float) -> float:
    needed_mw = max(min(needed_mw, unit.high_mw) - TINY_MW, 0.0)
    on = share(needed_mw, unit.max_mw)
    if unit.has_ramps:
        above_mw, staying_mw = unit.last_mw - unit.was_on * unit.min_mw, _ramped_mw(unit, unit.was_on)[1]
        fewer = max(on, share(needed_mw - above_mw, unit.min_mw + unit.ramp_up_mw))
        more = unit.was_on + share(needed_mw - staying_mw, _edge_mw(unit, unit.ramp_up_mw))
        on = where(needed_mw > staying_mw, more, fewer)
    return min(in_whole_units(unit, on), unit.most_on)


@inlined
def share_for(unit: Machine, needed_mw: float) -> float:
    """The least share of it that gives so much, or as much as it can."""
    if unit.is_several:
        return _share_of_several(unit, needed_mw)
    return where((needed_mw > TINY_MW) & (unit.high_mw > 0.0), 1.0, 0.0)


@with_timers
def _heed_timers(unit: Machine) -> None:
    locked_on = locked_off = 0.0 * unit.count
    for timer in unit.timers:
        locked_on, locked_off = locked_on + clip(timer.steps, 0.0, 1.0), locked_off - clip(timer.steps, -1.0, 0.0)
    stop_mw = _edge_mw(unit, unit.ramp_down_mw)
    too_high = share(max(unit.last_mw - unit.was_on * stop_mw - TINY_MW, 0.0), unit.max_mw - stop_mw)
    bound = min(max(locked_on / unit.count, in_whole_units(unit, too_high)), unit.was_on)
    unit.held = unit.bound = where(unit.max_mw > 0.0, bound, 0.0)
    unit.most_on = (unit.count - locked_off) / unit.count
    unit.low_mw, unit.high_mw = _ramped_mw(unit, max(bound, 1.0 / unit.count))[0], _ramped_mw(unit, unit.most_on)[1]


@inlined
def offer_machines(fleet: Fleet) -> None:
    """The least that the first available machine gives, the most that all give, and how many ran."""
    least_mw, most_mw, running = ENDLESS, 0.0, 0.0
    for unit in fleet.units:
        if fleet.has_timers:
            _heed_timers(unit)
        else:
            unit.held = 0.0
    for unit in pooled(fleet):
        least_mw = where(most_mw > 0.0, least_mw, unit.low_mw)
        most_mw += unit.high_mw
        running += round_up(unit.was_on * unit.count - 0.5) if unit.is_several else unit.was_on
    fleet.min_mw, fleet.max_mw, fleet.were_running = min(least_mw, most_mw), most_mw, running


@inlined
def note_ranges(fleet: Fleet) -> None:
    """Of the machines that run."""
    low_mw = high_mw = 0.0
    for unit in pooled(fleet):
        unit.running_low_mw, unit.running_high_mw = range_mw(unit, unit.on)
        low_mw, high_mw = low_mw + unit.running_low_mw, high_mw + unit.running_high_mw
    fleet.low_mw, fleet.high_mw = low_mw, high_mw


@inlined
def commit(fleet: Fleet, needed_mw: float) -> None:
    """Run machines in merit order until they can give `needed_mw`."""
    for unit in pooled(fleet):
        needed_mw = needed_mw - range_mw(unit, unit.held)[1]
    for unit in pooled(fleet):
        needed_mw = needed_mw + range_mw(unit, unit.held)[1]
        unit.on = max(share_for(unit, needed_mw), unit.held)
        needed_mw = needed_mw - range_mw(unit, unit.on)[1]
    note_ranges(fleet)


@kernel
def start_next(fleet: Fleet, is_wanted: bool) -> bool:
    """Start the first unit that is free to. Returns whether there was one."""
    left = where(is_wanted, 1.0, 0.0)
    for unit in pooled(fleet):
        more = min(in_whole_units(unit, unit.on + 0.5 / unit.count), unit.most_on)
        starts = (left > 0.0) & (unit.high_mw > 0.0) & (more > unit.on)
        unit.on, left = where(starts, more, unit.on), where(starts, 0.0, left)
    note_ranges(fleet)
    return is_wanted & (left < 0.5)


@inlined
def load_in_merit_order(fleet: Fleet, total_mw: float) -> None:
    """Every running machine gives its least and its own set-point, and the cheapest take up the rest first."""
    rest_mw = total_mw - fleet.low_mw - fleet.own_mw
    for unit in pooled(fleet):
        extra_mw = clip(unit.own_mw + rest_mw, 0.0, unit.running_high_mw - unit.running_low_mw)
        unit.made_mw = unit.running_low_mw + extra_mw
        rest_mw -= extra_mw - unit.own_mw


@inlined
def above_kink_mw(unit: Machine, kink: Kink) -> float:
    return max(unit.made_mw - unit.on * kink.from_mw, 0.0)


@inlined
def cost_per_hour(fleet: Fleet, load_mw: float) -> float:
    """Of those that run, which it leaves loaded."""
    note_ranges(fleet)
    load_in_merit_order(fleet, load_mw)
    cost = 0.0 * load_mw
    for unit in pooled(fleet):
        cost = cost + unit.on * unit.cost.per_hour + unit.made_mw * unit.cost.per_mwh
        cost = cost + max(unit.on - unit.was_on, 0.0) * unit.cost.per_start * unit.per_run_hours
        for kink in unit.kinks:
            cost = cost + kink.cost_slope * above_kink_mw(unit, kink)
    return cost


@apart(lambda plant: plant.gensets.sets or plant.chps.sets or plant.boilers)
def choose_cheapest(fleet: Fleet, load_mw: float, needed_mw: float) -> None:
    """Once committed: try every set that can give as much of `needed_mw`, and run the cheapest at this load."""
    may_choose = (fleet.chooses > 0.0) & (needed_mw > TINY_MW)
    enough_mw, least_cost = min(needed_mw, fleet.high_mw) - TINY_MW, cost_per_hour(fleet, load_mw)
    for unit in pooled(fleet):
        unit.best_on = unit.on
    for number in range(fleet.sets):
        digits = number
        for unit in pooled(fleet):
            if unit.choices:
                on = clip(1.0 * (digits % unit.choices) / unit.count, unit.held, unit.most_on)
                unit.on, digits = where(unit.high_mw > 0.0, on, 0.0), digits // unit.choices
        cost = cost_per_hour(fleet, load_mw)
        is_best = may_choose & (fleet.high_mw >= enough_mw) & (cost < least_cost - 1e-9 * abs(least_cost))
        least_cost = where(is_best, cost, least_cost)
        for unit in pooled(fleet):
            unit.best_on = where(is_best, unit.on, unit.best_on)
    for unit in pooled(fleet):
        unit.on = unit.best_on
    note_ranges(fleet)


@with_timers
def _set_timers(unit: Machine) -> None:
    """Each unit that has started or stopped takes a timer that is free."""
    changed = abs(unit.on - unit.was_on) * unit.count
    fresh = where(unit.on > unit.was_on, max(unit.min_run_steps - 1.0, 0.0), min(1.0 - unit.min_stop_steps, 0.0))
    for timer in unit.timers:
        steps = where((timer.steps > 0.0) & (unit.on <= 0.0), 0.0, timer.steps)  # an outage has cut the run short
        is_taken = (abs(steps) < 0.5) & (changed > 0.5)
        timer.steps = where(is_taken, fresh, steps - clip(steps, -1.0, 1.0))
        changed = where(is_taken, changed - 1.0, changed)


@inlined
def advance_machines(fleet: Fleet) -> None:
    for unit in fleet.units:
        if fleet.has_timers:
            _set_timers(unit)
            unit.last_mw = unit.made_mw
        unit.start_sum += max(unit.on - unit.was_on, 0.0)
        unit.on_sum += unit.on
        unit.made_sum += unit.made_mw
        unit.was_on = unit.on
        for kink in unit.kinks:
            kink.above_sum += above_kink_mw(unit, kink)
