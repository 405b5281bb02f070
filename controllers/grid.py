"""Rules for systems on a grid. Generators, if there are any, cover what neither grid nor storage can."""

import math

from pandahybrid.engine.interface import Setpoints, Step
from pandahybrid.engine.units import clip


def _with_backup(
    step: Step, storage_mw: float, max_export_mw: float, q_mvar: float = 0.0, memory: float = 0.0
) -> Setpoints:
    """The set-point for the storage, which also gives what the grid cannot, and generators for the rest."""
    beyond_grid = step.load_mw - step.renewable_mw - step.can_import_mw
    storage = clip(min(storage_mw, -beyond_grid), -step.can_discharge_mw, step.can_charge_mw)
    genset = max(beyond_grid + storage, 0.0)
    return Setpoints(storage_mw=storage, genset_mw=genset, q_mvar=q_mvar, max_export_mw=max_export_mw, memory=memory)


def _sellable_mw(step: Step, min_export_price_per_kwh: float) -> float:
    return step.can_export_mw if step.export_price_per_kwh >= min_export_price_per_kwh else 0.0


def _grid_first(step: Step, min_export_price_per_kwh: float = -math.inf) -> Setpoints:
    """The grid takes and gives all that its limits allow; the storage is the backup."""
    sellable = _sellable_mw(step, min_export_price_per_kwh)
    return _with_backup(step, max(step.renewable_mw - step.load_mw - sellable, 0.0), sellable)


def grid_first(step: Step, min_export_price_per_kwh: float = -math.inf, backup_percent: float = 0.0) -> Setpoints:
    """The grid takes and gives all that its limits allow. The storage is the backup, which it fills to this charge."""
    plain = _grid_first(step, min_export_price_per_kwh)
    lacking_mw = (backup_percent - step.soc_percent) / 100 * step.capacity_mwh / step.step_hours
    return _with_backup(step, max(plain.storage_mw, lacking_mw), plain.max_export_mw)


grid_first.in_checkpoints = _grid_first  # type: ignore[attr-defined]  # so that those of format 1 still open


def self_consumption(step: Step, min_export_price_per_kwh: float = -math.inf) -> Setpoints:
    """The storage takes and gives all that it can; the grid has the rest."""
    return _with_backup(step, step.renewable_mw - step.load_mw, _sellable_mw(step, min_export_price_per_kwh))


def peak_shaving(step: Step, threshold_mw: float) -> Setpoints:
    """The storage gives whatever import would exceed the threshold, and refills below it."""
    return _with_backup(step, threshold_mw - (step.load_mw - step.renewable_mw), math.inf)


def _look_ahead(step: Step) -> Setpoints:
    """Storage and generators do what is cheapest over the coming hours, with demand charges, starts and wear."""
    beyond_grid = step.load_mw - step.renewable_mw - step.can_import_mw
    storage = min(step.planned_storage_mw, step.genset_max_mw - beyond_grid)  # timers may hold generators back
    genset = max(step.planned_genset_mw, beyond_grid + max(storage, -step.can_discharge_mw))
    return Setpoints(storage_mw=storage, genset_mw=genset, max_export_mw=_sellable_mw(step, 0.0))


def look_ahead(step: Step) -> Setpoints:
    """Storage and generators do what is cheapest over the coming hours, with demand charges, starts and wear."""
    plain = _look_ahead(step)
    return Setpoints(
        plain.storage_mw, plain.genset_mw, max_export_mw=plain.max_export_mw, curtail_mw=step.planned_curtail_mw
    )


look_ahead.in_checkpoints = _look_ahead  # type: ignore[attr-defined]  # they hold wherever nothing is curtailed


def voltage_support(step: Step, low_vm_pu: float = 0.96, high_vm_pu: float = 1.04, band_pu: float = 0.1) -> Setpoints:
    """Self-consumption, until the voltage leaves its band: then charge and draw kvar, or discharge and give kvar.

    The effort, from −1 to 1, grows each step by the last step's excess over `band_pu`, and fades the
    same way once the voltage is back.
    """
    lowering = clip(max(step.memory, 0.0) + (step.max_vm_pu - high_vm_pu) / band_pu, 0.0, 1.0)
    raising = clip(max(-step.memory, 0.0) + (low_vm_pu - step.min_vm_pu) / band_pu, 0.0, 1.0)
    effort = lowering - raising
    storage = step.renewable_mw - step.load_mw
    if effort > 1e-6:
        storage = max(storage, effort * step.can_charge_mw)
    elif effort < -1e-6:
        storage = min(storage, effort * step.can_discharge_mw)
    return _with_backup(step, storage, math.inf, -effort * step.inverter_mva, effort)
