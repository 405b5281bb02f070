"""Three ways to take packed designs over some steps, and the choice among them."""

from abc import ABC, abstractmethod
from typing import Any

import numba
import numpy as np

from pandahybrid.compiler.aides import compiled_aide
from pandahybrid.compiler.fused import FusedLoop, fused_loop
from pandahybrid.compiler.layout import LANES
from pandahybrid.compiler.loop import BEGIN, FINISH, FINISHED, IN_STEP, WHOLE, Shifts, compiled_loop
from pandahybrid.compiler.packing import Packed
from pandahybrid.compiler.parts import check_all_were_linked, link_parts
from pandahybrid.compiler.pipe_solver import CompiledWater, interpreted_water, with_own_room
from pandahybrid.compiler.rules import RuleTable, compiled_rule, rules_in_use
from pandahybrid.compiler.views import OneLane, view_of
from pandahybrid.engine import foresight, keeping
from pandahybrid.engine.acting import rewire
from pandahybrid.engine.flow import read_injections
from pandahybrid.engine.foresight.forecast import forecast_of, planner_in_python
from pandahybrid.engine.foresight.planning import plan_ahead
from pandahybrid.engine.job import Job
from pandahybrid.engine.keeping.data import NO_OUTLOOK, Readiness, kit_for
from pandahybrid.engine.keeping.own_flow import OwnFlow, keep_limits
from pandahybrid.engine.state import Plant
from pandahybrid.engine.step import begin_step, finish_step

NOTHING_WATCHED, NO_ROWS = np.zeros(0, np.int64), np.zeros((0, 0))


class Backend(ABC):
    def __init__(self, job: Job) -> None:
        self._job = job

    def advance(self, batches: np.ndarray, steps: range, watched: np.ndarray, rows: np.ndarray) -> None:
        """Run these batches over `steps`, and copy the first design's `watched` slots to `rows` after each."""
        for wiring, part in self._job.wirings.stretches(steps):
            self.run(batches, wiring, part, watched, rows[part.start - steps.start :], IN_STEP, WHOLE)

    @abstractmethod
    def run(
        self,
        batches: np.ndarray,
        wiring: int,
        steps: range,
        watched: np.ndarray,
        rows: np.ndarray,
        shifts: Shifts,
        parts: int,
    ) -> None:
        """The same on one wiring, for these `parts` of each step."""


def _own_flows(job: Job, wirings: list[Any], outlook: Readiness, lanes: int) -> list[OwnFlow]:
    """For each wiring, if limits are kept."""
    if (kept := job.kept) is None:
        return []
    each = zip(kept.linear, kept.feeds, wirings, strict=True)
    return [OwnFlow(kit_for(linear, kept.order, lanes), feed, wiring[2], outlook) for linear, feed, wiring in each]


class Compiled(Backend):
    """The one loop that serves every system."""

    _is_linked = False

    def __init__(self, job: Job, packed: Packed, outlook: Readiness) -> None:
        super().__init__(job)
        self._memory, self._wirings = packed.memory, [each.prepared() for each in job.wirings.each]
        self._rules = RuleTable(job, packed)
        self._keepers = [
            compiled_aide(keep_limits, keeping, net) for net in _own_flows(job, self._wirings, outlook, LANES)
        ]
        self._water = CompiledWater(with_own_room(job.works)) if job.works else None
        self._planner = compiled_aide(plan_ahead, foresight, forecast_of(job)) if job.foreseen else None

    def run(
        self,
        batches: np.ndarray,
        wiring: int,
        steps: range,
        watched: np.ndarray,
        rows: np.ndarray,
        shifts: Shifts,
        parts: int,
    ) -> None:
        aides = (
            *(self._keepers[wiring][0] if self._keepers else (0, 0)),
            *(self._water.addresses if self._water else (0, 0)),
            *(self._planner[0] if self._planner else (0, 0)),
        )
        if not self._is_linked:  # a traced run never comes here
            link_parts(self._job.plant)
            self._is_linked = True
        given = self._memory, batches, self._job.inputs, *self._wirings[wiring], self._rules.addresses, aides
        batch = compiled_loop()(*given, (steps.start, steps.stop), watched, rows, shifts, parts)
        check_all_were_linked()
        if batch != FINISHED:
            raise self._rules.error()


class Interpreted(Backend):
    """Plain Python, one design after the other, for NUMBA_DISABLE_JIT and so for debuggers."""

    def __init__(self, job: Job, packed: Packed, outlook: Readiness) -> None:
        super().__init__(job)
        self._packed, self._rules = packed, job.askers()
        self._wirings = [each.prepared(for_python=True) for each in job.wirings.each]
        self._kept = _own_flows(job, self._wirings, outlook, 1)
        self._water = job.works and interpreted_water(with_own_room(job.works))
        self._planner = planner_in_python(job)

    def run(
        self,
        batches: np.ndarray,
        wiring: int,
        steps: range,
        watched: np.ndarray,
        rows: np.ndarray,
        shifts: Shifts,
        parts: int,
    ) -> None:
        inputs, memory, floats = self._job.inputs, self._packed.memory, self._packed.float_slots()
        aides = keep_limits, self._kept and self._kept[wiring], self._water, None, *self._planner
        circuit, acting, injected = self._wirings[wiring]
        for batch in batches.tolist():
            used = min(self._packed.designs - batch * LANES, LANES)
            for lane in range(used):
                plant = view_of(Plant, OneLane(memory[batch].ctypes.data, lane))
                if acting and parts & FINISH:
                    rewire(plant, acting)
                for step in steps:
                    own = int(step + shifts.steps[batch, lane]) % len(inputs) if len(shifts.steps) else step
                    now, plant.progress.step = inputs[own].tolist(), own
                    if parts & BEGIN:
                        begin_step(plant, own, now)
                    if parts & FINISH:
                        if plant.has.network:
                            read_injections(circuit, circuit.profiles[own].tolist(), injected)
                        plant.steering.is_due = 1  # a view forgets its whole numbers
                        finish_step(plant, now, self._rules, circuit, acting, injected, aides)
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
    if job.plant.steering.policy or len(job.arrays):
        return "a rule takes an array"
    for asked in rules_in_use(job):
        if not compiled_rule(asked):
            return f"numba cannot compile rule {asked.rule.name!r}"
        if asked.rule.digest is None:
            return f"rule {asked.rule.name!r} depends on {asked.rule.reach.unknown[0][0]}, which a trace would freeze"
    return fused_loop(packed, [asked.rule for asked in job.asked], job.signed)
