"""Solve one design of a net, and keep what each unit is to do."""

import abc
import hashlib
import pickle
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pandahybrid.elements import roles
from pandahybrid.elements.nets import FORMAT, check_format
from pandahybrid.elements.roles import Role
from pandahybrid.engine.records import Source
from pandahybrid.errors import InputError, unknown
from pandahybrid.scheduling.model.checks import DUMPED, UNSERVED
from pandahybrid.scheduling.model.problem import Converter, FlexibleDemand, Problem, Series, Supply
from pandahybrid.scheduling.nets.options import horizon_of, keeps_limits, option
from pandahybrid.scheduling.nets.sites import SiteRoom
from pandahybrid.scheduling.nets.translation import (
    GRID,
    HEAT,
    POWER,
    RENEWABLES,
    SHAFT,
    SOLAR_HEAT,
    Translation,
    at_node,
    car_label,
    has_sites,
    is_heat,
    solar_at_site,
)
from pandahybrid.scheduling.nets.wearing import wear_curves, year_hours
from pandahybrid.scheduling.solving.horizons import Periods, Rolling, solve
from pandahybrid.scheduling.solving.infeasible import InfeasibleError
from pandahybrid.scheduling.solving.result import SolvedSchedule
from pandahybrid.scheduling.solving.wear_prices import Attempt, with_least_wear
from pandahybrid.system.assembly import Assembly
from pandahybrid.system.inventory import Values
from pandahybrid.system.system import System
from pandahybrid.typedefs import Setting

SHEDDING_MARKUP = 100.0  # times the dearest MWh: the price at which load that has none is shed
FIRST_PIECE, LAST_PIECE = 1.0, 2.0  # in a plan's columns: the steps of a stay that the ends of a block cut in two
LOSSES_COLUMN = "losses_mw"  # of a plan that was made on the net
SITE_GAP, SITES_LIMITED = "site_gap", "limited_by_pipes"  # among the solves of a plan with sites
SITE_ROUNDS = 12

# A search meets the same problem again: as each design's baseline, at other purchase prices, and as its winner.
_recent: dict[bytes, SolvedSchedule] = {}
_MOST_RECENT_STEPS = 400_000
_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class Block:
    """Steps that follow on each other. A period stands for `weight` like ones, and begins in any state."""

    first: int
    weight: float
    is_period: bool
    start_mwh: dict[str, float]
    columns: dict[str, np.ndarray]  # "<name>.on", "<name>.mw", "<name>.level_mwh", and the system's own

    @property
    def steps(self) -> range:
        return range(self.first, self.first + len(self.columns["grid_mw"]))


@dataclass(frozen=True, eq=False)
class Plan:
    blocks: list[Block]
    solves: pd.DataFrame  # a row for each period or window: objective, bound, gap, status and seconds
    #: For the later repetitions of a short horizon, which cannot live on a store's stated start again.
    steady: "Plan | None" = None

    @property
    def steps(self) -> list[int]:
        return [step for block in self.blocks for step in block.steps]

    @property
    def weights(self) -> np.ndarray:
        return np.concatenate([np.full(len(block.steps), block.weight) for block in self.blocks])

    @property
    def keeps_limits(self) -> bool:
        return LOSSES_COLUMN in self.blocks[0].columns

    @property
    def is_settled(self) -> bool:
        """Whether it breaks only those limits that it found it must."""
        return bool(np.all(self.solves.get("settled", True)))

    @property
    def gap(self) -> float:
        return max(float(self.solves["gap"].max()), self.steady.gap if self.steady else -np.inf)

    @property
    def wear_gap(self) -> float:
        """The part of `gap` that the search for the prices of wear has left."""
        return float(np.max(self.solves.get("wear_gap", 0.0)))

    @property
    def status(self) -> str:
        if not (self.solves["status"] == "optimal").all():
            return "time_limit"
        return self.steady.status if self.steady else "optimal"

    def checked_for(self, system: System) -> "Plan":
        for name in (column.rpartition(".")[0] for column in self.blocks[0].columns if "." in column):
            if name not in system.assets:
                raise InputError(f"the schedule does not fit the net: {unknown('asset', name, system.assets)}")
        if (last := self.blocks[-1].steps[-1]) >= system.clock.steps:
            raise InputError(f"the schedule runs to step {last}, but the profiles end at {system.clock.steps - 1}")
        return self

    def stored(self) -> dict[str, Any]:
        """In plain lists and numbers, which any JSON writer keeps whole."""
        blocks = [
            vars(block) | {"columns": {name: column.tolist() for name, column in block.columns.items()}}
            for block in self.blocks
        ]
        solves = self.solves.reset_index().astype({"gap": str, "bound": str})  # either may be infinite
        steady = {"steady": self.steady.stored()} if self.steady else {}
        return {"format": FORMAT, "blocks": blocks, "solves": solves.to_dict("list"), **steady}

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> "Plan":
        check_format(stored.get("format"), "the schedule")
        blocks = [
            Block(**block | {"columns": {name: np.array(c, float) for name, c in block["columns"].items()}})
            for block in stored["blocks"]
        ]
        solves = pd.DataFrame(stored["solves"]).astype({"gap": float, "bound": float})
        return cls(
            blocks, solves.set_index("first_step"), cls.restored(stored["steady"]) if "steady" in stored else None
        )


class Replayable(abc.ABC):
    """A result that holds a plan, as that of `pandahybrid.schedule` does."""

    design: dict[str, Setting]

    @abc.abstractmethod
    def for_replay(self) -> tuple[Plan, bool]:
        """What `Replay` takes: the plan, and whether it is for an island."""


def cut_columns(job: Assembly) -> dict[str, Source]:
    """The plants that a plan can curtail one by one, by the name of its column for each."""
    assets = {f"{a.name}.cut_mw": job.records[a.name] for a in job.system.in_role(Role.SOURCE, roles.POWER)}
    rows = job.system.curtailable(job.values)
    return assets | {f"sgen {row} cut_mw": job.existing[row] for row in job.existing if row in rows}


def heat_column(what: str, node: str | None) -> str:
    """The plan's column of the heat that is "dumped" or "unserved". Only an asset's has a dot."""
    return at_node(f"heat_{what}_mw", node and node.replace(".", "\N{MIDDLE DOT}"))


def car_column(charger: str, car: int) -> str:
    """How the plan's columns for one car of a charger begin."""
    return f"{charger}.car_{car}"


def make_plan(
    job: Assembly,
    *,
    may_shed: bool,
    threads: int | None = None,
    periods: Periods | None = None,
    losses_mw: Series = 0.0,
) -> Plan:
    """With `may_shed`, a design that cannot serve its load sheds as little as it can. Otherwise that raises.

    `losses_mw` is added to the electric load.
    """

    def attempt(problem: Problem) -> Attempt[Plan]:
        horizon = periods or horizon_of(job.values["dispatch"], job.system.clock, problem)
        planner = Planner.of(job, horizon, may_shed, threads)
        solved, schedule = planner.solve(problem)
        return Attempt(planner.plan(solved, schedule), schedule, schedule.cost, schedule.blocks)

    return cheapest_plan(job, Translation(job, losses_mw).problem(), attempt)


def cheapest_plan(job: Assembly, problem: Problem, attempt: Callable[[Problem], Attempt[Plan]]) -> Plan:
    """With its wear. A problem that has none is solved once."""
    if not problem.wears:
        return attempt(problem).result
    curves, gap = wear_curves(job), option(job.values["dispatch"], "gap")
    own = [curves[wear.name] for wear in problem.wears]
    plan, solves = with_least_wear(problem, own, attempt, year_hours(job.system), gap)
    return replace(plan, solves=solves)


@dataclass(frozen=True)
class Planner:
    """How the problems of one design are solved. `gap` is by default the one asked for."""

    job: Assembly
    horizon: Periods | Rolling | None
    may_shed: bool
    threads: int | None
    gap: float | None
    room: SiteRoom | None

    @classmethod
    def of(
        cls,
        job: Assembly,
        horizon: Periods | Rolling | None,
        may_shed: bool,
        threads: int | None,
        gap: float | None = None,
    ) -> "Planner":
        return cls(job, horizon, may_shed, threads, gap, SiteRoom(job) if has_sites(job) else None)

    def solve(self, problem: Problem) -> tuple[Problem, SolvedSchedule]:
        """The problem as it was solved in the end, but for the bounds of its sites; and its schedule."""
        if self.room is None:
            return self._solve(problem)
        seconds = 0.0
        for _ in range(SITE_ROUNDS):
            solved, schedule = self._solve_within(problem, self.room)
            seconds += schedule.blocks["seconds"]
            if not self.room.learn(solved, schedule):
                break
        blocks = schedule.blocks.assign(seconds=seconds, **{SITES_LIMITED: self.room.is_limited})
        return replace(solved, limits=solved.limits[: len(problem.limits)]), replace(schedule, blocks=blocks)

    def _solve_within(self, problem: Problem, room: SiteRoom) -> tuple[Problem, SolvedSchedule]:
        try:
            return self._solve(replace(problem, limits=[*problem.limits, *room.limits(problem)]))
        except InfeasibleError as error:
            if not room.is_limited:
                raise
            if not (self.may_shed or any(np.any(unit.must_run) for unit in problem.converters)):
                why = f"{error}. The pipes cannot carry all that the heat net's sites would give or take"
                raise InfeasibleError(why, error.carrier, error.steps) from None
        # A unit that may not stop gives more than the pipes take. The engine will hold it back.
        price = 10 * SHEDDING_MARKUP * max(dearest_mwh(problem), 1.0)
        return self._solve(replace(problem, limits=[*problem.limits, *room.limits(problem, price)]))

    def _solve(self, problem: Problem) -> tuple[Problem, SolvedSchedule]:
        problem, dispatch = problem.rounded(), self.job.values["dispatch"]
        if isinstance(self.horizon, Periods):
            problem = _as_period(problem)
        effort = {
            "gap": option(dispatch, "gap") if self.gap is None else self.gap,
            "time_limit_s": option(dispatch, "time_limit_s"),
        }
        try:
            return problem, _solved(problem, self.horizon, effort, self.threads)
        except InfeasibleError as error:
            if not self.may_shed:
                when = f". The first is {self.job.system.clock.name(error.steps[0])}" if error.steps else ""
                raise InfeasibleError(f"{error}{when}", error.carrier, error.steps) from None
        problem = _sheddable(problem)
        return problem, _solved(problem, self.horizon, effort, self.threads)

    def plan(self, problem: Problem, schedule: SolvedSchedule, own: Mapping[str, np.ndarray] | None = None) -> Plan:
        """`own` are further columns, or ones to take the place of the usual."""
        return Plan(list(_blocks(self.job, problem, schedule, self.horizon, own or {})), schedule.blocks)


def _solved(
    problem: Problem, horizon: Periods | Rolling | None, effort: dict[str, float], threads: int | None
) -> SolvedSchedule:
    key = hashlib.sha256(pickle.dumps((problem, horizon, effort))).digest()
    found = _recent.get(key) or solve(
        problem, horizon, threads=threads, gap=effort["gap"], time_limit_s=effort["time_limit_s"]
    )
    with _lock:
        _recent.pop(key, None)
        _recent[key] = found
        while sum(len(schedule.weight) + 1000 for schedule in _recent.values()) > _MOST_RECENT_STEPS:
            del _recent[next(iter(_recent))]
    return found


def _as_period(problem: Problem) -> Problem:
    """A period is cut from a longer run: it pays for no first start, and lives on no stored energy."""
    return replace(
        problem,
        converters=[replace(unit, history=None) for unit in problem.converters],
        stores=[replace(store, end_min_mwh=store.start_mwh or 0.0) for store in problem.stores],
    )


def dearest_mwh(problem: Problem) -> float:
    """Of all that can be bought, sold or made."""
    prices = [np.abs(price).max() for s in problem.supplies for price in (s.price_per_mwh, s.export_price_per_mwh)]
    for unit in problem.converters:
        hourly = unit.start_cost + unit.no_load_cost_per_h + sum(max(c.flow_mw) for c in unit.curves)
        prices.append(np.max(unit.cost_per_mwh + hourly / (np.max(unit.max_mw) or 1.0)))
    return float(max(prices + [wear.usual_price_per_mwh for wear in problem.wears]))


def _sheddable(problem: Problem) -> Problem:
    unserved = (carrier.unserved_price_per_mwh or 0.0 for carrier in problem.carriers)
    price = SHEDDING_MARKUP * float(max(dearest_mwh(problem), *unserved, 1.0))
    names = [carrier.name for carrier in problem.carriers if carrier.name == POWER or is_heat(carrier.name)]
    carriers = [
        replace(carrier, unserved_price_per_mwh=carrier.unserved_price_per_mwh or price)
        if carrier.name in names
        else carrier
        for carrier in problem.carriers
    ]
    # Even shedding cannot hold a leaking store at its floor, or cool a unit that may not stop. These
    # stand-ins keep such a design solvable; the engine, which follows the plan, knows nothing of them.
    dearer = 3 * price
    most_mw = sum(store.max_mwh / store.charge_efficiency for store in problem.stores) / problem.step_h
    lacking = [Supply(f"lacking {name}", name, max_mw=most_mw, price_per_mwh=dearer) for name in names]
    cooling = [Converter("uncooled heat", inputs={HEAT: 1.0}, cost_per_mwh=dearer)] * (HEAT in names)
    # Cars go without before any load does.
    demands = [replace(car, unserved_price_per_mwh=car.unserved_price_per_mwh or price / 2) for car in problem.demands]
    return replace(
        problem,
        carriers=carriers,
        supplies=[*problem.supplies, *lacking],
        converters=[*problem.converters, *cooling],
        demands=demands,
    )


def _pieces(demand: FlexibleDemand, step_h: float) -> np.ndarray:
    stay = demand.stay_numbers()
    return np.select([stay == 0, stay == stay[-1]], [FIRST_PIECE, LAST_PIECE]) * demand.is_cycle(step_h)


def _blocks(
    job: Assembly, problem: Problem, schedule: SolvedSchedule, horizon: object, given: Mapping[str, np.ndarray]
) -> Iterator[Block]:
    steps, labels = schedule.p_mw.index.to_numpy(), {a.label: name for name, a in job.system.assets.items()}

    def flow(carrier: str, asset: str) -> np.ndarray:
        found = schedule.flows_mw.get((carrier, asset))
        return np.zeros(len(steps)) if found is None else found.to_numpy()

    def unused(carrier: str, name: str) -> np.ndarray:
        offered = sum(np.asarray(supply.max_mw)[steps] for supply in problem.supplies if supply.name == name)
        return offered - flow(carrier, name)

    columns = {
        "grid_mw": flow(POWER, GRID),
        "curtailed_mw": unused(POWER, RENEWABLES),
        "dumped_mw": -flow(SHAFT, DUMPED),
        "unserved_mw": flow(POWER, UNSERVED),
    }
    for node in (None, *job.nodes):
        heat = at_node(HEAT, node)
        columns[heat_column("dumped", node)] = unused(heat, at_node(SOLAR_HEAT, node)) - flow(heat, DUMPED)
        columns[heat_column("unserved", node)] = flow(heat, UNSERVED)
    for site in range(1, len(job.plant.pipes.water.sites) + 1):
        columns[heat_column("dumped", None)] += unused(HEAT, solar_at_site(site))
    columns |= given
    for label in schedule.on.columns.intersection(list(labels)):
        columns[f"{labels[label]}.on"] = schedule.on[label].to_numpy(float)
        columns[f"{labels[label]}.mw"] = schedule.p_mw[label].to_numpy()
    for label, levels in schedule.level_mwh.items():
        columns[f"{labels[label]}.level_mwh"] = levels.to_numpy()
    length = horizon.steps if isinstance(horizon, Periods) else len(steps)
    demands = {demand.name: demand for demand in problem.demands}
    for asset in job.system.in_role(Role.FLEXIBLE_DEMAND):
        for number in range(len(job.records[asset.name].cars)):
            if demand := demands.get(car_label(asset, number)):
                name, p_mw = car_column(asset.name, number), schedule.p_mw[demand.name]
                stays = [np.arange(len(steps)) // length, demand.stay_numbers()[steps]]
                settled_mwh = schedule.settled_mwh(demand.name)
                need_mwh = settled_mwh[::-1].groupby([numbers[::-1] for numbers in stays]).cumsum()[::-1]
                columns |= {f"{name}_mw": p_mw.to_numpy(), f"{name}_need_mwh": need_mwh.to_numpy()}
                windows = (problem.window(first, first + length) for first in steps[::length])
                own = (window.demands[list(demands).index(demand.name)] for window in windows)
                columns[f"{name}_piece"] = np.concatenate([_pieces(part, problem.step_h) for part in own])
    for row in range(0, len(steps), length):
        starts = schedule.start_mwh.loc[steps[row]]
        yield Block(
            int(steps[row]),
            float(schedule.weight.iloc[row]),
            isinstance(horizon, Periods),
            {labels[label]: float(level) for label, level in starts.items()},
            {name: column[row : row + length] for name, column in columns.items()},
        )


def ignored_settings(system: System, values: Values) -> list[str]:
    """A note for each setting of this system that a rule obeys and a schedule does not."""
    dispatch = values["dispatch"]
    unheeded = [name for name in dispatch if name.startswith("reserve_") and np.any(dispatch[name])]
    if system.has_heat:
        unheeded += ["surplus_to_heat"] * (not np.all(dispatch["surplus_to_heat"]))
        unheeded += ["heat_rule"] * (dispatch["heat_rule"].name != "heat_led")

    def given(*fields: str) -> list[str]:
        own = ((name, field) for name in system.assets for field in fields)
        return [f"{name}.{field}" for name, field in own if values[name].get(field) is not None]

    notes = []
    if keeps_limits(system, values):
        unheeded += ["curtailment"] * (dispatch["curtailment"] is not None)
    else:
        unheeded += [f"{name}.min_p_mw" for name in system.assets if np.any(values[name].get("min_p_mw"))]
    if unheeded := unheeded + given("priority", "schedule", "backup_percent"):
        notes.append(f"The schedule goes by cost alone, and ignores {', '.join(unheeded)}.")
    if by_peak := given("converter_unit_kva"):
        notes.append(f"Counted in the costs, but not foreseen by the schedule: {', '.join(by_peak)}.")
    return notes
