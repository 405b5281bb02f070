"""Inverters that follow a law: a power factor, curves over voltage or power, and the kVA circle."""

from pandahybrid.engine.flow import inject_unit
from pandahybrid.engine.inputs import Row
from pandahybrid.engine.language import anywhere, inlined, where
from pandahybrid.engine.records import Inverter, Ramps, Source, Store
from pandahybrid.engine.state import TINY_MW, Inverters, Plant, with_inverters
from pandahybrid.engine.units import clip, room_in_circle, share, used_share

TOLERANCE = 1e-6  # of its rating
_STEEP_ITERATIONS = 4  # after which a curve is taken to throw the iteration from side to side
_LEAST_CHANGE_PU = 1e-11  # from which a slope can be told


@inlined
def value_at(curve: Ramps, x: float) -> float:
    value = curve.first
    for ramp in curve.ramps:
        value += ramp.rise * clip((x - ramp.start) * ramp.per_width, 0.0, 1.0)
    return value


@inlined
def _mvar_per_mw(unfolded_factor: float) -> float:
    factor = where(unfolded_factor > 1.0, unfolded_factor - 2.0, unfolded_factor)
    return room_in_circle(1.0, factor) / factor


@inlined
def asked_mvar(inverters: Inverters, law: Inverter, p_mw: float) -> float:
    q_mvar, curves = law.at_voltage_mvar, inverters.curves
    if law.has_fixed_part:
        q_mvar += law.fixed_mvar + law.mvar_per_mw * max(p_mw, 0.0)
    if law.is_ruled:
        q_mvar += law.ruled_mvar
    if law.factor_of_voltage:
        q_mvar += law.at_voltage_mvar_per_mw * max(p_mw, 0.0)
    if law.factor_of_power:
        q_mvar += max(p_mw, 0.0) * _mvar_per_mw(value_at(curves[law.factor_of_power], share(p_mw, law.rated_mw)))
    if law.area:
        p_pu = share(p_mw, law.rated_mw)
        low_mvar = max(law.sn_mva * value_at(curves[law.area], p_pu), law.low_mvar)
        high_mvar = min(law.sn_mva * value_at(curves[law.area + 1], p_pu), law.high_mvar)
        q_mvar = where(low_mvar > high_mvar, 0.5 * (low_mvar + high_mvar), clip(q_mvar, low_mvar, high_mvar))
    return q_mvar


@inlined
def _mvar(inverters: Inverters, law: Inverter, uncut_mw: float, p_mw: float) -> float:
    """At the power that the law sees, and beside that which the circle leaves of it."""
    q_mvar = asked_mvar(inverters, law, uncut_mw)
    if not law.has_circle:
        return q_mvar
    room_mvar = room_in_circle(law.circle_mva, p_mw) if law.kw_first else law.circle_mva
    return clip(q_mvar, -room_mvar, room_mvar)


@inlined
def kvar_slope(inverters: Inverters, law: Inverter, p_mw: float) -> float:
    """Mvar per MW, as it gives a little less than this."""
    less_mw = 0.9 * p_mw
    return share(_mvar(inverters, law, p_mw, p_mw) - _mvar(inverters, law, less_mw, less_mw), abs(p_mw - less_mw))


@inlined
def _within_circle(inverters: Inverters, law: Inverter, p_mw: float, sign: float) -> float:
    if not law.has_circle:
        return p_mw
    q_mvar = 0.0 if law.kw_first else asked_mvar(inverters, law, sign * p_mw)
    if not anywhere(p_mw * p_mw + q_mvar * q_mvar > law.circle_mva * law.circle_mva):  # spares the root
        return p_mw
    return min(p_mw, room_in_circle(law.circle_mva, q_mvar))


@inlined
def _most_mw(inverters: Inverters, law: Inverter) -> float:
    """Read the curves at its voltage. Returns the most that it may give there."""
    curves, vm_pu, uncut_mw = inverters.curves, law.vm_pu, min(law.offered_mw, law.max_mw)
    if law.volt_var:
        law.at_voltage_mvar = law.sn_mva * value_at(curves[law.volt_var], vm_pu)
    if law.factor_of_voltage:
        law.at_voltage_mvar_per_mw = _mvar_per_mw(value_at(curves[law.factor_of_voltage], vm_pu))
    if law.area:
        law.low_mvar = law.sn_mva * value_at(curves[law.area + 2], vm_pu)
        law.high_mvar = law.sn_mva * value_at(curves[law.area + 3], vm_pu)
    if law.volt_watt:
        uncut_mw = min(uncut_mw, law.rated_mw * value_at(curves[law.volt_watt], vm_pu))
    law.uncut_mw = uncut_mw
    return _within_circle(inverters, law, uncut_mw, 1.0)


@inlined
def limit_source(plant: Plant, law: Inverter, source: Source) -> None:
    available_mw = _most_mw(plant.inverters, law)
    plant.sources.available_mw += available_mw - source.available_mw
    plant.inverters.limited_mw += source.available_mw - available_mw
    source.available_mw = available_mw


@inlined
def _limit_battery(plant: Plant, law: Inverter, battery: Store) -> None:
    discharge_mw = _most_mw(plant.inverters, law)
    charge_mw = _within_circle(plant.inverters, law, law.offered_charge_mw, -1.0)
    if law.unit < len(plant.batteries.units) - plant.batteries.steered:
        plant.batteries.can_discharge_mw += discharge_mw - battery.can_discharge_mw
        plant.batteries.can_charge_mw += charge_mw - battery.can_charge_mw
    battery.can_discharge_mw, battery.can_charge_mw = discharge_mw, charge_mw
    if plant.has.plan:  # its own set-point gives way too, until the plan is asked again
        change_mw = clip(battery.own_mw, -discharge_mw, charge_mw) - battery.own_mw
        battery.own_mw += change_mw
        plant.batteries.own_mw += change_mw
        plant.batteries.wanted_mw += change_mw


@inlined
def _read_given(law: Inverter, now: Row) -> None:
    if law.is_ruled:
        law.ruled_mvar = 0.0
    if law.has_fixed_part:
        law.fixed_mvar = law.given_mvar * (now[law.given_column] if law.given_column else 1.0)


@with_inverters
def offer_inverters(plant: Plant, now: Row) -> None:
    """Cut what the units offer to what their laws allow, at the voltages that they last saw."""
    plant.inverters.limited_mw = 0.0
    for law in plant.inverters.of_sources:
        source = plant.sources.units[law.unit]
        law.offered_mw = source.available_mw
        _read_given(law, now)
        limit_source(plant, law, source)
    for law in plant.inverters.of_batteries:
        battery = plant.batteries.units[law.unit]
        law.offered_mw, law.offered_charge_mw = battery.can_discharge_mw, battery.can_charge_mw
        _read_given(law, now)
        _limit_battery(plant, law, battery)


@with_inverters
def set_kvar(plant: Plant) -> None:
    """Of the units that have a law for it, at their present kW."""
    inverters, total_mvar = plant.inverters, 0.0
    if not plant.sources.are_injected:  # which is only so on a grid, where nothing reads the total
        for law in inverters.of_sources:
            if law.sets_kvar:
                source = plant.sources.units[law.unit]
                source.q_mvar = _mvar(inverters, law, used_share(plant, source) * law.uncut_mw, source.p_mw)
                total_mvar += source.q_mvar
    for law in inverters.of_batteries:
        if law.sets_kvar:
            battery = plant.batteries.units[law.unit]
            battery.q_mvar = -_mvar(inverters, law, -battery.p_mw, battery.p_mw)
            total_mvar -= battery.q_mvar
    inverters.mvar = total_mvar


@inlined
def _note_slopes(plant: Plant, law: Inverter, change_pu: float, change_mw: float, change_mvar: float) -> float:
    """Returns by how much the slopes that it had, and so the power flow, missed this change beyond the tolerance.

    They are secants. Once the iteration swings, one fades instead of dropping, so that a dead band cannot hide it.
    """
    missed_mva = abs(change_mw - law.mw_per_pu * change_pu) + abs(change_mvar - law.mvar_per_pu * change_pu)
    has_moved = abs(change_pu) > _LEAST_CHANGE_PU
    per_change = 1.0 / where(has_moved, change_pu, 1.0)
    mw_per_pu, mvar_per_pu = change_mw * per_change, change_mvar * per_change
    if plant.progress.iteration >= _STEEP_ITERATIONS:
        mw_per_pu = where(abs(mw_per_pu) > 0.5 * abs(law.mw_per_pu), mw_per_pu, 0.5 * law.mw_per_pu)
        mvar_per_pu = where(abs(mvar_per_pu) > 0.5 * abs(law.mvar_per_pu), mvar_per_pu, 0.5 * law.mvar_per_pu)
    law.mw_per_pu = where(has_moved, mw_per_pu, law.mw_per_pu)
    law.mvar_per_pu = where(has_moved, mvar_per_pu, law.mvar_per_pu)
    return missed_mva - TOLERANCE * abs(law.sn_mva) - TINY_MW


@inlined
def move_source(plant: Plant, law: Inverter, vm_pu: float) -> float:
    """Let it see another voltage, while the dispatch stays. Above 0 if its slopes did not foresee its answer."""
    source, change_pu = plant.sources.units[law.unit], vm_pu - law.vm_pu
    law.vm_pu, used = vm_pu, used_share(plant, source)
    limit_source(plant, law, source)
    p_mw = used * source.available_mw
    q_mvar = _mvar(plant.inverters, law, used * law.uncut_mw, p_mw) if law.sets_kvar else source.q_mvar
    missed = _note_slopes(plant, law, change_pu, p_mw - source.p_mw, q_mvar - source.q_mvar)
    if len(plant.flow.buses):  # while it is at hand, which spares a net of many plants several passes over them
        source.p_mw, source.q_mvar = p_mw, q_mvar
        inject_unit(plant.flow.buses, source, 1.0)
    return missed


@inlined
def move_battery(plant: Plant, law: Inverter, vm_pu: float) -> float:
    """As `move_source`. One that is at its limit stays there."""
    battery, change_pu = plant.batteries.units[law.unit], vm_pu - law.vm_pu
    is_at_limit = (battery.p_mw < TINY_MW - battery.can_discharge_mw) & (battery.p_mw < 0.0)
    law.vm_pu = vm_pu
    _limit_battery(plant, law, battery)
    p_mw = where(
        is_at_limit, battery.can_discharge_mw, clip(-battery.p_mw, -battery.can_charge_mw, battery.can_discharge_mw)
    )
    change_mw = p_mw + battery.p_mw
    change_mvar = _mvar(plant.inverters, law, p_mw, p_mw) + battery.q_mvar if law.sets_kvar else 0.0
    return _note_slopes(plant, law, change_pu, change_mw, change_mvar)


@inlined
def reads_voltage(law: Inverter) -> bool:
    return law.volt_var + law.volt_watt + law.factor_of_voltage + law.area > 0
