"""The power flow of a net that acts, through a step: inverters, generators at their limits, and changes of wiring."""

from collections.abc import Sequence
from math import sqrt

from pandahybrid.engine.circuits import Acting
from pandahybrid.engine.convergence import MAX_ITERATIONS, PATIENCE, TOLERANCE_MW, take_iteration
from pandahybrid.engine.flow import loading_shares
from pandahybrid.engine.inputs import Row
from pandahybrid.engine.inverters import move_battery, move_source, reads_voltage
from pandahybrid.engine.language import ENDLESS, inlined, kernel, where
from pandahybrid.engine.newton import (
    dependence,
    factor,
    from_references,
    held_voltage,
    set_voltage,
    substitute,
    winding_current,
)
from pandahybrid.engine.records import NOWHERE, Inverter, Unit
from pandahybrid.engine.state import Plant
from pandahybrid.engine.taps import turn_windings
from pandahybrid.engine.units import clip

LAST_STEP_PU = 1e-5  # of Newton's method, which leaves an error of about its square
_SWING_PU = 0.2  # Smaller steps that never end are a curve's doing, and no collapse of the voltage.


@inlined
def _place(units: Sequence[Unit], acting: Acting, first: int) -> int:
    for unit in units:
        unit.row, unit.injected_mw, unit.injected_mvar = int(acting.unit_row[first]), 0.0, 0.0
        first += 1
    return first


def units_in_order(plant: Plant) -> list[Unit]:
    """As `rewire` places them."""
    groups = plant.sources.units, plant.batteries.units, plant.gensets.units, plant.chps.units, plant.surplus.dumps
    return [unit for units in (*groups, plant.heaters.units, plant.chargers.units, plant.pipes.pumps) for unit in units]


@kernel
def rewire(plant: Plant, acting: Acting) -> None:
    """Begin on a wiring, whose rows may be others than the last one's."""
    done = _place(plant.batteries.units, acting, _place(plant.sources.units, acting, 0))
    done = _place(plant.chps.units, acting, _place(plant.gensets.units, acting, done))
    done = _place(plant.heaters.units, acting, _place(plant.surplus.dumps, acting, done))
    _place(plant.pipes.pumps, acting, _place(plant.chargers.units, acting, done))
    for row in range(len(acting.start_pu)):
        bus, node, start = plant.flow.buses[row], plant.newton.nodes[row], acting.start_pu[row]
        bus.p_mw = bus.q_mvar = node.mw_per_pu = node.mvar_per_pu = 0.0
        set_voltage(bus, node, start.real, start.imag)
    for laws in (plant.inverters.of_sources, plant.inverters.of_batteries):
        for law in laws:
            law.mw_per_pu = law.mvar_per_pu = 0.0
    plant.newton.may_reuse = 0
    turn_windings(plant, acting)


@kernel
def begin_acting(plant: Plant, acting: Acting, now: Row) -> None:
    """Set what follows a time series: the references' voltages, and taps."""
    solved, regulators, is_driven = len(acting.diagonal), len(acting.held.min_mvar), False
    for row in range(solved, len(acting.start_pu)):
        voltage = held_voltage(acting, regulators + row - solved, plant.progress.step)
        set_voltage(plant.flow.buses[row], plant.newton.nodes[row], voltage.real, voltage.imag)
    for tap in plant.taps.units:
        if tap.column:
            tap.position, is_driven = now[tap.column], True
    if is_driven:
        plant.newton.may_reuse = 0
        turn_windings(plant, acting)
    plant.taps.level = plant.taps.rounds = plant.sources.are_injected = 0


@inlined
def _add_slopes(plant: Plant, law: Inverter, row: int) -> None:
    node = plant.newton.nodes[row]
    node.mw_per_pu, node.mvar_per_pu = node.mw_per_pu + law.mw_per_pu, node.mvar_per_pu + law.mvar_per_pu


@kernel
def _follow_voltages(plant: Plant) -> float:
    """Above 0 if some inverter gives other than the power flow has assumed."""
    missed = 0.0
    for law in plant.inverters.of_sources:
        row = plant.sources.units[law.unit].row
        if reads_voltage(law) and row != NOWHERE:
            missed = max(missed, move_source(plant, law, plant.newton.nodes[row].vm_pu))
            _add_slopes(plant, law, row)
    for law in plant.inverters.of_batteries:
        row = plant.batteries.units[law.unit].row
        if reads_voltage(law) and row != NOWHERE:
            missed = max(missed, move_battery(plant, law, plant.newton.nodes[row].vm_pu))
            _add_slopes(plant, law, row)
    plant.sources.are_injected = 1
    return missed


@inlined
def _keep_limits(plant: Plant, acting: Acting) -> None:
    """As in pandapower: where the flow has converged, generators beyond a limit stay at it until the next flow."""
    flow, clamped = plant.flow, 0.0
    for number in range(len(acting.held.min_mvar)):
        regulator = plant.newton.regulators[number]
        allowed_mvar = clip(regulator.q_mvar, acting.held.min_mvar[number], acting.held.max_mvar[number])
        is_beyond = (abs(allowed_mvar - regulator.q_mvar) > 0.0) & (flow.unsettled + flow.failed < 0.5)
        regulator.q_mvar = where(is_beyond, allowed_mvar, regulator.q_mvar)
        regulator.holds, clamped = where(is_beyond, 0.0, regulator.holds), where(is_beyond, 1.0, clamped)
    flow.unsettled = max(flow.unsettled, clamped)


@inlined
def _steeper(laws: Sequence[Inverter], first: int, steepest: float, culprit: float) -> tuple[float, float]:
    for number in range(len(laws)):
        slope = abs(laws[number].mw_per_pu) + abs(laws[number].mvar_per_pu)
        steepest, culprit = max(steepest, slope), where(slope > steepest, first + number, culprit)
    return steepest, culprit


@kernel
def blame_steepest(plant: Plant, swings: bool) -> None:
    inverters, flow, first = plant.inverters, plant.flow, len(plant.taps.laws)
    steepest, culprit = _steeper(inverters.of_sources, first, 0.0, -1.0)
    steepest, culprit = _steeper(inverters.of_batteries, first + len(inverters.of_sources), steepest, culprit)
    flow.culprit = where(swings & (flow.unsettled > 0.0), culprit, flow.culprit)


@kernel
def iterate_acting(plant: Plant, acting: Acting, injected: Row) -> None:
    """Give the step the result of one more iteration."""
    iteration = plant.progress.iteration
    if iteration == 0:
        for regulator in plant.newton.regulators:
            regulator.holds = 1.0
    # The last step's Jacobian is good enough to begin with, though not to end on.
    is_fresh, plant.newton.may_reuse = not plant.newton.may_reuse, 0
    nominal_mw, nominal_mvar = factor(plant, acting, injected, is_fresh)
    added_mw, added_mvar, change = substitute(plant, acting)
    given_mw, given_mvar = from_references(plant, acting)
    is_still = (change < (LAST_STEP_PU**2 if is_fresh else 0.0)) & (_follow_voltages(plant) <= 0.0)
    # The losses need not have come to rest if the grid takes them, but they must if a unit moves with them.
    of_grid_mw = where(plant.flow.moved_mw < TOLERANCE_MW, ENDLESS, 10 * TOLERANCE_MW)
    tolerance_mw = of_grid_mw if plant.has.grid and iteration < PATIENCE else TOLERANCE_MW
    take_iteration(
        plant, nominal_mw + added_mw + given_mw, nominal_mvar + added_mvar + given_mvar, is_still, tolerance_mw
    )
    if acting.held.has_limits:
        _keep_limits(plant, acting)
    if iteration == MAX_ITERATIONS - 1:
        blame_steepest(plant, change < _SWING_PU**2)


@kernel
def measure_acting(plant: Plant, acting: Acting, injected: Row) -> None:
    """What `measure` has left out: the windings, and the loads that depend on the voltage."""
    flow, windings = plant.flow, acting.windings
    for number in range(len(windings.row)):
        winding = plant.newton.windings[number]
        re, im = winding_current(winding, flow.buses[windings.row[number]], flow.buses[windings.other_row[number]])
        winding.loading_squared = (re * re + im * im) * windings.percent_per_mva[number] ** 2
        if windings.by_power:
            vm_pu = plant.newton.nodes[windings.row[number]].vm_pu
            winding.loading_squared *= vm_pu * vm_pu
        flow.max_loading_percent = max(flow.max_loading_percent, sqrt(winding.loading_squared))
        flow.violated = where(winding.loading_squared > windings.limit_percent[number], 1.0, flow.violated)
    flow.extra_demand_mw, plant.newton.may_reuse = 0.0, int(len(acting.held.min_mvar) == 0)
    for number in range(len(acting.dependent.row)):
        vm_pu = plant.newton.nodes[acting.dependent.row[number]].vm_pu
        flow.extra_demand_mw -= dependence(acting, number, injected, loading_shares(plant)[0], vm_pu)[0]
