"""What a solved power flow shows: its extremes, whether it breaks a limit, and what shunts draw."""

from math import sqrt

from pandahybrid.engine.flow import Circuit, subtract_row
from pandahybrid.engine.language import ENDLESS, anywhere, inlined, kernel, where
from pandahybrid.engine.records import NOWHERE
from pandahybrid.engine.state import Flow, Plant


@inlined
def voltage_at(flow: Flow, circuit: Circuit, row: int) -> tuple[float, float]:
    bus, v0 = flow.buses[row], circuit.no_load_pu[row]
    return v0.real + bus.dv_re, v0.imag + bus.dv_im


@inlined
def voltage_squared(flow: Flow, circuit: Circuit, row: int) -> float:
    v_re, v_im = voltage_at(flow, circuit, row)
    return v_re * v_re + v_im * v_im


@inlined
def percent_at(flow: Flow, circuit: Circuit, end: int) -> tuple[float, float]:
    """The current into a branch."""
    idle = circuit.no_load_percent[end]
    re, im = subtract_row(circuit.ends, end, flow.buses, -idle.real, -idle.imag)
    return -re, -im


@inlined
def loading_squared(flow: Flow, circuit: Circuit, end: int) -> float:
    re, im = percent_at(flow, circuit, end)
    if circuit.end_row[end] != NOWHERE:
        return (re * re + im * im) * voltage_squared(flow, circuit, circuit.end_row[end])
    return re * re + im * im


@inlined
def _beyond(lowest: float, highest: float, loading: float, limits: tuple[float, float, float]) -> float:
    return where((lowest < limits[0]) | (highest > limits[1]) | (loading > limits[2]), 1.0, 0.0)


@kernel
def _check_each_limit(flow: Flow, circuit: Circuit) -> None:
    limits, excess = circuit.limits, -ENDLESS
    for row in range(len(circuit.is_real_bus)):
        if circuit.is_real_bus[row]:
            square = voltage_squared(flow, circuit, row)
            excess = max(excess, max(limits.low_pu[row] - square, square - limits.high_pu[row]))
    for end in range(len(circuit.no_load_percent)):
        excess = max(excess, loading_squared(flow, circuit, end) - limits.percent[end])
    flow.violated = where(excess > 0.0, 1.0, 0.0)


@kernel
def measure(plant: Plant, circuit: Circuit) -> None:
    flow, lowest, highest, loading = plant.flow, ENDLESS, 0.0, 0.0
    for row in range(len(circuit.is_real_bus)):
        if circuit.is_real_bus[row]:
            square = voltage_squared(flow, circuit, row)
            lowest, highest = min(lowest, square), max(highest, square)
    for end in range(len(circuit.no_load_percent)):
        loading = max(loading, loading_squared(flow, circuit, end))
    flow.min_vm_pu, flow.max_vm_pu, flow.max_loading_percent = sqrt(lowest), sqrt(highest), sqrt(loading)
    # The extremes tell, unless they lie between the limits of one element and those of another.
    flow.violated = _beyond(lowest, highest, loading, circuit.limits.loosest)
    if anywhere(_beyond(lowest, highest, loading, circuit.limits.tightest) > flow.violated):
        _check_each_limit(flow, circuit)
    if plant.has.varying_draw:
        flow.shunt_mw = 0.0
        for row in range(len(circuit.draw_signs)):
            idle = circuit.no_load_draws[row]
            re, im = subtract_row(circuit.draws, row, flow.buses, -idle.real, -idle.imag)
            flow.shunt_mw += circuit.draw_signs[row] * (re * re + im * im)
