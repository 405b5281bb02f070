"""A heat net as the solver is told of it.

Node 0 is the open air, from which each held pressure hangs. Branch n leads to node n in a tree that spans the net, so
a parent comes before its children. The chords that close its loops follow, and then the links, whose flow is given.
"""

from typing import NamedTuple

import numpy as np

from pandahybrid.engine.water_state import Conduit, Coupling, HeatSite, Junction, Water

# In the tree or a chord: passive, or with a pump's curve, or holding a pressure somewhere;
PIPE, BOOSTER, REDUCER = range(3)
# or a held pressure, or a circulation pump with a lift. From here on, all links too.
HOLD, PLANT = range(3, 5)
MASS_PUMP, SITE, SINK, CUT_OFF = range(5, 9)
# Consumers, by the two things that are given. A flow control is the first kind, with no heat.
FLOW_AND_HEAT, HEAT_AND_DROP, HEAT_AND_RETURN, FLOW_AND_DROP, FLOW_AND_RETURN = range(9, 14)

# A branch's settings. The temperature is the ground's, the supply's, a return's or a drop.
HEAT_W, KG_PER_S, KELVIN, BAR, SETTINGS = range(5)
NIKURADSE, COLEBROOK, SWAMEE_JAIN = range(3)

# Why a state is impossible. A fault's code is one of these, plus FAULTS times its branch or node.
NO_SOLUTION, LIFT_TOO_LOW, VACUUM, SUPPLY_TOO_COLD, PUMP_REVERSED, FAULTS = range(1, 7)

FREEZING_K = 273.15
LEAST_W = 1.0  # A smaller demand moves no water.
DEGREE = 5  # of the fluid's polynomials


class Fluid(NamedTuple):
    """Polynomials in a temperature that runs from −1 to 1, with the highest power first."""

    middle_k: float
    per_k: float
    heat_capacity: np.ndarray
    density: np.ndarray
    viscosity: np.ndarray
    is_water: bool


class Branches(NamedTuple):
    kind: np.ndarray
    start: np.ndarray
    end: np.ndarray
    w_per_k: np.ndarray  # to the ground
    slenderness: np.ndarray  # length over diameter
    diameter_m: np.ndarray
    per_area: np.ndarray
    roughness: np.ndarray  # over 3.71 diameters
    rough_friction: np.ndarray
    loss_coefficient: np.ndarray
    bar_per_density: np.ndarray  # by which its fall raises the pressure
    curve: np.ndarray  # a booster's lift, as a polynomial in kg/s
    held_node: np.ndarray  # by a reducer
    is_consumer: np.ndarray  # as against a flow control
    needs_lift: np.ndarray  # its flow is given, and runs from the supply to the return


class Loops(NamedTuple):
    """Their matrix, with the fill of its elimination. Entry n is the diagonal of loop n."""

    terms: np.ndarray  # rows of an entry, a branch that adds its slope to it, and the sign
    starts: np.ndarray  # by loop: its entries with later loops
    later: np.ndarray  # by entry
    fill_starts: np.ndarray
    fills: np.ndarray  # rows of an entry, and the two of this loop that change it


class Sites(NamedTuple):
    branch: np.ndarray
    starts: np.ndarray
    path: np.ndarray  # rows of a branch that carries a site's water, and the sign
    max_velocity_m_per_s: float
    max_pressure_bar: float


class PipeLayout(NamedTuple):
    branches: Branches
    parent: np.ndarray  # by node
    sign: np.ndarray  # by node: 1 if its branch ends there
    air_bar: np.ndarray
    regions: np.ndarray  # the first node of each part of the tree that no circulation pump divides, and the end
    inlet_starts: np.ndarray  # by region
    inlets: np.ndarray  # rows of a branch that is not among the region's own, and the sign of a flow into it
    first_link: int
    plants: np.ndarray  # the branches that give what the sites do not
    has_other_pumps: bool  # whose heat the sites cannot give in their place
    source: int  # the branch that has the supply temperature
    loops: Loops
    sites: Sites
    fluid: Fluid
    friction: int
    ambient_k: float  # of water that stands still
    coldest_k: float  # below every ground and return
    return_k: float  # from which an open net's heat counts, and to which a store cools its water
    held_difference_bar: float  # at the worst consumer; below zero if the pumps keep their lift
    needs_pressures: bool  # to find the flows
    column: np.ndarray  # by branch and setting
    factor: np.ndarray
    series: np.ndarray  # steps × columns
    now: np.ndarray  # room for the settings of one step


class Waterworks(NamedTuple):
    """A heat net in each state of its valves."""

    layouts: list[PipeLayout]
    of_step: np.ndarray

    def blank_water(self) -> Water:
        """With room for the largest."""
        water = Water(solved_step=-1, layout=-1, sites=[HeatSite() for _ in self.layouts[0].sites.branch])
        water.junctions = [Junction() for _ in range(max(len(net.parent) for net in self.layouts))]
        water.conduits = [Conduit() for _ in range(max(len(net.now) for net in self.layouts))]
        water.couplings = [Coupling() for _ in range(max(len(net.loops.later) for net in self.layouts))]
        return water
