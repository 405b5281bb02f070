"""The branches that units watch: which they are, where the engine finds them, and what a unit can do to them."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pandahybrid.elements.nets import Net
from pandahybrid.engine.circuits import Wirings
from pandahybrid.engine.records import NOWHERE
from pandahybrid.engine.sensing import WATCHED_FIELDS
from pandahybrid.errors import InputError
from pandahybrid.system.acting_net import ActingNet
from pandahybrid.system.factoring import FactoredNet, OrderedNet, factors_of
from pandahybrid.system.net_model import NetModel
from pandahybrid.system.system import System

_TABLES = ("line", "trafo")
_LEAST_SHARE = 0.01


class Watched(NamedTuple):
    table: str
    row: int


def watched_branch(system: System, text: str, owner: str) -> Watched:
    """From "line 5", "trafo 0", or a name."""
    net: Net = system.power
    table, _, index = text.partition(" ")
    found = [Watched(name, row) for name in _TABLES for row in net[name].index[net[name].name == text]]
    if table in _TABLES and index.isdigit() and int(index) in net[table].index:
        found = [Watched(table, int(index))]
    if len(found) != 1:
        problem = f"{len(found)} branches are called so" if found else "the net has no such line or transformer"
        raise InputError(f'{owner}: cannot watch {text!r}: {problem}. Give "line 5" or "trafo 0"', keys=["watch"])
    if not any(len(model.gauge.ends.of(*found[0])) for model in system.topology.models):
        raise InputError(f"{owner}: cannot watch {text!r}, which is never in service or has no rating", keys=["watch"])
    return found[0]


def with_watched(system: System, wirings: Wirings, nets: Sequence[OrderedNet], branches: Sequence[Watched]) -> Wirings:
    each = []
    for wiring, net, model in zip(wirings.each, nets, system.topology.models, strict=True):
        places, mva = np.full((len(branches), WATCHED_FIELDS), NOWHERE, np.int64), np.zeros(len(branches))
        windings = net.winding_ends.tolist() if isinstance(net, ActingNet) else []
        for number, branch in enumerate(branches):
            if len(ends := net.ends.of(*branch)):
                turned = [windings.index(end) if end in windings else NOWHERE for end in ends]
                places[number] = [*ends, *net.rows[model.end_buses[net.ends.row[ends]]], *turned]
                mva[number] = model.base_mva / net.ends.percent_per_pu[ends[0]]
        each.append(wiring._replace(circuit=wiring.circuit._replace(watched=places, watched_mva=mva)))
    return wirings._replace(each=each)


def shares_of(system: System, branch: Watched, bus: int) -> list[float]:
    """By wiring: how much of a MW that is given at this bus enters the branch at its from end, with no load."""
    found = []
    for number, model in enumerate(system.topology.models):
        shares = system.remember(("shares", branch, number), partial(_shares, model, branch))
        found.append(float(shares[model.gauge.bus_rows[bus]]) if bus in model.gauge.bus_rows else 0.0)
    return found


def _shares(model: NetModel, branch: Watched) -> np.ndarray:
    shares, free, net = np.zeros(len(model.voltage)), model.free, FactoredNet(model)
    if len(ends := net.ends.of(*branch)):
        row, phase = net.ends.row[ends[0]], np.exp(1j * np.angle(net.circuit.no_load_pu[net.rows]))
        current = model.base_mva * model.currents[[row]].toarray()[0, free]
        per_current = factors_of(model.admittance[free][:, free]).solve(current, "T")
        shares[free] = (phase[model.end_buses[row]] * np.conj(per_current * phase[free])).real
    return np.where(abs(shares) < _LEAST_SHARE, 0.0, shares.round(6))
