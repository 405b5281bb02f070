"""The heat side of a design's state. Within a group: what is given, then what a step makes of it."""

from pandahybrid.engine.language import Record
from pandahybrid.engine.records import Collector, Heater, Stores


class Turn(Record):
    """A place in the merit order. A heat pump whose rank changes with time has one for each rank that it takes."""

    heater: int
    rank: int


class Heat(Record):
    """A heat node. Once a step is booked, the main node's demand and results are those of all nodes."""

    heaters_from: int  # its part of the plant's heaters
    heaters_to: int
    turns: list[Turn]
    factor: float
    max_dump_mw: float

    demand_mw: float
    can_mw: float  # the heat of all its heaters
    own_heat_mw: float  # and their own set-points
    wanted_dump_mw: float  # even where a heater could give less, or a store take it
    wanted_unserved_mw: float
    wanted_mw: float  # of power
    room_mw: float  # for surplus power
    unserved_mw: float
    dumped_mw: float
    solar_dumped_mw: float
    losses_mw: float


class Heaters(Record):
    """Those of all nodes. Their sums are of power."""

    units: list[Heater]  # node by node, the main one first
    take_surplus: float

    wanted_mw: float
    wanted_mvar: float
    room_mw: float
    mw: float
    mvar: float
    ambient_mw: float  # the heat that heat pumps take from their sources


class Collectors(Record):
    units: list[Collector]

    fed_mw: float
    refused_mw: float


class LocalNode(Record):
    """A heat node apart from the main one, such as a house."""

    column: int  # of its demand
    burns_fuel: bool
    is_led_by_pumps: bool  # which then alone refill its stores
    backup_mwh: float  # that its heaters keep in its stores
    heat: Heat
    stores: Stores
    collectors: Collectors

    refill_mw: float  # of heat
    needed_mw: float  # of power, without that


class LocalNodes(Record):
    units: list[LocalNode]

    demand_mw: float
    needed_mw: float  # of power, as the next two
    wanted_mw: float
    room_mw: float
    powered: float  # the sum of the shares that they were last given; below zero once they are planned anew
