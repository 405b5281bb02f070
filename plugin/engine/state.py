"""The state of a design, grouped by job. Within a group: what is given, then what a step makes of it."""

from pandahybrid.engine.foresight_state import Foresight
from pandahybrid.engine.heat_state import Collectors, Heat, Heaters, LocalNodes, Pipes
from pandahybrid.engine.language import Link, Record, apart
from pandahybrid.engine.net_records import BusRow, Lever, Regulator, Submatrix, Tap, TapLaw, TapLevel, Winding
from pandahybrid.engine.records import Bus, Charger, Dump, Inverter, Machine, Outage, Ramps, Source, Stores, Unit
from pandahybrid.engine.rule_state import RuleState, Steering

TINY_MW = 1e-9  # Less than this is rounding: it starts no generator and is no unserved load.
SOLVER_NOISE_MW = 5e-7  # The same, where the set-points come from a solver.


class Features(Record):
    """What the system has, so that the engine can skip the rest."""

    grid: bool
    network: bool
    heat: bool
    heating_kvar: bool
    pipes: bool
    chargers: bool
    inverters: bool  # with a law
    taps: bool  # that move
    switching: bool  # which may cut load off
    varying_draw: bool  # the net's own elements draw other than their nominal power
    kvar: bool
    fixed: bool
    reserve: bool
    detail: bool  # each source's output, and the peaks, are wanted
    plan: bool  # each unit has its own set-point
    steering: bool  # some units have a rule of their own
    foresight: bool  # a rule looks ahead
    curtailment: bool  # is booked for each source
    keeping: bool  # of the network's limits


class StepProgress(Record):
    """How far the present step has come."""

    step: int
    asked: int  # times that the rules were
    iteration: int  # network solutions since then


class Load(Record):
    """The net's own elements, in sum."""

    factor: float
    cut_off_column: int

    mw: float  # that has a connection
    cut_off_mw: float
    mvar: float
    fixed_mw: float
    fixed_mvar: float
    existing_mvar: float
    wanted_shed_mw: float
    shortfall_mw: float  # shed load and, in a blackout, the no-load losses
    shed_share: float
    unserved_mw: float


class Sources(Record):
    units: list[Source]

    available_mw: float
    curtailed_mw: float
    curtailed_share: float
    own_cut_mw: float
    for_network_mw: float  # of what is curtailed
    are_injected: int  # Newton's method has set them all, and no dispatch has changed them since


class Inverters(Record):
    of_sources: list[Inverter]
    of_batteries: list[Inverter]
    curves: list[Ramps]

    limited_mw: float  # what the laws keep the sources from giving
    mvar: float


class Fleet(Record):
    units: list[Machine]  # in merit order
    steered: int  # so many, at the end, have a rule of their own, and are in none of the sums
    has_timers: bool
    most_units: int  # in any design
    sets: int  # that are tried, to find the cheapest
    chooses: float  # 1 if this design does
    heat_per_mw: float  # at full load

    min_mw: float  # of the first that is available
    max_mw: float
    were_running: float
    scheduled_mw: float
    wanted_mw: float
    target_mw: float
    own_mw: float
    low_mw: float  # the range of those that run
    high_mw: float
    mw: float  # of CHP units: what the heat side has settled on
    follows: float


class Chargers(Record):
    units: list[Charger]

    floor_mw: float
    least_mw: float  # that keeps the cars on their way
    most_mw: float
    wanted_mw: float
    follows: float
    mw: float
    unserved_mw: float  # what the cars that leave in this step lack, over its length


class Surplus(Record):
    """Power that nothing needs."""

    dumps: list[Dump]
    early_dump_mw: float  # dumped before anything is curtailed

    ruled_mw: float  # that the rule asks to curtail
    wanted_mw: float  # spilled even where the grid or a store could take it
    excess_mw: float  # what curtailment leaves of it
    dumped_mw: float


class Meter(Record):
    """The peak that one demand charge is paid on."""

    column: int  # 1 in the steps of its period
    price_per_mw: float  # as given, before the `price_level`

    peak_mw: float  # of the month so far


class GridConnection(Record):
    meters: list[Meter]
    window_column: int  # if the meters' windows are longer than a step
    max_import_mw: float
    max_export_mw: float
    flat_import_price: float
    flat_export_price: float
    price_level: float = 1.0  # of this year, as the rules see it. The books keep the prices as given

    import_price: float
    export_price: float
    wanted_export_mw: float
    mw: float
    import_mw: float
    export_mw: float
    timed_purchases: float  # at the part of the price that varies with time
    timed_sales: float
    window_mw: float  # what earlier steps add to the mean of the present window

    month_peaks_sum: float
    demand_charges_sum: float


class Reserve(Record):
    load_share: float
    is_kept: float

    lack_mw: float


class Unrelieved(Record):
    """The step as it stood before it gave way to kvar."""

    shortfall_mw: float
    heating_mw: float
    charging_mw: float
    curtailed_mw: float
    excess_mw: float


class Kvar(Record):
    inverter_mva: float

    wanted_mvar: float
    shared_mvar: float  # that the inverters give of it
    inverter_room_mvar: float
    machine_room_mvar: float
    margin_mvar: float
    relief: float
    least_relief: float
    unrelieved: Unrelieved


class Taps(Record):
    units: list[Tap]
    laws: list[TapLaw]
    levels: list[TapLevel]

    level: int
    rounds: int  # of moves on this level
    has_run: float
    moves_per_hour: float


class Newton(Record):
    """For a net that acts."""

    nodes: list[BusRow]
    blocks: list[Submatrix]  # of the Jacobian, where the designs differ off its diagonal
    windings: list[Winding]
    regulators: list[Regulator]

    may_reuse: int  # the Jacobian, in the next iteration


class Flow(Record):
    """The power flow. Its losses are all that the network takes beyond its elements' nominal power."""

    buses: list[Bus]  # none where an outside solver runs it

    losses_mw: float
    losses_mvar: float
    assumed_losses_mw: float  # with what the inverters limit, when the rules were last asked
    injected_shortfall_mw: float
    moved_mw: float
    unsettled: float
    accepted_share: float
    last_error_mw: float
    last_error_mvar: float
    last_change: float  # of the voltages in a sweep, squared
    min_vm_pu: float = 1.0
    max_vm_pu: float = 1.0
    max_loading_percent: float
    violated: float  # 1 if a bus or branch is beyond its limit
    shunt_mw: float  # of the losses: what shunts and wards draw
    extra_demand_mw: float  # and what voltage-dependent loads draw beyond their nominal power
    live_losses_mw: float  # of the branches
    blackout: float

    failed: float  # 1 once it has not converged
    failed_step: float = -1.0
    culprit: float = -1.0  # the control that did not settle: its position among the taps' laws, and then the inverters


class Keeping(Record):
    """Of the network's limits."""

    levers: list[Lever]  # in the order of `levers.units_with_levers`
    to_running: Unit  # these stand for an island's last two levers, which shift kvar to machines
    to_idle: Unit
    design: float  # its number in the job
    surveys: float  # 1 in the pass that finds out when the batteries are needed

    is_holding: int  # each unit now has a set-point of its own, and the rules have had their say
    exchange_mw: float  # what the reference buses give


class Tally(Record):
    source: Link
    total: float


class WeightedTally(Record):
    """A running total once more, with each step's rise multiplied by a column."""

    source: Link
    column: int
    seen_sum: float
    weighted_sum: float


class Books(Record):
    """What the KPIs ask to be kept over the steps."""

    sums: list[Tally]
    counts: list[Tally]  # of the steps in which it is above zero
    lows: list[Tally]
    highs: list[Tally]
    weighted: list[WeightedTally]


class Plant(Record):
    has: Features
    step_hours: float
    hour: float
    progress: StepProgress
    rule: RuleState
    heat_rule: RuleState
    steering: Steering

    load: Load
    sources: Sources
    batteries: Stores
    inverters: Inverters
    gensets: Fleet
    chargers: Chargers
    surplus: Surplus
    grid: GridConnection
    reserve: Reserve
    kvar: Kvar
    flow: Flow
    newton: Newton
    taps: Taps
    keeping: Keeping
    foresight: Foresight
    outages: list[Outage]

    heat: Heat  # the main node, to which the CHP units, these stores and collectors, and the pipes belong
    chps: Fleet
    heaters: Heaters
    boilers: list[Fleet]  # stand-ins for those of each node that choose their set
    heat_stores: Stores
    collectors: Collectors
    pipes: Pipes
    nodes: LocalNodes

    books: Books


with_heat = apart(lambda plant: plant.has.heat)
with_chargers = apart(lambda plant: plant.has.chargers)
with_inverters = apart(lambda plant: plant.has.inverters)
with_steering = apart(lambda plant: plant.has.steering)
with_timers = apart(lambda plant: plant.gensets.has_timers or plant.chps.has_timers)
