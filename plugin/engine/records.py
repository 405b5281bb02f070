"""What the engine knows of each unit: its ratings, then the present step, then its running totals.

A total (`*_sum`) adds one value a step; whoever reads it multiplies by the step's length.
"""

from pandahybrid.engine.language import Link, Record

NOWHERE = -1  # The row of a unit that has no single bus.

AT_ONCE, SPREAD, ON_SURPLUS, AS_PLANNED = range(4)  # how a charger charges


class Value(Record):
    """A number that is given for each design, or by a column of the inputs."""

    column: int  # 0, the hour, is never a profile: it stands for none
    value: float


class Unit(Record):
    """Anything at a bus."""

    row: int
    p_mw: float
    q_mvar: float
    injected_mw: float  # what the power flow last saw
    injected_mvar: float
    held_mvar: float  # that it gives to an island, by limit keeping


class Source(Unit):
    """Power that follows the weather and can be curtailed."""

    column: int
    gives_kvar: bool
    rating_mw: float
    limit_mw: float
    sn_mva: float
    reserve_share: float

    offered_mw: float  # by the weather
    own_cut_mw: float  # what a plan holds back of that
    available_mw: float  # the rest, as far as its inverter's law allows
    extra_share: float  # of that: what limit keeping curtails beyond the share of all, or gives back
    room_mvar: float

    peak_mw: float
    offered_sum: float
    curtailed_sum: float


class Store(Unit):
    """Of power or of heat. `p_mw` is positive when it charges."""

    gives_kvar: bool
    site: int  # of the heat net, counted from 1; 0 at the plant
    capacity_mwh: float
    min_mwh: float
    max_mwh: float
    charge_limit_mw: float
    discharge_limit_mw: float
    sn_mva: float
    kept_share: float  # of its energy, after one step of self-discharge
    mwh_per_mw_in: float  # energy gained by a step of charging at 1 MW
    mwh_per_mw_out: float
    mw_per_mwh_in: float  # their inverses, since division is slow
    mw_per_mwh_out: float

    energy_mwh: float
    rested_mwh: float  # after this step's self-discharge
    can_charge_mw: float
    can_discharge_mw: float
    own_mw: float  # its own set-point, from which it takes its share of the rest
    planned_mw: float  # by a look ahead, from which that set-point is made in each iteration
    held_mw: float  # by limit keeping
    unrelieved_mw: float
    room_mvar: float

    flow_sum: float
    peak_mw: float


class Stores(Record):
    units: list[Store]
    steered: int  # so many, at the end, have a rule of their own, and are in none of the sums
    capacity_mwh: float
    are_planned_apart: bool  # a rule sets their sum, and its look ahead each one's `planned_mw`

    can_charge_mw: float
    can_discharge_mw: float
    stored_mwh: float
    wanted_mw: float
    own_mw: float
    follows: float  # 1 if this group takes up a change in the losses


class Kink(Record):
    """Where a piecewise-linear curve changes its slope."""

    from_mw: float
    heat_slope: float  # added to the heat-to-power ratio from here on
    cost_slope: float  # and to the cost of a MWh
    above_sum: float


class RunningCost(Record):
    """Of a machine or a heater, if anything chooses by it."""

    column: int  # by how much its fuel's price is above the mean; 0 if that does not vary
    per_hour: float
    per_mwh: float
    per_start: float
    fuel_per_hour: float  # in the unit that this price is for
    fuel_per_mwh: float


class Timer(Record):
    """Of whichever like unit has last started or stopped."""

    steps: float  # for which it must stay on; or, below zero, off


class Machine(Unit):
    """It is started and stopped, and gives power, with or without heat. Its ratings are of all its like units."""

    site: int
    is_several: bool
    has_ramps: bool
    choices: int  # how many numbers of running units are tried for the cheapest set; 0 if it has a priority
    count: float = 1.0
    max_mw: float
    min_mw: float
    sn_mva: float
    ramp_up_mw: float
    ramp_down_mw: float
    min_run_steps: float
    min_stop_steps: float
    idle_heat_mw: float
    heat_per_mw: float
    full_heat_mw: float
    cost: RunningCost
    per_run_hours: float  # over which the cost of a start is spread
    kinks: list[Kink]
    schedule: list[Value]  # shares of the rating: by hour of the day, or one profile

    was_on: float
    last_mw: float
    timers: list[Timer]
    low_mw: float  # if it runs at all
    high_mw: float
    withheld_mw: float  # of `high_mw`, since the pipes cannot take its heat
    most_on: float = 1.0  # the share of it that its timers let run
    bound: float  # that its timers or its ramp keep running
    held: float  # that must run in this step
    best_on: float
    on: float
    running_low_mw: float
    running_high_mw: float
    own_mw: float  # its own set-point: a plan's above `running_low_mw`, or all that of its own rule
    ruled_mvar: float
    made_mw: float  # at the shaft: p_mw and whatever nothing could absorb
    unrelieved_mw: float
    room_mvar: float
    heat_mw: float

    on_sum: float
    made_sum: float
    start_sum: float
    heat_sum: float


class Heater(Unit):
    """It turns fuel or power into heat."""

    electric: bool
    is_steered: bool  # by a rule of its own
    site: int
    is_several: bool
    has_minimum: bool
    has_pauses: bool  # at the steps at which its column is 0
    cop_column: int  # of a heat pump
    rank_column: int  # if its place in the merit order changes with time
    count: float = 1.0
    rating_mw: float
    efficiency: float  # multiplies the column, if there is one
    min_share: float  # of its rating: the least of one unit that runs
    min_mw: float  # of power, which limit keeping must leave it
    mvar_per_mw: float
    cost: RunningCost

    cop: float
    can_mw: float  # the most heat that it can give in this step
    rank: float
    own_heat_mw: float  # its own set-point
    wanted_mw: float  # of power
    room_mw: float  # for more power, whose heat could be used
    heat_mw: float
    on: float  # the share of its units that runs, and of the step in which they do

    on_sum: float
    heat_sum: float


class Collector(Record):
    """Heat that follows the weather, at the plant or fed in somewhere on the heat network."""

    column: int
    site: int
    area_m2: float

    heat_mw: float
    fed_mw: float

    heat_sum: float


class Car(Record):
    """Whichever car is at a charger."""

    column: int
    min_mwh: float
    max_mwh: float  # of `energy_mwh`, if its stay runs on from the horizon's end to its start; else 0

    energy_mwh: float  # that it still needs. As a start below zero, it sets `first_piece_mwh`
    first_piece_mwh: float  # of the stay that the horizon cuts, where no division of it repeats itself; else 0
    beyond_mwh: float  # of the need: what may wait until after the horizon
    stays_on: float  # 1 if it is still there after this step
    kept_mwh: float  # of the need: what a plan leaves for later
    due_mw: float  # these three as offered, before a rule of the charger's own has had its say
    can_mw: float
    floor_mw: float
    least_mw: float
    most_mw: float


class Charger(Unit):
    """A demand that must have its energy by a deadline."""

    charging: int
    cars: list[Car]  # more than one only where a car comes in the step in which another leaves
    scale: float  # how many like chargers it stands for
    rating_mw: float  # of one
    min_mw: float  # of one

    floor_mw: float
    least_mw: float
    most_mw: float


class Dump(Unit):
    """It takes surplus power or heat."""

    rating_mw: float
    before_curtailment: float


class Pump(Unit):
    """Those of a heat net that draw at one bus."""

    wanted_mw: float


class Outage(Record):
    """A rating that is zero while its unit is switched off, or cut off."""

    rating: Link
    column: int  # 1 while it is there
    full: float


class Ramp(Record):
    start: float
    per_width: float
    rise: float


class Ramps(Record):
    """Piecewise linear, and level beyond its ends."""

    first: float
    ramps: list[Ramp]


class Inverter(Record):
    """The law by which a source or a battery sets its kvar, and limits its kW. Both count as given to the net.

    A curve is named by its position in the plant's list, and 0 stands for none.
    """

    unit: int  # its position among the sources or the batteries
    sets_kvar: bool
    has_circle: bool
    kw_first: bool  # in the circle
    has_fixed_part: bool  # given_mvar or mvar_per_mw
    is_ruled: bool  # the unit's own rule adds to its kvar
    given_column: int  # multiplies given_mvar
    volt_var: int
    volt_watt: int
    factor_of_voltage: int  # power factors run from 0 to 1 where it gives, and on to 2 where it draws
    factor_of_power: int
    area: int  # the first of four: the least and the most kvar by power, and then by voltage
    sn_mva: float  # the base of the curves' kvar
    rated_mw: float  # and of their kW
    circle_mva: float
    max_mw: float
    given_mvar: float
    mvar_per_mw: float

    vm_pu: float = 1.0
    fixed_mvar: float
    ruled_mvar: float
    offered_mw: float  # by the weather or the charge
    offered_charge_mw: float
    uncut_mw: float  # before the circle
    at_voltage_mvar: float
    at_voltage_mvar_per_mw: float
    low_mvar: float
    high_mvar: float
    mw_per_pu: float  # how it last answered a change of voltage
    mvar_per_pu: float


class Bus(Record):
    """Complex numbers are kept as two real fields, so that each fills whole vectors."""

    dv_re: float  # voltage less the no-load voltage, per unit
    dv_im: float
    i_re: float
    i_im: float
    y_re: float  # after the forward substitution
    y_im: float
    p_mw: float  # from units
    q_mvar: float
