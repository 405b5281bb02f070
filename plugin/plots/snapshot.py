"""The inputs behind a result. Figures and the report reach them through here alone."""

from contextlib import suppress
from functools import cached_property
from typing import TypeAlias, cast

import numpy as np

from pandahybrid.elements.assets import Asset
from pandahybrid.elements.measures import MEASURES
from pandahybrid.elements.piped import pipe_net
from pandahybrid.elements.roles import PLANT, Role
from pandahybrid.errors import InputError, SimulationError
from pandahybrid.evaluation import Evaluator
from pandahybrid.evaluation.baseline import is_built, is_size
from pandahybrid.evaluation.runnable import is_stand_in
from pandahybrid.evaluation.simulation import Simulation, setup_of
from pandahybrid.plots.words import asset_name
from pandahybrid.scheduling.hubs.result import HubSchedule
from pandahybrid.sizing.fronts import Front
from pandahybrid.sizing.problem.criteria import Limit
from pandahybrid.sizing.problem.space import Space
from pandahybrid.sizing.problem.variables import Variable
from pandahybrid.sizing.reinforcing.entries import Offer
from pandahybrid.sizing.reinforcing.model import ReinforcedModel
from pandahybrid.sizing.results.sizing import Sizing, designs_tried
from pandahybrid.system.inventory import Values
from pandahybrid.system.system import System, split_key
from pandahybrid.system.unit_rules import unit_rules_in
from pandahybrid.typedefs import Design, Setting

#: The results that hold a search, those that hold a simulated design, and those that hold any operation.
Searched: TypeAlias = Sizing | Front
Simulated: TypeAlias = Simulation | Sizing | Front
Operated: TypeAlias = Simulation | Sizing | Front | HubSchedule

_MOST_HOUSES, _MOST_WITH_RULES = 4, 20


def sizing_of(result: object) -> Sizing:
    found = result.compromise if isinstance(result, Front) else result
    if not isinstance(found, Sizing):
        raise InputError(f"this figure needs the result of size or front, not {type(result).__name__}")
    return found


def simulation_of(result: object) -> Simulation:
    if isinstance(result, Sizing | Front):
        return sizing_of(result).simulation
    if not isinstance(result, Simulation):
        raise InputError(f"this figure needs the result of simulate or size, not {type(result).__name__}")
    return result


def limits_of(result: Simulated) -> list[Limit]:
    return designs_tried(sizing_of(result)).problem.criteria.limits if isinstance(result, Sizing | Front) else []


def variables_of(sizing: Sizing) -> dict[str, Variable]:
    return {key: own for key, own in designs_tried(sizing).problem.space.variables.items() if key != MEASURES}


def offers_of(sizing: Sizing) -> list[Offer]:
    """The catalogue, if the search had one."""
    model = designs_tried(sizing).problem.model
    return model.catalogue.offers if isinstance(model, ReinforcedModel) else []


def designs_ruled_out(sizing: Sizing) -> bool:
    """Whether an enumeration with a catalogue skipped designs, because they could not win."""
    if sizing.optimizer != "enumerate" or not offers_of(sizing):
        return False
    tried = designs_tried(sizing)
    return bool(len(np.unique(tried.points[:, :-1], axis=0)) < Space(variables_of(sizing)).size)


def at_top_of_range(sizing: Sizing) -> list[str]:
    tried = designs_tried(sizing)
    return tried.problem.space.at_maximum(tried.points[sizing.best_row])


def is_uncertain(sizing: Sizing) -> bool:
    return designs_tried(sizing).problem.scenarios is not None


class Inputs:
    """The system that was simulated, with the design in it."""

    def __init__(self, system: System, design: Design) -> None:
        self._system, self.design = system, design
        self.power, self.heat, self.clock = system.power, pipe_net(system.net), system.clock
        self.assets: dict[str, Asset] = system.assets
        self.values: Values = system.values(design)
        self.kinds = {name: asset.kind for name, asset in self.assets.items()}

    @classmethod
    def of(cls, result: Operated) -> "Inputs":
        """A search has its inputs even if its design cannot be simulated."""
        if isinstance(result, Sizing):
            if len(result.measures):
                with suppress(SimulationError):
                    return cls(*setup_of(result.simulation))
            problem = designs_tried(result).problem
            return cls(cast(Evaluator, problem.model).system, result.design | problem.fixed)
        return cls(*setup_of(simulation_of(result)))

    def given(self, name: str) -> dict[str, Setting]:
        """What the user set for an asset, with the design's values in place."""
        own = (key for key in self.design if split_key(key)[0] == name and not self._system.is_of_unit_rule(key))
        changed = {split_key(key)[1]: self.design[key] for key in own}
        given = self.assets[name].given | changed
        return {k: v for k, v in given.items() if k != "heat_mw"} if is_stand_in(self.assets[name]) else given

    def heat_network(self) -> dict[str, Setting]:
        return dict(self._system.piping.settings(self.values)) if self._system.piping else {}

    @cached_property
    def crowds(self) -> dict[str, list[str]]:
        """By kind, the assets at heat nodes or else those with unit rules, if they are too many to show one by one."""
        found: dict[str, list[str]] = {}
        ruled: dict[str, list[str]] = {}
        with_rules = unit_rules_in(self.values["dispatch"])
        for name, kind in self.kinds.items():
            if name in with_rules:
                ruled.setdefault(kind.name, []).append(name)
            if self.values[name].get("node") is not None:
                found.setdefault(kind.name, []).append(name)
        ruled = {kind: names for kind, names in ruled.items() if len(names) > _MOST_WITH_RULES}
        return ruled | {kind: names for kind, names in found.items() if len(names) > _MOST_HOUSES}

    def nodes_of(self, crowd: list[str]) -> int:
        """At how many heat nodes they are; 0 unless all are at one."""
        nodes = {self.values[name].get("node") for name in crowd}
        return 0 if None in nodes else len(nodes)

    def crowd_name(self, kind: str) -> str:
        return f"{asset_name(kind)} × {len(self.crowds[kind]):,}"

    def sizes(self, name: str) -> dict[str, float]:
        """The ratings of one unit of an asset, the main one first."""
        parameters, given = self.assets[name].kind.parameters, self.given(name)
        return {
            key: given[key]
            for key in parameters
            if key != "count" and key in given and is_size(self._system, name, key)
        }

    def is_built(self, name: str) -> bool:
        return is_built(self._system, self.values, name)

    @property
    def is_island(self) -> bool:
        return bool(self.values["dispatch"]["islanded"])

    @property
    def plant(self) -> list[str]:
        """All assets but the loads and the grid."""
        return [name for name, kind in self.kinds.items() if kind.role in (*PLANT, Role.FLEXIBLE_DEMAND)]
