"""The measures that reinforce the net, and what they change."""

import math

from pandahybrid import plots
from pandahybrid.elements.measures import built_measures, measure_table
from pandahybrid.errors import InputError, SimulationError
from pandahybrid.plots.measures import ACTIONS, before_measures, voltage_change
from pandahybrid.plots.network import element_name
from pandahybrid.plots.operation import has_values
from pandahybrid.plots.words import NO_VALUE, counted, number, rounded, term
from pandahybrid.report import markup as m
from pandahybrid.report.charts import chart
from pandahybrid.report.markup import Html, Section
from pandahybrid.report.subject import Subject

_COMPARED = ("violation_hours", "max_loading_percent", "max_vm_pu", "min_vm_pu", "losses_mwh", "network_curtailed_mwh")
_MOST_ROWS = 200
_MOST_DIFFERENCES = 4


def in_brief(subject: Subject) -> str:
    measures = built_measures(subject.inputs.power)
    cost = rounded(sum(measure.cost for measure in measures))
    return f"It reinforces the net by {counted(len(measures), 'measure')}, for {cost}." if measures else ""


def reinforcement(subject: Subject) -> Section:
    net = subject.inputs.power
    if (table := measure_table(built_measures(net))).empty:
        return Section("Reinforcement", [])
    rows: list[list[object]] = [
        [_place(subject, element, index), ACTIONS[action][0], std_type or NO_VALUE, detail, number(cost)]
        for element, index, action, std_type, cost, detail in table[:_MOST_ROWS].to_numpy()
    ]
    rows.append([m.tag("b", "Total"), "", "", "", m.tag("b", number(table.cost.sum()))])
    listed = m.table(
        ("Where", "What", "Type", "Detail" * any(table.detail), "Cost"),
        rows,
        "llllr",
        left_out=len(table) + 1 - len(rows),
    )
    drawn = chart(
        plots.measure_map(subject.result),
        "A new line is drawn straight, whatever its route." * bool((table.action == "new_line").any()),
    )
    return Section("Reinforcement", [m.panel("Measures", listed), drawn, _effect(subject)])


def _place(subject: Subject, element: str, index: int) -> str:
    """The row may have been dropped since it was built."""
    for net in (subject.inputs.power, subject.inputs.heat):
        if net is not None and element in net and index in net[element].index:
            return element_name(net, element, index)
    return f"{element} {index}"


def _effect(subject: Subject) -> Html:
    if (after := subject.simulation) is None or not has_values(after, "max_loading_percent"):
        return m.NOTHING
    try:
        before = before_measures(after)
    except InputError:  # the net came with them
        return m.NOTHING
    except SimulationError as error:
        return m.paragraph(f"Without the measures, {error}.")
    values = {kpi: [side.kpis.get(kpi, math.nan) for side in (before, after)] for kpi in _COMPARED}
    rows = [(term(kpi).title, *map(term(kpi).figure, pair)) for kpi, pair in values.items() if any(pair)]
    caption = "Before is the same design in the net as it was, with nothing curtailed or shifted to keep its limits."
    year = f"In year {after.year}." * (len(after.by_year) > 1)
    figures = m.panel("What they change", m.table(("", "Before", "After"), rows), caption=caption)
    loadings = chart(
        plots.loading_change(after), f"Of the branches with a measure, and the most loaded. {year}".strip()
    )
    voltages = chart(
        voltage_change(after), f"Each bus has a dot for its highest and one for its lowest. {year}".strip()
    )
    return m.joined([figures, m.columns(loadings, voltages)])


def differences(measures: str, chosen: str) -> list[Html]:
    """Between two cells of a search's column of measures."""
    ours, theirs = (
        [f"{place} ({what})" for group in words.split("; ") for what, places in [group.rpartition(": ")[::2]] if what
         for place in places.split(", ")]
        for words in (measures, chosen)
    )  # fmt: skip
    if not ours:
        return [m.tag("div", "No measures")] if theirs else []
    found = [*(f"Without {x}" for x in theirs if x not in ours), *(f"With {x}" for x in ours if x not in theirs)]
    if len(found) > _MOST_DIFFERENCES:
        found[_MOST_DIFFERENCES - 1 :] = [f"and {len(found) - _MOST_DIFFERENCES + 1} more"]
    return [m.tag("div", text) for text in found]
