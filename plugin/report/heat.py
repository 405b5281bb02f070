"""The heat net: its maps, its extremes, and what new pipes change."""

from pandahybrid import plots
from pandahybrid.elements.measures import PIPES, built_measures
from pandahybrid.errors import InputError, SimulationError
from pandahybrid.evaluation.pipe_places import OF_PIPES
from pandahybrid.plots.measures import before_measures
from pandahybrid.plots.operation import has_values
from pandahybrid.plots.words import term
from pandahybrid.report import markup as m
from pandahybrid.report import measures
from pandahybrid.report.charts import chart
from pandahybrid.report.markup import Html, Section
from pandahybrid.report.subject import Subject


def _has_pipes(subject: Subject) -> bool:
    return subject.simulation is not None and has_values(subject.simulation, "min_consumer_temperature_c")


def heat_net(subject: Subject) -> list[Html]:
    if (simulation := subject.simulation) is None or not _has_pipes(subject):
        return []
    result = subject.result
    rows = [(term(kpi).name, term(kpi).say(simulation.kpis[kpi]), simulation.locate(kpi)) for kpi in OF_PIPES]
    year = f" In year {simulation.year}." * (len(simulation.by_year) > 1)
    worst = "Each junction and pipe at its own worst step, while water flows. The scale ends at the coldest consumer."
    return [
        chart(plots.heat_map(result), worst + year),
        chart(plots.heat_map(result, "pressure"), f"Point at a junction for the pressures of supply and return.{year}"),
        m.panel("The heat net's extremes", m.table(("", "Reached", "Where and when"), rows, "lrl")),
        chart(plots.heat_temperatures(result)),
    ]


def reinforcement(subject: Subject) -> Section:
    """With the heat net's map where pipes are laid, and without the electric net's where nothing else is."""
    section, elements = measures.reinforcement(subject), {own.element for own in built_measures(subject.inputs.power)}
    if PIPES.table not in elements:
        return section
    blocks = list(section.blocks if len(elements) > 1 else section.blocks[:1])
    if _has_pipes(subject):
        drawn = plots.heat_map(subject.result, "pressure").update_layout(title_text="The measures in the heat net")
        blocks += [chart(drawn, "A supply pipe and its return are drawn as one."), _effect(subject)]
    return section._replace(blocks=blocks)


def _effect(subject: Subject) -> Html:
    after = subject.simulation
    assert after is not None
    try:
        before = before_measures(after)
    except InputError:  # the net came with them
        return m.NOTHING
    except SimulationError as error:
        return m.paragraph(f"Without the measures, the year has no solution: {error}.")
    compared = (*OF_PIPES, "heat_losses_mwh")
    rows = [(term(kpi).title, *(term(kpi).figure(side.kpis[kpi]) for side in (before, after))) for kpi in compared]
    return m.panel("What they change in the heat net", m.table(("", "Before", "After"), rows))
