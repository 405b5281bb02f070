"""Have the engine keep the totals that the key figures declare."""

import math
from typing import NamedTuple

from pandahybrid.engine.language import Link
from pandahybrid.engine.state import Plant, Tally
from pandahybrid.kpis.catalogue import declared_totals
from pandahybrid.kpis.declaration import Over
from pandahybrid.typedefs import Numbers


class Entry(NamedTuple):
    """Where a total is read after the run; or its value, where that is known beforehand."""

    source: Link | Numbers
    is_per_step: bool = False  # a sum, to be multiplied by the hours that a step stands for


def open_books(plant: Plant) -> dict[str, Entry]:
    books, has, entries = plant.books, plant.has, {}
    books.sums, books.counts, books.lows, books.highs = [], [], [], []
    for name, total in declared_totals().items():
        if total.needs and not getattr(has, total.needs):
            continue
        if total.measured_with and not getattr(has, total.measured_with):
            entries[name] = Entry(total.otherwise)
            continue
        tally = Tally(source=plant.link(total.field))
        match total.over:
            case Over.ENERGY:
                books.sums.append(tally)
            case Over.HOURS:
                books.counts.append(tally)
            case Over.LOWEST:
                tally.total = math.inf
                books.lows.append(tally)
            case Over.HIGHEST:
                tally.total = -math.inf
                books.highs.append(tally)
        entries[name] = Entry(Link(tally, "total"), total.over in (Over.ENERGY, Over.HOURS))
    return entries
