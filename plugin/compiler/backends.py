"""Three ways to take packed designs over some steps, and the choice among them."""

from typing import Any, Protocol

import numba
import numpy as np

from pandahybrid.compiler.aides import compiled_aide
from pandahybrid.compiler.fused import FusedLoop, fused_loop
from pandahybrid.compiler.layout import LANES
from pandahybrid.compiler.loop import FINISHED, compiled_loop
from pandahybrid.compiler.packing import Packed
from pandahybrid.compiler.pipe_solver import CompiledWater, interpreted_water, with_own_room
from pandahybrid.compiler.rules import ask_each_lane, entry_point
from pandahybrid.compiler.views import OneLane, view_of
from pandahybrid.engine import foresight, keeping
from pandahybrid.engine.acting import rewire
from pandahybrid.engine.foresight.forecast import forecast_of, planner_in_python
from pandahybrid.engine.foresight.planning import plan_ahead
from pandahybrid.engine.job import Job
from pandahybrid.engine.keeping.data import NO_OUTLOOK, Readiness, kit_for
from pandahybrid.engine.keeping.own_flow import OwnFlow, keep_limits
from pandahybrid.engine.rules import Rule
from pandahybrid.engine.state import Plant
from pandahybrid.engine.step import run_step
from pandahybrid.errors import InputError

NOTHING_WATCHED, NO_ROWS = np.zeros(0, np.int64), np.zeros((0, 0))


class Backend(Protocol):
    def advance(self, batches: np.ndarray, steps: range, watched: np.ndarray, rows: np.ndarray) -> None:
        """Run these batches over `steps`, and copy the first design's `watched` slots to `rows` after each."""


def _rules_in_order(job: Job) -> list[Rule]:
    return [job.heat_rule, job.rule] if job.plant.has.heat else [job.rule]


def _own_flows(job: Job, wirings: list[Any], outlook: Readiness, lanes: int) -> list[OwnFlow]:
    """For each wiring, if limits are kept."""
    if (kept := job.kept) is None:
        return []
    each = zip(kept.linear, kept.feeds, wirings, strict=True)
    return [OwnFlow(kit_for(linear, kept.order, lanes), feed, wiring[2], outlook) for linear, feed, wiring in each]


class Compiled:
    """The one loop that serves every system."""

    def __init__(self, job: Job, packed: Packed, outlook: Readiness) -> None:
        self._job, self._memory, self._wirings = job, packed.memory, [each.prepared() for each in job.wirings.each]
        self._rules = entry_point(job.rule).address, entry_point(job.heat_rule).address if job.plant.has.heat else 0
        self._keepers = [
            compiled_aide(keep_limits, keeping, net) for net in _own_flows(job, self._wirings, outlook, LANES)
        ]
        self._water = CompiledWater(with_own_room(job.works)) if job.works else None
        self._planner = compiled_aide(plan_ahead, foresight, forecast_of(job)) if job.foreseen else None

    def advance(self, batches: np.ndarray, steps: range, watched: np.ndarray, rows: np.ndarray) -> None:
        job, memory = self._job, self._memory
        for number, part in job.wirings.stretches(steps):
            span, own_rows = (part.start, part.stop), rows[part.start - steps.start :]
            aides = (
                *(self._keepers[number][0] if self._keepers else (0, 0)),
                *(self._water.addresses if self._water else (0, 0)),
                *(self._planner[0] if self._planner else (0, 0)),
            )
            batch = compiled_loop()(
                memory, batches, job.inputs, *self._wirings[number], self._rules, aides, span, watched, own_rows
            )
            if batch != FINISHED:
                break
        else:
            return
        # Compiled code cannot say what went wrong, so the rules are asked once more in Python.
        address = memory[batch].ctypes.data
        for rule in _rules_in_order(job):
            ask_each_lane(rule, address)
        step = view_of(Plant, OneLane(address, 0)).progress.step
        raise InputError(f"rule {job.rule.name!r} or {job.heat_rule.name!r} gave no numbers at step {step}")


class Interpreted:
    """Plain Python, one design after the other, for NUMBA_DISABLE_JIT and so for debuggers."""

    def __init__(self, job: Job, packed: Packed, outlook: Readiness) -> None:
        self._job, self._packed = job, packed
        self._wirings = [each.prepared(for_python=True) for each in job.wirings.each]
        self._kept = _own_flows(job, self._wirings, outlook, 1)
        self._water = job.works and interpreted_water(with_own_room(job.works))
        self._planner = planner_in_python(job)

    def advance(self, batches: np.ndarray, steps: range, watched: np.ndarray, rows: np.ndarray) -> None:
        job, memory, rules = self._job, self._packed.memory, (self._job.rule.ask, self._job.heat_rule.ask)
        floats = self._packed.float_slots()
        for batch in batches.tolist():
            used = min(self._packed.designs - batch * LANES, LANES)
            for lane in range(used):
                plant = view_of(Plant, OneLane(memory[batch].ctypes.data, lane))
                for number, part in job.wirings.stretches(steps):
                    if acting := self._wirings[number][1]:
                        rewire(plant, acting)
                    aides = keep_limits, self._kept and self._kept[number], self._water, None, *self._planner
                    for step in part:
                        run_step(plant, step, job.inputs[step].tolist(), rules, *self._wirings[number], aides)
                        if len(watched) and lane == 0:
                            rows[step - steps.start] = memory[batch, watched, 0]
            memory[batch, floats, used:] = memory[batch, floats, used - 1, None]  # spare lanes repeat the last design


def general_backend(job: Job, packed: Packed, outlook: Readiness = NO_OUTLOOK) -> Backend:
    return (Interpreted if numba.config.DISABLE_JIT else Compiled)(job, packed, outlook)


def traced_loop(job: Job, packed: Packed) -> FusedLoop | str:
    """The loop for this very system, or why there is none."""
    if numba.config.DISABLE_JIT:
        return "NUMBA_DISABLE_JIT is set"
    if job.plant.has.network:
        return "the system has a power flow"
    if job.works:
        return "the system has a pipe flow"
    if job.foreseen:
        return "a rule looks ahead"
    for rule in _rules_in_order(job):
        if not entry_point(rule).is_compiled:
            return f"numba cannot compile rule {rule.name!r}"
    return fused_loop(packed, (job.rule, job.heat_rule), job.signed)
