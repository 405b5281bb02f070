"""The key figures of any number of designs, on the compiled path."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pandahybrid.compiler.driver import Run
from pandahybrid.controllers.machinery.catalogue import find_rule
from pandahybrid.digests import digest_of
from pandahybrid.economics.figures import accounts_of, key_figures
from pandahybrid.economics.ledger import project_ledger
from pandahybrid.elements.nets import Net
from pandahybrid.errors import InputError, SimulationError
from pandahybrid.evaluation import workload
from pandahybrid.evaluation.ageing import year_count
from pandahybrid.evaluation.corrections import corrections_of
from pandahybrid.evaluation.design_notes import design_notes
from pandahybrid.evaluation.designs import is_numeric, plain_value
from pandahybrid.evaluation.failures import failure_notes
from pandahybrid.evaluation.fingerprint import fingerprint_of, is_corrected
from pandahybrid.evaluation.grouping import agreeing_in, as_slice, count_of, design_at, side_by_side, sliced
from pandahybrid.evaluation.heat_replay import pipe_notes
from pandahybrid.evaluation.project import Batch, Project, ages_of, run_project
from pandahybrid.evaluation.scheduled import check_schedule, schedule_notes
from pandahybrid.evaluation.separately import unbatched_names, unbatched_totals
from pandahybrid.evaluation.simulation import Simulation
from pandahybrid.evaluation.variables import DesignVariables, one_entry
from pandahybrid.kpis.catalogue import FAILED_STEP, GAS_PRESSURE, KPIS
from pandahybrid.scheduling.nets.options import is_optimal
from pandahybrid.system.assembly import Networks, assemble
from pandahybrid.system.foresight import is_replanned
from pandahybrid.system.inventory import Values
from pandahybrid.system.left_out import left_out_notes
from pandahybrid.system.system import System, find_dispatcher, snapshot
from pandahybrid.system.totals import Totals, read_totals
from pandahybrid.system.unit_rules import RULE_ENDING, senses_network
from pandahybrid.threads import available_cores, in_threads
from pandahybrid.typedefs import Columns, Design

_OF_HEAT_DEMAND = ("conditions.demand_factor", "economics.heat_growth_percent_per_year")


class _Task(NamedTuple):
    """Some designs that run side by side, over the simulated years."""

    rows: np.ndarray
    values: Values
    is_whole: bool  # and no piece of its group, so that the threads have no say in who shares a batch


class Evaluator(DesignVariables):
    """A snapshot of a net. This is the model that a search works on."""

    #: What is solved for designs that run without the networks.
    least_networks = Networks.NONE

    def __init__(self, net: Net) -> None:
        copied = snapshot(net)
        if (dispatcher := find_dispatcher(copied)) is None:
            raise InputError("the net has no dispatch rule; add one, such as controllers.LoadFollowing(net)")
        super().__init__(System(copied, dispatcher.dispatch_settings()))
        self.frozen, self.notes = self.system.frozen, self.system.notes + failure_notes(self.system)
        if is_optimal(self.system.dispatch.rule):
            self.notes += schedule_notes(self.system, self.system.values({}))
        self.has_network = self.system.has_network
        self.MORE_IS_BETTER = frozenset(name for name, kpi in KPIS.items() if kpi.more_is_better)
        self.NETWORK_KPIS = frozenset(name for name, kpi in KPIS.items() if kpi.needs_networks)
        self._solves_gas = self._counts_starts = False

    def require(self, kpis: Iterable[str]) -> None:
        """A search names the figures that decide it. Those that are slow to find are NaN unless they do."""
        required = set(kpis)
        self._solves_gas, self._counts_starts = GAS_PRESSURE in required, "genset_starts" in required

    @property
    def senses_network(self) -> bool:
        """Whether a unit's rule goes by its voltage or a branch, and so acts otherwise on one bus."""
        return senses_network(self._rules)

    @cached_property
    def kpi_names(self) -> tuple[str, ...]:
        # A stand-in for the rules, since a parameter of theirs may be left to the designs.
        rules = {"dispatch.rule": find_rule("load_following"), "dispatch.heat_rule": find_rule("heat_led", True)}
        none = dict.fromkeys(
            name + RULE_ENDING for name in self.system.dispatch.unit_rules if name in self.system.assets
        )
        job = assemble(self.system, self.system.values(rules | none), 1, Networks.NONE)
        totals = read_totals(job) | dict.fromkeys(unbatched_names(self.system), 0.0)
        totals |= {GAS_PRESSURE: 0.0} if self.system.gas else {}
        idle = {name: np.full((1, year_count(self.system, ())), value) for name, value in totals.items()}
        return tuple(self.price({}, idle))

    @cached_property
    def _digest(self) -> str:
        return fingerprint_of(self.system)

    @property
    def fingerprint(self) -> str:
        digest = self._digest
        if is_corrected(self.system, self._keys, self._rules, self._counts_starts):
            digest = digest_of(digest, "every year, and every repetition")
        if is_replanned(self.system, self._keys, self._rules):
            digest = digest_of(digest, "planned anew")
        for correction in corrections_of(self.system, self._keys, self._rules):
            digest = digest_of(digest, correction)
        if not (self._solves_gas and self.system.gas):
            return digest
        return digest_of(digest, [(cell, values.tobytes()) for cell, values in self.system.gas.courses.items()])

    def work(self, with_networks: bool) -> float:
        seconds = workload.seconds_per_design(self.system, with_networks, self.schedules, self._moves_assets)
        return seconds + workload.GAS_SECONDS * (self._solves_gas and with_networks)

    def shares_pipes(self, designs: Columns) -> bool:
        """Whether one solution of the pipes serves all of these designs, which then cost no more than on one node."""
        piping, differ = self.system.piping, any(len(set(designs.get(key, ()))) > 1 for key in _OF_HEAT_DEMAND)
        if not piping or self.schedules or self._moves_assets or differ:
            return False
        return not piping.sites(self.system.own_values)

    def chunk_size(self, with_networks: bool) -> int:
        return workload.designs_per_chunk(
            self.system, with_networks, self.schedules or (self._solves_gas and with_networks)
        )

    def prepare(self, designs: Columns, with_networks: bool) -> None:
        """Compile what these designs need, and find what is wrong with their inputs."""
        networks = Networks.all_if(with_networks)
        for _, values in agreeing_in(self, designs, self.shape_keys(designs), count_of(designs)):
            if is_optimal(values["dispatch"]["rule"]):
                check_schedule(self.system, sliced(values, 0), networks)
            else:
                Run(assemble(self.system, sliced(values, slice(1)), 1, networks)).compile()

    def evaluate(self, designs: Columns, with_networks: bool, threads: int | None = None) -> Columns:
        return self.price(designs, self.operate(designs, with_networks, threads))

    def operate(self, designs: Columns, with_networks: bool, threads: int | None = None) -> Columns:
        """Each design's totals, with a column for each simulated year."""
        count, years = count_of(designs), year_count(self.system, designs)
        totals: Columns = defaultdict(lambda: np.zeros((count, years)))
        for rows, project in self.projects(designs, with_networks, threads):
            for name, values in project.totals.items():
                totals[name][as_slice(rows)] = values.T
        return dict(totals)

    def projects(
        self, designs: Columns, with_networks: bool, threads: int | None = None
    ) -> Iterator[tuple[np.ndarray, Project]]:
        """In blocks of designs, each with its rows."""
        system, count = self.system, count_of(designs)
        networks = Networks.ALL if with_networks else self.least_networks
        years, seconds = year_count(system, designs), count * self.work(with_networks)
        cores = (threads or available_cores()) if seconds > workload.LEAST_FOR_THREADS_SECONDS else 1
        block = workload.designs_per_block(system, with_networks, count, seconds, cores)
        tasks = [
            _Task(rows[part], values if len(rows) <= block else sliced(values, part), len(rows) <= block)
            for rows, values in side_by_side(self, designs)
            for part in (slice(first, first + block) for first in range(0, len(rows), block))
        ]
        with_gas, spare = self._solves_gas and with_networks, cores if len(tasks) == 1 else 1

        def run(task: _Task) -> tuple[np.ndarray, Project]:
            scheduled, size = is_optimal(task.values["dispatch"]["rule"]), len(task.rows)
            for_years, for_designs = (spare, 1) if years > size else (1, spare)

            def apart(year: int, ages: Columns) -> Totals:
                each = [{**design_at(self, designs, row), **ages_of(ages, n)} for n, row in enumerate(task.rows)]
                return unbatched_totals(system, each, networks, year, for_designs, with_gas)

            project = run_project(
                Batch(system, task.values, size, networks),
                years,
                apart if scheduled or with_gas or unbatched_names(system) else None,
                on_engine=not scheduled,
                may_mix=task.is_whole,
                threads=for_years,
            )
            if system.gas:
                project.totals.setdefault(GAS_PRESSURE, np.full((years, size), np.nan))
            return task.rows, project

        return in_threads(run, tasks, cores)

    def price(self, designs: Columns, totals: Columns) -> Columns:
        """The key figures, which are NaN for a design whose power flow failed."""
        system, count = self.system, len(totals[FAILED_STEP])
        priced = {
            key: column
            for key, column in designs.items()
            if not (key.startswith("dispatch.") or system.is_of_unit_rule(key))
        }
        kpis: Columns = defaultdict(lambda: np.empty(count))
        for rows, values in agreeing_in(self, priced, [key for key in priced if not is_numeric(priced[key])], count):
            where = as_slice(rows)
            own = {name: column[where].T for name, column in totals.items()}
            with np.errstate(invalid="ignore", over="ignore"):
                figures = key_figures(system, accounts_of(system, values, own, project_ledger(system, values, own)))
            for name, figure in figures.items():
                kpis[name][where] = figure
        if (failed := kpis[FAILED_STEP] >= 0).any():
            for name in kpis.keys() - {FAILED_STEP}:
                kpis[name][failed] = np.nan
        return dict(kpis)

    def simulate(
        self, design: Design, with_networks: bool = True, reference: bool = False, year: int = 1
    ) -> Simulation:
        """One design in detail: compiled, or on the `reference` path of pandapower itself."""
        path = "none" if not (with_networks and self.has_network) else "reference" if reference else "all"
        return Simulation(self.system, self.checked(design), path, year)

    def notes_on(self, design: Design, with_networks: bool) -> list[str]:
        """What a search has to say of the design that it chose, and of the controllers that it did not run."""
        values = self.system.values({key: plain_value(key, self.declaration(key), v) for key, v in design.items()})
        notes = design_notes(self.system, values) + left_out_notes(self.system, with_networks and self.has_network)
        if with_networks and self.system.piping:
            totals = self.operate({key: one_entry(value) for key, value in design.items()}, True, 1)
            if totals[FAILED_STEP].max() < 0:
                notes += pipe_notes({name: years.max() for name, years in totals.items()})
        return notes

    def verify(self, design: Design, steps: str = "typical") -> dict[str, float]:
        """The errors of the heat net against pandapipes' own pipe flows, and the gas net's lowest pressure."""
        if not (self.system.piping or self.system.gas):
            return {}
        from pandahybrid.evaluation.pipe_check import other_extreme_year, worse_of

        found = (simulation := self.simulate(design)).verify(steps)
        if year := other_extreme_year(simulation.by_year):
            try:
                found = worse_of(found, self.simulate(design, year=year).verify(steps), year)
            except SimulationError as error:
                raise SimulationError(f"in year {year}, {error}") from error
        if self.system.gas and len(simulation.by_year) > 1:
            found[GAS_PRESSURE] = simulation.kpis[GAS_PRESSURE]
            if np.isnan(found[GAS_PRESSURE]):
                raise SimulationError(simulation.locate(GAS_PRESSURE))
        return found
