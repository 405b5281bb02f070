"""The heat and gas nets, under pandapipes' own time series."""

import numpy as np
import pandas as pd

from pandahybrid.compiler.pipe_solver import OneWater
from pandahybrid.controllers.machinery.tables import Edits
from pandahybrid.elements.fuel import fuel_used, use_at
from pandahybrid.engine.heaters import running_share
from pandahybrid.engine.pipes import NO_CULPRIT, take_state
from pandahybrid.engine.water_state import Water
from pandahybrid.errors import warn
from pandahybrid.pipes import gas
from pandahybrid.pipes.elements import Cell
from pandahybrid.pipes.running import naming_step, run_pipeflow
from pandahybrid.pipes.stock import StockPoint
from pandahybrid.system.assembly import Assembly

_CLOSE_ENOUGH = 1e-3  # of the heat: what pandapipes' own losses may change of the sites' without another pipe flow
_MISSED_K = 0.5


class HeatSession:
    """The engine finds the flows that the dispatch needs. pandapipes solves with those, and its result counts."""

    def __init__(self, job: Assembly, edits: Edits) -> None:
        assert job.system.piping is not None
        assert job.heat_model is not None
        self._job, self._piping, self._edits = job, job.system.piping, edits
        self._model, self._solver = job.heat_model, OneWater(job.heat_model.works)
        self._is_watched = bool(self._piping.foreign) or any("multinet" in other for other in job.system.frozen)
        self._overruled: set[Cell] = set()  # by other controllers
        self._left: dict[str, pd.DataFrame] = {}  # the tables, as this left them
        self._point: StockPoint | None = None
        self._seen: object = None
        self._step, self._is_written, self._is_read, self._has_warned = 0, True, False, False

    @property
    def settled(self) -> bool:
        return self._is_written and self._is_read

    def begin(self, step: int) -> None:
        self._step = step
        if self._is_watched:
            self._read_anew()

    def __call__(self, water: Water, _: object) -> None:
        """In the place of the engine's solver."""
        self._solver(water, None)
        nominal = self._job.heat_model
        if self._model is not nominal and nominal is not None:
            water.state.extra_mw += water.factor * (self._model.given_mw - nominal.given_mw)[self._step]
        self._is_written = self._is_read = False

    def write(self) -> None:
        if self._is_written:
            return
        job, piping, net = self._job, self._piping, self._piping.net
        if fault := job.plant.pipes.water.state.fault:
            job.heat_model, nominal = self._model, job.heat_model
            error, job.heat_model = job.failure(self._step, NO_CULPRIT - fault), nominal
            raise error
        self._point = piping.stock_point(job.values, self._model, self._solver, self._step)
        self._edits.lend(net, self._point.cells)
        self._point.write(net)
        self._seen, self._is_written = net.get("res_junction"), True
        if self._is_watched:
            self._left = {table: net[table].copy() for table in piping.tables()}

    def advance(self) -> bool:
        """Take in the last pipe flow, or what another controller has changed. True if the dispatch has to follow."""
        plant, net = self._job.plant, self._piping.net
        if self._is_watched and self._has_changed():
            self._read_anew()
            plant.pipes.is_solved = plant.pipes.solutions = 0
            return True
        if self._is_read or net.get("res_junction") is self._seen:  # each pipe flow makes its result tables anew
            return False
        assert self._point is not None
        with naming_step(self._step):
            state, missed_k = self._point.read(net)
        if missed_k > _MISSED_K and not self._has_warned:
            warn(f"at step {self._step}, pandapipes finds a return temperature {missed_k:.2g} K from its set-point")
            self._has_warned = True
        water = plant.pipes.water
        vars(water.state).update(state, extra_mw=water.state.extra_mw, short_mw=water.state.short_mw, fault=0.0)
        take_state(plant, water.state.losses_mw)
        plant.pipes.agreement, self._is_read = _CLOSE_ENOUGH, True
        return True

    def run_again(self) -> None:
        with naming_step(self._step):
            run_pipeflow(self._piping.net, "heat net")

    def _has_changed(self) -> bool:
        """Whatever another has written since is the net's own from now on."""
        net, changed = self._piping.net, set[Cell]()
        for table, left in self._left.items():
            now = net[table].reindex_like(left)
            rows, columns = np.nonzero(((now != left) & ~(now.isna() & left.isna())).to_numpy())
            changed |= {
                (table, left.index[row], left.columns[column]) for row, column in zip(rows, columns, strict=True)
            }
        self._edits.give_up(net, changed)
        self._overruled |= changed
        return bool(changed)

    def _read_anew(self) -> None:
        self._edits.take_back(self._piping.net)
        self._model = self._piping.made(self._job.values, True, frozenset(self._overruled))
        self._solver, self._left = OneWater(self._model.works), {}


class GasSession:
    """CHP units and boilers as sinks. The gas net follows the dispatch, and does not limit it."""

    def __init__(self, job: Assembly, edits: Edits) -> None:
        assert job.system.gas is not None
        self._job, self._edits, self._sinks, self._net = job, edits, job.system.gas_sinks, job.system.gas.net
        self.lowest = gas.NOT_SOLVED

    def write(self) -> None:
        if not self._sinks:
            return
        fuel_mw = []
        for name in self._sinks:
            own, record = self._job.values[name], self._job.records[name]
            output_mw = getattr(record, "made_mw", record.heat_mw)
            on = record.on if hasattr(record, "made_mw") else running_share(self._job.plant, record)
            fuel_mw.append(fuel_used(own, use_at(own, on, output_mw))[1])
        rows = self._net.sink.index.get_indexer(list(self._sinks.values()))
        flows = np.array(fuel_mw) / gas.heating_value_mj_per_kg(self._net)
        self._edits.write(self._net, "gas", "sink", "mdot_kg_per_s", rows, flows)

    def run_again(self) -> None:
        run_pipeflow(self._net, "gas net")

    def check(self, step: int) -> None:
        with naming_step(step):
            self.lowest = min(self.lowest, gas.lowest_pressure(self._net, step))
