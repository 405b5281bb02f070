"""Turn what a rule asks for into an active-power balance that is physically possible."""

from pandahybrid.engine.lanes import inlined, where
from pandahybrid.engine.state import TINY_MW, Plant
from pandahybrid.engine.units import clip, commit, load_in_merit_order, share, share_among_stores


@inlined
def load_before_heating_mw(plant: Plant) -> float:
    return plant.demand_mw + plant.fixed_mw + plant.pump_mw + plant.losses_mw


@inlined
def net_load_mw(plant: Plant) -> float:
    """What is left for renewables, storage, generators and the grid once the heat side is planned."""
    return load_before_heating_mw(plant) + plant.wanted_heating_mw - plant.chp_mw


@inlined
def required_capacity_mw(plant: Plant) -> float:
    """The load and the operating reserve on top of it."""
    required_mw = net_load_mw(plant) + plant.load_reserve_share * plant.demand_mw
    for source in plant.sources:
        required_mw += source.reserve_share * source.available_mw
    return required_mw


@inlined
def commit_gensets(plant: Plant) -> None:
    needed_mw = max(plant.wanted_genset_mw, where(plant.genset_target_mw > 0.0, 2 * TINY_MW, 0.0))
    if plant.has_reserve:
        others_mw = plant.renewable_mw + plant.can_discharge_mw + plant.max_import_mw
        others_mw += plant.chp_high_mw - plant.chp_mw
        for_reserve_mw = plant.keeps_reserve * (required_capacity_mw(plant) - others_mw)
        needed_mw = max(needed_mw, for_reserve_mw)
        plant.reserve_lack_mw = max(for_reserve_mw - plant.genset_max_mw, 0.0)
    plant.running_low_mw, plant.running_high_mw = commit(plant.gensets, needed_mw)


@inlined
def choose_follower(plant: Plant) -> None:
    """Guess which class of units the rule would move if the losses were a little different.

    The rule is asked again once the power flow has converged, so a wrong guess costs only time.
    """
    genset_mw, storage_mw = plant.wanted_genset_mw, plant.wanted_storage_mw
    genset = where((genset_mw > TINY_MW) & (genset_mw < plant.running_high_mw - TINY_MW), 1.0, 0.0)
    unbound = (storage_mw < plant.can_charge_mw - TINY_MW) & (storage_mw > TINY_MW - plant.can_discharge_mw)
    storage = where(unbound & (abs(storage_mw) > TINY_MW), 1.0 - genset, 0.0)
    chp_matches = abs(net_load_mw(plant) + storage_mw - genset_mw - plant.renewable_mw) < TINY_MW
    plant.genset_follows, plant.storage_follows = genset, storage
    plant.chp_follows = where(chp_matches, 1.0 - genset - storage, 0.0)
    plant.assumed_losses_mw = plant.losses_mw


@inlined
def balance_power(plant: Plant) -> None:
    """Obey the rule as far as physics allows.

    What generators give beyond the rule's wish charges the storage. The grid takes or gives the rest,
    within its limits. A shortfall then cuts charging, electric heating and load, in this order. A
    surplus cuts discharging, makes heat, and is dumped or curtailed.
    """
    wanted_genset_mw, target_mw = plant.wanted_genset_mw, plant.genset_target_mw
    storage_mw, gap_mw = plant.wanted_storage_mw, net_load_mw(plant) - plant.renewable_mw
    chp_mw = plant.chp_mw
    if plant.has_network:
        drift_mw = plant.losses_mw - plant.assumed_losses_mw
        wanted_genset_mw += plant.genset_follows * drift_mw
        storage_mw -= plant.storage_follows * drift_mw
        target_mw += where(target_mw > TINY_MW, drift_mw, 0.0)
        chp_mw = clip(chp_mw + plant.chp_follows * drift_mw, plant.chp_low_mw, plant.chp_high_mw)
        gap_mw -= chp_mw - plant.chp_mw

    can_charge_mw = plant.can_charge_mw
    genset_mw = clip(max(wanted_genset_mw, target_mw), plant.running_low_mw, plant.running_high_mw)
    storage_mw = clip(storage_mw, -plant.can_discharge_mw, can_charge_mw)
    gap_mw += storage_mw - genset_mw
    stored_mw = clip(min(genset_mw - wanted_genset_mw, -gap_mw), 0.0, can_charge_mw - storage_mw)
    storage_mw += stored_mw
    gap_mw += stored_mw
    if not plant.islanded:
        grid_mw = clip(gap_mw, -clip(plant.wanted_export_mw, 0.0, plant.max_export_mw), plant.max_import_mw)
        plant.grid_mw = grid_mw
        gap_mw -= grid_mw
    cut_mw = clip(gap_mw, min(storage_mw, 0.0), max(storage_mw, 0.0))
    storage_mw -= cut_mw
    gap_mw -= cut_mw

    surplus_mw = max(-gap_mw, 0.0)
    curtailable_mw = surplus_mw - plant.early_dump_mw
    if plant.has_heat:
        heating_cut_mw = clip(gap_mw, 0.0, plant.wanted_heating_mw)
        plant.heating_mw = plant.wanted_heating_mw - heating_cut_mw
        gap_mw -= heating_cut_mw
        curtailable_mw -= plant.heating_room_mw
        load_in_merit_order(plant.chps, chp_mw - plant.chp_low_mw)
    curtailed_mw = max(min(curtailable_mw, plant.renewable_mw), 0.0)
    plant.curtailed_mw = curtailed_mw
    plant.excess_mw = surplus_mw - curtailed_mw
    plant.shortfall_mw = where(gap_mw > TINY_MW, gap_mw, 0.0)
    share_among_stores(plant.batteries, storage_mw, can_charge_mw, plant.can_discharge_mw)
    load_in_merit_order(plant.gensets, genset_mw - plant.running_low_mw)


@inlined
def sheddable_mw(plant: Plant) -> float:
    return max(plant.demand_mw + plant.pump_mw, 0.0)


@inlined
def share_cuts(plant: Plant) -> None:
    """All loads are shed alike, and all renewables are curtailed alike."""
    sheddable = sheddable_mw(plant)
    plant.shed_share = share(min(plant.shortfall_mw, sheddable), sheddable)
    plant.curtailed_share = share(plant.curtailed_mw, plant.renewable_mw)
    for source in plant.sources:
        source.p_mw = source.available_mw * (1.0 - plant.curtailed_share)


@inlined
def absorb_excess(plant: Plant) -> None:
    """Put a surplus that was not curtailed into heat and dump loads.

    What they cannot take never leaves the machines that make it: it costs fuel and counts as dumped.
    """
    excess_mw = plant.excess_mw
    if plant.has_heat:
        to_heat_mw = min(excess_mw, plant.heating_room_mw)
        plant.heating_mw += to_heat_mw
        excess_mw -= to_heat_mw
    plant.dumped_mw = excess_mw
    for dump in plant.dumps:
        dump.p_mw = min(excess_mw, dump.rating_mw)
        excess_mw -= dump.p_mw
    for machines in (plant.gensets, plant.chps):
        for position in range(len(machines) - 1, -1, -1):
            unit = machines[position]
            kept_mw = min(excess_mw, unit.made_mw)
            unit.p_mw = unit.made_mw - kept_mw
            excess_mw -= kept_mw
