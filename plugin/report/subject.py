"""The design that a chapter is about, whether it was searched for or given."""

import math
from collections.abc import Mapping

import pandas as pd

from pandahybrid.errors import InputError, SimulationError
from pandahybrid.evaluation.simulation import Simulation
from pandahybrid.kpis.catalogue import FAILED_STEP
from pandahybrid.plots.baseline import Baseline, baseline
from pandahybrid.plots.snapshot import Inputs, limits_of
from pandahybrid.plots.words import Term, in_sentence, term
from pandahybrid.sizing.problem.criteria import Limit
from pandahybrid.sizing.results.sizing import Sizing


class Subject:
    """`simulation` is None if the design has no solution, and `failure` then says why."""

    def __init__(self, result: Sizing | Simulation, is_compromise: bool = False) -> None:
        self.is_compromise = is_compromise
        self.result, self.inputs, self.limits = result, Inputs.of(result), limits_of(result)
        self.sizing = result if isinstance(result, Sizing) else None
        self.kpis, self.failure = result.kpis, ""
        self.simulation: Simulation | None = None
        try:
            self.simulation = result.simulation if isinstance(result, Sizing) else result
        except (SimulationError, InputError) as error:
            self.failure = str(error).rstrip(".")
        self.is_feasible = self.sizing is None or self.sizing.feasible
        self.years = self.inputs.values["economics"]["years"]
        self.is_priced = self.simulation is not None and not self.simulation.cash_flow.empty

    @property
    def baseline(self) -> Baseline:
        """A design that fails is not to be built, so it is not compared."""
        if self.simulation is None or not (self.is_feasible and self.is_priced):
            return Baseline(None)
        return baseline(self.simulation)

    def has(self, kpi: str) -> bool:
        """Whether a figure is there and is not zero."""
        value = self.kpis.get(kpi, math.nan)
        return math.isfinite(value) and abs(value) > 1e-9

    def say(self, kpi: str) -> str:
        return term(kpi).say(self.kpis[kpi])

    def breaches(self, kpis: Mapping[str, float] | pd.Series) -> list[str]:
        """In plain words, the limits that these figures break."""
        if kpis.get(FAILED_STEP, -1) >= 0:
            return ["the power flow does not converge" if self.inputs.heat is None else "a step has no solution"]
        found = []
        for limit in self.limits:
            own, value = term(limit.kpi), kpis.get(limit.kpi, math.nan)
            if not math.isnan(value) and limit.violation(value):
                own = own._replace(digits=next((n for n in range(own.digits, 9) if _differ(own, n, value, limit)), 9))
                side = "above" if limit.sign > 0 else "below"
                found.append(f"{in_sentence(own.name)} is {own.say(value)}, {side} its limit of {own.say(limit.bound)}")
        return found


def _differ(own: Term, digits: int, value: float, limit: Limit) -> bool:
    """A near miss needs enough digits not to read as its bound."""
    return own._replace(digits=digits).say(value) != own._replace(digits=digits).say(limit.bound)


def bound_in_words(limit: Limit) -> str:
    return f"{'at most' if limit.sign > 0 else 'at least'} {term(limit.kpi)._replace(digits=6).say(limit.bound)}"
