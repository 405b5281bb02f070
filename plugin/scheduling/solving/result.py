"""A solved schedule."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from pandahybrid.errors import unknown
from pandahybrid.scheduling.model.formulation import Formulation
from pandahybrid.scheduling.model.linear import Expression, Floats
from pandahybrid.scheduling.model.metering import Metering
from pandahybrid.scheduling.model.problem import Converter
from pandahybrid.scheduling.solving.highs import Solution, relative_gap

_Key = TypeVar("_Key")

_BY_STEP = ("flows_mw", "p_mw", "on", "level_mwh", "missed_mwh", "costs", "weight")


@dataclass(frozen=True, eq=False, repr=False)
class SolvedSchedule:
    """Tables with one row a step, indexed by the step's position in the problem."""

    flows_mw: pd.DataFrame
    """By carrier and asset, positive into the carrier, with "demand", "unserved" and "dumped"."""
    p_mw: pd.DataFrame
    """A supply's net import, a converter's operating point, a store's net charging."""
    on: pd.DataFrame
    """Whether a converter runs; or, of several like units, the share that does."""
    level_mwh: pd.DataFrame
    """At the end of the step."""
    missed_mwh: pd.DataFrame
    """What a flexible demand's stay lacks, in its last step."""
    costs: pd.DataFrame
    """By asset, unweighted. A demand charge is booked in the steps that raise the month's peak."""
    weight: pd.Series
    """How many times each step counts."""
    blocks: pd.DataFrame
    """One row a solve, by first step: its objective, bound, gap, status and seconds."""
    start_mwh: pd.DataFrame
    """Each store's level at the start of each block."""
    step_h: float

    @property
    def cost(self) -> float:
        return float(self.costs.sum(axis=1) @ self.weight)

    @property
    def gap(self) -> float:
        """The largest relative gap that a block was left with."""
        return float(self.blocks["gap"].max())

    @property
    def status(self) -> str:
        """ "optimal" (within the gap asked for), or "time_limit" if any block is only the best so far."""
        return "optimal" if (self.blocks["status"] == "optimal").all() else "time_limit"

    @property
    def energy_mwh(self) -> pd.Series:
        """The weighted totals of `flows_mw`."""
        return self.flows_mw.mul(self.weight, axis=0).sum() * self.step_h

    def settled_mwh(self, demand: str) -> pd.Series:
        """What a flexible demand gets, or goes without, in each step."""
        return self.p_mw[demand] * self.step_h + self.missed_mwh[demand]

    def use(self, name: str) -> pd.Series:
        """In each step: a store's MWh in plus out, or a converter's running hours."""
        return (self.on[name] if name in self.on else self.p_mw[name].abs()) * self.step_h

    def balance(self, carrier: str) -> pd.DataFrame:
        """The flows of one carrier, in MW. Each row sums to zero."""
        if carrier not in (carriers := self.flows_mw.columns.unique(0)):
            raise unknown("carrier", carrier, carriers)
        return self.flows_mw[carrier]

    def __repr__(self) -> str:
        state = "optimal" if self.status == "optimal" else "best found within the time limit"
        energy = self.energy_mwh.unstack(0).round(3).to_string(na_rep="")
        head = f"Schedule of {len(self.weight)} steps: cost {self.cost:,.2f}, {state}, gap {self.gap:.3%}"
        return f"{head}\nMWh into each carrier:\n{energy}"


def read_schedule(
    model: Formulation, solution: Solution, *, first_step: int = 0, weight: float = 1.0, seconds: float = 0.0
) -> SolvedSchedule:
    assert solution.x is not None
    problem, x = model.problem, solution.x.copy()
    for _, bought, sold in model.trades:  # a solution short of the optimum may do both at a loss
        both = np.minimum(bought.value(x), sold.value(x))
        x[bought.columns] -= both
        x[sold.columns] -= both
    index = pd.RangeIndex(first_step, first_step + problem.steps, name="step")
    block = pd.Index([first_step], name="first_step")

    def values(expressions: Mapping[_Key, Expression]) -> dict[_Key, Floats]:
        return {key: expression.value(x) + 0.0 for key, expression in expressions.items()}  # no -0.0

    p_mw, costs, levels, on = map(values, (model.p_mw, model.costs, model.level_mwh, model.on))
    for supply in problem.supplies:
        if supply.demand_charges:
            costs[supply.name] += Metering(problem, supply).costs(p_mw[supply.name])
    running = {unit.name: _running(unit, on.get(unit.name), p_mw[unit.name]) for unit in problem.converters}
    summary = {
        "objective": solution.objective,
        "bound": solution.bound,
        "gap": relative_gap(solution.objective, solution.bound),
        "status": solution.status,
        "seconds": seconds,
    }
    flows = values(dict(sorted(model.flows_mw.items(), key=lambda item: item[0][0])))
    return SolvedSchedule(
        flows_mw=pd.DataFrame(flows, index).rename_axis(columns=["carrier", "asset"]),
        p_mw=pd.DataFrame(p_mw, index),
        on=pd.DataFrame(running, index),
        level_mwh=pd.DataFrame({name: level[1:] for name, level in levels.items()}, index),
        missed_mwh=pd.DataFrame(values(model.missed_mwh), index),
        costs=pd.DataFrame(costs, index),
        weight=pd.Series(weight, index, dtype=float),
        blocks=pd.DataFrame(summary, block),
        start_mwh=pd.DataFrame({name: level[0] for name, level in levels.items()}, block),
        step_h=problem.step_h,
    )


def _running(unit: Converter, on: Floats | None, p_mw: Floats) -> np.ndarray:
    if unit.count == 1:
        return p_mw > 1e-9 if on is None else on > 0.5
    if on is None:
        return np.ceil(((p_mw - 1e-9) / np.maximum(unit.max_mw, 1e-300)).clip(0, 1) * unit.count) / unit.count
    return np.round(on * unit.count).clip(0) / unit.count


def first_steps(schedule: SolvedSchedule, steps: int) -> SolvedSchedule:
    return SolvedSchedule(**vars(schedule) | {key: getattr(schedule, key).iloc[:steps] for key in _BY_STEP})


def joined(parts: Sequence[SolvedSchedule]) -> SolvedSchedule:
    tables = {key: pd.concat([getattr(part, key) for part in parts]) for key in (*_BY_STEP, "blocks", "start_mwh")}
    for key in ("flows_mw", "costs"):  # a block in which nothing may be dumped has no such column
        tables[key] = tables[key].fillna(0.0)
    tables["flows_mw"] = tables["flows_mw"].sort_index(axis=1, level=0, sort_remaining=False)
    return SolvedSchedule(**tables, step_h=parts[0].step_h)
