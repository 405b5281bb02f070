"""Newton's method for a batch of designs, on a net that acts.

The unknowns are the voltages' real and imaginary parts, and the residue is that of the currents. So the Jacobian is
Y, plus a 2 × 2 block on the diagonal for whatever is connected there, and its pattern never changes. A generator that
holds its voltage is a very steep volt-var curve.
"""

from math import sqrt
from typing import TypeAlias

from pandahybrid.engine.circuits import SHARED, Acting
from pandahybrid.engine.flow import DEMAND, injected_at, loading_shares, power_at, subtract_row
from pandahybrid.engine.inputs import Row
from pandahybrid.engine.language import inlined, kernel, where
from pandahybrid.engine.net_records import BusRow, Submatrix, Winding
from pandahybrid.engine.records import NOWHERE, Bus
from pandahybrid.engine.state import Plant
from pandahybrid.engine.units import clip

STIFFNESS = 1e6  # of a generator, against the admittance at its bus
LONGEST_STEP = 0.5  # in angle, and half of that in magnitude, where there are generators

Matrix: TypeAlias = tuple[float, float, float, float]  # as a Submatrix has it


@inlined
def _read(block: Submatrix) -> Matrix:
    return block.a, block.b, block.c, block.d


@inlined
def _coupling(plant: Plant, acting: Acting, entry: int) -> Matrix:
    if acting.pattern.block[entry] != SHARED:
        return _read(plant.newton.blocks[acting.pattern.block[entry]])
    value = acting.pattern.couplings.values[entry]
    return value.real, -value.imag, value.imag, value.real


@inlined
def _applied(m: Matrix, re: float, im: float) -> tuple[float, float]:
    return m[0] * re + m[1] * im, m[2] * re + m[3] * im


@inlined
def _product(left: Matrix, right: Matrix) -> Matrix:
    a, c = _applied(left, right[0], right[2])
    b, d = _applied(left, right[1], right[3])
    return a, b, c, d


@inlined
def winding_current(winding: Winding, own: Bus, other: Bus) -> tuple[float, float]:
    re = winding.own_re * own.dv_re - winding.own_im * own.dv_im
    im = winding.own_re * own.dv_im + winding.own_im * own.dv_re
    re += winding.mutual_re * other.dv_re - winding.mutual_im * other.dv_im
    return re, im + winding.mutual_re * other.dv_im + winding.mutual_im * other.dv_re


@inlined
def _outflow(plant: Plant, acting: Acting, row: int) -> tuple[float, float]:
    """The current from a bus into the network."""
    buses, windings = plant.flow.buses, acting.windings
    re, im = subtract_row(acting.admittance, row, buses, 0.0, 0.0)
    for number in range(windings.starts[row], windings.starts[row + 1]):
        part = winding_current(plant.newton.windings[number], buses[row], buses[windings.other_row[number]])
        re, im = re - part[0], im - part[1]
    return -re, -im


@inlined
def _start_blocks(plant: Plant, acting: Acting) -> None:
    blocks = plant.newton.blocks
    for number in range(len(acting.pattern.block_values)):
        block, value = blocks[number], acting.pattern.block_values[number]
        block.a, block.b, block.c, block.d = value.real, -value.imag, value.imag, value.real
    for number in range(len(acting.windings.block)):
        if acting.windings.block[number] != SHARED:
            block, winding = blocks[acting.windings.block[number]], plant.newton.windings[number]
            block.a, block.b = block.a + winding.mutual_re, block.b - winding.mutual_im
            block.c, block.d = block.c + winding.mutual_im, block.d + winding.mutual_re


@inlined
def dependence(acting: Acting, number: int, injected: Row, served: float, vm_pu: float) -> Matrix:
    """What a bus with voltage-dependent loads injects beyond its nominal MW and Mvar, and the slopes of the two."""
    loads = acting.dependent
    demand, constant = injected_at(injected, loads.row[number], DEMAND), loads.constant_mva[number]
    p_mw, q_mvar = served * demand[0] + constant.real, served * demand[1] + constant.imag
    z, i, rise, square_rise = loads.impedance[number], loads.current[number], vm_pu - 1.0, vm_pu * vm_pu - 1.0
    more_mw, more_mvar = p_mw * (i.real * rise + z.real * square_rise), q_mvar * (i.imag * rise + z.imag * square_rise)
    return more_mw, more_mvar, p_mw * (i.real + 2.0 * z.real * vm_pu), q_mvar * (i.imag + 2.0 * z.imag * vm_pu)


@inlined
def held_voltage(acting: Acting, number: int, step: int) -> complex:
    held = acting.held
    return held.value[number] * complex(held.settings[min(step, len(held.settings) - 1), held.column[number]])


@inlined
def _substitute_forward(plant: Plant, acting: Acting, row: int, re: float, im: float) -> None:
    buses, couplings = plant.flow.buses, acting.pattern.couplings
    for entry in range(couplings.starts[2 * row], couplings.starts[2 * row + 1]):
        earlier = buses[couplings.columns[entry]]
        known = _applied(_coupling(plant, acting, entry), earlier.y_re, earlier.y_im)
        re, im = re - known[0], im - known[1]
    buses[row].y_re, buses[row].y_im = _applied(_read(plant.newton.nodes[row].inverse), re, im)


@inlined
def _eliminate(plant: Plant, acting: Acting, row: int, pivot: Matrix) -> None:
    """Take the earlier rows out of this one, invert its pivot, and add its fill to the later ones."""
    nodes, pattern = plant.newton.nodes, acting.pattern
    a, b, c, d = pivot
    for entry in range(pattern.couplings.starts[2 * row], pattern.couplings.starts[2 * row + 1]):
        inwards = _product(_coupling(plant, acting, entry), _read(nodes[pattern.couplings.columns[entry]].inverse))
        part = _product(inwards, _coupling(plant, acting, pattern.mirror[entry]))
        a, b, c, d = a - part[0], b - part[1], c - part[2], d - part[3]
    scale, kept = 1.0 / (a * d - b * c), nodes[row].inverse
    inverse = d * scale, -b * scale, -c * scale, a * scale
    kept.a, kept.b, kept.c, kept.d = inverse
    for fill in range(pattern.fill_starts[row], pattern.fill_starts[row + 1]):
        block, into = (
            plant.newton.blocks[pattern.fills[3 * fill]],
            _coupling(plant, acting, pattern.fills[3 * fill + 1]),
        )
        part = _product(_product(into, inverse), _coupling(plant, acting, pattern.fills[3 * fill + 2]))
        block.a, block.b, block.c, block.d = block.a - part[0], block.b - part[1], block.c - part[2], block.d - part[3]


@kernel
def factor(plant: Plant, acting: Acting, injected: Row, is_fresh: bool) -> tuple[float, float]:
    """Take the residue through the forward substitution, with a fresh Jacobian or the last one.

    Returns the nominal MW and Mvar of all that is connected.
    """
    newton, windings, total_mw, total_mvar = plant.newton, acting.windings, 0.0, 0.0
    served, used = loading_shares(plant)
    if is_fresh:
        _start_blocks(plant, acting)
    for row in range(len(acting.diagonal)):
        bus, node, own = plant.flow.buses[row], newton.nodes[row], acting.diagonal[row]
        v_re, v_im, p_slope, q_slope = bus.dv_re, bus.dv_im, node.mw_per_pu, node.mvar_per_pu
        p, q = power_at(bus, injected, row, served, used)
        total_mw, total_mvar = total_mw + p, total_mvar + q
        out_re, out_im = _outflow(plant, acting, row)
        if acting.dependent.at_row[row] != NOWHERE:
            more = dependence(acting, acting.dependent.at_row[row], injected, served, node.vm_pu)
            p, q, p_slope, q_slope = p + more[0], q + more[1], p_slope + more[2], q_slope + more[3]
        number = acting.held.regulator[row]
        if number != NOWHERE:
            regulator = newton.regulators[number]
            regulator.q_mvar = where(regulator.holds > 0.0, v_im * out_re - v_re * out_im - q, regulator.q_mvar)
            stiffness = regulator.holds * (STIFFNESS * abs(own) + STIFFNESS)
            q += regulator.q_mvar + stiffness * (held_voltage(acting, number, plant.progress.step).real - node.vm_pu)
            q_slope -= stiffness

        # u = 1 / conj(V). The current conj(S) u changes with conj(V) by −w, and with V along itself by g.
        per_square = node.per_vm * node.per_vm
        u_re, u_im = v_re * per_square, v_im * per_square
        i_re, i_im = p * u_re + q * u_im, p * u_im - q * u_re
        re, im = i_re - out_re, i_im - out_im
        if not is_fresh:
            _substitute_forward(plant, acting, row, re, im)
            continue
        if len(acting.held.min_mvar):  # this makes it the residue of the powers, which is safer far from the solution
            i_re, i_im = out_re, out_im
        w_re, w_im = i_re * u_re - i_im * u_im, i_re * u_im + i_im * u_re
        g_re, g_im = (p_slope * u_re + q_slope * u_im) * node.per_vm, (p_slope * u_im - q_slope * u_re) * node.per_vm
        a, b = own.real + w_re - g_re * v_re, w_im - own.imag - g_re * v_im
        c, d = own.imag + w_im - g_im * v_re, own.real - w_re - g_im * v_im
        for end in range(windings.starts[row], windings.starts[row + 1]):
            winding = newton.windings[end]
            a, b, c, d = a + winding.own_re, b - winding.own_im, c + winding.own_im, d + winding.own_re
        _eliminate(plant, acting, row, (a, b, c, d))
        _substitute_forward(plant, acting, row, re, im)
    return total_mw, total_mvar


@inlined
def set_voltage(bus: Bus, node: BusRow, v_re: float, v_im: float) -> None:
    vm_pu = sqrt(v_re * v_re + v_im * v_im)
    bus.dv_re, bus.dv_im, node.vm_pu, node.per_vm = v_re, v_im, vm_pu, 1.0 / vm_pu


@inlined
def _turned(bus: Bus, node: BusRow, re: float, im: float) -> tuple[float, float]:
    """The voltage after a step that is taken in angle and magnitude."""
    per_square = node.per_vm * node.per_vm
    growth = clip((re * bus.dv_re + im * bus.dv_im) * per_square, -0.5 * LONGEST_STEP, 0.5 * LONGEST_STEP)
    half_angle = 0.5 * clip((im * bus.dv_re - re * bus.dv_im) * per_square, -LONGEST_STEP, LONGEST_STEP)
    scale = (1.0 + growth) / (1.0 + half_angle * half_angle)
    cos, sin = scale * (1.0 - half_angle * half_angle), scale * 2.0 * half_angle
    return cos * bus.dv_re - sin * bus.dv_im, cos * bus.dv_im + sin * bus.dv_re


@kernel
def substitute(plant: Plant, acting: Acting) -> tuple[float, float, float]:
    """Move the voltages. Returns the MW and Mvar that the inverters add for that, and the largest move's square."""
    buses, couplings, added_mw, added_mvar, change = plant.flow.buses, acting.pattern.couplings, 0.0, 0.0, 0.0
    for row in range(len(acting.diagonal) - 1, -1, -1):
        bus, node, re, im = buses[row], plant.newton.nodes[row], 0.0, 0.0
        for entry in range(couplings.starts[2 * row + 1], couplings.starts[2 * row + 2]):
            later = buses[couplings.columns[entry]]
            part = _applied(_coupling(plant, acting, entry), later.y_re, later.y_im)
            re, im = re + part[0], im + part[1]
        re, im = _applied(_read(node.inverse), re, im)
        re, im, before_pu = bus.y_re - re, bus.y_im - im, node.vm_pu
        bus.y_re, bus.y_im, change = re, im, max(change, re * re + im * im)
        v_re, v_im = _turned(bus, node, re, im) if len(acting.held.min_mvar) else (bus.dv_re + re, bus.dv_im + im)
        set_voltage(bus, node, v_re, v_im)
        added_mw += node.mw_per_pu * (node.vm_pu - before_pu)
        added_mvar += node.mvar_per_pu * (node.vm_pu - before_pu)
        node.mw_per_pu = node.mvar_per_pu = 0.0
    return added_mw, added_mvar, change


@inlined
def from_references(plant: Plant, acting: Acting) -> tuple[float, float]:
    """The MW and Mvar that flow from the reference buses into the network."""
    p_mw = q_mvar = 0.0
    for row in range(len(acting.diagonal), len(acting.start_pu)):
        bus, (re, im) = plant.flow.buses[row], _outflow(plant, acting, row)
        p_mw, q_mvar = p_mw + bus.dv_re * re + bus.dv_im * im, q_mvar + bus.dv_im * re - bus.dv_re * im
    return p_mw, q_mvar
