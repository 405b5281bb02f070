"""One design in all lanes at once, each of which takes a stretch of the horizon.

A lane begins in the state in which the one before it last ended, and the stretches are run again until those two
agree. That is soon, since a store that has been full or empty has forgotten where it began.
"""

import copy
from itertools import count, groupby

import numpy as np

from pandahybrid.compiler.backends import NO_ROWS, NOTHING_WATCHED, Compiled
from pandahybrid.compiler.layout import LANES
from pandahybrid.compiler.loop import WHOLE, shifts_by_lane
from pandahybrid.compiler.packing import aligned
from pandahybrid.engine.keeping.data import NO_OUTLOOK
from pandahybrid.engine.language import Link
from pandahybrid.system.assembly import Assembly
from pandahybrid.system.carried import Joints, may_be_cut
from pandahybrid.system.repeating import YearRun

SHORTEST_STEPS = 24  # of a stretch
_RUN_IN_HOURS = 72  # before each stretch, for a first guess of its start
_MOST_PASSES = 16


def may_stretch(job: Assembly) -> bool:
    return len(job.inputs) >= LANES * SHORTEST_STEPS and may_be_cut(job)


class StretchedRun(YearRun):
    """Of one design. Wherever the stretches do not join up or one fails, it goes step by step."""

    def __init__(self, job: Assembly) -> None:
        self.is_stretched = may_stretch(job)
        super().__init__(job, may_trace=not self.is_stretched)
        if not self.is_stretched:
            return
        self._lanes = lanes = copy.copy(self.packed)
        lanes.designs, lanes.memory = LANES, aligned(lanes.memory.shape)
        self._side_by_side, self._shifts = Compiled(job, lanes, NO_OUTLOOK), shifts_by_lane(job, 1)
        self._joints, self._floats = Joints(job, self.packed), lanes.float_slots()
        self._failed = lanes.slot(Link(job.plant.flow, "failed"))

    def _advance(
        self,
        batches: np.ndarray,
        first: int,
        last: int,
        watched: np.ndarray = NOTHING_WATCHED,
        rows: np.ndarray = NO_ROWS,
    ) -> None:
        if self.is_stretched and (length := (last - first) // LANES) >= SHORTEST_STEPS:
            self.is_stretched = self._in_stretches(first, length, watched, rows)
            if self.is_stretched:
                first, rows = first + LANES * length, rows[LANES * length :]
        super()._advance(batches, first, last, watched, rows)

    def _in_stretches(self, first: int, length: int, watched: np.ndarray, rows: np.ndarray) -> bool:
        """False, with the design as it was, if they give no result."""
        own, memory, joints = self.packed.memory[0], self._lanes.memory[0], self._joints
        memory[:], self._shifts.steps[0] = own, first + length * np.arange(LANES)
        run_in = min(round(_RUN_IN_HOURS / self.job.step_hours), length)
        if not self._run(range(length - run_in, length), NOTHING_WATCHED, NO_ROWS):
            return False
        for passes in count(1):
            memory[self._floats, 1:], memory[self._floats, 0] = memory[self._floats, :-1], own[self._floats, 0]
            memory[joints.totals] = own[joints.totals]
            memory[joints.sums, 1:] = 0.0
            starts = np.roll(memory[joints.state], -1, axis=1)
            if not self._run(range(length), watched, rows):
                return False
            is_open = joints.are_apart(self._batches, memory[joints.state], starts)[0, :-1]
            if not is_open.any():
                break
            # Each pass closes at least the first of a row of open joints.
            longest = max(len(list(row)) for is_row_open, row in groupby(is_open) if is_row_open)
            if passes > 2 and passes + longest > _MOST_PASSES:
                return False
        own[self._floats] = memory[self._floats, -1:]
        own[joints.totals] = joints.merged(memory[joints.totals].T[..., None])
        return True

    def _run(self, steps: range, watched: np.ndarray, rows: np.ndarray) -> bool:
        """A guessed state may be one that the rule or the net never meets. Step by step shows whether it is."""
        try:
            self._side_by_side.run(self._batches, 0, steps, watched, rows, self._shifts, WHOLE)
        except Exception:  # whatever a rule raises
            return False
        return not self._lanes.memory[0, self._failed].any()
