"""One design in all lanes at once, each of which takes a stretch of the horizon.

A lane begins in the state in which the one before it last ended, and the stretches are run again until those two
agree. That is soon, since a store that has been full or empty has forgotten where it began.
"""

import copy
from itertools import count, groupby

import numba
import numpy as np

from pandahybrid.compiler.backends import NO_ROWS, NOTHING_WATCHED, Compiled
from pandahybrid.compiler.driver import CYCLE_TOLERANCE
from pandahybrid.compiler.layout import LANES
from pandahybrid.compiler.loop import WHOLE, shifts_by_lane
from pandahybrid.compiler.packing import aligned
from pandahybrid.compiler.rules import compiled_rule, rules_in_use
from pandahybrid.engine.keeping.data import NO_OUTLOOK
from pandahybrid.engine.language import Link
from pandahybrid.engine.state import Meter
from pandahybrid.system.assembly import Assembly
from pandahybrid.system.carried import extremes_of, fields_in, state_of, sums_of
from pandahybrid.system.repeating import YearRun

SHORTEST_STEPS = 24  # of a stretch
_RUN_IN_HOURS = 72  # before each stretch, for a first guess of its start
_MOST_PASSES = 16
_SLACK = {"_mw": 1e-7, "_mvar": 1e-7, "_pu": 1e-7, "_percent": 1e-5}  # ten times what a power flow leaves open


def may_stretch(job: Assembly) -> bool:
    """Steps are run out of order and more than once, which only a rule that reaches nothing else cannot tell."""
    if numba.config.DISABLE_JIT or job.counts_steps or job.policy or len(job.inputs) < LANES * SHORTEST_STEPS:
        return False
    return all(asked.rule.digest and compiled_rule(asked) for asked in rules_in_use(job))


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
        plant, cars = job.plant, [car for charger in job.plant.chargers.units for car in charger.cars]
        state = [*state_of(job), *fields_in(plant.grid.meters, ".peak_mw")]
        state += fields_in(cars, ".energy_mwh", ".stays_on", ".first_piece_mwh")
        self._joined, self._floats = self._slots_of(state), lanes.float_slots()
        self._slack = np.array([_slack_of(link) for link in state]).reshape(-1, 1)
        lows, highs = extremes_of(plant)
        highs = [link for link in highs if not isinstance(link.record, Meter)]
        self._sums, self._lows, self._highs = map(self._slots_of, (sums_of(plant), lows, highs))
        self._failed = lanes.slot(Link(plant.flow, "failed"))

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
        own, memory = self.packed.memory[0], self._lanes.memory[0]
        memory[:], self._shifts.steps[0] = own, first + length * np.arange(LANES)
        run_in = min(round(_RUN_IN_HOURS / self.job.step_hours), length)
        if len(self._joined) and not self._run(range(length - run_in, length), NOTHING_WATCHED, NO_ROWS):
            return False
        for passes in count(1):
            memory[self._floats, 1:], memory[self._floats, 0] = memory[self._floats, :-1], own[self._floats, 0]
            memory[self._sums, 1:] = 0.0
            memory[self._lows], memory[self._highs] = own[self._lows], own[self._highs]
            starts = memory[self._joined, 1:]
            if not self._run(range(length), watched, rows):
                return False
            is_open = self._are_apart(starts, memory[self._joined, :-1])
            if not is_open.any():
                break
            # Each pass closes at least the first of a row of open joints.
            longest = max(len(list(row)) for is_row_open, row in groupby(is_open) if is_row_open)
            if passes > 2 and passes + longest > _MOST_PASSES:
                return False
        own[self._floats] = memory[self._floats, -1:]
        for slots, merge in ((self._sums, np.sum), (self._lows, np.min), (self._highs, np.max)):
            own[slots] = merge(memory[slots], axis=1, keepdims=True)
        return True

    def _run(self, steps: range, watched: np.ndarray, rows: np.ndarray) -> bool:
        """A guessed state may be one that the rule or the net never meets. Step by step shows whether it is."""
        try:
            self._side_by_side.run(self._batches, 0, steps, watched, rows, self._shifts, WHOLE)
        except Exception:  # whatever a rule raises
            return False
        return not self._lanes.memory[0, self._failed].any()

    def _are_apart(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """By joint."""
        slack = np.maximum(self._slack, CYCLE_TOLERANCE * np.minimum(abs(ends), 1.0))
        return (~(abs(ends - starts) <= slack)).any(axis=0)


def _slack_of(link: Link) -> float:
    """None for a rule's memory, which may be of any size."""
    if link.field == "energy_mwh":
        return CYCLE_TOLERANCE * float(np.max(link.record.max_mwh))  # type: ignore[attr-defined]
    return next((slack for ending, slack in _SLACK.items() if link.field.endswith(ending)), 0.0)
