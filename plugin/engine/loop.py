"""The compiled time loop. It is the same for every net and rule, so it compiles once."""

from functools import cache
from typing import Any

import numpy as np

from pandahybrid.engine.compiling import compile_cached, engine_digest
from pandahybrid.engine.flow import Circuit, inject, measure, read_injections, sweep
from pandahybrid.engine.heat import plan_heat
from pandahybrid.engine.lanes import anywhere, call_on, inlined, kernel, record_at, where
from pandahybrid.engine.state import Plant
from pandahybrid.engine.step import (
    MAX_ROUNDS,
    TOLERANCE_MW,
    begin_step,
    damping,
    end_step,
    follow_rule,
    hold_running,
    settle,
)

MAX_ITERATIONS = 400
TOLERANCE_PU = 1e-8
FINISHED = -1

_plant_at = record_at(Plant)


@inlined
def _unless_failed(plant: Plant, settled: bool) -> float:
    """1 for the designs that need another iteration. NaN settles nothing."""
    return where(settled | (plant.failed > 0.0), 0.0, 1.0)


@kernel
def _iterate(plant: Plant, circuit: Circuit, injected: np.ndarray, iteration: int) -> None:
    """One sweep of the power flow. `plant.unsettled` marks the designs that it still moved."""
    losses_mw, losses_mvar, change = sweep(plant, circuit, injected)
    error_mw, error_mvar = losses_mw - plant.losses_mw, losses_mvar - plant.losses_mvar
    settled = (abs(error_mw) + abs(error_mvar) < TOLERANCE_MW) & (change < TOLERANCE_PU**2)
    plant.unsettled = _unless_failed(plant, settled)
    accepted = damping(plant, iteration, error_mw, error_mvar)
    plant.losses_mw += accepted * error_mw
    plant.losses_mvar += accepted * error_mvar


@inlined
def _run_step(plant: Plant, circuit: Circuit, injected: np.ndarray, rules: tuple[int, int], step: int) -> bool:
    """Ask the rules and solve the network in turn, until they agree. False if a rule gave no answer."""
    asked, iteration, asking = 0, 0, True
    while True:  # one loop for both, so that `settle` is compiled once
        if asking:
            if plant.has_heat:
                if not call_on(rules[1], plant):
                    return False
                plan_heat(plant)
            if not call_on(rules[0], plant):
                return False
            follow_rule(plant)
            asked, iteration = asked + 1, 0
        settle(plant, asking)
        if not plant.has_network:
            return True
        inject(plant)
        if asking and asked > 1:  # the first answer rested on the last step's losses, and binds nothing
            hold_running(plant)
            if not anywhere(_unless_failed(plant, plant.moved_mw < TOLERANCE_MW) > 0.0):
                return True
        if iteration == MAX_ITERATIONS:
            plant.failed_step = where(plant.unsettled > 0.0, step, plant.failed_step)
            plant.failed, plant.unsettled = max(plant.failed, plant.unsettled), 0.0
        asking = iteration > 0 and not anywhere(plant.unsettled > 0.0)
        if asking and asked == MAX_ROUNDS:
            return True
        if not asking:
            _iterate(plant, circuit, injected, iteration)
            iteration += 1


@kernel
def _measure(plant: Plant, circuit: Circuit) -> None:
    measure(plant, circuit)


@cache
def compiled_loop() -> Any:
    digest = engine_digest()

    def run(
        memory: np.ndarray,
        batches: np.ndarray,
        inputs: np.ndarray,
        circuit: Circuit,
        injected: np.ndarray,
        rules: tuple[int, int],
        steps: tuple[int, int],
        traced: np.ndarray,
        trace: np.ndarray,
    ) -> tuple[int, int]:
        """Advance the `batches` of `memory` over `steps`, copying the first design's `traced` slots out.

        Returns the batch and step at which a rule failed, or FINISHED for the step.
        """
        for batch in batches:
            plant = _plant_at(memory.ctypes.data + batch * memory.strides[0])
            for step in range(steps[0], steps[1]):
                now = inputs[step]
                begin_step(plant, now)
                if plant.has_network:
                    read_injections(circuit, step, injected)
                if not _run_step(plant, circuit, injected, rules, step):
                    return batch, step
                if plant.has_network:
                    _measure(plant, circuit)
                end_step(plant, now)
                for column in range(len(traced)):
                    trace[step - steps[0], column] = memory[batch, traced[column], 0]
        return 0, FINISHED

    return compile_cached(run, digest)
