"""The stages of one time step, which the controller and the compiled loop both go through.

begin_step, then for each round: ask the rules, `follow_rule`, and `settle` until the network's
losses stand still; then end_step.
"""

from collections.abc import Sequence

from pandahybrid.engine import state
from pandahybrid.engine.heat import balance_heat, book_heat, offer_heat, sum_solar_heat
from pandahybrid.engine.lanes import anywhere, inlined, kernel, where
from pandahybrid.engine.power import (
    absorb_excess,
    balance_power,
    choose_follower,
    commit_gensets,
    share_cuts,
    sheddable_mw,
)
from pandahybrid.engine.reactive import make_room_for_kvar, measure_margin, share_kvar
from pandahybrid.engine.state import TINY_MW, Plant, Value
from pandahybrid.engine.units import advance_machine, advance_store, offer_machines, offer_stores

MAX_ROUNDS = 8  # times that the rules are asked in one step
TOLERANCE_MW = 1e-8
PATIENCE = 10  # iterations after which a step is watched for oscillation


@inlined
def _read_parameters(parameters: list[Value], now: Sequence[float]) -> None:
    for parameter in parameters:
        if parameter.column:
            parameter.value = now[parameter.column]


@inlined
def begin_step(plant: Plant, now: Sequence[float]) -> None:
    """Read this step's row of the inputs, and find what each unit can do."""
    plant.hour = now[state.HOUR]
    plant.demand_mw = plant.demand_factor * now[state.DEMAND_MW]
    if plant.has_fixed:
        plant.fixed_mw = now[state.FIXED_MW]
    if plant.has_kvar:
        plant.demand_mvar = plant.demand_factor * now[state.DEMAND_MVAR]
        plant.fixed_mvar, plant.existing_mvar = now[state.FIXED_MVAR], now[state.EXISTING_MVAR]
        plant.least_relief = 0.0
    if not plant.islanded:
        plant.import_price = plant.flat_import_price + now[state.IMPORT_PRICE]
        plant.export_price = plant.flat_export_price + now[state.EXPORT_PRICE]
    renewable_mw = 0.0
    for source in plant.sources:
        available_mw = min(source.rating_mw * now[source.column], source.limit_mw)
        source.available_mw = available_mw
        renewable_mw += available_mw
    plant.renewable_mw = renewable_mw
    plant.can_charge_mw, plant.can_discharge_mw, plant.stored_mwh = offer_stores(plant.batteries)
    plant.genset_min_mw, plant.genset_max_mw, plant.gensets_running = offer_machines(plant.gensets, plant.has_timers)
    _read_parameters(plant.parameters, now)
    if plant.has_heat:
        offer_heat(plant, now)
        sum_solar_heat(plant)
        _read_parameters(plant.heat_parameters, now)


@inlined
def follow_rule(plant: Plant) -> None:
    """Start the generators that the electric rule's answer needs."""
    commit_gensets(plant)
    if plant.has_network:
        choose_follower(plant)


@inlined
def hold_running(plant: Plant) -> None:
    """What has started stays on for this step, so that losses cannot make it chatter."""
    for machines in (plant.gensets, plant.chps):
        for unit in machines:
            unit.held = unit.on


@kernel
def _settle_kvar(plant: Plant, may_start: bool) -> None:
    measure_margin(plant)
    plant.relief = 0.0
    if plant.islanded and anywhere((plant.margin_mvar < -TINY_MW) | (plant.least_relief > 0.0)):
        make_room_for_kvar(plant, may_start)
    share_kvar(plant)


@inlined
def settle(plant: Plant, may_start: bool) -> None:
    """Give every unit its kW, kvar and heat, for the losses as they now stand.

    Generators start for kvar only straight after the rules were asked. On/off decisions so rest on
    converged losses alone, and do not depend on how a solver reached them.
    """
    balance_power(plant)
    if plant.has_kvar:
        _settle_kvar(plant, may_start)
    elif plant.tracks_units:
        share_cuts(plant)
    absorb_excess(plant)
    if plant.has_heat:
        balance_heat(plant)


@inlined
def damping(plant: Plant, iteration: int, error_mw: float, error_mvar: float) -> float:
    """The share of a change in the losses to accept. Near a full kVA circle, all of it can overshoot."""
    if iteration < PATIENCE:
        return 1.0
    if iteration == PATIENCE:
        plant.accepted_share = 1.0
    else:
        last_mw, last_mvar = plant.last_error_mw, plant.last_error_mvar
        swings = 2 * (error_mw * last_mw + error_mvar * last_mvar) < -(last_mw * last_mw + last_mvar * last_mvar)
        plant.accepted_share = min(plant.accepted_share * where(swings, 0.5, 1.2), 1.0)
    if iteration >= 3 * PATIENCE:
        # Relief can remove its own cause, as when curtailing lowers the kvar losses. Such a step has no
        # solution in between, so it keeps the relief: first without shedding, and at last with it.
        kept = min(plant.relief, 1.0) if iteration < 10 * PATIENCE else plant.relief
        unsettled = abs(error_mw) + abs(error_mvar) > TOLERANCE_MW
        plant.least_relief = max(plant.least_relief, where(unsettled, kept, 0.0))
    plant.last_error_mw, plant.last_error_mvar = error_mw, error_mvar
    return plant.accepted_share


@inlined
def _book_grid(plant: Plant, now: Sequence[float]) -> None:
    import_mw, export_mw = max(plant.grid_mw, 0.0), max(-plant.grid_mw, 0.0)
    plant.import_sum += import_mw
    plant.export_sum += export_mw
    plant.purchases_sum += import_mw * now[state.IMPORT_PRICE]
    plant.sales_sum += export_mw * now[state.EXPORT_PRICE]
    peak_mw = max(plant.month_peak_mw, import_mw)
    plant.peak_import_mw = max(plant.peak_import_mw, import_mw)
    plant.month_peaks_sum += now[state.MONTH_ENDS] * peak_mw
    plant.month_peak_mw = where(now[state.MONTH_ENDS] > 0.0, 0.0, peak_mw)


@inlined
def end_step(plant: Plant, now: Sequence[float]) -> None:
    """Advance the stores and machines, and add the step to the totals."""
    for battery in plant.batteries:
        advance_store(battery)
    for unit in plant.gensets:
        advance_machine(unit, plant.has_timers)
    plant.memory = plant.next_memory
    unserved_mw = min(plant.shortfall_mw, sheddable_mw(plant))
    plant.unserved_sum += unserved_mw
    plant.curtailed_sum += plant.curtailed_mw
    plant.dumped_sum += plant.dumped_mw
    if plant.tracks_units:
        for source in plant.sources:
            source.p_sum += source.p_mw
            source.peak_mw = max(source.peak_mw, source.p_mw)
        for battery in plant.batteries:
            battery.peak_mw = max(battery.peak_mw, abs(battery.p_mw))
    if plant.has_reserve:
        plant.reserve_lack_sum += plant.reserve_lack_mw
    if not plant.islanded:
        _book_grid(plant, now)
    if plant.has_network:
        # In a blackout nothing supplies the no-load losses: the net is dead, and has none.
        plant.losses_sum += plant.losses_mw - (plant.shortfall_mw - unserved_mw)
        plant.lowest_vm_pu = min(plant.lowest_vm_pu, plant.min_vm_pu)
        plant.highest_vm_pu = max(plant.highest_vm_pu, plant.max_vm_pu)
        plant.highest_loading_percent = max(plant.highest_loading_percent, plant.max_loading_percent)
        plant.blackout_sum += where(plant.shed_share > 1.0 - 1e-12, 1.0, 0.0)
    if plant.has_heat:
        book_heat(plant)
