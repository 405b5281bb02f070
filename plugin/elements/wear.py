"""What use costs, as the ledger's own purchases have it. Numbers may be arrays over designs.

Use is counted per year: a store's in MWh in plus out at its terminals, and a machine's or heater's in running hours.
"""

from typing import NamedTuple

import numpy as np

from pandahybrid.elements.assets import Asset
from pandahybrid.elements.lives import endured_use, life_taken, wearing_total
from pandahybrid.elements.purchases import annuity_years, capital_of, life_of, owned, real_rate_of
from pandahybrid.typedefs import Numbers, Settings


class WearPrice(NamedTuple):
    free_use: Numbers  # a year; up to here, more use costs nothing
    price: Numbers  # of each MWh or hour beyond that


def relative_capital_weight(economics: Settings) -> Numbers:
    """Where operating costs count once. Finite, even if they have no weight."""
    return economics["capital_weight"] / np.maximum(economics["operating_weight"], 1e-6)


def owning_cost(asset: Asset, own: Settings, economics: Settings, use: Numbers) -> Numbers:
    """The annual cost of the part that wears, if each year uses it so much.

    It is weighted so that it can be added to operating costs.
    """
    part = asset.kind.parts[0]
    purchase, _ = owned(asset, part, own, life_of(part, own, life_taken(own, use)[None], economics["years"]))
    weight = relative_capital_weight(economics)
    cost = weight * capital_of(purchase, economics, real_rate_of(economics)) / annuity_years(economics)
    return cost + np.zeros(np.shape(use)) if np.ndim(use) else cost


def wear_price(asset: Asset, own: Settings, economics: Settings) -> WearPrice:
    """Zeros for an asset that does not wear.

    The cost bends with discounting and jumps where there is no salvage, so the price is its mean slope: from the
    free use to twice the use that the part can just bear until age or the project ends it.
    """
    if wearing_total(own) is None:
        return WearPrice(0.0, 0.0)
    endured, calendar = endured_use(own), own.get("life_years")
    by_age = 0.0 if calendar is None else endured / calendar
    borne = np.maximum(by_age, endured / (economics["years"] + own["age_years"]))
    idle, at_borne, at_twice = (owning_cost(asset, own, economics, times * borne) for times in (0.0, 1.0, 2.0))
    free = np.where(at_borne - idle <= 1e-9 * np.abs(at_twice), borne, by_age)  # else use lowers the salvage
    return WearPrice(free, np.maximum(at_twice - idle, 0.0) / np.maximum(2 * borne - free, 1e-200))
