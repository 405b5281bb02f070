"""One design over one year, step by step: on the compiled path, or on pandapower's own."""

from collections.abc import Callable, Iterator, Sequence, Sized
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from pandapower.auxiliary import ControllerNotConverged, NetCalculationNotConverged
from pandapower.control import ConstControl
from pandapower.powerflow import LoadflowNotConverged
from pandapower.timeseries import DFData, OutputWriter, run_timeseries
from tqdm.auto import tqdm

from pandahybrid.controllers.machinery.session import DISAGREEMENT, Session
from pandahybrid.elements.nets import Net, is_multinet, is_pipe_net, members, power_net
from pandahybrid.engine.circuits import Wirings
from pandahybrid.engine.language import Link
from pandahybrid.errors import SimulationError
from pandahybrid.evaluation.designs import net_with
from pandahybrid.pipes.gas import LowestPressure
from pandahybrid.scheduling.nets.planning import Plan
from pandahybrid.system.assembly import Assembly, Networks, assemble, not_converged
from pandahybrid.system.der import is_der
from pandahybrid.system.drivers import described, is_dispatcher
from pandahybrid.system.network import Ends
from pandahybrid.system.recording import probes_of, timeseries_of
from pandahybrid.system.repeating import YearRun
from pandahybrid.system.stretches import StretchedRun
from pandahybrid.system.system import System, find_dispatcher
from pandahybrid.system.tap_changers import TAP_TABLES, tap_positions
from pandahybrid.system.totals import MOST_CURTAILED, Totals, read_totals
from pandahybrid.typedefs import Design

BRANCH_TABLES = ("line", "trafo", "trafo3w")
_DOUBLE_PRECISION_VALUES = 20_000_000  # a larger table is kept in single precision
_FEW_STEPS = 16


@dataclass(frozen=True)
class Year:
    totals: Totals
    timeseries: pd.DataFrame
    results: dict[str, pd.DataFrame]  # voltages under "bus", and loadings under the branch tables' names, and taps
    plan: Plan | None = None  # that it followed, in place of a rule
    gas: LowestPressure | None = None
    gas_fault: str = ""  # why the gas net has no lowest pressure
    #: Those of the time series alone, scaled to a year. `totals` are those of its repetition, if that is different.
    own_totals: Totals | None = None
    moves_energy: bool = False  # so that later repetitions have other time series
    left_over_mwh: dict[str, float] = field(default_factory=dict)  # in the stores that found no start that repeats

    def rows(self, rows: slice) -> "Year":
        results = {name: table.iloc[rows] for name, table in self.results.items()}
        return replace(self, timeseries=self.timeseries.iloc[rows], results=results)


class _Results:
    """Voltages and loadings by element, as pandapower's result tables have them."""

    def __init__(self, system: System, steps: Sequence[int]) -> None:
        self._system, self._stamps, self._values = system, system.clock.stamps[_rows(steps)], {}
        for table in ("bus", *BRANCH_TABLES):
            shape = len(steps), len(system.power[table])
            precision = float if np.prod(shape) < _DOUBLE_PRECISION_VALUES else np.float32
            self._values[table] = np.full(shape, np.nan, precision, order="F")  # as pandas and `readings` have them
        self._taps = {table: np.tile(tap_positions(system.power, table), (len(steps), 1)) for table in TAP_TABLES}

    def put_taps(self, steps: slice, table: str, rows: slice | int, positions: np.ndarray) -> None:
        self._taps[table][steps, rows] = positions

    def put(self, steps: slice, buses: Sequence[int], vm_pu: np.ndarray, ends: Ends, percent: np.ndarray) -> None:
        net = self._system.power
        self._values["bus"].T[net.bus.index.get_indexer(buses), steps] = np.atleast_2d(vm_pu).T
        for table in BRANCH_TABLES:
            own, values = np.flatnonzero(ends.table == table), self._values[table].T[:, steps]
            columns = net[table].index.get_indexer(ends.index[own])
            if len(percent) < _FEW_STEPS:
                np.fmax.at(values, columns, percent.T[own])
                continue
            for column, end in zip(columns.tolist(), own.tolist(), strict=True):
                np.fmax(values[column], percent[:, end], out=values[column])

    def frames(self) -> dict[str, pd.DataFrame]:
        stamps, net = self._stamps, self._system.power
        frames = {
            name: pd.DataFrame(values, stamps, net[name].index, copy=False) for name, values in self._values.items()
        }
        return frames | {
            f"{name} taps": pd.DataFrame(values, stamps, net[name].index) for name, values in self._taps.items()
        }


def _steps_of(system: System, plan: Plan | None) -> Sequence[int]:
    return plan.steps if plan and plan.blocks[0].is_period else range(system.clock.steps)


def _rows(steps: Sequence[int]) -> np.ndarray | slice:
    return slice(None) if isinstance(steps, range) else np.array(steps)


def _weighted(timeseries: pd.DataFrame, plan: Plan | None) -> pd.DataFrame:
    return timeseries.assign(weight=plan.weights) if plan and plan.blocks[0].is_period else timeseries


def compiled_year(system: System, design: Design, networks: Networks, year: int) -> Year:
    job = assemble(system, system.values(design), 1, networks, year - 1, detail=True)
    run = StretchedRun(job)
    found = watched_year(job, run.watch, lambda: read_totals(job, run.packed))
    if not run.repeat():
        return replace(found, left_over_mwh=run.left_over_mwh())
    totals = _plain(read_totals(job, run.packed))
    if totals["failed_step"] >= 0:
        culprit = run.packed.read([Link(job.plant.flow, "culprit")])[0, 0]
        raise SimulationError(f"once the horizon is repeated, {job.failure(int(totals['failed_step']), culprit)}")
    return replace(found, totals=totals, own_totals=found.totals, moves_energy=run.moves_energy)


def all_repetitions(system: System, design: Design, networks: Networks, year: int) -> Year:
    """Those of the horizon that differ, one after the other. Its totals mean nothing."""
    job = assemble(system, system.values(design), 1, networks, year - 1, detail=True)
    run = YearRun(job)
    steps = [*range(system.clock.steps)] * len(run.rehearse())
    return watched_year(job, run.watch_all, lambda: read_totals(job, run.packed), steps=steps)


def as_repeated(stock: Year, compiled: Year) -> Year:
    """pandapower would take too long to repeat a horizon, so its totals change by as much as the engine's do."""
    if (once := compiled.own_totals) is None:
        return stock
    totals = dict(stock.totals)
    for name in totals.keys() & once.keys():
        own, repeated = totals[name], compiled.totals[name]
        if name == MOST_CURTAILED or np.isclose(own, once[name], rtol=1e-6, atol=1e-4):
            totals[name] = own if repeated == once[name] else repeated
        else:
            totals[name] = max(own + repeated - once[name], 0.0 if min(own, repeated) >= 0 else -np.inf)
    return replace(stock, totals=totals, own_totals=stock.totals)


def _plain(totals: Totals) -> Totals:
    return {name: np.ravel(value)[0] for name, value in totals.items()}


def watched_year(
    job: Assembly,
    watch: Callable[[list[Link]], Iterator[np.ndarray]],
    read: Callable[[], Totals],
    plan: Plan | None = None,
    steps: Sequence[int] = (),
) -> Year:
    """`watch` runs the job and yields the probed fields in blocks of steps; then `read` gives its totals."""
    system, steps = job.system, steps or _steps_of(job.system, plan)
    probes, plant = probes_of(job), job.plant
    groups = [
        [*probes.values()],
        [Link(bus, part) for bus in plant.flow.buses for part in ("dv_re", "dv_im")],
        [Link(winding, "loading_squared") for winding in plant.newton.windings],
        [Link(tap, "position") for tap in plant.taps.units],
        [Link(plant.flow, "culprit")],
    ]
    results, blocks, done, culprit = _Results(system, steps) if plant.has.network else None, [], 0, -1.0
    wirings = Wirings([], None if job.wirings.of_step is None else job.wirings.of_step[_rows(steps)])
    for block in watch([link for group in groups for link in group]):
        probed, voltages, windings, taps, culprits = np.split(block, np.cumsum([*map(len, groups[:-1])]), axis=1)
        blocks.append(probed.copy())
        if results:
            for number, part in wirings.stretches(range(done, done + len(block))):
                net, own = job.nets[number], slice(part.start - done, part.stop - done)
                vm_pu, percent = net.readings(voltages[own].view(complex), windings[own])
                results.put(slice(part.start, part.stop), list(net.row_of), vm_pu, net.ends, percent)
            for changer, positions in zip(system.taps.changers, taps.T, strict=True):
                row = system.power[changer.table].index.get_loc(changer.index)
                results.put_taps(slice(done, done + len(block)), changer.table, row, positions)
        done, culprit = done + len(block), culprits[-1, 0]
    totals = _plain(read())
    if totals["failed_step"] >= 0:
        raise job.failure(int(totals["failed_step"]), culprit)
    timeseries = timeseries_of(job, list(probes), np.concatenate(blocks), _rows(steps))
    return Year(totals, _weighted(timeseries, plan), results.frames() if results else {}, plan)


def reference_year(
    system: System,
    design: Design,
    year: int,
    plan: Plan | None = None,
    read: Callable[[Assembly], Totals] = read_totals,
) -> Year:
    """`plan` is the one that the net's controller is going to follow."""
    steps = _steps_of(system, plan)
    net, conditions = net_with(system.net, design)
    dispatcher, power, results = find_dispatcher(net), power_net(net), _Results(system, steps)
    progress = tqdm(total=len(steps), desc="pandapower", unit="step", delay=5, disable=None, leave=False)
    sessions: list[Session] = []

    def record(session: Session) -> None:
        sessions.append(session)
        if gauge := session.gauge:
            step, loading = slice(len(sessions) - 1, len(sessions)), gauge.loading_percent(power)[None, :]
            results.put(step, gauge.bus_rows.index, gauge.vm_pu(power), gauge.ends, loading)
            for table in TAP_TABLES:
                results.put_taps(step, table, slice(None), tap_positions(power, table))
        progress.update()

    dispatcher.watch(record, conditions, year - 1)
    with progress:
        _run_stock(net, system, steps, sessions)
    last = sessions[-1]
    frames, gas = results.frames() if last.gauge else {}, last.gas.lowest if last.gas else None
    return Year(read(last.stepper.job), _weighted(last.timeseries(), plan), frames, plan, gas)


def _run_stock(net: Net, system: System, steps: Sequence[int], finished: Sized) -> None:
    run, failures = run_timeseries, [LoadflowNotConverged, ControllerNotConverged, NetCalculationNotConverged]
    if is_multinet(net) or is_pipe_net(net):
        from pandapipes.multinet.timeseries import run_time_series_multinet
        from pandapipes.pf.pipeflow_setup import PipeflowNotConverged
        from pandapipes.timeseries import run_time_series

        run = (run_time_series_multinet if is_multinet(net) else run_time_series).run_timeseries
        failures.append(PipeflowNotConverged)
    for member in [net, *members(net)]:
        for controller in member.controller.object:
            source = getattr(controller, "data_source", None)
            if isinstance(source, DFData) and isinstance(source.df.index, pd.DatetimeIndex):
                source.df = source.df.reset_index(drop=True)  # steps are row positions
    for member in members(net):  # the default writer would keep far more, and save it to files
        member.pop("output_writer", None)
        OutputWriter(member, output_path=None, log_variables=[("res_ext_grid", "p_mw")] * (member is power_net(net)))
    try:
        run(net, steps, verbose=False)
    except tuple(failures) as error:
        raise not_converged(system, steps[len(finished)], _unsettled(net, error)) from error


def _unsettled(net: Net, error: Exception) -> str:
    """pandapower does not say which controllers failed, and hides the first error behind its own."""
    if not isinstance(error, ControllerNotConverged):
        return ""
    if str(cause := error.__context__ or error).startswith(DISAGREEMENT):
        return str(cause).partition(": ")[2]
    table, power = power_net(net).controller, power_net(net)
    others = [c for c in table.object[table.in_service.astype(bool)] if not is_dispatcher(c)]
    others = [c for c in others if type(c) is not ConstControl and not is_der(c)] or others
    moving = [controller for controller in others if not controller.is_converged(power)] or others
    return f"{' or '.join(map(described, moving))} does not come to rest" if moving else ""
