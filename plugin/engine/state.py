"""Everything that the engine knows about a design: ratings, the present step, and running totals.

Sums over time (`*_sum`) add one value a step; whoever reads them multiplies by the step length.
"""

import math

from pandahybrid.engine.records import ENDLESS as ENDLESS
from pandahybrid.engine.records import Record

TINY_MW = 1e-9  # Less than this is rounding: it starts no generator and is no unserved load.
NOWHERE = -1  # The row of a unit that has no single bus.

# The columns of the table of inputs that come before the units' own.
(
    HOUR,
    DEMAND_MW,
    DEMAND_MVAR,
    FIXED_MW,
    FIXED_MVAR,
    EXISTING_MVAR,
    IMPORT_PRICE,
    EXPORT_PRICE,
    MONTH_ENDS,
    HEAT_DEMAND_MW,
    COMMON_COLUMNS,
) = range(11)

# What a heat network adds to the table: these quantities, in this order, for each level of feed-in.
PIPE_LOSSES_MW, PUMP_MW, CONSUMER_C, PRESSURE_BAR, VELOCITY_M_PER_S, PIPE_QUANTITIES = range(6)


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


class Source(Unit):
    """PV, wind, or all the generation that the net already had."""

    column: int
    gives_kvar: bool
    rating_mw: float
    limit_mw: float
    sn_mva: float
    draw_mvar_per_mw: float
    reserve_share: float

    available_mw: float
    room_mvar: float

    p_sum: float
    peak_mw: float


class Store(Unit):
    """A battery or a thermal store. Power is positive when it charges."""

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
    planned_mw: float
    room_mvar: float

    flow_sum: float
    peak_mw: float


class Kink(Record):
    """Where a piecewise-linear curve changes its slope."""

    from_mw: float
    heat_slope: float  # added to the heat-to-power ratio from here on
    above_sum: float


class Machine(Unit):
    """A generator or a CHP unit."""

    max_mw: float
    min_mw: float
    sn_mva: float
    ramp_up_mw: float
    ramp_down_mw: float
    min_run_steps: float
    min_stop_steps: float
    idle_heat_mw: float
    heat_per_mw: float
    kinks: list[Kink]
    schedule: list[Value]  # shares of the rating: by hour of the day, or one profile

    was_on: float
    last_mw: float
    locked_steps: float  # for which it must stay on, or off
    low_mw: float
    high_mw: float
    held: float  # 1 if it may not stop in this step
    on: float
    made_mw: float  # at the shaft: p_mw and whatever nothing could absorb
    planned_mw: float
    room_mvar: float
    heat_mw: float

    on_sum: float
    made_sum: float
    starts: float
    heat_sum: float


class Dump(Unit):
    rating_mw: float


class Heater(Unit):
    """A boiler or a heat pump."""

    electric: bool
    cop_column: int
    rating_mw: float
    efficiency: float  # multiplies the column, if there is one

    cop: float
    heat_mw: float
    on: float

    on_sum: float
    heat_sum: float


class Collector(Record):
    """Solar heat, at the plant or fed in somewhere on the heat network."""

    column: int
    feed_column: int  # the most that the network accepts, then its change at each level; 0 at the plant
    area_m2: float

    heat_mw: float
    fed_mw: float

    heat_sum: float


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


class Plant(Record):
    # What the system has, so that the engine can skip the rest.
    islanded: bool
    has_network: bool
    has_heat: bool
    has_kvar: bool
    has_fixed: bool
    has_reserve: bool
    has_timers: bool
    tracks_units: bool  # whether each source's output, and the peaks, are wanted
    pipe_column: int  # 0 with no heat network, or where pandapipes itself gives its state
    feed_levels: int

    sources: list[Source]
    batteries: list[Store]
    gensets: list[Machine]
    dumps: list[Dump]
    chps: list[Machine]
    heaters: list[Heater]
    heat_stores: list[Store]
    collectors: list[Collector]
    pumps: list[Unit]
    buses: list[Bus]
    parameters: list[Value]
    heat_parameters: list[Value]

    step_hours: float
    demand_factor: float
    heat_factor: float
    max_import_mw: float
    max_export_mw: float
    flat_import_price: float
    flat_export_price: float
    load_reserve_share: float
    keeps_reserve: float
    early_dump_mw: float  # dump loads that come before curtailment
    heat_dump_mw: float
    surplus_to_heat: float
    battery_mwh: float
    heat_store_mwh: float
    inverter_mva: float
    chp_heat_per_mw: float

    # The step as it is offered to the rules.
    hour: float
    import_price: float
    export_price: float
    demand_mw: float
    demand_mvar: float
    fixed_mw: float
    fixed_mvar: float
    existing_mvar: float
    renewable_mw: float
    can_charge_mw: float
    can_discharge_mw: float
    stored_mwh: float
    genset_min_mw: float
    genset_max_mw: float
    gensets_running: float
    losses_mw: float
    losses_mvar: float
    min_vm_pu: float = 1.0
    max_vm_pu: float = 1.0
    max_loading_percent: float
    memory: float

    heat_demand_mw: float
    pipe_losses_mw: float
    pump_mw: float
    consumer_c: float
    pressure_bar: float
    velocity_m_per_s: float
    solar_heat_mw: float
    refused_heat_mw: float
    heat_can_charge_mw: float
    heat_can_discharge_mw: float
    heat_stored_mwh: float
    chp_min_mw: float
    chp_max_mw: float
    chps_running: float
    scheduled_chp_mw: float
    boiler_max_mw: float
    heat_memory: float

    # What the rules asked for.
    wanted_storage_mw: float
    wanted_genset_mw: float
    genset_target_mw: float
    wanted_mvar: float
    wanted_export_mw: float
    next_memory: float
    wanted_chp_mw: float
    wanted_heat_storage_mw: float
    next_heat_memory: float

    # What follows from that.
    assumed_losses_mw: float
    storage_follows: float  # 1 for the class of units that takes up a change in the losses
    genset_follows: float
    chp_follows: float
    running_low_mw: float
    running_high_mw: float
    chp_low_mw: float
    chp_high_mw: float
    chp_mw: float
    wanted_heating_mw: float
    heating_room_mw: float
    reserve_lack_mw: float

    # The settled step.
    shed_share: float
    curtailed_mw: float
    curtailed_share: float
    heating_mw: float
    grid_mw: float
    excess_mw: float
    dumped_mw: float
    shortfall_mw: float  # shed load and, in a blackout, the no-load losses
    inverter_room_mvar: float
    machine_room_mvar: float
    margin_mvar: float
    planned_shortfall_mw: float
    planned_heating_mw: float
    planned_curtailed_mw: float
    planned_excess_mw: float
    relief: float
    least_relief: float
    injected_shortfall_mw: float
    moved_mw: float
    unsettled: float
    accepted_share: float
    last_error_mw: float
    last_error_mvar: float
    heat_unserved_mw: float
    heat_dumped_mw: float
    heat_losses_mw: float

    # Totals.
    failed: float  # 1 once a power flow has not converged
    failed_step: float = -1.0
    unserved_sum: float
    curtailed_sum: float
    dumped_sum: float
    losses_sum: float
    blackout_sum: float
    reserve_lack_sum: float
    import_sum: float
    export_sum: float
    purchases_sum: float  # at the part of the price that varies with time
    sales_sum: float
    month_peak_mw: float
    month_peaks_sum: float
    peak_import_mw: float
    lowest_vm_pu: float = math.inf
    highest_vm_pu: float
    highest_loading_percent: float
    heat_unserved_sum: float
    heat_dumped_sum: float
    solar_dumped_sum: float
    heat_losses_sum: float
    pump_sum: float
    heating_sum: float
    lowest_consumer_c: float = math.inf
    lowest_pressure_bar: float = math.inf
    highest_velocity_m_per_s: float
