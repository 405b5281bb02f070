"""The time loop over a batch of designs. It compiles once for all passive nets, and once for all that act."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from pandahybrid.compiler.cache import compile_cached, engine_digest
from pandahybrid.compiler.fragments import AsFragment
from pandahybrid.compiler.lanes import JIT_OPTIONS, record_at, row_at
from pandahybrid.compiler.layout import LANES
from pandahybrid.compiler.lodging import reference_to
from pandahybrid.compiler.packing import aligned
from pandahybrid.engine.acting import rewire
from pandahybrid.engine.circuits import Acting
from pandahybrid.engine.flow import Circuit, read_injections, room_for_injections
from pandahybrid.engine.job import Job
from pandahybrid.engine.state import Plant
from pandahybrid.engine.step import begin_step, finish_step

FINISHED = -1
BEGIN, FINISH, WHOLE = 1, 2, 3  # the parts of a step

_plant_at = record_at(Plant)


class Shifts(NamedTuple):
    """For batches, or lanes, that are each at a step of their own. After the last step comes the first."""

    steps: np.ndarray  # by batch and lane: how far ahead it is. Empty if none is
    inputs: np.ndarray  # room for a step's, by lane. Empty if all lanes go with the first
    profiles: np.ndarray
    injected: np.ndarray


IN_STEP = Shifts(np.zeros((0, LANES), np.int64), *np.zeros((3, 0, LANES)))


def shifts_by_lane(job: Job, batches: int) -> Shifts:
    """All at zero. Only for a job of which `job.counts_steps` does not hold."""
    circuit = job.wirings.each[0].circuit
    sizes = job.inputs.shape[1], circuit.profiles.shape[1], len(room_for_injections(circuit))
    return Shifts(np.zeros((batches, LANES), np.int64), *(aligned((size, LANES)) for size in sizes))


@register_jitable(no_cfunc_wrapper=True, pipeline_class=AsFragment, **JIT_OPTIONS)
def _spread(shifts: Shifts, batch: int, step: int, table: np.ndarray, by_lane: np.ndarray) -> None:
    for lane in range(LANES):
        own = (step + shifts.steps[batch, lane]) % len(table)
        for column in range(table.shape[1]):
            by_lane[column, lane] = table[own, column]


@cache
def compiled_loop() -> Callable[..., int]:
    def run(
        memory: np.ndarray,
        batches: np.ndarray,
        inputs: np.ndarray,
        circuit: Circuit,
        acting: Acting | None,
        injected: np.ndarray,
        rules: np.ndarray,  # their addresses
        aides: tuple[int, int, int, int, int, int],
        steps: tuple[int, int],
        watched: np.ndarray,
        rows: np.ndarray,
        shifts: Shifts,
        parts: int,
    ) -> int:
        """Advance the `batches` of `memory` over `steps`, copying the first design's `watched` slots to `rows`.

        If the lanes are each at a step of their own, the rows of each follow those of the lane before.
        Returns the batch in which a rule failed, or FINISHED.
        """
        net, acts, apart = reference_to(circuit), reference_to(acting), reference_to(shifts)
        is_spread = len(shifts.inputs) > 0
        given = row_at(shifts.injected.ctypes.data if is_spread else injected.ctypes.data, is_spread)
        for batch in batches:
            plant = _plant_at(memory.ctypes.data + batch * memory.strides[0])
            if acting is not None:  # noqa: SIM102 (numba drops the branch only if it stands alone)
                if parts & FINISH:
                    rewire(plant, acts)
            for step in range(steps[0], steps[1]):
                own = (step + shifts.steps[batch, 0]) % len(inputs) if len(shifts.steps) else step
                if is_spread:
                    _spread(apart, batch, step, inputs, shifts.inputs)
                if parts & FINISH and plant.has.network:
                    if is_spread:
                        _spread(apart, batch, step, circuit.profiles, shifts.profiles)
                        read_injections(net, row_at(shifts.profiles.ctypes.data, True), given)
                    else:
                        read_injections(net, circuit.profiles[own], injected)
                now = row_at(shifts.inputs.ctypes.data if is_spread else inputs[own].ctypes.data, is_spread)
                if parts & BEGIN:
                    begin_step(plant, own, now)
                if parts & FINISH and not finish_step(plant, now, rules, net, acts, given, aides):  # type: ignore[arg-type]
                    return batch
                for lane in range(LANES if is_spread else 1):
                    place = step - steps[0] + lane * (steps[1] - steps[0])
                    for column in range(len(watched)):
                        rows[place, column] = memory[batch, watched[column], lane]
        return FINISHED

    return compile_cached(run, engine_digest())
