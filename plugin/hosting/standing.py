"""The net without a newcomer: the limits that it breaks already, and the steps at which it has the least room."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse

from pandahybrid.errors import first_few
from pandahybrid.hosting.host import Host
from pandahybrid.hosting.trials import Cause, Seen, Trials, limits

WORSE_PU = 1e-4  # or 0.1 % of loading, or 0.1 kW that the dispatch refuses: less than this is not worse

_MOVES_RECALLED = 3


def steps_leading_to(host: Host, steps: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """These steps, and the last ones before each in which a tap moved. With stores, the day before each too."""
    earlier = np.searchsorted(moves, steps)[:, None] - 1 - np.arange(_MOVES_RECALLED)
    day = steps[:, None] - np.arange(round(24 / host.clock.step_hours) if host.stores_energy else 1)
    return np.union1d(day[day >= 0], moves[earlier[earlier >= 0]])


def have_moved(taps: np.ndarray) -> np.ndarray:
    """By step and lane, from their positions by step, tap and lane. The first step counts, since it sets them."""
    return np.count_nonzero(np.diff(taps, axis=0, prepend=np.nan), axis=1) > 0


class _Breach(NamedTuple):
    worst_step: int
    steps: list[np.ndarray]


class Standing:
    def __init__(self, host: Host, bus: int) -> None:
        self.host, trials = host, Trials(host, np.array([bus]))
        self._limits = [limits(host, wiring) for wiring in range(len(host.topology.models))]
        width = max(map(len, self._limits))
        nearest, nearest_step = np.full((2, len(self._limits), width), -np.inf)
        allowances, taps = [], []
        trials.begin(np.zeros(1))
        for rows in trials.blocks():
            seen = trials.follow(rows)
            if seen.failed[-1, 0]:
                step = int(seen.steps[seen.failed[:, 0].argmax()])
                raise trials.job.failure(step, seen.culprit[-1, 0])
            excess = trials.excess(seen, np.arange(len(rows)), np.zeros(len(rows), int))
            allowance = scipy.sparse.csr_array(np.where(excess > 0, excess + WORSE_PU, 0.0))
            allowance.resize(len(rows), width)
            allowances.append(allowance)
            taps.append(seen.taps[:, :, :1].copy())
            # The room under each limit, per unit of the newcomer's size.
            tightness = np.where(excess > 0, -WORSE_PU, excess) / np.maximum(host.shape[seen.steps, None], 1e-12)
            closer = np.flatnonzero(tightness.max(axis=0) > nearest[seen.wiring, : excess.shape[1]])
            nearest[seen.wiring, closer] = tightness.max(axis=0)[closer]
            nearest_step[seen.wiring, closer] = seen.steps[tightness.argmax(axis=0)[closer]]
        #: By step and limit: how far beyond it the net may be.
        self._allowance = scipy.sparse.vstack(allowances, format="csr")
        self.is_broken = np.diff(self._allowance.indptr) > 0
        tightest = np.union1d(nearest_step[np.isfinite(nearest)], host.shape.argmax()).astype(int)
        self.critical_steps = steps_leading_to(host, tightest, np.flatnonzero(have_moved(np.concatenate(taps))))

    def worsening(self, trials: Trials, seen: Seen, rows: np.ndarray, lanes: np.ndarray) -> np.ndarray:
        """As `Trials.excess`, but a limit that is broken anyway has moved out to where the net is."""
        excess, steps = trials.excess(seen, rows, lanes), seen.steps
        if self.is_broken[steps].any():
            excess -= self._allowance[steps].toarray()[rows, : excess.shape[1]]
        return excess

    def cause(self, step: int, number: int) -> Cause:
        """From the number of a limit."""
        limit = self._limits_at(step)[number]
        return Cause(*limit, int(step), limit in self._broken)

    def _limits_at(self, step: int) -> list[tuple[str, str]]:
        of_step = self.host.topology.of_step
        return self._limits[0 if of_step is None else of_step[step]]

    @cached_property
    def _broken(self) -> dict[tuple[str, str], _Breach]:
        """By limit and place, the worst first."""
        broken, of_step, found = self._allowance.tocoo(), self.host.topology.of_step, dict[tuple[str, str], _Breach]()
        keys = broken.col + (0 if of_step is None else of_step[broken.row] * broken.shape[1])
        order = np.lexsort((-broken.data, keys))
        groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(order) else []
        for entries in sorted(groups, key=lambda entries: -broken.data[entries[0]]):
            step = int(broken.row[entries[0]])
            limit = self._limits_at(step)[broken.col[entries[0]]]
            found.setdefault(limit, _Breach(step, [])).steps.append(broken.row[entries])
        return found

    def notes(self) -> list[str]:
        """One for each kind of limit that is broken already."""
        notes = []
        for limit in dict.fromkeys(name for name, _ in self._broken):
            places = {where: breach for (name, where), breach in self._broken.items() if name == limit}
            count = len(np.unique(np.hstack([steps for breach in places.values() for steps in breach.steps])))
            what = f"has {limit}" if "dispatch" in places else f"breaks {limit} at {first_few(places)}"
            notes.append(
                f"Without a newcomer, the net {what} in {count:,} step{'s' * (count != 1)}, "
                f"most at {self.host.clock.name(next(iter(places.values())).worst_step)}. "
                "That counts only where the newcomer makes it worse."
            )
        return notes
