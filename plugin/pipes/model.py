"""A heat net over the horizon: laid out for each state of its valves, under one choice of settings and sites."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext

import numpy as np

from pandahybrid.compiler.pipe_solver import OneWater
from pandahybrid.elements.nets import Net
from pandahybrid.engine.water import layout as kinds
from pandahybrid.engine.water.layout import FREEZING_K, HEAT_W, KELVIN, KG_PER_S, Waterworks
from pandahybrid.engine.water.temperatures import STILL_KG_PER_S
from pandahybrid.engine.water_state import PipeState
from pandahybrid.pipes.elements import SERIES, Cell, Course, HeatElement, Reader
from pandahybrid.pipes.laying import JunctionPair, Laid, SeriesTable, Terms, source_of
from pandahybrid.pipes.running import naming_step
from pandahybrid.typedefs import Settings

_SOURCES = (kinds.HOLD, kinds.PLANT, kinds.MASS_PUMP)


class HeatModel:
    def __init__(
        self,
        net: Net,
        steps: int,
        courses: Mapping[Cell, Course],
        cells: Mapping[Cell, float],
        places: Sequence[JunctionPair],
        settings: Settings,
    ) -> None:
        """`settings` are those of `set_heat_network`, with the temperatures already among the `courses`."""
        self.net, self.steps, self.places = net, steps, list(places)
        switching = {cell: course for cell, course in courses.items() if cell[2] not in SERIES.get(cell[0], ())}
        courses = {cell: course for cell, course in courses.items() if cell not in switching}
        by_step = np.column_stack([np.zeros(steps), *(course.over(steps) for course in switching.values())])
        states, of_step = np.unique(by_step, axis=0, return_inverse=True)
        self.of_step = np.ascontiguousarray(of_step.ravel(), np.int64)
        each = [
            Reader(net, courses, {**dict(zip(switching, state[1:], strict=True)), **cells}).elements()
            for state in states
        ]
        for element in (element for elements in each for element in elements):
            if element.kind in _SOURCES and KELVIN in element.settings:
                element.settings[KELVIN] = element.settings[KELVIN].plus(settings["supply_offset_k"])

        self.supply_k = self._by_state([source_of(elements).settings[KELVIN].over(steps) for elements in each])
        given_c = settings["return_temperature_c"]
        self.return_k = self._usual_return_k(each[0]) if given_c is None else given_c + FREEZING_K
        limits = settings["max_velocity_m_per_s"], settings["max_pressure_bar"], settings["pressure_difference_bar"]
        series = SeriesTable(steps)
        self.laid: list[Laid] = []
        for state, elements in enumerate(each):
            with naming_step(int(np.argmax(self.of_step == state))) if len(each) > 1 else nullcontext():
                self.laid.append(Laid(net, elements, places, Terms(self.return_k, *limits), series))
        table = series.table()
        self.works = Waterworks([laid.layout._replace(series=table) for laid in self.laid], self.of_step)
        #: Of those whose heat is given, without what is fed in.
        self.given_mw = 1e-6 * self._by_state([self._given_w(laid.elements) for laid in self.laid])
        #: Of the others, if the pipes lost nothing.
        self.usual_mw = 1e-6 * self._by_state([self._usual_w(laid.elements) for laid in self.laid])

    @property
    def nbytes(self) -> int:
        return self.works.layouts[0].series.nbytes

    def without_sites(self, factor: float) -> np.ndarray:
        """The fields of a `PipeState` at each step, if the plant gives all the heat."""
        solver, found, idle = (
            OneWater(self.works),
            np.empty((self.steps, len(PipeState.types))),
            [0.0] * len(self.places),
        )
        for step in range(self.steps):
            found[step] = solver.solve(step, factor, 0.0, idle)
        return np.nan_to_num(found)

    def cooling_in_sections_k(self) -> dict[int, float]:
        """At the highest load, along each pipe that pandapipes splits into sections."""
        step = int(np.argmax(self.given_mw + self.usual_mw))
        laid, found = self.laid[self.of_step[step]], {}
        if split := {n: e for n, e in enumerate(laid.elements) if e.table == "pipe" and e.sections > 1}:
            (solver := OneWater(self.works)).solve(step, 1.0, 0.0, [0.0] * len(self.places))
            water = solver.view()
            for number, pipe in split.items():
                if abs((conduit := water.conduits[number]).kg_per_s) > STILL_KG_PER_S:
                    inlet = laid.tree.node_of[pipe.start if conduit.kg_per_s > 0 else pipe.end]
                    found[pipe.index] = water.junctions[inlet].kelvin - conduit.outlet_k
        return found

    def describe(self, step: int, fault: float) -> str:
        return self.laid[self.of_step[step]].describe(fault)

    def _by_state(self, values: list[np.ndarray]) -> np.ndarray:
        return np.array(values)[self.of_step, np.arange(self.steps)]

    def _given_w(self, elements: list[HeatElement]) -> np.ndarray:
        each = (e.settings[HEAT_W].over(self.steps).clip(0) for e in elements if HEAT_W in e.settings)
        return sum(each, np.zeros(self.steps))

    def _heat_capacity(self) -> float:
        return float(np.ravel(self.net.fluid.get_heat_capacity(self.supply_k.mean()))[0])

    def _usual_w(self, elements: list[HeatElement]) -> np.ndarray:
        total = np.zeros(self.steps)
        for element in elements:
            if element.is_consumer and HEAT_W not in element.settings and element.table != "source":
                given_k = element.settings[KELVIN].over(self.steps) if KELVIN in element.settings else self.return_k
                drop_k = given_k if element.kind == kinds.FLOW_AND_DROP else self.supply_k - given_k
                total += (element.settings[KG_PER_S].over(self.steps) * drop_k).clip(0) * self._heat_capacity()
        return total

    def _usual_return_k(self, elements: list[HeatElement]) -> float:
        """The consumers' mean, by their flows. Water that leaves an open net is made up at the ground's temperature."""
        supply_k, flows, watts = self.supply_k.mean(), 0.0, 0.0
        capacity = self._heat_capacity()
        for element in elements:
            mean = {setting: course.over(1).mean() for setting, course in element.settings.items()}
            if element.kind in (kinds.HEAT_AND_DROP, kinds.FLOW_AND_DROP, kinds.HEAT_AND_RETURN, kinds.FLOW_AND_RETURN):
                has_drop = element.kind in (kinds.HEAT_AND_DROP, kinds.FLOW_AND_DROP)
                j_per_kg = capacity * max(mean[KELVIN] if has_drop else supply_k - mean[KELVIN], 1.0)
                mean |= {KG_PER_S: mean[HEAT_W] / j_per_kg} if HEAT_W in mean else {HEAT_W: mean[KG_PER_S] * j_per_kg}
            if element.kind not in (kinds.SINK, kinds.MASS_PUMP) and mean.get(HEAT_W, 0.0) >= 0:
                flows, watts = flows + mean.get(KG_PER_S, 0.0), watts + mean.get(HEAT_W, 0.0)
        flows = flows or sum(e.settings[KG_PER_S].over(1).mean() for e in elements if e.kind == kinds.MASS_PUMP)
        grounds = [e.settings[KELVIN].over(1).mean() for e in elements if e.table == "pipe" and e.settings]
        ground_k = max(float(np.mean(grounds)) if grounds else FREEZING_K + 10, FREEZING_K)
        return max(supply_k - watts / (capacity * flows), ground_k) if flows > 0 and watts > 0 else ground_k
