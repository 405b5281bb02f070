"""What the engine keeps for the rules: their parameters and memory, and the units that have a rule of their own."""

from pandahybrid.engine.language import Link, Record
from pandahybrid.engine.records import Value

# The kinds of unit, in the order in which they are asked.
HEATER, CHARGER, SOURCE, GENSET, BATTERY = range(5)


class Extent(Record):
    size: int


class Argument(Value):
    """If it has a shape, its value is where it begins among the job's arrays."""

    shape: list[Extent]
    offset: float  # adds to its column


class Remembered(Record):
    memory: float
    next_memory: float


class RuleState(Record):
    has_several: bool  # its memory is a tuple
    parameters: list[Argument]
    cells: list[Remembered]  # none if it uses no memory


class Steered(RuleState):
    """A unit that has its own rule. What that sees is in the sign of the unit's table."""

    unit: int  # its position among those of its kind
    law: int  # of its inverter, or NOWHERE
    node: int  # of a heater, or NOWHERE for the main one
    busbar: int  # or NOWHERE, as the next, if its rule does not ask
    branch: int
    share_column: int  # that has `branch_share`, if that varies
    power: Link

    sn_mva: float
    capacity_mwh: float
    branch_watchers: float
    branch_share: float

    min_p_mw: float
    max_p_mw: float
    can_charge_mw: float
    can_discharge_mw: float
    soc_percent: float = 100.0
    needed_mwh: float
    hours_left: float
    heat_load_mw: float
    cop: float
    bus_load_mw: float
    bus_generation_mw: float
    wanted_mw: float
    wanted_mvar: float

    p_mw: float  # from here on: of the last step
    vm_pu: float = 1.0
    branch_p_mw: float
    branch_q_mvar: float
    branch_loading_percent: float


class Team(Record):
    """Units of one kind that one function is asked for in one call. Each is at another bus."""

    kind: int
    rule: int  # its place among the job's rules; NOWHERE if their set-points come from outside
    senses_voltage: bool
    seats: list[Steered]


class MeteredPower(Record):
    """A unit's power, as it is known before the heat rule is asked, and after."""

    early: Link
    late: Link


class Busbar(Record):
    """What a meter at a bus would add up."""

    fixed_mw: float  # drawn by motors, wards and the like
    load_column: int
    generation_column: int
    draws: list[MeteredPower]
    feeds: list[MeteredPower]

    own_load_mw: float  # of the net's own elements
    own_generation_mw: float
    load_mw: float
    generation_mw: float


class WatchedBranch(Record):
    """At its from end, as the last power flow left it."""

    p_mw: float
    q_mvar: float
    loading_percent: float


class Steering(Record):
    teams: list[Team]  # in the order of their kinds
    busbars: list[Busbar]
    branches: list[WatchedBranch]
    policy: int  # the place among the job's rules of one that sets several units together; 0 if there is none
    asks_again: bool  # what the batteries see may change within a step

    asked: int  # the team that is
    is_due: int  # the units have not been asked since their offers were made
    nothing_mw: float
    charge_mw: float
    discharge_mw: float
    mw: float  # what their batteries and generators draw in all
