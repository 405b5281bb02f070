"""State one design of a net as a scheduling problem.

Limits are those that the engine offers a rule, and prices are read off the ledger, so that a schedule
and a rule face the same system.
"""

import copy
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pandahybrid.economics.ledger import draw_up
from pandahybrid.elements import roles
from pandahybrid.elements.assets import Asset
from pandahybrid.elements.prices import weighted
from pandahybrid.elements.roles import Role
from pandahybrid.elements.stays import is_mid_stay
from pandahybrid.engine.heat import heat_load_mw, heat_of_chp_mw
from pandahybrid.engine.inputs import (
    ASKED_MWH,
    BEYOND_MWH,
    HOURS_AFTER,
    MONTH_ENDS,
    NEXT_WINDOW_SHARE,
    PLUGGED_HOURS,
    STAY_QUANTITIES,
    WINDOW_GOES_ON,
    WINDOW_QUANTITIES,
    WINDOW_SHARE,
    month_numbers,
)
from pandahybrid.engine.language import ENDLESS, Link
from pandahybrid.engine.power import firm_load_mw
from pandahybrid.engine.state import Plant
from pandahybrid.engine.step import begin_step
from pandahybrid.engine.units import LEAST_WEAR_PER_MWH
from pandahybrid.scheduling.model.problem import (
    Carrier,
    Converter,
    DemandCharge,
    FlexibleDemand,
    FlowCurve,
    Line,
    Problem,
    Series,
    Storage,
    Supply,
)
from pandahybrid.scheduling.nets.wearing import wears
from pandahybrid.system.assembly import Assembly
from pandahybrid.system.pricing import swings
from pandahybrid.system.totals import Totals, read_totals
from pandahybrid.typedefs import Numbers

POWER, HEAT = "power", "heat"
# Power that cannot be curtailed has a carrier of its own, so that it alone can be dumped.
SHAFT, MONEY = "machine power", "running cost"
GRID, RENEWABLES, SOLAR_HEAT = "grid", "renewables", "solar heat"

DELAY_PER_MWH = 1e-3  # has a car charge early where that costs no more, which leaves time to make up for a cut
CAR_SHARE = 0.9999  # of the price of unserved energy, so that a car goes without before the load does


def at_node(name: str, node: str | None) -> str:
    """What a carrier, a supply or a column is called for this heat node."""
    return name if node is None else f"{name} at {node}"


def heat_carrier(job: Assembly, asset: Asset) -> str:
    return at_node(HEAT, job.values[asset.name].get("node"))


def has_sites(job: Assembly) -> bool:
    return bool(job.plant.pipes.water.sites)


def solar_at_site(site: int) -> str:
    return f"site {site}: {SOLAR_HEAT}"


def cost_of(job: Assembly, idle: Totals, used: Totals) -> np.ndarray:
    """What the ledger charges for these totals, over the `idle` ones of a job that has not run."""

    def paid(totals: Totals) -> Numbers:
        yearly = {name: np.atleast_2d(value).astype(float) for name, value in totals.items()}
        return sum(draw_up(job.system, job.values, yearly).yearly.values(), np.zeros((1, 1)))

    return (paid(idle | used) - paid(idle))[0]


def is_heat(carrier: str) -> bool:
    return carrier.startswith(HEAT)


def offers(job: Assembly, more: Mapping[str, Link] | None = None) -> dict[str, np.ndarray]:
    """What each step brings, whatever is dispatched, with `more` of the plant's fields. A COP is "<name>.cop"."""
    own = {f"{a.name}.{field}": Link(job.records[a.name], field) for a in _heaters(job) for field in ("cop", "can_mw")}
    for name, node in job.nodes.items():
        own[at_node("heat_mw", name)] = Link(node.heat, "demand_mw")
        own[at_node("solar_heat_mw", name)] = Link(node.collectors, "fed_mw")
    plant, links = copy.deepcopy((job.plant, {**own, **(more or {})}))
    plant.use_plain_floats()
    for group in (plant.batteries, plant.heat_stores, plant.gensets, plant.chps, plant.chargers):
        group.units = []
    for node in plant.nodes.units:
        node.stores.units, node.heat.turns = [], []
    plant.inverters.of_batteries = []
    names = ["load_mw", "renewable_mw", "import_price", "export_price", "heat_mw", "solar_heat_mw"]
    rows = []
    for step, now in enumerate(job.inputs.tolist()):
        begin_step(plant, step, now)
        power = firm_load_mw(plant), plant.sources.available_mw, plant.grid.import_price, plant.grid.export_price
        rows.append([*power, heat_load_mw(plant), plant.collectors.fed_mw, *(at.value for at in links.values())])
    return dict(zip([*names, *links], np.array(rows, float).T, strict=True))


def car_label(charger: Asset, car: int) -> str:
    return f"{charger.label}, car {car}"


def _heaters(job: Assembly) -> list[Asset]:
    return job.system.in_role(Role.CONVERTER)


def _limit(value: float) -> float:
    return math.inf if value > 1e-10 * ENDLESS else float(value)


class Translation:
    """`job` holds one design, and has not run. In the problem, an asset goes by its label."""

    def __init__(self, job: Assembly, losses_mw: Series = 0.0) -> None:
        self._job, self._plant = job, job.plant
        self._economics = job.values["economics"]
        self._idle = read_totals(job)
        self._fuels: dict[str, Supply] = {}  # whose price varies, and whose use follows a curve
        fields = enumerate(job.plant.collectors.units)
        self._site_fields = {f"field {number}": field for number, field in fields if field.site}
        self._offers = offers(job, {name: Link(field, "fed_mw") for name, field in self._site_fields.items()})
        self._offers["load_mw"] += losses_mw

    def problem(self) -> Problem:
        job, plant, offered = self._job, self._plant, self._offers
        carriers = [
            Carrier(POWER, offered["load_mw"].clip(0), unserved_price_per_mwh=self._unserved_price("")),
            Carrier(SHAFT, dump_max_mw=math.inf),
        ]
        supplies = [Supply(RENEWABLES, POWER, max_mw=offered["renewable_mw"].clip(0)), *self._grid(plant)]
        converters = [*map(self._machine, self._sized("max_mw", Role.MACHINE))]
        forced_mw = (-offered["load_mw"]).clip(0)
        most_mw = forced_mw + sum(unit.max_mw for unit in converters)
        supplies += [Supply("fixed generation", SHAFT, min_mw=forced_mw, max_mw=forced_mw)]
        converters += [Converter("busbar", inputs={SHAFT: 1.0}, outputs={POWER: 1.0}, max_mw=most_mw)]
        if any(MONEY in unit.inputs for unit in converters):
            carriers.append(Carrier(MONEY))
            supplies.append(Supply("fuel", MONEY, price_per_mwh=1.0))
        carriers += map(Carrier, self._fuels)
        supplies += self._fuels.values()
        if plant.has.heat:
            price = self._unserved_price("heat_")
            for node in (None, *job.nodes):
                name, cooler_mw = at_node(HEAT, node), _limit(plant.heat.max_dump_mw if node is None else ENDLESS)
                load_mw = offered[at_node("heat_mw", node)]
                carriers.append(Carrier(name, load_mw, unserved_price_per_mwh=price, dump_max_mw=cooler_mw))
                supplies += self._solar_heat(node)
            converters += map(self._heater, self._sized("rating_mw", Role.CONVERTER))
        stores = [*map(self._store, self._sized("capacity_mwh", Role.STORE))]
        demands = [demand for asset in self._sized("scale", Role.FLEXIBLE_DEMAND) for demand in self._cars(asset)]
        month = month_numbers(job.inputs)
        parts, worn = (carriers, supplies, converters, stores, demands), [*wears(job, converters, stores)]
        return Problem(len(job.inputs), *parts, step_h=job.step_hours, month=month, wears=worn)

    def _sized(self, size: str, role: Role) -> Iterator[Asset]:
        assets = self._job.system.in_role(role)
        return (asset for asset in assets if getattr(self._job.records[asset.name], size) > 0)

    def _unserved_price(self, of: str) -> float | None:
        return 1000 * float(self._economics[f"unserved_{of}price_per_kwh"]) or None

    def _cost(self, used: Totals) -> np.ndarray:
        return cost_of(self._job, self._idle, used)

    def _solar_heat(self, node: str | None) -> Iterator[Supply]:
        """That of a site is apart, since the pipes may not take it."""
        solar_mw, at_sites = self._offers[at_node("solar_heat_mw", node)], dict[int, np.ndarray]()
        for name, field in self._site_fields.items() if node is None else ():
            at_sites[field.site] = at_sites.get(field.site, 0.0) + self._offers[name]
        rest_mw = (solar_mw - sum(at_sites.values())).clip(0)
        yield Supply(at_node(SOLAR_HEAT, node), at_node(HEAT, node), max_mw=rest_mw)
        yield from (Supply(solar_at_site(site), HEAT, max_mw=mw) for site, mw in at_sites.items())

    def _swings(self, asset: Asset, used: Totals) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        """For each price that `_cost` takes at its mean: how far each step is above that, and what 1 more costs."""
        for key, swing in swings(self._job.system, asset, self._job.values[asset.name]):
            yield key, swing, self._cost({weighted(total, key): amount for total, amount in used.items()})

    def _swing_cost(self, asset: Asset, total: str) -> Series:
        return sum((swing * cost[0] for _, swing, cost in self._swings(asset, {total: 1.0})), 0.0)

    def _grid(self, plant: Plant) -> Iterator[Supply]:
        if not plant.has.grid:
            return
        job, weights = self._job, self._job.inputs[:, MONTH_ENDS]
        # The ledger's price of an import holds the flat tariff and the emissions.
        surcharge = self._cost({"import_mwh": 1.0})[0] - 1000 * plant.grid.price_level * plant.grid.flat_import_price
        for asset in job.system.in_role(Role.GRID):
            surcharge = surcharge + self._swing_cost(asset, "import_mwh")
        window = plant.grid.window_column
        windows = job.inputs[:, window : window + WINDOW_QUANTITIES].T if window else (1.0, 0.0, 0.0)
        yield Supply(
            GRID,
            POWER,
            max_mw=_limit(plant.grid.max_import_mw),
            price_per_mwh=1000 * self._offers["import_price"] + surcharge,
            export_max_mw=_limit(plant.grid.max_export_mw),
            export_price_per_mwh=1000 * self._offers["export_price"],
            demand_charges=[
                DemandCharge(
                    self._cost({"month_peaks_mw": 1.0, "demand_charges": meter.price_per_mw})[0],
                    job.inputs[:, meter.column],
                )
                for meter in plant.grid.meters
            ],
            window_share=windows[WINDOW_SHARE],
            window_goes_on=windows[WINDOW_GOES_ON],
            next_window_share=windows[NEXT_WINDOW_SHARE],
            billed_months=dict(enumerate(weights[weights > 0] / job.system.clock.year_factor)),
        )

    def _machine(self, asset: Asset) -> Converter:
        name, step_h, unit = asset.name, self._job.step_hours, copy.copy(self._job.records[asset.name])
        low, high = float(unit.min_mw), float(unit.max_mw)
        inner = [float(kink.from_mw) for kink in unit.kinks if low < kink.from_mw < high]
        points = np.array([low if low < high else 0.0, *inner, high])
        above = {f"{name}.above_{n}_mwh": (points - k.from_mw).clip(0) for n, k in enumerate(unit.kinks)}
        used = {f"{name}.hours": 1.0, f"{name}.output_mwh": points, **above}
        hourly = self._cost(used) + 0 * points
        outputs: dict[str, Any] = {SHAFT: 1.0}
        if roles.HEAT in asset.kind.carriers:
            heat_mw = []
            for p_mw in points:
                unit.on, unit.made_mw = 1.0, p_mw
                heat_mw.append(heat_of_chp_mw(unit))
            outputs[HEAT] = _flow(points, np.array(heat_mw))
        cost = _flow(points, hourly)
        inputs, line = ({MONEY: cost}, Line(0.0)) if isinstance(cost, FlowCurve) else ({}, cost)
        for key, swing, burnt in self._swings(asset, used):
            if isinstance(fuel := _flow(points, burnt + 0 * points), Line):
                line = Line(line.per_mw + swing * fuel.per_mw, line.while_on_mw + swing * fuel.while_on_mw)
            else:
                carrier = f"{key} of {asset.label}"
                inputs[carrier], self._fuels[carrier] = fuel, Supply(carrier, carrier, price_per_mwh=swing)
        return Converter(
            asset.label,
            inputs=inputs,
            outputs=outputs,
            count=int(unit.count),
            max_mw=high,
            min_mw=low,
            cost_per_mwh=line.per_mw,
            no_load_cost_per_h=line.while_on_mw,
            start_cost=self._cost({f"{name}.starts": 1.0})[0],
            min_up_h=float(unit.min_run_steps) * step_h,
            min_down_h=float(unit.min_stop_steps) * step_h,
            ramp_up_mw_per_h=_limit(unit.ramp_up_mw) / step_h,
            ramp_down_mw_per_h=_limit(unit.ramp_down_mw) / step_h,
        )

    def _heater(self, asset: Asset) -> Converter:
        name, unit = asset.name, self._job.records[asset.name]
        return Converter(
            asset.label,
            inputs={POWER: 1 / self._offers[f"{name}.cop"]} if unit.electric else {},
            outputs={heat_carrier(self._job, asset): 1.0},
            max_mw=self._offers[f"{name}.can_mw"] if unit.has_pauses else float(unit.rating_mw),
            count=int(unit.count),
            min_mw=float(unit.min_share * unit.count * unit.rating_mw),
            cost_per_mwh=self._cost({f"{name}.output_mwh": 1.0})[0] + self._swing_cost(asset, f"{name}.output_mwh"),
            no_load_cost_per_h=self._cost({f"{name}.hours": 1.0})[0] + self._swing_cost(asset, f"{name}.hours"),
        )

    def _cars(self, asset: Asset) -> Iterator[FlexibleDemand]:
        job, charger = self._job, self._job.records[asset.name]
        price = self._unserved_price("")
        for number, car in enumerate(charger.cars):
            columns = job.inputs[:, car.column : car.column + STAY_QUANTITIES]
            asked_mwh, later_mwh = _even_course(columns)
            yield FlexibleDemand(
                car_label(asset, number),
                POWER,
                max_mw=charger.scale * charger.rating_mw * columns[:, PLUGGED_HOURS] / job.step_hours,
                asked_mwh=charger.scale * asked_mwh,
                later_mwh=charger.scale * later_mwh,
                stays_on=columns[:, HOURS_AFTER] > 0,
                repeats=is_mid_stay(job.values[asset.name], job.system.clock) & (len(charger.cars) == 1),
                unserved_price_per_mwh=price and CAR_SHARE * price,
                delay_price_per_mwh=DELAY_PER_MWH,
            )

    def _store(self, asset: Asset) -> Storage:
        step_h, unit, own = self._job.step_hours, self._job.records[asset.name], self._job.values[asset.name]
        battery = roles.POWER in asset.kind.carriers
        return Storage(
            asset.label,
            POWER if battery else heat_carrier(self._job, asset),
            max_mwh=float(unit.max_mwh),
            min_mwh=float(unit.min_mwh),
            charge_max_mw=_limit(unit.charge_limit_mw),
            discharge_max_mw=_limit(unit.discharge_limit_mw),
            charge_efficiency=min(float(unit.mwh_per_mw_in / step_h), 1.0),
            discharge_efficiency=min(float(step_h / unit.mwh_per_mw_out), 1.0),
            loss_per_h=float(1 - unit.kept_share ** (1 / step_h)),
            discharge_cost_per_mwh=LEAST_WEAR_PER_MWH * battery,
            start_mwh=None if own["soc_percent"] is None else float(unit.energy_mwh),
        )


def _even_course(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What a car still asks for as each step starts and ends, if it charges evenly, whatever its `charging` says."""
    after_h = columns[:, HOURS_AFTER]
    left_h = columns[:, PLUGGED_HOURS] + after_h
    arrives = np.append(True, after_h[:-1] == 0)
    stay = np.cumsum(arrives) - 1
    energy_mwh = columns[arrives, ASKED_MWH] - np.bincount(stay, columns[:, BEYOND_MWH])
    even_mw = energy_mwh.clip(0) / left_h[arrives].clip(1e-12)
    if after_h[-1] > 0:  # the first stay is the rest of the last
        even_mw[0] = even_mw[-1] * after_h[-1] / left_h[0]
    return even_mw[stay] * left_h, even_mw[stay] * after_h


def _flow(points: np.ndarray, values: np.ndarray) -> Line | FlowCurve:
    """A line wherever one will do, since it needs no segments."""
    slopes, rounding = np.diff(values) / np.diff(points), 1e-9 * np.abs(values).max()
    if np.ptp(slopes) * points[-1] > rounding:
        return FlowCurve(tuple(points), tuple(values))
    while_on = float(values[0] - slopes[0] * points[0])
    return Line(float(slopes[0]), while_on if abs(while_on) > rounding else 0.0)
