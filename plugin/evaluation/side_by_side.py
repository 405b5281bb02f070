"""`compare_rules`: several rules on one net, against one optimal schedule."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

import pandas as pd

from pandahybrid.checks import refusing_unknown
from pandahybrid.controllers.dispatch import Dispatch
from pandahybrid.controllers.machinery.catalogue import UNIT_RULES, RuleLike, default_rule, find_rule, find_unit_rules
from pandahybrid.controllers.machinery.options import options_with_units
from pandahybrid.elements.nets import Net
from pandahybrid.elements.rule_words import in_brief
from pandahybrid.elements.settings import DISPATCH, KEEPING
from pandahybrid.engine.callables import name_of
from pandahybrid.engine.rules import HEAT_SIDE
from pandahybrid.errors import InputError, SimulationError, repeating
from pandahybrid.evaluation.designs import net_with
from pandahybrid.evaluation.optimum import Horizon, Regret, Yardstick, caveats
from pandahybrid.evaluation.simulating import simulate
from pandahybrid.evaluation.simulation import Simulation
from pandahybrid.scheduling.nets.options import OPTIONS, is_optimal
from pandahybrid.system.system import DispatchSettings, find_dispatcher, snapshot, split_key
from pandahybrid.typedefs import Design, Settings

Contender: TypeAlias = RuleLike | Settings | Dispatch

_OWN, _OPTIMUM = "own", "optimum"
_ALWAYS = ("annual_cost", "annual_operating_cost", "violation_hours", "curtailed_mwh", "unserved_mwh")
_IF_ANY = ("ev_unserved_mwh", "heat_unserved_mwh")
_MONEY = ("annual_cost", "annual_operating_cost", "regret_per_year")


@dataclass(frozen=True)
class RuleComparison:
    """Rules side by side.

    table
        A row for each rule and one for "optimum", with figures per year. The regrets are those of `Regret`.
    simulations
        Each row's run, by its label.
    notes
        Which rows gain by what costs nothing, and what was assumed.
    """

    table: pd.DataFrame
    simulations: dict[str, Simulation]
    notes: list[str]

    def __repr__(self) -> str:
        formats = {name: ("{:z,.0f}" if name in _MONEY else "{:z,.2f}").format for name in self.table}
        return "\n".join([self.table.to_string(formatters=formats), *self.notes])


@refusing_unknown("option of a comparison", ("islanded", "keep_limits", *OPTIONS))
def compare_rules(
    net: Net,
    rules: Iterable[Contender] | Mapping[str, Contender],
    design: Design | None = None,
    *,
    islanded: bool | None = None,
    keep_limits: bool | None = None,
    horizon: Horizon | None = None,
    window_hours: float | None = None,
    look_ahead_hours: float | None = None,
    gap: float | None = None,
    time_limit_s: float | None = None,
) -> RuleComparison:
    """Simulate each rule and the optimal schedule, all with the net's power flow. The net is left as it is.

    rules
        A list, or a dict by label. Each is a rule; or a dict of the arguments of `Dispatch`, by default those of the
        net's dispatch, though with a `rule` not its units' rules; or a `Dispatch`, or "own" for the net's.
    design
        Is written into a copy of the net first, its dispatch included.
    keep_limits
        By default the schedule keeps the net's limits, and each rule runs as it is. True or False holds for the
        schedule, and for each rule whose dict does not say otherwise.

    The other options are those of `schedule`.
    """
    arguments = dict(locals())
    contenders, dispatcher = _labelled(rules), find_dispatcher(net)
    if dispatcher is None:
        if any(_is_own(each) for each in contenders.values()):
            raise InputError(f"the net has no dispatch for {_OWN!r} to stand for")
        Dispatch(net := snapshot(net), default_rule(islanded), islanded=islanded)
    net, conditions = net_with(net, dict({} if design is None else design))
    own = find_dispatcher(net).dispatch_settings()
    shared = {name: arguments[name] for name in ("islanded", "keep_limits") if arguments[name] is not None}
    yardstick = Yardstick(net, conditions, arguments | {"keep_limits": shared.get("keep_limits", True)})
    nets, simulations = {}, {}
    with repeating():  # the yardstick has warned of what the net holds
        for label, each in contenders.items():  # all are checked before any is run
            with _named(label):
                nets[label] = _net_under(net, own, _OWN if each is dispatcher is not None else each, shared)
    for label, each_net in nets.items():
        with _named(label):
            simulations[label] = simulate(each_net, conditions, network="all")
    optimum = yardstick.solve(simulations.values(), with_networks=True)
    regrets = {label: Regret(run, optimum) for label, run in simulations.items()}
    notes = [f"{label}: {note}." for label, found in regrets.items() for note in _cautions(found)]
    simulations[_OPTIMUM] = optimum
    return RuleComparison(_table(simulations), simulations, notes + _notes_of(simulations))


def _is_own(contender: Contender) -> bool:
    return isinstance(contender, str) and contender == _OWN


def _labelled(rules: Iterable[Contender] | Mapping[str, Contender]) -> dict[str, Contender]:
    if isinstance(rules, str) or not isinstance(rules, Iterable):
        raise InputError(f"rules must be a list of rules, or a dict of them by label, not {rules!r}", keys=["rules"])
    pairs = list(rules.items()) if isinstance(rules, Mapping) else [(_label(each), each) for each in rules]
    if not pairs:
        raise InputError("rules is empty; name at least one", keys=["rules"])
    labels = [*(label for label, _ in pairs), _OPTIMUM]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"two rows would be called {twice[0]!r}; give the rules as a dict, by other labels")
    return dict(pairs)


def _label(contender: Contender) -> str:
    if isinstance(contender, Dispatch):
        return "dispatch"
    if isinstance(contender, Mapping):
        names = [_label(contender[key]) for key in ("rule", "heat_rule") if key in contender]
        names += [rule.name for rule in find_unit_rules(contender.get("unit_rules")).values()]
        changes = (f"{key}={in_brief(f'dispatch.{key}', value)}" for key, value in contender.items())
        return " + ".join(dict.fromkeys(names)) or ", ".join([_OWN, *changes])
    return contender if isinstance(contender, str) else name_of(contender)


@contextmanager
def _named(label: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.under(label) from error.__cause__
    except SimulationError as error:
        raise SimulationError(f"{label}: {error}") from None


def _net_under(net: Net, own: DispatchSettings, contender: Contender, shared: Settings) -> Net:
    """A copy with this dispatch."""
    terms = {name: value for name, value in own.options.items() if name in DISPATCH} | dict(shared)
    if isinstance(contender, Dispatch) or _is_own(contender):
        whole = contender.dispatch_settings() if isinstance(contender, Dispatch) else own
        rule, heat_rule, unit_rules = whole.rule, whole.heat_rule, whole.unit_rules
        options = whole.options | dict(shared)
    else:
        given: dict[str, Any] = dict(contender) if isinstance(contender, Mapping) else {"rule": contender}
        units = own.unit_rules if given.keys().isdisjoint({"rule", "unit_rules"}) else None
        usual = default_rule(terms.get("islanded")) if is_optimal(own.rule) else own.rule
        if isinstance(main := given.pop("rule", usual), str) and main in UNIT_RULES:
            raise InputError(f'this is a unit rule; give it as {{"unit_rules": {{"<name>": "{main}"}}}}')
        rule, heat_rule = find_rule(main), find_rule(given.pop("heat_rule", own.heat_rule), HEAT_SIDE)
        unit_rules = find_unit_rules(given.pop("unit_rules", units))
        declared = options_with_units(rule, heat_rule, unit_rules)
        # What is given for all units is not to be undone by what the net has for one, nor a new rule's defaults.
        new = (
            each
            for each in (rule, heat_rule, *unit_rules.values())
            if all(each.given is not o.given for o in own.rules)
        )
        dropped = {*given, *(name for each in new for name, default in each.defaults.items() if default is not None)}
        kept = {
            key: value for key, value in own.options.items() if key in declared and split_key(key)[1] not in dropped
        }
        options = kept | terms | given
    if bool(options.get("islanded")) != bool(terms.get("islanded")):
        raise InputError("all rows are islanded, or none; give islanded to compare_rules itself", keys=["islanded"])
    arguments: dict[str, Any] = {"rule": rule, "heat_rule": heat_rule, "unit_rules": unit_rules}
    Dispatch(copied := snapshot(net), **arguments | options)
    return copied


def _cautions(found: Regret) -> list[str]:
    own, least = (run._values["dispatch"] for run in (found.rule, found.optimum))
    notes = caveats(found)
    if other := [name for name in DISPATCH if name not in KEEPING and own[name] != least[name]]:
        notes.append(f"the rule runs with another {' and '.join(other)} than the optimum")
    if found.percent > -0.005:  # which prints as 0
        return notes
    cause = "; and ".join(notes) or "the schedule is optimal only within its gap, and for its own model of the system"
    return [f"the regret is negative, since {cause}"]


def _table(simulations: Mapping[str, Simulation]) -> pd.DataFrame:
    kpis = pd.DataFrame([run.kpis for run in simulations.values()], list(simulations))
    table = kpis[[*_ALWAYS, *(name for name in _IF_ANY if name in kpis and kpis[name].any())]]
    regrets = [Regret(run, simulations[_OPTIMUM]) for run in simulations.values()]
    return table.assign(regret_per_year=[r.per_year for r in regrets], regret_percent=[r.percent for r in regrets])


def _notes_of(simulations: Mapping[str, Simulation]) -> list[str]:
    """Each once, with the rows that it is about unless those are all."""
    rows: dict[str, list[str]] = {}
    for label, run in simulations.items():
        for note in dict.fromkeys(run.notes):
            rows.setdefault(note, []).append(str(label))
    return [f"{', '.join(own)}: " * (len(own) < len(simulations)) + note for note, own in rows.items()]
