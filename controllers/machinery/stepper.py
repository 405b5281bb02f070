"""Take the engine through its step in Python, with pandapower as the solver of the network."""

import numpy as np

from pandahybrid.compiler.driver import Run
from pandahybrid.controllers.machinery.keeper import StockKeeper
from pandahybrid.elements.nets import Net
from pandahybrid.elements.roles import POWER
from pandahybrid.engine.acting import blame_steepest
from pandahybrid.engine.books import book_step
from pandahybrid.engine.charging import forget_cars
from pandahybrid.engine.convergence import MAX_ITERATIONS, PATIENCE, TOLERANCE_MW, TOLERANCE_PU, damping, take_flow
from pandahybrid.engine.foresight.forecast import planner_in_python
from pandahybrid.engine.inverters import move_battery, move_source, reads_voltage
from pandahybrid.engine.keeping.data import NO_OUTLOOK, Readiness
from pandahybrid.engine.power import offer_power
from pandahybrid.engine.steering import offer_steered
from pandahybrid.engine.step import SETTLED, Aides, advance_with_pipes, begin_step, settle
from pandahybrid.errors import InputError
from pandahybrid.scheduling.nets.following import PlanRules
from pandahybrid.system.assembly import Assembly
from pandahybrid.system.network import Gauge, last_solution, voltages_after


def rehearse(job: Assembly, trial: Assembly) -> Readiness:
    """From a compiled run of `trial`, the same design: start the cyclic stores where they end, and return what the
    batteries keep ready."""
    run = Run(trial)
    if job.cyclic:
        run.complete()
        for store, start_mwh in zip(job.cyclic, run.starts_mwh, strict=True):
            store.energy_mwh = start_mwh[0]
    run.survey()
    return run.outlook


class Stepper:
    def __init__(self, job: Assembly, plan: PlanRules | None = None, outlook: Readiness = NO_OUTLOOK) -> None:
        self.job, self.plant, self._plan = job, job.plant, plan
        self.keeper = StockKeeper(job, outlook) if job.kept else None
        self._rules = plan.rules if plan else job.askers()
        self.plant.use_plain_floats()
        kinds = {name: job.system.assets[name].kind for name in job.records}
        self._units = [(job.records[name], kind.sign(POWER)) for name, kind in kinds.items() if POWER in kind.carriers]
        self._units += [(source, 1) for source in job.existing.values()]
        inverters = self.plant.inverters
        groups = (
            (inverters.of_sources, self.plant.sources, move_source),
            (inverters.of_batteries, self.plant.batteries, move_battery),
        )
        self._moving = [
            (law, job.bus_of[group.units[law.unit]], move)
            for laws, group, move in groups
            for law in laws
            if reads_voltage(law)
        ]
        self.aides: Aides = (None, None, None, None, *planner_in_python(job))
        self._now: list[float] = []
        self._is_settled = False
        self._last_guess: tuple[complex, complex] | None = None  # and its error

    def begin(self, step: int) -> None:
        if not 0 <= step < len(self.job.inputs):
            raise InputError(
                f"time step {step} is outside the profiles, whose rows are 0 to {len(self.job.inputs) - 1}"
            )
        next_step = self.plant.progress.step + 1 if self._now else 0
        self._now = self.job.inputs[step].tolist()
        if self._plan:
            self._plan.enter(step, self._now)
        elif step != next_step:
            forget_cars(self.plant.chargers)
        begin_step(self.plant, step, self._now)
        self._advance()

    def ask_afresh(self) -> None:
        self.plant.progress.asked = self.plant.progress.iteration = 0
        self._advance()

    def abandon(self) -> None:
        """Forget a step that failed."""
        flow = self.plant.flow
        flow.losses_mw = flow.losses_mvar = flow.failed = 0.0
        flow.failed_step = flow.culprit = -1.0
        forget_cars(self.plant.chargers)

    def end(self) -> None:
        book_step(self.plant, self._now)
        if self._plan:
            self._plan.leave()

    def observe(self, seen: dict[int, float]) -> bool:
        """Take these inputs in place of the step's own. False if that has moved a set-point."""
        if all(abs(self._now[column] - value) < 0.1 * TOLERANCE_MW for column, value in seen.items()):
            return True
        for column, value in seen.items():
            self._now[column] = self.job.inputs[self.plant.progress.step, column] = value
        shares = self.plant.load.shed_share, self.plant.sources.curtailed_share
        before = [(unit.p_mw, unit.q_mvar) for unit in self.job.bus_of]
        offer_power(self.plant, self._now)
        if self.plant.has.steering:
            offer_steered(self.plant, self._now)
        self.ask_afresh()
        stands = shares == (self.plant.load.shed_share, self.plant.sources.curtailed_share)
        return stands and before == [(unit.p_mw, unit.q_mvar) for unit in self.job.bus_of]

    def accept_flow(self, net: Net, gauge: Gauge) -> bool:
        """Take in pandapower's solution. True if the set-points stand, False if they have moved."""
        flow = self.plant.flow
        assumed, measured = complex(flow.losses_mw, flow.losses_mvar), gauge.exchange_mva(net) - self._net_demand_mva()
        curves_stand = self._follow_voltages(net, gauge)
        if self._is_settled and curves_stand and abs(measured - assumed) < TOLERANCE_MW:
            return True  # another controller asked for this flow
        if self._is_settled:  # and has changed the net, so the rules may have their say again
            self.plant.progress.asked, self.plant.progress.iteration = 1, 0
        # The flow is exact, so it has converged if its losses move no unit.
        flow.losses_mw, flow.losses_mvar = measured.real, measured.imag
        settle(self.plant, False)
        stands = curves_stand and flow.moved_mw < TOLERANCE_MW
        guess = measured if stands else assumed + self._correction(assumed, measured - assumed)
        take_flow(self.plant, guess.real, guess.imag, stands)
        if self.plant.progress.iteration == MAX_ITERATIONS:
            blame_steepest(self.plant, True)
        return self._advance()

    def sense(self, net: Net, gauge: Gauge) -> None:
        """What the units that have their own rule will see of this step."""
        job, vm_pu = self.job, dict(zip(gauge.bus_rows.index, gauge.vm_pu(net).tolist(), strict=True))
        for name, seat in job.steered.items():
            seat.vm_pu = vm_pu.get(job.bus_of[job.records[name]], 1.0)
        for branch, watched in zip(self.plant.steering.branches, job.watched, strict=True):
            branch.p_mw, branch.q_mvar, branch.loading_percent = gauge.flow_of(net, *watched)

    def keep_limits(self, net: Net, gauge: Gauge) -> bool:
        """For a flow that has settled. True if the set-points stand."""
        if self.keeper is None or not self.keeper.correct(net, gauge):
            return True
        self.ask_afresh()
        return False

    def _follow_voltages(self, net: Net, gauge: Gauge) -> bool:
        """Whether the inverters saw the voltages that came. If not, they see those that Newton's method expects."""
        live = [(law, gauge.bus_rows[bus], move) for law, bus, move in self._moving if bus in gauge.bus_rows]
        if not live:
            return True
        rows, seen_pu = np.array([row for _, row, _ in live]), np.array([law.vm_pu for law, _, _ in live])
        off_pu = np.abs(last_solution(net))[rows] - seen_pu
        if np.abs(off_pu).max() < TOLERANCE_PU:
            return True
        slopes = np.array([complex(law.mw_per_pu, law.mvar_per_pu) for law, _, _ in live])
        next_pu = voltages_after(net, rows, slopes * off_pu, slopes) if slopes.any() else seen_pu + off_pu
        missed = max(move(self.plant, law, vm) for (law, _, move), vm in zip(live, next_pu.tolist(), strict=True))
        return missed <= 0 and not slopes.any()

    def _advance(self) -> bool:
        self._is_settled = advance_with_pipes(self.plant, self._rules, self.aides) == SETTLED
        return self._is_settled

    def _correction(self, assumed: complex, error: complex) -> complex:
        """A secant step, since each try costs a whole power flow; a damped one if that does not settle."""
        last, self._last_guess = self._last_guess, (assumed, error)
        if last is None or not 0 < self.plant.progress.iteration < PATIENCE:
            return error * damping(self.plant, error.real, error.imag)
        change = error - last[1]
        weight = (error * change.conjugate()).real / max(abs(change) ** 2, 1e-300)
        return error - weight * (assumed - last[0] + change) if abs(weight) < 0.5 else error

    def _net_demand_mva(self) -> complex:
        """What the reference buses would give if the network had no losses."""
        load, used = self.plant.load, 1 - self.plant.sources.curtailed_share
        own_mva = complex(load.mw, load.mvar) * (1 - load.shed_share)
        own_mva += complex(load.fixed_mw, load.fixed_mvar - load.existing_mvar * used)
        return own_mva - sum(sign * complex(unit.p_mw, unit.q_mvar) for unit, sign in self._units)
