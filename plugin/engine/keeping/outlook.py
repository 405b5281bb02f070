"""What room and what energy each battery has to keep ready for the network.

A survey runs the horizon with batteries that the rule cannot use, and that never fill or empty. What the limits take
of them is then summed backwards in time.
"""

import numpy as np

from pandahybrid.engine.keeping.choosing import STRONG
from pandahybrid.engine.keeping.data import ON_THE_NETWORK, RESERVE, ROOM, Kit, Readiness
from pandahybrid.engine.keeping.levers import STEERING_HOURS
from pandahybrid.engine.language import in_lane, kernel
from pandahybrid.engine.state import TINY_MW, Plant

LEAD_HOURS = 6.0  # by which it is ready early, since a net that is nearly full may not let it move
SPARE = 1.05  # for self-discharge, and for what the other units do differently once the rule has the batteries
_WRAPPED_HOURS = 72.0  # of the horizon's start, that its end prepares for


@kernel
def note_needs(plant: Plant, kit: Kit, lane: int, outlook: Readiness) -> None:
    """Of a step of the survey that has ended."""
    design, slot = int(in_lane(plant.keeping, lane).design), plant.progress.step // outlook.steps_per_slot
    for number in range(len(plant.batteries.units)):
        position, battery, relief = len(plant.sources.units) + number, in_lane(plant.batteries.units[number], lane), 0.0
        for watch in range(ON_THE_NETWORK, kit.bench.courses[lane].watches):
            relief = max(relief, kit.bench.effects[lane, watch, position] * battery.p_mw)
        if relief > max(STRONG * abs(battery.p_mw), TINY_MW):
            mwh = battery.p_mw * (battery.mwh_per_mw_in if battery.p_mw > 0.0 else -battery.mwh_per_mw_out)
            outlook.mwh[number, ROOM if battery.p_mw > 0.0 else RESERVE, design, slot] += mwh


@kernel
def look_ahead(reserve_mwh: np.ndarray, room_mwh: np.ndarray, usable_mwh: float, slot_hours: float) -> None:
    """Turn one battery's needs in each slot into what it keeps ready then."""
    slots, fade_mwh = len(room_mwh), usable_mwh * slot_hours / STEERING_HOURS
    reserve = room = 0.0
    reserve_in_hours = room_in_hours = LEAD_HOURS
    for turn in range(slots + int(_WRAPPED_HOURS / slot_hours) - 1, -1, -1):
        given, taken = float(reserve_mwh[turn % slots]), float(room_mwh[turn % slots])
        reserve_in_hours = 0.0 if given > 0.0 else reserve_in_hours + slot_hours
        room_in_hours = 0.0 if taken > 0.0 else room_in_hours + slot_hours
        reserve += SPARE * given - taken - fade_mwh * (reserve_in_hours > LEAD_HOURS)
        room += SPARE * taken - given - fade_mwh * (room_in_hours > LEAD_HOURS)
        reserve, room = min(max(reserve, 0.0), usable_mwh), min(max(room, 0.0), usable_mwh)
        if reserve_in_hours < room_in_hours:  # the nearer need comes first
            room = min(room, usable_mwh - reserve)
        reserve = min(reserve, usable_mwh - room)
        if turn < slots:
            reserve_mwh[turn], room_mwh[turn] = reserve, room
