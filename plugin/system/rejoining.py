"""A year that is tried from another start is run only until it meets its last course."""

from itertools import pairwise

import numpy as np

from pandahybrid.system.assembly import Assembly
from pandahybrid.system.carried import Joints, may_be_cut
from pandahybrid.system.repeating import YearRun

_PIECES = 24
_SHORTEST_STEPS = 48  # of a piece


class RejoiningRun(YearRun):
    """Without a power flow a year is so quick that the books on its pieces would cost more than they save."""

    def __init__(self, job: Assembly) -> None:
        super().__init__(job)
        is_worth_it = job.plant.has.network and job.cyclic and len(job.inputs) >= _PIECES * _SHORTEST_STEPS
        self._joints = Joints(job, self.packed) if is_worth_it and may_be_cut(job) else None
        if self._joints:
            memory = self.packed.memory
            #: Of the last course: by piece, its state at the end and its own totals; and all of the year's end.
            self._states, self._totals = (
                np.full((_PIECES, *memory[:, slots].shape), np.nan)
                for slots in (self._joints.state, self._joints.totals)
            )
            self._year_end = np.empty_like(memory)

    def _try_start(self, batches: np.ndarray, watched: np.ndarray, rows: np.ndarray) -> None:
        if (joints := self._joints) is None or len(watched):
            return super()._try_start(batches, watched, rows)
        memory, live = self.packed.memory, batches
        blank, bounds = memory[:, joints.totals], np.arange(_PIECES + 1) * len(self.job.inputs) // _PIECES
        for piece, (first, last) in enumerate(pairwise(bounds.tolist())):
            self._advance(live, first, last)
            state = memory[live[:, None], joints.state]
            goes_on = joints.are_apart(live, state, self._states[piece, live]).any(axis=1)
            self._states[piece, live], self._totals[piece, live] = state, memory[live[:, None], joints.totals]
            memory[live[:, None], joints.totals] = blank[live]
            if not len(live := live[goes_on]):
                break
        self._year_end[live] = memory[live]
        memory[batches] = self._year_end[batches]
        memory[batches[:, None], joints.totals] = joints.merged(self._totals[:, batches])
