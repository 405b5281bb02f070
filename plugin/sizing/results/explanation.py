"""Why the chosen design, and not a cheaper one."""

import html
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pandahybrid.errors import SimulationError
from pandahybrid.kpis.catalogue import FAILED_STEP
from pandahybrid.sizing.problem.criteria import Goal, ranked
from pandahybrid.sizing.results.tried import DesignsTried
from pandahybrid.sizing.searching.archive import Check


@dataclass(frozen=True, repr=False, eq=False)
class Explanation:
    """The limits that bind, and the cheaper designs that failed.

    Attributes
    ----------
    summary
        One or two sentences.
    limits
        A row for each limit: the chosen design's ``value``, how many ``cheaper_designs`` break it, and
        whether it ``binds``, which it does if a cheaper design breaks this limit alone. ``saving`` is
        then how much better the objective would be without it, among the designs tried. If the search
        froze something, only re-run designs count, here and in ``rejected``; ``frozen_misses`` has the others.
    rejected
        Cheaper designs, by their row in ``designs``: variables, ``saving``, ``why`` each failed, and
        ``where``: the bus, line, junction, pipe or hour at fault. With nothing feasible, the nearest designs.
    """

    summary: str
    limits: pd.DataFrame
    rejected: pd.DataFrame

    def __repr__(self) -> str:
        tables = [table.to_string() for table in (self.limits, self.rejected) if len(table)]
        return "\n\n".join([self.summary, *tables])

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            tables = [table.to_html() for table in (self.limits, self.rejected) if len(table)]
        return f"<p>{html.escape(self.summary)}</p>{''.join(tables)}"


def explain(tried: DesignsTried, goal: Goal, best: int, reason: str, doubt: str, count: int) -> Explanation:
    cost = goal.cost(tried.kpis)
    solved = tried.violation[best] == 0
    # A design whose power flow failed has no cost, and may have been a cheaper one.
    failed = (tried.violation > 0) & (~(cost >= cost[best]) if solved else True)
    unconfirmed, failed = failed & tried.frozen, failed & ~tried.frozen
    alone = failed & (sum(tried.broken.values()) == 1) & solved

    limits, examples = {}, []
    for limit in tried.problem.criteria.limits:
        values = tried.kpis[limit.kpi]
        breaks = failed & tried.broken[limit.kpi] & (limit.violation(values) > 0)
        only = np.flatnonzero(breaks & alone)
        if len(only):
            examples.append(int(only[cost[only].argmin()]))
        saving = cost[best] - cost[examples[-1]] if len(only) else np.nan
        limits[str(limit)] = (values[best], int(breaks.sum()), len(only) > 0, saving)
    table = pd.DataFrame.from_dict(limits, "index", columns=["value", "cheaper_designs", "binds", "saving"])
    if tried.frozen.any():
        table["frozen_misses"] = [
            int((unconfirmed & tried.broken[limit.kpi] & (limit.violation(tried.kpis[limit.kpi]) > 0)).sum())
            for limit in tried.problem.criteria.limits
        ]

    nearest = ranked(np.flatnonzero(failed), cost, tried.violation)[:count].tolist()
    rows = np.array(list(dict.fromkeys([*(examples if solved else [best]), *nearest]))[:count], dtype=np.intp)
    rejected = pd.DataFrame(tried.problem.space.columns(tried.points[rows]), index=rows)
    with np.errstate(invalid="ignore"):  # the lcoe of designs that serve nothing is infinite
        rejected["saving"] = cost[best] - cost[rows]
    rejected["why"] = ["; ".join(tried.breaches(row).values()) for row in rows]
    rejected["where"] = [_where(tried, row) for row in rows]
    summary = reason or _summary(tried, table, failed, unconfirmed)
    return Explanation(f"{summary} {doubt}".rstrip(), table.rename_axis("limit"), rejected)


def _summary(tried: DesignsTried, limits: pd.DataFrame, failed: np.ndarray, unconfirmed: np.ndarray) -> str:
    if not (failed.any() or tried.frozen.any()):
        return "No limit binds: none of the designs tried is cheaper and breaks one."
    among = f"{(~tried.frozen).sum():,} {'re-run' if tried.frozen.any() else 'tried'}"
    summary = f"Cheaper designs that failed: {failed.sum():,} of the {among}."
    if binding := [name for name, binds in limits["binds"].items() if binds]:
        summary += f" Binding: {', '.join(map(str, binding))}."
    if diverged := (tried.broken[FAILED_STEP] & failed).sum():
        fault = "a step that the networks cannot carry" if tried.has_pipes else "a power flow that did not converge"
        summary += f" Of those, {diverged:,} had {fault}, and so have no cost."
    if unconfirmed.any():
        summary += f" Another {unconfirmed.sum():,} failed with part of the net frozen, and were not re-run."
    return summary


def _where(tried: DesignsTried, row: int) -> str:
    if row in tried.errors or row in tried.places:  # another re-run would take minutes
        return tried.places.get(row, "")
    breaches = tried.breaches(row)
    if FAILED_STEP in breaches:
        return f"step {int(tried.kpis[FAILED_STEP][row])}"
    check = tried.check[row]
    try:
        year = tried.problem.simulate(tried.points[row], bool(check > Check.one_bus))
    except SimulationError as error:
        return str(error)
    return "; ".join(filter(None, (year.locate(kpi) for kpi in breaches)))
