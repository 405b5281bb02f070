"""Run a batch of designs over a horizon in the compiled loop."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pandahybrid.engine.flow import CLASSES, Circuit
from pandahybrid.engine.fused import fused_loop
from pandahybrid.engine.loop import FINISHED, compiled_loop
from pandahybrid.engine.records import Packed, Record
from pandahybrid.engine.rules import Rule
from pandahybrid.engine.state import Plant, Store
from pandahybrid.errors import InputError

WARM_UP_HOURS = 336  # most stores have forgotten where they began after two weeks
MAX_PASSES = 9
CYCLE_TOLERANCE = 1e-7  # of a store's capacity
TRACE_VALUES = 4_000_000  # held at a time

Probe = tuple[Record, str]

_NO_SLOTS, _NO_TRACE = np.zeros(0, np.int64), np.zeros((0, 0))


@dataclass
class Job:
    """All that the engine needs to run some designs that share their inputs, rules and buses."""

    plant: Plant
    designs: int
    step_hours: float
    inputs: np.ndarray  # steps × columns
    circuit: Circuit
    rule: Rule
    heat_rule: Rule
    cyclic: list[Store]  # those that start where they end
    signed: bytes  # for each column of the inputs, whether it is ever negative


class Run:
    def __init__(self, job: Job, fuse: bool = True) -> None:
        """With `fuse`, one bus may run in a traced loop, after which only the totals in `packed` mean anything."""
        self.job, self.packed = job, Packed(job.plant, job.designs)
        self._energy_slots = self._slots("energy_mwh")
        self._rules = job.rule.address(), job.heat_rule.address() if job.plant.has_heat else 0
        self._injected = np.zeros(CLASSES * len(job.circuit.inverse_diagonal), complex)
        self._batches = np.arange(len(self.packed.memory))
        rules = [job.rule, job.heat_rule] if job.plant.has_heat else [job.rule]
        fusable = fuse and not job.plant.has_network and all(rule.compiles for rule in rules)
        self._fused = fused_loop(self.packed, job.plant, (job.rule, job.heat_rule), job.signed) if fusable else None
        # What a pass changes, and so what the next must start from again.
        self._changing = self._fused.carried if self._fused else np.arange(self.packed.memory.shape[1])
        self._fresh = self.packed.memory[:, self._changing if job.cyclic else _NO_SLOTS]
        self._starts = self.packed.memory[:, self._energy_slots]

    @property
    def is_fused(self) -> bool:
        return self._fused is not None

    def compile(self) -> None:
        self._advance(self._batches, 0, 0)

    @property
    def starts_mwh(self) -> np.ndarray:
        """By cyclic store and design, once the run is complete."""
        return self._starts.swapaxes(0, 1).reshape(len(self.job.cyclic), -1)

    def complete(self) -> None:
        """Run the whole horizon, as often as it takes for the cyclic stores to end where they start."""
        steps, memory, batches = len(self.job.inputs), self.packed.memory, self._batches
        if not self.job.cyclic:
            self._advance(batches, 0, steps)
            return
        # These arrays are by batch, store and lane.
        low, high, start = (memory[:, self._slots(field)] for field in ("min_mwh", "max_mwh", "energy_mwh"))
        slack, failed = CYCLE_TOLERANCE * high, memory[:, self.packed.slot(self.job.plant, "failed"), None]
        first = max(steps - round(WARM_UP_HOURS / self.job.step_hours), 0)
        self._advance(batches, first, steps)
        last_start, last_end = np.nan if first else start, memory[:, self._energy_slots]
        start = last_end
        for attempt in range(MAX_PASSES + 1):
            self._starts = start
            self._restart(batches)
            self._advance(batches, 0, steps)
            end = memory[:, self._energy_slots]
            # Under some on/off rules no start repeats itself. Then, in the end, at least no energy is free.
            giving_up = attempt == MAX_PASSES - 1
            missed = ((start - end if giving_up else np.abs(end - start)) > slack).any(axis=1, keepdims=True)
            missed &= failed == 0
            if not len(batches := np.flatnonzero(missed.any(axis=(1, 2)))):
                return
            # Starting where it ended is exact once a store has been full or empty, so the two guesses take turns.
            guess = low if giving_up else end if attempt % 2 else _secant(start, end, last_start, last_end, low, high)
            last_start, last_end, start = start, end, np.where(missed, guess, start)

    def trace(self, probes: Sequence[Probe]) -> Iterator[np.ndarray]:
        """Run the first design, and yield these fields as they stand after each step, in blocks of steps."""
        if self.job.cyclic:
            self.complete()
            self._restart(self._batches)
        slots = np.array([self.packed.slot(*probe) for probe in probes])
        steps, block = len(self.job.inputs), max(TRACE_VALUES // len(slots), 1)
        for first in range(0, steps, block):
            values = np.empty((min(block, steps - first), len(slots)))
            self._advance(self._batches[:1], first, first + len(values), slots, values)
            yield values

    def _restart(self, batches: np.ndarray) -> None:
        self.packed.memory[batches[:, None], self._changing] = self._fresh[batches]
        self.packed.memory[batches[:, None], self._energy_slots] = self._starts[batches]

    def _slots(self, field: str) -> np.ndarray:
        return np.array([self.packed.slot(store, field) for store in self.job.cyclic], int)

    def _advance(
        self, batches: np.ndarray, first: int, last: int, slots: np.ndarray = _NO_SLOTS, trace: np.ndarray = _NO_TRACE
    ) -> None:
        job, memory = self.job, self.packed.memory
        if self._fused and slots is _NO_SLOTS:
            if not self._fused.advance(memory, batches, job.inputs[first:last]):
                Run(job, fuse=False).complete()  # which names the step
                raise InputError(f"rule {job.rule.name!r} or {job.heat_rule.name!r} returned NaN")
            return
        batch, step = compiled_loop()(
            memory, batches, job.inputs, job.circuit, self._injected, self._rules, (first, last), slots, trace
        )
        if step == FINISHED:
            return
        # Compiled code cannot say what went wrong, so the rules are asked once more in Python.
        for rule in [job.heat_rule] * job.plant.has_heat + [job.rule]:
            try:
                rule.ask_packed(memory[batch].ctypes.data)
            except Exception as error:
                raise rule.failure(error, step) from error
        raise InputError(f"rule {job.rule.name!r} or {job.heat_rule.name!r} gave no numbers at step {step}")


def _secant(
    start: np.ndarray, end: np.ndarray, last_start: Any, last_end: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Where a store ended; or, if it hardly forgets its start, where the secant says that the two meet."""
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = (end - last_end) / (start - last_start)
        secant = start + (end - start) / np.maximum(1 - slope, 1e-12)
    return np.minimum(np.maximum(np.where((slope > 0.2) & (slope < 1 + 1e-6), secant, end), low), high)
