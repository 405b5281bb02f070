"""Rules for single batteries."""

from math import sqrt

from pandahybrid.engine.unit_interface import UnitSetpoints, UnitStep
from pandahybrid.engine.units import clip


def behind_the_meter(step: UnitStep) -> UnitSetpoints:
    """A home battery: it stores what its own bus has to spare, and covers what that lacks."""
    return UnitSetpoints(p_mw=step.bus_generation_mw - step.bus_load_mw)


def relieve_branch(step: UnitStep, limit_percent: float = 90.0, refill_hours: float = 4.0) -> UnitSetpoints:
    """Hold the watched branch at `limit_percent`, by the last step's flow. Its watchers share the work.

    In between, the battery gets ready for the same again, within `refill_hours` if the branch has room: it fills after
    it had to give, and empties after it had to take. Its memory is 1 and −1 then.
    """
    ready_for = step.memory
    wanted_mw = ready_for * step.capacity_mwh / refill_hours
    if step.branch_loading_percent < 1e-3 or step.branch_share == 0:
        return UnitSetpoints(memory=ready_for)
    flow_mw, flow_mvar = step.branch_p_mw, step.branch_q_mvar
    limit_mva = sqrt(flow_mw * flow_mw + flow_mvar * flow_mvar) * limit_percent / step.branch_loading_percent
    limit_mw = sqrt(max(limit_mva * limit_mva - flow_mvar * flow_mvar, 0.0))
    effect = step.branch_share * step.branch_watchers
    middle_mw, room_mw = step.p_mw - flow_mw / effect, limit_mw / abs(effect)
    low_mw, high_mw = middle_mw - room_mw, middle_mw + room_mw
    ready_for = 1.0 if high_mw < 0 else -1.0 if low_mw > 0 else ready_for
    return UnitSetpoints(p_mw=clip(wanted_mw, low_mw, high_mw), memory=ready_for)
