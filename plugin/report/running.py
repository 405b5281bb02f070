"""How the design runs: dispatch, stores and the networks; and the same for a hub."""

import pandas as pd

from pandahybrid import plots
from pandahybrid.plots.flows import carriers
from pandahybrid.plots.operation import has_values, store_levels
from pandahybrid.plots.words import EENS_MEASURES, Term, listing, number, sentence_case, term
from pandahybrid.report import markup as m
from pandahybrid.report.charts import chart
from pandahybrid.report.heat import heat_net
from pandahybrid.report.markup import Html, Section
from pandahybrid.report.subject import Subject
from pandahybrid.scheduling.hubs.result import HubSchedule

_STACK = "Supplies are above zero. Below zero is what takes energy besides the demand."
_AT_END = "At the end of each step."
_EENS = (
    "The measures differ in what the other converters do when one fails. Nothing re-dispatched: they keep their "
    "schedule. Others take over: they rise to their ratings. Paths merged: those from the same input make up for it "
    "in full, whatever their ratings."
)
_CHECKS = {
    "steps_checked": Term("Steps checked"),
    "later_year_checked": Term("Year checked besides the first"),
    "heat_produced_error_percent": Term("Error in the heat produced", "%", digits=2),
    "losses_error_mw": Term("Largest error in pipe losses", "MW", digits=2),
    "pump_error_mw": Term("Largest error in pump power", "MW", digits=2),
    "consumer_temperature_error_k": Term("Largest error in temperature", "K", digits=2),
    "return_temperature_error_k": Term("Largest error in return temperature", "K", digits=2),
    "pressure_error_bar": Term("Largest error in pressure", "bar", digits=2),
    "velocity_error_m_per_s": Term("Largest error in velocity", "m/s", digits=2),
}


def operation(subject: Subject) -> Section:
    if (simulation := subject.simulation) is None:
        return Section("Operation", [])
    flowing, table = carriers(simulation), simulation.timeseries
    blocks = [m.paragraph(f"The charts show year {simulation.year}." * (len(simulation.by_year) > 1))]
    blocks += [chart(plots.dispatch(simulation, carrier), _STACK) for carrier in flowing]
    if store_levels(simulation):
        blocks.append(chart(plots.state_of_charge(simulation), _AT_END))
    if has_values(simulation, "outage_hours"):
        blocks.append(chart(plots.outage_hours(simulation), "By the time at which the outage starts."))
    if "weight" not in table and len(table) * subject.inputs.clock.step_hours >= 88 * 24:
        blocks.append(m.columns(*(chart(plots.monthly_energy(simulation, carrier)) for carrier in flowing)))
    return Section("Operation", blocks)


def networks(subject: Subject) -> Section:
    simulation, result, blocks = subject.simulation, subject.result, []
    if simulation is not None and has_values(result, "min_vm_pu"):

        def worst(kpi: str) -> str:
            where = simulation.locate(kpi)
            return f"{term(kpi).name}: {term(kpi).say(simulation.kpis[kpi])}, {where}." if where else ""

        blocks.append(chart(plots.net_map(result), "Each bus, line and transformer at its own worst step."))
        blocks.append(chart(plots.voltages(result), f"{worst('min_vm_pu')} {worst('max_vm_pu')}"))
        if has_values(result, "max_loading_percent"):
            blocks.append(chart(plots.loading(result), worst("max_loading_percent")))
    return Section("Networks", [*blocks, *heat_net(subject), _pipe_check(subject)])


def _pipe_check(subject: Subject) -> Html:
    if not (found := subject.sizing.verification if subject.sizing else {}):
        return m.NOTHING
    rows: dict[bool, list[tuple[str, str]]] = {True: [], False: []}
    for key, value in found.items():
        own = _CHECKS.get(key) or term(key)
        rows[key in _CHECKS].append((own.name, own.say(value)))
    titles = {True: "The compiled pipe flow against pandapipes", False: "By pandapipes, at those steps"}
    lists = m.groups((titles[kind], m.facts(pairs)) for kind, pairs in rows.items() if pairs)
    return m.panel("Check with real pipe flows", lists, caption="The chosen design was solved again with pandapipes.")


def hub_schedule(hub: HubSchedule) -> list[Section]:
    steps = f"over {len(hub.flows):,} steps"
    head = "The best schedule" if hub.status == "optimal" else "The best schedule found within the time limit"
    gap = "" if hub.status == "optimal" else f"It may be up to {number(100 * hub.gap)} % from the optimum."
    amounts = [f"{number(power.mean())} from {name}" for name, power in hub.inputs.items()]
    bought = f"Its mean purchases are {listing(amounts)}."
    verdict = m.tag("div.verdict", m.tag("b", head), m.paragraph(bought, "Units are those of the hub's data.", gap))
    tiles = [("Operating cost", number(hub.cost, 5), steps), ("Expected energy not supplied", number(hub.eens), steps)]
    rows = [[name, *(number(value) for value in row)] for name, row in hub.eens_by_output.iterrows()]
    measures = [EENS_MEASURES.get(key, key) + " (used)" * (key == hub.measure) for key in hub.eens_by_output]
    reliability = m.panel(
        "Expected energy not supplied, by measure", m.table(["Output", *measures], rows), caption=_EENS
    )
    charts = [chart(plots.dispatch(hub, carrier)) for carrier in carriers(hub)]
    if store_levels(hub):
        charts.append(chart(plots.state_of_charge(hub), _AT_END))
    return [
        Section("Summary", [verdict, m.tiles(tiles), reliability]),
        Section("Operation", [m.paragraph(_STACK), m.columns(*charts)]),
    ]


def hub_front(front: pd.DataFrame) -> Section:
    rows = [
        [
            number(weight),
            number(row["cost"], 6),
            number(row["eens"], 4),
            sentence_case(row.get("status", "").replace("_", " ")),
        ]
        for weight, row in front.iterrows()
    ]
    table = m.panel("By weight", m.table(("Weight of EENS", "Cost", "EENS", "Solved"), rows, "rrrl"))
    caption = "From the cheapest schedule to the one with the least expected energy not supplied (EENS)."
    return Section("The trade-off", [m.columns(chart(plots.front(front), caption), table)])
