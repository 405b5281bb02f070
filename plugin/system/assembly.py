"""Put a system and some designs together as a job for the engine."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import Any

import numpy as np

from pandahybrid.compiler.usage import uses
from pandahybrid.elements.assets import Asset
from pandahybrid.elements.building import Building, or_endless
from pandahybrid.elements.dating import grown, left_after_ageing, price_level, priced_after
from pandahybrid.elements.parameters import is_set
from pandahybrid.elements.prices import is_timed
from pandahybrid.elements.roles import BOTH, HEAT, POWER, Carriers, Role
from pandahybrid.elements.settings import curtailment_of
from pandahybrid.engine.acting import units_in_order
from pandahybrid.engine.circuits import NO_WIRINGS, Wirings
from pandahybrid.engine.heat_state import LocalNode
from pandahybrid.engine.inverters import reads_voltage
from pandahybrid.engine.job import Foreseen, Job
from pandahybrid.engine.keeping.data import KeptNet
from pandahybrid.engine.keeping.levers import units_with_levers
from pandahybrid.engine.language import ENDLESS
from pandahybrid.engine.pipes import NO_CULPRIT
from pandahybrid.engine.records import NOWHERE, Source, Unit, Value
from pandahybrid.engine.rule_state import Steered
from pandahybrid.engine.state import Fleet, Plant
from pandahybrid.errors import InputError, SimulationError
from pandahybrid.pipes.model import HeatModel
from pandahybrid.system.arguments import Arguments
from pandahybrid.system.books import Entry, count_limited_sites, open_books
from pandahybrid.system.columns import InputColumns, grid_prices, grid_terms
from pandahybrid.system.controls import Controls
from pandahybrid.system.factoring import OrderedNet
from pandahybrid.system.foresight import (
    PERFECT,
    YESTERDAY,
    add_foresight,
    as_forecast,
    as_yesterday,
    forecast_kind,
    looks_ahead,
    steps_per_slot,
)
from pandahybrid.system.heat_nodes import HeatNodes
from pandahybrid.system.inventory import Values, shape_key
from pandahybrid.system.keeping import add_levers, feed_of, linear_net, with_levers
from pandahybrid.system.merit import IN_MERIT_ORDER, merit_order, prepare_choice
from pandahybrid.system.pipe_assembly import add_pipes, add_pumps
from pandahybrid.system.pricing import add_meters, weigh_totals
from pandahybrid.system.sources import clipped_mwh
from pandahybrid.system.system import System
from pandahybrid.system.teams import Teams
from pandahybrid.system.topology import reference_count
from pandahybrid.system.unit_rules import unit_rules_in
from pandahybrid.system.watching import Watched, with_watched
from pandahybrid.system.wirings import make_room, ordered_nets, wirings_for
from pandahybrid.typedefs import Numbers, Setting

_NO_SERIES = np.zeros(0)


class Networks(Enum):
    """Who solves the networks that the system has."""

    NONE = auto()  # all is on one bus and one heat node
    PIPES = auto()  # the heat net, and no power flow
    ALL = auto()  # and the engine's power flow
    STOCK = auto()  # the caller, with pandapower and pandapipes

    @classmethod
    def all_if(cls, with_networks: bool) -> "Networks":
        return cls.ALL if with_networks else cls.NONE


@dataclass
class Assembly(Job):
    system: System
    values: Values
    records: dict[str, Any]  # by the asset's name; each is of the type that its role has
    existing: dict[int | None, Source]  # the net's own static generators: some by row, and the rest as one
    nodes: dict[str, LocalNode]  # of heat, but for the main one
    bus_of: dict[Unit, int]
    steered: dict[str, Steered]  # the units that have a rule of their own
    watched: list[Watched]
    nets: Sequence[OrderedNet]  # by wiring, if the engine solves the power flow
    controls: list[str]  # by the number of a flow's `culprit`
    totals: dict[str, Entry]  # of the whole system
    heat_model: HeatModel | None
    networks: Networks
    years_gone: Numbers

    def failure(self, step: int, culprit: float) -> SimulationError:
        if culprit < NO_CULPRIT and self.heat_model:
            return SimulationError(
                f"{self.system.clock.name(step)}: {self.heat_model.describe(step, NO_CULPRIT - culprit)}"
            )
        return not_converged(self.system, step, self.blamed(culprit))

    def blamed(self, culprit: float) -> str:
        """Why a step failed, if a control is at fault."""
        if culprit < 0:
            return ""
        if culprit < len(self.plant.taps.laws):
            return f"{self.controls[int(culprit)]} keeps moving its tap; its band may be narrower than a step"
        return f"{self.controls[int(culprit)]} swings; its curve may have a jump, or a slope that feeds itself"


def not_converged(system: System, step: int, cause: str = "") -> SimulationError:
    if cause:
        return SimulationError(f"the controls find no steady state at {system.clock.name(step)}: {cause}")
    flow = "power or pipe flow" if system.piping or system.gas else "power flow"
    return SimulationError(f"the {flow} does not converge at {system.clock.name(step)}")


def heat_factor(values: Values, years_gone: Numbers) -> Numbers:
    """What multiplies the heat demand."""
    return values["conditions"]["demand_factor"] * grown(
        values["economics"]["heat_growth_percent_per_year"], years_gone
    )


def assemble(
    system: System, values: Values, designs: int, networks: Networks, years_gone: Numbers = 0, detail: bool = False
) -> Assembly:
    """The designs must agree in every shape, rule and merit order. `detail` tracks each source's output."""
    return _Assembler(system, priced_after(values, years_gone), networks, years_gone).finish(designs, detail)


class _Assembler:
    def __init__(self, system: System, values: Values, networks: Networks, years_gone: Numbers) -> None:
        self.system, self.values, self.networks, self.years_gone = system, values, networks, years_gone
        self.bus_of: dict[Unit, int] = {}
        self.columns = InputColumns(system, values)
        self.records: dict[str, Any] = {}
        self.nodes: dict[str, LocalNode] = {}
        self.plant = Plant(step_hours=system.clock.step_hours)
        self.unit_rules = {
            name: rule for name, rule in unit_rules_in(values["dispatch"]).items() if name in system.assets
        }

    def finish(self, designs: int, detail: bool) -> Assembly:
        system, plant, dispatch = self.system, self.plant, self.values["dispatch"]
        growth = grown(self.values["economics"]["load_growth_percent_per_year"], self.years_gone)
        plant.load.factor = self.values["conditions"]["demand_factor"] * growth
        plant.sources.units = self._units(Role.SOURCE, POWER)
        self._add_dispatchables()
        self._add_grid()
        self._add_reserve()
        arguments = Arguments(system, self.values, self.columns)
        arguments.fill(plant.rule, dispatch["rule"])
        if system.has_heat:
            self._add_heat()
            arguments.fill(plant.heat_rule, dispatch["heat_rule"])
        heat_model = self._add_pipes()
        controls = Controls(system, self.values, plant, self.columns)
        controls.add_taps()
        for name, record in self.records.items():
            controls.add_to_asset(system.assets[name], record, self.unit_rules.get(name))
        existing = self._add_existing(controls)
        teams = Teams(system, self.values, plant, self.columns, self.records, self.bus_of)
        if self.unit_rules:
            teams.add(self.unit_rules, arguments)
        if any(looks_ahead(system, dispatch)):
            add_foresight(system, self.values, plant, self.columns, self.records)
        self._note_features(detail)
        nets, wirings = self._wire()
        if nets and teams.watched:
            wirings = with_watched(system, wirings, nets, teams.watched)
        kept = self._keep(existing, nets, designs) if plant.has.keeping else None

        stores = [
            self.records[a.name] for a in system.in_role(Role.STORE) if self.values[a.name]["soc_percent"] is None
        ]
        cars = [car for charger in plant.chargers.units for car in charger.cars if car.stays_on]
        totals = open_books(plant) | count_limited_sites(plant, self.records)
        totals |= weigh_totals(system, self.values, plant, self.columns, self.records, totals)
        inputs, signed = self.columns.table()
        return Assembly(
            plant=plant,
            designs=designs,
            step_hours=system.clock.step_hours,
            inputs=inputs,
            wirings=wirings,
            rule=dispatch["rule"],
            heat_rule=dispatch["heat_rule"],
            cyclic=[*stores, *cars],
            signed=signed,
            kept=kept,
            unit_rules=teams.asked,
            policy=teams.policy,
            arrays=arguments.arrays(),
            steered=teams.seats,
            watched=teams.watched,
            foreseen=self._foresee(inputs, designs) if plant.has.foresight else None,
            works=heat_model.works if heat_model and plant.pipes.is_live else None,
            heat_model=heat_model,
            networks=self.networks,
            years_gone=self.years_gone,
            system=system,
            values=self.values,
            records=self.records,
            existing=existing,
            nodes=self.nodes,
            bus_of=self.bus_of,
            nets=nets,
            controls=controls.labels,
            totals=totals | {"clipped_mwh": Entry(clipped_mwh(system, self.values, self.records))},
        )

    def _foresee(self, inputs: np.ndarray, designs: int) -> Foreseen:
        system, dispatch = self.system, self.values["dispatch"]
        if (kind := forecast_kind(dispatch)) == YESTERDAY:
            inputs = as_yesterday(system, self.plant, inputs)
        elif kind != PERFECT:
            values = self.values | {"dispatch": dispatch | {"forecast": PERFECT}}
            inputs = (
                _Assembler(as_forecast(system, kind), values, self.networks, self.years_gone)
                .finish(designs, False)
                .inputs
            )
        return Foreseen(inputs, steps_per_slot(system))

    def _note_features(self, detail: bool) -> None:
        plant, has = self.plant, self.plant.has
        features, inverters = self.system.features, (*plant.inverters.of_sources, *plant.inverters.of_batteries)
        has.network = self.system.topology.has_branches and self.networks in (Networks.ALL, Networks.STOCK)
        has.heat, has.chargers, has.pipes = self.system.has_heat, bool(plant.chargers.units), bool(plant.pipes.pumps)
        has.inverters, has.taps = bool(inverters), "taps" in features
        has.switching, has.varying_draw = "switching" in features, "varying_draw" in features
        if has.switching:
            cut_off_mw = self.system.injections(self.values).cut_off_mw
            plant.load.cut_off_column = self.columns.add(("cut off",), cut_off_mw)
        has.fixed, has_kvar = self.columns.uses_fixed_and_kvar()
        has.fixed |= has.varying_draw
        asks_kvar = has.grid and (uses(self.values["dispatch"]["rule"], "q_mvar") or plant.gensets.steered > 0)
        has.kvar = has.network or has_kvar or asks_kvar or any(law.sets_kvar for law in inverters)
        has.kvar |= has.heating_kvar and not has.grid
        sharing = (unit for group in (plant.batteries, plant.sources) for unit in group.units if unit.gives_kvar)
        plant.kvar.inverter_mva = sum(unit.sn_mva for unit in sharing)
        counts_converters = any(self.values[name].get("converter_unit_kva") is not None for name in self.system.assets)
        dispatch, has.curtailment = self.values["dispatch"], "curtailment" in features
        has.keeping = has.network and bool(curtailment_of(dispatch)) and not dispatch["rule"].is_plan
        has.detail = detail or counts_converters or has.pipes

    def _value(self, value: Setting, owner: str) -> Value:
        if isinstance(value, str):
            return Value(column=self.columns.add(value, lambda: self.system.profiles.get(value, owner)))
        return Value(value=value)

    def _wire(self) -> tuple[Sequence[OrderedNet], Wirings]:
        system, plant = self.system, self.plant
        if not plant.has.network or self.networks is Networks.STOCK:
            return [], NO_WIRINGS
        laws = (*plant.inverters.of_sources, *plant.inverters.of_batteries)
        nets = ordered_nets(system, system.acts or any(map(reads_voltage, laws)))
        for unit, bus in self.bus_of.items():
            unit.row = nets[0].row_of.get(bus, NOWHERE)
        buses = [self.bus_of.get(unit) for unit in units_in_order(plant)]
        wirings = wirings_for(system, nets, system.injections(self.values), self.columns.key, buses)
        make_room(plant, wirings)
        return nets, wirings

    def _keep(self, existing: dict[int | None, Source], nets: Sequence[OrderedNet], designs: int) -> KeptNet:
        system, plant = self.system, self.plant
        rows: dict[Unit, int] = {self.records[a.name]: a.index for a in system.in_role(Role.SOURCE, POWER)}
        rows |= {existing[row]: row for row in system.curtailable(self.values) if row in existing}
        rows = {unit: system.power.sgen.index.get_loc(row) for unit, row in rows.items()}
        order = add_levers(plant, rows, str(curtailment_of(self.values["dispatch"])))
        numbers: Numbers = np.arange(float(designs)) if designs > 1 else 0.0
        plant.keeping.design = numbers
        buses, linear = [self.bus_of.get(unit) for unit in units_with_levers(plant)], []
        for number, net in enumerate(nets):
            make = partial(linear_net, system.topology.models[number], net)
            linear.append(with_levers(system.remember(("linear", type(net).__name__, number), make), net, buses))
        return KeptNet(linear, [feed_of(net) for net in nets], order, max(round(1 / plant.step_hours), 1))

    # Any kind of asset

    def _factor(self, asset: Asset) -> Numbers:
        if asset.role is Role.FLEXIBLE_DEMAND:
            return self.plant.load.factor
        return self.values["conditions"][f"{asset.kind.weather}_factor"] if asset.kind.weather else 1.0

    def _build(self, asset: Asset) -> Any:
        kind, own, series, column = asset.kind, self.values[asset.name], _NO_SERIES, 0
        if kind.series:
            series = self.system.series(asset, self.values)
            # A plan writes what each car needs into its columns, so like chargers cannot share theirs.
            is_own = asset.role is Role.FLEXIBLE_DEMAND and self.values["dispatch"]["rule"].is_plan
            column = self.columns.add((shape_key(asset, own), is_own and asset.name), lambda: series, series[0].size)
        units, left = own["count"] * asset.scaling, left_after_ageing(own, self.years_gone)
        assert kind.build is not None
        record = kind.build(own, Building(units, left, self._factor(asset), self.plant.step_hours, series, column))
        if type(record) is not kind.place.record:
            raise TypeError(f"kind {kind.name!r} builds a {type(record).__name__}, which is not that of its role")
        if isinstance(record, Unit):
            record.row = NOWHERE
            if own.get("bus") is not None:
                self.bus_of[record] = own["bus"]
        return record

    def _in_order(self, role: Role, carriers: Carriers) -> list[Asset]:
        """Batteries and generators that have a rule of their own come last."""
        assets = self._by_merit(role, carriers)
        is_pool = self.unit_rules and carriers is POWER and role in (Role.STORE, Role.MACHINE)
        return sorted(assets, key=lambda asset: asset.name in self.unit_rules) if is_pool else assets

    def _pooled(self, role: Role, carriers: Carriers) -> list[Asset]:
        return [asset for asset in self._in_order(role, carriers) if asset.name not in self.unit_rules]

    def _by_merit(self, role: Role, carriers: Carriers) -> list[Asset]:
        assets = self.system.in_role(role, carriers)
        if len(assets) < 2 or (role, carriers) not in IN_MERIT_ORDER:
            return list(assets)
        each = (self.values[name].items() for name in ("economics", *(asset.name for asset in assets)))
        economics, *first = ({k: v[:1] if isinstance(v, np.ndarray) else v for k, v in own} for own in each)
        return [assets[position] for position in merit_order(first, economics, 1)[0]]

    def _units(self, role: Role, carriers: Carriers) -> list[Any]:
        built = {asset.name: self._build(asset) for asset in self._in_order(role, carriers)}
        self.records |= built
        return list(built.values())

    def _add_fleet(self, fleet: Fleet, carriers: Carriers) -> None:
        fleet.units = self._units(Role.MACHINE, carriers)
        fleet.has_timers = any(unit.has_ramps or unit.timers for unit in fleet.units)
        fleet.most_units = sum(int(np.max(unit.count)) for unit in fleet.units)
        fleet.steered = sum(asset.name in self.unit_rules for asset in self.system.in_role(Role.MACHINE, carriers))
        if (len(fleet.units) > 1 or fleet.most_units > 1) and not self.values["dispatch"]["rule"].is_plan:
            machines = [self.values[asset.name] for asset in self._pooled(Role.MACHINE, carriers)]
            if machines:
                prepare_choice(fleet, machines, self.values["economics"])

    # Power

    def _add_existing(self, controls: Controls) -> dict[int | None, Source]:
        injections, existing = self.system.injections(self.values), dict[int | None, Source]()
        for row, source in controls.add_generators().items():
            existing[row], self.bus_of[source] = source, injections.generators[row].bus
        if any(cells.table == "sgen" for cells in injections.cells):
            column = self.columns.add_existing_generation()
            existing[None] = Source(row=NOWHERE, column=column, rating_mw=1.0, limit_mw=ENDLESS)
            self.plant.sources.units.append(existing[None])
        return existing

    def _add_dispatchables(self) -> None:
        plant = self.plant
        plant.batteries.units = self._units(Role.STORE, POWER)
        pooled = [self.records[asset.name] for asset in self._pooled(Role.STORE, POWER)]
        plant.batteries.capacity_mwh = sum(battery.capacity_mwh for battery in pooled)
        plant.batteries.steered = len(plant.batteries.units) - len(pooled)
        self._add_fleet(plant.gensets, POWER)
        plant.chargers.units = self._units(Role.FLEXIBLE_DEMAND, POWER)
        plant.surplus.dumps = self._units(Role.DUMP, POWER)
        plant.surplus.early_dump_mw = sum(dump.before_curtailment * dump.rating_mw for dump in plant.surplus.dumps)

    def _add_grid(self) -> None:
        grid, terms = self.plant.grid, grid_terms(self.system, self.values)
        self.plant.has.grid = not self.values["dispatch"]["islanded"]
        if not self.plant.has.grid:
            if (count := self.system.remember("references", lambda: reference_count(self.system.power))) > 1:
                raise InputError(f"an island has one voltage reference, but this net has {count} ext_grids or slacks")
            return
        grid.max_import_mw = or_endless(terms.get("max_import_mw"), terms.get("count", 1))
        grid.max_export_mw = or_endless(terms.get("max_export_mw"), terms.get("count", 1))
        flat = (0.0 if is_timed(price) else price for price in grid_prices(self.system, self.values))
        grid.flat_import_price, grid.flat_export_price = flat
        grid.price_level = price_level(terms)
        add_meters(grid, self.system, self.values, self.columns)

    def _add_reserve(self) -> None:
        reserve = self.plant.reserve
        percent = {of: self.values["dispatch"][f"reserve_{of}_percent"] for of in ("load", "wind", "pv")}
        reserve.load_share, reserve.is_kept = percent["load"] / 100, 1.0 * (sum(percent.values()) > 0)
        self.plant.has.reserve = is_set(reserve.is_kept)
        for asset in self.system.in_role(Role.SOURCE, POWER):
            self.records[asset.name].reserve_share = percent[asset.kind.weather] / 100 if asset.kind.weather else 0.0

    # Heat

    def _add_heat(self) -> None:
        plant, chps, heaters = self.plant, self.plant.chps, self.plant.heaters
        self._add_fleet(chps, BOTH)
        for asset in self.system.in_role(Role.MACHINE, BOTH):
            self.records[asset.name].schedule = self._schedule(asset)
        full_heat_mw, max_mw = sum(unit.full_heat_mw for unit in chps.units), sum(unit.max_mw for unit in chps.units)
        chps.heat_per_mw = full_heat_mw / np.maximum(max_mw, 1e-300)
        for role, carriers in ((Role.STORE, HEAT), (Role.CONVERTER, BOTH), (Role.SOURCE, HEAT)):
            self._units(role, carriers)
        self.nodes = HeatNodes(self.system, self.values, self.columns, self.records).add_to(plant)
        plant.heat.factor = heat_factor(self.values, self.years_gone)
        plant.has.heating_kvar = any(is_set(heater.mvar_per_mw) for heater in heaters.units)
        heaters.take_surplus = 1.0 * self.values["dispatch"]["surplus_to_heat"]
        coolers = [self._build(asset).rating_mw for asset in self.system.in_role(Role.DUMP, HEAT)]
        plant.heat.max_dump_mw = sum(coolers) if coolers else ENDLESS

    def _add_pipes(self) -> HeatModel | None:
        if self.system.piping is None or self.networks is Networks.NONE:
            return None
        self._units(Role.PUMP, POWER)
        is_stock = self.networks is Networks.STOCK
        model = add_pipes(self.system, self.values, self.plant, self.columns, self.records, is_stock)
        add_pumps(self.system, self.values, self.plant, self.records, self.bus_of)
        return model

    def _schedule(self, asset: Asset) -> list[Value]:
        if (schedule := self.values[asset.name]["schedule"]) is None:
            if self.values["dispatch"]["heat_rule"].names("scheduled_chp_mw"):
                raise InputError(f"{asset.label}: the heat rule follows a schedule, but it has none")
            return []
        hours = [schedule] if isinstance(schedule, str) else list(np.asarray(schedule).T)
        if 24 % len(hours):
            raise InputError(
                f"{asset.label}: schedule needs a value for each of the day's 24 hours, not {len(hours)}",
                owner=asset.label,
                keys=["schedule"],
            )
        return [self._value(hour, asset.label) for hour in hours]
