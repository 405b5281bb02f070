"""From a finished search to its result: the slow checks, which only finalists get."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pandahybrid.errors import SimulationError, warn
from pandahybrid.kpis.catalogue import FAILED_STEP, GAS_PRESSURE, LATER_YEAR, shortfall_notes
from pandahybrid.sizing.problem.criteria import Goal, Limit, feasible_cost
from pandahybrid.sizing.results.sizing import Sizing
from pandahybrid.sizing.results.tried import DesignsTried
from pandahybrid.sizing.searching.finals import Finals
from pandahybrid.sizing.searching.search import Search


def convergence(history: list[tuple[int, float]], goal: Goal) -> pd.DataFrame:
    evaluations, scores = np.array(history).reshape(-1, 2).T
    columns = {"evaluations": evaluations.astype(np.int64), "objective": goal.sign * feasible_cost(scores)}
    return pd.DataFrame(columns).rename_axis("iteration")


def conclude(
    search: Search, finals: Finals, best: int, goal: Goal, seed: int, verify: str, front: np.ndarray | None = None
) -> Sizing:
    """`front` has the rows of a front, if `best` is its compromise."""
    problem, plan = search.problem, search.plan
    chosen = np.array([best]) if front is None else np.union1d(front, [best])
    search.archive.make_whole(chosen)
    rerun_notes, doubt = finals.verdict(problem.goals, chosen)
    search.progress.close()
    if doubt:
        warn(doubt)
    tried = DesignsTried.of(search.archive, search.least_check, finals)
    designs, design = tried.frame(), problem.space.design(tried.points[best])
    reason = "" if tried.feasible[best] else _reason(tried, best)

    verification = {}
    if not reason and verify != "none" and plan.network != "none":
        try:
            verification = problem.model.verify(design | problem.fixed, steps=verify)
            fault = _real_breaches(problem.criteria.limits, verification)
        except SimulationError as error:
            fault = str(error)
        if fault:
            reason = f"The best design failed its check with real pipe flows: {fault}"
            designs.loc[best, ["feasible", "broken_limit"]] = [False, "verification"]

    notes = [*problem.model.notes, *plan.notes, *search.runner.notes(), *rerun_notes, *filter(None, [doubt])]
    notes += problem.model.notes_on(design | problem.fixed, plan.network != "none")
    if LATER_YEAR in verification:
        notes.append(f"The check with real pipe flows has the worse of years 1 and {verification[LATER_YEAR]:.0f}.")
    if (screen := search.screen) is not None:
        notes.append(f"{screen.checked:,} of the {len(designs):,} designs were checked on the network.")
        if not screen.complete:
            notes.append('Screening stopped at its bound with candidates left; network="all" has none.')
    if ends := problem.space.at_maximum(tried.points[best]):
        notes.append(f"At the top of its range, so a wider one may do better: {', '.join(ends)}.")

    kpis = {kpi: float(values[best]) for kpi, values in tried.kpis.items()}
    if GAS_PRESSURE in verification and np.isnan(kpis[GAS_PRESSURE]) and not problem.scenarios:
        kpis[GAS_PRESSURE] = verification[GAS_PRESSURE]
    return Sizing(
        feasible=not reason,
        reason=reason,
        design=design,
        kpis=kpis | {FAILED_STEP: int(kpis[FAILED_STEP])},
        designs=designs,
        best_row=best,
        objective=dict(goal.weights),
        network=plan.network,
        optimizer=plan.optimizer,
        seed=seed,
        evaluations=len(designs),
        search_seconds=search.seconds,
        convergence=convergence(search.history, goal),
        verification=verification,
        notes=notes + shortfall_notes(kpis),
        doubt=doubt,
        _tried=tried,
        _simulation=finals.simulations.get(best),
    )


def _real_breaches(limits: list[Limit], real: dict[str, float]) -> str:
    """The limits that the compiled heat net kept, and pandapipes' does not."""
    broken = [limit for limit in limits if limit.kpi in real and limit.violation(np.array(real[limit.kpi])) > 0]
    return " and ".join(limit.breach(real[limit.kpi]) for limit in broken) + ("." if broken else "")


def _reason(tried: DesignsTried, best: int) -> str:
    breaches = " and ".join(tried.breaches(best).values()).rstrip(".")
    if tried.frozen.any():
        return f"No finalist keeps the limits on the reference path. In the nearest, {breaches}."
    return f"No feasible design among the {len(tried.points):,} tried. In the nearest, {breaches}."
