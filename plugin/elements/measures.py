"""Measures that reinforce a net, how they are built, and the net's record of those that it has."""

import copy
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.control import DiscreteTapControl

from pandahybrid.elements.branches import LINES, Element, Transformers
from pandahybrid.elements.limits import loading_limits_percent
from pandahybrid.elements.nets import ONE_BUS, Net, is_multinet, power_net, read_entry, write_entry
from pandahybrid.elements.pipe_pairs import PipePairs
from pandahybrid.errors import InputError

SECTION = "reinforcement"
MEASURES = "measures"  # the column of a search that has them
PIPES = PipePairs()
ELEMENTS: dict[str, Element] = {element.table: element for element in (LINES, Transformers(), PIPES)}
_CHANGED_TABLES = (*ELEMENTS, "pipe_geodata", "switch", "controller")


@dataclass(frozen=True)
class Measure:
    element: str
    index: int | None  # None for a new line that is not built yet
    action: str
    std_type: str | None
    cost: float
    life_years: float | None = None
    om_percent_per_year: float = 0.0
    # Of a new line.
    from_bus: int | None = None
    to_bus: int | None = None
    length_km: float | None = None
    opens: tuple[int, ...] = ()
    # Of a tap changer. Where it has no steps, the transformer's own are used.
    vm_set_pu: float | None = None
    tap_step_percent: float | None = None
    tap_steps: int | None = None

    @property
    def place(self) -> str:
        """As it is called in a cash flow."""
        return (
            f"new line {self.from_bus} to {self.to_bus}"
            if self.action == "new_line"
            else f"{self.element} {self.index}"
        )


def built_measures(net: Net) -> list[Measure]:
    stored = read_entry(net, SECTION).get("measures", ())
    return [Measure(**cells | {"opens": tuple(cells.get("opens", ()))}) for cells in stored]


def with_measures(net: Net, measures: Sequence[Measure]) -> Net:
    """A copy that has them, and shares with `net` all that they leave alone."""

    def own_tables(member: Net) -> Net:
        twin = copy.copy(member)
        twin.update({name: member[name].copy() for name in _CHANGED_TABLES if name in member})
        if ONE_BUS in member:
            twin[ONE_BUS] = own_tables(member[ONE_BUS])
        return twin

    twin = own_tables(net)
    if is_multinet(net):
        twin["nets"] = {name: own_tables(member) for name, member in net["nets"].items()}
    _build(twin, measures)
    return twin


class Works:
    """The measures that a search has chosen for a net."""

    def __init__(self, net: Net, measures: Sequence[Measure], words: str) -> None:
        self._measures, self._earlier, self.words = measures, len(built_measures(net)), words
        #: With the rows that new lines get.
        self.built = built_measures(with_measures(net, measures))[self._earlier :]

    def check(self, net: Net) -> None:
        """Raise what `build` would."""
        with_measures(net, self._lacking(net))

    def build(self, net: Net) -> None:
        _build(net, self._lacking(net))

    def _lacking(self, net: Net) -> Sequence[Measure]:
        """None if the net has them already, so that applying a result twice lays no cable twice."""
        return () if built_measures(net)[self._earlier :][: len(self.built)] == self.built else self._measures


def _build(net: Net, measures: Sequence[Measure]) -> None:
    records = list(read_entry(net, SECTION).get("measures", ()))
    for measure in measures:
        _check(net, measure)
        cells = asdict(measure) | {"index": _build_one(net, measure), "opens": list(measure.opens) or None}
        records.append({name: value for name, value in cells.items() if value is not None or name == "std_type"})
    if measures:
        write_entry(net, SECTION, {"measures": records})


def _check(net: Net, measure: Measure) -> None:
    element = ELEMENTS[measure.element]
    needed = [(measure.element, row) for row in (measure.index, *measure.opens)]
    for table, row in (*needed, ("bus", measure.from_bus), ("bus", measure.to_bus)):
        if row is not None and row not in element.holder(net)[table].index:
            raise InputError(f"the measures are for another net: this one has no {table} {row}")
    if measure.std_type is not None and measure.std_type not in element.types(net):
        raise InputError(f"the measures are for another net: this one has no standard type {measure.std_type!r}")


def _build_one(net: Net, measure: Measure) -> int:
    """Returns the row that it is about."""
    element, index, std_type = ELEMENTS[measure.element], measure.index, measure.std_type
    if index is None:
        return _lay_line(power_net(net), measure)
    if measure.action == "parallel":
        element.add_beside(net, index, std_type)
    elif std_type is not None:
        element.replace(net, index, std_type)
    if measure.action == "tap_changer":
        _regulate(power_net(net), index, measure)
    return index


def _lay_line(net: Net, measure: Measure) -> int:
    """Its limit is the tightest of the lines that it meets."""
    buses = measure.from_bus, measure.to_bus
    met = loading_limits_percent(net, "line")[net.line.from_bus.isin(buses) | net.line.to_bus.isin(buses)]
    new = pp.create_line(net, *buses, measure.length_km, measure.std_type, measure.place)
    if "max_loading_percent" in net.line:
        net.line.at[new, "max_loading_percent"] = met.min()
    for line in measure.opens:
        bus = measure.to_bus if net.line.from_bus[line] == measure.to_bus else net.line.to_bus[line]
        there = (net.switch.et == "l") & (net.switch.element == line) & (net.switch.bus == bus)
        if there.any():
            net.switch.loc[there, "closed"] = False
        else:
            pp.create_switch(net, bus, line, "l", closed=False)
    return int(new)


def _regulate(net: Net, index: int, measure: Measure) -> None:
    cells: dict[str, Any] = {"tap_changer_type": "Ratio"}
    if measure.tap_steps is not None:
        cells |= {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 0, "tap_step_percent": measure.tap_step_percent}
        cells |= {"tap_min": -measure.tap_steps, "tap_max": measure.tap_steps}
    elif pd.isna(net.trafo.tap_pos[index]):
        cells["tap_pos"] = net.trafo.tap_neutral[index]
    for column, value in cells.items():
        if isinstance(value, str):  # an empty column may have become one of numbers
            net.trafo[column] = net.trafo[column].astype(object) if column in net.trafo else None
        net.trafo.at[index, column] = value
    DiscreteTapControl.from_tap_step_percent(net, index, measure.vm_set_pu)


def measure_table(measures: Sequence[Measure] = ()) -> pd.DataFrame:
    """Of measures that are built."""
    columns: dict[str, Any] = {"element": object, "index": np.int64, "action": object, "std_type": object}
    columns |= {"cost": float}
    cells = {name: np.array([getattr(measure, name) for measure in measures], kind) for name, kind in columns.items()}
    return pd.DataFrame(cells | {"detail": np.array([_detail(measure) for measure in measures], object)})


def _detail(measure: Measure) -> str:
    if measure.action == "new_line":
        opened = f", opens line {', '.join(map(str, measure.opens))}" if measure.opens else ""
        return f"bus {measure.from_bus} to bus {measure.to_bus}, {measure.length_km:.3g} km{opened}"
    if measure.action == "tap_changer":
        return f"holds {measure.vm_set_pu:g} pu"
    return "" if measure.length_km is None else f"{measure.length_km:.3g} km"
