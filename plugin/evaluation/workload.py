"""Rough guesses of the work in a design, by which a search plans. They never look at a clock."""

import numpy as np

from pandahybrid.compiler.layout import LANES
from pandahybrid.evaluation.ageing import year_count
from pandahybrid.evaluation.failures import adequacy_names
from pandahybrid.system.system import System

BLOCK_BYTES = 8e6  # of packed designs for a thread at a time
SCHEDULE_SECONDS = 5e-4  # a step
ADEQUACY_SECONDS = 1e-6
GAS_SECONDS = 0.5  # a design, whose year is run in detail, and then solved by pandapipes at some steps


def _bus_count(system: System, with_networks: bool) -> int:
    """Of a passive net that is as much work."""
    models = system.topology.models if with_networks else []
    return len(models[0].voltage) * (3 if system.acts or system.laws.of_rows else 1) if models else 0


def seconds_per_design(system: System, with_networks: bool, schedules: bool) -> float:
    """On one core."""
    nanoseconds = 2.0 * len(system.assets) * (2 if system.has_heat else 1)
    if buses := _bus_count(system, with_networks):
        nanoseconds = 10 * nanoseconds + 6 * buses
    nanoseconds += 1e9 * (SCHEDULE_SECONDS * schedules + ADEQUACY_SECONDS * bool(adequacy_names(system)))
    return 1e-9 * (nanoseconds * system.clock.steps + 2000) * year_count(system, ())


def designs_per_chunk(system: System, with_networks: bool, one_by_one: bool) -> int:
    """About a second of work, in whole batches."""
    if one_by_one:
        return 4
    return int(np.clip(1 / seconds_per_design(system, with_networks, False) // (8 * LANES), 1, 128)) * 8 * LANES


def designs_per_block(system: System, with_networks: bool, count: int, seconds: float, threads: int) -> int:
    """Whole batches, so that a design has the same neighbours, and so the same result, on any threads."""
    slots = 200 + 30 * len(system.assets) + 8 * _bus_count(system, with_networks)
    pieces = threads * (4 if threads > 1 and seconds > 0.05 else 1)
    return LANES * max(min(int(BLOCK_BYTES / (8 * slots * LANES)), -(-count // (LANES * pieces))), 1)
