"""What reinforcement must know of each element: where a type fits, how it is built, and what it then carries."""

import math
import re
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.topology import connected_components, create_nxgraph

from pandahybrid.elements.nets import Net, power_net
from pandahybrid.typedefs import Settings

_OVERRATING = 1.2  # a 10 kV cable is made for at most 12 kV
_RATIO_TOLERANCE = 0.1  # between rated voltages that are of one level, such as 20 and 21 kV
_LEVEL_TOPS_KV = {"LV": 1.0, "MV": 60.0, "HV": math.inf}


class Strand(NamedTuple):
    """One of the conductors, units or pipes that lie side by side in a branch, and share its flow by admittance."""

    admittance: complex  # in MVA at 1 pu; of a pipe, in proportion to its flow at a given drop
    rating: float  # in MVA; of a pipe, its bore in m²
    idle: complex  # the MVA that it draws without load; of a pipe, the W/K that it loses


class Element(ABC):
    table: str
    actions: tuple[str, ...]
    ends: tuple[str, str]  # the columns
    #: The columns that tell what a row is made of, and so what a measure on it costs and gains.
    make: tuple[str, ...]
    #: The KPIs whose broken limits point at it.
    relieves: tuple[str, ...] = ("violation_hours", "max_loading_percent", "min_vm_pu", "max_vm_pu", "losses_mwh")
    has_length = True
    #: Whether those that work side by side must be of one type.
    must_match = False
    #: Whether the rows of a group are the way there and the way back, and not side by side.
    is_paired = False

    def holder(self, net: Net) -> Net:
        """The net that has its table and its standard types."""
        return power_net(net)

    def types(self, net: Net) -> dict[str, Settings]:
        return self.holder(net).std_types[self.table]

    def groups(self, net: Net) -> list[tuple[int, ...]]:
        """The rows at work, with those together that are reinforced as one."""
        return [(index,) for index in self._at_work(net)]

    def identity(self, net: Net, index: int) -> dict[str, Any]:
        """What a plan takes the row to be."""
        row = self._row(net, index, None)
        cells = {column: row.get(column) for column in (*self.ends, "std_type", *self.make)}
        return cells | {"rows beside it": self.count_between(net, *(row[end] for end in self.ends)) - 1}

    def count_between(self, net: Net, *nodes: int | None) -> int:
        return int(self.holder(net)[self.table][list(self.ends)].isin(nodes).all(axis=1).sum())

    @abstractmethod
    def misfit(self, net: Net, index: int, std_type: str) -> str:
        """Why this type cannot stand where this row does; empty if it can."""

    def bars(self, net: Net, index: int, action: str, std_type: str | None) -> str:
        """Why this cannot be done to the row, though the type fits; empty if it can."""
        return ""

    @abstractmethod
    def strand(self, net: Net, index: int, std_type: str | None) -> Strand:
        """One unit of this type in the row's place, or with None one of the row's own."""

    @abstractmethod
    def replace(self, net: Net, index: int, std_type: str) -> None: ...

    def add_beside(self, net: Net, index: int, std_type: str | None) -> None:
        self.holder(net)[self.table].loc[index, "parallel"] += 1

    def name_beside(self, index: int) -> str:
        """Of a row that is added beside this one."""
        return f"beside {self.table} {index}"

    def _at_work(self, net: Net) -> list[int]:
        power = power_net(net)
        table, switches = power[self.table], power.switch
        opened = switches.element[(switches.et == self.table[0]) & ~switches.closed.astype(bool)]
        working = table.in_service.astype(bool) & ~table.index.isin(opened)
        return table.index[working | table.index.isin(switched_rows(power, self.table))].tolist()

    def _row(self, net: Net, index: int, std_type: str | None) -> dict[str, Any]:
        return self.holder(net)[self.table].loc[index].to_dict() | (
            {} if std_type is None else self.types(net)[std_type]
        )


def controlled_rows(net: Net, table: str, variable: str) -> list[int]:
    """The rows of which a controller in service sets this cell. A tap controller names no variable."""
    rows: list[int] = []
    for controller in net.controller.object[net.controller.in_service.astype(bool)]:
        sets_it = str(getattr(controller, "variable", "tap_pos")) == variable
        if sets_it and isinstance(element := getattr(controller, "element", None), str) and element == table:
            rows += np.atleast_1d(getattr(controller, "element_index", [])).tolist()
    return rows


def switched_rows(net: Net, table: str) -> list[int]:
    """Those that a controller switches on and off."""
    switches = net.switch[net.switch.index.isin(controlled_rows(net, "switch", "closed"))]
    return [*controlled_rows(net, table, "in_service"), *switches.element[switches.et == table[0]]]


def _level(vn_kv: float) -> str:
    return next(level for level, top_kv in _LEVEL_TOPS_KV.items() if vn_kv <= top_kv)


class Lines(Element):
    table, ends = "line", ("from_bus", "to_bus")
    actions = ("replace", "parallel", "new_line")
    make = ("length_km", "parallel", "r_ohm_per_km", "x_ohm_per_km", "max_i_ka")

    def misfit(self, net: Net, index: int, std_type: str) -> str:
        power = power_net(net)
        if power.line.std_type[index] == std_type:
            return ""
        return self.misfit_at(power, float(power.bus.vn_kv[power.line.from_bus[index]]), std_type)

    def misfit_at(self, net: Net, vn_kv: float, std_type: str) -> str:
        """pandapower's types have no rated voltage, so it is read from the name, the class, or the type's use."""
        level = self.types(net)[std_type].get("voltage_rating") or ("LV" if std_type.startswith("NAYY") else None)
        if named := re.search(r"(\d+(?:\.\d+)?) ?kV|-ST1A (\d+\.\d+)$", std_type):
            rated_kv = float(named[1] or named[2])
            fits = vn_kv <= _OVERRATING * rated_kv and _level(vn_kv) == _level(rated_kv)
            return "" if fits else f"it is made for {rated_kv:g} kV, not {vn_kv:g} kV"
        if level in _LEVEL_TOPS_KV:
            return "" if level == _level(vn_kv) else f"it is made for {level}, not {vn_kv:g} kV"
        used_kv = net.bus.vn_kv[net.line.from_bus[net.line.std_type == std_type]]
        if len(used_kv) and _level(vn_kv) not in set(map(_level, used_kv)):
            return f"the net has it at {used_kv.iloc[0]:g} kV, not {vn_kv:g} kV"
        return ""

    def strand(self, net: Net, index: int, std_type: str | None) -> Strand:
        row = self._row(net, index, std_type)
        vn_kv = power_net(net).bus.vn_kv[row["from_bus"]]
        ohm = complex(row["r_ohm_per_km"], row["x_ohm_per_km"]) * row["length_km"]
        siemens = 2e-9 * math.pi * power_net(net).f_hz * row["c_nf_per_km"] * row["length_km"]
        return Strand(vn_kv**2 / ohm, math.sqrt(3) * vn_kv * row["max_i_ka"] * row["df"], -1j * siemens * vn_kv**2)

    def replace(self, net: Net, index: int, std_type: str) -> None:
        lines = power_net(net).line
        write_row(lines, index, {"g_us_per_km": 0.0, **self.types(net)[std_type], "std_type": std_type})

    def add_beside(self, net: Net, index: int, std_type: str | None) -> None:
        """One of another type is a row of its own, with the route and the limit of the first."""
        power = power_net(net)
        if std_type is None or std_type == power.line.std_type[index]:
            return super().add_beside(net, index, std_type)
        old = power.line.loc[index]
        new = pp.create_line(power, old.from_bus, old.to_bus, old.length_km, std_type, self.name_beside(index))
        kept = {column: old[column] for column in ("df", "max_loading_percent", "geo") if column in old}
        return write_row(power.line, new, kept)


class Transformers(Element):
    table, ends = "trafo", ("hv_bus", "lv_bus")
    actions = ("replace", "parallel", "tap_changer")
    make = ("vn_hv_kv", "vn_lv_kv", "sn_mva", "vk_percent", "parallel")
    has_length, must_match = False, True

    def groups(self, net: Net) -> list[tuple[int, ...]]:
        """Those between the same two busbars, which closed switches may join."""
        power, found = power_net(net), dict[tuple[int, ...], list[int]]()
        left_out = dict.fromkeys(("include_lines", "include_trafos", "include_trafo3ws", "include_impedances"), False)
        busbar = {bus: min(part) for part in connected_components(create_nxgraph(power, **left_out)) for bus in part}
        for index in self._at_work(net):
            found.setdefault(tuple(busbar.get(power.trafo[end][index], -1) for end in self.ends), []).append(index)
        return [tuple(group) for group in found.values()]

    def misfit(self, net: Net, index: int, std_type: str) -> str:
        old, new = self._row(net, index, None), self.types(net)[std_type]
        if any(abs(new[side] / old[side] - 1) > _RATIO_TOLERANCE for side in ("vn_hv_kv", "vn_lv_kv")):
            made, needed = (f"{row['vn_hv_kv']:g}/{row['vn_lv_kv']:g} kV" for row in (new, old))
            return f"it is made for {made}, not {needed}"
        if old.get("tap_dependency_table") is True and old["std_type"] != std_type:
            return "the transformer takes its impedance from a table, which the type lacks"
        return ""

    def strand(self, net: Net, index: int, std_type: str | None) -> Strand:
        row = self._row(net, index, std_type)
        percent = complex(row["vkr_percent"], math.sqrt(max(row["vk_percent"] ** 2 - row["vkr_percent"] ** 2, 0.0)))
        return Strand(100 * row["sn_mva"] / percent, row["sn_mva"] * row["df"], row["pfe_kw"] / 1000)

    def replace(self, net: Net, index: int, std_type: str) -> None:
        """It keeps the phase shift and the tap, on which its neighbours and its controller rely."""
        kept = ("tap", "shift", "vector_group")
        cells = {column: value for column, value in self.types(net)[std_type].items() if not column.startswith(kept)}
        write_row(power_net(net).trafo, index, cells | {"std_type": std_type})


def write_row(table: pd.DataFrame, index: int, cells: Settings) -> None:
    for column in (column for column in cells if column in table):
        table.at[index, column] = cells[column]


LINES = Lines()
