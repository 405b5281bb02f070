"""The roles that an asset can play, and the declaration of a kind of asset.

Engine, scheduler, ledger and plots ask for an asset's role and carriers, never for its kind's name.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from enum import Enum, Flag, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pandahybrid.elements import groups
from pandahybrid.elements.building import Building
from pandahybrid.elements.clock import Profiles
from pandahybrid.elements.groups import Part
from pandahybrid.elements.inverters import INVERTER
from pandahybrid.elements.parameters import Effect, Parameter, by_name, with_defaults
from pandahybrid.engine import records
from pandahybrid.engine.language import Record
from pandahybrid.typedefs import Setting, Settings

OWN_TABLE = "hybrid_asset"  # for what has no place in a native table


class Role(Enum):
    SOURCE = auto()  # follows the weather, and can be curtailed
    MACHINE = auto()  # is started and stopped
    STORE = auto()
    CONVERTER = auto()  # makes heat from fuel or, if it has a bus, from power
    FLEXIBLE_DEMAND = auto()  # needs its energy by a deadline
    DUMP = auto()  # takes a surplus
    DEMAND = auto()
    GRID = auto()
    PUMP = auto()
    CONTROL = auto()  # gives a law to some of the net's own generators


SUPPLYING = (Role.SOURCE, Role.MACHINE, Role.STORE, Role.CONVERTER)
PLANT = (*SUPPLYING, Role.DUMP)  # what a planner may build or not, as against what the plant is there for


class Carriers(Flag):
    POWER = auto()
    HEAT = auto()
    BOTH = POWER | HEAT


POWER, HEAT, BOTH = Carriers.POWER, Carriers.HEAT, Carriers.BOTH


class Place(NamedTuple):
    """How the product takes up the assets of one role and carriers."""

    record: type[Record] | None  # None if they only add to the inputs
    table: str  # that holds those of them that have a bus
    reads: tuple[Parameter, ...] = ()  # which their kinds must therefore have
    follows_series: bool = False


PLACES = {
    (Role.SOURCE, POWER): Place(records.Source, "sgen", (groups.BUS,), True),
    (Role.SOURCE, HEAT): Place(records.Collector, OWN_TABLE, groups.JUNCTIONS, True),
    (Role.MACHINE, POWER): Place(records.Machine, "sgen", (groups.BUS, *groups.MACHINE)),
    (Role.MACHINE, BOTH): Place(records.Machine, "sgen", (groups.BUS, groups.SCHEDULE, *groups.MACHINE)),
    (Role.STORE, POWER): Place(records.Store, "storage", (groups.BUS, *groups.STORE)),
    (Role.STORE, HEAT): Place(records.Store, OWN_TABLE, groups.STORE),
    (Role.CONVERTER, BOTH): Place(records.Heater, "load", groups.RUNNING),
    (Role.FLEXIBLE_DEMAND, POWER): Place(records.Charger, "load", (groups.BUS,), True),
    (Role.DUMP, POWER): Place(records.Dump, "load", (groups.BUS,)),
    (Role.DUMP, HEAT): Place(records.Dump, OWN_TABLE),
    (Role.DEMAND, POWER): Place(None, "load", (groups.BUS, *groups.DEMAND)),
    (Role.DEMAND, HEAT): Place(None, OWN_TABLE, (), True),
    (Role.GRID, POWER): Place(None, OWN_TABLE, groups.GRID_TERMS),
    (Role.PUMP, POWER): Place(records.Pump, "load", (groups.BUS,)),
    (Role.CONTROL, POWER): Place(None, OWN_TABLE, INVERTER),
}


@dataclass(frozen=True, eq=False)
class Kind:
    """Raises TypeError unless the product can take it up whole."""

    name: str
    doc: str
    role: Role
    carriers: Carriers
    own: tuple[Parameter, ...]  # those that a create function takes by position come first
    parts: tuple[Part, ...]  # that are paid for
    _: KW_ONLY
    #: Check values against each other, and fill those that follow.
    completions: tuple[Callable[[dict[str, Setting], str], None], ...] = ()
    #: Its output per unit, COP, demand or stays at each step, from its values, the profiles and its label.
    series: Callable[[Settings, Profiles, str], np.ndarray] | None = None
    #: The engine's record of it.
    build: Callable[[Settings, Building], Record] | None = None
    #: "pv" or "wind": whose factor among the conditions, and whose share of the reserve, it takes.
    weather: str | None = None
    label: str | None = None  # in reports; by default from the name
    colour: str | None = None

    def __post_init__(self) -> None:
        if (self.role, self.carriers) not in PLACES:
            raise TypeError(f"kind {self.name!r}: nothing takes up a {self.role.name} of {self.carriers.name}")
        lacking = [parameter.name for parameter in self.place.reads if parameter.name not in self.parameters]
        if self.place.follows_series and self.series is None:
            lacking.append("a series")
        if self.place.record and self.build is None:
            lacking.append("a function to build its record")
        if lacking:
            raise TypeError(f"kind {self.name!r}: as a {self.role.name} it needs {', '.join(lacking)}")

    @cached_property
    def place(self) -> Place:
        return PLACES[self.role, self.carriers]

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        prices = (parameter for part in self.parts for parameter in part.parameters)
        return by_name(*self.own, *prices, *groups.COMMON)

    @cached_property
    def defaults(self) -> dict[str, Setting]:
        return with_defaults(self.parameters, {})

    @cached_property
    def shapes(self) -> tuple[str, ...]:
        """The parameters that decide its series over time."""
        shaping = (parameter for parameter in self.parameters.values() if Effect.SHAPE in parameter.effect)
        names = tuple(parameter.name for parameter in shaping if parameter not in INVERTER)
        if self.role is Role.DEMAND:
            return (*names, "count")
        return tuple(name for name in names if name not in ("bus", "node", "priority"))

    @cached_property
    def lifts_heat(self) -> bool:
        """Whether it is a heat pump, whose series is its COP."""
        return self.role is Role.CONVERTER and self.series is not None

    @cached_property
    def has_inverter(self) -> bool:
        return "volt_var" in self.parameters

    def plays(self, role: Role, carriers: Carriers | None = None) -> bool:
        return self.role is role and carriers in (None, self.carriers)

    def sign(self, carrier: Carriers) -> int:
        """1 if a positive value in its table or time series gives this carrier, and −1 if it takes it."""
        gives = self.role in (Role.SOURCE, Role.MACHINE, Role.GRID) or (self.role is Role.CONVERTER and carrier is HEAT)
        return 1 if gives else -1

    def supplies(self, carrier: Carriers) -> bool:
        return carrier in self.carriers and (self.role is Role.STORE or self.sign(carrier) > 0)
