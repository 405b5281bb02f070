"""All that an optimiser sees of a search."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from pandahybrid.sizing.problem.space import Space

#: Scores points, evaluating at most the given number of new ones, and says how many it evaluated.
Rate: TypeAlias = Callable[[np.ndarray, int], tuple[np.ndarray, int]]


class BudgetSpent(Exception):
    """Ends an optimiser wherever it is, so that none has to count for itself."""


class Prefetch(NamedTuple):
    """Where designs are quick, a call costs far more than they do, so it pays to guess which will be scored next."""

    foresee: Callable[[np.ndarray], None]
    free_designs: Callable[[], int]


class OptimizerRun:
    prefetch = Prefetch(lambda points: None, lambda: 0)

    def __init__(
        self,
        space: Space,
        rate: Rate,
        rng: np.random.Generator,
        population: int,
        iterations: int,
        budget: int,
        start: np.ndarray | None = None,
    ) -> None:
        self.space, self._rate, self.rng = space, rate, rng
        self.population, self.iterations, self.budget = population, iterations, budget
        self.spent = self._iteration = 0
        self._start = start
        self.best, self.best_score = space.lower if start is None else start, math.inf
        #: Evaluations and best score after the first population, then after each iteration.
        self.history: list[tuple[int, float]] = []

    def drive(self, optimizer: Callable[[Self], None]) -> None:
        with suppress(BudgetSpent):
            optimizer(self)
        if not self.history or self.history[-1] != (self.spent, self.best_score):
            self.record()

    def score(self, positions: np.ndarray) -> np.ndarray:
        """Lower is better. Positions are rounded to the nearest design; a known design is free."""
        points = self.space.snap(positions)
        scores, spent = self._rate(points, self.budget - self.spent)
        self.spent += spent
        if len(scores) and scores[winner := scores.argmin()] < self.best_score:
            self.best, self.best_score = points[winner], float(scores[winner])
        if len(scores) < len(points):
            raise BudgetSpent
        return scores

    def random(self, count: int) -> np.ndarray:
        """Uniform positions. Half a step beyond a discrete range gives its ends their fair share."""
        space = self.space
        reach = self.rng.random((count, space.dimensions)) * (space.span + space.discrete)
        return self.clip(space.lower - space.discrete / 2 + reach)

    def first_population(self) -> np.ndarray:
        positions = self.random(self.population)
        if self._start is not None:
            positions[0], self._start = self._start, None
        return positions

    def clip(self, positions: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(positions, self.space.lower), self.space.upper)

    def loop(self) -> Iterator[float]:
        """For each iteration, the share of the run that is over, by iterations or by evaluations."""
        self.record()
        for iteration in range(self.iterations):
            self._iteration = iteration
            yield self._done(0)
            self.record()

    def coming(self, most: int) -> list[float]:
        """What `loop` has just given, and what it will give if all designs are new, as far as a guess is worth it."""
        count = min(most, self.prefetch.free_designs() // self.population, self.iterations - self._iteration)
        return [self._done(ahead) for ahead in range(max(count, 1))]

    def foresee(self, populations: list[np.ndarray]) -> None:
        """Only a hint, which changes no result."""
        if len(populations) > 1:
            self.prefetch.foresee(self.space.snap(np.concatenate(populations)))

    def _done(self, ahead: int) -> float:
        spent = self.spent + ahead * self.population
        return min(1.0, max((self._iteration + ahead) / self.iterations, spent / self.budget))

    def record(self) -> None:
        self.history.append((self.spent, self.best_score))

    def keep_better(self, positions: np.ndarray, scores: np.ndarray, trials: np.ndarray) -> None:
        """Score the trials, and let each replace its own member where it is no worse."""
        trials = self.clip(trials)
        trial_scores = self.score(trials)
        better = trial_scores <= scores
        positions[better], scores[better] = trials[better], trial_scores[better]

    def partners(self) -> np.ndarray:
        """For each member, a random other one."""
        count = self.population
        return (np.arange(count) + self.rng.integers(1, count, count)) % count
