"""The order of one time step. Every way of running the engine goes through here.

    begin_step(plant, step, now)                  # what each unit can do
    while advance(plant, ...) == NEEDS_FLOW:      # ask the rules, and settle
        ...                                       # solve the network, and `take_flow`
    book_step(plant, now)

`finish_step` is the last two with the engine's own power flow.
The controller has pandapower solve it instead.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from pandahybrid.engine import inputs
from pandahybrid.engine.acting import begin_acting, iterate_acting, measure_acting
from pandahybrid.engine.books import book_step
from pandahybrid.engine.charging import offer_chargers, share_charging, take_surplus
from pandahybrid.engine.circuits import Acting
from pandahybrid.engine.convergence import MAX_ITERATIONS, TOLERANCE_MW, give_up, unless_failed
from pandahybrid.engine.flow import Circuit, inject, iterate, read_injections
from pandahybrid.engine.heat import balance_heat, offer_heat, plan_heat
from pandahybrid.engine.inputs import Row
from pandahybrid.engine.language import anywhere, inlined, kernel, where
from pandahybrid.engine.local_nodes import plan_nodes
from pandahybrid.engine.measuring import measure
from pandahybrid.engine.pipes import follow_pipes
from pandahybrid.engine.power import (
    absorb_excess,
    balance_power,
    commit_gensets,
    guess_who_takes_losses,
    hold_steered,
    lost_mw,
    net_load_mw,
    offer_power,
)
from pandahybrid.engine.reactive import follow_dispatch, settle_kvar, steer_genset_kvar
from pandahybrid.engine.records import NOWHERE
from pandahybrid.engine.rule_state import BATTERY
from pandahybrid.engine.sensing import sense
from pandahybrid.engine.state import Plant, with_steering
from pandahybrid.engine.steering import add_up_busbars, offer_steered, read_parameters, show_busbars, take_answers
from pandahybrid.engine.taps import move_taps
from pandahybrid.engine.units import clip

SETTLED, NEEDS_FLOW, NO_ANSWER = range(3)  # what `advance` returns
MAX_ROUNDS = 8  # times that the rules are asked in one step

#: Writes its wishes into the plant, and returns whether they are numbers.
Answering: TypeAlias = Callable[[Plant], bool]
#: The electric rule, the heat rule, and then those of the units.
Rules: TypeAlias = Sequence[Answering]
#: The keeper of limits, the pipe flow and the planner, which are compiled apart, each followed by what it is told.
Aides: TypeAlias = tuple[Any, Any, Any, Any, Any, Any]
NO_AIDES = 0, 0, 0, 0, 0, 0


def consult(rules: Rules, number: int, plant: Plant) -> bool:
    """A function of its own, since compiled code calls a rule by its address."""
    return rules[number](plant)


def consult_aide(aide: Callable[[Plant, Any], bool], plant: Plant, told: Any) -> bool:
    """As `consult`. It is compiled apart, and so only for those who need it."""
    return aide(plant, told)


@inlined
def begin_step(plant: Plant, step: int, now: Row) -> None:
    """Read this step's row of the inputs, and find what each unit can do."""
    plant.progress.step, plant.progress.asked = step, 0
    plant.hour = now[inputs.HOUR]
    if plant.has.keeping:
        plant.keeping.is_holding, plant.sources.for_network_mw = 0, 0.0
    offer_power(plant, now)
    read_parameters(plant.rule, now)
    if plant.has.chargers:
        offer_chargers(plant, now)
    if plant.has.heat:
        offer_heat(plant, now)
        read_parameters(plant.heat_rule, now)
    if plant.has.steering:
        offer_steered(plant, now)


@inlined
def _look_ahead(plant: Plant, aides: Aides, for_heat: int) -> None:
    if plant.has.foresight:
        plant.foresight.is_for_heat = for_heat
        consult_aide(aides[4], plant, aides[5])


@kernel
def _ask_teams(plant: Plant, rules: Rules, of_batteries: bool) -> bool:
    for number in range(len(plant.steering.teams)):
        team = plant.steering.teams[number]
        if (team.kind == BATTERY) == of_batteries:
            if team.rule != NOWHERE:
                show_busbars(plant, team)
                plant.steering.asked = number
                if not consult(rules, team.rule, plant):
                    return False
            take_answers(plant, team)
    return True


@with_steering
def _ask_units(plant: Plant, rules: Rules) -> bool:
    """All that have their own rule but the batteries, once in a step."""
    steering = plant.steering
    steering.mw = 0.0
    if not steering.is_due:
        return True
    if (steering.policy and not consult(rules, steering.policy, plant)) or not _ask_teams(plant, rules, False):
        return False
    if len(plant.nodes.units):
        plan_nodes(plant)
    return True


@with_steering
def _ask_batteries(plant: Plant, rules: Rules) -> bool:
    steering = plant.steering
    if steering.asks_again:
        if plant.has.chargers:
            plant.chargers.mw = plant.chargers.wanted_mw
            share_charging(plant.chargers)
        add_up_busbars(plant, True)
    if (steering.is_due or steering.asks_again) and not _ask_teams(plant, rules, True):
        return False
    steering.is_due = 0
    hold_steered(plant)
    return True


@inlined
def _ask_rules(plant: Plant, rules: Rules, aides: Aides) -> bool:
    """Heat first, since the electric side has to carry what that decides. False if a rule gave no answer."""
    if plant.has.steering and not _ask_units(plant, rules):
        return False
    if plant.has.heat:
        _look_ahead(plant, aides, 1)
        if not consult(rules, 1, plant):
            return False
        plan_heat(plant)
    if plant.has.chargers:
        chargers = plant.chargers
        take_surplus(chargers, plant.sources.available_mw - net_load_mw(plant) + chargers.wanted_mw - chargers.least_mw)
    if plant.has.steering and not _ask_batteries(plant, rules):
        return False
    _look_ahead(plant, aides, 0)
    if not consult(rules, 0, plant):
        return False
    plant.flow.assumed_losses_mw = lost_mw(plant)
    if not plant.has.plan:  # which decides these itself
        plant.surplus.wanted_mw = max(min(plant.surplus.ruled_mw, plant.sources.available_mw), 0.0)
        commit_gensets(plant)
        if plant.has.network:
            guess_who_takes_losses(plant)
    return True


@inlined
def _hold_batteries(plant: Plant) -> None:
    """At the keeper's set-points, unless an inverter's law now allows less."""
    for battery in plant.batteries.units:
        allowed_mw = clip(battery.held_mw, -battery.can_discharge_mw, battery.can_charge_mw)
        battery.p_mw = where(plant.keeping.surveys > 0.0, battery.held_mw, allowed_mw)


@inlined
def settle(plant: Plant, may_start: bool) -> None:
    """Give every unit its kW, kvar and heat, for the losses as they now stand.

    Generators start for kvar only straight after the rules were asked. On/off decisions so rest on
    converged losses alone, and do not depend on how a solver reached them.
    """
    is_holding = plant.keeping.is_holding
    if is_holding:
        _hold_batteries(plant)
    else:
        balance_power(plant)
    if plant.has.kvar:
        settle_kvar(plant, may_start)
    elif plant.has.detail:
        follow_dispatch(plant)
    if plant.gensets.steered and plant.has.grid:
        steer_genset_kvar(plant)
    if not is_holding:
        absorb_excess(plant)
        if plant.has.chargers:
            share_charging(plant.chargers)
    if plant.has.heat:
        balance_heat(plant)
    if plant.has.network:
        inject(plant)


@inlined
def _hold_running(plant: Plant) -> None:
    """What has started stays on for this step, so that losses cannot make it chatter."""
    for fleet in (plant.gensets, plant.chps):
        for unit in fleet.units:
            unit.held = unit.on


@inlined
def advance(plant: Plant, rules: Rules, aides: Aides) -> int:
    """Go on until the network has to be solved, or until it and the rules agree."""
    progress, flow = plant.progress, plant.flow
    asking = progress.asked == 0 and not plant.keeping.is_holding
    while True:  # one loop for asking and iterating, so that `settle` is compiled once
        if asking:
            if not _ask_rules(plant, rules, aides):
                return NO_ANSWER
            progress.asked, progress.iteration = progress.asked + 1, 0
        settle(plant, asking)
        if not plant.has.network:
            return SETTLED
        if asking and progress.asked > 1:  # the first answer rested on the last step's losses, and binds nothing
            _hold_running(plant)
            if not anywhere(unless_failed(flow, flow.moved_mw < TOLERANCE_MW) > 0.0):
                return SETTLED
        if progress.iteration == MAX_ITERATIONS:
            give_up(plant)
        if progress.iteration == 0 or anywhere(flow.unsettled > 0.0):
            return NEEDS_FLOW
        if progress.asked >= MAX_ROUNDS or plant.keeping.is_holding:
            return SETTLED
        asking = True


@inlined
def advance_with_pipes(plant: Plant, rules: Rules, aides: Aides) -> int:
    """As `advance`. The pipes have their say before the power flow, and again once that has settled."""
    while True:
        need = advance(plant, rules, aides)
        has_say = (
            plant.has.pipes
            and plant.pipes.is_live
            and (need == SETTLED or (need == NEEDS_FLOW and plant.progress.iteration == 0))
        )
        if not (has_say and follow_pipes(plant, aides[2], aides[3])):
            return need
        plant.progress.asked = plant.progress.iteration = 0


@inlined
def _settle_network(
    plant: Plant, rules: Rules, aides: Aides, circuit: Circuit, acting: Acting | None, injected: Row
) -> bool:
    """Go on until the dispatch, the power flow and the taps agree. False if a rule gave no answer."""
    while True:
        need = advance_with_pipes(plant, rules, aides)
        if need == NO_ANSWER:
            return False
        if acting is None:
            if need == SETTLED:
                return True
            iterate(plant, circuit, injected)
            continue
        if need == SETTLED:
            if not move_taps(plant, acting):
                return True
            plant.progress.asked, plant.progress.iteration = 1, 0
        iterate_acting(plant, acting, injected)


@inlined
def finish_step(
    plant: Plant, now: Row, rules: Rules, circuit: Circuit, acting: Acting | None, injected: Row, aides: Aides
) -> bool:
    """All that follows `begin_step`, with the engine's own power flow. False if a rule gave no answer.

    Without `acting`, numba leaves out all that only a net that acts needs.
    """
    if acting is not None:
        begin_acting(plant, acting, now)
    while True:
        if not _settle_network(plant, rules, aides, circuit, acting, injected):
            return False
        if plant.has.network:
            measure(plant, circuit)
        if acting is not None:
            measure_acting(plant, acting, injected)
        if not (plant.has.keeping and consult_aide(aides[0], plant, aides[1])):
            break
        plant.progress.iteration = plant.taps.level = plant.taps.rounds = 0
    if plant.has.steering and plant.has.network:
        sense(plant, circuit)
    book_step(plant, now)
    return True


def run_step(
    plant: Plant,
    step: int,
    now: Row,
    rules: Rules,
    circuit: Circuit,
    acting: Acting | None,
    injected: Any,
    aides: Aides = NO_AIDES,
) -> bool:
    """A whole step, in Python."""
    begin_step(plant, step, now)
    if plant.has.network:
        read_injections(circuit, circuit.profiles[step].tolist(), injected)
    return finish_step(plant, now, rules, circuit, acting, injected, aides)
