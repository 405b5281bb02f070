"""Run a batch of designs over a horizon in the compiled loop."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pandahybrid.engine.flow import CLASSES, Circuit
from pandahybrid.engine.fused import fused_loop
from pandahybrid.engine.loop import FINISHED, compiled_loop
from pandahybrid.engine.records import Packed, Record, in_batches
from pandahybrid.engine.rules import Rule
from pandahybrid.engine.state import Plant, Store
from pandahybrid.errors import InputError

WARM_UP_HOURS = 336  # most stores have forgotten where they began after two weeks
MAX_PASSES = 8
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
        self.starts_mwh = self._energies()
        self._rules = job.rule.address(), job.heat_rule.address() if job.plant.has_heat else 0
        self._injected = np.zeros(CLASSES * len(job.circuit.inverse_diagonal), complex)
        self._batches = np.arange(len(self.packed.memory))
        self._fresh = self.packed.memory.copy() if job.cyclic else None
        rules = [job.rule, job.heat_rule] if job.plant.has_heat else [job.rule]
        fusable = fuse and not job.plant.has_network and all(rule.compiles for rule in rules)
        self._fused = fused_loop(self.packed, job.plant, (job.rule, job.heat_rule), job.signed) if fusable else None

    @property
    def is_fused(self) -> bool:
        return self._fused is not None

    def compile(self) -> None:
        self._advance(self._batches, 0, 0)

    def complete(self) -> None:
        """Run the whole horizon, as often as it takes for the cyclic stores to end where they start."""
        steps = len(self.job.inputs)
        if not self.job.cyclic:
            self._advance(self._batches, 0, steps)
            return
        low, high = self._energies("min_mwh"), self._energies("max_mwh")
        self._advance(self._batches, max(steps - round(WARM_UP_HOURS / self.job.step_hours), 0), steps)
        last_start, last_end = np.full((2, *low.shape), np.nan)
        start, open_designs = self._energies(), np.ones(self.job.designs, bool)
        for attempt in range(MAX_PASSES + 1):
            batches = self._batches[in_batches(open_designs).any(axis=1)]
            self._restart(batches, start)
            self._advance(batches, 0, steps)
            end = self._energies()
            slack = CYCLE_TOLERANCE * high
            missed = np.abs(end - start) > slack
            if attempt == MAX_PASSES - 1:
                # No start repeats itself, as under some on/off rules. Then at least no energy is free.
                missed = end < start - slack
            open_designs = missed.any(axis=0) & (self.packed.read(self.job.plant, "failed_step") < 0)
            if not open_designs.any():
                return
            # Starting where it ended is exact once a store has been full or empty, so the two guesses take turns.
            guess = _secant_start(start, end, last_start, last_end, low, high) if attempt % 2 else end
            guess = low if attempt == MAX_PASSES - 1 else guess
            last_start, last_end, start = start, end, np.where(open_designs, guess, start)

    def trace(self, probes: Sequence[Probe]) -> Iterator[np.ndarray]:
        """Run the first design, and yield these fields as they stand after each step, in blocks of steps."""
        if self.job.cyclic:
            self.complete()
            self._restart(self._batches, self.starts_mwh)
        slots = np.array([self.packed.slot(*probe) for probe in probes])
        steps, block = len(self.job.inputs), max(TRACE_VALUES // len(slots), 1)
        for first in range(0, steps, block):
            values = np.empty((min(block, steps - first), len(slots)))
            self._advance(self._batches[:1], first, first + len(values), slots, values)
            yield values

    def _energies(self, field: str = "energy_mwh") -> np.ndarray:
        """By cyclic store and design."""
        return self.packed.read_all([(store, field) for store in self.job.cyclic])

    def _restart(self, batches: np.ndarray, starts_mwh: np.ndarray) -> None:
        assert self._fresh is not None
        for store, start_mwh in zip(self.job.cyclic, starts_mwh, strict=True):
            self._fresh[:, self.packed.slot(store, "energy_mwh")] = in_batches(start_mwh)
        self.packed.memory[batches] = self._fresh[batches]
        self.starts_mwh = starts_mwh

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
                cause = error if isinstance(error, InputError) else f"rule {rule.name!r} raised {error!r}"
                raise InputError(f"{cause} at step {step}") from error
        raise InputError(f"rule {job.rule.name!r} or {job.heat_rule.name!r} gave no numbers at step {step}")


def _secant_start(
    start: np.ndarray, end: np.ndarray, last_start: np.ndarray, last_end: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Where a store ended; or, if it hardly forgets its start, where the secant says that the two meet."""
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = (end - last_end) / (start - last_start)
        secant = start + (end - start) / np.maximum(1 - slope, 1e-12)
    return np.clip(np.where((slope > 0.2) & (slope < 1 + 1e-6), secant, end), low, high)
