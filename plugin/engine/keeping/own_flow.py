"""Keep the limits of a batch of designs on the engine's own power flow."""

from typing import NamedTuple

import numpy as np

from pandahybrid.engine.flow import loading_shares, power_at
from pandahybrid.engine.keeping.data import Feed, Kit, Readiness
from pandahybrid.engine.keeping.levers import pull_levers
from pandahybrid.engine.keeping.outlook import note_needs
from pandahybrid.engine.keeping.rounds import opens_round, take_round
from pandahybrid.engine.keeping.watches import size_of
from pandahybrid.engine.language import in_lane, inlined, kernel
from pandahybrid.engine.newton import winding_current
from pandahybrid.engine.records import NOWHERE
from pandahybrid.engine.state import Plant


class OwnFlow(NamedTuple):
    kit: Kit
    feed: Feed
    injected: np.ndarray
    outlook: Readiness


@kernel
def _read_lane(plant: Plant, net: OwnFlow, lane: int) -> None:
    reading, bounds, feed, buses = net.kit.reading, net.kit.linear.bounds, net.feed, plant.flow.buses
    served, used = loading_shares(in_lane(plant, lane))
    for row in range(len(feed.no_load_pu)):
        bus = in_lane(buses[row], lane)
        p_mw, q_mvar = power_at(bus, net.injected, row, served, used)
        reading.voltage_pu[row], reading.power_mva[row] = (
            feed.no_load_pu[row] + complex(bus.dv_re, bus.dv_im),
            complex(p_mw, q_mvar),
        )
    for end in range(len(bounds.end_row)):
        current = 0j
        for entry in range(bounds.ends.starts[end], bounds.ends.starts[end + 1]):
            current += bounds.ends.values[entry] * reading.voltage_pu[bounds.ends.columns[entry]]
        reading.loading[end] = current
    for number in range(len(feed.winding_end)):
        if feed.winding_end[number] != NOWHERE:
            own, other = (
                in_lane(buses[feed.winding_row[number]], lane),
                in_lane(buses[feed.winding_other_row[number]], lane),
            )
            re, im = winding_current(in_lane(plant.newton.windings[number], lane), own, other)
            reading.loading[feed.winding_end[number]] = complex(re, im) * feed.winding_per_mva[number]
    for end in range(len(bounds.end_row)):
        if bounds.end_row[end] != NOWHERE:
            reading.loading[end] *= size_of(reading.voltage_pu[bounds.end_row[end]])


@inlined
def _is_spare(plant: Plant, lane: int) -> bool:
    """Such a lane repeats the last design."""
    return lane > 0 and in_lane(plant.keeping, lane).design == in_lane(plant.keeping, lane - 1).design


@kernel
def keep_limits(plant: Plant, net: OwnFlow) -> bool:
    """Whether any unit has moved, so that the flow has to be solved again."""
    if not opens_round(plant, net.kit, net.outlook):
        return False
    courses, has_moved = net.kit.bench.courses, False
    for lane in range(len(courses)):
        if _is_spare(plant, lane):
            for lever in plant.keeping.levers:
                in_lane(lever, lane).mw = in_lane(lever, lane - 1).mw
        elif not courses[lane].rests and not in_lane(plant.flow, lane).failed > 0.0:
            _read_lane(plant, net, lane)
            take_round(plant, net.kit, lane)
            has_moved = has_moved or not courses[lane].rests
            if courses[lane].rests and in_lane(plant.keeping, lane).surveys > 0.0:
                note_needs(plant, net.kit, lane, net.outlook)
    if has_moved:
        pull_levers(plant)
    return has_moved
