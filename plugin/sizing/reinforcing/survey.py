"""A design's year on the engine, of which only the steps that strain the net are kept."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from pandahybrid.engine.circuits import Wirings
from pandahybrid.engine.language import Link
from pandahybrid.errors import SimulationError
from pandahybrid.evaluation.ageing import year_count
from pandahybrid.evaluation.project import Batch, ages_of, run_project
from pandahybrid.evaluation.scheduled import plan_of, watch_plan
from pandahybrid.evaluation.separately import unbatched_totals
from pandahybrid.kpis.catalogue import FAILED_STEP, KPIS
from pandahybrid.scheduling.nets.options import is_optimal
from pandahybrid.system.assembly import Assembly, Networks, assemble
from pandahybrid.system.net_model import NetModel
from pandahybrid.system.stretches import StretchedRun
from pandahybrid.system.system import System
from pandahybrid.system.totals import Totals
from pandahybrid.typedefs import Columns, Design

#: A percent of loading weighs as much as this in per unit, so that excesses of both kinds can be summed.
PU_PER_PERCENT = 1e-3


@dataclass
class Strain:
    """Of one wiring. Its *readings* are each bus's voltage, the same negated, and each branch end's loading."""

    model: NetModel
    #: In blocks of steps: the voltages in the model's order, and the readings.
    voltages: list[np.ndarray] = field(default_factory=list)
    readings: list[np.ndarray] = field(default_factory=list)
    #: By end: the square of its loading in percent, as a mean over all of the survey's steps.
    mean_square: np.ndarray | float = 0.0

    @property
    def limits(self) -> np.ndarray:
        gauge = self.model.gauge
        return np.concatenate([gauge.high_pu, -gauge.low_pu, PU_PER_PERCENT * gauge.ends.limit_percent])

    @property
    def nbytes(self) -> int:
        return sum(block.nbytes for block in (*self.voltages, *self.readings))

    def add(self, voltages: np.ndarray, vm_pu: np.ndarray, percent: np.ndarray, weight: float, to_spare: bool) -> None:
        """Keeps the steps at which some reading is highest, and `to_spare` all that break a limit."""
        readings = np.hstack([vm_pu, -vm_pu, PU_PER_PERCENT * percent])
        kept = np.asarray((readings > self.limits).any(axis=1) & to_spare)
        kept[readings.argmax(axis=0)] = True
        self.voltages.append(voltages[kept].astype(np.complex64 if to_spare else complex))
        self.readings.append(readings[kept].astype(np.float32 if to_spare else float))
        self.mean_square = self.mean_square + weight * np.einsum("ij,ij->j", percent, percent)


def survey(system: System, runs: list[Design], to_spare: bool) -> list[Strain] | None:
    """Over these runs of one design and their telling years; None if a power flow fails."""
    strains = [Strain(model) for model in system.topology.models]
    cases = [case for run in runs for case in telling_years(system, run)]
    try:
        for run, year in cases:
            for number, steps, (voltages, vm_pu, percent) in _solutions(system, run, year):
                strains[number].add(voltages, vm_pu, percent, 1 / (len(cases) * steps), to_spare)
    except SimulationError:
        return None
    return [strain for strain in strains if strain.readings]


def telling_years(system: System, design: Design) -> list[tuple[Design, int]]:
    """The first, the last, and those in which a figure of the networks is worst, with the design as aged by then."""
    if (count := year_count(system, design)) == 1:
        return [(design, 1)]
    batch = Batch(system, system.values(design), 1, Networks.ALL)

    def scheduled(year: int, ages: Columns) -> Totals:
        return unbatched_totals(system, [{**design, **ages_of(ages)}], Networks.ALL, year, 1, False)

    by_rule = not is_optimal(batch.values["dispatch"]["rule"])
    totals, ages = run_project(batch, count, None if by_rule else scheduled, on_engine=by_rule)
    rows = {0, count - 1, int((totals[FAILED_STEP] >= 0).argmax())}
    for name, kpi in KPIS.items():
        if kpi.needs_networks and name in totals:
            rows.add(int((-totals[name] if kpi.more_is_better else totals[name]).argmax()))
    return [({**design, **ages_of(ages[row])}, row + 1) for row in sorted(rows)]


def lenient_job(system: System, design: Design, year: int) -> Assembly:
    """One that goes on where the pipes cannot carry the flow, and so shows by how much."""
    job = assemble(system, system.values(design), 1, Networks.ALL, year - 1, detail=True)
    job.plant.pipes.is_lenient = True
    return job


def watched(job: Assembly, year: int, links: list[Link]) -> tuple[Iterator[np.ndarray], Sequence[int]]:
    """These fields in blocks of rows, by the rule or by a schedule; and the step of each row."""
    if not is_optimal(job.values["dispatch"]["rule"]):
        run = StretchedRun(job)
        steps = [*range(job.system.clock.steps)] * len(run.rehearse())
        return run.watch_all(links), steps
    plan = plan_of(job.system, job.values, Networks.ALL, year)
    return watch_plan(job, plan, links), plan.steps


def _solutions(system: System, design: Design, year: int) -> Iterator[tuple[int, int, tuple[np.ndarray, ...]]]:
    """For each stretch: its wiring, the steps of all, and the complex voltages, their magnitudes and the loadings."""
    job, of_step = lenient_job(system, design, year), system.topology.of_step
    flow, done = job.plant.flow, 0
    links = [Link(bus, part) for bus in flow.buses for part in ("dv_re", "dv_im")]
    links += [*(Link(winding, "loading_squared") for winding in job.plant.newton.windings), Link(flow, "failed")]
    blocks, steps = watched(job, year, links)
    of_step = None if of_step is None else of_step[list(steps)]
    for block in blocks:
        if block[-1, -1]:
            raise SimulationError
        for number, part in Wirings([], of_step).stretches(range(done, done + len(block))):
            net, own = job.nets[number], block[part.start - done : part.stop - done]
            dv = np.ascontiguousarray(own[:, : 2 * len(flow.buses)]).view(complex)
            voltages = net.circuit.no_load_pu + dv[:, : len(net.order)]
            readings = net.readings(dv, own[:, 2 * len(flow.buses) : -1])
            yield number, max(len(steps), system.clock.steps), (voltages[:, net.rows], *readings)
        done += len(block)
