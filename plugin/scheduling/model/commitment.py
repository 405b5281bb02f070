"""The rows that describe one converter: on/off decisions, ramps and curves.

The operating point is split into the minimum while on and the part above it. With start and stop variables
this gives the tight rows of Rajan and Takriti for up and down times, and of Morales-España, Latorre and
Ramos for the limits in the steps after a start and before a stop.
"""

import math
from dataclasses import dataclass

import numpy as np

from pandahybrid.scheduling.model.linear import Expression, Floats, Program, summed
from pandahybrid.scheduling.model.problem import Converter, Flow, FlowCurve, Line


@dataclass(frozen=True)
class ConverterTerms:
    p_mw: Expression
    on: Expression | None  # None for a unit without on/off decisions
    flows_mw: dict[str, Expression]  # by carrier, positive into the carrier
    cost: Expression


def add_converter(program: Program, unit: Converter, steps: int, step_h: float) -> ConverterTerms:
    room = np.broadcast_to(np.maximum(unit.max_mw - unit.min_mw, 0.0), steps)
    # Entry 0 of `above` and `on` is the step before the horizon.
    history = unit.history
    low, high = (0.0, room.max()) if history is None else (max(history.p_mw - history.on * unit.min_mw, 0),) * 2
    above = program.variables(steps + 1, np.append(low, np.zeros(steps)), np.append(high, room))
    if unit.switched:
        on, starts = _add_switching(program, unit, above, room, step_h)
    else:
        on, starts = Expression(np.ones(steps)), Expression(np.zeros(steps))
        rise, fall = unit.ramp_up_mw_per_h * step_h, unit.ramp_down_mw_per_h * step_h
        if min(rise, fall) < math.inf:
            program.require(above[1:] - above[:-1], -fall, rise)
    p_mw = above[1:] + unit.min_mw * on
    points, filled = _add_segments(program, unit, above[1:], on) if unit.curves else (np.empty(0), [])

    def flow_mw(flow: Flow) -> Expression:
        if isinstance(flow, FlowCurve):
            values = np.interp(points, flow.p_mw, flow.flow_mw)
            return sum((part * rise for part, rise in zip(filled, np.diff(values), strict=True)), on * values[0])
        return p_mw * flow.per_mw + on * flow.while_on_mw if isinstance(flow, Line) else p_mw * flow

    flows = {carrier: flow_mw(flow) for carrier, flow in unit.outputs.items()}
    for carrier, flow in unit.inputs.items():
        flows[carrier] = flows.get(carrier, 0.0) - flow_mw(flow)
    cost = (p_mw * unit.cost_per_mwh + on * unit.no_load_cost_per_h) * step_h + starts * unit.start_cost
    return ConverterTerms(p_mw, on if unit.switched else None, flows, cost)


def whole_steps(hours: float, step_h: float) -> int:
    return math.ceil(max(hours, 0.0) / step_h - 1e-9)


def _owed(unit: Converter, steps: int, step_h: float) -> tuple[Floats, Floats]:
    """The least and the most share of it that its history lets run, from the step before the horizon on."""
    lower, upper = np.zeros(steps + 1), np.ones(steps + 1)
    if (history := unit.history) is not None:
        for ago_h, change in history.all_changes:
            bound, least_h = (lower, unit.min_up_h) if change > 0 else (upper, unit.min_down_h)
            bound[: 1 + whole_steps(least_h - ago_h, step_h)] += change
        lower[0] = upper[0] = history.on
    return lower, upper


def _add_switching(
    program: Program, unit: Converter, above: Expression, room: Floats, step_h: float
) -> tuple[Expression, Expression]:
    steps = len(room)
    history, (lower, upper) = unit.history, _owed(unit, steps, step_h)
    # Being unavailable overrides a minimum up time that began before the horizon.
    available = np.append(True, np.broadcast_to((unit.max_mw >= unit.min_mw) & (unit.max_mw > 0), steps))
    lower *= np.logical_and.accumulate(available)
    least, most = np.round(lower * unit.count), np.round(upper * available * unit.count)
    state = program.variables(steps + 1, least, most, integer=True) * (1 / unit.count)
    on, was_on = state[1:], state[:-1]
    if history is None:
        program.at_most(above[:1], state[:1] * room.max())
    up, down = (min(max(whole_steps(h, step_h), 1), steps) for h in (unit.min_up_h, unit.min_down_h))
    rise, fall = unit.ramp_up_mw_per_h * step_h, unit.ramp_down_mw_per_h * step_h
    if up == down == 1 and not unit.start_cost and min(rise, fall) == math.inf:
        program.at_most(above[1:], on * room)
        return on, Expression(np.zeros(steps))

    starts = program.variables(steps, upper=1.0)
    stops = starts - on + was_on
    program.require(stops, lower=0.0)
    is_several = unit.count > 1  # of one unit, the bounds say all that is owed
    program.at_most(summed(starts.delayed(lag) for lag in range(up)), on - is_several * lower[1:])
    program.at_most(summed(stops.delayed(lag) for lag in range(down)), (upper[1:] if is_several else 1.0) - on)

    after_start, before_stop = max(rise - unit.min_mw, 0.0), max(fall - unit.min_mw, 0.0)
    start_cut = starts * np.maximum(room - after_start, 0.0)
    stop_cut = stops.delayed(-1) * np.maximum(room - before_stop, 0.0)
    for cut in [start_cut + stop_cut] if up > 1 or fall == math.inf else [start_cut, stop_cut]:
        program.at_most(above[1:], on * room - cut)
    if rise < room.max():
        program.at_most(above[1:] - above[:-1], (on - starts) * rise + starts * after_start)
    if fall < math.inf:
        falls = above[:-1] - above[1:] - (on - starts) * fall - stops * before_stop
        program.at_most(falls if fall < room.max() else falls[:1], 0.0)
    return on, starts


def _add_segments(
    program: Program, unit: Converter, above: Expression, on: Expression
) -> tuple[Floats, list[Expression]]:
    """The curves' common points, and the share of each segment that is filled. They fill in order."""
    top = max(float(np.max(unit.max_mw)), unit.min_mw)
    given = np.concatenate([[unit.min_mw, top], *(curve.p_mw for curve in unit.curves)])
    points = np.unique(given.clip(unit.min_mw, top))
    widths = np.diff(points)
    filled = [program.variables(len(on), upper=1.0) for _ in widths]
    program.equal(above, sum(part * width for part, width in zip(filled, widths, strict=True)))
    for earlier, later in zip([on, *filled], filled, strict=False):
        program.at_most(later, earlier)

    # Where a later segment is the more efficient one, the solver is sure to want it first.
    tempting = any(
        np.any(sign * np.diff(np.diff(np.interp(points, flow.p_mw, flow.flow_mw)) / widths) > 1e-9)
        for sign, flows in ((-1, unit.inputs), (1, unit.outputs))
        for flow in flows.values()
        if isinstance(flow, FlowCurve)
    )
    for index in range(1, len(filled)):
        lean = above - on * (points[index] - points[0])
        either = program.either(filled[index], on - filled[index - 1], 1.0, 1.0, lean)
        if tempting:
            program.enforce(either)
    return points, filled
