"""The state of a heat net, for each design."""

from pandahybrid.engine.language import Record


class Junction(Record):
    kelvin: float
    heat_capacity: float
    bar: float  # absolute
    surplus_kg_per_s: float  # of all that hangs from it
    inflow_w_per_k: float
    inflow_w: float


class Conduit(Record):
    kg_per_s: float
    outlet_k: float
    heat_capacity: float  # the mean of its inlet's and its outlet's
    density: float
    gain_bar: float
    bar_per_kg_s: float  # by which more flow lowers the gain
    lift_bar: float  # a reducer's
    pace: float  # of a controlled flow
    last_step: float
    drag_bar_per_kg_s: float  # against leaving this flow, where it swings
    anchor_kg_per_s: float


class Coupling(Record):
    """An entry of the loops' matrix. A diagonal one also has its loop's residue, and then its correction."""

    value: float
    residue: float


class HeatSite(Record):
    """A place away from the plant, at which heat is fed in or drawn."""

    pump: int  # that draws its power

    wished_mw: float  # by the dispatch, as it now stands
    asked_mw: float
    mw: float
    pump_mw: float  # hydraulic
    wanted_kg_per_s: float
    drawn_bar: float  # by which what it draws lowers its own pressure difference
    is_limited: float  # 1 if the pipes cannot carry what is asked
    was_limited: float  # in any solution of this step


class PipeState(Record):
    """What a solved step shows."""

    losses_mw: float
    plant_mw: float  # what the plant gives to the water
    extra_mw: float  # the demand of those whose flow, and not whose heat, is given
    short_mw: float  # what the water cannot give
    pump_mw: float  # hydraulic, without the sites'
    consumer_c: float
    return_c: float
    min_pressure_bar: float
    max_pressure_bar: float
    difference_bar: float
    velocity_m_per_s: float
    is_not_liquid: float
    is_unsteady: float  # 1 if the flow in a loop has no steady state, and was held
    fault: float
    fed_mw: float  # by heat exchangers and consumers whose heat is below zero


class Water(Record):
    junctions: list[Junction]
    conduits: list[Conduit]
    couplings: list[Coupling]
    sites: list[HeatSite]

    step: int
    solved_step: int
    layout: int  # of the last solution
    has_drag: int
    factor: float  # of the demand
    plant_draws: float  # 1 if the plant's own store may take heat from the net
    is_lost: float  # 1 for a design that has failed

    added_lift_bar: float
    carried_kg_per_s: float  # by the consumers
    iterations: float
    state: PipeState
