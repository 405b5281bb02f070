"""Run designs over a horizon, as often as their cyclic stores need."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from pandahybrid.compiler.aides import compiled_look_ahead
from pandahybrid.compiler.backends import NO_ROWS, NOTHING_WATCHED, Backend, general_backend, traced_loop
from pandahybrid.compiler.packing import Packed
from pandahybrid.engine.job import Job
from pandahybrid.engine.keeping.data import empty_outlook
from pandahybrid.engine.language import Link
from pandahybrid.engine.records import Car
from pandahybrid.errors import InputError
from pandahybrid.typedefs import Numbers

WARM_UP_HOURS = 336  # most stores have forgotten where they began after two weeks
MAX_PASSES = 9
CYCLE_TOLERANCE = 1e-7  # of a store's capacity
WATCHED_VALUES = 16_000_000  # held at a time


class Run:
    def __init__(self, job: Job, may_trace: bool = True) -> None:
        """After a traced loop, only the totals in `packed` mean anything."""
        self.job, self.packed = job, Packed(job.plant, job.designs)
        self._energy_slots = self._slots("energy_mwh")
        self._batches = np.arange(len(self.packed.memory))
        batteries = len(job.plant.batteries.units) if job.kept else 0
        #: What the batteries keep ready for the network, once the run is complete.
        self.outlook = empty_outlook(
            batteries, job.designs, len(job.inputs), job.kept.steps_per_slot if job.kept else 1
        )
        self._is_surveyed = not batteries
        traced = traced_loop(job, self.packed) if may_trace else "the caller needs all of the state"
        self._fused = None if isinstance(traced, str) else traced
        #: Empty if the step is traced.
        self.why_not_traced = traced if isinstance(traced, str) else ""
        # What a pass changes, and so what the next must start from again.
        self._changing = self._fused.carried if self._fused else np.arange(self.packed.memory.shape[1])
        self._fresh = self.packed.memory[:, self._changing if job.cyclic else NOTHING_WATCHED]
        self._starts = self.packed.memory[:, self._energy_slots]

    @cached_property
    def _general(self) -> Backend:
        return general_backend(self.job, self.packed, self.outlook)

    def compile(self) -> None:
        self._advance(self._batches, 0, 0)

    @property
    def starts_mwh(self) -> np.ndarray:
        """By cyclic store and design, once the run is complete."""
        return self._starts.swapaxes(0, 1).reshape(len(self.job.cyclic), -1)

    def survey(self) -> None:
        """Find what the batteries have to keep ready for the network's limits, if those are kept."""
        if self._is_surveyed:
            return
        job, packed, fresh = self.job, self.packed, self.packed.memory.copy()
        packed.write(Link(job.plant.keeping, "surveys"), np.ones(job.designs))
        self._advance(self._batches, 0, len(job.inputs))
        packed.memory[:], self._is_surveyed = fresh, True
        for battery, needs_mwh in zip(job.plant.batteries.units, self.outlook.mwh, strict=True):
            usable_mwh = np.broadcast_to(battery.max_mwh - battery.min_mwh, job.designs)
            for design in np.flatnonzero(needs_mwh.any(axis=(0, 2))):
                slot_hours = self.outlook.steps_per_slot * job.step_hours
                compiled_look_ahead()(*needs_mwh[:, design], float(usable_mwh[design]), slot_hours)

    def complete(self, watched: np.ndarray = NOTHING_WATCHED, rows: np.ndarray = NO_ROWS) -> None:
        """Run the whole horizon, as often as it takes for the cyclic stores to end where they start.

        The general loop leaves the `watched` slots of its last pass in `rows`.
        """
        steps, memory, batches = len(self.job.inputs), self.packed.memory, self._batches
        self.survey()
        if not self.job.cyclic:
            self._advance(batches, 0, steps, watched, rows)
            return
        # These arrays are by batch, store and lane.
        low, high, start = (memory[:, self._slots(field)] for field in ("min_mwh", "max_mwh", "energy_mwh"))
        slack, failed = CYCLE_TOLERANCE * high, memory[:, self.packed.slot(Link(self.job.plant.flow, "failed")), None]
        first = max(steps - round(WARM_UP_HOURS / self.job.step_hours), 0)
        self._advance(batches, first, steps)
        last_start, last_end = np.nan if first else start, memory[:, self._energy_slots]
        start = last_end
        is_car = np.array([isinstance(unit, Car) for unit in self.job.cyclic])[:, None]
        for attempt in range(MAX_PASSES + 1):
            self._starts = start
            self._restart(batches)
            self._try_start(batches, watched, rows)
            end = memory[:, self._energy_slots]
            # Under some on/off rules no start repeats itself. Then, in the end, at least no energy is free.
            giving_up = attempt == MAX_PASSES - 1
            missed = (np.where(giving_up & ~is_car, start - end, np.abs(end - start)) > slack).any(
                axis=1, keepdims=True
            )
            missed &= failed == 0
            if not len(batches := np.flatnonzero(missed.any(axis=(1, 2)))):
                return
            # Starting where it ended is exact once a store has been full or empty, so the two guesses take turns.
            safe = np.where(is_car, -np.maximum(start, end) - slack, low)  # below zero, it fixes a car's first piece
            guess = safe if giving_up else end if attempt % 2 else _secant(start, end, last_start, last_end, low, high)
            last_start, last_end, start = start, end, np.where(missed, guess, start)

    def watch(self, links: Sequence[Link]) -> Iterator[np.ndarray]:
        """Run the first design, and yield these fields as they stand after each step, in blocks of steps."""
        self.survey()
        if self._fused is None and len(self._batches) == 1 and len(links) * len(self.job.inputs) <= WATCHED_VALUES:
            values = np.empty((len(self.job.inputs), len(links)))
            self.complete(np.array([self.packed.slot(link) for link in links]), values)
            yield values
            return
        if self.job.cyclic:
            self.complete()
            self._restart(self._batches)
        yield from self._watch_on(links)

    def _watch_on(self, links: Sequence[Link]) -> Iterator[np.ndarray]:
        slots = np.array([self.packed.slot(link) for link in links])
        steps, block = len(self.job.inputs), max(WATCHED_VALUES // len(slots), 1)
        for first in range(0, steps, block):
            values = np.empty((min(block, steps - first), len(slots)))
            self._advance(self._batches[:1], first, first + len(values), slots, values)
            yield values

    def _try_start(self, batches: np.ndarray, watched: np.ndarray, rows: np.ndarray) -> None:
        self._advance(batches, 0, len(self.job.inputs), watched, rows)

    def _restart(self, batches: np.ndarray) -> None:
        self.packed.memory[batches[:, None], self._changing] = self._fresh[batches]
        self.packed.memory[batches[:, None], self._energy_slots] = self._starts[batches]

    def _slots(self, field: str) -> np.ndarray:
        return np.array([self.packed.slot(Link(store, field)) for store in self.job.cyclic], int)

    def _advance(
        self,
        batches: np.ndarray,
        first: int,
        last: int,
        watched: np.ndarray = NOTHING_WATCHED,
        rows: np.ndarray = NO_ROWS,
    ) -> None:
        job = self.job
        if self._fused is None or len(watched):
            self._general.advance(batches, range(first, last), watched, rows)
        elif not self._fused.advance(self.packed.memory, batches, job.inputs[first:last]):
            Run(job, may_trace=False).complete()  # which names the step
            raise InputError(f"rule {job.rule.name!r}, or another of the net's, gave no numbers")


def _secant(
    start: np.ndarray, end: np.ndarray, last_start: Numbers, last_end: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Where a store ended; or, if it hardly forgets its start, where the secant says that the two meet."""
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = (end - last_end) / (start - last_start)
        secant = start + (end - start) / np.maximum(1 - slope, 1e-12)
    return np.minimum(np.maximum(np.where((slope > 0.2) & (slope < 1 + 1e-6), secant, end), low), high)
