"""The plan by which a problem is searched, with each ``"auto"`` settled."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Generic, TypeVar

import numpy as np

from pandahybrid import bounds
from pandahybrid.checks import one_of, whole
from pandahybrid.errors import InputError, about, warn
from pandahybrid.sizing.optimizers import OPTIMIZERS
from pandahybrid.sizing.problem.definition import SizingProblem
from pandahybrid.sizing.problem.space import Space

LOCAL = "local"  # the search for measures from the violations
_LEAST_POPULATION = 5
_MOST_POPULATION = 10_000

Result = TypeVar("Result")


@dataclass(frozen=True)
class SearchPlan:
    optimizer: str
    network: str
    population: int
    iterations: int
    #: The most designs that one search may evaluate.
    budget: int
    notes: tuple[str, ...]


def prepare(problem: SizingProblem, plan: SearchPlan) -> None:
    """Compile what the plan needs, and find what is wrong with the inputs of its designs."""
    samples = problem.sample_runs()
    if plan.network != "all":
        problem.model.prepare(samples, False)
    if plan.network != "none":
        problem.model.prepare(samples, True)


@dataclass(frozen=True)
class CheckedCall(Generic[Result]):
    """A call whose arguments are checked, and whose work has not begun. A study checks all before it runs one."""

    problem: SizingProblem
    plan: SearchPlan
    run: Callable[[], Result]


def make_plan(
    problem: SizingProblem,
    optimizer: str,
    network: str,
    population: int | None,
    iterations: int | None,
    max_evaluations: int | None,
) -> SearchPlan:
    """Check the options, and settle each ``"auto"`` and default."""
    if optimizer == LOCAL:
        raise InputError(f'optimizer="{LOCAL}" searches a catalogue, so it needs reinforce.', keys=["optimizer"])
    one_of("optimizer", optimizer, ("auto", "enumerate", *OPTIMIZERS))
    with about("network"):
        one_of("network option", network, ("auto", "all", "screen", "none"))
    space = problem.space
    notes: list[str] = []
    if population is None:
        population = 40 if space.dimensions <= 5 else 80
    if (population := whole("population", population, least=_LEAST_POPULATION)) > _MOST_POPULATION:
        raise InputError(f"population may be at most {_MOST_POPULATION:,}, not {population:,}.", keys=["population"])
    budget = bounds.MAX_DESIGNS
    if max_evaluations is not None:
        budget = min(budget, whole("max_evaluations", max_evaluations, least=1))
    if iterations is None:
        # Repeated designs are free, so it takes more iterations to spend a budget than it seems.
        iterations = max(100, 30 * space.dimensions) if max_evaluations is None else 4 * budget // population + 1
    iterations = whole("iterations", iterations, least=1)
    searched = min(budget, population * (iterations + 1))
    if max_evaluations is None and population * iterations > budget < space.size:
        raise InputError(
            f"population × iterations is {population * iterations:,}, but a search keeps at most "
            f"{budget:,} designs. Lower them, or set max_evaluations.",
            keys=["population", "iterations"],
        )

    network = _settle_need_for_network(problem, network, notes)
    if optimizer == "enumerate":
        check_enumerable(space, budget)
    elif space.size == 1:
        optimizer = "enumerate"
    elif optimizer == "auto":
        if space.size <= min(budget, max(searched, problem.affordable(network == "all"))):
            optimizer = "enumerate"
        else:
            notes.append("The space was searched, not enumerated, so a better design may exist.")
    if network == "auto":
        designs = space.size if optimizer == "enumerate" else min(searched, space.size)
        network = "all" if designs <= max(1, problem.affordable(True)) else "screen"
    return SearchPlan(optimizer, network, population, iterations, budget, tuple(notes))


def _settle_need_for_network(problem: SizingProblem, network: str, notes: list[str]) -> str:
    model = problem.model
    if not model.has_network:
        network = "none"
    why = 'network="none"' if model.has_network else "a net with one bus"
    if needed := [kpi for kpi in problem.criteria.required if kpi in model.NETWORK_KPIS]:
        if network in ("none", "screen"):
            raise InputError(
                f'the objective {needed[0]} has no value on one bus. It needs a network, and network="all".',
                keys=["objective", "network"],
            )
        return "all"
    unchecked = [str(limit) for limit in problem.criteria.limits if limit.needs_network]
    if network == "none" and unchecked:
        notes.append(f"Not checked, because that is impossible with {why}: {', '.join(unchecked)}.")
        warn(notes[-1])
    if model.senses_network and network == "screen":
        notes.append("Screening on one bus hides voltages and branches from the units' rules, and may miss the best.")
        warn(notes[-1])
    return "all" if model.senses_network and network == "auto" else network


def check_enumerable(space: Space, budget: int) -> None:
    if space.size == math.inf:
        name = space.names[int(np.argmax(~space.discrete & (space.span > 0)))]
        raise InputError(
            f'{name} is continuous, so it cannot be enumerated. Give it steps, or use optimizer="auto".',
            keys=["optimizer", "optimum"],
        )
    if space.size > budget:
        count = f"{space.size:,}" if space.size < 1e15 else f"{Decimal(space.size):.1e}"
        bound = "the limit" if budget == bounds.MAX_DESIGNS else "max_evaluations"
        raise InputError(
            f"{count} designs are too many to enumerate: {bound} is {budget:,}. "
            'Take coarser steps, or use optimizer="auto".',
            keys=["max_evaluations", "optimizer", "optimum"],
        )
