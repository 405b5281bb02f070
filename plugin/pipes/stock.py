"""Have pandapipes solve an operating point that the engine has found.

Left to find the consumers' flows, pandapipes fails at low load, and it refuses a feed-in that reverses the plant's
pump. With every flow given it has nothing hard to solve, and shows whether those flows do what they should.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pandahybrid.compiler.pipe_solver import OneWater
from pandahybrid.elements.nets import Net
from pandahybrid.elements.piped import DRAW, drop_draws
from pandahybrid.engine.water import layout as kinds
from pandahybrid.engine.water.layout import BAR, FREEZING_K, HEAT_W, KELVIN
from pandahybrid.engine.water.reading import read_state
from pandahybrid.engine.water.temperatures import STILL_KG_PER_S, given_w, inlet_to_outlet_w, supply_k
from pandahybrid.engine.water_state import PipeState
from pandahybrid.errors import SimulationError
from pandahybrid.pipes.elements import HeatElement
from pandahybrid.pipes.laying import Laid
from pandahybrid.pipes.running import DAMPED, DEFAULT_OPTIONS

#: By table and column, then by index.
Written: TypeAlias = dict[tuple[str, str], dict[int, Any]]

_TRICKLE = 1e-6  # of the sites' flow stays with the plant, whose pump must not run backwards
_TEMPERATURE = {"ext_grid": "t_k", "pipe": "text_k", "circ_pump_pressure": "t_flow_k", "circ_pump_mass": "t_flow_k"}


class StockPoint:
    """The present solution of `solver`, for pandapipes. `site_rows` has each site's row of `circ_pump_mass`."""

    def __init__(
        self, solver: OneWater, laid: Laid, site_rows: list[Any], idle: Mapping[tuple[str, int], object]
    ) -> None:
        self._water, self._net, self._laid, self._site_rows = solver.view(), solver.layout(), laid, site_rows
        self.cells: Written = defaultdict(dict)
        self._draws: dict[int, tuple[int, int, float]] = {}  # by branch: two junctions and a flow
        self._draw_rows: dict[int, int] = {}
        fed_kg_per_s = sum(max(self._water.conduits[number].kg_per_s, 0.0) for number in self._net.sites.branch)
        for number, element in enumerate(laid.elements):
            if number and element.kind != kinds.CUT_OFF:
                self._note(number, element, _TRICKLE * fed_kg_per_s)
        for table, index in idle:
            self.cells[table, "in_service"][index] = False

    def _note(self, number: int, element: HeatElement, trickle_kg_per_s: float) -> None:
        water, now, kind, table = self._water, self._net.now[number], element.kind, element.table
        kg_per_s, own = water.conduits[number].kg_per_s, dict[str, float]()
        if table in _TEMPERATURE and KELVIN in element.settings:
            own[_TEMPERATURE[table]] = now[KELVIN]
        if kind == kinds.PLANT:
            own["plift_bar"] = now[BAR] + water.added_lift_bar
        if kind == kinds.SINK:
            own |= {"mdot_kg_per_s": kg_per_s * (-1 if table == "source" else 1), "scaling": 1.0}
        if HEAT_W in element.settings:
            lacks = water.conduits[number].outlet_k <= FREEZING_K or abs(kg_per_s) <= STILL_KG_PER_S
            own["qext_w"] = -inlet_to_outlet_w(water, self._net, number) if lacks else given_w(water, self._net, number)
        if table == "heat_consumer":
            own["controlled_mdot_kg_per_s"] = kg_per_s
            own |= {"deltat_k": np.nan, "treturn_k": np.nan}
            own.setdefault("qext_w", -inlet_to_outlet_w(water, self._net, number))
        index = element.index
        if kind == kinds.SITE:
            table, index = "circ_pump_mass", self._site_rows[index]
            own = {"mdot_flow_kg_per_s": max(kg_per_s, 0.0) * (1 - _TRICKLE), "t_flow_k": supply_k(self._net)}
        if kind in (kinds.SITE, kinds.PLANT) and kg_per_s < -(trickle_kg_per_s * (kind == kinds.PLANT) + 1e-9):
            self._draws[number] = int(element.end), int(element.start), -kg_per_s  # type: ignore[call-overload]
        for column, value in own.items():
            self.cells[table, column][index] = value

    def write(self, net: Net) -> None:
        """So that a plain `pipeflow(net)` solves it. A store that charges from the net gets a consumer's row."""
        import pandapipes

        drop_draws(net)
        for (table, column), values in self.cells.items():
            if column != "in_service":
                net[table][column] = net[table][column].astype(float)
            net[table].loc[list(values), column] = list(values.values())
        for number, (supply, back, kg_per_s) in self._draws.items():
            heat_w = -inlet_to_outlet_w(self._water, self._net, number)
            self._draw_rows[number] = pandapipes.create_heat_consumer(net, supply, back, heat_w, kg_per_s, name=DRAW)
        pipes, heights = self._net.branches.slenderness > 0, self._net.branches.bar_per_density
        may_swing = self._net.first_link > len(self._net.parent) and heights[pipes].any()  # a loop on a slope
        defaults = DEFAULT_OPTIONS | (DAMPED if may_swing else {})
        net["user_pf_options"] = defaults | net.get("user_pf_options", {}) | {"mode": "bidirectional"}

    def read(self, net: Net) -> tuple[dict[str, float], float]:
        """The fields of a `PipeState` from pandapipes' results, and how far any return is from its set-point.

        The solver's own state is overwritten with those results.
        """
        if not net.get("converged", False):
            raise SimulationError("the pipe flow of the heat net did not converge")
        water, layout, missed_k = self._water, self._net, 0.0
        junctions = net.res_junction[["t_k", "p_bar"]].to_dict("index")
        is_warm = self._with_temperatures()
        for junction, node in self._laid.tree.node_of.items():
            if junction in junctions and not np.isnan(junctions[junction]["t_k"]):
                water.junctions[node].kelvin = (
                    junctions[junction]["t_k"] if is_warm[node] else water.junctions[node].kelvin
                )
                water.junctions[node].bar = junctions[junction]["p_bar"] + layout.air_bar[node]
        tables: dict[str, dict[int, dict[str, float]]] = {}
        for number, element in enumerate(self._laid.elements):
            if element.kind in (kinds.HOLD, kinds.SINK, kinds.CUT_OFF):
                continue
            table, index, sign = element.table, element.index, 1.0
            if number in self._draw_rows:
                table, index, sign = "heat_consumer", self._draw_rows[number], -1.0
            elif element.kind == kinds.SITE:
                table, index = "circ_pump_mass", self._site_rows[index]
            if table not in tables:
                tables[table] = _with_heat_capacity(net, net[f"res_{table}"]).to_dict("index")
            found, conduit = tables[table][index], water.conduits[number]
            conduit.kg_per_s = sign * np.nan_to_num(found["mdot_from_kg_per_s"])
            if abs(conduit.kg_per_s) > STILL_KG_PER_S and is_warm[layout.branches.end[number]]:
                conduit.outlet_k, conduit.heat_capacity = found["t_outlet_k"], found["heat_capacity"]
                conduit.density = abs(found["mdot_from_kg_per_s"] / found["vdot_m3_per_s"])
                if element.kind == kinds.HEAT_AND_RETURN:
                    missed_k = max(missed_k, abs(conduit.outlet_k - layout.now[number, KELVIN]))
        water.state.fault = 0.0
        read_state(water, layout)
        return {name: float(getattr(water.state, name)) for name in PipeState.types}, missed_k

    def _with_temperatures(self) -> list[bool]:
        """By node. pandapipes finds none beyond the consumers if only an ext_grid holds the pressure there."""
        found = [False]
        for element, parent in zip(self._laid.elements[1:], self._laid.tree.parent[1:], strict=False):
            found.append(found[parent] if parent else element.table != "ext_grid" or KELVIN in element.settings)
        return found


def _with_heat_capacity(net: Net, results: pd.DataFrame) -> pd.DataFrame:
    inlet_k = results.t_from_k.where(results.mdot_from_kg_per_s >= 0, results.t_to_k)
    capacities = (
        net.fluid.get_heat_capacity(kelvin.fillna(FREEZING_K).to_numpy()) for kelvin in (inlet_k, results.t_outlet_k)
    )
    return results.assign(heat_capacity=sum(capacities) / 2)
