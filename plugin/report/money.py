"""The costs, and those of doing nothing."""

import math

from pandahybrid import plots
from pandahybrid.evaluation import Simulation
from pandahybrid.plots.costs import item_name, present_values
from pandahybrid.plots.snapshot import is_uncertain
from pandahybrid.plots.words import NO_VALUE, asset_name, number, term
from pandahybrid.report import markup as m
from pandahybrid.report.charts import chart
from pandahybrid.report.markup import Html, Section
from pandahybrid.report.subject import Subject

_COMPARED = (
    "investment",
    "annual_operating_cost",
    "npc",
    "lcoe",
    "lpsp",
    "ev_unserved_mwh",
    "heat_unserved_mwh",
    "emissions_t",
)


def costs(subject: Subject) -> Section:
    simulation, economics = subject.simulation, subject.inputs.values["economics"]
    if simulation is None or not subject.is_priced:
        return Section("Costs", [])
    remarks = [f"Present values are discounted at {term('discount_rate').say(economics['discount_rate'])} a year."]
    if (economics["capital_weight"], economics["operating_weight"]) != (1, 1):
        remarks.append("The net present cost weights capital and operation; the charts show the payments unweighted.")
    if subject.sizing is not None and is_uncertain(subject.sizing):
        remarks.append("This section has the uncertain inputs at their means, so it differs from the expected cost.")
    paid = "As paid, with inflation." if economics["inflation_rate"] else "As paid."
    if economics["annualise"] == "straight_line":
        remarks.append("Each purchase is spread over its life, so the net present cost can be below the investment.")
        paid = "With inflation." if economics["inflation_rate"] else "Year by year."
    blocks = [
        m.paragraph(*remarks),
        _against_nothing(subject),
        m.columns(
            chart(plots.cash_flow(simulation), f"{paid} Income is below zero."),
            chart(plots.cost_by_asset(simulation), "Over the whole project."),
        ),
        m.folded("Present values by asset and item", _by_asset(simulation)),
    ]
    return Section("Costs", blocks)


def _against_nothing(subject: Subject) -> Html:
    nothing, ours = subject.baseline, subject.simulation
    # With no plant and no grid there is nothing to set beside the design, and the summary says so.
    if nothing.simulation is None or ours is None or (nothing.objection and nothing.simulation.cash_flow.empty):
        return m.NOTHING
    rows = []
    for kpi in dict.fromkeys([*_COMPARED, *(limit.kpi for limit in subject.limits)]):
        own, values = term(kpi), [side.kpis.get(kpi, math.nan) for side in (ours, nothing.simulation)]
        if any(math.isfinite(value) and abs(value) > 1e-9 for value in values):
            rows.append((own.title, *(own.figure(value) for value in values)))
    grid = "" if subject.inputs.is_island else " and the grid"
    caption = nothing.objection or f"That is, with only the existing plant{grid}, under the same dispatch."
    if "ev_charged_mwh" in ours.kpis:
        caption += " Both have the same car chargers, and pay for those that are new."
    if ours.network == "reference":
        caption += " It was run with controllers of your own held still, so small differences mean little."
    comparison = m.panel("Against doing nothing", m.table(("", "This design", "Doing nothing"), rows), caption=caption)
    if nothing.objection:
        return comparison
    caption = "Against doing nothing. Above zero, the design has paid back with interest."
    if any("salvage" in side.cash_flow.columns.unique("item") for side in (ours, nothing.simulation)):
        caption = "Against doing nothing. The last year includes the salvage, which does not count for the payback."
    return m.columns(comparison, chart(plots.cumulative_saving(ours), caption))


def _by_asset(simulation: Simulation) -> Html:
    table = present_values(simulation).rename(index=asset_name, columns=item_name)
    table["Total"] = table.sum(axis=1)
    rows = [*table.iterrows(), (m.tag("b", "Total"), table.sum())]
    cells = [[name, *(number(value) if value else NO_VALUE for value in row)] for name, row in rows]
    return m.table(["Asset", *table.columns], cells)
