"""One design over one year under the rule "optimal": its plan, which the engine runs step by step."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from pandahybrid.controllers.machinery.plans import planning, stored_plan
from pandahybrid.economics.ledger import Ledger, draw_up
from pandahybrid.elements.dating import priced_after
from pandahybrid.elements.lives import wearing_total
from pandahybrid.elements.roles import SUPPLYING
from pandahybrid.elements.wear import owning_cost
from pandahybrid.engine.language import Link
from pandahybrid.errors import SimulationError
from pandahybrid.evaluation.ageing import year_count
from pandahybrid.evaluation.baseline import candidates, doing_nothing
from pandahybrid.evaluation.years import Year, watched_year
from pandahybrid.scheduling.nets.following import follow
from pandahybrid.scheduling.nets.options import horizon_of, keeps_limits, option
from pandahybrid.scheduling.nets.planning import SITE_GAP, SITES_LIMITED, Plan, ignored_settings
from pandahybrid.scheduling.nets.translation import Translation
from pandahybrid.system.assembly import Assembly, Networks, assemble
from pandahybrid.system.inventory import Values
from pandahybrid.system.system import System
from pandahybrid.system.totals import Totals, read_totals
from pandahybrid.typedefs import Design

SCHEDULE_TOTALS = ("schedule_gap", "baseline_cost")
_WATCHED_STEPS = 1024  # held at a time


def check_schedule(system: System, values: Values, networks: Networks) -> None:
    """Find what is wrong with a design's inputs or horizon, without solving it."""
    problem = Translation(assemble(system, values, 1, networks)).problem()
    horizon_of(values["dispatch"], system.clock, problem)


def plan_of(
    system: System, values: Values, networks: Networks, year: int, may_shed: bool = True, threads: int | None = None
) -> Plan:
    if plan := stored_plan(system):
        return plan
    return planning(system, values, networks, year - 1)(may_shed=may_shed, threads=threads)


def watch_plan(job: Assembly, plan: Plan, links: Sequence[Link]) -> Iterator[np.ndarray]:
    """Run the plan, and yield these fields as they stand after each of its steps, in blocks of steps."""
    flow, steps = job.plant.flow, follow(job, plan)
    for _ in range(0, len(plan.steps), _WATCHED_STEPS):
        rows = []
        for step in islice(steps, _WATCHED_STEPS):
            if flow.failed:
                raise job.failure(step, flow.culprit)
            rows.append([link.value for link in links])
        yield np.array(rows, float)


def scheduled_year(job: Assembly, plan: Plan) -> Year:
    return watched_year(job, lambda links: watch_plan(job, plan, links), lambda: plan_totals(job, plan), plan)


def plan_totals(job: Assembly, plan: Plan) -> Totals:
    """Once the job has followed the plan. Demand counts as often as the step that it belongs to."""
    if not plan.blocks[0].is_period:
        return read_totals(job)
    return read_totals(replace(job, inputs=job.inputs[plan.steps] * plan.weights[:, None]))


def schedule_totals(
    system: System,
    design: Design,
    networks: Networks,
    year: int,
    plan: Plan,
    totals: Totals,
    threads: int | None = None,
) -> Totals:
    """The gap reached, and what doing nothing would cost to run; NaN if that is no yardstick."""
    found, values = {"schedule_gap": plan.gap, "baseline_cost": math.nan}, system.values(design)
    new = candidates(system, values)
    invests = any(np.any(bought.price) for bought in _ledger(system, values, totals).purchases if bought.asset in new)
    has_plant = any(asset.role in SUPPLYING and name not in new for name, asset in system.assets.items())
    if not invests or (values["dispatch"]["islanded"] and not has_plant) or stored_plan(system):
        return found
    without = system.values(doing_nothing(system, design))
    try:
        baseline = plan_of(system, without, networks, year, may_shed=False, threads=threads)
        alone = scheduled_year(assemble(system, without, 1, networks, year - 1, detail=True), baseline)
    except SimulationError:  # the existing plant cannot serve the load
        return found
    return found | {"baseline_cost": running_cost(system, priced_after(without, year - 1), alone.totals)}


def running_cost(system: System, values: Values, totals: Totals) -> float:
    """All that one design pays in a year with these totals."""
    return float(np.sum(sum(_ledger(system, values, totals).yearly.values())))


def wear_cost(system: System, values: Values, totals: Totals) -> float:
    """What one design's use adds to its annual cost, by bringing replacements forward."""
    cost = 0.0
    for name, asset in system.assets.items():
        if total := wearing_total(values[name]):
            of_use = partial(owning_cost, asset, values[name], values["economics"])
            cost += of_use(totals[f"{name}.{total}"]) - of_use(0.0)
    return float(cost)


def wear_notes(system: System, values: Values, plan: Plan, totals: Totals, annual_cost: float) -> list[str]:
    """The units that take up what a plan did not foresee wear by it."""
    if "wear_per_year" not in plan.solves:
        return []
    more = wear_cost(system, values, totals) - plan.solves["wear_per_year"].iloc[0]
    note = f"On the nets, wear costs {more:,.0f} a year more than the schedule foresaw."
    return [note] if values["economics"]["operating_weight"] * more > 0.005 * abs(annual_cost) else []


def schedule_notes(system: System, values: Values, plan: Plan | None = None) -> list[str]:
    notes = ignored_settings(system, values)
    site_gap = float(np.max(plan.solves.get(SITE_GAP, 0.0))) if plan else 0.0
    if plan and np.any(plan.solves.get(SITES_LIMITED, False)):
        are_several = system.piping is not None and len(system.piping.sites(values)) > 1
        notes.append(
            "The pipes limit what a site can give or take, and the schedule is made within that."
            + " How the sites share the pipes is estimated, so a cheaper one may exist." * are_several
        )
    if plan and site_gap > 0 and plan.gap > option(values["dispatch"], "gap"):
        notes.append(
            f"With its sites at work in the pipes, the schedule costs {site_gap:.2%} more than it foresaw, "
            f"which leaves it with a gap of {plan.gap:.2%}."
        )
    if plan and plan.keeps_limits:
        if plan.status == "optimal" and plan.gap - site_gap - plan.wear_gap > option(values["dispatch"], "gap"):
            notes.append(f"Making the schedule hold on the net has left it with a gap of {plan.gap:.2%}.")
    elif system.topology.has_branches and (plan or not keeps_limits(system, values)):
        notes.append(
            "The schedule is made on one bus: it foresees no kvar, voltages, loadings, outages or exact losses."
        )
    if plan and plan.blocks[0].is_period:
        count, hours = len(plan.blocks), len(plan.blocks[0].steps) * system.clock.step_hours
        notes.append(f"{count} period{'s' * (count > 1)} of {hours:g} hours stand for the whole horizon.")
    elif plan and len(plan.solves) > 1:
        notes.append(f"Solved in {len(plan.solves)} rolling windows, each optimal only as far as it sees.")
    if plan and "wear_gap" in plan.solves and year_count(system, ()) > 1:
        notes.append(
            "Each year's schedule prices wear as if all years were like it. Since they differ, "
            "shifting use between them may save more, which the gap does not show."
        )
    if plan and plan.wear_gap > max(option(values["dispatch"], "gap"), 1e-6):
        notes.append(f"The search for the price of wear has left a gap: a schedule may be {plan.wear_gap:.2%} cheaper.")
    if plan and plan.status != "optimal":
        notes.append(f"The time limit was reached: this schedule is the best so far, with a gap of {plan.gap:.2%}.")
    return notes


def _ledger(system: System, values: Values, totals: Totals) -> Ledger:
    return draw_up(system, values, {name: np.full((1, 1), value) for name, value in totals.items()})
