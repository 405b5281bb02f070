"""The problem of a net whose units each count at their own bus, and what may give way to a limit, in which order."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from pandahybrid.elements.roles import Role
from pandahybrid.engine.inputs import PLUGGED_HOURS
from pandahybrid.engine.language import Link
from pandahybrid.engine.records import Charger, Machine, Store
from pandahybrid.engine.state import SOLVER_NOISE_MW
from pandahybrid.engine.units import LEAST_WEAR_PER_MWH
from pandahybrid.scheduling.model.checks import UNSERVED
from pandahybrid.scheduling.model.problem import FlowLimit, Problem, Supply
from pandahybrid.scheduling.nets.planning import LOSSES_COLUMN, SHEDDING_MARKUP, cut_columns, dearest_mwh
from pandahybrid.scheduling.nets.translation import (
    GRID,
    POWER,
    RENEWABLES,
    Translation,
    car_label,
    heat_carrier,
    is_heat,
    offers,
)
from pandahybrid.scheduling.solving.result import SolvedSchedule
from pandahybrid.system.assembly import Assembly

LOSSES, SHED, LAST_RESORT = "network losses", "shed load", "further shed load"

# Where nothing else tells plans apart: curtail no more than is needed, and foresee no more losses than there are.
CURTAILING_PER_MWH, LOSING_PER_MWH = LEAST_WEAR_PER_MWH, 3 * LEAST_WEAR_PER_MWH
# Cars and heat go without before a limit is broken, and that before any load is shed.
BREAKING_MARKUP, FLOOR_MARKUP, LAST_RESORT_MARKUP = 100.0, 30.0, 100.0

_RATINGS = {Store: ("charge_limit_mw", "discharge_limit_mw"), Machine: ("max_mw",), Charger: ("rating_mw",)}


def flow_mw(schedule: SolvedSchedule, asset: str) -> np.ndarray:
    """Of power. Zero for what the problem did not have."""
    found = schedule.flows_mw.get((POWER, asset))
    return np.zeros(len(schedule.weight)) if found is None else found.to_numpy()


class Statement:
    """`problem` knows each plant and each outage, but nothing yet of the losses or the limits."""

    def __init__(self, job: Assembly) -> None:
        self.job, self.plants, sources = job, cut_columns(job), list(job.plant.sources.units)
        links = {f"source {number}": Link(source, "available_mw") for number, source in enumerate(sources)}
        units = job.records.items() if job.plant.outages else ()
        rated = {f"{name}.{field}": Link(unit, field) for name, unit in units for field in _RATINGS.get(type(unit), ())}
        self._found = found = offers(job, links | rated)
        #: By step and source.
        self.offered_mw = np.array([found[name] for name in links]).reshape(len(links), len(job.inputs)).T
        own = {column: self.offered_mw[:, sources.index(source)] for column, source in self.plants.items()}
        self._own_mw = {column: mw.clip(0) for column, mw in own.items()}
        self._common_mw = (found["renewable_mw"] - sum(own.values())).clip(0)
        # A plant at a standstill may draw a little.
        drawn_mw = self._common_mw + sum(self._own_mw.values()) - found["renewable_mw"]
        self._load_mw = found["load_mw"] + drawn_mw
        pooled = Translation(job, drawn_mw).problem()
        self.dearest_per_mwh = dearest_mwh(pooled)
        self.grid = next((supply for supply in pooled.supplies if supply.name == GRID), None)
        in_service = {name: found[name] > 0 for name in rated}
        self.problem = self._with_outages(self._by_plant(pooled), in_service) if rated else self._by_plant(pooled)

    @cached_property
    def most_common_share(self) -> np.ndarray:
        """The plants that take no part are curtailed only for a surplus that cannot be sold, or only at a loss."""
        total_mw, grid = self._common_mw + sum(self._own_mw.values()), self.grid
        surplus_mw = total_mw - self._load_mw - (grid.export_max_mw if grid else 0.0)
        share = (surplus_mw / total_mw.clip(1e-12)).clip(0, 1)
        return np.where(self.pays_to_lose, 1.0, share) * (self._common_mw > 0)

    @cached_property
    def pays_to_lose(self) -> np.ndarray:
        prices = np.minimum(self.grid.price_per_mwh, self.grid.export_price_per_mwh) if self.grid else 0.0
        return np.broadcast_to(np.less(prices, 0), len(self.job.inputs))

    def _by_plant(self, pooled: Problem) -> Problem:
        least_mw, price = self._common_mw * (1 - self.most_common_share), -CURTAILING_PER_MWH
        supplies = [supply for supply in pooled.supplies if supply.name != RENEWABLES]
        # Curtailing these curtails all, so they come second.
        supplies += [Supply(RENEWABLES, POWER, min_mw=least_mw, max_mw=self._common_mw, price_per_mwh=1.5 * price)]
        supplies += [Supply(name, POWER, max_mw=mw, price_per_mwh=price) for name, mw in self._own_mw.items()]
        return replace(pooled, supplies=supplies, limits=list(self._curtailed_alike()))

    def _curtailed_alike(self) -> Iterator[FlowLimit]:
        for name, own_mw in self._own_mw.items() if self.most_common_share.any() else ():
            total_mw = (own_mw + self._common_mw).clip(1e-12)
            weights = {(POWER, name): self._common_mw / total_mw, (POWER, RENEWABLES): -own_mw / total_mw}
            yield FlowLimit(weights, np.where(self.most_common_share * own_mw > 0, 1e-8 * total_mw, np.inf))

    def _with_outages(self, problem: Problem, in_service: dict[str, np.ndarray]) -> Problem:
        names = {asset.label: name for name, asset in self.job.system.assets.items()}
        names |= {label: name for label, (name, _) in self._cars().items()}

        def rated(label: str, field: str, most_mw: np.ndarray | float) -> np.ndarray:
            return np.where(in_service.get(f"{names.get(label)}.{field}", True), most_mw, np.zeros(problem.steps))

        stores = [
            replace(
                store,
                charge_max_mw=rated(store.name, "charge_limit_mw", store.charge_max_mw),
                discharge_max_mw=rated(store.name, "discharge_limit_mw", store.discharge_max_mw),
            )
            for store in problem.stores
        ]
        converters = [replace(unit, max_mw=rated(unit.name, "max_mw", unit.max_mw)) for unit in problem.converters]
        demands = [replace(car, max_mw=rated(car.name, "rating_mw", car.max_mw)) for car in problem.demands]
        return replace(problem, stores=stores, converters=converters, demands=demands)

    def _cars(self) -> dict[str, tuple[str, np.ndarray]]:
        """By label: its charger's name, and its floor."""
        job, found = self.job, {}
        for asset in job.system.in_role(Role.FLEXIBLE_DEMAND):
            charger = job.records[asset.name]
            for number, car in enumerate(charger.cars):
                plugged = job.inputs[:, car.column + PLUGGED_HOURS] / job.step_hours
                found[car_label(asset, number)] = asset.name, charger.scale * charger.min_mw * plugged
        return found

    def heating_floors_mw(self, schedule: SolvedSchedule) -> dict[str, np.ndarray]:
        """By label, the power that an electric heater is to have, in the steps in which heat goes short."""
        job, found = self.job, {}
        for asset in job.system.in_role(Role.CONVERTER):
            heater, short_mw = job.records[asset.name], schedule.flows_mw.get((heat_carrier(job, asset), UNSERVED))
            if short_mw is not None and heater.electric and heater.min_mw > 0 and heater.rating_mw > 0:
                steps = short_mw.index.to_numpy()
                can_mw = self._found[f"{asset.name}.can_mw"][steps]
                usable_mw = np.minimum(schedule.p_mw[asset.label] + short_mw, can_mw).to_numpy()
                floor_mw = np.minimum(heater.min_mw, usable_mw / self._found[f"{asset.name}.cop"][steps])
                found[asset.label] = np.where(short_mw > SOLVER_NOISE_MW, floor_mw, 0.0)
        return found

    def breaking_price(self, solved: Problem) -> float:
        """For each MWh that the strongest lever would have to move to keep a limit."""
        prices = [float(carrier.unserved_price_per_mwh or 0.0) for carrier in solved.carriers]
        charges = self.grid.demand_charges if self.grid else ()
        peak = sum(charge.price_per_mw_month for charge in charges) / solved.step_h
        return BREAKING_MARKUP * max(*prices, self._going_without_price, peak)

    @property
    def _going_without_price(self) -> float:
        return SHEDDING_MARKUP * max(self.dearest_per_mwh, 1.0)

    def yielding(self, solved: Problem, shed_mw: np.ndarray, most_lost_mw: float, may_shed: bool) -> Problem:
        """`solved` is the problem without limits. Only up to `shed_mw` is load shed at its own price."""
        prices = {carrier.name: carrier.unserved_price_per_mwh for carrier in solved.carriers}
        lost = Supply(LOSSES, POWER, max_mw=most_lost_mw, price_per_mwh=-LOSING_PER_MWH)  # as a negative flow
        supplies = [*solved.supplies, replace(lost, export_max_mw=most_lost_mw, export_price_per_mwh=-LOSING_PER_MWH)]
        if (price := prices[POWER]) is not None and shed_mw.any():
            supplies.append(Supply(SHED, POWER, max_mw=shed_mw, price_per_mwh=price))
        if price is not None or may_shed:
            price = LAST_RESORT_MARKUP * self.breaking_price(solved)
            supplies.append(
                Supply(LAST_RESORT, POWER, max_mw=self._load_mw.clip(0) + most_lost_mw, price_per_mwh=price)
            )
        prices |= {POWER: None} | {name: prices[name] or self._going_without_price for name in filter(is_heat, prices)}
        carriers = [replace(carrier, unserved_price_per_mwh=prices[carrier.name]) for carrier in solved.carriers]
        cars, price = self._cars(), self._going_without_price / 2
        demands = [
            replace(car, unserved_price_per_mwh=car.unserved_price_per_mwh or price, floor_mw=cars[car.name][1])
            for car in solved.demands
        ]
        return replace(solved, carriers=carriers, supplies=supplies, demands=demands)

    def columns(self, schedule: SolvedSchedule) -> dict[str, np.ndarray]:
        """Those of a plan that differ from one made on one bus."""
        steps = schedule.weight.index.to_numpy()
        common_mw, given_mw = self._common_mw[steps], flow_mw(schedule, RENEWABLES)
        used = np.where(common_mw - given_mw > 2e-8, given_mw / common_mw.clip(1e-12), 1.0)
        columns = {
            LOSSES_COLUMN: -flow_mw(schedule, LOSSES),
            "unserved_mw": flow_mw(schedule, UNSERVED) + flow_mw(schedule, SHED) + flow_mw(schedule, LAST_RESORT),
            "curtailed_mw": (1 - used) * common_mw,
        }
        for name, own_mw in self._own_mw.items():
            cut_mw = np.where(used > 1e-9, own_mw[steps] - flow_mw(schedule, name) / used.clip(1e-9), 0.0)
            cut_mw = np.where(cut_mw > 2e-8, cut_mw, 0.0)  # less is the problem's rounding
            columns["curtailed_mw"] += (1 - used) * (own_mw[steps] - cut_mw)
            if cut_mw.any():
                columns[name] = cut_mw
        return columns
