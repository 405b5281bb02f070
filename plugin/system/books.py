"""Have the engine keep the totals that the key figures declare."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from pandahybrid.engine.language import Link, Record
from pandahybrid.engine.records import Collector, Heater, Machine, Store
from pandahybrid.engine.state import Plant, Tally
from pandahybrid.kpis.catalogue import declared_totals
from pandahybrid.kpis.declaration import Over
from pandahybrid.typedefs import Numbers

LIMITED_HOURS = "limited_hours"  # of an asset at a site of the heat net

_OF_UNITS: dict[type, dict[str, str]] = {
    Store: {"flow_mwh": "flow_sum"},
    Machine: {"hours": "on_sum", "output_mwh": "made_sum", "heat_mwh": "heat_sum"},
    Heater: {"hours": "on_sum", "output_mwh": "heat_sum", "heat_mwh": "heat_sum"},
    Collector: {"heat_mwh": "heat_sum"},
}


def unit_sums(name: str, record: Record | None) -> Iterator[tuple[str, Link]]:
    """An asset's totals that add up a value a step, by their names."""
    if record is None:
        return
    for figure, field in _OF_UNITS.get(type(record), {}).items():
        yield f"{name}.{figure}", Link(record, field)
    for number, kink in enumerate(record.kinks if isinstance(record, Machine) else ()):
        yield f"{name}.above_{number}_mwh", Link(kink, "above_sum")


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


def count_limited_sites(plant: Plant, records: Mapping[str, Record]) -> dict[str, Entry]:
    """For each asset at a site, the hours in which the pipes cannot carry all of that site's heat."""
    tallies = [Tally(source=Link(site, "was_limited")) for site in plant.pipes.water.sites]
    plant.books.counts += tallies
    sites = {name: getattr(record, "site", 0) for name, record in records.items()}
    return {f"{name}.{LIMITED_HOURS}": Entry(Link(tallies[n - 1], "total"), True) for name, n in sites.items() if n}
