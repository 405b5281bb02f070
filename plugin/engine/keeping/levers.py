"""Between the units and their levers, for all designs at once: how far each can go, and what follows if it does."""

from math import sqrt

from pandahybrid.engine.heat import coolable_mw
from pandahybrid.engine.inverters import kvar_slope
from pandahybrid.engine.language import ENDLESS, inlined, kernel, trailing, where
from pandahybrid.engine.machines import range_mw, share_for
from pandahybrid.engine.net_records import Lever
from pandahybrid.engine.power import firm_load_mw
from pandahybrid.engine.records import Machine, Unit
from pandahybrid.engine.state import TINY_MW, Plant
from pandahybrid.engine.units import clip, in_whole_units, room_in_circle, share

STEERING_HOURS = 4.0  # in which a battery that makes room would go from full to empty
_USABLE_MARGIN = 0.9  # of an island's kvar to spare, since its losses change too


def units_with_levers(plant: Plant) -> list[Unit]:
    groups = plant.sources.units, plant.batteries.units, plant.chargers.units, plant.heaters.units, plant.surplus.dumps
    shift = [] if plant.has.grid else [plant.keeping.to_running, plant.keeping.to_idle]
    return [unit for units in (*groups, plant.gensets.units, plant.chps.units, shift) for unit in units]


@inlined
def _open(lever: Lever, mw: float, low_mw: float, high_mw: float) -> None:
    lever.ruled_mw = lever.start_mw = lever.mw = lever.low_mw = lever.high_mw = mw
    if not lever.is_fixed:
        lever.low_mw, lever.high_mw = min(low_mw, mw), max(high_mw, mw)


@inlined
def _start_without_surplus(lever: Lever, needed_mw: float) -> None:
    """What it draws beyond its need comes back only if it is still left over, and so is never generated or bought."""
    lever.start_mw = clip(-needed_mw, lever.mw, lever.high_mw)


@inlined
def _beside_kvar_mw(plant: Plant, sn_mva: float, room_mvar: float) -> float:
    """The most power that leaves an island the kvar that it needs."""
    if plant.has.grid:
        return ENDLESS + 0.0 * sn_mva
    return room_in_circle(sn_mva, max(room_mvar - _USABLE_MARGIN * max(plant.kvar.margin_mvar, 0.0), 0.0))


@kernel
def open_batteries(plant: Plant) -> float:
    """Returns how far they have to leave the rule's answer, to have the room and the energy that they keep ready."""
    steered_mw, surveys = 0.0, plant.keeping.surveys > 0.0
    for number in range(len(plant.batteries.units)):
        battery, lever = plant.batteries.units[number], plant.keeping.levers[len(plant.sources.units) + number]
        most_mw = _beside_kvar_mw(plant, battery.sn_mva, battery.room_mvar)
        charge_mw = where(surveys, battery.charge_limit_mw, battery.can_charge_mw)
        discharge_mw = where(surveys, battery.discharge_limit_mw, battery.can_discharge_mw)
        _open(lever, -battery.p_mw, -min(charge_mw, most_mw), min(discharge_mw, most_mw))
        pace_mw = (battery.max_mwh - battery.min_mwh) / STEERING_HOURS
        above_mwh = battery.rested_mwh - (battery.max_mwh - lever.room_mwh)
        spare_mwh = battery.rested_mwh - (battery.min_mwh + lever.reserve_mwh)
        least_mw = min(above_mwh * where(above_mwh > 0.0, battery.mw_per_mwh_out, battery.mw_per_mwh_in), pace_mw)
        most_mw = max(spare_mwh * where(spare_mwh > 0.0, battery.mw_per_mwh_out, battery.mw_per_mwh_in), -pace_mw)
        start_mw = where(lever.room_mwh > 0.0, max(lever.mw, least_mw), lever.mw)
        start_mw = where(lever.reserve_mwh > 0.0, min(start_mw, most_mw), start_mw)
        start_mw = clip(start_mw, lever.low_mw, lever.high_mw)
        lever.start_mw = where(abs(start_mw - lever.mw) > TINY_MW, start_mw, lever.mw)
        steered_mw += abs(lever.start_mw - lever.mw)
    return steered_mw


@inlined
def _open_machine(plant: Plant, lever: Lever, unit: Machine, room_mw: float) -> float:
    """Returns how much more it could give. On an island none is stopped, since the kvar may rest on it."""
    kept_on = min(unit.bound, unit.on) if plant.has.grid else unit.on
    is_dumping = unit.made_mw > unit.p_mw + TINY_MW
    high_mw = min(min(unit.high_mw, unit.made_mw + room_mw), _beside_kvar_mw(plant, unit.sn_mva, unit.room_mvar))
    low_mw = where(is_dumping, unit.p_mw, range_mw(unit, kept_on)[0])
    _open(lever, unit.p_mw, low_mw, where(high_mw < unit.low_mw, 0.0, high_mw))
    lever.least_mw, lever.made_mw = where(is_dumping, 0.0, unit.low_mw), where(is_dumping, unit.made_mw, 0.0)
    lever.ruled_on, lever.stays_on = unit.on, where(unit.made_mw > TINY_MW, kept_on, unit.on)
    return max(lever.high_mw - unit.made_mw, 0.0)


@inlined
def _open_kvar(plant: Plant) -> None:
    """The inverters can hand their kvar over to the machines that run; or, if none does, to one that is started."""
    levers, kvar, number = plant.keeping.levers, plant.kvar, 0
    per_mvar, side = share(1.0, abs(kvar.shared_mvar)), where(kvar.shared_mvar > 0.0, 1.0, -1.0)
    for source in plant.sources.units:
        if source.gives_kvar:
            levers[number].ruled_mvar, levers[number].mvar_per_shift = source.q_mvar, -source.q_mvar * per_mvar
        number += 1
    for battery in plant.batteries.units:
        if battery.gives_kvar:
            levers[number].ruled_mvar, levers[number].mvar_per_shift = -battery.q_mvar, battery.q_mvar * per_mvar
        number += 1
    number, spare_mvar = len(levers) - 2 - len(plant.gensets.units) - len(plant.chps.units), kvar.machine_room_mvar
    idle_mvar = 0.0 * side
    for machines in (plant.gensets.units, plant.chps.units):
        for unit in machines:
            lever = levers[number]
            starts = (kvar.machine_room_mvar + idle_mvar <= 0.0) & (lever.high_mw > 0.0)
            idle_mvar = where(starts, room_in_circle(unit.sn_mva / unit.count, unit.low_mw), idle_mvar)
            lever.ruled_mvar, spare_mvar = unit.q_mvar, spare_mvar - abs(unit.q_mvar)
            lever.mvar_per_shift = side * where(starts, 1.0, share(unit.room_mvar, kvar.machine_room_mvar))
            number += 1
    _open(levers[number], 0.0 * side, 0.0 * side, min(abs(kvar.shared_mvar), _USABLE_MARGIN * spare_mvar))
    _open(levers[number + 1], 0.0 * side, 0.0 * side, min(abs(kvar.shared_mvar), _USABLE_MARGIN * idle_mvar))


@inlined
def _held_mvar(plant: Plant, number: int) -> float:
    levers = plant.keeping.levers
    if plant.has.grid:
        return levers[number].ruled_mvar
    shifted_mvar = levers[len(levers) - 2].mw + levers[len(levers) - 1].mw
    return levers[number].ruled_mvar + levers[number].mvar_per_shift * shifted_mvar


@kernel
def open_levers(plant: Plant) -> None:
    """Of all but the batteries."""
    levers, number = plant.keeping.levers, 0
    for source in plant.sources.units:
        _open(levers[number], source.p_mw, 0.0, source.available_mw)
        levers[number].available_mw = source.available_mw
        number += 1
    for law in plant.inverters.of_sources:
        if law.sets_kvar:
            levers[law.unit].mvar_per_mw = kvar_slope(plant.inverters, law, levers[law.unit].mw)
    number += len(plant.batteries.units)
    for charger in plant.chargers.units:
        _open(levers[number], -charger.p_mw, -charger.most_mw, -charger.floor_mw)
        if not plant.has.grid:
            _start_without_surplus(levers[number], charger.least_mw)
        number += 1
    for heater in plant.heaters.units:
        most_mw = plant.heaters.take_surplus * (heater.wanted_mw + heater.room_mw)
        _open(levers[number], -heater.p_mw, -most_mw, -heater.min_mw)
        _start_without_surplus(levers[number], heater.wanted_mw)
        levers[number].mvar_per_mw = heater.mvar_per_mw
        number += 1
    made_mw = plant.sources.available_mw + plant.batteries.can_discharge_mw + plant.gensets.max_mw + plant.chps.max_mw
    for battery in trailing(plant.batteries.units, plant.batteries.steered):
        made_mw += battery.can_discharge_mw
    for unit in trailing(plant.gensets.units, plant.gensets.steered):
        made_mw += unit.high_mw
    for dump in plant.surplus.dumps:
        _open(levers[number], -dump.p_mw, -min(dump.rating_mw, made_mw), 0.0)
        number += 1
    for unit in plant.gensets.units:
        _open_machine(plant, levers[number], unit, ENDLESS)
        number += 1
    room_mw = coolable_mw(plant)
    for unit in plant.chps.units:
        room_mw -= unit.made_mw
    for unit in plant.chps.units:
        room_mw -= _open_machine(plant, levers[number], unit, max(room_mw, 0.0))
        number += 1
    if not plant.has.grid:
        _open_kvar(plant)


@inlined
def _share_that_runs(plant: Plant, unit: Machine, lever: Lever) -> float:
    """Like units that the rule has started go on, unless their minimum load is in the way."""
    made_mw = max(lever.mw, lever.made_mw)
    on = 1.0 + 0.0 * made_mw
    if unit.is_several:
        on = max(share_for(unit, max(made_mw, 2.0 * TINY_MW)), lever.stays_on)
        if not plant.has.grid:
            mva = sqrt(made_mw * made_mw + unit.held_mvar * unit.held_mvar)
            on = max(on, min(in_whole_units(unit, share(max(mva - TINY_MW, 0.0), unit.sn_mva)), unit.most_on))
        on = where(range_mw(unit, lever.ruled_on)[0] <= made_mw + TINY_MW, max(on, lever.ruled_on), on)
    return where((made_mw > TINY_MW) | (abs(unit.held_mvar) > TINY_MW), on, lever.stays_on)


@kernel
def pull_levers(plant: Plant) -> None:
    """Give each unit its lever's set-point."""
    levers, number = plant.keeping.levers, 0
    plant.sources.are_injected = 0
    for source in plant.sources.units:
        source.extra_share = share(levers[number].ruled_mw - levers[number].mw, abs(levers[number].available_mw))
        source.held_mvar = _held_mvar(plant, number)
        number += 1
    for battery in plant.batteries.units:
        battery.held_mw, battery.held_mvar = -levers[number].mw, _held_mvar(plant, number)
        number += 1
    plant.chargers.mw = plant.heaters.mw = 0.0
    for charger in plant.chargers.units:
        charger.p_mw = -levers[number].mw
        plant.chargers.mw += charger.p_mw
        number += 1
    for heater in plant.heaters.units:
        heater.p_mw = -levers[number].mw
        plant.heaters.mw += heater.p_mw
        number += 1
    for dump in plant.surplus.dumps:
        plant.surplus.dumped_mw -= levers[number].mw + dump.p_mw
        dump.p_mw = -levers[number].mw
        number += 1
    for machines in (plant.gensets.units, plant.chps.units):
        for unit in machines:
            lever, unit.held_mvar = levers[number], _held_mvar(plant, number)
            on = _share_that_runs(plant, unit, lever)
            made_mw = max(max(lever.mw, lever.made_mw), range_mw(unit, on)[0] * (1.0 if unit.is_several else 0.0))
            plant.surplus.dumped_mw += (made_mw - lever.mw) - (unit.made_mw - unit.p_mw)
            unit.p_mw, unit.made_mw, unit.on = lever.mw, made_mw, on
            number += 1


@kernel
def close_balance(plant: Plant) -> None:
    """With each unit at its own set-point, the reference buses give whatever is left."""
    sources, given_mw, extra_mw = plant.sources, 0.0, 0.0
    for source in sources.units:
        extra_mw += source.extra_share * source.available_mw
    sources.curtailed_mw = max(sources.curtailed_share * sources.available_mw + extra_mw, 0.0)
    sources.for_network_mw = max(extra_mw, 0.0)
    for battery in plant.batteries.units:
        given_mw -= battery.p_mw
    for machines in (plant.gensets.units, plant.chps.units):
        for unit in machines:
            given_mw += unit.made_mw
    given_mw += sources.available_mw - sources.curtailed_mw + plant.load.shortfall_mw
    taken_mw = firm_load_mw(plant) + plant.chargers.mw + plant.heaters.mw + plant.surplus.dumped_mw
    plant.keeping.exchange_mw = taken_mw - given_mw
    if plant.has.grid:
        plant.grid.mw = plant.keeping.exchange_mw
