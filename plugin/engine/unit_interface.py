"""What a unit's own rule sees of a step, and what it may ask for."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from pandahybrid.engine.field_help import with_field_help
from pandahybrid.engine.interface import are_numbers
from pandahybrid.engine.language import inlined
from pandahybrid.engine.rule_state import Steered
from pandahybrid.engine.state import Plant


@with_field_help
class UnitStep(NamedTuple):
    """One time step, as one unit sees it. Power is in the sign of the unit's table: a battery charges above zero."""

    min_p_mw: float
    """The least that it can do: of a generator, if it runs. Of a charger, the least that fills the car in time."""
    max_p_mw: float
    """The most that it can do for the whole step. For a plant: what the weather offers."""
    can_charge_mw: float
    """Of a battery, the same as `max_p_mw`; 0 for other units."""
    can_discharge_mw: float
    """Of a battery, the most that it can give, as a positive number; 0 for other units."""
    sn_mva: float
    """Its rating. For a heat pump, the most power that it can draw in this step."""
    soc_percent: float
    """As the step starts: of a battery, or of the thermal stores that a heat pump fills. 100 if there is none."""
    capacity_mwh: float
    """Of that battery, or of those stores."""
    needed_mwh: float
    """What the car at a charger still needs."""
    hours_left: float
    """For how long that car stays plugged in, this step included."""
    heat_load_mw: float
    """The demand at a heat pump's node, less its solar heat, and without the pipes' losses."""
    cop: float
    """Of a heat pump in this step."""
    bus_load_mw: float
    """What the loads at its bus draw, and the units there that were asked before it."""
    bus_generation_mw: float
    """What the plants at its bus can give, and the units there that were asked before it."""
    import_price_per_kwh: float
    """Price paid to the grid in this step."""
    export_price_per_kwh: float
    """Price received from the grid in this step."""
    hour: float
    """Hour of the day at which the step starts, such as 13.25."""
    step_hours: float
    """Length of the step."""
    p_mw: float
    """What it really did in the last step; 0 at first."""
    vm_pu: float
    """Its voltage in the last step; 1 at first, on one bus, and while it is cut off."""
    branch_p_mw: float
    """What flowed into the branch that it watches in the last step, at the from or hv end; 0 at first."""
    branch_q_mvar: float
    """The same, of reactive power."""
    branch_loading_percent: float
    """That branch's loading in the last step."""
    branch_share: float
    """By how much `branch_p_mw` rises for each MW more of this unit: on a radial net about 1 or −1, or else 0."""
    branch_watchers: float
    """How many units under this rule watch that branch, and can move its flow."""
    memory: Any
    """What the rule returned as `memory` for this unit in the last step: a number or a tuple; zeros at first."""


@with_field_help
@dataclass(frozen=True)
class UnitSetpoints:
    """What a unit's rule asks for, in the sign of the unit's table. The engine clips it to what is possible."""

    p_mw: float = 0.0
    """Its power. For a plant, the most that it may give."""
    q_mvar: float = 0.0
    """Reactive power of an inverter or a generator, on a grid. It adds to that of the inverter's own law."""
    memory: Any = 0.0
    """A number, or a tuple of numbers, for the next step."""


@inlined
def unit_seats(plant: Plant) -> list[Steered]:
    return plant.steering.teams[plant.steering.asked].seats


@inlined
def observe_unit(plant: Plant, seat: Steered, memory: Any) -> UnitStep:
    return UnitStep(
        min_p_mw=seat.min_p_mw,
        max_p_mw=seat.max_p_mw,
        can_charge_mw=seat.can_charge_mw,
        can_discharge_mw=seat.can_discharge_mw,
        sn_mva=seat.sn_mva,
        soc_percent=seat.soc_percent,
        capacity_mwh=seat.capacity_mwh,
        needed_mwh=seat.needed_mwh,
        hours_left=seat.hours_left,
        heat_load_mw=seat.heat_load_mw,
        cop=seat.cop,
        bus_load_mw=seat.bus_load_mw,
        bus_generation_mw=seat.bus_generation_mw,
        import_price_per_kwh=plant.grid.import_price,
        export_price_per_kwh=plant.grid.export_price,
        hour=plant.hour,
        step_hours=plant.step_hours,
        p_mw=seat.p_mw,
        vm_pu=seat.vm_pu,
        branch_p_mw=seat.branch_p_mw,
        branch_q_mvar=seat.branch_q_mvar,
        branch_loading_percent=seat.branch_loading_percent,
        branch_share=seat.branch_share,
        branch_watchers=seat.branch_watchers,
        memory=memory,
    )


@inlined
def accept_unit(plant: Plant, seat: Steered, answer: UnitSetpoints) -> bool:
    seat.wanted_mw, seat.wanted_mvar = answer.p_mw, answer.q_mvar
    return are_numbers(plant, answer.p_mw, answer.q_mvar, 0.0)
