"""Designs that run side by side, over the project's years."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from pandahybrid.compiler.layout import LANES
from pandahybrid.elements.dating import DEGRADATION, PRESENT_AGE, escalating, priced_after
from pandahybrid.elements.lives import WEAR_LIVES, WearingPart, wear_of
from pandahybrid.elements.parameters import is_set
from pandahybrid.evaluation.grouping import in_merit_orders, sliced
from pandahybrid.system.assembly import Networks, assemble
from pandahybrid.system.inventory import Values
from pandahybrid.system.rejoining import RejoiningRun
from pandahybrid.system.system import System, split_key
from pandahybrid.system.totals import Totals, read_totals
from pandahybrid.threads import in_threads
from pandahybrid.typedefs import Columns, Design, Numbers

#: Finds totals that the engine's batches do not give, from a year and the designs' `ages` in it.
Apart: TypeAlias = Callable[[int, Columns], Totals]


class Batch(NamedTuple):
    """Designs that agree in every shape, rule and merit order."""

    system: System
    values: Values
    designs: int
    networks: Networks


class Project(NamedTuple):
    totals: Columns  # with a row for each simulated year and a column for each design
    ages: list[Columns]  # by year: what joins the designs in it, where their wear decides an asset's age


def ages_of(ages: Columns, design: int = 0) -> Design:
    return {key: float(column[design]) for key, column in ages.items()}


def run_project(
    batch: Batch,
    years: int,
    apart: Apart | None = None,
    *,
    on_engine: bool = True,
    may_mix: bool = True,
    threads: int = 1,
) -> Project:
    """With `may_mix`, designs that leave lanes free fill them with their later years."""
    system, values, count = batch.system, batch.values, batch.designs
    parts = _wearing(batch) if years > 1 else {}

    def of_year(year: int, ages: Columns) -> Totals:
        found = _engine_totals(batch._replace(values=_aged(values, ages)), year - 1) if on_engine else {}
        return found | (apart(year, ages) if apart else {})

    if parts:
        each, ages = [], []
        for year in range(1, years + 1):
            # In the first year, the calendar alone says whether a part is new.
            ages.append({f"{n}.{PRESENT_AGE}": p.age_years + np.zeros(count) for n, p in parts.items() if year > 1})
            each.append(of_year(year, ages[-1]))
            for name, part in parts.items():
                part.pass_year(wear_of(name, values[name], each[-1]))
        return Project(_by_year(each, count), ages)
    # Pipes are solved once for all designs that have the same demand, which other years would spoil.
    if years > 1 and may_mix and count < LANES and not apart and not system.piping:
        cases = batch._replace(values=sliced(values, np.tile(np.arange(count), years)), designs=years * count)
        found = _engine_totals(cases, np.repeat(np.arange(years), count))
        totals = {name: np.broadcast_to(own, years * count).reshape(years, count) for name, own in found.items()}
        return Project(totals, [{}] * years)
    each = list(in_threads(lambda year: of_year(year, {}), range(1, years + 1), threads))
    return Project(_by_year(each, count), [{}] * years)


def _wearing(batch: Batch) -> dict[str, WearingPart]:
    """The assets whose size in a year depends on their use in those before."""
    each = ((name, batch.values[name]) for name in batch.system.assets)
    return {
        name: WearingPart(own["life_years"], own["age_years"])
        for name, own in each
        if is_set(own.get(DEGRADATION)) and any(own.get(life) is not None for life in WEAR_LIVES)
    }


def _aged(values: Values, ages: Columns) -> Values:
    names = {split_key(key)[0]: age for key, age in ages.items()}
    return values | {name: values[name] | {PRESENT_AGE: age} for name, age in names.items()}


def _by_year(each: list[Totals], count: int) -> Columns:
    totals: Columns = defaultdict(lambda: np.zeros((len(each), count)))
    for row, found in enumerate(each):
        for name, values in found.items():
            totals[name][row] = values
    return dict(totals)


def _engine_totals(batch: Batch, years_gone: Numbers) -> Totals:
    system, values, count, networks = batch

    def run(own: Values, designs: int, gone: Numbers) -> Totals:
        job = assemble(system, own, designs, networks, gone)
        running = RejoiningRun(job)
        running.complete()
        running.repeat()
        return read_totals(job, running.packed)

    if not (is_set(years_gone) and escalating(values)):
        return run(values, count, years_gone)
    totals: Totals = {}
    for rows in in_merit_orders(system, priced_after(values, years_gone), count):
        found = run(sliced(values, rows), len(rows), years_gone[rows] if np.ndim(years_gone) else years_gone)
        for name, own in found.items():
            totals.setdefault(name, np.zeros(count))[rows] = own
    return totals
