"""``size`` with a catalogue."""

import re
from collections.abc import Mapping
from dataclasses import replace

from pandahybrid.elements.measures import MEASURES, Works
from pandahybrid.elements.nets import Net
from pandahybrid.errors import InputError, SimulationError
from pandahybrid.evaluation import Evaluator
from pandahybrid.evaluation.runnable import runnable
from pandahybrid.kpis.catalogue import FAILED_STEP
from pandahybrid.sizing.options import SearchOptions
from pandahybrid.sizing.problem.criteria import Limits
from pandahybrid.sizing.problem.variables import Variables
from pandahybrid.sizing.reinforcing.entries import CatalogueLike
from pandahybrid.sizing.reinforcing.model import ReinforcedModel
from pandahybrid.sizing.reinforcing.search import ReinforcingSearch
from pandahybrid.sizing.reinforcing.space import PackageSpace
from pandahybrid.sizing.reinforcing.unserved import SHORTFALLS, to_guard
from pandahybrid.sizing.results.sizing import Sizing, designs_tried, with_works
from pandahybrid.sizing.searching.plan import LOCAL, CheckedCall
from pandahybrid.system.system import find_dispatcher


def reinforcing_call(
    net: Net, variables: Variables, limits: Limits | None, options: SearchOptions, catalogue: CatalogueLike
) -> CheckedCall[Sizing]:
    """`net` may be its evaluator."""
    if options.network == "none":
        raise InputError('reinforce needs the network, so network cannot be "none"', keys=["network"])
    plain, notes, named = net, list[str](), _keys(variables, limits, options.objective)
    if not isinstance(net, Evaluator):
        dispatches = isinstance(variables, dict) and any(str(key).startswith("dispatch.") for key in variables)
        net, notes = (net, []) if dispatches and not find_dispatcher(net) else runnable(net)
        plain = Evaluator(net)
    model = ReinforcedModel(plain, catalogue, notes, guarded := to_guard(plain, named))
    if plain.system.topology.has_branches and (limits is None or hasattr(limits, "keys")):
        limits = {**dict.fromkeys(["violation_hours", *guarded], 0.0), **(limits or {})}
    of_designs = options.problem(model, variables, limits)
    network = "all" if options.network in ("auto", "screen") else options.network
    optimizer = "auto" if options.optimizer == LOCAL else options.optimizer
    plan = replace(options, network=network, optimizer=optimizer).plan(of_designs)
    has_no_choice = not model.catalogue.options and plan.optimizer == "enumerate"

    def run() -> Sizing:
        problem = replace(of_designs, space=PackageSpace(of_designs.space, model.catalogue))
        with options.resources(problem) as resources:
            search = ReinforcingSearch(problem, replace(plan, notes=()), resources)
            search.optimizer = "enumerate" if has_no_choice else options.optimizer
            return _completed(options.solve(search), search, model)

    return CheckedCall(of_designs, plan, run)


def _keys(*given: object) -> set[str]:
    """Of arguments that are not checked yet."""
    return {str(key) for each in given for key in (each if isinstance(each, Mapping) else [each])}


def _completed(found: Sizing, search: ReinforcingSearch, model: ReinforcedModel) -> Sizing:
    package = found.design.pop(MEASURES)
    found = with_works(found, Works(model.plain.system.net, model.catalogue.measures(package.picks)))
    found.optimizer = "enumerate" if search.is_exact else LOCAL
    if model.catalogue.options and not search.is_exact:
        found.notes.append("The measures were searched from the violations, so a cheaper plan may exist.")
    if search.is_exact and (designs_tried(found).points[:, -1] == 0).sum() < search.proofs.space.designs.size:
        found.notes.append(
            f"Of the {search.proofs.space.designs.size:,.0f} designs, each with every set of measures, only those "
            "that were run in full count as tried. A floor under their cost ruled out the others."
        )
    if not found.feasible and not designs_tried(found).feasible[found.best_row]:
        found.reason = _why_not(found, search, model) or found.reason
    return found


def _why_not(found: Sizing, search: ReinforcingSearch, model: ReinforcedModel) -> str:
    """If a limit of the network is what stays broken."""
    breaches = designs_tried(found).breaches(found.best_row)
    if model.frozen or not breaches.keys() & {FAILED_STEP, *model.NETWORK_KPIS}:
        return ""
    try:
        places = [found.simulation.locate(kpi) for kpi in breaches]
    except SimulationError:
        places = [""] * len(breaches)
    left = (f"{why}, worst at {place}" if place else why for why, place in zip(breaches.values(), places, strict=True))
    broken = " and ".join(left).rstrip(".")
    if not model.catalogue.offers:
        return f"With no further measure, {broken}."
    verdict = "The catalogue cannot cure the net" if search.is_exact else "No measures were found that cure the net"
    count = len(found.measures)
    nearest = (
        f"With the {count} measures that come nearest" if count > 1 else f"With {'one' if count else 'no'} measure"
    )
    advice = [_advice(places, model)]
    for kpi, price in (SHORTFALLS[name] for name in breaches if name in SHORTFALLS):
        advice.append(f"To allow that instead, limit {kpi} or set {price}.")
    return f"{verdict}. {nearest}, {broken}. {' '.join(advice)}"


def _advice(places: list[str], model: ReinforcedModel) -> str:
    sites = [option.site for option in model.catalogue.options if option.site and option.strands]
    for branch in filter(None, (re.match(r"(line|trafo|trafo3w) (\d+)", place) for place in places)):
        if branch[1] == "trafo3w":
            return "No entry can reinforce a three-winding transformer: change it in the net, or raise its limit."
        if not any(site.element == branch[1] and int(branch[2]) in site.rows for site in sites):
            return f"No entry replaces {branch[0]} or adds one beside it; offer one that does."
    return "Offer a stronger type or another action there."
