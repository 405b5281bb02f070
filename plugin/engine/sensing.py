"""What units with a rule of their own measure of a solved power flow: their voltage, and a branch."""

from math import sqrt

from pandahybrid.engine.flow import Circuit
from pandahybrid.engine.language import kernel
from pandahybrid.engine.measuring import loading_squared, percent_at, voltage_at, voltage_squared
from pandahybrid.engine.newton import winding_current
from pandahybrid.engine.records import NOWHERE
from pandahybrid.engine.state import Plant
from pandahybrid.engine.steering import row_of

FROM_END, TO_END, FROM_ROW, TO_ROW, FROM_WINDING, TO_WINDING, WATCHED_FIELDS = range(7)  # of `Circuit.watched`


@kernel
def sense(plant: Plant, circuit: Circuit) -> None:
    flow, windings = plant.flow, plant.newton.windings
    for team in plant.steering.teams:
        if team.senses_voltage:
            for seat in team.seats:
                row = row_of(plant, team.kind, seat)
                seat.vm_pu = 1.0 if row == NOWHERE else sqrt(voltage_squared(flow, circuit, row))
    for number in range(len(plant.steering.branches)):
        branch, places = plant.steering.branches[number], circuit.watched[number]
        branch.p_mw = branch.q_mvar = branch.loading_percent = 0.0
        if places[FROM_END] == NOWHERE:  # it is switched off
            continue
        if places[FROM_WINDING] == NOWHERE:
            re, im = percent_at(flow, circuit, places[FROM_END])
            re, im = re * circuit.watched_mva[number], im * circuit.watched_mva[number]
            square = max(
                loading_squared(flow, circuit, places[FROM_END]), loading_squared(flow, circuit, places[TO_END])
            )
        else:
            winding = windings[places[FROM_WINDING]]
            re, im = winding_current(winding, flow.buses[places[FROM_ROW]], flow.buses[places[TO_ROW]])
            square = max(winding.loading_squared, windings[places[TO_WINDING]].loading_squared)
        v_re, v_im = voltage_at(flow, circuit, places[FROM_ROW])
        branch.p_mw, branch.q_mvar, branch.loading_percent = v_re * re + v_im * im, v_im * re - v_re * im, sqrt(square)
