"""Reactive power: who gives it, and what gives way when the kVA circles are full."""

from math import sqrt

from pandahybrid.engine.lanes import anywhere, inlined, kernel, where
from pandahybrid.engine.power import balance_power, load_before_heating_mw, share_cuts, sheddable_mw
from pandahybrid.engine.state import TINY_MW, Plant
from pandahybrid.engine.units import clip, share

MAX_RELIEF_ITERATIONS = 60
RELIEF_TOLERANCE_MVAR = 1e-11


@inlined
def _room_mvar(sn_mva: float, p_mw: float) -> float:
    return sqrt(max((sn_mva - p_mw) * (sn_mva + p_mw), 0.0))


@inlined
def needed_mvar(plant: Plant) -> float:
    need = plant.demand_mvar * (1.0 - plant.shed_share) + plant.fixed_mvar + plant.losses_mvar
    need -= plant.existing_mvar * (1.0 - plant.curtailed_share)
    for source in plant.sources:
        need += source.draw_mvar_per_mw * source.p_mw
    return need


@kernel
def measure_margin(plant: Plant) -> None:
    """Find each unit's room for kvar beside its present kW, and what is to spare in all."""
    share_cuts(plant)
    inverters_mvar = machines_mvar = 0.0
    for source in plant.sources:
        if source.gives_kvar:
            source.room_mvar = _room_mvar(source.sn_mva, source.p_mw)
            inverters_mvar += source.room_mvar
    for battery in plant.batteries:
        battery.room_mvar = _room_mvar(battery.sn_mva, battery.p_mw)
        inverters_mvar += battery.room_mvar
    for machines in (plant.gensets, plant.chps):
        for unit in machines:
            unit.room_mvar = unit.on * _room_mvar(unit.sn_mva, unit.made_mw)
            machines_mvar += unit.room_mvar
    plant.inverter_room_mvar, plant.machine_room_mvar = inverters_mvar, machines_mvar
    plant.margin_mvar = inverters_mvar + machines_mvar - abs(needed_mvar(plant))


@inlined
def share_kvar(plant: Plant) -> None:
    """Inverters first, then running machines, each in proportion to its room."""
    inverters_mvar, machines_mvar = plant.inverter_room_mvar, plant.machine_room_mvar
    wanted_mvar = needed_mvar(plant) if plant.islanded else plant.wanted_mvar
    from_inverters = clip(wanted_mvar, -inverters_mvar, inverters_mvar)
    used = share(from_inverters, inverters_mvar)
    for source in plant.sources:
        source.q_mvar = used * source.room_mvar - source.draw_mvar_per_mw * source.p_mw
    for battery in plant.batteries:
        battery.q_mvar = -used * battery.room_mvar
    if plant.islanded:
        used = share(clip(wanted_mvar - from_inverters, -machines_mvar, machines_mvar), machines_mvar)
        for machines in (plant.gensets, plant.chps):
            for unit in machines:
                unit.q_mvar = used * unit.room_mvar


@inlined
def _keep_plan(plant: Plant) -> None:
    plant.planned_shortfall_mw, plant.planned_heating_mw = plant.shortfall_mw, plant.heating_mw
    plant.planned_curtailed_mw, plant.planned_excess_mw = plant.curtailed_mw, plant.excess_mw
    for battery in plant.batteries:
        battery.planned_mw = battery.p_mw
    for unit in plant.gensets:
        unit.planned_mw = unit.made_mw


@inlined
def _between(start: float, end: float, part: float) -> float:
    return start + part * (end - start)


@kernel
def _apply_relief(plant: Plant) -> None:
    """Give way to kvar by the amount `plant.relief`.

    From 0 to 1, the rule's plan turns into the one that leaves the most room: no charging, and all
    batteries and running generators loaded alike. From 1 to 2, the load is shed down to nothing.
    """
    blend, dropped = min(plant.relief, 1.0), max(plant.relief - 1.0, 0.0)
    shortfall_mw = plant.planned_shortfall_mw
    shortfall_mw += dropped * max(sheddable_mw(plant) - shortfall_mw, 0.0)
    plant.shortfall_mw = shortfall_mw
    plant.heating_mw = plant.planned_heating_mw * (1.0 - dropped)
    rest_mw = load_before_heating_mw(plant) + plant.heating_mw - shortfall_mw - plant.running_low_mw
    for unit in plant.chps:
        rest_mw -= unit.made_mw
    curtailed_mw = max(min(plant.renewable_mw - rest_mw, plant.renewable_mw), 0.0)
    rest_mw -= plant.renewable_mw - curtailed_mw
    range_mw = plant.can_discharge_mw + plant.running_high_mw - plant.running_low_mw
    used = share(clip(rest_mw, 0.0, range_mw), range_mw)
    plant.curtailed_mw = _between(plant.planned_curtailed_mw, curtailed_mw, blend)
    plant.excess_mw = _between(plant.planned_excess_mw, max(-rest_mw, 0.0), blend)
    for battery in plant.batteries:
        battery.p_mw = _between(battery.planned_mw, -used * battery.can_discharge_mw, blend)
    for unit in plant.gensets:
        unit.made_mw = _between(unit.planned_mw, unit.on * _between(unit.low_mw, unit.high_mw, used), blend)
    measure_margin(plant)


@inlined
def _margin_at(plant: Plant, relief: float) -> float:
    plant.relief = relief
    _apply_relief(plant)
    return plant.margin_mvar


@kernel
def make_room_for_kvar(plant: Plant, may_start: bool) -> None:
    """Shift kW among the running units; failing that, start a generator; failing that, shed load."""
    for position in range(len(plant.gensets) + 1):
        _keep_plan(plant)
        planned_mvar = plant.margin_mvar
        shifted_mvar = _margin_at(plant, 1.0)
        lacking = (planned_mvar < -TINY_MW) & (shifted_mvar < -TINY_MW)
        if not may_start or position == len(plant.gensets) or not anywhere(lacking):
            break
        unit = plant.gensets[position]
        started = where(lacking & (unit.high_mw > 0.0), 1.0 - unit.on, 0.0)
        unit.on += started
        plant.running_low_mw += started * unit.low_mw
        plant.running_high_mw += started * unit.high_mw
        balance_power(plant)
        measure_margin(plant)

    # The least relief that closes the gap, by regula falsi in its Illinois form.
    low = where(lacking, 1.0, 0.0)
    low_mvar = where(lacking, shifted_mvar, planned_mvar)
    high, high_mvar = where(planned_mvar < -TINY_MW, low + 1.0, 0.0), shifted_mvar
    if anywhere(lacking):
        high_mvar = _margin_at(plant, high)
    spare_mvar, last_side = where(planned_mvar < -TINY_MW, high_mvar, 0.0), 0.0
    for _ in range(MAX_RELIEF_ITERATIONS):
        searching = (spare_mvar > RELIEF_TOLERANCE_MVAR) & (high - low > 1e-14)
        if not anywhere(searching):
            break
        # Aiming just inside the circles lets a step that lands on the root end the search.
        part = share(0.5 * RELIEF_TOLERANCE_MVAR - low_mvar, high_mvar - low_mvar)
        trial = where(searching, _between(low, high, min(part, 1.0)), high)
        trial_mvar = _margin_at(plant, trial)
        enough = trial_mvar >= 0.0
        side = where(enough, 1.0, -1.0)
        damping = where(side * last_side > 0.0, 0.5, 1.0)
        low, low_mvar = where(enough, low, trial), where(enough, damping * low_mvar, trial_mvar)
        high, high_mvar = where(enough, trial, high), where(enough, trial_mvar, damping * high_mvar)
        spare_mvar, last_side = where(enough & searching, trial_mvar, spare_mvar), side
    _margin_at(plant, max(high, plant.least_relief))
