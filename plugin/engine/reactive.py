"""Reactive power: who gives it, and what gives way when the kVA circles are full."""

from pandahybrid.engine.heat import share_heating
from pandahybrid.engine.inverters import set_kvar
from pandahybrid.engine.language import anywhere, apart, inlined, kernel, trailing, where
from pandahybrid.engine.machines import start_next
from pandahybrid.engine.power import balance_power, firm_load_mw, share_cuts, sheddable_mw
from pandahybrid.engine.records import Machine, Source, Store
from pandahybrid.engine.state import TINY_MW, Plant
from pandahybrid.engine.units import clip, room_in_circle, share

MAX_RELIEF_ITERATIONS = 60
RELIEF_TOLERANCE_MVAR = 1e-11


@inlined
def needed_mvar(plant: Plant) -> float:
    need = plant.load.mvar * (1.0 - plant.load.shed_share) + plant.load.fixed_mvar + plant.flow.losses_mvar
    need += plant.heaters.mvar
    return need - plant.load.existing_mvar * (1.0 - plant.sources.curtailed_share) - plant.inverters.mvar


@inlined
def follow_dispatch(plant: Plant) -> None:
    """Give each source its kW, and each unit with a law its kvar."""
    share_cuts(plant)
    if plant.has.inverters:
        set_kvar(plant)


@kernel
def measure_margin(plant: Plant) -> None:
    """Find each unit's room for kvar beside its present kW, and what is to spare in all."""
    follow_dispatch(plant)
    if plant.has.heating_kvar and not plant.has.grid:  # with the surplus that `absorb_excess` will add
        share_heating(plant, plant.heaters.mw + min(plant.surplus.excess_mw, plant.heaters.room_mw))
    inverters_mvar = machines_mvar = 0.0
    for source in plant.sources.units:
        if source.gives_kvar:
            source.room_mvar = room_in_circle(source.sn_mva, source.p_mw)
            inverters_mvar += source.room_mvar
    for battery in plant.batteries.units:
        if battery.gives_kvar:
            battery.room_mvar = room_in_circle(battery.sn_mva, battery.p_mw)
            inverters_mvar += battery.room_mvar
    for machines in (plant.gensets.units, plant.chps.units):
        for unit in machines:
            unit.room_mvar = room_in_circle(unit.on * unit.sn_mva, unit.made_mw)
            machines_mvar += unit.room_mvar
    plant.kvar.inverter_room_mvar, plant.kvar.machine_room_mvar = inverters_mvar, machines_mvar
    plant.kvar.margin_mvar = inverters_mvar + machines_mvar - abs(needed_mvar(plant))


@inlined
def share_kvar(plant: Plant) -> None:
    """Inverters first, then running machines, each in proportion to its room."""
    inverters_mvar, machines_mvar = plant.kvar.inverter_room_mvar, plant.kvar.machine_room_mvar
    wanted_mvar = plant.kvar.wanted_mvar if plant.has.grid else needed_mvar(plant)
    from_inverters = clip(wanted_mvar, -inverters_mvar, inverters_mvar)
    used, plant.kvar.shared_mvar = share(from_inverters, inverters_mvar), from_inverters
    for source in plant.sources.units:
        if source.gives_kvar:
            source.q_mvar = used * source.room_mvar
    for battery in plant.batteries.units:
        if battery.gives_kvar:
            battery.q_mvar = -used * battery.room_mvar
    if not plant.has.grid:
        used = share(clip(wanted_mvar - from_inverters, -machines_mvar, machines_mvar), machines_mvar)
        for machines in (plant.gensets.units, plant.chps.units):
            for unit in machines:
                unit.q_mvar = used * unit.room_mvar


@apart(lambda plant: plant.gensets.steered)
def steer_genset_kvar(plant: Plant) -> None:
    """Of those that have their own rule, on a grid."""
    for unit in trailing(plant.gensets.units, plant.gensets.steered):
        room_mvar = room_in_circle(unit.on * unit.sn_mva, unit.made_mw)
        unit.q_mvar = clip(unit.ruled_mvar, -room_mvar, room_mvar)


@inlined
def _hold(unit: Source | Store | Machine, sign: float) -> tuple[float, float]:
    """Returns what it gives, and its room."""
    unit.q_mvar = sign * clip(unit.held_mvar, -unit.room_mvar, unit.room_mvar)
    return sign * unit.q_mvar, unit.room_mvar


@apart(lambda plant: plant.has.keeping and not plant.has.grid)
def _hold_kvar(plant: Plant) -> None:
    """Each unit keeps the kvar that limit keeping gave it, and goes by a like share of its room for what is left."""
    given_mvar = room_mvar = 0.0 * plant.kvar.margin_mvar
    for source in plant.sources.units:
        if source.gives_kvar:
            given, room = _hold(source, 1.0)
            given_mvar, room_mvar = given_mvar + given, room_mvar + room
    for battery in plant.batteries.units:
        if battery.gives_kvar:
            given, room = _hold(battery, -1.0)
            given_mvar, room_mvar = given_mvar + given, room_mvar + room
    for machines in (plant.gensets.units, plant.chps.units):
        for unit in machines:
            given, room = _hold(unit, 1.0)
            given_mvar, room_mvar = given_mvar + given, room_mvar + room
    rest_mvar = needed_mvar(plant) - given_mvar
    side = where(rest_mvar > 0.0, 1.0, -1.0)
    used = min(share(abs(rest_mvar), room_mvar - side * given_mvar), 1.0)
    for source in plant.sources.units:
        if source.gives_kvar:
            source.q_mvar = _between(source.q_mvar, side * source.room_mvar, used)
    for battery in plant.batteries.units:
        if battery.gives_kvar:
            battery.q_mvar = _between(battery.q_mvar, -side * battery.room_mvar, used)
    for machines in (plant.gensets.units, plant.chps.units):
        for unit in machines:
            unit.q_mvar = _between(unit.q_mvar, side * unit.room_mvar, used)


@inlined
def _note_unrelieved(plant: Plant) -> None:
    before = plant.kvar.unrelieved
    before.shortfall_mw, before.curtailed_mw = plant.load.shortfall_mw, plant.sources.curtailed_mw
    before.heating_mw, before.charging_mw = plant.heaters.mw, plant.chargers.mw
    before.excess_mw = plant.surplus.excess_mw
    for battery in plant.batteries.units:
        battery.unrelieved_mw = battery.p_mw
    for unit in plant.gensets.units:
        unit.unrelieved_mw = unit.made_mw


@inlined
def _between(start: float, end: float, part: float) -> float:
    return start + part * (end - start)


@kernel
def _apply_relief(plant: Plant) -> None:
    """Give way to kvar by the amount `kvar.relief`.

    From 0 to 1, the rule's plan turns into the one that leaves the most room: no charging, and all
    batteries and running generators loaded alike. From 1 to 2, chargers and heating are cut, and
    then the load is shed down to nothing.
    """
    before = plant.kvar.unrelieved
    blend, dropped = min(plant.kvar.relief, 1.0), max(plant.kvar.relief - 1.0, 0.0)
    has_flexible = before.charging_mw + before.heating_mw > 0.0
    shed, dropped = where(has_flexible, max(2.0 * dropped - 1.0, 0.0), dropped), min(2.0 * dropped, 1.0)
    shortfall_mw = before.shortfall_mw
    shortfall_mw += shed * max(sheddable_mw(plant) - shortfall_mw, 0.0)
    plant.load.shortfall_mw = shortfall_mw
    plant.heaters.mw = before.heating_mw * (1.0 - dropped)
    plant.chargers.mw = before.charging_mw * (1.0 - dropped)
    rest_mw = firm_load_mw(plant) + plant.chargers.mw + plant.heaters.mw - shortfall_mw - plant.gensets.low_mw
    range_mw = plant.batteries.can_discharge_mw + plant.gensets.high_mw - plant.gensets.low_mw
    for battery in trailing(plant.batteries.units, plant.batteries.steered):
        range_mw += battery.can_discharge_mw
    for unit in trailing(plant.gensets.units, plant.gensets.steered):
        rest_mw, range_mw = rest_mw - unit.running_low_mw, range_mw + unit.running_high_mw - unit.running_low_mw
    for unit in plant.chps.units:
        rest_mw -= unit.made_mw
    curtailed_mw = max(min(plant.sources.available_mw - rest_mw, plant.sources.available_mw), 0.0)
    rest_mw -= plant.sources.available_mw - curtailed_mw
    used = share(clip(rest_mw, 0.0, range_mw), range_mw)
    plant.sources.curtailed_mw = _between(before.curtailed_mw, curtailed_mw, blend)
    plant.surplus.excess_mw = _between(before.excess_mw, max(-rest_mw, 0.0), blend)
    for battery in plant.batteries.units:
        battery.p_mw = _between(battery.unrelieved_mw, -used * battery.can_discharge_mw, blend)
    for unit in plant.gensets.units:
        unit.made_mw = _between(unit.unrelieved_mw, _between(unit.running_low_mw, unit.running_high_mw, used), blend)
    measure_margin(plant)


@inlined
def _margin_at(plant: Plant, relief: float) -> float:
    plant.kvar.relief = relief
    _apply_relief(plant)
    return plant.kvar.margin_mvar


@apart(lambda plant: False)  # most islands never run short
def make_room_for_kvar(plant: Plant, may_start: bool) -> None:
    """Shift kW among the running units; failing that, start a generator; failing that, shed load."""
    for position in range(plant.gensets.most_units + 1):
        _note_unrelieved(plant)
        unrelieved_mvar = plant.kvar.margin_mvar
        shifted_mvar = _margin_at(plant, 1.0)
        lacking = (unrelieved_mvar < -TINY_MW) & (shifted_mvar < -TINY_MW)
        if not may_start or position == plant.gensets.most_units or not anywhere(start_next(plant.gensets, lacking)):
            break
        balance_power(plant)
        measure_margin(plant)

    # The least relief that closes the gap, by regula falsi in its Illinois form.
    low = where(lacking, 1.0, 0.0)
    low_mvar = where(lacking, shifted_mvar, unrelieved_mvar)
    high, high_mvar = where(unrelieved_mvar < -TINY_MW, low + 1.0, 0.0), shifted_mvar
    if anywhere(lacking):
        high_mvar = _margin_at(plant, high)
    spare_mvar, last_side = where(unrelieved_mvar < -TINY_MW, high_mvar, 0.0), 0.0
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
    _margin_at(plant, max(high, plant.kvar.least_relief))


@kernel
def settle_kvar(plant: Plant, may_start: bool) -> None:
    kvar, sources = plant.kvar, plant.sources
    if plant.has.network and plant.has.grid and not anywhere(abs(kvar.wanted_mvar) + abs(kvar.shared_mvar) > 0.0):
        if sources.are_injected and anywhere(sources.curtailed_mw + sources.curtailed_share > 0.0):
            sources.are_injected = 0
        follow_dispatch(plant)  # most rules ask for none, and the rooms cost a root each
        return
    sources.are_injected = 0
    measure_margin(plant)
    kvar.relief = 0.0
    if plant.keeping.is_holding and not plant.has.grid:
        _hold_kvar(plant)
        return
    if not plant.has.grid and anywhere((kvar.margin_mvar < -TINY_MW) | (kvar.least_relief > 0.0)):
        make_room_for_kvar(plant, may_start)
    share_kvar(plant)
