"""Read the engine's sums as figures for a year."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from pandahybrid.compiler.packing import Packed
from pandahybrid.elements.roles import POWER, Role
from pandahybrid.engine.inputs import DEMAND_MW, FIXED_MW, HEAT_DEMAND_MW
from pandahybrid.engine.language import Link
from pandahybrid.engine.records import Machine, Source, Store
from pandahybrid.kpis.catalogue import CURTAILED_SHARE, FAILED_STEP
from pandahybrid.kpis.formulas import ratio
from pandahybrid.system.assembly import Assembly
from pandahybrid.system.books import unit_sums
from pandahybrid.typedefs import Numbers

#: The system's by plain names, and an asset's as "<name>.<figure>".
Totals: TypeAlias = dict[str, Numbers]

MOST_CURTAILED = "most_curtailed_row"  # of `net.sgen`; −1 for those that are curtailed as one


def read_totals(job: Assembly, packed: Packed | None = None) -> Totals:
    """Of the `packed` designs, or else of the one in Python."""
    plant, system = job.plant, job.system
    hours = system.clock.step_hours * system.clock.year_factor  # of a year, that one step stands for
    names, links, factors = zip(*sources_of(job, hours), strict=True)
    values = packed.read(links).T if packed else np.array([link.value for link in links])
    totals = dict(zip(names, (values * factors).T, strict=True))
    totals |= {name: entry.source for name, entry in job.totals.items() if name not in totals}
    demand_sum, column_sums, fixed_sum, _ = system.remember(("sums", id(job.inputs)), lambda: _sums(job.inputs))
    totals["demand_mwh"] = hours * demand_sum * plant.load.factor
    totals["demand_mwh"] = totals["demand_mwh"] + sum(
        totals.get(name, 0.0) for name in ("pump_mwh", "cut_off_mwh", "extra_demand_mwh")
    )
    heat_sum = column_sums[[HEAT_DEMAND_MW, *(node.column for node in plant.nodes.units)]].sum()
    totals["heat_demand_mwh"] = hours * heat_sum * plant.heat.factor + totals.get("extra_heat_mwh", 0.0)
    totals["fixed_generation_mwh"] = hours * fixed_sum
    for asset in system.in_role(Role.DEMAND, POWER):
        if job.values[asset.name]["converter_unit_kva"] is not None:
            peak_mw = system.injections(job.values).of("load", asset.index).max()
            totals[f"{asset.name}.peak_mw"] = peak_mw * plant.load.factor
    return totals | _curtailed_shares(job, packed) if plant.has.curtailment else totals


def _curtailed_shares(job: Assembly, packed: Packed | None) -> Totals:
    """For each plant, the part of the energy on offer that it has not given; and the largest, with its plant."""
    names = [name for name, record in job.records.items() if isinstance(record, Source)]
    plants = [*(job.records[name] for name in names), *job.existing.values()]
    if not plants:
        return {"max_curtailed_share": 0.0, MOST_CURTAILED: -1.0}
    links = [Link(plant, field) for plant in plants for field in ("curtailed_sum", "offered_sum")]
    sums = packed.read(links) if packed else np.array([link.value for link in links])
    shares = np.where(sums[1::2] > 0, ratio(sums[::2], sums[1::2]), 0.0).clip(0, 1)
    rows = [*(job.system.assets[name].index for name in names), *(-1 if row is None else row for row in job.existing)]
    found: Totals = {f"{name}.{CURTAILED_SHARE}": share for name, share in zip(names, shares, strict=False)}
    return found | {"max_curtailed_share": shares.max(axis=0), MOST_CURTAILED: np.take(rows, shares.argmax(axis=0))}


def sources_of(job: Assembly, hours: float) -> Iterator[tuple[str, Link, float]]:
    """Each total's name, the field that it comes from, and what multiplies that."""
    yield FAILED_STEP, Link(job.plant.flow, "failed_step"), 1.0
    yield "month_peaks_mw", Link(job.plant.grid, "month_peaks_sum"), 1.0
    yield "demand_charges", Link(job.plant.grid, "demand_charges_sum"), 1.0
    for name, entry in job.totals.items():
        if isinstance(entry.source, Link):
            yield name, entry.source, hours if entry.is_per_step else 1.0
    for name, record in job.records.items():
        yield from ((total, link, hours) for total, link in unit_sums(name, record))
        if isinstance(record, Source | Store):
            yield f"{name}.peak_mw", Link(record, "peak_mw"), 1.0
        if isinstance(record, Machine):
            yield f"{name}.starts", Link(record, "start_sum"), job.system.clock.year_factor


def _sums(inputs: np.ndarray) -> tuple[float, np.ndarray, float, np.ndarray]:
    """The inputs come last, so that their id stays theirs for as long as this is remembered."""
    generation = (-inputs[:, FIXED_MW]).clip(min=0)
    demand = inputs[:, DEMAND_MW].clip(min=0)  # a step of net feed-in does not cancel another's demand
    return demand.sum(), inputs.sum(axis=0), generation.sum(), inputs
