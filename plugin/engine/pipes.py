"""Between the dispatch and the heat net: what its sites are asked for, and what the pipes make of that.

A step begins with the net's state for idle sites, which is solved once for all designs. Only where a site then works,
or where the designs' demands differ, are the pipes solved in the step. The rules are asked again until both agree.
"""

from collections.abc import Callable
from typing import Any

from pandahybrid.engine import inputs
from pandahybrid.engine.heaters import sum_solar_heat
from pandahybrid.engine.inputs import Row
from pandahybrid.engine.language import anywhere, apart, in_common, inlined, kernel, where
from pandahybrid.engine.machines import range_mw
from pandahybrid.engine.state import TINY_MW, Plant
from pandahybrid.engine.units import clip, share
from pandahybrid.engine.water_state import PipeState, Water

AGREEMENT = 1e-4  # of the heat
MOST_SOLUTIONS = 40  # in one step
_EXACT_SOLUTIONS, _MOST_SLACK = 8, 15
NO_CULPRIT = -1.0  # A fault of the pipes is below that by its code.


def consult_pipes(solve: Callable[[Water, Any], object], water: Water, net: Any) -> object:
    """A function of its own, since compiled code calls the solver by its address."""
    return solve(water, net)


@inlined
def _read_state(state: PipeState, now: Row, first: int) -> None:
    """In the order of its fields."""
    state.losses_mw, state.plant_mw, state.extra_mw, state.short_mw = (
        now[first],
        now[first + 1],
        now[first + 2],
        now[first + 3],
    )
    state.pump_mw, state.consumer_c, state.return_c = now[first + 4], now[first + 5], now[first + 6]
    state.min_pressure_bar, state.max_pressure_bar, state.difference_bar = (
        now[first + 7],
        now[first + 8],
        now[first + 9],
    )
    state.velocity_m_per_s, state.is_not_liquid = now[first + 10], now[first + 11]
    state.is_unsteady, state.fault, state.fed_mw = now[first + 12], now[first + 13], now[first + 14]


@inlined
def take_state(plant: Plant, losses_mw: float) -> None:
    """Let the dispatch go by the last solution, with these losses."""
    pipes, state = plant.pipes, plant.pipes.water.state
    change_mw = state.extra_mw - state.short_mw - pipes.added_mw
    plant.heat.demand_mw, pipes.demand_mw = plant.heat.demand_mw + change_mw, pipes.demand_mw + change_mw
    pipes.added_mw, pipes.losses_mw, pipes.fed_mw = state.extra_mw - state.short_mw, losses_mw, state.fed_mw
    for number in range(len(pipes.pumps)):
        pipes.pumps[number].wanted_mw = (1.0 if number == 0 else 0.0) * pipes.per_efficiency * state.pump_mw
    pipes.pump_mw = pipes.pumps[0].wanted_mw
    for site in pipes.water.sites:
        pipes.pumps[site.pump].wanted_mw += pipes.per_efficiency * site.pump_mw
        pipes.pump_mw += pipes.per_efficiency * site.pump_mw


@inlined
def offer_pipes(plant: Plant, now: Row) -> None:
    pipes, water = plant.pipes, plant.pipes.water
    pipes.demand_mw = plant.heat.factor * now[pipes.column + inputs.PIPED_MW]
    pipes.added_mw = pipes.usual_mw = plant.heat.factor * now[pipes.column + inputs.USUAL_MW]
    if pipes.is_live:
        water.step, water.factor, water.plant_draws = (
            int(in_common(now, pipes.column + inputs.PIPES_STEP)),
            plant.heat.factor,
            0.0,
        )
        pipes.solutions, pipes.is_solved, pipes.agreement, pipes.is_limited = (
            0,
            int(pipes.idle_column > 0),
            AGREEMENT,
            0.0,
        )
        for site in water.sites:
            site.asked_mw = site.mw = site.pump_mw = site.was_limited = 0.0
        for unit in plant.chps.units:
            unit.high_mw, unit.withheld_mw = min(unit.high_mw + unit.withheld_mw, unit.max_mw), 0.0
    if pipes.idle_column:
        _read_state(water.state, now, pipes.idle_column)
    take_state(plant, water.state.losses_mw)


@inlined
def _gather_wishes(plant: Plant) -> None:
    """A surplus is dumped where it is made: solar heat first, and then that of CHP units."""
    sites, chp_mw = plant.pipes.water.sites, 0.0
    for site in sites:
        site.wished_mw = 0.0
    for unit in plant.chps.units:
        chp_mw += unit.heat_mw
    dumped_mw = max(plant.heat.dumped_mw - plant.collectors.refused_mw, 0.0)
    solar_used = 1.0 - min(share(dumped_mw, plant.collectors.fed_mw), 1.0)
    chp_used = 1.0 - clip(share(dumped_mw - plant.collectors.fed_mw, chp_mw), 0.0, 1.0)
    for field in plant.collectors.units:
        if field.site:
            sites[field.site - 1].wished_mw += solar_used * field.fed_mw
    for unit in plant.chps.units:
        if unit.site:
            sites[unit.site - 1].wished_mw += chp_used * unit.heat_mw
    for heater in plant.heaters.units:
        if heater.site:
            sites[heater.site - 1].wished_mw += heater.heat_mw
    for store in plant.heat_stores.units:
        if store.site:
            sites[store.site - 1].wished_mw -= store.p_mw
    plant.pipes.solar_used = solar_used


@inlined
def _cut(plant: Plant, site: int, heat_mw: float) -> float:
    """What a unit may go on giving, once it has taken its part of the site's excess."""
    own = plant.pipes.water.sites[site - 1]
    cut_mw = clip(own.asked_mw - own.mw, 0.0, heat_mw) * own.is_limited
    own.asked_mw -= cut_mw
    return heat_mw - cut_mw


@inlined
def _is_full(plant: Plant, site: int) -> bool:
    own = plant.pipes.water.sites[site - 1]
    return (own.is_limited > 0.0) & (own.wished_mw > 0.0)


@kernel
def _hold_back(plant: Plant) -> None:
    """For the rest of the step, the units of a site offer no more than the pipes have taken. The dearest give way."""
    stores, chps = plant.heat_stores, plant.chps
    for number in range(len(plant.heaters.units) - 1, -1, -1):
        heater = plant.heaters.units[number]
        if heater.site:
            can_mw = where(_is_full(plant, heater.site), _cut(plant, heater.site, heater.heat_mw), heater.can_mw)
            plant.heat.can_mw, heater.can_mw = plant.heat.can_mw + can_mw - heater.can_mw, can_mw
    for store in stores.units:
        if store.site:
            own = plant.pipes.water.sites[store.site - 1]
            given_mw = where(
                _is_full(plant, store.site), _cut(plant, store.site, max(-store.p_mw, 0.0)), store.can_discharge_mw
            )
            cut_mw = clip(own.mw - own.asked_mw, 0.0, max(store.p_mw, 0.0)) * own.is_limited
            taken_mw = where(
                (own.is_limited > 0.0) & (own.wished_mw < 0.0), max(store.p_mw, 0.0) - cut_mw, store.can_charge_mw
            )
            own.asked_mw += cut_mw
            stores.can_discharge_mw += given_mw - store.can_discharge_mw
            stores.can_charge_mw += taken_mw - store.can_charge_mw
            store.can_discharge_mw, store.can_charge_mw = given_mw, taken_mw
    for unit in chps.units:
        if unit.site:
            kept_mw = unit.made_mw * share(_cut(plant, unit.site, unit.heat_mw), unit.heat_mw)
            kept_mw = where(kept_mw < unit.low_mw, range_mw(unit, unit.bound)[0], kept_mw)
            withheld_mw = where(_is_full(plant, unit.site), max(unit.high_mw - kept_mw, 0.0), 0.0)
            unit.high_mw, chps.max_mw = unit.high_mw - withheld_mw, chps.max_mw - withheld_mw
            unit.withheld_mw, unit.held = unit.withheld_mw + withheld_mw, where(unit.high_mw > 0.0, unit.held, 0.0)
    for field in plant.collectors.units:
        if field.site:
            used_mw = _cut(plant, field.site, plant.pipes.solar_used * field.fed_mw)
            field.fed_mw = where(_is_full(plant, field.site), used_mw, field.fed_mw)
    sum_solar_heat(plant.collectors)


@apart(lambda plant: plant.pipes.is_live)
def follow_pipes(plant: Plant, solve: Any, net: Any) -> bool:
    """Solve the pipes for the settled step, unless they agree with it. Returns whether it has to be settled anew."""
    pipes, water = plant.pipes, plant.pipes.water
    _gather_wishes(plant)
    needed_mw, apart_mw = pipes.demand_mw + pipes.losses_mw, abs(water.state.losses_mw - pipes.losses_mw)
    beyond_mw, tolerance_mw = pipes.fed_mw - needed_mw, pipes.agreement * abs(needed_mw) + TINY_MW
    for site in water.sites:
        beyond_mw, apart_mw = beyond_mw + site.wished_mw, apart_mw + abs(site.wished_mw - site.asked_mw)
    pipes.apart_mw = apart_mw
    if pipes.solutions >= MOST_SOLUTIONS:
        return False
    # The losses jump as the place where two plants' waters meet passes a junction, so there may be no exact answer.
    accepted_mw = tolerance_mw * min(max(2 * (pipes.solutions - _EXACT_SOLUTIONS), 1), _MOST_SLACK)
    if pipes.is_solved and not anywhere((apart_mw > accepted_mw) & (plant.flow.failed < 0.5)):
        return False
    for site in water.sites:
        site.asked_mw = site.wished_mw
    water.plant_draws, water.is_lost = where(beyond_mw > tolerance_mw, 1.0, water.plant_draws), plant.flow.failed
    consult_pipes(solve, water, net)

    # The secant's step: a site that warms a long pipe may add almost as much to the losses as it gives.
    error_mw, pace = water.state.losses_mw - pipes.losses_mw, 1.0 + 0.0 * apart_mw
    if pipes.solutions > 1:
        change_mw = pipes.last_error_mw - error_mw
        secant = (pipes.losses_mw - pipes.last_losses_mw) / where(abs(change_mw) > tolerance_mw, change_mw, 1.0)
        pace = where(abs(change_mw) > tolerance_mw, where(secant > 0.0, clip(secant, 0.1, 3.0), 2.0), 1.0)
    if pipes.solutions >= _EXACT_SOLUTIONS:  # slowly, so as not to pass the nearest answer
        pace = min(pace, 0.25)
    pipes.last_losses_mw, pipes.last_error_mw = pipes.losses_mw, error_mw
    pipes.solutions, pipes.is_solved = pipes.solutions + 1, 1
    take_state(plant, pipes.losses_mw + pace * error_mw)
    is_limited = 0.0 * apart_mw
    for site in water.sites:
        is_limited, site.was_limited = max(is_limited, site.is_limited), max(site.was_limited, site.is_limited)
    if anywhere(is_limited > 0.0):
        pipes.is_limited = max(pipes.is_limited, is_limited)
        _hold_back(plant)
    return True


@inlined
def book_pipes(plant: Plant) -> None:
    """What the water could not give is demand that was not served. An impossible state ends the design."""
    pipes, state, flow = plant.pipes, plant.pipes.water.state, plant.flow
    plant.heat.demand_mw += state.short_mw
    plant.heat.unserved_mw += state.short_mw
    pipes.extra_mw = state.extra_mw - pipes.usual_mw
    if pipes.is_lenient:
        return
    fails = (state.fault > 0.0) & (flow.failed < 0.5)
    flow.culprit, flow.failed_step = (
        where(fails, NO_CULPRIT - state.fault, flow.culprit),
        where(fails, plant.progress.step, flow.failed_step),
    )
    flow.failed = where(fails, 1.0, flow.failed)
