"""Solve the heat net again at steps of a simulated year, for what the year did not keep."""

from functools import cached_property

import numpy as np
import pandas as pd

from pandahybrid.compiler.pipe_solver import OneWater
from pandahybrid.engine.language import Link
from pandahybrid.engine.pipes import AGREEMENT
from pandahybrid.engine.water.layout import FREEZING_K
from pandahybrid.engine.water_state import PipeState
from pandahybrid.evaluation.designs import net_with
from pandahybrid.pipes.stock import StockPoint
from pandahybrid.system.books import LIMITED_HOURS
from pandahybrid.system.piping import Piping
from pandahybrid.system.recording import site_column
from pandahybrid.system.system import System, find_dispatcher
from pandahybrid.system.totals import Totals
from pandahybrid.typedefs import Design

_DRAWS_MW = 1e-5
_APPROACHES = (0.9, 1.1, 0.5)  # shares of the sites' heat from which a state is come upon


class HeatReplay:
    def __init__(self, system: System, design: Design, factor: float, timeseries: pd.DataFrame) -> None:
        if any(key.endswith(".junction") for key in design):  # pandapipes needs the assets' rows where they are
            net, design = net_with(system.net, design)
            system = System(net, find_dispatcher(net).dispatch_settings())
        assert system.piping is not None
        self.piping: Piping = system.piping
        self._values, self._factor, self.timeseries = system.values(design), factor, timeseries
        self.model = self.piping.model(self._values)
        self.steps = system.clock.stamps.get_indexer(timeseries.index)
        self.sites_mw = timeseries[[site_column(place) for place in self.model.places]].to_numpy()
        self._losses_mw = timeseries["pipe_losses_mw"].to_numpy()
        self._tolerance_mw = 10 * AGREEMENT * (timeseries["heat_demand_mw"].to_numpy() + np.abs(self._losses_mw))
        self.pump_efficiency = self.piping.settings(self._values)["pump_efficiency"]
        self._draws, self._solver = (
            (timeseries["plant_heat_mw"] < -_DRAWS_MW).to_numpy(float),
            OneWater(self.model.works),
        )

    def solve(self, row: int) -> dict[str, float]:
        """At this row of the time series."""
        state = self._solve(row, 1.0)
        # Where two plants' waters meet, a pipe can lie still and cold or flow and lose heat. Find the year's own state.
        for share in _APPROACHES if self.sites_mw[row].any() else ():
            if abs(state["losses_mw"] - self._losses_mw[row]) <= self._tolerance_mw[row]:
                break
            self._solve(row, share)
            state = self._solve(row, 1.0)
        return state

    def _solve(self, row: int, share_of_sites: float) -> dict[str, float]:
        state = self._solver.solve(self.steps[row], self._factor, self._draws[row], share_of_sites * self.sites_mw[row])
        return dict(zip(PipeState.types, state.tolist(), strict=True))

    def stock_point(self, row: int) -> StockPoint:
        """Once that row is solved."""
        return self.piping.stock_point(self._values, self.model, self._solver, self.steps[row])

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """By step, and junction or pipe. What is cut off is NaN."""
        solver, net = self._solver, self.piping.net
        junctions, conduits = solver.own.junctions, solver.own.conduits
        slots = [
            solver.slots([Link(record, field) for record in records])
            for records, field in (
                (junctions, "kelvin"),
                (junctions, "bar"),
                (conduits, "kg_per_s"),
                (conduits, "density"),
                (conduits, "gain_bar"),
            )
        ]
        kelvin, bar, kg_per_s, density, gain_bar = found = [np.empty((len(self.steps), len(own))) for own in slots]
        for row in range(len(self.steps)):
            self.solve(row)
            for table, its_slots in zip(found, slots, strict=True):
                table[row] = solver.read(its_slots)
        t_c, p_bar = np.full((2, len(self.steps), len(net.junction)), np.nan)
        pipes = net.pipe.index if "pipe" in net else pd.Index([])
        velocity, friction_bar = np.full((2, len(self.steps), len(pipes)), np.nan)
        for number, laid in enumerate(self.model.laid):
            rows, branches = np.flatnonzero(self.model.of_step[self.steps] == number)[:, None], laid.layout.branches
            nodes = {junction: node for junction, node in laid.tree.node_of.items() if isinstance(junction, int)}
            at, own = net.junction.index.get_indexer(list(nodes)), list(nodes.values())
            t_c[rows, at], p_bar[rows, at] = kelvin[rows, own] - FREEZING_K, bar[rows, own] - laid.layout.air_bar[own]
            own = [position for position, element in enumerate(laid.elements) if element.table == "pipe"]
            at = pipes.get_indexer([laid.elements[position].index for position in own])
            velocity[rows, at] = kg_per_s[rows, own] * branches.per_area[own] / density[rows, own]
            friction_bar[rows, at] = np.abs(gain_bar[rows, own] - density[rows, own] * branches.bar_per_density[own])
        index = self.timeseries.index
        return {
            "temperature": pd.DataFrame(t_c, index, net.junction.index),
            "pressure": pd.DataFrame(p_bar, index, net.junction.index),
            "velocity": pd.DataFrame(velocity, index, pipes),
            "friction": pd.DataFrame(friction_bar, index, pipes),
        }


def pipe_notes(totals: Totals) -> list[str]:
    """Of a year that was simulated with its pipes."""
    notes = []
    if hours := totals.get("short_heat_hours"):
        notes.append(
            f"For {hours:,.0f} hours a year, a consumer cannot have its temperature drop, and gets what the water can "
            f"give down to 0 °C. The rest, {totals['short_heat_mwh']:.3g} MWh, counts as not served."
        )
    if hours := totals.get("not_liquid_hours"):
        notes.append(
            f"For {hours:,.0f} hours a year, water in the heat net would boil at its pressure, or returns below "
            "freezing. A higher pressure or a bypass mends that."
        )
    if hours := totals.get("unsteady_hours"):
        notes.append(
            f"For {hours:,.0f} hours a year, the weight of cooling water leaves a loop of the heat net with no steady "
            "flow. The temperatures in that loop are then uncertain."
        )
    if hours := totals.get("limited_site_hours"):
        ending = f".{LIMITED_HOURS}"
        limited = {key.removesuffix(ending): own for key, own in totals.items() if key.endswith(ending) and own}
        where = ", ".join(f"that of {name!r} for {own:,.0f}" for name, own in limited.items())
        notes.append(
            f"For {hours:,.0f} hours a year, the pipes cannot carry all that a site would give or take: {where}."
        )
    if totals.get("unsettled_heat_mwh", 0.0) > 0.002 * totals["heat_demand_mwh"] > 0:
        notes.append(
            f"The dispatch and the pipes do not agree on {totals['unsettled_heat_mwh']:.3g} MWh of heat a year."
        )
    return notes
