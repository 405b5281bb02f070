"""Of many designs with a package, only those that can still win get the full proof."""

import numpy as np

from pandahybrid.compiler.layout import LANES
from pandahybrid.sizing.reinforcing.catalogue import Picks
from pandahybrid.sizing.reinforcing.proving import Proofs
from pandahybrid.sizing.reinforcing.unserved import KEEP_LIMITS, without_keeping
from pandahybrid.sizing.searching.screening import MARGIN

_FEW = 64  # designs, which are proven at once: a further bound would cost more than it saves
_ROUNDING = 1e-6  # between two runs whose flows converge by different ways


class Pruning:
    def __init__(self, proofs: Proofs) -> None:
        self._proofs = proofs
        self._keeps = KEEP_LIMITS not in proofs.space.variables and proofs.model.keeps_limits({})
        self._keeps &= proofs.model.system.topology.has_branches
        self._gain = 0.0  # the most that keeping the limits has saved

    def begin(self, grid: np.ndarray) -> None:
        """With no measures: the leaders, and designs from the whole range, which show what the network can save."""
        self._proofs.prove([(self._leading(grid, spread=LANES), ())])

    def _leading(self, designs: np.ndarray, spread: int = 0) -> np.ndarray:
        """The batch that is best on one bus. It comes first, so that the rest have a low cost to beat."""
        proofs = self._proofs
        if len(designs) <= _FEW or not proofs.has_floors:
            return designs
        rows = proofs.one_bus.rows(proofs.space.points(designs, ()))
        order = np.argsort(proofs.one_bus.scores(rows, proofs.goal), kind="stable")
        # Evenly by cost, and by the variables, which ends at the largest of all.
        places = np.linspace(0, len(designs) - 1, spread // 2).astype(int)
        return designs[np.concatenate([order[:LANES], order[places], places])]

    def settle(self, grid: np.ndarray, packages: list[Picks]) -> None:
        """Prove each design with each of these packages, or rule it out."""
        proofs = self._proofs
        proofs.prove([(self._leading(designs), picks) for designs, picks in self._hopeful(grid, packages)])
        hopeful = self._hopeful(grid, packages)
        has_bound = self._keeps and proofs.room(grid[:1])[0] < np.inf and not proofs.is_full
        many = [pair for pair in hopeful if has_bound and len(pair[0]) > _FEW]
        proofs.prove(pair for pair in hopeful if not has_bound or len(pair[0]) <= _FEW)
        if many:
            self._settle_kept(many)

    def _hopeful(self, grid: np.ndarray, packages: list[Picks]) -> list[tuple[np.ndarray, Picks]]:
        room = self._proofs.room(grid)
        return [(grid[room > self._proofs.cost_of(picks)], picks) for picks in packages]

    def _settle_kept(self, pairs: list[tuple[np.ndarray, Picks]]) -> None:
        """Keeping the limits takes most of a run's time and seldom saves money, so a run without it is a floor.

        Where it does save, as at negative prices, a multiple of the largest gain is allowed for. Each package's most
        strained design is always proven, to show such a gain.
        """
        proofs, archive = self._proofs, self._proofs.archive
        floors, strains = zip(*(self._unkept(*pair) for pair in pairs), strict=True)
        chosen = [np.arange(len(strain)) == strain.argmax() for strain in strains]
        is_first = True
        while not proofs.is_full:
            best = proofs.goal.cost(archive.kpis)[proofs.best_of()]
            bar = best + MARGIN * self._gain + _ROUNDING * abs(best)
            wanted = [own | ~(floor > bar) for own, floor in zip(chosen, floors, strict=True)]  # also if it failed
            if not is_first and all(map(np.array_equal, wanted, chosen)):
                return
            chosen, is_first = wanted, False
            rows = proofs.prove((designs[own], picks) for (designs, picks), own in zip(pairs, chosen, strict=True))
            gains = np.concatenate(floors)[np.concatenate(chosen)][: len(rows)] - proofs.goal.cost(archive.kpis, rows)
            self._gain = float(gains[np.isfinite(gains)].max(initial=self._gain))

    def _unkept(self, designs: np.ndarray, picks: Picks) -> tuple[np.ndarray, np.ndarray]:
        """The cost of each, and its hours beyond a limit."""
        proofs, problem, runner = self._proofs, self._proofs.problem, self._proofs.archive.runner
        size = max(runner.chunk_size(True) // 4, 1)  # a chunk is one thread's here, and they should end together
        chunks = list(proofs.space.chunks(proofs.space.points(designs, picks), size))
        names = [b"unkept " + proofs.space.digested(chunk) for chunk in chunks]
        tables = runner.call("evaluate", names, [(without_keeping(problem.runs(chunk)), True, 1) for chunk in chunks])
        each = [problem.kpis(table) for table in tables]
        hours = np.concatenate([kpis["violation_hours"] for kpis in each])
        return np.concatenate([proofs.goal.cost(kpis) for kpis in each]), np.nan_to_num(hours)
