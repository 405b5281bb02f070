"""A system's heat net: what it faces at each step, and where its assets meet it."""

import threading
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from pandahybrid.compiler.pipe_solver import OneWater
from pandahybrid.elements.assets import Asset
from pandahybrid.elements.nets import rows_of
from pandahybrid.elements.piped import (
    JUNCTION_COLUMNS,
    PROFILED_CELLS,
    linked_rows,
    pipe_net,
    plant_junctions,
    return_of,
)
from pandahybrid.elements.roles import HEAT, Role
from pandahybrid.elements.series import NET_SUPPLY, number_or_profile
from pandahybrid.elements.settings import HEAT_SECTION, read_heat_network
from pandahybrid.engine.water import layout as kinds
from pandahybrid.engine.water.layout import FREEZING_K
from pandahybrid.errors import InputError
from pandahybrid.pipes.elements import PUMPS, Cell, Course, label_of
from pandahybrid.pipes.laying import JunctionPair
from pandahybrid.pipes.model import HeatModel
from pandahybrid.pipes.stock import StockPoint
from pandahybrid.system.drivers import pipe_controls
from pandahybrid.system.inventory import Inventory, Values, shape_key
from pandahybrid.typedefs import Setting, Settings

#: What follows the net's temperatures unless it is given, and the share of the way from the return to the supply.
_FOLLOWERS = {"sink_temperature_c": 1.0, "fluid_temperature_c": 0.5}
_STEEP_COOLING_K = 20.0  # below it, a pipe's sections move its friction by less than 1 %
_CLOSE_K = 0.5  # moves a COP by about 1 %
_lock = threading.Lock()


class Piping:
    #: That of another system with the same heat net, which then solves the idle pipes for both.
    twin: "Piping | None" = None

    def __init__(self, system: Inventory) -> None:
        self._system, self.net = system, pipe_net(system.net)
        self.own_settings, self._plant = read_heat_network(system.net), plant_junctions(self.net)
        controlled, self.foreign = pipe_controls(self.net, system.clock)
        self.courses = self._profiled() | {cell: Course(s.factor, s.key, s.values) for cell, s in controlled.items()}
        #: The row of `circ_pump_mass` of each asset that has one.
        self.rows = {name: index for name, table, index, _ in linked_rows(system.net) if table == "circ_pump_mass"}
        self.rows |= {asset.name: asset.index for asset in system.assets.values() if asset.table == "circ_pump_mass"}
        self._loads = [asset for asset in system.in_role(Role.DEMAND, HEAT) if asset.table == "heat_consumer"]
        for asset in self._loads:
            if ("heat_consumer", asset.index, "qext_w") in controlled:
                raise InputError(
                    f"{asset.label} has a demand of its own, so no ConstControl may set it; give it a profile"
                )
        self.notes = self._notes(self.model(system.own_values))
        if not system.in_role(Role.PUMP):
            raise InputError("the heat net's pump is no load yet: create the dispatch controller on the multinet")

    def settings(self, values: Values) -> Settings:
        return self.own_settings if HEAT_SECTION in self._system.assets else values.get(HEAT_SECTION, self.own_settings)

    def sites(self, values: Values) -> dict[JunctionPair, list[Asset]]:
        """The assets that are away from the plant. A cooler needs no water: heat is dumped where it is made."""
        found: dict[JunctionPair, list[Asset]] = {}
        for asset in self._system.assets.values():
            own = values[asset.name]
            if own.get("junction") is not None and asset.role not in (Role.DEMAND, Role.DUMP):
                place = JunctionPair(int(own["junction"]), int(own["return_junction"]))
                if place != self._plant:
                    found.setdefault(place, []).append(asset)
        return found

    def replaced_pumps(self, values: Values) -> dict[tuple[str, int], JunctionPair]:
        """The net's own, beside the plant's, at whose junctions assets are: the dispatch runs those."""
        places, ours = self.sites(values), {("circ_pump_mass", index) for index in self.rows.values()}
        pumps = ((table, index, row) for table in PUMPS if table in self.net for index, row in rows_of(self.net[table]))
        found = {
            (t, i): JunctionPair(row["flow_junction"], row["return_junction"])
            for t, i, row in pumps
            if row["in_service"]
        }
        return {pump: place for pump, place in found.items() if place in places and pump not in ours}

    def key(self, values: Values, with_sites: bool = True) -> Hashable:
        """Equal for designs that have the same model."""
        loads = (
            (shape_key(a, values[a.name]), values[a.name]["junction"], values[a.name]["return_temperature_c"])
            for a in self._loads
        )
        settings = repr([value for name, value in self.settings(values).items() if name != "pump_efficiency"])
        return settings, *loads, *self.replaced_pumps(values), *(self.sites(values) if with_sites else ())

    def model(self, values: Values, with_sites: bool = True) -> HeatModel:
        return self._system.remember(
            ("heat model", self.key(values, with_sites)), lambda: self.made(values, with_sites)
        )

    def made(self, values: Values, with_sites: bool = True, overruled: frozenset[Cell] = frozenset()) -> HeatModel:
        """From the tables as they stand, which alone count in the cells that are `overruled`."""
        system, settings = self._system, self.settings(values)
        courses, cells = dict(self.courses), dict[Cell, Any]()
        for asset in self._loads:
            own, row = values[asset.name], ("heat_consumer", asset.index)
            courses[*row, "qext_w"] = Course(1e6 * own["count"], shape_key(asset, own), system.series(asset, values))
            courses.setdefault((*row, "treturn_k"), self._course_k(own["return_temperature_c"]))
            cells |= {(*row, column): own[name] for name, column in JUNCTION_COLUMNS["heat_consumer"].items()}
        for setting, places in (
            ("ground", {"pipe": "text_k"}),
            ("supply", dict.fromkeys(PUMPS, "t_flow_k") | {"ext_grid": "t_k"}),
        ):
            if (given := settings[f"{setting}_temperature_c"]) is not None:
                course = self._course_k(given)
                courses |= {
                    (t, i, column): course for t, column in places.items() if t in self.net for i in self.net[t].index
                }
        idle = [*(("circ_pump_mass", index) for index in self.rows.values()), *self.replaced_pumps(values)]
        cells |= {(*row, "in_service"): False for row in idle}
        courses = {cell: course for cell, course in courses.items() if cell not in overruled}
        model = HeatModel(self.net, system.clock.steps, courses, cells, list(self.sites(values)) * with_sites, settings)
        if settings["return_temperature_c"] is not None and model.return_k >= model.supply_k.min() - 1e-9:
            when = f" at {system.clock.name(int(model.supply_k.argmin()))}" * bool(np.ptp(model.supply_k))
            raise InputError(
                f"the heat net's return_temperature_c of {settings['return_temperature_c']:g} °C must be below its "
                f"supply temperature, which is {model.supply_k.min() - FREEZING_K:.4g} °C{when}",
                keys=["return_temperature_c"],
            )
        return model

    def idle_states(self, values: Values, factor: float) -> np.ndarray:
        if self.twin:
            return self.twin.idle_states(values, factor)
        key = ("idle pipes", self.key(values, False), factor)
        with _lock:  # or each thread of a search would solve the year
            return self._system.remember(key, lambda: self.model(values, False).without_sites(factor))

    def stock_point(self, values: Values, model: HeatModel, solver: OneWater, step: int) -> StockPoint:
        """The solver's present solution, for pandapipes."""
        rows = [
            next((self.rows[a.name] for a in assets if a.name in self.rows), None)
            for assets in self.sites(values).values()
        ]
        return StockPoint(solver, model.laid[model.of_step[step]], rows, self.replaced_pumps(values))

    def tables(self) -> list[str]:
        return [component.table_name() for component in self.net.component_list]

    def piped_loads_mw(self, values: Values) -> np.ndarray:
        """Of the consumers that are no assets."""
        model = self.model(values, False)
        own_mw = sum(values[asset.name]["count"] * self._system.series(asset, values) for asset in self._loads)
        return model.given_mw + model.usual_mw - own_mw

    def follow(self, values: Values, changes: Values) -> None:
        """Fill in what follows from the net: a moved asset's return junction, and the temperatures that it works at."""
        for name, asset in self._system.assets.items():
            own, changed = values[name], changes.get(name, {})
            if isinstance(changed.get("junction"), int) and "return_junction" not in changed:
                values[name] = own | {"return_junction": return_of(self.net, changed["junction"], asset.label)}
        if any(isinstance(value, np.ndarray) for value in self.settings(values).values()):
            return  # only prices are wanted
        for name, asset in self._system.assets.items():
            for parameter in (
                _FOLLOWERS.keys() & values[name].keys() - asset.given.keys() - changes.get(name, {}).keys()
            ):
                if values[name].get("node") is None:
                    values[name] = values[name] | {parameter: self._temperature(values, _FOLLOWERS[parameter])}
            if values[name].get("max_sink_temperature_c") is not None and values[name]["node"] is None:
                values[name] = values[name] | {NET_SUPPLY: self._temperature(values, 1.0)}

    def too_cold(self, values: Values) -> Iterator[tuple[Asset, str, np.ndarray, np.ndarray]]:
        """Each temperature that an asset is given below what the net asks of it: both at the steps where it is."""
        profiles = self._system.profiles
        for name, asset in self._system.assets.items():
            own = values[name]
            for parameter in _FOLLOWERS.keys() & own.keys() if own.get("node") is None else ():
                given_c, needed_c, most_c = (
                    number_or_profile(celsius, profiles, asset.label)
                    for celsius in (
                        own[parameter],
                        self._temperature(values, _FOLLOWERS[parameter]),
                        own.get("max_sink_temperature_c") or np.inf,
                    )
                )
                if (steps := (given_c < needed_c - _CLOSE_K) & (needed_c <= most_c + 1e-9)).any():
                    yield asset, parameter, given_c[steps], needed_c[steps]

    def _temperature(self, values: Values, share: float) -> Setting:
        """A number, or the name of a profile that is made for it."""
        own = {HEAT_SECTION: dict(self.settings(values))} | self._system.own_values
        model = self.model(own, False)
        celsius = model.return_k + share * (model.supply_k - model.return_k) - FREEZING_K
        if np.ptp(celsius) == 0:
            return float(celsius[0])
        name = f"the heat net's temperature {share:g} {self.key(own, False)[0]}"  # type: ignore[index]
        self._system.profiles.columns.setdefault(name, celsius)
        return name

    def _course_k(self, celsius: float | str) -> Course:
        if not isinstance(celsius, str):
            return Course(celsius + FREEZING_K)
        return Course(
            1.0, ("kelvin", celsius), number_or_profile(celsius, self._system.profiles, "heat network") + FREEZING_K
        )

    def _profiled(self) -> dict[Cell, Course]:
        found = {}
        for table in PROFILED_CELLS.keys() & self.net.keys():
            for index, row in rows_of(self.net[table]) if "profile" in self.net[table] else ():
                if isinstance(row["profile"], str) and row["in_service"]:
                    column = next(
                        (name for name in PROFILED_CELLS[table] if not np.isnan(row[name])), PROFILED_CELLS[table][0]
                    )
                    shape = self._system.profiles.get(row["profile"], f"{table} {index}", low=0.0)
                    found[table, index, column] = Course(row[column], row["profile"], shape)
        return found

    def _notes(self, model: HeatModel) -> list[str]:
        return list(dict.fromkeys(self._each_note(model)))

    def _each_note(self, model: HeatModel) -> Iterator[str]:
        for laid in model.laid:
            if cut_off := [label_of(self.net, e.table, e.index) for e in laid.tree.cut_off if e.is_consumer]:
                some = ", ".join(cut_off[:5]) + (f" and {len(cut_off) - 5} more" if len(cut_off) > 5 else "")
                yield f"Cut off from the plant{' at times' * (len(model.laid) > 1)}, and not served: {some}."
            pumps = [
                e
                for e in laid.elements
                if e.kind in (kinds.PLANT, kinds.MASS_PUMP) and all(c.factor for c in e.settings.values())
            ]
            if len(pumps) > 1:
                yield (
                    f"The heat net's {len(pumps)} circulation pumps run as they are set, and the plant makes the "
                    "heat of all. An asset at the junctions of any but the first takes that one's place."
                )
            if any(element.kind == kinds.SINK for element in laid.elements):
                yield (
                    f"Water leaves the heat net, and its heat counts from {model.return_k - FREEZING_K:.1f} °C; "
                    "set_heat_network's return_temperature_c sets that."
                )
        if steep := [index for index, kelvin in model.cooling_in_sections_k().items() if kelvin > _STEEP_COOLING_K]:
            yield (
                f"The water cools by over {_STEEP_COOLING_K:g} K along {label_of(self.net, 'pipe', steep[0])}"
                f"{f' and {len(steep) - 1} more' * (len(steep) > 1)}. A pipe's sections are taken as one, so the "
                "pressure that it loses may be a few percent off; `verify` has pandapipes' own."
            )
        for table, index in self.replaced_pumps(self._system.own_values):
            yield f"The assets at its junctions take the place of {label_of(self.net, table, index)}."
