"""What makes one design better than another: first the limits, then the objective."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from pandahybrid.checks import finite, one_of
from pandahybrid.errors import InputError, about, warn
from pandahybrid.kpis.catalogue import FAILED_STEP, FIRST_VIOLATION
from pandahybrid.sizing.problem.model import Model
from pandahybrid.typedefs import Columns

#: By KPI: a bound, or a table with "min", "max" or both.
Limits: TypeAlias = Mapping[str, float | Mapping[str, float]]

# Relative to the bound, or absolute for a bound below 1.
_ROUNDING_NOISE = 1e-12
# Violations: above the logarithm of any float for a KPI with no value, and far above for a failed step.
_NO_VALUE = 1e3
_FAILED = 1e6
_INFEASIBLE_SCORE = 1e30
# Above these, a bound was written in percent.
_LARGEST_FRACTION = {"lpsp": 1.0, "_share": 1.0, "_pu": 10.0}


@dataclass(frozen=True)
class Limit:
    kpi: str
    bound: float
    sign: float  # +1 for an upper bound, -1 for a lower one
    needs_network: bool

    def __str__(self) -> str:
        return f"{self.kpi} {'<=' if self.sign > 0 else '>='} {self.bound:g}"

    def breach(self, value: float) -> str:
        return f"{self.kpi} is {value:.6g}, {'above' if self.sign > 0 else 'below'} its limit of {self.bound:g}"

    def violation(self, values: np.ndarray | float) -> np.ndarray:
        """Zero where the limit is kept; the logarithm keeps one limit from drowning out the others."""
        excess = self.sign * (values - self.bound)
        kept = excess <= _ROUNDING_NOISE * max(1.0, abs(self.bound))
        relative = np.where(kept, 0.0, excess) / (abs(self.bound) or 1.0)
        return np.fmin(np.log1p(relative), _NO_VALUE)


def read_limits(given: Limits | None, model: Model) -> list[Limit]:
    if given is None:
        return []
    if not isinstance(given, Mapping):
        raise InputError(f'limits must be a dict like {{"lpsp": 0.01}}, not {given!r}.')
    limits = []
    for kpi, value in given.items():
        one_of("KPI in limits", kpi, model.kpi_names)
        with about(kpi, "min", "max"):
            limits += _limits_on(kpi, value, model)
    for limit in limits:
        if any(limit.kpi.endswith(ending) and limit.bound > most for ending, most in _LARGEST_FRACTION.items()):
            warn(f"the limit is {limit}, but {limit.kpi} is no percentage: {limit.bound:g} % is {limit.bound / 100:g}.")
    return limits


def _limits_on(kpi: str, value: float | Mapping[str, float], model: Model) -> list[Limit]:
    limits = []
    sides = value if isinstance(value, Mapping) else {"min" if kpi in model.MORE_IS_BETTER else "max": value}
    if not sides:
        raise InputError(f"the limit on {kpi} needs a min or a max.")
    for side, bound in sides.items():
        sign = 1.0 if one_of(f"key in the limit on {kpi}", side, ("min", "max")) == "max" else -1.0
        limits.append(Limit(kpi, finite(f"the limit on {kpi}", bound), sign, kpi in model.NETWORK_KPIS))
    if sides.get("min", -math.inf) > sides.get("max", math.inf):
        raise InputError(f"the limit on {kpi} has min = {sides['min']} above max = {sides['max']}.")
    return limits


@dataclass(frozen=True)
class Criteria:
    """The limits, and the KPIs that must have a value because the objective reads them."""

    limits: list[Limit]
    required: tuple[str, ...]

    def violations(self, kpis: Columns, on_network: bool | np.ndarray) -> Columns:
        """By KPI, how far each design is from keeping it. A design with a failed step has only that."""
        found: Columns = {kpi: np.where(np.isfinite(kpis[kpi]), 0.0, _NO_VALUE) for kpi in self.required}
        for limit in self.limits:
            violation = limit.violation(kpis[limit.kpi])
            if limit.needs_network:
                violation *= on_network
            found[limit.kpi] = found.get(limit.kpi, 0.0) + violation
        failed = kpis[FAILED_STEP] >= 0
        if failed.any():
            found = {kpi: np.where(failed, 0.0, violation) for kpi, violation in found.items()}
        found[FAILED_STEP] = failed * _FAILED
        return found

    def violation(self, kpis: Columns, on_network: bool | np.ndarray) -> np.ndarray:
        return np.add.reduce(list(self.violations(kpis, on_network).values()))


@dataclass(frozen=True)
class Goal:
    """A weighted sum of KPIs to minimise. A KPI of which more is better has a negative weight."""

    weights: dict[str, float]

    def cost(self, kpis: Columns, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        return np.add.reduce([weight * kpis[kpi][rows] for kpi, weight in self.weights.items()])

    @property
    def sign(self) -> float:
        """What turns a cost into the figure that the user asked for: -1 if all of it is maximised."""
        return -1.0 if max(self.weights.values()) < 0 else 1.0


def read_goal(given: str | Mapping[str, float], model: Model) -> Goal:
    weights = {given: 1.0} if isinstance(given, str) else given
    if not isinstance(weights, Mapping):
        raise InputError(f"objective must be a KPI or a dict of weights by KPI, not {given!r}.")
    for kpi, weight in weights.items():
        one_of("KPI in objective", kpi, model.kpi_names)
        with about(kpi):
            finite(f"the weight of {kpi}", weight)
        if kpi == FIRST_VIOLATION:
            raise InputError(f"{kpi} is infinite at its best, so it can be a limit but no objective.", keys=[kpi])
        if weight < 0:
            raise InputError(
                f"the weight of {kpi} is negative ({weight}). Weights say how much a KPI matters; "
                "one of which more is better is maximised without a sign.",
                keys=[kpi],
            )
    if not any(weights.values()):
        raise InputError("the objective needs at least one weight above zero.")
    return Goal({k: float(-w if k in model.MORE_IS_BETTER else w) for k, w in weights.items() if w})


def score(cost: np.ndarray, violation: np.ndarray) -> np.ndarray:
    """One number by which feasible beats infeasible, cheaper beats dearer and nearer beats farther."""
    return np.where(violation > 0, _INFEASIBLE_SCORE * (1 + violation), cost)


def feasible_cost(scores: np.ndarray) -> np.ndarray:
    """The cost behind each score; NaN for an infeasible design."""
    return np.where(scores < _INFEASIBLE_SCORE, scores, np.nan)


def ranked(rows: np.ndarray, cost: np.ndarray, violation: np.ndarray) -> np.ndarray:
    """These rows from best to worst. Equals keep their order."""
    return rows[np.lexsort((cost[rows], violation[rows]))]
