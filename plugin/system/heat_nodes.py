"""Group the heat assets by node, and give each node its heaters in their order."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from pandahybrid.elements.assets import Asset
from pandahybrid.elements.roles import HEAT, Role
from pandahybrid.engine.heat_state import Heat, LocalNode, Turn
from pandahybrid.engine.records import Heater, Store
from pandahybrid.engine.state import Fleet, Plant
from pandahybrid.system.columns import InputColumns, heat_demand_mw
from pandahybrid.system.inventory import Values, shape_key
from pandahybrid.system.merit import boiler_fleet, is_free_boiler
from pandahybrid.system.system import System
from pandahybrid.typedefs import Numbers, Settings


class HeatNodes:
    """`records` has the heaters in merit order."""

    def __init__(self, system: System, values: Values, columns: InputColumns, records: Mapping[str, Any]) -> None:
        self._system, self._values, self._columns, self._records = system, values, columns, records
        self._position = {name: position for position, name in enumerate(records)}
        self._heaters: list[Heater] = []
        self._fleets: list[Fleet] = []

    def add_to(self, plant: Plant) -> dict[str, LocalNode]:
        """Returns the nodes but for the main one, by name."""
        by_node = self._system.heat_assets_by_node(self._values)
        main = self._node(by_node.pop(None))
        plant.heat, plant.heat_stores, plant.collectors = main.heat, main.stores, main.collectors
        nodes = {str(name): self._local_node(assets) for name, assets in by_node.items()}
        plant.nodes.units, plant.heaters.units, plant.boilers = list(nodes.values()), self._heaters, self._fleets
        return nodes

    def _node(self, assets: list[Asset]) -> LocalNode:
        node = LocalNode()
        node.stores.units = [self._records[a.name] for a in assets if a.role is Role.STORE]
        node.stores.capacity_mwh = sum(store.capacity_mwh for store in node.stores.units)
        node.collectors.units = [self._records[a.name] for a in assets if a.role is Role.SOURCE]
        heaters = sorted((a for a in assets if a.role is Role.CONVERTER), key=lambda a: self._position[a.name])
        self._add_heaters(node.heat, heaters)
        self._add_fleet(node.heat, heaters)
        node.is_led_by_pumps = bool(heaters) and heaters[0].kind.lifts_heat
        node.burns_fuel = not all(self._records[asset.name].electric for asset in heaters)
        return node

    def _local_node(self, assets: list[Asset]) -> LocalNode:
        node, values, loads = self._node(assets), self._values, [a for a in assets if a.plays(Role.DEMAND, HEAT)]
        key = ("heat demand", *((shape_key(load, values[load.name]), load.scaling) for load in loads))
        node.column = self._columns.add(key, partial(heat_demand_mw, self._system, values, loads))
        stores = (asset.name for asset in assets if asset.role is Role.STORE)
        node.backup_mwh = sum(_backup_mwh(values[name], self._records[name]) for name in stores)
        return node

    def _add_heaters(self, heat: Heat, assets: list[Asset]) -> None:
        def tier(asset: Asset) -> object:
            return [self._values[asset.name]["priority"]] if asset.kind.lifts_heat else asset.name

        heat.heaters_from, heat.turns = len(self._heaters), []
        for _, equals in groupby(assets, tier):
            alike = list(equals)
            heat.turns += [Turn(heater=len(self._heaters) + n, rank=rank) for rank, n in sorted(self._ranks(alike))]
            self._heaters += [self._records[asset.name] for asset in alike]
        heat.heaters_to = len(self._heaters)

    def _add_fleet(self, heat: Heat, assets: list[Asset]) -> None:
        """The boilers without a priority follow one another in the merit order."""
        values = self._values
        names = [asset.name for asset in assets if is_free_boiler(values[asset.name])]
        if len(names) < 2 or values["dispatch"]["rule"].is_plan:
            return
        heaters = [self._records[name] for name in names]
        if fleet := boiler_fleet(heaters, [values[name] for name in names], values["economics"]):
            self._fleets.append(fleet)
            heat.fleet, heat.fleet_from = len(self._fleets), self._heaters.index(heaters[0])

    def _ranks(self, pumps: list[Asset]) -> Iterator[tuple[int, int]]:
        """Each rank by COP that a pump takes at some step, with its position. One that takes several gets a column."""
        if len(pumps) == 1:
            yield 0, 0
            return
        keys = [shape_key(pump, self._values[pump.name]) for pump in pumps]
        distinct = dict(zip(keys, pumps, strict=True))

        def rank_all() -> np.ndarray:
            cops = np.array([self._system.series(pump, self._values) for pump in distinct.values()])
            by_mean = np.argsort(-cops.mean(axis=1), kind="stable")  # so that a tie changes no order
            return np.argsort(by_mean[np.argsort(-cops[by_mean], axis=0, kind="stable")], axis=0)

        name = ("ranks", *distinct)
        ranks = dict(zip(distinct, self._system.remember(name, rank_all), strict=True))
        taken = {key: np.flatnonzero(np.bincount(own)).tolist() for key, own in ranks.items()}
        for position, (pump, key) in enumerate(zip(pumps, keys, strict=True)):
            if len(taken[key]) > 1:
                self._records[pump.name].rank_column = self._columns.add((name, key), partial(np.array, ranks[key]))
            yield from ((rank, position) for rank in taken[key])


def _backup_mwh(values: Settings, store: Store) -> Numbers:
    if values["backup_percent"] is None:
        return (store.min_mwh + store.max_mwh) / 2
    return np.clip(store.capacity_mwh * values["backup_percent"] / 100, store.min_mwh, store.max_mwh)
