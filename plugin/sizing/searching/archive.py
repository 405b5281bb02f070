"""Every design that a search has evaluated."""

import math
from enum import IntEnum

import numpy as np

from pandahybrid.sizing.problem.criteria import Goal, ranked, score
from pandahybrid.sizing.running.runner import Runner
from pandahybrid.sizing.running.tables import GrowingTable, PointIndex
from pandahybrid.typedefs import Columns


class Check(IntEnum):
    """How a design was evaluated. The names are the values of the ``network`` column."""

    one_bus = 0
    full = 1
    reference = 2


class Archive:
    """A row for each design, with the KPIs of the most thorough check that it has had."""

    def __init__(self, runner: Runner, with_networks: bool) -> None:
        self.runner, self.problem, self.with_networks = runner, runner.problem, with_networks
        self._index = PointIndex()
        self._kpis = GrowingTable()
        self._state = GrowingTable()

    def __len__(self) -> int:
        return self._state.size

    @property
    def kpis(self) -> Columns:
        return self._kpis.filled()

    @property
    def points(self) -> np.ndarray:
        return self._state.filled()["points"]

    @property
    def violation(self) -> np.ndarray:
        return self._state.filled()["violation"]

    @property
    def check(self) -> np.ndarray:
        return self._state.filled()["check"]

    def enumerate(self) -> None:
        """Evaluate the whole space. A grid has no repeats, so it needs no index."""
        self._evaluate(self.problem.space.grid())

    def rows(self, points: np.ndarray, room: float = math.inf) -> np.ndarray:
        """The rows of the points, evaluating the new ones. Short if more than ``room`` are new."""
        rows, new = self._index.add(points, room)
        try:
            self._evaluate(new)
        finally:
            self._index.forget_from(len(self))  # an interrupted call leaves no row without KPIs
        return rows

    def foresee(self, points: np.ndarray) -> None:
        """`rows` will probably be asked for these next."""
        new = self._index.add(points)[1]
        self._index.forget_from(len(self))
        if len(new):
            self.runner.foresee(new, self.with_networks)

    def scores(self, rows: np.ndarray, goal: Goal) -> np.ndarray:
        return score(goal.cost(self._kpis.buffers, rows), self._state.buffers["violation"][rows])

    def ranking(self, goal: Goal, least: Check = Check.one_bus) -> np.ndarray:
        """The rows that have had at least this check, from best to worst."""
        return ranked(np.flatnonzero(self.check >= least), goal.cost(self.kpis), self.violation)

    def take(self, rows: np.ndarray) -> Columns:
        return self._kpis.take(rows)

    def update(self, rows: np.ndarray, kpis: Columns, check: Check) -> None:
        for kpi, buffer in self._kpis.buffers.items():
            buffer[rows] = kpis[kpi]
        self.violation[rows] = self.problem.criteria.violation(kpis, True)
        self.check[rows] = check

    def make_whole(self, rows: np.ndarray) -> None:
        """Compute the KPIs that an older checkpoint lacked for these rows."""
        lacking, buffers, problem = self.runner.older.lacking, self._kpis.buffers, self.problem
        for check in (Check.one_bus, Check.full) if lacking else ():
            holed = rows[(self.check[rows] == check) & np.isnan([buffers[kpi][rows] for kpi in lacking]).any(axis=0)]
            if len(holed):
                runs, threads = problem.runs(self.points[holed]), self.runner.resources.threads
                kpis = problem.kpis(problem.model.evaluate(runs, check == Check.full, threads))
                for kpi in lacking & kpis.keys():
                    buffers[kpi][holed] = kpis[kpi]

    def _evaluate(self, points: np.ndarray) -> None:
        self._kpis.reserve(len(points))
        self._state.reserve(len(points))
        done = 0
        for kpis in self.runner.assess(points, self.with_networks):
            violation = self.problem.criteria.violation(kpis, self.with_networks)
            count = len(violation)
            check = np.full(count, Check.full if self.with_networks else Check.one_bus, dtype=np.int8)
            self._kpis.append(kpis)
            self._state.append({"points": points[done : done + count], "violation": violation, "check": check})
            done += count
