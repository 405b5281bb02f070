"""Fuel drawn from a gas net, and the pressure that is left."""

import copy
import heapq
import math
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import count
from typing import NamedTuple

import numpy as np

from pandahybrid.elements.nets import Net
from pandahybrid.errors import InputError, SimulationError
from pandahybrid.pipes.elements import Cell
from pandahybrid.pipes.running import DEFAULT_OPTIONS, naming_step, run_pipeflow

#: With this sign, more in a cell raises no junction's pressure.
_STRAINS = {"sink": 1.0, "mass_storage": 1.0, "source": -1.0}
_TOLERANCE = 1e-5  # of the lowest pressure
_MOST_REMEMBERED = 20_000
_lock = threading.Lock()  # pandapipes solves in the net's own tables


class LowestPressure(NamedTuple):
    bar: float  # gauge
    step: int
    junction: int


NOT_SOLVED = LowestPressure(math.inf, -1, -1)


def heating_value_mj_per_kg(net: Net) -> float:
    """The lower heating value of the net's fluid, to which efficiencies refer."""
    fluid = net.get("fluid")
    if fluid is None or "lhv" not in fluid.all_properties:
        raise InputError(
            f"the gas net's fluid {getattr(fluid, 'name', None)!r} has no lower heating value. Use 'hgas', "
            "'lgas', 'methane' or 'hydrogen', or give the fluid the property 'lhv' in kWh/kg"
        )
    return 3.6 * float(np.ravel(fluid.get_property("lhv"))[0])


def lowest_pressure(net: Net, step: int) -> LowestPressure:
    """Of the last pipe flow. A sink that gas cannot reach is an error."""
    if not net.get("converged", False):
        raise SimulationError("the pipe flow of the gas net did not converge")
    pressure_bar = net.res_junction["p_bar"]
    if "sink" in net:
        drawing = net.sink[net.sink["in_service"] & (net.sink["mdot_kg_per_s"] > 0)]
        if len(cut_off := drawing.index[pressure_bar[drawing["junction"]].isna().to_numpy()]):
            raise SimulationError(f"sink {cut_off[0]} draws gas, but is not connected to a supply")
    if pressure_bar.min() < 0:
        raise SimulationError(
            f"the gas net cannot carry this flow: junction {pressure_bar.idxmin()} falls to "
            f"{pressure_bar.min():.3g} bar, below the air's pressure"
        )
    return LowestPressure(float(pressure_bar.min()), step, int(pressure_bar.idxmin()))


class GasModel:
    """A gas net over the horizon. `sinks` draw the assets' fuel, and `courses` has other cells' values by step."""

    def __init__(self, net: Net, sinks: Sequence[int], courses: Mapping[Cell, np.ndarray]) -> None:
        self.net, self.courses = net, dict(courses)
        self._cells = [*(("sink", sink, "mdot_kg_per_s") for sink in sinks), *courses]
        self._signs = np.array([self._sign(cell) for cell in self._cells])
        self._trial: Net = None
        self._known: dict[bytes, LowestPressure] = {}

    def lowest(self, fuel_mw: np.ndarray, steps: np.ndarray, solves_all: bool = False) -> LowestPressure:
        """Over these steps, with a row of `fuel_mw` for each. Raises SimulationError for one that is impossible.

        No step of a set has a lower pressure than one with the highest draws of them all. So sets are halved until
        that bound rules them out, and few steps are solved.
        """
        flows = fuel_mw / heating_value_mj_per_kg(self.net) if fuel_mw.size else fuel_mw
        table = np.column_stack([flows, *(values[steps] for values in self.courses.values()), np.zeros(len(steps))])
        first = np.sort(np.unique(table, axis=0, return_index=True)[1])
        table, steps, signs = table[first], steps[first], np.append(self._signs, 0.0) * (not solves_all)
        strain, best, turn = table * signs, NOT_SOLVED, count()
        state = np.unique(table[:, signs == 0], axis=0, return_inverse=True)[1].ravel()
        waiting = [(-math.inf, next(turn), np.flatnonzero(state == own)) for own in dict.fromkeys(state.tolist())]
        while waiting and waiting[0][0] < best.bar * (1 - _TOLERANCE):
            rows = heapq.heappop(waiting)[2]
            top = rows[strain[rows].sum(axis=1).argmax()]
            with naming_step(step := int(steps[top])):
                best = min(best, self._solved(table[top])._replace(step=step))
            if len(rows := rows[(strain[rows] > strain[top]).any(axis=1)]):
                rows = rows[np.argsort(strain[rows, np.ptp(strain[rows], axis=0).argmax()], kind="stable")]
                for half in filter(len, np.array_split(rows, 2)):
                    bound_bar = -math.inf
                    with suppress(SimulationError):
                        bound_bar = self._solved(np.where(signs, signs * strain[half].max(axis=0), table[top])).bar
                    heapq.heappush(waiting, (bound_bar, next(turn), half))
        return best

    def _sign(self, cell: Cell) -> float:
        """0 for a cell that may move the pressure either way, whose every value is solved apart."""
        table, index, column = cell
        if table not in _STRAINS or column not in ("mdot_kg_per_s", "scaling"):
            return -1.0 if (table, column) == ("ext_grid", "p_bar") else 0.0
        other = "scaling" if column == "mdot_kg_per_s" else "mdot_kg_per_s"
        if np.min(self.courses.get((table, index, other), self.net[table].at[index, other])) < 0:
            return 0.0
        return _STRAINS[table] * bool(
            np.min(self.courses.get(cell, 0.0)) >= 0 or (table, index, other) not in self.courses
        )

    def _solved(self, values: np.ndarray) -> LowestPressure:
        with _lock:
            if (key := (values + 0.0).tobytes()) not in self._known:
                if len(self._known) >= _MOST_REMEMBERED:
                    self._known.clear()
                net = self._trial = self._trial or copy.deepcopy(self.net)
                for (table, index, column), value in zip(self._cells, values, strict=False):
                    net[table].at[index, column] = bool(value) if net[table][column].dtype == bool else value
                run_pipeflow(net, "gas net", **DEFAULT_OPTIONS | net.get("user_pf_options", {}))
                self._known[key] = lowest_pressure(net, -1)
            return self._known[key]
