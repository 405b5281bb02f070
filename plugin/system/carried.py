"""What a run carries from one step to the next: its state, its running totals and its extremes."""

from collections.abc import Sequence

import numba
import numpy as np

from pandahybrid.compiler.driver import CYCLE_TOLERANCE
from pandahybrid.compiler.layout import LANES
from pandahybrid.compiler.packing import Packed
from pandahybrid.compiler.rules import compiled_rule, rules_in_use
from pandahybrid.compiler.usage import uses
from pandahybrid.engine.language import Link, Record
from pandahybrid.engine.records import Car, Store
from pandahybrid.engine.state import GridConnection, Meter, Plant
from pandahybrid.system.assembly import Assembly
from pandahybrid.system.unit_rules import unit_rules_in

#: The fields, of any record, by which a step hands on to the next. The solvers' first guesses are none of them.
HANDED_ON = ("energy_mwh", "was_on", "last_mw", "steps", "memory", "position", "has_run", "window_mw", "allowed_mwh")
_OF_THE_LAST_STEP = ("min_vm_pu", "max_vm_pu", "max_loading_percent")  # and these, if a rule reads them
#: What a rule may read of its earlier answers.
RECALLED = ("memory", "gensets_running", "chps_running")
_SEEN_BY_UNITS = ("p_mw", "vm_pu", "branch_p_mw", "branch_q_mvar", "branch_loading_percent")
_SLACK = {"_mw": 1e-7, "_mvar": 1e-7, "_pu": 1e-7, "_percent": 1e-5}  # ten times what a power flow leaves open
_FLOATS: dict[tuple[type[Record], tuple[str, ...]], list[str]] = {}


def _floats(kind: type[Record], endings: tuple[str, ...]) -> list[str]:
    if (found := _FLOATS.get((kind, endings))) is None:
        floats = (name for name, hint in kind.types.items() if hint is float)
        found = _FLOATS[kind, endings] = [name for name in floats if f".{name}".endswith(endings)]
    return found


def fields_in(records: Sequence[Record], *endings: str) -> list[Link]:
    return [Link(record, name) for record in records for name in _floats(type(record), endings)]


def sums_of(plant: Plant) -> list[Link]:
    """The running totals."""
    tallies = [Link(tally, "total") for tally in (*plant.books.sums, *plant.books.counts)]
    return tallies + fields_in(plant.members(), "_sum")


def extremes_of(plant: Plant) -> tuple[list[Link], list[Link]]:
    """The lowest and the highest so far."""
    lows, highs = ([Link(tally, "total") for tally in tallies] for tallies in (plant.books.lows, plant.books.highs))
    return lows, highs + fields_in(plant.members(), ".peak_mw")


def is_monthly(total: Link) -> bool:
    """Whether it is paid on each month's peak."""
    return isinstance(total.record, GridConnection)


def state_of(job: Assembly) -> list[Link]:
    links = fields_in(job.plant.members(), *(f".{name}" for name in HANDED_ON))
    links = [link for link in links if not isinstance(link.record, Car) or link.record in job.cyclic]
    for name, rule in unit_rules_in(job.values["dispatch"]).items() if job.steered else ():
        links += [
            Link(job.steered[name], field) for field in _SEEN_BY_UNITS if name in job.steered and uses(rule, field)
        ]
    return links + [Link(job.plant.flow, name) for name in _OF_THE_LAST_STEP if job.policy or uses(job.rule, name)]


def may_be_cut(job: Assembly) -> bool:
    """Whether the horizon may be run in pieces and in any order: all that a step hands on is then in the plant."""
    if numba.config.DISABLE_JIT or job.counts_steps or job.policy:
        return False
    return all(asked.rule.digest and compiled_rule(asked) for asked in rules_in_use(job))


class Joints:
    """What it takes to put pieces of a horizon together. Arrays end in the axes of slots and lanes."""

    def __init__(self, job: Assembly, packed: Packed) -> None:
        plant, cars = job.plant, [car for charger in job.plant.chargers.units for car in charger.cars]
        state = [*state_of(job), *fields_in(plant.grid.meters, ".peak_mw"), Link(plant.flow, "failed_step")]
        state += fields_in(cars, ".energy_mwh", ".stays_on", ".first_piece_mwh")
        lows, highs = extremes_of(plant)
        groups = sums_of(plant), lows, [link for link in highs if not isinstance(link.record, Meter)]
        self.state, self.totals = (
            np.array([packed.slot(link) for link in links]) for links in (state, [link for g in groups for link in g])
        )
        self._ends = np.cumsum([len(group) for group in groups[:-1]])
        self.sums = self.totals[: self._ends[0]]
        self._slack = np.zeros((len(packed.memory), len(state), LANES))
        for row, link in enumerate(state):
            if isinstance(link.record, Store):
                self._slack[:, row] = CYCLE_TOLERANCE * packed.memory[:, packed.slot(Link(link.record, "max_mwh"))]
            else:  # none for a rule's memory, which may be of any size
                self._slack[:, row] = next((slack for end, slack in _SLACK.items() if link.field.endswith(end)), 0.0)

    def are_apart(self, batches: np.ndarray, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """By batch and lane, whether these values of the `state` lead on in different ways."""
        slack = np.maximum(self._slack[batches], CYCLE_TOLERANCE * np.minimum(abs(one), 1.0))
        return (~(abs(one - other) <= slack)).any(axis=-2)

    def merged(self, pieces: np.ndarray) -> np.ndarray:
        """The `totals` of all, from those of the pieces along the first axis. Each has begun its sums at zero."""
        sums, lows, highs = np.split(pieces, self._ends, axis=-2)
        return np.concatenate([sums.sum(axis=0), lows.min(axis=0), highs.max(axis=0)], axis=-2)
