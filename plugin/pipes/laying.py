"""Lay a heat net out for the solver."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from pandahybrid.elements.nets import Net
from pandahybrid.engine.water import layout as kinds
from pandahybrid.engine.water.hydraulics import PASCAL_PER_BAR
from pandahybrid.engine.water.layout import DEGREE, FREEZING_K, KELVIN, SETTINGS, Branches, Fluid, PipeLayout, Sites
from pandahybrid.errors import InputError, unknown
from pandahybrid.pipes.elements import AIR, Course, HeatElement, label_of, options_of
from pandahybrid.pipes.spanning import Tree, joined_to, rows_of_wholes

_FRICTIONS = {"nikuradse": kinds.NIKURADSE, "colebrook": kinds.COLEBROOK, "swamee-jain": kinds.SWAMEE_JAIN}
_GRAVITY = 9.81
_WARMEST_GROUND_K = FREEZING_K + 40
_FED_K = 40.0  # by which a fixed feed-in may heat the water beyond the supply, for the fluid's polynomials


class JunctionPair(NamedTuple):
    """Where a site meets the net."""

    supply: int
    back: int


@dataclass(frozen=True)
class Terms:
    """What pandahybrid adds to the net's own tables."""

    return_k: float
    max_velocity_m_per_s: float
    max_pressure_bar: float
    held_difference_bar: float | None


class SeriesTable:
    """The courses of all layouts, each once."""

    def __init__(self, steps: int) -> None:
        self._columns: dict[Hashable, tuple[int, np.ndarray]] = {None: (0, np.ones(steps))}

    def column(self, course: Course) -> int:
        return (
            0 if course.values is None else self._columns.setdefault(course.key, (len(self._columns), course.values))[0]
        )

    def table(self) -> np.ndarray:
        return np.column_stack([values for _, values in self._columns.values()]).astype(float)


def source_of(elements: Sequence[HeatElement]) -> HeatElement:
    """The first that both heats the water and holds its pressure."""
    holding = {(element.table, element.index) for element in elements if element.kind == kinds.HOLD}
    for kind in (kinds.PLANT, kinds.MASS_PUMP, kinds.HOLD):
        found = [e for e in elements if e.kind == kind and KELVIN in e.settings and (e.table, e.index) in holding]
        if found:
            return max(found, key=lambda e: e.settings[KELVIN].extremes()[1]) if kind == kinds.HOLD else found[0]
    if found := [element for element in elements if element.kind in (kinds.PLANT, kinds.MASS_PUMP) and holding]:
        return found[0]
    raise InputError(
        "the heat net has no plant in service. It needs a circ_pump_pressure, a circ_pump_mass or an ext_grid "
        "that holds a pressure and a temperature, of type 'pt'"
    )


class Laid:
    """`layout` lacks its series. `elements` are those of its branches."""

    def __init__(
        self, net: Net, elements: list[HeatElement], places: Sequence[JunctionPair], terms: Terms, series: SeriesTable
    ) -> None:
        self._net, source = net, source_of(elements)
        sites = [HeatElement(kinds.SITE, "site", number, back, supply) for number, (supply, back) in enumerate(places)]
        self.tree = tree = Tree([*elements, *sites])
        self._check_reach(source, places)
        dead = [e for e in tree.cut_off if kinds.HEAT_W in e.settings]
        self.elements = [
            *tree.branches,
            *(
                replace(e, kind=kinds.CUT_OFF, start=AIR, end=AIR, settings={kinds.HEAT_W: e.settings[kinds.HEAT_W]})
                for e in dead
            ),
        ]
        self._check_sides(places)
        number_of = {id(element): number for number, element in enumerate(self.elements)}
        heights = np.array([0.0, *(self._height_m(junction) for junction in list(tree.node_of)[1:])])
        column, factor = np.zeros((len(self.elements), SETTINGS), np.int64), np.zeros((len(self.elements), SETTINGS))
        for number, element in enumerate(self.elements):
            for setting, course in element.settings.items():
                column[number, setting], factor[number, setting] = series.column(course), course.factor
        plants = [number for number, element in enumerate(self.elements) if element.kind == kinds.PLANT]
        if terms.held_difference_bar is not None and source.kind != kinds.PLANT:
            raise InputError("pressure_difference_bar sets the lift of a circ_pump_pressure, and the heat net has none")
        options, (coldest_k, hottest_k) = options_of(net), self._temperatures(source, terms.return_k)
        if options["friction_model"] not in _FRICTIONS:
            raise unknown("friction model", options["friction_model"], _FRICTIONS)
        ways = [list(tree.way_back(site).items()) for site in sites]
        inlets = self._inlets()
        self.layout = PipeLayout(
            branches=self._branches(heights),
            parent=np.array(tree.parent, np.int64),
            sign=np.array(tree.sign),
            air_bar=np.append(0.0, 1.01325 * (1 - 0.0065 * heights[1:] / 288.15) ** 5.255),
            regions=np.array(tree.regions, np.int64),
            inlet_starts=np.cumsum([0, *map(len, inlets)]),
            inlets=rows_of_wholes([inlet for own in inlets for inlet in own], 2),
            first_link=tree.first_link,
            plants=np.array(plants or [number_of[id(source)]] * (source.kind == kinds.HOLD), np.int64),
            has_other_pumps=any(e is not source and self._feeds(e) for e in self.elements),
            source=number_of[id(source)],
            loops=tree.loops(),
            sites=Sites(
                np.array([number_of[id(site)] for site in sites], np.int64),
                np.cumsum([0, *map(len, ways)]),
                rows_of_wholes([step for way in ways for step in way], 2),
                float(terms.max_velocity_m_per_s),
                float(terms.max_pressure_bar),
            ),
            fluid=_fluid(net.fluid, min(max(coldest_k, FREEZING_K - 15), FREEZING_K + 5), hottest_k + 2),
            friction=_FRICTIONS[options["friction_model"]],
            ambient_k=float(options["ambient_temperature"]),
            coldest_k=coldest_k,
            return_k=float(terms.return_k),
            held_difference_bar=-1.0 if terms.held_difference_bar is None else float(terms.held_difference_bar),
            needs_pressures=terms.held_difference_bar is not None
            or any(e.kind == kinds.REDUCER for e in self.elements),
            column=column,
            factor=factor,
            series=np.zeros((0, 0)),
            now=np.zeros_like(factor),
        )

    def describe(self, fault: float) -> str:
        """What is impossible about a state with this code."""
        at, kind = divmod(int(fault), kinds.FAULTS)
        if kind == kinds.VACUUM:
            junction: Any = list(self.tree.node_of)[at]
            place = label_of(self._net, "junction", junction[-1] if isinstance(junction, tuple) else junction)
            return f"the pressure at {place} falls below vacuum. Raise p_flow_bar, or widen the pipes"
        if kind == kinds.NO_SOLUTION:
            return "the pipe flow does not converge"
        element = label_of(self._net, self.elements[at].table, self.elements[at].index)
        return {
            kinds.LIFT_TOO_LOW: f"the pump's lift is short of driving the flow through {element}. Raise plift_bar or "
            "the supply temperature, widen the pipes (their diameter is in mm), or give a plant near it priority",
            kinds.SUPPLY_TOO_COLD: f"{element} cannot draw heat from a supply that is no warmer than its treturn_k",
            kinds.PUMP_REVERSED: f"the water runs backwards through {element}; other pumps or feed-ins push more "
            "into the supply than the consumers draw",
        }[kind]

    def _height_m(self, junction: Hashable) -> float:
        return float(self._net.junction.height_m[junction[-1] if isinstance(junction, tuple) else junction])

    def _check_reach(self, source: HeatElement, places: Sequence[JunctionPair]) -> None:
        circuit = joined_to(source.end, [e for e in self.tree.branches if e.kind != kinds.SITE])
        for element in self.tree.cut_off:
            if element is source:
                raise InputError(
                    f"nothing holds the pressure at the return of {label_of(self._net, source.table, source.index)}: "
                    "its flow is given, and so is that of everything that it feeds. Make it a circ_pump_pressure, or "
                    "leave one way without a flow control"
                )

        for place in places:
            if not circuit.issuperset(place):
                raise InputError(f"the site at junctions {place.supply} and {place.back} is not connected to the plant")

    def _through_plant(self, element: HeatElement) -> int:
        """1 if its water comes from a pump's supply and goes to the return, −1 the other way, and 0 if unclear."""
        way = [(self.tree.branches[branch].kind, sign) for branch, sign in self.tree.way_back(element).items()]
        return 0 if kinds.BOOSTER in dict(way) else sum(sign for kind, sign in way if kind == kinds.PLANT)

    def _needs_lift(self, element: HeatElement) -> bool:
        return element.kind >= kinds.FLOW_AND_HEAT and self._through_plant(element) >= 0

    def _feeds(self, element: HeatElement) -> bool:
        is_pump = element.kind in (kinds.PLANT, kinds.MASS_PUMP)
        return is_pump or (element.kind == kinds.FLOW_AND_HEAT and not self._needs_lift(element))

    def _check_sides(self, places: Sequence[JunctionPair]) -> None:
        for element in self.elements[self.tree.first_link :]:
            if element.kind == kinds.SITE and self._through_plant(element) > 0:
                supply, back = places[element.index]
                raise InputError(
                    f"a site's junction {supply} is on the return, and its return_junction {back} on the supply"
                )
            heat = element.settings.get(kinds.HEAT_W)
            takes_heat = element.table == "heat_consumer" and (heat is None or heat.extremes()[1] > 0)
            if takes_heat and element.kind != kinds.CUT_OFF and not self._needs_lift(element):
                label = label_of(self._net, element.table, element.index)
                raise InputError(f"{label} leads from the return to the supply. Swap its from_junction and to_junction")

    def _temperatures(self, source: HeatElement, return_k: float) -> tuple[float, float]:
        """Below every ground and return, and above every source."""
        hot = (kinds.HOLD, kinds.PLANT, kinds.MASS_PUMP)
        given = [(e.kind, e.settings[KELVIN].extremes()) for e in self.elements if KELVIN in e.settings]
        grounds = [low for kind, (low, _) in given if kind == kinds.PIPE]
        returns = [low - 1 for kind, (low, _) in given if kind == kinds.HEAT_AND_RETURN]
        low_k, high_k = source.settings[KELVIN].extremes()
        if not (min(grounds, default=0) < max(low_k, _WARMEST_GROUND_K) and high_k < FREEZING_K + 200):
            raise InputError(
                f"a supply at {low_k - FREEZING_K:g} to {high_k - FREEZING_K:g} °C in ground at "
                f"{min(grounds, default=FREEZING_K) - FREEZING_K:g} °C is no heat net: the ground must be the colder, "
                "or below 40 °C, and the supply below 200 °C"
            )
        is_fed = any(e.settings[kinds.HEAT_W].extremes()[0] < 0 for e in self.elements if kinds.HEAT_W in e.settings)
        hottest_k = max(high for kind, (_, high) in given if kind in (*hot, kinds.PIPE)) + _FED_K * is_fed
        return float(min(*grounds, *returns, return_k, low_k - 1)), hottest_k

    def _inlets(self) -> list[list[tuple[int, int]]]:
        tree = self.tree
        found: list[list[tuple[int, int]]] = [[] for _ in tree.regions[1:]]
        for number, element in enumerate(self.elements):
            is_inner = number < len(tree.parent) and number not in tree.regions
            if (
                is_inner
                or element.kind in (kinds.SINK, kinds.CUT_OFF)
                or (element.kind == kinds.HOLD and KELVIN not in element.settings)
            ):
                continue  # water that has no temperature of its own takes the junction's
            for junction, sign in ((element.end, 1), (element.start, -1)):
                if junction != AIR:
                    found[np.searchsorted(tree.regions, tree.node_of[junction], "right") - 1].append((number, sign))
        return found

    def _branches(self, heights_m: np.ndarray) -> Branches:
        elements, node_of = self.elements, self.tree.node_of

        def floats(name: str) -> np.ndarray:
            return np.array([getattr(element, name) for element in elements], float)

        start, end = (np.array([node_of[getattr(e, side)] for e in elements], np.int64) for side in ("start", "end"))
        diameter_m, width = floats("diameter_m"), max(len(element.curve) for element in elements)
        roughness = np.maximum(floats("roughness_m") / (3.71 * diameter_m), 1e-300)
        for element in elements:
            if element.held_junction is not None and element.held_junction not in node_of:
                raise InputError(f"press_control {element.index} holds a junction that is cut off")
        return Branches(
            kind=floats("kind").astype(np.int64),
            start=start,
            end=end,
            w_per_k=floats("w_per_k"),
            slenderness=floats("length_m") / diameter_m,
            diameter_m=diameter_m,
            per_area=4 / (np.pi * diameter_m**2),
            roughness=roughness,
            rough_friction=0.25 / np.log10(roughness) ** 2,
            loss_coefficient=floats("loss_coefficient"),
            bar_per_density=_GRAVITY * (heights_m[start] - heights_m[end]) / PASCAL_PER_BAR,
            curve=np.array([(0.0,) * (width + 1 - len(element.curve)) + element.curve for element in elements]),
            held_node=np.array([node_of.get(element.held_junction, 0) for element in elements], np.int64),
            is_consumer=np.array([element.is_consumer for element in elements]),
            needs_lift=np.array([self._needs_lift(element) for element in elements]),
        )


def _fluid(fluid: Net, low_k: float, high_k: float) -> Fluid:
    """Fitted to the net's own data."""
    kelvin = np.linspace(low_k, high_k, 100)

    def fitted(values: np.ndarray) -> np.ndarray:
        values = np.broadcast_to(np.asarray(values, float).ravel(), kelvin.shape)
        return Polynomial.fit(kelvin, values, DEGREE, w=1 / np.abs(values)).coef[::-1].copy()

    return Fluid(
        (low_k + high_k) / 2,
        2 / (high_k - low_k),
        fitted(fluid.get_heat_capacity(kelvin)),
        fitted(fluid.get_density(kelvin)),
        fitted(fluid.get_viscosity(kelvin, p_bar=np.full(len(kelvin), 5.0))),
        "water" in fluid.name.lower(),
    )
