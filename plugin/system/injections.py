"""What the net's own loads and generators put in or take out at each step."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from pandahybrid.elements.assets import Asset
from pandahybrid.elements.nets import Net, rows_of
from pandahybrid.elements.roles import Role
from pandahybrid.engine.flow import CLASSES, DEMAND, EXISTING, FIXED
from pandahybrid.errors import InputError
from pandahybrid.system.drivers import TABLES, Drivers, Series, product
from pandahybrid.system.topology import Topology
from pandahybrid.typedefs import Settings

# Loads can be shed and static generators curtailed. Voltage-controlled generators and stores that
# follow a profile do neither.
CLASS_OF = {"load": DEMAND, "sgen": EXISTING, "gen": FIXED, "storage": FIXED}
SIGN_OF = {"load": -1.0, "sgen": 1.0, "gen": 1.0, "storage": -1.0}


@dataclass(frozen=True)
class Rows:
    """One variable of one table, for the rows that are in service and that no rule dispatches."""

    table: str
    variable: str
    index: np.ndarray
    bus: np.ndarray
    column: np.ndarray  # of the profiles
    value: np.ndarray  # multiplies that column, `scaling` included
    asked_column: np.ndarray  # as `column`, but also while the bus is cut off
    cell_column: np.ndarray  # the same two for the cell alone, as the controller writes it
    cell_value: np.ndarray  # NaN where there is nothing to write, or a ConstControl does it


class Generator(NamedTuple):
    """A static generator that is a unit of the engine. Its values multiply these columns of the profiles."""

    bus: int
    p_column: int
    p_mw: float
    q_column: int
    q_mvar: float


class Injections:
    def __init__(
        self,
        net: Net,
        drivers: Drivers,
        assets: list[Asset],
        loads: Mapping[int, Settings],
        topology: Topology,
        apart: Collection[int],
    ) -> None:
        """`loads` has the values of the named loads by row. The static generators `apart` are units of the engine."""
        self._drivers, self._topology = drivers, topology
        self.generators: dict[int, Generator] = {}
        self._columns: dict[Hashable, tuple[int, np.ndarray]] = {None: (0, np.ones(drivers.profiles.clock.steps))}
        dispatched = {(asset.table, asset.index) for asset in assets if asset.role is not Role.DEMAND}
        self.cells: list[Rows] = []
        self.cut_off: list[str] = []
        for table in TABLES:
            rows = {}
            for index, row in rows_of(net[table]):
                if table == "load" and index in loads:
                    row = row | _behind_converter(loads[index])
                is_there = row["in_service"] or (table, index, "in_service") in drivers.controlled
                if (table, index) in dispatched or not is_there or row.get("slack", False) is True:
                    continue
                if row["bus"] not in topology.supplied:
                    self.cut_off.append(f"{table} {index}")
                elif table == "sgen" and index in apart:
                    p, q = (self._read(net, table, variable, {index: row}) for variable in ("p_mw", "q_mvar"))
                    self.generators[index] = Generator(row["bus"], p.column[0], p.value[0], q.column[0], q.value[0])
                else:
                    rows[index] = row
            variables = ("p_mw",) if table == "gen" else ("p_mw", "q_mvar")
            self.cells += [self._read(net, table, variable, rows) for variable in variables if rows]
        self.profiles = np.column_stack([values for _, values in self._columns.values()])
        del self._columns, self._drivers, self._topology

    def _read(self, net: Net, table: str, variable: str, rows: dict[int, dict[str, Any]]) -> Rows:
        entries = []
        for index, row in rows.items():
            if series := self._drivers.controlled.get((table, index, variable)):
                value, to_write = series.factor, False
            else:
                series, value = self._drivers.factor(table, index, row, variable), row[variable]
                to_write = series is not None or value != net[table].at[index, variable]
            cell = self._column(series), value if to_write else np.nan
            scaling, switch = (self._drivers.controlled.get((table, index, name)) for name in ("scaling", "in_service"))
            asked = product(series, scaling, switch and switch.as_flag())
            value *= scaling.factor if scaling else row["scaling"]
            if not np.isfinite(value):
                raise InputError(f"{table} {index}: {variable} and scaling must be numbers")
            series = product(asked, self._topology.presence(row["bus"]))
            entries.append((index, row["bus"], self._column(series), value, self._column(asked), *cell))
        return Rows(table, variable, *(np.array(field) for field in zip(*entries, strict=True)))

    def _column(self, series: Series | None) -> int:
        if series is None:
            return 0
        return self._columns.setdefault(series.key, (len(self._columns), series.values))[0]

    def total(self, kind: int, variable: str) -> np.ndarray:
        """What a class injects at each step."""
        weights = np.zeros(self.profiles.shape[1])
        for cells in self.cells:
            if CLASS_OF[cells.table] == kind and cells.variable == variable:
                np.add.at(weights, cells.column, SIGN_OF[cells.table] * cells.value)
        return self.profiles @ weights

    def cut_off_mw(self) -> np.ndarray:
        """What the loads ask for at each step while their buses have no supply."""
        weights = np.zeros(self.profiles.shape[1])
        for cells in self.cells:
            if (cells.table, cells.variable) == ("load", "p_mw"):
                at_times = cells.asked_column != cells.column
                np.add.at(weights, cells.asked_column[at_times], cells.value[at_times])
                np.subtract.at(weights, cells.column[at_times], cells.value[at_times])
        return (self.profiles @ weights).round(12)

    def of(self, table: str, index: int) -> np.ndarray:
        """One element's active power at each step."""
        for cells in self.cells:
            if (cells.table, cells.variable) == (table, "p_mw"):
                for position in np.flatnonzero(cells.index == index):
                    return cells.value[position] * self.profiles[:, cells.column[position]]
        return np.zeros(len(self.profiles))

    def has_any(self, bus: int, is_load: bool) -> bool:
        return any(bus in cells.bus for cells in self.cells if (cells.table == "load") == is_load)

    def at_bus_mw(self, bus: int, is_load: bool) -> np.ndarray:
        """What the loads at a bus draw at each step, or else what all its other elements give."""
        total_mw = np.zeros(len(self.profiles))
        for cells in self.cells:
            if cells.variable == "p_mw" and (cells.table == "load") == is_load:
                here = cells.bus == bus
                total_mw += SIGN_OF[cells.table] * self.profiles[:, cells.column[here]] @ cells.value[here]
        return -total_mw if is_load else total_mw

    def by_row(self, row_of: Mapping[int, int], constant_mva: np.ndarray) -> scipy.sparse.csr_array:
        """A matrix from the profiles to the complex power of each class at each row of the circuit."""
        rows = [CLASSES * np.arange(len(constant_mva)) + FIXED]
        columns, values = [np.zeros(len(constant_mva), int)], [constant_mva]
        for cells in self.cells:
            # One that is cut off in this wiring is zero then, at whichever row.
            rows.append(CLASSES * np.array([row_of.get(bus, 0) for bus in cells.bus]) + CLASS_OF[cells.table])
            columns.append(cells.column)
            values.append(SIGN_OF[cells.table] * cells.value * (1j if cells.variable == "q_mvar" else 1))
        shape = CLASSES * len(constant_mva), self.profiles.shape[1]
        matrix = scipy.sparse.csr_array(
            (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))), shape
        )
        matrix.eliminate_zeros()
        return matrix


def _behind_converter(values: Settings) -> dict[str, Any]:
    taken = {name: values[name] for name in ("bus", "profile", "q_profile")}
    p_mw = values["count"] * values["p_mw"] / values["converter_efficiency"]
    return taken | {"p_mw": p_mw, "q_mvar": values["count"] * values["q_mvar"]}
