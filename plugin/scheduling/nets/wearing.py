"""The assets of a design whose use brings their replacement forward, and what that costs."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pandahybrid.elements.assets import Asset
from pandahybrid.elements.lives import endured_use, wearing_total
from pandahybrid.elements.wear import owning_cost, wear_price
from pandahybrid.engine.records import Store
from pandahybrid.scheduling.model.problem import Converter, Storage, Wear
from pandahybrid.scheduling.solving.wear_prices import WearCurve
from pandahybrid.system.assembly import Assembly
from pandahybrid.system.system import System

FLOW_PER_MWH = 3.0  # in plus out, at most, for each MWh that a store gives


def year_hours(system: System) -> float:
    return system.clock.steps * system.clock.step_hours * system.clock.year_factor


def wear_curves(job: Assembly) -> dict[str, WearCurve]:
    """By label, for those that a year can use beyond what is free."""
    worn = (asset for name, asset in job.system.assets.items() if wearing_total(job.values[name]))
    curves = {asset.label: _curve(job, asset) for asset in worn}
    return {label: curve for label, curve in curves.items() if curve.usual_price and curve.free_use < curve.most_use}


def wears(job: Assembly, converters: list[Converter], stores: list[Storage]) -> Iterator[Wear]:
    """Not yet priced."""
    per_mwh = {store.name: FLOW_PER_MWH for store in stores}
    per_mwh |= {unit.name: 1 / (np.max(unit.max_mw) or 1.0) for unit in converters}
    for label, curve in wear_curves(job).items():
        if label in per_mwh:
            yield Wear(label, usual_price_per_mwh=float(curve.usual_price * per_mwh[label]))


def _curve(job: Assembly, asset: Asset) -> WearCurve:
    own, economics, unit = job.values[asset.name], job.values["economics"], job.records[asset.name]
    free_use, price = map(float, wear_price(asset, own, economics))
    most_per_hour = 1.0
    if isinstance(unit, Store):
        most_per_hour = min(max(unit.charge_limit_mw, unit.discharge_limit_mw), unit.max_mwh / unit.mwh_per_mw_in)
    return WearCurve(
        partial(owning_cost, asset, own, economics),
        free_use,
        price,
        most_use=float(most_per_hour * year_hours(job.system)),
        use_per_purchase=float(endured_use(own) / (economics["years"] + own["age_years"])),
    )
