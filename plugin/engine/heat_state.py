"""The heat side of a design's state. Within a group: what is given, then what a step makes of it."""

from pandahybrid.engine.language import Record
from pandahybrid.engine.records import Collector, Heater, Pump, Stores
from pandahybrid.engine.water_state import Water


class Turn(Record):
    """A place in the merit order. A heat pump whose rank changes with time has one for each rank that it takes."""

    heater: int
    rank: int


class Heat(Record):
    """A heat node. Once a step is booked, the main node's demand and results are those of all nodes."""

    heaters_from: int  # its part of the plant's heaters
    heaters_to: int
    turns: list[Turn]
    fleet: int  # its place among the plant's fleets of boilers, counted from 1; 0 if it has none
    fleet_from: int  # the first heater that this stands for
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


class Pipes(Record):
    """The heat net, as the dispatch sees it."""

    column: int
    idle_column: int  # of its state with no site at work; 0 if that differs by design
    is_live: bool  # it may have to be solved within a step
    is_lenient: bool  # an impossible state goes on, for one who looks for its cause
    per_efficiency: float  # of its pumps
    pumps: list[Pump]  # one for each bus, the plant's first
    water: Water

    solutions: int  # in this step
    is_solved: int
    agreement: float
    demand_mw: float  # that the water serves
    usual_mw: float  # of the demand, as the inputs have it: that of those whose flow is given
    added_mw: float  # what stands in its place
    extra_mw: float  # and the difference
    losses_mw: float
    fed_mw: float  # by the net's own elements
    pump_mw: float
    solar_used: float
    last_losses_mw: float
    last_error_mw: float
    apart_mw: float  # what the dispatch and the last solution still differ by
    is_limited: float  # 1 if a site gave or took less than it could
