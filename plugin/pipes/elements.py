"""A pandapipes heat net as a list of branches, each with its settings over time. This is where it is checked."""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from pandahybrid.elements.nets import Net, rows_of
from pandahybrid.engine.water import layout as kinds
from pandahybrid.engine.water.layout import BAR, FREEZING_K, HEAT_W, KELVIN, KG_PER_S
from pandahybrid.errors import InputError

AIR = "air"  # in place of a junction
DEFAULT_AMBIENT_K = 293.15

#: A cell: its table, index and column.
Cell: TypeAlias = tuple[str, int, str]

PUMPS = ("circ_pump_pressure", "circ_pump_mass")
#: The cells that may have another value at each step. Each state of any other makes a layout of its own.
SERIES = {
    "heat_consumer": ("qext_w", "controlled_mdot_kg_per_s", "deltat_k", "treturn_k"),
    "heat_exchanger": ("qext_w",),
    "flow_control": ("controlled_mdot_kg_per_s",),
    "circ_pump_pressure": ("t_flow_k", "p_flow_bar", "plift_bar"),
    "circ_pump_mass": ("t_flow_k", "p_flow_bar", "mdot_flow_kg_per_s"),
    "ext_grid": ("t_k", "p_bar"),
    "press_control": ("controlled_p_bar",),
    "pipe": ("text_k",),
} | dict.fromkeys(("sink", "source", "mass_storage"), ("mdot_kg_per_s", "scaling"))
_CONSUMERS = {
    ("qext_w", "controlled_mdot_kg_per_s"): kinds.FLOW_AND_HEAT,
    ("qext_w", "deltat_k"): kinds.HEAT_AND_DROP,
    ("qext_w", "treturn_k"): kinds.HEAT_AND_RETURN,
    ("controlled_mdot_kg_per_s", "deltat_k"): kinds.FLOW_AND_DROP,
    ("controlled_mdot_kg_per_s", "treturn_k"): kinds.FLOW_AND_RETURN,
}
_SETTING_OF = {"qext_w": HEAT_W, "controlled_mdot_kg_per_s": KG_PER_S, "deltat_k": KELVIN, "treturn_k": KELVIN}


class Course(NamedTuple):
    """A value over time: `factor` × `values`, or without those a constant. The same `key` means the same values."""

    factor: float
    key: Hashable = None
    values: np.ndarray | None = None

    def over(self, steps: int) -> np.ndarray:
        return self.factor * (np.ones(steps) if self.values is None else self.values)

    def extremes(self) -> tuple[float, float]:
        values = self.over(1)
        return float(values.min()), float(values.max())

    def times(self, other: "Course") -> "Course":
        if self.values is None or other.values is None:
            return (other if self.values is None else self)._replace(factor=self.factor * other.factor)
        return Course(self.factor * other.factor, (self.key, other.key), self.values * other.values)

    def plus(self, offset: float) -> "Course":
        if self.values is None or not offset:
            return self._replace(factor=self.factor + offset)
        return Course(1.0, (self.key, self.factor, offset), self.factor * self.values + offset)


@dataclass
class HeatElement:
    kind: int
    table: str
    index: int
    start: Hashable
    end: Hashable
    settings: dict[int, Course] = field(default_factory=dict)
    is_consumer: bool = False
    length_m: float = 0.0
    diameter_m: float = 0.1
    roughness_m: float = 1e-3
    loss_coefficient: float = 0.0
    w_per_k: float = 0.0
    sections: int = 1
    curve: tuple[float, ...] = ()  # a booster's lift in bar, as a polynomial in kg/s
    held_junction: int | None = None

    @property
    def has_given_flow(self) -> bool:
        return self.kind >= kinds.MASS_PUMP


def options_of(net: Net) -> dict[str, Any]:
    return {"ambient_temperature": DEFAULT_AMBIENT_K, "friction_model": "nikuradse", **net.get("user_pf_options", {})}


def label_of(net: Net, table: str, index: int) -> str:
    name = net[table]["name"].get(index) if table in net else None
    return f"{table} {index}" + (f" ({name!r})" if isinstance(name, str) and name else "")


class Reader:
    def __init__(self, net: Net, courses: Mapping[Cell, Course], cells: Mapping[Cell, float]) -> None:
        """`courses` and `cells` stand in for what the tables have."""
        self._net, self._courses, self._cells = net, courses, cells

    def elements(self) -> list[HeatElement]:
        """Those in service."""
        known = {*SERIES, "junction", "valve", "pump"}
        for table in (component.table_name() for component in self._net.get("component_list", ())):
            if table not in known and any(self._rows(table)):
                raise InputError(f"a heat net with a {table} is not supported")
        valves, ends = self._valves()
        found = [*self._sources(), *self._pipes(ends), *valves, *self._fittings(), *self._consumers()]
        junctions = self._net.junction.index
        for element in found:
            for junction in (element.start, element.end, element.held_junction):
                if isinstance(junction, int) and junction not in junctions:
                    raise InputError(f"{element.table} {element.index}: the heat net has no junction {junction}")
        return found

    def _rows(self, table: str) -> Iterator[tuple[int, dict[str, Any]]]:
        changed = [(index, column, value) for (name, index, column), value in self._cells.items() if name == table]
        for index, row in rows_of(self._net.get(table, pd.DataFrame())):
            row |= {column: value for at, column, value in changed if at == index}
            if row.get("in_service", True):
                yield index, row

    def _course(self, table: str, index: int, row: dict[str, Any], column: str, low: float = -math.inf) -> Course:
        course = self._courses.get((table, index, column)) or Course(_number(row.get(column)))
        if not (least := course.extremes()[0]) >= low:
            need = f"{low:g} or more" if low > -math.inf else "a number"
            label = label_of(self._net, table, index)
            raise InputError(f"{label} needs its {column}{' in kelvin' * (low > 100)} to be {need}, not {least:g}")
        return course

    def _sources(self) -> Iterator[HeatElement]:
        for index, row in self._rows("ext_grid"):
            settings = {KELVIN: self._course("ext_grid", index, row, "t_k", FREEZING_K)} if "t" in row["type"] else {}
            if "p" not in row["type"]:
                raise InputError(f"ext_grid {index} holds a temperature but no pressure, which is not supported")
            settings[BAR] = self._course("ext_grid", index, row, "p_bar")
            yield HeatElement(kinds.HOLD, "ext_grid", index, AIR, int(row["junction"]), settings)
        for table in PUMPS:
            for index, row in self._rows(table):
                back, flow = int(row["return_junction"]), int(row["flow_junction"])
                if "t" not in row["type"]:  # as in pandapipes
                    row["t_flow_k"] = self._net.junction.tfluid_k[flow]
                settings = {KELVIN: self._course(table, index, row, "t_flow_k", FREEZING_K)}
                if table == "circ_pump_mass":
                    settings[KG_PER_S] = self._course(table, index, row, "mdot_flow_kg_per_s", 0.0)
                else:
                    settings[BAR] = self._course(table, index, row, "plift_bar")
                yield HeatElement(
                    kinds.PLANT if BAR in settings else kinds.MASS_PUMP, table, index, back, flow, settings
                )
                if "p" in row["type"]:
                    yield HeatElement(
                        kinds.HOLD, table, index, AIR, flow, {BAR: self._course(table, index, row, "p_flow_bar")}
                    )

    def _valves(self) -> tuple[list[HeatElement], dict[tuple[int, int], Hashable]]:
        """And the node that takes the place of a junction at a pipe's end, where a valve lies between them."""
        found, ends = [], dict[tuple[int, int], Hashable]()
        for index, row in self._rows("valve"):
            junction, other = int(row["junction"]), int(row["element"])
            end = other if row["et"] == "ju" else ends.setdefault((other, junction), ("valve", other, junction))
            if row["opened"]:
                found.append(HeatElement(kinds.PIPE, "valve", index, junction, end, **self._bore("valve", index, row)))
        return found, ends

    def _bore(self, table: str, index: int, row: dict[str, Any]) -> dict[str, Any]:
        diameter_m = 1e-3 * self._course(table, index, row, "inner_diameter_mm", 1e-3).factor
        return {
            "diameter_m": diameter_m,
            "loss_coefficient": self._course(table, index, row, "loss_coefficient", 0.0).factor,
        }

    def _pipes(self, ends: dict[tuple[int, int], Hashable]) -> Iterator[HeatElement]:
        ambient_k = options_of(self._net)["ambient_temperature"]
        for index, row in self._rows("pipe"):
            start, end = (
                ends.get((index, int(row[side])), int(row[side])) for side in ("from_junction", "to_junction")
            )
            pipe = HeatElement(kinds.PIPE, "pipe", index, start, end, **self._bore("pipe", index, row))
            length_km, k_mm, u = (
                self._course("pipe", index, row, name, 0.0).factor for name in ("length_km", "k_mm", "u_w_per_m2k")
            )
            outer_mm = _number(row.get("outer_diameter_mm"))
            pipe.length_m, pipe.roughness_m = max(1e3 * length_km, 1e-9), 1e-3 * k_mm
            pipe.w_per_k = u * math.pi * (pipe.diameter_m if math.isnan(outer_mm) else 1e-3 * outer_mm) * pipe.length_m
            pipe.sections = int(row["sections"])
            pipe.loss_coefficient *= pipe.sections  # pandapipes gives it to each
            row["text_k"] = ambient_k if math.isnan(_number(row["text_k"])) else row["text_k"]
            ground = self._course("pipe", index, row, "text_k")
            if pipe.w_per_k and (coldest_k := ground.extremes()[0]) < 200:
                raise InputError(
                    f"pipe {index} lies in ground at text_k = {coldest_k:g} K. Set text_k, in kelvin, or give "
                    "a ground temperature"
                )
            pipe.settings = {KELVIN: ground} if pipe.w_per_k else {}
            yield pipe

    def _fittings(self) -> Iterator[HeatElement]:
        for table in ("heat_exchanger", "flow_control", "press_control", "pump"):
            for index, row in self._rows(table):
                found = HeatElement(kinds.PIPE, table, index, int(row["from_junction"]), int(row["to_junction"]))
                if table == "heat_exchanger":
                    vars(found).update(self._bore(table, index, row))
                    found.settings, found.is_consumer = {HEAT_W: self._course(table, index, row, "qext_w")}, True
                elif table == "pump":
                    m3_per_h = 3600 / float(self._net.fluid.get_density(FREEZING_K))  # of a kg/s, as in pandapipes
                    curve = np.asarray(self._net.std_types["pump"][row["std_type"]].reg_par, float)
                    found.kind, found.curve = kinds.BOOSTER, tuple(curve * m3_per_h ** np.arange(len(curve))[::-1])
                elif table == "press_control" and row["control_active"]:
                    found.kind, found.held_junction = kinds.REDUCER, int(row["controlled_junction"])
                    found.settings = {BAR: self._course(table, index, row, "controlled_p_bar")}
                elif table == "press_control":
                    found.loss_coefficient = row["loss_coefficient"]
                elif row["control_active"]:
                    found.kind = kinds.FLOW_AND_HEAT
                    found.settings = {KG_PER_S: self._course(table, index, row, "controlled_mdot_kg_per_s")}
                yield found

    def _consumers(self) -> Iterator[HeatElement]:
        table = "heat_consumer"
        for index, row in self._rows(table):
            given = tuple(
                name
                for name in SERIES[table]
                if (table, index, name) in self._courses or not math.isnan(_number(row[name]))
            )
            if given not in _CONSUMERS:
                raise InputError(
                    f"{label_of(self._net, table, index)} needs two of qext_w, controlled_mdot_kg_per_s, and either "
                    f"deltat_k or treturn_k, not {' and '.join(given) or 'none'}"
                )
            lows = {"deltat_k": 1e-3, "treturn_k": FREEZING_K}
            lows |= {"qext_w": -math.inf} if _CONSUMERS[given] == kinds.FLOW_AND_HEAT else {}  # a feed-in
            settings = {_SETTING_OF[name]: self._course(table, index, row, name, lows.get(name, 0.0)) for name in given}
            ends = int(row["from_junction"]), int(row["to_junction"])
            yield HeatElement(_CONSUMERS[given], table, index, *ends, settings, True)
        for table, sign in (("sink", 1.0), ("mass_storage", 1.0), ("source", -1.0)):
            for index, row in self._rows(table):
                row["mdot_kg_per_s"] = np.nan_to_num(_number(row["mdot_kg_per_s"]))
                flow, scaling = (self._course(table, index, row, name) for name in SERIES[table])
                settings = {KG_PER_S: flow.times(scaling).times(Course(sign))}
                yield HeatElement(kinds.SINK, table, index, int(row["junction"]), AIR, settings, True)


def _number(cell: object) -> float:
    return math.nan if cell is None or cell is pd.NA else float(cell)  # type: ignore[arg-type]
