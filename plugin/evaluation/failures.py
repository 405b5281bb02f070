"""What failures do to a design: its adequacy, and the hours for which it outlasts an outage of the grid."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from pandahybrid.checks import Range, number
from pandahybrid.compiler.driver import Run
from pandahybrid.controllers.machinery.catalogue import find_rule
from pandahybrid.elements.assets import Asset
from pandahybrid.elements.clock import HOURS_A_YEAR
from pandahybrid.elements.roles import HEAT, POWER, SUPPLYING, Carriers, Role
from pandahybrid.engine.circuits import NO_WIRINGS
from pandahybrid.engine.heat_state import Heat
from pandahybrid.engine.inputs import COMMON_COLUMNS, DEMAND_MW
from pandahybrid.engine.job import Job
from pandahybrid.engine.language import ENDLESS, Link, Record
from pandahybrid.engine.records import NOWHERE, Collector, Heater, Machine, Source, Store
from pandahybrid.engine.state import TINY_MW, Plant
from pandahybrid.errors import InputError
from pandahybrid.evaluation.scheduled import watch_plan
from pandahybrid.reliability.indices import FailingUnit, adequacy_of_designs, store_capacity_mw
from pandahybrid.reliability.rates import unavailability
from pandahybrid.scheduling.nets.planning import Plan
from pandahybrid.scheduling.nets.translation import offers
from pandahybrid.system.assembly import Networks, assemble
from pandahybrid.system.inventory import Values
from pandahybrid.system.repeating import YearRun
from pandahybrid.system.system import System
from pandahybrid.system.totals import Totals
from pandahybrid.typedefs import Settings

RATES = ("failures_per_year", "repairs_per_year")
_WATCHED: dict[type[Record], tuple[str, ...]] = {
    Source: ("available_mw",),
    Store: ("rested_mwh", "p_mw"),
    Collector: ("fed_mw",),
    Heater: ("can_mw",),
    Heat: ("demand_mw",),
}
_POWER_LOADS = ("load.mw", "load.fixed_mw", "pipes.pump_mw", "chargers.least_mw")
_PIPE_LOSSES, _FED_IN = "pipes.losses_mw", "pipes.fed_mw"


def adequacy_names(system: System) -> list[str]:
    """The figures that the system's designs have: none unless an asset has a rate."""
    if not any(asset.given.get(rate) for asset in system.assets.values() for rate in RATES):
        return []
    return [side + name for side in ("", "heat_")[: 1 + system.has_heat] for name in ("lole_h", "eens_mwh")]


def failure_notes(system: System) -> list[str]:
    roles = (*SUPPLYING, Role.GRID)
    idle = [name for name, a in system.assets.items() if a.given.get(RATES[0]) and a.role not in roles]
    return [f"Failures of {', '.join(idle)} count for nothing, since they supply no load."] if idle else []


class Operation:
    """One design's year without failures, on one bus: by its rule, or by `plan`.

    A short horizon is repeated, unless it is to be run `once`.
    """

    def __init__(
        self,
        system: System,
        values: Values,
        year: int,
        plan: Plan | None = None,
        networks: Networks = Networks.NONE,
        once: bool = False,
    ) -> None:
        with_pipes = plan is not None and networks is not Networks.NONE
        self._make = partial(
            assemble, system, values, 1, Networks.PIPES if with_pipes else Networks.NONE, year - 1, True
        )
        self.job = job = self._make()
        links = [job.plant.link(path) for path in (*_POWER_LOADS, _PIPE_LOSSES, _FED_IN)]
        for record in job.plant.members():
            links += [Link(record, field) for field in _WATCHED.get(type(record), ())]
        if plan:
            plan = plan if once else plan.steady or plan
            blocks, self._steps, self._weights = watch_plan(job, plan, links), np.array(plan.steps), plan.weights
        else:
            run, self._steps = YearRun(job, may_trace=False), np.arange(len(job.inputs))
            shares = np.ones(1) if once else np.array(run.rehearse()) / run.repeats
            blocks = run.watch(links) if once else run.watch_all(links)
            self._weights = np.repeat(shares, len(job.inputs))
        rows = np.concatenate(list(blocks))
        self._series = {(link.record, link.field): column for link, column in zip(links, rows.T, strict=True)}

    def adequacy(self) -> Totals:
        """For a year. Of the heat nodes, the worst gives the hours, and all together the energy."""
        job = self.job
        existing_mw = sum(self._series[source, "available_mw"] for source in job.existing.values())
        load_mw = self._sum_of(_POWER_LOADS) - existing_mw
        hours, mwh = self._shortfall(POWER, job.system.assets.values(), load_mw)
        found = {"lole_h": hours, "eens_mwh": mwh}
        if job.plant.has.heat:
            loads_mw: dict[str | None, np.ndarray] = {
                name: self._series[node.heat, "demand_mw"] for name, node in job.nodes.items()
            }
            main_mw = self._series[job.plant.heat, "demand_mw"] - sum(loads_mw.values())
            loads_mw[None] = main_mw * (main_mw > TINY_MW) + self._sum_of([_PIPE_LOSSES]) - self._sum_of([_FED_IN])
            by_node = job.system.heat_assets_by_node(job.values)
            each = np.array([self._shortfall(HEAT, assets, loads_mw[node]) for node, assets in by_node.items()])
            found |= {"heat_lole_h": each[:, 0].max(), "heat_eens_mwh": each[:, 1].sum()}
        return found

    def _shortfall(self, carrier: Carriers, assets: Iterable[Asset], load_mw: np.ndarray) -> np.ndarray:
        """The hours and the energy that these assets are expected to lack."""
        units, totals = self._units(carrier, assets, float(np.max(load_mw))), np.zeros(2)
        for weight in np.unique(self._weights):
            rows = self._weights == weight
            part = [FailingUnit(mw, down, None if profile is None else profile[rows]) for mw, down, profile in units]
            short = adequacy_of_designs(part, load_mw[rows], step_h=self.job.step_hours)
            totals += weight * self.job.system.clock.year_factor * np.concatenate([short.lole_h, short.eens_mwh])
        return totals

    def _sum_of(self, paths: Iterable[str]) -> np.ndarray:
        links = [self.job.plant.link(path) for path in paths]
        return np.sum([self._series[link.record, link.field] for link in links], axis=0)

    def _units(
        self, carrier: Carriers, among: Iterable[Asset], peak_mw: float
    ) -> list[tuple[float, float, np.ndarray | None]]:
        """Capacity, unavailability and profile. The `count` units of an asset fail each on its own."""
        job, plant = self.job, self.job.plant
        assets = [asset for asset in among if asset.kind.supplies(carrier)]
        assets = [asset for asset in assets if asset.role is not Role.GRID or plant.has.grid]
        units: list[tuple[float, float, np.ndarray | None]] = []
        if plant.has.grid and carrier is POWER and not job.system.in_role(Role.GRID):
            units.append((max(peak_mw, 0.0), 0.0, None))
        # A store has to bridge a failure of the others.
        hold_h = _mean_repair_h(job.values[a.name] for a in assets if not isinstance(job.records.get(a.name), Store))
        for asset in assets:
            own, record = job.values[asset.name], job.records.get(asset.name)
            if own[RATES[0]] and own[RATES[1]] is None:
                raise InputError(f"{asset.label}: failures_per_year needs repairs_per_year")
            down = float(unavailability(own[RATES[0]], own[RATES[1]] or 0.0))
            total_mw, profile = 1.0, None
            match record:
                case Store():
                    profile = self._store_mw(record, max(hold_h, job.step_hours))
                case Source() | Collector():
                    profile = self._series[record, _WATCHED[type(record)][0]]
                case Machine():
                    total_mw = record.full_heat_mw if carrier is HEAT else record.max_mw
                case Heater():
                    total_mw = record.rating_mw
                    profile = 1.0 * (self._series[record, "can_mw"] > 0) if record.has_pauses else None
                case _:
                    total_mw = min(plant.grid.max_import_mw, max(peak_mw, 0.0) * own["count"])
            count = int(own["count"]) if down else 1
            units += [(float(total_mw) / max(count, 1), down, profile)] * count
        return units

    def _store_mw(self, store: Store, hold_h: float) -> np.ndarray:
        usable_mwh = self._series[store, "rested_mwh"] - store.min_mwh
        efficiency = min(self.job.step_hours * store.mw_per_mwh_out, 1.0)
        steady_mw = store_capacity_mw(usable_mwh, store.discharge_limit_mw, efficiency, hold_h)
        return np.maximum(steady_mw, -self._series[store, "p_mw"])

    def outage_hours(self, critical_load_percent: float, max_hours: float) -> pd.Series:
        """Each start is a design of the engine's, so that all the outages run side by side."""
        share = number("critical_load_percent", critical_load_percent, Range(0.0, 100.0)) / 100
        most_steps = int(number("max_hours", max_hours, Range(0.0, HOURS_A_YEAR)) / self.job.step_hours + 1e-9)
        job, starts = self._make(), self._steps
        if not job.plant.has.grid:
            raise InputError("the net is an island, so it has no grid to lose")
        offered = offers(job)
        load_mw = share * offered["load_mw"].clip(0)
        load_mw[starts] += share * self._sum_of(["chargers.least_mw"])
        supply_mw = offered["renewable_mw"] - offered["load_mw"].clip(max=0)
        supply_mw += sum(unit.max_mw for unit in (*job.plant.gensets.units, *job.plant.chps.units))
        for battery, seen in zip(job.plant.batteries.units, self.job.plant.batteries.units, strict=True):
            battery.energy_mwh = self._series[seen, "rested_mwh"] / max(battery.kept_share, 1e-300)
        run = _island_run(job.plant.batteries.units, len(starts), job.step_hours)
        island, lasted, alive = run.job.plant, np.zeros(len(starts)), np.ones(len(starts), bool)
        for elapsed in range(most_steps):
            now = (starts + elapsed) % len(load_mw)
            run.packed.write(Link(island.load, "factor"), load_mw[now])
            run.packed.write(Link(island.sources.units[0], "rating_mw"), supply_mw[now])
            run.complete()
            alive &= run.packed.read([Link(island.load, "shortfall_mw")])[0] == 0
            lasted += alive
            if not alive.any():
                break
        return pd.Series(lasted * job.step_hours, job.system.clock.stamps[starts], name="outage_hours")


def _mean_repair_h(units: Iterable[Settings]) -> float:
    """Over all failures of these units."""
    rates = [(own["count"] * own[RATES[0]], own[RATES[1]]) for own in units if own[RATES[0]] and own[RATES[1]]]
    failures = sum(rate for rate, _ in rates)
    return sum(rate * HOURS_A_YEAR / repairs for rate, repairs in rates) / failures if failures else 0.0


def _island_run(batteries: Sequence[Store], designs: int, step_hours: float) -> Run:
    """One step long, with a load and a supply of 1 MW for the caller to scale."""
    supply = Source(row=NOWHERE, column=COMMON_COLUMNS, limit_mw=ENDLESS)
    plant = Plant(step_hours=step_hours)
    plant.sources.units, plant.batteries.units = [supply], list(batteries)
    inputs = np.zeros((1, COMMON_COLUMNS + 1))
    inputs[0, [DEMAND_MW, COMMON_COLUMNS]] = 1.0
    rules = find_rule("load_following"), find_rule("heat_led", True)
    return Run(Job(plant, designs, step_hours, inputs, NO_WIRINGS, *rules, [], b""), may_trace=False)
