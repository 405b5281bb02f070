"""The totals that have to be found for each design separately: a schedule's, those of failures, and the gas net's."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from pandahybrid.errors import SimulationError
from pandahybrid.evaluation.failures import Operation, adequacy_names
from pandahybrid.evaluation.gas_pressure import with_gas_pressure
from pandahybrid.evaluation.scheduled import SCHEDULE_TOTALS, plan_of, schedule_totals, scheduled_year
from pandahybrid.evaluation.years import all_repetitions
from pandahybrid.kpis.catalogue import GAS_PRESSURE
from pandahybrid.scheduling.nets.options import is_optimal
from pandahybrid.system.assembly import Networks, assemble
from pandahybrid.system.system import System
from pandahybrid.system.totals import Totals, read_totals
from pandahybrid.threads import in_threads
from pandahybrid.typedefs import Design


def unbatched_names(system: System) -> list[str]:
    """The totals that all of the system's designs have, beyond the engine's."""
    return [*adequacy_names(system), *(SCHEDULE_TOTALS if is_optimal(system.dispatch.rule) else ())]


def unbatched_totals(
    system: System, designs: Sequence[Design], networks: Networks, year: int, threads: int, with_gas: bool
) -> Totals:
    """Those of `unbatched_names`, and for scheduled designs the engine's too. Each has an entry for each design."""
    workers = min(threads, len(designs))

    def one(design: Design) -> Totals:
        totals, values = dict.fromkeys(unbatched_names(system), np.nan), system.values(design)
        totals |= {GAS_PRESSURE: np.nan} if with_gas else {}
        if is_optimal(values["dispatch"]["rule"]):
            return totals | _scheduled(system, design, networks, year, threads // workers, with_gas)
        if with_gas:
            with suppress(SimulationError):  # the batch has found its failed step
                found = with_gas_pressure(system, all_repetitions(system, design, networks, year))
                totals[GAS_PRESSURE] = found.totals[GAS_PRESSURE]
        return totals | (Operation(system, values, year).adequacy() if adequacy_names(system) else {})

    found = list(in_threads(one, designs, workers))
    return {name: np.array([totals[name] for totals in found], float) for name in found[0]}


def _scheduled(system: System, design: Design, networks: Networks, year: int, threads: int, with_gas: bool) -> Totals:
    values = system.values(design)
    plan = plan_of(system, values, networks, year, threads=threads)
    job = assemble(system, values, 1, networks, year - 1, detail=True)
    try:
        found = scheduled_year(job, plan)
    except SimulationError:
        if job.plant.flow.failed_step < 0:
            raise
        return read_totals(job)
    totals = (with_gas_pressure(system, found) if with_gas else found).totals
    if is_optimal(system.dispatch.rule):
        totals |= schedule_totals(system, design, networks, year, plan, totals, threads)
    return totals | (Operation(system, values, year, plan, networks).adequacy() if adequacy_names(system) else {})
