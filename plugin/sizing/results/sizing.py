"""The result of a search."""

from __future__ import annotations

import html
import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import pandas as pd

from pandahybrid.checks import whole
from pandahybrid.elements.periods import in_words, is_tariff
from pandahybrid.errors import InputError
from pandahybrid.kpis.catalogue import shortfalls
from pandahybrid.sizing.problem.criteria import Goal
from pandahybrid.sizing.problem.model import write_design
from pandahybrid.sizing.problem.space import label
from pandahybrid.sizing.results.explanation import Explanation, explain
from pandahybrid.sizing.results.tried import DesignsTried
from pandahybrid.sizing.searching.archive import Check
from pandahybrid.typedefs import Setting

if TYPE_CHECKING:
    from pandahybrid.elements.measures import Works
    from pandahybrid.elements.nets import Net
    from pandahybrid.evaluation import Simulation

_HEADLINE_KPIS = ("npc", "annual_cost", "lcoe", "lpsp", "renewable_share")
_NETWORK_IN_WORDS = {
    "all": "each on the network",
    "screen": "ranked on one bus, then checked on the network",
    "none": "on one bus",
}


def shown(value: Setting) -> str:
    if is_tariff(value):
        return in_words(value)
    if isinstance(value, list):
        return " ".join(f"{entry:.3g}" if isinstance(entry, float) else str(entry) for entry in value)
    if isinstance(value, float) and math.isnan(value):
        return "no value"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.6g}"
    return str(label("", value))


@dataclass(repr=False, eq=False)
class Sizing:
    """What ``size`` found.

    Attributes
    ----------
    feasible, reason
        Whether ``design`` keeps every limit; if not, why, and otherwise an empty text.
    design, kpis
        The best design, or the nearest if none is feasible. Under uncertainty the KPIs are expected
        values, and ``npc_std`` and its like give the spread.
    designs
        A row for each design tried: variables, KPIs, ``feasible``, ``broken_limit`` and ``network``.
    best_row
        The row of ``design`` in ``designs``.
    objective
        The weight of each KPI in what was minimised; negative where more is better.
    network, optimizer, seed
        What was used, with ``"auto"`` settled where it could be.
    evaluations, search_seconds
        How many designs were tried, and the time for that, without compiling and verifying.
    convergence
        By iteration: ``evaluations`` so far, and the best feasible ``objective`` (NaN until there is one).
    verification
        By name, the error of the compiled heat net against pandapipes.
    notes
        What a reader of the result should know.
    doubt
        Why a search that froze something cannot tell whether ``design`` is the best; otherwise an empty text.
    """

    feasible: bool
    reason: str
    design: dict[str, Setting]
    kpis: dict[str, float]
    designs: pd.DataFrame
    best_row: int
    objective: dict[str, float]
    network: str
    optimizer: str
    seed: int
    evaluations: int
    search_seconds: float
    convergence: pd.DataFrame
    verification: dict[str, float]
    notes: list[str]
    _tried: DesignsTried
    _simulation: Simulation | None = None
    doubt: str = ""
    _works: Works | None = None

    @property
    def measures(self) -> pd.DataFrame:
        """A row for each measure taken: ``element``, ``index``, ``action``, ``std_type``, ``cost`` and ``detail``."""
        from pandahybrid.elements.measures import measure_table

        return measure_table(self._works.built if self._works else ())

    @property
    def simulation(self) -> Simulation:
        """The best design step by step, simulated on first use. Uncertain inputs are at their mean."""
        if self._simulation is None:
            tried, check = self._tried, self._tried.check[self.best_row]
            self._simulation = tried.problem.simulate(
                tried.points[self.best_row], bool(check > Check.one_bus), bool(check == Check.reference)
            )
        return self._simulation

    def explain(self, count: int = 5) -> Explanation:
        """The limits that bind, and up to ``count`` cheaper designs, each simulated to find its fault."""
        goal = Goal(self.objective)
        return explain(self._tried, goal, self.best_row, self.reason, self.doubt, whole("count", count, least=0))

    def apply(self, net: Net, *, allow_infeasible: bool = False) -> None:
        """Write the design into a net and build the measures, whole or not at all.

        The measures are refused by a net that has got others since, or in which a row that they touch is another.
        """
        if not (self.feasible or allow_infeasible):
            raise InputError(f"{self.reason} Pass allow_infeasible=True to apply it all the same.")
        if self._works:
            self._works.check(net)
        write_design(net, self.design)
        if self._works:
            self._works.build(net)

    def _headline(self) -> str:
        how = "enumerated" if self.optimizer == "enumerate" else f"searched ({self.optimizer}, seed {self.seed})"
        designs = f"{self.evaluations:,} design{'s' * (self.evaluations != 1)}"
        search = f"{designs} {how} in {self.search_seconds:.2f} s, {_NETWORK_IN_WORDS[self.network]}."
        best = "The best of those re-run:" if self._tried.frozen.any() else "The best:"
        return f"{search}\n{self.reason or best}"

    def _lines(self) -> dict[str, str]:
        limited = [limit.kpi for limit in self._tried.problem.criteria.limits]
        listed = (*self.objective, *_HEADLINE_KPIS, *shortfalls(self.kpis), *limited)
        kpis = [name for kpi in listed for name in (kpi, f"{kpi}_std")]
        values = labelled_design(self) | {kpi: self.kpis[kpi] for kpi in kpis if kpi in self.kpis}
        if self._works:
            values = self._works.words | values
        return {name: shown(value) for name, value in values.items()}

    def __repr__(self) -> str:
        lines = self._lines()
        width = max(map(len, lines))
        table = [f"  {name:<{width}}  {value}" for name, value in lines.items()]
        return "\n".join([self._headline(), *table, *(f"Note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{html.escape(name)}</th><td>{html.escape(value)}</td></tr>"
            for name, value in self._lines().items()
        )
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self.notes)
        return f"<p>{html.escape(self._headline())}</p><table>{rows}</table><ul>{notes}</ul>"


def with_works(sizing: Sizing, works: Works) -> Sizing:
    return replace(sizing, _works=works)


def labelled_design(sizing: Sizing) -> dict[str, Setting]:
    """With each choice as `designs` names it."""
    labels = sizing._tried.problem.space.labels(sizing._tried.points[sizing.best_row])
    return {key: labels[key] if key in labels else label(key, value) for key, value in sizing.design.items()}


def works_of(sizing: Sizing) -> Works | None:
    """None if the search had no catalogue."""
    return sizing._works


def designs_tried(sizing: Sizing) -> DesignsTried:
    """The problem and the search behind a result, for the figures and the report."""
    return sizing._tried
