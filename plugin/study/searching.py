"""Solve a case that has a net: its search, and any front, comparison, sweep or hosting capacity."""

import copy
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pandahybrid.elements.assets import read_assets
from pandahybrid.elements.measures import Works, built_measures, measure_table
from pandahybrid.errors import SimulationError, about
from pandahybrid.sizing import Choice, Comparison, Front, Sizing, Sweep, compare_optimizers, front
from pandahybrid.sizing.best_design import size_call
from pandahybrid.sizing.comparison import comparison_call
from pandahybrid.sizing.fronts import front_call
from pandahybrid.sizing.options import OPTION_NAMES, SearchOptions
from pandahybrid.sizing.problem.criteria import Goal, ranked
from pandahybrid.sizing.problem.model import snapshot
from pandahybrid.sizing.problem.variables import Variables
from pandahybrid.sizing.results.sizing import designs_tried, labelled_design, with_works, works_of
from pandahybrid.sizing.searching.plan import CheckedCall, prepare
from pandahybrid.sizing.sweeps import sweep_call
from pandahybrid.study.cases import REINFORCE
from pandahybrid.study.document import Table, check_keys
from pandahybrid.study.hosting import HostingWork
from pandahybrid.study.nets import to_json
from pandahybrid.study.outcome import Findings, Outcome
from pandahybrid.study.plausibility import warn_if_implausible
from pandahybrid.study.reading import WrittenCase
from pandahybrid.study.system import read_sweep
from pandahybrid.system.system import split_key
from pandahybrid.typedefs import Design

_RUN_KEYS = ("executor", "checkpoint")  # they belong to a run, and not to its study
_MOST_ROWS_SHOWN = 12
#: Of designs.csv. An enumeration is a map of the designs, but most of what an optimiser tries is of no further use.
MOST_ENUMERATED, MOST_SEARCHED = 100_000, 10_000
_SEARCH_KEYS = tuple(name for name in OPTION_NAMES if name not in _RUN_KEYS)


def _own_keywords(function: Callable[..., object]) -> Table:
    """Those that it has beside the search options, with their defaults."""
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY and p.name not in OPTION_NAMES}


def _designs_to_write(found: Sizing) -> tuple[pd.DataFrame, list[str]]:
    """The best, in the order in which they were tried; and a note, if those are not all."""
    most, count = MOST_ENUMERATED if found.optimizer == "enumerate" else MOST_SEARCHED, len(found.designs)
    if count <= most:
        return found.designs, []
    tried = designs_tried(found)
    order = ranked(np.arange(count), Goal(found.objective).cost(tried.kpis), tried.violation)
    rows = np.union1d(order[order != found.best_row][: most - 1], found.best_row)
    note = f"designs.csv has the best {most:,} of the {count:,} designs tried. In Python, `designs` of ph.size has all."
    return found.designs.iloc[rows], [note]


class _Calls(NamedTuple):
    design: CheckedCall[Sizing] | CheckedCall[Front]
    comparison: CheckedCall[Comparison] | None
    sweep: CheckedCall[Sweep] | None


class Searches:
    """The work of one case. Making it checks all of it, and starts none."""

    def __init__(self, case: WrittenCase, resources: Mapping[str, object]) -> None:
        self._case, self._resources, self._taken = case, resources, list[Works]()
        with case.source.at():
            self._model = snapshot(case.net)
        self._calls = self._planned(case.variables)
        self._hosting = HostingWork(case) if "hosting" in case.sections else None
        warn_if_implausible(case.net, bool(case.variables))

    def _planned(self, variables: Variables) -> _Calls:
        case = self._case
        sections, at, problem = case.sections, case.source.at, (self._model, variables, case.limits)
        with at("search"):
            check_keys(sections.get("search", {}), _SEARCH_KEYS)

        def options(*without: str, **changes: object) -> SearchOptions:
            merged = case.search | changes | dict(self._resources)
            return SearchOptions.among({key: value for key, value in merged.items() if key not in without})

        design: CheckedCall[Sizing] | CheckedCall[Front]
        comparison = sweep = None
        if "front" in sections:
            with at("front", "limits", "search"):
                check_keys(sections["front"], own := _own_keywords(front), "key of [front]")
                design = front_call(*problem, options("objective"), **own | sections["front"])
        else:
            with at("limits", "search", *[REINFORCE] * (REINFORCE in sections)):
                design = size_call(*problem, options(), case.search.get(REINFORCE))
        if "compare" in sections:
            unused = ("optimizer", "verify", "max_reruns", "checkpoint")
            with at("compare"):
                given, own = sections["compare"], _own_keywords(compare_optimizers)
                check_keys(given, [*own, *(key for key in _SEARCH_KEYS if key not in unused)])
                own |= {key: value for key, value in given.items() if key in own}
                comparison = comparison_call(*problem, options(*unused, **given), **own)
        if "sweep" in sections:
            with at("sweep"):
                sweep = sweep_call(*problem, options(), over=read_sweep(sections["sweep"], case.net, case.source))
        return _Calls(design, comparison, sweep)

    def prepare(self) -> None:
        """The checks that need the rules compiled."""
        with self._case.source.at("dispatch"):
            for call in self._calls:
                if call is not None:
                    prepare(call.problem, call.plan)

    def take_design(self, design: Design, works: Sequence[Works]) -> None:
        """Hold another case's design and measures, except where this case has its own say."""
        if works:
            net, self._taken = copy.deepcopy(self._case.net), list(works)
            for stage in works:
                with about("design_from"):
                    stage.check(net)
                stage.build(net)
            self._case, self._model = replace(self._case, net=net), snapshot(net)
        case = self._case
        owners = {"dispatch", "economics", "heat_network", *(a.name for a in read_assets(case.net) if a.in_service)}
        held = {
            key: Choice([value])
            for key, value in design.items()
            if key not in case.own_keys and split_key(key)[0] in owners
        }
        self._calls = self._planned(case.variables | held)

    def solve(self) -> Outcome:
        chosen = self._calls.design.run()
        compared = self._calls.comparison.run() if self._calls.comparison else None
        swept = self._calls.sweep.run() if self._calls.sweep else None
        trade = chosen if isinstance(chosen, Front) else None
        outcome = self._outcome(chosen.compromise if isinstance(chosen, Front) else chosen)
        tables, shown = outcome.tables, outcome.shown
        if trade is not None:
            tables |= {"front.csv": trade.designs, "front_weights.csv": trade.weighted}
            outcome.parts.append(trade)
            if len(trade.designs):
                spans = (
                    f"{k} {trade.designs[k].min():,.6g} to {trade.designs[k].max():,.6g}" for k in trade.objectives
                )
                shown.append(
                    f"That is the compromise of {len(trade.designs):,} designs on the front: {', '.join(spans)}."
                )
        if compared is not None:
            tables |= {
                "comparison.csv": compared.summary.reset_index(),
                "comparison_runs.csv": compared.runs,
                "convergence.csv": compared.convergence,
            }
            outcome.summary["enumerated_optimum"] = compared.optimum
            outcome.parts.append(compared)
            columns = ["feasible_runs", "best", "mean", "worst", "hits", "evaluations", "seconds"]
            shown.append(compared.summary.filter(columns).to_string(float_format="{:,.6g}".format))
        if swept is not None:
            tables["sweep.csv"] = swept.table
            outcome.parts.append(swept)
            goal = outcome.summary["objective"]
            columns = [*self._case.sections["sweep"], *(outcome.design or ()), *goal, "feasible"]
            table = swept.table.filter(columns)
            shown.append(table.to_string(index=False, max_rows=_MOST_ROWS_SHOWN, float_format="{:,.8g}".format))
        return outcome

    def _outcome(self, found: Sizing) -> Outcome:
        designs, left_out = _designs_to_write(found)
        tables, notes = {"designs.csv": designs}, [*found.notes, *left_out]
        try:
            tables["timeseries.csv"] = found.simulation.timeseries.reset_index()
            notes += [note for note in found.simulation.notes if note not in notes]
        except SimulationError as error:
            if found.feasible:
                raise
            notes.append(f"There is no timeseries.csv: {error}")
        net = copy.deepcopy(self._case.net)
        found.apply(net, allow_infeasible=True)
        labelled = labelled_design(found)
        summary: Findings = {
            "feasible": found.feasible,
            "reason": found.reason,
            "design": {
                key: value if isinstance(value, list | dict) else labelled[key] for key, value in found.design.items()
            },
            "kpis": found.kpis,
            "evaluations": found.evaluations,
            "search_seconds": found.search_seconds,
            "network": found.network,
            "optimizer": found.optimizer,
            "seed": found.seed,
            "objective": found.objective,
            "verification": found.verification,
            "notes": notes,
        }
        measures, works, brief = built_measures(net), works_of(found), replace(found, notes=[])
        if measures and not works:  # so that it lists those that were taken over
            brief = with_works(brief, Works(net, ()))
        outcome = Outcome(summary, found.design, tables, [found], [repr(brief)], {"net.json": to_json(net)})
        outcome.works = [*self._taken, *([works] if works and works.built else [])]
        if measures or REINFORCE in self._case.sections:
            tables["measures.csv"] = table = measure_table(measures)
            summary["measures"] = table.to_dict("records")
        if self._hosting:
            self._hosting.add_to(outcome, net)
        return outcome
