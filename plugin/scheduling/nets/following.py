"""A plan in the place of the rules: each unit gets its own set-point, and the engine balances as it always does.

Like any rule, this one decides who takes up what was not foreseen, such as the network's losses.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pandahybrid.compiler.pipe_solver import aides_in_python
from pandahybrid.elements.roles import Role
from pandahybrid.engine.acting import rewire
from pandahybrid.engine.charging import forget_cars
from pandahybrid.engine.heat import after_chp_mw, plan_heat
from pandahybrid.engine.heat_state import Heat
from pandahybrid.engine.inputs import ASKED_MWH, BEYOND_MWH, HOURS_AFTER, MONTH_ENDS
from pandahybrid.engine.language import ENDLESS, Record
from pandahybrid.engine.machines import commit, load_in_merit_order, range_mw, start_next
from pandahybrid.engine.power import net_load_mw
from pandahybrid.engine.records import AS_PLANNED, Car, Charger, Heater, Store, Stores
from pandahybrid.engine.state import SOLVER_NOISE_MW, TINY_MW, Fleet, Plant
from pandahybrid.engine.step import Rules, run_step
from pandahybrid.engine.units import clip
from pandahybrid.errors import InputError
from pandahybrid.scheduling.nets.planning import (
    FIRST_PIECE,
    LAST_PIECE,
    LOSSES_COLUMN,
    Block,
    Plan,
    car_column,
    cut_columns,
    heat_column,
)
from pandahybrid.scheduling.nets.translation import cost_of, has_sites
from pandahybrid.system.assembly import Assembly
from pandahybrid.system.carried import sums_of
from pandahybrid.system.totals import read_totals


class _Lever(NamedTuple):
    """A wish that can be moved between bounds. `sign` is 1 if raising it adds to the supply."""

    record: Record
    field: str
    low: float
    high: float
    sign: float

    @property
    def is_free(self) -> bool:
        return self.low + TINY_MW < getattr(self.record, self.field) < self.high - TINY_MW

    def take_up(self, gap_mw: float) -> float:
        """Returns what is left of the gap."""
        old = getattr(self.record, self.field)
        new = clip(old + self.sign * gap_mw, min(self.low, old), max(self.high, old))
        setattr(self.record, self.field, new)
        return gap_mw - self.sign * (new - old)


class _HeatPrices:
    """What a further MWh of each heater costs in the present step."""

    def __init__(self, job: Assembly) -> None:
        self._plant, idle = job.plant, read_totals(job)

        def price(total: str) -> float:
            return float(cost_of(job, idle, {total: 1.0})[0])

        self._own = {id(job.records[a.name]): price(f"{a.name}.output_mwh") for a in job.system.in_role(Role.CONVERTER)}
        self._surcharge = price("import_mwh") - 1000 * job.plant.grid.flat_import_price if job.plant.has.grid else 0.0

    def per_mwh(self, heater: Heater, exports: bool) -> float:
        """An island's power has no price, so there the merit order holds."""
        if not self._plant.has.grid:
            return 0.0
        grid = self._plant.grid
        power = 1000 * grid.export_price if exports else 1000 * grid.import_price + self._surcharge
        return self._own[id(heater)] + (power / heater.cop if heater.electric else 0.0)


class PlanRules:
    """Call `enter` before each step and `leave` after it. It runs in Python, on the job's own plant.

    `fill` plans the steps that lie between the plan's periods, from the first and their number.
    """

    def __init__(self, job: Assembly, plan: Plan, fill: Callable[[int, int], Block] | None = None) -> None:
        self._job, self._blocks, self._fill = job, list(plan.blocks), fill
        self._period_steps = len(plan.blocks[0].steps)
        self._names = {id(record): name for name, record in job.records.items()}
        is_free = np.all(plan.solves.get("wear_is_free", True))
        worn = [id(job.records[name]) for name in job.records if not is_free and job.values[name].get("life_cycles")]
        self._take_spill = [store for store in job.plant.batteries.units if id(store) not in worn]
        self._block: Block | None = None
        self._columns: dict[str, list[float]] = {}
        self._row, self._last_step = 0, -2
        self._owed_mwh: dict[str, float] = {}  # by car: what the first piece of a cut stay leaves to the last
        plant = job.plant
        plant.has.plan, plant.heaters.take_surplus = True, 0.0
        plant.grid.wanted_export_mw, self._early_dump_mw = ENDLESS, float(plant.surplus.early_dump_mw)
        self._keeps_limits, self._cuts = plan.keeps_limits, cut_columns(job) if plan.keeps_limits else {}
        if plan.keeps_limits:  # where power goes matters, so a dump load takes only what is planned for it
            self._early_dump_mw = 0.0
        for charger in plant.chargers.units:
            charger.charging = AS_PLANNED
        self._prices = _HeatPrices(job) if has_sites(job) else None

    @property
    def rules(self) -> Rules:
        return self._answer_power, self._answer_heat

    # From step to step

    def enter(self, step: int, now: list[float]) -> None:
        block = self._block_at(step)
        self._row, is_new = step - block.first, block is not self._block
        if is_new:
            self._block, self._columns = block, {name: column.tolist() for name, column in block.columns.items()}
            self._scale_totals(1 / block.weight)
        if is_new or step != self._last_step + 1:
            self._take_state(block)
        is_last = step == block.steps[-1]
        if block.is_period:  # it pays for its own peak
            now[MONTH_ENDS] = 12 * len(block.steps) / self._job.system.clock.steps if is_last else 0.0
        for charger in self._job.plant.chargers.units:
            for number, car in enumerate(charger.cars):
                self._enter_stay(charger, car, car_column(self._names[id(charger)], number), now, is_last)
        for column, source in self._cuts.items():
            source.own_cut_mw = self._columns[column][self._row] if column in self._columns else 0.0
        if self._keeps_limits and self._job.plant.has.network:  # a poorer first guess could start a machine
            self._job.plant.flow.losses_mw = self._columns[LOSSES_COLUMN][self._row]
        self._last_step = step

    def leave(self) -> None:
        if self._block and self._last_step == self._block.steps[-1]:
            self._scale_totals(self._block.weight)

    def _block_at(self, step: int) -> Block:
        after = bisect_right(self._blocks, step, key=lambda block: block.first)
        if after and step in self._blocks[after - 1].steps:
            return self._blocks[after - 1]
        if self._fill is None:
            raise InputError(f"the schedule does not cover time step {step}; run its `steps`")
        stop = self._blocks[after].first if after < len(self._blocks) else len(self._job.inputs)
        self._blocks.insert(after, self._fill(step, min(stop - step, self._period_steps)))
        return self._blocks[after]

    def _scale_totals(self, factor: float) -> None:
        """Dividing before a block and multiplying after it makes its steps count `weight` times."""
        for link in sums_of(self._job.plant) if factor != 1 else ():
            setattr(link.record, link.field, factor * link.value)

    def _planned(self, unit: Record, figure: str, row: int | None = None) -> float | None:
        """None for a unit that the plan does not know, as one of no size."""
        column = self._columns.get(f"{self._names[id(unit)]}.{figure}")
        return None if column is None else column[self._row if row is None else row]

    def _take_state(self, block: Block) -> None:
        """The state in which the plan leaves the step before."""
        plant, before = self._job.plant, max(self._row - 1, 0)
        for store in (self._job.records[asset.name] for asset in self._job.system.in_role(Role.STORE)):
            start_mwh = block.start_mwh.get(self._names[id(store)])
            if (level_mwh := self._planned(store, "level_mwh", before) if self._row else start_mwh) is not None:
                store.energy_mwh = clip(level_mwh, store.min_mwh, store.max_mwh)
        for unit in (*plant.gensets.units, *plant.chps.units):
            unit.was_on = unit.last_mw = 0.0
            for timer in unit.timers:
                timer.steps = 0.0
            if self._row or block.is_period:
                unit.was_on, unit.last_mw = (self._planned(unit, figure, before) or 0.0 for figure in ("on", "mw"))
        plant.grid.window_mw *= not block.is_period
        forget_cars(plant.chargers)
        self._owed_mwh.clear()

    def _enter_stay(self, charger: Charger, car: Car, name: str, now: list[float], is_last: bool) -> None:
        """The plan divides a stay that its horizon cuts. Aiming at the need lets a car make up for a cut."""
        if f"{name}_mw" not in self._columns or not charger.scale:  # it charges at once
            return
        need_mwh = self._columns[f"{name}_need_mwh"][self._row]
        car.kept_mwh = need_mwh - self._columns[f"{name}_mw"][self._row] * self._job.step_hours
        pieces = self._columns.get(f"{name}_piece")
        before, piece = (pieces[max(self._row - 1, 0)], pieces[self._row]) if pieces else (0.0, 0.0)
        if before == FIRST_PIECE != piece:
            self._owed_mwh[name] = min(car.energy_mwh, car.beyond_mwh)
        if piece == LAST_PIECE:
            need_mwh += self._owed_mwh.pop(name, 0.0)
        may_owe = piece == FIRST_PIECE and car.kept_mwh <= SOLVER_NOISE_MW * self._job.step_hours
        now[car.column + BEYOND_MWH] = ENDLESS if may_owe else 0.0
        now[car.column + ASKED_MWH] = need_mwh / charger.scale
        if is_last:
            now[car.column + HOURS_AFTER] = 0.0

    # The answers

    def _set_stores(self, stores: Stores) -> None:
        """Aiming at the level, not the power, lets a store make up for what it gave unplanned."""
        for store in stores.units:
            level_mwh = self._planned(store, "level_mwh")
            gain_mwh = 0.0 if level_mwh is None else level_mwh - store.rested_mwh
            p_mw = gain_mwh * (store.mw_per_mwh_in if gain_mwh > 0 else store.mw_per_mwh_out)
            store.own_mw = clip(p_mw, -store.can_discharge_mw, store.can_charge_mw)
        stores.wanted_mw = stores.own_mw = sum(store.own_mw for store in stores.units)

    def _set_machines(self, fleet: Fleet) -> None:
        for unit in fleet.units:
            if unit.high_mw > 0:
                unit.held = max(unit.held, min(self._planned(unit, "on") or 0.0, unit.most_on))
            low_mw, high_mw = range_mw(unit, unit.held)
            unit.own_mw = clip(self._planned(unit, "mw") or 0.0, low_mw, high_mw) - low_mw
        commit(fleet, 0.0)
        fleet.own_mw = sum(unit.own_mw for unit in fleet.units)
        fleet.wanted_mw = fleet.low_mw + fleet.own_mw

    def _answer_heat(self, plant: Plant) -> bool:
        self._set_machines(plant.chps)
        self._set_node(None, plant.heat, plant.heat_stores)
        for name, node in self._job.nodes.items():
            self._set_node(name, node.heat, node.stores)
        heaters = self._cheapest_first(plant)
        _turn_down(plant, heaters, plant.chps.wanted_mw)
        if self._prices:  # what a site cannot give falls to the cheapest, and not to the next in the merit order
            levers = (_Lever(heater, "own_heat_mw", heater.own_heat_mw, heater.can_mw, 1) for heater in heaters)
            _take_up(after_chp_mw(plant)[0] - plant.heat.own_heat_mw, levers)
            _sum_heaters(plant, plant.heat)
        return True

    def _cheapest_first(self, plant: Plant) -> list[Heater]:
        heaters, prices = _heaters_of(plant, plant.heat), self._prices
        if prices is None:
            return heaters
        exports = self._columns["grid_mw"][self._row] < -SOLVER_NOISE_MW
        return sorted(heaters, key=lambda heater: prices.per_mwh(heater, exports))

    def _set_node(self, name: str | None, heat: Heat, stores: Stores) -> None:
        self._set_stores(stores)
        for heater in _heaters_of(self._job.plant, heat):
            heater.own_heat_mw = min(self._planned(heater, "mw") or 0.0, heater.can_mw)
        _sum_heaters(self._job.plant, heat)
        columns = (self._columns.get(heat_column(what, name)) for what in ("dumped", "unserved"))
        heat.wanted_dump_mw, heat.wanted_unserved_mw = (max(mw[self._row], 0.0) if mw else 0.0 for mw in columns)

    def _follow_plan(self, plant: Plant) -> float:
        """With the machines that are held running. Returns the power that is lacking once all levers have moved."""
        load, grid, surplus = plant.load, plant.grid, plant.surplus
        self._set_machines(plant.gensets)
        self._set_stores(plant.batteries)
        planned = {name: self._columns[f"{name}_mw"][self._row] for name in ("grid", "dumped", "unserved")}
        grid.mw = clip(planned["grid"], -grid.max_export_mw, grid.max_import_mw)
        surplus.wanted_mw, load.wanted_shed_mw = self._curtailed_mw(plant) + planned["dumped"], planned["unserved"]
        supply_mw = plant.sources.available_mw + plant.gensets.wanted_mw + grid.mw + load.wanted_shed_mw
        return _take_up(net_load_mw(plant) + plant.batteries.own_mw + surplus.wanted_mw - supply_mw, _levers(plant))

    def _curtailed_mw(self, plant: Plant) -> float:
        return clip(self._columns["curtailed_mw"][self._row], 0.0, plant.sources.available_mw)

    def _follow_with_starts(self, plant: Plant) -> float:
        """Begin anew from the plan, so that a store does not stay drained for a gap that a start has closed."""
        machines = [*plant.gensets.units, *plant.chps.units]
        held = [unit.held for unit in machines]
        for unit in machines:
            unit.held = unit.on
        if plant.has.heat:
            self._answer_heat(plant)
            plan_heat(plant)
        gap_mw = self._follow_plan(plant)
        for unit, was_held in zip(machines, held, strict=True):  # when a start binds is for the engine to say
            unit.held = was_held
        return gap_mw

    def _answer_power(self, plant: Plant) -> bool:
        load, surplus, batteries = plant.load, plant.surplus, plant.batteries
        lack_mw = self._follow_plan(plant)
        gap_mw = _start_machines(plant, lack_mw)
        if plant.has.network and gap_mw != lack_mw:
            gap_mw = self._follow_with_starts(plant)
        curtailed_mw = min(self._curtailed_mw(plant), surplus.wanted_mw) + max(-gap_mw, 0.0)
        surplus.wanted_mw += max(-gap_mw, 0.0)
        # What would be spilled is kept against later losses, unless the plan has foreseen them.
        if plant.has.network and not plant.has.grid and not self._keeps_limits:
            surplus.wanted_mw = max(-_take_up(-surplus.wanted_mw, _storage(self._take_spill)), 0.0)
        surplus.early_dump_mw = max(self._early_dump_mw, surplus.wanted_mw - curtailed_mw)
        batteries.wanted_mw = batteries.own_mw = sum(store.own_mw for store in batteries.units)
        if load.wanted_shed_mw <= SOLVER_NOISE_MW:
            load.wanted_shed_mw = 0.0
        if plant.has.heat:  # the power for heating is settled by now
            _turn_down(plant, [unit for unit in self._cheapest_first(plant) if not unit.electric], plant.chps.mw)

        taker = next((lever.record for lever in _levers(plant) if lever.is_free), None)
        plant.gensets.follows, plant.chps.follows = float(taker is plant.gensets), float(taker is plant.chps)
        batteries.follows = float(taker in batteries.units)
        return True


def follow(job: Assembly, plan: Plan) -> Iterator[int]:
    """Run the plan on the job's own plant, and yield each step once it is done."""
    plant, planned = job.plant, PlanRules(job, plan)
    wirings, wired = [each.prepared(for_python=True) for each in job.wirings.each], None
    plant.use_plain_floats()
    aides = aides_in_python(job)
    for step in plan.steps:
        now = job.inputs[step].tolist()
        planned.enter(step, now)
        wiring = wirings[0 if job.wirings.of_step is None else job.wirings.of_step[step]]
        if wiring[1] and wiring is not wired:
            rewire(plant, wiring[1])
            wired = wiring
        run_step(plant, step, now, planned.rules, *wiring, aides)
        planned.leave()
        yield step


def _heaters_of(plant: Plant, heat: Heat) -> list[Heater]:
    return plant.heaters.units[heat.heaters_from : heat.heaters_to]


def _sum_heaters(plant: Plant, heat: Heat) -> None:
    heat.own_heat_mw = sum(heater.own_heat_mw for heater in _heaters_of(plant, heat))


def _turn_down(plant: Plant, heaters: list[Heater], chp_mw: float) -> None:
    """Heat that was not foreseen, as from a CHP unit that had to step in, spares the dearest heater first."""
    load_in_merit_order(plant.chps, chp_mw)
    gap_mw = after_chp_mw(plant)[0] - plant.heat.own_heat_mw
    _take_up(gap_mw, (_Lever(heater, "own_heat_mw", 0.0, 0.0, 1) for heater in reversed(heaters)))
    _sum_heaters(plant, plant.heat)


def _storage(batteries: list[Store]) -> Iterator[_Lever]:
    return (_Lever(store, "own_mw", -store.can_discharge_mw, store.can_charge_mw, -1) for store in batteries)


def _levers(plant: Plant) -> Iterator[_Lever]:
    """In the order in which they take up the unforeseen. Shedding and spilling can only shrink."""
    grid, gensets, chps = plant.grid, plant.gensets, plant.chps
    yield _Lever(plant.load, "wanted_shed_mw", 0.0, 0.0, 1)
    yield _Lever(grid, "mw", -grid.max_export_mw, grid.max_import_mw, 1)
    yield _Lever(plant.surplus, "wanted_mw", 0.0, 0.0, -1)
    yield _Lever(gensets, "wanted_mw", gensets.low_mw, gensets.high_mw, 1)
    yield from _storage(plant.batteries.units)
    yield _Lever(chps, "mw", chps.low_mw, chps.high_mw, 1)


def _take_up(gap_mw: float, levers: Iterator[_Lever]) -> float:
    """Move the levers in turn until the gap is closed. Returns what is left of it."""
    if abs(gap_mw) > 1e-13:
        for lever in levers:
            gap_mw = lever.take_up(gap_mw)
    return gap_mw


def _start_machines(plant: Plant, gap_mw: float) -> float:
    """One after the other, for as long as power is lacking."""
    for fleet, output in ((plant.gensets, "wanted_mw"), (plant.chps, "mw")):
        low_mw = fleet.low_mw
        while start_next(fleet, gap_mw > SOLVER_NOISE_MW):
            added_mw, low_mw = fleet.low_mw - low_mw, fleet.low_mw
            setattr(fleet, output, getattr(fleet, output) + added_mw)
            gap_mw = _take_up(gap_mw - added_mw, _levers(plant))
    return gap_mw
