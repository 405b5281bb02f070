"""Copies of one system in the engine's lanes, each at a step of its own, that are taken on one step at a time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pandahybrid.compiler.backends import NO_ROWS, NOTHING_WATCHED, general_backend
from pandahybrid.compiler.driver import Run
from pandahybrid.compiler.layout import LANES
from pandahybrid.compiler.loop import BEGIN, FINISH, IN_STEP, shifts_by_lane
from pandahybrid.compiler.packing import Packed, in_batches
from pandahybrid.engine.keeping.data import NO_OUTLOOK, Readiness
from pandahybrid.engine.language import Link
from pandahybrid.engine.records import Car
from pandahybrid.system.assembly import Assembly

_ONE_STEP = range(1)


def _take_over(job: Assembly, usual: Assembly) -> Readiness:
    """From a run under the net's own rules: where cyclic stores start, and what batteries keep ready for limits."""
    if not (job.cyclic or (job.kept and job.plant.batteries.units)):
        return NO_OUTLOOK
    run = Run(usual)
    run.complete()
    twins = {id(job.records[name]): record for name, record in usual.records.items()}
    for charger in job.plant.chargers.units:
        twins |= dict(zip(map(id, charger.cars), twins[id(charger)].cars, strict=True))
    for unit in job.cyclic:
        if np.isfinite(start_mwh := run.starts_mwh[usual.cyclic.index(twins[id(unit)]), 0]):
            unit.energy_mwh = start_mwh
    order = [usual.plant.batteries.units.index(twins[id(battery)]) for battery in job.plant.batteries.units]
    return run.outlook._replace(mwh=run.outlook.mwh[order]) if job.kept else NO_OUTLOOK


class Worlds:
    """Between calls, each has begun its step: its units have made their offers, and none has acted."""

    def __init__(self, job: Assembly, usual: Assembly, count: int) -> None:
        outlook, self._job = _take_over(job, usual), job
        self._share_batches = count > 1 and not job.counts_steps
        lanes = np.arange(count) if self._share_batches else np.arange(count).repeat(LANES)[: (count - 1) * LANES + 1]
        #: By batch and lane: the world that it holds.
        self._owner = in_batches(lanes)
        self._homes = np.divmod(np.searchsorted(lanes, np.arange(count)), LANES)
        self.packed = packed = Packed(job.plant, len(lanes))
        self._backend = general_backend(replace(job, designs=1), packed, outlook)
        self._batches, self._flat = np.arange(len(packed.memory)), packed.memory.reshape(-1)
        self._fresh = packed.memory[0].copy()
        self._own_slots = packed.float_slots() if self._share_batches else np.arange(len(self._fresh))
        cars = [record for record in job.cyclic if isinstance(record, Car)]
        self._car_slots = [packed.slot(Link(car, field)) for car in cars for field in ("stays_on", "energy_mwh")]
        self.steps = np.zeros(count, np.int64)
        self._shifts = IN_STEP._replace(steps=np.zeros(self._owner.shape, np.int64))
        if self._share_batches:
            self._shifts = shifts_by_lane(job, len(self._owner))

    def places(self, slots: Sequence[int]) -> np.ndarray:
        """For `read`: by slot and world."""
        batch, lane = self._homes
        return (batch * len(self._fresh) + np.array(slots, np.int64)[:, None]) * LANES + lane

    def read(self, places: np.ndarray) -> np.ndarray:
        return self._flat.take(places)

    def write(self, slots: np.ndarray, values: np.ndarray) -> None:
        """`values` are by slot and world."""
        self.packed.memory[:, slots] = values.take(self._owner, axis=1).swapaxes(0, 1)

    def finish(self) -> None:
        self._run(FINISH)
        self.steps = (self.steps + 1) % len(self._job.inputs)

    def restart(self, which: np.ndarray, steps: np.ndarray) -> None:
        """These worlds are as new, at these steps. A car that is there then has charged undisturbed."""
        self.steps[which] = steps
        batch, lane = np.nonzero(which[self._owner])
        by_lane = self.packed.memory.swapaxes(1, 2)
        by_lane[batch[:, None], lane[:, None], self._own_slots] = self._fresh[self._own_slots].T[lane]
        later = self.steps[self._owner[batch, lane]] > 0
        for slot in self._car_slots:
            by_lane[batch[later], lane[later], slot] = 0.0

    def begin(self, only: np.ndarray | None = None) -> None:
        """Of all, or `only` of some. The others have begun already, and must not do so twice."""
        if only is None or only.all():
            self._run(BEGIN)
            return
        memory, before = self.packed.memory, self.packed.memory.copy()
        self._run(BEGIN)
        kept = np.where(only[self._owner][:, None], memory[:, self._own_slots], before[:, self._own_slots])
        memory[:, self._own_slots] = kept

    def _run(self, parts: int) -> None:
        self.steps.take(self._owner, out=self._shifts.steps)
        if (of_step := self._job.wirings.of_step) is None:
            self._backend.run(self._batches, 0, _ONE_STEP, NOTHING_WATCHED, NO_ROWS, self._shifts, parts)
            return
        for wiring in np.unique(wirings := of_step[self.steps]).tolist():
            batches = np.flatnonzero(wirings == wiring)
            self._backend.run(batches, wiring, _ONE_STEP, NOTHING_WATCHED, NO_ROWS, self._shifts, parts)
