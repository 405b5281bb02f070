"""What a net's controller follows: its rules, a plan that it holds, or one that is made for it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pandahybrid.compiler.driver import Run
from pandahybrid.controllers.machinery.catalogue import find_rule
from pandahybrid.controllers.machinery.stepper import Stepper, rehearse
from pandahybrid.engine.language import Link
from pandahybrid.scheduling.limits.rounds import plan_within_limits
from pandahybrid.scheduling.model.problem import Series
from pandahybrid.scheduling.nets.following import PlanRules
from pandahybrid.scheduling.nets.options import is_optimal, keeps_limits
from pandahybrid.scheduling.nets.planning import Block, Plan, make_plan
from pandahybrid.scheduling.nets.site_gap import with_site_gap
from pandahybrid.scheduling.solving.horizons import Periods
from pandahybrid.system.assembly import Networks, assemble
from pandahybrid.system.inventory import Values
from pandahybrid.system.system import System, find_dispatcher
from pandahybrid.typedefs import Design

LOSS_MARGIN = 1.25  # too much foreseen only lowers an output; too little starts a generator


def stored_plan(system: System) -> Plan | None:
    """The plan that the net's controller replays, if it is a `Replay`."""
    stored = getattr(find_dispatcher(system.net), "plan", None)
    return None if stored is None else system.remember("plan", lambda: Plan.restored(stored).checked_for(system))


def foreseen_losses_mw(system: System, values: Values, years_gone: int) -> Series:
    """On an island, the losses under load following. A plan that leaves them out has to start generators for them."""
    if not (values["dispatch"]["islanded"] and system.topology.has_branches):
        return 0.0
    rules = {"rule": find_rule("load_following"), "heat_rule": find_rule("heat_led_with_backup", True)}
    job = assemble(system, values | {"dispatch": values["dispatch"] | rules}, 1, Networks.ALL, years_gone)
    watched = [Link(job.plant.flow, "losses_mw"), Link(job.plant.flow, "failed_step")]
    losses_mw, failed_step = np.concatenate(list(Run(job).watch(watched))).T
    return np.where(failed_step < 0, LOSS_MARGIN * losses_mw, 0.0).round(5)


def planning(system: System, values: Values, networks: Networks, years_gone: int) -> Callable[..., Plan]:
    """What makes this design's plan, from the options of `make_plan`."""
    if networks is Networks.ALL and keeps_limits(system, values):
        make = partial(plan_within_limits, system, values, years_gone)
    else:
        losses_mw = foreseen_losses_mw(system, values, years_gone) if networks is Networks.ALL else 0.0
        make = partial(make_plan, assemble(system, values, 1, networks, years_gone), losses_mw=losses_mw)
    if networks is Networks.NONE or not (system.piping and system.piping.sites(values)):
        return make
    return lambda **options: with_site_gap(make(**options), system, values, years_gone)


def stepper_for(system: System, conditions: Design, years_gone: int) -> Stepper:
    """For a run in which pandapower and pandapipes solve the nets."""
    values = system.values(conditions)
    job = assemble(system, values, 1, Networks.STOCK, years_gone, detail=True)
    compiled = partial(assemble, system, values, 1, Networks.ALL, years_gone)
    if not is_optimal(job.rule):
        needs_rehearsal = job.cyclic or (job.kept and job.plant.batteries.units)
        return Stepper(job, outlook=rehearse(job, compiled())) if needs_rehearsal else Stepper(job)
    if plan := stored_plan(system):
        return Stepper(job, PlanRules(job, plan))
    solve = partial(planning(system, values, Networks.ALL, years_gone), may_shed=True)

    def fill(first: int, steps: int) -> Block:
        return solve(periods=Periods([first], steps, 1.0)).blocks[0]

    return Stepper(job, PlanRules(job, solve(), fill))
