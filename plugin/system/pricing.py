"""What the engine needs to book prices that vary with time, and demand charges."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from pandahybrid.elements.assets import Asset
from pandahybrid.elements.parameters import is_set
from pandahybrid.elements.periods import holding
from pandahybrid.elements.prices import DEMAND_CHARGE, TIMED, meter_windows, weighted
from pandahybrid.elements.roles import Role
from pandahybrid.engine.inputs import WINDOW_QUANTITIES
from pandahybrid.engine.language import Link, Record
from pandahybrid.engine.state import GridConnection, Meter, Plant, WeightedTally
from pandahybrid.system.books import Entry, unit_sums
from pandahybrid.system.columns import InputColumns, grid_terms
from pandahybrid.system.inventory import Inventory, Values
from pandahybrid.system.system import System
from pandahybrid.typedefs import Settings

Entries = dict[str, Entry]


def add_meters(grid: GridConnection, system: System, values: Values, columns: InputColumns) -> None:
    terms, clock = grid_terms(system, values), system.clock
    charge = terms.get(DEMAND_CHARGE, 0.0)
    if isinstance(charge, list):
        holds = system.remember(("periods", repr(charge)), lambda: holding(charge, clock.wall))
        for number, period in enumerate(charge):
            if period["price"] and holds[number].any():
                column = columns.add(("meter", repr(charge), number), partial(holds[number].astype, float))
                grid.meters = [*grid.meters, Meter(column=column, price_per_mw=1000 * period["price"])]
    elif is_set(charge) or has_flat_charge(system):
        column = columns.add(("meter",), partial(np.ones, clock.steps))
        grid.meters = [Meter(column=column, price_per_mw=1000 * charge)]
    if grid.meters and (minutes := terms["demand_window_minutes"]) > clock.step_minutes:
        grid.window_column = columns.add(
            ("windows", minutes), lambda: np.column_stack(meter_windows(clock, minutes)), WINDOW_QUANTITIES
        )


def has_flat_charge(system: System) -> bool:
    """If the net itself has one, every design books its peaks, so that a sweep can price them again."""
    charges = (system.own_values[asset.name][DEMAND_CHARGE] for asset in system.in_role(Role.GRID))
    return any(isinstance(charge, float) and charge > 0 for charge in charges)


def weigh_totals(
    system: System, values: Values, plant: Plant, columns: InputColumns, records: Mapping[str, Record], totals: Entries
) -> Entries:
    """For each fuel price or emission factor that varies with time, the totals that it applies to, weighted by it."""
    entries = {}
    for name, asset in system.assets.items():
        if TIMED not in (own := values[name]):
            continue
        sums = {"import_mwh": totals["import_mwh"].source} if asset.role is Role.GRID else {}
        sums |= {total: link for total, link in unit_sums(name, records.get(name)) if total != f"{name}.heat_mwh"}
        for key, swing in swings(system, asset, own):
            column = swing_column(columns, own, key, swing)
            for total, source in sums.items():
                if isinstance(source, Link):
                    plant.books.weighted = [*plant.books.weighted, WeightedTally(source=source, column=column)]
                    source = Link(plant.books.weighted[-1], "weighted_sum")
                entries[weighted(total, key)] = Entry(source, is_per_step=True)
    return entries


def swings(system: Inventory, asset: Asset, own: Settings) -> Iterator[tuple[str, np.ndarray]]:
    """Each of its parameters that is held as a mean, with how far it is above that at each step."""
    for key, given in own.get(TIMED, {}).items():
        yield key, system.price_series(asset, key, given) - own[key]


def swing_column(columns: InputColumns, own: Settings, key: str, swing: np.ndarray) -> int:
    """The books and a rule that looks ahead read the same one."""
    return columns.add((key, repr(own[TIMED][key])), partial(np.array, swing))
