"""Two objectives: the weighted sweep, the non-dominated front and the fuzzy compromise."""

from __future__ import annotations

import html
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pandahybrid.checks import finite, is_number, whole
from pandahybrid.errors import InputError, about
from pandahybrid.sizing.options import SearchOptions, refuses_unknown_options
from pandahybrid.sizing.problem.criteria import Goal, Limits
from pandahybrid.sizing.problem.definition import SizingProblem, read_problem
from pandahybrid.sizing.problem.uncertainty import Uncertainty
from pandahybrid.sizing.problem.variables import Variables
from pandahybrid.sizing.results.conclusion import conclude
from pandahybrid.sizing.results.sizing import Sizing
from pandahybrid.sizing.running.progress import ProgressOption
from pandahybrid.sizing.running.workers import ExecutorOption
from pandahybrid.sizing.searching.archive import Check
from pandahybrid.sizing.searching.finals import Finals
from pandahybrid.sizing.searching.plan import CheckedCall, SearchPlan
from pandahybrid.sizing.searching.search import Search
from pandahybrid.typedefs import Settings

if TYPE_CHECKING:
    from pandahybrid.elements.nets import Net

_MOST_WEIGHTS = 1001


@dataclass(frozen=True, repr=False, eq=False)
class Front:
    """What ``front`` found. Both tables are indexed by the row in ``compromise.designs``.

    Attributes
    ----------
    objectives
        The two KPIs.
    designs
        The feasible designs that no other one tried beats in both, from the best in the first objective
        to the best in the second. ``membership`` is the smaller of a design's two memberships.
        If the search froze something, only designs that were re-run are on the front.
    weighted
        For each ``weight`` of the first objective, the best design.
    compromise
        The design with the largest ``membership``, with every design tried in its ``designs``. If
        nothing is feasible the tables are empty, and this has the nearest design and the reason.
    """

    objectives: tuple[str, str]
    designs: pd.DataFrame
    weighted: pd.DataFrame
    compromise: Sizing

    def _table(self) -> pd.DataFrame:
        variables = [name for name in self.compromise.design if name in self.designs]
        return self.designs[[*variables, *self.objectives, "membership"]]

    def _headline(self) -> str:
        return f"{len(self.designs):,} designs on the front of {' and '.join(self.objectives)}."

    def __repr__(self) -> str:
        return f"{self._headline()}\n{self._table()!r}\n\nThe compromise, of {self.compromise!r}"

    def _repr_html_(self) -> str:
        table = self._table().to_html(max_rows=30)
        return f"<p>{html.escape(self._headline())}</p>{table}{self.compromise._repr_html_()}"


@refuses_unknown_options
def front(
    net: Net,
    variables: Variables,
    limits: Limits | None = None,
    *,
    objectives: Sequence[str] = ("annual_cost", "emissions_t"),
    weights: int | Sequence[float] = 21,
    normalize: bool = True,
    optimizer: str = "auto",
    network: str = "auto",
    seed: int = 0,
    population: int | None = None,
    iterations: int | None = None,
    max_evaluations: int | None = None,
    uncertainty: Uncertainty | Settings | None = None,
    verify: str = "typical",
    max_reruns: int = 20,
    threads: int | None = None,
    executor: ExecutorOption = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: ProgressOption = None,
) -> Front:
    """Trade one objective against another, by minimising w × first + (1 − w) × second for each weight.

    The searches share their designs, and the front is taken over all of them, so it also holds points
    that no weight can reach. An enumerated space is evaluated once, and its front is exact.

    The other arguments are those of ``size``. The budget holds for each weight.

    Parameters
    ----------
    objectives
        Two KPIs.
    weights
        The values of w, or how many to spread evenly from 1 to 0.
    normalize
        Divide each objective by its range between the two single-objective optima. ``False`` weights the
        raw units.
    """
    options = SearchOptions.among(locals())
    return front_call(
        net, variables, limits, options, objectives=objectives, weights=weights, normalize=normalize
    ).run()


def front_call(
    net: Net,
    variables: Variables,
    limits: Limits | None,
    options: SearchOptions,
    *,
    objectives: Sequence[str],
    weights: int | Sequence[float],
    normalize: bool,
) -> CheckedCall[Front]:
    named = isinstance(objectives, list | tuple) and all(isinstance(kpi, str) for kpi in objectives)
    if not named or len(objectives) != 2 or objectives[0] == objectives[1]:
        raise InputError(f"objectives must be two different KPIs, not {objectives!r}.", keys=["objectives"])
    if not isinstance(normalize, bool):
        raise InputError(f"normalize must be true or false, not {normalize!r}.", keys=["normalize"])
    with about("weights"):
        shares = _read_weights(weights)
    problem = read_problem(net, variables, limits, objectives, options.uncertainty)
    plan = options.plan(problem)
    return CheckedCall(problem, plan, lambda: _trace(problem, plan, options, objectives, shares, normalize))


def _trace(
    problem: SizingProblem,
    plan: SearchPlan,
    options: SearchOptions,
    objectives: Sequence[str],
    shares: list[float],
    normalize: bool,
) -> Front:
    with options.resources(problem) as resources:
        search = Search(problem, plan, resources)
        for goal in problem.goals:
            search.run(goal, options.seed)
        scale = _ranges(_costs(search)[_front_rows(search)]) if normalize else np.ones(2)
        for number, share in enumerate(shares, start=1):
            if 0 < share < 1:
                search.run(_weighted(search, share, scale), options.seed + number)
        _screen_front(search)
        finals = Finals(search, options.max_reruns)
        if finals.needed:
            _rerun_front(search, finals, scale)
        rows, costs = _front_rows(search, finals.needed), _costs(search)
        memberships = _membership(costs[rows], costs[rows])
        best = int(rows[memberships.argmax()]) if len(rows) else finals.choose(problem.goals[0])
        if normalize:
            scale = _ranges(costs[rows])
        search.retrace(middle := _weighted(search, 0.5, scale))
        compromise = conclude(search, finals, best, middle, options.seed, options.verify, rows)

    designs = compromise.designs.iloc[rows].assign(membership=memberships)
    shares = shares if len(rows) else []
    winners = [rows[((costs[rows] / scale) * (share, 1 - share)).sum(axis=1).argmin()] for share in shares]
    weighted = compromise.designs.iloc[winners].copy()
    weighted.insert(0, "weight", shares)
    return Front((objectives[0], objectives[1]), designs, weighted, compromise)


def _read_weights(weights: int | Sequence[float]) -> list[float]:
    if is_number(weights):
        count = whole("the number of weights", weights, least=2)
        shares = [step / (count - 1) for step in reversed(range(min(count, _MOST_WEIGHTS + 1)))]
    elif np.iterable(weights) and not isinstance(weights, str | Mapping):
        shares = [finite("a weight", share) for share in weights]
    else:
        raise InputError(f"weights must be a count or a list of numbers from 0 to 1, not {weights!r}.")
    if not 0 < len(shares) <= _MOST_WEIGHTS:
        raise InputError(f"a front takes from 1 to {_MOST_WEIGHTS:,} weights.")
    if outside := [share for share in shares if not 0 <= share <= 1]:
        raise InputError(f"a weight must be from 0 to 1, not {outside[0]}.")
    return shares


def _costs(search: Search) -> np.ndarray:
    return np.column_stack([goal.cost(search.archive.kpis) for goal in search.problem.goals])


def _ranges(costs: np.ndarray) -> np.ndarray:
    ranges = np.ptp(costs, axis=0) if len(costs) else np.zeros(2)
    return np.where(ranges > 0, ranges, 1.0)


def _weighted(search: Search, share: float, scale: np.ndarray) -> Goal:
    factors = zip(search.problem.goals, np.array([share, 1 - share]) / scale, strict=True)
    return Goal({kpi: float(sign * factor) for goal, factor in factors for kpi, sign in goal.weights.items()})


def non_dominated(costs: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Of these rows, those that no other beats in both columns, by the first column. One of any equals."""
    rows = rows[np.lexsort((costs[rows, 1], costs[rows, 0]))]
    second = costs[rows, 1]
    return rows[second < np.minimum.accumulate(np.concatenate([[np.inf], second]))[:-1]]


def _front_rows(search: Search, rerun_only: bool = False) -> np.ndarray:
    least = Check.reference if rerun_only else search.least_check
    feasible = (search.archive.violation == 0) & (search.archive.check >= least)
    return non_dominated(_costs(search), np.flatnonzero(feasible))


def _screen_front(search: Search) -> None:
    """Check every design that may belong to the front, also where no weight leads."""
    if (screen := search.screen) is None:
        return
    stop = screen.checked + search.most_checks
    while True:
        (first, violation), (second, _) = (screen.hopes(goal) for goal in search.problem.goals)
        costs, known = np.column_stack([first, second]), _front_rows(search)
        rows = np.flatnonzero((violation == 0) & (search.archive.check == Check.one_bus))
        # The front is a staircase: a design is beaten if the last step to its left is no higher.
        steps = np.concatenate([[np.inf], second[known]])
        rows = rows[second[rows] < steps[np.searchsorted(first[known], first[rows], side="right")]]
        if not len(rows) or screen.checked >= stop:
            screen.complete &= not len(rows)
            return
        screen.check(non_dominated(costs, rows))


def _membership(costs: np.ndarray, of_front: np.ndarray) -> np.ndarray:
    """The smaller of two memberships, each falling from 1 at the front's best to 0 at its worst."""
    if not len(of_front):
        return np.zeros(len(costs))
    return (1 - (costs - of_front.min(axis=0)) / _ranges(of_front)).clip(0, 1).min(axis=1)


def _rerun_front(search: Search, finals: Finals, scale: np.ndarray) -> None:
    """Half the budget at most for the middle of the front; then its ends and the rest in turn."""
    finals.choose(_weighted(search, 0.5, scale), share=0.5)
    for share in cycle((1.0, 0.0, 0.75, 0.25, 0.5)):
        if not finals.advance(_weighted(search, share, scale), search.problem.goals):
            return
