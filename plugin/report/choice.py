"""How the design was chosen: limits, rejected designs, fronts, optimisers and sweeps."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd

from pandahybrid import plots
from pandahybrid.elements.measures import MEASURES
from pandahybrid.plots.designs import MOST_DOTS, Designs, objective_of
from pandahybrid.plots.search import swept_inputs
from pandahybrid.plots.snapshot import designs_ruled_out
from pandahybrid.plots.words import counted, in_sentence, listing, number, sentence_case, term, variable_in_sentence
from pandahybrid.report import markup as m
from pandahybrid.report.charts import chart
from pandahybrid.report.frames import frame_table
from pandahybrid.report.markup import Html, Section
from pandahybrid.report.measures import differences
from pandahybrid.report.subject import Subject, bound_in_words
from pandahybrid.sizing import Comparison, Explanation, Front, Sizing, Sweep
from pandahybrid.sizing.problem.criteria import Limit
from pandahybrid.sizing.results.sizing import designs_tried

_WORTH_LISTING = 1e-5  # of the objective; an optimiser leaves many misses that differ by a rounding
_MOST_MAPS = 3
_MOST_FRONT_ROWS = 25
_MOST_SWEEP_CHARTS = 4
_OPTIMISER_COLUMNS = {
    "feasible_runs": ("Feasible runs", 3),
    "hits": ("At the optimum", 3),
    "best": ("Best", 6),
    "mean": ("Mean", 6),
    "worst": ("Worst", 6),
    "spread_percent": ("Spread (%)", 2),
    "mean_gap_percent": ("Mean gap (%)", 2),
    "converged_iteration": ("Converged at iteration", 2),
    "evaluations": ("Designs tried", 3),
    "seconds": ("Seconds", 2),
}


def why(subject: Subject) -> Section:
    if (sizing := subject.sizing) is None:
        return Section("Why this design", [])
    searched = sizing.evaluations > 1
    explanation = sizing.explain(5 if searched else 0)
    blocks = [_limits(subject, sizing, explanation), _rejected(subject, sizing, explanation)]
    if searched:
        blocks.append(m.columns(*_search_charts(sizing, subject.is_compromise)))
    title = "Why this design" if sizing.feasible else "What fails"
    return Section(title if searched else "Checks", blocks)


def _limits(subject: Subject, sizing: Sizing, explanation: Explanation) -> Html:
    rows, (objective, _) = [], objective_of(sizing)
    for limit in subject.limits:
        found, value = explanation.limits.loc[str(limit)], subject.kpis[limit.kpi]
        if limit.kpi in sizing.verification and limit.violation(np.array(sizing.verification[limit.kpi])):
            value = sizing.verification[limit.kpi]
        if math.isnan(value):
            state = m.badge("Not checked", "neutral")
        elif limit.violation(np.array(value)):
            state = m.badge("Broken", "bad")
        elif found.get("frozen_misses", 0) and not found["binds"]:
            state = m.badge("Kept, and may bind", "neutral")
        else:
            state = m.badge("Binds", "binds") if found["binds"] else m.badge("Kept", "good")
        price = number(found["saving"] * objective.factor)
        rows.append([term(limit.kpi).name, bound_in_words(limit), term(limit.kpi).say(value), state])
        rows[-1] += [number(found["cheaper_designs"]), price]
    if not rows:
        return m.NOTHING
    head = ["Limit", "Asked", "Reached", "", "Cheaper designs that break it", "What it costs"]
    only_rerun = "Only the designs that were re-run count here." * bool(designs_tried(sizing).frozen.any())
    if not sizing.feasible and sizing.evaluations > 1:
        rows = [[*row[:4], *_reach(sizing, limit)] for row, limit in zip(rows, subject.limits, strict=True)]
        head = ["Limit", "Asked", "In the nearest", "", "Best in any design", "Designs that keep it"]
        return m.panel("Limits", m.table(head, rows, "lrrl"), caption=only_rerun)
    if sizing.evaluations == 1:
        return m.panel("Limits", m.table(head[:4], [row[:4] for row in rows], "lrrl"))
    if subject.is_compromise:
        caption = "A limit binds if a design that is better in both goals together breaks it and no other."
        return m.panel("Limits", m.table(head[:4], [row[:4] for row in rows], "lrrl"), caption=caption)
    caption = (
        "A limit binds if a cheaper design breaks it and no other. "
        f"What it costs is the {in_sentence(objective.name)} that the best such design would save. {only_rerun}"
    ).rstrip()
    return m.panel("Limits", m.table(head, rows, "lrrlrr"), caption=caption)


def _reach(sizing: Sizing, limit: Limit) -> tuple[str, str]:
    """The best value of any design tried, and how many keep the limit."""
    values = sizing.designs[limit.kpi][~designs_tried(sizing).frozen].dropna()
    best = values.min() if limit.sign > 0 else values.max()
    return term(limit.kpi).say(best), number((limit.violation(values.to_numpy()) == 0).sum())


def _rejected(subject: Subject, sizing: Sizing, explanation: Explanation) -> Html:
    designs, rows = Designs(sizing), []
    chosen, least = sizing.designs.iloc[sizing.best_row], _WORTH_LISTING * abs(designs.cost[sizing.best_row])
    rejected = explanation.rejected
    for row, found in (rejected.sort_values("saving", ascending=False) if sizing.feasible else rejected).iterrows():
        if sizing.feasible and found["saving"] < least:
            continue
        keys = [key for key in designs.variables if found[key] != chosen[key]]
        changes = [m.tag("div", f"{term(key).name} {term(key)._replace(digits=4).say(found[key])}") for key in keys]
        schedules = [key.rpartition("[")[0] for key in found.index if key.endswith("]") and found[key] != chosen[key]]
        changes += [m.tag("div", f"Another {variable_in_sentence(key)}") for key in dict.fromkeys(schedules)]
        changes += differences(found[MEASURES], chosen[MEASURES]) if MEASURES in found else []
        fault = sentence_case(listing(subject.breaches(sizing.designs.loc[row])) or found["why"])
        if sizing.designs["failed_step"][row] >= 0 and subject.inputs.heat is not None:
            fault = sentence_case(found["why"])
        saving = [number(found["saving"] * designs.objective.factor)] * (sizing.feasible and not subject.is_compromise)
        where = m.tag("div.caption", sentence_case(found["where"]))
        rows.append([m.joined(changes) or "The nearest", *saving, m.joined([fault, where])])
    if not rows:
        return m.NOTHING
    if not sizing.feasible:
        return m.panel("The nearest designs", m.table(("Differs by", "What fails, and where"), rows, "ll"))
    if subject.is_compromise:
        return m.panel("Better designs that failed", m.table(("Differs by", "What fails, and where"), rows, "ll"))
    head = ("Differs by", "Would save", "What fails, and where")
    return m.panel("Cheaper designs that failed", m.table(head, rows, "lrl"))


def _search_charts(sizing: Sizing, is_compromise: bool) -> list[Html]:
    count, designs = len(sizing.designs), Designs(sizing)
    caption = f"{count:,} designs." + (count > MOST_DOTS) * " Where they crowd, the best stands for its neighbours."
    if failed := int((sizing.designs["failed_step"] >= 0).sum()):
        caption += f" {failed:,} have no solution, and so no cost to draw."
    frozen = " Except for those re-run, they were run with part of the net frozen." * designs.has_frozen
    caption += frozen
    charts = [chart(plots.design_space(sizing), caption)] * (failed < count and not (is_compromise and sizing.feasible))
    if not sizing.designs["feasible"].any():  # a map would be all crosses
        return charts
    variables = designs.variables
    pairs = [*zip(variables[::2], variables[1::2], strict=False), *list(pairwise(variables))[-1:]]
    others = " Each cell has the best design tried with that pair." * (len(variables) > 2)
    weighted = " The objective weights both goals alike." * is_compromise
    untried = " Blanks were not tried." * (sizing.optimizer != "enumerate")
    untried += " Blanks could not win, and were skipped." * designs_ruled_out(sizing)
    for x, y in list(dict.fromkeys(pairs))[:_MOST_MAPS]:
        charts.append(chart(plots.design_map(sizing, x, y), f"Darker is better.{others}{weighted}{untried}{frozen}"))
    if len(variables) == 1 and failed < count:
        by_variable = plots.design_space(sizing, variables[0])
        charts = [chart(by_variable, caption)]
    # A compromise is no search's end: it is picked from the designs of all weights.
    if sizing.optimizer != "enumerate" and not is_compromise and sizing.convergence["objective"].count() > 1:
        charts.append(
            chart(plots.convergence(sizing), f"The best feasible design so far{', frozen' * designs.has_frozen}.")
        )
    return charts


def trade_off(front: Front) -> Section:
    first, second = (in_sentence(term(kpi).name) for kpi in front.objectives)
    if front.designs.empty:
        return Section(
            "The trade-off", [m.paragraph(f"No feasible design was found, so {first} and {second} have no front.")]
        )
    count, best = len(front.designs), front.compromise.best_row
    caption = (
        f"On the front, neither {first} nor {second} can improve without the other getting worse. "
        "The compromise is the design that does best in its weaker goal."
    )
    if count == 1:
        caption = f"One design is the best in both {first} and {second}, so there is nothing to trade."
    if Designs(front.compromise).has_frozen:
        caption += " Only designs that were re-run under stock pandapower are on the front."
    rows = front.designs.iloc[:: -(-count // _MOST_FRONT_ROWS)].index.union([best, front.designs.index[-1]])
    table = front.designs.loc[front.designs.index.isin(rows), [*Designs(front.compromise).variables, *front.objectives]]
    table[""] = ["Compromise" * (row == best) for row in table.index]
    title = (
        f"The {counted(count, 'design')} on the front"
        if len(table) == count
        else f"{len(table)} of its {count:,} designs"
    )
    listed = m.folded(title, frame_table(table.reset_index(drop=True), may_turn=False))
    return Section("The trade-off", [chart(plots.front(front), caption), listed])


def optimisers(comparison: Comparison) -> Section:
    summary, runs = comparison.summary, comparison.runs["seed"].nunique()
    shown = {key: column for key, column in _OPTIMISER_COLUMNS.items() if key in summary}
    rows = [
        [name, *(number(row[key], digits) for key, (_, digits) in shown.items())] for name, row in summary.iterrows()
    ]
    optimum = "" if comparison.optimum is None else f" Trying every design gives {number(comparison.optimum, 6)}."
    table = m.table(["Optimiser", *(name for name, _ in shown.values())], rows)
    caption = f"Each optimiser ran {counted(runs, 'time')}, each time from nothing.{optimum}"
    curves = chart(plots.convergence(comparison)) if (2 * summary["feasible_runs"] > runs).any() else m.NOTHING
    return Section("Optimisers", [m.panel("Results", table, caption=caption), curves])


def what_if(sweep: Sweep) -> Section:
    first, inputs = sweep.results[0], swept_inputs(sweep)
    moved = Designs(first, sweep.table).variables
    figures = dict.fromkeys([*first.objective, "investment"])
    table: pd.DataFrame = sweep.table[[*inputs, *(key for key in first.design if key in sweep.table), *figures]]
    doubts = sum(bool(result.doubt) for result in sweep.results)
    if not sweep.table["feasible"].all():
        table = table.assign(feasible=sweep.table["feasible"])
    charts = [chart(plots.sweep(sweep, y)) for y in ["objective", *moved][:_MOST_SWEEP_CHARTS]]
    caption = f"The search was repeated for each {listing(list(map(variable_in_sentence, inputs)))}."
    if doubts:
        caption += f" In {counted(doubts, 'case')}, a design that was not re-run may be better."
    listed = m.panel("The best design in each case", frame_table(table, may_turn=False), caption=caption)
    return Section("What if", [listed, m.columns(*charts)])
