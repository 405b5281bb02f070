"""Share a correction fairly.

Each limit has a ladder, with the units that relieve it on its rungs. Its level says how far they go: those below it
all the way, and those on its rung by the same share. A unit on several ladders goes as far as any of them asks.
"""

from typing import Any

from pandahybrid.engine.keeping.data import EXPORT, IMPORT, Moves
from pandahybrid.engine.language import inlined, kernel

MOST_SWEEPS = 60
_STILL = 1e-11  # of a level
_NOTHING_MW = 1e-12


@inlined
def _asked_share(moves: Moves, watch: int, move: int, level: float) -> float:
    rung = moves.rung[watch, move]
    return min(max(level - rung, 0.0), 1.0) if rung >= 0 else 0.0


@inlined
def _gather(moves: Moves, watches: Any, count: int, left_out: int) -> None:
    for move in range(count):
        moves.by_others[move] = 0.0
    for number in range(len(watches)):
        level = watches[number].level
        is_opposite = number == IMPORT and left_out == EXPORT  # the two could hold each other up
        if number != left_out and level > 0.0 and not is_opposite:
            for move in range(count):
                moves.by_others[move] = max(moves.by_others[move], _asked_share(moves, number, move, level))


@inlined
def _share_on(moves: Moves, watch: int, count: int, rung: int, lack_mw: float) -> float:
    """The share at which this rung gives `lack_mw` more than the other ladders ask of it. Newton's method, from 1."""
    share = 1.0
    for _ in range(count + 1):
        gain_mw = slope_mw = 0.0
        for move in range(count):
            if moves.rung[watch, move] == rung and moves.by_others[move] < share:
                full_mw = moves.relief[watch, move] * moves.range_mw[move]
                gain_mw, slope_mw = gain_mw + full_mw * (share - moves.by_others[move]), slope_mw + full_mw
        if gain_mw - lack_mw < _NOTHING_MW:
            break
        share -= (gain_mw - lack_mw) / slope_mw
    return share


@inlined
def _least_level(moves: Moves, watch: int, count: int, lack_mw: float) -> float:
    for rung in range(len(moves.gain_mw)):
        moves.gain_mw[rung] = 0.0
    for move in range(count):
        full_mw = moves.relief[watch, move] * moves.range_mw[move]
        lack_mw -= full_mw * moves.by_others[move]
        if moves.rung[watch, move] >= 0:
            moves.gain_mw[moves.rung[watch, move]] += full_mw * (1.0 - moves.by_others[move])
    level = 0.0
    for rung in range(len(moves.gain_mw)):
        if lack_mw < _NOTHING_MW:
            break
        if moves.gain_mw[rung] > lack_mw:
            return rung + _share_on(moves, watch, count, rung, lack_mw)
        if moves.gain_mw[rung] > 0.0:
            level, lack_mw = rung + 1.0, lack_mw - moves.gain_mw[rung]
    return level


@kernel
def climb_ladders(moves: Moves, watches: Any, count: int, most_mw: float) -> None:
    """Set `moves.share`, with each level as low as the others allow. `most_mw` is more than all moves can do."""
    for _ in range(MOST_SWEEPS):
        change = 0.0
        for position in range(len(watches)):
            number = len(watches) - 1 - position  # the balance comes last, so that it always holds
            watch, level = watches[number], 0.0
            before = watch.level
            if watch.asked_mw > -most_mw:
                _gather(moves, watches, count, number)
                level = _least_level(moves, number, count, watch.asked_mw)
            watch.level, change = level, max(change, abs(level - before))
        if change < _STILL:
            break
    _gather(moves, watches, count, -1)
    for move in range(count):
        moves.share[move] = moves.by_others[move]
