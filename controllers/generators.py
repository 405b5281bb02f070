"""Rules for systems that lean on generators. On a grid, generators cover only what imports cannot."""

from pandahybrid.engine.interface import Setpoints, Step
from pandahybrid.engine.state import TINY_MW
from pandahybrid.engine.units import clip

IDLE_MW = 1e-12  # a target that keeps a generator running, and asks nothing of it


def load_following(step: Step) -> Setpoints:
    """Renewables first, then storage; generators cover only what is left. Strategy A."""
    deficit = step.load_mw - step.renewable_mw
    from_storage = clip(deficit, -step.can_charge_mw, step.can_discharge_mw)
    return Setpoints(storage_mw=-from_storage, genset_mw=max(deficit - from_storage - step.can_import_mw, 0.0))


def _charge_cycle(step: Step, setpoint_percent: float, may_run_on: bool) -> Setpoints:
    needed = load_following(step)
    unfinished = step.soc_percent < setpoint_percent - 1e-6 and step.can_charge_mw > TINY_MW
    running = needed.genset_mw > TINY_MW or (may_run_on and step.gensets_running > 0 and unfinished)
    absorbable = step.load_mw - step.renewable_mw + step.can_charge_mw
    target = max(absorbable, IDLE_MW) if running else 0.0
    return Setpoints(storage_mw=needed.storage_mw, genset_mw=needed.genset_mw, genset_target_mw=target)


def cycle_charging(step: Step, setpoint_percent: float = 80.0) -> Setpoints:
    """A generator that has to start runs as high as load and charging can absorb, until the set-point. Strategy B."""
    return _charge_cycle(step, setpoint_percent, True)


def cycle_charging_renewable_stop(step: Step, setpoint_percent: float = 80.0) -> Setpoints:
    """As `cycle_charging`, but it also stops as soon as renewables alone cover the load. Strategy C."""
    return _charge_cycle(step, setpoint_percent, step.load_mw > step.renewable_mw)


def full_power(step: Step) -> Setpoints:
    """A generator that has to run does so at its rating; the storage takes what it can of the surplus."""
    needed = load_following(step)
    target = step.genset_max_mw if needed.genset_mw > TINY_MW else 0.0
    return Setpoints(storage_mw=needed.storage_mw, genset_mw=needed.genset_mw, genset_target_mw=target)


def frugal(step: Step, threshold_percent: float = 30.0) -> Setpoints:
    """The storage serves only net loads below this share of the generators' rating. Above it, fuel beats wear."""
    deficit = step.load_mw - step.renewable_mw
    from_gensets = deficit - step.can_import_mw
    if from_gensets > step.genset_max_mw * threshold_percent / 100:
        return Setpoints(storage_mw=min(step.genset_max_mw - from_gensets, 0.0), genset_mw=from_gensets)
    return load_following(step)
