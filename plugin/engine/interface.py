"""What a rule sees of a step, and what it may ask for."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from pandahybrid.engine.field_help import with_field_help
from pandahybrid.engine.heat import heat_load_mw
from pandahybrid.engine.language import inlined, where
from pandahybrid.engine.power import load_before_heating_mw, net_load_mw
from pandahybrid.engine.rule_state import RuleState
from pandahybrid.engine.state import Plant
from pandahybrid.engine.units import share


@with_field_help
class Step(NamedTuple):
    """One time step, as an electric rule sees it. Each class of assets is summed, but for units with own rules."""

    load_mw: float
    """Loads, chargers, losses, pumps and electric heating, less the CHP's power; and what unit rules have set."""
    load_mvar: float
    """Reactive power of the loads, the heat pumps and the losses."""
    heat_load_mw: float
    """Heat demand, with the pipes' losses."""
    renewable_mw: float
    """What PV, wind and the net's own static generators could give, before any curtailment."""
    can_charge_mw: float
    """The most that the batteries can take for the whole step, within their power and energy limits."""
    can_discharge_mw: float
    """The most that the batteries can give for the whole step, as a positive number."""
    soc_percent: float
    """The batteries' state of charge as the step starts; 100 with no battery."""
    inverter_mva: float
    """Rating of the PV inverters and battery converters that have no law or rule for their kvar."""
    genset_min_mw: float
    """Minimum load of the first generator in merit order."""
    genset_max_mw: float
    """The most that all generators can give in this step."""
    gensets_running: float
    """How many generators ran in the last step."""
    can_import_mw: float
    """Limit on imports: 0 on an island, and 1e30 if there is none."""
    can_export_mw: float
    """Limit on exports: 0 on an island, and 1e30 if there is none."""
    import_price_per_kwh: float
    """Price paid to the grid in this step."""
    export_price_per_kwh: float
    """Price received from the grid in this step."""
    hour: float
    """Hour of the day at which the step starts, such as 13.25."""
    step_hours: float
    """Length of the step."""
    min_vm_pu: float
    """Lowest bus voltage of the last step; 1 at first and on one bus."""
    max_vm_pu: float
    """Highest bus voltage of the last step; 1 at first and on one bus."""
    max_loading_percent: float
    """Highest loading of a line or transformer in the last step; 0 at first and on one bus."""
    memory: Any
    """What the rule returned as `memory` in the last step: a number or a tuple; zeros at first."""
    capacity_mwh: float = 0.0
    """Of the batteries."""
    planned_storage_mw: float = 0.0
    """The batteries' power that is cheapest over the coming hours. It is worked out only for a rule that names it."""
    planned_genset_mw: float = 0.0
    """The generators' power in that plan."""
    planned_curtail_mw: float = 0.0
    """The renewable power that the plan gives up, since imports are paid for."""


@with_field_help
@dataclass(frozen=True)
class Setpoints:
    """What an electric rule asks for. The engine clips it to what is possible."""

    storage_mw: float = 0.0
    """Power of the batteries; positive charges."""
    genset_mw: float = 0.0
    """Power of the generators. As many start as this needs."""
    genset_target_mw: float = 0.0
    """Above 0: keep one generator running, and raise those that run towards this total. The extra is stored."""
    q_mvar: float = 0.0
    """Reactive power from the inverters, on a grid. An island gets the kvar that it needs."""
    max_export_mw: float = math.inf
    """A tighter limit on exports for this step."""
    memory: Any = 0.0
    """A number, or a tuple of numbers, for the next step."""
    curtail_mw: float = 0.0
    """Renewable power to give up, as far as the grid or the other set-points replace it."""


@with_field_help
class HeatStep(NamedTuple):
    """One time step, as a heat rule sees it. Its heat is that of the main node, and its stores the thermal ones."""

    heat_load_mw: float
    """Heat demand, with the pipes' losses."""
    solar_heat_mw: float
    """Heat from the collectors, as far as the network accepts it."""
    can_charge_mw: float
    """The most that the thermal stores can take for the whole step."""
    can_discharge_mw: float
    """The most that the thermal stores can give for the whole step, as a positive number."""
    soc_percent: float
    """The thermal stores' state of charge as the step starts; 100 with no store."""
    chp_min_mw: float
    """Least electric output of the first CHP unit in merit order, within this step's ramps."""
    chp_max_mw: float
    """Most electric output of all CHP units, within this step's ramps."""
    chp_heat_per_mw: float
    """The CHP's heat over its power, at full load."""
    chps_running: float
    """How many CHP units ran in the last step."""
    scheduled_chp_mw: float
    """Electric output that the CHP units' `schedule` asks for."""
    boiler_max_mw: float
    """The most heat that the boilers and heat pumps can give in this step."""
    load_mw: float
    """Electric load before this node's heating and CHP: loads, losses, pumps, chargers and other nodes' heating."""
    renewable_mw: float
    """What PV, wind and the net's own static generators could give, before any curtailment."""
    battery_can_charge_mw: float
    """The most that the batteries can take for the whole step."""
    battery_can_discharge_mw: float
    """The most that the batteries can give for the whole step, as a positive number."""
    can_import_mw: float
    """Limit on imports: 0 on an island, and 1e30 if there is none."""
    can_export_mw: float
    """Limit on exports: 0 on an island, and 1e30 if there is none."""
    import_price_per_kwh: float
    """Price paid to the grid in this step."""
    export_price_per_kwh: float
    """Price received from the grid in this step."""
    hour: float
    """Hour of the day at which the step starts, such as 13.25."""
    step_hours: float
    """Length of the step."""
    memory: Any
    """What the heat rule returned as `memory` in the last step: a number or a tuple; zeros at first."""
    planned_storage_mw: float = 0.0
    """The stores' heat that is cheapest over the coming hours. For a rule that names it, heaters go by price too."""
    planned_chp_mw: float = 0.0
    """The CHP's power in that plan."""


@with_field_help
@dataclass(frozen=True)
class HeatSetpoints:
    """What a heat rule asks for. Boilers and heat pumps then make what is missing, in merit order."""

    chp_mw: float = 0.0
    """Electric output of the CHP units."""
    storage_mw: float = 0.0
    """Heat into the thermal stores; negative discharges."""
    memory: Any = 0.0
    """A number, or a tuple of numbers, for the next step."""


@inlined
def soc_percent(stored_mwh: float, capacity_mwh: float) -> float:
    return where(capacity_mwh > 0.0, 100.0 * share(stored_mwh, capacity_mwh), 100.0)


@inlined
def seats(plant: Plant) -> tuple[RuleState]:
    return (plant.rule,)


@inlined
def observe(plant: Plant, seat: RuleState, memory: Any) -> Step:
    return Step(
        load_mw=net_load_mw(plant),
        load_mvar=plant.load.mvar + plant.load.fixed_mvar + plant.flow.losses_mvar + plant.heaters.wanted_mvar,
        heat_load_mw=heat_load_mw(plant) + plant.nodes.demand_mw,
        renewable_mw=plant.sources.available_mw,
        can_charge_mw=plant.batteries.can_charge_mw,
        can_discharge_mw=plant.batteries.can_discharge_mw,
        soc_percent=soc_percent(plant.batteries.stored_mwh, plant.batteries.capacity_mwh),
        inverter_mva=plant.kvar.inverter_mva,
        genset_min_mw=plant.gensets.min_mw,
        genset_max_mw=plant.gensets.max_mw,
        gensets_running=plant.gensets.were_running,
        can_import_mw=plant.grid.max_import_mw,
        can_export_mw=plant.grid.max_export_mw,
        import_price_per_kwh=plant.grid.import_price,
        export_price_per_kwh=plant.grid.export_price,
        hour=plant.hour,
        step_hours=plant.step_hours,
        min_vm_pu=plant.flow.min_vm_pu,
        max_vm_pu=plant.flow.max_vm_pu,
        max_loading_percent=plant.flow.max_loading_percent,
        memory=memory,
        capacity_mwh=plant.batteries.capacity_mwh,
        planned_storage_mw=plant.foresight.power.storage_mw,
        planned_genset_mw=plant.foresight.power.machine_mw,
        planned_curtail_mw=plant.foresight.curtail_mw,
    )


@inlined
def are_numbers(plant: Plant, one: float, two: float, three: float) -> bool:
    """A design whose power flow has failed may hold NaN through no fault of the rule."""
    return ((one == one) & (two == two) & (three == three)) | (plant.flow.failed > 0.0)


@inlined
def accept(plant: Plant, seat: RuleState, answer: Setpoints) -> bool:
    """Note the rule's answer, but for its memory. False if any of it is NaN."""
    plant.batteries.wanted_mw, plant.gensets.wanted_mw = answer.storage_mw, answer.genset_mw
    plant.gensets.target_mw, plant.kvar.wanted_mvar = answer.genset_target_mw, answer.q_mvar
    plant.grid.wanted_export_mw, plant.surplus.ruled_mw = answer.max_export_mw, answer.curtail_mw
    powers = are_numbers(plant, answer.storage_mw, answer.genset_mw, answer.genset_target_mw)
    return powers & are_numbers(plant, answer.q_mvar, answer.max_export_mw, answer.curtail_mw)


@inlined
def heat_seats(plant: Plant) -> tuple[RuleState]:
    return (plant.heat_rule,)


@inlined
def observe_heat(plant: Plant, seat: RuleState, memory: Any) -> HeatStep:
    return HeatStep(
        heat_load_mw=heat_load_mw(plant) - plant.heat.own_heat_mw,
        solar_heat_mw=plant.collectors.fed_mw,
        can_charge_mw=plant.heat_stores.can_charge_mw,
        can_discharge_mw=plant.heat_stores.can_discharge_mw,
        soc_percent=soc_percent(plant.heat_stores.stored_mwh, plant.heat_stores.capacity_mwh),
        chp_min_mw=plant.chps.min_mw,
        chp_max_mw=plant.chps.max_mw,
        chp_heat_per_mw=plant.chps.heat_per_mw,
        chps_running=plant.chps.were_running,
        scheduled_chp_mw=plant.chps.scheduled_mw,
        boiler_max_mw=plant.heat.can_mw,
        load_mw=load_before_heating_mw(plant),
        renewable_mw=plant.sources.available_mw,
        battery_can_charge_mw=plant.batteries.can_charge_mw,
        battery_can_discharge_mw=plant.batteries.can_discharge_mw,
        can_import_mw=plant.grid.max_import_mw,
        can_export_mw=plant.grid.max_export_mw,
        import_price_per_kwh=plant.grid.import_price,
        export_price_per_kwh=plant.grid.export_price,
        hour=plant.hour,
        step_hours=plant.step_hours,
        memory=memory,
        planned_storage_mw=plant.foresight.heat.storage_mw,
        planned_chp_mw=plant.foresight.heat.machine_mw,
    )


@inlined
def accept_heat(plant: Plant, seat: RuleState, answer: HeatSetpoints) -> bool:
    plant.chps.wanted_mw, plant.heat_stores.wanted_mw = answer.chp_mw, answer.storage_mw
    return are_numbers(plant, answer.chp_mw, answer.storage_mw, 0.0)
