"""One search for a design and its measures: exact where that is affordable, and otherwise from the violations."""

import math
import time
from itertools import islice

import numpy as np

from pandahybrid.errors import InputError
from pandahybrid.sizing.problem.criteria import Goal
from pandahybrid.sizing.problem.definition import AFFORDABLE_SECONDS
from pandahybrid.sizing.reinforcing.local import LocalSearch
from pandahybrid.sizing.reinforcing.proving import Proofs
from pandahybrid.sizing.reinforcing.pruning import Pruning
from pandahybrid.sizing.searching.search import Search

MOST_PACKAGES = 20_000  # that "enumerate" takes on
_SECONDS_FOR_A_PROOF = AFFORDABLE_SECONDS / 4  # that the local search has found the optimum
_FIRST_BATCH, _LARGEST_BATCH = 4, 32  # of packages


class ReinforcingSearch(Search):
    #: As the user gave it. The plan's is that of the designs alone.
    optimizer = "auto"
    #: Whether no design with any package can be better than the best.
    is_exact = False

    def run(self, goal: Goal, seed: int) -> int:
        started = time.perf_counter()
        self.proofs = proofs = Proofs(self.archive, self.plan, goal, seed)
        self.history = proofs.history
        if self.optimizer == "enumerate" and not self._has_at_most(MOST_PACKAGES, math.inf):
            raise InputError(
                f"the catalogue allows over {MOST_PACKAGES:,} combinations of measures, which are too many to "
                'enumerate. Narrow it with index, or use optimizer="auto".',
                keys=["optimizer"],
            )
        if not (self.optimizer == "enumerate" or self._can_finish(is_first=True)):
            self.progress.start("Reinforcing", None)
            LocalSearch(proofs).run()
        if not len(self.archive) or self._can_finish(is_first=False):
            self.progress.start("Enumerating the measures", None)
            self._branch_and_bound()
        self.progress.close()
        self.seconds += time.perf_counter() - started
        return proofs.best_of()

    def ranking(self, goal: Goal) -> np.ndarray:
        rows, best = super().ranking(goal), self.proofs.best_of()
        return np.concatenate([[best], rows[rows != best]])

    def _can_finish(self, is_first: bool) -> bool:
        """Whether the packages that could still win are few enough."""
        proofs = self.proofs
        if self.optimizer != "auto" or proofs.grid is None:
            return False
        room = np.full(len(proofs.grid), np.inf) if is_first else proofs.room(proofs.grid)
        hopeful = max(int((room > 0).sum()), 1)
        seconds = AFFORDABLE_SECONDS if is_first or not np.isfinite(room).all() else _SECONDS_FOR_A_PROOF
        most = min(seconds / proofs.batch_seconds(hopeful), (self.plan.budget - len(self.archive)) / hopeful)
        return self._has_at_most(int(most), room.max())

    def _has_at_most(self, count: int, below: float) -> bool:
        packages = self.proofs.catalogue.in_cost_order(self.proofs.costs)
        return not any(cost < below for cost, _ in islice(packages, count, count + 1))

    def _branch_and_bound(self) -> None:
        """In the order of their cost, each package with the designs that it leaves room for."""
        proofs, size = self.proofs, _FIRST_BATCH
        assert proofs.grid is not None
        grid, packages, pruning = proofs.grid, proofs.catalogue.in_cost_order(proofs.costs), Pruning(proofs)
        pruning.begin(grid)
        while not proofs.is_full:
            most = proofs.room(grid).max()
            if not (batch := [picks for cost, picks in islice(packages, size) if cost < most]):
                self.is_exact = True
                return
            pruning.settle(grid, batch)
            size = min(2 * size, _LARGEST_BATCH)
