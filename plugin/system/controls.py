"""Add to a plant what acts on its units: inverter laws, outages, and taps."""

from collections.abc import Hashable
from itertools import pairwise

import numpy as np

from pandahybrid.compiler.usage import uses
from pandahybrid.elements.assets import Asset
from pandahybrid.elements.inverters import Law, Points
from pandahybrid.engine.language import ENDLESS, Link, Record
from pandahybrid.engine.records import Charger, Inverter, Machine, Outage, Ramp, Ramps, Source, Store
from pandahybrid.engine.rules import Rule
from pandahybrid.engine.state import Plant
from pandahybrid.errors import InputError
from pandahybrid.system.columns import InputColumns
from pandahybrid.system.der import Der
from pandahybrid.system.drivers import Series
from pandahybrid.system.inventory import Values
from pandahybrid.system.system import System

_LOST_IN_AN_OUTAGE: dict[type[Record], tuple[str, ...]] = {
    Source: ("rating_mw", "sn_mva"),
    Store: ("charge_limit_mw", "discharge_limit_mw", "sn_mva"),
    Machine: ("max_mw", "high_mw", "min_mw", "low_mw", "sn_mva"),
    Charger: ("rating_mw",),
    Inverter: ("sn_mva", "circle_mva", "given_mvar"),
}
_NO_WIDTH = 1e-12  # of a step in a curve


def _curve(points: Points) -> Ramps:
    ramps = [
        Ramp(start=x, per_width=1 / max(next_x - x, _NO_WIDTH), rise=next_y - y)
        for (x, y), (next_x, next_y) in pairwise(points)
        if next_y != y
    ]
    return Ramps(first=points[0][1], ramps=ramps)


class Controls:
    def __init__(self, system: System, values: Values, plant: Plant, columns: InputColumns) -> None:
        self._system, self._values, self._plant, self._columns = system, values, plant, columns
        self._first_curve: dict[tuple[Points, ...], int] = {}
        self._labels: dict[int, str] = {}
        plant.outages, plant.inverters.of_sources, plant.inverters.of_batteries = [], [], []

    @property
    def labels(self) -> list[str]:
        """What to call each control that can be a flow's `culprit`."""
        inverters = (*self._plant.inverters.of_sources, *self._plant.inverters.of_batteries)
        return [watch.label for watch in self._system.taps.watches] + [self._labels[id(law)] for law in inverters]

    def add_taps(self) -> None:
        taps, changers = self._plant.taps, self._system.taps
        taps.units, taps.laws, taps.levels = changers.records(), changers.laws, changers.levels
        for tap, changer in zip(taps.units, changers.changers, strict=True):
            if changer.series:
                tap.column = self._column(changer.series, changer.series.factor)

    def add_to_asset(self, asset: Asset, record: Record, rule: Rule | None) -> None:
        """`rule` is its own."""
        records, bus = [record], self._values[asset.name].get("bus")
        if asset.kind.has_inverter and isinstance(record, Source | Store):
            der = self._system.laws.of_assets.get(asset.name)
            label = f"{der.label} on {asset.label}" if der else f"the inverter control of {asset.label}"
            laws, has_grid = self._system.laws, self._plant.has.grid
            if rule is None:
                law = laws.of_asset(asset, self._values, record)
            else:
                law = laws.of_steered(asset, self._values, record, has_grid and uses(rule, "q_mvar"))
                record.gives_kvar = record.gives_kvar and not has_grid
            records += self._add_law(record, law, label)
        if bus is not None and (presence := self._system.presence(asset.table, asset.index, bus)):
            if type(record) not in _LOST_IN_AN_OUTAGE:
                raise InputError(
                    f"{asset.label} is switched off or cut off at some steps, which is not supported for its kind",
                    owner=asset.label,
                )
            self._add_outages(records, presence)

    def add_generators(self) -> dict[int, Source]:
        """Those of the net's own that have a law, or that may be curtailed one by one; by row."""
        system, found = self._system, {}
        injections = system.injections(self._values)
        for row, (bus, p_column, p_mw, q_column, q_mvar) in injections.generators.items():
            control, profile = system.laws.of_rows.get(row), np.sign(p_mw) * injections.profiles[:, p_column]
            is_der = isinstance(control, Der)  # which takes no negative power
            shape = Series(
                (*self._columns.key, p_column, np.sign(p_mw), is_der), profile.clip(0) if is_der else profile
            )
            found[row] = Source(column=self._column(shape), rating_mw=abs(p_mw), limit_mw=ENDLESS)
            self._plant.sources.units.append(found[row])
            law = system.laws.of_row(system.power, row, self._values, abs(p_mw) * profile.max(), q_mvar)
            if law and q_mvar and q_column and (not isinstance(control, Der) or control.fixed_pu is None):
                law.record.given_column = self._column(
                    Series((*self._columns.key, q_column), injections.profiles[:, q_column])
                )
            label = f"{control.label if isinstance(control, Der) else f'inverter control {control!r}'} on sgen {row}"
            if (records := self._add_law(found[row], law, label)) and (presence := system.presence("sgen", row, bus)):
                self._add_outages(records, presence)
        return found

    def _column(self, series: Series, factor: float = 1.0) -> int:
        key: Hashable = ("series", series.key, factor)
        return self._columns.add(key, lambda: factor * series.values)

    def _add_law(self, unit: Source | Store, law: Law | None, label: str) -> list[Record]:
        if law is None:
            return []
        plant, record = self._plant, law.record
        for field, curves in law.curves.items():
            if curves not in self._first_curve:
                plant.inverters.curves = [*(plant.inverters.curves or [Ramps()]), *map(_curve, curves)]
                self._first_curve[curves] = len(plant.inverters.curves) - len(curves)
            setattr(record, field, self._first_curve[curves])
        if isinstance(unit, Source):
            record.unit = plant.sources.units.index(unit)
            plant.inverters.of_sources.append(record)
        else:
            record.unit = plant.batteries.units.index(unit)
            plant.inverters.of_batteries.append(record)
        record.vm_pu, self._labels[id(record)] = self._system.topology.vm_pu, label
        unit.gives_kvar = unit.gives_kvar and not record.sets_kvar
        return [record]

    def _add_outages(self, records: list[Record], presence: Series) -> None:
        for record in records:
            for link in (Link(record, field) for field in _LOST_IN_AN_OUTAGE[type(record)]):
                self._plant.outages.append(Outage(rating=link, column=self._column(presence), full=link.value))
