"""What limit keeping knows of a net, and the arrays that it works in."""

from typing import Any, NamedTuple

import numpy as np

from pandahybrid.engine.flow import Sparse

# What a watch is on. Each design's first two are on what the reference buses give.
IMPORT, EXPORT, LOW_VOLTAGE, HIGH_VOLTAGE, LOADING = range(5)
ON_THE_NETWORK = 2

DOWN, UP = range(2)  # what a unit gives to the net
RELIEVES, BALANCES, RETURNS = range(3)  # why it moves; a battery that was making room returns to the rule's answer
RESERVE, ROOM = range(2)

MOST_WATCHES = 512
TIERS = 4  # of units by their effect on a limit, each a tenth as strong as the last

#: A limit that a design has met in this step. Its excess is in pu, in shares of a loading limit, or in MW.
WATCH = np.dtype(
    [
        ("kind", np.int64),
        ("at", np.int64),  # a row or an end
        ("direction", np.complex128),  # of the current, when the watch began
        ("excess", float),
        ("first_excess", float),
        ("per_mw", float),  # by which the bus that matters most would change the excess
        ("scale", float),  # of that, as the power flows have shown it
        ("foreseen_mw", float),  # the last move's effect, in MW at that bus
        ("stirred_mw", float),  # the same, with no part cancelling another
        ("weight", float),
        ("need_mw", float),
        ("asked_mw", float),  # of that: what can be had
        ("level", float),  # on its ladder
        ("is_superseded", np.bool_),  # by one for the direction that the current has now
        ("has_used_weak", np.bool_),
        ("is_incurable", np.bool_),
    ],
    align=True,
)

#: How far a design has come in this step.
COURSE = np.dtype(
    [
        ("watches", np.int64),
        ("rounds", np.int64),
        ("since_news", np.int64),  # rounds since a watch began or a machine was switched
        ("rests", np.bool_),
        ("needs_simplex", np.bool_),
        ("has_given_up", np.bool_),
    ],
    align=True,
)


class Factors(NamedTuple):
    """Of the transposed Jacobian, with each bus as two real rows."""

    lower: Sparse
    upper: Sparse
    inverse_diagonal: np.ndarray
    row_order: np.ndarray
    column_order: np.ndarray
    feedback: np.ndarray  # by bus: the part of the Jacobian that is due to constant power, as it was factored
    is_regulated: np.ndarray


class Bounds(NamedTuple):
    """The limits of one wiring, in the order of its `Circuit`."""

    low_pu: np.ndarray
    high_pu: np.ndarray
    ends: Sparse  # from the voltages, each end's current as a share of its limit
    end_row: np.ndarray


class Order(NamedTuple):
    """Who moves first. By lever, direction and reason."""

    rung: np.ndarray
    cost: np.ndarray
    rungs: int
    shares_by_cost: bool  # otherwise alike on each rung


class Linear(NamedTuple):
    """One wiring."""

    factors: Factors
    bounds: Bounds
    lever_row: np.ndarray


class Feed(NamedTuple):
    """How to read the engine's own power flow."""

    no_load_pu: np.ndarray
    winding_row: np.ndarray
    winding_other_row: np.ndarray
    winding_end: np.ndarray
    winding_per_mva: np.ndarray  # the share of its limit


class KeptNet(NamedTuple):
    linear: list[Linear]  # by wiring; none where an outside solver runs the flow
    feeds: list[Feed]
    order: Order
    steps_per_slot: int  # of the batteries' outlook


class FlowReading(NamedTuple):
    """One design's power flow."""

    voltage_pu: np.ndarray
    power_mva: np.ndarray
    loading: np.ndarray  # by end: complex, and 1 at its limit
    crest: np.ndarray  # by row: room for the largest excess beside it
    vectors: np.ndarray  # room for three real ones, with two entries a bus


class Moves(NamedTuple):
    """The ways in which one design's units can go, each by a share from 0 to 1."""

    lever: np.ndarray
    direction: np.ndarray
    range_mw: np.ndarray
    cost: np.ndarray
    share: np.ndarray
    by_others: np.ndarray
    relief: np.ndarray  # by watch and move: in MW at the bus that matters most, per MW
    rung: np.ndarray  # by watch and move; −1 if it is no use
    gain_mw: np.ndarray  # by rung


class Tableau(NamedTuple):
    entries: np.ndarray
    values: np.ndarray
    basis: np.ndarray
    reduced_cost: np.ndarray
    upper: np.ndarray
    side: np.ndarray  # by column: 1 at zero, −1 at its upper bound, 0 in the basis


class Bench(NamedTuple):
    """What lasts from one round to the next, by lane."""

    courses: Any
    watches: Any
    effects: np.ndarray  # by lane, watch and lever: the excess, in MW at the bus that matters most, per MW given
    wanted_mw: np.ndarray  # by lever


class Kit(NamedTuple):
    """All that a round needs besides the plant."""

    linear: Linear
    order: Order
    reading: FlowReading
    moves: Moves
    tableau: Tableau
    bench: Bench


class Readiness(NamedTuple):
    """What each battery keeps ready."""

    mwh: np.ndarray  # by battery, RESERVE or ROOM, design and slot of time
    steps_per_slot: int


def empty_outlook(batteries: int, designs: int, steps: int, steps_per_slot: int) -> Readiness:
    return Readiness(np.zeros((batteries, 2, designs, -(-steps // steps_per_slot)), np.float32), steps_per_slot)


NO_OUTLOOK = empty_outlook(0, 1, 0, 1)


def kit_for(linear: Linear, order: Order, lanes: int) -> Kit:
    levers, rows, ends = len(linear.lever_row), len(linear.bounds.low_pu), len(linear.bounds.end_row)
    watches = ON_THE_NETWORK + min(2 * (rows + ends), MOST_WATCHES)
    moves, columns = 2 * levers, 2 * (levers + watches)

    def whole(*shape: int) -> np.ndarray:
        return np.zeros(shape, np.int64)

    voltage_pu, power_mva, loading = (np.zeros(size, complex) for size in (rows, rows, ends))
    range_mw, cost, share, by_others = (np.zeros(moves) for _ in range(4))
    relief, rung, gain_mw = np.zeros((watches, moves)), whole(watches, moves), np.zeros(TIERS * order.rungs)
    return Kit(
        linear,
        order,
        FlowReading(voltage_pu, power_mva, loading, np.zeros(rows), np.zeros((3, 2 * rows))),
        Moves(whole(moves), whole(moves), range_mw, cost, share, by_others, relief, rung, gain_mw),
        Tableau(
            np.zeros((watches, columns)), np.zeros(watches), whole(watches), *(np.zeros(columns) for _ in range(3))
        ),
        Bench(
            np.zeros(lanes, COURSE).view(np.recarray),
            np.zeros((lanes, watches), WATCH).view(np.recarray),
            np.zeros((lanes, watches, levers)),
            np.zeros(levers),
        ),
    )
