"""What a plan costs more than it foresees, once its sites work through the pipes."""

from dataclasses import replace
from typing import NamedTuple

from pandahybrid.elements.roles import HEAT, Role
from pandahybrid.engine.language import Link
from pandahybrid.scheduling.nets.following import follow
from pandahybrid.scheduling.nets.planning import SITE_GAP, Plan, dearest_mwh
from pandahybrid.scheduling.nets.translation import Translation, cost_of
from pandahybrid.system.assembly import Assembly, Networks, assemble
from pandahybrid.system.inventory import Values
from pandahybrid.system.system import System
from pandahybrid.system.totals import read_totals


class _Followed(NamedTuple):
    """Both are for a year."""

    cost: float
    lacking_mwh: float  # heat that is not served, less what the stores are left with


def with_site_gap(plan: Plan, system: System, values: Values, years_gone: int) -> Plan:
    """The plan is run with its sites, and as it was made: as if their assets stood at the plant."""
    real, foreseen = (assemble(system, values, 1, Networks.PIPES, years_gone, detail=True) for _ in range(2))
    heat_price = dearest_mwh(Translation(foreseen).problem()) or 1.0
    for record in foreseen.records.values():
        if getattr(record, "site", 0):
            record.site = 0
    found, planned = _followed(real, plan), _followed(foreseen, plan)
    lacking_mwh = found.lacking_mwh - planned.lacking_mwh
    added = found.cost - planned.cost + heat_price * lacking_mwh * (lacking_mwh > 1e-3)
    gap = added / max(abs(planned.cost), abs(planned.cost + added)) if added > 0 else 0.0
    return replace(plan, solves=plan.solves.assign(gap=plan.solves["gap"] + gap, **{SITE_GAP: gap}))


def _followed(job: Assembly, plan: Plan) -> _Followed:
    idle, job.plant.pipes.is_lenient = read_totals(job), True
    stores = [Link(job.records[asset.name], "energy_mwh") for asset in job.system.in_role(Role.STORE, HEAT)]
    ends, lacking_mwh = {block.steps[-1] for block in plan.blocks}, 0.0
    for step, weight in zip(follow(job, plan), plan.weights, strict=True):
        left_mwh = sum(store.value for store in stores) if step in ends else 0.0
        lacking_mwh += weight * (job.plant.heat.unserved_mw * job.step_hours - left_mwh)
    return _Followed(float(cost_of(job, idle, read_totals(job))[0]), lacking_mwh * job.system.clock.year_factor)
