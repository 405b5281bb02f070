"""One run of a time series: the engine, pandapower's power flow, and the tables between them."""

from pandapower.auxiliary import ControllerNotConverged

from pandahybrid.controllers.stepper import Stepper
from pandahybrid.controllers.tables import Edits, SetpointWriter
from pandahybrid.elements.nets import Net
from pandahybrid.system.network import Gauge, forget_solution, last_solution, run_again
from pandahybrid.system.system import Designs, System

SHARED_FLOWS = 20  # pandapower allows all controllers together 30 power flows a step
MOST_FLOWS = 600


class Session:
    def __init__(self, system: System, edits: Edits, conditions: Designs, years_gone: int) -> None:
        self.net: Net = system.power
        self.edits = edits
        self.stepper = Stepper(system, conditions, years_gone)
        self.writer = SetpointWriter(self.net, self.stepper.job)
        self.step = -1
        self.finished = True
        self.gauge: Gauge | None = None
        self._seen: object = None
        self._flows, self._settled = 0, False
        forget_solution(self.net)

    def begin(self, step: int, recycles_gens: bool) -> None:
        if not self.finished:
            self.stepper.abandon()
        if not self.finished or (self.writer.writes_gens and not recycles_gens):
            forget_solution(self.net)
        self.step, self.finished, self._flows, self._settled = step, False, 0, False
        self.stepper.begin(step)
        self.writer.write_profiles(self.net, self.edits, step)
        self._write()

    def is_settled(self) -> bool:
        """Whether the last power flow agrees with the dispatch. If not, the net now holds a better guess."""
        if not self.stepper.plant.has_network:
            self._flows += 1
            return self._flows > 1
        solution = last_solution(self.net)
        if solution is None or solution is self._seen:
            return self._settled
        if self.gauge is None or not self.gauge.fits(self.net):
            self.gauge = Gauge(self.net)
        self._seen, self._flows = solution, self._flows + 1
        self._settled = self.stepper.accept_exchange(self.gauge.exchange_mva(self.net))
        if not self._settled:
            self._write()
        return self._settled

    def help_along(self) -> None:
        """Run the power flows of a hard step here, since pandapower would give up on it."""
        if self._flows >= SHARED_FLOWS:
            self._solve_alone()

    def finish(self) -> None:
        plant = self.stepper.plant
        if plant.has_network:
            self._solve_alone()  # a controller on a later level may have changed the net
            assert self.gauge is not None
            plant.min_vm_pu, plant.max_vm_pu, plant.max_loading_percent = self.gauge.extremes(self.net)
        self.stepper.end()
        self.writer.write_charge(self.net, self.edits)
        self.finished = True

    def _solve_alone(self) -> None:
        while not self.is_settled():
            if self._flows > MOST_FLOWS:
                clock = self.stepper.job.system.clock
                raise ControllerNotConverged(
                    f"dispatch and power flow do not agree at {clock.name(self.step)}"
                )
            run_again(self.net)

    def _write(self) -> None:
        self.writer.write_dispatch(self.net, self.edits)
        self._seen = last_solution(self.net)
