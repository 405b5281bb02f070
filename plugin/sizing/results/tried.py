"""What is kept of a search once it is over."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from pandahybrid.errors import SimulationError
from pandahybrid.kpis.catalogue import FAILED_STEP
from pandahybrid.sizing.problem.definition import SizingProblem
from pandahybrid.sizing.searching.archive import Archive, Check
from pandahybrid.sizing.searching.finals import Finals
from pandahybrid.typedefs import Columns

UNCHECKED = "unchecked"
FROZEN = "frozen"


@dataclass(frozen=True)
class DesignsTried:
    problem: SizingProblem
    points: np.ndarray
    kpis: Columns
    violation: np.ndarray
    check: np.ndarray
    least_check: Check
    #: Which designs have their figures from a path that froze something.
    frozen: np.ndarray
    #: By row, why a re-run has no solution, or else where it breaks its limits.
    errors: dict[int, str]
    places: dict[int, str]
    _faults: dict[int, str] = field(default_factory=dict)

    @classmethod
    def of(cls, archive: Archive, least_check: Check, finals: Finals) -> "DesignsTried":
        frozen = (archive.check != Check.reference) & finals.needed
        figures = archive.points, archive.kpis, archive.violation, archive.check
        return cls(archive.problem, *figures, least_check, frozen, finals.errors, finals.places)

    @property
    def feasible(self) -> np.ndarray:
        return (self.violation == 0) & (self.check >= self.least_check)

    @cached_property
    def broken(self) -> Columns:
        """By KPI, which designs break its limit."""
        violations = self.problem.criteria.violations(self.kpis, self.check > Check.one_bus)
        return {kpi: violation > 0 for kpi, violation in violations.items()}

    def breaches(self, row: int) -> dict[str, str]:
        """By KPI, in words, what one design breaks."""
        if row in self.errors:
            return {FAILED_STEP: self.errors[row]}
        found = {}
        for kpi in (kpi for kpi, broken in self.broken.items() if broken[row]):
            value = self.kpis[kpi][row]
            if kpi == FAILED_STEP:
                found[kpi] = self._fault(row) or f"the power flow does not converge at step {int(value)}"
            elif not np.isfinite(value):
                found[kpi] = f"{kpi} has no value"
            else:
                limit = next(x for x in self.problem.criteria.limits if x.kpi == kpi and x.violation(value))
                found[kpi] = limit.breach(value)
        return found

    @property
    def has_pipes(self) -> bool:
        return "min_pressure_bar" in self.kpis

    def _fault(self, row: int) -> str:
        """A search keeps only the step at which a design failed. With pipes, it is run again to learn the cause."""
        if self.has_pipes and row not in self._faults:
            model, runs = self.problem.model, self.problem.runs(self.points[[row]])
            run = int(model.evaluate(runs, True, 1)[FAILED_STEP].argmax()) if self.problem.scenarios else 0
            try:
                model.simulate({key: column[run] for key, column in runs.items()}, with_networks=True, reference=False)
                self._faults[row] = f"the networks have no solution at step {int(self.kpis[FAILED_STEP][row])}"
            except SimulationError as error:
                self._faults[row] = str(error) if str(error).startswith("the ") else f"the heat net fails at {error}"
        return self._faults.get(row, "")

    def frame(self) -> pd.DataFrame:
        """Shares the KPI arrays, so that a million designs are in memory once."""
        columns = self.problem.space.columns(self.points) | self.kpis
        columns[FAILED_STEP] = columns[FAILED_STEP].astype(np.int64)
        columns["feasible"] = self.feasible
        columns["broken_limit"] = self._broken_limits()
        columns["network"] = np.array([check.name for check in Check], dtype=object)[self.check]
        columns["network"][self.frozen & (self.check == Check.full)] = FROZEN
        return pd.DataFrame(columns, copy=False)

    def _broken_limits(self) -> np.ndarray:
        """Equal texts are one object, built once."""
        broken = self.broken | {UNCHECKED: (self.violation == 0) & (self.check < self.least_check)}
        codes, texts = np.zeros(len(self.points), dtype=np.intp), [""]
        for name, rows in broken.items():
            before, position = np.unique(codes[rows], return_inverse=True)
            codes[rows] = len(texts) + position
            texts += [f"{texts[code]}, {name}" if code else name for code in before]
        return np.array(texts, dtype=object)[codes]
