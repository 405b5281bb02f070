"""A checked sizing problem."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from pandahybrid.errors import about, warn
from pandahybrid.sizing.problem.criteria import Criteria, Goal, Limits, read_goal, read_limits
from pandahybrid.sizing.problem.model import Model, snapshot
from pandahybrid.sizing.problem.space import Space
from pandahybrid.sizing.problem.uncertainty import Scenarios, Uncertainty, read_scenarios
from pandahybrid.sizing.problem.variables import Choice, Variables
from pandahybrid.typedefs import Columns, Setting, Settings

if TYPE_CHECKING:
    from pandahybrid.elements.nets import Net
    from pandahybrid.evaluation import Simulation

#: What ``"auto"`` spends on one core. It is set against the engine's estimate of its work and never
#: against the clock, so every machine takes the same path.
AFFORDABLE_SECONDS = 60.0
#: On a short horizon a minute holds tens of millions of designs, whose table would fill the memory.
AFFORDABLE_DESIGNS = 1_000_000


@dataclass(frozen=True)
class SizingProblem:
    model: Model
    space: Space
    criteria: Criteria
    goals: list[Goal]
    scenarios: Scenarios | None
    #: Inputs that a sweep holds at one value.
    fixed: dict[str, Setting] = field(default_factory=dict)

    @property
    def runs_per_design(self) -> int:
        return 1 if self.scenarios is None else len(self.scenarios.weights)

    def affordable(self, with_networks: bool) -> float:
        """How many designs fit in ``AFFORDABLE_SECONDS``, and in memory."""
        seconds = max(self.model.work(with_networks) * self.runs_per_design, 1e-12)
        return min(AFFORDABLE_SECONDS / seconds, AFFORDABLE_DESIGNS)

    def runs(self, points: np.ndarray) -> Columns:
        """What the engine evaluates for these points."""
        designs = self.space.decode(points)
        for key, value in self.fixed.items():
            designs[key] = Choice([value]).at(np.zeros(len(points)))
        if self.scenarios is not None:
            return self.scenarios.expand(designs, len(points))
        # The engine counts designs by their columns, so a study without variables needs a neutral one.
        return designs or {"conditions.demand_factor": np.ones(len(points))}

    def sample_runs(self) -> Columns:
        """A few runs with every key and every rule, for the engine to compile what it will need."""
        points = self.space.samples()
        factors = {} if self.scenarios is None else dict.fromkeys(self.scenarios.factors, np.ones(len(points)))
        return factors | replace(self, scenarios=None).runs(points)

    def kpis(self, of_runs: Columns) -> Columns:
        """The KPIs of designs from those of their runs."""
        if self.scenarios is None:
            return of_runs
        spread = [kpi for kpi in ("npc", "annual_cost", "lcoe", *self.criteria.required) if kpi in of_runs]
        return self.scenarios.reduce(of_runs, dict.fromkeys(spread))

    def simulate(self, point: np.ndarray, with_networks: bool, reference: bool = False) -> Simulation:
        design = self.space.design(point) | self.fixed
        return self.model.simulate(design, with_networks=with_networks, reference=reference)

    def identity(self) -> str:
        """A text that differs between any two problems whose points could have different KPIs."""
        variables = {
            key: [_describe(value) for value in variable.values] if isinstance(variable, Choice) else variable
            for key, variable in self.space.variables.items()
        }
        factors = self.scenarios and {key: values.tolist() for key, values in self.scenarios.factors.items()}
        fixed = {key: _describe(value) for key, value in self.fixed.items()}
        return repr((self.model.fingerprint, variables, factors, fixed))


def _describe(value: object) -> str:
    """A text that changes when the value does."""
    if not callable(value):
        return repr(value)
    from pandahybrid.engine.rules import Rule

    return Rule(value).lasting_name


def read_problem(
    net: Net,
    variables: Variables,
    limits: Limits | None,
    objectives: Sequence[str | Mapping[str, float]],
    uncertainty: Uncertainty | Settings | None,
) -> SizingProblem:
    space = Space(variables)
    with about("uncertainty"):
        scenarios = read_scenarios(uncertainty)
    model = snapshot(net)
    with about("objectives" if len(objectives) > 1 else "objective"):
        goals = [read_goal(objective, model) for objective in objectives]
    required = tuple(dict.fromkeys(kpi for goal in goals for kpi in goal.weights))
    criteria = Criteria(read_limits(limits, model), required)
    model.require([*required, *(limit.kpi for limit in criteria.limits)])
    samples = space.decode(space.samples())
    for key in sorted(samples, key=lambda key: not key.endswith("rule")):  # a rule declares its parameters
        check_variable(model, key, values := samples[key])
        if not model.has_cost(key) and (values != values[0]).any():
            warn(f"the design variable {key} has no cost, so the search will treat it as free.")
    return SizingProblem(model, space, criteria, goals, scenarios)


def check_variable(model: Model, key: str, values: np.ndarray) -> None:
    name, _, parameter = key.rpartition(".")
    with about(parameter, owner=name):
        model.check(key, values)
