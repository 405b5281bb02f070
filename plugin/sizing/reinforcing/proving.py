"""Designs with packages, each proven over the whole horizon, and what those leave to hope for."""

import math
from collections.abc import Iterable

import numpy as np

from pandahybrid.compiler.layout import LANES
from pandahybrid.evaluation.workload import seconds_to_read
from pandahybrid.kpis.catalogue import FAILED_STEP
from pandahybrid.sizing.optimizers import OPTIMIZERS
from pandahybrid.sizing.optimizers.evolution import adaptive_evolution
from pandahybrid.sizing.optimizers.polish import polish
from pandahybrid.sizing.optimizers.run import OptimizerRun
from pandahybrid.sizing.problem.criteria import Goal, ranked
from pandahybrid.sizing.reinforcing.catalogue import Picks
from pandahybrid.sizing.reinforcing.model import ReinforcedModel
from pandahybrid.sizing.reinforcing.space import PackageSpace
from pandahybrid.sizing.reinforcing.survey import PU_PER_PERCENT
from pandahybrid.sizing.searching.archive import Archive
from pandahybrid.sizing.searching.plan import SearchPlan
from pandahybrid.sizing.searching.screening import MARGIN

#: The figures to which each measure adds an amount of its own.
_ADDITIVE = {"npc", "annual_cost", "investment", "annual_capital_cost", "annual_operating_cost"}
_ROUNDING = 1e-9


class Proofs:
    def __init__(self, archive: Archive, plan: SearchPlan, goal: Goal, seed: int) -> None:
        problem = archive.problem
        assert isinstance(problem.model, ReinforcedModel) and isinstance(problem.space, PackageSpace)
        self.archive, self.problem, self.model, self.space = archive, problem, problem.model, problem.space
        self.plan, self.goal, self.catalogue = plan, goal, problem.model.catalogue
        self._rng = np.random.default_rng(seed)
        self.history: list[tuple[int, float]] = []
        #: The engine's estimate of the work so far, on one core.
        self.seconds = 0.0
        self.weights = goal.weights if goal.weights.keys() <= _ADDITIVE else {"npc": 1.0}
        self.costs = self.catalogue.costs(self.weights, self.model.plain.system.values({})["economics"])
        varied = [*self.space.variables, *(problem.scenarios.factors if problem.scenarios else ())]
        #: Whether a package adds its `costs` to every design alike.
        self.is_additive = self.weights is goal.weights and not any(key.startswith("economics.") for key in varied)
        #: Whether a cost can rule a design out. With a frozen part, a re-run may fail the best.
        self.has_floors = self.is_additive and not self.model.frozen
        #: Every design, if they are few enough to be listed.
        self.grid = self.space.designs.grid() if plan.optimizer == "enumerate" else None
        self.one_bus = Archive(archive.runner, with_networks=False)
        self._floors = np.zeros(0)  # by row of the archive

    def batch_seconds(self, designs: int = 1) -> float:
        """For so many designs with one package."""
        reading = seconds_to_read(self.model.plain.system)
        return reading + self.model.work(True) * LANES * math.ceil(designs * self.problem.runs_per_design / LANES)

    @property
    def is_full(self) -> bool:
        return len(self.archive) >= self.plan.budget

    def prove(self, pairs: Iterable[tuple[np.ndarray, Picks]]) -> np.ndarray:
        """The rows of some designs with each of some packages; fewer once the budget is spent."""
        each = [self.space.points(np.atleast_2d(designs), picks) for designs, picks in pairs]
        before, archive = len(self.archive), self.archive
        if not sum(map(len, each)):
            return np.zeros(0, np.intp)
        rows = archive.rows(np.concatenate(each), self.plan.budget - before)
        if len(archive) > before:
            numbers, counts = np.unique(archive.points[before:, -1], return_counts=True)
            is_read = before > 0 and numbers.tolist() == [archive.points[before - 1, -1]]
            self.seconds += sum(map(self.batch_seconds, counts)) - is_read * self.batch_seconds(0)
            self.history.append((len(archive), float(self.scores(np.arange(len(archive))).min())))
        return rows

    def scores(self, rows: np.ndarray) -> np.ndarray:
        return self.archive.scores(rows, self.goal)

    def best_of(self, rows: np.ndarray | None = None) -> int:
        """Of equals the one whose measures cost least, and then the one that has fewest."""
        archive = self.archive
        rows = np.arange(len(archive)) if rows is None else rows
        cost, kpis = self.goal.cost(archive.kpis), archive.kpis
        if self.model.plain.system.piping and (kpis[FAILED_STEP][rows] >= 0).all():  # none has figures to go by
            return int(max(rows, key=lambda row: (kpis[FAILED_STEP][row], self.cost_of(self.pair(row)[1]))))
        if archive.violation[rows].min() > 0:  # hours beyond a limit do not tell how far beyond
            cost = (PU_PER_PERCENT * kpis["max_loading_percent"] + kpis["max_vm_pu"] - kpis["min_vm_pu"]).round(4)
        first = ranked(rows, cost, archive.violation)[0]
        equal = rows[(archive.violation[rows] == archive.violation[first]) & ~(cost[rows] > cost[first])]
        return int(min(equal, key=lambda row: (self.cost_of(picks := self.pair(row)[1]), len(picks), row)))

    def pair(self, row: int) -> tuple[np.ndarray, Picks]:
        point = self.archive.points[row]
        return point[:-1].copy(), self.space.picks(point)

    def cost_of(self, picks: Picks) -> float:
        return float(self.costs[list(picks)].sum())

    def floors(self, designs: np.ndarray) -> np.ndarray:
        """What each design costs on one bus, with no measures. It has the heat net's losses where those are settled."""
        rows = self.one_bus.rows(self.space.points(designs, ()))
        return np.where(self.one_bus.kpis[FAILED_STEP][rows] < 0, self.goal.cost(self.one_bus.kpis, rows), np.inf)

    def room(self, designs: np.ndarray) -> np.ndarray:
        """What the measures of each design may cost, if it is to beat the best. Endless if that is not known.

        A network can also save, as by using up a surplus. So a multiple of the largest such gain is allowed for.
        """
        archive, best = self.archive, self.best_of()
        if archive.violation[best] > 0 or not self.has_floors:
            return np.full(len(designs), np.inf)
        if len(new := archive.points[len(self._floors) :]):
            bought = [self.cost_of(self.space.picks(point)) for point in new]
            self._floors = np.concatenate([self._floors, self.floors(new[:, :-1]) + bought])
        cost = self.goal.cost(archive.kpis)
        gains = (self._floors - cost)[archive.kpis[FAILED_STEP] < 0]
        noise = _ROUNDING * max(abs(cost[best]), 1.0)
        return cost[best] - self.floors(designs) + (MARGIN * gains.max() if gains.max() > noise else -noise)

    def optimise(self, picks: Picks | None, start: np.ndarray | None = None, most: float = math.inf) -> np.ndarray:
        """The best design with this package, or with None on one bus. From a `start`, only its surroundings."""
        archive, plan = self.one_bus if picks is None else self.archive, self.plan

        def rate(designs: np.ndarray, room: int) -> tuple[np.ndarray, int]:
            before, designs = len(archive), designs[: max(room, 0)]
            rows = archive.rows(self.space.points(designs, ())) if picks is None else self.prove([(designs, picks)])
            return archive.scores(rows, self.goal) if len(rows) else np.zeros(0), len(archive) - before

        budget = int(min(most, plan.budget))
        run = OptimizerRun(self.space.designs, rate, self._rng, plan.population, plan.iterations, budget, start)
        if start is None:
            run.drive(OPTIMIZERS.get(plan.optimizer, adaptive_evolution))
        run.drive(polish)
        return run.best
