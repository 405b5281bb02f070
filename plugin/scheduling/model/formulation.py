"""Turn a `Problem` into a `Program`, keeping the expressions from which a schedule is read."""

import numpy as np

from pandahybrid.errors import InputError
from pandahybrid.scheduling.model.checks import BEYOND_LIMITS, DEMAND, DUMPED, UNSERVED, WEAR
from pandahybrid.scheduling.model.commitment import add_converter
from pandahybrid.scheduling.model.linear import Expression, Floats, Program, summed
from pandahybrid.scheduling.model.metering import Metering
from pandahybrid.scheduling.model.problem import Carrier, FlexibleDemand, FlowLimit, Problem, Storage, Supply, Wear


class Formulation:
    """With `elastic`, every balance gets a shortage and a surplus, so that it can always be met.

    Without levels, stores take and give freely within their power limits.
    """

    def __init__(self, problem: Problem, *, elastic: bool = False, with_levels: bool = True) -> None:
        self.problem = problem
        self.program = Program()
        self.flows_mw: dict[tuple[str, str], Expression] = {}  # by carrier and asset, into the carrier
        self.p_mw: dict[str, Expression] = {}
        self.on: dict[str, Expression] = {}
        self.level_mwh: dict[str, Expression] = {}  # one entry more than steps: the start comes first
        self.gain_mwh: dict[str, Expression] = {}
        self.missed_mwh: dict[str, Expression] = {}  # by a flexible demand's stays, at their last steps
        self._through_mw: dict[str, Expression] = {}  # into a store, plus out of it
        self._worn = {wear.name: wear for wear in problem.wears if wear.price}
        self.costs: dict[str, Expression] = {}
        self.demand_charges: list[Expression] = []
        self.imbalances_mw: dict[str, tuple[Expression, Expression, Expression]] = {}
        self.trades: list[tuple[Supply, Expression, Expression]] = []  # what is bought, and what is sold

        for supply in problem.supplies:
            self._add_supply(supply)
        for unit in problem.converters:
            terms = add_converter(self.program, unit, problem.steps, problem.step_h)
            self.p_mw[unit.name], self.costs[unit.name] = terms.p_mw, terms.cost
            self.flows_mw |= {(carrier, unit.name): flow for carrier, flow in terms.flows_mw.items()}
            if terms.on is not None:
                self.on[unit.name] = terms.on
                columns, units = terms.on.columns, np.round(self._per_step(unit.must_run) * unit.count)
                self.program.lower[columns] = units.clip(self.program.lower[columns], self.program.upper[columns])
        for store in problem.stores:
            self._add_store(store)
            if with_levels:
                self._add_levels(store)
        for wear in self._worn.values():
            self._add_wear(wear)
        for demand in problem.demands:
            self._add_flexible(demand)
        for carrier in problem.carriers:
            self._add_balance(carrier, elastic)
        for limit in problem.limits:
            self._add_limit(limit)
        if not elastic:
            for trade in self.trades:
                self._forbid_resale(*trade)
        self.program.variables(1, upper=0.0)  # HiGHS does not judge the rows of a model with no column

    @property
    def objective(self) -> list[Expression]:
        return [*self.costs.values(), *self.demand_charges]

    def _per_step(self, value: object) -> Floats:
        return np.broadcast_to(np.asarray(value, dtype=float), self.problem.steps)

    def _add_supply(self, supply: Supply) -> None:
        program, steps = self.program, self.problem.steps
        net = bought = program.variables(steps, supply.min_mw, supply.max_mw)
        hourly = bought * supply.price_per_mwh
        if np.any(supply.quadratic_price_per_mw2_h):
            peak = sum(float(np.max(np.abs(carrier.demand_mw))) for carrier in self.problem.carriers)
            typical = min(peak or np.inf, float(np.max(supply.max_mw)))
            square = program.squared(bought, typical if 0 < typical < np.inf else 1.0)
            hourly += square * supply.quadratic_price_per_mw2_h
        if np.any(supply.export_max_mw):
            sold = program.variables(steps, upper=np.where(supply.min_mw > 0, 0.0, supply.export_max_mw))
            net, hourly = bought - sold, hourly - sold * supply.export_price_per_mwh
            self.trades.append((supply, bought, sold))
        if supply.demand_charges:
            metering = Metering(self.problem, supply)
            means_mw = metering.means_mw(bought)
            for charge, month, windows in metering.bills():
                unpaid = program.variables(1)
                program.at_most(means_mw[windows], (unpaid + charge.paid_peak_mw.get(month, 0.0))[0 * windows])
                self.demand_charges.append(unpaid * metering.price_per_mw(charge, month))
        self.flows_mw[supply.carrier, supply.name] = self.p_mw[supply.name] = net
        self.costs[supply.name] = hourly * self.problem.step_h

    def _forbid_resale(self, supply: Supply, bought: Expression, sold: Expression) -> None:
        """Elsewhere buying to sell gains nothing, and only the net flow is reported."""
        gainful = self._per_step(supply.export_price_per_mwh > supply.price_per_mwh) > 0
        if not gainful.any():
            return
        # What the rest of the carrier can take or give bounds the trade more tightly than its limits.
        takes, gives = np.zeros(len(bought)), np.zeros(len(bought))
        for (carrier, asset), flow in self.flows_mw.items():
            if carrier == supply.carrier and asset != supply.name:
                takes, gives = takes + self._highest(-flow), gives + self._highest(flow)
        most_bought = np.minimum(supply.max_mw, takes.clip(0))[gainful]
        most_sold = np.minimum(supply.export_max_mw, gives.clip(0))[gainful]
        if not np.isfinite(most_bought + most_sold).all():
            raise InputError(
                f"{supply.name} pays more for export than it charges for import at step {gainful.argmax()}, "
                "and nothing else limits the trade: give it a finite import and export limit"
            )
        bought, sold = bought[gainful], sold[gainful]
        self.program.enforce(self.program.either(bought, sold, most_bought, most_sold, bought - sold))

    def _highest(self, expression: Expression) -> Floats:
        highest = expression.constant
        for columns, values in expression.terms:
            bound = np.where(values > 0, self.program.upper[columns], self.program.lower[columns])
            highest = highest + values * bound
        return highest

    def _add_levels(self, store: Storage) -> None:
        program, steps, step_h = self.program, self.problem.steps, self.problem.step_h
        lower, upper = np.full(steps + 1, float(store.min_mwh)), np.full(steps + 1, float(store.max_mwh))
        lower[-1] = max(store.min_mwh, store.end_min_mwh)
        if store.start_mwh is not None:
            lower[0] = upper[0] = store.start_mwh
        level = program.variables(steps + 1, lower, upper)
        if store.start_mwh is None:
            program.equal(level[:1], level[-1:])
        program.equal(level[1:], level[:-1] * (1 - store.loss_per_h) ** step_h + self.gain_mwh[store.name])
        self.level_mwh[store.name] = level

    def _add_store(self, store: Storage) -> None:
        program, steps, step_h = self.program, self.problem.steps, self.problem.step_h
        stored, drawn = store.charge_efficiency * step_h, step_h / store.discharge_efficiency
        most_in = np.minimum(store.charge_max_mw, store.max_mwh / stored)
        most_out = np.minimum(store.discharge_max_mw, store.max_mwh / drawn)
        is_free = not np.any(store.discharge_cost_per_mwh) and store.name not in self._worn
        if store.charge_efficiency == store.discharge_efficiency == 1 and is_free:
            net = program.variables(steps, -most_out, most_in)
            gain = net * step_h
            self.costs[store.name] = Expression(np.zeros(steps))
        else:
            charge, discharge = (program.variables(steps, 0.0, most_in), program.variables(steps, 0.0, most_out))
            net, gain = charge - discharge, charge * stored - discharge * drawn
            program.either(charge, discharge, most_in, most_out, gain)
            self._through_mw[store.name] = charge + discharge
            self.costs[store.name] = discharge * (store.discharge_cost_per_mwh * step_h)
        self.flows_mw[store.carrier, store.name] = -net
        self.p_mw[store.name], self.gain_mwh[store.name] = net, gain

    def _add_wear(self, wear: Wear) -> None:
        steps = self.problem.steps
        use = (self._through_mw | self.on)[wear.name] * self.problem.step_h
        cost = use * wear.price
        if wear.excess_price:
            excess = self.program.variables(1)
            self.program.limit_total([use, -excess], wear.spare + self._per_step(wear.allowed).sum())
            cost += excess[np.zeros(steps, np.intp)] * (wear.excess_price / steps)
        self.costs[WEAR] = cost + self.costs.get(WEAR, 0.0)

    def _add_flexible(self, demand: FlexibleDemand) -> None:
        program, steps, step_h = self.program, self.problem.steps, self.problem.step_h
        stay = demand.stay_numbers()
        firsts, lasts = np.flatnonzero(np.diff(stay, prepend=-1)), np.flatnonzero(np.diff(stay, append=steps))
        due_mwh = demand.asked_mwh[firsts] - demand.later_mwh[lasts]
        due_mwh[0] += demand.behind_mwh
        delay = (np.arange(steps) - firsts[stay]) / (lasts - firsts).clip(1)[stay]
        if demand.is_cycle(step_h):
            delay = (delay + (stay > 0)) / 2  # the first piece goes first, so that the last can make up for it
            due_mwh[0] += due_mwh[-1]
            stay, due_mwh, lasts = stay % stay[-1], due_mwh[:-1], lasts[:-1]
        due_mwh, may_miss_mwh = due_mwh.clip(0), np.zeros(steps)
        floor_mw = np.minimum(demand.floor_mw, demand.max_mw)
        assured_mwh = np.bincount(stay, (demand.max_mw if demand.unserved_price_per_mwh is None else floor_mw) * step_h)
        may_miss_mwh[lasts] = (due_mwh - assured_mwh).clip(0)
        at_floor = (np.bincount(stay, self._per_step(demand.keeps_floor)) > 0) & (may_miss_mwh[lasts] > 0)
        p_mw = program.variables(steps, floor_mw * at_floor[stay], demand.max_mw)
        missed_mwh = program.variables(steps, upper=may_miss_mwh)
        program.equal_sums(p_mw * step_h + missed_mwh, stay, due_mwh)
        self.flows_mw[demand.carrier, demand.name], self.p_mw[demand.name] = -p_mw, p_mw
        self.missed_mwh[demand.name] = missed_mwh
        self.costs[demand.name] = missed_mwh * (demand.unserved_price_per_mwh or 0.0)
        self.costs[demand.name] += p_mw * (delay * demand.delay_price_per_mwh * step_h)

    def _add_limit(self, limit: FlowLimit) -> None:
        is_limited = np.isfinite(limit.upper_mw)
        if not len(steps := np.flatnonzero(is_limited)):
            return
        flows = (self.flows_mw[key][steps] * self._per_step(weight)[steps] for key, weight in limit.weights.items())
        total_mw = summed([Expression(np.zeros(len(steps))), *flows])
        if limit.price_per_mwh is not None:
            beyond_mw = self.program.variables(len(steps))
            total_mw -= beyond_mw
            charged_mw = (beyond_mw[(np.cumsum(is_limited) - 1).clip(0)] - limit.excused_mw) * is_limited
            cost = charged_mw * (limit.price_per_mwh * self.problem.step_h)
            self.costs[BEYOND_LIMITS] = cost + self.costs.get(BEYOND_LIMITS, 0.0)
        self.program.require(total_mw, upper=limit.upper_mw[steps])

    def _add_balance(self, carrier: Carrier, elastic: bool) -> None:
        program, steps, step_h = self.program, self.problem.steps, self.problem.step_h
        demand = self._per_step(carrier.demand_mw)
        self.flows_mw[carrier.name, DEMAND] = Expression(-demand)
        if carrier.unserved_price_per_mwh is not None:
            unserved = self.flows_mw[carrier.name, UNSERVED] = program.variables(steps, upper=demand.clip(0))
            cost = unserved * (carrier.unserved_price_per_mwh * step_h)
            self.costs[UNSERVED] = cost + self.costs.get(UNSERVED, 0.0)
        if np.any(carrier.dump_max_mw):
            dumped = program.variables(steps, upper=carrier.dump_max_mw)
            self.flows_mw[carrier.name, DUMPED] = -dumped
            self.costs[DUMPED] = dumped * (carrier.dump_price_per_mwh * step_h) + self.costs.get(DUMPED, 0.0)
        balance = summed(flow for (name, _), flow in self.flows_mw.items() if name == carrier.name)
        if elastic:
            sheddable = demand.clip(0) * (carrier.unserved_price_per_mwh is None)
            shed = program.variables(steps, upper=sheddable)
            lacking, surplus = program.variables(steps), program.variables(steps)
            self.imbalances_mw[carrier.name] = shed, lacking, surplus
            program.equal(shed + lacking + balance, surplus)
        else:
            program.equal(balance, 0.0)
