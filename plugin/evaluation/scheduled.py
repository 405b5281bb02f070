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
from pandahybrid.engine.records import Machine
from pandahybrid.errors import SimulationError
from pandahybrid.evaluation.ageing import year_count
from pandahybrid.evaluation.baseline import candidates, doing_nothing
from pandahybrid.evaluation.years import Year, watched_year
from pandahybrid.scheduling.nets.following import follow
from pandahybrid.scheduling.nets.options import horizon_of, keeps_limits, option
from pandahybrid.scheduling.nets.planning import SITE_GAP, SITES_LIMITED, Plan, ignored_settings
from pandahybrid.scheduling.nets.translation import Translation
from pandahybrid.system.assembly import Assembly, Networks, assemble
from pandahybrid.system.carried import extremes_of, is_monthly, sums_of
from pandahybrid.system.inventory import Values
from pandahybrid.system.repeating import MONTHS, repeats_of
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
    plan = planning(system, values, networks, year - 1)(may_shed=may_shed, threads=threads)
    if not (stated := _stated_stores(system, values, plan)):
        return plan
    cyclic = values | {name: values[name] | {"soc_percent": None} for name in stated}
    return replace(plan, steady=planning(system, cyclic, networks, year - 1)(may_shed=True, threads=threads))


def _is_repeated(system: System, plan: Plan) -> bool:
    return repeats_of(system.clock) > 1 and not plan.blocks[0].is_period


def _stated_stores(system: System, values: Values, plan: Plan) -> list[str]:
    """Those whose start holds for the first repetition alone."""
    names = plan.blocks[0].start_mwh if _is_repeated(system, plan) else ()
    return [name for name in names if values[name]["soc_percent"] is not None]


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
    first_on: list[float] = []

    def watch(links: Sequence[Link]) -> Iterator[np.ndarray]:
        for block in watch_plan(job, plan, [*links, *(Link(unit, "on") for unit in _machines(job))]):
            first_on[:] = first_on or block[0, len(links) :]
            yield block[:, : len(links)]

    found = watched_year(job, watch, lambda: plan_totals(job, plan), plan)
    if not _is_repeated(job.system, plan):
        return found
    _repeat(job, plan, first_on)
    return replace(found, totals={n: np.ravel(v)[0] for n, v in read_totals(job).items()}, own_totals=found.totals)


def _machines(job: Assembly) -> list[Machine]:
    return [*job.plant.gensets.units, *job.plant.chps.units]


def _followed(like: Assembly, plan: Plan) -> tuple[Assembly, Sequence[float]]:
    """Another such job after this plan, and how much of each machine ran in its first step."""
    job = assemble(like.system, like.values, 1, like.networks, like.years_gone, detail=True)
    try:
        return job, np.concatenate([*watch_plan(job, plan, [Link(unit, "on") for unit in _machines(job)])])[0]
    finally:
        like.plant.flow.failed_step = job.plant.flow.failed_step


def _repeat(job: Assembly, plan: Plan, first_on: Sequence[float]) -> None:
    """Make the totals of a job that has followed the plan those of the mean repetition."""
    later, repeats = job, repeats_of(job.system.clock)
    if plan.steady:
        later, first_on = _followed(job, plan.steady)
        block = plan.steady.blocks[0]
        ends = {name: later.records[name].energy_mwh for name in block.start_mwh}
        if not np.allclose([*ends.values()], [*block.start_mwh.values()], rtol=1e-6, atol=1e-6):
            # The stores have taken up what the plan did not foresee, and the next repetition finds them so.
            later, first_on = _followed(job, replace(plan.steady, blocks=[replace(block, start_mwh=ends)]))
    # A unit that runs as one repetition ends and as the next begins does not start.
    spared = {id(unit): min(on, unit.on) for unit, on in zip(_machines(later), first_on, strict=True)}
    for total, again in zip(sums_of(job.plant), sums_of(later.plant), strict=True):
        each = again.value - (spared[id(again.record)] if again.field == "start_sum" else 0.0)
        if is_monthly(total) and repeats > MONTHS:
            total.value = each + max(total.value - each, 0.0) / MONTHS
        else:
            total.value = each + (total.value - each) / repeats
    for worse, own, others in zip((min, max), extremes_of(job.plant), extremes_of(later.plant), strict=True):
        for extreme, other in zip(own, others, strict=True):
            extreme.value = worse(extreme.value, other.value)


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
    found, values = ({"schedule_gap": plan.gap, "baseline_cost": math.nan}, system.values(design))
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
    if plan and not plan.steady and (stated := _stated_stores(system, values, plan)):
        notes.append(
            f"This stored schedule begins each repetition with the stated charge of {', '.join(stated)}, "
            "so the yearly figures count as free what it draws from that. Make it anew."
        )
    if plan and plan.status != "optimal":
        notes.append(f"The time limit was reached: this schedule is the best so far, with a gap of {plan.gap:.2%}.")
    return notes


def _ledger(system: System, values: Values, totals: Totals) -> Ledger:
    return draw_up(system, values, {name: np.full((1, 1), value) for name, value in totals.items()})
