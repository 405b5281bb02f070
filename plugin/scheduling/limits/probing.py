"""The engine's power flow at given set-points, and beside them: each variation of a step is a design of a batch."""

import copy
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pandahybrid.compiler.backends import NO_ROWS, NOTHING_WATCHED, general_backend
from pandahybrid.compiler.packing import Packed, in_batches
from pandahybrid.engine.acting import units_in_order
from pandahybrid.engine.circuits import Wiring
from pandahybrid.engine.interface import Setpoints, Step
from pandahybrid.engine.language import ENDLESS, Link, Record
from pandahybrid.engine.records import Inverter, Source, Store, Unit
from pandahybrid.engine.rules import Rule
from pandahybrid.engine.state import Books, Plant
from pandahybrid.system.assembly import Assembly, Networks, assemble
from pandahybrid.system.inventory import Values
from pandahybrid.system.system import System

PERCENT_PER_PU = 1000.0  # how a voltage beyond its limit is weighed against a loading
_BOUNDLESS = 1e6


class Variations(NamedTuple):
    """Set-points of one step. The last axis is that of the variations, of which the first is the step itself."""

    cut_mw: np.ndarray  # by source
    drawn_mw: np.ndarray  # by each other unit
    curtailed_mw: np.ndarray  # of all sources alike
    q_mvar: np.ndarray  # by unit, without variations: given by a source, and drawn by any other
    shed_mw: float


class Probed(NamedTuple):
    """By variation, but for the last three."""

    excess_percent: np.ndarray  # and by limit: the voltages' lower ones, their upper ones, and the branches' ends
    losses_mw: np.ndarray
    sources_mw: np.ndarray  # what they really give
    curtailed_share: np.ndarray
    unshared_mvar: float  # that the net takes, less what the inverters' laws add to the set-points
    can_charge_mw: np.ndarray  # by battery, as far as its law goes; none if no battery has one
    can_discharge_mw: np.ndarray


def _draw(step: Step, total_mw: float = 0.0) -> Setpoints:
    return Setpoints(storage_mw=total_mw)


def _boundless(unit: Unit) -> Store:
    limits = dict.fromkeys(["max_mwh", "charge_limit_mw", "discharge_limit_mw"], _BOUNDLESS)
    return Store(row=unit.row, min_mwh=-_BOUNDLESS, mw_per_mwh_in=1.0, mw_per_mwh_out=1.0, **limits)


def _add_idle_twins(job: Assembly, batteries: int) -> list[Store]:
    """A battery's law is not to hold back the power that it is told. An idle twin shows what the law would allow."""
    plant, stores = job.plant, job.plant.batteries.units
    twins, first = [_boundless(store) for store in stores[:batteries]], len(plant.sources.units)
    for law in list(plant.inverters.of_batteries):
        plant.inverters.of_batteries.append(twin := copy.copy(law))
        twin.unit, twin.sets_kvar = law.unit + len(stores), False
        law.volt_watt, law.has_circle, law.max_mw = 0, law.has_circle and law.kw_first, ENDLESS
    plant.batteries.units = [*stores, *twins]
    each = [
        Wiring(
            circuit, acting and acting._replace(unit_row=np.append(rows := acting.unit_row, rows[first:][:batteries]))
        )
        for circuit, acting in job.wirings.each
    ]
    job.wirings = job.wirings._replace(each=each)
    return twins


def _leave_only_the_net(plant: Plant) -> None:
    """Each unit but the sources becomes a store that draws what it is told, and the grid takes up the rest."""
    plant.batteries.units = [*map(_boundless, units_in_order(plant)[len(plant.sources.units) :])]
    for group in (plant.gensets, plant.chps, plant.heaters, plant.chargers):
        group.units = []
    plant.surplus.dumps, plant.pipes.pumps, plant.books = [], [], Books()
    plant.outages = [outage for outage in plant.outages if isinstance(outage.rating.record, Source | Inverter)]
    plant.surplus.early_dump_mw, plant.grid.max_import_mw, plant.grid.max_export_mw = 0.0, ENDLESS, ENDLESS
    plant.keeping.levers, has = [], plant.has
    has.plan = True
    has.heat = has.chargers = has.pipes = has.reserve = has.keeping = False


class Probe:
    """Inverters follow their laws in every variation. Taps move for the first, and the others take its positions."""

    def __init__(self, system: System, values: Values, years_gone: int, variations: int) -> None:
        dispatch = values["dispatch"] | {"rule": Rule(_draw), "islanded": False}
        self._job = job = assemble(system, values | {"dispatch": dispatch}, variations, Networks.ALL, years_gone)
        plant, count = job.plant, len(units_in_order(job.plant))
        sources, batteries = plant.sources.units, len(plant.batteries.units)
        job.kept = None
        _leave_only_the_net(plant)
        stores = plant.batteries.units
        twins = _add_idle_twins(job, batteries) if plant.inverters.of_batteries else []
        self._packed = Packed(plant, variations)
        self._backend, self._fresh = general_backend(job, self._packed), self._packed.memory.copy()
        self._slots = {
            "cut": self._slots_of(sources, "own_cut_mw"),
            "drawn": self._slots_of(stores, "own_mw"),
            "total": self._slots_of([plant.batteries], "own_mw"),
            "asked": self._slots_of(plant.rule.parameters, "value"),
            "curtailed": self._slots_of([plant.surplus], "wanted_mw"),
            "kvar": self._slots_of([*sources, *stores], "q_mvar"),
            "shed": self._slots_of([plant.load], "wanted_shed_mw"),
            "taps": self._slots_of(plant.taps.units, "position"),
            "bands": self._slots_of(plant.taps.laws, "low_pu", "high_pu"),
            "voltages": self._slots_of(plant.flow.buses, "dv_re", "dv_im"),
            "windings": self._slots_of(plant.newton.windings, "loading_squared"),
            "flow": self._slots_of([plant.flow], "failed", "losses_mw", "losses_mvar"),
            "given": self._slots_of(sources, "p_mw"),
            "share": self._slots_of([plant.sources], "curtailed_share"),
            "room": self._slots_of(twins, "can_charge_mw", "can_discharge_mw"),
        }
        self._kvar_signs = np.where(np.arange(count) < len(sources), 1.0, -1.0)
        self._no_bands = np.tile([[-ENDLESS], [ENDLESS]], (len(plant.taps.laws), variations))
        self._first_bands = np.column_stack([self._read("bands")[:, 0], self._no_bands[:, 1:]])
        #: Where the taps stand before the first step.
        self.first_taps = self._read("taps")[:, 0]

    def run(self, step: int, given: Variations, taps: np.ndarray) -> tuple[Probed | None, np.ndarray]:
        """None if a flow does not converge. The taps begin at these positions, and are returned as they end."""
        moved = self._solve(step, given, taps, self._first_bands)
        if moved is not None and np.ptp(moved, axis=1).any():
            moved = self._solve(step, given, moved[:, 0], self._no_bands)
        if moved is None:
            self._packed.memory[:] = self._fresh
            return None, taps
        _, losses_mw, losses_mvar = self._read("flow")
        added_mvar = self._kvar_signs @ (self._read("kvar")[:, 0] - given.q_mvar)
        flows = losses_mw, self._read("given").sum(axis=0), self._read("share")[0], losses_mvar[0] - added_mvar
        room_mw = self._read("room")[:, 0]
        return Probed(self._excess_percent(step), *flows, room_mw[::2], room_mw[1::2]), moved[:, 0]

    def _solve(self, step: int, given: Variations, taps: np.ndarray, bands: np.ndarray) -> np.ndarray | None:
        memory = self._packed.memory
        varied = {"cut": given.cut_mw, "drawn": given.drawn_mw, "curtailed": given.curtailed_mw[None], "bands": bands}
        varied["total"] = varied["asked"] = given.drawn_mw.sum(axis=0, keepdims=True)
        for name, values in varied.items():
            memory[:, self._slots[name]] = in_batches(values).swapaxes(0, 1)
        for name, values in {"kvar": given.q_mvar, "taps": taps, "shed": np.array([given.shed_mw])}.items():
            memory[:, self._slots[name]] = values[:, None]
        self._backend.advance(np.arange(len(memory)), range(step, step + 1), NOTHING_WATCHED, NO_ROWS)
        return None if self._read("flow")[0].any() else self._read("taps")

    def _excess_percent(self, step: int) -> np.ndarray:
        wiring = 0 if self._job.wirings.of_step is None else self._job.wirings.of_step[step]
        net, gauge = self._job.nets[wiring], self._job.system.topology.models[wiring].gauge
        vm_pu, percent = net.readings(self._read("voltages").T.copy().view(complex), self._read("windings").T)
        voltages = PERCENT_PER_PU * (gauge.low_pu - vm_pu), PERCENT_PER_PU * (vm_pu - gauge.high_pu)
        return np.hstack([*voltages, percent - net.ends.limit_percent])

    def _slots_of(self, records: Iterable[Record], *fields: str) -> np.ndarray:
        return np.array([self._packed.slot(Link(record, field)) for record in records for field in fields], int)

    def _read(self, name: str) -> np.ndarray:
        values = self._packed.memory.swapaxes(0, 1)[self._slots[name]]
        return values.reshape(len(values), values.shape[1] * values.shape[2])[:, : self._packed.designs]
