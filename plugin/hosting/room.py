"""Step by step, the most that a newcomer can give or take, from the state in which the last step left the net."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pandahybrid.compiler.layout import LANES
from pandahybrid.hosting.firm import LEAST_MW
from pandahybrid.hosting.host import MOST_MW
from pandahybrid.hosting.standing import Standing
from pandahybrid.hosting.trials import Seen, Trials

FAILED = -1  # in place of a limit's number

_TOLERANCE = 2e-4  # of the room
_SECANTS = 8  # after which every other try halves the range
_TRIES_OF_ZERO = (2, 5)  # if nothing has fitted yet, and the secant is of no use
_LOOK_AHEAD = 16  # steps
_GROWTH = 3.0


class Room(NamedTuple):
    """By step and lane."""

    mw: np.ndarray
    number: np.ndarray  # of the limit that binds
    is_unkept: np.ndarray  # even with no power
    seen: Seen  # at `mw`


class _FailedAmongOthers(Exception):
    """A flow that fails spoils the steps after it."""


class Curtailing:
    """One pass over the steps of `trials`, with newcomers of these sizes."""

    def __init__(self, standing: Standing, trials: Trials, sizes_mw: np.ndarray) -> None:
        self._standing, self._trials, self._has_memory = standing, trials, standing.host.has_memory
        self._sizes_mw = trials.begin(sizes_mw)
        self._small_mw = standing.host.first_guess_mw(trials.buses)
        self._last_mw = self._sizes_mw * standing.host.peak / 2
        #: By step and lane.
        self.offered_mw = trials.shape * trials.present * self._sizes_mw

    def curtailed(self) -> Iterator[Room]:
        """Each gives what its profile offers, as far as the limits allow."""
        run = self._trials.run
        for block in self._trials.blocks(_LOOK_AHEAD if self._has_memory else None):
            saved = run.save()
            seen = self._trials.follow(block)
            if not (seen.is_suspect | seen.failed).any():
                offered_mw = self.offered_mw[block.start : block.stop]
                yield Room(offered_mw, np.zeros(offered_mw.shape, int), np.zeros(offered_mw.shape, bool), seen)
                continue
            run.restore(saved)
            yield from (room for _, room in self._solved(block, is_capped=True))

    def envelope(self) -> np.ndarray:
        """Of the first lane, while it runs as in `curtailed`."""
        trials, found = self._trials, []
        for block in trials.blocks():
            saved = trials.run.save()
            for rows, room in self._solved(block, is_capped=False):
                found.append(np.where(room.mw[:, 0] < MOST_MW, room.mw[:, 0], np.inf))
                if self._has_memory:
                    trials.run.restore(saved)
                    trials.offer(rows, np.minimum(room.mw, self.offered_mw[rows.start : rows.stop]), self._sizes_mw)
                    trials.follow(rows)
                    saved = trials.run.save()
        return np.concatenate(found)

    def _solved(self, block: range, is_capped: bool) -> Iterator[tuple[range, Room]]:
        """All steps at once where they do not depend on each other."""
        if not self._has_memory:
            try:
                yield block, self._room(block, is_capped)
                return
            except _FailedAmongOthers:
                pass
        for row in block:
            yield range(row, row + 1), self._room(range(row, row + 1), is_capped)

    def _room(self, rows: range, is_capped: bool) -> Room:
        """By the secant of each limit, within a range that closes. It leaves the net after these steps."""
        trials, own, count = self._trials, slice(rows.start, rows.stop), self._trials.count
        most = (self.offered_mw[own] if is_capped else MOST_MW * trials.present[own])[:, :count]
        low, high, numbers = np.zeros(most.shape), np.full(most.shape, np.inf), np.zeros(most.shape, int)
        trial = most.copy() if is_capped else np.minimum(np.maximum(self._last_mw[:count], self._small_mw), most)
        at, lanes = np.nonzero(np.ones(most.shape))
        saved, spread, last, tries = trials.run.save(), np.minimum(np.arange(LANES), count - 1), None, 0
        while True:
            trials.offer(rows, trial[:, spread], self._sizes_mw)
            seen = trials.follow(rows)
            if len(rows) > 1 and seen.failed.any():
                trials.run.restore(saved)
                raise _FailedAmongOthers
            if is_capped and not tries:
                at, lanes = np.nonzero((seen.is_suspect | seen.failed)[:, :count])
            if not len(at):
                break
            tried, failed = trial[at, lanes], seen.failed[at, lanes]
            with np.errstate(all="ignore"):
                excess = np.where(failed[:, None], np.nan, self._standing.worsening(trials, seen, at, lanes))
            fits = excess.max(axis=1) <= 0
            below = low[at, lanes] = np.where(fits, tried, low[at, lanes])
            above = high[at, lanes] = np.where(fits, high[at, lanes], tried)
            if last is None:
                crossing, binding = self._last_mw[lanes], excess.argmax(axis=1)
                crossing = np.where(fits, 1.05 * tried, np.minimum(crossing, 0.98 * tried))
            else:
                crossing, binding = _first_crossing(*last, tried, excess)
            is_near = fits & (last is not None) & (np.abs(crossing - tried) <= _TOLERANCE * tried)
            broken = np.where(failed, FAILED, excess.argmax(axis=1))
            numbers[at, lanes] = np.where(is_near, binding, np.where(fits, numbers[at, lanes], broken))
            is_done = is_near | (below >= most[at, lanes]) | (below >= (1 - _TOLERANCE) * above - LEAST_MW)
            aim, tries = (1 - _TOLERANCE / 2) * crossing, tries + 1
            is_usable = (below < aim) & (aim < above) & (tries <= _SECANTS or tries % 2 == 1)
            fallback = np.where(
                np.isinf(above), np.inf, (below + above) / 2 * ((below > 0) | (tries not in _TRIES_OF_ZERO))
            )
            reach = np.minimum(most[at, lanes], np.where(np.isinf(above), _GROWTH * below, np.inf))
            trial[at, lanes] = np.where(is_done, below, np.minimum(np.where(is_usable, aim, fallback), reach))
            if (is_done & fits).all():
                break
            at, lanes, last = at[~is_done], lanes[~is_done], (tried[~is_done], excess[~is_done])
            trials.run.restore(saved)
        is_bound = (trial[-1] < most[-1]) | (not is_capped)
        self._last_mw[:count] = np.where(is_bound, trial[-1], self._last_mw[:count])
        return Room(trial[:, spread], numbers[:, spread], high[:, spread] == 0, seen)


def _first_crossing(
    last_mw: np.ndarray, last_excess: np.ndarray, mw: np.ndarray, excess: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of the limits that come nearer with more power: where the first is reached, and its number."""
    with np.errstate(all="ignore"):
        slope = (excess - last_excess) / (mw - last_mw)[:, None]
        way_mw = np.where((slope > 0) & (slope < np.inf), -excess / slope, np.inf)
    return mw + way_mw.min(axis=1), way_mw.argmin(axis=1)
