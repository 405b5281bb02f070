"""The power balance: turn what the rules ask for into active power that is physically possible."""

from pandahybrid.engine import inputs
from pandahybrid.engine.inputs import Row
from pandahybrid.engine.inverters import offer_inverters
from pandahybrid.engine.language import anywhere, inlined, kernel, trailing, where
from pandahybrid.engine.machines import choose_cheapest, commit, load_in_merit_order, offer_machines
from pandahybrid.engine.records import Source, Stores
from pandahybrid.engine.state import TINY_MW, GridConnection, Plant, with_steering
from pandahybrid.engine.units import above_noise, clip, offer_stores, share, share_among_stores, used_share


@inlined
def offered_mw(source: Source, now: Row) -> float:
    return min(source.rating_mw * now[source.column], source.limit_mw)


@inlined
def tariff_per_kwh(grid: GridConnection, now: Row) -> tuple[float, float]:
    """Of import and of export."""
    bought, sold = grid.flat_import_price + now[inputs.IMPORT_PRICE], grid.flat_export_price + now[inputs.EXPORT_PRICE]
    return grid.price_level * bought, grid.price_level * sold


@inlined
def _offer_sources(plant: Plant, now: Row) -> None:
    total_mw = cut_mw = 0.0
    for source in plant.sources.units:
        source.offered_mw = available_mw = offered_mw(source, now)
        if plant.has.plan:
            available_mw -= clip(source.own_cut_mw, 0.0, max(available_mw, 0.0))
            cut_mw += source.offered_mw - available_mw
        source.available_mw = available_mw
        total_mw += available_mw
    plant.sources.available_mw, plant.sources.own_cut_mw = total_mw, cut_mw


@inlined
def _idle_in_survey(batteries: Stores, offered: float) -> None:
    """What a rule happens to do with a battery would hide when the network needs it."""
    batteries.can_charge_mw, batteries.can_discharge_mw = (
        offered * batteries.can_charge_mw,
        offered * batteries.can_discharge_mw,
    )
    for battery in batteries.units:
        battery.can_charge_mw, battery.can_discharge_mw = (
            offered * battery.can_charge_mw,
            offered * battery.can_discharge_mw,
        )


@inlined
def offer_power(plant: Plant, now: Row) -> None:
    load, grid = plant.load, plant.grid
    for outage in plant.outages:
        outage.rating.value = outage.full * now[outage.column]
    load.mw = load.factor * now[inputs.DEMAND_MW]
    if plant.has.switching:
        load.cut_off_mw = load.factor * now[load.cut_off_column]
    if plant.has.fixed:
        load.fixed_mw = now[inputs.FIXED_MW]
    if plant.has.kvar:
        load.mvar = load.factor * now[inputs.DEMAND_MVAR]
        load.fixed_mvar, load.existing_mvar = now[inputs.FIXED_MVAR], now[inputs.EXISTING_MVAR]
        plant.kvar.least_relief = 0.0
    if plant.has.grid:
        grid.import_price, grid.export_price = tariff_per_kwh(grid, now)
    _offer_sources(plant, now)
    offer_stores(plant.batteries)
    if plant.has.keeping:
        _idle_in_survey(plant.batteries, 1.0 - plant.keeping.surveys)
    offer_machines(plant.gensets)
    if plant.has.inverters:
        offer_inverters(plant, now)


@inlined
def lost_mw(plant: Plant) -> float:
    """What changes with the power flow, after the rules were asked."""
    return plant.flow.losses_mw + plant.inverters.limited_mw + plant.steering.mw


@inlined
def firm_load_mw(plant: Plant) -> float:
    """All that draws power, but for chargers and heating."""
    return plant.load.mw + plant.load.fixed_mw + plant.pipes.pump_mw + plant.flow.losses_mw


@inlined
def load_before_heating_mw(plant: Plant) -> float:
    """Before the main heat node's heating and CHP."""
    return firm_load_mw(plant) + plant.chargers.least_mw + plant.nodes.wanted_mw


@inlined
def net_load_mw(plant: Plant) -> float:
    """What is left for renewables, storage, generators and the grid once the heat side and single units are set."""
    return firm_load_mw(plant) + plant.chargers.wanted_mw + plant.heaters.wanted_mw - plant.chps.mw + plant.steering.mw


@inlined
def required_capacity_mw(plant: Plant) -> float:
    """The load and the operating reserve on top of it."""
    required_mw = net_load_mw(plant) + plant.reserve.load_share * plant.load.mw
    for source in plant.sources.units:
        required_mw += source.reserve_share * source.available_mw
    return required_mw


@inlined
def commit_gensets(plant: Plant) -> None:
    """Start the generators that the electric rule's answer, and the reserve, need."""
    gensets = plant.gensets
    needed_mw = max(gensets.wanted_mw, where(gensets.target_mw > 0.0, 2 * TINY_MW, 0.0))
    if plant.has.reserve:
        others_mw = plant.sources.available_mw + plant.batteries.can_discharge_mw + plant.grid.max_import_mw
        others_mw += plant.chps.high_mw - plant.chps.mw
        for_reserve_mw = plant.reserve.is_kept * (required_capacity_mw(plant) - others_mw)
        needed_mw = max(needed_mw, for_reserve_mw)
        plant.reserve.lack_mw = max(for_reserve_mw - gensets.max_mw, 0.0)
    commit(gensets, needed_mw)
    if gensets.sets:
        choose_cheapest(gensets, gensets.wanted_mw, needed_mw)


@inlined
def guess_who_takes_losses(plant: Plant) -> None:
    """Guess which group of units the rule would move if the losses were a little different.

    The rule is asked again once the power flow has converged, so a wrong guess costs only time.
    """
    gensets, batteries = plant.gensets, plant.batteries
    genset_mw, storage_mw = gensets.wanted_mw, batteries.wanted_mw
    genset = where((genset_mw > TINY_MW) & (genset_mw < gensets.high_mw - TINY_MW), 1.0, 0.0)
    unbound = (storage_mw < batteries.can_charge_mw - TINY_MW) & (storage_mw > TINY_MW - batteries.can_discharge_mw)
    storage = where(unbound & (abs(storage_mw) > TINY_MW), 1.0 - genset, 0.0)
    chp_matches = abs(net_load_mw(plant) + storage_mw - genset_mw - plant.sources.available_mw) < TINY_MW
    gensets.follows, batteries.follows = genset, storage
    plant.chps.follows = where(chp_matches, 1.0 - genset - storage, 0.0)


@with_steering
def hold_steered(plant: Plant) -> None:
    """Put the batteries and generators that have their own rule at its set-point, if an inverter's law allows it."""
    charge_mw = discharge_mw = made_mw = 0.0
    for battery in trailing(plant.batteries.units, plant.batteries.steered):
        battery.p_mw = p_mw = clip(battery.own_mw, -battery.can_discharge_mw, battery.can_charge_mw)
        charge_mw, discharge_mw = charge_mw + max(p_mw, 0.0), discharge_mw - min(p_mw, 0.0)
    for unit in trailing(plant.gensets.units, plant.gensets.steered):
        unit.made_mw = unit.own_mw
        made_mw += unit.own_mw
    steering = plant.steering
    steering.charge_mw, steering.discharge_mw, steering.mw = charge_mw, discharge_mw, charge_mw - discharge_mw - made_mw


@kernel
def _cut_steered(plant: Plant, gap_mw: float) -> float:
    """A shortfall cuts the charging of those batteries alike, and a surplus their discharging. Returns the cut."""
    steering = plant.steering
    cut_mw = clip(gap_mw, -steering.discharge_mw, steering.charge_mw)
    if not plant.has.network or anywhere(abs(cut_mw) > 0.0):  # spares a pass over many
        charging = 1.0 - share(max(cut_mw, 0.0), steering.charge_mw)
        discharging = 1.0 - share(max(-cut_mw, 0.0), steering.discharge_mw)
        for battery in trailing(plant.batteries.units, plant.batteries.steered):
            battery.p_mw = battery.p_mw * where(battery.p_mw > 0.0, charging, discharging)
    return cut_mw


@inlined
def balance_power(plant: Plant) -> None:
    """Obey the rules as far as physics allows.

    What generators give beyond the rule's wish charges the storage. The grid takes or gives the rest,
    within its limits. A shortfall or surplus then cuts the storage's charging or discharging.
    """
    gensets, chps, batteries, chargers = plant.gensets, plant.chps, plant.batteries, plant.chargers
    if plant.has.steering:
        hold_steered(plant)
    wanted_genset_mw, target_mw = gensets.wanted_mw, gensets.target_mw
    storage_mw, gap_mw = batteries.wanted_mw, net_load_mw(plant) - plant.sources.available_mw
    chp_mw, chargers.mw = chps.mw, chargers.wanted_mw
    if plant.has.network:
        drift_mw = lost_mw(plant) - plant.flow.assumed_losses_mw
        if plant.has.chargers:
            chargers.mw = clip(chargers.wanted_mw - chargers.follows * drift_mw, chargers.least_mw, chargers.most_mw)
            drift_mw += chargers.mw - chargers.wanted_mw
            gap_mw += chargers.mw - chargers.wanted_mw
        wanted_genset_mw += gensets.follows * drift_mw
        storage_mw -= batteries.follows * drift_mw
        target_mw += where(target_mw > TINY_MW, drift_mw, 0.0)
        chp_mw = clip(chp_mw + chps.follows * drift_mw, chps.low_mw, chps.high_mw)
        gap_mw -= chp_mw - chps.mw

    genset_mw = clip(max(wanted_genset_mw, target_mw), gensets.low_mw, gensets.high_mw)
    storage_mw = clip(storage_mw, -batteries.can_discharge_mw, batteries.can_charge_mw)
    gap_mw += storage_mw - genset_mw + plant.surplus.wanted_mw - plant.load.wanted_shed_mw
    stored_mw = clip(min(genset_mw - wanted_genset_mw, -gap_mw), 0.0, batteries.can_charge_mw - storage_mw)
    storage_mw += stored_mw
    gap_mw += stored_mw
    if plant.has.grid:
        grid = plant.grid
        grid.mw = clip(gap_mw, -clip(grid.wanted_export_mw, 0.0, grid.max_export_mw), grid.max_import_mw)
        gap_mw -= grid.mw
    cut_mw = clip(gap_mw, min(storage_mw, 0.0), max(storage_mw, 0.0))
    gap_mw -= cut_mw + plant.surplus.wanted_mw
    if plant.has.steering:
        gap_mw -= _cut_steered(plant, gap_mw)

    _curtail(plant, max(-gap_mw, 0.0))
    _cut_demand(plant, gap_mw)
    share_among_stores(batteries, storage_mw - cut_mw)
    load_in_merit_order(gensets, genset_mw)
    if plant.has.heat:
        load_in_merit_order(chps, chp_mw)


@inlined
def _curtail(plant: Plant, surplus_mw: float) -> None:
    """What neither heating nor an early dump load can take."""
    curtailable_mw = surplus_mw - plant.surplus.early_dump_mw - plant.heaters.room_mw
    curtailed_mw = max(min(curtailable_mw, plant.sources.available_mw), 0.0)
    plant.sources.curtailed_mw = curtailed_mw
    plant.surplus.excess_mw = surplus_mw - curtailed_mw


@inlined
def _cut_demand(plant: Plant, lack_mw: float) -> None:
    """Chargers down to their floors, then electric heating, then the floors, and the load last."""
    chargers, heaters = plant.chargers, plant.heaters
    if plant.has.chargers:
        cut_mw = clip(lack_mw, 0.0, chargers.mw - chargers.floor_mw)
        chargers.mw -= cut_mw
        lack_mw -= cut_mw
    if plant.has.heat:
        cut_mw = clip(lack_mw, 0.0, heaters.wanted_mw)
        heaters.mw = heaters.wanted_mw - cut_mw
        lack_mw -= cut_mw
    if plant.has.chargers:
        cut_mw = clip(lack_mw, 0.0, chargers.mw)
        chargers.mw -= cut_mw
        lack_mw -= cut_mw
    plant.load.shortfall_mw = plant.load.wanted_shed_mw + above_noise(plant, lack_mw)


@inlined
def sheddable_mw(plant: Plant) -> float:
    return max(plant.load.mw + plant.pipes.pump_mw, 0.0)


@inlined
def share_cuts(plant: Plant) -> None:
    """All loads are shed alike, and all renewables are curtailed alike."""
    sources, sheddable = plant.sources, sheddable_mw(plant)
    plant.load.shed_share = share(min(plant.load.shortfall_mw, sheddable), sheddable)
    if not plant.keeping.is_holding:
        sources.curtailed_share = share(sources.curtailed_mw, sources.available_mw)
    if sources.are_injected:
        return
    for source in sources.units:
        source.p_mw = source.available_mw * used_share(plant, source)


@inlined
def absorb_excess(plant: Plant) -> None:
    """Put a surplus that was not curtailed into heat and dump loads.

    What they cannot take never leaves the machines that make it: it costs fuel and counts as dumped.
    """
    excess_mw = plant.surplus.excess_mw
    if plant.has.heat:
        to_heat_mw = min(excess_mw, plant.heaters.room_mw)
        plant.heaters.mw += to_heat_mw
        excess_mw -= to_heat_mw
    plant.surplus.dumped_mw = excess_mw
    for dump in plant.surplus.dumps:
        dump.p_mw = min(excess_mw, dump.rating_mw)
        excess_mw -= dump.p_mw
    for fleet in (plant.gensets, plant.chps):
        for position in range(len(fleet.units) - 1, -1, -1):
            unit = fleet.units[position]
            kept_mw = min(excess_mw, unit.made_mw)
            unit.p_mw = unit.made_mw - kept_mw
            excess_mw -= kept_mw
