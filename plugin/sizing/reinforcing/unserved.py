"""Keeping the limits by leaving houses cold or cars empty costs nothing, and is no cure."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from pandahybrid.elements.settings import curtailment_of
from pandahybrid.evaluation import Evaluator
from pandahybrid.evaluation.grouping import count_of
from pandahybrid.typedefs import Columns

KEEP_LIMITS = "dispatch.keep_limits"
_NOISE_MWH, _NOISE_SHARE = 1e-6, 1e-4  # between two runs whose flows converge by different ways


class Shortfall(NamedTuple):
    kpi: str
    price: str  # in the economics


#: By the figure for the part that keeping the limits adds.
SHORTFALLS = {
    "network_heat_unserved_mwh": Shortfall("heat_unserved_mwh", "unserved_heat_price_per_kwh"),
    "network_ev_unserved_mwh": Shortfall("ev_unserved_mwh", "unserved_price_per_kwh"),
}


def to_guard(plain: Evaluator, named: Collection[str]) -> list[str]:
    """The figures that nothing else holds down. `named` has the keys of the variables, limits and objective."""
    values = plain.system.values({})
    may_keep = curtailment_of(values["dispatch"]) is not None or KEEP_LIMITS in named
    return [
        name
        for name, (kpi, price) in SHORTFALLS.items()
        if may_keep
        and plain.system.topology.has_branches
        and kpi in plain.kpi_names
        and (name in named or not (kpi in named or f"economics.{price}" in named or values["economics"][price]))
    ]


def without_keeping(designs: Columns) -> Columns:
    return designs | {KEEP_LIMITS: np.full(count_of(designs), False, object)}


def added_by_keeping(evaluator: Evaluator, designs: Columns, kpis: Columns, names: list[str], threads: int) -> Columns:
    """Only the designs that leave something unserved are run again. Where that has no power flow, one bus tells."""
    kept = np.array([kpis[SHORTFALLS[name].kpi] for name in names])
    anyway = np.where(kept > _NOISE_MWH, np.nan, kept)
    for with_networks in (True, False):
        if len(rows := np.flatnonzero((np.isnan(anyway) & ~np.isnan(kept)).any(axis=0))):
            again = without_keeping({key: column[rows] for key, column in designs.items()})
            found = evaluator.evaluate(again, with_networks, threads)
            anyway[:, rows] = [found[SHORTFALLS[name].kpi] for name in names]
    added = kept - anyway
    return dict(zip(names, np.where(added <= _NOISE_MWH + _NOISE_SHARE * anyway, 0.0, added), strict=True))
