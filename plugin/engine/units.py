"""The physics of stores and machines, whatever they store or drive."""

from math import sqrt

from pandahybrid.engine.language import ENDLESS, inlined, where
from pandahybrid.engine.records import Source, Stores
from pandahybrid.engine.state import SOLVER_NOISE_MW, TINY_MW, Fleet, Plant


@inlined
def clip(value: float, low: float, high: float) -> float:
    """`value`, but no less than `low` and no more than `high`."""
    return min(max(value, low), high)


@inlined
def share(part: float, whole: float) -> float:
    """`part / whole`, and zero for nothing out of nothing."""
    return part / max(whole, 1e-300)


@inlined
def room_in_circle(sn_mva: float, taken: float) -> float:
    """The kvar that fit beside these kW, or the kW beside these kvar."""
    return sqrt(max((sn_mva - taken) * (sn_mva + taken), 0.0))


@inlined
def noise_mw(plant: Plant) -> float:
    return SOLVER_NOISE_MW if plant.has.plan else TINY_MW


@inlined
def above_noise(plant: Plant, power_mw: float) -> float:
    return where(power_mw > noise_mw(plant), power_mw, 0.0)


@inlined
def used_share(plant: Plant, source: Source) -> float:
    """Of its available power."""
    used = 1.0 - plant.sources.curtailed_share
    return used - source.extra_share if plant.keeping.is_holding else used


@inlined
def offer_stores(stores: Stores) -> None:
    """What the stores can take and give for a whole step, and what they hold."""
    can_charge_mw = can_discharge_mw = stored_mwh = 0.0
    for store in stores.units:
        energy_mwh = store.energy_mwh
        rested_mwh = max(energy_mwh * store.kept_share, store.min_mwh)
        charge_mw = clip((store.max_mwh - rested_mwh) * store.mw_per_mwh_in, 0.0, store.charge_limit_mw)
        discharge_mw = min((rested_mwh - store.min_mwh) * store.mw_per_mwh_out, store.discharge_limit_mw)
        store.rested_mwh = rested_mwh
        store.can_charge_mw = charge_mw
        store.can_discharge_mw = discharge_mw
        can_charge_mw += charge_mw
        can_discharge_mw += discharge_mw
        stored_mwh += energy_mwh
    stores.can_charge_mw, stores.can_discharge_mw, stores.stored_mwh = can_charge_mw, can_discharge_mw, stored_mwh


@inlined
def share_among_stores(stores: Stores, total_mw: float) -> None:
    """Beyond its own set-point, each store takes or gives the same share of what it could."""
    if len(stores.units) == 1:  # spares the division
        stores.units[0].p_mw = total_mw
    elif len(stores.units) > 1:
        rest_mw = total_mw - stores.own_mw
        charging = rest_mw > 0.0
        room_mw = where(charging, stores.can_charge_mw - stores.own_mw, stores.can_discharge_mw + stores.own_mw)
        used = clip(share(rest_mw, room_mw), -1.0, 1.0)
        for store in stores.units:
            room_mw = where(charging, store.can_charge_mw - store.own_mw, store.can_discharge_mw + store.own_mw)
            store.p_mw = store.own_mw + used * room_mw


@inlined
def advance_stores(stores: Stores) -> float:
    """Returns the energy that they have gained."""
    gained_mwh = 0.0
    for store in stores.units:
        p_mw = store.p_mw
        energy_mwh = store.rested_mwh + p_mw * where(p_mw > 0.0, store.mwh_per_mw_in, store.mwh_per_mw_out)
        gained_mwh += energy_mwh - store.energy_mwh
        store.energy_mwh = energy_mwh
        store.flow_sum += abs(p_mw)
    return gained_mwh


@inlined
def offer_machines(fleet: Fleet) -> None:
    """The least that the first available machine gives, the most that all give, and how many ran."""
    least_mw, most_mw, running = ENDLESS, 0.0, 0.0
    for unit in fleet.units:
        if fleet.has_timers:
            was_on, locked = unit.was_on > 0.0, unit.locked_steps > 0.0
            # A unit starts at, and stops from, its minimum load or one ramp, whichever is more.
            high_mw = clip(unit.last_mw + unit.ramp_up_mw, unit.min_mw, unit.max_mw)
            too_high = unit.last_mw > max(unit.min_mw, unit.ramp_down_mw) + TINY_MW
            unit.high_mw = where(locked, high_mw * unit.was_on, high_mw)
            unit.low_mw = max(unit.last_mw - unit.ramp_down_mw, unit.min_mw)
            unit.held = unit.bound = where(was_on & (locked | too_high) & (unit.max_mw > 0.0), 1.0, 0.0)
        else:
            unit.held = 0.0
        least_mw = where(most_mw > 0.0, least_mw, unit.low_mw)
        most_mw += unit.high_mw
        running += unit.was_on
    fleet.min_mw, fleet.max_mw, fleet.were_running = min(least_mw, most_mw), most_mw, running


@inlined
def commit(fleet: Fleet, needed_mw: float) -> None:
    """Run machines in merit order until they can give `needed_mw`, and note their joint range."""
    low_mw = high_mw = 0.0
    for unit in fleet.units:
        high_mw += unit.held * unit.high_mw
    for unit in fleet.units:
        on = where((high_mw + TINY_MW < needed_mw) & (unit.high_mw > 0.0), 1.0, unit.held)
        high_mw += (on - unit.held) * unit.high_mw
        low_mw += on * unit.low_mw
        unit.on = on
    fleet.low_mw, fleet.high_mw = low_mw, high_mw


@inlined
def load_in_merit_order(fleet: Fleet, total_mw: float) -> None:
    """Every running machine gives its least and its own set-point, and the cheapest take up the rest first."""
    rest_mw = total_mw - fleet.low_mw - fleet.own_mw
    for unit in fleet.units:
        extra_mw = clip(unit.own_mw + rest_mw, 0.0, unit.on * (unit.high_mw - unit.low_mw))
        unit.made_mw = unit.on * unit.low_mw + extra_mw
        rest_mw -= extra_mw - unit.own_mw


@inlined
def advance_machines(fleet: Fleet) -> None:
    for unit in fleet.units:
        on, was_on = unit.on, unit.was_on
        if fleet.has_timers:
            fresh_steps = where(on > 0.0, unit.min_run_steps, unit.min_stop_steps)
            unit.locked_steps = where(abs(on - was_on) > 0.0, fresh_steps, unit.locked_steps) - 1.0
            unit.last_mw = unit.made_mw
        unit.start_sum += max(on - was_on, 0.0)
        unit.on_sum += on
        unit.made_sum += unit.made_mw
        unit.was_on = on
        for kink in unit.kinks:
            kink.above_sum += max(unit.made_mw - kink.from_mw, 0.0)
