"""What a manager reads first: the verdict, the headline figures and what to build."""

import math
from collections.abc import Iterator

from pandahybrid.elements.kinds import KINDS
from pandahybrid.evaluation.simulation import setup_of
from pandahybrid.kpis.catalogue import FAILED_STEP, GROUPS, KPIS
from pandahybrid.plots import theme
from pandahybrid.plots.baseline import unserved, unserved_in_words
from pandahybrid.plots.designs import objective_of
from pandahybrid.plots.network import element_name
from pandahybrid.plots.schedules import SCHEDULE_CAPTION, hours_of, schedule_by_case
from pandahybrid.plots.snapshot import Inputs, at_top_of_range, designs_ruled_out, is_uncertain, offers_of
from pandahybrid.plots.words import (
    asset_name,
    counted,
    in_sentence,
    listing,
    number,
    plain,
    rounded,
    term,
    variable_in_sentence,
)
from pandahybrid.report import markup as m
from pandahybrid.report.charts import chart
from pandahybrid.report.markup import Html, Section
from pandahybrid.report.measures import in_brief
from pandahybrid.report.subject import Subject
from pandahybrid.sizing.problem.space import label
from pandahybrid.sizing.results.sizing import Sizing, designs_tried, labelled_design
from pandahybrid.system.system import split_key

_MOST_CARDS = 12
_MOST_TILES = 6
_YEARLY_UNITS = {"emissions_t": "tonnes a year", "fuel_l": "litres a year", "fuel_mwh": "MWh a year"}
_HEAT_VERDICTS = ("heat_unserved_mwh", "efficient_district_heating")  # of which a zero is news


def summary(subject: Subject) -> Section:
    title = "The design" if subject.is_feasible else "The nearest design, which is not feasible"
    tiles = m.tiles(list(_tiles(subject))[:_MOST_TILES])
    design = [m.tag("h3", title), _plant(subject.inputs), _other_choices(subject)]
    if not subject.inputs.plant:
        design = design[-1:]
    return Section("Summary", [_verdict(subject), *([tiles, *design] if subject.is_feasible else [*design, tiles])])


def _verdict(subject: Subject) -> Html:
    sizing = subject.sizing
    if sizing is not None and not sizing.feasible:
        breaches = listing(subject.breaches(subject.kpis))
        cause = sizing.reason
        if breaches and cause.startswith("No feasible design"):
            tried = f"None of the {sizing.evaluations:,} designs tried keeps every limit. In the nearest,"
            cause = f"{tried if sizing.evaluations > 1 else 'In this design,'} {subject.failure or breaches}."
        advice = "A wider range, another asset or a looser limit may give a design that works."
        advice *= not offers_of(sizing)  # whose reason has its own
        head = "No feasible design" if sizing.evaluations > 1 else "This design is not feasible"
        return m.tag("div.verdict.bad", m.tag("b", head), m.paragraph(cause, sizing.doubt or advice))

    count = len(subject.limits)
    kept = {0: "No limits were set.", 1: "It keeps its limit.", 2: "It keeps both limits."}
    limits = kept.get(count, f"It keeps all {count} limits.")
    if unchecked := [limit for limit in subject.limits if math.isnan(subject.kpis[limit.kpi])]:
        names = listing([in_sentence(term(limit.kpi).name) for limit in unchecked])
        limits = f"It was run on one bus, so the limits on {names} were not checked."
    if sizing is None:
        found, limits = "This is one design as it was given, and not the result of a search.", ""
    elif sizing.evaluations == 1:
        found = "This is one design as it was given."
    elif subject.is_compromise:
        found = f"This design is the best compromise between two goals among {_among(sizing)}."
    else:
        objective, goal = objective_of(sizing)
        best = f"{'lowest' if goal.sign > 0 else 'highest'} {in_sentence(objective.name)}"
        found = f"Of the {_among(sizing, ' designs')}, this is the feasible one with the {best}."
        found = "Designs that could not win were skipped. " * designs_ruled_out(sizing) + found
    head, comparison = _against_nothing(subject)
    found = f"{found} {in_brief(subject)}".rstrip()
    return m.tag(
        "div.verdict",
        m.tag("b", head),
        m.paragraph(
            found,
            sizing.doubt if sizing else "",
            limits,
            _strain(subject),
            _shortfall(subject),
            _range_ends(subject),
            comparison,
        ),
    )


def _among(sizing: Sizing, noun: str = "") -> str:
    frozen = designs_tried(sizing).frozen
    return f"{(~frozen).sum():,}{noun} {'re-run under stock pandapower' if frozen.any() else 'tried'}"


def _shortfall(subject: Subject) -> str:
    """Unserved energy is said outright, since no limit need have been set on it."""
    shares = unserved_in_words({carrier: share for carrier, share in unserved(subject.kpis).items() if share > 1e-9})
    return f"It leaves {shares} unserved." if shares else ""


def _strain(subject: Subject) -> str:
    """So is an overloaded net."""
    if not subject.has("violation_hours"):
        return ""
    return f"The net is beyond its own limits for {number(subject.kpis['violation_hours'])} hours a year."


def _range_ends(subject: Subject) -> str:
    names = listing(list(map(variable_in_sentence, at_top_of_range(subject.sizing)))) if subject.sizing else ""
    return f"It is at the top of the range tried for {names}, so more may do better." if names else ""


def _against_nothing(subject: Subject) -> tuple[str, str]:
    """The headline, and a sentence more."""
    nothing, period = subject.baseline, f"over {counted(subject.years, 'year')}"
    if not subject.is_priced:
        return "A design without prices", "Nothing in it has a price, so there are no costs to show."
    if math.isnan(nothing.saving):
        npc = subject.kpis["npc"]
        return f"{'Costs' if npc >= 0 else 'Earns'} {rounded(abs(npc))} {period}, in present value", nothing.objection
    way = "less" if nothing.saving >= 0 else "more"
    head = f"Costs {rounded(abs(nothing.saving))} {way} than doing nothing {period}"
    assert nothing.simulation is not None
    breaches = listing(subject.breaches(nothing.simulation.kpis))
    if nothing.simulation.network == "all" and setup_of(nothing.simulation).system.frozen:
        return head, "Doing nothing was run with part of the net frozen, so that difference is an estimate."
    return head, f"Doing nothing would not keep the limits: {breaches}." if breaches else ""


def _tiles(subject: Subject) -> Iterator[tuple[str, str, str]]:
    kpis, nothing = subject.kpis, subject.baseline
    if subject.is_priced:
        spread = f"± {rounded(kpis['npc_std'])} (one σ)" if subject.has("npc_std") else ""
        yield "Net present cost", rounded(kpis["npc"]), spread or f"{rounded(kpis['annual_cost'])} a year"
        yield "Investment", rounded(kpis["investment"]), "at the start"
        if math.isfinite(nothing.payback_years):
            later = nothing.discounted_payback_years
            remark = f"{later:.1f} with interest" if math.isfinite(later) else "never with interest"
            yield "Payback", f"{nothing.payback_years:.1f}\N{NO-BREAK SPACE}years", remark
        elif math.isinf(nothing.payback_years):
            yield "Payback", "None", "within the project"
        if subject.has("lcoe"):
            both = subject.has("heat_demand_mwh") and subject.has("demand_mwh")
            yield "Cost of energy", number(kpis["lcoe"]), "per kWh, with heat" if both else "per kWh"
    for kpi, remark in (
        ("renewable_share", "of the electricity"),
        ("solar_heat_share", ""),
        ("emissions_t", ""),
        ("lpsp", "of the electricity"),
        ("fuel_l", ""),
        ("fuel_mwh", ""),
    ):
        if subject.has(kpi) and (kpi != "renewable_share" or subject.has("demand_mwh")):
            own = term(kpi)
            if own.unit == "%":
                yield own.name, subject.say(kpi), remark
            else:
                yield own.name, rounded(kpis[kpi]), _YEARLY_UNITS[kpi]


def _describe(inputs: Inputs, name: str) -> tuple[str, str]:
    """An asset's main size over all its units, and the rest that is worth knowing."""
    if not inputs.is_built(name):
        return "Not built", ""
    own, sizes = inputs.values[name], [(term(key)._replace(digits=4), size) for key, size in inputs.sizes(name).items()]
    main, *details = [rating.say(size * own["count"]) for rating, size in sizes] or ["No limit"]
    if own["count"] != 1:
        details += [f"{own['count']:g} × {rating.say(size)}" for rating, size in sizes[:1]]
    if own.get("bus") is not None and len(inputs.power.bus) > 1:
        details.append(element_name(inputs.power, "bus", own["bus"]))
    if own.get("junction") is not None:
        details.append(element_name(inputs.heat, "junction", own["junction"]))
    return main, "\n".join(["Existing", *details] if own["existing"] else details)


def _describe_crowd(inputs: Inputs, names: list[str]) -> tuple[str, str]:
    """The main size of all together."""
    built = [(next(iter(inputs.sizes(name).items()), ("", 0.0)), name) for name in names if inputs.is_built(name)]
    if not built:
        return "Not built", ""
    rating, sizes = (
        term(built[0][0][0])._replace(digits=4),
        [size * inputs.values[n]["count"] for (_, size), n in built],
    )
    each = " to ".join(map(rating.say, sorted({min(sizes), max(sizes)})))
    return rating.say(sum(sizes)), f"{len(built):,} × {each}"


def _plant(inputs: Inputs) -> Html:
    plant = inputs.plant
    crowds = {own[0]: own for own in inputs.crowds.values() if own[0] in plant}  # the first stands for all
    others = {name for own in crowds.values() for name in own[1:]}
    names = [name for kind in KINDS.values() for name in plant if inputs.kinds[name] is kind and name not in others]
    described = {n: _describe_crowd(inputs, crowds[n]) if n in crowds else _describe(inputs, n) for n in names}
    nodes = {name: inputs.nodes_of(crowd) for name, crowd in crowds.items()}
    called = {name: f"at {count:,} nodes" if count else "with unit rules" for name, count in nodes.items()}
    names.sort(key=lambda name: (not inputs.is_built(name), bool(inputs.values[name]["existing"])))
    if len(names) > _MOST_CARDS:
        rows = [(called.get(name, name), asset_name(inputs.kinds[name].name), *described[name]) for name in names]
        return m.tag("div.panel", m.table(("Asset", "Kind", "Size", ""), rows, "llrl"))
    cards, colours = [], theme.colours(inputs.kinds)
    for name in names:
        kind, (size, details) = asset_name(inputs.kinds[name].name), described[name]
        title = kind if asset_name(name).lower() == kind.lower() else f"{kind}: {name}"
        title = f"{kind} {called[name]}" if name in crowds else title
        parts = m.tag("span", title), m.tag("b", size), m.tag("span", details)
        cards.append(m.tag("div" if inputs.is_built(name) else "div.absent", *parts, style=f"--own:{colours[name]}"))
    per_row = len(cards) if len(cards) <= 6 else -(-len(cards) // 2)
    return m.tag("div.plant", *cards, style=f"--columns:{max(per_row, 4)}")


def _other_choices(subject: Subject) -> Html:
    """The variables that the plant's cards do not show."""
    inputs, chosen, drawn = subject.inputs, [], []
    design = labelled_design(subject.sizing) if subject.sizing else subject.result.design
    for key, value in ((key, label(key, value)) for key, value in design.items()):
        name, parameter = split_key(key)
        if parameter == "schedule" and (hours := hours_of(value)):
            drawn.append(chart(schedule_by_case(term(key).name, {"": hours}), SCHEDULE_CAPTION))
        elif not (name in inputs.plant and parameter in ("bus", "junction", "count", *inputs.sizes(name))):
            own = term(key)._replace(digits=4)
            chosen.append((own.name, plain(value, 2) if isinstance(value, list) else own.say(value)))
    listed = m.panel("Also chosen" if subject.sizing else "Also set", m.facts(chosen)) if chosen else m.NOTHING
    return m.joined([listed, *drawn])


def key_figures(subject: Subject) -> Section:
    limited = {limit.kpi for limit in subject.limits if not math.isnan(subject.kpis[limit.kpi])}
    served = {
        "lpsp": "demand_mwh",
        "ev_unserved_mwh": "ev_charged_mwh",
        **dict.fromkeys(_HEAT_VERDICTS, "heat_demand_mwh"),
    }
    shown = {
        kpi
        for kpi in subject.kpis.keys() - {FAILED_STEP}
        if subject.has(kpi) or kpi in limited or subject.has(served.get(kpi, ""))
    }
    blocks = []
    others = [kpi for kpi in subject.kpis if kpi.removesuffix("_std") not in KPIS]
    groups = {title: [name for name, kpi in KPIS.items() if kpi.group == title] for title in GROUPS}
    for title, kpis in {**groups, "Other": others}.items():
        rows = []
        for kpi in filter(shown.__contains__, kpis):
            own = term(kpi)._replace(digits=min(term(kpi).digits, 4))
            spread = f" ± {own.say(subject.kpis[f'{kpi}_std'])}" if f"{kpi}_std" in shown else ""
            rows.append((m.tag("span", own.name, title=kpi), own.say(subject.kpis[kpi]) + spread))
        if rows:
            blocks.append((title, m.facts(rows)))
    uncertain = subject.sizing is not None and is_uncertain(subject.sizing)
    caption = "Most figures that are zero are left out." + uncertain * (
        " These are expected values over the uncertain inputs, and ± is one standard deviation."
    )
    content = m.tag("div.panel", m.groups(blocks), m.paragraph(caption, style="caption"))
    return Section("Key figures", [content, _by_year(subject)] if blocks else [])


def _by_year(subject: Subject) -> Html:
    if subject.simulation is None or len(table := subject.simulation.by_year) == 1:
        return m.NOTHING
    terms = {kpi: term(kpi) for kpi in table if table[kpi].max() - table[kpi].min() > 1e-9}
    worst = {table[kpi].idxmin() if KPIS[kpi].more_is_better else table[kpi].idxmax() for kpi in terms.keys() & KPIS}
    table = table[table.index.isin([1, len(table), *worst]) | (table.index % max(len(table) // 5, 1) == 0)]
    rows = [[own.title, *map(own.figure, table[kpi])] for kpi, own in terms.items()]
    caption = "The figures that change over the project, in some of its years. Above, each is that of its worst year."
    return m.panel("Over the years", m.table(["Year", *table.index], rows), caption=caption)
