"""Measures that reinforce a net, how they are built, and the net's record of those that it has."""

import copy
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.control import DiscreteTapControl

from pandahybrid.checks import is_number
from pandahybrid.elements.branches import LINES, Element, Transformers, controlled_rows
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


def is_planned(net: Net) -> bool:
    """Whether a reinforcement was applied to it, even one that needed no measure."""
    return bool(read_entry(net, SECTION))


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


def in_words(measures: Sequence[Measure]) -> str:
    places: dict[str, list[str]] = {}
    for measure, count in Counter(measures).items():
        what = " ".join(filter(None, [f"{count} ×" * (count > 1), measure.action, measure.std_type]))
        places.setdefault(what, []).append(measure.place.removeprefix("new "))
    return "; ".join(f"{what}: {', '.join(rows)}" for what, rows in places.items()) or "none"


class Works:
    """The measures that a search has chosen for a net."""

    def __init__(self, net: Net, measures: Sequence[Measure]) -> None:
        self._earlier = earlier = built_measures(net)
        self._measures, self._planned = measures, _relied_on(net, measures)
        #: With the rows that new lines get.
        self.built = built_measures(with_measures(net, measures))[len(earlier) :]
        #: For a printout, by heading. Those that the net came with are in its costs too.
        self.words = {"earlier measures": in_words(earlier)} if earlier else {}
        self.words |= {MEASURES: in_words(measures)} if measures or not earlier else {}

    def check(self, net: Net) -> None:
        """Raise unless the net has the earlier measures and the rows that the plan was made for."""
        if not (lacking := self._lacking(net)):
            return
        has, had = Counter(built_measures(net)), Counter(self._earlier)
        if unknown := list((has - had).elements()):
            raise _another_net(f"this one has got others since ({in_words(unknown)}); plan it anew")
        if missing := list((had - has).elements()):
            raise _another_net(f"this one lacks the earlier ones ({in_words(missing)})")
        for place, cells in _relied_on(net, lacking).items():
            for name, found in cells.items():
                if not _is_same(found, planned := self._planned[place][name]):
                    raise _another_net(f"{place} has {name} = {found}, where the plan has {planned}")
        with_measures(net, lacking)

    def build(self, net: Net) -> None:
        """After `check`."""
        _build(net, self._lacking(net))

    def _lacking(self, net: Net) -> Sequence[Measure]:
        """None if the net has them already, so that applying a result twice lays no cable twice."""
        later = built_measures(net)[len(self._earlier) :][: len(self.built)]
        # A new line gets the next free row, which may be another than in the net that was planned.
        unnumbered = [replace(measure, index=None) if measure.action == "new_line" else measure for measure in later]
        return () if unnumbered == list(self._measures) else self._measures


def _build(net: Net, measures: Sequence[Measure]) -> None:
    records = list(read_entry(net, SECTION).get("measures", ()))
    for measure in measures:
        cells = asdict(measure) | {"index": _build_one(net, measure), "opens": list(measure.opens) or None}
        records.append({name: value for name, value in cells.items() if value is not None or name == "std_type"})
    write_entry(net, SECTION, {"measures": records})


def _relied_on(net: Net, measures: Sequence[Measure]) -> dict[str, dict[str, Any]]:
    """By place, the cells for which these measures were chosen."""
    found: dict[str, dict[str, Any]] = {}

    def require(holder: Net, table: str, row: int) -> str:
        if row not in holder[table].index:
            raise _another_net(f"this one has no {table} {row}")
        return f"{table} {row}"

    for measure in measures:
        element, buses = ELEMENTS[measure.element], [measure.from_bus, measure.to_bus]
        try:
            holder = element.holder(net)
        except InputError:
            raise _another_net(f"this one has no {element.table}s") from None
        for row in (row for row in (measure.index, *measure.opens) if row is not None):
            cells = found.setdefault(require(holder, element.table, row), {})
            cells |= element.identity(net, row)
            if measure.action == "tap_changer":
                cells["tap controller"] = row in controlled_rows(holder, element.table, "tap_pos")
            buses += [cells[end] for end in element.ends if end.endswith("_bus")]
        for bus in (int(bus) for bus in buses if bus is not None):
            place = require(holder, "bus", bus)
            found[place] = {"vn_kv": holder.bus.vn_kv[bus]}
        if measure.index is None:
            found[f"the route of {measure.place}"] = {"lines": element.count_between(net, *buses[:2])}
        if measure.std_type is not None and measure.std_type not in element.types(net):
            raise _another_net(f"this one has no standard type {measure.std_type!r}")
    return found


def _is_same(cell: Any, other: Any) -> bool:
    """Even after a file has rounded one, or turned its None into NaN."""
    if pd.isna(cell) or pd.isna(other):
        return bool(pd.isna(cell) and pd.isna(other))
    return math.isclose(cell, other, rel_tol=1e-7) if is_number(cell) and is_number(other) else bool(cell == other)


def _another_net(why: str) -> InputError:
    return InputError(f"the measures are for another net: {why}")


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
