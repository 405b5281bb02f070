"""What a run carries from one step to the next: its state, its running totals and its extremes."""

from collections.abc import Sequence

from pandahybrid.compiler.usage import uses
from pandahybrid.engine.language import Link, Record
from pandahybrid.engine.records import Car
from pandahybrid.engine.state import GridConnection, Plant
from pandahybrid.system.assembly import Assembly
from pandahybrid.system.unit_rules import unit_rules_in

#: The fields, of any record, by which a step hands on to the next. The solvers' first guesses are none of them.
HANDED_ON = ("energy_mwh", "was_on", "last_mw", "steps", "memory", "position", "has_run", "window_mw", "allowed_mwh")
_OF_THE_LAST_STEP = ("min_vm_pu", "max_vm_pu", "max_loading_percent")  # and these, if a rule reads them
#: What a rule may read of its earlier answers.
RECALLED = ("memory", "gensets_running", "chps_running")
_SEEN_BY_UNITS = ("p_mw", "vm_pu", "branch_p_mw", "branch_q_mvar", "branch_loading_percent")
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
