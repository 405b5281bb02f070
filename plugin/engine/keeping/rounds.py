"""The rounds in which a settled step is corrected: read the power flow, move the units, and solve it again.

    if opens_round(plant, kit, outlook):
        for each design that does not rest:
            ...                               # fill `kit.reading`
            take_round(plant, kit, lane)
        pull_levers(plant)                    # and solve, unless all rest

From the first round on, each unit holds a set-point of its own, and the reference buses give what is left. The grid's
limits, or an island's balance, are then two more limits to keep.
"""

from pandahybrid.engine.keeping.choosing import choose
from pandahybrid.engine.keeping.data import ON_THE_NETWORK, RESERVE, ROOM, Kit, Readiness
from pandahybrid.engine.keeping.levers import close_balance, open_batteries, open_levers, pull_levers
from pandahybrid.engine.keeping.watches import add_watches, update_watches, watch_balance
from pandahybrid.engine.language import anywhere, in_lane, inlined, kernel
from pandahybrid.engine.net_records import Lever
from pandahybrid.engine.state import TINY_MW, Plant

AIM = 2e-6  # within a limit: in pu, or as a share of a loading
STILL = 1e-7  # the same, or MW: what a move must change for it to be worth another power flow
PATIENCE = 16  # rounds, after which any state within the limits will do
MOST_ROUNDS = 80
_SHORT_MVAR = 1e-6


@kernel
def opens_round(plant: Plant, kit: Kit, outlook: Readiness) -> bool:
    """False if the rule's answer stands for all designs."""
    keeping, courses = plant.keeping, kit.bench.courses
    if not keeping.is_holding:
        for number in range(len(outlook.mwh)):
            slot = plant.progress.step // outlook.steps_per_slot
            for lane in range(len(courses)):
                lever = in_lane(keeping.levers[len(plant.sources.units) + number], lane)
                design = int(in_lane(keeping, lane).design)
                lever.room_mwh = float(outlook.mwh[number, ROOM, design, slot])
                lever.reserve_mwh = float(outlook.mwh[number, RESERVE, design, slot])
        keeping.exchange_mw = open_batteries(plant) + plant.flow.violated
        if not anywhere((keeping.exchange_mw > 0.0) & (plant.flow.failed < 0.5)):
            return False
        for lane in range(len(courses)):
            course = courses[lane]
            course.rests = not in_lane(keeping, lane).exchange_mw > 0.0
            course.rounds, course.since_news, course.watches = 0, 0, 0
            course.needs_simplex, course.has_given_up = False, False
        open_levers(plant)
        keeping.is_holding = 1
        pull_levers(plant)
    close_balance(plant)
    return True


@inlined
def _foresee(plant: Plant, kit: Kit, lane: int) -> bool:
    """Note what the wanted set-points would do. Returns whether that matters to any limit."""
    matters = False
    for number in range(kit.bench.courses[lane].watches):
        watch, foreseen_mw, stirred_mw = kit.bench.watches[lane, number], 0.0, 0.0
        for position in range(len(plant.keeping.levers)):
            moved_mw = kit.bench.wanted_mw[position] - in_lane(plant.keeping.levers[position], lane).mw
            part_mw = kit.bench.effects[lane, number, position] * moved_mw
            foreseen_mw, stirred_mw = foreseen_mw + part_mw, stirred_mw + abs(part_mw)
        watch.foreseen_mw, watch.stirred_mw = foreseen_mw, stirred_mw
        change = foreseen_mw * watch.per_mw * watch.scale
        matters = matters or (abs(change) > STILL and watch.excess + max(change, 0.0) > -2.0 * AIM)
    return matters


@inlined
def _switch(lever: Lever, on: bool, low_mw: float, high_mw: float) -> None:
    lever.low_mw, lever.high_mw = (max(low_mw, lever.least_mw), high_mw) if on else (0.0, 0.0)
    lever.start_mw = max(lever.ruled_mw, lever.least_mw) if on else 0.0


@kernel
def _switch_a_machine(plant: Plant, kit: Kit, lane: int, unmet_mw: float) -> bool:
    """One that is wanted below its minimum load starts or stops, unless the limits fare better if it does not."""
    for position in range(len(plant.keeping.levers)):
        lever = in_lane(plant.keeping.levers[position], lane)
        to_idle = in_lane(plant.keeping.levers[len(plant.keeping.levers) - 1], lane)
        takes_kvar = not plant.has.grid and to_idle.mw * abs(lever.mvar_per_shift) > TINY_MW
        if takes_kvar and lever.least_mw - TINY_MW > max(lever.mw, 0.0) and lever.low_mw < lever.least_mw:
            if lever.high_mw > 0.0:
                _switch(lever, True, lever.low_mw, lever.high_mw)
            else:
                to_idle.start_mw = to_idle.high_mw = 0.0
            return True
        if TINY_MW < lever.mw < lever.least_mw - TINY_MW:
            low_mw, high_mw, was_on = lever.low_mw, lever.high_mw, lever.ruled_mw > TINY_MW
            _switch(lever, not was_on, low_mw, high_mw)
            switched_mw = choose(plant, kit, lane, AIM)
            if switched_mw > unmet_mw:
                _switch(lever, was_on, low_mw, high_mw)
                if choose(plant, kit, lane, AIM) > switched_mw:
                    _switch(lever, not was_on, low_mw, high_mw)
            return True
    return False


@inlined
def _is_sound(plant: Plant, kit: Kit, lane: int) -> bool:
    """Whether kW and kvar balance."""
    watches = kit.bench.watches[lane]
    has_kvar = plant.has.grid or in_lane(plant.kvar, lane).margin_mvar > -_SHORT_MVAR
    return has_kvar and max(watches[0].excess, watches[1].excess) < 5.0 * STILL


@inlined
def _has_done_harm(kit: Kit, lane: int) -> bool:
    before = after = 0.0
    for number in range(ON_THE_NETWORK, kit.bench.courses[lane].watches):
        watch = kit.bench.watches[lane, number]
        if watch.first_excess > 0.0:
            before, after = before + watch.first_excess, after + max(watch.excess, 0.0)
    return after > before + STILL


@inlined
def _give_up(plant: Plant, kit: Kit, lane: int) -> None:
    """Go back to the rule's answer."""
    course = kit.bench.courses[lane]
    course.has_given_up, course.needs_simplex, course.rounds = True, False, 1
    watch_balance(plant, kit, lane)
    for position in range(len(plant.keeping.levers)):
        lever = in_lane(plant.keeping.levers[position], lane)
        lever.mw = lever.start_mw = lever.ruled_mw
        if lever.least_mw > 0.0:
            _switch(lever, lever.ruled_mw > TINY_MW, lever.low_mw, max(lever.high_mw, lever.ruled_mw))


@inlined
def _end(plant: Plant, kit: Kit, lane: int) -> None:
    course, flow = kit.bench.courses[lane], in_lane(plant.flow, lane)
    if not course.has_given_up and (_has_done_harm(kit, lane) or not _is_sound(plant, kit, lane)):
        _give_up(plant, kit, lane)
        return
    course.rests = True
    if max(kit.bench.watches[lane, 0].excess, kit.bench.watches[lane, 1].excess) > 10.0 * STILL:
        flow.failed, flow.failed_step = 1.0, float(plant.progress.step)


@kernel
def take_round(plant: Plant, kit: Kit, lane: int) -> None:
    """Move this design's levers, or let it rest."""
    course = kit.bench.courses[lane]
    if course.watches == 0:
        watch_balance(plant, kit, lane)
    update_watches(plant, kit, lane)
    is_violated = in_lane(plant.flow, lane).violated > 0.0 and not course.has_given_up
    if is_violated:
        add_watches(plant, kit, lane, False)
    late = course.since_news - PATIENCE  # as when a tap and the units undo each other's work
    if late > 0:  # go on from here, since the least correction may lie far along a limit that is all but level
        for position in range(len(plant.keeping.levers)):
            lever = in_lane(plant.keeping.levers[position], lane)
            lever.start_mw = lever.mw
    aim = min(AIM * 4.0 ** max(late, 0), 1e-3)
    unmet_mw = choose(plant, kit, lane, aim)
    will_do = late > 0 and _is_sound(plant, kit, lane) and (late > PATIENCE or not is_violated)
    is_still = will_do or not _foresee(plant, kit, lane) or course.rounds >= MOST_ROUNDS
    if course.rounds == 0:
        for position in range(len(plant.keeping.levers)):
            is_still = (
                is_still
                and abs(kit.bench.wanted_mw[position] - in_lane(plant.keeping.levers[position], lane).mw) < TINY_MW
            )
    if is_still and is_violated and course.rounds < MOST_ROUNDS:  # one that cannot be mended may hide another
        watches = course.watches
        add_watches(plant, kit, lane, True)
        if course.watches > watches:
            unmet_mw = choose(plant, kit, lane, aim)
            is_still = not _foresee(plant, kit, lane)
    if is_still:
        if not _switch_a_machine(plant, kit, lane, unmet_mw):
            _end(plant, kit, lane)
            return
        course.since_news = 0
        choose(plant, kit, lane, AIM)
        _foresee(plant, kit, lane)
    course.rounds, course.since_news = course.rounds + 1, course.since_news + 1
    for position in range(len(plant.keeping.levers)):
        in_lane(plant.keeping.levers[position], lane).mw = kit.bench.wanted_mw[position]
