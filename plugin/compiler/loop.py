"""The time loop over a batch of designs. It compiles once for all passive nets, and once for all that act."""

from collections.abc import Callable
from functools import cache

import numpy as np

from pandahybrid.compiler.cache import compile_cached, engine_digest
from pandahybrid.compiler.lanes import record_at
from pandahybrid.engine.acting import rewire
from pandahybrid.engine.circuits import Acting
from pandahybrid.engine.flow import Circuit
from pandahybrid.engine.state import Plant
from pandahybrid.engine.step import run_step

FINISHED = -1

_plant_at = record_at(Plant)


@cache
def compiled_loop() -> Callable[..., int]:
    def run(
        memory: np.ndarray,
        batches: np.ndarray,
        inputs: np.ndarray,
        circuit: Circuit,
        acting: Acting | None,
        injected: np.ndarray,
        rules: tuple,  # their addresses
        aides: tuple[int, int, int, int, int, int],
        steps: tuple[int, int],
        watched: np.ndarray,
        rows: np.ndarray,
    ) -> int:
        """Advance the `batches` of `memory` over `steps`, copying the first design's `watched` slots to `rows`.

        Returns the batch in which a rule failed, or FINISHED.
        """
        for batch in batches:
            plant = _plant_at(memory.ctypes.data + batch * memory.strides[0])
            if acting is not None:
                rewire(plant, acting)
            for step in range(steps[0], steps[1]):
                if not run_step(plant, step, inputs[step], rules, circuit, acting, injected, aides):
                    return batch
                for column in range(len(watched)):
                    rows[step - steps[0], column] = memory[batch, watched[column], 0]
        return FINISHED

    return compile_cached(run, engine_digest())
