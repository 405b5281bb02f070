"""A run that its caller takes through the horizon piece by piece, and of which it sees every design."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numba
import numpy as np

from pandahybrid.compiler.backends import NO_ROWS, NOTHING_WATCHED, Compiled
from pandahybrid.compiler.driver import Run
from pandahybrid.compiler.layout import LANES
from pandahybrid.engine.circuits import Wiring, Wirings
from pandahybrid.engine.job import Job
from pandahybrid.engine.language import Link

AnyJob = TypeVar("AnyJob", bound=Job)


def at_steps(job: AnyJob, steps: np.ndarray) -> AnyJob:
    """The job over these steps alone, as if they followed each other."""

    def shortened(wiring: Wiring) -> Wiring:
        circuit, acting = wiring
        if acting is not None and len(acting.held.settings) > 1:
            acting = acting._replace(held=acting.held._replace(settings=acting.held.settings[steps]))
        return Wiring(circuit._replace(profiles=circuit.profiles[steps]), acting)

    each, of_step = job.wirings
    wirings = Wirings([*map(shortened, each)], None if of_step is None else of_step[steps])
    foreseen = job.foreseen and job.foreseen._replace(inputs=job.foreseen.inputs[steps])
    return replace(job, inputs=job.inputs[steps], wirings=wirings, foreseen=foreseen)


class SteppedRun(Run):
    """One batch of designs. The caller may change the job's `inputs` in place between calls."""

    def __init__(self, job: Job, links: Sequence[Link]) -> None:
        super().__init__(job, may_trace=False)
        self._watched = np.array([self.packed.slot(link) for link in links])
        self._watched_lanes = (self._watched[:, None] * LANES + np.arange(LANES)).ravel()
        self._at_first = self.save()
        # The loop copies the first lane of a slot. Seen as slots of one lane each, the same memory shows them all.
        flat = copy.copy(self.packed)
        flat.memory = self.packed.memory.reshape(1, -1, 1)
        self._flat = None if numba.config.DISABLE_JIT else Compiled(job, flat, self.outlook)

    def save(self) -> np.ndarray:
        return self.packed.memory.copy()

    def restore(self, saved: np.ndarray) -> None:
        self.packed.memory[:] = saved

    def rewind(self) -> None:
        """To the start of the horizon, with cyclic stores as full as they end under the present inputs."""
        self.restore(self._at_first)
        if self.job.cyclic:
            self.complete()
            self._restart(self._batches)

    def follow(self, steps: range) -> np.ndarray:
        """Go on over these steps. Returns the watched fields after each: by step, field and lane."""
        values = np.empty((len(steps), len(self._watched), LANES))
        if self._flat is not None:
            self._flat.advance(self._batches, steps, self._watched_lanes, values.reshape(len(steps), -1))
            return values
        for row, step in enumerate(steps):
            self._general.advance(self._batches, range(step, step + 1), NOTHING_WATCHED, NO_ROWS)
            values[row] = self.packed.memory[0, self._watched]
        return values
