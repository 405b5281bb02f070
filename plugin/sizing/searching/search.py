"""One search: the optimiser, then the network's verdict."""

import math
import time
from functools import partial

import numpy as np

from pandahybrid import bounds
from pandahybrid.sizing.optimizers import OPTIMIZERS
from pandahybrid.sizing.optimizers.evolution import adaptive_evolution
from pandahybrid.sizing.optimizers.polish import polish
from pandahybrid.sizing.optimizers.run import OptimizerRun, Prefetch
from pandahybrid.sizing.optimizers.switching import search_schedules
from pandahybrid.sizing.problem.criteria import Goal
from pandahybrid.sizing.problem.definition import SizingProblem
from pandahybrid.sizing.running.runner import KeptTotals, Resources, Runner
from pandahybrid.sizing.searching.archive import Archive, Check
from pandahybrid.sizing.searching.plan import SearchPlan, prepare
from pandahybrid.sizing.searching.screening import Screen

# How ``auto`` shares its budget: the rest polishes, first on one bus and then, if screening, on the network.
_EXPLORING_SHARE = 0.6
_ONE_BUS_SHARE = 0.85
# With a schedule, its own stage comes between. Its first part takes a share, and the later ones what they need.
_EXPLORING_SHARE_WITH_SCHEDULE = _SWITCHING_SHARE = 0.25
_LEAST_BUDGET_PER_HOUR = 2000  # with less it would not finish, and the evolution makes better use of the budget
_LEAST_NETWORK_CHECKS = 256


class Search:
    """Can be run for one goal after another; it evaluates no design twice."""

    def __init__(
        self, problem: SizingProblem, plan: SearchPlan, resources: Resources, totals: KeptTotals | None = None
    ) -> None:
        self.problem, self.plan = problem, plan
        self.runner = Runner(problem, resources, totals)
        self.archive = Archive(self.runner, with_networks=plan.network == "all")
        self.screen = Screen(self.archive) if plan.network == "screen" else None
        self.progress = resources.progress
        self.history: list[tuple[int, float]] = []
        self.seconds = 0.0
        prepare(problem, plan)

    @property
    def least_check(self) -> Check:
        """The check without which a design is not called feasible."""
        return Check.one_bus if self.plan.network == "none" else Check.full

    @property
    def most_checks(self) -> float:
        """For screening. Only an enumeration promises the optimum, and so only it is not bounded."""
        if self.plan.optimizer == "enumerate":
            return math.inf
        return max(_LEAST_NETWORK_CHECKS, int(self.problem.affordable(True)))

    def ranking(self, goal: Goal) -> np.ndarray:
        return self.archive.ranking(goal, self.least_check)

    def run(self, goal: Goal, seed: int) -> int:
        """Returns the row of the best design."""
        started = time.perf_counter()
        plan, archive = self.plan, self.archive
        rng = np.random.default_rng(seed)
        full_at = min(len(archive) + plan.budget, bounds.MAX_DESIGNS)
        if plan.optimizer != "enumerate":
            self._optimize(goal, rng, full_at - len(archive))
        elif not len(archive):
            self.progress.start("Enumerating", int(self.problem.space.size))
            archive.enumerate()
            self.history = [(len(archive), float(archive.scores(np.arange(len(archive)), goal).min()))]
        if self.screen is not None:
            self.progress.start("Checking on the network", None)
            self.screen.run(goal, self.most_checks)
            if plan.optimizer == "auto":
                rate = partial(self._rate_on_network, goal, self.screen, full_at)
                start = archive.points[self.ranking(goal)[0]]
                OptimizerRun(self.problem.space, rate, rng, 0, 0, int(self.most_checks), start).drive(polish)
                self.screen.run(goal, _LEAST_NETWORK_CHECKS)
        best = int(self.ranking(goal)[0])
        self.progress.close()
        self.seconds += time.perf_counter() - started
        return best

    def retrace(self, goal: Goal) -> None:
        """Make the `history` that of this goal, over all designs so far: a row for each that was the best yet."""
        lowest = np.minimum.accumulate(self.archive.scores(np.arange(len(self.archive)), goal))
        rows = np.union1d(np.flatnonzero(lowest[1:] < lowest[:-1]) + 1, [0, len(lowest) - 1])
        self.history = [(row + 1, float(lowest[row])) for row in rows.tolist()]

    def _optimize(self, goal: Goal, rng: np.random.Generator, budget: int) -> None:
        plan, archive, space = self.plan, self.archive, self.problem.space
        populations = (plan.iterations + 1) * (2 if plan.optimizer == "tlbo" else 1)
        self.progress.start(
            f"Searching ({plan.optimizer})", int(min(budget, plan.population * populations, space.size))
        )
        start = archive.points[archive.ranking(goal)[0]] if len(archive) else None
        run = OptimizerRun(
            space, partial(self._rate, goal), rng, plan.population, plan.iterations, max(budget, 1), start
        )
        run.prefetch = Prefetch(archive.foresee, partial(self.runner.free_designs, archive.with_networks))
        if plan.optimizer == "auto":
            has_schedule = 0 < _LEAST_BUDGET_PER_HOUR * space.hourly.sum() <= budget
            run.budget = max(1, int((_EXPLORING_SHARE_WITH_SCHEDULE if has_schedule else _EXPLORING_SHARE) * budget))
            run.drive(adaptive_evolution)
            run.budget = max(1, budget if self.screen is None else int(_ONE_BUS_SHARE * budget))
            if has_schedule:
                self.progress.start("Searching the schedule", None)
                effort = min(2 * plan.population * plan.iterations, int(_SWITCHING_SHARE * budget))
                run.drive(partial(search_schedules, effort=effort))
            self.progress.start("Polishing", None)
            run.drive(polish)
        else:
            run.drive(OPTIMIZERS[plan.optimizer])
        self.history = run.history

    def _rate(self, goal: Goal, points: np.ndarray, room: int) -> tuple[np.ndarray, int]:
        before = len(self.archive)
        rows = self.archive.rows(points, room)
        return self.archive.scores(rows, goal), len(self.archive) - before

    def _rate_on_network(
        self, goal: Goal, screen: Screen, full_at: int, points: np.ndarray, room: int
    ) -> tuple[np.ndarray, int]:
        before = screen.checked
        rows = self.archive.rows(points if room > 0 else points[:0], full_at - len(self.archive))
        screen.check(rows)
        return self.archive.scores(rows, goal), screen.checked - before
