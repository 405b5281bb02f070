"""One run of a time series: the engine, the stock solvers, and the tables between them."""

from typing import Any

import numpy as np
import pandas as pd
from pandapower.auxiliary import ControllerNotConverged

from pandahybrid.controllers.machinery.others import Observer, set_aside
from pandahybrid.controllers.machinery.plans import stepper_for
from pandahybrid.controllers.machinery.tables import Edits, SetpointWriter
from pandahybrid.elements.nets import Net
from pandahybrid.errors import SimulationError
from pandahybrid.system.balance import TOLERANCE_MW
from pandahybrid.system.network import Gauge, check_solver, drawn_mw, forget_solution, last_solution, polish, run_again
from pandahybrid.system.recording import probes_of, timeseries_of
from pandahybrid.system.system import System
from pandahybrid.system.tap_changers import tap_positions
from pandahybrid.typedefs import Design

SHARED_TURNS = 20  # pandapower allows all controllers together 30 turns a step
MOST_TURNS = 600
DISAGREEMENT = "dispatch and flows do not agree"


class Session:
    def __init__(self, system: System, edits: Edits, conditions: Design, years_gone: int) -> None:
        self.system, self.edits = system, edits
        self.net: Net = system.power
        self.stepper = stepper_for(system, conditions, years_gone)
        self.writer = SetpointWriter(self.net, self.stepper.job)
        self.step, self.finished = -1, True
        self.gauge: Gauge | None = None
        self.heat = self.gas = None
        if system.piping or system.gas:
            from pandahybrid.controllers.machinery.pipe_session import GasSession, HeatSession

            self.heat = HeatSession(self.stepper.job, edits) if system.piping else None
            self.stepper.aides = None, None, self.heat, None, *self.stepper.aides[4:]
            self.gas = GasSession(self.stepper.job, edits) if system.gas else None
        is_watched = system.foreign and system.topology.has_branches
        self._observer = Observer(self.net, self.stepper.job, edits) if is_watched else None
        # A recycled flow misses a switch or a new voltage, and keeps generators at the limits that they once met.
        self._rebuilds = bool(system.drivers.beyond_power or system.foreign)
        self._probes = probes_of(self.stepper.job)
        self._rows: dict[int, np.ndarray] = {}
        self._seen: object = None
        self._turns, self._settled = 0, False
        forget_solution(self.net)

    def begin(self, step: int, recycles_gens: bool) -> None:
        if not self.finished:
            self.stepper.abandon()
        if not self.finished or self._rebuilds or (self.writer.writes_gens and not recycles_gens):
            forget_solution(self.net)
        if self._rebuilds:
            self.gauge = None
        set_aside(self.net, self.system.laws.followed)
        self.step, self.finished, self._turns = step, False, 0
        if self.heat:
            self.heat.begin(step)
        self.stepper.begin(step)
        self.writer.write_profiles(self.net, self.edits, step)
        self._write()

    def is_settled(self) -> bool:
        """Whether the last solutions agree with the dispatch. If not, the nets now hold a better guess."""
        self._turns += 1
        if self.heat and self.heat.advance():
            self.stepper.ask_afresh()
            self._write()
            return False
        if self.heat and not self.heat.settled:
            return False
        if not self.stepper.plant.has.network:  # nothing to learn from the flow, but one must follow the writing
            settled, self._settled = self._settled, True
            return settled
        check_solver(self.net)
        solution = last_solution(self.net)
        if solution is None or solution is self._seen:
            return self._settled
        if self.gauge is None or not self.gauge.fits(self.net):
            self.gauge = Gauge(self.net)
        if not self.stepper.plant.has.grid:
            polish(self.net)
        self._seen = last_solution(self.net)
        stands = self._observer is None or self.stepper.observe(self._observer.seen(self.gauge))
        self._settled = stands and self.stepper.accept_flow(self.net, self.gauge)
        if self._settled and self.stepper.keeper and not self._moving_taps():
            self._settled = self.stepper.keep_limits(self.net, self.gauge)
        if self.stepper.plant.flow.failed:
            raise self._disagreement()
        if not self._settled or (self.heat and not self.heat.settled):
            self._write()
        return self._settled

    def help_along(self) -> None:
        """Run the flows of a hard step here, since pandapower would give up on it."""
        if self._turns >= SHARED_TURNS:
            self._solve_alone()

    def finish(self) -> None:
        self._solve_alone()  # a controller on a later level may have changed the net
        if self.gauge:
            self._measure(self.gauge)
        if self.gas:
            self.gas.check(self.step)
        self.stepper.end()
        self.writer.write_charge(self.net, self.edits)
        self._rows[self.step] = np.array([link.value for link in self._probes.values()])
        self.finished = True

    def name_what_is_not_kept(self) -> None:
        if self.stepper.keeper and self.gauge:
            self.stepper.keeper.name_what_is_not_kept(self.net, self.gauge)

    def timeseries(self) -> pd.DataFrame:
        """Of the steps that have finished."""
        rows = np.array(list(self._rows.values())).reshape(-1, len(self._probes))
        return timeseries_of(self.stepper.job, list(self._probes), rows, np.array(list(self._rows), int))

    def _measure(self, gauge: Gauge) -> None:
        plant, flow = self.stepper.plant, self.stepper.plant.flow
        flow.min_vm_pu, flow.max_vm_pu, flow.max_loading_percent, flow.violated = gauge.extremes(self.net)
        for tap, changer in zip(plant.taps.units, self.system.taps.changers, strict=True):
            tap.position = tap_positions(self.net, changer.table)[self.net[changer.table].index.get_loc(changer.index)]
        if plant.has.steering:
            self.stepper.sense(self.net, gauge)
        if self._observer:
            self._observer.book_units(gauge)
        if plant.has.varying_draw:
            branches_mw, flow.shunt_mw, flow.extra_demand_mw = drawn_mw(self.net)
            rest_mw = flow.losses_mw - branches_mw - flow.shunt_mw - flow.extra_demand_mw
            if not abs(rest_mw) < TOLERANCE_MW * (self.net.sn_mva + abs(plant.load.mw)):
                raise SimulationError(
                    f"the power does not balance at {self.system.clock.name(self.step)}: {rest_mw:.6g} MW are "
                    "neither lost in a branch nor in the row of any element"
                )

    def _solve_alone(self) -> None:
        while not (is_settled := self.is_settled()) or self._moving_taps():
            if self._turns > MOST_TURNS:
                raise self._disagreement()
            if self.heat and not self.heat.settled:
                self.heat.run_again()
                continue
            for controller in self._moving_taps() if is_settled else ():
                controller.control_step(self.net)
            if self.net.get("_options"):  # no stock run solves a pipe net's one bus
                run_again(self.net)
            if self.gas:
                self.gas.run_again()

    def _moving_taps(self) -> list[Any]:
        """Limits are kept once the taps are at rest, and those must then be free to answer."""
        controllers = self.system.drivers.tap_controllers if self.stepper.keeper else ()
        return [controller for controller in controllers if not controller.is_converged(self.net)]

    def _disagreement(self) -> Exception:
        cause = self.stepper.job.blamed(self.stepper.plant.flow.culprit)
        return ControllerNotConverged(
            f"{DISAGREEMENT} at {self.system.clock.name(self.step)}{': ' * bool(cause)}{cause}"
        )

    def _write(self) -> None:
        self.writer.write_dispatch(self.net, self.edits)
        if self.heat:
            self.heat.write()
        if self.gas:
            self.gas.write()
        if self.system.keeps_q_limits:
            forget_solution(self.net)
        self._seen, self._settled = last_solution(self.net), False
