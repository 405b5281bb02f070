"""One design over one year, step by step: on the compiled path, or on pandapower's own."""

from collections.abc import Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandapower.auxiliary import ControllerNotConverged, NetCalculationNotConverged
from pandapower.powerflow import LoadflowNotConverged
from pandapower.timeseries import OutputWriter, run_timeseries
from tqdm.auto import tqdm

from pandahybrid.controllers.session import Session
from pandahybrid.elements.nets import Net, is_multinet, members, power_net
from pandahybrid.engine.driver import Run
from pandahybrid.errors import SimulationError
from pandahybrid.evaluation.designs import apply_design
from pandahybrid.system.assembly import assemble
from pandahybrid.system.network import Ends
from pandahybrid.system.recording import probes_of, timeseries_of
from pandahybrid.system.system import Designs, System, find_dispatcher, snapshot, split_key
from pandahybrid.system.totals import Totals, read_totals

BRANCH_TABLES = ("line", "trafo", "trafo3w")
_DOUBLE_PRECISION_VALUES = 20_000_000  # a larger table is kept in single precision


@dataclass(frozen=True)
class Year:
    totals: Totals
    timeseries: pd.DataFrame
    results: dict[str, pd.DataFrame]  # voltages under "bus", and loadings under the branch tables' names


class _Results:
    """Voltages and loadings by element, as pandapower's result tables have them."""

    def __init__(self, system: System) -> None:
        self._system, self._values = system, {}
        for table in ("bus", *BRANCH_TABLES):
            shape = system.clock.steps, len(system.power[table])
            self._values[table] = np.full(
                shape, np.nan, float if np.prod(shape) < _DOUBLE_PRECISION_VALUES else np.float32
            )

    def put(self, steps: slice, buses: Any, vm_pu: np.ndarray, ends: Ends, percent: np.ndarray) -> None:
        net = self._system.power
        self._values["bus"][steps, net.bus.index.get_indexer(buses)] = vm_pu
        for table in BRANCH_TABLES:
            if len(own := np.flatnonzero(ends.table == table)):
                columns = net[table].index.get_indexer(ends.index[own])
                order = np.argsort(columns, kind="stable")
                firsts = np.flatnonzero(np.diff(columns[order], prepend=-1))
                highest = np.maximum.reduceat(percent[:, own[order]], firsts, axis=1)
                self._values[table][steps, columns[order][firsts]] = highest

    def frames(self) -> dict[str, pd.DataFrame]:
        stamps, net = self._system.clock.stamps, self._system.power
        return {
            name: pd.DataFrame(values, stamps, net[name].index, copy=False) for name, values in self._values.items()
        }


def compiled_year(system: System, design: Designs, network: bool, year: int) -> Year:
    job = assemble(system, system.values(design), 1, network, year - 1, detail=True)
    probes, run, model = probes_of(job), Run(job), system.topology.network
    voltages = [(bus, part) for bus in job.plant.buses for part in ("dv_re", "dv_im")]
    results, blocks, done = _Results(system) if job.plant.has_network else None, [], 0
    for block in run.trace([*probes.values(), *voltages]):
        blocks.append(block[:, : len(probes)].copy())
        if results and model:
            voltage = model.circuit.no_load_pu + np.ascontiguousarray(block[:, len(probes) :]).view(complex)
            vm_pu, percent = (
                np.abs(voltage)[:, list(model.row_of.values())],
                np.abs(model.percent_of_voltage @ voltage.T).T,
            )
            results.put(slice(done, done + len(block)), list(model.row_of), vm_pu, model.ends, percent)
        done += len(block)
    totals = {name: np.ravel(value)[0] for name, value in read_totals(job, run.packed.read).items()}
    if totals["failed_step"] >= 0:
        raise _not_converged(system, int(totals["failed_step"]))
    return Year(totals, timeseries_of(job, list(probes), np.concatenate(blocks)), results.frames() if results else {})


def reference_year(system: System, design: Designs, year: int) -> Year:
    net = snapshot(system.net)
    conditions = {key: value for key, value in design.items() if split_key(key)[0] == "conditions"}
    apply_design(net, {key: value for key, value in design.items() if key not in conditions})
    dispatcher, power, results = find_dispatcher(net), power_net(net), _Results(system)
    progress = tqdm(total=system.clock.steps, desc="pandapower", unit="step", delay=5, disable=None, leave=False)
    sessions: list[Session] = []

    def record(session: Session) -> None:
        sessions.append(session)
        if gauge := session.gauge:
            step, loading = slice(session.step, session.step + 1), gauge.loading_percent(power)[None, :]
            results.put(step, gauge.bus_rows.index, gauge.vm_pu(power), gauge.ends, loading)
        progress.update()

    dispatcher.watch(record, conditions, year - 1)
    with progress:
        _run_stock(net, system, sessions)
    last = sessions[-1]
    return Year(read_totals(last.stepper.job), last.timeseries(), results.frames() if last.gauge else {})


def _run_stock(net: Net, system: System, finished: Sized) -> None:
    run, failures = run_timeseries, [LoadflowNotConverged, ControllerNotConverged, NetCalculationNotConverged]
    if is_multinet(net):
        from pandapipes.multinet.timeseries import run_time_series_multinet
        from pandapipes.pf.pipeflow_setup import PipeflowNotConverged

        run, failures = run_time_series_multinet.run_timeseries, [*failures, PipeflowNotConverged]
    for member in members(net):  # the default writer would keep far more, and save it to files
        member.pop("output_writer", None)
        OutputWriter(member, output_path=None, log_variables=[("res_ext_grid", "p_mw")] * (member is power_net(net)))
    try:
        run(net, range(system.clock.steps), verbose=False)
    except tuple(failures) as error:
        raise _not_converged(system, len(finished)) from error


def _not_converged(system: System, step: int) -> SimulationError:
    flow = "power or pipe flow" if is_multinet(system.net) else "power flow"
    return SimulationError(f"the {flow} does not converge at {system.clock.name(step)}")
