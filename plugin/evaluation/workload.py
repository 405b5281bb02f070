"""Rough guesses of the work in a design, by which a search plans. They never look at a clock."""

import numpy as np

from pandahybrid.compiler.layout import LANES
from pandahybrid.elements.roles import HEAT, POWER, Role
from pandahybrid.evaluation.ageing import year_count
from pandahybrid.evaluation.failures import adequacy_names
from pandahybrid.system.carried import RECALLED
from pandahybrid.system.foresight import looks_ahead, two_kinds
from pandahybrid.system.repeating import repeats_of
from pandahybrid.system.system import System

BLOCK_BYTES = 8e6  # of packed designs for a thread at a time
LEAST_FOR_THREADS_SECONDS = 0.03  # below it, each further block costs more than it saves
_QUICK_SECONDS = 2e-4  # a design
SCHEDULE_SECONDS = 5e-4  # a step
ADEQUACY_SECONDS = 1e-6
GAS_SECONDS = 0.5  # a design, whose year is run in detail, and then solved by pandapipes at some steps
_PIPE_NANOSECONDS = 50.0  # for each pipe, in a step in which a site works
_AHEAD_NANOSECONDS = 400.0  # a step, for each rule that looks ahead
_PAIR_NANOSECONDS = 8000.0  # the same, with two kinds of store
_SETTLING_RUNS = 3.0  # of a short horizon, until its stores end as they begin
_READ_SECONDS, _READ_BUS_SECONDS = 0.08, 1e-3
_READ_PIPE_SECONDS, _IDLE_PIPE_SECONDS = 1e-3, 3e-7  # to lay one out, and to solve a step of it with idle sites


def _bus_count(system: System, with_networks: bool) -> int:
    """Of a passive net that is as much work."""
    models = system.topology.models if with_networks else []
    return len(models[0].voltage) * (3 if system.acts or system.laws.of_rows else 1) if models else 0


def _pipe_count(system: System) -> int:
    return len(system.piping.net.get("pipe", ())) if system.piping else 0


def _runs_of_horizon(system: System) -> float:
    """Where generators switch on and off around a battery, some design of a batch never repeats itself."""
    if (repeats := repeats_of(system.clock)) == 1 or not system.in_role(Role.STORE):
        return 1.0
    values, gensets = system.values({}), system.in_role(Role.MACHINE, POWER)
    has_minimum = any(values[asset.name]["min_load_percent"] for asset in gensets)
    switches = has_minimum or any(map(values["dispatch"]["rule"].names, RECALLED))
    return repeats if switches and gensets and system.in_role(Role.STORE, POWER) else min(repeats, _SETTLING_RUNS)


def seconds_to_read(system: System) -> float:
    """A net like this one, before its first design can run."""
    a_pipe = _READ_PIPE_SECONDS + _IDLE_PIPE_SECONDS * system.clock.steps
    return _READ_SECONDS + _READ_BUS_SECONDS * len(system.power.bus) + a_pipe * _pipe_count(system)


def seconds_per_design(system: System, with_networks: bool, schedules: bool, moves_assets: bool = False) -> float:
    """On one core. `moves_assets` tells that a design may put one at another junction."""
    nanoseconds = 2.0 * len(system.assets) * (2 if system.has_heat else 1)
    if buses := _bus_count(system, with_networks):
        nanoseconds = 10 * nanoseconds + 6 * buses
    for is_planned, carriers in zip(looks_ahead(system, system.values({})["dispatch"]), (POWER, HEAT), strict=True):
        if is_planned:
            nanoseconds += _PAIR_NANOSECONDS if two_kinds(system, system.values({}), carriers) else _AHEAD_NANOSECONDS
    # With the plant alone, all designs share one solution of the pipes.
    if with_networks and system.piping and (moves_assets or system.piping.sites(system.own_values)):
        nanoseconds += _PIPE_NANOSECONDS * _pipe_count(system)
    nanoseconds *= 1.0 if schedules else _runs_of_horizon(system)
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
    batches, most = -(-count // LANES), max(int(BLOCK_BYTES / (8 * slots * LANES)), 1)
    # Several blocks for each thread even out slow designs, but each block holds Python's lock for some milliseconds.
    is_uneven = threads > 1 and seconds > 0.05 and seconds > count * _QUICK_SECONDS
    pieces = threads * max(4 if is_uneven else 1, -(-batches // (most * threads)))
    return LANES * max(-(-batches // pieces), 1)
