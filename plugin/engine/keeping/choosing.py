"""Choose one design's set-points, as if its watched limits were linear."""

from typing import Any

from pandahybrid.engine.keeping.data import BALANCES, DOWN, ON_THE_NETWORK, RELIEVES, RETURNS, TIERS, UP, Kit, Moves
from pandahybrid.engine.keeping.ladder import climb_ladders
from pandahybrid.engine.keeping.simplex import find_cheapest
from pandahybrid.engine.language import in_lane, inlined, kernel
from pandahybrid.engine.state import TINY_MW, Plant

STRONG = 0.1  # of the effect at the bus that matters most. Weaker units move only where that completes the cure
WEAK_COST = 5000.0  # more than any strong unit's
_FAINT = 0.01
_UNMET_MW = 1e-7


@inlined
def _tier(relief: float) -> int:
    """−1 for none."""
    least = STRONG
    for tier in range(TIERS):
        if relief >= least:
            return tier
        least *= STRONG
    return -1


@kernel
def _list_moves(plant: Plant, kit: Kit, lane: int, watches: Any, aim: float) -> int:
    """And what each watch needs of them. Returns their number."""
    moves, effects, count = kit.moves, kit.bench.effects[lane], 0
    for number in range(len(watches)):
        watch = watches[number]
        watch.need_mw = (watch.excess + aim * (number >= ON_THE_NETWORK)) / (watch.per_mw * watch.scale)
    for position in range(len(plant.keeping.levers)):
        lever = in_lane(plant.keeping.levers[position], lane)
        for number in range(len(watches)):
            watches[number].need_mw -= effects[number, position] * (lever.mw - lever.start_mw)
        for direction in (DOWN, UP):
            range_mw = lever.high_mw - lever.start_mw if direction == UP else lever.start_mw - lever.low_mw
            if range_mw > TINY_MW:
                moves.lever[count], moves.direction[count], moves.range_mw[count] = position, direction, range_mw
                for number in range(len(watches)):
                    moves.relief[number, count] = effects[number, position] * (-1.0 if direction == UP else 1.0)
                count += 1
    return count


@kernel
def _rank_for_limit(kit: Kit, watch: Any, number: int, count: int) -> None:
    moves, strong_mw, all_mw = kit.moves, 0.0, 0.0
    for move in range(count):
        tier, full_mw = _tier(moves.relief[number, move]), moves.relief[number, move] * moves.range_mw[move]
        strong_mw, all_mw = strong_mw + full_mw * (tier == 0), all_mw + full_mw * (tier >= 0)
        rung = kit.order.rung[moves.lever[move], moves.direction[move], RELIEVES]
        moves.rung[number, move] = tier * kit.order.rungs + rung if tier >= 0 else -1
    is_curable = watch.need_mw <= all_mw and not watch.is_incurable
    watch.is_incurable = watch.has_used_weak and not is_curable  # for good, so that it cannot swing
    watch.has_used_weak = watch.has_used_weak or (is_curable and watch.need_mw > strong_mw)
    watch.asked_mw = watch.need_mw if is_curable else min(watch.need_mw, strong_mw)
    for move in range(count):
        if not is_curable and moves.rung[number, move] >= kit.order.rungs:
            moves.rung[number, move] = -1


@kernel
def _rank_for_balance(plant: Plant, kit: Kit, lane: int, watches: Any, count: int) -> None:
    """And give each move its cost, by the best reason that it has."""
    moves, order = kit.moves, kit.order
    for move in range(count):
        position, direction, most, least = moves.lever[move], moves.direction[move], 0.0, 0.0
        worst = 0.0
        for number in range(ON_THE_NETWORK, len(watches)):
            most, worst = max(most, moves.relief[number, move]), min(worst, moves.relief[number, move])
            least = min(least, moves.relief[number, move] * (watches[number].need_mw > 0.0))
        lever = in_lane(plant.keeping.levers[position], lane)
        steered_mw = (lever.ruled_mw - lever.start_mw) * (1.0 if direction == UP else -1.0)
        reason = RETURNS if steered_mw > 0.0 else BALANCES
        for number in range(ON_THE_NETWORK):
            helps = moves.relief[number, move] > 0.0 and least > -STRONG
            moves.rung[number, move] = order.rung[position, direction, reason] if helps else -1
            watches[number].asked_mw = watches[number].need_mw
        moves.cost[move] = order.cost[position, direction, RELIEVES if most >= STRONG else reason]
        is_needed = False
        for number in range(ON_THE_NETWORK, len(watches)):
            is_weak = 0.0 < moves.relief[number, move] < STRONG
            is_needed = is_needed or (is_weak and watches[number].has_used_weak and not watches[number].is_incurable)
        if most < STRONG and (is_needed or most >= _FAINT):
            moves.cost[move] = WEAK_COST + 0.1 * moves.cost[move]
        elif most < STRONG:  # it is cheap in order to balance, and must not be used for its trace of an effect
            moved_mw = max((lever.mw - lever.start_mw) * (1.0 if direction == UP else -1.0), 0.0)
            for number in range(ON_THE_NETWORK, len(watches)):
                watch, counted = watches[number], min(moves.relief[number, move], 0.0) * (worst <= -_FAINT)
                done_mw = (moves.relief[number, move] - counted) * moved_mw  # what it has done so far stays done
                watch.need_mw, watch.asked_mw = watch.need_mw - done_mw, watch.asked_mw - done_mw
                moves.relief[number, move] = counted


@inlined
def _unmet_mw(moves: Moves, watches: Any, count: int, of_the_need: bool) -> float:
    """Weighted."""
    total_mw = 0.0
    for number in range(len(watches)):
        lack_mw = watches[number].need_mw if of_the_need else watches[number].asked_mw
        for move in range(count):
            lack_mw -= moves.relief[number, move] * moves.range_mw[move] * moves.share[move]
        total_mw += watches[number].weight * max(lack_mw - _UNMET_MW, 0.0)
    return total_mw


@kernel
def choose(plant: Plant, kit: Kit, lane: int, aim: float) -> float:
    """Set `wanted_mw`, to be `aim` within each limit. Returns how much of that it cannot do, weighted.

    Where the fair way fails, as when a unit eases one line of a ring and loads another, the cheapest way is taken.
    """
    course, moves = kit.bench.courses[lane], kit.moves
    watches = kit.bench.watches[lane, : course.watches]
    count = _list_moves(plant, kit, lane, watches, aim)
    for number in range(ON_THE_NETWORK, len(watches)):
        _rank_for_limit(kit, watches[number], number, count)
    _rank_for_balance(plant, kit, lane, watches, count)
    if kit.order.shares_by_cost or course.needs_simplex:
        find_cheapest(kit.tableau, moves, watches, count)
    else:
        most_mw = 0.0
        for move in range(count):
            most_mw += 2.0 * moves.range_mw[move]
        climb_ladders(moves, watches, count, most_mw)
        unmet_mw = _unmet_mw(moves, watches, count, False)
        if unmet_mw > 0.0:
            find_cheapest(kit.tableau, moves, watches, count)
            course.needs_simplex = _unmet_mw(moves, watches, count, False) < 0.99 * unmet_mw
            if not course.needs_simplex:
                for move in range(count):
                    moves.share[move] = moves.by_others[move]
    for position in range(len(plant.keeping.levers)):
        kit.bench.wanted_mw[position] = in_lane(plant.keeping.levers[position], lane).start_mw
    for move in range(count):
        moved_mw = moves.share[move] * moves.range_mw[move]
        kit.bench.wanted_mw[moves.lever[move]] += moved_mw if moves.direction[move] == UP else -moved_mw
    return _unmet_mw(moves, watches, count, True)
