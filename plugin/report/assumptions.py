"""Everything that went in, so that a reader can check it or run it again."""

import inspect
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields

from pandahybrid.checks import is_number
from pandahybrid.controllers.machinery.catalogue import find_unit_rules
from pandahybrid.elements.parameters import Parameter
from pandahybrid.elements.periods import are_periods
from pandahybrid.elements.rule_words import in_brief, is_of_rule
from pandahybrid.elements.settings import CONDITIONS, DISPATCH, ECONOMICS, HEAT_SECTION
from pandahybrid.errors import first_few
from pandahybrid.plots.designs import objective_of
from pandahybrid.plots.operation import has_values
from pandahybrid.plots.snapshot import offers_of, variables_of
from pandahybrid.plots.words import as_sentence, asset_name, counted, element_kind, listing, number, plain, term
from pandahybrid.report import markup as m
from pandahybrid.report.markup import Html, Section
from pandahybrid.report.subject import Subject, bound_in_words
from pandahybrid.scheduling.nets.options import OPTIONS, is_optimal
from pandahybrid.sizing import Choice, Schedule, Sizing, Steps, Units
from pandahybrid.sizing.problem.space import choice_labels
from pandahybrid.sizing.problem.variables import Variable
from pandahybrid.sizing.reinforcing.entries import Offer
from pandahybrid.system.unit_rules import WATCH, unit_rules_in, watch_of
from pandahybrid.typedefs import Setting, Settings

_MOST_CHOICES = 12
_MOST_ENTRIES = 48  # of a list
_NETWORK = {
    "all": "AC power flow at every step",
    "screen": "ranked on one bus, then checked with AC power flow",
    "none": "one bus, with no power flow",
    "reference": "pandapower's own time series",
}
_ALWAYS_SHOWN = ("years", "discount_rate", "inflation_rate", "salvage", "islanded")


def notes(subject: Subject) -> Section:
    found = dict.fromkeys([*subject.result.notes, *(subject.simulation.notes if subject.simulation else ())])
    return Section("Notes", [m.tag("div.panel", m.bullets(map(as_sentence, found)))] if found else [])


def assumptions(subject: Subject) -> Section:
    inputs, values = subject.inputs, subject.inputs.values
    general = [
        ("Economics", _parameters(_set(values["economics"], ECONOMICS) | _set(values["conditions"], CONDITIONS))),
        ("Dispatch", _dispatch(subject)),
        *_unit_rules(values["dispatch"]),
        ("Model", m.facts(_model(subject))),
    ]
    if heat_network := inputs.heat_network():
        general.append(("Heat network", _parameters({f"{HEAT_SECTION}.{k}": v for k, v in heat_network.items()})))
    if subject.limits:
        general.append(("Limits", m.facts((term(limit.kpi).name, bound_in_words(limit)) for limit in subject.limits)))
    if subject.sizing is not None and subject.sizing.evaluations > 1:
        general.append(("Search", m.facts(_search(subject.sizing))))
        if ranges := variables_of(subject.sizing).items():
            general.append(("Variables", m.facts((term(key).title, _range(key, variable)) for key, variable in ranges)))
    in_crowds = {name for names in inputs.crowds.values() for name in names}
    alone = {name: kind for name, kind in inputs.kinds.items() if name not in in_crowds}
    assets = [(_heading(name, kind.name), _parameters(inputs.given(name))) for name, kind in alone.items()]
    for kind, names in inputs.crowds.items():
        which = "at heat nodes" if inputs.nodes_of(names) else "with unit rules"
        assets.append((_heading(f"{len(names):,} {which}", kind), m.facts(_spans(list(map(inputs.given, names))))))
    caption = "What was given, with the design's values in place. Anything else has its documented default."
    blocks = [m.tag("div.panel", m.groups(general))]
    if assets:
        blocks.append(m.panel("Assets", m.groups(assets), caption=caption))
    if offers := offers_of(subject.sizing) if subject.sizing else []:
        blocks.append(m.panel("Catalogue", m.groups(map(_offer, offers))))
    return Section("Assumptions", blocks, True)


def _offer(offer: Offer) -> tuple[str, Html]:
    given = {f.name: value for f in fields(offer) if (value := getattr(offer, f.name)) != f.default and f.repr}
    heading = f"{element_kind(given.pop('element'))}: {given.pop('action').replace('_', ' ')}"
    typed = [("Type", given.pop("std_type"))] if offer.std_type else []
    return heading, m.facts([*typed, *_rows({k: list(v) if isinstance(v, tuple) else v for k, v in given.items()})])


def _heading(name: str, kind: str) -> Html:
    return m.joined(
        [
            asset_name(name),
            " ",
            m.tag("small", asset_name(kind) * (asset_name(name).lower() != asset_name(kind).lower())),
        ]
    )


def _set(values: Settings, declared: Mapping[str, Parameter]) -> dict[str, Setting]:
    return {
        key: value
        for key, value in values.items()
        if key in _ALWAYS_SHOWN or key not in declared or value != declared[key].default
    }


def _value(key: str, value: Setting) -> str:
    if isinstance(value, list) and len(value) > _MOST_ENTRIES:
        return f"{plain(value[:_MOST_ENTRIES])}, … ({len(value):,} in all)"
    if are_periods(value):
        return plain(value)
    if isinstance(value, list):
        return f"{plain(value)} {term(key).unit}".strip()
    return str(value) if key.endswith(("bus", "junction")) and is_number(value) else term(key).say(value)


def _rows(values: Settings) -> Iterable[tuple[Html, str]]:
    return ((m.tag("span", term(key).name, title=key), _value(key, value)) for key, value in values.items())


def _parameters(values: Settings) -> Html:
    return m.facts(_rows({key: value for key, value in values.items() if value not in (None, math.inf, -math.inf)}))


def _spans(assets: Sequence[Settings]) -> list[tuple[Html, str]]:
    """What many have in common, and the span of the rest."""

    def summed_up(key: str) -> str:
        given = [own[key] for own in assets if own.get(key) is not None]
        among = f", in {len(given):,} of them" * (len(given) < len(assets))
        if (count := len(set(map(repr, given)))) == 1:
            return _value(key, given[0]) + among
        if all(map(is_number, given)) and not key.endswith("bus"):
            return f"{_value(key, min(given))} to {_value(key, max(given))}{among}"
        return f"{count:,} different{among}"

    keys = dict.fromkeys(key for own in assets for key, value in own.items() if value is not None)
    return [(m.tag("span", term(key).name, title=key), summed_up(key)) for key in keys]


def _dispatch(subject: Subject) -> Html:
    dispatch = subject.inputs.values["dispatch"]
    of_units = {WATCH, *(name for rule in find_unit_rules(unit_rules_in(dispatch)).values() for name in rule.defaults)}
    options = {key: value for key, value in _set(dispatch, DISPATCH).items() if "." not in key}
    rule, heat_rule = options.pop("rule"), options.pop("heat_rule")
    rules = {"rule": rule} | (
        {"heat_rule": heat_rule} if subject.has("heat_demand_mwh") and not is_optimal(rule) else {}
    )
    used = {name: value for own in rules.values() for name, value in getattr(own, "defaults", {}).items()}
    options = {key: value for key, value in options.items() if key in used or key in DISPATCH or key not in of_units}
    shown = {
        key: value if key in OPTIONS else in_brief(f"dispatch.{key}", value, 0)
        for key, value in (rules | used | options).items()
    }
    return m.joined([_parameters(shown), m.paragraph(*map(_described, rules.values()), style="caption")])


def _described(rule: Setting) -> str:
    doc = inspect.getdoc(rule.function) if hasattr(rule, "function") else ""
    return " ".join((doc or "").split("\n\n")[0].replace("`", "").split())


def _unit_rules(dispatch: Settings) -> Iterator[tuple[Html, Html]]:
    """Each rule once, with its units and the span of their parameters."""
    rules = find_unit_rules(unit_rules_in(dispatch))
    teams: dict[object, list[str]] = {}
    for name, rule in rules.items():
        teams.setdefault((rule.name, rule.digest or id(rule.given)), []).append(name)
    for units in teams.values():
        rule, each = rules[units[0]], []
        for unit in units:
            own = {
                name: dispatch.get(f"{unit}.{name}", dispatch.get(name, value)) for name, value in rule.defaults.items()
            }
            each.append(
                {name: in_brief(f"dispatch.{name}", value, 0) for name, value in own.items()}
                | {WATCH: watch_of(dispatch, unit)}
            )
        facts = m.facts([("Units", first_few(units)), *_spans(each)])
        heading = m.joined([rule.name, " ", m.tag("small", f"rule of {counted(len(units), 'unit')}")])
        yield heading, m.joined([facts, m.paragraph(_described(rule), style="caption")])


def _model(subject: Subject) -> Iterator[tuple[str, str]]:
    clock, net = subject.inputs.clock, subject.inputs.power
    yield "Steps", f"{clock.steps:,} of {clock.step_minutes:g} minutes"
    yield "From", f"{clock.stamps[0]:%Y-%m-%d %H:%M %z}".strip()
    if len(net.bus) > 1:
        counts = {"buses": len(net.bus), "lines": len(net.line), "transformers": len(net.trafo) + len(net.trafo3w)}
        yield from ((name.capitalize(), f"{count:,}") for name, count in counts.items() if count)
    has_flow = subject.simulation is None or has_values(subject.simulation, "min_vm_pu")
    yield "Electric net", _NETWORK[subject.result.network if has_flow else "none"]


def _search(sizing: Sizing) -> Iterator[tuple[str, str]]:
    objective, goal = objective_of(sizing)
    weights = [f"{number(abs(weight))} × {term(kpi).name}" for kpi, weight in sizing.objective.items()]
    yield "Minimised" if goal.sign > 0 else "Maximised", listing(weights) if len(weights) > 1 else objective.name
    enumerated = sizing.optimizer == "enumerate"
    every = "every design that could win" if offers_of(sizing) else "every design"
    yield "Method", every if enumerated else f"{sizing.optimizer}, seed {sizing.seed}"
    yield "Designs tried", f"{sizing.evaluations:,}"
    yield "Search time", f"{number(sizing.search_seconds, 2)} s"


def _range(key: str, variable: Variable) -> str:
    if isinstance(variable, Choice):
        briefs = [in_brief(key, value, 0) for value in variable.values]
        if any(
            isinstance(value, list) and brief is not value for value, brief in zip(variable.values, briefs, strict=True)
        ):
            return ", ".join(f"{plain(brief)} ({counted(n, 'choice')})" for brief, n in Counter(briefs).items())
        more = f", … ({len(variable.values):,} in all)" if len(variable.values) > _MOST_CHOICES else ""
        return plain(choice_labels(key, variable)[:_MOST_CHOICES]) + more
    span = f"{plain(variable.min)} to {plain(variable.max)}"
    if isinstance(variable, Steps):
        return f"{span} by {plain(variable.step)}"
    if isinstance(variable, Schedule):
        return f"{span} for each of {variable.hours} {'entries' if is_of_rule(key) else 'hours'}"
    return span if isinstance(variable, Units) else f"any from {span}"
