"""What a rule sees of a step, and what it may ask for."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from numba.extending import overload

from pandahybrid.engine.heat import heat_load_mw
from pandahybrid.engine.lanes import inlined, where
from pandahybrid.engine.power import load_before_heating_mw, net_load_mw
from pandahybrid.engine.state import Plant
from pandahybrid.engine.units import share


class Step(NamedTuple):
    """One time step, as an electric rule sees it. Each class of assets is summed."""

    load_mw: float  # loads, losses, pumps and electric heating, less the CHP's power
    load_mvar: float  # loads and losses
    heat_load_mw: float
    renewable_mw: float  # before any curtailment
    can_charge_mw: float  # for the whole step, within power and energy limits
    can_discharge_mw: float
    soc_percent: float  # as the step starts; 100 with no battery
    inverter_mva: float  # of PV and batteries
    genset_min_mw: float  # of the first generator in merit order
    genset_max_mw: float
    gensets_running: float  # how many ran in the last step
    can_import_mw: float  # zero on an island
    can_export_mw: float
    import_price_per_kwh: float
    export_price_per_kwh: float
    hour: float  # of the day, as the step starts
    step_hours: float
    min_vm_pu: float  # these three are the last step's
    max_vm_pu: float
    max_loading_percent: float
    memory: float  # what the rule returned as `memory` in the last step; 0 at first


@dataclass(frozen=True)
class Setpoints:
    """What an electric rule asks for. The engine clips it to what is possible."""

    storage_mw: float = 0.0  # positive charges
    genset_mw: float = 0.0  # as many generators start as this needs
    genset_target_mw: float = 0.0  # above 0: keep one running, and raise those that run towards this
    q_mvar: float = 0.0  # from the inverters, on a grid; an island gets the kvar that it needs
    max_export_mw: float = math.inf
    memory: float = 0.0


class HeatStep(NamedTuple):
    """One time step, as a heat rule sees it. Its stores are the thermal ones."""

    heat_load_mw: float  # consumers and pipe losses
    solar_heat_mw: float
    can_charge_mw: float
    can_discharge_mw: float
    soc_percent: float  # as the step starts; 100 with no store
    chp_min_mw: float  # electric, as all CHP power; within this step's ramps
    chp_max_mw: float
    chp_heat_per_mw: float  # at full load
    chps_running: float  # how many ran in the last step
    scheduled_chp_mw: float
    boiler_max_mw: float  # heat from boilers and heat pumps
    load_mw: float  # electric: loads, losses and pumps
    renewable_mw: float
    battery_can_charge_mw: float
    battery_can_discharge_mw: float
    can_import_mw: float
    can_export_mw: float
    import_price_per_kwh: float
    export_price_per_kwh: float
    hour: float
    step_hours: float
    memory: float


@dataclass(frozen=True)
class HeatSetpoints:
    """What a heat rule asks for. Boilers and heat pumps then make what is missing, in merit order."""

    chp_mw: float = 0.0  # electric
    storage_mw: float = 0.0  # positive charges
    memory: float = 0.0


# In compiled code the answers are tuples of floats, so that `0` in one branch and `0.5` in another unify.
class _Setpoints(NamedTuple):
    storage_mw: float
    genset_mw: float
    genset_target_mw: float
    q_mvar: float
    max_export_mw: float
    memory: float


class _HeatSetpoints(NamedTuple):
    chp_mw: float
    storage_mw: float
    memory: float


@overload(Setpoints, strict=False, jit_options={"forceinline": True})
def _compiled_setpoints(*args: Any, **kwargs: Any) -> Any:
    def build(
        storage_mw: float = 0.0,
        genset_mw: float = 0.0,
        genset_target_mw: float = 0.0,
        q_mvar: float = 0.0,
        max_export_mw: float = math.inf,
        memory: float = 0.0,
    ) -> _Setpoints:
        return _Setpoints(
            float(storage_mw),
            float(genset_mw),
            float(genset_target_mw),
            float(q_mvar),
            float(max_export_mw),
            float(memory),
        )

    return build


@overload(HeatSetpoints, strict=False, jit_options={"forceinline": True})
def _compiled_heat_setpoints(*args: Any, **kwargs: Any) -> Any:
    def build(chp_mw: float = 0.0, storage_mw: float = 0.0, memory: float = 0.0) -> _HeatSetpoints:
        return _HeatSetpoints(float(chp_mw), float(storage_mw), float(memory))

    return build


@inlined
def soc_percent(stored_mwh: float, capacity_mwh: float) -> float:
    return where(capacity_mwh > 0.0, 100.0 * share(stored_mwh, capacity_mwh), 100.0)


@inlined
def observe(plant: Plant) -> Step:
    return Step(
        load_mw=net_load_mw(plant),
        load_mvar=plant.demand_mvar + plant.fixed_mvar + plant.losses_mvar,
        heat_load_mw=heat_load_mw(plant),
        renewable_mw=plant.renewable_mw,
        can_charge_mw=plant.can_charge_mw,
        can_discharge_mw=plant.can_discharge_mw,
        soc_percent=soc_percent(plant.stored_mwh, plant.battery_mwh),
        inverter_mva=plant.inverter_mva,
        genset_min_mw=plant.genset_min_mw,
        genset_max_mw=plant.genset_max_mw,
        gensets_running=plant.gensets_running,
        can_import_mw=plant.max_import_mw,
        can_export_mw=plant.max_export_mw,
        import_price_per_kwh=plant.import_price,
        export_price_per_kwh=plant.export_price,
        hour=plant.hour,
        step_hours=plant.step_hours,
        min_vm_pu=plant.min_vm_pu,
        max_vm_pu=plant.max_vm_pu,
        max_loading_percent=plant.max_loading_percent,
        memory=plant.memory,
    )


@inlined
def _are_numbers(plant: Plant, one: float, two: float, three: float) -> bool:
    """A design whose power flow has failed may hold NaN through no fault of the rule."""
    return ((one == one) & (two == two) & (three == three)) | (plant.failed > 0.0)


@inlined
def accept(plant: Plant, answer: Setpoints) -> bool:
    """Note the rule's answer. False if any of it is NaN."""
    plant.wanted_storage_mw, plant.wanted_genset_mw = answer.storage_mw, answer.genset_mw
    plant.genset_target_mw, plant.wanted_mvar = answer.genset_target_mw, answer.q_mvar
    plant.wanted_export_mw, plant.next_memory = answer.max_export_mw, answer.memory
    powers = _are_numbers(plant, answer.storage_mw, answer.genset_mw, answer.genset_target_mw)
    return powers & _are_numbers(plant, answer.q_mvar, answer.max_export_mw, answer.memory)


@inlined
def observe_heat(plant: Plant) -> HeatStep:
    return HeatStep(
        heat_load_mw=heat_load_mw(plant),
        solar_heat_mw=plant.solar_heat_mw,
        can_charge_mw=plant.heat_can_charge_mw,
        can_discharge_mw=plant.heat_can_discharge_mw,
        soc_percent=soc_percent(plant.heat_stored_mwh, plant.heat_store_mwh),
        chp_min_mw=plant.chp_min_mw,
        chp_max_mw=plant.chp_max_mw,
        chp_heat_per_mw=plant.chp_heat_per_mw,
        chps_running=plant.chps_running,
        scheduled_chp_mw=plant.scheduled_chp_mw,
        boiler_max_mw=plant.boiler_max_mw,
        load_mw=load_before_heating_mw(plant),
        renewable_mw=plant.renewable_mw,
        battery_can_charge_mw=plant.can_charge_mw,
        battery_can_discharge_mw=plant.can_discharge_mw,
        can_import_mw=plant.max_import_mw,
        can_export_mw=plant.max_export_mw,
        import_price_per_kwh=plant.import_price,
        export_price_per_kwh=plant.export_price,
        hour=plant.hour,
        step_hours=plant.step_hours,
        memory=plant.heat_memory,
    )


@inlined
def accept_heat(plant: Plant, answer: HeatSetpoints) -> bool:
    plant.wanted_chp_mw, plant.wanted_heat_storage_mw = answer.chp_mw, answer.storage_mw
    plant.next_heat_memory = answer.memory
    return _are_numbers(plant, answer.chp_mw, answer.storage_mw, answer.memory)
