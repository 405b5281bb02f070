"""Take the engine through a plan, where a `Stepper` would ask a rule."""

from bisect import bisect_right
from collections.abc import Callable

from pandahybrid.controllers.stepper import Stepper
from pandahybrid.errors import InputError
from pandahybrid.scheduling.following import Following
from pandahybrid.scheduling.horizons import Periods
from pandahybrid.scheduling.options import is_optimal
from pandahybrid.scheduling.planning import Block, Plan, make_plan
from pandahybrid.system.assembly import Assembly, assemble
from pandahybrid.system.system import Designs, System, find_dispatcher


class Follower(Stepper):
    """`fill` plans the steps that lie between the plan's periods, from the first and their number."""

    def __init__(self, job: Assembly, plan: Plan, fill: Callable[[int, int], Block] | None = None) -> None:
        super().__init__(job)
        self.plan, self._blocks, self._fill = plan, list(plan.blocks), fill
        self._following = Following(job)

    def end(self) -> None:
        super().end()
        self._following.leave()

    def _enter(self, step: int) -> None:
        after = bisect_right(self._blocks, step, key=lambda block: block.first)
        if not after or step not in self._blocks[after - 1].steps:
            if self._fill is None:
                raise InputError(f"the schedule does not cover time step {step}; run its `steps`")
            stop = self._blocks[after].first if after < len(self._blocks) else len(self.job.inputs)
            self._blocks.insert(after, self._fill(step, min(stop - step, len(self.plan.blocks[0].steps))))
            after += 1
        self._following.enter(self._blocks[after - 1], step, self._now)

    def _decide(self) -> None:
        self._following.commit()

    def _balance(self, may_start: bool) -> None:
        self._following.balance(may_start)


def stored_plan(system: System) -> Plan | None:
    """The plan that the net's controller replays, if it is a `Replay`."""
    stored = getattr(find_dispatcher(system.net), "plan", None)
    return None if stored is None else system.remember("plan", lambda: Plan.restored(stored).checked_for(system))


def stepper_for(system: System, conditions: Designs, years_gone: int) -> Stepper:
    """For a run in which pandapower and pandapipes solve the nets."""
    values = system.values(conditions)
    job = assemble(system, values, 1, True, years_gone, detail=True, real_pipes=True)
    job.plant.buses = []

    def tabulated() -> Assembly:
        return assemble(system, values, 1, True, years_gone)

    def fill(first: int, steps: int) -> Block:
        return make_plan(tabulated(), may_shed=True, periods=Periods([first], steps, 1.0)).blocks[0]

    if not is_optimal(job.rule):
        return Stepper(job, tabulated() if job.cyclic else None)
    if plan := stored_plan(system):
        return Follower(job, plan)
    return Follower(job, make_plan(tabulated(), may_shed=True), fill)
